"""The shift in time that would lay a log on the sounder's files, and the setting that makes it.

A sounder that is left on has pings at any time, so a transect fits only where the boat also ran
straight.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.errors import EchodropError
from echodrop.physics.navigation import REST_SPEED_M_S
from echodrop.survey.checks.boats import clock_lead_s
from echodrop.survey.checks.findings import Boat
from echodrop.survey.course import Course, seconds
from echodrop.survey.outline import Floats
from echodrop.survey.project import Project
from echodrop.survey.settings import TableName
from echodrop.tables import Column, SoundRows, read_table

HOUR_S = 3600.0
DAY_S = 24 * HOUR_S
# None, then whole hours, a day, half and quarter hours: the first of equals is the likeliest.
_QUARTERS = sorted([*range(-56, 57), -96, 96], key=lambda q: (q % 2, q % 4, abs(q)))
ZONE_SHIFTS_S = np.array([q for q in _QUARTERS if not 0 < abs(q) < 4]) * HOUR_S / 4
# A watch may be out by minutes.
_MINUTES = sorted([*range(-20, 0), *range(1, 21), -45, -30, 30, 45], key=abs)
SHIFTS_S = np.append(ZONE_SHIFTS_S, 60.0 * np.array(_MINUTES))
MOST = 0.8
"""The share of a transect, or of a log's transects, that must fit."""
_PINGED_SHARE = 0.7
_STRAIGHT = 0.9  # the distance between the ends, over that run


class Shift(NamedTuple):
    """A time to add to a log, and how many of its transects fit with it and without."""

    by_s: float
    fit: int
    fit_as_logged: int
    transects: int
    rivals_s: list[float]
    """Other shifts that fit as many."""


def _is_run(course: Course, start_s: Floats, end_s: Floats) -> NDArray[np.bool_]:
    """Whether the boat was pinging and, as far as GPS tells, under way on one heading."""
    run_m, apart_m = course.travel_m(start_s, end_s)
    crooked = (apart_m < _STRAIGHT * run_m) | (apart_m < REST_SPEED_M_S * (end_s - start_s))
    return (course.pinging.within_s(start_s, end_s) >= _PINGED_SHARE * (end_s - start_s)) & ~crooked


def fits(course: Course, rows: pd.DataFrame) -> NDArray[np.bool_]:
    """For each row and shift, whether it lies on a straight, pinged run."""
    start_s, end_s = rows[["start_s", "end_s"]].to_numpy(float).T
    return np.column_stack([_is_run(course, start_s + by_s, end_s + by_s) for by_s in SHIFTS_S])


def breaks_between(course: Course, rows: pd.DataFrame, by_s: float) -> bool:
    """Whether, so shifted, the boat mostly turns or stops pinging between transects.

    If not, they only lie end to end on one long transit, as any lines would.
    """
    lines = rows.groupby(["pass", "transect"]).agg({"start_s": "min", "end_s": "max"})
    start_s, end_s = lines.sort_values("start_s").to_numpy(float).T + by_s
    return len(lines) > 1 and bool(_is_run(course, start_s[:-1], end_s[1:]).mean() < 0.5)


