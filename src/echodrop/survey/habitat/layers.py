"""A run's results as layers that QGIS opens."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.estimation.data import BACKGROUND, COMPONENTS
from echodrop.survey.evidence import Evidence
from echodrop.survey.run import Analysis
from echodrop.survey.units import UNIT_KEYS, unit_of_stretch
from echodrop.tables import Outputs

FORMAT_VERSION = 1
_NAME = "results.gpkg"
_TRACK_STEP_S = 5
_PLACE = ["latitude", "longitude"]


def write_layers(analysis: Analysis, tables: dict[str, pd.DataFrame], outputs: Outputs) -> None:
    """``results.gpkg``. A row that has no position is kept, without a geometry."""
    evidence, units = analysis.evidence, tables["units"]
    drops = _all_drops(analysis, tables["drops_used"])
    schools = evidence.located(evidence.sounding.schools).drop(columns="ping")
    points = {
        "densities": _densities(tables["densities"], units, tables["drops_used"]),
        "schools": schools,
        "drops": drops,
    }
    target = outputs.path(_NAME)
    # A GIS that had the last results open leaves a journal, which would corrupt the new file.
    outputs.remove(f"{_NAME}-wal", f"{_NAME}-shm", f"{_NAME}-journal")
    # SQLite cannot lock a file on some shared drives, and GDAL reads "!" in a path as an archive.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        path = Path(scratch) / _NAME
        _write(path, "tracks", units, _tracks(evidence, units), "MultiLineString")
        for name, table in points.items():
            _write(path, name, table, _points(table), "Point")
        shutil.copyfile(path, target)


def _all_drops(analysis: Analysis, used: pd.DataFrame) -> pd.DataFrame:
    """Those that the map left out too, so that they can be seen against it."""
    unplaced = analysis.project.unplaced_drops
    if unplaced is None or unplaced.empty:
        return used
    unplaced = unplaced[unplaced["pass"].isin([one.name for one in analysis.passes])]
    unplaced = unplaced.assign(region="", habitat="", background=False)
    return pd.concat([used, unplaced], ignore_index=True)


def _densities(densities: pd.DataFrame, units: pd.DataFrame, drops: pd.DataFrame) -> pd.DataFrame:
    """A row for each unit and species, at the unit's centre, with a column for each component."""
    is_drop = densities["component"] == COMPONENTS[BACKGROUND]
    keys = ["pass", "species", "region", "habitat", "unit", "kind"]
    long = densities.assign(kind=np.where(is_drop, "drop", "transect"))
    row = long.groupby(keys, sort=False, observed=True).ngroup().to_numpy()
    table = long.drop_duplicates(keys)[keys].reset_index(drop=True)
    for component in COMPONENTS:
        own = (long["component"] == component).to_numpy()
        values = pd.Series(long["density_per_m2"].to_numpy()[own], row[own])
        table[f"{component}_per_m2"] = values
    # A sum that lacks one of its components is missing.
    for name in ("density_per_m2", "biomass_kg_per_m2"):
        table[name] = np.bincount(row, long[name].to_numpy(float), len(table))
    sites = [units.assign(kind="transect"), drops.assign(unit=drops["drop"], kind="drop")]
    places = pd.concat([site[[*UNIT_KEYS, "kind", *_PLACE]] for site in sites])
    return table.merge(places, how="left", on=[*UNIT_KEYS, "kind"])


def _points(table: pd.DataFrame) -> NDArray[np.object_]:
    import shapely

    xy = table[["longitude", "latitude"]].to_numpy(float)
    known = np.isfinite(xy).all(axis=1)
    points = np.full(len(xy), None)
    points[known] = shapely.points(xy[known])
    return points


def _tracks(evidence: Evidence, units: pd.DataFrame) -> NDArray[np.object_]:
    """Each unit's track, broken where it leaves the stratum, loses GPS or crosses 180 degrees."""
    import shapely

    pings = evidence.sounding.pings
    time, latitude, longitude = (pings[key].to_numpy() for key in ("time", *_PLACE))
    own_units, of_stretch = unit_of_stretch(evidence.transects)
    lines: list[list[Any]] = [[] for _ in range(len(own_units))]
    for unit, rows in zip(of_stretch, evidence.rows_by_stretch(), strict=True):
        rows = rows[np.argsort(time[rows], kind="stable")]
        known = np.flatnonzero(np.isfinite(latitude[rows]))
        rows = rows[known]
        breaks = (np.diff(known) > 1) | (np.abs(np.diff(longitude[rows])) > 180)
        breaks |= np.diff(time[rows]) > _longest_step(time[rows])
        for part in filter(len, np.split(rows, np.flatnonzero(breaks) + 1)):
            tick = (time[part] - time[part[0]]) // np.timedelta64(_TRACK_STEP_S, "s")
            kept = np.append(part[:-1][np.diff(tick[:-1], prepend=-1) > 0], part[-1])
            kept = np.repeat(kept, 2) if len(kept) == 1 else kept
            lines[unit].append(shapely.linestrings(longitude[kept], latitude[kept]))
    own_units["track"] = [shapely.multilinestrings(parts) if parts else None for parts in lines]
    return units[UNIT_KEYS].merge(own_units, how="left", on=UNIT_KEYS)["track"].to_numpy()


def _longest_step(time: NDArray[np.datetime64]) -> np.timedelta64:
    """A longer pause between pings was not sampled, and is not drawn."""
    minute = np.timedelta64(60, "s")
    return max(minute, 10 * np.median(np.diff(time))) if len(time) > 1 else minute


def _write(path: Path, name: str, table: pd.DataFrame, shapes: NDArray, kind: str) -> None:
    import pyogrio.raw
    import shapely

    columns = {key: _field(table[key]) for key in table}
    # GDAL's code for UTC.
    zones = {key: np.full(len(table), 100) for key in table if columns[key].dtype.kind == "M"}
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        list(columns.values()),
        list(columns),
        layer=name,
        driver="GPKG",
        geometry_type=kind,
        crs="EPSG:4326",
        gdal_tz_offsets=zones,
        # Older QGIS warns of any later version.
        dataset_options={"VERSION": "1.2"} if not path.exists() else None,
        layer_metadata={"echodrop_format_version": str(FORMAT_VERSION)},
    )


def _field(column: pd.Series) -> NDArray:
    if column.dtype.kind == "M":
        return column.to_numpy("datetime64[ms]")
    if column.dtype.kind in "biuf":
        return column.to_numpy(float if column.hasnans else None)
    text = column.astype(object)
    return text.where(text.notna(), None).to_numpy()
