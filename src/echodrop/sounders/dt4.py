"""BioSonics DT4 files, versions 2.2 and 2.3."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from echodrop.errors import EchodropError, Note
from echodrop.sounders import dt4_channel
from echodrop.sounders import dt4_tuples as tuples
from echodrop.sounders.adjustments import Adjustments
from echodrop.sounders.dt4_channel import Descriptor, Header
from echodrop.sounders.dt4_navigation import Navigation
from echodrop.sounders.framing import layout, windows
from echodrop.sounders.index import (
    BROADBAND,
    PASSIVE,
    ChannelIndex,
    FileIndex,
    Refusal,
    Setup,
    distinct_rows,
    latest,
    new_pings,
)

_PING = layout(16, channel=(4, "<u2"), time_ns=(10, "<u4"), words=(14, "<u2"))
_HEADERS = tuples.HEADER_V2, tuples.HEADER_V3
_SETTINGS = (
    *(tuples.SIGNATURE, *tuples.ENDS, tuples.HEADER_V1, *_HEADERS),
    *(tuples.CHANNEL, tuples.EXTENDED_CHANNEL, tuples.PULSE, tuples.XML),
)
_REMEDY = "Copy the file again from the sounder, or leave it out."


@dataclass
class _Settings:
    """The tuples that describe a recording, in file order. A later one replaces an earlier."""

    places: NDArray[np.int64]
    bodies: NDArray[np.int64]
    contents: list[bytes]
    """Each distinct tuple's code and payload."""

    def find(self, *codes: int, least: int, opening: bytes = b"") -> tuple[NDArray, list[bytes]]:
        """The places and contents of the tuples with a code and a payload that opens so."""
        wanted = [
            number
            for number, body in enumerate(self.contents)
            if int.from_bytes(body[:2], "little") in codes
            and len(body) - 2 >= least
            and body.startswith(opening, 2)
        ]
        rows = np.flatnonzero(np.isin(self.bodies, wanted))
        return self.places[rows], [self.contents[body] for body in self.bodies[rows]]


def _headers(path: Path, settings: _Settings, adjust: Adjustments) -> tuple[NDArray, list[Header]]:
    places, bodies = settings.find(*_HEADERS, least=10)
    if not bodies:
        if settings.find(tuples.HEADER_V1, least=0)[1]:
            raise EchodropError(
                f"{path}: DT4 version 1 is not read. Export it from Echoview as Sv."
            )
        raise EchodropError(f"{path}: its DT4 header is damaged or cut short. {_REMEDY}")
    headers = [dt4_channel.read_header(b[2:], version_2=b[0] == tuples.HEADER_V2) for b in bodies]
    for header in headers:
        if header.channels > 64 or header.power_db < -60:
            raise EchodropError(
                f"{path}: its DT4 header is damaged: it claims {header.channels:,} channels and "
                f"a power setting of {header.power_db:g} dB. {_REMEDY}"
            )
        if not adjust.water and not (-5 <= header.temperature_c <= 45 and header.salinity <= 50):
            raise EchodropError(
                f"{path}: its header gives water of {header.temperature_c:g} °C and salinity "
                f"{header.salinity:g}. Give the true temperature and salinity, as `water` in "
                "the settings."
            )
    return places, headers


def _descriptors(settings: _Settings, number: int) -> tuple[NDArray, list[Descriptor]]:
    label = number.to_bytes(2, "little")
    places, bodies = settings.find(tuples.CHANNEL, least=280, opening=label)
    descriptors = [dt4_channel.read_descriptor(body[2:]) for body in bodies]
    more_places, more = settings.find(tuples.EXTENDED_CHANNEL, least=8, opening=label)
    if more and bodies:
        # Each takes the last extended descriptor that comes before the next descriptor.
        which = latest(more_places, np.append(places[1:], np.iinfo(np.int64).max))
        descriptors = [d.extended(more[i][2:]) for d, i in zip(descriptors, which, strict=True)]
    return places, descriptors


def _reason_to_refuse(settings: _Settings, descriptor: Descriptor) -> str | None:
    chirp = b"\x02\x00" + descriptor.number.to_bytes(2, "little")
    if settings.find(tuples.PULSE, least=4, opening=chirp)[1]:
        return BROADBAND
    if fault := descriptor.fault():
        return f"damaged: its descriptor has an impossible {fault}"
    return None if descriptor.active else PASSIVE


