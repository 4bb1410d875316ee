"""Split-beam single targets: the echoes in a block that come from one fish, or one sphere."""

import math

import numpy as np

from echodrop.acoustics.columns import Array, Columns, from_rows, gathered, take
from echodrop.acoustics.compiled import inner, inner_sum, kernel
from echodrop.acoustics.counting import beam_loss_db, counted_solid_angle_sr
from echodrop.acoustics.runs import pulse_m
from echodrop.acoustics.settings import SingleSettings
from echodrop.physics.pings import PingBlock

_PEAK_COLUMNS: dict[str, type] = {
    "ping": np.int32,
    "sample": np.float64,
    "power": np.float64,
    "pulse_lengths": np.float64,
    "alongship_deg": np.float64,
    "athwartship_deg": np.float64,
    "around": np.float64,
    "faint": np.bool_,
}

_AROUND_PULSES = 8
"""An echo is compared with the water this many pulse lengths above and below it."""


def single_targets(
    block: PingBlock,
    settings: SingleSettings | None = None,
    *,
    first: Array | None = None,
    stop: Array | None = None,
    noise_power: Array | None = None,
) -> Columns:
    """Find the echoes of single targets, by the usual split-beam criteria.

    A peak of received power is kept if its envelope, down to 6 dB, is about a pulse long and has
    steady angles, if it stands clear of the water around it, and if its beam compensation and
    compensated TS are within the limits. Range is that of the envelope's centre, and the angles
    are the envelope's means, weighted by power.

    Parameters
    ----------
    block : PingBlock
        One without angles has no targets.
    first, stop : ndarray, optional
        For each ping, the first sample that can hold an echo's centre and the one after the last.
        By default all that were recorded.
    noise_power : ndarray, optional
        For each ping, the mean noise that has been subtracted, in the units of the block's power.
        An echo must stand clear of that too, or the peaks that the noise left would pass for fish.

    Returns
    -------
    dict of ndarray
        In order of ping and range: ``ping`` (row of the block), ``sample`` (the envelope's
        centre), ``range_m``, ``ts_db`` (compensated) and ``ts_uncompensated_db`` [dB re 1 m2],
        ``alongship_deg``, ``athwartship_deg``, ``pulse_lengths``, ``area_m2`` (the beam's
        cross-section within the compensation limit), ``around_m2`` (the mean uncompensated
        cross-section of the water around the echo) and ``faint`` (it stands clear of that water
        with less than 6 dB to spare).
    """
    settings = settings or SingleSettings()
    peaks = _peaks(block, settings, first, stop)
    if noise_power is not None:
        # The median of noise is ln 2 times its mean.
        least = (math.log(2) * 10 ** (settings.min_contrast_db / 10) - 1) * noise_power
        peaks["faint"] |= peaks["power"] < 4 * least[peaks["ping"]]
        peaks = take(peaks, peaks["power"] >= least[peaks["ping"]])
    loss_db = beam_loss_db(peaks["alongship_deg"], peaks["athwartship_deg"], block.beam)
    inside = np.flatnonzero(loss_db <= settings.max_compensation_db)
    peaks, loss_db = take(peaks, inside), loss_db[inside]
    samples = np.arange(len(block.range_m))
    gain, range_m = np.zeros((2, len(peaks["ping"])))
    if len(gain):
        # The fourth root of the gain is nearly linear in range, so it interpolates well.
        gain = np.interp(peaks["sample"], samples, block.ts_gain.astype(float) ** 0.25) ** 4
        range_m = np.interp(peaks["sample"], samples, block.range_m)
    seen_db = 10 * np.log10(np.maximum(peaks.pop("power") * gain, 1e-30))
    solid_angle_sr = counted_solid_angle_sr(block.beam, settings.max_compensation_db)
    targets = peaks | {
        "range_m": range_m,
        "ts_db": seen_db + loss_db,
        "ts_uncompensated_db": seen_db,
        "area_m2": solid_angle_sr * range_m**2,
        "around_m2": peaks["around"] * gain,
    }
    del targets["around"]
    return take(targets, (targets["ts_db"] >= settings.threshold_db) & (range_m > 0))


def _peaks(
    block: PingBlock, settings: SingleSettings, first: Array | None, stop: Array | None
) -> Columns:
    if block.angles is None:
        return from_rows(np.zeros((0, len(_PEAK_COLUMNS))), _PEAK_COLUMNS)
    count = block.sample_count.astype(np.int64)
    bounds = np.stack(
        [0 * count if first is None else first, count if stop is None else stop, count], axis=1
    )
    pulse_samples = pulse_m(block.beam) / block.sample_thickness_m
    # 1 dB more, for a peak that falls between samples.
    weakest = 10 ** ((settings.threshold_db - settings.max_compensation_db - 1) / 10)
    rows = find_peaks(
        block.power,
        (weakest / np.maximum(block.ts_gain, 1e-30, dtype=float)).astype(np.float32),
        bounds.astype(np.int64),
        pulse_samples,
        settings.min_pulse_lengths,
        settings.max_pulse_lengths,
        10 ** (settings.min_contrast_db / 10),
    )
    angles, envelopes = block.angles, rows[:, [0, 4, 5]].astype(np.int64, order="C")
    found = np.empty((2, len(rows), 2))
    mean_angles(block.power, angles.alongship, angles.alongship_deg, envelopes, found[0])
    mean_angles(block.power, angles.athwartship, angles.athwartship_deg, envelopes, found[1])
    rows[:, 4:6] = found[:, :, 0].T
    steady = found[:, :, 1].max(axis=0) <= settings.max_angle_sd_deg
    return from_rows(rows[steady], _PEAK_COLUMNS)


def find_peaks(power: Array, floor: Array, bounds: Array, *criteria: float) -> Array:
    """All the rows of `scan_peaks`."""
    words = np.zeros(power.shape[1] // 8 + 1, np.uint64)

    def scan(pings: slice, rows: Array) -> tuple[int, int]:
        scratch = words.view(np.uint8), words
        return scan_peaks(power[pings], floor, bounds[pings], *criteria, *scratch, rows)

    return gathered(scan, len(power), (power.shape[1] + 4096, len(_PEAK_COLUMNS)))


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
