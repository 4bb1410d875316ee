"""The line that a channel's pings follow: each ping's width, and its place along the track."""

import numpy as np

from echodrop.acoustics.columns import Array, Columns, take
from echodrop.physics.navigation import along_track
from echodrop.physics.pings import Fixes

LONGEST_INTERVAL_NS = 60 * 10**9
"""Pings further apart than this are never of one recording."""

GAP_MM = 10**7
"""What the odometer jumps at a gap: further than anything is linked."""

_NO_FIXES = Fixes(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


def follow_track(fixes: Fixes, time_ns: Array, nominal_speed_m_s: float) -> Columns:
    """Each ping's ``distance_m``, ``nominal_speed``, ``at_rest`` and ``odometer_mm``.

    At rest a ping takes its width from the nominal speed, as it does without GPS, so that
    schools and tracks can still be found. The odometer counts whole millimetres, so that the
    distance between two pings does not depend on where the count began.
    """
    distance_m, nominal = along_track(fixes, time_ns, nominal_speed_m_s=nominal_speed_m_s)
    at_rest = ~nominal & (distance_m == 0)
    if at_rest.any():
        assumed_m, _ = along_track(_NO_FIXES, time_ns, nominal_speed_m_s=nominal_speed_m_s)
        distance_m = np.where(at_rest, assumed_m, distance_m)
    step_mm = np.zeros(len(time_ns), np.int64)
    step_mm[1:] = np.where(gaps(time_ns), GAP_MM, np.rint(500 * (distance_m[1:] + distance_m[:-1])))
    return {
        "distance_m": distance_m.astype(np.float32),
        "nominal_speed": nominal | at_rest,
        "at_rest": at_rest,
        "odometer_mm": np.cumsum(step_mm),
    }


def take_fixes(fixes: Fixes, rows: Array | slice) -> Fixes:
    """The chosen fixes."""
    return Fixes(**take(fixes._asdict(), rows))


def gaps(time_ns: Array) -> Array:
    """For each interval between pings, whether it is a pause across which nothing is linked.

    That is one of over 2 s and four times the shorter of the intervals beside it: a few lost
    pings, or a change of ping rate, is no gap.
    """
    interval = np.diff(time_ns)
    beside = np.pad(interval, 1, constant_values=LONGEST_INTERVAL_NS)
    usual = np.minimum(beside[:-2], beside[2:])
    paused = interval > np.maximum(2 * 10**9, 4 * usual)
    return paused | (interval <= 0) | (interval > LONGEST_INTERVAL_NS)
