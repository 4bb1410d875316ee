"""A reduced echogram, built block by block in bounded memory."""

import math

import numpy as np
from numba import njit

from echodrop.acoustics.columns import Array, Columns
from echodrop.physics.pings import PingBlock

_ROWS = 512
_COLUMNS = 2048
_MOST_PINGS_A_COLUMN = 128


class Quicklook:
    """Mean sv in cells that double in size whenever the recording outgrows them."""

    def __init__(self) -> None:
        self._sums = np.zeros((_COLUMNS, _ROWS))
        self._counts = np.zeros((_COLUMNS, _ROWS), np.int32)
        self._pings = 0
        self._pings_a_column = 1
        self._row_m = 0.0
        self._rows = 0

    def add(self, block: PingBlock) -> None:
        """Take in the next pings."""
        pings, recorded = len(block.time_ns), int(block.sample_count.max(initial=0))
        self._fit_pings(self._pings + pings)
        if recorded:
            self._fit_range(float(block.range_m[recorded - 1]), block.sample_thickness_m)
            edges = np.searchsorted(
                block.range_m[:recorded], np.arange(self._rows + 1) * self._row_m
            )
            column = (self._pings + np.arange(pings)) // self._pings_a_column
            count = block.sample_count.astype(np.int64)
            accumulate(block.power, block.sv_gain, count, column, edges, self._sums, self._counts)
        self._pings += pings

    def arrays(self, time_ns: Array) -> Columns:
        """The picture as bytes: 0 is no data, and otherwise Sv = -100 + 0.4 * value [dB]."""
        starts = time_ns[:: self._pings_a_column].copy()
        used = np.s_[: len(starts), : self._rows]
        counts = self._counts[used]
        level = self._sums[used].astype(np.float32)
        np.divide(level, counts, out=level, where=counts > 0, dtype=np.float32)
        np.log10(level.clip(10**-9.96, 10**0.2, out=level), out=level)
        level *= 25
        level += 250.5
        picture = level.astype(np.uint8) * (counts > 0)
        return {
            "quicklook_sv": picture,
            "quicklook_time_ns": starts,
            "quicklook_range_m": np.arange(self._rows + 1) * self._row_m,
        }

    def _fit_pings(self, pings: int) -> None:
        while (
            pings > _COLUMNS * self._pings_a_column and self._pings_a_column < _MOST_PINGS_A_COLUMN
        ):
            self._pings_a_column *= 2
            if self._pings:
                _fold(self._sums[:, : self._rows])
                _fold(self._counts[:, : self._rows])
        while len(self._sums) * self._pings_a_column < pings:
            more = ((0, len(self._sums)), (0, 0))
            self._sums, self._counts = np.pad(self._sums, more), np.pad(self._counts, more)

    def _fit_range(self, farthest_m: float, sample_m: float) -> None:
        # Rows are a power of two in metres, and no thinner than any sample, so none is empty.
        row_m = 2.0 ** math.ceil(math.log2(max(sample_m, farthest_m / (_ROWS - 1))))
        while self._row_m and self._row_m < row_m:
            _fold(self._sums.T)
            _fold(self._counts.T)
            self._row_m, self._rows = 2 * self._row_m, (self._rows + 1) // 2
        self._row_m = max(self._row_m, row_m)
        self._rows = max(self._rows, int(farthest_m / self._row_m) + 1)


def _fold(cells: Array) -> None:
    """Add neighbours along the first axis in place, and empty its second half."""
    cells[0] += cells[1]
    low = 1
    while low < len(cells) // 2:  # in steps that never read what they write
        np.add(
            cells[2 * low : 4 * low : 2], cells[2 * low + 1 : 4 * low : 2], out=cells[low : 2 * low]
        )
        low *= 2
    cells[low:] = 0


@njit(cache=True)
def accumulate(
    power: Array,
    sv_gain: Array,
    sample_count: Array,
    column: Array,
    edges: Array,
    sums: Array,
    counts: Array,
) -> None:
    """Add each ping's sv to its column; row ``r`` holds the samples ``edges[r]:edges[r + 1]``."""
    stacked = np.zeros(power.shape[1])
    start = 0
    for ping in range(len(power)):
        samples = power[ping, : sample_count[ping]]
        for at in range(len(samples)):
            stacked[at] += samples[at] * sv_gain[at]
        last = ping + 1 == len(power)
        if last or column[ping + 1] != column[ping] or sample_count[ping + 1] != len(samples):
            row_sums, row_counts = sums[column[ping]], counts[column[ping]]
            for row in range(len(edges) - 1):
                low, high = min(edges[row], len(samples)), min(edges[row + 1], len(samples))
                inside = 0.0
                for at in range(np.uint64(low), np.uint64(high)):
                    inside += stacked[at]
                row_sums[row] += inside
                row_counts[row] += (high - low) * (ping + 1 - start)
            for at in range(len(samples)):
                stacked[at] = 0
            start = ping + 1
