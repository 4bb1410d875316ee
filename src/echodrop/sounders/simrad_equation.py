"""The sonar equation of Simrad's narrowband sounders, for raw and converted files alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from echodrop.errors import EchodropError, Note
from echodrop.physics import seawater
from echodrop.physics.pings import Beam
from echodrop.sounders.adjustments import Adjustments, Calibration, given
from echodrop.sounders.index import (
    BROADBAND,
    PASSIVE,
    AngleTables,
    FileIndex,
    Refusal,
    Setup,
    distinct_rows,
)

TRANSMISSION = np.dtype(
    [
        ("frequency_hz", "f8"),
        ("power_w", "f8"),
        ("pulse_s", "f8"),
        ("interval_s", "f8"),
        ("sound_speed_m_s", "f8"),
        ("absorption_db_m", "f8"),
        ("first_sample", "f8"),
        ("effective_pulse_s", "f8"),  # of a wideband transceiver's tapered pulse; 0 for a GPT
        ("encoding", "f8"),  # the bits below
    ]
)
"""The settings of one ping."""

POWER, ANGLES, COMPLEX_16, COMPLEX_32 = 1, 2, 4, 8
THREE_SECTORS = (17, 49, 65, 81)
"""The beam types of split transducers with three sectors, some with a centre too. 1 has four."""

_LIMITS = {
    "frequency_hz": (1e3, 5e6),
    "power_w": (1e-3, 1e5),
    "pulse_s": (1e-6, 0.1),
    "interval_s": (1e-7, 0.1),
    "sound_speed_m_s": (1000, 2000),
    "absorption_db_m": (0, 2),
    "first_sample": (0, 1e6),
    "effective_pulse_s": (0, 1),
}


class Pair(NamedTuple):
    """A value for each axis."""

    alongship: float
    athwartship: float


@dataclass(frozen=True)
class Transducer:
    """A channel's configuration."""

    name: str
    frequency_hz: float
    beam_type: int
    equivalent_angle_db: float
    width_deg: Pair
    sensitivity: Pair
    offset_deg: Pair
    pulses_s: Sequence[float]
    gains_db: Sequence[float]
    sa_corrections_db: Sequence[float]
    own_gain_db: float = 0.0
    """For a pulse length that the tables lack."""

    def fault(self) -> str | None:
        """What makes the configuration impossible, if anything does."""
        gains = [gain for gain in (*self.gains_db, self.own_gain_db) if gain != 0]
        checks = {
            "frequency": 1e3 <= self.frequency_hz <= 5e6,
            "equivalent beam angle": -50 <= self.equivalent_angle_db < 0,
            "beam width": all(0.1 <= width <= 180 for width in self.width_deg),
            "angle offset": all(abs(offset) <= 45 for offset in self.offset_deg),
            "gain": bool(gains) and all(-20 < gain <= 60 for gain in gains),
            "Sa correction": all(abs(value) <= 30 for value in self.sa_corrections_db),
        }
        return next((name for name, sound in checks.items() if not sound), None)

    def tabled(self, pulse_s: float) -> tuple[float, float, bool]:
        """The gain and Sa correction for a pulse length, and whether they were made for it."""
        rows = zip(self.pulses_s, self.gains_db, self.sa_corrections_db, strict=False)
        filled = [row for row in rows if row[0] > 0 and row[1] != 0]
        if not filled:
            # An EA400 leaves its tables empty.
            return self.own_gain_db or max(self.gains_db), 0.0, True
        tabled_s, gain_db, sa_db = min(filled, key=lambda row: abs(math.log(row[0] / pulse_s)))
        return gain_db, sa_db, abs(tabled_s / pulse_s - 1) < 0.03


def possible(sent: NDArray) -> NDArray[np.bool_]:
    """Which rows of `TRANSMISSION` a sounder could have made."""
    good = np.ones(len(sent), bool)
    for name, (least, most) in _LIMITS.items():
        good &= (sent[name] >= least) & (sent[name] <= most)
    return good


def _steady_water(sent: NDArray) -> bool:
    """Where a sensor changes the water at most pings, take medians: each change ends a block.

    Says whether that moved any value by more than 0.1%.
    """
    names = ("sound_speed_m_s", "absorption_db_m")
    changes = sum(np.count_nonzero(np.diff(sent[name])) for name in names)
    if changes <= 16 + len(sent) // 32:
        return False
    moved = False
    for start in range(0, len(sent), 128):
        for values in (sent[name][start : start + 128] for name in names):
            median = np.median(values)
            moved |= bool(np.abs(values - median).max() > 1e-3 * median)
            values[:] = median
    return moved


