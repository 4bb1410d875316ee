"""What the index commands share: the user's tables, and the notes that reading them leaves."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from echodrop.errors import EchodropError, Note, some, suggest
from echodrop.estimation.data import folded
from echodrop.tables import Column, TableOptions, read_header, read_table, read_toml
from echodrop.tables.headers import squash

YEAR = Column("year", "integer", required=False, minimum=1, maximum=9999)
NO_YEAR = 0
"""Stands for the year while working on a table that has none."""


class TableMapping(BaseModel):
    """How to read a team's own tables: the file that `--mapping` names."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    samples: TableOptions = Field(default=TableOptions(), description="The samples or records.")
    strata: TableOptions = Field(default=TableOptions(), description="The strata.")
    counts: TableOptions = Field(default=TableOptions(), description="The counts by species.")
    lengths: TableOptions = Field(default=TableOptions(), description="The lengths.")
    length_weight: TableOptions = Field(default=TableOptions(), description="The weight curves.")
    gears: TableOptions = Field(default=TableOptions(), description="The gears' factors.")
    areas: TableOptions = Field(default=TableOptions(), description="The areas' sizes.")


@dataclass
class Inputs:
    """The files that one command has read, and all that its user must be told."""

    mapping: TableMapping = field(default_factory=TableMapping)
    files: list[Path] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    @classmethod
    def mapped_by(cls, path: Path | None) -> "Inputs":
        return cls() if path is None else cls(read_toml(path, TableMapping), [path])

    def note(self, kind: Any, text: str) -> None:
        self.notes.append(Note(kind, text))

    def read(
        self,
        role: str,
        path: Path,
        columns: Sequence[Column],
        *,
        named: Mapping[str, str] | None = None,
        unique: Sequence[str] = (),
        keep_extra: bool = False,
    ) -> pd.DataFrame:
        """A table with only the columns that it has. `named` gives the user's header for some."""
        options: TableOptions = getattr(self.mapping, role, TableOptions())
        if named:
            options = self._with_headers(path, columns, options, named)
        table = read_table(path, columns, options=options, unique=unique, keep_extra=keep_extra)
        facts, table.attrs = table.attrs, {}
        self.files.append(path)
        self.notes += facts["notes"]
        if table.empty:
            raise EchodropError(f"{path} has no rows of data. Check the file, and any mapping.")
        absent = [c.name for c in columns if c.name not in facts["present"] and c.default is None]
        table = table.drop(columns=absent)
        if facts["failed"]:
            table["_failed"] = table.index.isin(facts["failed"])
        return table

    @staticmethod
    def _with_headers(
        path: Path, columns: Sequence[Column], options: TableOptions, named: Mapping[str, str]
    ) -> TableOptions:
        """The options with each named column in them: a header, or a name in the mapping."""
        wanted = {ours: options.columns.get(theirs, theirs) for ours, theirs in named.items()}
        ours = {column.name for column in columns}
        kept = {k: v for k, v in options.columns.items() if k in ours or k not in named.values()}
        options = options.model_copy(update={"columns": kept | wanted})
        headers = read_header(path, options=options, columns=columns)
        known = {squash(header) for header in headers}
        problems = [
            f'{path} has no column "{name}". {suggest(name, headers, most=40)}'
            for name in wanted.values()
            if isinstance(name, str) and squash(name) not in known
        ]
        if problems:
            raise EchodropError(*dict.fromkeys(problems))
        return options


def refuse_empty(table: pd.DataFrame, path: Path, *names: str) -> None:
    """Refuse an empty cell in any of these columns that the table has."""
    for name in names:
        if name in table and len(rows := table.index[table[name].isna() | (table[name] == "")]):
            raise EchodropError(
                f"{path}, {rows_text(rows)}: {name} is empty. Fill it in, or leave the row out."
            )


def refuse_zero_effort(table: pd.DataFrame, path: Path, header: str) -> None:
    if len(rows := table.index[table["effort"] == 0]):
        raise EchodropError(
            f"{path}, {rows_text(rows)}: zero effort ({header} is 0), which gives no catch rate. "
            "Correct it, or empty the cell to leave the sample out."
        )


def rows_text(rows: Sequence[int] | pd.Index) -> str:
    return f"row{'s' * (len(rows) > 1)} {some(rows)}"


def match(names: pd.Series, known: pd.Series, path: Path, what: str, home: Path) -> pd.Series:
    """The position of each name among the known ones, whatever its letter case."""
    found = pd.Index(folded(known)).get_indexer(folded(names))
    unknown = names[found < 0].drop_duplicates().head(10)
    if len(unknown):
        raise EchodropError(*(
            f'{path}, row {row}: the {what} "{name}" is not in {home}. Add it or correct the name. '
            + suggest(name, known)
            for row, name in unknown.items()
        ))  # fmt: skip
    return pd.Series(found, names.index)


def check_positive(**options: float | None) -> None:
    for name, value in options.items():
        if value is not None and not (math.isfinite(value) and value > 0):
            raise EchodropError(f"{flag(name)} is {value:g}. Give a number above zero.")


def check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise EchodropError(f'{flag(name)} "{value}" is unknown. {suggest(value, choices)}')


def refuse_unused(reason: str, **options: object) -> None:
    """Refuse the options that were given but would do nothing."""
    if given := [flag(name) for name, value in options.items() if value not in (None, (), [])]:
        raise EchodropError(f"{some(given)} {reason}")


def flag(name: str) -> str:
    return "--" + name.strip("_").replace("_", "-")


def years_text(years: Sequence[int], before: str = " in ") -> str:
    """Years for a message, or nothing for a table without them."""
    return "" if list(years) == [NO_YEAR] else before + some(years, most=12)


def with_real_years(table: pd.DataFrame) -> pd.DataFrame:
    """The table as it is written: with an empty year where the samples had none."""
    years = table["year"].astype("Int64")
    return table.assign(year=years.mask(years == NO_YEAR)).reset_index(drop=True)
