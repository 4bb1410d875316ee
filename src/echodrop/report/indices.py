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


def _normal_plot(axes: Any, residuals: np.ndarray) -> None:
    from scipy.special import ndtri

    n = len(residuals)
    # Even steps along the normal scale keep both tails, however many records there are.
    expected = ndtri((np.arange(n) + 0.5) / n)
    shown = np.unique(np.searchsorted(expected, np.linspace(expected[0], expected[-1], 400)))
    shown = np.minimum(shown, n - 1)
    axes.axline((0, 0), slope=1, color=MUTED, lw=0.8)
    axes.plot(expected[shown], np.sort(residuals)[shown], ".", color=SERIES[0], ms=3)
    axes.set(xlabel="normal quantile", ylabel="residual")


def _spread_plot(axes: Any, residuals: pd.Series, by: pd.Series) -> None:
    """The median and the middle 50% and 90% of the residuals in each level or class."""
    named = isinstance(by.dtype, pd.CategoricalDtype)
    classes = min(25, max(len(by) // 40, 1))
    groups = by.cat.codes if named else (by.rank(method="min") - 1) * classes // len(by)
    shares = residuals.groupby(groups).quantile([0.05, 0.25, 0.5, 0.75, 0.95]).unstack()
    x = shares.index.to_numpy() if named else by.groupby(groups).median().to_numpy()
    for level in (-1.645, 0, 1.645):
        axes.axhline(level, color=MUTED, lw=0.8, ls=":" if level else "-")
    axes.vlines(x, shares[0.05], shares[0.95], color=SERIES[0], lw=0.8)
    axes.vlines(x, shares[0.25], shares[0.75], color=SERIES[0], lw=3 if len(x) < 40 else 2)
    axes.plot(x, shares[0.5], "o", color=SERIES[1], ms=3.5 if len(x) < 40 else 2.5)
    if named:
        names = [name if len(name) < 12 else name[:10] + "…" for name in by.cat.categories]
        step = -(-len(names) * (max(map(len, names)) + 2) // 48)
        axes.set_xticks(range(0, len(names), step), names[::step])
        axes.set_xlim(-0.7, len(names) - 0.3)
    axes.set(xlabel=str(by.name).strip(), ylabel="residual")


def write_residual_figure(parts: dict[str, pd.DataFrame], path: Path) -> None:
    """For each part of a model, its quantile residuals: as a whole, and against each column."""
    rows = max(table.shape[1] for table in parts.values())
    titles = {"occurrence": "Occurrence", "positive": "Positive catch"}
    with styled_figure(10, 0.7 + 1.9 * rows) as figure:
        grid = figure.subplots(rows, len(parts), squeeze=False)
        for column, (name, table) in zip(grid.T, parts.items(), strict=True):
            column[0].set_title(f"{titles[name]}: {len(table):,} records")
            _normal_plot(column[0], table["residual"].to_numpy())
            for axes, by in zip(column[1:], table.columns[1:], strict=True):
                _spread_plot(axes, table["residual"], table[by])
        figure.supxlabel(
            "Quantile residuals: median, middle 50% and middle 90%. Under a good model the "
            "medians lie near 0, and the thin lines end near the dotted ones.",
            fontsize=9,
            color=MUTED,
        )
        figure.savefig(path)
