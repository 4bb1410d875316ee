"""Self-contained HTML pages, and the tables in them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from echodrop.report import wording


class Span(NamedTuple):
    """A value drawn in a table's cell, with its interval; all are shares of the cell's width."""

    value: float
    lower: float | None = None
    upper: float | None = None
    series: int = 0
    bar: bool = False


class Cell(NamedTuple):
    """What a table shows in one place. A plain string will do for `text` alone."""

    text: str = ""
    detail: str = ""
    """Smaller, and under the text."""
    mark: str = ""
    """The label of one of the table's `gaps`."""
    link: str = ""
    """The id of another part of the page."""
    span: Span | None = None
    shares: Sequence[float] = ()
    """A stacked bar, in the colours of the series."""


class Row(NamedTuple):
    """One row; its `style` is "", "total", or "group" for a heading across the table."""

    cells: Sequence[Cell | str]
    style: str = ""


@dataclass
class Table:
    """A table whose cells are ready to print."""

    headers: Sequence[Cell | str]
    align: str
    """A letter for each column: l for a name, r for a number, p for prose, g for a graphic."""
    rows: list[Row] = field(default_factory=list)
    caption: str = ""
    gaps: dict[str, str] = field(default_factory=dict)
    """Each reason for which a value is incomplete, and the label that marks it."""

    def add(self, *cells: Cell | str, style: str = "") -> None:
        """Append a row."""
        self.rows.append(Row(cells, style))

    def mark(self, row: Any) -> str:
        """The label for a result's row, from its `complete` and `gap`; empty if it is complete."""
        if row is None or row.complete:
            return ""
        return self.gaps.setdefault(wording.cure(row.gap), f"†{len(self.gaps) + 1}")


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("echodrop.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        amount=wording.amount, percent=wording.percent, fixed=wording.fixed, plural=wording.plural
    )
    environment.globals["MISSING"] = wording.MISSING
    return environment


def write_page(template: str, path: Path, **values: Any) -> None:
    """Fill a template that extends base.html, which needs `title`. All text is escaped."""
    page = _templates().get_template(template).render(**values)
    # A file name may hold bytes that are no text in any encoding.
    path.write_bytes(page.encode("utf-8", errors="replace"))
