"""Pictures for the life-history commands: priors, yield and the cohort's lengths."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from echodrop.report.figures import styled_figure
from echodrop.report.stock_figures import BLUE, GREY, ORANGE, panels


def save_figure(path: Path, draw: Callable[..., None], *tables: pd.DataFrame) -> None:
    """Write one of this module's pictures."""
    with styled_figure(1, 1) as figure:
        draw(figure, *tables)
        figure.savefig(path)


def priors_figure(figure: Figure, table: pd.DataFrame, draws: pd.DataFrame) -> None:
    """The draws of r and B_MSY/K, with the lognormal fitted to each."""
    axes = panels(figure, 8, 3, columns=2)
    rows = table.set_index("parameter")
    for ax, name, label in zip(axes, ("r", "bmsy_k"), ("r (per year)", "B_MSY / K"), strict=True):
        median, sd = rows.at[name, "median"], np.sqrt(np.log1p(rows.at[name, "cv"] ** 2))
        if sd > 1e-6:
            ax.hist(draws[name], bins=50, density=True, color=BLUE, alpha=0.6, label="draws")
            z = np.linspace(-3.5, 3.5, 200)
            x = median * np.exp(sd * z)
            ax.plot(
                x, np.exp(-(z**2) / 2) / (x * sd * np.sqrt(2 * np.pi)), color=ORANGE, label="prior"
            )
        ax.axvline(
            rows.at[name, "estimate"], color=GREY, linestyle="--", label="at the stated values"
        )
        ax.set(xlabel=label, yticks=[])
        ax.locator_params(axis="x", nbins=5)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)


def yield_figure(figure: Figure, points: pd.DataFrame, surface: pd.DataFrame) -> None:
    """Yield and the spawning ratio against F: at the present length of entry, and at any other."""
    axes = panels(figure, 9, 7, rows=2, columns=2)
    entry_cm = points["entry_cm"].max()
    present = surface[surface["entry_cm"] == entry_cm]
    caught = "yield_t" if "yield_t" in surface else "yield_over_b0"
    titles = {
        caught: "Yield (t per year)"
        if caught == "yield_t"
        else "Yield over unfished biomass (per year)",
        "spawning_ratio": "Spawning biomass over unfished",
    }
    marked = points[
        points["point"].isin(["given F", "F0.1", "Fmax"]) & (points["f"] <= surface["f"].max())
    ]
    for at, (name, title) in enumerate(titles.items()):
        curve, contours = axes[at], axes[2 + at]
        curve.plot(present["f"], present[name], color=BLUE)
        if limits := [c for c in present if c.startswith((f"{name}_lower", f"{name}_upper"))]:
            label = "the survey's 95%" if name == caught else "90%, from recruitment"
            curve.fill_between(
                present["f"],
                *present[limits].T.to_numpy(),
                color=BLUE,
                alpha=0.15,
                linewidth=0,
                label=label,
            )
        for (_, row), marker in zip(marked.iterrows(), "osD", strict=False):
            curve.plot(
                row["f"], row[name], marker, color=ORANGE, label=f"{row['point']} = {row['f']:.3g}"
            )
        curve.set(title=title, ylim=(0, None), xlim=(0, surface["f"].max()))
        curve.legend(title=f"Entry at {entry_cm:.4g} cm", alignment="left")
        grid = surface.pivot(index="entry_cm", columns="f", values=name)
        contours.contourf(grid.columns, grid.index, grid, levels=10, cmap="Blues", alpha=0.6)
        contours.clabel(
            contours.contour(
                grid.columns, grid.index, grid, levels=10, colors="0.2", linewidths=0.5
            ),
            fontsize=8,
        )
        contours.axhline(entry_cm, color=ORANGE, linestyle="--")
        contours.set(xlabel="Fishing mortality F (per year)", ylabel="Length at entry (cm)")
    axes[1].axhline(0.2, color=GREY, linestyle=":")


def lengths_figure(figure: Figure, fitted: pd.DataFrame) -> None:
    """The cohort model's lengths in the exploited phase, over those observed."""
    (ax,) = panels(figure, 7, 3.5)
    edges_cm = np.append(
        fitted["length_cm"], fitted["length_cm"].iloc[-1] + fitted["width_cm"].iloc[-1]
    )
    if "observed" in fitted:
        ax.stairs(fitted["observed"], edges_cm, fill=True, color=BLUE, alpha=0.5, label="observed")
    ax.stairs(fitted["predicted"], edges_cm, color=ORANGE, linewidth=1.8, label="cohort model")
    ax.set(xlabel="Length (cm)", ylabel="Share of the exploited phase")
    ax.legend()
