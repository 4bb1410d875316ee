"""Echo lost because the beam turns between transmission and reception."""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from echodrop.acoustics.coarse import Cells, Grid, Ints, Table
from echodrop.acoustics.prepare_settings import CleaningSettings
from echodrop.acoustics.windows import Floats, running_mean, running_median, running_share, shifted
from echodrop.physics.pings import PingBlock

_LONGEST_INTERVAL_S = 1.5  # slower pinging cannot follow a boat's roll
_NEGLIGIBLE_TURN = 0.03  # half beam widths: 0.1%
_LEVEL_PINGS, _SWING_PINGS = 60, 12


class Motion(NamedTuple):
    """For each ping."""

    turn_per_m: Floats
    """The angle turned while an echo returns, in half beam widths for each metre of range."""
    excessive: NDArray[np.bool_]
    swinging: NDArray[np.bool_]
    """The beam looks at other water from one ping to the next."""


def judge_motion(table: Table, line_m: Floats, grid: Grid, settings: CleaningSettings) -> Motion:
    """From the sensor's attitude, if there is one, and the seabed's signs of a ``tilted`` beam."""
    swinging = running_share(table["tilted"], _SWING_PINGS) > 0.1
    still = Motion(np.zeros(len(line_m)), np.zeros(len(line_m), bool), swinging)
    attitude_deg = table["roll_deg"], table["pitch_deg"]
    if not (np.abs(attitude_deg) > 0).any():
        return still
    swing_rad = np.radians(np.hypot(*(np.nan_to_num(a - shifted(a, 1)) for a in attitude_deg)))
    swinging |= running_mean(swing_rad, _SWING_PINGS) > 0.4 * grid.half_width_rad
    if not settings.motion:
        return still
    s_per_m = 2 / grid.sound_speed_m_s
    rate_rad_s = turn_rate_rad_s(table["time_ns"], *attitude_deg, 0.7 * line_m * s_per_m)
    turn_per_m = rate_rad_s * s_per_m / grid.half_width_rad
    # A tilted beam has not reached the lowest fish when the seabed under the boat answers.
    # The tilt is taken from the usual attitude, since a sensor need not be mounted level.
    tilt_deg = np.hypot(*(np.nan_to_num(a - running_median(a, _LEVEL_PINGS)) for a in attitude_deg))
    hidden_m = np.nan_to_num(table["seabed_m"]) * (1 - np.cos(np.radians(tilt_deg)))
    excessive = (turn_per_m * line_m > 2 * settings.max_turn_beams) | (
        (hidden_m > settings.max_hidden_m) & (tilt_deg > np.degrees(2 * grid.half_width_rad))
    )
    return Motion(turn_per_m, excessive, swinging)


@njit(cache=True)
def dunford_factor(x: float) -> float:
    """The factor that restores linear backscatter, for a circular transducer.

    Parameters
    ----------
    x : float
        sin(angle turned) / sin(half the beam width).

    References
    ----------
    Dunford (2005), J. Acoust. Soc. Am. 118, 2121-2123, as given in Echoview's manual.
    """
    return 1 + x * (0.039645 + x * (0.13764 + x * (0.53851 + x * (-0.39660 + x * 0.17083))))


def turn_rate_rad_s(time_ns: Ints, roll_deg: Floats, pitch_deg: Floats, wait_s: Floats) -> Floats:
    """How fast the beam turns while each ping waits `wait_s` for its echo; 0 if unknown.

    Attitude is known only at transmissions, so a cubic is put through the nearest four.
    """
    interval_s = np.append(np.diff(time_ns) / 1e9, np.nan)
    interval_s[~((interval_s > 0) & (interval_s <= _LONGEST_INTERVAL_S))] = np.nan
    before_s, after_s = shifted(interval_s, 1), shifted(interval_s, -1)
    rates = []
    for degrees in (roll_deg, pitch_deg):
        # Newton's divided differences; a term that lacks a ping is left out.
        first = (shifted(degrees, -1) - degrees) / interval_s
        second = (first - shifted(first, 1)) / (interval_s + before_s)
        third = (shifted(second, -1) - second) / (before_s + interval_s + after_s)
        bend = np.nan_to_num(second) + np.nan_to_num(third) * (wait_s + np.nan_to_num(before_s))
        rate = first + bend * (wait_s - interval_s)
        rates.append(np.nan_to_num(np.where(np.isnan(rate), shifted(first, 1), rate)))
    return np.radians(np.hypot(*rates))


def restore_motion(block: PingBlock, water: tuple[Ints, Ints], turn_per_m: Floats) -> Floats:
    """Correct the water's samples, and return the sa [m2/m2] added to each ping.

    `turn_per_m` is the angle turned, in half beam widths, for each metre of range.
    """
    added = np.zeros(len(turn_per_m))
    if turn_per_m.any():
        range_m = np.maximum(block.range_m, 0).astype(np.float32)
        _restore(block.power, block.sv_gain, range_m, *water, turn_per_m, added)
    return added * block.sample_thickness_m


@njit(cache=True, fastmath=True)
def _restore(
    power: Cells, gain: Cells, range_m: Cells, first: Ints, stop: Ints, turn: Floats, added: Floats
) -> None:
    for ping in range(len(power)):
        start, end = first[ping], stop[ping]
        if end <= start or turn[ping] * range_m[end - 1] < _NEGLIGIBLE_TURN:
            continue
        row, gains, ranges_m = power[ping, start:end], gain[start:end], range_m[start:end]
        rate, total = turn[ping], 0.0
        for i in range(len(row)):
            extra = row[i] * (dunford_factor(rate * ranges_m[i]) - 1)
            row[i] += extra
            total += extra * gains[i]
        added[ping] = total
