"""Simrad EK80 .raw files: narrowband pings, as power and angle or as complex samples."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from echodrop.errors import EchodropError
from echodrop.sounders import ek80_signal, ek80_xml, nmea, simrad, simrad_equation
from echodrop.sounders.adjustments import Adjustments
from echodrop.sounders.ek80_signal import COMPLEX, Filter
from echodrop.sounders.ek80_xml import Installation, number
from echodrop.sounders.framing import Window, layout, read_pings, windows
from echodrop.sounders.index import (
    ChannelIndex,
    FileIndex,
    Refusal,
    Samples,
    Setup,
    add_motion,
    distinct_rows,
    latest,
    new_pings,
)
from echodrop.sounders.simrad_equation import ANGLES, COMPLEX_16, POWER, TRANSMISSION

_RAW3 = layout(
    156, ticks=(8, "<u8"), stored=(144, "<u2"), first_sample=(148, "<i4"), samples=(152, "<i4")
)
_RAW3_NAME = layout(144, name=(16, "V128"))
_MOTION = layout(28, ticks=(8, "<u8"), roll_deg=(20, "<f4"), pitch_deg=(24, "<f4"))
_FILTER = struct.Struct("<h2x128shh")
_PARAMETERS = {
    "frequency_hz": ("Frequency", "FrequencyStart"),
    "power_w": ("TransmitPower",),
    "pulse_s": ("PulseDuration", "PulseLength"),
    "interval_s": ("SampleInterval",),
}


@dataclass
class _Datagrams:
    """Datagrams that mostly repeat, each distinct one being kept once."""

    places: list[NDArray] = field(default_factory=list)
    numbers: list[NDArray] = field(default_factory=list)
    bodies: dict[bytes, int] = field(default_factory=dict)

    def add(self, window: Window) -> None:
        self.places.append(window.base + window.starts)
        self.numbers.append(window.bodies(simrad.BODY, simrad.TRAILER, self.bodies))

    def where(self, wanted: Iterable[int]) -> tuple[NDArray, NDArray]:
        """The places of the datagrams with some bodies, and which body each has."""
        numbers = np.concatenate(self.numbers)
        keep = np.isin(numbers, list(wanted))
        return np.concatenate(self.places)[keep], numbers[keep]


@dataclass
class _Reader:
    path: Path
    adjust: Adjustments
    index: FileIndex
    xml: _Datagrams
    filters: _Datagrams

    @cached_property
    def documents(self) -> dict[int, Element]:
        parsed = {i: ek80_xml.parse(body) for body, i in self.xml.bodies.items()}
        return {i: root for i, root in parsed.items() if root is not None}

    def tagged(self, *tags: str) -> dict[int, Element]:
        return {i: root for i, root in self.documents.items() if root.tag in tags}

    def _parameters(self, name: str, records: NDArray) -> tuple[list[Element], NDArray[np.intp]]:
        """A channel's distinct Parameter elements, and each ping's. The last one is empty."""
        own = {
            i: channel
            for i, root in self.tagged("Parameter", "InitialParameter").items()
            for channel in root.iter("Channel")
            if ek80_xml.channel_name(channel) == name
        }
        places, numbers = self.xml.where(own)
        kinds = np.concatenate([[-1], np.searchsorted(list(own), numbers), [-1]])
        after = np.searchsorted(places, records["place"]) + 1
        # Where damage may have taken a ping's own parameters, those on both sides must agree.
        broken = self.xml.where(set(self.xml.bodies.values()) - set(self.documents))[0]
        lost = np.sort([*(start for start, _ in self.index.lost), *broken])
        since = np.searchsorted(lost, np.append(0, places)[after - 1])
        doubtful = np.searchsorted(lost, records["place"]) > since
        doubtful &= (kinds[after - 1] != kinds[after]) & (kinds[after] >= 0)
        return [*own.values(), Element("none")], np.where(doubtful, -1, kinds[after - 1])

    def _stages(self, name: str, records: NDArray) -> tuple[dict[int, Filter], list[NDArray]]:
        """A channel's filters, and for each stage which one was in force at each ping."""
        filters, stages = {}, {}
        for body, i in self.filters.bodies.items():
            stage, label, count, decimation = _FILTER.unpack_from(body)
            whole = 0 < count <= (len(body) - _FILTER.size) // 8 and decimation > 0
            if whole and simrad.text(label) == name:
                filters[i] = Filter(np.frombuffer(body, "<c8", count, _FILTER.size), decimation)
                stages[i] = stage
        found = [self.filters.where(i for i in stages if stages[i] == stage) for stage in (1, 2)]
        if not all(len(places) for places, _ in found):
            return {}, []
        return filters, [numbers[latest(places, records["place"])] for places, numbers in found]

    def _add_water(self, sent: NDArray, records: NDArray, frequency_khz: float) -> None:
        documents = self.tagged("Environment")
        names = "SoundSpeed", "Temperature", "Salinity", "Depth", "Acidity"
        rows = np.array([[number(root, name) for name in names] for root in documents.values()])
        water = simrad_equation.recorded_water(frequency_khz, *rows.reshape(-1, 5).T)
        usable = np.isfinite(water).all(axis=0)
        places, numbers = self.xml.where(np.array(list(documents))[usable])
        if len(places):
            rows = np.searchsorted(list(documents), numbers[latest(places, records["place"])])
            sent["sound_speed_m_s"], sent["absorption_db_m"] = water[:, rows]
        else:
            simrad_equation.require_water(self.path, sent, self.adjust)

    def add_channel(self, channel: Installation, records: NDArray) -> None:
        transducer, index = channel.transducer, self.index
        name, frequency_khz = transducer.name, transducer.frequency_hz / 1000
        elements, which = self._parameters(name, records)

        def parameter(*names: str, otherwise: float = np.nan) -> NDArray:
            return np.array([number(e, *names, otherwise=otherwise) for e in elements])[which]

        swept = np.abs(parameter("FrequencyEnd") - parameter("FrequencyStart")) > 0
        keep = simrad_equation.narrowband_and_active(
            self.path,
            index,
            transducer,
            broadband=swept | (parameter("PulseForm") > 0),
            passive=parameter("ChannelMode") == 1,
            empty=(records["samples"] == 0) | (records["stored"] & (POWER | COMPLEX) == 0),
        )
        records, which = records[keep], which[keep]
        if not len(records):
            return
        sent = np.zeros(len(records), TRANSMISSION)
        for key, names in _PARAMETERS.items():
            sent[key] = parameter(*names)
        sent["first_sample"] = records["first_sample"]
        encodings = sent["encoding"] = ek80_signal.encoding(records["stored"], transducer.beam_type)
        self._add_water(sent, records, frequency_khz)
        filters, stages = self._stages(name, records)
        first, kinds = distinct_rows(which, *stages)
        shapes = np.column_stack([sent["frequency_hz"], sent["pulse_s"], parameter("Slope")])[first]
        lengths_s = [
            channel.transceiver.effective_pulse_s(hz, s, slope, [filters[f[row]] for f in stages])
            for (hz, s, slope), row in zip(shapes, first, strict=True)
        ]
        sent["effective_pulse_s"] = np.array(lengths_s)[kinds]

        good = simrad_equation.possible(sent)
        index.lose(records[~good])
        if not good.any():
            index.refused.append(Refusal(name, frequency_khz, "damaged: it has no usable settings"))
            return
        pings = new_pings(records[good])
        pings["time_ns"] = simrad.time_ns(records["ticks"][good])
        setups, pings["setup"] = simrad_equation.make_setups(
            transducer, sent[good], self.adjust, index.notes
        )
        notes, verified = ek80_signal.signal_notes(
            name, channel.transceiver, transducer.beam_type, encodings, filtered=bool(stages)
        )
        index.notes += notes
        depth_m = simrad_equation.draught(parameter("TransducerDepth")) or self._depth_m(channel)
        decode = partial(_decode, self.path, channel)
        index.channels.append(
            ChannelIndex(name, frequency_khz, pings, setups, decode, depth_m, verified)
        )

    def _depth_m(self, channel: Installation) -> float | None:
        """From the transducer's place on the ship, if that is measured from the waterline."""
        environment = next(iter(self.tagged("Environment").values()), Element("none"))
        if number(environment, "WaterLevelDraft", otherwise=0):
            return None
        keel_m = number(environment, "DropKeelOffset", otherwise=0) if channel.on_drop_keel else 0
        return simrad_equation.draught(np.array([channel.offset_z_m + keel_m]))


