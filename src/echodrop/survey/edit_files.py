"""The analyst's seabed lines and regions, from EVL and EVR files or plain tables."""

from collections import Counter
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.errors import EchodropError, Note, some
from echodrop.sounders import named_frequency_khz
from echodrop.sounders.echoview.evl import Status, read_evl
from echodrop.sounders.echoview.evr import RegionType, read_evr
from echodrop.sounders.echoview.fields import Floats, Ints
from echodrop.tables import Column, TableOptions, fold_name, read_table

Kind = Literal["seabed", "bad", "not_fish"]
_BY_TYPE: dict[int, Kind] = {RegionType.NO_DATA: "bad", RegionType.EMPTY_WATER: "not_fish"}
_BY_NAME: dict[str, Kind] = {
    **dict.fromkeys(["bad", "bad data", "no data"], "bad"),
    **dict.fromkeys(["not fish", "empty water"], "not_fish"),
}
_WHOLE_COLUMN_M = 9999.99
# A line is not drawn across a gap that is both this long and this many of its usual steps.
_GAP_NS, _GAP_STEPS = 300 * 10**9, 20


class Shape(NamedTuple):
    """An unbroken piece of a seabed line, or a region's polygon. Times are UTC."""

    kind: Kind
    file: str
    name: str
    time_ns: Ints
    down_m: Floats
    is_depth: bool
    frequency_khz: float | None = None
    """The channel on which a line was drawn, if that is known."""


def is_echoview(path: Path, suffix: str, mark: bytes) -> bool:
    """By its name, or by its first bytes if it has been renamed."""
    if path.suffix.lower() == suffix or not path.is_file():
        return path.suffix.lower() == suffix
    try:
        with path.open("rb") as file:
            return mark in file.read(16).replace(b"\0", b"")
    except OSError:  # The table reader will say why.
        return False


def read_seabed(
    path: Path, options: TableOptions, clock_offset_s: float
) -> tuple[list[Shape], list[Note]]:
    """A file's line, in pieces that have no break."""
    if is_echoview(path, ".evr", b"EVRG"):
        raise EchodropError(f"{path} holds regions. Name it under `regions`, not `seabed_lines`.")
    if not is_echoview(path, ".evl", b"EVBD"):
        return _seabed_table(path, options)
    time_ns, depth_m, status = read_evl(path, date_order=options.date_order)
    # A program that gives every point no status does not mean a line made of breaks.
    ends = (status == Status.NONE) & status.any()
    time_ns += round(clock_offset_s * 1e9)
    depth_m = np.where(status == Status.BAD, np.nan, depth_m)
    line = Shape("seabed", path.name, "", time_ns, depth_m, True, named_frequency_khz(path))
    return _pieces(line, ends)


