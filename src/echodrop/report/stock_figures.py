"""The stock report's figures."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from echodrop.report.figures import MUTED, SERIES

BLUE, ORANGE, GREY = SERIES[0], SERIES[5], MUTED
_WIDTH = 8


def panels(
    figure: Figure, width_in: float, height_in: float, *, rows: int = 1, columns: int = 1
) -> list[Any]:
    """Size a figure and give it a grid of axes, listed row by row."""
    figure.set_size_inches(width_in, height_in)
    return list(figure.subplots(rows, columns, squeeze=False).flat)


def _band(ax: Any, table: pd.DataFrame, name: str) -> None:
    limits = table[f"{name}_lower"], table[f"{name}_upper"]
    ax.fill_between(table["year"], *limits, color=BLUE, alpha=0.18, linewidth=0)
    ax.plot(table["year"], table[name], color=BLUE)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _shades(count: int) -> Any:
    return colormaps["viridis"](np.linspace(0, 0.85, count))


def trajectory_figure(
    figure: Figure, trajectory: pd.DataFrame, *, threshold: float, unit: str
) -> None:
    """Catch, biomass, and the two ratios that give status. `unit` follows each weight's label."""
    (catch, *axes) = panels(figure, _WIDTH, 5.4, rows=2, columns=2)
    catch.bar(trajectory["year"], trajectory["catch"], color=GREY)
    catch.set_title(f"Total catch{unit}")
    catch.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    titles = {"biomass": f"Biomass{unit}", "b_over_bmsy": "B / B_MSY", "h_over_hcr": "H / H_CR"}
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        _band(ax, trajectory, name)
        ax.set(title=title, ylim=(0, None))
    for ax, limit, label in (
        (axes[1], threshold, "overfished below"),
        (axes[2], 1, "overfishing above"),
    ):
        ax.axhline(limit, color=ORANGE, linestyle="--", label=label)
        ax.set_ylim(
            0,
            max(
                1.25,
                min(ax.get_ylim()[1], 3 * trajectory[["b_over_bmsy", "h_over_hcr"]].max().max()),
            ),
        )
        ax.legend()


def kobe_figure(
    figure: Figure,
    trajectory: pd.DataFrame,
    last: tuple[np.ndarray, np.ndarray],
    *,
    threshold: float,
) -> None:
    """The path of B/B_MSY and H/H_MSY across the control rule, with the last year's draws."""
    (ax,) = panels(figure, 6.4, 5)
    b, h = trajectory["b_over_bmsy"].to_numpy(), trajectory["h_over_hmsy"].to_numpy()
    right, top = (
        1.1 * max(1.5, a.max(), np.quantile(d, 0.99)) for a, d in zip((b, h), last, strict=True)
    )
    zones = (
        ([0, threshold], [0, 1], top, "#f2b8b0"),
        ([0, threshold], 0, [0, 1], "#fbeeb5"),
        ([threshold, right], 1, top, "#fad7a8"),
        ([threshold, right], 0, 1, "#cfe8c9"),
    )
    for x, low, high, colour in zones:
        ax.fill_between(x, low, high, color=colour, linewidth=0)
    ax.plot([0, threshold, right], [0, 1, 1], color="0.25", linewidth=1)
    ax.axvline(threshold, color="0.25", linewidth=1)
    step, years = max(len(last[0]) // 600, 1), trajectory["year"].to_numpy()
    ax.plot(
        last[0][::step],
        last[1][::step],
        ".",
        color="0.35",
        alpha=0.25,
        markersize=3,
        label=f"draws for {years[-1]}",
    )
    ax.plot(b, h, ".-", color=BLUE, linewidth=1, markersize=4, label="yearly medians")
    for at, marker in ((0, "s"), (-1, "o")):
        ax.plot(
            b[at],
            h[at],
            marker,
            color="white",
            markeredgecolor="black",
            markersize=8,
            label=str(years[at]),
        )
    ax.set(xlim=(0, right), ylim=(0, top), xlabel="B / B_MSY", ylabel="H / H_MSY")
    ax.grid(False)
    ax.legend(loc="upper right")


def fits_figure(figure: Figure, fits: pd.DataFrame) -> None:
    """Each index with its fitted values, and its log residuals."""
    groups = list(fits.groupby("index", sort=False))
    axes = panels(figure, _WIDTH, 2.5 * len(groups), rows=len(groups), columns=2)
    for (name, part), fit, errors in zip(groups, axes[::2], axes[1::2], strict=True):
        _band(fit, part, "fitted")
        if len(part) == 1:
            fit.vlines(
                part["year"] + 0.1,
                part["fitted_lower"],
                part["fitted_upper"],
                color=BLUE,
                alpha=0.3,
                linewidth=8,
            )
            fit.plot(part["year"] + 0.1, part["fitted"], "_", color=BLUE, markersize=8)
        spread = np.exp(1.96 * part["log_sd"])
        fit.vlines(
            part["year"],
            part["observed"] / spread,
            part["observed"] * spread,
            color=GREY,
            linewidth=0.7,
        )
        fit.plot(part["year"], part["observed"], "o", color="0.15", markersize=3)
        fit.set_ylim(0, 1.05 * fit.get_ylim()[1])
        reach = 1.1 * max(part["residual"].abs().max(), part["log_sd"].max())
        errors.set_ylim(-reach, reach)
        fit.set_title(str(name)[:40])
        errors.vlines(part["year"], 0, part["residual"], color=BLUE)
        errors.plot(part["year"], part["residual"], "o", color=BLUE, markersize=3)
        errors.axhline(0, color=GREY, linewidth=0.8)
        errors.set_title("ln(observed / fitted)")
        for ax in (fit, errors):
            ax.set_xlim(part["year"].min() - 1, part["year"].max() + 1)
            ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))


