"""Noise that fills a ping: steady (background), or for a few pings (transient).

Noise has the same power at all ranges, and echoes do not. Its level is given as the sv that it
would read at 1 m, after De Robertis and Higginbottom (2007), ICES J. Mar. Sci. 64, 1282-1291.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from echodrop.acoustics.coarse import Cells, Grid, Ints, Table, cell_sums
from echodrop.acoustics.prepare_settings import CleaningSettings
from echodrop.acoustics.windows import Floats, running_count, running_median, running_quantile
from echodrop.physics.pings import PingBlock

_BAND = 4  # cells
_LEAST_SCATTER = 0.2
_FLAT_OVER = 5.3  # a span of range gain, over which a school's power would fall by 7 dB
_LOUDEST = 10 ** (-45 / 10)  # at the line; a floor above this is more likely a wall of fish
_OWN_FLOOR = 1.6
_NEGLIGIBLE = 10 ** (-80 / 10)
_TRANSIENT_PINGS, _BACKGROUND_PINGS = 60, 10
_TALLEST_SCHOOL_M = 15.0


class NoiseLevels(NamedTuple):
    """For each ping."""

    background: Floats
    """As sv at 1 m; 0 where none was measured."""
    transient: NDArray[np.bool_]
    loud: NDArray[np.bool_]
    """The background passes `max_noise_sv_db` at the exclusion line."""


def measure_floor(cells: Cells, counts: Ints, grid: Grid) -> Table:
    """Each ping's ``floor``, and whether it is ``flat`` over a wide span of range, as noise is."""
    floor, span = np.zeros(len(cells)), np.zeros((len(cells), 2), np.int64)
    gain = grid.cell_gain(cells.shape[1])
    # The SD of a band of noise over its mean: it fades anew with each length of the pulse.
    scatter = max((grid.pulse_m / (_BAND * grid.cell_m)) ** 0.5, _LEAST_SCATTER)
    _floor(cells, counts, int(grid.cell_at(grid.pulse_m + 1.0)) + 1, 1 / gain, scatter, floor, span)
    near, far = gain[np.minimum(span, len(gain) - 1)].T
    # Noise is also heard just under the transducer, where a school leaves a gap.
    top = np.full(len(cells), grid.after_pulse)
    under = cell_sums(cells, top, top + 2)[0] / 2
    heard = (1 + 14 * scatter) * under > floor * gain[min(grid.after_pulse, len(gain) - 1)]
    return {"floor": floor, "under": under, "flat": heard & (far > _FLAT_OVER * near)}


