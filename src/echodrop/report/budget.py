"""Where a total's variance comes from, and what would lessen it."""

import math
from typing import Any, NamedTuple

import pandas as pd

from echodrop.report.page import Cell, Span, Table
from echodrop.report.rows import grouped
from echodrop.report.totals import Totals
from echodrop.report.wording import is_known, percent


class _Source(NamedTuple):
    name: str
    remedy: str


_SOURCES = {
    "transects": _Source("Transects", "Twice as many transects"),
    "composition": _Source("Species and lengths", "Twice as many drops on fish"),
    "background": _Source("Background drops", "Twice as many drops away from fish"),
    "b20": _Source("b20", "A b20 with half the error"),
    "calibration": _Source("Calibration", "A sphere calibration with half the error"),
    "camera_height": _Source("Camera height", "A camera height with half the error"),
}


class Budget(NamedTuple):
    """Of one species in one pass, over all regions."""

    table: Table
    advice: str


def budgets(budget: pd.DataFrame, totals: Totals) -> dict[tuple[str, str], Budget]:
    """By pass and species."""
    found = grouped(budget[budget["scope"] == "combined"], "pass", "species", "quantity")
    result = {}
    for name, stocks in totals.stocks.items():
        for species in stocks:
            quantity = totals.quantity(species)
            rows = found.get((name, species, quantity.column), [])
            spread = totals.spread(name, species, quantity)
            table = _table(rows, spread)
            table.caption = f"{species}, pass {name}: {quantity.name.split()[0].lower()}"
            result[name, species] = Budget(table, advise(rows, spread and spread.cv))
    return result


def _source(row: Any) -> _Source:
    return _SOURCES.get(row.source, _Source(row.source, f"Less error from {row.source}"))


def _table(rows: list[Any], spread: Any) -> Table:
    table = Table(["Source", "CV", "Share of variance", ""], "lrrg")
    for row in rows:
        bar = Span(row.share, series=row.kind == "systematic", bar=True)
        drawn = Cell(span=bar) if is_known(row.share) else Cell()
        table.add(_source(row).name, percent(row.cv, 1), percent(row.share), drawn)
    for label, column in (("All sampling", "cv_sampling"), ("All systematic", "cv_systematic")):
        cv = getattr(spread, column, None)
        share = (cv / spread.cv) ** 2 if is_known(cv) and spread.cv > 0 else None
        table.add(label, percent(cv, 1), percent(share), "", style="total")
    whole = Cell(percent(spread and spread.cv, 1), mark=table.mark(spread))
    table.add("Total", whole, "", "", style="total")
    return table


def advise(rows: list[Any], cv: Any) -> str:
    """The two remedies that gain most.

    Twice the samples halve a sampling variance, and half the error quarters a systematic one.
    """
    known = [row for row in rows if is_known(row.share) and row.share > 0]
    if not known or not is_known(cv):
        return "There is no budget: the estimate is zero or missing, or has too few transects."
    after = [cv * math.sqrt(1 - r.share * (0.5 if r.kind == "sampling" else 0.75)) for r in known]
    ranked = sorted(zip(after, (_source(row).remedy for row in known), strict=True))
    best_cv, remedy = ranked[0]
    text = f"{remedy} would help most, taking the CV from {cv:.1%} to about {best_cv:.1%}."
    for next_cv, remedy in ranked[1:2]:
        text += f" {remedy} would take it to {next_cv:.1%}."
    return text
