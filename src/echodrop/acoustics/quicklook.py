"""A reduced echogram, built block by block."""

import numpy as np

from echodrop.acoustics.columns import Array, Columns
from echodrop.acoustics.compiled import kernel
from echodrop.physics.pings import PingBlock

_COLUMNS = 1200
"""As wide as a picture: a recording gets at least this many, if it has the pings."""
_MOST_PINGS_A_COLUMN = 128

_EDGES_M = np.append(np.arange(256) / 16, 16 * (1 + 1 / 256) ** np.arange(2048))
"""Rows thicken with range, so that shallow water stays sharp however far the sounder listened."""


class Quicklook:
    """Mean sv in cells of a few pings. Only the column being filled is held in full."""

    def __init__(self, pings: int) -> None:
        self._pings_a_column = min(max(pings // _COLUMNS, 1), _MOST_PINGS_A_COLUMN)
        self._pings = 0
        self._finished: list[Array] = []
        self._open = np.zeros((2, 0, 0))

    def add(self, block: PingBlock) -> None:
        """Take in the next pings."""
        pings, recorded = len(block.time_ns), int(block.sample_count.max(initial=0))
        low, high = _samples_of_rows(block.range_m[:recorded], block.sample_thickness_m)
        column = (self._pings % self._pings_a_column + np.arange(pings)) // self._pings_a_column
        _, waiting, rows = self._open.shape
        cells = np.zeros((2, column[-1] + 1, max(len(low), rows)))
        cells[:, :waiting, :rows] = self._open
        count = block.sample_count.astype(np.int64)
        stacked = np.zeros(block.power.shape[1] + 1)
        accumulate(block.power, block.sv_gain, count, column, low, high, stacked, *cells)
        self._pings += pings
        finished = cells.shape[1] - (self._pings % self._pings_a_column > 0)
        self._finished.append(_encoded(*cells[:, :finished]))
        self._open = cells[:, finished:]

    def arrays(self, time_ns: Array) -> Columns:
        """The picture as bytes: 0 is no data, and otherwise Sv = -100 + 0.4 * value [dB]."""
        parts = [*self._finished, _encoded(*self._open)]
        rows = max(part.shape[1] for part in parts)
        return {
            "quicklook_sv": np.vstack([np.pad(p, ((0, 0), (0, rows - p.shape[1]))) for p in parts]),
            "quicklook_time_ns": time_ns[:: self._pings_a_column].copy(),
            "quicklook_range_m": _EDGES_M[: rows + 1].copy(),
        }


def _samples_of_rows(range_m: Array, sample_m: float) -> tuple[Array, Array]:
    """Each row's first sample and the one after its last; the nearest, if it falls between two."""
    rows = np.searchsorted(_EDGES_M[:-1], range_m[-1], "right") if len(range_m) else 0
    edges_m = _EDGES_M[: rows + 1]
    bounds = np.searchsorted(range_m, edges_m)
    nearest = np.searchsorted(range_m, (edges_m[:-1] + edges_m[1:] - sample_m) / 2)
    between = (bounds[:-1] == bounds[1:]) & (bounds[1:] > 0)
    return np.where(between, nearest, bounds[:-1]), np.where(between, nearest + 1, bounds[1:])


def _encoded(sums: Array, counts: Array) -> Array:
    level = (sums / np.maximum(counts, 1)).astype(np.float32)
    np.log10(level.clip(10**-9.96, 10**0.2, out=level), out=level)
    level *= 25
    level += 250.5
    return level.astype(np.uint8) * (counts > 0)


@kernel
def accumulate(
    power: Array,
    sv_gain: Array,
    sample_count: Array,
    column: Array,
    low: Array,
    high: Array,
    stacked: Array,
    sums: Array,
    counts: Array,
) -> None:
    """Add each ping's sv to its column; row ``r`` holds the samples ``low[r]:high[r]``.

    `stacked` is scratch, and starts as zeros.
    """
    start = 0
    for ping in range(len(power)):
        samples = power[ping, : sample_count[ping]]
        for at in range(len(samples)):
            stacked[at] += samples[at] * sv_gain[at]
        last = ping + 1 == len(power)
        if last or column[ping + 1] != column[ping] or sample_count[ping + 1] != len(samples):
            row_sums, row_counts = sums[column[ping]], counts[column[ping]]
            for row in range(len(low)):
                first, stop = min(low[row], len(samples)), min(high[row], len(samples))
                inside = 0.0
                for at in range(np.uint64(first), np.uint64(stop)):
                    inside += stacked[at]
                row_sums[row] += inside
                row_counts[row] += (stop - first) * (ping + 1 - start)
            for at in range(len(samples)):
                stacked[at] = 0
            start = ping + 1
