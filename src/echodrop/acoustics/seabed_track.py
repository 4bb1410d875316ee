"""Which echo of each ping is the seabed.

Each ping offers its strongest echoes. Calling one of them the seabed has a cost: what lies above
it must then be fish, and what lies below it must be its tail or its multiples. Jumps between
pings cost too, and the cheapest path is found by dynamic programming (Viterbi's algorithm).
Costs are in dB of implausibility. They are our own, and only their order of size matters.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from echodrop.acoustics.coarse import Cells, Grid, Ints, Table
from echodrop.acoustics.prepare_settings import PrepareSettings
from echodrop.acoustics.windows import Floats

ECHOES = 4
LOST = ECHOES
"""The state of a ping in which the seabed must be there, but gives no echo."""
ABSENT = ECHOES + 1
"""The state of a ping whose seabed is beyond its record."""
COLUMNS = ("echo_span_m", "echo_cost", "end_m")

# Pings are decided in fixed chunks, each with a margin, so that blocks make no difference.
_CHUNK, _MARGIN = 256, 192
HALO = _CHUNK + _MARGIN

_PROMINENCE = 10.0
_OVER_NOISE = 8.0
_FAINT_DB = 12.0  # how far below the weakest seabed an echo may still carry the path
_DEEPEST_DRAUGHT_M = 10.0
_NARROW_BEAM_M = 4.0
_STRONGEST_BUBBLES_DB = -22.0

_ABSENT_COST, _SECOND_COST, _THIRD_COST = 5.0, 2.0, 8.0
_LOST_COST, _LONG_LOST_COST, _LONG_LOST_PINGS = 2.0, 8.0, 10
_JUMP_COST_PER_M, _MOST_JUMP_COST = 4.0, 80.0
# A seabed comes and goes through the end of the record. What ends in open water is a school.
_ENTRY_COST, _OPEN_WATER_COST = 60.0, 700.0
_NEVER = 1e6


def find_echoes(
    cells: Cells, counts: Ints, noise: Floats, grid: Grid, settings: PrepareSettings
) -> Table:
    """Each ping's strongest echoes, from the top down, and the cost of each state.

    `counts` is the cells in each ping, and `noise` its floor as sv at 1 m.
    """
    pings, width = cells.shape
    # In deep water the beam spreads the same echo over a greater thickness.
    spread = np.maximum(grid.range_of(np.arange(width)) / 100, 1)
    weakest = (10 ** (settings.seabed.min_sv_db / 10) / spread).astype(np.float32)
    marks = np.full((pings, ECHOES, 3), -1)
    level = np.zeros((pings, ECHOES))
    _strongest_echoes(
        cells, counts, int(grid.cell_at(grid.pulse_m + 0.3)),
        int(grid.cell_at(settings.surface_exclusion_m)),
        weakest * np.float32(10 ** (-_FAINT_DB / 10)), _OVER_NOISE * noise, grid.cell_gain(width),
        marks, level,
    )  # fmt: skip
    peak, span_m = marks[:, :, 1], grid.range_of(marks[:, :, ::2] + 1)
    cost = np.empty((pings, ECHOES + 2))
    _state_costs(span_m, level, level / weakest[peak], grid.cell_m, cost)
    return {"echo_peak": peak, "echo_span_m": span_m, "echo_cost": cost}


@njit(cache=True)
def _strongest_echoes(
    cells: Cells, counts: Ints, first: int, near: int, faintest: Cells, noise: Floats,
    gain: Cells, marks: Ints, levels: Floats,
) -> None:  # fmt: skip
    """An echo is a rise and a fall of 10 dB in the mean of two cells; the end counts as a fall.

    Its `marks` are the cells at which it begins, peaks and ends.
    """
    for ping in range(len(cells)):
        row, count = cells[ping], counts[ping]
        valley, top, peak, found = np.inf, 0.0, -1, 0
        for cell in range(first, count):
            sv = 0.5 * (row[cell] + row[cell + 1]) if cell + 1 < count else 0.0
            if peak < 0:
                valley = min(valley, sv)
                if sv > faintest[cell] and sv > _PROMINENCE * valley:
                    top, peak = sv, cell
            elif sv > top:
                top, peak = sv, cell
            elif sv * _PROMINENCE < top:
                front = peak
                while front > first and 12 * (row[front - 1] + row[front]) > top:
                    front -= 1
                bubbles = peak <= near or (front <= near and 4 * row[near] > top)
                bubbles = bubbles and top < 10 ** (_STRONGEST_BUBBLES_DB / 10)
                if not bubbles and top > noise[ping] * gain[peak]:
                    if found == ECHOES:
                        found -= _drop_weakest(marks[ping], levels[ping], top)
                    if found < ECHOES:
                        marks[ping, found, 0], marks[ping, found, 1] = front, peak
                        marks[ping, found, 2], levels[ping, found] = cell - 1, top
                        found += 1
                valley, peak = sv, -1


@njit(cache=True)
def _drop_weakest(marks: Ints, levels: Floats, level: float) -> bool:
    """Make room at the end for an echo of this level, if it beats one of the others."""
    weakest = 0
    for k in range(ECHOES):
        if levels[k] < levels[weakest]:
            weakest = k
    if level <= levels[weakest]:
        return False
    for k in range(weakest, ECHOES - 1):
        levels[k] = levels[k + 1]
        for mark in range(3):
            marks[k, mark] = marks[k + 1, mark]
    return True


@njit(cache=True)
def _state_costs(
    span_m: Floats, level: Floats, margin: Floats, cell_m: float, cost: Floats
) -> None:
    """`level` is each echo's sv, and `margin` its ratio to the weakest seabed's."""
    level_db, margin_db = np.empty(ECHOES), np.empty(ECHOES)
    for ping in range(len(cost)):
        found = 0
        while found < ECHOES and level[ping, found] > 0:
            level_db[found] = 10 * np.log10(level[ping, found])
            margin_db[found] = 10 * np.log10(margin[ping, found])
            found += 1
        as_fish = 0.0
        for k in range(ECHOES):
            if k >= found:
                cost[ping, k] = _NEVER
                continue
            weak = max(20 - margin_db[k], 0) / 4 + min(max(-margin_db[k], 0), 8)
            cost[ping, k] = (
                as_fish
                + weak
                + _neighbours_cost(span_m[ping, :found], level_db, margin_db, k, cell_m)
            )
            # Schools seldom pass -30 dB, and hardly ever -20 dB. One fish can, in the narrow beam.
            over_db = level_db[k] + 30 - max(6 * (_NARROW_BEAM_M - span_m[ping, k, 1] + 1), 0)
            as_fish += 0.5 * max(over_db, 0) + 2.5 * max(over_db - 10, 0)
        cost[ping, LOST] = cost[ping, ABSENT] = as_fish + _ABSENT_COST


@njit(cache=True)
def _neighbours_cost(
    span_m: Floats, level_db: Floats, margin_db: Floats, k: int, cell_m: float
) -> float:
    """The cost of the echoes below echo `k`, and of its lying where a multiple would."""
    below, coincidence, ringing = 0.0, 0.0, False
    for other in range(k):
        for later in range(other + 1, k + 1):
            if level_db[other] > level_db[k] - 7 and _is_second(span_m, other, later, cell_m):
                coincidence = max(coincidence, _SECOND_COST if later == k else _THIRD_COST)
    for other in range(k + 1, len(span_m)):
        excess_db = level_db[other] - level_db[k]
        ringing = ringing or _is_second(span_m, k, other, cell_m)
        unexplained = 2 * excess_db - 4 if ringing else min(excess_db + 15, margin_db[other] + 5)
        below = max(below, unexplained)
    return below + coincidence


@njit(cache=True, inline="always")
def _is_second(span_m: Floats, first: int, other: int, cell_m: float) -> bool:
    """A second echo comes by the hull, or later by the surface, and is as thick as the first."""
    near_m, thickness_m = span_m[first, 0], span_m[first, 1] - span_m[first, 0]
    if thickness_m > 3 and span_m[other, 1] - span_m[other, 0] < 0.6 * thickness_m:
        return False
    slack_m, draught_m = 1.5 * cell_m + 0.03 * near_m, min(1 + near_m / 3, _DEEPEST_DRAUGHT_M)
    return -slack_m < span_m[other, 0] - 2 * near_m < slack_m + draught_m


def choose_states(table: Table, rows: slice, first: int) -> Ints:
    """The state of each of these rows, the first of which is ping `first` of the recording."""
    states = np.empty(len(table["end_m"]), np.int64)
    for start in range(rows.start - first % _CHUNK, rows.stop, _CHUNK):
        low = max(start - _MARGIN, 0)
        window = slice(low, start + _CHUNK + _MARGIN)
        path = _cheapest_path(*(table[name][window] for name in COLUMNS))
        states[start : start + _CHUNK] = path[start - low : start - low + _CHUNK]
    return states[rows]


@njit(cache=True, inline="always")
def _switch_cost(bottom_m: float, end_m: float) -> float:
    return _ENTRY_COST if bottom_m > 0.98 * end_m - 1.5 else _OPEN_WATER_COST


@njit(cache=True)
def _cheapest_path(span_m: Floats, cost: Floats, end_m: Floats) -> NDArray[np.int8]:
    """Viterbi's algorithm. `LOST` remembers where, and how long ago, it lost the seabed."""
    pings, states = cost.shape
    came_from = np.zeros((pings, states), np.int8)
    total, before = np.empty(states), np.zeros(states)
    top_m, bottom_m = np.full(states, np.nan), np.full(states, np.nan)  # in the ping before
    lost_for = _LONG_LOST_PINGS
    for ping in range(pings):
        for state in range(states):
            best, source = (np.inf, ABSENT) if ping else (0.0, LOST)
            for previous in range(states if ping and cost[ping, state] < _NEVER else 0):
                step = 0.0
                if previous == ABSENT and state != ABSENT:
                    step = (
                        _NEVER
                        if state == LOST
                        else _switch_cost(span_m[ping, state, 1], end_m[ping - 1])
                    )
                elif previous != ABSENT and state == ABSENT:
                    step = _switch_cost(bottom_m[previous], end_m[ping])
                elif state < LOST and not np.isnan(top_m[previous]):
                    deeper_m = span_m[ping, state, 0] - bottom_m[previous]
                    gap_m = max(deeper_m, top_m[previous] - span_m[ping, state, 1])
                    step = min(_JUMP_COST_PER_M * max(gap_m - 0.5, 0), _MOST_JUMP_COST)
                if before[previous] + step < best:
                    best, source = before[previous] + step, previous
            total[state], came_from[ping, state] = best + cost[ping, state], source
        source = came_from[ping, LOST]
        lost_for += 1
        if ping and source < LOST and cost[ping - 1, source] < cost[ping - 1, ABSENT]:
            lost_for = 1
        total[LOST] += _LOST_COST if lost_for <= _LONG_LOST_PINGS else _LONG_LOST_COST
        top_m[LOST], bottom_m[LOST] = top_m[source], bottom_m[source]
        for state in range(LOST):
            top_m[state], bottom_m[state] = span_m[ping, state, 0], span_m[ping, state, 1]
        total, before = before, total
    total = before
    path, state = np.empty(pings, np.int8), ABSENT
    for last in range(states):
        if total[last] < total[state]:
            state = last
    for ping in range(pings - 1, -1, -1):
        path[ping] = state
        state = came_from[ping, state]
    return path