def _decode(path: Path, channel: Installation, pings: NDArray, setup: Setup) -> Samples:
    angles = setup.angles is not None
    if not setup.encoding & COMPLEX:
        return simrad.decode_power(path, pings, skip=_RAW3.itemsize, angles=angles)
    kind, values = "<f2" if setup.encoding & COMPLEX_16 else "<f4", 2 * (setup.encoding >> 8 & 7)
    parts = np.zeros((len(pings), int(pings["samples"].max()), values), np.float32)
    with np.errstate(all="ignore"):
        for rows, data, starts in read_pings(path, pings):
            # A complex ping is so large that a loop costs nothing beside the copy.
            for row, start, count in zip(parts[rows], starts, pings["samples"][rows], strict=True):
                stored = np.frombuffer(data, kind, count * values, start + _RAW3.itemsize)
                row[:count] = stored.reshape(count, values)
        volts, beam_type = parts.view(np.complex64), channel.transducer.beam_type
        return ek80_signal.from_complex(volts, channel.transceiver, beam_type, angles=angles)


def _whole(records: NDArray) -> NDArray[np.bool_]:
    """Which RAW3 datagrams have a possible time, and the length that their samples need."""
    stored = records["stored"].astype(np.int64)
    sample_bytes = np.where(
        stored & COMPLEX,
        (stored >> 8 & 7) * np.where(stored & COMPLEX_16, 4, 8),
        2 * (stored & POWER) + (stored & ANGLES),
    )
    spare = records["size"] - _RAW3.itemsize - simrad.TRAILER - sample_bytes * records["samples"]
    sized = (spare >= 0) & (spare < 4) & ((sample_bytes > 0) | (records["samples"] == 0))
    return sized & (records["samples"] >= 0) & (simrad.time_ns(records["ticks"]) >= 0)


