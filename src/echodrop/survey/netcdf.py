"""``pings.nc`` and ``results.nc``."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from echodrop.acoustics import FILTERS, Flag

_CHUNK_ROWS = 1 << 16
_NASC = "m2 nmile-2"
_PING_ATTRIBUTES: dict[str, dict[str, Any]] = {
    "platform": {"long_name": "boat, where the survey has several"},
    "file": {"long_name": "raw file"},
    "channel": {"long_name": "channel identifier"},
    "frequency_khz": {"long_name": "frequency", "units": "kHz"},
    "time": {"long_name": "time of the ping, UTC", "standard_name": "time"},
    "latitude": {"standard_name": "latitude", "units": "degrees_north"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east"},
    "distance_m": {"long_name": "length of track that the ping stands for", "units": "m"},
    "nominal_speed": {"long_name": "distance_m rests on the nominal speed"},
    "at_rest": {"long_name": "GPS shows the boat at rest"},
    "valid": {"long_name": "the ping was not rejected"},
    "split_beam": {"long_name": "the ping has angles"},
    "surface_range_m": {"long_name": "range of the near-surface exclusion line", "units": "m"},
    "seabed_range_m": {"long_name": "range of the seabed", "units": "m"},
    "line_range_m": {"long_name": "range of the seabed exclusion line", "units": "m"},
    "nasc_total": {"long_name": "NASC between the two exclusion lines", "units": _NASC},
    "nasc_above": {"long_name": "NASC of schools above the exclusion line", "units": _NASC},
    "nasc_dead_zone": {"long_name": "NASC of schools in the dead zone, filled in", "units": _NASC},
    "nasc_within": {"long_name": "NASC of schools carried down to the seabed", "units": _NASC},
    **{
        f"nasc_removed_{name}": {"long_name": f"NASC removed: {name}", "units": _NASC}
        for name in FILTERS
    },
    "flags": {
        "long_name": "what was done to the ping, or is in doubt",
        "flag_masks": np.array([flag.value for flag in Flag], np.uint16),
        "flag_meanings": " ".join(str(flag.name).lower() for flag in Flag),
    },
    "crowded": {"long_name": "a single fish here exceeds Sawada's limit"},
}
_PING_COORDINATES = ("time", "latitude", "longitude")
_KEYS = ["pass", "species", "scope", "region", "zone"]


def global_attributes(title: str, record: Mapping[str, Any]) -> dict[str, Any]:
    """A provenance record as CF global attributes."""
    return {
        "Conventions": "CF-1.9",
        "title": title,
        "source": f"echodrop {record['version']}",
        "history": f"{record['created']} echodrop {record['command']}",
        "format_version": record["format_version"],
        "echodrop_version": record["version"],
        "settings": json.dumps(record["settings"]),
        "input_checksums": json.dumps({item["path"]: item["sha256"] for item in record["inputs"]}),
        "notes": "\n".join(record["notes"]),
    }


def pings_dataset(pings: pd.DataFrame, attributes: Mapping[str, Any]) -> Any:
    """The pings as ``pings.nc`` has them, sharing their memory."""
    import xarray as xr

    def values(name: str) -> np.ndarray:
        column = pings[name]
        if isinstance(column.dtype, pd.CategoricalDtype):
            return column.cat.categories.to_numpy(object)[column.cat.codes.to_numpy()]
        return column.to_numpy()

    dataset = xr.Dataset(attrs=dict(attributes))
    for name in pings:
        # The fast path keeps xarray from inspecting millions of names.
        dataset[name] = xr.Variable("ping", values(name), _PING_ATTRIBUTES[name], fastpath=True)
    return dataset.set_coords(_PING_COORDINATES)


@contextmanager
def _created(path: Path) -> Iterator[Any]:
    import netCDF4

    # On Windows, some builds of the netCDF library cannot open a path that has an accent.
    if os.name == "nt" and not str(path).isascii():
        with tempfile.TemporaryDirectory() as folder:
            with netCDF4.Dataset(Path(folder) / path.name, "w") as file:
                yield file
            shutil.copyfile(Path(folder) / path.name, path)
    else:
        with netCDF4.Dataset(path, "w") as file:
            yield file


def _write_text(group: Any, name: str, column: pd.Series, dimension: str) -> Any:
    """As compressed characters, a chunk at a time: a string for each ping would be huge."""
    coded = pd.Categorical(column)
    names = np.array([str(text).encode() for text in coded.categories] + [b""], "S")
    letters = names.view("S1").reshape(len(names), -1)
    width = letters.shape[1]
    group.createDimension(f"{name}_letters", width)
    chunks = (min(max(len(column), 1), _CHUNK_ROWS), width)
    variable = group.createVariable(
        name, "S1", (dimension, f"{name}_letters"), zlib=True, complevel=1, chunksizes=chunks
    )
    variable.set_var_chunk_cache(size=0)
    for start in range(0, len(column), _CHUNK_ROWS):
        codes = coded.codes[start : start + _CHUNK_ROWS]
        variable[start : start + len(codes)] = letters[codes]
    variable.setncattr("_Encoding", "utf-8")
    return variable


def _write_column(group: Any, name: str, column: pd.Series, dimension: str) -> Any:
    if not isinstance(column.dtype, np.dtype) or column.dtype.kind == "O":
        return _write_text(group, name, column, dimension)
    values, attributes = column.to_numpy(), {}
    fill: float = False
    if values.dtype.kind == "M":
        values, fill = values.astype("datetime64[ns]", copy=False).view(np.int64), -(2**63)
        attributes = {"units": "nanoseconds since 1970-01-01", "calendar": "proleptic_gregorian"}
    elif values.dtype.kind == "b":
        values, attributes = values.view(np.int8), {"dtype": "bool"}
    elif values.dtype.kind == "f":
        fill = np.nan
    variable = group.createVariable(name, values.dtype, (dimension,), fill_value=fill)
    variable.set_auto_maskandscale(False)
    variable[: len(values)] = values
    variable.setncatts(attributes)
    return variable


def write_pings(pings: pd.DataFrame, path: Path, attributes: Mapping[str, Any]) -> None:
    """One record for each ping of each channel."""
    with _created(path) as file:
        file.setncatts({**attributes, "featureType": "point"})
        file.createDimension("ping", len(pings))
        for name in pings:
            variable = _write_column(file, name, pings[name], "ping")
            variable.setncatts(_PING_ATTRIBUTES[name])
            if name not in _PING_COORDINATES:
                variable.setncattr("coordinates", " ".join(_PING_COORDINATES))


def write_results(
    tables: Mapping[str, pd.DataFrame], path: Path, attributes: Mapping[str, Any]
) -> None:
    """The abundance as labelled arrays, and every table as a group of rows."""
    table = tables["abundance"]
    with _created(path) as file:
        file.setncatts(attributes)
        places = []
        for key in _KEYS:
            codes, names = pd.factorize(table[key])
            file.createDimension(key, len(names))
            file.createVariable(key, str, (key,))[:] = names.to_numpy(object)
            places.append(codes)
        for name in table.select_dtypes(["number", "bool"]):
            cube = np.full([len(file.dimensions[key]) for key in _KEYS], np.nan)
            cube[tuple(places)] = table[name]
            variable = file.createVariable(name, "f8", _KEYS, fill_value=np.nan)
            variable[:] = cube
            unit = "t" if name.startswith("biomass_t") else "m2" if name == "area_m2" else "1"
            variable.setncattr("units", unit)
        for title, rows in tables.items():
            group = file.createGroup(title)
            group.createDimension("row", len(rows))
            for name in rows:
                _write_column(group, name, rows[name], "row")
