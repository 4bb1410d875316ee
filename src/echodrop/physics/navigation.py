"""GPS fixes to a position and an along-track width for each ping.

Every result depends only on the fixes and pings within about a minute, so cutting a recording
into files hardly changes it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from echodrop.physics.pings import Fixes

Floats = NDArray[np.float64]

LONGEST_DROPOUT_S = 60.0
"""Fixes further apart than this are not joined by a straight line."""
REACH_S = 5.0
"""How far a track is carried on past its first and last fix."""
REST_SPEED_M_S = 0.25
"""Half a knot. GPS drift and swinging at anchor stay under it; no survey runs so slowly."""

# Two fixes are a jump apart if no survey boat could join them, allowing for GPS noise.
_TOP_SPEED_M_S = 15.0
_NOISE_ALLOWANCE_M = 20.0
# Speed is measured over this much travel each side of a ping, within these times.
_BASELINE_M = 25.0
_HALF_WINDOW_S = (5.0, 15.0, 30.0)
_SHORTEST_TRACK_S = 0.5
_DRIFT_M = 2.5
_SURVEY_SPEED_M_S = 1.5
_LONE_PING_S = 1.0

# WGS 84
_EQUATOR_M = 6378137.0
_ECCENTRICITY2 = 6.69437999014e-3
_MEAN_RADIUS_M = 6371008.8


def _geocentric_m(latitude: ArrayLike, longitude: ArrayLike) -> list[Floats]:
    lat = np.radians(np.asarray(latitude, dtype=np.float64))
    lon = np.radians(np.asarray(longitude, dtype=np.float64))
    normal = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY2 * np.sin(lat) ** 2)
    ring = normal * np.cos(lat)
    return [ring * np.cos(lon), ring * np.sin(lon), normal * (1 - _ECCENTRICITY2) * np.sin(lat)]


def distance_m(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Floats:
    """Distance [m] on the WGS 84 ellipsoid between points in degrees; the arguments broadcast.

    The chord is bent into an arc, which is right to a millimetre up to 10 km.
    """
    pairs = zip(_geocentric_m(lat1, lon1), _geocentric_m(lat2, lon2), strict=True)
    chord = np.sqrt(sum((a - b) ** 2 for a, b in pairs))
    return 2 * _MEAN_RADIUS_M * np.arcsin(np.minimum(chord / (2 * _MEAN_RADIUS_M), 1))


def _take(fixes: Fixes, which: NDArray | slice) -> Fixes:
    return Fixes(fixes.time_ns[which], fixes.latitude[which], fixes.longitude[which])


def _is_jump(start: Fixes, end: Fixes) -> NDArray[np.bool_]:
    moved_m = distance_m(start.latitude, start.longitude, end.latitude, end.longitude)
    return moved_m > _NOISE_ALLOWANCE_M + _TOP_SPEED_M_S * (end.time_ns - start.time_ns) / 1e9


def _jumps(fixes: Fixes) -> NDArray[np.bool_]:
    return _is_jump(_take(fixes, slice(-1)), _take(fixes, slice(1, None)))


def _strays(fixes: Fixes) -> NDArray[np.bool_]:
    """Fixes in a run between jumps that is tiny, or that the track comes back from."""
    first = np.append(0, np.flatnonzero(_jumps(fixes)) + 1)
    last = np.append(first[1:], len(fixes.time_ns)) - 1
    size = last - first + 1
    stray = (size <= 3) & (size < size.max())
    if not stray.any() and len(size) > 2:
        comes_back = ~_is_jump(_take(fixes, last[:-2]), _take(fixes, first[2:]))
        brief = (fixes.time_ns[last] - fixes.time_ns[first])[1:-1] < 2 * LONGEST_DROPOUT_S * 1e9
        stray[1:-1] = comes_back & brief & (size[1:-1] < size[:-2] + size[2:])
    return np.repeat(stray, size)


def clean_fixes(fixes: Fixes) -> Fixes:
    """The fixes in time order, without repeats, impossible values, 0,0 and jumps off the track."""
    time_ns = np.asarray(fixes.time_ns, dtype=np.int64)
    lat, lon = (np.asarray(column, dtype=np.float64) for column in fixes[1:])
    possible = (np.abs(lat) <= 90) & (np.abs(lon) <= 360) & (np.hypot(lat, lon) > 1e-6)
    fixes = _take(Fixes(time_ns, lat, lon), possible)
    fixes = _take(fixes, np.unique(fixes.time_ns, return_index=True)[1])
    for _ in range(5):
        if len(fixes.time_ns) < 2 or not (stray := _strays(fixes)).any():
            break
        fixes = _take(fixes, ~stray)
    return fixes


def lasting_jumps(clean: Fixes) -> tuple[NDArray[np.int64], Floats]:
    """The time and length [m] of each jump that `clean_fixes` left, as the track stays there."""
    before = np.flatnonzero(_jumps(clean))
    start, end = _take(clean, before), _take(clean, before + 1)
    return end.time_ns, distance_m(start.latitude, start.longitude, end.latitude, end.longitude)


@dataclass
class _Track:
    """Clean fixes, in legs that end at each dropout and at each jump that stayed."""

    fixes: Fixes

    def seconds(self, time_ns: NDArray[np.int64]) -> Floats:
        return (time_ns - self.fixes.time_ns[0]) / 1e9

    @cached_property
    def time_s(self) -> Floats:
        return self.seconds(self.fixes.time_ns)

    @cached_property
    def broken(self) -> NDArray[np.bool_]:
        return _jumps(self.fixes) | (np.diff(self.time_s) > LONGEST_DROPOUT_S)

    @cached_property
    def leg_s(self) -> tuple[Floats, Floats]:
        """When the leg of each fix starts and ends."""
        leg = np.append(0, np.cumsum(self.broken))
        starts, ends = np.append(True, self.broken), np.append(self.broken, True)
        return self.time_s[starts][leg], self.time_s[ends][leg]

    @cached_property
    def longitude(self) -> Floats:
        return np.unwrap(self.fixes.longitude, period=360)

    @cached_property
    def path_m(self) -> NDArray[np.complex128]:
        """East + i north, summed step by step so that no map projection stretches it."""
        lat = np.radians(self.fixes.latitude)
        middle = (lat[1:] + lat[:-1]) / 2
        shrink = 1 - _ECCENTRICITY2 * np.sin(middle) ** 2
        east = np.radians(np.diff(self.longitude)) * np.cos(middle) / np.sqrt(shrink)
        north = np.diff(lat) * (1 - _ECCENTRICITY2) / shrink**1.5
        return np.append(0, np.cumsum(np.where(self.broken, 0, _EQUATOR_M * (east + 1j * north))))

    @cached_property
    def _path_integral(self) -> NDArray[np.complex128]:
        spans_s = np.where(self.broken, 0, np.diff(self.time_s))
        return np.append(0, np.cumsum(spans_s * (self.path_m[1:] + self.path_m[:-1]) / 2))

    def _integral(self, at_s: Floats) -> NDArray[np.complex128]:
        at_s = np.clip(at_s, *self.leg_s)
        fix = np.searchsorted(self.time_s, at_s, side="right") - 1
        mean_m = (self.path_m[fix] + np.interp(at_s, self.time_s, self.path_m)) / 2
        return self._path_integral[fix] + (at_s - self.time_s[fix]) * mean_m

    def fit(self, half_s: Floats | float) -> Floats:
        """Half a window at each fix, shortened to fit the leg."""
        start_s, end_s = self.leg_s
        return np.maximum(np.minimum(half_s, (end_s - start_s) / 2), 1e-3)

    def velocity(self, half_s: Floats, lead: float = 0) -> NDArray[np.complex128]:
        """At each fix, the mean position just after it less that just before, over the time."""
        start_s, end_s = self.leg_s
        room_s = np.minimum((1 + abs(lead)) * half_s, (end_s - start_s) / 2)
        at_s = np.clip(self.time_s, start_s + room_s, end_s - room_s) + lead * half_s
        at_s = np.clip(at_s, start_s + half_s, end_s - half_s)
        before, now, after = (self._integral(at_s + side * half_s) for side in (-1, 0, 1))
        return (after - 2 * now + before) / half_s**2

    def velocity_noise(self, half_s: Floats) -> Floats:
        """The SD of `velocity` on one axis, from how far fixes lie off their neighbours' line."""
        t, path = self.time_s, self.path_m
        usable = ~(self.broken[1:] | self.broken[:-1])
        share = (t[1:-1] - t[:-2]) / (t[2:] - t[:-2])
        off_m2 = np.abs(path[1:-1] - path[:-2] - share * (path[2:] - path[:-2])) ** 2
        # White noise of variance v on each axis gives 3 v. Turns between sparse fixes give more,
        # so nothing counts for more than a poor GPS would.
        density = np.minimum(off_m2 / 3, 25.0) * (t[2:] - t[:-2]) / 2
        total, count = np.zeros((2, len(t) + 1))
        total[2:-1], count[2:-1] = density * usable, usable
        total, count = np.cumsum(total), np.cumsum(count)
        low = np.searchsorted(t, np.maximum(t - 2 * half_s, self.leg_s[0]))
        high = np.searchsorted(t, np.minimum(t + 2 * half_s, self.leg_s[1]), side="right")
        mean = (total[high] - total[low]) / np.maximum(count[high] - count[low], 1)
        return np.sqrt(2 * np.maximum(mean, 0) / half_s**3)

    def speed_m_s(self) -> Floats:
        """At each fix: 0 at rest, and NaN on a leg too short to tell."""
        least_s, usual_s, most_s = _HALF_WINDOW_S
        rough = np.abs(self.velocity(self.fit(usual_s)))
        half_s = self.fit(np.clip(_BASELINE_M / np.maximum(rough, 1e-6), least_s, most_s))
        speed = np.abs(self.velocity(half_s))
        slow = np.minimum(rough, speed) <= REST_SPEED_M_S
        # What a receiver at rest could show, by its noise or by drifting.
        doubt = np.maximum(3.5 * self.velocity_noise(half_s), _DRIFT_M / half_s)
        moving = ~slow & (speed > doubt)
        unknown = (half_s < _SHORTEST_TRACK_S / 2) | (~slow & ~moving & (doubt > _SURVEY_SPEED_M_S))
        # Averaging cuts the corner of a turn, by this factor on a circle.
        turn = np.angle(self.velocity(half_s, 0.5) * self.velocity(half_s, -0.5).conj())
        speed = speed / np.sinc(np.minimum(np.abs(turn), 2) / (2 * np.pi)) ** 2
        return np.where(unknown, np.nan, np.where(moving, speed, 0))

    def place(self, time_ns: NDArray[np.int64]) -> tuple[Floats, Floats, NDArray[np.intp]]:
        """For each time: the nearest time on a leg, how far past it, and the nearest fix."""
        at_s = self.seconds(time_ns)
        fix = np.searchsorted((self.time_s[1:] + self.time_s[:-1]) / 2, at_s)
        on_leg_s = np.clip(at_s, self.leg_s[0][fix], self.leg_s[1][fix])
        return on_leg_s, at_s - on_leg_s, fix


