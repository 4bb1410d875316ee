"""EVL files: a line, as times and depths."""

from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from echodrop.errors import EchodropError
from echodrop.sounders.echoview import fields
from echodrop.sounders.echoview.fields import Floats, Ints
from echodrop.tables import read_text
from echodrop.tables.text import quoted

_NO_DATA_M = -10000.99
_CHUNK_POINTS = 1 << 16


class Status(IntEnum):
    """Of the line from a point to the next."""

    NONE = 0
    UNVERIFIED = 1
    BAD = 2
    GOOD = 3


class DepthLine(NamedTuple):
    """A line's points, on the sounder's clock. A depth is NaN where there is no data."""

    time_ns: Ints
    depth_m: Floats
    status: NDArray[np.int8]


def read_evl(path: Path, *, date_order: str | None = None) -> DepthLine:
    """The points in file order."""
    lines = read_text(path).split("\n")
    count = fields.declared_count(path, lines, "EVBD", "a line file")
    numbers = [number for number, line in enumerate(lines[2:], 3) if line.strip()]
    if len(numbers) != count:
        raise EchodropError(
            f"{path} has {len(numbers):,} points, and its line 2 says {count:,}. Export it again "
            "if it was cut short, or correct the count if you edited it."
        )
    chunks = (numbers[at : at + _CHUNK_POINTS] for at in range(0, count + 1, _CHUNK_POINTS))
    parts = [_points(path, lines, chunk, date_order) for chunk in chunks]
    return DepthLine(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _points(path: Path, lines: list[str], numbers: list[int], order: str | None) -> DepthLine:
    rows = [_words(path, lines[number - 1], number) for number in numbers]
    dates, clocks, depths, status = zip(*rows, strict=True) if rows else ((), (), (), ())
    depth_m = fields.parse_depths(path, depths, numbers)
    depth_m[~((depth_m > -999) & (depth_m < 9999))] = np.nan
    time_ns = fields.parse_times(path, dates, clocks, numbers, order)
    return DepthLine(time_ns, depth_m, np.array(status, np.int8))


def _words(path: Path, line: str, number: int) -> list[str]:
    words = line.split()
    if len(words) == 2:
        words += ["", "0"]
    elif len(words) == 3:
        # A lone digit is the status of an empty depth: no seabed is drawn at a whole 0 to 3 m.
        words = [*words[:2], "", words[2]] if words[2] in tuple("0123") else [*words, "1"]
    if len(words) != 4 or words[3] not in ("0", "1", "2", "3"):
        problem = f"{quoted(line)} is not a date, a time, a depth and a status from 0 to 3."
        raise fields.refuse(path, number, f"{problem} Correct it.")
    return words


def write_evl(path: Path, line: DepthLine) -> None:
    """Write a line for Echoview to import."""
    depth_m = np.where(np.isfinite(line.depth_m), line.depth_m, _NO_DATA_M)
    with path.open("w", encoding="utf-8-sig", newline="\r\n") as file:
        file.write(f"EVBD 3 {fields.WRITTEN_AS}\n{len(depth_m)}\n")
        for start in range(0, len(depth_m), _CHUNK_POINTS):
            rows = slice(start, start + _CHUNK_POINTS)
            columns = depth_m[rows].tolist(), line.status[rows].tolist()
            points = zip(fields.stamps(line.time_ns[rows]), *columns, strict=True)
            file.writelines(f"{stamp}  {depth:.6f} {status}\n" for stamp, depth, status in points)
