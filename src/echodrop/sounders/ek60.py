"""Simrad's EK60 family of .raw files: EK60, ES60, ES70 and EA400."""

import struct
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from echodrop.errors import EchodropError
from echodrop.sounders import nmea, simrad
from echodrop.sounders.adjustments import Adjustments
from echodrop.sounders.framing import layout, windows
from echodrop.sounders.index import (
    ChannelIndex,
    FileIndex,
    Samples,
    Setup,
    new_pings,
)
from echodrop.sounders.simrad_equation import (
    ANGLES,
    POWER,
    TRANSMISSION,
    Pair,
    Transducer,
    draught,
    is_usable,
    make_setups,
    narrowband_and_active,
    possible,
    sounder_notes,
)

_CONFIGURATION_BYTES, _TRANSDUCER_BYTES = 516, 320
_TRANSDUCER = struct.Struct("<128si9f24x5f8x5f8x5f")
_RAW0 = layout(
    88,
    ticks=(8, "<u8"),
    channel=(16, "<i2"),
    mode=(18, "<i2"),
    draught_m=(20, "<f4"),
    frequency_hz=(24, "<f4"),
    power_w=(28, "<f4"),
    pulse_s=(32, "<f4"),
    interval_s=(40, "<f4"),
    sound_speed_m_s=(44, "<f4"),
    absorption_db_m=(48, "<f4"),
    roll_deg=(56, "<f4"),
    pitch_deg=(60, "<f4"),
    transmit_mode=(72, "<i2"),
    first_sample=(80, "<i4"),
    samples=(84, "<i4"),
)
_LISTENING = 1


def _configuration(path: Path) -> tuple[bytes, str, list[Transducer]]:
    """The body of the CON0 datagram, the sounder's name and its transducers."""
    with path.open("rb") as file:
        head = file.read(simrad.BODY + _CONFIGURATION_BYTES)
        size = int.from_bytes(head[:4], "little") + 4 - simrad.BODY
        count = int.from_bytes(head[-4:], "little", signed=True)
        needed = _CONFIGURATION_BYTES + count * _TRANSDUCER_BYTES
        sound = 1 <= count <= 128 and needed <= size <= needed + (1 << 16)
        rest = file.read(size - _CONFIGURATION_BYTES + simrad.TRAILER) if sound else b""
    if rest[size - _CONFIGURATION_BYTES :] != head[:4]:
        claim = f" claims {count:,} channels in {size:,} bytes, and" if len(head) > 528 else ""
        raise EchodropError(
            f"{path}: its header{claim} is damaged or cut short, so no ping can be calibrated. "
            "Copy the file again from the sounder, or leave it out."
        )
    body = head[simrad.BODY :] + rest[: -simrad.TRAILER]
    transducers = []
    for start in range(_CONFIGURATION_BYTES, needed, _TRANSDUCER_BYTES):
        name, beam_type, frequency_hz, gain_db, angle_db, *v = _TRANSDUCER.unpack_from(body, start)
        pairs = Pair(*v[0:2]), Pair(*v[2:4]), Pair(*v[4:6])
        tables = v[6:11], v[11:16], v[16:21]
        transducers.append(
            Transducer(
                simrad.text(name), frequency_hz, beam_type, angle_db, *pairs, *tables, gain_db
            )
        )
    sounder = f"{simrad.text(body[256:384])} {simrad.text(body[384:414])}".strip()
    return body, sounder, transducers


def _transmissions(records: NDArray) -> NDArray:
    sent = np.zeros(len(records), TRANSMISSION)
    with np.errstate(invalid="ignore"):
        for name in set(TRANSMISSION.names or ()) & set(_RAW0.names or ()):
            sent[name] = records[name]
    # The mode word means different things in different versions; the length does not.
    stored = records["size"] - _RAW0.itemsize - simrad.TRAILER
    sent["encoding"] = (
        np.where(stored >= 4 * records["samples"].astype(np.int64), ANGLES, 0) | POWER
    )
    return sent


def _whole(records: NDArray, transducers: list[Transducer]) -> NDArray[np.bool_]:
    """Which RAW0 datagrams make sense."""
    sent = _transmissions(records)
    stored = records["size"] - _RAW0.itemsize - simrad.TRAILER
    samples = records["samples"].astype(np.int64)
    spare = stored - np.where(sent["encoding"] > POWER, 4, 2) * samples
    nominal_hz = np.array([np.nan, *(t.frequency_hz for t in transducers), np.nan])
    nominal_hz = nominal_hz[np.clip(records["channel"], 0, len(transducers) + 1)]
    # A passive channel may give its power as 0.
    sent["power_w"][records["transmit_mode"] == _LISTENING] = 1
    return (
        (possible(sent) | (samples == 0))
        & (np.abs(sent["frequency_hz"] - nominal_hz) <= 0.1 * nominal_hz)
        & (spare >= 0)
        & (spare < 4)
        & (simrad.time_ns(records["ticks"]) >= 0)
    )


def _add_channel(
    path: Path, index: FileIndex, transducer: Transducer, records: NDArray, adjust: Adjustments
) -> None:
    name, frequency_khz = transducer.name, transducer.frequency_hz / 1000
    keep = narrowband_and_active(
        path,
        index,
        transducer,
        broadband=np.zeros(len(records), bool),
        passive=records["transmit_mode"] == _LISTENING,
        empty=(records["samples"] == 0)
        | ~((records["power_w"] >= 1e-3) & (records["power_w"] <= 1e5)),
        trust_passive=False,
    )
    if not len(records := records[keep]):
        return
    pings = new_pings(records)
    pings["time_ns"] = simrad.time_ns(records["ticks"])
    setups, pings["setup"] = make_setups(transducer, _transmissions(records), adjust, index.notes)

    def decode(rows: NDArray, setup: Setup) -> Samples:
        return simrad.decode_power(path, rows, skip=_RAW0.itemsize, angles=setup.angles is not None)

    index.channels.append(
        ChannelIndex(name, frequency_khz, pings, setups, decode, draught(records["draught_m"]))
    )


def index_file(path: Path, adjust: Adjustments) -> FileIndex:
    """Index a file that opens with a CON0 datagram."""
    body, sounder, transducers = _configuration(path)
    index = FileIndex("EK60", sounder)
    tables, texts = [], []
    configurations = {body: 0}
    end = path.stat().st_size
    for window in windows(path, simrad.FRAMING, index):
        tables.append(window.only(simrad.code("RAW0")).table(_RAW0))
        texts.append(simrad.sentences(window))
        headers = window.only(simrad.code("CON0"))
        other = headers.starts[headers.bodies(simrad.BODY, simrad.TRAILER, configurations) > 0]
        if len(other):
            # Another recording is joined on, whose channels need not be these.
            index.lost.append((window.base + int(other[0]), end - window.base - int(other[0])))
            end = index.lost[-1][0]
            break
    records = np.concatenate(tables)
    records = records[records["place"] < end]
    whole = _whole(records, transducers)
    index.lose(records[~whole])
    for number, transducer in enumerate(transducers, start=1):
        own = records[whole & (records["channel"] == number)]
        if is_usable(index, transducer) and len(own):
            _add_channel(path, index, transducer, own, adjust)
    sentences = nmea.merge(texts)
    index.fixes = sentences.fixes
    index.notes += nmea.checksum_notes(path.name, sentences) + sounder_notes(sounder)
    return index