def positions_at(fixes: Fixes, time_ns: ArrayLike) -> tuple[Floats, Floats]:
    """Latitude and longitude [degrees] at each time, along straight lines between clean fixes.

    They are NaN in a dropout longer than `LONGEST_DROPOUT_S`, and before the first or after the
    last fix, except within `REACH_S` of a fix, where the boat is taken to hold its course.
    """
    time_ns = np.asarray(time_ns, dtype=np.int64)
    track = _Track(clean_fixes(fixes))
    if not len(track.fixes.time_ns):
        return np.full(time_ns.shape, np.nan), np.full(time_ns.shape, np.nan)
    at_s, beyond_s, fix = track.place(time_ns)
    place = track.longitude + 1j * track.fixes.latitude
    found = np.interp(at_s, track.time_s, place)
    ends = np.flatnonzero((beyond_s != 0) & (np.abs(beyond_s) <= REACH_S))
    inward_s = at_s[ends] - np.sign(beyond_s[ends]) * 2 * REACH_S
    inward_s = np.clip(inward_s, track.leg_s[0][fix[ends]], track.leg_s[1][fix[ends]])
    span_s = np.maximum(np.abs(at_s[ends] - inward_s), 1.0)
    course = (found[ends] - np.interp(inward_s, track.time_s, place)) / span_s
    found[ends] += course * np.abs(beyond_s[ends])
    found[np.abs(beyond_s) > REACH_S] = complex(np.nan, np.nan)
    return found.imag.copy(), found.real - 360 * np.floor((found.real + 180) / 360)


