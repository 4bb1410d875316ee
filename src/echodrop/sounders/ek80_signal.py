"""The narrowband signals of Simrad's wideband transceivers: the pulse, and complex samples.

References
----------
Andersen et al. (2024), Methods Ecol. Evol. 15, 317-328.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from echodrop.errors import Note
from echodrop.sounders.index import Samples
from echodrop.sounders.simrad_equation import ANGLES, COMPLEX_16, COMPLEX_32, POWER, THREE_SECTORS

COMPLEX = COMPLEX_16 | COMPLEX_32
_TRANSDUCER_OHM = 75.0
_SAMPLE_RATES_HZ = {"SBT": 50e3, "WBT HP": 187.5e3, "WBT LF": 93.75e3}


class Filter(NamedTuple):
    """One stage of the receiver."""

    coefficients: NDArray[np.complexfloating]
    decimation: int


class Transceiver(NamedTuple):
    """A channel's electronics. A value that the file lacks is NaN."""

    kind: str
    impedance_ohm: float
    sample_rate_hz: float

    @property
    def wideband(self) -> bool:
        return self.kind.upper() != "GPT"

    def effective_pulse_s(
        self, frequency_hz: float, pulse_s: float, slope: float, filters: Sequence[Filter]
    ) -> float:
        """The length of a square pulse with the peak and energy of the tapered, filtered one.

        It is 0 for a GPT, whose Sa correction is measured against the nominal length, and NaN for
        settings that are impossible.
        """
        if not self.wideband:
            return 0.0
        rate_hz = self.sample_rate_hz
        if not 1e4 <= rate_hz <= 1e7:
            rate_hz = _SAMPLE_RATES_HZ.get(self.kind.upper(), 1.5e6)
        if not (4 <= pulse_s * rate_hz <= 2e5 and 0 <= slope <= 0.5001 and 0 < frequency_hz < 1e7):
            return np.nan
        pulse: NDArray = np.ones(int(pulse_s * rate_hz + 1e-3))
        taper = np.hanning(min(round(2 * slope * pulse_s * rate_hz), len(pulse)))
        rising = len(taper) // 2
        pulse[:rising] = taper[:rising]
        pulse[len(pulse) - len(taper) + rising :] = taper[rising:]
        if filters:
            pulse = pulse * np.cos(2 * np.pi * frequency_hz / rate_hz * np.arange(len(pulse)))
        with np.errstate(all="ignore"):
            for stage in filters:
                pulse = np.convolve(pulse, stage.coefficients)[:: stage.decimation]
                rate_hz /= stage.decimation
            power = np.abs(pulse) ** 2
            return float(power.sum() / (power.max() * rate_hz))


def encoding(stored: NDArray, beam_type: int) -> NDArray[np.int64]:
    """A ping's data type with `ANGLES` set if angles are stored, or follow from its sectors."""
    stored = stored.astype(np.int64)
    sectors = 3 if beam_type == THREE_SECTORS[0] else 4
    derived = np.where((stored >> 8) & 7 == sectors, ANGLES, 0)
    return np.where(stored & COMPLEX, stored & ~(POWER | ANGLES) | derived, stored)


def _phases(sectors: list[NDArray], beam_type: int) -> list[NDArray]:
    """Electrical angles [rad], alongship and athwartship, as the sounder would store them."""
    if beam_type not in THREE_SECTORS:
        starboard_aft, port_aft, port_fore, starboard_fore = sectors
        return [
            np.angle((port_fore + starboard_fore) * (starboard_aft + port_aft).conj()),
            np.angle((starboard_aft + starboard_fore) * (port_aft + port_fore).conj()),
        ]
    starboard, port, fore = (sector + sum(sectors[3:]) for sector in sectors[:3])
    to_starboard, to_port = np.angle(fore * starboard.conj()), np.angle(fore * port.conj())
    return [(to_starboard + to_port) / 2, (to_port - to_starboard) / 2]


def from_complex(
    volts: NDArray[np.complex64], transceiver: Transceiver, beam_type: int, *, angles: bool
) -> Samples:
    """Power into a matched load, and angle bytes, from voltages by ping, sample and sector."""
    # Written so that NaN fails it too.
    volts = np.where(np.abs(volts) < 1e4, volts, 0)
    sectors = [volts[..., i] for i in range(volts.shape[-1])]
    receiver_ohm = transceiver.impedance_ohm if transceiver.impedance_ohm > 0 else 1000.0
    divider = (receiver_ohm + _TRANSDUCER_OHM) / receiver_ohm
    total = sum(sectors[1:], sectors[0])
    power = (total.real**2 + total.imag**2) * (divider**2 / (8 * len(sectors) * _TRANSDUCER_OHM))
    power = np.ascontiguousarray(power, np.float32)
    if not angles:
        return power, None
    steps = np.rint(np.stack(_phases(sectors, beam_type), axis=-1) * (128 / np.pi))
    return power, steps.astype(np.int16).astype(np.uint8)


def signal_notes(
    name: str, transceiver: Transceiver, beam_type: int, encodings: NDArray, *, filtered: bool
) -> tuple[list[Note], bool]:
    """What a channel's numbers rest on, and whether its angles have been checked."""
    notes = []
    if transceiver.wideband and not filtered:
        text = (
            f'"{name}": the file lacks its receiver\'s filters, so the effective pulse length is '
            "that of the pulse as sent. Sv may be off by a few tenths of a dB."
        )
        notes.append(Note("warning", text))
    if (encodings & COMPLEX).any():
        unknown = "" if transceiver.impedance_ohm > 0 else ", and 1000 ohm for the transceiver"
        text = f'"{name}": power is taken from complex samples with a 75 ohm transducer{unknown}.'
        notes.append(Note("assumption", text))
    stored_angles = (encodings & (ANGLES | COMPLEX) == ANGLES).any()
    if unverified := bool(beam_type in THREE_SECTORS and stored_angles):
        text = (
            f'"{name}": the stored angles of a three-sector transducer are scaled by 2/√3 '
            "alongship and 2 athwartship. That is unverified on real files; Sv does not rest on it."
        )
        notes.append(Note("warning", text))
    return notes, not unverified
