"""Split-beam single targets: the echoes in a block that come from one fish, or one sphere."""

import math

import numpy as np
from numba import njit

from echodrop.acoustics.columns import Array, Columns, from_rows, take
from echodrop.acoustics.counting import beam_loss_db, counted_solid_angle_sr
from echodrop.acoustics.runs import count_above, grown, pulse_m, sum_samples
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
        cross-section within the compensation limit) and ``around_m2`` (the mean uncompensated
        cross-section of the water around the echo).
    """
    settings = settings or SingleSettings()
    peaks = _peaks(block, settings, first, stop)
    if noise_power is not None:
        # The median of noise is ln 2 times its mean.
        least = (math.log(2) * 10 ** (settings.min_contrast_db / 10) - 1) * noise_power
        peaks = take(peaks, peaks["power"] >= least[peaks["ping"]])
    samples = np.arange(len(block.range_m))
    gain, range_m = np.zeros((2, len(peaks["ping"])))
    if len(gain):
        # The fourth root of the gain is nearly linear in range, so it interpolates well.
        gain = np.interp(peaks["sample"], samples, block.ts_gain.astype(float) ** 0.25) ** 4
        range_m = np.interp(peaks["sample"], samples, block.range_m)
    loss_db = beam_loss_db(peaks["alongship_deg"], peaks["athwartship_deg"], block.beam)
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
    inside = loss_db <= settings.max_compensation_db
    return take(targets, inside & (targets["ts_db"] >= settings.threshold_db) & (range_m > 0))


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
    rows = scan_peaks(
        block.power,
        (weakest / np.maximum(block.ts_gain, 1e-30, dtype=float)).astype(np.float32),
        bounds.astype(np.int64),
        pulse_samples,
        settings.min_pulse_lengths,
        settings.max_pulse_lengths,
        10 ** (settings.min_contrast_db / 10),
    )
    # Gathered here, so that the kernels compile once for every layout of the angle bytes.
    ping, start, end = (rows[:, at].astype(np.int64) for at in (0, 4, 5))
    lengths = end - start
    offsets = np.cumsum(lengths) - lengths
    where = np.repeat(ping, lengths), np.arange(lengths.sum()) + np.repeat(start - offsets, lengths)
    weight, angles = block.power[where], block.angles
    rows[:, 4], along_sd = mean_angles(
        angles.alongship_deg[angles.alongship[where]], weight, lengths
    )
    rows[:, 5], athwart_sd = mean_angles(
        angles.athwartship_deg[angles.athwartship[where]], weight, lengths
    )
    steady = np.maximum(along_sd, athwart_sd) <= settings.max_angle_sd_deg
    return from_rows(rows[steady], _PEAK_COLUMNS)


@njit(cache=True)
def mean_angles(angle_deg: Array, weight: Array, lengths: Array) -> tuple[Array, Array]:
    """The weighted mean and standard deviation of each envelope's angles, laid end to end."""
    mean, sd = np.zeros(len(lengths)), np.zeros(len(lengths))
    start = 0
    for echo in range(len(lengths)):
        weights, linear, squared = 0.0, 0.0, 0.0
        for at in range(start, start + lengths[echo]):
            term = np.float64(weight[at]) * angle_deg[at]
            weights += weight[at]
            linear += term
            squared += term * angle_deg[at]
        mean[echo] = linear / weights
        sd[echo] = math.sqrt(max(squared / weights - mean[echo] ** 2, 0.0))
        start += lengths[echo]
    return mean, sd


