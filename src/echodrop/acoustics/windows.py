"""Statistics of neighbouring pings. Each value depends on its own window alone, to the last bit."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def decibels(linear: NDArray) -> Floats:
    """10 log10, with -300 for no echo."""
    return 10 * np.log10(np.maximum(np.asarray(linear, dtype=np.float64), 1e-30))


def shifted(values: Floats, pings: int) -> Floats:
    """The value so many pings earlier (later, if negative); NaN past the ends."""
    out = np.full(len(values), np.nan)
    if 0 <= pings < len(values):
        out[pings:] = values[: len(values) - pings]
    elif 0 < -pings < len(values):
        out[:pings] = values[-pings:]
    return out


def running_mean(values: Floats, half: int) -> Floats:
    """The mean of the finite values within `half` pings; NaN where there is none."""
    known = np.isfinite(values)
    padded, total = np.zeros(len(values) + 2 * half), np.zeros(len(values))
    padded[half : half + len(values)] = np.where(known, values, 0)
    # A running total would round differently according to where the array begins.
    for k in range(2 * half + 1):
        total += padded[k : k + len(values)]
    count = running_count(known, half)
    return total / np.where(count > 0, count, np.nan)


def running_count(mask: NDArray[np.bool_], half: int) -> NDArray[np.int64]:
    """How many are True within `half` pings."""
    padded = np.zeros(len(mask) + 2 * half + 1, np.int64)
    padded[half + 1 : half + 1 + len(mask)] = mask
    total = padded.cumsum()
    return total[2 * half + 1 :] - total[: len(mask)]


def running_share(mask: NDArray[np.bool_], half: int) -> Floats:
    """The share that are True within `half` pings."""
    return running_count(mask, half) / running_count(np.ones_like(mask), half)


def running_median(values: Floats, half: int) -> Floats:
    """The median of the values within `half` pings that are not NaN."""
    return running_quantile(values, half, half, 0.5)


def running_quantile(values: Floats, before: int, after: int, share: float) -> Floats:
    """The nearest-rank quantile of each window's values that are not NaN; NaN without any."""
    out = np.empty(len(values))
    values = np.array(values, np.float64)  # one signature to compile
    _slide(values, before, after, float(share), np.empty(before + after + 2), out)
    return out


@njit(cache=True)
def _slide(
    values: Floats, before: int, after: int, share: float, window: Floats, out: Floats
) -> None:
    """Keep the window sorted: the new value takes the old one's place, and moves to its own."""
    size = 0
    for ping in range(-after, len(values)):
        new = values[ping + after] if ping + after < len(values) else np.nan
        old = values[ping - before - 1] if ping > before else np.nan
        if not (np.isnan(new) and np.isnan(old)):
            at = 0
            if np.isnan(old):
                at = size
                size += 1
            else:
                for k in range(size):
                    at += window[k] < old
            moving = np.inf if np.isnan(new) else new
            while at > 0 and window[at - 1] > moving:
                window[at] = window[at - 1]
                at -= 1
            while at < size - 1 and window[at + 1] < moving:
                window[at] = window[at + 1]
                at += 1
            window[at] = moving
            size -= np.isnan(new)
        if ping >= 0:
            out[ping] = window[int(share * (size - 1) + 0.5)] if size else np.nan


def runs_of(mask: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each run of True starts, and where it stops."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def mask_of(starts: NDArray[np.intp], stops: NDArray[np.intp], pings: int) -> NDArray[np.bool_]:
    """True in these runs, which must not touch."""
    marks = np.zeros(pings + 1, np.int8)
    marks[starts], marks[stops] = 1, -1
    return np.cumsum(marks[:-1]) > 0
