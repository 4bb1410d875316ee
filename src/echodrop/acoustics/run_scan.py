"""The loops that sum a ping's water and cut it into runs. Lengths are in samples."""

import numpy as np

from echodrop.acoustics.columns import Array, gathered
from echodrop.acoustics.compiled import inner, inner_sum, kernel

_SPARSE_ECHOES = 2.0
"""With more fish than this together in one ping, the gap narrows in proportion."""


def list_runs(
    power: Array, sv_gain: Array, bounds: Array, *criteria: object
) -> tuple[Array, Array]:
    """Each ping's sum, and all the rows of `scan_runs`."""
    samples, sums = power.shape[1], np.zeros(len(power))
    scratch = np.zeros(samples, np.float32), np.zeros((samples // 2 + 1, 5))

    def scan(pings: slice, rows: Array) -> tuple[int, int]:
        given = power[pings], sv_gain, bounds[pings]
        return scan_runs(*given, *criteria, *scratch, sums[pings], rows)

    return sums, gathered(scan, len(power), (samples + 2048, 10))


@kernel
def scan_runs(
    power: Array,
    sv_gain: Array,
    bounds: Array,
    bridged: Array,
    edge: float,
    strong_sum: float,
    pulse_samples: float,
    sv: Array,
    found: Array,
    sums: Array,
    rows: Array,
) -> tuple[int, int]:
    """Sum each ping's sv, and list its runs, all in units of samples.

    `bounds` has each ping's first sample, first sample of the reference layer, and end. A row is:
    ping, start, end, sum, sum within the reference layer, peak, echoes, unset, gap, unset. `sv`
    and `found` are scratch. Returns the rows filled and the pings done.
    """
    count = 0
    for ping in range(len(power)):
        first, reference, stop = bounds[ping, 0], bounds[ping, 1], bounds[ping, 2]
        for at in range(np.uint64(first), np.uint64(stop)):
            sv[at] = power[ping, at] * sv_gain[at]
        sums[ping] = _sum(sv, first, stop)
        pieces = _pieces(sv, first, stop, edge, strong_sum, pulse_samples, found)
        if count + pieces > len(rows):
            return count, ping
        _set_gaps(found, pieces, bridged, pulse_samples)
        for run in range(_merge(found, pieces, pulse_samples)):
            start, end, faint = int(found[run, 0]), int(found[run, 1]), found[run, 3] == 0
            # A faint run must be a patch of echo, not specks or the tail of one fish's trace.
            if faint and end - start < 2 * pulse_samples:
                continue
            inside = _sum(sv, start, end)
            if faint and inside < edge * (end - start):
                continue
            rows[count, 0], rows[count, 1], rows[count, 2] = ping, start, end
            rows[count, 3], rows[count, 4] = inside, _sum(sv, max(start, reference), end)
            rows[count, 5], rows[count, 6] = found[run, 2], found[run, 3]
            rows[count, 8] = found[run, 4]
            count += 1
    return count, len(power)


@inner_sum
def _sum(sv: Array, start: int, end: int) -> float:
    """The sum of float32 samples, in float64."""
    result = 0.0
    for at in range(np.uint64(start), np.uint64(end)):
        result += sv[at]
    return result


@inner
def _any_of_32(sv: Array, start: int, level: float) -> bool:
    found = False
    for step in range(32):
        found |= sv[np.uint64(start + step)] > level
    return found


@inner
def _pieces(
    sv: Array, at: int, stop: int, edge: float, strong_sum: float, pulse: float, found: Array
) -> int:
    """Fill `found` with the unbroken stretches above `edge` (start, end, peak, echoes, gap)."""
    count, looked = 0, at
    while at < stop:
        if at >= looked:  # empty water is passed over 32 samples at a time
            looked = at + 32
            if looked <= stop and not _any_of_32(sv, at, edge):
                at = looked
                continue
        if sv[at] <= edge:
            at += 1
            continue
        start, piece_sum, peak = at, 0.0, np.float32(0)
        while at < stop and sv[at] > edge:
            piece_sum += sv[at]
            peak = max(peak, sv[at])
            at += 1
        found[count, 0], found[count, 1], found[count, 2] = start, at, peak
        found[count, 3], found[count, 4] = 0.0, 0.0
        if piece_sum >= strong_sum:
            thick = 0
            for inside in range(start, at):
                thick += sv[inside] > peak / np.float32(10)
            found[count, 3] = _echoes(thick / pulse)
        count += 1
    return count


@inner
def _set_gaps(pieces: Array, size: int, bridged: Array, pulse_samples: float) -> None:
    """Give each strong piece its gap, which narrows with the fish in its part of the ping.

    A sparse school needs a wide gap to hold together. A dense one has a sharp edge, and would
    only take in the loose fish around it.
    """
    first = 0
    while first < size:
        last, echoes = first, pieces[first, 3]
        for piece in range(first + 1, size if echoes > 0 else 0):
            if pieces[piece, 3] > 0:
                if pieces[piece, 0] - pieces[last, 1] > bridged[int(pieces[piece, 0])]:
                    break
                last, echoes = piece, echoes + pieces[piece, 3]
        if echoes > 0:
            widest = bridged[int(pieces[first, 0])]
            gap = min(widest, max(widest * _SPARSE_ECHOES / echoes, pulse_samples))
            for piece in range(first, last + 1):
                pieces[piece, 4] = gap
        first = last + 1


@inner
def _merge(pieces: Array, size: int, pulse_samples: float) -> int:
    """Merge pieces into runs in place, and return the number of runs."""
    count, last_strong = 0, -1
    for piece in range(size):
        start, into = pieces[piece, 0], count
        if pieces[piece, 3] > 0:
            gap = min(pieces[piece, 4], pieces[last_strong, 4])
            if last_strong >= 0 and start - pieces[last_strong, 1] <= gap:
                into = last_strong  # which swallows the faint runs in between
            last_strong = into
        elif count - 1 > last_strong and start - pieces[count - 1, 1] <= pulse_samples:
            into = count - 1
        if into == count:
            for column in range(pieces.shape[1]):
                pieces[into, column] = pieces[piece, column]
        else:
            pieces[into, 1] = pieces[piece, 1]
            pieces[into, 2] = max(pieces[into, 2], pieces[piece, 2])
            pieces[into, 3] += pieces[piece, 3]
        count = into + 1
    return count


@inner
def _echoes(pulse_lengths: float) -> float:
    """The fish in an unbroken echo that is this long within 10 dB of its peak.

    One fish gives up to 1.4 pulse lengths, by the pulse's shape, and each one that overlaps it
    adds half a pulse length on average. A spike shorter than any echo is a fraction of a fish.
    """
    return min(2 * pulse_lengths, 1.0) + 2 * max(pulse_lengths - 1.4, 0.0)
