"""Positions and attitude from NMEA 0183 sentences."""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from echodrop.errors import Note
from echodrop.sounders.framing import Window
from echodrop.sounders.index import FIX

_FIELDS = 8
_SHORTEST = 12
_BAD_CHECKSUM = -1
_FROZEN_S = 4.0


def _tag(text: str) -> int:
    return int.from_bytes(text.encode(), "big")


# Best first, with the fields that hold the latitude and the time. RMC and GLL are often rounded.
_POSITIONS = {"GGA": (2, 1), "GNS": (2, 1), "RMC": (3, 1), "GLL": (1, 5)}
# $PASHR and $PRDID, with the fields that hold roll and pitch.
_ATTITUDES = {"SHR": (4, 5), "DID": (2, 1)}
_WANTED = np.array([_tag(kind) for kind in (*_POSITIONS, *_ATTITUDES)])


@njit(cache=True)
def _split(data: NDArray, starts: NDArray, stops: NDArray, wanted: NDArray, found: NDArray) -> int:
    """Write a row for each wanted sentence: its record, its tag, its numbers, then its letters."""
    count = 0
    for record in range(len(starts)):
        at, stop = starts[record], stops[record]
        while at + _SHORTEST <= stop and count < len(found):
            at += 1
            if data[at - 1] != 36 or data[at + 5] != 44:  # $.....,
                continue
            tag, is_wanted = 0, False
            for i in range(5):
                tag = tag * 256 + data[at + i]
            for kind in wanted:
                is_wanted |= tag & 0xFFFFFF == kind
            if not is_wanted:
                continue
            row = found[count]
            count += 1
            for i in range(_FIELDS):
                row[2 + i], row[2 + _FIELDS + i] = np.nan, 0.0
            field, digits, number, scale, point = 0, 0, 0.0, 1.0, False
            checksum = np.int64(0)
            while True:
                byte = np.int64(data[at] if at < stop else 0)
                ended = byte == 42 or byte == 36 or byte < 32  # * or $
                if ended or byte == 44:
                    if field < _FIELDS and digits and row[2 + _FIELDS + field] == 0:
                        row[2 + field] = number / scale
                    field, digits, number, scale, point = field + 1, 0, 0.0, 1.0, False
                elif 48 <= byte <= 57:
                    digits, number = digits + 1, number * 10 + (byte - 48)
                    scale *= 10.0 if point else 1.0
                elif byte == 46 and not point:
                    point = True
                elif byte == 45:
                    scale = -scale
                elif byte != 43 and byte != 32 and field < _FIELDS:
                    row[2 + _FIELDS + field] = byte
                if ended:
                    break
                checksum ^= byte
                at += 1
            if byte == 42 and at + 2 < stop:
                high, low = np.int64(data[at + 1]), np.int64(data[at + 2])
                stated = ((high & 15) + 9 * (high >> 6)) * 16 + (low & 15) + 9 * (low >> 6)
                if stated != checksum:
                    tag = _BAD_CHECKSUM
            row[0], row[1] = record, tag
    return count


class Sentences(NamedTuple):
    """What some text records say."""

    fixes: NDArray
    attitude: NDArray
    """Rows of time_ns, roll_deg and pitch_deg."""
    corrupt: int


_ATTITUDE = np.dtype([("time_ns", "i8"), ("roll_deg", "f4"), ("pitch_deg", "f4")])


def _degrees(value: NDArray, side: NDArray, sides: str) -> NDArray:
    degrees, minutes = np.divmod(value, 100)
    sign = np.select([side == ord(sides[0]), side == ord(sides[1])], [1.0, -1.0], np.nan)
    return np.where((value >= 0) & (minutes <= 60), sign * (degrees + minutes / 60), np.nan)


