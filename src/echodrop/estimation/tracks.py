"""Tracked fish against the camera's lengths: an in-situ b20, and what the thresholds lose."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from echodrop.errors import Note
from echodrop.estimation.b20 import B20, minimum_ts_db
from echodrop.estimation.densities import Model
from echodrop.estimation.passes import PassEstimate
from echodrop.estimation.stratified import Floats, effective_df, linearize, stratum_mean
from echodrop.physics.target_strength import cross_section_m2, track_survival

_FEWEST_FISH, _FEWEST_MEASURED = 30, 10
_NOTABLE_LOSS, _NOTABLE_BIAS_DB = 0.05, 0.25
_MOST_PINGS = 50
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
    """How far too high the TS threshold and the minimum length are expected to make it."""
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
            f"thresholds may bias it by {self.threshold_bias_db:+.2f} dB."
        )
        biased = abs(self.threshold_bias_db) > _NOTABLE_BIAS_DB
        return Note("warning" if biased else "assumption", text)


class Loss(NamedTuple):
    """Expected errors of the count, as shares of the fish of at least the minimum length."""

    threshold: float
    """Lost because too few of their echoes pass the TS threshold."""
    cut: float
    """Lost because their tracks look shorter than the minimum length."""
    gain: float
    """Shorter fish that look long enough."""

    @property
    def net(self) -> float:
        """The share by which the count falls short."""
        return self.threshold + self.cut - self.gain

    @property
    def note(self) -> Note:
        """The result in words."""
        text = (
            f"Counting is expected to lose {self.threshold:.1%} of single fish to the TS threshold "
            f"and {self.cut:.1%} to the minimum length, and to gain {self.gain:.1%} in shorter "
            "fish, if echoes fluctuate fully. No correction is made."
        )
        if abs(self.net) <= _NOTABLE_LOSS:
            return Note("assumption", text)
        return Note("warning", f"{text} Lower the threshold or minimum_length_cm to lessen it.")


def _camera_fish(model: Model) -> pd.DataFrame:
    """Measured fish, with `number` raised to their species' forward count in the pass."""
    rows, composition = model.seen.lengths, model.composition
    measured = composition.sums[0].sum(axis=0)
    raising = composition.counts.sum(axis=0) / np.where(measured > 0, measured, np.inf)
    rows = rows.assign(measured=rows["number"], number=rows["number"] * raising[rows["species"]])
    return rows[rows["number"] > 0]


def _survival(
    section_m2: Floats, fish: pd.DataFrame, threshold_db: float, cut_db: float, minimum_echoes: int
) -> tuple[Floats, Floats]:
    """`track_survival`, over the numbers of echoes that the real tracks have."""
    sections, back = np.unique(section_m2, return_inverse=True)
    pings = fish["echoes"].clip(minimum_echoes, max(_MOST_PINGS, minimum_echoes)).astype(int)
    weights = fish["weight_per_m"].astype(float).groupby(pings.to_numpy()).sum()
    total = np.zeros((2, len(sections)))
    for count, share in (weights / weights.sum()).items():
        total += share * np.array(
            track_survival(
                sections,
                count,
                threshold_m2=10 ** (threshold_db / 10),
                cut_m2=10 ** (cut_db / 10),
                minimum_echoes=minimum_echoes,
            )
        )
    return total[0, back], total[1, back]


def _usable(fish: pd.DataFrame) -> pd.DataFrame:
    return fish[np.isfinite(fish["ts_db"].astype(float)) & (fish["weight_per_m"] > 0)]


