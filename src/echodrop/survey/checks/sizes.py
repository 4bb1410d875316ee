"""Values whose size suggests another unit. Lengths are judged where they are read."""

import pandas as pd

from echodrop.errors import some
from echodrop.survey.checks.findings import Boat, Findings, rows_text
from echodrop.survey.project import Project

_HECTARE_M2 = 1e4
_VAST_M2 = 1e12  # more than any shelf's fishing ground
_SWATH_M = 5.0  # of a 7 degree beam at 40 m
_USUAL_HEIGHT_M = (0.2, 6.0)
_NARROWEST_FOV_DEG = 10.0
_CROWDED_PER_M2 = 10.0


def check_sizes(project: Project, fleet: list[Boat], found: Findings) -> None:
    """Areas, heights, the field of view, and down counts against their frames."""
    if project.strata is not None and not project.file.habitat:
        _check_areas(project, fleet, found)
    camera, drops = project.file.down_camera, project.drops
    if camera and camera.fov_deg and max(camera.fov_deg) < _NARROWEST_FOV_DEG:
        found.report(
            f"{project.path}: fov_deg is {list(camera.fov_deg)}, which looks like radians. Give "
            "the full angles in degrees, as in [60, 45].",
            certain=max(camera.fov_deg) < 3.2,
        )
    elif camera and drops is not None and "footprint_m2" in drops:
        _check_heights(project, drops[drops["down_ok"]].dropna(subset="height_m"), found)
        if project.counts is not None:
            _check_frames(project, found)


def _check_areas(project: Project, fleet: list[Boat], found: Findings) -> None:
    keys = ["region", "habitat"]
    runs = [
        boat.rows.assign(
            run_m=boat.course.travel_m(*boat.rows[["start_s", "end_s"]].to_numpy(float).T)[1]
        )
        for boat in fleet
        if len(boat.rows)
    ]
    strata = project.strata.assign(usual_m=0.0, total_m=0.0)
    if runs:
        rows, index = pd.concat(runs), pd.MultiIndex.from_frame(strata[keys])
        by_pass = rows.groupby([*keys, "pass"])["run_m"].sum()
        strata["usual_m"] = rows.groupby(keys)["run_m"].median().reindex(index).to_numpy()
        strata["total_m"] = by_pass.groupby(keys).max().reindex(index).to_numpy()
    area_m2 = strata["area_m2"]
    # A stratum is at least a metre wide along a line that crosses it.
    impossible = (area_m2 < strata["usual_m"]) | (area_m2 < 10)
    small = (area_m2 < _HECTARE_M2) | (area_m2 < _SWATH_M * strata["total_m"])
    for chosen, why in (
        (impossible, "is too small to hold a transect"),
        (small & ~impossible, "is under a hectare, or less than its transects swept"),
        (area_m2 > _VAST_M2, "is over a million km2"),
    ):
        names = some(
            f"{row.region}/{row.habitat} (row {row.Index}, {row.area_m2:,.6g} m2)"
            for row in strata[chosen].itertuples()
        )
        if names:
            found.report(
                f"{project.source('strata')}: the area of {names} {why}. If the unit is another, "
                "put it in the header, as in area_km2 or area_ha.",
                certain=chosen is impossible,
            )


def _check_heights(project: Project, drops: pd.DataFrame, found: Findings) -> None:
    source, height_m = project.source("drops").name, drops["height_m"]
    usual_m, (lowest_m, highest_m) = height_m.median(), _USUAL_HEIGHT_M
    if usual_m > highest_m or usual_m < lowest_m:
        found.warn(
            f"{source}: the down camera's usual height is {usual_m:g} m, which is "
            f"{'high' if usual_m > highest_m else 'low'} for counting fish. If the unit is "
            "another, put it in the header, as in height_ft: the footprint goes with its square."
        )
    elif len(odd := drops[(height_m > 2.8 * usual_m) & (height_m > highest_m)]):
        found.warn(
            f"{source}: the height of {rows_text(odd, 'drop')} is about three times the usual "
            f"{usual_m:g} m, or more. Is it in feet?"
        )


def _check_frames(project: Project, found: Findings) -> None:
    counts, drops = project.counts, project.drops.set_index("drop")
    summed = counts[(counts["camera"] == "down") & (counts["metric"] == "sum")]
    totals = summed.groupby("drop")["count"].sum()
    if totals.empty:
        return
    source = project.source("drops").name
    per_m2 = (totals / drops["down_frames"] / drops["footprint_m2"]).median()
    if "down_frames" not in project.drops.attrs["present"]:
        found.warn(
            f"{source} has no down_frames, so each down count is taken as that of one frame. If "
            "it is a sum over frames, add their number. If it is a mean, give the counts a "
            "`metric` column that says so."
        )
    elif per_m2 > _CROWDED_PER_M2:
        found.warn(
            f"{source}: the down counts give a usual density of {per_m2:,.0f} fish/m2. Check "
            "down_frames, the heights and fov_deg."
        )