def read_sentences(text: Window, skip: int, trailer: int, time_ns: NDArray) -> Sentences:
    """The valid sentences in records that hold text after `skip` bytes, each with its time.

    A checksum must be right if it is there: Simrad's software strips it.
    """
    rows = np.empty((int(text.sizes.sum()) // _SHORTEST, 2 + 2 * _FIELDS))
    stops = text.starts + text.sizes - trailer
    rows = rows[: _split(text.data, text.starts + skip, stops, _WANTED, rows)]
    record, tag = rows[:, 0].astype(np.int64), rows[:, 1].astype(np.int64)
    fixes, attitude = np.zeros(len(rows), FIX), np.zeros(len(rows), _ATTITUDE)
    fixes["place"], fixes["latitude"] = text.base + text.starts[record], np.nan
    fixes["time_ns"] = attitude["time_ns"] = time_ns[record]
    attitude["roll_deg"] = np.nan
    for rank, (kind, (at, clock)) in enumerate(_POSITIONS.items()):
        these = np.flatnonzero(tag & 0xFFFFFF == _tag(kind))
        if not len(these):
            continue
        number, letter = rows[these, 2 : 2 + _FIELDS].T, rows[these, 2 + _FIELDS :].T
        void = {
            "GGA": ~(number[6] > 0),
            "GNS": ~(number[7] > 0),
            "RMC": letter[2] != ord("A"),
            "GLL": letter[6] == ord("V"),
        }[kind]
        fixes["latitude"][these] = np.where(
            void, np.nan, _degrees(number[at], letter[at + 1], "NS")
        )
        fixes["longitude"][these] = _degrees(number[at + 2], letter[at + 3], "EW")
        hhmmss = number[clock]
        fixes["utc_s"][these] = hhmmss // 10000 * 3600 + hhmmss // 100 % 100 * 60 + hhmmss % 100
        fixes["source"][these] = rank << 16 | tag[these] >> 24
    for kind, (roll, pitch) in _ATTITUDES.items():
        these = np.flatnonzero(tag & 0xFFFFFF == _tag(kind))
        attitude["roll_deg"][these] = np.clip(rows[these, 2 + roll], -999, 999)
        attitude["pitch_deg"][these] = np.clip(rows[these, 2 + pitch], -999, 999)
    corrupt = int((tag == _BAD_CHECKSUM).sum())
    return Sentences(possible(fixes), attitude[~np.isnan(attitude["roll_deg"])], corrupt)


def source_of(kinds: NDArray[np.str_]) -> NDArray[np.int64]:
    """The source of fixes of which only the kind of sentence is known."""
    ranks = np.select([kinds == kind for kind in _POSITIONS], list(range(len(_POSITIONS))), 9)
    return ranks.astype(np.int64) << 16


def possible(fixes: NDArray) -> NDArray:
    """The fixes that lie on the Earth, and not at the 0,0 of a receiver that is starting up."""
    lat, lon = np.abs(fixes["latitude"]), np.abs(fixes["longitude"])
    return fixes[(lat <= 90) & (lon <= 180) & (lat + lon > 0)]


def frozen(fixes: NDArray) -> NDArray[np.bool_]:
    """Repeats of a last fix, time and all. A boat at rest differs: its receiver's time runs on."""
    first = np.ones(len(fixes), bool)
    first[1:] = (np.diff(fixes["latitude"]) != 0) | (np.diff(fixes["longitude"]) != 0)
    starts = np.flatnonzero(first)
    ends = np.append(starts[1:], len(fixes))[: len(starts)] - 1
    held_s = (fixes["time_ns"][ends] - fixes["time_ns"][starts]) / 1e9
    told_s = np.abs(fixes["utc_s"][ends] - fixes["utc_s"][starts])
    return np.repeat((held_s > _FROZEN_S) & (told_s < 1.5), ends - starts + 1) & ~first


def merge(parts: list[Sentences]) -> Sentences:
    """All of a file's sentences, with the fixes of its best source."""
    fixes = np.concatenate([np.zeros(0, FIX), *(part.fixes for part in parts)])
    attitude = np.concatenate([np.zeros(0, _ATTITUDE), *(part.attitude for part in parts)])
    return Sentences(best_source(fixes), attitude, sum(part.corrupt for part in parts))


def best_source(fixes: NDArray) -> NDArray:
    """The fixes of one talker and sentence, and others' only where it falls silent.

    Two antennas lie metres apart, and sentences are rounded differently: mixed, they zigzag.
    """
    sources = np.unique(fixes["source"])
    if len(sources) < 2:
        return fixes
    spell = fixes["time_ns"] // (10 * 10**9)
    keep = np.zeros(len(fixes), bool)
    coverage = {s: len(np.unique(spell[fixes["source"] == s])) for s in sources.tolist()}
    patchy = {source: spells < 0.5 * max(coverage.values()) for source, spells in coverage.items()}
    for source in sorted(coverage, key=lambda s: (patchy[s], s >> 16, -coverage[s]))[:8]:
        covered = np.unique(spell[keep])
        covered = np.concatenate([covered - 1, covered, covered + 1])
        keep |= (fixes["source"] == source) & ~np.isin(spell, covered)
    return fixes[keep]


def checksum_notes(file_name: str, sentences: Sentences) -> list[Note]:
    """A note if any sentence was corrupt."""
    if not sentences.corrupt:
        return []
    text = f"{file_name}: {sentences.corrupt:,} NMEA sentence(s) failed their checksum: not used."
    return [Note("warning", text)]
