"""The record of what made a result: version, settings, and each input's checksum."""

import hashlib
import json
import math
import os
import platform
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from echodrop._version import __version__
from echodrop.errors import EchodropError, Note
from echodrop.tables.text import PathLike, read_text

FORMAT_VERSION = 1
Inputs = Iterable[PathLike] | Mapping[Any, str]


def sha256(path: PathLike) -> str:
    """A file's SHA-256 checksum, in hexadecimal."""
    try:
        with open(path, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise EchodropError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def provenance(
    command: str, *, settings: Any = None, inputs: Inputs = (), notes: Iterable[Note | str] = ()
) -> dict[str, Any]:
    """The record of one command, ready for JSON. `inputs` is paths, or ``{path: checksum}``."""
    sums = inputs if isinstance(inputs, Mapping) else {path: sha256(path) for path in inputs}
    return {
        "format_version": FORMAT_VERSION,
        "program": "echodrop",
        "version": __version__,
        "python": platform.python_version(),
        "command": command,
        "created": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
        "settings": _plain({} if settings is None else settings),
        "inputs": [{"path": os.fspath(path), "sha256": digest} for path, digest in sums.items()],
        "notes": list(dict.fromkeys(str(note) for note in notes)),
    }


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return _plain(value.model_dump(by_alias=True))
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)  # JSON has no NaN
    return value if isinstance(value, str | int | None) else str(value)


def record_name(command: str) -> str:
    return f"provenance-{command}.json"


def read_provenance(folder: PathLike, command: str) -> dict[str, Any]:
    """The record that `command` left in a folder of results."""
    path = Path(folder) / record_name(command)
    if not path.is_file():
        raise EchodropError(
            f"{folder} holds no {path.name}. Name the folder that `echodrop {command}` wrote."
        )
    try:
        record = json.loads(read_text(path))
        newer = record["format_version"] > FORMAT_VERSION
        whole = {"settings", "inputs", "notes"} <= record.keys()
    except (ValueError, KeyError, TypeError, RecursionError):
        newer = whole = False
    if newer:
        raise EchodropError(
            f"{path} is in format {record['format_version']}, and this echodrop reads up to "
            f"{FORMAT_VERSION}. Upgrade echodrop."
        )
    if not whole:
        raise EchodropError(f"{path} is damaged. Run `echodrop {command}` again.")
    return record
