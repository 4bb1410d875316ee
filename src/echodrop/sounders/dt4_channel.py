"""A DT4 channel's descriptors, and the sonar equation and angles that follow from them."""

import math
import re
import struct
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from echodrop.errors import Note
from echodrop.physics import seawater
from echodrop.physics.pings import Beam
from echodrop.sounders.adjustments import Adjustments, Calibration, given
from echodrop.sounders.index import AngleTables, Setup

_EEPROM = 22
_HIGH_THRESHOLD_DB = -90.0
_APERTURE_TOLERANCE = 0.1

UNVERIFIED = Note(
    "warning",
    "DT4 split-beam angles are unverified: their conversion to degrees is inferred, and has not "
    "been compared with BioSonics' own. Single-fish TS and counts rest on it; Sv does not.",
)


class Header(NamedTuple):
    """What a file says once for all its channels."""

    temperature_c: float
    salinity: float
    power_db: float
    channels: int
    zone_minutes: int | None


def read_header(payload: bytes, *, version_2: bool) -> Header:
    """A file header of at least 10 bytes."""
    temperature, salinity, power, channels, zone = struct.unpack_from(
        "<4xhHhHh", payload + bytes(4)
    )
    if version_2:
        power, channels = 0, power & 0xFFFF
    known = len(payload) >= 16 and abs(zone) <= 14 * 60
    # The setting only ever lowers the power, and readers disagree on the sign it is stored with.
    power_db = -abs(power) / 10
    return Header(temperature / 100, salinity / 100, power_db, channels, zone if known else None)


class Axis(NamedTuple):
    """One axis of a transducer: y is alongship, and x athwartship."""

    letter: str
    width_deg: float
    separation: int
    sign: int
    offset_deg: float
    aperture_deg: float


@dataclass(frozen=True)
class Descriptor:
    """A channel descriptor, with the extended one that completes it."""

    number: int
    samples: int
    interval_s: float
    pulse_s: float
    first_sample: int
    threshold_db: float
    correction_db: float
    serial: str
    source_level_db: float
    sensitivity_db: float
    frequency_hz: int
    axes: tuple[Axis, Axis]
    active: bool = True
    depth_m: float = 1.0
    ph: float = 8.0

    @property
    def name(self) -> str:
        return f"{self.serial or f'channel {self.number}'} {self.frequency_hz / 1000:g} kHz"

    def fault(self) -> str | None:
        """What makes the descriptor impossible, if anything does."""
        checks = {
            "frequency": 1e3 <= self.frequency_hz <= 5e6,
            "number of samples": self.samples > 0,
            "sample rate": 1e-7 <= self.interval_s <= 0.01,
            "pulse length": self.pulse_s > 0,
            "source level": 100 <= self.source_level_db <= 260,
            "receive sensitivity": -150 <= self.sensitivity_db <= 50,
            "beam width": all(axis.width_deg > 0 for axis in self.axes),
            "calibration correction": abs(self.correction_db) <= 60,
        }
        return next((name for name, sound in checks.items() if not sound), None)

    def extended(self, payload: bytes) -> "Descriptor":
        """With the fields of an extended descriptor, as far as it has them."""
        if len(payload) < 8:
            return self
        active, depth_m, ph = struct.unpack_from("<6xHff", payload.ljust(16, b"\xff"))
        depth_m = depth_m if 0 <= depth_m <= 8000 else self.depth_m
        return replace(
            self, active=active != 0, depth_m=depth_m, ph=ph if 4 <= ph <= 10 else self.ph
        )


def _axis(eeprom: bytes, i: int) -> Axis:
    def field(kind: str, offset: int) -> int:
        return struct.unpack_from(f"<{kind}", eeprom, offset + i * struct.calcsize(kind))[0]

    sign = field("b", 94) * (-1 if field("B", 80) else 1)
    width, offset, aperture = field("B", 100) / 10, field("h", 96) / 100, field("H", 108) / 10
    return Axis("yx"[i], width, field("H", 90), sign, offset, aperture)