def counting_loss(
    fish: pd.DataFrame,
    result: PassEstimate,
    b20: B20,
    *,
    threshold_db: float,
    minimum_echoes: int = 1,
) -> Loss | None:
    """What the TS threshold and the minimum length are expected to do to the count.

    Parameters
    ----------
    fish : DataFrame
        The pass's tracks at the counting frequency: ts_db, weight_per_m and echoes.
    result : PassEstimate
        Gives the camera's species and lengths, and the minimum length.
    b20 : B20
        That of the counting frequency.
    threshold_db : float
        Least TS of an accepted echo [dB re 1 m²].
    minimum_echoes : int
        Fewest echoes in a track.

    Returns
    -------
    Loss or None
        None if there are no tracks, or no camera fish of the minimum length.
    """
    model, fish = result.model, _usable(fish)
    rows = _camera_fish(model)
    long, number = rows["countable"].to_numpy(), rows["number"].to_numpy()
    if fish.empty or not long.any():
        return None
    b20_db = np.array([b20.of(name) for name in model.seen.species])[rows["species"]]
    section_m2 = cross_section_m2(rows["b20_length_cm"], b20_db=b20_db)
    cut_db = minimum_ts_db(b20, model.settings.minimum_length_cm)
    tracked, _ = _survival(section_m2, fish, threshold_db, -np.inf, minimum_echoes)
    counted, _ = _survival(section_m2, fish, threshold_db, cut_db, minimum_echoes)
    shares = number / number[long].sum()
    losses = (long * (1 - tracked), long * (tracked - counted), ~long * counted)
    return Loss(*(max(float(shares @ loss), 0.0) for loss in losses))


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
    """The tracks of at least the minimum length, by the b20 that those same tracks give.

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
    return fish[kept].assign(section_m2=section_m2[kept])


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
    weight, so that deep fish, which a wider beam sees more often, do not count for more.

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

    model, fish = result.model, _usable(fish)
    fish = fish[~fish["crowded"].astype(bool)] if "crowded" in fish else fish
    rows, minimum_cm = _camera_fish(model), model.settings.minimum_length_cm
    own = rows[rows["countable"] & rows["own"]]
    measured = float(own["measured"].sum())
    none = InSitu(frequency_khz, np.nan, np.nan, np.nan, len(fish), measured, np.nan)
    if measured < _FEWEST_MEASURED or own["at"].nunique() < 2:
        need = f"it needs {_FEWEST_MEASURED}, from two drops or more"
        where = f"{own['at'].nunique()} drops"
        return none._replace(reason=f"the camera measured {measured:g} fish on {where}, and {need}")
    square_cm2, length_variance, drops = _mean_square(model, rows)
    fish = _long_tracks(fish, square_cm2, minimum_cm)
    if len(fish) < _FEWEST_FISH:
        reason = f"{len(fish)} single fish were tracked, and it needs {_FEWEST_FISH}"
        return none._replace(fish=len(fish), reason=reason)

    mean = stratum_mean(fish["section_m2"], weights=fish["weight_per_m"])
    b20_db = float(10 * np.log10(mean.value / square_cm2))
    variances = [mean.variance / mean.value**2, length_variance]
    df = np.nan_to_num(effective_df(variances, [mean.df, drops - 1]), nan=1.0)
    half_db = float(_DB_PER_LOG * stdtrit(df, 0.975) * np.sqrt(sum(variances)))
    cut_db = minimum_ts_db(replace(model.b20, value=b20_db), minimum_cm)
    true_db = b20_db
    for _ in range(8):  # The b20 that, seen through the thresholds, would give the one found.
        section_m2 = cross_section_m2(rows["b20_length_cm"], b20_db=true_db)
        chance, moment_m2 = _survival(section_m2, fish, threshold_db, cut_db, minimum_echoes)
        seen_m2 = (rows["number"] @ moment_m2) / max(rows["number"] @ chance, 1e-300)
        true_db = max(true_db - 10 * np.log10(max(seen_m2, 1e-300) / mean.value), b20_db - 10)
        true_db = min(true_db, b20_db + 10)
    limits = (b20_db - half_db, b20_db + half_db)
    return InSitu(frequency_khz, b20_db, *limits, len(fish), measured, float(b20_db - true_db))
