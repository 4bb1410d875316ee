"""A run's school backscatter, averaged over intervals of distance along its transects."""

from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.assessment.survey_results import choose_one
from echodrop.errors import EchodropError, Note, some
from echodrop.tables import Column, read_table

M_PER_NMI = 1852.0
_NO_SEABED = 1
_MEASURES = ["nasc_above", "surface_range_m", "line_range_m", "seabed_range_m"]
_PINGS = ["time", "latitude", "longitude", "distance_m", "valid", "at_rest", "flags", *_MEASURES]


def read_stretches(
    folder: Path, *, pass_: str | None, platform: str | None, region: str | None
) -> pd.DataFrame:
    """The transects of one pass by one boat, in order of time."""
    path = folder / "stretches.csv"
    if not (path.is_file() and (folder / "pings.nc").is_file()):
        raise EchodropError(
            f"{folder} lacks stretches.csv or pings.nc. An ICES file is made from pings, so name "
            "the folder of an `echodrop run` on sounder files."
        )
    columns = [
        *map(Column, ("pass", "transect", "region", "habitat")),
        *(Column(name, allow_empty=True) for name in ("platform", "channel")),
        *(Column(name, "time") for name in ("start", "end")),
        Column("frequency_khz", "number", allow_empty=True),
        Column("pings_used", "integer"),
    ]
    table = read_table(path, columns)
    table = table[table["pass"] == choose_one(table, "pass", pass_, folder)]
    if region is not None:
        table = table[table["region"] == choose_one(table, "region", region, folder)]
    table = table[table["platform"] == choose_one(table, "platform", platform, folder)]
    if not table["pings_used"].any():
        raise EchodropError(f"{path}: no usable ping is on {some(table['transect'].unique())}.")
    return table.sort_values("start")


def _read_pings(path: Path, stretches: pd.DataFrame) -> pd.DataFrame:
    """The integrated pings on these stretches, with the position of each one's stretch."""
    import xarray as xr

    try:
        with xr.open_dataset(path, engine="netcdf4") as data:
            wanted = data["platform"].to_numpy() == stretches["platform"].iloc[0]
            wanted &= np.isin(data["frequency_khz"], stretches["frequency_khz"].to_numpy("f4"))
            pings = pd.DataFrame({name: data[name].to_numpy()[wanted] for name in _PINGS})
    except (OSError, KeyError, ValueError):
        raise EchodropError(
            f"{path} is damaged, or is not a run's. Run the survey again."
        ) from None
    pings = pings.sort_values("time", kind="stable")
    time = pings["time"].to_numpy()
    start, end = (stretches[key].to_numpy(time.dtype) for key in ("start", "end"))
    at = np.searchsorted(start, time, side="right") - 1
    pings = pings.assign(stretch=at)[(at >= 0) & (time < end[at])]
    pings["used"] = pings["valid"] & ~pings["at_rest"] & (pings["flags"] & _NO_SEABED == 0)
    used = np.bincount(pings["stretch"][pings["used"]], minlength=len(stretches))
    if not np.array_equal(used, stretches["pings_used"]):
        raise EchodropError(
            f"{path} does not hold the pings that stretches.csv counts, so they are not of one "
            "run. Run the survey again."
        )
    return pings


def measure_intervals(
    folder: Path, stretches: pd.DataFrame, interval_nmi: float
) -> tuple[pd.DataFrame, list[Note]]:
    """A row for each interval that has a usable ping and a position. None crosses a stretch's end.

    `distance_nmi` is the distance sampled, so that the mean weighted by it is the run's own.
    """
    pings = _read_pings(folder / "pings.nc", stretches)
    step_nmi = pings["distance_m"].astype(float).where(~pings["at_rest"], 0).fillna(0) / M_PER_NMI
    pings["log_nmi"] = step_nmi.cumsum() - step_nmi
    along_nmi = pings["log_nmi"] - pings.groupby("stretch")["log_nmi"].transform("first")
    pings["interval"] = (along_nmi + step_nmi / 2) // interval_nmi
    pings["distance_nmi"] = step_nmi
    pings["echo"] = pings["nasc_above"] * step_nmi
    pings["bottom"] = pings["seabed_range_m"] * step_nmi
    groups = pings[pings["used"] & (step_nmi > 0) & pings["echo"].notna()].groupby(
        ["stretch", "interval"]
    )
    table = groups.agg(
        **{name: (name, "first") for name in ("log_nmi", "time", "latitude", "longitude")},
        **{name: (name, "sum") for name in ("distance_nmi", "echo", "bottom")},
        end_latitude=("latitude", "last"),
        end_longitude=("longitude", "last"),
        top_range_m=("surface_range_m", "min"),
        bottom_range_m=("line_range_m", "max"),
    ).reset_index()
    table["bottom_range_m"] = table[["top_range_m", "bottom_range_m"]].max(axis=1)
    table["nasc"] = table.pop("echo") / table["distance_nmi"]
    table["seabed_range_m"] = table.pop("bottom") / table["distance_nmi"]
    names = stretches["transect"].to_numpy()
    table["transect"] = names[table["stretch"]]
    located = table[["latitude", "longitude"]].notna().all(axis=1)
    if not located.any():
        raise EchodropError(f"{folder}: no ping has a position, which every ICES record needs.")
    lacking = {
        "no usable ping": np.delete(names, table["stretch"]),
        "no position": table["transect"][~located],
    }
    notes = [
        Note("gap", f"Parts of {some(dict.fromkeys(where))} have {what}, and so no record.")
        for what, where in lacking.items()
        if len(where)
    ]
    return table[located].reset_index(drop=True), notes
