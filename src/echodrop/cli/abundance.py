"""The table by zone with which `run` and `estimate` end."""

import math
from collections.abc import Iterator
from typing import Any

from echodrop.cli.terminal import show, show_rows

_HEADERS = ["Region", "Zone", "Number", "SE", "Oregon SD", "Tonnes", "SE"]
_NAME_WIDTH = 16


def _fish(value: float) -> str:
    return f"{value:,.0f}" if value >= 1 or value == 0 else _tonnes(value)


def _tonnes(value: float) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:,.1f}" if value >= 1 or value == 0 else f"{value:.2g}"


def _rows(frame: Any) -> Iterator[list[str]]:
    # With one region, the three scopes are the same numbers.
    if frame.loc[frame["scope"] == "region", "region"].nunique() == 1:
        frame = frame[frame["scope"] == "region"]
    for (scope, region), rows in frame.groupby(["scope", "region"], sort=False):
        name = str(region) if scope == "region" else f"({scope})"
        if len(name) > _NAME_WIDTH:
            name = f"{name[: _NAME_WIDTH - 8]}...{name[-5:]}"
        if scope == "pooled" or rows["number"].isna().all():
            rows = rows[rows["zone"] == "total"]
        for row in rows.itertuples():
            yield [
                name,
                row.zone if row.complete else f"{row.zone} *",
                *map(_fish, (row.number, row.number_se, row.number_sd)),
                *map(_tonnes, (row.biomass_t, row.biomass_t_se)),
            ]
            name = ""


def _show_intervals(totals: Any) -> None:
    for row in totals[totals["upper"].notna()].itertuples():
        form, unit = (_fish, "fish") if row.quantity == "number" else (_tonnes, "t")
        show(
            f"Combined: {form(row.estimate)} {unit}, 95% interval {form(row.lower)} to "
            f"{form(row.upper)} (CV {row.cv:.0%}){'' if row.complete else ' *'}"
        )


def show_abundance(frame: Any, uncertainty: Any = None) -> None:
    """Print each pass and species by region and zone, and the combined intervals if given."""
    for (name, species), rows in frame.groupby(["pass", "species"], sort=False):
        show_rows(_HEADERS, _rows(rows), title=f"{species}, pass {name}", left=2)
        if uncertainty is not None:
            wanted = (uncertainty["pass"] == name) & (uncertainty["species"] == species)
            _show_intervals(uncertainty[wanted & (uncertainty["scope"] == "combined")])
            show("")
    show("SE is the standard error. Oregon SD is area times the SD among units.", style="dim")
    if not frame["complete"].all():
        show(
            "* Incomplete: some of the area has no estimate or no variance. See each gap.",
            style="red",
        )
