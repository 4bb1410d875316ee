"""The drops' positions and times against the boats' tracks."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from echodrop.errors import some
from echodrop.physics.navigation import distance_m
from echodrop.survey.background import nearest_m
from echodrop.survey.checks import offsets
from echodrop.survey.checks.findings import Boat, Findings, rows_text
from echodrop.survey.course import seconds
from echodrop.survey.outline import Floats
from echodrop.survey.project import Project

FAR_M = 500.0
# A position this far from every track, that one change brings this near to one, is a slip.
_ASTRAY_M, _NEAR_M = 50_000.0, 5_000.0
_PLACE = ["latitude", "longitude"]
_COLUMNS = ["drop", "pass", "time", "region", *_PLACE]
_Repair = Callable[[Floats, Floats], tuple[Floats, Floats]]
_SIGN = "Give west and south a minus sign, or their letter, as in 124.6 W."
_REPAIRS: dict[str, _Repair] = {
    f"the longitude has the wrong sign. {_SIGN}": lambda north, east: (north, -east),
    f"the latitude has the wrong sign. {_SIGN}": lambda north, east: (-north, east),
    f"both angles have the wrong sign. {_SIGN}": lambda north, east: (-north, -east),
    "latitude and longitude have changed places. Swap them.": lambda north, east: (east, north),
}


def check_drops(
    project: Project, fleet: list[Boat], found: Findings, *, on_transects: bool
) -> None:
    """With `on_transects`, the log can be trusted to say which parts of the track were searched."""
    if project.drops is None:
        return
    _check_passes(project, found)
    tables = [table for table in (project.drops, project.unplaced_drops) if table is not None]
    drops = pd.concat([table[_COLUMNS] for table in tables]).dropna(subset=_PLACE).sort_index()
    drops.attrs = {}
    points = [pd.DataFrame({key: getattr(boat.course, key) for key in _PLACE}) for boat in fleet]
    if drops.empty:
        return
    if not sum(map(len, points)):
        _check_signs_alone(project, drops, found)
        return
    drops = drops[~_check_slips(project, drops, pd.concat(points), found)]
    if on_transects:
        tracks = pd.concat([_on_transects(boat) for boat in fleet])
        for name, own in drops.groupby("pass", sort=False):
            _check_near(project, own, tracks[tracks["pass"] == name], found)
        _check_times(project, drops.dropna(subset="time"), fleet, found)
    elif (far := nearest_m(drops, pd.concat(points)) > _NEAR_M).any():
        found.warn(
            f"{project.source('drops').name}: no track passes within {_NEAR_M / 1000:g} km of "
            f"{rows_text(drops[far], 'drop')}. Check the positions."
        )


def _check_passes(project: Project, found: Findings) -> None:
    """A drop lends its fish to its pass, so it must not bear the name of another."""
    drops, transects = project.drops, project.transects
    if transects is None or transects["pass"].nunique() < 2:
        return
    source, day = project.source("drops").name, pd.Timedelta(days=1)
    spans = transects.groupby("pass").agg(start=("start", "min"), end=("end", "max"))
    during = pd.DataFrame(
        {s.Index: drops["time"].between(s.start - day, s.end + day) for s in spans.itertuples()}
    )
    own = (during & (drops[["pass"]].to_numpy() == during.columns.to_numpy())).any(axis=1)
    if len(strays := drops[during.any(axis=1) & ~own]):
        found.warn(
            f"{source}: {rows_text(strays, 'drop')}: made during another pass than the one that "
            "the table gives, which is 1 if it gives none. Check the pass and the date."
        )
    elif "pass" not in project.drops.attrs["present"]:
        found.warn(f"{source} has no `pass` column, so all its drops are taken as of pass 1.")


def _moved(drops: pd.DataFrame, repair: _Repair) -> pd.DataFrame:
    return pd.DataFrame(dict(zip(_PLACE, repair(*drops[_PLACE].to_numpy().T), strict=True)))


def _from_minutes(angle: Floats) -> Floats:
    """Read 45.2430 as 45 degrees and 24.30 minutes."""
    degrees = np.trunc(angle)
    return np.where(np.abs(angle - degrees) < 0.6, degrees + (angle - degrees) / 0.6, np.nan)


def _check_slips(
    project: Project, drops: pd.DataFrame, track: pd.DataFrame, found: Findings
) -> np.ndarray:
    """Report positions that one typing rule explains, and give their rows."""
    source, apart_m = project.source("drops"), nearest_m(drops, track)
    slipped = np.zeros(len(drops), bool)
    for cause, repair in _REPAIRS.items():
        at = np.flatnonzero((apart_m > _ASTRAY_M) & ~slipped)
        if len(at) and len(at := at[nearest_m(_moved(drops.iloc[at], repair), track) < _NEAR_M]):
            slipped[at], first = True, drops.iloc[at[0]]
            found.errors.append(
                f"{source}: {rows_text(drops.iloc[at], 'drop')}: {first['latitude']:.9g}, "
                f"{first['longitude']:.9g} is {apart_m[at[0]] / 1000:,.0f} km from any track, "
                f"because {cause}"
            )
    far = (apart_m > FAR_M) & ~slipped
    if far.sum() >= 3 and far.mean() > 0.5:
        moved = _moved(drops, lambda north, east: (_from_minutes(north), _from_minutes(east)))
        if (nearest_m(moved, track) < FAR_M)[far].mean() >= offsets.MOST:
            slipped |= far
            found.errors.append(
                f"{source}: {rows_text(drops[far], 'drop')} are far from any track, but on it if "
                f"{drops['latitude'][far].iloc[0]:.9g} is degrees and minutes. Write those with "
                "a space, as in 45 24.30 N."
            )
    return slipped


def _check_signs_alone(project: Project, drops: pd.DataFrame, found: Findings) -> None:
    """Without a track, the other drops are the only witness."""
    west = (drops["longitude"] < 0).to_numpy()
    few = west if west.mean() < 0.5 else ~west
    odd, rest = drops[few], drops[~few]
    mirrored = _moved(odd, lambda north, east: (north, -east))
    lost = (nearest_m(odd, rest) > 10 * _ASTRAY_M) & (nearest_m(mirrored, rest) < _ASTRAY_M)
    if lost.any():
        found.report(
            f"{project.source('drops')}: the longitude of {rows_text(odd[lost], 'drop')} has the "
            f"other sign from its neighbours'. {_SIGN}",
            # A survey can lie on both sides of 0 or 180 degrees, but not of 90.
            certain=bool(odd["longitude"][lost].abs().between(20, 160).all()),
        )


def _on_transects(boat: Boat) -> pd.DataFrame:
    """The points of the track that are on a transect, with its pass and region."""
    course, rows = boat.course, boat.rows.sort_values("start_s")
    at = np.searchsorted(rows["start_s"].to_numpy(), course.time_s, side="right") - 1
    on = course.time_s < np.append(rows["end_s"].to_numpy(), -np.inf)[at]
    points = rows[["pass", "region"]].iloc[at[on]]
    return points.assign(latitude=course.latitude[on], longitude=course.longitude[on])


def _check_near(
    project: Project, drops: pd.DataFrame, track: pd.DataFrame, found: Findings
) -> None:
    if track.empty:
        return
    source, apart_m = project.source("drops").name, nearest_m(drops, track)
    if (far := apart_m > FAR_M).any():
        names = some(
            f"{name} (row {row}, {metres / 1000:,.1f} km)"
            for (row, name), metres in zip(drops["drop"][far].items(), apart_m[far], strict=True)
        )
        found.warn(
            f"{source}: over {FAR_M:g} m from every transect of pass {drops['pass'].iloc[0]}: "
            f"{names}. No sounder looked for schools there, so they can count as background. "
            "Check the position and the pass."
        )
    if project.file.habitat:
        return
    strays = []
    for region, own in drops[~far].groupby("region"):
        if len(home := track[track["region"] == region]):
            strays.append(own[nearest_m(own, home) > 4 * _NEAR_M])
    if sum(map(len, strays)):
        found.warn(
            f"{source}: {rows_text(pd.concat(strays), 'drop')}: beside a transect of another "
            f"region, and over {4 * _NEAR_M / 1000:g} km from any of its own. Check the region in "
            "both tables."
        )


def _check_times(project: Project, drops: pd.DataFrame, fleet: list[Boat], found: Findings) -> None:
    """A boat was at each drop when it was made. If at another hour, the log's zone is in doubt."""
    time_s, (north, east) = seconds(drops["time"]), drops[_PLACE].to_numpy().T
    aboard = np.zeros((len(offsets.ZONE_SHIFTS_S), len(drops)), bool)
    for course in (boat.course for boat in fleet if len(boat.course.time_s)):
        for at, shift_s in enumerate(offsets.ZONE_SHIFTS_S):
            known = np.abs(course.nearest_s(time_s + shift_s) - time_s - shift_s) < 60
            aboard[at] |= known & (distance_m(north, east, *course.place(time_s + shift_s)) < 250)
    counts = aboard.sum(axis=1)
    best = int(counts.argmax())
    # A sounder that is off during drops shows the boat at none, which is no fault.
    if counts[best] >= max(offsets.MOST * len(drops), 3) and counts[0] <= counts[best] / 2:
        by_s = float(offsets.ZONE_SHIFTS_S[best])
        found.warn(
            f"{project.source('drops').name}: the boat was at {counts[0]} of {len(drops)} drops at "
            f"their logged times, and at {counts[best]} {offsets.shift_text(by_s)}. If the "
            "transects were timed by the same clock, they hold the wrong pings. "
            + offsets.remedy(project, "drops", fleet[0], drops, by_s, whole=True)
        )
