"""Writes BioSonics DT4, version 2.3. It shares no code with the reader."""

import math
import struct
from datetime import UTC, datetime
from typing import Any

import numpy as np

from echodrop.simulation import sounder as water
from echodrop.simulation.echoes import Field
from echodrop.simulation.gps import Fix, sentences
from echodrop.simulation.kernels import run_length_encode
from echodrop.simulation.scene import Floats, Track
from echodrop.simulation.sounder import Channel, Sounder

_SOURCE_LEVEL_DB, _SENSITIVITY_DB = 220.0, -50.0
_ZONE_MINUTES = -420  # the computer keeps Pacific Daylight Time
_POLARITY = -1


class Dt4Writer:
    """The bytes of one file. Its elapsed clock starts at the whole second before `first_ms`."""

    suffix = ".dt4"

    def __init__(self, sounder: Sounder, channels: list[Channel], track: Track, first_ms: int):
        self._sounder, self._channels, self._track = sounder, channels, track
        self._zero_ms = first_ms // 1000 * 1000
        self._pings = dict.fromkeys((channel.number for channel in channels), 0)

    def opening(self, pings: int) -> bytes:
        """The signature, the header and each channel's description."""
        header = struct.pack(
            "<HHhHhHhH", 0, round((water.SOUND_SPEED_M_S - 1400) / 0.0025),
            round(100 * water.TEMPERATURE_C), round(100 * water.SALINITY), 0, len(self._channels),
            _ZONE_MINUTES, 1,
        )  # fmt: skip
        parts = [_tuple(0xFFFF, struct.pack("<H8xIBB", 0xADFF, 0xFEF82111, 2, 3))]
        parts.append(_tuple(0x1E, header))
        parts += [_tuple(0x12, self._descriptor(channel, pings)) for channel in self._channels]
        for channel in self._channels:
            extra = (channel.number, 0, 40, 1, water.TRANSDUCER_DEPTH_M, water.PH)
            parts.append(_tuple(0x36, struct.pack("<HhHHff", *extra)))
        return b"".join([*parts, _tuple(0x42, self._sounder_info()), self._clock(self._zero_ms)])

    def closing(self) -> bytes:
        """The end-of-file tuple."""
        return _tuple(0xFFFE, b"")

    def fix(self, fix: Fix) -> bytes:
        """A position, and its NMEA text."""
        elapsed = fix.time_ms - self._zero_ms
        place = round(fix.latitude * 6e6), round(fix.longitude * 6e6)
        time = datetime.fromtimestamp(fix.time_ms / 1000, UTC)
        text = "".join(sentences(fix, time).values()).encode() + b"\0"
        position = _tuple(0x0E, struct.pack("<iiBxIf", *place, 0x11, elapsed, 3.0))
        nmea = _tuple(0x30, struct.pack("<IH", elapsed, len(text)) + text)
        return self._clock(fix.time_ms) + position + nmea

    def pings(
        self, channel: Channel, times_ms: np.ndarray, field: Field, attitude: Floats | None
    ) -> list[bytes]:
        """Each ping's tuples. `attitude` has rows of pitch and roll [rad]."""
        words = self._words(channel, field)
        stored = np.empty(words.shape[1], words.dtype)
        code = 0x1D if self._sounder.split_beam else 0x15
        records = []
        for index, time_ms in enumerate(times_ms.tolist()):
            self._pings[channel.number] += 1
            elapsed, count = time_ms - self._zero_ms, run_length_encode(words[index], stored)
            head = struct.pack("<HIIH", channel.number, self._pings[channel.number], elapsed, count)
            record = self._clock(time_ms)
            if attitude is not None:
                record += self._orientation(channel, elapsed, *attitude[index])
            records.append(record + _tuple(code, head + stored[:count].tobytes()))
        return records

    def _words(self, channel: Channel, field: Field) -> np.ndarray:
        to_counts = 10 ** ((_SOURCE_LEVEL_DB + _SENSITIVITY_DB) / 20)
        counts = np.minimum(np.abs(field[0]) * np.float32(to_counts), np.float32(1.3e8))
        spreading_db = (
            40 * np.log10(channel.range_m) + 2 * channel.absorption_db_m * channel.range_m
        )
        weakest = to_counts * 10 ** ((self._sounder.threshold_db - spreading_db) / 20)
        # Above 4095 the code is a float with a 12-bit mantissa, so a float32's top bits give it.
        floating = ((counts.view(np.uint32) + 1024) >> 11) - np.uint32(138 << 12)
        words = np.where(counts < 4096, np.rint(counts).astype(np.uint32), floating)
        kept = counts >= np.maximum(weakest, 0.51).astype(np.float32)
        if not self._sounder.split_beam:
            return (words * kept).astype("<u2")
        for part, shift in ((1, 16), (2, 24)):
            phase = np.angle(field[part] * field[0].conj()) * np.float32(_POLARITY * 128 / np.pi)
            words |= (np.rint(phase).astype(np.int32).view(np.uint32) & 0xFF) << shift
        return (words * kept).astype("<u4", copy=False)

    def _clock(self, time_ms: int) -> bytes:
        seconds, hundredths = divmod(time_ms // 10 + 6000 * _ZONE_MINUTES, 100)
        return _tuple(
            0x0F, struct.pack("<IBBI", seconds, 2, 128 + hundredths, time_ms - self._zero_ms)
        )

    def _orientation(self, channel: Channel, elapsed: int, pitch: float, roll: float) -> bytes:
        heading = math.radians(self._track.heading_deg)
        north, east, down = math.cos(heading), math.sin(heading), math.cos(pitch)
        ahead = np.array([north * down, east * down, -math.sin(pitch)])
        level = np.array([-east, north, 0])
        keel = np.array([north * math.sin(pitch), east * math.sin(pitch), down])
        starboard = level * math.cos(roll) + keel * math.sin(roll)
        axis = keel * math.cos(roll) - level * math.sin(roll)
        # The quaternion's convention is not documented, so only the axes are filled in.
        payload = struct.pack("<2xHI18x9f", channel.number, elapsed, *axis, *starboard, *ahead)
        return _tuple(0x31, payload)

    def _transducer(self, channel: Channel) -> tuple[str, float, float]:
        """Its serial number, its elements' separation [mm] and its phase aperture [degrees]."""
        serial = f"SIM{self._sounder.serial:02d}{round(channel.frequency_khz):03d}"
        if not self._sounder.split_beam:
            return serial, 0.0, 0.0
        wavelength_mm = water.SOUND_SPEED_M_S / channel.frequency_khz
        separation_mm = channel.phase_per_sine * wavelength_mm / (2 * math.pi)
        aperture_deg = math.degrees(math.asin(math.pi / channel.phase_per_sine))
        return serial, round(separation_mm, 2), round(aperture_deg, 1)

    def _descriptor(self, channel: Channel, pings: int) -> bytes:
        sounder = self._sounder
        serial, separation_mm, aperture_deg = self._transducer(channel)
        noise = 10 ** ((sounder.noise_db + _SOURCE_LEVEL_DB + _SENSITIVITY_DB) / 20)
        eeprom = bytearray(128)
        fields: tuple[tuple[Any, ...], ...] = (
            (2, "8s", serial.encode()),
            (36, "I", 1609459200),
            (52, "4s", b"SIM"),
            (58, "H", round(10 * _SOURCE_LEVEL_DB)),
            (64, "h", round(10 * _SENSITIVITY_DB)),
            (82, "HH", min(round(noise), 65535), 4 if sounder.split_beam else 0),
            (86, "I", round(1000 * channel.frequency_khz)),
            (90, "HHbb", *[round(100 * separation_mm)] * 2, _POLARITY, _POLARITY),
            (100, "BBI", *[round(10 * sounder.beam_width_deg)] * 2, water.DT4_SAMPLE_RATE_HZ),
            (108, "HH", *[round(10 * aperture_deg)] * 2),
        )
        for offset, layout, *values in fields:
            struct.pack_into(f"<{layout}", eeprom, offset, *values)
        settings = struct.pack(
            "<HIHH2xHHHHh", channel.number, pings, len(channel.range_m),
            round(1e9 * channel.sample_interval_s), round(1e6 * channel.pulse_length_s),
            min(self._track.ping_interval_ms, 65535), water.DT4_BLANKED_SAMPLES, 65535,
            round(100 * sounder.threshold_db),
        )  # fmt: skip
        return settings + eeprom + bytes(130)

    def _sounder_info(self) -> bytes:
        text = '<?xml version="1.0" encoding="utf-16"?>\r\n<CEchosounderInfo><Channels>'
        for channel in self._channels:
            serial, separation_mm, aperture_deg = self._transducer(channel)
            fields = {
                "AddressNumber": channel.number,
                "RxSerialNumber": serial,
                "SourceLevel_dBuPa": _SOURCE_LEVEL_DB,
                "ReceiverSensitivity_dBuPa": _SENSITIVITY_DB,
                "TransducerFrequency_Hz": round(1000 * channel.frequency_khz),
                "SamplingRate_Hz": water.DT4_SAMPLE_RATE_HZ,
            }
            for axis in "yx":
                fields[f"BeamWidth{axis.upper()}_deg"] = self._sounder.beam_width_deg
                fields |= {f"Pd{axis}_mm": separation_mm, f"Pdp{axis}": 0, f"Php{axis}": _POLARITY}
                fields |= {f"Ph{axis}_deg": aperture_deg, f"Ao{axis}_deg": 0}
            inner = "".join(f"<{name}>{value}</{name}>" for name, value in fields.items())
            text += f"<CEchosounderAddressInfo>{inner}</CEchosounderAddressInfo>"
        parts = (b"SounderInfo\0", f"{text}</Channels></CEchosounderInfo>\0".encode())
        return b"".join(struct.pack("<I", len(part)) + part for part in parts)


def _tuple(code: int, payload: bytes) -> bytes:
    return struct.pack("<HH", len(payload), code) + payload + struct.pack("<H", len(payload) + 6)
