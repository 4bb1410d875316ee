"""The two exclusion lines: below surface bubbles, and above the seabed and its side lobes."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from echodrop.acoustics.coarse import Cells, Grid, Ints, Table, cell_sums
from echodrop.acoustics.prepare_settings import PrepareSettings, SeabedSettings
from echodrop.acoustics.seabed_edge import Rise
from echodrop.acoustics.windows import Floats, running_mean, running_median, running_quantile

_BUBBLES_START, _BUBBLES_END = 10 ** (-55 / 10), 10 ** (-62 / 10)
_NEW_ECHO = 8.0

_HARMLESS = 10 ** (-68 / 10)  # too weak to be a school or a fish
_SIDE_LOBES = 10 ** (-27 / 10)  # the most that they return, over the main lobe's echo
_MAIN_LOBE = 0.65  # from the echo's leading edge to the first null, in half beam widths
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
        _hanging_echo(cells, min(int(grid.cell_at(grid.pulse_m + 0.3)), first), first, last, stop)
    return np.where(stop > first, grid.range_of(stop), nominal_m)


@njit(cache=True)
def _hanging_echo(cells: Cells, near: int, first: int, last: int, stop: Ints) -> None:
    """It is unbroken from the transducer and fades with range; an echo that grows is a new one."""
    for ping in range(len(cells)):
        row, cell, faintest = cells[ping], near, np.inf
        while cell < last and row[cell] > (_BUBBLES_START if cell < first else _BUBBLES_END):
            if row[cell] > _NEW_ECHO * faintest:
                break
            faintest = min(faintest, 0.5 * (row[cell] + row[max(cell - 1, near)]))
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
    cells = table["cells"]
    nearest_m, cliff_m = np.empty((2, len(cells)))
    _nearest_seabed(
        rise.seabed_m, table["along_mm"] / 1000, grid.half_width_rad, nearest_m, cliff_m
    )
    main_m = rise.edge_m - _MAIN_LOBE * rise.spread_m
    cliff_m = _top_of_echo(cells, grid, cliff_m - 1, main_m, _SIDE_LOBES * table["level"] / 10)
    line_m = np.minimum(line_m, np.where(cliff_m < main_m, cliff_m - grid.cell_m, main_m))

    # No part of a plane is nearer than its perpendicular.
    tangent = _SLOPE_MARGIN * rise.spread_m / (np.maximum(rise.seabed_m, 1) * grid.half_width_rad)
    across_m = rise.seabed_m / np.sqrt(1 + np.minimum(tangent, _WIDEST) ** 2)
    reach_m = np.minimum(across_m, nearest_m) - grid.pulse_m
    exposed = reach_m < line_m
    if not exposed.any():
        return line_m
    strongest = cell_sums(cells, grid.cell_at(reach_m), grid.cell_at(line_m))[1]
    strongest = np.where(exposed, strongest, np.nan)
    # Side lobes last as long as the slope does, and schools come and go.
    lasting = running_quantile(strongest, _SKIRT_PINGS, _SKIRT_PINGS, 0.2)
    spread = rise.seabed_m - across_m > 0.3 * (rise.seabed_m - nearest_m)
    expected = np.where(spread, _SIDE_LOBES * running_mean(table["level"], 4), 0)
    school = running_median(strongest, 3) > np.maximum(expected, 10 * lasting)
    top_m = _top_of_echo(cells, grid, reach_m, line_m, np.full(len(cells), _HARMLESS))
    top_m = np.maximum(running_quantile(top_m - line_m, 2, 2, 0.0) + line_m, reach_m)
    return np.where(exposed & ~school & (spread | (lasting > _HARMLESS)), top_m, line_m)


@njit(cache=True)
def _nearest_seabed(
    seabed_m: Floats, along_m: Floats, half_width_rad: float, nearest_m: Floats, cliff_m: Floats
) -> None:
    """The slant range to the nearest seabed along the track, and to a cliff in the main lobe."""
    pings = len(seabed_m)
    for ping in range(pings):
        own_m = seabed_m[ping]
        nearest, cliff = own_m * own_m, own_m * own_m
        for side in (-1, 1):
            for offset in _OFFSETS:
                other = ping + side * offset
                if not 0 <= other < pings:
                    break
                away_m, depth_m = abs(along_m[other] - along_m[ping]), seabed_m[other]
                slant = away_m * away_m + depth_m * depth_m
                if slant < nearest and away_m < _WIDEST * depth_m:
                    nearest = slant
                steep = own_m - depth_m > away_m + 1
                if slant < cliff and steep and away_m < 2.5 * half_width_rad * depth_m:
                    cliff = slant
        nearest_m[ping] = max(np.sqrt(nearest), own_m / np.sqrt(1 + _WIDEST**2))
        cliff_m[ping] = np.sqrt(cliff) if cliff < own_m * own_m else np.nan


def _top_of_echo(cells: Cells, grid: Grid, from_m: Floats, to_m: Floats, least: Floats) -> Floats:
    """Where the first cell over `least` begins, between two ranges; `to_m` if there is none."""
    stop = np.where(from_m < to_m, np.minimum(grid.cell_at(to_m) + 1, cells.shape[1]), 0)
    found = grid.cell_at(from_m)
    _first_over(cells, stop, least, found)
    return np.where(found < stop, np.maximum(grid.range_of(found), from_m), to_m)


@njit(cache=True)
def _first_over(cells: Cells, stop: Ints, least: Floats, cell: Ints) -> None:
    for ping in range(len(cells)):
        while cell[ping] < stop[ping] and cells[ping, cell[ping]] <= least[ping]:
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
