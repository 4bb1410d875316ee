"""Takes sounder files apart and puts them together again, without the readers' code."""

import struct
from functools import reduce
from operator import xor

import numpy as np

from echodrop.sounders import as_dataset, open_recording

DT4_PINGS = (0x15, 0x1C, 0x1D)
TICKS_PER_S = 10**7


def split(path):
    """The file's records: Simrad datagrams or DT4 tuples."""
    data = path.read_bytes()
    kind, frame = ("<H", 6) if data[2:4] == b"\xff\xff" else ("<i", 8)
    records, at = [], 0
    while at < len(data):
        size = struct.unpack_from(kind, data, at)[0] + frame
        records.append(bytearray(data[at : at + size]))
        at += size
    return records


def write(path, records):
    path.write_bytes(b"".join(records))
    return path


def get(record, kind, offset):
    return struct.unpack_from(f"<{kind}", record, offset)[0]


def put(record, kind, offset, *values):
    struct.pack_into(f"<{kind}", record, offset, *values)


def kind_of(record):
    """A datagram's four letters, or a tuple's code."""
    is_tuple = get(record, "H", 0) + 6 == len(record)
    return get(record, "H", 2) if is_tuple else record[4:8].decode("latin-1")


def only(records, *kinds):
    return [record for record in records if kind_of(record) in kinds]


def without(records, *kinds):
    return [record for record in records if kind_of(record) not in kinds]


def is_ping(record):
    return kind_of(record) in ("RAW0", "RAW3", *DT4_PINGS)


def with_body(datagram, body):
    """A datagram of the same type and time."""
    length = struct.pack("<i", 12 + len(body))
    return bytearray(length + datagram[4:16] + body + length)


def dt4_tuple(code, payload):
    size = len(payload)
    return bytearray(struct.pack("<HH", size, code) + payload + struct.pack("<H", size + 6))


def shift_clock(record, seconds):
    """Move a record's stamp: a datagram's time, or a tuple's elapsed milliseconds."""
    kind = kind_of(record)
    offset = {**dict.fromkeys((*DT4_PINGS, 0x0F), 10), 0x0E: 14, 0x30: 4}.get(kind)
    if isinstance(kind, str):
        put(record, "Q", 8, get(record, "Q", 8) + round(seconds * TICKS_PER_S))
    elif offset:
        put(record, "I", offset, (get(record, "I", offset) + round(seconds * 1000)) % 2**32)


def sentence(text):
    return f"${text}*{reduce(xor, text.encode()):02X}\r\n".encode()


def echogram(path, frequency_khz=None, adjust=None):
    recording = open_recording(path, adjust=adjust)
    return as_dataset(recording, recording.channel(frequency_khz))


def pings_of(recording, **options):
    """Each ping's samples, by channel and time."""
    found = {}
    for channel in recording.channels:
        for block in recording.blocks(channel, **options):
            for row, (time_ns, count) in enumerate(
                zip(block.time_ns, block.sample_count, strict=True)
            ):
                angles = block.angles.alongship[row, :count].tobytes() if block.angles else b""
                found[channel.name, int(time_ns)] = block.power[row, :count].tobytes() + angles
    return found


def said(recording):
    return "\n".join(str(note) for note in recording.notes)


def largest_difference(ours, theirs, where=True):
    """Over the samples that both have, which must be nearly all."""
    difference = np.abs(np.asarray(ours) - np.asarray(theirs))
    difference = difference[np.broadcast_to(where, difference.shape)]
    assert np.isfinite(difference).mean() > 0.95
    return np.nanmax(difference)
