"""Echograms with the seabed, the exclusion lines, schools and counted fish."""

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from echodrop.report.content import Overlay, Quicklook
from echodrop.report.raster import (
    EK500,
    FADED,
    INDEX,
    SV_FLOOR_DB,
    SV_STEP_DB,
    Canvas,
    Pixels,
    hatching,
    text_width,
)
from echodrop.report.ticks import ticks

Floats = NDArray[np.floating]
Indices = NDArray[np.intp]

_CODE_DB = -100 + 0.4 * np.arange(256)
_LINEAR = np.where(np.arange(256) > 0, 10 ** (_CODE_DB / 10), 0).astype(np.float32)
_TIME_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400)


class _Layout(NamedTuple):
    """Where the plot lies in the picture [pixels]."""

    left: int
    top: int
    width: int
    height: int
    right: int
    bottom: int
    font: int
    ring: int


_FULL = _Layout(56, 46, 1200, 480, 76, 62, 13, 6)
_COMPACT = _Layout(42, 12, 570, 160, 8, 22, 11, 4)


class _Axes:
    """Time across, with long gaps drawn short, and range down."""

    def __init__(self, time_ns: NDArray[np.int64], deepest_m: float, layout: _Layout) -> None:
        self.width, self.height, self.deepest_m = layout.width, layout.height, deepest_m
        self.start_ns = int(time_ns[0])
        self.seconds = (time_ns - time_ns[0]) / 1e9
        steps = np.diff(self.seconds)
        usual = float(np.median(steps[steps > 0])) if steps.any() else 1.0
        steps = np.append(steps, usual)
        # A change of ping rate is no gap, so each step is judged by its neighbours too.
        padded = np.pad(steps, 1, constant_values=usual)
        gap = steps > 2.5 * np.maximum(np.minimum(padded[:-2], padded[2:]), usual)
        own = np.where(gap, usual, steps)
        extra = np.minimum(steps - own, 0.03 * own.sum())
        scale = self.width / (own + extra).sum()
        self.starts = (np.cumsum(own + extra) - own - extra) * scale
        self.ends = self.starts + own * scale
        self.own_s = own
        centres = np.arange(self.width) + 0.5
        self.ping = np.searchsorted(self.starts, centres, side="right") - 1
        """Each column's first ping; it takes in all pings before the next column's."""
        self.in_gap = (centres > self.ends[self.ping] + 1e-6) & gap[self.ping]
        self.ping[0] = 0

    def pings_at(self, time_ns: NDArray[np.int64]) -> Indices:
        seconds = (time_ns - self.start_ns) / 1e9
        return np.maximum(np.searchsorted(self.seconds, seconds, side="right") - 1, 0)

    def rows(self, range_m: Floats) -> Indices:
        return np.clip(range_m * (self.height / self.deepest_m), -9, 9 * self.height).astype(int)


def draw_echogram(
    looks: Sequence[Quicklook], overlay: Overlay, *, title: str, compact: bool
) -> bytes:
    """A PNG of the overlay's pings, of which there must be at least one.

    Parameters
    ----------
    looks
        The reduced echograms of the files that those pings come from.
    compact
        A small picture with axes alone, for a page that gives the title and the legend.
    """
    box = _COMPACT if compact else _FULL
    axes = _Axes(overlay.time_ns, _deepest_m(looks, overlay), box)
    canvas = Canvas(box.left + box.width + box.right, box.top + box.height + box.bottom)
    plot = canvas.pixels[box.top : box.top + box.height, box.left : box.left + box.width]
    _paint_echoes(plot, looks, overlay, axes)
    thickness = 1 if compact else 2
    _paint_schools(plot, overlay, axes, thickness)
    _paint_line(plot, overlay.surface_range_m, axes, INDEX["line"], thickness)
    _paint_line(plot, overlay.line_range_m, axes, INDEX["line"], thickness)
    _paint_line(plot, overlay.seabed_range_m, axes, INDEX["ink"], thickness)
    _paint_fish(plot, overlay, axes, box.ring)
    _paint_strip(canvas, overlay, axes, box)
    canvas.frame(box.left, box.top, box.width, box.height)
    _label_range(canvas, axes, box)
    _label_time(canvas, axes, box)
    if not compact:
        _write_title(canvas, title, overlay, box)
        _draw_scale(canvas, box)
        _draw_legend(canvas, box)
    return canvas.png(small=compact)


