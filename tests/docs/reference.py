"""Write the references in docs/settings.md and docs/python.md from the source.

python -m tests.docs.reference
"""

import inspect
import json
import typing
from pathlib import Path

from pydantic import BaseModel

import echodrop
from echodrop.survey.settings import PlatformTable, SurveyFile
from echodrop.survey.sounder_settings import PlatformKeys

DOCS = Path(__file__).resolve().parents[2] / "docs"
MARK = "<!-- Written from here on by `python -m tests.docs.reference`. -->\n"


def _tables_in(annotation, name, many=False):
    """The settings tables that an annotation allows, each with its heading."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield name, many, annotation
    elif origin is dict:
        yield from _tables_in(arguments[1], f"{name}.NAME")
    else:
        for argument in arguments:
            yield from _tables_in(argument, name, many or origin is list)


def _choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    if typing.get_origin(annotation) is dict:
        return []
    return [choice for argument in typing.get_args(annotation) for choice in _choices(argument)]


def _row(key, field):
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    if isinstance(default, float) and default.is_integer():
        default = int(default)
    shown = "-" if default in (None, [], {}, ()) else f"`{json.dumps(default)}`"
    meaning = field.description
    choices = _choices(field.annotation)
    if any(str(choice) not in meaning for choice in choices):
        meaning += f" One of {', '.join(f'`{json.dumps(choice)}`' for choice in choices)}."
    meaning = meaning.replace("|", "\\|")
    return f"| `{key}` | {'required' if field.is_required() else shown} | {meaning} |"


def _section(model, name="", many=False, about=""):
    heading = f"`[[{name}]]`" if many else f"`[{name}]`"
    lines = ["", f"## {heading if name else 'At the top'}", *(["", about] if about else [])]
    rows, inner = [], []
    shared = PlatformKeys.model_fields if model is PlatformTable else {}
    for key, field in model.model_fields.items():
        if key in shared:
            continue
        assert field.description, f"{model.__name__}.{key} needs a description"
        tables = list(_tables_in(field.annotation, f"{name}.{key}".lstrip(".")))
        inner += [_section(table, path, each, field.description) for path, each, table in tables]
        if not tables:
            rows.append(_row(field.alias or key, field))
    lines += ["", "| Key | Default | Meaning |", "|---|---|---|", *rows]
    if shared:
        lines += ["", f"It also takes these keys of `[acoustics]`: `{'`, `'.join(shared)}`."]
    return "\n".join(lines + inner)


def functions():
    """The public functions, by name."""
    found = {name: getattr(echodrop, name) for name in sorted(echodrop.__all__)}
    return {name: value for name, value in found.items() if inspect.isfunction(value)}


def bare_signature(function):
    signature = inspect.signature(function)
    parameters = [one.replace(annotation=one.empty) for one in signature.parameters.values()]
    return signature.replace(parameters=parameters, return_annotation=signature.empty)


def _function_table():
    rows = [
        f"| `{name}{bare_signature(function)}` | {inspect.getdoc(function).splitlines()[0]} |"
        for name, function in functions().items()
    ]
    return "\n".join(["", "| Function | Gives |", "|---|---|", *rows])


def pages():
    """Each page's text as it should be. What stands above the mark is kept."""
    made = {DOCS / "settings.md": _section(SurveyFile), DOCS / "python.md": _function_table()}
    return {
        path: path.read_text(encoding="utf-8").split(MARK)[0] + MARK + text + "\n"
        for path, text in made.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
