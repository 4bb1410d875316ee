"""The rows under a header, and the problems and notes that reading them gathers."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError, Note, some
from echodrop.tables.grid import Grid
from echodrop.tables.text import FORMULA, fold_name, quoted, tidy

MAX_PROBLEMS = 40
_EACH = 5  # values shown for one kind of problem in one column


@dataclass
class Cells:
    """One column, held as its distinct values so that each is parsed only once."""

    label: str
    values: list[str]
    codes: np.ndarray  # for each row, its place in `values`
    exact: np.ndarray  # for each value, whether a workbook stored it as a number

    @classmethod
    def of(cls, label: str, raw: np.ndarray, *, clean: Callable[[str], str] = tidy) -> "Cells":
        codes, distinct = pd.factorize(raw)
        values = distinct.tolist()
        exact = np.zeros(len(values), dtype=bool)
        if float in set(map(type, values)):
            exact[:] = [type(value) is float for value in values]
            values = list(map(str, values))
        if not _is_clean("|".join(values)):
            values = [_unshielded(value) for value in map(clean, values)]
        return cls(label, values, codes, exact)

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """For each row, whether its value passes the test."""
        return np.fromiter(map(bool, map(test, self.values)), bool, len(self.values))[self.codes]

    def spread(self, parsed: Any = None, dtype: Any = object) -> np.ndarray:
        """For each row, the entry of `parsed` that belongs to its value; by default the value."""
        return np.asarray(self.values if parsed is None else parsed, dtype=dtype)[self.codes]

    def matching(self, codes: Iterable[str]) -> np.ndarray:
        """For each row, whether it holds one of a user's codes, in which * is any text."""
        return self.where(matcher(codes))


def _is_clean(joined: str) -> bool:
    """One look at a whole column spares most columns a look at each value."""
    stray = any(mark in f"|{joined}|" for mark in ("| ", " |", "  ", "|'"))
    return joined.isascii() and joined.isprintable() and not stray


def _unshielded(value: str) -> str:
    return value[1:] if value[:1] == "'" and FORMULA.match(value) else value


def matcher(codes: Iterable[str]) -> Callable[[str], bool]:
    """A test for any of a user's codes."""
    keys = {fold_name(code) for code in codes}
    patterns = [key.split("*") for key in keys if "*" in key and key.strip("*")]
    wild = re.compile("|".join(".*".join(map(re.escape, parts)) for parts in patterns) or "(?!)")
    return lambda value: (key := fold_name(value)) in keys or bool(wild.fullmatch(key))


class Sheet:
    """The rows under a header."""

    def __init__(self, grid: Grid, header: int) -> None:
        self.name = grid.name
        self.delimiter = grid.delimiter
        self.guessed_encoding = grid.guessed_encoding
        self.headers = [_unshielded(tidy(str(cell))) for cell in grid.cells[header]]
        self.header_number = int(grid.rows[header])
        self.header_length = int(grid.lengths[header])
        self.cells = grid.cells[header + 1 :]
        self.rows = grid.rows[header + 1 :]
        self.lengths = grid.lengths[header + 1 :]
        self.notes = list(grid.notes)
        self._problems: list[tuple[int, str]] = []
        self._rejected: list[np.ndarray] = []

    def column(self, indices: Sequence[int], *, clean: Callable[[str], str] = tidy) -> Cells:
        """One of the file's columns, or several joined with spaces."""
        label = " + ".join(self.headers[index] for index in indices)
        raw = self.cells[:, indices[0]]
        for index in indices[1:]:
            pairs = zip(raw, self.cells[:, index], strict=True)
            raw = np.array([f"{left} {right}" for left, right in pairs], dtype=object)
        return Cells.of(label, raw, clean=clean)

    def identical(self, indices: Sequence[int]) -> bool:
        return all((self.cells[:, i] == self.cells[:, indices[0]]).all() for i in indices[1:])

    def leave_out(self, unwanted: np.ndarray) -> None:
        if unwanted.any():
            self.cells, self.rows = self.cells[~unwanted], self.rows[~unwanted]
            self.lengths = self.lengths[~unwanted]

    def tally(self, chosen: np.ndarray) -> str:
        """Rows for a message: ``row 4``, or ``3 rows (4, 7, 9)``."""
        rows = self.rows[chosen]
        if len(rows) == 1:
            return f"row {rows[0]}"
        return f"{len(rows):,} rows ({some(rows[:5])}{', ...' if len(rows) > 5 else ''})"

    def note(self, kind: Literal["gap", "warning", "assumption"], text: str) -> None:
        self.notes.append(Note(kind, f"{self.name}: {text}"))

    def problem(self, text: str, *, row: int = 0) -> None:
        self._problems.append((row, f"{self.name}{f', row {row}' if row else ''}: {text}"))

    def reject(self, cells: Cells, bad: np.ndarray, rule: str, *, most: int = _EACH) -> None:
        """Report the rows that break a rule: the first few, and how many more there are."""
        places = np.flatnonzero(bad)
        shown = places[:most]
        self._rejected.append(self.rows[places])
        for place in shown:
            value = cells.values[cells.codes[place]]
            more = len(places) - len(shown) if place == shown[-1] else 0
            self.problem(
                f"{cells.label} {quoted(value) + ' ' if value else ''}{rule}"
                + (f" Likewise {more:,} more row{'s' * (more > 1)}." if more else ""),
                row=int(self.rows[place]),
            )

    def reject_each(self, cells: Cells, rules: dict[int, str]) -> None:
        """Report values, given by their places in ``cells.values``, each with its broken rule."""
        by_rule: dict[str, list[int]] = {}
        for index, rule in rules.items():
            by_rule.setdefault(rule, []).append(index)
        for rule, indices in list(by_rule.items())[:MAX_PROBLEMS]:
            self.reject(cells, np.isin(cells.codes, indices), rule)

    def sound_rows(self) -> np.ndarray:
        """For each row, whether it has no problem. One of the whole table is raised."""
        named = [row for row, _ in self._problems]
        if 0 in named:
            self.raise_problems()
        return ~np.isin(self.rows, np.concatenate([named, *self._rejected]))

    def raise_problems(self) -> None:
        lines = [text for _, text in sorted(dict.fromkeys(self._problems), key=lambda p: p[0])]
        if len(lines) > MAX_PROBLEMS:
            lines[MAX_PROBLEMS:] = [f"{self.name}: {len(lines) - MAX_PROBLEMS} more problems."]
        if lines:
            raise EchodropError(*lines)