def _deepest_m(looks: Sequence[Quicklook], overlay: Overlay) -> float:
    """A little below the seabed, and never above water that was integrated."""
    recorded = max((float(look.range_m[-1]) for look in looks), default=0.0) or 1.0
    floor = np.fmax(overlay.seabed_range_m, overlay.line_range_m)
    known = np.isfinite(floor) & (overlay.valid | np.isfinite(overlay.seabed_range_m))
    if not np.isfinite(overlay.seabed_range_m).any():
        return recorded
    return min(recorded, 1.08 * float(floor[known].max()) + 2)


def _sums(cells: NDArray[np.float32], first: Indices, stop: int) -> NDArray[np.float32]:
    """Add the lines from each of `first` to the next, or take one if the next is the same."""
    sizes = np.diff(first, append=stop)
    total = cells[first]
    for offset in range(1, int(sizes.max())):
        more = np.flatnonzero(sizes > offset)
        total[more] += cells[first[more] + offset]
    return total


def _reduced(look: Quicklook, columns: Indices, rows: Indices) -> Pixels:
    """Colours of the mean linear sv in each pixel, as (row, column), and 255 for no data."""
    cells = look.sv[columns[0] : columns[-1] + 1, : rows[-1] + 1]
    # Only distinct cells are worked out; a magnified picture repeats them afterwards.
    across, repeat_across = np.unique(columns - columns[0], return_inverse=True)
    down, repeat_down = np.unique(rows, return_inverse=True)
    total, count = (
        _sums(np.ascontiguousarray(_sums(values, across, len(cells)).T), down, cells.shape[1])
        for values in (_LINEAR.take(cells), (cells > 0).astype(np.float32))
    )
    sv_db = 10 * np.log10(np.maximum(total, 1e-12) / np.maximum(count, 1))
    level = (sv_db - (SV_FLOOR_DB - SV_STEP_DB - 1e-3)) / SV_STEP_DB
    colours = level.clip(0, len(EK500) - 1).astype(np.uint8)
    colours[count == 0] = 255
    return colours.take(repeat_across, axis=1).take(repeat_down, axis=0)


def _paint_echoes(plot: Pixels, looks: Sequence[Quicklook], overlay: Overlay, axes: _Axes) -> None:
    plot[:] = 255
    time_ns = overlay.time_ns[axes.ping]
    range_m = (np.arange(axes.height) + 0.5) * (axes.deepest_m / axes.height)
    for look in sorted((k for k in looks if k.sv.size), key=lambda k: k.time_ns[0]):
        end_ns = look.time_ns[-1] + 2 * np.diff(look.time_ns).max(initial=0)
        left, right = time_ns.searchsorted(look.time_ns[0]), time_ns.searchsorted(end_ns, "right")
        rows = np.searchsorted(look.range_m, range_m[range_m < look.range_m[-1]], "right") - 1
        if right > left and len(rows):
            columns = np.searchsorted(look.time_ns, time_ns[left:right], "right") - 1
            plot[:, left:right] = 255
            plot[: len(rows), left:right] = _reduced(look, columns, np.maximum(rows, 0))
    blank = (plot == 255) | axes.in_gap
    plot += np.where(np.logical_or.reduceat(overlay.valid, axes.ping), 0, FADED).astype(np.uint8)
    np.copyto(plot, hatching(*plot.shape), where=blank)


