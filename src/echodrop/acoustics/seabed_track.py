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
COLUMNS = ("echo_peak", "echo_front_m", "echo_cost", "end_m")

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
_JUMP_COST_PER_M, _MOST_JUMP_COST = 3.0, 80.0
# A seabed comes and goes through the end of the record. An echo that ends in open water is a school.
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
    peak, front = np.full((2, pings, ECHOES), -1)
    level = np.zeros((pings, ECHOES))
    _strongest_echoes(
        cells, counts, int(grid.cell_at(grid.pulse_m + 0.3)),
        int(grid.cell_at(settings.surface_exclusion_m)), weakest * np.float32(10 ** (-_FAINT_DB / 10)),
        _OVER_NOISE * noise, grid.cell_gain(width), peak, front, level,
    )  # fmt: skip
    front_m = np.where(peak >= 0, grid.range_of(front + 1), np.nan)
    cost = np.empty((pings, ECHOES + 2))
    _state_costs(front_m, level, level / weakest[peak], grid.cell_m, cost)
    return {"echo_peak": peak, "echo_front_m": front_m, "echo_cost": cost}


@njit(cache=True)
def _strongest_echoes(
    cells: Cells, counts: Ints, first: int, near: int, faintest: Cells, noise: Floats,
    gain: Cells, peaks: Ints, fronts: Ints, levels: Floats,
) -> None:  # fmt: skip
    """An echo is a rise and a fall of 10 dB in the mean of two cells; the end counts as a fall."""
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
                while front > first and 4 * (row[front - 1] + row[front]) > top:
                    front -= 1
                bubbles = front <= near and top < 10 ** (_STRONGEST_BUBBLES_DB / 10)
                if not bubbles and top > noise[ping] * gain[peak]:
                    found = _keep(peaks[ping], fronts[ping], levels[ping], found, peak, front, top)
                valley, peak = sv, -1


@njit(cache=True)
def _keep(
    peaks: Ints, fronts: Ints, levels: Floats, found: int, peak: int, front: int, level: float
) -> int:
    """Append an echo, in place of the weakest if there is no room. Returns how many there are."""
    if found == ECHOES:
        weakest = 0
        for k in range(ECHOES):
            if levels[k] < levels[weakest]:
                weakest = k
        if level <= levels[weakest]:
            return found
        found -= 1
        for k in range(weakest, found):
            peaks[k], fronts[k], levels[k] = peaks[k + 1], fronts[k + 1], levels[k + 1]
    peaks[found], fronts[found], levels[found] = peak, front, level
    return found + 1


@njit(cache=True)
def _state_costs(
    front_m: Floats, level: Floats, margin: Floats, cell_m: float, cost: Floats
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
            weak = max(20 - margin_db[k], 0) / 4 + min(max(-margin_db[k], 0), 3)
            cost[ping, k] = (
                as_fish
                + weak
                + _neighbours_cost(front_m[ping, :found], level_db, margin_db, k, cell_m)
            )
            # Schools seldom pass -30 dB, and hardly ever -20 dB. One fish can, in the narrow beam.
            over_db = level_db[k] + 30 - max(6 * (_NARROW_BEAM_M - front_m[ping, k]), 0)
            as_fish += 0.5 * max(over_db, 0) + 2.5 * max(over_db - 10, 0)
        cost[ping, LOST] = cost[ping, ABSENT] = as_fish + _ABSENT_COST


@njit(cache=True)
def _neighbours_cost(
    front_m: Floats, level_db: Floats, margin_db: Floats, k: int, cell_m: float
) -> float:
    """The cost of the echoes below echo `k`, and of its lying where a multiple would."""
    below, coincidence, ringing = 0.0, 0.0, False
    for other in range(k):
        for later in range(other + 1, k + 1):
            if level_db[other] > level_db[k] - 7 and _is_second(
                front_m[other], front_m[later], cell_m
            ):
                coincidence = max(coincidence, _SECOND_COST if later == k else _THIRD_COST)
    for other in range(k + 1, len(front_m)):
        excess_db = level_db[other] - level_db[k]
        ringing = ringing or _is_second(front_m[k], front_m[other], cell_m)
        unexplained = 2 * excess_db - 4 if ringing else min(excess_db + 15, margin_db[other] + 5)
        below = max(below, unexplained)
    return below + coincidence


@njit(cache=True, inline="always")
def _is_second(near_m: float, far_m: float, cell_m: float) -> bool:
    """A second echo comes back by the hull, or later by the surface above it."""
    slack_m = 1.5 * cell_m + 0.03 * near_m
    return -slack_m < far_m - 2 * near_m < slack_m + min(1 + near_m / 3, _DEEPEST_DRAUGHT_M)


def choose_states(table: Table, rows: slice, first: int) -> Ints:
    """The state of each of these rows, the first of which is ping `first` of the recording."""
    states = np.empty(len(table["end_m"]), np.int64)
    for start in range(rows.start - first % _CHUNK, rows.stop, _CHUNK):
        low = max(start - _MARGIN, 0)
        window = slice(low, start + _CHUNK + _MARGIN)
        path = _cheapest_path(*(table[name][window] for name in COLUMNS[1:]))
        states[start : start + _CHUNK] = path[start - low : start - low + _CHUNK]
    return states[rows]


@njit(cache=True, inline="always")
def _switch_cost(range_m: float, end_m: float) -> float:
    return _ENTRY_COST if range_m > 0.92 * end_m - 1.5 else _OPEN_WATER_COST


@njit(cache=True)
def _cheapest_path(front_m: Floats, cost: Floats, end_m: Floats) -> NDArray[np.int8]:
    """Viterbi's algorithm. `LOST` remembers the range, and the time, at which it lost the seabed."""
    pings, states = cost.shape
    came_from = np.empty((pings, states), np.int8)
    total, before = np.empty(states), np.empty(states)
    range_m = np.empty(states)  # of each state in the ping before
    lost_for = _LONG_LOST_PINGS
    for state in range(states):
        total[state] = cost[0, state]
        range_m[state] = front_m[0, state] if state < LOST else np.nan
    for ping in range(1, pings):
        for state in range(states):
            before[state] = total[state]
        for state in range(states):
            best, source = np.inf, ABSENT
            if cost[ping, state] < _NEVER:
                here_m = front_m[ping, state] if state < LOST else np.nan
                if state != LOST:
                    best = before[ABSENT]
                    best += 0.0 if state == ABSENT else _switch_cost(here_m, end_m[ping - 1])
                for previous in range(ABSENT):
                    step = 0.0
                    if state == ABSENT:
                        step = _switch_cost(range_m[previous], end_m[ping])
                    elif abs(here_m - range_m[previous]) > 1.5 + 0.02 * here_m:
                        jump_m = abs(here_m - range_m[previous]) - 1.5 - 0.02 * here_m
                        step = min(_JUMP_COST_PER_M * jump_m, _MOST_JUMP_COST)
                    if before[previous] + step < best:
                        best, source = before[previous] + step, previous
            total[state], came_from[ping, state] = best + cost[ping, state], source
        lost_for = lost_for + 1 if came_from[ping, LOST] == LOST else 1
        total[LOST] += _LOST_COST if lost_for <= _LONG_LOST_PINGS else _LONG_LOST_COST
        range_m[LOST] = range_m[came_from[ping, LOST]]
        for state in range(LOST):
            range_m[state] = front_m[ping, state]
    path, state = np.empty(pings, np.int8), ABSENT
    for last in range(states):
        if total[last] < total[state]:
            state = last
    for ping in range(pings - 1, -1, -1):
        path[ping] = state
        state = came_from[ping, state]
    return path