@dataclass
class _Reader:
    path: Path
    adjust: Adjustments
    index: FileIndex
    settings: _Settings
    header_places: NDArray[np.int64]
    headers: list[Header]

    def _with_angles(self, setup: Setup, descriptor: Descriptor, pings: NDArray) -> Setup:
        """The setup with its angles, if they pass the checks."""
        own = self.adjust.calibration(descriptor.name, setup.beam.frequency_khz)
        info = b"".join(
            b for b in self.settings.find(tuples.XML, least=0)[1] if b"SounderInfo" in b[:24]
        )
        try:
            split = replace(
                setup, angles=dt4_channel.angle_tables(descriptor, setup.beam, own, info)
            )
            spread = pings[:: len(pings) // 16 + 1]
            power, angle_bytes = tuples.decode(self.path, spread, split)
            assert angle_bytes is not None
            dt4_channel.check_signedness(power, angle_bytes, split)
        except dt4_channel.InconsistentAngles as reason:
            text = (
                f'"{descriptor.name}" is read as a single beam, and counts no fish: its angles '
                f"cannot be converted, because {reason}. Sv is not affected."
            )
            self.index.notes.append(Note("warning", text))
            return setup
        self.index.notes.append(dt4_channel.UNVERIFIED)
        return split

    def _setup(self, header: Header, descriptor: Descriptor, code: int, pings: NDArray) -> Setup:
        setup = dt4_channel.make_setup(header, descriptor, code, self.adjust)
        self.index.notes += dt4_channel.setting_notes(header, descriptor, self.adjust)
        if code == tuples.DUAL_BEAM:
            text = f'"{descriptor.name}" is a dual beam. Its narrow beam is read, as a single beam.'
            self.index.notes.append(Note("assumption", text))
        return self._with_angles(setup, descriptor, pings) if code == tuples.SPLIT_BEAM else setup

    def channels(self, number: int, records: NDArray) -> list[ChannelIndex]:
        """The pings that bear a channel number: one channel, unless the transducer was changed."""
        places, descriptors = _descriptors(self.settings, number)
        if not descriptors:
            self.index.lose(records)
            return []
        pings = new_pings(records)
        described, headed = (
            latest(places, pings["place"]),
            latest(self.header_places, pings["place"]),
        )
        first, pings["setup"] = distinct_rows(described, headed, records["code"])
        pings["samples"] = np.array([descriptor.samples for descriptor in descriptors])[described]
        found: dict[str, dict[int, Setup]] = {}
        for kind, row in enumerate(first):
            descriptor, own = descriptors[described[row]], pings[pings["setup"] == kind]
            if reason := _reason_to_refuse(self.settings, descriptor):
                refusal = Refusal(descriptor.name, descriptor.frequency_hz / 1000, reason)
                self.index.refused += [] if refusal in self.index.refused else [refusal]
                if descriptor.fault():
                    self.index.lost.append((int(places[described[row]]), int(own["size"].sum())))
            else:
                setup = self._setup(
                    self.headers[headed[row]], descriptor, records["code"][row], own
                )
                found.setdefault(descriptor.name, {})[kind] = setup
        return [self._channel(name, pings, setups) for name, setups in found.items()]

    def _channel(self, name: str, pings: NDArray, setups: dict[int, Setup]) -> ChannelIndex:
        pings = pings[np.isin(pings["setup"], list(setups))]
        pings["setup"] = np.searchsorted(list(setups), pings["setup"])
        listed = list(setups.values())
        decode = partial(tuples.decode, self.path)
        frequency_khz = listed[0].beam.frequency_khz
        return ChannelIndex(name, frequency_khz, pings, listed, decode, angles_verified=False)


def _before_the_end(path: Path, index: FileIndex, settings: _Settings, records: NDArray) -> NDArray:
    """The pings that no end tuple precedes, unless a new signature follows it."""
    places, marks = settings.find(tuples.SIGNATURE, tuples.END, least=0)
    is_end = np.array([int.from_bytes(mark[:2], "little") == tuples.END for mark in marks])
    stale = is_end[latest(places, records["place"])]
    if stale.any():
        text = f"{path.name}: {stale.sum():,} ping(s) lie past the file's end mark: left out."
        index.notes.append(Note("warning", text))
    return records[~stale]


def index_file(path: Path, adjust: Adjustments) -> FileIndex:
    """Index a file that opens with a DT4 signature."""
    index, navigation = FileIndex("DT4"), Navigation()
    tables, places, bodies = [], [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    contents: dict[bytes, int] = {}
    for window in windows(path, tuples.FRAMING, index):
        tables.append(
            window.only(tuples.SINGLE_BEAM, tuples.DUAL_BEAM, tuples.SPLIT_BEAM).table(_PING)
        )
        described = window.only(*_SETTINGS)
        places.append(window.base + described.starts)
        bodies.append(described.bodies(2, tuples.TRAILER, contents))
        navigation.add(window)
    settings = _Settings(np.concatenate(places), np.concatenate(bodies), list(contents))
    signatures = settings.find(tuples.SIGNATURE, least=16)[1]
    if not signatures:
        raise EchodropError(f"{path}: its DT4 signature is damaged or cut short. {_REMEDY}")
    index.sounder = f"BioSonics, file version {signatures[0][16]}.{signatures[0][17]}"
    reader = _Reader(path, adjust, index, settings, *_headers(path, settings, adjust))

    records = _before_the_end(path, index, settings, np.concatenate(tables))
    if index.cut_at is None and not index.lost and not settings.find(*tuples.ENDS, least=0)[1]:
        index.cut_at = path.stat().st_size
    word = np.where(records["code"] == tuples.SINGLE_BEAM, 2, 4)
    whole = records["size"] == tuples.SAMPLES + word * records["words"] + tuples.TRAILER
    index.lose(records[~whole])
    numbers = []
    for number in np.unique(records["channel"][whole]).tolist():
        found = reader.channels(number, records[whole & (records["channel"] == number)])
        index.channels += found
        numbers += [number] * len(found)
    if index.channels:
        navigation.finish(path, index, numbers, reader.headers[0].zone_minutes)
    return index
