"""The map on which proposed transects are confirmed."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from echodrop.report.figures import INK, SERIES, styled_figure
from echodrop.report.ticks import round_step
from echodrop.survey.course import Course, clock_text
from echodrop.survey.starter.lines import DEGREE_M
from echodrop.survey.starter.sounders import FoundBoat

_MOST_A_PANEL, _MOST_PANELS = 16, 60
_PANEL_IN = 5.0
_MARGIN_S = 3600.0  # of track before and after a panel's lines
_TRACK = "#b4bec5"
_KINDS = {False: (SERIES[0], "proposed transect"), True: (SERIES[5], "doubtful, and left out")}


def _squeeze(latitude: float) -> float:
    return max(math.cos(math.radians(latitude)), 0.01)


def _groups(lines: pd.DataFrame, most: int) -> list[pd.DataFrame]:
    """Lines in groups small enough to label, cut where they lie furthest apart."""
    east_m = lines["longitude"] * _squeeze(lines["latitude"].mean()) * DEGREE_M
    along_m = max(-lines["latitude"] * DEGREE_M, east_m, key=np.ptp).sort_values()
    sparse = np.ptp(along_m) > 40 * lines["length_m"].median() and len(lines) > 5
    if len(lines) <= most and not (sparse and most == _MOST_A_PANEL):
        return [lines]
    place = np.arange(1, len(lines))
    cut = int(np.argmax((np.diff(along_m) + 1) * np.minimum(place, place[::-1]))) + 1
    halves = along_m.index[:cut], along_m.index[cut:]
    return [group for half in halves for group in _groups(lines.loc[half], most)]


def _panels(lines: pd.DataFrame) -> list[pd.DataFrame]:
    """The proposed lines of each panel."""
    lines = lines[lines["remark"] == ""] if (lines["remark"] == "").any() else lines
    passes, most = [own for _, own in lines.groupby("pass")], _MOST_A_PANEL
    while len(groups := [g for own in passes for g in _groups(own, most)]) > _MOST_PANELS:
        passes, most = [lines] if len(passes) > _MOST_PANELS else passes, most + most // 3
    return groups


def draw(boats: Sequence[FoundBoat], lines: pd.DataFrame, path: Path) -> None:
    """The whole track, and then panels in which each line bears its name."""
    from matplotlib.lines import Line2D

    courses = {boat.name: boat.course for boat in boats if len(boat.course.time_s)}
    groups = _panels(lines) if len(lines) else []
    count = len(groups) + (len(groups) != 1)
    across = max(min(count, 2), math.ceil(math.sqrt(count * 0.6)))
    down = math.ceil(count / across)
    with styled_figure(max(_PANEL_IN * across, 7.5), _PANEL_IN * down + 0.5) as figure:
        panels = [figure.add_subplot(down, across, at + 1) for at in range(count)]
        if len(groups) != 1:
            whole = panels.pop(0)
            _frame(whole, [_track(whole, one, -np.inf, np.inf) for one in courses.values()])
            whole.set_title("The whole track" + ", with the panels' numbers" * bool(groups))
            _number_panels(whole, groups)
        for number, (axes, group) in enumerate(zip(panels, groups, strict=True), 1):
            _panel(axes, courses, group, lines, f"{number}. " * (len(groups) > 1))
        kinds = [(_TRACK, "track"), *_KINDS.values()]
        handles = [Line2D([], [], color=colour, lw=2, label=label) for colour, label in kinds]
        handles.append(Line2D([], [], color=SERIES[0], marker="o", ms=4, lw=0, label="start"))
        figure.legend(handles=handles, loc="outside upper left", ncols=4)
        figure.savefig(path, format="png", dpi=110, metadata={"Software": None})


def _number_panels(axes: Any, groups: list[pd.DataFrame]) -> None:
    """Panels that would be printed on one another share a label."""
    labels: list[tuple[complex, list[str]]] = []
    for number, group in enumerate(groups, 1):
        here = complex(group["longitude"].mean(), group["latitude"].mean())
        near = [own for at, own in labels if abs(at - here) < np.ptp(axes.get_ylim()) / 30]
        if near:
            near[0].append(str(number))
        else:
            labels.append((here, [str(number)]))
    for at, numbers in labels:
        axes.plot(at.real, at.imag, "s", color=SERIES[0], ms=4)
        axes.annotate(", ".join(numbers), (at.real, at.imag), (6, -3), textcoords="offset points")


def _track(axes: Any, course: Course, start_s: float, end_s: float) -> np.ndarray:
    first, last = np.searchsorted(course.time_s, [start_s, end_s])
    points = np.column_stack([course.longitude[first:last], course.latitude[first:last]])
    broken = np.flatnonzero(~course.joined[first : max(last - 1, 0)]) + 1
    axes.plot(*np.insert(points, broken, np.nan, axis=0).T, color=_TRACK, lw=1)
    return points


def _panel(
    axes: Any, courses: dict[str, Course], group: pd.DataFrame, lines: pd.DataFrame, number: str
) -> None:
    first_s, last_s = group["start_s"].min(), group["end_s"].max()
    for course in courses.values():
        _track(axes, course, first_s - _MARGIN_S, last_s + _MARGIN_S)
    near = (lines["end_s"] > first_s - _MARGIN_S) & (lines["start_s"] < last_s + _MARGIN_S)
    shown = lines[lines.index.isin(group.index) | (near & (lines["remark"] != ""))]
    paths = {}
    for line in shown.itertuples():
        north, east = courses[line.platform].place(np.linspace(line.start_s, line.end_s, 101))
        paths[line.Index] = np.column_stack([east, north])
    _frame(axes, [paths[index] for index in group.index])
    low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
    for line in shown.itertuples():
        path, colour = paths[line.Index], _KINDS[bool(line.remark)][0]
        if len(inside := path[((path > low) & (path < high)).all(axis=1)]):
            axes.plot(
                *path.T, color=colour, lw=2, marker="o" * (not line.remark), ms=4, markevery=[0]
            )
            box = {"facecolor": "white", "edgecolor": colour, "lw": 0.6, "pad": 1.2}
            # A label would hide a short line, so it goes above.
            short = not line.remark and (np.ptp(inside, axis=0) / (high - low)).max() < 0.15
            style = {"textcoords": "offset points", "size": 7, "ha": "center", "va": "center"}
            axes.annotate(
                line.transect, inside[len(inside) // 2], (0, 9 * short), bbox=box, **style
            )
    days = dict.fromkeys(clock_text(time_s)[:10] for time_s in (first_s, last_s))
    axes.set_title(f"{number}Pass {group['pass'].iloc[0]}, {' to '.join(days)}")


def _frame(axes: Any, parts: list[np.ndarray]) -> None:
    """A square view of some points, at one scale both ways, with a bar for that scale."""
    points = np.concatenate(parts)
    low, high = points.min(axis=0), points.max(axis=0)
    east, north = (low + high) / 2
    squeeze = _squeeze(north)
    half = max(0.6 * ((high - low) * (squeeze, 1)).max(), 100 / DEGREE_M)
    axes.set(xlim=(east - half / squeeze, east + half / squeeze), ylim=(north - half, north + half))
    axes.set_box_aspect(1)
    axes.locator_params(nbins=4)
    axes.tick_params(labelsize=8)
    for axis, sides in ((axes.xaxis, "EW"), (axes.yaxis, "NS")):
        axis.set_major_formatter(lambda angle, _, sides=sides: _degrees(angle, sides))
    bar_m = round_step(half * DEGREE_M / 4)
    width = bar_m / DEGREE_M / (2 * half)
    axes.plot([0.03, 0.03 + width], [0.025] * 2, color=INK, lw=2, transform=axes.transAxes)
    label = f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m"
    axes.text(0.03, 0.04, label, size=8, transform=axes.transAxes)


def _degrees(angle: float, sides: str) -> str:
    angle = round((angle + 180) % 360 - 180, 6)
    return f"{abs(angle):.9g}°{sides[int(angle < 0)]}"
