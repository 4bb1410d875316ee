"""Other sounders' pulses: echoes that are in one ping and not in those on either side.

The comparison is that of Ryan et al. (2015), ICES J. Mar. Sci. 72, 2482-2493. In shallow water a
fish too may be in one ping only, so a spike that could be one is kept.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from echodrop.acoustics.coarse import Cells, Grid, Ints, Table, cell_sums, sv_sum
from echodrop.acoustics.prepare_settings import CleaningSettings
from echodrop.acoustics.windows import Floats, running_count, running_median
from echodrop.physics.pings import PingBlock

_FAINTEST = 10 ** (-66 / 10)
_FARTHEST_PINGS, _ROLL_PINGS = 4, 16
_TALL_M = 5.0  # taller than a school that is one or two pings long
_THIN_PULSES = 2.0
_THIN_EXTRA_DB = 5.0
_STRONGEST_FISH = 10 ** (-22 / 10)  # m2
_SCHOOL, _DENSEST_SCHOOL = 10 ** (-56 / 10), 10 ** (-30 / 10)
_STEADY_DEG = 1.5
# So many sure pulses, within so many pings, lower the threshold by so much.
_SPELL_PULSES, _SPELL_PINGS, _SPELL_DB = 4, 60, 5.0


class Spikes(NamedTuple):
    """Runs of cells that stand above the neighbouring pings."""

    row: Ints
    first: Ints
    stop: Ints
    neighbours: Ints
    """The rows of two pings before and two after."""

    def only(self, chosen: NDArray) -> "Spikes":
        return Spikes(*(column[chosen] for column in self))


class _Measures(NamedTuple):
    """For each spike."""

    sv: Floats
    beside: Floats
    """The mean sv of its cells, in its own ping and in the second loudest neighbour."""
    power: Floats
    """As sv at 1 m."""
    excess_db: Floats
    """Over the neighbours, beyond what a fish passing through the beam would show."""
    twin: NDArray[np.bool_]
    """One neighbour is about as loud."""


def _neighbours(usable: NDArray[np.bool_], rows: Ints) -> Ints:
    """Two usable pings on each side. Where a side lacks one, a nearer one stands in; else -1."""
    known = np.concatenate([[-99, -99], np.flatnonzero(usable), [len(usable) + 99] * 2])
    found = known[np.searchsorted(known, rows)[:, None] + np.array([-2, -1, 1, 2])]
    found[np.abs(found - rows[:, None]) > _FARTHEST_PINGS] = -1
    for side, stand_in in ((0, 1), (3, 2), (0, 3), (1, 2), (2, 1), (3, 0)):
        found[:, side] = np.where(found[:, side] < 0, found[:, stand_in], found[:, side])
    return found


def remove_impulses(
    block: PingBlock,
    table: Table,
    rows: slice,
    water: tuple[Ints, Ints],
    grid: Grid,
    settings: CleaningSettings,
) -> tuple[Floats, NDArray[np.bool_]]:
    """Replace spikes by the level of the pings around them.

    The block's pings are at `rows` of `table`. Returns the sa [m2/m2] taken from each ping, and
    whether it had a spike.
    """
    removed, hit = np.zeros(len(water[0])), np.zeros(len(water[0]), bool)
    ratio = np.full(len(table["usable"]), 10 ** (settings.impulse_db / 10), np.float32)
    wide = slice(max(rows.start - _SPELL_PINGS, 0), rows.stop + _SPELL_PINGS)
    spikes = _spikes(table, wide, ratio, grid)
    if not len(spikes.row):
        return removed, hit
    usual = _usual_power(table, spikes, grid, settings)
    if np.isfinite(usual[rows]).any():
        ratio[np.isfinite(usual)] /= 10 ** (_SPELL_DB / 10)
        spikes = _spikes(table, rows, ratio, grid)
    spikes = spikes.only((spikes.row >= rows.start) & (spikes.row < rows.stop))
    measured = _measure(table, spikes, grid)
    noise = ~_could_be_fish(block, rows.start, spikes, measured, grid, settings)
    # While another sounder is heard, a lesser spike of its usual power is taken for one of its.
    like_rest = (measured.power > usual[spikes.row] / 2) & (spikes.stop - spikes.first > 1)
    noise |= like_rest & (measured.excess_db > settings.impulse_db - _SPELL_DB)
    spikes = spikes.only(noise)
    cells, offset = table["cells"], rows.start
    _replace(block.power, block.sv_gain, cells, *spikes, offset, grid.samples, *water, removed)
    hit[spikes.row - offset] = True
    return removed * block.sample_thickness_m, hit


def _spikes(table: Table, rows: slice, ratio: Cells, grid: Grid) -> Spikes:
    cells, usable = table["cells"], table["usable"]
    own = rows.start + np.flatnonzero(usable[rows])
    around = _neighbours(usable, own)
    own, around = own[around[:, 0] >= 0], around[around[:, 0] >= 0]
    stop = np.minimum(grid.cell_at(table["line_m"][own] - grid.sample_m) + 1, cells.shape[1] - 1)
    first = grid.cell_at(table["surface_m"][own] + grid.sample_m / 2)
    index, first, stop = _find_spikes(cells, own, around, first, stop, ratio).T.copy()
    return Spikes(own[index], first, stop, around[index])


def _usual_power(table: Table, spikes: Spikes, grid: Grid, settings: CleaningSettings) -> Floats:
    """For each ping, the power of the unmistakable pulses around it; NaN if they are too few."""
    spikes = spikes.only((spikes.stop - spikes.first) * grid.cell_m > 2 * grid.pulse_m + 1)
    power = np.full(len(table["usable"]), np.nan)
    if len(spikes.row) < _SPELL_PULSES:
        return power
    measured = _measure(table, spikes, grid)
    sure = ~measured.twin & (measured.excess_db > settings.impulse_db + 10)
    power[spikes.row[sure]] = measured.power[sure]
    spell = running_count(np.isfinite(power), _SPELL_PINGS) >= _SPELL_PULSES
    usual = running_median(power, _SPELL_PINGS)
    return np.where(spell, usual, np.nan)


@njit(cache=True, inline="always")
def _middle_two(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    one, other = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
    return min(one, other), max(one, other)


@njit(cache=True)
def _find_spikes(
    cells: Cells, rows: Ints, around: Ints, first: Ints, stop: Ints, ratios: Cells
) -> Ints:
    """Rows of (index in `rows`, first cell, stop cell). One loud neighbour may be a spike too."""
    found = [(0, 0, 0) for _ in range(0)]
    level = np.empty(cells.shape[1], np.float32)
    for k in range(len(rows)):
        own, a, b = cells[rows[k]], cells[around[k, 0]], cells[around[k, 1]]
        c, d = cells[around[k, 2]], cells[around[k, 3]]
        loud, ratio = 0, ratios[rows[k]]
        for cell in range(stop[k]):
            level[cell] = _middle_two(a[cell], b[cell], c[cell], d[cell])[1]
            loud += own[cell] > max(ratio * level[cell], np.float32(_FAINTEST))
        cell, done = first[k], first[k]
        while loud and cell < stop[k]:
            if own[cell] > max(ratio * level[cell], np.float32(_FAINTEST)):
                start, end = cell, cell + 1
                while start > done and own[start - 1] > max(2 * level[start - 1], own[cell] / 300):
                    start -= 1
                while end < stop[k] and own[end] > max(2 * level[end], own[cell] / 300):
                    end += 1
                found.append((k, start, end))
                cell = done = end
            cell += 1
    out = np.empty((len(found), 3), np.int64)
    for k in range(len(found)):
        out[k, 0], out[k, 1], out[k, 2] = found[k]
    return out


def _measure(table: Table, spikes: Spikes, grid: Grid) -> _Measures:
    own, beside = _levels(table, spikes, grid)
    cells = spikes.stop - spikes.first
    range_m = np.maximum(grid.range_of((spikes.first + spikes.stop) / 2), 1)
    level = np.sort(beside, axis=1)[:, 2]
    excess_db = 10 * np.log10(own / np.maximum(level, 1e-20))
    twin = 4 * beside.max(axis=1) > own
    # A fish on the axis is this much weaker in the quiet pings, by the beam pattern.
    along_m = table["along_mm"][np.column_stack([spikes.row, spikes.neighbours[:, 1:3]])] / 1000
    away_m = np.abs(along_m[:, 1:] - along_m[:, :1]).max(axis=1) * np.where(twin, 1.5, 1)
    fading_db = 6 * (away_m / (range_m * grid.half_width_rad)) ** 2
    excess_db -= fading_db * (cells * grid.cell_m < _TALL_M)
    excess_db[_recurs(table, spikes, own)] = 0
    sv = own / cells
    return _Measures(sv, level / cells, sv / grid.range_gain(range_m), excess_db, twin)


def _could_be_fish(
    block: PingBlock,
    offset: int,
    spikes: Spikes,
    measured: _Measures,
    grid: Grid,
    settings: CleaningSettings,
) -> NDArray[np.bool_]:
    short = (spikes.stop - spikes.first) * grid.cell_m < _TALL_M
    small_school = short & measured.twin & (measured.sv < _DENSEST_SCHOOL)
    fish = (measured.excess_db < settings.impulse_db) | small_school
    doubt = np.flatnonzero(~fish & short)
    if len(doubt):
        thickness_m, peak, steady = _shapes(block, offset, spikes.only(doubt), grid)
        like_fish = (measured.beside[doubt] < _SCHOOL) & steady & (peak < _STRONGEST_FISH)
        slight = measured.excess_db[doubt] < settings.impulse_db + _THIN_EXTRA_DB
        fish[doubt] = (thickness_m < _THIN_PULSES * grid.pulse_m) & (like_fish | slight)
    return fish


def _recurs(table: Table, spikes: Spikes, own: Floats) -> NDArray[np.bool_]:
    """Whether the spike is a school that a swinging beam meets again and again."""
    recurs = table["swinging"][spikes.row] & (own < _DENSEST_SCHOOL * (spikes.stop - spikes.first))
    if recurs.any():
        row, first, stop, _ = (column[recurs] for column in spikes)
        offsets = np.arange(-_ROLL_PINGS, _ROLL_PINGS + 1)
        rows = np.clip(row[:, None] + offsets, 0, len(table["cells"]) - 1)
        sums = _sums(table["cells"], rows, first, stop)
        recurs[recurs] = ((6 * sums > own[recurs, None]) & (rows != row[:, None])).sum(axis=1) >= 2
    return recurs


def _levels(table: Table, spikes: Spikes, grid: Grid) -> tuple[Floats, Floats]:
    """Each spike's summed sv, and its neighbours' with a cell to spare, as the boat heaves."""
    spare = spikes.stop - spikes.first < 3
    in_water = spikes.stop < grid.cell_at(table["line_m"][spikes.row])
    first, stop = np.maximum(spikes.first - spare, 0), spikes.stop + (spare & in_water)
    own = _sums(table["cells"], spikes.row[:, None], spikes.first, spikes.stop)[:, 0]
    return own, _sums(table["cells"], spikes.neighbours, first, stop)


def _sums(cells: Cells, rows: Ints, first: Ints, stop: Ints) -> Floats:
    """The sum of each span of cells, in each of several rows."""
    spans = (np.repeat(end, rows.shape[1]) for end in (first, stop))
    return cell_sums(cells, *spans, rows=rows.ravel())[0].reshape(rows.shape)


def _shapes(
    block: PingBlock, offset: int, spikes: Spikes, grid: Grid
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Each short spike's thickness [m], peak cross-section [m2], and whether it has one bearing."""
    ping = spikes.row[:, None] - offset
    span = np.arange(int(_TALL_M / grid.cell_m + 1) * grid.samples)
    sample = spikes.first[:, None] * grid.samples + span
    inside = sample < np.minimum(spikes.stop * grid.samples, block.power.shape[1])[:, None]
    sample = np.where(inside, sample, 0)
    power = block.power[ping, sample] * inside
    peak = power.max(axis=1, keepdims=True)
    echo = power > peak / 4
    thickness_m = (power > peak / 16).sum(axis=1) * grid.sample_m
    steady = np.ones(len(ping), bool)
    if angles := block.angles:
        for codes, degrees in (
            (angles.alongship, angles.alongship_deg),
            (angles.athwartship, angles.athwartship_deg),
        ):
            steady &= np.std(degrees[codes[ping, sample]], axis=1, where=echo) < _STEADY_DEG
    return thickness_m, (power * block.ts_gain[sample]).max(axis=1), steady


@njit(cache=True)
def _replace(
    power: Cells, gain: Cells, cells: Cells, rows: Ints, first_cell: Ints, stop_cell: Ints,
    around: Ints, offset: int, per_cell: int, first: Ints, stop: Ints, removed: Floats,
) -> None:  # fmt: skip
    """Fill each cell with the median of the four neighbours."""
    for k in range(len(rows)):
        ping, (a, b, c, d) = rows[k] - offset, around[k]
        for cell in range(first_cell[k], stop_cell[k]):
            low, high = _middle_two(cells[a, cell], cells[b, cell], cells[c, cell], cells[d, cell])
            start, end = max(cell * per_cell, first[ping]), min((cell + 1) * per_cell, stop[ping])
            removed[ping] += sv_sum(power[ping], gain, start, end)
            for i in range(start, end):
                power[ping, i] = (low + high) / 2 / gain[i] if gain[i] > 0 else 0
            removed[ping] -= sv_sum(power[ping], gain, start, end)
