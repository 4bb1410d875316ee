"""Pings weakened by bubbles under the transducer.

The references are the seabed's echo and the emptiest water, since neither depends on the fish
being measured. A dip in the seabed's echo has other causes, which must not cost a ping: a change
of ground (the echo stays down), a slope (it fades gradually), and a school's shadow.
"""

import numpy as np
from numpy.typing import NDArray

from echodrop.acoustics.prepare_settings import CleaningSettings
from echodrop.acoustics.windows import (
    Floats,
    mask_of,
    running_median,
    running_quantile,
    running_share,
    runs_of,
    shifted,
)

_PINGS = 48
_LONGEST_RUN = 36
_LONGEST_UNCONFIRMED = 15
_MOST_SCATTER_DB = 3.0
_SHADOWING_SA = 2e-4
_SPELL = 0.15  # the share of pings attenuated that makes a spell of bubbles
_USUAL = 0.7  # the quantile that stands for a sound ping, when up to half are not


def _drop_db(level_db: Floats) -> Floats:
    """How far each ping lies below the usual level on both sides of it."""
    behind = running_quantile(np.append(level_db, np.full(_PINGS, np.nan)), _PINGS, 0, _USUAL)
    before, after = behind[:-_PINGS], behind[_PINGS:]
    return np.fmin(before, after) - level_db


def _scatter_db(level_db: Floats) -> Floats:
    """The SD from ping to ping, from the smaller changes, which attenuation leaves alone."""
    change_db = np.abs(level_db - shifted(level_db, 1))
    return np.nan_to_num(running_quantile(change_db, _PINGS, _PINGS, 0.3) / 0.545, nan=3.0)


class _Runs:
    """Unbroken runs of pings, and their statistics."""

    def __init__(self, mask: NDArray[np.bool_]) -> None:
        self.starts, self.stops = runs_of(mask)
        self.pings, self._length = self.stops - self.starts, len(mask)

    def pings_of(self, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return mask_of(self.starts[chosen], self.stops[chosen], self._length)

    def mean(self, values: Floats) -> Floats:
        ends = np.column_stack([self.starts, self.stops]).ravel()
        return np.add.reduceat(np.append(np.nan_to_num(values), 0), ends)[::2] / self.pings

    def beside(self, values: Floats) -> Floats:
        """The value before each run, and that after it."""
        return np.stack([shifted(values, 1)[self.starts], shifted(values, -1)[self.stops - 1]])

    def step(self, values: Floats) -> Floats:
        """The mean of the rise into each run and the fall out of it."""
        into, out = np.stack([values[self.starts], values[self.stops - 1]]) - self.beside(values)
        return (np.fmax(into, out) + np.fmin(into, out)) / 2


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
    least_db, no_seabed = settings.attenuation_db, np.isnan(seabed_db)
    water_drop_db, tail_drop_db = _drop_db(water_db), _drop_db(tail_db)
    peak_drop_db = np.where(no_seabed, water_drop_db, _drop_db(seabed_db))
    scatter_db = _scatter_db(np.where(no_seabed, water_db, seabed_db))
    # The tail may second the peak but never lead it, since it swings widely as the boat rolls.
    second_db = np.fmin(tail_drop_db, peak_drop_db + 2 * scatter_db)
    drop_db = np.where(no_seabed, peak_drop_db, (peak_drop_db + second_db) / 2)
    # Plankton is steadier than either, so a fall in it needs less support.
    agreed = water_drop_db > least_db + 0.5 * _scatter_db(water_db)
    agreed &= (drop_db > 0.45 * water_drop_db) & ~no_seabed
    dip = np.fmax(drop_db, peak_drop_db) > np.clip(1.5 * scatter_db, 0.6 * least_db, least_db)
    runs = _Runs(dip | agreed)
    if not len(runs.pings):
        return dip
    peak, both, tail, water = map(runs.mean, (peak_drop_db, drop_db, tail_drop_db, water_drop_db))
    half_db = np.maximum(0.5 * peak, 0.6 * least_db)
    confirmed = (water > half_db) & ~no_seabed[runs.starts]
    with_tail = (tail > half_db) & ~confirmed
    short = (runs.pings <= _LONGEST_UNCONFIRMED) | np.isnan(water_db[runs.starts])
    sudden = (runs.step(drop_db) > 0.55 * both) & short
    # A peak fades by chance, but seldom together with the water or its own tail.
    deviations = np.select([confirmed, with_tail], [2.0, 3.0], 6.0)
    # Patches of ground last for several pings, so only the water can vouch for a long, slight dip.
    apart = np.where(confirmed, runs.pings, np.minimum(runs.pings, 2))
    chance_db = np.minimum(scatter_db[runs.starts], _MOST_SCATTER_DB)
    chance_db *= 0.5 + deviations / np.sqrt(apart)
    least = np.where(confirmed | no_seabed[runs.starts], least_db, 1.75 * least_db)
    deep = np.where(with_tail, both, peak) > np.maximum(chance_db, least)
    deep |= confirmed & (runs.mean(agreed.astype(np.float64)) >= 0.5)
    # Attenuation weakens a school with the seabed. Over a shadow the school is at its strongest.
    fish_sa = runs.mean(water_sa)
    shadow = (fish_sa > _SHADOWING_SA) & (fish_sa > 0.8 * np.fmax(*runs.beside(water_sa)))
    rejected = deep & (confirmed | sudden) & ~shadow & (runs.pings <= _LONGEST_RUN)
    # Where the water vouches for a run, it also tells which pings joined it by chance.
    sound = runs.pings_of(confirmed) & (water_drop_db < 0.4 * least_db)
    found = runs.pings_of(rejected) & ~sound
    return found | (_like_those(found, drop_db, scatter_db) & ~runs.pings_of(shadow))


def _like_those(found: NDArray[np.bool_], drop_db: Floats, scatter_db: Floats) -> NDArray[np.bool_]:
    """Where many pings are attenuated, so is any that is nearer to them than to the sound ones."""
    if found.sum() < _SPELL * _PINGS:
        return found
    usual_db = running_median(np.where(found, drop_db, np.nan), _PINGS)
    spell = running_share(found, _PINGS) > _SPELL
    chance_db = np.minimum(scatter_db, 2 * _MOST_SCATTER_DB)
    return spell & (drop_db > np.maximum(0.5 * usual_db, chance_db))
