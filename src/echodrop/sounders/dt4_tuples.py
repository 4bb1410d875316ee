"""The tuples of a BioSonics DT4 file: their frames, and the samples of a ping."""

from pathlib import Path

import numpy as np
from numba import njit
from numpy.typing import NDArray

from echodrop.sounders.framing import Framing, read_pings
from echodrop.sounders.index import Samples, Setup

PAYLOAD, TRAILER = 4, 2
SAMPLES = 16
"""Where a ping tuple's words start."""

SIGNATURE, END = 0xFFFF, 0xFFFE
ENDS = END, 0xFE00
HEADER_V1, HEADER_V2, HEADER_V3 = 0x0001, 0x0018, 0x001E
CHANNEL, EXTENDED_CHANNEL, PULSE, XML = 0x0012, 0x0036, 0x0013, 0x0042
SINGLE_BEAM, DUAL_BEAM, SPLIT_BEAM = 0x0015, 0x001C, 0x001D
TIMES = 0x000F, 0x0020
POSITION, NMEA, TIMED_NMEA, ORIENTATION = 0x000E, 0x0011, 0x0030, 0x0031

_LARGEST = 0xFFFF + PAYLOAD + TRAILER


@njit(cache=True)
def _u16(data: NDArray, at: np.int64) -> np.int64:
    return np.int64(data[at]) + 256 * np.int64(data[at + 1])


@njit(cache=True)
def _scan(data: NDArray, limit: int, lost: bool, found: NDArray) -> tuple[np.int64, np.int64, bool]:
    count = at = np.int64(0)
    while at < limit and count < found.shape[1]:
        size, code, whole = np.int64(0), np.int64(0), False
        if at + 6 <= len(data):
            size, code = _u16(data, at) + 6, _u16(data, at + 2)
            whole = bool(at + size <= len(data) and _u16(data, at + size - 2) == size & 0xFFFF)
        if whole and lost:
            # Weak echoes are small numbers, and pass for a frame by chance. So only a tuple whose
            # length follows from its contents is believed.
            if code in (SINGLE_BEAM, DUAL_BEAM, SPLIT_BEAM):
                word = 2 if code == SINGLE_BEAM else 4
                whole = bool(size >= 18 and size == 18 + word * _u16(data, at + 14))
                # A channel number fits in a byte.
                whole = whole and data[at + 5] == 0
            else:
                timed = (code == 0x000F or code == 0x0020) and size == 16 and data[at + 7] > 0
                whole = timed or (code == SIGNATURE and size == 22)
        lost = not whole
        if lost:
            at += 1
        else:
            found[0, count], found[1, count], found[2, count] = at, size, code
            count += 1
            at += size
    return count, at, lost


def _claimed_size(head: bytes) -> int:
    return int.from_bytes(head[:2], "little") + 6 if head[3] == 0 and head[2] else 0


FRAMING = Framing(_scan, _LARGEST, _claimed_size, last_codes=ENDS)


def _squared_counts() -> NDArray[np.float32]:
    """Counts squared for each amplitude word: a 4-bit exponent over a 12-bit mantissa."""
    exponent, mantissa = np.divmod(np.arange(1 << 16), 4096)
    counts = np.where(exponent == 0, mantissa, (4096 + mantissa) * 2.0 ** (exponent - 1))
    return (counts**2).astype(np.float32)


_POWER = _squared_counts()


@njit(cache=True)
def _expand(
    data: NDArray,
    starts: NDArray,
    stops: NDArray,
    stride: int,
    table: NDArray,
    power: NDArray,
    pairs: NDArray,
) -> None:
    """A word whose high byte is 0xFF stands for its low byte plus 2 zeros; so does a short end."""
    # Unsigned, because an index that might be negative costs a test at every sample.
    width, one, step = np.uint64(power.shape[1]), np.uint64(1), np.uint64(stride)
    for ping in range(len(starts)):
        words, row = data[starts[ping] : stops[ping]].view(np.uint16), power[ping]
        angles = pairs[ping if len(pairs) > 1 else 0]
        at, out, count = np.uint64(0), np.uint64(0), np.uint64(len(words))
        while out < width:
            while at < count and out < width and words[at] < 0xFF00:
                row[out] = table[words[at]]
                angles[out] = words[at + step - one]
                at += step
                out += one
            stop = width
            if at < count:
                stop = min(out + np.uint64((words[at] & 0xFF) + 2), width)
                at += step
            while out < stop:
                row[out], angles[out] = 0, 0
                out += one


def decode(path: Path, pings: NDArray, setup: Setup) -> Samples:
    """Ping tuples, whose code is the setup's encoding. Of a dual beam, the narrow one is read."""
    shape = len(pings), int(pings["samples"].max())
    split = setup.angles is not None
    power = np.empty(shape, np.float32)
    # Without angles, one row takes the writes and is thrown away.
    pairs = np.empty(shape if split else (1, shape[1]), np.uint16)
    stride = 1 if setup.encoding == SINGLE_BEAM else 2
    sizes = pings["size"] - TRAILER
    for rows, data, starts in read_pings(path, pings):
        out = power[rows], pairs[rows] if split else pairs
        _expand(data, starts + SAMPLES, starts + sizes[rows], stride, _POWER, *out)
    return power, pairs.view(np.uint8).reshape(*shape, 2) if split else None
