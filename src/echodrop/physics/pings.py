"""A block of pings with its sonar equation: what readers give and the acoustic stage takes."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Beam:
    """The settings that every ping of a block shares. Widths are full, one-way, at -3 dB."""

    frequency_khz: float
    pulse_length_s: float
    sound_speed_m_s: float
    absorption_db_m: float
    width_alongship_deg: float
    width_athwartship_deg: float
    equivalent_angle_sr: float
    pattern: Literal["lobe", "paraboloid"]
    """The maker's model for beam compensation: Simrad's, or BioSonics'."""


@dataclass(frozen=True)
class Angles:
    """Split-beam angles as the sounder's bytes, with the degrees that each byte stands for.

    Only samples of single targets need degrees, so nothing is converted in advance:
    ``alongship_deg[alongship[ping, sample]]``. The byte arrays may be strided views.
    """

    alongship: NDArray[np.uint8]
    athwartship: NDArray[np.uint8]
    alongship_deg: NDArray[np.float32]
    athwartship_deg: NDArray[np.float32]


@dataclass
class PingBlock:
    """Consecutive pings of one channel, made with the same settings, whose times rise.

    ``power * sv_gain`` is the volume backscattering coefficient [1/m], and ``power * ts_gain``
    is the backscattering cross-section [m2] without beam compensation. A reader starts a new
    block when a setting changes. The consumer owns `power` and may change it in place.
    """

    beam: Beam
    time_ns: NDArray[np.int64]
    """UTC, in nanoseconds since 1970, for each ping."""
    range_m: NDArray[np.float64]
    """From the transducer, evenly spaced, for each sample."""
    sample_thickness_m: float
    power: NDArray[np.float32]
    """Linear, without range gain; C-ordered (ping, sample). 0 is no echo; never NaN."""
    sample_count: NDArray[np.int32]
    """Samples recorded in each ping. Those past it hold 0, and are missing."""
    sv_gain: NDArray[np.float32]
    """For each sample; 0 where the range is too short to have one."""
    ts_gain: NDArray[np.float32]
    angles: Angles | None = None
    roll_deg: NDArray[np.float32] | None = None
    """At each ping's transmission; None without a motion sensor, NaN where it was silent."""
    pitch_deg: NDArray[np.float32] | None = None


class Fixes(NamedTuple):
    """GPS fixes, on the pings' clock."""

    time_ns: NDArray[np.int64]
    latitude: NDArray[np.float64]
    longitude: NDArray[np.float64]


class Line(NamedTuple):
    """An analyst's seabed, as range. NaN says that the analyst found no seabed there."""

    time_ns: NDArray[np.int64]
    range_m: NDArray[np.float64]


class Region(NamedTuple):
    """An analyst's polygon: ``bad`` data is missing, and ``not_fish`` is empty water."""

    kind: Literal["bad", "not_fish"]
    time_ns: NDArray[np.int64]
    range_m: NDArray[np.float64]
