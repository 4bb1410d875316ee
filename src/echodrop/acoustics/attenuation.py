"""Pings weakened by bubbles under the transducer.

The references are the seabed's echo and the emptiest water, since neither depends on the fish
being measured. A dip in the seabed's echo has other causes, which must not cost a ping: a change
of ground (the echo stays down), a slope (it fades gradually), and a school's shadow.
"""

import numpy as np
from numpy.typing import NDArray

from echodrop.acoustics.prepare_settings import CleaningSettings
from echodrop.acoustics.windows import Floats, mask_of, running_quantile, runs_of, shifted

_PINGS = 48
_LONGEST_RUN = 36
_LONGEST_UNCONFIRMED = 15
_MOST_SCATTER_DB = 3.0
_SHADOWING_SA = 2e-4
_USUAL = 0.7  # the quantile that stands for a sound ping, when up to half are not


def _drop_db(level_db: Floats) -> Floats:
    """How far each ping lies below the usual level on both sides of it."""
    behind = running_quantile(np.append(level_db, np.full(_PINGS, np.nan)), _PINGS, 0, _USUAL)
    before, after = behind[:-_PINGS], behind[_PINGS:]
    return np.fmin(before, after) - level_db


def _scatter_db(level_db: Floats) -> Floats:
    """The SD from ping to ping, from the smaller changes, which attenuation leaves alone."""
    change_db = np.abs(level_db - shifted(level_db, 1))
    return running_quantile(change_db, _PINGS, _PINGS, 0.3) / 0.545


def find_attenuated(
    seabed_db: Floats,
    tail_db: Floats,
    water_db: Floats,
    water_sa: Floats,
    settings: CleaningSettings,
) -> NDArray[np.bool_]:
    """Which pings are attenuated.

    Parameters
    ----------
    seabed_db : ndarray
        The energy of the seabed's echo [dB]; NaN where the seabed is out of range.
    tail_db : ndarray
        That of the echo's tail, which does not fade by chance together with its peak.
    water_db : ndarray
        Sv [dB] of the emptiest water; NaN where it is unknown.
    water_sa : ndarray
        The backscatter [m2/m2] of the whole water column.
    """
    least_db = settings.attenuation_db
    no_seabed = np.isnan(seabed_db)
    level_db = np.where(no_seabed, water_db, seabed_db)
    water_drop_db = _drop_db(water_db)
    drop_db = np.where(no_seabed, water_drop_db, _drop_db(seabed_db))
    scatter_db = np.nan_to_num(_scatter_db(level_db), nan=3.0)
    tail_drop_db = _drop_db(tail_db)
    dip = np.fmax(drop_db, (drop_db + tail_drop_db) / 2) > np.clip(
        1.5 * scatter_db, 0.6 * least_db, least_db
    )
    starts, stops = runs_of(dip)
    if not len(starts):
        return dip
    pings, ends = stops - starts, np.column_stack([starts, stops]).ravel()

    def over_runs(values: Floats) -> Floats:
        return np.add.reduceat(np.append(values, 0), ends)[::2]

    def beside(values: Floats) -> Floats:
        return np.stack([shifted(values, 1)[starts], shifted(values, -1)[stops - 1]])

    def step_db(values: Floats) -> Floats:
        """The mean of the fall into each run and the rise out of it."""
        into, out = beside(values) - np.stack([values[starts], values[stops - 1]])
        return (np.fmax(into, out) + np.fmin(into, out)) / 2

    depth_db, water_depth_db, tail_depth_db = (
        over_runs(np.nan_to_num(drop)) / pings for drop in (drop_db, water_drop_db, tail_drop_db)
    )
    half_db = np.maximum(0.5 * depth_db, 0.6 * least_db)
    confirmed = (water_depth_db > half_db) & ~no_seabed[starts]
    with_tail = tail_depth_db > half_db
    steps_db = np.where(with_tail, (step_db(level_db) + step_db(tail_db)) / 2, step_db(level_db))
    short = (pings <= _LONGEST_UNCONFIRMED) | np.isnan(water_db[starts])
    sudden = (steps_db > 0.55 * depth_db) & short
    # A peak fades by chance, but seldom together with the water or its own tail.
    deviations = np.select([confirmed, with_tail], [2.0, 2.5], 6.0)
    evidence_db = np.where(with_tail & ~confirmed, (depth_db + tail_depth_db) / 2, depth_db)
    # Patches of ground last for several pings, so only the water can vouch for a long, slight dip.
    apart = np.where(confirmed, pings, np.minimum(pings, 2))
    chance_db = np.minimum(scatter_db[starts], _MOST_SCATTER_DB) * (
        0.5 + deviations / np.sqrt(apart)
    )
    # Attenuation weakens a school with the seabed. Over a shadow the school is at its strongest.
    fish_sa = over_runs(water_sa) / pings
    shadow = (fish_sa > _SHADOWING_SA) & (fish_sa > 0.8 * np.fmax(*beside(water_sa)))
    deep = evidence_db > np.maximum(chance_db, least_db)
    rejected = deep & (confirmed | sudden) & ~shadow & (pings <= _LONGEST_RUN)
    return mask_of(starts[rejected], stops[rejected], len(dip))
