"""Transects proposed from a track's straight runs."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.errors import Note, some
from echodrop.physics.navigation import distance_m
from echodrop.survey.background import nearest_m
from echodrop.survey.course import Course
from echodrop.survey.outline import TRACK_STEP_S, Floats
from echodrop.survey.starter.sounders import FoundBoat

SHORTEST_M = 100.0
DOUBTFUL = "doubtful"
DEGREE_M = 111_200.0
_WANDER_M = 15.0  # a helmsman's, and the GPS's
_TURN_DEG = 20.0
_SPEED_RATIO = 1.5
_UNDER_WAY_M_S = 0.6  # a boat that drifts over a camera drop is slower
_KNOT_M_S = 1852 / 3600
_NEW_PASS_S, _SAME_GROUND_M = 7 * 86_400, 500.0


def _corners(x: Floats, y: Floats, tolerance: float) -> set[int]:
    """The points that the Douglas-Peucker rule keeps."""
    import shapely

    line = shapely.linestrings(x, y, np.arange(len(x)))
    kept = shapely.simplify(line, tolerance, preserve_topology=False)
    return {
        0,
        len(x) - 1,
        *shapely.get_coordinates(kept, include_z=True)[:, 2].astype(int).tolist(),
    }


def _legs(course: Course) -> Iterator[NDArray[np.intp]]:
    """The points of each stretch of track on which the boat was under way, and pinging."""
    time_s = course.time_s
    middle_s, step_s = (time_s[1:] + time_s[:-1]) / 2, np.diff(time_s)
    # Over several steps, so that GPS noise does not pass for speed.
    early_s, late_s = (course.nearest_s(middle_s + side * 2 * TRACK_STEP_S) for side in (-1, 1))
    moved_m = distance_m(*course.place(early_s), *course.place(late_s))
    good = course.joined & (moved_m > _UNDER_WAY_M_S * (late_s - early_s))
    good &= course.pinging.within_s(time_s[:-1], time_s[1:]) > step_s - 6 * TRACK_STEP_S
    edges = np.flatnonzero(np.diff(good, prepend=False, append=False))
    return (np.arange(first, last + 1) for first, last in edges.reshape(-1, 2))


def _path_m(course: Course, points: NDArray[np.intp]) -> NDArray[np.complex128]:
    """East + i north of the first point."""
    north, east = course.latitude[points], course.longitude[points]
    steps = np.diff(east) * np.cos(np.radians(north[1:])) + 1j * np.diff(north)
    return DEGREE_M * np.append(0, np.cumsum(steps))


def _runs(path_m: NDArray[np.complex128], time_s: Floats) -> Iterator[tuple[int, int]]:
    """The first and last point of each part of a leg that has one heading and speed."""

    def velocity(first: int, last: int) -> complex:
        return complex((path_m[last] - path_m[first]) / (time_s[last] - time_s[first]))

    def alike(one: complex, other: complex) -> bool:
        turn_deg = abs(np.angle(one * other.conjugate(), deg=True))
        slow, fast = sorted((abs(one), abs(other)))
        return bool(turn_deg < _TURN_DEG and fast < _SPEED_RATIO * slow)

    corners = _corners(path_m.real, path_m.imag, _WANDER_M)
    along_m = np.append(0, np.cumsum(np.abs(np.diff(path_m))))
    elapsed_s = time_s - time_s[0]
    corners |= _corners(elapsed_s * along_m[-1] / elapsed_s[-1], along_m, 2 * _WANDER_M)
    runs: list[tuple[int, int]] = []
    for first, last in pairwise(sorted(corners)):
        # A short piece between two parts of one line is a swerve, and belongs to it.
        for back in (1, 2)[: len(runs)]:
            start, end = runs[-back]
            if along_m[first] - along_m[end] < 3 * _WANDER_M and alike(
                velocity(start, end), velocity(first, last)
            ):
                runs[-back:] = [(start, last)]
                break
        else:
            runs.append((first, last))
    for first, last in runs:
        # The tolerance lets a run reach some way into the turn at each end.
        whole = velocity(first, last)
        while last - first > 3 and not alike(whole, velocity(first, first + 2)):
            first += 1
        while last - first > 3 and not alike(whole, velocity(last - 2, last)):
            last -= 1
        yield first, last


def straight_runs(course: Course) -> pd.DataFrame:
    """start_s, end_s (whole seconds), length_m, heading_deg, knots, and the middle's position."""
    rows = []
    for points in _legs(course) if len(course.time_s) > 1 else ():
        time_s, path_m = course.time_s[points], _path_m(course, points)
        for first, last in _runs(path_m, time_s):
            start_s, end_s, chord_m = time_s[first], time_s[last], path_m[last] - path_m[first]
            if abs(chord_m) >= SHORTEST_M:
                # An end is no part of its transect, so the last ping needs a second after it.
                ends = last == len(points) - 1
                knots = abs(chord_m) / (end_s - start_s) / _KNOT_M_S
                heading_deg = round(90 - np.angle(chord_m, deg=True)) % 360
                rows.append(
                    (start_s // 1, end_s // 1 + ends, round(abs(chord_m)), heading_deg, knots)
                )
    runs = pd.DataFrame(rows, columns=["start_s", "end_s", "length_m", "heading_deg", "knots"])
    if len(runs):
        runs["end_s"] = np.minimum(runs["end_s"], runs["start_s"].shift(-1, fill_value=np.inf))
        middle_s = runs[["start_s", "end_s"]].mean(axis=1).to_numpy()
        runs["latitude"], runs["longitude"] = course.place(middle_s)
    return runs


def _remarks(runs: pd.DataFrame) -> NDArray[np.str_]:
    """Why a run may be no transect: judged by the boat's other runs."""
    fast = runs["knots"] > _SPEED_RATIO * runs["knots"].median()
    weight_m = runs["length_m"].mask(fast, 0).to_numpy(float)
    # With the angle doubled, a line and its reverse add up, and lines across each other cancel.
    axis = np.exp(2j * np.radians(runs["heading_deg"].to_numpy(float)))
    usual, total_m = (np.convolve(x, np.ones(9))[4:-4] for x in (weight_m * axis, weight_m))
    across = (np.abs(usual) > total_m / 4) & ((axis * usual.conj()).real < 0)
    short = weight_m < 0.8 * pd.Series(weight_m).rolling(3, center=True, min_periods=1).max()
    remarks = [f"{DOUBTFUL}: fast, as a transit", f"{DOUBTFUL}: across the other lines"]
    return np.select([fast, across & short], remarks, "")


def _passes(runs: pd.DataFrame) -> NDArray[np.intp]:
    """A new pass starts where, after a week or more, the boats go over the same ground."""
    spell = (runs["start_s"].diff() >= _NEW_PASS_S).cumsum().to_numpy()
    number = np.ones(len(runs), np.intp)
    for one in range(1, spell[-1] + 1):
        earlier = runs[(spell < one) & (number == number[-1])]
        if (nearest_m(runs[spell == one], earlier) < _SAME_GROUND_M).mean() > 0.5:
            number[spell >= one] += 1
    return number


def propose(boats: Sequence[FoundBoat]) -> tuple[pd.DataFrame, list[Note]]:
    """All boats' straight runs as rows of a transects table, in order of time."""
    parts = [straight_runs(boat.course).assign(platform=boat.name) for boat in boats]
    parts = [runs.assign(remark=_remarks(runs)) for runs in parts if len(runs)]
    if not parts:
        located = any(len(boat.course.time_s) for boat in boats)
        lack = f"no straight run of {SHORTEST_M:g} m" if located else "no GPS positions"
        text = f"The sounder files have {lack}, so no transects are proposed."
        return pd.DataFrame(), [Note("gap", text)] if boats else []
    runs = pd.concat(parts).sort_values("start_s", kind="stable", ignore_index=True)
    doubtful = runs["remark"] != ""
    number = (runs.groupby(doubtful).cumcount() + 1).astype(str).str.zfill(len(str(len(runs))))
    runs = runs.assign(
        transect=doubtful.map({False: "T", True: "X"}) + number,
        start=pd.to_datetime(runs["start_s"], unit="s"),
        end=pd.to_datetime(runs["end_s"], unit="s"),
        region="",
        habitat="",
        knots=runs["knots"].round(1),
        **{"pass": _passes(runs)},
    )
    text = (
        f"Each straight run of {SHORTEST_M:g} m or more is proposed as a transect. Confirm them on "
        "the map, and delete the rest."
    )
    if len(firsts := runs.drop_duplicates("pass")["transect"][1:]):
        text += f" A new pass starts at {some(firsts)}: the same ground, a week or more later."
    notes = [Note("assumption", text)]
    if doubtful.any():
        text = (
            f"These runs look like the way between transects: {some(runs['transect'][doubtful])}. "
            "To use one, clear its remark."
        )
        notes.append(Note("warning", text))
    return runs, notes