def posteriors_figure(
    figure: Figure, priors: Mapping[str, np.ndarray], posteriors: Mapping[str, np.ndarray]
) -> None:
    """Each free parameter's posterior, with its prior where that is a proper one."""
    names = [n for n, a in posteriors.items() if np.ptp(a) > 0 and n not in ("bmsy_k", "B_MSST")]
    rows = -(-len(names) // 4)
    axes = panels(figure, _WIDTH, 1.7 * rows + 0.4, rows=rows, columns=4)
    for ax, name in zip(axes, names, strict=False):
        draws, prior = posteriors[name].ravel(), priors.get(name, np.empty(0))
        ends = [
            *np.quantile(draws, [0.001, 0.99]),
            *(np.quantile(prior, [0.02, 0.95]) if len(prior) else ()),
        ]
        edges = np.linspace(min(ends), max(ends), 36)
        ax.stairs(
            np.histogram(draws, edges)[0] / len(draws),
            edges,
            fill=True,
            color=BLUE,
            alpha=0.6,
            label="posterior",
        )
        if len(prior):
            ax.plot(
                (edges[1:] + edges[:-1]) / 2,
                np.histogram(prior, edges)[0] / len(prior),
                color=ORANGE,
                label="prior",
            )
        ax.set_title(name[:24], fontsize=9)
        ax.set_yticks([])
        ax.xaxis.set_major_locator(MaxNLocator(3))
    for ax in axes[len(names) :]:
        ax.set_visible(False)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)


def projection_figure(figure: Figure, projection: pd.DataFrame, *, unit: str) -> None:
    """The risks of overfishing and of being overfished against the constant catch, by year."""
    axes = panels(figure, _WIDTH, 3.3, columns=2)
    years = np.unique(projection["year"])
    years = np.unique(years[np.linspace(0, len(years) - 1, 6).round().astype(int)])
    for ax, name in zip(axes, ("overfishing", "overfished"), strict=True):
        for year, colour in zip(years, _shades(len(years)), strict=True):
            part = projection[projection["year"] == year]
            ax.plot(part["catch"], part[f"p_{name}"], color=colour, label=str(year))
        ax.set(
            xlabel=f"Constant total catch{unit}",
            title=f"Risk of {'being ' * (name == 'overfished')}{name}",
            ylim=(0, None),
        )
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    axes[0].legend()


def retrospective_figure(figure: Figure, retrospective: pd.DataFrame, *, unit: str) -> None:
    """Each peel's median biomass and harvest rate, ending in a dot."""
    axes = panels(figure, _WIDTH, 3.2, columns=2)
    peels = list(retrospective.groupby("peel"))
    titles = {"biomass": f"Biomass{unit}", "harvest_rate": "Harvest rate"}
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        for (_, part), colour in zip(peels, _shades(len(peels)), strict=True):
            style = "o-" if part["converged"].all() else "x:"
            ax.plot(
                part["year"],
                part[name],
                style,
                markevery=[-1],
                markersize=4,
                color=colour,
                linewidth=1.2,
            )
        ax.set(title=title, ylim=(0, None))
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def sensitivity_figure(figure: Figure, sensitivity: pd.DataFrame, *, unit: str) -> None:
    """The last year's biomass and status in each scenario, against the base fit's."""
    (biomass, status) = panels(figure, _WIDTH, 1 + 0.26 * len(sensitivity), columns=2)
    places = np.arange(len(sensitivity))
    biomass.hlines(
        places,
        sensitivity["biomass_lower"],
        sensitivity["biomass_upper"],
        color=BLUE,
        alpha=0.4,
        linewidth=3,
    )
    labels = [
        f"{n[:40]}{'' if ok else ' (not converged)'}"
        for n, ok in zip(sensitivity["scenario"], sensitivity["converged"], strict=True)
    ]
    biomass.set_yticks(places, labels)
    status.set_yticks(places, [""] * len(places))
    for ax, name, label in (
        (biomass, "biomass", f"Last biomass{unit}"),
        (status, "b_over_bmsy", "Last B / B_MSY"),
    ):
        ax.axvline(sensitivity[name].iloc[0], color=GREY, linestyle="--", linewidth=0.8)
        ax.plot(sensitivity[name], places, "o", color=BLUE)
        ax.set(xlabel=label, ylim=(len(places) - 0.5, -0.5), xlim=(0, 1.08 * ax.get_xlim()[1]))
        ax.xaxis.set_major_locator(MaxNLocator(4))
