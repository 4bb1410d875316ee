"""The length-weight relation, kg = a cm^b, from fish that were measured and weighed."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.camera.names import Names
from echodrop.errors import EchodropError, Note, some
from echodrop.tables import Column, read_table

LEAST_FISH = 5
# Fulton's condition, 100 g / cm^3, is near 1.5 for rockfish and 0.1 for eels.
_CONDITIONS = (0.03, 12.0)
_USUAL_B = (2.5, 3.5)
_MOST_PANELS = 24


def read_fish(path: Path, names: Names, notes: list[Note]) -> pd.DataFrame:
    """The fish that have both a length and a weight, indexed by row."""
    lengths = ("fork_length_cm", "total_length_cm")
    columns = [
        Column("species", aliases=("common_name",), allow_empty=True),
        Column("length_cm", "number", allow_empty=True, minimum=0, aliases=lengths),
        Column("weight_kg", "number", allow_empty=True, minimum=0),
    ]
    table = read_table(path, columns)
    notes += table.attrs.pop("notes")
    zero = (table[["length_cm", "weight_kg"]] == 0).any(axis=1)
    if zero.any():
        text = f"{path.name}, row {some(table.index[zero])}: a 0 is taken as not measured."
        notes.append(Note("warning", text))
    fish = table[(table["species"] != "") & ~zero].dropna()
    if len(fish) < len(table):
        text = (
            f"{len(table) - len(fish):,} of {len(table):,} rows lack a species, length or weight."
        )
        notes.append(Note("assumption", f"{path.name}: {text} They are left out."))
    condition = (1e5 * fish["weight_kg"] / fish["length_cm"] ** 3).median()
    if len(fish) and not _CONDITIONS[0] < condition < _CONDITIONS[1]:
        slip = "grams in a kilogram" if condition > 1 else "millimetres in a centimetre"
        raise EchodropError(
            f"{path}: a fish of {fish['length_cm'].median():g} cm weighs about "
            f"{fish['weight_kg'].median():g} kg here, which looks like {slip} column. "
            "Put the units in the headers, as in length_mm and weight_g."
        )
    return names.rename(fish.assign(family=""), notes)


def fit_length_weight(fish: pd.DataFrame, path: Path, notes: list[Note]) -> pd.DataFrame:
    """Fit ln W = ln a0 + b ln L by least squares, for each species.

    Parameters
    ----------
    fish : DataFrame
        species, length_cm [cm] and weight_kg [kg].

    Returns
    -------
    DataFrame
        ``a`` is a0 exp(s²/2), with s the ``residual_sd`` of ln W, so that it gives the mean weight
        at a length, as biomass needs; ``a_median`` is a0. ``a_se`` is a times the standard error of
        ln a0, and ``correlation`` is that of ln a0 and b.
    """
    rows, few = [], []
    for species, own in fish.groupby("species"):
        if len(own) < LEAST_FISH or own["length_cm"].nunique() < 3:
            few.append(f"{species} ({len(own)})")
            continue
        x, y = np.log(own["length_cm"].to_numpy()), np.log(own["weight_kg"].to_numpy())
        (b, log_a), covariance = np.polyfit(x, y, 1, cov="unscaled")
        residuals = y - log_a - b * x
        variance = residuals @ residuals / (len(own) - 2)
        b_se, log_a_se = np.sqrt(variance * np.diag(covariance))
        a = math.exp(log_a + variance / 2)
        rows.append(
            {
                "species": species,
                "a": a,
                "b": b,
                "a_se": a * log_a_se,
                "b_se": b_se,
                "correlation": covariance[0, 1] / np.sqrt(np.prod(np.diag(covariance))),
                "a_median": math.exp(log_a),
                "residual_sd": math.sqrt(variance),
                "n": len(own),
                "min_length_cm": own["length_cm"].min(),
                "max_length_cm": own["length_cm"].max(),
            }
        )
        notes += _doubts(rows[-1], own.index[_outlying(residuals)], path)
    needs = f"a fit needs {LEAST_FISH} weighed fish of at least 3 lengths"
    if not rows:
        raise EchodropError(f"{path}: too few fish: {some(few) or 'none'}; {needs}. Add more.")
    if few:
        notes.append(Note("gap", f"No relation for {some(few)}: {needs}."))
    text = "The fit is of logarithms, and a is raised by exp(s^2/2) to give mean weights."
    notes.append(Note("assumption", text))
    return pd.DataFrame(rows)


def _outlying(residuals: np.ndarray) -> np.ndarray:
    """More than four robust SDs, and a third, from the line."""
    distance = np.abs(residuals - np.median(residuals))
    return distance > max(4 * 1.4826 * float(np.median(distance)), 0.3)


def _doubts(fit: dict, outliers: pd.Index, path: Path) -> list[Note]:
    notes = []
    if len(outliers):
        text = (
            f"{path.name}, row {some(outliers)}: the weight is far from that of other "
            f"{fit['species']} of its length. It is in the fit; correct it if it is a slip."
        )
        notes.append(Note("warning", text))
    if fit["residual_sd"] < 0.005:
        text = (
            f"{path.name}: some species' weights lie on the curve with no scatter, so they were "
            "probably worked out from the lengths. The errors of those fits mean nothing."
        )
        notes.append(Note("warning", text))
    if not _USUAL_B[0] <= fit["b"] <= _USUAL_B[1] or fit["b_se"] > 0.3:
        text = (
            f"{fit['species']}: b is {fit['b']:.2f} (standard error {fit['b_se']:.2f}), and "
            f"is near 3 for most fish. Use it only from {fit['min_length_cm']:g} to "
            f"{fit['max_length_cm']:g} cm."
        )
        notes.append(Note("warning", text))
    return notes


def draw_length_weight(fish: pd.DataFrame, fits: pd.DataFrame, path: Path) -> None:
    """Draw the fish, the mean curve and its 95% interval, for the species with most fish."""
    from matplotlib.figure import Figure
    from scipy.special import stdtrit

    fits = fits.nlargest(_MOST_PANELS, "n").sort_index()
    columns = min(len(fits), 3 if len(fits) < 10 else 4)
    rows = math.ceil(len(fits) / columns)
    figure = Figure(figsize=(4.2 * columns, 3.4 * rows), layout="constrained")
    for at, fit in enumerate(fits.itertuples(), start=1):
        own, axes = fish[fish["species"] == fit.species], figure.add_subplot(rows, columns, at)
        logs = np.log(own["length_cm"])
        length_cm = np.linspace(fit.min_length_cm, fit.max_length_cm, 100)
        curve = fit.a * length_cm**fit.b
        se = np.hypot(
            fit.residual_sd / math.sqrt(fit.n), fit.b_se * (np.log(length_cm) - logs.mean())
        )
        spread = np.exp(stdtrit(fit.n - 2, 0.975) * se)
        odd = _outlying((np.log(own["weight_kg"]) - fit.b * logs).to_numpy())
        axes.fill_between(
            length_cm,
            curve / spread,
            curve * spread,
            color="C1",
            alpha=0.3,
            lw=0,
            label="95% interval",
        )
        axes.plot(own["length_cm"], own["weight_kg"], ".", color="C0", alpha=0.5)
        if odd.any():
            axes.plot(
                *own[odd][["length_cm", "weight_kg"]].to_numpy().T,
                "o",
                mfc="none",
                color="C3",
                label="far from the rest",
            )
        axes.plot(
            length_cm, curve, color="C1", label=f"a = {fit.a:.3g}, b = {fit.b:.3f} ± {fit.b_se:.3f}"
        )
        axes.set_title(f"{str(fit.species)[:36]} (n = {fit.n})", parse_math=False)
        axes.set(xlabel="Length (cm)", ylabel="Weight (kg)", ylim=(0, None))
        axes.legend(frameon=False, fontsize="small", reverse=True, loc="upper left")
    figure.savefig(path, dpi=110, format="png")