@njit(cache=True, fastmath=True)
def _floor(
    cells: Cells, counts: Ints, first: int, loss: Cells, scatter: float, floor: Floats, span: Ints
) -> None:
    """The mean power of the bands that are near the quietest, and the cells that those span."""
    bands = np.empty(cells.shape[1] // _BAND + 1, np.float32)
    loss = loss[first:]
    alike, quiet_within = np.float32(1 + 3.6 * scatter), np.float32(1 + 1.2 * scatter)
    for ping in range(len(cells)):
        row = cells[ping, first : counts[ping]]
        count = len(row) // _BAND
        for band in range(count):
            i = _BAND * band
            near = row[i] * loss[i] + row[i + 1] * loss[i + 1]
            bands[band] = near + row[i + 2] * loss[i + 2] + row[i + 3] * loss[i + 3]
        while count and bands[count - 1] == 0:  # blanked below the seabed
            count -= 1
        level = bands[0] if count else np.float32(0)
        for band in range(count):
            level = min(level, bands[band])
        if level <= 0:
            continue
        # The quietest band is low by chance, so rise from it to the mean of its like.
        for _ in range(3):
            limit, total, taken = alike * level, np.float32(0), np.float32(0)
            for band in range(count):
                total += bands[band] if bands[band] <= limit else np.float32(0)
                taken += np.float32(bands[band] <= limit)
            level = total / taken
        floor[ping], quiet, high = level / _BAND, 0, 0
        for band in range(count):
            if bands[band] <= quiet_within * level:
                quiet, high = quiet + 1, band
                if quiet == 2:  # the first may be a gap above a school
                    span[ping, 0] = first + _BAND * band
        if quiet >= 3 and 3 * quiet > high + 1 - (span[ping, 0] - first) // _BAND:
            span[ping, 1] = first + _BAND * (high + 1)


def clearest_water(cells: Cells, first: Ints, stop: Ints) -> Floats:
    """The mean sv [1/m] of each ping's emptiest 8 cells in a row, which fish seldom change."""
    clearest = np.empty(len(cells))
    _clearest(cells, first, np.minimum(stop, cells.shape[1]), clearest)
    return np.where(stop - first >= 8, clearest, np.nan)


@njit(cache=True, fastmath=True)
def _clearest(cells: Cells, first: Ints, stop: Ints, clearest: Floats) -> None:
    for ping in range(len(cells)):
        row, least = cells[ping, first[ping] : stop[ping]], np.float32(1e30)
        for band in range((len(row) - 4) // 4):
            total = np.float32(0)
            for k in range(8):
                total += row[4 * band + k]
            least = min(least, total)
        clearest[ping] = least / 8


def judge_noise(
    table: Table, clearest: Floats, line_m: Floats, grid: Grid, settings: CleaningSettings
) -> NoiseLevels:
    """Tell the steady noise from the pings whose floor stands well above it."""
    floor, flat = table["floor"], table["flat"]
    too_loud = 10 ** (settings.max_noise_sv_db / 10)
    jump, gain = 10 ** (settings.transient_db / 10), grid.range_gain(line_m)
    transient = np.zeros(len(floor), bool)
    if (floor * gain > too_loud).any():
        pings = _TRANSIENT_PINGS
        usual = running_quantile(floor, pings, pings, 0.3)
        # Where fish fill the water, the floor is theirs, and it swings widely.
        usual *= np.where(usual * gain > _LOUDEST, jump, 1)
        raised = floor > np.maximum(jump * usual, too_loud / gain)
        # A school can lift the floor, but is not flat in power, and leaves some water clear.
        usual = running_quantile(clearest, pings, pings, 0.3)
        filled = (clearest > np.maximum(jump * usual, too_loud)) & (line_m > _TALLEST_SCHOOL_M)
        filled &= table["under"] > too_loud
        transient = raised & (flat | filled)
    transient |= _crosses_seabed(table, line_m, grid, settings)
    steady = np.where(transient, np.nan, floor)
    is_noise = 2 * running_count(flat & ~transient, _BACKGROUND_PINGS) > running_count(
        ~transient, _BACKGROUND_PINGS
    )
    background = np.where(is_noise, running_median(steady, _BACKGROUND_PINGS), 0)
    # A ping that is noisier than the rest, but not enough to be rejected, loses its own noise.
    background = np.where(is_noise & flat & (floor > _OWN_FLOOR * background), floor, background)
    loud = background * gain > too_loud
    return NoiseLevels(np.where(background * gain < _LOUDEST, background, 0), transient, loud)


def _crosses_seabed(
    table: Table, line_m: Floats, grid: Grid, settings: CleaningSettings
) -> NDArray[np.bool_]:
    """Noise that began partway through a ping: one power from above the seabed to far below it."""
    last, end = grid.cell_at(line_m), grid.cell_at(table["end_m"])

    def power(stop: Ints, cells: int) -> Floats:
        total = cell_sums(table["cells"], stop - cells, stop)[0]
        return total / cells / grid.range_gain(grid.range_of(stop - cells / 2))

    low = power(last, 7)
    found = (low * grid.range_gain(line_m) > 10 ** (settings.max_noise_sv_db / 10)) & (
        end > last + 7
    )
    if found.any():
        bands = np.stack([power(last - 7, 7), low, power(end - 2, 2), power(end, 2)])
        found &= bands.max(axis=0) < 5 * bands.min(axis=0)
    if found.any():
        usual = running_quantile(bands[3], _TRANSIENT_PINGS, _TRANSIENT_PINGS, 0.5)
        found &= bands[3] > 8 * 10 ** (settings.transient_db / 10) * usual
    return found


def subtract_background(
    block: PingBlock,
    cells: Cells,
    rows: slice,
    water: tuple[Ints, Ints],
    noise: Floats,
    grid: Grid,
    settings: CleaningSettings,
) -> Floats:
    """Take the noise from the water's samples, and return the sa [m2/m2] taken from each ping.

    What is left of noise alone is not zero, so cells whose surroundings hardly exceed it are
    emptied. `cells` has the block's pings at `rows`, and `water` their first and last samples.
    """
    removed = np.zeros(len(noise))
    if noise.any():
        gain = grid.cell_gain(cells.shape[1])
        start = np.searchsorted(gain, _NEGLIGIBLE / np.maximum(noise, 1e-40)) * grid.samples
        to_power = grid.range_gain(block.range_m) / np.where(
            block.sv_gain > 0, block.sv_gain, np.inf
        )
        _subtract(
            block.power, block.sv_gain, to_power.astype(np.float32), cells, rows.start,
            gain * np.float32(10 ** (settings.min_snr_db / 10)), grid.samples, noise,
            np.maximum(water[0], start), water[1], removed,
        )  # fmt: skip
    return removed * block.sample_thickness_m


@njit(cache=True, fastmath=True)
def _subtract(
    power: Cells, gain: Cells, to_power: Cells, cells: Cells, offset: int, least: Cells,
    per_cell: int, noise: Floats, first: Ints, stop: Ints, removed: Floats,
) -> None:  # fmt: skip
    around = np.empty(cells.shape[1], np.float32)
    for ping in range(len(power)):
        if first[ping] >= stop[ping]:
            continue
        row, level = offset + ping, np.float32(noise[ping])
        before, own, after = cells[max(row - 1, 0)], cells[row], cells[min(row + 1, len(cells) - 1)]
        for cell in range(len(around)):
            around[cell] = before[cell] + own[cell] + after[cell]
        start, cell, kept = first[ping], first[ping] // per_cell, False
        while start < stop[ping]:
            ended = cell * per_cell >= stop[ping]
            keep = not ended and (
                around[max(cell - 1, 0)] + around[cell] + around[cell + 1] > 9 * level * least[cell]
            )
            end = min(cell * per_cell, stop[ping])
            if (ended or keep != kept) and end > start:
                most = level if kept else np.float32(1e25)
                removed[ping] += _take(power[ping, start:end], gain[start:], to_power[start:], most)
                start = end
            cell, kept = cell + 1, keep


@njit(cache=True, fastmath=True)
def _take(power: Cells, gain: Cells, to_power: Cells, level: float) -> np.float32:
    total = np.float32(0)
    for i in range(len(power)):
        taken = min(power[i], level * to_power[i])
        power[i] -= taken
        total += taken * gain[i]
    return total
