"""Intervals as pings, so that transects, maps and drops meet them as they meet raw files."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.acoustics import FILTERS
from echodrop.errors import EchodropError
from echodrop.physics.navigation import REST_SPEED_M_S

_MOST_PINGS = 30_000_000
_ROUNDING_NS = 10_000_000
"""Cell exports give their times to a hundredth of a second."""
Rows = NDArray[np.intp]


def as_ns(times: pd.Series) -> NDArray[np.int64]:
    return times.to_numpy("datetime64[ns]").view(np.int64)


def _holding(intervals: pd.DataFrame, time_ns: NDArray[np.int64]) -> Rows:
    """The row of the interval that holds each time, or -1. It reaches to the next one's start."""
    reach_ns = (intervals["step_s"].to_numpy() * 1e9).astype(np.int64) + _ROUNDING_NS
    start_ns, end_ns = as_ns(intervals["start"]), as_ns(intervals["end"]) + reach_ns
    row = np.searchsorted(start_ns, time_ns, "right") - 1
    held = (row >= 0) & (time_ns <= end_ns[row])
    following = np.minimum(row + 1, len(start_ns) - 1)
    just_before = np.abs(start_ns[following] - time_ns) <= reach_ns[following] / 2
    return np.where(held, row, np.where(just_before, following, -1))


@dataclass(frozen=True)
class Effort:
    """The water that the cells cover."""

    intervals: pd.DataFrame
    of_ping: Rows
    """Each ping's row of `intervals`."""
    pings: pd.DataFrame
    """The integrated channel, in order of time."""
    transducer_depth_m: float
    """NaN if it is unknown."""

    def nearest_ping(self, time_ns: NDArray[np.int64]) -> Rows:
        """For each time, or -1 where there is no cell."""
        own_ns = as_ns(self.pings["time"])
        nearest = np.searchsorted(own_ns[:-1] + np.diff(own_ns) // 2, time_ns)
        return np.where(_holding(self.intervals, time_ns) >= 0, nearest, -1)

    def placed(self, rows: Rows) -> pd.DataFrame:
        """The columns that say where some pings are."""
        names = ["platform", "file", "channel", "frequency_khz", "time", "latitude", "longitude"]
        return self.pings[names].iloc[rows].reset_index(drop=True).assign(ping=rows)


def spread(zones: dict[str, pd.DataFrame], *, frequency_khz: float, depth_m: float) -> Effort:
    """Evenly spaced pings, each with the NASC of its interval of ``above`` and of ``within``."""
    intervals = zones.get("above", zones.get("within"))
    assert intervals is not None
    if len(zones) == 2:
        within = zones["within"]
        before = np.searchsorted(as_ns(intervals["start"]), as_ns(within["end"]), "right") - 1
        apart = (before < 0) | (as_ns(intervals["end"])[before] < as_ns(within["start"]))
        intervals = pd.concat([intervals, within[apart]]).sort_values("start", ignore_index=True)
    counts = intervals["pings"].to_numpy()
    if counts.sum() > _MOST_PINGS:
        row = intervals.iloc[counts.argmax()]
        raise EchodropError(
            f"The cells span {counts.sum():,} pings, and the limit is {_MOST_PINGS:,}. Check the "
            f"times of {row['file']}, row {row['row']}, or run each pass from its own survey file."
        )
    of_ping = np.repeat(np.arange(len(counts)), counts)
    share = (np.arange(len(of_ping)) - (np.cumsum(counts) - counts)[of_ping]).astype(float)
    share /= np.maximum(counts - 1, 1)[of_ping]
    start_ns, end_ns = (as_ns(intervals[end])[of_ping] for end in ("start", "end"))
    time_ns = start_ns + np.rint(share * (end_ns - start_ns)).astype(np.int64)
    columns = _place(intervals, of_ping, share, time_ns, frequency_khz)
    return Effort(
        intervals, of_ping, pd.DataFrame(columns | _measures(zones, time_ns, depth_m)), depth_m
    )


def _place(
    intervals: pd.DataFrame, of_ping: Rows, share: NDArray, time_ns: NDArray, frequency_khz: float
) -> dict[str, object]:
    def between(name: str) -> NDArray[np.float64]:
        first, last = (intervals[f"{name}_{end}"].to_numpy()[of_ping] for end in ("first", "last"))
        moved = (last - first + 180) % 360 - 180
        alone = np.where(share == 0, first, np.where(share == 1, last, np.nan))
        return (np.where(np.isnan(moved), alone, first + share * moved) + 180) % 360 - 180

    codes, files = pd.factorize(intervals["file"])
    one = np.zeros(len(of_ping), np.int8)
    return {
        "platform": pd.Categorical.from_codes(one, [""]),
        "file": pd.Categorical.from_codes(codes[of_ping], list(files)),
        "channel": pd.Categorical.from_codes(one, ["Echoview cells", "Echoview tracks"]),
        "frequency_khz": np.full(len(one), frequency_khz, np.float32),
        "time": time_ns.view("datetime64[ns]"),
        "latitude": between("latitude"),
        "longitude": between("longitude"),
        "distance_m": (intervals["length_m"] / intervals["pings"]).to_numpy(np.float32)[of_ping],
        "nominal_speed": intervals["nominal_speed"].to_numpy()[of_ping],
        "at_rest": (intervals["speed_m_s"] <= REST_SPEED_M_S).to_numpy()[of_ping],
    }


def _measures(
    zones: dict[str, pd.DataFrame], time_ns: NDArray[np.int64], depth_m: float
) -> dict[str, NDArray]:
    unknown = np.full(len(time_ns), np.nan, np.float32)
    rows = {zone: _holding(intervals, time_ns) for zone, intervals in zones.items()}

    def of(zone: str, name: str) -> NDArray[np.float32]:
        if zone not in zones:
            return unknown
        table = zones[zone]
        if name != "nasc":
            values = table[f"{name}_range"].fillna(table[f"{name}_depth"] - depth_m)
        else:
            values = table[name]
        return np.append(values, np.nan).astype(np.float32)[rows[zone]]

    above, within = of("above", "nasc"), of("within", "nasc")
    return {
        "valid": np.isfinite(above) | np.isfinite(within),
        "split_beam": np.zeros(len(time_ns), bool),
        "surface_range_m": of("above", "top"),
        "seabed_range_m": of("within", "bottom"),
        "line_range_m": of("above", "bottom") if "above" in zones else of("within", "top"),
        "nasc_total": unknown,
        "nasc_above": above,
        "nasc_within": within,
        **{f"nasc_removed_{name}": unknown for name in FILTERS},
        "flags": np.zeros(len(time_ns), np.uint16),
        "crowded": np.zeros(len(time_ns), bool),
    }
