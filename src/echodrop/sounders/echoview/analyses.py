"""Echoview's analysis exports: integration by cells and by regions, and targets and tracks."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.errors import EchodropError, Note, some
from echodrop.sounders.echoview.fields import Floats
from echodrop.tables import Column, read_header, read_table

NASC_PER_SA = 4 * np.pi * 1852**2
_EMPTY_DB = -999.0
_Choices = Mapping[str, tuple[str, ...]]
"""Our name for a column, and Echoview's in order of preference. A space joins date and time."""

_SPAN: _Choices = {"start": ("Date_S Time_S",), "end": ("Date_E Time_E",)}
_CELLS: _Choices = {
    "process": ("Process_ID",),
    "interval": ("Interval",),
    "layer": ("Layer",),
    "sv_db": ("Sv_mean",),
    "exported_nasc": ("NASC",),
    "thickness": ("Thickness_mean",),
    "samples": ("Good_samples",),
    "depth": ("Depth_mean",),
    "range": ("Range_mean",),
    **{f"ping_{end}": (f"Ping_{mark}",) for end, mark in (("first", "S"), ("last", "E"))},
    **{f"gps_{end}": (f"Dist_{mark}",) for end, mark in (("first", "S"), ("last", "E"))},
    **{f"log_{end}": (f"VL_{mark}",) for end, mark in (("first", "start"), ("last", "end"))},
    **{f"latitude_{end}": (f"Lat_{mark}",) for end, mark in (("first", "S"), ("last", "E"))},
    **{f"longitude_{end}": (f"Lon_{mark}",) for end, mark in (("first", "S"), ("last", "E"))},
    **{
        f"{line}_{measure}": (f"Exclude_{side}_line_{measure}_mean",)
        for line, side in (("top", "above"), ("bottom", "below"))
        for measure in ("range", "depth")
    },
}
_TARGETS: _Choices = {
    "time": ("Ping_date Ping_time", "Date_M Time_M", "Date_S Time_S"),
    "milliseconds": ("Ping_milliseconds",),
    "process": ("Process_ID",),
    "track": ("Region_ID",),
    "echoes": ("Num_targets",),
    "range": ("Target_range", "Target_range_mean"),
    "depth": ("Target_true_depth", "Target_depth_mean", "Target_depth", "Target_on_axis_depth"),
    "ts_db": ("TS_comp", "TS_mean"),
    "uncompensated_db": ("TS_uncomp",),
    "minor": ("Angle_minor_axis",),
    "major": ("Angle_major_axis",),
    "bottom_depth": ("Exclude_below_line_depth",),
    "north": ("Target_latitude", "Lat_M"),
    "east": ("Target_longitude", "Lon_M"),
}
_REGIONS: _Choices = {"region": ("Region_ID",), "depth": ("Depth_mean",), "tall": ("Height_mean",)}
_UNBOUNDED = {
    "process", "interval", "track", "region", "samples", "exported_nasc", "ping_first",
    "ping_last", "log_first", "log_last",
}  # fmt: skip


class _Export(NamedTuple):
    rows: pd.Index
    data: dict[str, NDArray[Any]]
    present: set[str]
    headers: set[str]
    notes: list[Note]

    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(self.data, self.rows)
        table.attrs = {"notes": self.notes, "present": self.present}
        return table


def _read(
    path: Path, choices: _Choices, needed: tuple[str, ...], date_order: str | None
) -> _Export:
    """Every column of `choices`, in metres, degrees and nautical miles. No data is NaN."""
    headers = {header.casefold(): header for header in read_header(path)}
    found = {}
    for name, options in choices.items():
        for words in (option.casefold().split() for option in reversed(options)):
            if all(word in headers for word in words):
                found[name] = [headers[word] for word in words]
    if absent := [
        word for name in needed if name not in found for word in choices[name][0].split()
    ]:
        raise EchodropError(
            f"{path} has no {some(absent)}. Check that it is the right kind of export, or tick "
            "those variables in Echoview (EV File Properties, Export) and export it again."
        )
    columns = [
        Column(name, "time") if len(words) == 2 else Column(name, "number", allow_empty=True)
        for name, words in found.items()
    ]
    table = read_table(path, columns, options={"columns": found, "date_order": date_order})
    about, table.attrs = table.attrs, {}  # pandas would copy them at every step.
    data = {name: np.full(len(table), np.nan) for name in choices}
    for name, words in found.items():
        data[name] = table[name].to_numpy() if len(words) == 2 else _decoded(table[name])
    return _Export(table.index, data, set(found), set(headers), about["notes"])