def _name_numbers(window: Window, known: dict[str, int]) -> NDArray[np.int64]:
    labels, which = np.unique(window.table(_RAW3_NAME)["name"], return_inverse=True)
    numbers = [known.setdefault(simrad.text(label.tobytes()), len(known)) for label in labels]
    return np.array(numbers, np.int64)[which]


def _configuration(reader: _Reader) -> tuple[list[Installation], int]:
    """The channels, and the byte at which another recording starts or the file ends."""
    found, end = reader.tagged("Configuration"), reader.path.stat().st_size
    places, numbers = reader.xml.where(found)
    channels = ek80_xml.installations(found[numbers[0]]) if len(places) and places[0] == 0 else []
    if not channels:
        raise EchodropError(
            f"{reader.path}: its EK80 configuration is damaged or cut short, so no ping can be "
            "calibrated. Copy the file again from the sounder, or leave it out."
        )
    reader.index.sounder = ek80_xml.sounder(found[numbers[0]])
    for place in places[numbers != numbers[0]][:1].tolist():
        reader.index.lost.append((place, end - place))
        end = place
    return channels, end


def index_file(path: Path, adjust: Adjustments) -> FileIndex:
    """Index a file that opens with an XML0 datagram."""
    index = FileIndex("EK80")
    reader = _Reader(path, adjust, index, _Datagrams(), _Datagrams())
    tables, labels, motions, texts = [], [], [], []
    names: dict[str, int] = {}
    for window in windows(path, simrad.FRAMING, index):
        samples = window.only(simrad.code("RAW3"))
        tables.append(samples.table(_RAW3))
        labels.append(_name_numbers(samples, names))
        motions.append(window.only(simrad.code("MRU0"), simrad.code("MRU1")).table(_MOTION))
        texts.append(simrad.sentences(window))
        reader.xml.add(window.only(simrad.code("XML0")))
        reader.filters.add(window.only(simrad.code("FIL1"), least=20 + _FILTER.size))
    if not tables:
        return index
    channels, end = _configuration(reader)
    records, label = np.concatenate(tables), np.concatenate(labels)
    owners = {names.get(channel.transducer.name, -1): channel for channel in channels}
    within = records["place"] < end
    whole = _whole(records) & np.isin(label, list(owners))
    for owner, channel in owners.items():
        own = records[within & whole & (label == owner)]
        if len(own) and simrad_equation.is_usable(index, channel.transducer):
            reader.add_channel(channel, own)
    index.lose(records[within & ~whole])

    sentences, motion = nmea.merge(texts), np.concatenate(motions)
    index.fixes = sentences.fixes
    index.notes += nmea.checksum_notes(path.name, sentences)
    motion_ns = simrad.time_ns(motion["ticks"])
    if not (motion["roll_deg"].any() or motion["pitch_deg"].any()):
        motion, motion_ns = sentences.attitude, sentences.attitude["time_ns"]
    for added in index.channels:
        add_motion(added.pings, motion_ns, motion["roll_deg"], motion["pitch_deg"])
    return index
