"""The catch history: a plain table, JABBA's, or reported catch raised by unreported ratios."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from echodrop.assessment.production.model_file import CatchTable, ModelFile
from echodrop.errors import EchodropError, Note, some
from echodrop.tables import Column, fold_name, read_header, read_table

MOST_YEARS = 300
_RECENT_YEARS = 5


@dataclass
class Reading:
    """The model file being read, with the files and notes gathered so far."""

    path: Path
    files: list[Path] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def file(self, name: str) -> Path:
        """A path in the model file is relative to it."""
        return self.path.parent / name.replace("\\", "/")

    def assume(self, text: str) -> None:
        self.notes.append(Note("assumption", text))

    def yearly(
        self, path: Path, columns: list[Column], *, year: Any = None, **headers: str | None
    ) -> pd.DataFrame:
        """A table in order of year. `headers` name the file's own column for any of ours."""
        options = {"columns": {ours: theirs for ours, theirs in headers.items() if theirs}}
        first = Column(
            "year", "integer", aliases=("yr",), minimum=0, maximum=9999, required=year is None
        )
        unique = ["year"] if year is None else []
        table = read_table(path, [first, *columns], options=options, unique=unique)
        if year is not None:
            if len(table) > 1 or (table["year"].dropna() != year).any():
                raise EchodropError(
                    f"year = {year} is for a table of one row and no year, which {path} is not. "
                    "Remove it, and give the table a year column."
                )
            table["year"] = year
        self.files.append(path)
        self.notes += table.attrs["notes"]
        if table.empty:
            raise EchodropError(f"{path} has no rows. Give one for each year.")
        return table.sort_values("year")

    def wide(self, path: Path, headers: list[str], **rules: Any) -> pd.DataFrame:
        """The number columns with these headers, indexed by year."""
        ours = {f"column{at}": header for at, header in enumerate(headers)}
        table = self.yearly(path, [Column(name, "number", **rules) for name in ours], **ours)
        return table.set_index("year").rename(columns=ours)


def value_headers(path: Path) -> list[str]:
    """A table's headers, other than the year's."""
    return [header for header in read_header(path) if fold_name(header) not in ("year", "yr")]


def _plain(path: Path, settings: CatchTable, reading: Reading) -> pd.DataFrame:
    columns = [
        Column("catch", "number", aliases=("total", "total_catch")),
        Column("cv", "number", required=False, default=settings.cv or 0.0, minimum=0, maximum=10),
    ]
    table = reading.yearly(path, columns, catch=settings.column)
    if "cv" in table.attrs["present"] and settings.cv is not None:
        raise EchodropError(f"{path} has a cv column, and [catch] has a cv. Remove one.")
    if len(bad := table[table["catch"] <= 0]):
        raise EchodropError(*(
            f"{path}, row {row}: the catch in {year} is {catch:g}, and must be positive. "
            "Correct it; for a closed year, give a very small catch."
            for row, year, catch in bad[["year", "catch"]].head(10).itertuples()
        ))  # fmt: skip
    return table.set_index("year")


def _raised(path: Path, ratio_path: Path, settings: CatchTable, reading: Reading) -> pd.DataFrame:
    """Each species' reported catch times one plus its ratio, summed."""
    species = [name for name in value_headers(ratio_path) if fold_name(name) != "total"]
    ratios = reading.wide(ratio_path, species, minimum=0)
    landed = [name for name in value_headers(path) if fold_name(name) not in ("total", "cv")]
    if settings.column and fold_name(settings.column) in map(fold_name, species):
        species = [name for name in species if fold_name(name) == fold_name(settings.column)]
    if len(species) == 1 and (
        settings.column or len(landed) < 2 or fold_name(species[0]) not in map(fold_name, landed)
    ):
        table = _plain(path, settings, reading)
        reported = table[["catch"]].set_axis(species, axis=1)
    else:
        if left := [name for name in landed if fold_name(name) not in map(fold_name, species)]:
            raise EchodropError(
                f"{ratio_path} has no ratio for {some(left)}, which {path.name} has. Add one."
            )
        if settings.column:
            raise EchodropError(
                f'{ratio_path} has no column "{settings.column}". Add it, or '
                "remove column from [catch]."
            )
        reported = reading.wide(path, species, minimum=0)
        table = pd.DataFrame({"cv": settings.cv or 0.0}, index=reported.index)
        if "cv" in map(fold_name, value_headers(path)):
            table["cv"] = reading.wide(path, ["cv"], minimum=0)["cv"]
    if len(absent := reported.index.difference(ratios.index)):
        raise EchodropError(f"{ratio_path} has no ratio for {some(absent)}. Add those years.")
    total = (reported * (1 + ratios.loc[reported.index, species])).sum(axis=1)
    return table.assign(catch=total, reported=reported.sum(axis=1))


def _check_years(table: pd.DataFrame, path: Path) -> None:
    years = table.index.to_numpy()
    if gaps := sorted(set(range(years[0], years[-1] + 1)) - set(years)):
        raise EchodropError(
            f"{path} has a gap: no catch for {some(gaps)}. The model needs every year from "
            f"{years[0]} to {years[-1]}; add the missing ones."
        )
    if not 5 <= len(years) <= MOST_YEARS:
        raise EchodropError(f"{path} has {len(years)} years. The model takes 5 to {MOST_YEARS}.")
    if len(empty := years[table["catch"] <= 0]):
        raise EchodropError(
            f"{path}: the total catch in {some(empty)} is 0, and must be positive. "
            "For a closed year, give a very small catch."
        )


def read_catches(model: ModelFile, reading: Reading) -> tuple[pd.DataFrame, float | None]:
    """Total `catch` and its `cv` by year, and the recent ratio of unreported to reported catch."""
    settings, ratio = model.catch, model.catch.unreported_ratio
    path = reading.file(model.jabba.catch if model.jabba else str(settings.file))
    if model.jabba:
        fleets = reading.wide(path, value_headers(path), minimum=0)
        table = pd.DataFrame({"catch": fleets.sum(axis=1), "cv": settings.cv or 0.0})
    elif isinstance(ratio, str):
        table = _raised(path, reading.file(ratio), settings, reading)
    else:
        table = _plain(path, settings, reading)
    _check_years(table, path)
    if not np.any(table["cv"]):
        reading.assume("Catches are taken as exact, since they have no cv.")
    if isinstance(ratio, str):
        recent = table.tail(_RECENT_YEARS).sum()
        return table, float(recent["catch"] / recent["reported"] - 1)
    return table.assign(catch=table["catch"] * (1 + (ratio or 0))), ratio