def read_descriptor(payload: bytes) -> Descriptor:
    """A channel descriptor of at least 280 bytes."""
    number, samples, period_ns, pulse_us, first, threshold = struct.unpack_from(
        "<H4xHH2xH2xH2xh", payload
    )
    eeprom = payload[_EEPROM : _EEPROM + 128]
    level, sensitivity, frequency_hz, rate_hz = struct.unpack_from("<58xH4xh20xI12xI", eeprom)
    return Descriptor(
        number=number,
        samples=samples,
        interval_s=1 / rate_hz if rate_hz else period_ns / 1e9,
        pulse_s=pulse_us / 1e6,
        first_sample=first,
        threshold_db=threshold / 100,
        correction_db=struct.unpack_from("<h", payload, 278)[0] / 100,
        serial=re.sub(rb"[^!-~]", b"", eeprom[2:10].partition(b"\0")[0]).decode(),
        source_level_db=level / 10,
        sensitivity_db=sensitivity / 10,
        frequency_hz=frequency_hz,
        axes=(_axis(eeprom, 0), _axis(eeprom, 1)),
    )


class InconsistentAngles(Exception):
    """The file contradicts the inferred conversion of angles. The message says how."""


def _stated_separation_mm(sounder_info: bytes, channel: Descriptor, axis: Axis) -> float | None:
    """The separation as the acquisition software wrote it out, if the transducer can be told."""

    def value(name: str, text: bytes) -> float | None:
        found = re.search(rb"<%s>\s*(-?\d+(?:\.\d*)?)\s*<" % name.encode(), text)
        return float(found[1]) if found else None

    parts = sounder_info.split(b"</CEchosounderAddressInfo>")
    parts = [p for p in parts if value("TransducerFrequency_Hz", p) == channel.frequency_hz]
    stated = {value(f"Pd{axis.letter}_mm", part) for part in parts}
    return stated.pop() if len(stated) == 1 else None


def separation_m(channel: Descriptor, axis: Axis, sounder_info: bytes) -> float:
    """The distance between an axis's elements, in the unit that the rest of the file bears out.

    Sources give its unit as 0.01 mm and as 1 mm. It must be less than the transducer's diameter,
    give the stored phase aperture as the half or the whole of the unambiguous span, and agree
    with the software's own account of the transducer.
    """
    name = f"the {axis.letter} axis"
    if not axis.separation or abs(axis.sign) != 1:
        raise InconsistentAngles(f"{name} has no element separation or no polarity")
    wavelength_m = 1490 / channel.frequency_hz
    diameter_m = 60 * wavelength_m / axis.width_deg
    readings = [axis.separation * unit_m for unit_m in (1e-5, 1e-3)]
    readings = [d for d in readings if wavelength_m / 2 < d < diameter_m]
    if not readings:
        raise InconsistentAngles(f"the element separation of {name} does not fit its beam width")
    distance_m = readings[0]
    span_deg = math.degrees(math.asin(wavelength_m / (2 * distance_m)))
    misfit = min(abs(axis.aperture_deg / (k * span_deg) - 1) for k in (1, 2))
    if axis.aperture_deg and misfit > _APERTURE_TOLERANCE:
        raise InconsistentAngles(
            f"the phase aperture of {name} is {axis.aperture_deg:g}°, where its element "
            f"separation gives {span_deg:.1f}° or {2 * span_deg:.1f}°"
        )
    stated_mm = _stated_separation_mm(sounder_info, channel, axis)
    if stated_mm and abs(distance_m * 1000 / abs(stated_mm) - 1) > 0.02:
        raise InconsistentAngles(
            f"the element separation of {name} reads as {distance_m * 1000:g} mm, where the "
            f"file's settings say {stated_mm:g} mm"
        )
    return distance_m


def angle_tables(
    channel: Descriptor, beam: Beam, own: Calibration | None, sounder_info: bytes
) -> AngleTables:
    """Degrees for each byte, taken as a signed phase difference with 128 steps to π."""
    own = own or Calibration(frequency_khz=beam.frequency_khz)
    y, x = channel.axes
    offsets_deg = (
        given(own.offset_alongship_deg, y.offset_deg) + own.shift_alongship_deg,
        given(own.offset_athwartship_deg, x.offset_deg) + own.shift_athwartship_deg,
    )
    cycles = np.arange(256, dtype=np.uint8).view(np.int8) / 256
    wavelength_m = beam.sound_speed_m_s / channel.frequency_hz
    tables = []
    for axis, offset_deg in zip(channel.axes, offsets_deg, strict=True):
        sine = np.clip(cycles * wavelength_m / separation_m(channel, axis, sounder_info), -1, 1)
        tables.append((axis.sign * np.degrees(np.arcsin(sine)) - offset_deg).astype(np.float32))
    return tables[0], tables[1]


