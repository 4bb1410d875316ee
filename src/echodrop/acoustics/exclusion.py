"""The two exclusion lines: below surface bubbles, and above the seabed and its side lobes."""

import numpy as np
from numpy.typing import NDArray

from echodrop.acoustics.coarse import Cells, Grid, Ints, Table
from echodrop.acoustics.prepare_settings import PrepareSettings, SeabedSettings
from echodrop.acoustics.seabed_edge import Rise
from echodrop.acoustics.side_lobes import clear_of_skirt
from echodrop.acoustics.windows import Floats

# Sv at which a plume ends, over plankton and over clear water, and its least mean.
_BUBBLES, _FADING_BUBBLES, _MEAN_BUBBLES = 10 ** (np.array([-56, -64, -52]) / 10)
_NEW_ECHO = 12.0
_MAIN_LOBE = 0.65  # from the echo's leading edge to the first null, in half beam widths


def surface_line(cells: Cells, line_m: Floats, grid: Grid, settings: PrepareSettings) -> Floats:
    """The range [m] at which the echo that hangs from the transducer ends: bubbles, or ringing."""
    nominal_m = settings.surface_exclusion_m
    first = int(grid.cell_at(nominal_m))
    last = min(int(grid.cell_at(settings.cleaning.max_bubble_range_m)), cells.shape[1])
    if not settings.cleaning.bubbles or first >= last:
        return np.full(len(cells), nominal_m)
    near, stop = min(grid.after_pulse, first), np.full(len(cells), first)
    if (cells[:, first] > _FADING_BUBBLES / 4).any():
        stop = _hanging_echo(cells, near, first, last, grid.cell_at(line_m))
        # A gap of one ping does not part a plume.
        stop[1:-1] = np.maximum(stop[1:-1], np.minimum(stop[:-2], stop[2:]))
    return np.where(stop > first, grid.range_of(stop), nominal_m)


def _hanging_echo(cells: Cells, near: int, first: int, last: int, lowest: Ints) -> Ints:
    """The cell at which it ends, or `first`. `lowest` holds the seabed's line.

    It is unbroken from the transducer and fades with range; an echo that grows is a new one.
    """
    own = np.ascontiguousarray(cells[:, near : last + 4].T)
    # Plumes are patchy, so the next pings and the cell above may fill a gap.
    beside = np.concatenate([own[:, :1], own, own[:, -1:]], axis=1)
    sv = np.maximum(own, (beside[:, :-2] + own + beside[:, 2:]) / 3)
    sv[1:] = np.maximum(sv[1:], np.minimum(sv[:-1], 4 * sv[1:]))
    water = np.arange(near, near + len(sv))[:, None] <= lowest
    edge = np.clip(2.5 * sv.min(axis=0, where=water, initial=1), _FADING_BUBBLES, _BUBBLES)
    first, last = first - near, last - near
    hangs = (water & (sv > edge) & (own > edge / 4))[:last]
    hangs[1:] &= sv[1:last] < _NEW_ECHO * np.minimum.accumulate(sv[: last - 1])
    hangs = np.logical_and.accumulate(hangs)
    beyond = hangs[first:].sum(axis=0)
    total = np.cumsum(sv[first:last] * hangs[first:], axis=0)
    # What has not faded by the limit is a school.
    school = hangs[-1] & (5 * sv[last - 1] * beyond > total[-1])
    # Plankton too may reach the surface, but more faintly. Beneath ringing, follow only its fall.
    faint = total[-1] <= _MEAN_BUBBLES * beyond
    faint &= total[:4][-1] <= _MEAN_BUBBLES * 4
    falling = own[first:last] < 0.5 * own[np.maximum(np.arange(first, last) - 1, 0)]
    ringing = np.logical_and.accumulate(falling & hangs[first:]).sum(axis=0)
    ringing *= own[max(first - 1, 0)] > 4 * _MEAN_BUBBLES
    return near + first + np.where(school, 0, np.where(faint, ringing, beyond))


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