@njit(cache=True)
def scan_peaks(
    power: Array,
    floor: Array,
    bounds: Array,
    pulse_samples: float,
    shortest: float,
    longest: float,
    contrast: float,
) -> Array:
    """List the peaks above `floor` that have the shape of one echo and stand clear.

    `bounds` has each ping's first sample, end, and number of samples recorded. A row is: ping,
    centre, peak power, length in pulses, the envelope's start and end, and mean power around it.
    """
    rows = np.zeros((256, 7))
    stride, limit = max(int(2 * pulse_samples), 1), int(longest * pulse_samples) + 2
    water = np.zeros(power.shape[1] + 8 * stride, np.float32)
    marks = np.zeros(power.shape[1] // 8 * 8 + 8, np.uint8)
    words = marks.view(np.uint64)
    count = 0
    for ping in range(len(power)):
        first, stop = bounds[ping, 0], bounds[ping, 1]
        samples = power[ping, : bounds[ping, 2]]
        # The peak of an echo that straddles a line may lie on the other side of it.
        low, high = max(first - limit // 2, 1), min(stop + limit // 2, len(samples) - 1)
        if stop <= first or high <= low:
            continue
        if count + high - low > len(rows):
            rows = grown(rows, count + high - low)
        _mark_peaks(samples, floor, low, high, stride, contrast, water, marks)
        for word in range((high - low + 7) // 8):
            if words[word] == 0:
                continue
            for at in range(low + 8 * word, min(low + 8 * word + 8, high)):
                if not marks[at - low]:
                    continue
                start, end, rise, fall = _envelope(samples, at, limit)
                centre, length = (rise + fall) / 2, (fall - rise) / pulse_samples
                if end == 0 or not (shortest <= length <= longest and first <= centre + 0.5 < stop):
                    continue
                above, below = samples[first : max(start, first)], samples[end : max(stop, end)]
                around = _around(above, below, samples[at] / contrast, pulse_samples)
                if around >= 0:
                    row = rows[count]
                    row[0], row[1], row[2], row[3] = ping, centre, _peak(samples, at), length
                    row[4], row[5], row[6] = start, end, around
                    count += 1
    return rows[:count]


@njit(cache=True)
def _mark_peaks(
    samples: Array,
    floor: Array,
    low: int,
    high: int,
    stride: int,
    contrast: float,
    water: Array,
    marks: Array,
) -> None:
    """Mark local maxima above the floor, and the first sample of a plateau, without branching.

    Most peaks in plankton and schools fail the test of contrast, so a quick form of it comes
    first: of 8 samples `stride` apart around the peak, 3 must be quiet. `water` is scratch.
    """
    count, pad = high - low, 4 * stride
    before, here, after = samples[low - 1 : high], samples[low:high], samples[low + 1 : high + 1]
    floor, inner, beyond = floor[low:high], water[pad:], water[pad + count :]
    for at in range(count):
        inner[at] = here[at] * np.float32(contrast)
        marks[at] = 0
    for at in range(pad):
        beyond[at] = 0
    for probe in range(4):
        upper, lower = water[probe * stride :], water[(8 - probe) * stride :]
        for at in range(count):
            marks[at] += np.uint8(upper[at] <= here[at]) + np.uint8(lower[at] <= here[at])
    for at in range(count):
        peak = (here[at] > floor[at]) & (here[at] > before[at]) & (here[at] >= after[at])
        marks[at] = peak & (marks[at] >= 3)


@njit(cache=True)
def _around(above: Array, below: Array, level: float, pulse_samples: float) -> float:
    """The mean power beside an echo, past its skirts; -1 if the median there exceeds the level."""
    reach, skirt = int(_AROUND_PULSES * pulse_samples) + 2, int(pulse_samples / 2) + 1
    above, below = above[max(len(above) - reach, 0) :], below[:reach]
    others = len(above) + len(below)
    if 2 * (count_above(above, np.float32(level)) + count_above(below, np.float32(level))) > others:
        return -1.0
    echo = sum_samples(above[: max(len(above) - skirt, 0)]) + sum_samples(below[skirt:])
    return echo / max(others - 2 * skirt, reach)


@njit(cache=True)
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


@njit(cache=True)
def _crossing(inside: float, outside: float, level: float) -> float:
    """How far from one sample to the next the amplitude falls to the level."""
    high = math.sqrt(np.float64(inside))
    return (high - math.sqrt(level)) / (high - math.sqrt(np.float64(outside)))


@njit(cache=True)
def _peak(samples: Array, at: int) -> float:
    """The top of a parabola in dB through three samples, if the echo is rounded there."""
    peak = np.float64(samples[at])
    if min(samples[at - 1], samples[at + 1]) < 0.4 * peak:
        return peak  # the corner of a square pulse, which a parabola would overshoot
    before, after = math.log(samples[at - 1] / peak), math.log(samples[at + 1] / peak)
    return peak * math.exp(-((before - after) ** 2) / (8 * (before + after)))
