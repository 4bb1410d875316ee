"""Settings files, as Notepad saves them."""

import re
import tomllib
import typing
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from echodrop.errors import EchodropError, suggest
from echodrop.tables.text import PathLike, decode, looks_garbled, quoted, read_bytes

Model = TypeVar("Model", bound=BaseModel)

MAX_BYTES = 2_000_000
# Comments and the other kinds of string are matched only so that their insides are passed over.
_TOKEN = re.compile(
    r"""\#[^\n]*|'''[\s\S]*?'''|"{3}[\s\S]*?"{3}|'[^'\n]*'|[\u00a0\u202f\u200b]"""
    r"""|"(?P<basic>(?:[^"\\\n]|\\.)*+)"(?=[ \t\u00a0]*(?:[,\]}=.\#\n]|$))"""
    r"""|"(?P<folder>[^"\n]*\\)\""""
)
_PLAIN = {
    "dict_type": "should be a table of keys",
    "model_type": "should be a table of keys",
    "list_type": "should be a list, in [square brackets]",
    "tuple_type": "should be a list, in [square brackets]",
    "string_type": "should be text, in quotes",
    "float_type": "should be a number",
    "float_parsing": "should be a number, with a decimal point and no unit",
}


def read_toml(path: PathLike, model: type[Model]) -> Model:
    """Read a TOML file into a pydantic model, and report all its mistakes at once.

    A backslash in double quotes is a backslash, as in a Windows path: ``"raw\\new"`` holds no
    line break. Only ``\\\\``, ``\\"`` and ``\\u00e9`` keep their meaning as escapes.
    """
    text, guessed = decode(read_bytes(path, limit=MAX_BYTES), path)
    text = re.sub(r"\r+\n?", "\n", text)
    if guessed and looks_garbled(re.sub(r"(?m)^\s*#.*", "", text)):
        raise EchodropError(f"{path} is in a code page that cannot be told. Save it as UTF-8.")
    try:
        data = tomllib.loads(_TOKEN.sub(_repair, text))
    except tomllib.TOMLDecodeError as error:
        raise EchodropError(_syntax_message(path, text, str(error))) from None
    except (RecursionError, ValueError):
        raise EchodropError(f"{path} is not a settings file. Check the path.") from None
    return validate(data, model, source=str(path))


def _repair(match: re.Match[str]) -> str:
    body = match["basic"] if match["folder"] is None else match["folder"]
    if body is None:
        return " " if len(match[0]) == 1 and match[0] != "#" else match[0]
    escape = r'\\[\\"]|\\u(?!20[1-9]\d(?<!201[3489]))[0-9a-fA-F]{4}'
    if match["folder"] is None and "\\" not in re.sub(escape, "", body):
        return match[0]
    # One lone backslash shows that none is an escape, so \\server\share keeps both of its first.
    return '"' + body.replace("\\", "\\\\") + '"'


def _syntax_message(path: PathLike, text: str, error: str) -> str:
    lines = text.rstrip("\n").split("\n")
    place = re.search(r"at line (\d+)", error)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip()
    reason = error.partition(" (at ")[0]
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        remedy = 'Replace the curly quotes with straight ones (").'
    elif re.search(r"=\s*-?\d+,\d", line):
        remedy = "Write numbers with a decimal point, and lists in [square brackets]."
    elif re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        remedy = "Write true and false in lower case."
    elif "overwrite" in reason or "twice" in reason:
        remedy = "Give each key and each [section] once."
    else:
        remedy = 'Write key = value, with text in "quotes", and close every quote and bracket.'
    return f"{path}, line {number}: cannot read `{line[:80]}` ({reason}). {remedy}"


def validate(data: Mapping[str, Any], model: type[Model], *, source: str) -> Model:
    """Build a pydantic model, or raise one line for each mistake, each beginning with `source`."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        found: dict[str, list[Any]] = {}
        for problem in error.errors():
            found.setdefault(_key(data, problem), []).append(problem)
    # Of the alternatives that a value may take, report the one that it got furthest in.
    outer = {key[: cut.start()] for key in found for cut in re.finditer(r"[.\[]", key)}
    lines = [
        f"{source}: {_describe(key, problems, model)}"
        for key, problems in found.items()
        if key not in outer
    ]
    raise EchodropError(*lines[:50])


def _key(data: Any, problem: Any) -> str:
    """The key as the user wrote it, without the type names that pydantic puts among its parts."""
    key = ""
    for depth, part in enumerate(problem["loc"], 1):
        if isinstance(data, Mapping) and part in data:
            key, data = f"{key}.{part}", data[part]
        elif isinstance(data, list | tuple) and isinstance(part, int) and part < len(data):
            key, data = f"{key}[{part + 1}]", data[part]
        elif problem["type"] == "missing" and depth == len(problem["loc"]):
            key += f"[{part + 1}]" if isinstance(part, int) else f".{part}"
    return key.removeprefix(".")


def _describe(key: str, problems: list[Any], model: type[BaseModel]) -> str:
    first = problems[0]
    if first["type"] == "extra_forbidden":
        return f"unknown key `{key}`. {_near_miss(model, first['loc'])}"
    if first["type"] == "missing":
        return f"`{key}` is missing. Add it."
    rules = dict.fromkeys(
        _PLAIN.get(problem["type"]) or re.sub("^(Value error,|Input) ", "", problem["msg"])
        for problem in problems
    )
    rule = ", or ".join(rules).replace(", or should be", ", or").rstrip(".")
    value = first["input"]
    if isinstance(value, Mapping):
        return f"`{key}`: {rule}." if key else f"{rule}."
    return f"`{key}` = {quoted(value) if isinstance(value, str) else str(value)[:60]}: {rule}."


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if typing.get_origin(annotation) is None and hasattr(annotation, "model_fields"):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models(argument)


def _fields(model: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


def _near_miss(model: type[BaseModel], place: tuple[Any, ...]) -> str:
    here = [model]
    for part in place[:-1]:
        here = [inner for outer in here for inner in _models(_fields(outer).get(part))] or here
    hint = suggest(place[-1], [name for outer in here for name in _fields(outer)], most=30)
    # A key typed under the wrong [section] is as common as a misspelt one.
    sections = [("at the top, before any [section]", model)] + [
        (f"under [{name}]", inner)
        for name, annotation in _fields(model).items()
        for inner in _models(annotation)
    ]
    homes = [where for where, inner in sections if place[-1] in _fields(inner)]
    return f"It belongs {homes[0]}. {hint}" if homes and not hint.startswith("Did") else hint