def _paint_line(plot: Pixels, range_m: Floats, axes: _Axes, colour: int, thickness: int) -> None:
    """A line through all pings' values, so that a spike of one ping shows at any scale."""
    low, high = (extreme.reduceat(range_m, axes.ping) for extreme in (np.fmin, np.fmax))
    low[axes.in_gap] = np.nan
    columns = np.flatnonzero(np.isfinite(low))
    before = np.append(np.nan, np.where(np.isfinite(low), range_m[axes.ping], np.nan)[:-1])
    top = axes.rows(np.fmin(low, before)[columns]) - thickness // 2
    sizes = axes.rows(np.fmax(high, before)[columns]) - thickness // 2 - top + thickness
    rows = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes - top, sizes)
    _put(plot, rows, np.repeat(columns, sizes), colour)


def _put(plot: Pixels, rows: Indices, columns: Indices, colour: int) -> None:
    inside = (rows >= 0) & (rows < plot.shape[0]) & (columns >= 0) & (columns < plot.shape[1])
    plot[rows[inside], columns[inside]] = colour


def _paint_schools(plot: Pixels, overlay: Overlay, axes: _Axes, thickness: int) -> None:
    """Outline the area that schools cover, from outside so that no echo of theirs is hidden."""
    if not len(overlay.school):
        return
    ping = axes.pings_at(overlay.school_time_ns)
    left = np.minimum(axes.starts[ping].round().astype(int), axes.width - 1)
    right = np.maximum(axes.ends[ping].round().astype(int), left + 1)
    top, bottom = axes.rows(overlay.school_top_m).clip(0), axes.rows(overlay.school_bottom_m) + 1
    inside = np.zeros(plot.shape, bool)
    for a, b, c, d in set(zip(*(v.tolist() for v in (top, bottom, left, right)), strict=True)):
        inside[a:b, c:d] = True
    grown = inside
    for _ in range(thickness):
        edge = np.pad(grown, 1)
        grown = grown | edge[:-2, 1:-1] | edge[2:, 1:-1] | edge[1:-1, :-2] | edge[1:-1, 2:]
    plot[grown & ~inside] = INDEX["school"]


def _ring(radius: int) -> tuple[Indices, Indices]:
    down, across = np.mgrid[-radius : radius + 1, -radius : radius + 1]
    on = np.abs(np.hypot(down, across) - radius) < 0.5
    return down[on], across[on]


def _paint_fish(plot: Pixels, overlay: Overlay, axes: _Axes, radius: int) -> None:
    ping = axes.pings_at(overlay.fish_time_ns)
    columns = ((axes.starts[ping] + axes.ends[ping]) / 2).astype(int)
    # Smaller rings where there are so many that they would cover the echoes.
    down, across = _ring(radius if len(ping) * radius**2 < plot.size / 25 else 2)
    rows = axes.rows(overlay.fish_range_m)
    _put(plot, np.add.outer(rows, down), np.add.outer(columns, across), INDEX["ink"])


def _paint_strip(canvas: Canvas, overlay: Overlay, axes: _Axes, box: _Layout) -> None:
    """Above the plot, mark every column that holds even one doubtful ping."""
    strip = canvas.pixels[box.top - 7 : box.top - 2, box.left : box.left + box.width]
    lost = overlay.valid & ~np.isfinite(overlay.seabed_range_m)
    for name, pings in (("rejected", ~overlay.valid), ("no_seabed", lost)):
        strip[:, np.logical_or.reduceat(pings, axes.ping) & ~axes.in_gap] = INDEX[name]


