"""What the checks share: where their findings go, and the boats."""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from echodrop.errors import Note, some
from echodrop.survey.course import Course
from echodrop.survey.outline import Outline
from echodrop.survey.platforms import Platform


@dataclass
class Findings:
    """An error stops a run. A note goes with its results. A forecast is a note that a run will
    make by itself, from fuller knowledge, so that only `check` shows it."""

    errors: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    forecasts: list[Note] = field(default_factory=list)

    def warn(self, text: str) -> None:
        self.notes.append(Note("warning", text))

    def report(self, text: str, *, certain: bool) -> None:
        """An error if no valid survey could look like this, and otherwise a warning."""
        if certain:
            self.errors.append(text)
        else:
            self.warn(text)

    def foretell(self, kind: Literal["gap", "warning"], text: str) -> None:
        self.forecasts.append(Note(kind, text))


@dataclass(frozen=True)
class Boat:
    """A platform with its readable files, and its rows of the transects."""

    platform: Platform
    outlines: list[Outline]
    course: Course
    rows: pd.DataFrame
    """With start_s and end_s; and heard_s, the time that the integrated channel was pinging."""

    @property
    def prefix(self) -> str:
        return f"{self.platform.name}: " if self.platform.name else ""


def rows_text(table: pd.DataFrame, column: str) -> str:
    """Names with the row in which each first stands: ``T1 (row 2), T4 (row 7)``."""
    names = table[column].drop_duplicates()
    return some(f"{name} (row {row})" for row, name in names.items())
