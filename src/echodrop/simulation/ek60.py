"""Writes Simrad EK60 .raw. It shares no code with the reader."""

import math
import struct
from datetime import UTC, datetime

import numpy as np

from echodrop.simulation import sounder as water
from echodrop.simulation.echoes import Field
from echodrop.simulation.gps import Fix, sentences
from echodrop.simulation.scene import Floats, Track
from echodrop.simulation.sounder import Channel, Sounder

_GAIN_DB = 26.0
_MS_FROM_1601_TO_1970 = 11_644_473_600_000


class Ek60Writer:
    """The bytes of one file."""

    suffix = ".raw"

    def __init__(self, sounder: Sounder, channels: list[Channel], track: Track, first_ms: int):
        self._sounder, self._channels, self._first_ms = sounder, channels, first_ms
        self._slots = {channel.number: slot for slot, channel in enumerate(channels, start=1)}

    def opening(self, pings: int) -> bytes:
        """The configuration datagram."""
        names = (b"Simulated by echodrop", b"", b"ER60", b"2.4.3")
        body = struct.pack("<128s128s128s30s98xi", *names, len(self._channels))
        return _datagram(b"CON0", self._first_ms, body + b"".join(map(self._setup, self._channels)))

    def closing(self) -> bytes:
        """The format has no end mark."""
        return b""

    def fix(self, fix: Fix) -> bytes:
        """A position and a speed, as NMEA datagrams."""
        texts = sentences(fix, datetime.fromtimestamp(fix.time_ms / 1000, UTC))
        return b"".join(
            _datagram(b"NME0", fix.time_ms, texts[kind].encode() + b"\0") for kind in ("GGA", "VTG")
        )

    def pings(
        self, channel: Channel, times_ms: np.ndarray, field: Field, attitude: Floats | None
    ) -> list[bytes]:
        """Each ping's datagram. `attitude` has rows of pitch and roll [rad]."""
        watts = 1000.0 if channel.frequency_khz < 100 else 120.0
        wavelength_m = water.SOUND_SPEED_M_S / (1000 * channel.frequency_khz)
        to_watts = watts * 10 ** (_GAIN_DB / 5) * wavelength_m**2 / (16 * math.pi**2)
        received = np.maximum(np.abs(field[0]) ** 2 * np.float32(to_watts), np.float32(1e-30))
        power = np.rint(256 * np.log2(received)).astype("<i2")
        angles = np.empty((*power.shape, 2 if self._sounder.split_beam else 0), np.int8)
        for byte, part in enumerate((2, 1)[: angles.shape[2]]):
            phase = np.angle(field[part] * field[0].conj()) * np.float32(128 / np.pi)
            angles[..., byte] = np.rint(phase).astype(np.int16)
        settings = struct.pack(
            "<hh8f", self._slots[channel.number], 3 if self._sounder.split_beam else 1,
            water.TRANSDUCER_DEPTH_M, 1000 * channel.frequency_khz, watts, channel.pulse_length_s,
            1 / channel.pulse_length_s, channel.sample_interval_s, water.SOUND_SPEED_M_S,
            channel.absorption_db_m,
        )  # fmt: skip
        degrees = np.zeros((len(power), 2)) if attitude is None else np.degrees(attitude)
        records = []
        for index, (pitch, roll) in enumerate(degrees.tolist()):
            state = struct.pack("<4f12xii", 0, roll, pitch, water.TEMPERATURE_C, 0, power.shape[1])
            body = settings + state + power[index].tobytes() + angles[index].tobytes()
            records.append(_datagram(b"RAW0", int(times_ms[index]), body))
        return records

    def _setup(self, channel: Channel) -> bytes:
        sounder = self._sounder
        khz = round(channel.frequency_khz)
        name = f"GPT {khz:3d} kHz 00907200{sounder.serial:02x}{channel.number:02x} 1-1 SIM{khz}"
        beam = struct.pack(
            "<128si9f24x", name.encode(), int(sounder.split_beam), 1000 * channel.frequency_khz,
            _GAIN_DB, 10 * math.log10(channel.equivalent_angle_sr), *[sounder.beam_width_deg] * 2,
            *[channel.phase_per_sine] * 2, 0, 0,
        )  # fmt: skip
        # Only the pulse in use has the right values, so a reader that takes another is caught.
        tables = (
            [channel.pulse_length_s * factor for factor in (0.5, 1, 2, 4, 8)],
            [_GAIN_DB + step for step in (-1.5, 0, 0.7, 1.0, 1.1)],
            [0, channel.sa_correction_db, 0, 0, 0],
        )
        return beam + b"".join(struct.pack("<5f8x", *table) for table in tables) + bytes(44)


def _datagram(kind: bytes, time_ms: int, body: bytes) -> bytes:
    body += bytes(-len(body) % 4 if kind == b"NME0" else 0)
    length = struct.pack("<i", len(body) + 12)
    return (
        length
        + kind
        + struct.pack("<Q", (time_ms + _MS_FROM_1601_TO_1970) * 10_000)
        + body
        + length
    )
