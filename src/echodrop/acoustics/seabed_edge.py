"""Where, within its echo, the seabed lies, and how steep it is.

A flat bed's echo rises at once, and the bed is at its leading edge. On a slope the beam meets the
uphill side first, so the echo rises as the beam pattern does, and the bed under the boat lies in
its middle. The rise therefore measures the slope, whichever way it faces.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from echodrop.acoustics.coarse import Cells, Grid, Ints
from echodrop.acoustics.windows import Floats, running_mean, running_median
from echodrop.physics.pings import PingBlock

RUNGS_DB = np.array([-5.0, -10.0, -16.0, -24.0])
"""Levels on the rise, relative to the echo's."""
_RUNG_ANGLES = np.array([0.70, 1.15, 1.50, 1.82])
"""Where a circular piston's two-way pattern has those levels, in half beam widths.

Speckle puts the echo's measured level about 2 dB above its mean, and that is allowed for.
"""
_PINGS, _FAR_PINGS = 12, 70
_STEEPEST = 1.2  # tangent
_FLAT_DEG, _SLOPING_DEG = 9.0, 16.0


class Rise(NamedTuple):
    """The seabed's echo in each ping; NaN without one."""

    edge_m: Floats
    """The leading edge."""
    seabed_m: Floats
    """The seabed on the beam's axis."""
    spread_m: Floats
    """The change in the seabed's range across half a beam width."""


def measure_rungs(block: PingBlock, grid: Grid, peak: Ints) -> tuple[Floats, Floats]:
    """Measure the echo that peaks in each given cell.

    Returns its level [1/m], and columns of range [m]: each rung, the strongest sample, and the
    place beneath that where the echo has fallen to the second rung.
    """
    level, marks = np.full(len(peak), np.nan), np.full((len(peak), len(RUNGS_DB) + 2), np.nan)
    _climb(
        block.power, block.sv_gain, block.sample_count.astype(np.int64), peak, grid.samples,
        10 ** (RUNGS_DB / 10), level, marks,
    )  # fmt: skip
    first_m = block.range_m[0] if len(block.range_m) else 0.0
    return level, first_m + marks * block.sample_thickness_m


@njit(cache=True)
def _climb(
    power: Cells, gain: Cells, counts: Ints, peak: Ints, per_cell: int, shares: Floats,
    levels: Floats, marks: Floats,
) -> None:  # fmt: skip
    for ping in range(len(power)):
        if peak[ping] < 0:
            continue
        row = power[ping, : counts[ping]]
        total, squares, strongest, at = 0.0, 0.0, 0.0, 0
        for i in range(peak[ping] * per_cell, min((peak[ping] + 2) * per_cell, len(row))):
            sv = np.float64(row[i] * gain[i])
            total, squares = total + sv, squares + sv * sv
            if sv > strongest:
                strongest, at = sv, i
        # Weighting by energy gives the level of a thin echo as well as that of a thick one.
        levels[ping] = squares / total
        last = _crossing(row, gain, at, 1, shares[1] * levels[ping], per_cell)
        marks[ping, -2], marks[ping, -1] = at, last + 0.5 if last + 1 < len(row) else np.nan
        for rung in range(len(shares)):
            level = shares[rung] * levels[ping]
            at = _crossing(row, gain, at, -1, level, per_cell)
            inside = np.sqrt(row[at] * gain[at])
            outside = np.sqrt(row[at - 1] * gain[at - 1]) if at else 0.0
            back = (inside - np.sqrt(level)) / max(inside - outside, 1e-30)
            marks[ping, rung] = at - min(max(back, 0.0), 1.0)


@njit(cache=True, inline="always")
def _crossing(power: Cells, gain: Cells, at: int, step: int, level: float, patience: int) -> int:
    """The last sample over a level, going one way from `at`.

    Speckle crosses any level many times. This crossing leaves the greatest majority of samples
    over the level behind it.
    """
    votes, i = 0, at + step
    while 0 <= i < len(power) and votes > -patience:
        votes += 1 if power[i] * gain[i] > level else -1
        if votes > 0:
            at, votes = i, 0
        i += step
    return at


