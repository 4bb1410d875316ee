"""The transects' times against the pings'."""

import numpy as np
import pandas as pd

from echodrop.errors import Note, some
from echodrop.survey.checks import offsets
from echodrop.survey.checks.findings import Boat, Findings, rows_text
from echodrop.survey.course import Spells, clock_text
from echodrop.survey.logs import capped
from echodrop.survey.outline import Floats
from echodrop.survey.project import Project

_THIN_SHARE = 0.8
# So many transects do not all fit at one wrong time by chance: any, or mostly unpinged ones.
_CERTAIN, _CERTAIN_IF_UNPINGED = 8, 4
_BREAK_S = 6 * offsets.HOUR_S


def check_times(project: Project, fleet: list[Boat], found: Findings, *, whole: bool) -> bool:
    """Whether the log and the files agree, in the main. Unless `whole`, the log lacks rows."""
    names = [platform.name for platform in project.platforms]
    if whole and (logged := project.transects["platform"]).isin(names).all():
        for boat in fleet:
            if not (logged == boat.platform.name).any():
                found.warn(f"{boat.prefix}This boat has no transect, so its files are not used.")
    fleet = [boat for boat in fleet if len(boat.rows)]
    if not fleet:
        return False
    silent = not any(_pinged_s(boat, boat.rows).any() for boat in fleet)
    shifted = [_check_offsets(project, boat, found, silent=silent) for boat in fleet]
    if silent and not any(rows.all() for rows in shifted):
        found.errors += [_no_ping(project, boat) for boat in fleet]
    if silent:
        return False
    for boat, moved in zip(fleet, shifted, strict=True):
        _check_pinged(project, boat, boat.rows[~moved] if found.errors else boat.rows, found)
        if not moved.any():
            _check_straight(project, boat, found)
        if whole and not moved.any():
            _check_unused(boat, found)
    return not any(moved.any() for moved in shifted)


def _pinged_s(boat: Boat, rows: pd.DataFrame) -> Floats:
    return boat.course.pinging.within_s(rows["start_s"], rows["end_s"])


def _no_ping(project: Project, boat: Boat) -> str:
    pinging, rows = boat.course.pinging, boat.rows
    return (
        f"{project.source('transects')}: {boat.prefix}No ping falls on any transect. The pings run "
        f"from {clock_text(pinging.start_s[0])} to {clock_text(pinging.end_s[-1])} UTC, and the "
        f"transects from {clock_text(rows['start_s'].min())} to {clock_text(rows['end_s'].max())} "
        "UTC. Check the dates, the files, date_order, time_zone and clock_offset_s."
    )


def _check_offsets(project: Project, boat: Boat, found: Findings, *, silent: bool) -> np.ndarray:
    """Try the whole log, then each pass, then each day's work. Gives the rows that seem off."""
    rows = boat.rows
    fit, usual_s = offsets.fits(boat.course, rows), offsets.usual_shift_s(boat.course)
    order = np.argsort(rows["start_s"].to_numpy())
    day = np.zeros(len(rows), int)
    day[order[1:]] = np.cumsum(np.diff(rows["start_s"].to_numpy()[order]) > _BREAK_S)
    moved = np.zeros(len(rows), bool)
    texts: dict[bool, list[str]] = {True: [], False: []}
    for keys in (np.zeros(len(rows)), rows["pass"].to_numpy(), day):
        for at in rows.groupby(keys).indices.values():
            own = rows.iloc[at]
            shift = None if moved[at].any() else offsets.best_shift(own, fit[at], usual_s)
            if shift is None or _lands_on_others(rows, at, fit[:, 0], shift.by_s):
                continue
            share = _pinged_s(boat, own).sum() / (own["end_s"] - own["start_s"]).sum()
            if silent or _is_telling(boat, own, shift, share):
                moved[at] = True
                certain = silent or _is_certain(shift, share)
                texts[certain].append(_offset_text(project, boat, own, shift, share))
    for certain, own_texts in texts.items():
        for text in capped(own_texts, project.source("transects")):
            found.report(text, certain=certain)
    return moved


def _is_telling(boat: Boat, rows: pd.DataFrame, shift: offsets.Shift, share: float) -> bool:
    """Any line or two would lie on some straight run at some hour, and many on a long transit."""
    if shift.transects > 2:
        return offsets.breaks_between(boat.course, rows, shift.by_s)
    return share < 0.5 and shift.by_s % offsets.HOUR_S == 0 and not shift.rivals_s