def best_shift(rows: pd.DataFrame, fit: NDArray[np.bool_], usual_s: float) -> Shift | None:
    """A shift under which most transects fit, if at most half as many fit as they are logged.

    Of equals, the one within an hour or so of `usual_s` is taken.
    """
    unit = rows.groupby(["pass", "transect"]).ngroup().to_numpy()
    row_s = (rows["end_s"] - rows["start_s"]).to_numpy(float)
    duration_s = np.bincount(unit, row_s)
    counts = np.array(
        [(np.bincount(unit, row_s * own) >= MOST * duration_s).sum() for own in fit.T]
    )
    most = int(counts.max())
    if most < MOST * len(duration_s) or counts[0] > most / 2:
        return None
    equals = SHIFTS_S[counts == most].tolist()
    equals.sort(key=lambda by_s: (by_s % HOUR_S != 0, abs(by_s - usual_s) > 1.5 * HOUR_S))
    if minutes_s := sorted(by_s for by_s in equals if abs(by_s) < HOUR_S) * (
        equals[0] % HOUR_S != 0
    ):
        equals = [minutes_s[len(minutes_s) // 2]]
    rivals_s = [by_s for by_s in equals[1:] if by_s % HOUR_S == 0]
    return Shift(equals[0], most, int(counts[0]), len(duration_s), rivals_s)


def usual_shift_s(course: Course) -> float:
    """What turns the time of day at the boat's longitude into UTC."""
    if not len(course.longitude):
        return 0.0
    return -float((np.median(course.longitude) + 180) % 360 - 180) / 15 * HOUR_S


def shift_text(by_s: float) -> str:
    size = "a day" if abs(by_s) == DAY_S else f"{abs(by_s) / HOUR_S:g} h"
    size = f"about {abs(by_s) / 60:g} min" if abs(by_s) < HOUR_S else size
    return f"{size} {'later' if by_s > 0 else 'earlier'}"


def _zone_name(offset_s: float) -> str:
    hours, minutes = divmod(round(abs(offset_s) / 60), 60)
    sign = "+" if offset_s > 0 else "-"
    return f"UTC{sign}{hours}" + (f":{minutes:02d}" if minutes else "") if offset_s else "UTC"


def _zone_read_s(project: Project, table: TableName, rows: pd.DataFrame) -> float | None:
    """The offset from UTC with which these rows were read; None if they name their own zone."""
    name = "start" if table == "transects" else "time"
    column = Column(name, "time", allow_empty=True, aliases=(f"{name}_time",))

    def as_in(zone: str) -> Floats:
        options = SoundRows(**dict(project.file.options(table)) | {"time_zone": zone})
        times = read_table(project.source(table), [column], options=options)[name]
        return seconds(times.reindex(rows.index))

    with suppress(EchodropError):
        if (as_in("UTC+1") < (clock_s := as_in("UTC"))).any():
            return float(np.nanmedian(clock_s - seconds(rows[name])))
    return None


def remedy(
    project: Project, table: TableName, boat: Boat, rows: pd.DataFrame, by_s: float, *, whole: bool
) -> str:
    """The setting that moves these rows, which may be the `whole` table, against the files."""
    if abs(by_s) == DAY_S:
        return "Correct the dates: in UTC the date may differ from the local one."
    where = f'the [[platform]] "{boat.platform.name}"' if boat.platform.name else "[acoustics]"
    clock = f"clock_offset_s = {boat.platform.keys.clock_offset_s - by_s:.0f} under {where}"
    unexplained_s = abs((clock_lead_s(boat) - by_s + DAY_S / 2) % DAY_S - DAY_S / 2)
    if whole and unexplained_s < min(600, abs(by_s) / 2):
        return f"By GPS time it is the sounder's clock that is off UTC: set {clock}."
    if abs(by_s) < HOUR_S:
        return "Was the log's watch wrong? Correct the times" + f", or set {clock}" * whole + "."
    read_s = _zone_read_s(project, table, rows)
    other = f" If it is the sounder's clock that is wrong, set {clock}."
    other *= whole and not abs(clock_lead_s(boat)) < 600
    if read_s is None or abs(read_s - by_s) > 14 * HOUR_S:
        return f"Correct the times, or the zone that the table gives for them.{other}"
    zone = _zone_name(read_s - by_s)
    if not whole:
        return (
            f"They seem to be in {zone}. Correct them, or give each row's zone in a `time_zone` "
            "column."
        )
    own = table in project.file.mapping and project.file.mapping[table].time_zone
    place = f"under [mapping.{table}]" if own or table == "drops" else "at the top"
    return (
        f'The log seems to be in {zone}: set time_zone = "{zone}" {place} in '
        f"{project.path.name}, or name the place if its clocks changed during the survey.{other}"
    )
