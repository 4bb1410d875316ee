"""What thresholds, plankton and the minimum length are expected to do to a count of single fish."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from echodrop.errors import Note
from echodrop.estimation.b20 import B20, minimum_ts_db
from echodrop.estimation.densities import Model
from echodrop.estimation.passes import PassEstimate
from echodrop.estimation.stratified import Floats
from echodrop.physics.target_strength import cross_section_m2, track_survival

FEWEST_FISH = 30
_NOTABLE_LOSS = 0.05
_MOST_PINGS = 50
_NEAR_DB = 3.0


class Loss(NamedTuple):
    """Expected errors of the count, as shares of the fish of at least the minimum length."""

    threshold: float
    """Lost because too few of their echoes pass the TS threshold."""
    cut: float
    """Lost because their tracks look shorter than the minimum length."""
    gain: float
    """Shorter fish that look long enough."""
    masked: float = 0.0
    """Lost because plankton or noise hides their weak echoes."""
    strangers: float = 0.0
    """Of the count, tracks just over the minimum length that the camera's fish do not explain."""

    @property
    def net(self) -> float:
        """The share by which the count falls short."""
        return self.threshold + self.cut + self.masked - self.gain

    @property
    def note(self) -> Note:
        """The result in words."""
        text = (
            f"Counting is expected to lose {self.threshold:.1%} of single fish to the TS "
            f"threshold, {self.cut:.1%} to the minimum length and {self.masked:.1%} to plankton "
            f"and noise, and to gain {self.gain:.1%} in shorter fish, if echoes fluctuate fully. "
            "No correction is made."
        )
        advice = []
        if abs(self.net) > _NOTABLE_LOSS:
            advice.append(
                "The true loss may be far larger. Count at a frequency with clearer water."
                if self.masked > self.net / 2
                else "Lower the threshold or minimum_length_cm to lessen it."
            )
        if self.strangers > _NOTABLE_LOSS:
            advice.append(
                f"{self.strangers:.0%} of the count is weak targets that the camera's lengths do "
                "not explain. If they are small fish, the count is too high and the in-situ b20 "
                "too low: raise minimum_length_cm."
            )
        return Note("warning" if advice else "assumption", " ".join([text, *advice]))


def camera_fish(model: Model) -> pd.DataFrame:
    """Measured fish, with `number` raised to their species' forward count in the pass."""
    rows, composition = model.seen.lengths, model.composition
    measured = composition.sums[0].sum(axis=0)
    raising = composition.counts.sum(axis=0) / np.where(measured > 0, measured, np.inf)
    rows = rows.assign(measured=rows["number"], number=rows["number"] * raising[rows["species"]])
    return rows[rows["number"] > 0]


def survival(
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


def usable_tracks(fish: pd.DataFrame) -> pd.DataFrame:
    """Those with a TS and a counting weight."""
    return fish[np.isfinite(fish["ts_db"].astype(float)) & (fish["weight_per_m"] > 0)]


def masked_share(fish: pd.DataFrame) -> float:
    """The share of echoes that plankton and noise hide; too low where they hide whole fish.

    An exponential echo passes a level t with the chance exp(-t/m), and then passes 4 t with the
    cube of that chance.
    """
    if "faint_share" not in fish or fish.empty:
        return 0.0
    faint = np.average(fish["faint_share"].astype(float), weights=fish["weight_per_m"])
    return float(1 - max(1 - faint, 1e-3) ** (1 / 3))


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
        The pass's tracks at the counting frequency: ts_db, weight_per_m, echoes, and optionally
        faint_share.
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
    model, fish = result.model, usable_tracks(fish)
    rows = camera_fish(model)
    long, number = rows["countable"].to_numpy(), rows["number"].to_numpy()
    if fish.empty or not long.any():
        return None
    b20_db = np.array([b20.of(name) for name in model.seen.species])[rows["species"]]
    section_m2 = cross_section_m2(rows["b20_length_cm"], b20_db=b20_db)
    cut_db = minimum_ts_db(b20, model.settings.minimum_length_cm)
    tracked, _ = survival(section_m2, fish, threshold_db, -np.inf, minimum_echoes)
    counted, _ = survival(section_m2, fish, threshold_db, cut_db, minimum_echoes)
    shares = number / number[long].sum()
    losses = (long * (1 - tracked), long * (tracked - counted), ~long * counted)
    well_over, _ = survival(section_m2, fish, threshold_db, cut_db + _NEAR_DB, minimum_echoes)
    fish = fish[fish["ts_db"] >= cut_db]
    weights = fish["weight_per_m"].to_numpy(float) / fish["weight_per_m"].sum()
    explained = (shares @ counted) / max(shares @ well_over, 1e-300)
    strangers = weights.sum() - explained * (weights @ (fish["ts_db"] >= cut_db + _NEAR_DB))
    masked = masked_share(fish)
    found = (*(shares @ loss for loss in losses), masked, strangers * (len(fish) >= FEWEST_FISH))
    return Loss(*(max(float(share), 0.0) for share in found))
