"""Run-length school candidates: the stretches of each ping that hold echo, with their integrals.

A run is *strong* if it holds as much echo as a metre of water at the school threshold, and *faint*
otherwise. Strong runs make schools; a faint one can only be a school's fringe. Everything between
a run's ends is integrated, whatever its level, so speckle loses nothing to the threshold.
"""

import math

import numpy as np

from echodrop.acoustics.columns import Array, Columns, from_rows
from echodrop.acoustics.prepared import Prepared
from echodrop.acoustics.run_scan import list_runs
from echodrop.acoustics.settings import SchoolSettings
from echodrop.physics.pings import Beam, PingBlock

RUN_COLUMNS: dict[str, type] = {
    "ping": np.int32,
    "top_m": np.float32,
    "bottom_m": np.float32,
    "sa": np.float32,
    "sa_within": np.float32,  # what the run adds to the exclusion zone
    "sa_peak": np.float32,  # the most that one pulse length of it can hold
    "echoes": np.float32,  # about how many fish it shows; 0 marks a faint run
    "trace_m": np.float32,  # the length of one fish's trace at its range
    "gap_m": np.float32,  # how far above or below it a neighbour may lie
    "sa_dead": np.float32,  # what it adds for the dead zone
}

_TRACE_BEAM_WIDTHS, _TRACE_DB, _TRACE_RANGE_M = 1.5, 14.0, 35.0
"""At 35 m a fish of -37 dB stays above an Sv of -60 dB until the two-way pattern is about 14 dB
down: 1.5 beam widths. Nearer, its Sv is higher, and it stays in sight further off the axis."""

_LINK_VOLUME_M3 = 25.0
"""A gap in range that holds more water than this, in the beam, parts two fish."""


def pulse_m(beam: Beam) -> float:
    """The range that one pulse covers, c tau / 2 [m]."""
    return beam.sound_speed_m_s * beam.pulse_length_s / 2


def dead_zone_m(beam: Beam, seabed_range_m: Array) -> Array:
    """The height of the strip above the exclusion line whose echo arrives from beyond it [m].

    The seabed is found by its echo's front, but a fish is placed by its echo's centre, a quarter
    of ``c tau`` later. And a fish off the axis is further than it is deep, by ``r psi / 2 pi``.
    """
    return pulse_m(beam) / 2 + beam.equivalent_angle_sr / (2 * math.pi) * seabed_range_m


def water_samples(prepared: Prepared) -> tuple[Array, Array]:
    """The first sample between the lines and the one after the last; none in a missing ping."""
    block = prepared.block
    first = np.searchsorted(block.range_m, prepared.surface_range_m)
    stop = np.minimum(np.searchsorted(block.range_m, prepared.line_range_m), block.sample_count)
    return first, np.where(prepared.valid, np.maximum(stop, first), first)


def find_runs(prepared: Prepared, settings: SchoolSettings) -> tuple[Array, Columns]:
    """Integrate a block's water, and list its runs.

    Returns
    -------
    sa_total : ndarray
        All the backscatter between the lines [m2/m2], for each ping.
    runs : dict of ndarray
        `RUN_COLUMNS`, in order of ping and range.
    """
    block = prepared.block
    step_m = block.sample_thickness_m
    first, stop = water_samples(prepared)
    reference = np.searchsorted(block.range_m, prepared.line_range_m - settings.reference_layer_m)
    reference = np.maximum(np.minimum(reference, stop - 1), first)
    threshold = 10 ** (settings.threshold_db / 10)
    sums, rows = list_runs(
        block.power,
        block.sv_gain,
        np.stack([first, reference, stop], axis=1),
        _bridged_samples(block, settings.link_range_m),
        np.float32(threshold / 10 ** (settings.edge_db / 10)),
        threshold / step_m,
        max(pulse_m(block.beam) / step_m, 1.0),
    )
    ping, start, end = (rows[:, at].astype(np.int64) for at in range(3))
    zone_m = np.nan_to_num(prepared.seabed_range_m - prepared.line_range_m).clip(0)
    dead_m = np.nan_to_num(dead_zone_m(block.beam, prepared.seabed_range_m))
    reference_sv = rows[:, 4] / np.maximum(stop - reference, 1)[ping]
    rows[:, 1] = block.range_m[start] - step_m / 2
    rows[:, 2] = block.range_m[end - 1] + step_m / 2
    rows[:, 3] *= step_m
    rows[:, 4] = reference_sv * zone_m[ping]
    rows[:, 5] = np.minimum(rows[:, 5] * pulse_m(block.beam), rows[:, 3])
    rows[:, 7] = _trace_m(block.beam.width_alongship_deg, (rows[:, 1] + rows[:, 2]) / 2)
    rows[:, 8] *= step_m
    rows[:, 9] = reference_sv * dead_m[ping] * settings.fill_dead_zone
    return sums * step_m, from_rows(rows, RUN_COLUMNS)


def _trace_m(width_deg: float, range_m: Array) -> Array:
    """How long one fish stays above an Sv threshold, along the track [m]."""
    range_m = np.maximum(np.abs(range_m), 0.1)
    spare_db = 20 * np.log10(np.maximum(_TRACE_RANGE_M / range_m, 1))
    # The beam's loss in dB grows with the square of the angle.
    return (
        _TRACE_BEAM_WIDTHS * np.sqrt(1 + spare_db / _TRACE_DB) * math.radians(width_deg) * range_m
    )


def _bridged_samples(block: PingBlock, widest_m: float) -> Array:
    """At each sample, the widest gap [samples] that links two echoes; at least a fade of speckle.

    Near the transducer the beam shows a school as a few separate fish. Far from it a school is
    solid, and it is loose fish that lie close together on the echogram.
    """
    area_m2 = math.pi / 4 * _trace_m(block.beam.width_alongship_deg, block.range_m) ** 2
    gap_m = np.clip(_LINK_VOLUME_M3 / (area_m2 + 1e-9), pulse_m(block.beam), None)
    return (np.minimum(gap_m, widest_m) / block.sample_thickness_m).astype(np.int32)
