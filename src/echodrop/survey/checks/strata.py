"""How many units each stratum has, in each pass."""

import numpy as np
import pandas as pd

from echodrop.errors import some
from echodrop.survey.checks.findings import Boat, Findings
from echodrop.survey.habitat.cutting import cut_transects
from echodrop.survey.project import Project

_KEYS = ["pass", "region", "habitat"]
_STEP_S = 2.0


def effort(project: Project, fleet: list[Boat], found: Findings) -> pd.DataFrame:
    """By pass and stratum: its area, its transects with pings, and its drops with a footprint."""
    transects, drops = project.transects, project.drops
    table = pd.DataFrame({"pass": transects["pass"].unique()}).merge(
        project.strata[["region", "habitat", "area_m2"]], how="cross"
    )
    if fleet:
        transects = pd.concat([boat.rows[boat.rows["heard_s"] > 0] for boat in fleet])
    if project.habitat and len(transects) and fleet:
        pings = pd.concat([_stand_in_pings(project, boat) for boat in fleet], ignore_index=True)
        pings["frequency_khz"] = project.file.acoustics.integrate_khz
        transects, notes = cut_transects(project, transects, pings)
        found.forecasts += notes
    counts = {
        "transects": transects.groupby(_KEYS)["transect"].nunique(),
        "down_drops": drops[drops["down_ok"] & drops["footprint_m2"].notna()].groupby(_KEYS).size(),
    }
    strata = pd.MultiIndex.from_frame(table[_KEYS])
    table = table.assign(
        **{k: n.reindex(strata, fill_value=0).to_numpy() for k, n in counts.items()}
    )
    _check_units(project, table, found)
    return table


def _stand_in_pings(project: Project, boat: Boat) -> pd.DataFrame:
    """Evenly spaced points along the track, for a map to cut as it will cut the real pings."""
    course = boat.course
    spells_s = zip(course.pinging.start_s, course.pinging.end_s, strict=True)
    time_s = np.concatenate([np.arange(start_s, end_s, _STEP_S) for start_s, end_s in spells_s])
    place = np.full((2, len(time_s)), np.nan)
    if len(course.time_s):
        known = np.abs(course.nearest_s(time_s) - time_s) <= _STEP_S
        place[:, known] = course.place(time_s[known])
    run_m = course.travel_m(time_s - _STEP_S / 2, time_s + _STEP_S / 2)[0]
    nominal_m = _STEP_S * project.file.acoustics.nominal_speed_m_s
    return pd.DataFrame(
        {
            "time": pd.to_datetime(time_s, unit="s"),
            "platform": boat.platform.name,
            "latitude": place[0],
            "longitude": (place[1] + 180) % 360 - 180,
            "distance_m": np.where(np.isnan(place[0]), nominal_m, run_m),
        }
    )


def _check_units(project: Project, table: pd.DataFrame, found: Findings) -> None:
    """A stratum with no unit has no estimate, and with one no variance."""
    kinds = {"transects": ("transect with pings", "acoustic estimate")}
    if project.file.down_camera:
        kinds["down_drops"] = ("drop with a working down camera", "background estimate")
    for name, rows in table.groupby("pass", sort=False):
        visited = (rows["transects"] + rows["down_drops"]).groupby(rows["region"]).transform("sum")
        if len(regions := rows["region"][visited == 0].unique()):
            found.foretell(
                "gap",
                f"Pass {name} has no transect or drop in {some(regions)}, so its totals will leave "
                "that area out.",
            )
        if project.file.estimation.pool_background:
            rows = rows.assign(down_drops=rows.groupby("habitat")["down_drops"].transform("sum"))
        rows = rows[visited > 0]
        strata = rows["region"] + "/" + rows["habitat"]
        for column, (unit, estimate) in kinds.items():
            for count, lack in enumerate((f"no {estimate}", f"no variance of the {estimate}")):
                if len(few := strata[rows[column] == count]):
                    found.foretell(
                        "gap",
                        f"Pass {name} has {('no', 'only one')[count]} {unit} in {some(few)}, so "
                        f"{lack} there. Each stratum needs two: add some, or merge strata.",
                    )
