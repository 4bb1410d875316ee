"""The two exclusion lines: below surface bubbles, and above the seabed and its side lobes."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from echodrop.acoustics.coarse import Cells, Grid, Ints, Table, cell_sums
from echodrop.acoustics.prepare_settings import PrepareSettings, SeabedSettings
from echodrop.acoustics.seabed_edge import Rise
from echodrop.acoustics.windows import Floats, running_mean, running_median, running_quantile

_BUBBLES, _FADING_BUBBLES, _MEAN_BUBBLES = 10 ** (np.array([-56, -66, -52]) / 10)
_NEW_ECHO = 8.0

_HARMLESS = 10 ** (-68 / 10)  # too weak to be a school or a fish
_SIDE_LOBES = 10 ** (-27 / 10)  # the most that they return, over the main lobe's echo
_MAIN_LOBE = 0.65  # from the echo's leading edge to the first null, in half beam widths
_SLOPING = np.tan(np.radians(10))
_SLOPE_MARGIN = 1.3
_WIDEST = np.tan(np.radians(40))
_OFFSETS = np.array([1, 2, 3, 4, 6, 8, 11, 15, 20, 26, 34, 44, 56, 72, 92, 116])
_SKIRT_PINGS = 60


def surface_line(cells: Cells, grid: Grid, settings: PrepareSettings) -> Floats:
    """The range [m] at which the echo that hangs from the transducer ends: bubbles, or ringing."""
    nominal_m = settings.surface_exclusion_m
    first = int(grid.cell_at(nominal_m))
    stop = np.full(len(cells), first)
    last = min(int(grid.cell_at(settings.cleaning.max_bubble_range_m)), cells.shape[1])
    if settings.cleaning.bubbles and first < last:
        _hanging_echo(cells, min(grid.after_pulse, first), first, last, stop)
    return np.where(stop > first, grid.range_of(stop), nominal_m)


@njit(cache=True)
def _hanging_echo(cells: Cells, near: int, first: int, last: int, stop: Ints) -> None:
    """It is unbroken from the transducer and fades with range; an echo that grows is a new one."""
    for ping in range(len(cells)):
        row, cell, faintest, total = cells[ping], near, np.inf, 0.0
        while cell < last and row[cell] < _NEW_ECHO * faintest:
            sv = 0.5 * (row[cell] + row[max(cell - 1, near)])
            if sv < _BUBBLES:
                break
            faintest, total = min(faintest, sv), total + (row[cell] if cell >= first else 0)
            cell += 1
        # What has not faded by the limit is a school.
        if cell <= first or (cell == last and 5 * row[cell - 1] * (cell - first) > total):
            continue
        # Plankton too may reach the surface, but more faintly.
        if total <= _MEAN_BUBBLES * (cell - first):
            if row[first - 1] < _MEAN_BUBBLES * 4:
                continue
            cell = first
        while cell < last and _FADING_BUBBLES < row[cell] < 0.5 * row[cell - 1]:
            cell += 1
        stop[ping] = max(cell, first)


def seabed_line(table: Table, rise: Rise, grid: Grid, settings: SeabedSettings) -> Floats:
    """The exclusion line's range [m]; NaN without a seabed.

    It is `exclusion_m` above the seabed, or higher where the seabed's own echo arrives sooner.
    The main lobe's share is always excluded. The side lobes' is excluded as far up as it can be
    seen, unless a school outweighs it.
    """
    line_m = rise.seabed_m - settings.exclusion_m
    if not settings.follow_slopes:
        return line_m
    cells, level = table["cells"], running_mean(table["level"], 4)
    line_m = np.minimum(line_m, rise.edge_m - _MAIN_LOBE * rise.spread_m)
    tangent = rise.spread_m / (np.maximum(rise.seabed_m, 1) * grid.half_width_rad)
    # No part of a plane is nearer than its perpendicular.
    across_m = rise.seabed_m / np.hypot(1, np.minimum(_SLOPE_MARGIN * tangent, _WIDEST))
    sloping = tangent > _SLOPING
    # Slopes that show only in the picks, and never in the echo's rise, have no side lobes to see.
    blurred = running_quantile(sloping.astype(np.float64), _SKIRT_PINGS, _SKIRT_PINGS, 1.0) > 0
    nearest_m, expected = np.empty((2, len(cells)))
    _echoes_from_track(
        rise.seabed_m, level, table["along_mm"] / 1000, line_m + grid.pulse_m, blurred,
        grid.half_width_rad, nearest_m, expected,
    )  # fmt: skip
    expected = np.maximum(expected, np.where(sloping, _SIDE_LOBES * level, 0))
    reach_m = np.minimum(across_m, nearest_m) - grid.pulse_m
    exposed = reach_m < line_m
    if not exposed.any():
        return line_m

    strongest = cell_sums(cells, grid.cell_at(reach_m), grid.cell_at(line_m))[1]
    strongest = np.where(exposed, strongest, np.nan)
    # Side lobes last as long as the slope does, and fish come and go.
    lasting = running_quantile(strongest, _SKIRT_PINGS, _SKIRT_PINGS, 0.2)
    school = running_median(strongest, 3) > np.maximum(expected, 10 * lasting)
    height_m = line_m - _top_of_echo(cells, grid, reach_m, line_m)
    usual_m = running_median(np.where(exposed, height_m, np.nan), _SKIRT_PINGS // 3) + grid.cell_m
    most_m = np.maximum(usual_m, line_m - nearest_m + grid.pulse_m)
    height_m = np.minimum(running_quantile(height_m, 2, 2, 1.0), most_m)
    raised = exposed & ~school & (np.maximum(expected, lasting) > _HARMLESS)
    return np.where(raised, line_m - height_m, line_m)


@njit(cache=True)
def _echoes_from_track(
    seabed_m: Floats, level: Floats, along_m: Floats, line_m: Floats, blurred: NDArray[np.bool_],
    half_width_rad: float, nearest_m: Floats, expected: Floats,
) -> None:  # fmt: skip
    """The seabed under other pings that lies within `line_m`: its range, and its most likely sv."""
    pings = len(seabed_m)
    for ping in range(pings):
        own_m = seabed_m[ping]
        nearest, most = own_m * own_m, 0.0
        for side in (-1, 1):
            for offset in _OFFSETS:
                other = ping + side * offset
                if not 0 <= other < pings:
                    break
                away_m, depth_m = abs(along_m[other] - along_m[ping]), seabed_m[other]
                slant = away_m * away_m + depth_m * depth_m
                if slant < line_m[ping] ** 2 and away_m < _WIDEST * depth_m:
                    sv = level[other] * _envelope(away_m / (depth_m * half_width_rad))
                    if sv > _HARMLESS:
                        nearest = min(nearest, slant)
                        cliff = own_m - depth_m > away_m + 1
                        most = max(most, sv) if cliff or blurred[ping] else most
        nearest_m[ping], expected[ping] = np.sqrt(nearest), most


@njit(cache=True)
def _envelope(off_axis: float) -> float:
    """An upper bound on the two-way beam pattern, at so many half widths from the axis."""
    return max(
        2 * np.exp(-0.7 * off_axis * off_axis), _SIDE_LOBES * (3.3 / max(off_axis, 3.3)) ** 4
    )


def _top_of_echo(cells: Cells, grid: Grid, from_m: Floats, to_m: Floats) -> Floats:
    """Where the first echo begins, between two ranges; `to_m` if there is none."""
    stop = np.where(from_m < to_m, np.minimum(grid.cell_at(to_m) + 1, cells.shape[1]), 0)
    found = grid.cell_at(from_m)
    _first_over(cells, stop, found)
    return np.where(found < stop, np.maximum(grid.range_of(found), from_m), to_m)


@njit(cache=True)
def _first_over(cells: Cells, stop: Ints, cell: Ints) -> None:
    for ping in range(len(cells)):
        while cell[ping] < stop[ping] and cells[ping, cell[ping]] <= _HARMLESS:
            cell[ping] += 1


def bridge(range_m: Floats, lost: NDArray[np.bool_], most_pings: int) -> Floats:
    """Fill the lost pings from the nearest known ones, if those are within `most_pings`."""
    known, wanted = np.flatnonzero(np.isfinite(range_m)), np.flatnonzero(lost)
    if not len(known) or not len(wanted):
        return range_m
    after = np.searchsorted(known, wanted)
    sides = known[np.clip([after - 1, after], 0, len(known) - 1)]
    away = np.abs(sides - wanted)
    weights = (away <= most_pings) / np.maximum(away, 1)
    total = weights.sum(axis=0)
    filled = range_m.copy()
    filled[wanted] = (weights * range_m[sides]).sum(axis=0) / np.where(total > 0, total, np.nan)
    return filled
