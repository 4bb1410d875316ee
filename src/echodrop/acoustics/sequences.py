"""Put the pings of many files in order: drop the copies, and find what continues what."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from echodrop.acoustics.columns import Array, Columns, take
from echodrop.acoustics.track_line import LONGEST_INTERVAL_NS, gaps, take_fixes
from echodrop.physics.navigation import distance_m, positions_at
from echodrop.physics.pings import Fixes

_KINDS = ("ping", "run", "echo", "fix")
_SAME_TIME_NS = 10**6  # converters round times
_SAME_PLACE_M = 1.0
_GPS_ERROR_M = 30.0
_TOP_SPEED_M_S = 15.0


class Part(NamedTuple):
    """One channel of one file, and what `process_channel` made of it."""

    file: str
    channel: str
    frequency_khz: float
    arrays: Mapping[str, np.ndarray]


@dataclass(eq=False)
class Source:
    """A part's arrays as tables, with a mark on each ping that is a copy of another."""

    file: str
    pings: Columns
    runs: Columns
    echoes: Columns
    fixes: Fixes
    copied: Array
    originals: set[str] = field(default_factory=set)

    @property
    def time_ns(self) -> Array:
        return self.pings["time_ns"]

    def apart_m(self, rows: Array, other: "Source", other_rows: Array) -> Array:
        """The distance between pings of two sources; NaN where either has no position."""
        here = positions_at(self.fixes, self.time_ns[rows])
        return distance_m(*here, *positions_at(other.fixes, other.time_ns[other_rows]))


class Piece(NamedTuple):
    """Consecutive pings of one source, with no gap or copy among them."""

    source: Source
    start: int
    stop: int

    @property
    def start_ns(self) -> int:
        return int(self.source.time_ns[self.start])

    @property
    def end_ns(self) -> int:
        return int(self.source.time_ns[self.stop - 1])

    def rows_of(self, table: Columns, first_row: int) -> Columns:
        """This piece's runs or echoes, with its pings numbered from `first_row`."""
        rows = take(table, slice(*np.searchsorted(table["ping"], [self.start, self.stop])))
        return rows | {"ping": rows["ping"] + np.int32(first_row - self.start)}


def by_channel(parts: Iterable[Part]) -> dict[tuple[float, str], list[Source]]:
    """The sources of each channel, in an order that does not depend on the order given."""
    channels: dict[tuple[float, str], list[Source]] = {}
    for file, channel, frequency_khz, arrays in _pooled(parts):
        tables: dict[str, Columns] = {kind: {} for kind in _KINDS}
        for key, values in arrays.items():
            kind, _, name = key.partition("_")
            tables[kind][name] = values
        pings, runs, echoes, fixes = tables.values()
        if count := len(pings["time_ns"]):
            source = Source(str(file), pings, runs, echoes, Fixes(**fixes), np.zeros(count, bool))
            channels.setdefault((float(frequency_khz), channel), []).append(source)
    for sources in channels.values():
        sources.sort(key=lambda one: (one.time_ns.min(), -len(one.time_ns), one.file))
    return dict(sorted(channels.items()))


def _pooled(parts: Iterable[Part]) -> list[Part]:
    """The same parts, with all their arrays of one name copied into one buffer.

    Thousands of small arrays would not give their memory back when the joined tables need it.
    """
    pools: dict[tuple[str, np.dtype], bytearray] = {}
    places = []
    for part in parts:
        place = {}
        for key in part.arrays:
            if key.partition("_")[0] in _KINDS:
                values = part.arrays[key]
                pool = pools.setdefault((key, values.dtype), bytearray())
                place[key] = (pool, values.dtype, len(values), len(pool))
                pool += values.tobytes()
        places.append((part._replace(arrays={}), place))
    return [
        part._replace(arrays={key: np.frombuffer(*where) for key, where in place.items()})
        for part, place in places
    ]


def mark_copies(sources: list[Source]) -> None:
    """Mark each ping that an earlier source, or an earlier ping of its own, already holds.

    The time alone is no proof, since two boats may ping at once and a clock may step back. The
    samples must be the same too, or, for a file that was converted, the position.
    """
    open_sources: list[Source] = []
    for source in sources:
        time_ns, prints = source.time_ns, source.pings["fingerprint"]
        if np.any(np.diff(time_ns) <= 0):
            _, firsts = np.unique(np.stack([time_ns, prints], axis=1), axis=0, return_index=True)
            source.copied[:] = True
            source.copied[firsts] = False
            if source.copied.any():
                source.originals.add(source.file)
        earliest_ns = time_ns.min() - _SAME_TIME_NS
        open_sources = [other for other in open_sources if other.time_ns.max() >= earliest_ns]
        for other in open_sources:
            mine, theirs = _simultaneous(time_ns, other.time_ns)
            if not len(mine):
                continue
            apart_m = source.apart_m(mine, other, theirs)
            alike = (prints[mine] == other.pings["fingerprint"][theirs]) & ~(apart_m > _GPS_ERROR_M)
            same = alike | (apart_m < _SAME_PLACE_M)
            if same.any():
                source.copied[mine[same]] = True
                source.originals.add(other.file)
        open_sources.append(source)


def _simultaneous(time_ns: Array, others_ns: Array) -> tuple[Array, Array]:
    """The rows, in each of two sources, of the pings that were made at the same time."""
    order = np.argsort(others_ns, kind="stable")
    at = np.searchsorted(others_ns[order], time_ns - _SAME_TIME_NS)
    nearest = order[np.minimum(at, len(order) - 1)]
    mine = np.flatnonzero(np.abs(others_ns[nearest] - time_ns) <= _SAME_TIME_NS)
    return mine, nearest[mine]


def sequences(sources: list[Source]) -> list[list[Piece]]:
    """One channel's pings, without copies, as recordings that each run on in time and place."""
    pieces = sorted((p for source in sources for p in _pieces(source)), key=lambda p: p.start_ns)
    found: list[list[Piece]] = []
    unfinished: list[list[Piece]] = []
    for piece in pieces:
        unfinished = [s for s in unfinished if piece.start_ns - s[-1].end_ns <= LONGEST_INTERVAL_NS]
        before = [s for s in unfinished if _continues(s[-1], piece)]
        if before:
            max(before, key=lambda s: (s[-1].source is piece.source, s[-1].end_ns)).append(piece)
        else:
            found.append([piece])
            unfinished.append(found[-1])
    return found


def _pieces(source: Source) -> list[Piece]:
    cuts = np.flatnonzero(gaps(source.time_ns) | np.diff(source.copied)) + 1
    bounds = zip([0, *cuts.tolist()], [*cuts.tolist(), len(source.copied)], strict=True)
    return [Piece(source, start, stop) for start, stop in bounds if not source.copied[start]]


def _continues(last: Piece, piece: Piece) -> bool:
    wait_s = (piece.start_ns - last.end_ns) / 1e9
    if wait_s <= 0 or last.source is piece.source:
        return wait_s > 0
    ours, theirs = _near(last.source.fixes, last.end_ns), _near(piece.source.fixes, piece.start_ns)
    apart_m = distance_m(ours.latitude[:, None], ours.longitude[:, None], *theirs[1:])
    apart_s = np.abs(theirs.time_ns - ours.time_ns[:, None]) / 1e9
    return not apart_m.size or not np.all(apart_m > _GPS_ERROR_M + _TOP_SPEED_M_S * apart_s)


def _near(fixes: Fixes, time_ns: int) -> Fixes:
    """The fixes nearest in time: several, since some may be wild."""
    return take_fixes(fixes, np.argsort(np.abs(fixes.time_ns - time_ns))[:8])
