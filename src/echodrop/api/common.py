"""What the public functions share."""

import os
import warnings
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from echodrop.errors import EchodropWarning, Note

PathLike = str | os.PathLike[str]
Progress = Callable[[str, int, int], None]
"""Called with the stage's name, the steps done and the steps in all."""

_Result = TypeVar("_Result", bound=Any)


def with_notes(result: _Result, notes: Iterable[Note]) -> _Result:
    """Put the notes in ``result.attrs["notes"]``, and warn of each that is no mere assumption."""
    unique = list(dict.fromkeys(notes))
    result.attrs["notes"] = [str(note) for note in unique]
    for note in unique:
        if note.kind != "assumption":
            warnings.warn(note.text, EchodropWarning, stacklevel=3)
    return result
