"""EVR files: regions, as polygons in time and depth."""

import re
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from echodrop.errors import EchodropError
from echodrop.sounders.echoview import fields
from echodrop.sounders.echoview.fields import Floats, Ints
from echodrop.tables import read_text
from echodrop.tables.text import quoted

_WHOLE_COLUMN_M = 9999.99


class RegionType(IntEnum):
    """What a region is for."""

    NO_DATA = 0
    ANALYSIS = 1
    MARKER = 2
    FISH_TRACK = 3
    EMPTY_WATER = 4


class DepthRegion(NamedTuple):
    """A polygon on the sounder's clock. Depths of ±9999.99 m take in the whole water column."""

    name: str
    class_name: str
    type: RegionType
    time_ns: Ints
    depth_m: Floats


class _Reader:
    """Goes through a file's lines, and knows where it is."""

    def __init__(self, path: Path, lines: list[str]) -> None:
        self.path, self.lines, self.number = path, lines, 2

    def more(self) -> bool:
        """Skip empty lines, and say whether another follows."""
        while self.number < len(self.lines) and not self.lines[self.number].strip():
            self.number += 1
        return self.number < len(self.lines)

    def take(self) -> str:
        if self.number >= len(self.lines):
            raise EchodropError(f"{self.path} is cut short within a region. Export it again.")
        self.number += 1
        return self.lines[self.number - 1].strip()

    def whole(self, text: str, what: str) -> int:
        if not re.fullmatch(r"[0-9]{1,9}", text):
            raise self.refuse(f"{quoted(text)} is not {what}.")
        return int(text)

    def refuse(self, problem: str) -> EchodropError:
        return fields.refuse(self.path, self.number, f"{problem} Export the file again.")


def read_evr(path: Path, *, date_order: str | None = None) -> list[DepthRegion]:
    """The regions in file order. There may be none."""
    reader = _Reader(path, read_text(path).split("\n"))
    count = fields.declared_count(path, reader.lines, "EVRG", "a region file")
    heads, bounds = [], [0]
    words: list[str] = []
    numbers: list[int] = []
    while reader.more():
        head, points, number = _region(reader)
        heads.append(head)
        words += points
        numbers += [number] * (len(points) // 3)
        bounds.append(len(numbers))
    if len(heads) != count:
        raise EchodropError(
            f"{path} has {len(heads):,} regions, and its line 2 says {count:,}. Export it again "
            "if it was cut short, or correct the count if you edited it."
        )
    time_ns = fields.parse_times(path, words[0::3], words[1::3], numbers, date_order)
    depth_m = fields.parse_depths(path, words[2::3], numbers)
    if len(empty := np.flatnonzero(np.isnan(depth_m))):
        raise fields.refuse(path, numbers[empty[0]], "a corner has no depth. Redraw the region.")
    depth_m = depth_m.clip(-_WHOLE_COLUMN_M, _WHOLE_COLUMN_M)
    return [
        DepthRegion(*head, time_ns[start:stop], depth_m[start:stop])
        for head, start, stop in zip(heads, bounds, bounds[1:], strict=False)
    ]


def _region(reader: _Reader) -> tuple[tuple[str, str, RegionType], list[str], int]:
    """A region's name, class and type; the words of its points; and their line's number."""
    head = reader.take().split()
    if len(head) < 7:
        raise reader.refuse(f"{quoted(' '.join(head))} is not the start of a region.")
    points = reader.whole(head[1], "a count of points")
    for what in ("notes", "detection settings"):
        for _ in range(reader.whole(reader.take() or "0", f"a count of lines of {what}")):
            reader.take()
    class_name, words, number = reader.take(), reader.take().split(), reader.number
    while len(words) < 3 * points + 1 and reader.number < len(reader.lines):  # Wrapped.
        words += reader.take().split()
    if len(words) != 3 * points + 1 or words[-1] not in tuple("01234"):
        reader.number = number
        raise reader.refuse(f"these are not {points:,} points and a region type from 0 to 4.")
    name = reader.take() if reader.number < len(reader.lines) else ""
    return (name or f"Region {head[2]}", class_name, RegionType(int(words[-1]))), words[:-1], number


def write_evr(path: Path, regions: Sequence[DepthRegion]) -> None:
    """Write regions, each with a point at least, for Echoview to import."""
    with path.open("w", encoding="utf-8-sig", newline="\r\n") as file:
        file.write(f"EVRG 7 {fields.WRITTEN_AS}\n{len(regions)}\n")
        for number, (name, class_name, kind, time_ns, depth_m) in enumerate(regions, 1):
            *stamps, start, end = fields.stamps(np.append(time_ns, [time_ns.min(), time_ns.max()]))
            box = f"{start}  {depth_m.min():.6f} {end}  {depth_m.max():.6f}"
            points = (f"{t} {z:.6f}" for t, z in zip(stamps, depth_m.tolist(), strict=True))
            file.write(
                f"\n13 {len(stamps)} {number} 0 2 -1 1 {box}\n0\n0\n{class_name}\n"
                f"{' '.join(points)} {kind.value} \n{name}\n"
            )