def _ping_durations_s(time_ns: NDArray[np.int64]) -> Floats:
    """The time that each ping, in order, stands for: half of the interval on either side.

    An interval nearly twice as long as three quarters of those around it has lost pings, and counts
    as a usual one. Long intervals that are commoner than that are just how the sounder pings.
    """
    if len(time_ns) < 2:
        return np.full(len(time_ns), _LONE_PING_S)
    interval_s = np.diff(time_ns) / 1e9
    around = np.lib.stride_tricks.sliding_window_view(np.pad(interval_s, 30, mode="reflect"), 61)
    # A handful of pings shows no habit, so their shorter intervals are the usual ones.
    ranks = [30, 45] if len(interval_s) > 7 else [25, 25]
    for start in range(0, len(interval_s), 1 << 14):
        part = around[start : start + (1 << 14)]
        shortest_s = min(part[:, 0].min(), part[-1].min())
        rows = start + np.flatnonzero(part[:, 30] > 1.8 * shortest_s)
        usual_s, long_s = np.sort(around[rows], axis=1)[:, ranks].T
        interval_s[rows] = np.where(interval_s[rows] > 1.8 * long_s, usual_s, interval_s[rows])
    interval_s = np.pad(np.minimum(interval_s, LONGEST_DROPOUT_S), 1, mode="edge")
    return (interval_s[1:] + interval_s[:-1]) / 2