def _pieces(line: Shape, ends: NDArray[np.bool_]) -> tuple[list[Shape], list[Note]]:
    """Break a line at each point without a value, after each of `ends`, and at long gaps."""
    order = np.argsort(line.time_ns, kind="stable")
    time_ns, down_m = line.time_ns[order], line.down_m[order]
    known, steps = down_m > 0, np.diff(time_ns)
    joined = known[:-1] & known[1:] & ~ends[order][:-1]
    usual_ns = np.sort(steps)[(len(steps) - 1) // 2] if len(steps) else 0
    gaps = joined & (steps > max(_GAP_NS, _GAP_STEPS * usual_ns))
    bounds = [0, *(np.flatnonzero(~joined | gaps) + 1), len(time_ns)]
    pieces = [
        line._replace(time_ns=time_ns[start:stop], down_m=down_m[start:stop])
        for start, stop in zip(bounds, bounds[1:], strict=False)
        if stop > start and known[start]
    ]
    findings = {
        f"{(~known).sum():,} points with no value or a bad status": not known.all(),
        f"{gaps.sum():,} gaps of over {_GAP_NS // (60 * 10**9)} minutes": gaps.any(),
    }
    if not pieces:
        return [], [Note("warning", f"{line.file} has no usable point, and changes nothing.")]
    found = " and ".join(text for text, true in findings.items() if true)
    text = f"{line.file} has {found}. There, echodrop's own seabed holds."
    return pieces, [Note("assumption", text)] if found else []


def _seabed_table(path: Path, options: TableOptions) -> tuple[list[Shape], list[Note]]:
    columns = [
        Column("time", "time"),
        Column("range_m", "number", required=False, positive=True, aliases=("seabed_range_m",)),
        Column("depth_m", "number", required=False, positive=True, aliases=("seabed_depth_m",)),
        Column("frequency_khz", "number", required=False, positive=True),
    ]
    codes = options.model_copy(update={"missing": ["-999", "-9999", "-10000.99"]})
    table = read_table(path, columns, options=codes)
    given = [name for name in ("range_m", "depth_m") if name in table.attrs["present"]]
    if not given:
        raise EchodropError(f"{path} has no `range_m` or `depth_m` column. Add one of them.")
    shapes: list[Shape] = []
    notes = list(table.attrs["notes"])
    groups = list(table.groupby(table["frequency_khz"].fillna(named_frequency_khz(path) or 0)))
    for khz, rows in groups or [(0, table)]:
        points = _as_ns(rows["time"]), rows[given[0]].to_numpy(float)
        line = Shape("seabed", path.name, "", *points, given[0] == "depth_m", khz or None)
        pieces, own_notes = _pieces(line, np.zeros(len(rows), bool))
        shapes, notes = shapes + pieces, notes + own_notes
    return shapes, notes


def _as_ns(times: pd.Series) -> Ints:
    return times.to_numpy("datetime64[ns]").view(np.int64)


def _kind(name: str) -> Kind | None:
    return _BY_NAME.get(fold_name(name.replace("_", " ").replace("-", " ")))


def read_regions(
    path: Path, options: TableOptions, clock_offset_s: float
) -> tuple[list[Shape], list[Note]]:
    """A file's regions of bad data and of what is not fish. Others are tallied in a note."""
    if is_echoview(path, ".evl", b"EVBD"):
        raise EchodropError(f"{path} holds a line. Name it under `seabed_lines`, not `regions`.")
    if not is_echoview(path, ".evr", b"EVRG"):
        return _region_table(path, options)
    shapes, idle = [], []
    for region in read_evr(path, date_order=options.date_order):
        kind = _BY_TYPE.get(region.type) or _kind(region.class_name)
        time_ns = region.time_ns + round(clock_offset_s * 1e9)
        if kind and len(time_ns):
            shapes.append(Shape(kind, path.name, region.name, time_ns, region.depth_m, True))
        else:
            idle.append(f'of class "{region.class_name}"' if len(time_ns) else "with no points")
    rule = 'Only a bad-data type, or the class "Bad data" or "Not fish", has an effect.'
    return shapes, _idle_notes(path, shapes, idle, rule)


def _idle_notes(path: Path, shapes: list[Shape], idle: list[str], rule: str) -> list[Note]:
    if not idle:
        return [] if shapes else [Note("warning", f"{path.name} has no regions.")]
    tally = some(f"{count:,} {what}" for what, count in Counter(idle).most_common())
    text = f"{path.name}: regions that change nothing: {tally}. {rule}"
    return [Note("assumption" if shapes else "warning", text)]


def _region_table(path: Path, options: TableOptions) -> tuple[list[Shape], list[Note]]:
    limits = [f"{edge}_{scale}_m" for scale in ("range", "depth") for edge in ("top", "bottom")]
    columns = [
        Column("start", "time", aliases=("start_time",)),
        Column("end", "time", aliases=("end_time",)),
        Column("kind", allow_empty=True, aliases=("type",)),
        *(Column(name, "number", required=False, minimum=0) for name in limits),
    ]
    table = read_table(path, columns, options=options, keep_extra=True)
    # Limits under another name would be passed over, and the region would fill the column.
    words = ("top", "bottom", "depth", "range")
    strays = [
        name for name in table.columns[len(columns) :] if any(w in name.lower() for w in words)
    ]
    if strays and not set(limits) & set(table.attrs["present"]):
        raise EchodropError(
            f"{path}: {some(strays)} cannot be read as a limit. Name the columns top_range_m and "
            "bottom_range_m, or top_depth_m and bottom_depth_m."
        )
    marked = table[table["kind"] != ""]
    shapes = [_box(path, row) for _, row in marked[["start", "end", "kind", *limits]].iterrows()]
    idle = ["with no kind"] * (len(table) - len(marked))
    return shapes, table.attrs["notes"] + _idle_notes(path, shapes, idle, "Give bad or not_fish.")


def _box(path: Path, row: pd.Series) -> Shape:
    """A row's rectangle. An empty top or bottom leaves that side open."""
    place, kind = f"{path}, row {row.name}", _kind(row["kind"])
    if kind is None:
        raise EchodropError(f'{place}: kind "{row["kind"]}" is not bad or not_fish. Correct it.')
    if row["end"] < row["start"]:
        raise EchodropError(f"{place}: it ends at {row['end']}, before its start. Correct it.")
    given = [s for s in ("range", "depth") if row[[f"top_{s}_m", f"bottom_{s}_m"]].notna().any()]
    if len(given) > 1:
        raise EchodropError(f"{place}: it has both ranges and depths. Keep one or the other.")
    scale = given[0] if given else "range"
    top_m = np.fmax(row[f"top_{scale}_m"], -_WHOLE_COLUMN_M)
    bottom_m = np.fmin(row[f"bottom_{scale}_m"], _WHOLE_COLUMN_M)
    if bottom_m <= top_m:
        raise EchodropError(
            f"{place}: its bottom, {bottom_m:g} m, is not below its top. Swap them."
        )
    time_ns = np.repeat([row["start"].value, row["end"].value], 2)
    down_m = np.array([top_m, bottom_m, bottom_m, top_m])
    return Shape(kind, path.name, f"row {row.name}", time_ns, down_m, scale == "depth")