def _angle_tables(transducer: Transducer, own: Calibration) -> AngleTables | None:
    sensitivity, offset = transducer.sensitivity, transducer.offset_deg
    along = given(own.sensitivity_alongship, sensitivity.alongship)
    across = given(own.sensitivity_athwartship, sensitivity.athwartship)
    if not (0.1 < along < 1000 and 0.1 < across < 1000):
        return None
    if transducer.beam_type in THREE_SECTORS:
        # Their bytes are half the sum and half the difference of two phases.
        along, across = along * math.sqrt(3) / 2, across / 2
    electrical_deg = np.arange(256, dtype=np.uint8).view(np.int8) * (180 / 128)
    along_deg = given(own.offset_alongship_deg, offset.alongship) + own.shift_alongship_deg
    across_deg = given(own.offset_athwartship_deg, offset.athwartship) + own.shift_athwartship_deg
    return (
        (electrical_deg / along - along_deg).astype(np.float32),
        (electrical_deg / across - across_deg).astype(np.float32),
    )


def _setup(transducer: Transducer, sent: dict[str, float], adjust: Adjustments) -> Setup:
    """Demer et al. (2015), ICES Cooperative Research Report 326, gives the equations."""
    frequency_hz, pulse_s = sent["frequency_hz"], sent["pulse_s"]
    own, speed, absorption = adjust.resolve(
        transducer.name,
        frequency_hz / 1000,
        sound_speed_m_s=sent["sound_speed_m_s"],
        absorption_db_m=sent["absorption_db_m"],
    )
    gain_db, sa_db, _ = transducer.tabled(pulse_s)
    gain_db, sa_db = given(own.gain_db, gain_db), given(own.sa_correction_db, sa_db)
    angle_sr = 10 ** (given(own.equivalent_angle_db, transducer.equivalent_angle_db) / 10)
    thickness_m = speed * sent["interval_s"] / 2
    effective_s, shift_m = pulse_s, 2 * thickness_m
    if sent["effective_pulse_s"]:
        effective_s, shift_m = sent["effective_pulse_s"], speed * pulse_s / 4
    ts_db = -10 * math.log10(sent["power_w"] * (speed / frequency_hz / (4 * math.pi)) ** 2)
    ts_db -= 2 * gain_db
    sv_db = ts_db - 10 * math.log10(speed * effective_s * angle_sr / 2) - 2 * sa_db
    encoding = int(sent["encoding"])
    split = transducer.beam_type in (1, *THREE_SECTORS) and encoding & ANGLES
    beam = Beam(
        frequency_khz=transducer.frequency_hz / 1000,
        pulse_length_s=round(pulse_s, 9),
        sound_speed_m_s=speed,
        absorption_db_m=absorption,
        width_alongship_deg=given(own.width_alongship_deg, transducer.width_deg.alongship),
        width_athwartship_deg=given(own.width_athwartship_deg, transducer.width_deg.athwartship),
        equivalent_angle_sr=angle_sr,
        pattern="lobe",
    )
    return Setup(
        beam=beam,
        first_sample=sent["first_sample"],
        sample_thickness_m=thickness_m,
        sv_db=sv_db + own.sv_offset_db,
        ts_db=ts_db + own.ts_offset_db,
        sv_shift_m=shift_m,
        ts_shift_m=shift_m,
        angles=_angle_tables(transducer, own) if split else None,
        transmit_power_w=sent["power_w"],
        encoding=encoding,
    )


def make_setups(
    transducer: Transducer, sent: NDArray, adjust: Adjustments, notes: list[Note]
) -> tuple[list[Setup], NDArray[np.intp]]:
    """The distinct setups among a channel's rows of `TRANSMISSION`, and which is each ping's."""
    name, names = transducer.name, TRANSMISSION.names or ()
    if _steady_water(sent):
        text = f'"{name}": sound speed and absorption vary by ping; medians of 128 pings are used.'
        notes.append(Note("assumption", text))
    first, which = distinct_rows(*(sent[field] for field in names))
    rows = [dict(zip(names, row, strict=True)) for row in sent[first].tolist()]
    own = adjust.calibration(name, transducer.frequency_hz / 1000)
    if own and (own.source_level_db or own.receive_sensitivity_db):
        text = f'"{name}" is a Simrad channel: the calibration\'s BioSonics levels are not used.'
        notes.append(Note("warning", text))
    for pulse_s in {row["pulse_s"] for row in rows}:
        if not transducer.tabled(pulse_s)[2] and not (own and own.gain_db):
            text = (
                f'"{name}" has no gain for its {pulse_s * 1e3:.4g} ms pulse, and that of the '
                "nearest pulse length is used. Give a calibration."
            )
            notes.append(Note("warning", text))
    return [_setup(transducer, row, adjust) for row in rows], which


