"""The coarse echogram on which decisions are made, and its passage in overlapping batches."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from echodrop.acoustics.windows import Floats
from echodrop.physics.pings import PingBlock

Cells = NDArray[np.float32]
"""Mean sv [1/m], by ping and cell."""
Ints = NDArray[np.int64]
Table = dict[str, np.ndarray]
"""Arrays with a row for each ping."""

_CELL_M = 0.6
_FEWEST_PINGS, _MOST_PINGS, _MOST_SAMPLES = 256, 4000, 2_500_000


class Grid(NamedTuple):
    """Cells of whole samples, counted from the first sample so that blocks share them."""

    samples: int
    sample_m: float
    first_m: float
    """The range of the first sample."""
    pulse_m: float
    """Half the pulse's length in the water: the thickness of a point's echo."""
    half_width_rad: float
    absorption_db_m: float
    sound_speed_m_s: float

    @classmethod
    def of(cls, block: PingBlock) -> "Grid":
        """Cells of about 0.6 m or one pulse, and a multiple of four samples."""
        beam, sample_m = block.beam, float(block.sample_thickness_m)
        pulse_m = beam.sound_speed_m_s * beam.pulse_length_s / 2
        return cls(
            samples=4 * max(round(max(_CELL_M, pulse_m) / sample_m / 4), 1),
            sample_m=sample_m,
            first_m=float(block.range_m[0]) if len(block.range_m) else 0.0,
            pulse_m=float(max(pulse_m, sample_m)),
            half_width_rad=math.radians(beam.width_alongship_deg + beam.width_athwartship_deg) / 4,
            absorption_db_m=float(beam.absorption_db_m),
            sound_speed_m_s=float(beam.sound_speed_m_s),
        )

    def matches(self, other: "Grid") -> bool:
        """Whether pings on the two can be compared, as after a slight change of sound speed."""
        return (
            self.samples == other.samples
            and abs(self.first_m - other.first_m) < 0.01
            and math.isclose(self.sample_m, other.sample_m, rel_tol=0.002)
            and math.isclose(self.pulse_m, other.pulse_m, rel_tol=0.002)
        )

    @property
    def cell_m(self) -> float:
        return self.samples * self.sample_m

    @property
    def top_m(self) -> float:
        """Where the first cell begins."""
        return self.first_m - self.sample_m / 2

    @property
    def after_pulse(self) -> int:
        """The first cell that begins after the transmitted pulse."""
        return int(self.cell_at(self.pulse_m + 0.1)) + 1

    def cell_at(self, range_m: Floats | float) -> Ints:
        """The cell that holds each range; 0 for NaN."""
        return (np.fmax(range_m - self.top_m, 0) / self.cell_m).astype(np.int64)

    def range_of(self, cell: NDArray) -> Floats:
        """Where each cell begins."""
        return self.top_m + cell * self.cell_m

    def range_gain(self, range_m: Floats) -> Floats:
        """The factor by which steady noise reads higher than at 1 m: 20 log r + 2 alpha r."""
        gain_db = np.minimum(2 * self.absorption_db_m * range_m, 200)
        return np.maximum(range_m, 1) ** 2 * np.exp(gain_db * (math.log(10) / 10))

    def cell_gain(self, cells: int) -> Cells:
        """`range_gain` in the middle of each cell."""
        return self.range_gain(self.range_of(np.arange(cells) + 0.5)).astype(np.float32)


@dataclass
class Batch:
    """Consecutive blocks on one grid, with what is known so far of each of their pings."""

    blocks: list[PingBlock]
    first: int
    """The pings before it on this grid."""
    table: Table

    def __len__(self) -> int:
        return sum(len(block.time_ns) for block in self.blocks)

    def placed(self, start: int = 0) -> Iterator[tuple[PingBlock, slice]]:
        """Each block with its rows, in a table where the batch begins at `start`."""
        for block in self.blocks:
            yield block, slice(start, start + len(block.time_ns))
            start += len(block.time_ns)


def batches(blocks: Iterable[PingBlock]) -> Iterator[Batch]:
    """Gather small blocks, so that the work on their surroundings stays in proportion."""
    batch, pings, samples = Batch([], 0, {}), 0, 0
    for block in blocks:
        batch.blocks.append(block)
        pings += len(block.time_ns)
        samples += block.power.size
        if pings >= batch.first + (_FEWEST_PINGS if samples > _MOST_SAMPLES else _MOST_PINGS):
            yield batch
            batch, samples = Batch([], pings, {}), 0
    if batch.blocks:
        yield batch


def with_neighbours(
    source: Iterable[Batch], halo: int, names: tuple[str, ...] | None = None
) -> Iterator[tuple[Batch, Table, slice]]:
    """Each batch, with its table extended by up to `halo` pings each way, and its rows there."""
    waiting: deque[Batch] = deque()
    past: list[Table] = []

    def release() -> tuple[Batch, Table, slice]:
        batch = waiting.popleft()
        own = {name: batch.table[name] for name in names or batch.table}
        parts, wanted = [*past, own], halo
        for later in waiting:
            if wanted > 0:
                parts.append({name: later.table[name][:wanted] for name in own})
                wanted -= len(later)
        table = {name: _stack([part[name] for part in parts]) for name in own}
        start = min(batch.first, halo)
        stop = start + len(batch)
        past[:] = [{name: table[name][max(stop - halo, 0) : stop].copy() for name in own}]
        return batch, table, slice(start, stop)

    for batch in source:
        waiting.append(batch)
        while batch.first + len(batch) - waiting[0].first - len(waiting[0]) >= halo:
            yield release()
    while waiting:
        yield release()


def _stack(parts: list[np.ndarray]) -> np.ndarray:
    if len({part.shape[1:] for part in parts}) > 1:
        width = max(part.shape[1] for part in parts)
        parts = [np.pad(part, ((0, 0), (0, width - part.shape[1]))) for part in parts]
    return np.concatenate(parts)


def coarsen(batch: Batch, grid: Grid) -> Cells:
    """Mean sv in each cell. Samples past a ping's end count as no echo."""
    width = max(block.power.shape[1] for block in batch.blocks)
    cells = np.zeros((len(batch), width // grid.samples + 2), np.float32)
    for block, rows in batch.placed():
        fours = np.zeros(cells.shape[1] * grid.samples // 4, np.float32)
        _average(block.power, block.sv_gain, grid.samples // 4, fours, cells[rows])
    return cells


@njit(cache=True)
def _average(power: Cells, gain: Cells, per_cell: int, fours: Cells, cells: Cells) -> None:
    """Sum samples in fours, which compiles to vector code, and then the fours in cells."""
    whole = power.shape[1] // 4
    scale = np.float32(0.25 / per_cell)
    for ping in range(len(power)):
        row, out = power[ping], cells[ping]
        for k in range(whole):
            i = 4 * k
            near = row[i] * gain[i] + row[i + 1] * gain[i + 1]
            fours[k] = near + row[i + 2] * gain[i + 2] + row[i + 3] * gain[i + 3]
        fours[whole] = 0
        for i in range(4 * whole, len(row)):
            fours[whole] += row[i] * gain[i]
        if per_cell == 1:
            for cell in range(len(out)):
                out[cell] = fours[cell] * scale
            continue
        for cell in range(len(out)):
            total = np.float32(0)
            for k in range(per_cell):
                total += fours[np.uint64(cell * per_cell + k)]
            out[cell] = total * scale


def cell_sums(
    cells: Cells, first: Ints, stop: Ints, *, rows: Ints | None = None
) -> tuple[Floats, Floats]:
    """The sum and the largest of each ping's cells from `first` up to `stop`; 0 for none.

    `rows` names the ping of each span, where they are not one for each ping.
    """
    rows = np.arange(len(cells)) if rows is None else rows.copy()
    total, largest = np.empty((2, len(rows)))
    _sum_and_largest(cells, rows, np.maximum(first, 0), np.maximum(stop, 0), total, largest)
    return total, largest


@njit(cache=True, fastmath=True)
def _sum_and_largest(
    cells: Cells, rows: Ints, first: Ints, stop: Ints, total: Floats, most: Floats
) -> None:
    for ping in range(len(rows)):
        row = cells[rows[ping], first[ping] : stop[ping]]
        added, largest = np.float32(0), np.float32(0)
        for cell in range(len(row)):
            added += row[cell]
            largest = max(largest, row[cell])
        total[ping], most[ping] = added, largest


def samples_at(block: PingBlock, range_m: Floats) -> Ints:
    """The first sample of each ping at or beyond a range, or the end of its record."""
    return np.minimum(np.searchsorted(block.range_m, range_m), block.sample_count).astype(np.int64)


@njit(cache=True, fastmath=True)
def sv_sum(power: Cells, gain: Cells, first: int, stop: int) -> float:
    """The sum of sv [1/m] over samples of one ping."""
    power, gain = power[first:stop], gain[first:stop]
    total = 0.0
    for i in range(len(power)):
        total += power[i] * gain[i]
    return total


def sa_between(block: PingBlock, first: Ints, stop: Ints) -> Floats:
    """Each ping's area backscattering coefficient [m2/m2] from sample `first` up to `stop`."""
    total = np.zeros(len(first))
    _sv_sums(block.power, block.sv_gain, first, stop, total)
    return total * block.sample_thickness_m


@njit(cache=True)
def _sv_sums(power: Cells, gain: Cells, first: Ints, stop: Ints, total: Floats) -> None:
    for ping in range(len(power)):
        if stop[ping] > first[ping]:
            total[ping] = sv_sum(power[ping], gain, first[ping], stop[ping])
