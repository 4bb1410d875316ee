"""The loops that find peaks with the shape of one echo. Lengths are in samples."""

import math

import numpy as np

from echodrop.acoustics.columns import Array, gathered
from echodrop.acoustics.compiled import inner, inner_sum, kernel

_AROUND_PULSES = 8
"""An echo is compared with the water this many pulse lengths above and below it."""


def find_peaks(power: Array, floor: Array, bounds: Array, *criteria: float) -> Array:
    """All the rows of `scan_peaks`."""
    words = np.zeros(power.shape[1] // 8 + 1, np.uint64)

    def scan(pings: slice, rows: Array) -> tuple[int, int]:
        scratch = words.view(np.uint8), words
        return scan_peaks(power[pings], floor, bounds[pings], *criteria, *scratch, rows)

    return gathered(scan, len(power), (power.shape[1] + 4096, 8))


@kernel
def mean_angles(power: Array, codes: Array, degrees: Array, envelopes: Array, out: Array) -> None:
    """Fill `out` with the angle's mean and SD, weighted by power, in each (ping, start, end)."""
    for echo in range(len(envelopes)):
        ping = envelopes[echo, 0]
        weights, linear, squared = 0.0, 0.0, 0.0
        for at in range(envelopes[echo, 1], envelopes[echo, 2]):
            weight, angle_deg = np.float64(power[ping, at]), degrees[codes[ping, at]]
            weights += weight
            linear += weight * angle_deg
            squared += weight * angle_deg * angle_deg
        out[echo, 0] = linear / weights
        out[echo, 1] = math.sqrt(max(squared / weights - (linear / weights) ** 2, 0.0))


@kernel
def scan_peaks(
    power: Array,
    floor: Array,
    bounds: Array,
    pulse_samples: float,
    shortest: float,
    longest: float,
    contrast: float,
    marks: Array,
    words: Array,
    rows: Array,
) -> tuple[int, int]:
    """List the peaks above `floor` that have the shape of one echo and stand clear.

    `bounds` has each ping's first sample, end, and number of samples recorded. A row is: ping,
    centre, peak power, length in pulses, the envelope's start and end, mean power around it, and
    whether it is faint. `marks` is scratch, a byte for each sample, and `words` is the same memory
    8 bytes at a time. Returns the rows filled and the pings done.
    """
    stride, limit = max(int(2 * pulse_samples), 1), int(longest * pulse_samples) + 2
    count = 0
    for ping in range(len(power)):
        first, stop = bounds[ping, 0], bounds[ping, 1]
        samples = power[ping, : bounds[ping, 2]]
        # The peak of an echo that straddles a line may lie on the other side of it.
        low, high = max(first - limit // 2, 1), min(stop + limit // 2, len(samples) - 1)
        if stop <= first or high <= low:
            continue
        if count + high - low > len(rows):
            return count, ping
        _mark_peaks(samples[low - 1 : high + 1], floor[low:high], marks)
        for word in range((high - low + 7) // 8):
            if words[word] == 0:
                continue
            for at in range(low + 8 * word, min(low + 8 * word + 8, high)):
                if not marks[at - low]:
                    continue
                level = np.float32(samples[at] / contrast)
                if _loud_probes(samples, at, low, high, stride, level) > 5:
                    continue
                start, end, rise, fall = _envelope(samples, at, limit)
                centre, length = (rise + fall) / 2, (fall - rise) / pulse_samples
                if end == 0 or not (shortest <= length <= longest and first <= centre + 0.5 < stop):
                    continue
                around, faint = _around(samples, first, start, end, stop, level, pulse_samples)
                if around >= 0:
                    rows[count, 0], rows[count, 1] = ping, centre
                    rows[count, 2], rows[count, 3] = _peak(samples, at), length
                    rows[count, 4], rows[count, 5], rows[count, 6] = start, end, around
                    rows[count, 7] = faint
                    count += 1
    return count, len(power)


@inner
def _mark_peaks(samples: Array, floor: Array, marks: Array) -> None:
    """Mark local maxima above the floor, and the first sample of a plateau, without branching."""
    for at in range(len(floor)):
        here = samples[at + 1]
        marks[at] = (here > floor[at]) & (here > samples[at]) & (here >= samples[at + 2])


@inner
def _loud_probes(samples: Array, at: int, low: int, high: int, stride: int, level: float) -> int:
    """Of 8 samples around a peak, those above the level: a quick form of the test of contrast."""
    loud = 0
    for probe in range(1, 5):
        above, below = at - probe * stride, at + probe * stride
        loud += (above >= low) & (samples[max(above, low)] > level)
        loud += (below < high) & (samples[min(below, high)] > level)
    return loud


@inner_sum
def _around(
    samples: Array, first: int, start: int, end: int, stop: int, level: float, pulse_samples: float
) -> tuple[float, bool]:
    """The mean power beside an echo, past its skirts; -1 if the median there exceeds the level.

    Also whether that median is within 6 dB of the level.
    """
    reach, skirt = int(_AROUND_PULSES * pulse_samples) + 2, int(pulse_samples / 2) + 1
    top, bottom = min(max(start - reach, first), start), max(min(end + reach, stop), end)
    loud, near, echo, quarter = 0, 0, 0.0, np.float32(level / 4)
    for at in range(np.uint64(top), np.uint64(start)):
        loud += samples[at] > level
        near += samples[at] > quarter
        echo += samples[at] * (np.int64(at) < start - skirt)
    for at in range(np.uint64(end), np.uint64(bottom)):
        loud += samples[at] > level
        near += samples[at] > quarter
        echo += samples[at] * (np.int64(at) >= end + skirt)
    others = start - top + bottom - end
    return -1.0 if 2 * loud > others else echo / max(others - 2 * skirt, reach), 2 * near > others


@inner
def _envelope(samples: Array, at: int, limit: int) -> tuple[int, int, float, float]:
    """The samples within 6 dB of a peak (start, end), and where the echo crosses that level.

    The end is 0 if they hold a higher peak, outlast `limit`, or run off the record.
    """
    peak = samples[at]
    level = peak / 4
    start, end = at, at + 1
    while start > 0 and samples[start - 1] >= level:
        start -= 1
        if samples[start] >= peak or end - start > limit:
            return 0, 0, 0.0, 0.0
    while end < len(samples) and samples[end] >= level:
        if samples[end] > peak or end - start >= limit:
            return 0, 0, 0.0, 0.0
        end += 1
    if start == 0 or end == len(samples):
        return 0, 0, 0.0, 0.0
    rise = start - _crossing(samples[start], samples[start - 1], level)
    return start, end, rise, end - 1 + _crossing(samples[end - 1], samples[end], level)


@inner
def _crossing(inside: float, outside: float, level: float) -> float:
    """How far from one sample to the next the amplitude falls to the level."""
    high = math.sqrt(np.float64(inside))
    return (high - math.sqrt(level)) / (high - math.sqrt(np.float64(outside)))


@inner
def _peak(samples: Array, at: int) -> float:
    """The top of a parabola in dB through three samples, if the echo is rounded there."""
    peak = np.float64(samples[at])
    if min(samples[at - 1], samples[at + 1]) < 0.4 * peak:
        return peak  # the corner of a square pulse, which a parabola would overshoot
    before, after = math.log(samples[at - 1] / peak), math.log(samples[at + 1] / peak)
    return peak * math.exp(-((before - after) ** 2) / (8 * (before + after)))