def is_usable(index: FileIndex, transducer: Transducer) -> bool:
    """Whether a channel's configuration is possible. If not, it is refused as damage."""
    if fault := transducer.fault():
        reason = f"damaged: its configuration has an impossible {fault}"
        index.refused.append(Refusal(transducer.name, transducer.frequency_hz / 1000, reason))
        index.lost.append((0, 0))
    return not fault


def narrowband_and_active(
    path: Path,
    index: FileIndex,
    transducer: Transducer,
    *,
    broadband: NDArray[np.bool_],
    passive: NDArray[np.bool_],
    empty: NDArray[np.bool_],
    trust_passive: bool = True,
) -> NDArray[np.bool_]:
    """Which pings can serve. The rest are noted, or the channel is refused if there are none.

    The EK60 family's mark for passive lies in bytes that some versions leave spare. Without
    `trust_passive`, a channel that bears it throughout is read, with a warning.
    """
    name = transducer.name
    if not trust_passive and (passive | empty).all() and not empty.all():
        text = (
            f"{path.name}: a channel's pings are all marked passive. If it sent no pulse, its "
            "backscatter is only noise: leave the file out of a survey."
        )
        index.notes.append(Note("warning", text))
        passive = np.zeros_like(passive)
    kinds = {"passive": passive, "broadband": broadband & ~passive}
    kinds["empty"] = empty & ~passive & ~broadband
    keep = ~(broadband | passive | empty)
    if len(keep) and not keep.any():
        reason = PASSIVE if passive.any() else "empty: its pings hold no samples"
        reason = BROADBAND if kinds["broadband"].any() else reason
        index.refused.append(Refusal(name, transducer.frequency_hz / 1000, reason))
    elif not keep.all():
        counts = ", ".join(f"{mask.sum():,} {kind}" for kind, mask in kinds.items() if mask.any())
        index.notes.append(Note("warning", f'{path.name}: pings of "{name}" left out: {counts}.'))
    return keep


def recorded_water(frequency_khz: float, *columns: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rows of sound speed and absorption, from an EK80's settings; NaN where those are impossible.

    The columns are sound speed, temperature, salinity, depth and pH.
    """
    speed, temperature_c, salinity, depth_m, ph = columns
    with np.errstate(all="ignore"):
        absorption = seawater.absorption_db_m(
            frequency_khz,
            temperature_c=temperature_c,
            salinity=salinity,
            depth_m=depth_m,
            ph=ph,
            sound_speed_m_s=speed,
        )
    sound = (np.abs(speed - 1500) < 300) & (np.abs(temperature_c - 20) <= 25) & (salinity <= 50)
    return np.where(sound & (absorption >= 0) & (absorption <= 2), [speed, absorption], np.nan)


def require_water(path: Path, sent: NDArray, adjust: Adjustments) -> None:
    """For a file that does not describe the water: the user's, which every setup will take."""
    if adjust.water is None:
        raise EchodropError(
            f"{path}: its record of the water is missing or damaged, so sound speed and absorption "
            "are unknown. Give the water's temperature and salinity, as `water` in the settings."
        )
    sent["sound_speed_m_s"], sent["absorption_db_m"] = adjust.water.sound_speed_m_s(), 0


def draught(values_m: NDArray) -> float | None:
    """The transducer's depth from its value at each ping. 0 is what a sounder has until told."""
    values_m = values_m[np.isfinite(values_m)]
    depth_m = round(float(np.median(values_m)), 4) if len(values_m) else 0
    return depth_m if 0 < depth_m < 12_000 else None


def sounder_notes(sounder: str) -> list[Note]:
    """What a user must know about the model of sounder."""
    if not sounder.startswith(("ES60", "ES70")):
        return []
    text = (
        "ES60 and ES70 sounders can add a triangle wave of ±0.5 dB to power, over 2721 pings. "
        "It is not removed: it averages out over a survey, but not over a calibration."
    )
    return [Note("warning", text)]