def _is_certain(shift: offsets.Shift, share: float) -> bool:
    """Transects with no pings at all are a stated gap; with the wrong ones, a wrong number."""
    enough = _CERTAIN if share > 0.5 else _CERTAIN_IF_UNPINGED
    return bool(share > 0 and shift.transects >= enough and abs(shift.by_s) >= offsets.HOUR_S)


def _lands_on_others(rows: pd.DataFrame, at: np.ndarray, fit: np.ndarray, by_s: float) -> bool:
    """Whether the pings that these rows would fit belong to other rows, which fit as logged."""
    spans_s, others = rows[["start_s", "end_s"]].to_numpy(), fit.copy()
    others[at] = False
    start_s, end_s = (spans_s[at] + by_s).T
    return Spells([spans_s[others]]).within_s(start_s, end_s).sum() > (end_s - start_s).sum() / 5


def _offset_text(
    project: Project, boat: Boat, rows: pd.DataFrame, shift: offsets.Shift, share: float
) -> str:
    whole = len(rows) == len(boat.rows)
    which = "the transects" if whole else rows_text(rows, "transect")
    state = f"No ping falls on {which}" if share == 0 else f"The files do not fit {which}"
    rivals = some(map(offsets.shift_text, shift.rivals_s), most=3)
    return (
        f"{project.source('transects')}: {boat.prefix}{state} as logged, but "
        f"{offsets.shift_text(shift.by_s)}{f' (or {rivals})' if rivals else ''}, {shift.fit} of "
        f"{shift.transects} lie on straight runs with pings. "
        + offsets.remedy(project, "transects", boat, rows, shift.by_s, whole=whole)
    )


def _check_pinged(project: Project, boat: Boat, rows: pd.DataFrame, found: Findings) -> None:
    khz, source = project.file.acoustics.integrate_khz, project.source("transects").name
    if not boat.rows["heard_s"].any() and _pinged_s(boat, rows).any():
        found.foretell("gap", f"{boat.prefix}No transect has pings at {khz:g} kHz.")
        return
    share = rows["heard_s"] / (rows["end_s"] - rows["start_s"])
    if len(unheard := rows[share == 0]):
        found.foretell(
            "gap",
            f"{source}: there are no pings at {khz:g} kHz on {rows_text(unheard, 'transect')}, "
            "which will have no part in the estimate. Check the times and the list of files.",
        )
    if len(thin := rows[(share > 0) & (share < _THIN_SHARE)]):
        found.foretell(
            "warning",
            f"{source}: there are pings for under {_THIN_SHARE:.0%} of the time of "
            f"{rows_text(thin, 'transect')}. Is a file absent, or a time wrong?",
        )


def _check_straight(project: Project, boat: Boat, found: Findings) -> None:
    """Among straight transects, one that doubles back has taken in a turn or another line."""
    rows = boat.rows
    run_m, apart_m = boat.course.travel_m(rows["start_s"].to_numpy(), rows["end_s"].to_numpy())
    known = run_m > 50
    bent = known & (apart_m < 0.6 * run_m)
    if bent.any() and (apart_m > 0.9 * run_m)[known].mean() >= offsets.MOST:
        found.warn(
            f"{project.source('transects').name}: the boat turns back or circles during "
            f"{rows_text(rows[bent], 'transect')}, unlike on the other transects. Check the times."
        )


def _check_unused(boat: Boat, found: Findings) -> None:
    logged = Spells([boat.rows[["start_s", "end_s"]].to_numpy()])
    offset_s, pinging = boat.platform.keys.clock_offset_s, boat.course.pinging
    idle = [
        outline.path.name
        for outline in boat.outlines
        if not any(logged.within_s(*(c.spells + offset_s).T).any() for c in outline.channels)
    ]
    share = 1 - logged.within_s(pinging.start_s, pinging.end_s).sum() / pinging.total_s
    text = f"{boat.prefix}{share:.0%} of the pinging time is on no transect, and is not used."
    if idle:
        found.warn(
            f"{text} That includes all of {some(idle)}. If a transect is missing from the log, "
            "add it."
        )
    elif share > 0.02:
        found.notes.append(Note("assumption", text))
