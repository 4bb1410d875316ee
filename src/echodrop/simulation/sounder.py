"""The simulated instrument: its beam, its pulse and how it samples."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from echodrop.simulation.scene import Floats

TEMPERATURE_C = 10.0
SALINITY = 33.5
PH = 8.0
TRANSDUCER_DEPTH_M = 1.0
# Medwin (1975), which is what BioSonics' software takes, for that water.
SOUND_SPEED_M_S = 1449.2 + 46.0 - 5.5 + 0.29 + 1.24 * (SALINITY - 35) + 0.016 * TRANSDUCER_DEPTH_M

DT4_SAMPLE_RATE_HZ = 41667
DT4_BLANKED_SAMPLES = 28
PATTERN_STEPS = 16384
PULSE_PHASES = 32
_HALF_POWER = 1.61634  # 2 J1(x) / x is 1 / sqrt(2) here
_THIRD_NULL = 10.1735


@dataclass(frozen=True, kw_only=True)
class Sounder:
    """An echosounder and its settings. None takes what is usual for the format."""

    format: Literal["dt4", "ek60"] = "dt4"
    frequencies_khz: tuple[float, ...] | None = None
    pulse_length_s: float | None = None
    beam_width_deg: float = 7.0
    side_lobe_cut_db: float = 0.0
    """How far the one-way side lobes lie below a plain piston's, whose first is -17.6 dB."""
    split_beam: bool = True
    max_range_m: float | None = None
    """By default a little past the deepest seabed. Twice the depth shows the second echo."""
    noise_db: float = -150.0
    """The receiver's noise, as the TS at 1 m that would match it."""
    threshold_db: float = -130.0
    """DT4 only: samples whose TS is below this are stored as zero."""
    gain_error_db: float = 0.0
    """How much too high TS and Sv read, by the file's own calibration."""
    serial: int = 1
    """Tells one boat's transducers from another's."""

    @property
    def frequencies(self) -> tuple[float, ...]:
        """In kHz."""
        return self.frequencies_khz or ((38.0, 201.0) if self.format == "dt4" else (38.0, 200.0))


class Channel(NamedTuple):
    """One transducer, as the forward model and the file writers need it."""

    number: int
    frequency_khz: float
    pulse_length_s: float
    sample_interval_s: float
    absorption_db_m: float
    equivalent_angle_sr: float
    sa_correction_db: float
    phase_per_sine: float
    """Electrical phase [rad] over the sine of the angle off axis."""
    range_m: Floats
    """For each sample, the range of a target whose echo peaks there."""
    pattern: Floats
    """One-way amplitude, at even steps of the squared sine of the angle off axis."""
    widest_sine: float
    """Fish further off axis than the third null are left out; they are 54 dB down."""
    pulse: NDArray[np.float32]
    """Amplitude by (fraction of a sample that the peak is late, sample round the peak)."""


def channels(sounder: Sounder, max_range_m: float) -> list[Channel]:
    """The sounder's channels, recording to the given range."""
    if sounder.format == "dt4":
        length_s = sounder.pulse_length_s or 400e-6
        interval_s, first = 1 / DT4_SAMPLE_RATE_HZ, DT4_BLANKED_SAMPLES
        # With no Sa correction in the format, the echo's energy must be the nominal pulse's.
        edge, width = 0.1, 1 + 0.2 / math.sqrt(math.pi)
    else:
        length_s = sounder.pulse_length_s or 256e-6
        # An echo peaks half a pulse, or two samples, after the range of its target.
        interval_s, first = length_s / 4, -2
        edge, width = 0.15, 1.0
    step_m = SOUND_SPEED_M_S * interval_s / 2
    pulse = _pulse(width * length_s / interval_s, edge * length_s / interval_s)
    energy = float(np.mean(np.sum(pulse.astype(float) ** 2, axis=1))) * interval_s / length_s
    pattern, angle_sr, ka = _beam(sounder.format, sounder.beam_width_deg, sounder.side_lobe_cut_db)
    return [
        Channel(
            number=number,
            frequency_khz=frequency_khz,
            pulse_length_s=length_s,
            sample_interval_s=interval_s,
            absorption_db_m=_absorption_db_m(frequency_khz),
            equivalent_angle_sr=angle_sr,
            sa_correction_db=5 * math.log10(energy),
            phase_per_sine=153.3 / sounder.beam_width_deg,  # Simrad's 21.9 for a 7 degree beam
            range_m=np.arange(first, math.ceil(max_range_m / step_m), dtype=np.float64) * step_m,
            pattern=pattern,
            widest_sine=min(_THIRD_NULL / ka, 0.9),
            pulse=pulse,
        )
        for number, frequency_khz in enumerate(sounder.frequencies, start=1)
    ]


@cache
def _pulse(width: float, edge: float) -> NDArray[np.float32]:
    """A square pulse through a Gaussian receiver filter. Both lengths are in samples."""
    reach = math.ceil(width / 2 + 4 * edge) + 1
    late = (np.arange(PULSE_PHASES)[:, None] + 0.5) / PULSE_PHASES
    time = np.arange(-reach, reach + 1) - late
    erf, scale = np.vectorize(math.erf), edge * math.sqrt(2)
    shape = erf((time + width / 2) / scale) - erf((time - width / 2) / scale)
    return (shape / (2 * math.erf(width / 2 / scale))).astype(np.float32)


@cache
def _beam(file_format: str, width_deg: float, cut_db: float) -> tuple[Floats, float, float]:
    """A circular piston's pattern, its equivalent two-way angle [sr] and its ka."""
    from scipy.special import j1

    sine_squared = np.linspace(1e-12, 1, PATTERN_STEPS + 1)

    def piston(ka: float) -> tuple[Floats, float]:
        x = ka * np.sqrt(sine_squared)
        pattern = 2 * j1(x) / x * np.where(x > 3.8317, 10 ** (-cut_db / 20), 1)
        return pattern, -2 * np.pi * float(np.trapezoid(pattern**4, np.sqrt(1 - sine_squared)))

    ka = _HALF_POWER / math.sin(math.radians(width_deg / 2))
    if file_format == "dt4":
        # The format derives the equivalent angle from the width. A piston 1.4% wider has it.
        ka *= math.sqrt(piston(ka)[1] / ((width_deg / 2) ** 2 * 10**-3.16))
    return (*piston(ka), ka)


def _absorption_db_m(frequency_khz: float) -> float:
    """Francois and Garrison (1982) for the simulated water, apart from the readers' version."""
    t, s, z, f2 = TEMPERATURE_C, SALINITY, TRANSDUCER_DEPTH_M, frequency_khz**2
    speed = 1412 + 3.21 * t + 1.19 * s + 0.0167 * z
    boric_khz = 2.8 * math.sqrt(s / 35) * 10 ** (4 - 1245 / (t + 273))
    sulphate_khz = 8.17 * 10 ** (8 - 1990 / (t + 273)) / (1 + 0.0018 * (s - 35))
    boric = 8.86 / speed * 10 ** (0.78 * PH - 5) * boric_khz / (f2 + boric_khz**2)
    sulphate = 21.44 * s / speed * (1 + 0.025 * t) * sulphate_khz / (f2 + sulphate_khz**2)
    water = 4.937e-4 - 2.59e-5 * t + 9.11e-7 * t**2 - 1.5e-8 * t**3
    return f2 * (boric + sulphate * (1 - 1.37e-4 * z) + water * (1 - 3.83e-5 * z)) / 1000