def check_signedness(power: NDArray, angle_bytes: NDArray, setup: Setup) -> None:
    """The strongest echoes come from near the axis, so their phases must gather about 0."""
    strength = power * setup.gains(power.shape[1])[0]
    strength[:, setup.range_m(power.shape[1]) < 2] = 0
    strongest = (strength > 0) & (strength >= strength.max(axis=1, keepdims=True) / 4)
    phase = angle_bytes[strongest] * (np.pi / 128)
    if len(phase) >= 20 and np.cos(phase).mean(axis=0).min() < -0.5:
        raise InconsistentAngles("strong echoes gather at the ends of the angles' span, not at 0")


def make_setup(header: Header, channel: Descriptor, code: int, adjust: Adjustments) -> Setup:
    """The sonar equation, without angles."""
    frequency_khz = channel.frequency_hz / 1000
    # The header's own sound speed and absorption are rounded or 0, so both are worked out again.
    water = {
        "temperature_c": header.temperature_c,
        "salinity": header.salinity,
        "depth_m": channel.depth_m,
    }
    with np.errstate(all="ignore"):
        own, speed, absorption = adjust.resolve(
            channel.name,
            frequency_khz,
            sound_speed_m_s=float(seawater.sound_speed_medwin_m_s(**water)),
            absorption_db_m=float(seawater.absorption_db_m(frequency_khz, ph=channel.ph, **water)),
        )
    along_deg = given(own.width_alongship_deg, channel.axes[0].width_deg)
    across_deg = given(own.width_athwartship_deg, channel.axes[1].width_deg)
    # From the file's widths even where a calibration has others: its Sv offset was found with them.
    angle_db = 10 * math.log10(channel.axes[0].width_deg * channel.axes[1].width_deg / 4) - 31.6
    angle_sr = 10 ** (given(own.equivalent_angle_db, angle_db) / 10)
    level_db = (
        given(own.file_correction_db, channel.correction_db)
        - given(own.source_level_db, channel.source_level_db)
        - given(own.receive_sensitivity_db, channel.sensitivity_db)
        - header.power_db
    )
    pulse_s = channel.pulse_s
    return Setup(
        beam=Beam(
            frequency_khz, pulse_s, speed, absorption, along_deg, across_deg, angle_sr, "paraboloid"
        ),
        first_sample=channel.first_sample,
        sample_thickness_m=speed * channel.interval_s / 2,
        sv_db=level_db - 10 * math.log10(speed * pulse_s * angle_sr / 2) + own.sv_offset_db,
        ts_db=level_db + own.ts_offset_db,
        sv_shift_m=speed * pulse_s / 4 if adjust.dt4_range_correction else 0.0,
        encoding=code,
    )


def setting_notes(header: Header, channel: Descriptor, adjust: Adjustments) -> list[Note]:
    """The settings that a user should know were in force."""
    name, notes = f'"{channel.name}"', []
    own = adjust.calibration(channel.name, channel.frequency_hz / 1000)
    if not adjust.water and not (own and own.absorption_db_m is not None):
        text = (
            f"DT4 absorption rests on the water typed at recording: {header.temperature_c:g} °C, "
            f"salinity {header.salinity:g}. Give the water's own values if they differ."
        )
        notes.append(Note("assumption" if header.salinity >= 25 else "warning", text))
    if channel.threshold_db > _HIGH_THRESHOLD_DB:
        text = (
            f"{name} was recorded with a threshold of {channel.threshold_db:g} dB. Weaker echoes "
            "were not kept, and count as empty water."
        )
        notes.append(Note("warning", text))
    if header.power_db:
        text = (
            f"The DT4 power setting is taken to lower the source level by {-header.power_db:g} dB. "
            "That has not been checked on a real file: calibrate at this setting."
        )
        notes.append(Note("warning", text))
    if channel.correction_db and not (own and own.file_correction_db is not None):
        text = (
            f"{name}: the calibration correction of {channel.correction_db:+g} dB typed at "
            "recording is applied. Echoview ignores it."
        )
        notes.append(Note("assumption", text))
    if own and (own.gain_db or own.sa_correction_db):
        text = f"{name} is a BioSonics channel: the calibration's Simrad gains are not used."
        notes.append(Note("warning", text))
    return notes