def _label_range(canvas: Canvas, axes: _Axes, box: _Layout) -> None:
    for range_m in ticks(0, axes.deepest_m, box.height // 36 + 1):
        y = box.top + min(round(range_m / axes.deepest_m * box.height), box.height - 1)
        canvas.box(box.left - 5, y, 4, 1, INDEX["ink"])
        canvas.text(box.left - 8, y, f"{range_m:g}" if range_m else "0 m", box.font, align=1)


def _clock(time_ns: int, unit: str = "s") -> str:
    return str(np.datetime64(time_ns, "ns").astype(f"datetime64[{unit}]")).replace("T", " ")


def _label_time(canvas: Canvas, axes: _Axes, box: _Layout) -> None:
    room = 1.6 * text_width("00:00:00", box.font)
    least_s = room * axes.own_s.sum() / (axes.ends - axes.starts).sum()
    step_s = next((step for step in _TIME_STEPS_S if step >= least_s), _TIME_STEPS_S[-1])
    whole_s, part_ns = divmod(axes.start_ns, 10**9)
    marks_s = np.unique(np.ceil((axes.seconds + part_ns / 1e9 + whole_s) / step_s)) * step_s
    marks = []
    for mark_s in marks_s:
        seconds = mark_s - whole_s - part_ns / 1e9
        ping = max(int(np.searchsorted(axes.seconds, seconds, side="right")) - 1, 0)
        if (part := (seconds - axes.seconds[ping]) / axes.own_s[ping]) <= 1:
            marks.append((axes.starts[ping] + part * (axes.ends - axes.starts)[ping], mark_s))
    free_from, y = 0.0, box.top + box.height
    for x, mark_s in marks or [(0, whole_s)]:
        label = _clock(int(mark_s) * 10**9)[11 : 19 if step_s < 60 or not marks else 16]
        half = text_width(label, box.font) / 2
        if free_from <= box.left + x - half and x + half < box.width + box.right - 3:
            canvas.box(box.left + int(x), y, 1, 5, INDEX["ink"])
            free_from = canvas.text(box.left + x, y + 13, label, box.font, align=0.5) + 8


def _write_title(canvas: Canvas, title: str, overlay: Overlay, box: _Layout) -> None:
    first, last = _clock(int(overlay.time_ns[0])), _clock(int(overlay.time_ns[-1]))
    until = "" if last == first else f" to {last[11:] if last[:10] == first[:10] else last}"
    pings = len(overlay.time_ns)
    span = f"{first}{until} UTC, {pings:,} ping{'s' * (pings != 1)}"
    canvas.text(box.left + box.width, 20, span, box.font, align=1)
    # macOS keeps a file name's accents apart from its letters.
    title = " ".join(unicodedata.normalize("NFC", title).split())[-300:]
    while text_width(title, 16) > box.width - text_width(span, box.font) - 30:
        title = "…" + title[2:]
    canvas.text(box.left, 19, title, 16)


def _draw_scale(canvas: Canvas, box: _Layout) -> None:
    left, size = box.left + box.width + 14, box.height // len(EK500)
    canvas.text(left - 2, box.top - 14, "Sv (dB)", box.font)
    for level in range(len(EK500)):
        top = box.top + (len(EK500) - 1 - level) * size
        canvas.box(left, top, 16, size, level)
        if level:
            label = f"−{-SV_FLOOR_DB - (level - 1) * SV_STEP_DB}"
            canvas.text(left + 21, top + size, label, box.font)
    canvas.frame(left, box.top, 16, size * len(EK500))


def _draw_legend(canvas: Canvas, box: _Layout) -> None:
    x, y = box.left, box.top + box.height + 43
    canvas.text(box.left + box.width, y, "Range (m) against time (UTC)", box.font, align=1)
    entries = (
        ("Seabed", "ink", 2), ("Exclusion lines", "line", 2), ("School", "school", 12),
        ("Counted fish", "fish", 0), ("Rejected ping", "rejected", 12),
        ("No seabed found", "no_seabed", 5), ("No data", "blank", 12),
    )  # fmt: skip
    for label, name, height in entries:
        if name == "fish":
            down, across = _ring(box.ring)
            _put(canvas.pixels, y + down, x + 14 + across, INDEX["ink"])
        else:
            canvas.box(x, y - height // 2, 20, height, INDEX[name])
        if name == "school":
            canvas.box(x + 2, y - 4, 16, 8, 0)
        elif name == "blank":
            canvas.pixels[y - 6 : y + 6, x : x + 20] = hatching(12, 20)
        x = canvas.text(x + 26, y, label, box.font) + 22
