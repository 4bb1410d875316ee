"""The public surface: functions and their arguments, commands and their flags, and settings.

python -m tests.compatibility.surface    # adds what is new to surface.txt, and removes nothing
"""

import inspect
import re
from pathlib import Path

import echodrop
from tests.docs import reference
from tests.docs.test_manual import all_commands

RELEASED = Path(__file__).with_name("surface.txt")


def _python():
    yield from (f"echodrop.{name}" for name in echodrop.__all__)
    for name, function in reference.functions().items():
        for place, one in enumerate(inspect.signature(function).parameters.values(), 1):
            yield f"echodrop.{name}({one.name})"
            if one.kind != one.KEYWORD_ONLY:
                yield f"echodrop.{name}({one.name}) in place {place}"


def _commands():
    for path, command in all_commands():
        yield " ".join(path)
        flags = (flag for one in command.params for flag in (*one.opts, *one.secondary_opts))
        yield from (" ".join((*path, flag)) for flag in flags if flag.startswith("-"))


def _settings():
    table = "survey"
    for line in reference.pages()[reference.DOCS / "settings.md"].splitlines():
        if heading := re.match(r"## `(.*)`", line):
            table = heading[1]
        elif key := re.match(r"\| `(\w+)`", line):
            yield f"{table} {key[1]}"


def present():
    return {*_python(), *_commands(), *_settings()}


def released():
    return set(RELEASED.read_text(encoding="utf-8").splitlines()) if RELEASED.exists() else set()


if __name__ == "__main__":
    lines = "".join(f"{line}\n" for line in sorted(released() | present()))
    RELEASED.write_text(lines, encoding="utf-8", newline="\n")
