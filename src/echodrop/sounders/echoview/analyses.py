"""Echoview's analysis exports: integration by cells and by regions, and targets and tracks."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError, some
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


def _read(
    path: Path, choices: _Choices, needed: tuple[str, ...], date_order: str | None
) -> pd.DataFrame:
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
    for name in choices:
        if name not in found:
            table[name] = np.nan
        elif len(found[name]) == 1:
            values = table[name].astype(float)
            counts = name in ("process", "interval", "track", "region", "samples", "exported_nasc")
            coded = values.abs().between(9999, 10001) & ~(counts or name[:4] in ("ping", "log_"))
            table[name] = values.mask(coded | (values.abs() > 1e30) | (values == -9999))
    table.attrs["all_headers"] = set(headers)
    return table


def _blank_positions(table: pd.DataFrame, latitude: str, longitude: str) -> None:
    north, east = table[latitude].abs(), table[longitude].abs()
    table.loc[~((north <= 90) & (east <= 360) & (north + east > 0)), [latitude, longitude]] = np.nan


def read_cells(path: Path, *, date_order: str | None = None) -> pd.DataFrame:
    """Integration by cells, by row number. ``nasc`` is from mean Sv and thickness where it can be.

    ``sampled`` is false for a cell that has no sample to integrate, as under the seabed.
    """
    cells = _read(path, {**_CELLS, **_SPAN}, ("interval", "layer", "start", "end"), date_order)
    present = set(cells.attrs["present"])
    if cells.attrs["all_headers"] & {"region_id", "prc_nasc"}:
        raise EchodropError(
            f"{path} is an export by regions, which leaves out the water between them. Mask all "
            "but the schools, and export the integration by cells."
        )
    if "exported_nasc" not in present and not {"sv_db", "thickness"} <= present:
        raise EchodropError(f"{path} has neither NASC, nor Sv_mean with Thickness_mean. Add them.")
    sv = (10 ** (cells["sv_db"].clip(upper=200) / 10)).mask(cells["sv_db"] <= _EMPTY_DB, 0.0)
    cells["exported_nasc"] = cells["exported_nasc"].where(cells["exported_nasc"] >= 0)
    by_sv = NASC_PER_SA * sv * cells["thickness"].where(cells["thickness"] >= 0)
    cells["nasc"] = by_sv if {"sv_db", "thickness"} <= present else cells["exported_nasc"]
    unknown = cells[["nasc", "samples", "thickness"]].isna().all(axis=1)
    cells["sampled"] = ~((cells["samples"] <= 0) | (cells["thickness"] <= 0) | unknown)
    for end in ("first", "last"):
        _blank_positions(cells, f"latitude_{end}", f"longitude_{end}")
    return cells


def read_targets(path: Path, *, date_order: str | None = None) -> pd.DataFrame:
    """Single targets, the targets of fish tracks, or whole tracks, by row number."""
    targets = _read(path, _TARGETS, ("time", "range", "ts_db"), date_order)
    targets["time"] += pd.to_timedelta(targets.pop("milliseconds").fillna(0), unit="ms")
    targets["ts_db"] = targets["ts_db"].where(targets["ts_db"] > _EMPTY_DB)
    _blank_positions(targets, "north", "east")
    return targets.rename(columns={"north": "latitude", "east": "longitude"})


def read_region_table(path: Path, *, date_order: str | None = None) -> pd.DataFrame:
    """Integration by regions: each one's times, mean ``depth`` and mean height, ``tall``."""
    return _read(path, {**_REGIONS, **_SPAN}, (*_REGIONS, *_SPAN), date_order)
