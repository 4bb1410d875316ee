"""The total uncertainty of a pass: its interval, and each source's share of it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from echodrop.errors import Note
from echodrop.estimation.b20 import B20, resolve_b20
from echodrop.estimation.data import BACKGROUND, SCHOOLS, WITHIN, ZONES
from echodrop.estimation.passes import PassEstimate, fish_by_group
from echodrop.estimation.resampling import Source, resample_composition, resample_units
from echodrop.estimation.settings import UncertaintySettings
from echodrop.estimation.stratified import Floats, effective_df
from echodrop.estimation.zones import zone_total

SAMPLING = ("transects", "composition", "background")
SYSTEMATIC = ("b20", "calibration", "camera_height")
_KEYS = ["pass", "species", "scope", "region", "quantity"]
_FEW_DF = 4
_ONE_DROP = "no variance of composition (one drop with fish): add drops, or pool more of them"


class Uncertainty(NamedTuple):
    """The intervals, the budget, and what they assume."""

    table: pd.DataFrame
    budget: pd.DataFrame
    notes: list[Note]


def b20_error_db(b20: B20, settings: UncertaintySettings) -> tuple[float, str]:
    """The SD with which b20 is drawn [dB], and where it comes from."""
    if settings.b20_sd_db is not None:
        return settings.b20_sd_db, "b20_sd_db"
    if b20.sd and b20.se:
        if settings.b20_error == "se":
            return b20.se, "the standard error of the values averaged"
        return b20.sd, "the SD among the values averaged"
    # One value is no surer for standing alone.
    why = "one value has no SD, so that among the published 38 kHz values serves; see b20_sd_db"
    return resolve_b20("mean", 38).sd or np.nan, why


def _systematic(
    result: PassEstimate, b20_sd_db: float, calibration_sd_db: float, normals: Floats
) -> list[Source]:
    """The errors that are drawn once for the whole survey in each replicate."""
    model = result.model
    integrated = np.array([np.nansum(row.totals[[SCHOOLS, WITHIN]], axis=0) for row in result.rows])
    variances = [
        integrated**2 * (10 ** (-sd_db * draws / 10)).var(ddof=1)
        for sd_db, draws in zip((b20_sd_db, calibration_sd_db), normals, strict=False)
    ]
    far = model.data.drops[model.data.drops["background"].to_numpy(bool)]
    log_sd = np.zeros(len(model.sites))
    if "footprint_log_sd" in far:
        log_sd[len(model.signals) :] = far["footprint_log_sd"].astype(float).fillna(0)
    heights = []
    for row in result.rows:
        fish = row.areas_m2[:, BACKGROUND] * np.nan_to_num(
            result.grid.values[row.units, BACKGROUND]
        )
        sds = log_sd[result.sites[row.units]]
        heights.append(
            (np.expm1(-np.outer(normals[2], sds[sds > 0])) @ fish[sds > 0]).var(0, ddof=1)
        )
    return [Source(v, np.full_like(v, np.inf)) for v in (*variances, np.array(heights))]


def _interval(estimate: Floats, cv: Floats, df: Floats) -> tuple[Floats, Floats]:
    """95% limits: Student's t on the log scale, since fish densities are skewed."""
    from scipy.special import stdtrit

    factor = np.exp(stdtrit(np.minimum(df, 1e9), 0.975) * np.sqrt(np.log1p(cv**2)))
    # Having seen no fish sets no upper limit.
    return np.where(estimate == 0, 0.0, estimate / factor), estimate * factor


def _measured(result: PassEstimate) -> Floats:
    """By row and quantity: 1 if the main sampling variance was measured anywhere, else NaN."""
    flags = []
    for row in result.rows:
        acoustic, background = row.n[:, :BACKGROUND].max(axis=(0, 1)), row.n[:, BACKGROUND].max(0)
        flags.append(np.where(acoustic > 0, acoustic, background) > 1)
    return np.where(flags, 1.0, np.nan)


def _rests_on_one_drop(result: PassEstimate) -> np.ndarray:
    """By row and species: whether some of its fish were shared by a group of one drop."""
    model = result.model
    has_fish = np.sign(model.composition.counts.sum(axis=1, keepdims=True))
    lone = model.composition.pool(np.ones((1, len(has_fish))), has_fish)[0, :, 0] == 1
    if model.settings.composition == "nearest":  # Its drops are drawn from the whole pass.
        lone[:] = lone[-1]
    fish = [fish_by_group(model, row, result.sites)[:BACKGROUND, lone] for row in result.rows]
    return np.sum(fish, axis=(1, 2)) > 0


