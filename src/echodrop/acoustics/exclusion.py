"""The two exclusion lines: below surface bubbles, and above the seabed and its side lobes."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from echodrop.acoustics.coarse import Cells, Grid, Ints, Table
from echodrop.acoustics.prepare_settings import PrepareSettings, SeabedSettings
from echodrop.acoustics.seabed_edge import Rise
from echodrop.acoustics.side_lobes import clear_of_skirt
from echodrop.acoustics.windows import Floats

_BUBBLES, _FADING_BUBBLES, _MEAN_BUBBLES = 10 ** (np.array([-56, -66, -52]) / 10)
_NEW_ECHO = 8.0

_MAIN_LOBE = 0.65  # from the echo's leading edge to the first null, in half beam widths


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
    line_m = np.minimum(line_m, rise.edge_m - _MAIN_LOBE * rise.spread_m)
    return clear_of_skirt(line_m, table, rise, grid)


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