def read_rise(marks_m: Floats, cells: Cells, grid: Grid) -> Rise:
    """Take the slope from the rises of neighbouring pings, and then each ping's seabed."""
    beam_m = np.maximum(marks_m[:, 1], 1) * grid.half_width_rad
    rise_m = _rise_per_half_width(marks_m, beam_m, grid)
    # An echo far longer than its slope explains has a school on it, so ask the pings beside that.
    length_m = running_median(marks_m[:, -2] - marks_m[:, 3], 3)
    covered = length_m > 1.5 * _RUNG_ANGLES[3] * rise_m + grid.pulse_m + 0.3
    if covered.any():
        bare_m = _rise_per_half_width(np.where(covered[:, None], np.nan, marks_m), beam_m, grid)
        bare_m[covered] = np.nan
        beside_m = np.minimum(np.nan_to_num(running_median(bare_m, _FAR_PINGS)), rise_m)
        rise_m = np.where(covered, beside_m, bare_m)
    spread_m = np.sqrt(np.maximum(rise_m**2 - (0.6 * grid.pulse_m) ** 2, 0))
    spread_m = np.minimum(spread_m, _STEEPEST * beam_m)
    edge_m = _leading_edge(marks_m, rise_m, cells, grid)
    slope_deg = np.degrees(np.arctan(spread_m / beam_m))
    sloping = np.clip((slope_deg - _FLAT_DEG) / (_SLOPING_DEG - _FLAT_DEG), 0, 1)
    return Rise(edge_m, edge_m + sloping * _RUNG_ANGLES[2] * spread_m, spread_m)


def _rise_per_half_width(marks_m: Floats, beam_m: Floats, grid: Grid) -> Floats:
    """The least of several measures: a school on the bed lengthens some, and a slope all."""
    steps_m, angles = -np.diff(marks_m[:, :-2], axis=1), np.diff(_RUNG_ANGLES)
    longest_m = 2 * _STEEPEST * beam_m[:, None] * angles + grid.pulse_m
    steps = [running_mean(step, _PINGS) for step in np.minimum(steps_m, longest_m).T]
    measures = [(steps[k] + steps[k + 1]) / (angles[k] + angles[k + 1]) for k in (0, 1)]
    # The rest are noisier, and would too often be the least by chance.
    measures += [1.6 * step / angle for step, angle in zip(steps, angles, strict=True)]
    a, b, c = (steps_m / angles).T
    middle = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    measures.append(1.6 * running_median(middle, _PINGS))
    fall_m = running_median(marks_m[:, -1] - marks_m[:, -2], _PINGS) - grid.pulse_m / 4
    return np.fmin(np.minimum.reduce(measures), 1.25 * np.maximum(fall_m, 0) / _RUNG_ANGLES[1])


def _leading_edge(marks_m: Floats, rise_m: Floats, cells: Cells, grid: Grid) -> Floats:
    """The third rung, unless that lies in a school on the bed.

    One ping cannot tell such a school from speckle in a thick echo, so several are averaged.
    """
    edge_m = marks_m[:, 2]
    thick = np.flatnonzero(marks_m[:, -1] - edge_m > 2 * grid.pulse_m + 0.3)
    front = np.full(len(edge_m), np.nan)
    _shared_front(cells, thick, grid.cell_at(edge_m), grid.cell_at(marks_m[:, -2]), front)
    front_m = grid.range_of(front)
    school = front_m - edge_m > 0.5 * grid.cell_m + 0.4 * grid.pulse_m + 1.3 * rise_m
    if not school.any():
        return edge_m
    off_m = np.abs(marks_m[:, :3] - front_m[:, None])
    own_m = np.where(off_m[:, 1] <= off_m[:, 0] + 0.1, marks_m[:, 1], marks_m[:, 0])
    own_m = np.where(np.abs(own_m - front_m) < grid.cell_m, own_m, front_m) - 0.4 * rise_m
    own_m = np.where(school, own_m, edge_m)
    usual_m = running_median(own_m, 4)
    return np.where(school & (np.abs(own_m - usual_m) > 0.3), usual_m, own_m)


@njit(cache=True)
def _shared_front(cells: Cells, pings: Ints, first: Ints, peak: Ints, front: Floats) -> None:
    """In the mean of seven pings, the fractional cell at which the strongest part begins."""
    mean = np.zeros(cells.shape[1])
    for ping in pings:
        top, at, cell = 0.0, first[ping], first[ping]
        while cell < len(mean) and (cell <= peak[ping] + 1 or 10 * mean[cell - 1] > top):
            mean[cell] = 0
            for other in range(max(ping - 3, 0), min(ping + 4, len(cells))):
                mean[cell] += cells[other, cell]
            if mean[cell] > top:
                top, at = mean[cell], cell
            cell += 1
        while at > first[ping] and mean[at - 1] > 0.28 * top:
            at -= 1
        front[ping] = at + 0.7 * (1 - mean[at] / top)