def _decoded(column: pd.Series) -> Floats:
    """No data is ±9.9e37, or about ±9999 in a column that cannot hold such a number."""
    values = column.to_numpy(float)
    size = np.abs(values)
    coded = (size >= 9999) & (size <= 10001) & ((values < 0) | (column.name not in _UNBOUNDED))
    return np.where(coded | (size > 1e30), np.nan, values)


def read_cells(path: Path, *, date_order: str | None = None) -> pd.DataFrame:
    """Integration by cells, by row number. ``nasc`` is from mean Sv and thickness where it can be.

    ``sampled`` is false for a cell that has no sample to integrate, as under the seabed.
    """
    export = _read(path, {**_CELLS, **_SPAN}, ("interval", "layer", "start", "end"), date_order)
    cells, has_sv = export.data, {"sv_db", "thickness"} <= export.present
    if export.headers & {"region_id", "prc_nasc"}:
        raise EchodropError(
            f"{path} is an export by regions, which leaves out the water between them. Mask all "
            "but the schools, and export the integration by cells."
        )
    if "exported_nasc" not in export.present and not has_sv:
        raise EchodropError(f"{path} has neither NASC, nor Sv_mean with Thickness_mean. Add them.")
    for name in ("exported_nasc", "thickness"):
        cells[name][cells[name] < 0] = np.nan
    sv = np.where(cells["sv_db"] <= _EMPTY_DB, 0, 10 ** (np.minimum(cells["sv_db"], 200) / 10))
    cells["nasc"] = NASC_PER_SA * sv * cells["thickness"] if has_sv else cells["exported_nasc"]
    unknown = np.isnan([cells["nasc"], cells["samples"], cells["thickness"]]).all(axis=0)
    cells["sampled"] = ~((cells["samples"] <= 0) | (cells["thickness"] == 0) | unknown)
    for end in ("first", "last"):
        _blank_positions(cells[f"latitude_{end}"], cells[f"longitude_{end}"])
    return export.table()


def read_targets(path: Path, *, date_order: str | None = None) -> pd.DataFrame:
    """Single targets, the targets of fish tracks, or whole tracks, by row number."""
    export = _read(path, _TARGETS, ("time", "range", "ts_db"), date_order)
    targets = export.data
    late_ns = 1e6 * np.nan_to_num(targets.pop("milliseconds")).clip(0, 1000)
    targets["time"] = targets["time"] + late_ns.astype("timedelta64[ns]")
    targets["ts_db"][targets["ts_db"] <= _EMPTY_DB] = np.nan
    targets["latitude"], targets["longitude"] = targets.pop("north"), targets.pop("east")
    _blank_positions(targets["latitude"], targets["longitude"])
    return export.table()


def _blank_positions(latitude: Floats, longitude: Floats) -> None:
    """Without GPS they are 999."""
    north, east = np.abs(latitude), np.abs(longitude)
    absent = ~((north <= 90) & (east <= 360) & (north + east > 0))
    latitude[absent] = longitude[absent] = np.nan


def read_region_table(path: Path, *, date_order: str | None = None) -> pd.DataFrame:
    """Integration by regions: each one's times, mean ``depth`` and mean height, ``tall``."""
    return _read(path, {**_REGIONS, **_SPAN}, (*_REGIONS, *_SPAN), date_order).table()