def _labels(result: PassEstimate) -> pd.DataFrame:
    """The total rows of the abundance, once for each quantity."""
    totals = result.abundance[result.abundance["zone"] == "total"].reset_index(drop=True)
    lone = _rests_on_one_drop(result).T.ravel()
    totals.loc[lone, "gap"] = (totals["gap"][lone] + "; " + _ONE_DROP).str.removeprefix("; ")
    totals["complete"] &= ~lone
    parts = [
        totals.assign(quantity=name, estimate=totals[name], oregon_sd=totals[f"{name}_sd"])
        for name in ("number", "biomass_t")
    ]
    table = pd.concat(parts, ignore_index=True)
    unweighed = table["estimate"].isna() & table["complete"]
    table.loc[unweighed, "gap"] = "no biomass: give this species' lengths and length-weight curve"
    table["complete"] &= ~unweighed
    return table


def _notes(result: PassEstimate, table: pd.DataFrame, settings: UncertaintySettings) -> list[Note]:
    sd_db, why = b20_error_db(result.model.b20, settings)
    text = (
        f"The 95% intervals allow for errors of {sd_db:.2f} dB in b20 ({why}) and "
        f"{settings.calibration_sd_db:g} dB in calibration (calibration_sd_db)."
    )
    notes, start = [Note("assumption", text)], f"Pass {result.grid.name}"
    drops = result.model.data.drops
    if "footprint_log_sd" not in drops or not (drops["footprint_log_sd"] > 0).any():
        notes.append(Note("assumption", "The down camera's height is taken as exact."))
    if any((row.n == 1).any() for row in result.rows):
        text = (
            f"{start}: in the intervals, a stratum with one unit is given a CV of "
            f"{settings.lone_unit_cv:g} (lone_unit_cv)."
        )
        notes.append(Note("assumption", text))
    if _rests_on_one_drop(result).any():
        notes.append(Note("gap", f"{start} has {_ONE_DROP}. Its intervals are too narrow."))
    if (table.loc[table["scope"] == "combined", "df"] < _FEW_DF).any():
        text = (
            f"{start}: some totals' errors rest on fewer than {_FEW_DF} degrees of freedom, so "
            "their intervals are wide and rough. The budget shows where to add effort."
        )
        notes.append(Note("warning", text))
    return notes


def _sources(result: PassEstimate, settings: UncertaintySettings) -> list[Source]:
    # A stream for each source, so that a change to one leaves the others' draws alone.
    lines, cameras, drops, shared = np.random.default_rng(settings.seed).spawn(4)
    count, lone_cv = settings.replicates, settings.lone_unit_cv
    normals = shared.standard_normal((3, count))
    normals -= normals.mean(axis=1, keepdims=True)
    normals /= normals.std(axis=1, ddof=1, keepdims=True)
    sd_db, _ = b20_error_db(result.model.b20, settings)
    return [
        resample_units(result, is_drop=False, replicates=count, lone_cv=lone_cv, rng=lines),
        resample_composition(result, replicates=count, rng=cameras),
        resample_units(result, is_drop=True, replicates=count, lone_cv=lone_cv, rng=drops),
        *_systematic(result, sd_db, settings.calibration_sd_db, normals),
    ]


def uncertainty(result: PassEstimate, settings: UncertaintySettings | None = None) -> Uncertainty:
    """95% intervals for every total of a pass, and the budget of their variance.

    The six sources are independent, so their replicates' variances are added, and
    cv² = cv_sampling² + cv_systematic². The covariance rule affects only ``oregon_sd``.
    """
    settings = settings or UncertaintySettings()
    sources = _sources(result, settings)
    estimate = np.array([zone_total(row, ZONES["total"]) for row in result.rows])
    relative = (
        np.array([s.variance for s in sources]) / np.where(estimate > 0, estimate, np.nan) ** 2
    )
    relative[relative < 1e-24] = 0  # rounding, where a source has no effect
    relative[: len(SAMPLING)] *= _measured(result)
    df = effective_df(relative, [source.df for source in sources])
    cv = np.sqrt(relative.sum(axis=0))
    lower, upper = _interval(estimate, cv, df)
    columns = {
        "lower": lower,
        "upper": upper,
        "cv": cv,
        "cv_sampling": np.sqrt(relative[: len(SAMPLING)].sum(axis=0)),
        "cv_systematic": np.sqrt(relative[len(SAMPLING) :].sum(axis=0)),
        "df": np.minimum(df, 9999),
    }
    table = _labels(result).assign(**{name: array.T.ravel() for name, array in columns.items()})
    parts = [
        table[_KEYS].assign(
            source=name,
            kind="sampling" if name in SAMPLING else "systematic",
            cv=np.sqrt(part).T.ravel(),
            share=(part / np.where(cv > 0, cv**2, np.nan)).T.ravel(),
        )
        for name, part in zip(SAMPLING + SYSTEMATIC, relative, strict=True)
    ]
    order = np.arange(len(table)).reshape(2, -1).T.ravel()
    budget = pd.concat(parts).loc[order].reset_index(drop=True)
    table = table.loc[order, [*_KEYS, "estimate", *columns, "oregon_sd", "complete", "gap"]]
    return Uncertainty(table.reset_index(drop=True), budget, _notes(result, table, settings))