def along_track(
    fixes: Fixes, time_ns: ArrayLike, *, nominal_speed_m_s: float
) -> tuple[Floats, NDArray[np.bool_]]:
    """The length of track that each ping of one channel samples.

    It is the smoothed speed over the ground times the ping's share of time. Summing the distances
    between fixes would add their noise; a pause in pinging belongs to no ping.

    Parameters
    ----------
    fixes : Fixes
        As recorded: they are cleaned here.
    time_ns : array_like
        The pings' times [ns], in any order.
    nominal_speed_m_s : float
        The speed [m/s] to assume where GPS gives none.

    Returns
    -------
    step_m : ndarray
        For each ping [m]. Exactly 0 where GPS shows the boat at rest.
    nominal : ndarray of bool
        True where the nominal speed was used.
    """
    time_ns = np.asarray(time_ns, dtype=np.int64)
    order = np.argsort(time_ns, kind="stable")
    duration_s = np.empty(len(time_ns))
    duration_s[order] = _ping_durations_s(time_ns[order])

    speed = np.full(len(time_ns), np.nan)
    track = _Track(clean_fixes(fixes))
    if len(track.fixes.time_ns) > 1:
        _, beyond_s, fix = track.place(time_ns)
        speed = np.where(np.abs(beyond_s) <= REACH_S, track.speed_m_s()[fix], np.nan)
    nominal = np.isnan(speed)
    return np.where(nominal, nominal_speed_m_s, speed) * duration_s, nominal
