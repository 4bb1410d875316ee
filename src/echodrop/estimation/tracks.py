"""Tracked fish against the camera's lengths: an in-situ b20."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from echodrop.errors import Note
from echodrop.estimation.b20 import minimum_ts_db
from echodrop.estimation.densities import Model
from echodrop.estimation.losses import (
    FEWEST_FISH,
    camera_fish,
    masked_share,
    survival,
    usable_tracks,
)
from echodrop.estimation.passes import PassEstimate
from echodrop.estimation.stratified import Estimate, effective_df, linearize, stratum_mean
from echodrop.physics.target_strength import cross_section_m2

_FEWEST_MEASURED = 10
_NOTABLE_BIAS_DB = 0.25
_DB_PER_LOG = 10 / np.log(10)


class InSitu(NamedTuple):
    """An in-situ b20 [dB] with its 95% sampling interval; NaN, with a `reason`, if left out."""

    frequency_khz: float
    b20_db: float
    lower_db: float
    upper_db: float
    fish: int
    fish_measured: float
    threshold_bias_db: float
    """How far too high the TS threshold, plankton and noise are expected to make it."""
    reason: str = ""

    @property
    def note(self) -> Note:
        """The result in words."""
        start = f"in-situ b20 at {self.frequency_khz:g} kHz"
        if self.reason:
            return Note("assumption", f"The {start} is left out: {self.reason}.")
        text = (
            f"The {start} is {self.b20_db:.2f} dB ({self.lower_db:.2f} to {self.upper_db:.2f}), "
            f"from {self.fish} tracks and {self.fish_measured:g} lengths. It takes the single fish "
            "to be like the camera's, and shares any calibration error. Weak echoes lost to the "
            f"TS threshold, plankton and noise may bias it by {self.threshold_bias_db:+.2f} dB."
        )
        biased = abs(self.threshold_bias_db) > _NOTABLE_BIAS_DB
        return Note("warning" if biased else "assumption", text)


def _mean_square(model: Model, rows: pd.DataFrame) -> tuple[float, float, int]:
    """The mean L² [cm²] of the camera's long fish, the variance of its log, and the drops.

    The variance is over drops, linearised in both the species' counts and their lengths.
    """
    composition, long = model.composition, rows[rows["countable"]]
    sums = np.zeros((2, *composition.counts.shape))
    for total, values in zip(sums, (long["b20_length_cm"] ** 2, 1.0), strict=True):
        np.add.at(total, (long["at"], long["species"]), long["measured"] * values)
    counts, measured = composition.counts, composition.sums[0]
    seen = (counts + measured).any(axis=1)
    size = np.where(measured.sum(axis=0) > 0, measured.sum(axis=0), np.inf)
    means = sums.sum(axis=1, keepdims=True) / size
    by_drop = (counts * means + counts.sum(axis=0) / size * (sums - means * measured)).sum(axis=2)
    fit = linearize(by_drop[0, seen], by_drop[1, seen])
    return float(fit.ratio), float((fit.residuals**2).sum() / fit.ratio**2), int(seen.sum())


def _long_tracks(fish: pd.DataFrame, square_cm2: float, minimum_cm: float) -> pd.DataFrame:
    """The tracks, marked `long` if they reach the minimum length by the b20 that those give.

    Working down from a high b20 keeps a cloud of plankton from passing for the fish.
    """
    section_m2 = 10 ** (fish["ts_db"].to_numpy(float) / 10)
    weights = fish["weight_per_m"].to_numpy(float)
    kept = section_m2 >= cross_section_m2(minimum_cm, b20_db=-64.0)
    for _ in range(50):
        if not kept.any():
            break
        mean_m2 = np.average(section_m2[kept], weights=weights[kept])
        before, kept = kept, section_m2 >= mean_m2 * minimum_cm**2 / square_cm2
        if (kept == before).all():
            break
    return fish.assign(section_m2=section_m2, long=kept)


def in_situ_b20(
    fish: pd.DataFrame,
    result: PassEstimate,
    *,
    frequency_khz: float,
    threshold_db: float,
    minimum_echoes: int = 1,
) -> InSitu:
    """b20 = 10 log10(mean cross-section of tracked fish / mean L² of the camera's fish).

    Both means are over fish of at least the minimum length, and tracks carry their counting
    weight, so that deep fish, which a wider beam sees more often, do not count for more. A long
    fish can fade and look short. So shorter tracks are let in too, but with no more weight than
    fully fluctuating echoes would explain, which keeps plankton out.

    Parameters
    ----------
    fish : DataFrame
        The pass's tracks at this frequency, before any cut by length: ts_db [dB re 1 m²],
        weight_per_m, echoes, and optionally crowded (those are left out).
    result : PassEstimate
        Gives the camera's species and lengths, and the minimum length.
    frequency_khz : float
    threshold_db : float
        Least TS of an accepted echo [dB re 1 m²].
    minimum_echoes : int
        Fewest echoes in a track.
    """
    from scipy.special import stdtrit

    model, fish = result.model, usable_tracks(fish)
    fish = fish[~fish["crowded"].astype(bool)] if "crowded" in fish else fish
    rows, minimum_cm = camera_fish(model), model.settings.minimum_length_cm
    own = rows[rows["countable"] & rows["own"]]
    measured = float(own["measured"].sum())
    none = InSitu(frequency_khz, np.nan, np.nan, np.nan, len(fish), measured, np.nan)
    if measured < _FEWEST_MEASURED or own["at"].nunique() < 2:
        need = f"it needs {_FEWEST_MEASURED}, from two drops or more"
        where = f"{own['at'].nunique()} drops"
        return none._replace(reason=f"the camera measured {measured:g} fish on {where}, and {need}")
    square_cm2, length_variance, drops = _mean_square(model, rows)
    tracks = _long_tracks(fish, square_cm2, minimum_cm)
    fish = tracks[tracks["long"]]
    if len(fish) < FEWEST_FISH:
        reason = f"{len(fish)} single fish were tracked, and it needs {FEWEST_FISH}"
        return none._replace(fish=len(fish), reason=reason)

    rough_db = 10 * np.log10(
        np.average(fish["section_m2"], weights=fish["weight_per_m"]) / square_cm2
    )
    cut_db = minimum_ts_db(replace(model.b20, value=float(rough_db)), minimum_cm)
    limits_db = (threshold_db, cut_db)
    faded = _expected(rows, fish, rough_db, *limits_db, minimum_echoes)[1]
    mean = _mean_section(tracks, faded)
    b20_db = true_db = float(10 * np.log10(mean.value / square_cm2))
    variances = [mean.variance / mean.value**2, length_variance]
    df = np.nan_to_num(effective_df(variances, [len(fish) - 1, drops - 1]), nan=1.0)
    half_db = float(_DB_PER_LOG * stdtrit(df, 0.975) * np.sqrt(sum(variances)))
    for _ in range(8):  # The b20 that, seen through the threshold, would give the one found.
        seen_m2 = _expected(rows, fish, true_db, *limits_db, minimum_echoes)[0]
        true_db = np.clip(true_db - 10 * np.log10(seen_m2 / mean.value), b20_db - 10, b20_db + 10)
    true_db += 10 * np.log10(1 - masked_share(fish))  # hidden echoes are nearly empty ones
    limits = (b20_db - half_db, b20_db + half_db)
    return InSitu(frequency_khz, b20_db, *limits, len(fish), measured, float(b20_db - true_db))


def _mean_section(tracks: pd.DataFrame, faded: float) -> Estimate:
    """The mean cross-section [m²], with short tracks held to `faded` of the long ones' weight."""
    weights, short = tracks["weight_per_m"].to_numpy(float, copy=True), ~tracks["long"].to_numpy()
    weights[short] *= min(faded * weights[~short].sum() / max(weights[short].sum(), 1e-300), 1)
    return stratum_mean(tracks["section_m2"][weights > 0], weights=weights[weights > 0])


def _expected(
    rows: pd.DataFrame,
    fish: pd.DataFrame,
    b20_db: float,
    threshold_db: float,
    cut_db: float,
    minimum_echoes: int,
) -> tuple[float, float]:
    """What the camera's fish would show at this b20, if their echoes fluctuate fully.

    That is the mean cross-section [m²] of the tracks that are used, and the long fish that look
    short, for each track that looks long.
    """
    section_m2 = cross_section_m2(rows["b20_length_cm"], b20_db=b20_db)
    tracked, over = (
        np.array(survival(section_m2, fish, threshold_db, least_db, minimum_echoes))
        for least_db in (-np.inf, cut_db)
    )
    number = rows["number"].to_numpy()
    used, moment_m2 = np.maximum(np.where(rows["countable"], tracked, over) @ number, 1e-300)
    return moment_m2 / used, max(used / max(over[0] @ number, 1e-300) - 1, 0.0)
