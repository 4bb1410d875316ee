"""Figures of abundance indices, and of a standardising model's residuals."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from echodrop.report.figures import MUTED, SERIES, styled_figure

_MOST_PANELS = 30


def _year_axis(axes: Any, years: pd.Series) -> np.ndarray:
    """Set up whole years along the bottom, and return each row's place."""
    from matplotlib.ticker import MaxNLocator

    x = years.fillna(0).to_numpy(float)
    axes.set_xlim(x.min() - 0.6 - np.ptp(x) / 100, x.max() + 0.6 + np.ptp(x) / 100)
    if years.isna().all():
        axes.set_xticks([0], ["All samples"])
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
        axes.ticklabel_format(axis="x", useOffset=False)
    return x


def _broken(x: np.ndarray, y: pd.Series) -> pd.Series:
    """A series that is NaN in each year without a row, so that no line bridges it."""
    return pd.Series(y.to_numpy(float), x).reindex(np.arange(x.min(), x.max() + 1))


def write_index_figure(index: pd.DataFrame, path: Path, *, title: str, label: str) -> None:
    """The yearly estimates with their intervals, any nominal rates, and the years with none."""
    with styled_figure(8, 4.2) as figure:
        axes = figure.subplots()
        x = _year_axis(axes, index["year"])
        size = 5 if len(x) < 30 else 3
        if "nominal" in index:
            axes.plot(_broken(x, index["nominal"]), "s--", color=SERIES[1], lw=1, ms=size - 1.5)
            axes.lines[-1].set_label("Raw mean")
        axes.vlines(x, index["lower"], index["upper"], color=SERIES[0], alpha=0.45, lw=size / 2)
        axes.plot(_broken(x, index["estimate"]), "o-", color=SERIES[0], lw=1.2, ms=size)
        axes.lines[-1].set_label("Estimate and 95% interval")
        for order, year in enumerate(x[index["estimate"].isna()]):
            name = None if order else "No estimate"
            axes.axvspan(year - 0.4, year + 0.4, color=MUTED, alpha=0.15, lw=0, label=name)
        axes.set(title=title, ylabel=label, ylim=(0, None))
        axes.grid(axis="y")
        figure.legend(loc="outside lower center", ncols=3)
        figure.savefig(path)


def write_length_figure(lengths: pd.DataFrame, path: Path, *, exploited_cm: float | None) -> None:
    """The weighted length composition of each of the latest years."""
    years = list(lengths.groupby("year", dropna=False))[-_MOST_PANELS:]
    columns = min(len(years), 3)
    rows = -(-len(years) // columns)
    with styled_figure(9, max(3.5, 0.7 + 1.7 * rows)) as figure:
        grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
        for axes, (year, own) in zip(grid, years, strict=False):
            edges = np.append(own["length_cm"], own["length_cm"].iloc[-1] + 1)
            axes.stairs(100 * own["proportion"], edges, fill=True, color=SERIES[0])
            if exploited_cm:
                axes.axvline(exploited_cm, color=SERIES[1], lw=1.2)
            sizes = f"{own['n_fish'].iloc[0]:,.0f} fish, {own['n_units'].iloc[0]:,} units"
            axes.set_title(sizes if pd.isna(year) else f"{year}: {sizes}", fontsize=9)
            axes.tick_params(labelbottom=True)
        for axes in grid[len(years) :]:
            axes.set_visible(False)
        line = (
            f" (the exploited phase is above the line, {exploited_cm:g} cm)" if exploited_cm else ""
        )
        figure.supxlabel(f"Length, cm{line}", fontsize=10)
        figure.supylabel("Share of the fish, %", fontsize=10)
        figure.savefig(path)
