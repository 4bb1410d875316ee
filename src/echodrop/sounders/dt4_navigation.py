"""Time, position and attitude in a DT4 file.

Every tuple is stamped with the milliseconds elapsed. Time tuples tie that count to the computer's
clock, which keeps local time.
"""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from echodrop.errors import EchodropError, Note
from echodrop.sounders import clock, nmea
from echodrop.sounders import dt4_tuples as tuples
from echodrop.sounders.framing import Window, layout
from echodrop.sounders.index import FIX, FileIndex, add_motion, latest

_TIME = layout(14, seconds=(4, "<u4"), source=(8, "u1"), fraction=(9, "u1"), elapsed=(10, "<u4"))
_POSITION = layout(14, latitude=(4, "<i4"), longitude=(8, "<i4"), source=(12, "u1"))
_POSITION_TIME = layout(22, elapsed=(14, "<u4"))
_NMEA_TIME = layout(10, elapsed=(4, "<u4"))
_ORIENTATION = layout(
    66, channel=(6, "<u2"), elapsed=(8, "<u4"), x_axis=(42, "3<f4"), y_axis=(54, "3<f4")
)
_GPS_CLOCK = 0x11
_UNTIMED = -1


@dataclass
class Navigation:
    """Gathers a file's navigation tuples, then gives the index its times and fixes.

    Until `finish`, every ``time_ns`` holds elapsed milliseconds.
    """

    starts: list[NDArray] = field(default_factory=list)
    times: list[NDArray] = field(default_factory=list)
    positions: list[NDArray] = field(default_factory=list)
    timed_text: list[nmea.Sentences] = field(default_factory=list)
    plain_text: list[nmea.Sentences] = field(default_factory=list)
    orientations: list[NDArray] = field(default_factory=list)

    def add(self, window: Window) -> None:
        """Take what a window holds."""
        self.starts.append(window.base + window.only(tuples.SIGNATURE).starts)
        times = window.only(*tuples.TIMES, least=16).table(_TIME)
        self.times.append(times[times["source"] != 0])
        self.positions.append(_positions(window.only(tuples.POSITION, least=16)))
        self.orientations.append(window.only(tuples.ORIENTATION, least=68).table(_ORIENTATION))
        timed = window.only(tuples.TIMED_NMEA, least=12)
        if len(timed.starts):
            elapsed = timed.table(_NMEA_TIME)["elapsed"].astype(np.int64)
            self.timed_text.append(nmea.read_sentences(timed, 10, tuples.TRAILER, elapsed))
        # The same text is stored under both codes.
        if not self.timed_text and len((plain := window.only(tuples.NMEA)).starts):
            untimed = np.full(len(plain.starts), _UNTIMED)
            self.plain_text.append(
                nmea.read_sentences(plain, tuples.PAYLOAD, tuples.TRAILER, untimed)
            )

    def finish(
        self, path: Path, index: FileIndex, numbers: list[int], zone_minutes: int | None
    ) -> None:
        """Turn the pings' elapsed times to UTC, and add fixes and motion, by channel number."""
        times = np.concatenate(self.times)
        if not len(times):
            raise EchodropError(
                f"{path}: it holds no valid time tuple, so its pings have no date. "
                "Copy the file again from the sounder, or leave it out."
            )
        timer = _Timer(times, np.concatenate(self.starts))
        sentences = nmea.merge(self.timed_text or self.plain_text)
        text_fixes, fixes = sentences.fixes, nmea.possible(np.concatenate(self.positions))
        for rows in (text_fixes, fixes):
            rows["time_ns"] = timer.local_ns(rows["place"], rows["time_ns"])
        if times["source"][0] == _GPS_CLOCK and len(text_fixes):
            # Whether that clock is local too is not known, and the receiver can say.
            zone_minutes = None
        zone_ns = _zone_minutes(zone_minutes, text_fixes, index.notes) * 60 * 10**9
        index.fixes = _with_receiver_time(fixes, text_fixes)
        index.fixes["time_ns"] -= zone_ns
        orientations = np.concatenate(self.orientations)
        for channel, number in zip(index.channels, numbers, strict=True):
            pings, own = channel.pings, orientations[orientations["channel"] == number]
            pings["time_ns"] = timer.local_ns(pings["place"], pings["time_ns"]) - zone_ns
            own_ns = timer.local_ns(own["place"], own["elapsed"].astype(np.int64)) - zone_ns
            add_motion(pings, own_ns, *_roll_and_pitch_deg(own))
        index.notes += nmea.checksum_notes(path.name, sentences) + timer.notes(path)


