"""What Simrad's .raw formats share: datagrams, and samples of power and angle."""

import re
from pathlib import Path

import numpy as np
from numba import njit
from numpy.typing import NDArray

from echodrop.sounders import nmea
from echodrop.sounders.framing import Framing, Window, layout, read_pings
from echodrop.sounders.index import LATEST_NS, Samples

BODY = 16
"""Where a datagram's body starts: after its length, type and time."""
TRAILER = 4
HEAD = layout(BODY, ticks=(8, "<u8"))

_LARGEST = 128 << 20
_TICKS_AT_1970 = 116_444_736_000_000_000


def code(kind: str) -> int:
    """The number that the scan gives a type of datagram."""
    return int.from_bytes(kind.encode(), "little")


@njit(cache=True)
def _u32(data: NDArray, at: np.int64) -> np.int64:
    value = np.int64(0)
    for i in range(4):
        value |= np.int64(data[at + i]) << (8 * i)
    return value


@njit(cache=True)
def _scan(data: NDArray, limit: int, lost: bool, found: NDArray) -> tuple[np.int64, np.int64, bool]:
    count = at = np.int64(0)
    while at < limit and count < found.shape[1]:
        size = np.int64(0)
        # A type is three capitals and a digit.
        if at + BODY <= len(data) and 48 <= data[at + 7] <= 57:
            size = _u32(data, at) + 8
            for i in range(4, 7):
                size *= 65 <= data[at + i] <= 90
        fits = BODY + TRAILER <= size <= _LARGEST and at + size <= len(data)
        lost = not (fits and _u32(data, at + size - TRAILER) + 8 == size)
        if lost:
            at += 1
        else:
            found[0, count], found[1, count], found[2, count] = at, size, _u32(data, at + 4)
            count += 1
            at += size
    return count, at, lost


def _claimed_size(head: bytes) -> int:
    size = int.from_bytes(head[:4], "little") + 8
    return size if size <= _LARGEST and re.fullmatch(rb"[A-Z]{3}\d", head[4:8]) else 0


FRAMING = Framing(_scan, _LARGEST, _claimed_size)


def time_ns(ticks: NDArray[np.uint64]) -> NDArray[np.int64]:
    """From 100 ns ticks since 1601. A time that no recording can have is -1."""
    possible = (ticks >= _TICKS_AT_1970) & (ticks < _TICKS_AT_1970 + LATEST_NS // 100)
    return np.where(possible, (ticks - _TICKS_AT_1970).astype(np.int64) * 100, -1)


def sentences(window: Window) -> nmea.Sentences:
    """The positions and attitudes in a window's NME0 datagrams."""
    text = window.only(code("NME0"))
    found = nmea.read_sentences(text, BODY, TRAILER, time_ns(text.table(HEAD)["ticks"]))
    return found._replace(fixes=found.fixes[found.fixes["time_ns"] >= 0])


def text(field: bytes) -> str:
    """A padded text field, made safe to print."""
    name = field.partition(b"\0")[0].decode("latin-1")
    return "".join(letter if letter.isprintable() else "?" for letter in name).strip()


def _watts_table() -> NDArray[np.float32]:
    """Watts for each 16-bit code, whose step is 10 log10(2) / 256 dB."""
    octaves = np.arange(1 << 16, dtype=np.uint16).view(np.int16) / 256
    # Nothing real is over 60 dB or under -300 dB; sums of such values would leave float32.
    return np.where(octaves < -100, 0, np.exp2(np.minimum(octaves, 20))).astype(np.float32)


_WATTS = _watts_table()


def recorded_watts(power_db: NDArray) -> NDArray[np.float32]:
    """From dB back to the recorded steps, so that a converted ping is known for its original's."""
    steps = np.rint(np.nan_to_num(power_db, nan=-400) * (256 / (10 * np.log10(2))))
    return _WATTS[steps.clip(-32768, 32767).astype(np.int16).view(np.uint16)]


@njit(cache=True)
def _unpack(
    data: NDArray, starts: NDArray, counts: NDArray, watts: NDArray, power: NDArray, pairs: NDArray
) -> None:
    for ping in range(len(starts)):
        count, start, row = counts[ping], starts[ping], power[ping]
        codes = data[start : start + 2 * count].view(np.uint16)
        for i in range(count):
            row[i] = watts[codes[i]]
        for i in range(count, len(row)):
            row[i] = 0
        if len(pairs):
            stored, out = data[start + 2 * count : start + 4 * count].view(np.uint16), pairs[ping]
            for i in range(count):
                out[i] = stored[i]
            for i in range(count, len(out)):
                out[i] = 0


def decode_power(path: Path, pings: NDArray, *, skip: int, angles: bool) -> Samples:
    """Datagrams that hold, after `skip` bytes, 16-bit power and then pairs of angle bytes."""
    shape = len(pings), int(pings["samples"].max())
    power = np.empty(shape, np.float32)
    pairs = np.empty(shape if angles else (0, 0), np.uint16)
    counts = pings["samples"].astype(np.int64)
    for rows, data, starts in read_pings(path, pings):
        _unpack(data, starts + skip, counts[rows], _WATTS, power[rows], pairs[rows])
    # Athwartship is stored first.
    return power, pairs.view(np.uint8).reshape(*shape, 2)[..., ::-1] if angles else None
