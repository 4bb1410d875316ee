"""The analyst's seabed lines and regions, which override ours."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from echodrop.acoustics.coarse import Ints
from echodrop.acoustics.windows import Floats
from echodrop.physics.pings import Line, PingBlock, Region

_ROUNDING_NS = 1_000_000
"""A time this near a ping's is that ping's: files of edits round their times."""


class Edits:
    """Lines and regions, ready to be looked up by time."""

    def __init__(self, lines: Sequence[Line], regions: Sequence[Region]) -> None:
        self._lines = [_in_order(line) for line in lines if len(line.time_ns)]
        self._regions = [region for region in regions if len(region.time_ns)]
        spans = [(region.time_ns.min(), region.time_ns.max()) for region in self._regions]
        self._spans_ns = np.array(spans, np.int64).reshape(-1, 2) + [-_ROUNDING_NS, _ROUNDING_NS]

    def seabed(self, time_ns: Ints) -> tuple[NDArray[np.bool_], Floats]:
        """Which pings a line covers, and their seabed's range [m]. A later line overrides."""
        covered, range_m = np.zeros(len(time_ns), bool), np.full(len(time_ns), np.nan)
        for line in self._lines:
            at_ns = _snapped(time_ns, line.time_ns)
            inside = (at_ns >= line.time_ns[0]) & (at_ns <= line.time_ns[-1])
            if inside.any():
                start_ns = line.time_ns[0]
                range_m[inside] = np.interp(
                    at_ns[inside] - start_ns, line.time_ns - start_ns, line.range_m
                )
                covered |= inside
        return covered, range_m

    def bad(self, time_ns: Ints, top_m: Floats, bottom_m: Floats) -> NDArray[np.bool_]:
        """The pings in which a region of bad data touches the water between these ranges."""
        touched = np.zeros(len(time_ns), bool)
        for pings, from_m, to_m in self._cuts("bad", time_ns):
            touched[pings[(to_m >= top_m[pings]) & (from_m < bottom_m[pings])]] = True
        return touched

    def erase(self, block: PingBlock, water: tuple[Ints, Ints]) -> tuple[Floats, NDArray[np.bool_]]:
        """Empty the water that is not fish. Returns the sa [m2/m2] taken, and the pings touched."""
        removed, touched = np.zeros(len(block.time_ns)), np.zeros(len(block.time_ns), bool)
        for pings, from_m, to_m in self._cuts("not_fish", block.time_ns):
            first = np.maximum(np.searchsorted(block.range_m, from_m), water[0][pings])
            stop = np.minimum(np.searchsorted(block.range_m, to_m, "right"), water[1][pings])
            for ping, start, end in zip(pings, first, stop, strict=True):
                samples = block.power[ping, start:end]
                removed[ping] += np.sum(samples * block.sv_gain[start:end], dtype=np.float64)
                samples[:] = 0
                touched[ping] |= end > start
        return removed * block.sample_thickness_m, touched

    def _cuts(self, kind: str, time_ns: Ints) -> Iterator[tuple[Ints, Floats, Floats]]:
        """For each region: pings, and a span of range in each that lies inside it."""
        start_ns, end_ns = self._spans_ns.T
        for k in np.flatnonzero((end_ns >= time_ns.min()) & (start_ns <= time_ns.max())):
            if self._regions[k].kind == kind:
                pings = np.flatnonzero((time_ns >= start_ns[k]) & (time_ns <= end_ns[k]))
                which, from_m, to_m = _cut(self._regions[k], time_ns[pings])
                yield pings[which], from_m, to_m


def _in_order(line: Line) -> Line:
    order = np.argsort(line.time_ns, kind="stable")
    return Line(line.time_ns[order], line.range_m[order])


def _snapped(time_ns: Ints, marks_ns: Ints) -> Ints:
    """Each time, or the sorted mark from which it differs only by rounding."""
    mark_ns = marks_ns[
        np.minimum(np.searchsorted(marks_ns, time_ns - _ROUNDING_NS), len(marks_ns) - 1)
    ]
    return np.where(np.abs(mark_ns - time_ns) <= _ROUNDING_NS, mark_ns, time_ns)


def _cut(region: Region, time_ns: Ints) -> tuple[Ints, Floats, Floats]:
    """Cut a polygon, outline included, by vertical lines. Spans may overlap."""
    time_ns = _snapped(time_ns, np.unique(region.time_ns))
    order = np.argsort(time_ns, kind="stable")
    time_ns = time_ns[order]
    t0, t1 = region.time_ns, np.roll(region.time_ns, -1)
    r0, r1 = region.range_m, np.roll(region.range_m, -1)
    early_ns, late_ns = np.minimum(t0, t1), np.maximum(t0, t1)
    first = np.searchsorted(time_ns, early_ns)
    counts = np.searchsorted(time_ns, late_ns, "right") - first
    edge = np.repeat(np.arange(len(t0)), counts)
    ping = np.arange(len(edge)) + (first - np.cumsum(counts) + counts)[edge]
    upright = (t0 == t1)[edge]
    share = (time_ns[ping] - t0[edge]) / np.where(upright, 1, (t1 - t0)[edge])
    crossing_m = r0[edge] + share * (r1 - r0)[edge]
    other_m = np.where(upright, r1[edge], crossing_m)
    # Without its later end, each edge is crossed once, and crossings pair off from the top.
    crossed = np.flatnonzero(time_ns[ping] < late_ns[edge])
    crossed = crossed[np.lexsort((crossing_m[crossed], ping[crossed]))]
    return (
        order[np.concatenate([ping[crossed[::2]], ping])],
        np.concatenate([crossing_m[crossed[::2]], np.minimum(crossing_m, other_m)]),
        np.concatenate([crossing_m[crossed[1::2]], np.maximum(crossing_m, other_m)]),
    )