def _positions(window: Window) -> NDArray:
    records = window.table(_POSITION)
    fixes = np.zeros(len(records), FIX)
    fixes["place"], fixes["utc_s"] = records["place"], np.nan
    fixes["latitude"], fixes["longitude"] = records["latitude"] / 6e6, records["longitude"] / 6e6
    elapsed = window.table(_POSITION_TIME)["elapsed"].astype(np.int64)
    fixes["time_ns"] = np.where(records["size"] >= 24, elapsed, _UNTIMED)
    return fixes[records["source"] != 0]


def _with_receiver_time(fixes: NDArray, text_fixes: NDArray) -> NDArray:
    """The position tuples, with the sentences' time of day; and the sentences where they lack."""
    if len(fixes) and len(text_fixes):
        text = text_fixes[latest(text_fixes["place"], fixes["place"])]
        fixes["utc_s"] = text["utc_s"] + (fixes["time_ns"] - text["time_ns"]) / 1e9
    fixes["source"] = -1
    both = np.concatenate([fixes, text_fixes])
    return nmea.best_source(both[np.argsort(both["place"], kind="stable")])


def _difference_ms(elapsed: NDArray, origin: NDArray) -> NDArray[np.int64]:
    """The count wraps after 49 days."""
    return (elapsed.astype(np.int64) - origin + 2**31) % 2**32 - 2**31


class _Timer:
    """Elapsed milliseconds to the computer's time, by the first time tuple of each recording."""

    def __init__(self, times: NDArray, starts: NDArray) -> None:
        self.times, self.starts = times, starts
        hundredths = np.where(times["fraction"] & 0x80, times["fraction"] & 0x7F, 0)
        self.wall_ms = times["seconds"].astype(np.int64) * 1000 + hundredths.astype(np.int64) * 10
        first = np.minimum(np.searchsorted(times["place"], starts), len(times) - 1)
        ends = [*first[1:], len(times)]
        self.anchors = np.array([self._anchor(a, b) for a, b in zip(first, ends, strict=True)])

    def _anchor(self, first: int, end: int) -> int:
        """The first time tuple that its next few do not contradict."""
        rows = slice(first, max(min(first + 9, end), first + 1))
        elapsed = self.times["elapsed"][rows]
        origin_ms = self.wall_ms[rows] - _difference_ms(elapsed, elapsed[0])
        return first + int(
            np.argmax(np.abs(origin_ms - np.sort(origin_ms)[len(elapsed) // 2]) < 1500)
        )

    def local_ns(self, place: NDArray, elapsed: NDArray[np.int64]) -> NDArray[np.int64]:
        """A tuple with no stamp takes that of the latest time tuple."""
        stamped = self.times["elapsed"][latest(self.times["place"], place)]
        elapsed = np.where(elapsed == _UNTIMED, stamped, elapsed)
        anchor = self.anchors[latest(self.starts, place)]
        return (
            self.wall_ms[anchor] + _difference_ms(elapsed, self.times["elapsed"][anchor])
        ) * 10**6

    def notes(self, path: Path) -> list[Note]:
        last = self.times[-5:]
        counted_ms = self.local_ns(last["place"], last["elapsed"].astype(np.int64)) // 10**6
        drift_s = float(np.median(self.wall_ms[-5:] - counted_ms)) / 1000
        text = (
            f"{path.name}: the computer's clock moved by {drift_s:+,.1f} s during the recording. "
            "Pings and fixes are timed by the sounder's own counter, from the clock at the start."
        )
        return [Note("warning", text)] if abs(drift_s) > 2 else []


def _zone_minutes(stated: int | None, text_fixes: NDArray, notes: list[Note]) -> int:
    """Local time less UTC: the header's, or else from the receiver's time of day."""
    if stated is not None:
        return stated
    lead_s = clock.ahead_of_gps_s(text_fixes)
    if np.isnan(lead_s):
        text = (
            "A DT4 file gives neither its time zone nor GPS time, so the computer's local time is "
            "taken as UTC. Set clock_offset_s to UTC less local time: 25200 for UTC-7."
        )
        notes.append(Note("warning", text))
        return 0
    minutes = round(lead_s / 900) * 15
    # A time of day leaves the date open. East of Australia, clocks are over 12 hours ahead.
    if minutes <= -600 and text_fixes["longitude"][0] > 150:
        minutes += 1440
    text = f"DT4 times are taken as UTC{minutes / 60:+g} h, from the time in the GPS sentences."
    notes.append(Note("assumption", text))
    return minutes


def _roll_and_pitch_deg(orientations: NDArray) -> tuple[NDArray, NDArray]:
    """From the transducer's axes as north, east and down."""
    with np.errstate(all="ignore"):
        x, y = (orientations[name].astype(np.float64).T for name in ("x_axis", "y_axis"))
        level = np.hypot(y[0], y[1])
        roll = np.arctan2(x[2], x[1] * y[0] - x[0] * y[1])
        return np.degrees(roll), np.degrees(np.arctan2(-y[2], level))
