"""Histograms of the estimated population's lengths."""

from typing import Any, NamedTuple

import pandas as pd

from echodrop.report.rows import grouped
from echodrop.report.ticks import round_step, ticks


class Histogram(NamedTuple):
    """Places are percentages of the plot, from its left and its bottom."""

    bars: list[tuple[float, float, float]]
    """Left, width and height."""
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    mean_cm: float
    fish_measured: int
    drops: int


def histograms(lengths: pd.DataFrame) -> dict[tuple[Any, ...], Histogram]:
    """By pass and species, over all regions. All share one length axis."""
    shown = lengths[(lengths["scope"] == "combined") & (lengths["number"] > 0)]
    if shown.empty:
        return {}
    low_cm = 5 * (shown["length_cm"].min() // 5)
    high_cm = 5 * -(-(shown["length_cm"] + shown["bin_width_cm"]).max() // 5)
    groups = grouped(shown, "pass", "species")
    return {key: _histogram(rows, low_cm, high_cm) for key, rows in groups.items()}


def _histogram(rows: list[Any], low_cm: float, high_cm: float) -> Histogram:
    total = sum(row.number for row in rows)
    percents = [100 * row.number / total for row in rows]
    step = round_step(max(percents) / 4)
    top, across = step * -(-max(percents) // step), 100 / (high_cm - low_cm)
    return Histogram(
        [
            ((row.length_cm - low_cm) * across, row.bin_width_cm * across, 100 * share / top)
            for row, share in zip(rows, percents, strict=True)
        ],
        [((cm - low_cm) * across, f"{cm:g}") for cm in ticks(low_cm, high_cm, 9)],
        [(100 * n * step / top, f"{n * step:g}%") for n in range(round(top / step) + 1)],
        sum(row.number * (row.length_cm + row.bin_width_cm / 2) for row in rows) / total,
        round(max(row.fish_measured for row in rows)),
        round(max(row.drops for row in rows)),
    )
