"""Makes each channel's ping times rise, and keeps the GPS fixes in step with them."""

import hashlib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from echodrop.errors import Note
from echodrop.sounders.index import ChannelIndex, FileIndex, latest

_SECOND = 10**9
_DAY = 86_400 * _SECOND
_LEAP_S, _SIDE = 10.0, 5


def stamp(time_ns: int) -> str:
    """A time for a message."""
    return str(np.datetime64(int(time_ns), "ns").astype("datetime64[s]")).replace("T", " ")


def ahead_of_gps_s(fixes: NDArray) -> float:
    """How far the file's clock leads the receiver's, within half a day; NaN if it gave no time."""
    lead_s = fixes["time_ns"] % _DAY / _SECOND - fixes["utc_s"]
    lead_s = (lead_s[np.isfinite(lead_s)] + 43_200) % 86_400 - 43_200
    return float(np.sort(lead_s)[len(lead_s) // 2]) if len(lead_s) else np.nan


def leap_notes(path: Path, fixes: NDArray) -> list[Note]:
    """A clock that was set forward looks like a pause in pinging, but for the receiver's time."""
    timed = fixes[np.isfinite(fixes["utc_s"])]
    if len(timed) < 2 * _SIDE:
        return []
    gained_s = np.diff(timed["time_ns"]) / _SECOND - np.diff(timed["utc_s"]) % 86_400
    at = int(gained_s.argmax()) + 1
    leap_s = ahead_of_gps_s(timed[at:][:_SIDE]) - ahead_of_gps_s(timed[:at][-_SIDE:])
    if not (gained_s.max() > _LEAP_S and abs(leap_s) > _LEAP_S):
        return []
    text = (
        f"{path.name}: the clock gains {gained_s.max():,.0f} s on GPS time, from "
        f"{stamp(timed['time_ns'][at - 1])} to {stamp(timed['time_ns'][at])}. The pings keep "
        "their stamps: check the times of the transects in this file."
    )
    return [Note("warning", text)]


def _drop_duplicates(channel: ChannelIndex) -> int:
    """Drop pings with both the time and the samples of an earlier one, and count them."""
    pings = channel.pings
    _, which, counts = np.unique(pings["time_ns"], return_inverse=True, return_counts=True)
    keep = np.ones(len(pings), bool)
    seen = set()
    for row in np.flatnonzero(counts[which] > 1):
        power, _ = channel.decode(pings[row : row + 1], channel.setups[pings["setup"][row]])
        key = which[row], hashlib.sha1(power.tobytes(), usedforsecurity=False).digest()
        keep[row] = key not in seen
        seen.add(key)
    channel.pings = pings[keep]
    return int((~keep).sum())


def _is_steady(time_ns: NDArray[np.int64]) -> bool:
    steps = np.diff(time_ns)
    return not len(steps) or bool(steps.min() > 0 and max(steps[0], steps[-1]) < _DAY)


def _usual_step(time_ns: NDArray[np.int64]) -> int:
    steps = np.diff(time_ns)
    forward = steps[(steps > 0) & (steps < _DAY)]
    return max(int(np.median(forward)), 1000) if len(forward) else _SECOND


def _spread_ties(pings: NDArray) -> tuple[int, float]:
    """Spread pings that share a stamp, as a coarse clock gives them, towards the next stamp."""
    time_ns, usual = pings["time_ns"], _usual_step(pings["time_ns"])
    first = np.flatnonzero(np.append(True, np.diff(time_ns) != 0))
    size = np.diff(first, append=len(time_ns))
    room = np.append(np.diff(time_ns[first]), usual)
    room = np.where(room > 0, np.minimum(room, usual * size), usual)
    shifts = (np.arange(len(time_ns)) - np.repeat(first, size)) * np.repeat(room // size, size)
    fault_ns = int(time_ns[np.argmax(shifts > 0)])
    pings["time_ns"] += shifts
    return fault_ns, float(shifts.max() / _SECOND)


def _rising(time_ns: NDArray[np.int64]) -> NDArray[np.int64]:
    """The times as a clock that never stepped back would have given them."""
    steps, usual = np.diff(time_ns), _usual_step(time_ns)
    leaps = np.flatnonzero(steps > 1.5 * usual)
    for back in np.flatnonzero(steps <= 0):
        # A leap forward of the same size, or right beside it, shows that the clock came back.
        both = steps[leaps] + steps[back]
        undoes = (both > 1) & ((both < 3 * usual) | (np.abs(leaps - back) == 1))
        steps[back] = usual
        if undoes.any():
            match = np.flatnonzero(undoes)[np.argmin(both[undoes])]
            steps[back] = min(usual, both[match] // 2)
            steps[leaps[match]] = both[match] - steps[back]
    for end in (0, -1):
        if steps[end] >= _DAY:
            steps[end] = usual
    rising = np.append(0, np.cumsum(steps))
    # The first pings keep their times, unless they are too few to be believed.
    shifts = rising - time_ns
    believed = 0 if len(shifts) < 5 or shifts[0] == shifts[2] else len(shifts) // 2
    return rising - shifts[believed]


def _shifts_like(pings: NDArray, rising: NDArray[np.int64], records: NDArray) -> NDArray[np.int64]:
    """For other records, the shift that puts each among the pings that surround it in the file.

    A ping is written when its echoes are in, so records near a step may be on either side of it.
    """
    shifts = rising - pings["time_ns"]
    before = latest(pings["place"], records["place"])
    nearby = [shifts[np.clip(before + step, 0, len(pings) - 1)] for step in (0, 1, 2, -1)]
    choices = np.array([*nearby, np.zeros(len(records), np.int64)])
    bounds = np.concatenate([[rising[0] - _DAY], rising, [rising[-1] + _DAY] * 2])
    moved = records["time_ns"] + choices
    outside = np.maximum(np.maximum(bounds[before] - moved, moved - bounds[before + 3]), 0)
    # Any likelier choice is taken that is within a second or two of fitting.
    misfit = outside // (2 * _SECOND)
    if np.count_nonzero(misfit[-1]) < np.count_nonzero(misfit[:-1].min(axis=0)):
        return choices[-1]  # these records' own stamps never stepped
    return choices[np.argmin(misfit[:-1], axis=0), np.arange(len(records))]


def _shift_that_gps_prefers(fixes: NDArray, shifts: NDArray[np.int64]) -> int:
    """Of the clock's several settings, the one that was right. The first, if GPS cannot say."""
    kinds, counts = np.unique(shifts, return_counts=True)
    kinds = kinds[np.argsort(-counts)[:8]]
    errors_s = {int(k): abs(ahead_of_gps_s(fixes[shifts == k])) for k in kinds}
    better = [k for k, error_s in errors_s.items() if error_s < errors_s.get(0, np.nan) - 2]
    return min(better, key=errors_s.__getitem__, default=0)


def _repair(index: FileIndex, channel: ChannelIndex, *, carry: bool) -> tuple[int, float]:
    """Make a channel's times rise. Gives the stamp after the first fault, and the largest shift."""
    pings = channel.pings
    rising = _rising(pings["time_ns"])
    shifts = rising - pings["time_ns"]
    fault_ns = int(pings["time_ns"][np.argmax(shifts != shifts[0])])
    others = [other.pings for other in index.channels if carry and other is not channel]
    theirs = [(rows, _shifts_like(pings, rising, rows)) for rows in others]
    # A channel that runs steadily through the step shows that the clock itself did not step.
    if carry and not any(np.ptp(moves) and _is_steady(rows["time_ns"]) for rows, moves in theirs):
        fix_shifts = _shifts_like(pings, rising, index.fixes)
        right = _shift_that_gps_prefers(index.fixes, fix_shifts)
        index.fixes["time_ns"] += fix_shifts - right
        for rows, moves in theirs:
            rows["time_ns"] += moves - right
        rising -= right
    largest_s = float(np.abs(rising - pings["time_ns"]).max() / _SECOND)
    pings["time_ns"] = rising
    return fault_ns, largest_s


def put_in_order(path: Path, index: FileIndex) -> list[Note]:
    """Drop duplicate pings and mend a clock that stepped back, in place, and say what was done."""
    unsteady = [c for c in index.channels if not _is_steady(c.pings["time_ns"])]
    if not unsteady:
        return []
    notes = []
    if dropped := sum(_drop_duplicates(channel) for channel in unsteady):
        text = f"{path.name}: {dropped:,} ping(s) were recorded twice. Each is used once."
        notes.append(Note("warning", text))
        fixes = index.fixes
        columns = np.column_stack([fixes["time_ns"], fixes["latitude"].copy().view(np.int64)])
        index.fixes = fixes[np.sort(np.unique(columns, axis=0, return_index=True)[1])]
    tied = [channel for channel in unsteady if not np.diff(channel.pings["time_ns"]).all()]
    repairs = [_spread_ties(channel.pings) for channel in tied]
    for channel in sorted(index.channels, key=lambda channel: -len(channel.pings)):
        if not _is_steady(channel.pings["time_ns"]):
            repairs.append(_repair(index, channel, carry=len(repairs) == len(tied)))
    if repairs:
        text = (
            f"{path.name}: the clock steps back or stands still, first at "
            f"{stamp(repairs[0][0])}. Every ping is kept, in the order recorded: the "
            f"times of pings and GPS fixes were moved by up to {max(s for _, s in repairs):,.2f} s "
            "to run on evenly. Check the times of the transects in this file."
        )
        notes.append(Note("warning", text))
    return notes
