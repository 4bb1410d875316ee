"""When one boat was pinging, and where it was, from the outlines of its files."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from echodrop.physics.navigation import LONGEST_DROPOUT_S, distance_m
from echodrop.survey.outline import Floats, Outline


def seconds(times: pd.Series) -> Floats:
    """A column of UTC times as seconds since 1970; NaN where there is none."""
    return (times.to_numpy("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")


def clock_text(time_s: float) -> str:
    """A time for a message."""
    return str(np.datetime64(int(time_s), "s")).replace("T", " ")


class Spells:
    """Stretches of time, merged where they overlap."""

    def __init__(self, parts: Iterable[Floats]) -> None:
        spans = np.concatenate([np.zeros((0, 2)), *parts])
        start_s, end_s = spans[np.argsort(spans[:, 0])].T
        reach_s = np.maximum.accumulate(end_s)
        first = start_s > np.append(-np.inf, reach_s[:-1])
        self.start_s, self.end_s = start_s[first], reach_s[np.roll(first, -1)]
        totals_s = np.append(0, np.cumsum(self.end_s - self.start_s))
        self.total_s = float(totals_s[-1])
        self._edges_s = np.column_stack([self.start_s, self.end_s]).ravel()
        self._before_s = np.repeat(totals_s, 2)[1:-1]

    def within_s(self, start_s: ArrayLike, end_s: ArrayLike) -> Floats:
        """How much of each interval they fill."""
        if not self.total_s:
            return np.zeros(np.shape(start_s))
        before, after = (
            np.interp(np.asarray(at_s), self._edges_s, self._before_s) for at_s in (start_s, end_s)
        )
        return after - before


@dataclass(frozen=True)
class Course:
    """A boat's pinging and its track, in UTC."""

    pinging: Spells
    time_s: Floats
    latitude: Floats
    longitude: Floats
    """Unwrapped, so that it runs on through 180 degrees."""

    @classmethod
    def of(cls, outlines: Sequence[Outline], clock_offset_s: float = 0.0) -> "Course":
        spells = (c.spells + clock_offset_s for outline in outlines for c in outline.channels)
        points = np.concatenate([np.zeros((0, 3)), *(outline.track for outline in outlines)])
        time_s, latitude, longitude = points[np.unique(points[:, 0], return_index=True)[1]].T
        longitude = np.unwrap(longitude, period=360)
        return cls(Spells(spells), time_s + clock_offset_s, latitude.copy(), longitude)

    @cached_property
    def joined(self) -> NDArray[np.bool_]:
        """For each step of the track, whether the boat's way along it is known."""
        return np.diff(self.time_s) <= LONGEST_DROPOUT_S

    @cached_property
    def step_m(self) -> Floats:
        north, east = self.latitude, self.longitude
        return distance_m(north[:-1], east[:-1], north[1:], east[1:]) * self.joined

    def place(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Latitude and longitude at the nearest moment of the track. It must have a point."""
        at_s = self.nearest_s(time_s)
        return np.interp(at_s, self.time_s, self.latitude), np.interp(
            at_s, self.time_s, self.longitude
        )

    def nearest_s(self, time_s: Floats) -> Floats:
        """The nearest time at which the position is known."""
        after = np.searchsorted(self.time_s, time_s).clip(0, len(self.time_s) - 1)
        early_s, late_s = self.time_s[(after - 1).clip(0)], self.time_s[after]
        nearest_s = np.where(time_s - early_s < late_s - time_s, early_s, late_s)
        on_leg = late_s - early_s <= LONGEST_DROPOUT_S
        return np.where(on_leg, np.clip(time_s, early_s, late_s), nearest_s)

    def travel_m(self, start_s: Floats, end_s: Floats) -> tuple[Floats, Floats]:
        """The distance run in each interval, and that between its ends. NaN without a track."""
        if len(self.time_s) < 2:
            return np.full(start_s.shape, np.nan), np.full(start_s.shape, np.nan)
        along_m = np.append(0, np.cumsum(self.step_m))
        run_m = np.interp(end_s, self.time_s, along_m) - np.interp(start_s, self.time_s, along_m)
        known = np.where(run_m > 0, 1.0, np.nan)
        return run_m * known, distance_m(*self.place(start_s), *self.place(end_s)) * known
