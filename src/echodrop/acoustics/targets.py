"""Split-beam single targets: the echoes in a block that come from one fish, or one sphere."""

import math

import numpy as np

from echodrop.acoustics.columns import Array, Columns, from_rows, take
from echodrop.acoustics.counting import beam_loss_db, counted_solid_angle_sr
from echodrop.acoustics.runs import pulse_m
from echodrop.acoustics.settings import SingleSettings
from echodrop.acoustics.target_scan import find_peaks, mean_angles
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
