"""All the files of one platform as three long tables: pings, runs and echoes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from echodrop.acoustics.channel import ECHO_COLUMNS, PING_COLUMNS
from echodrop.acoustics.columns import Array, Columns, stack, take
from echodrop.acoustics.runs import RUN_COLUMNS
from echodrop.acoustics.schools import label_schools
from echodrop.acoustics.sequences import Part, Piece, by_channel, mark_copies, sequences
from echodrop.acoustics.settings import AcousticSettings
from echodrop.acoustics.track_line import GAP_MM, follow_track, take_fixes
from echodrop.errors import Note, some
from echodrop.physics.navigation import positions_at
from echodrop.physics.pings import Fixes

_PLACE_COLUMNS: dict[str, type] = {
    "file": np.int32,
    "channel": np.int16,
    "latitude": np.float64,
    "longitude": np.float64,
    "distance_m": np.float32,
    "nominal_speed": np.bool_,
    "at_rest": np.bool_,
    "odometer_mm": np.int64,
}

_STRETCH_PINGS = 1 << 18
# A ping's place and width depend on no pings or fixes further off than these.
_CONTEXT_PINGS = 32
_CONTEXT_NS = 600 * 10**9


class Recording(NamedTuple):
    """Pings of one channel that run on in time and place, through any number of files."""

    channel: int
    rows: slice
    start_ns: int
    end_ns: int
    files: frozenset[str]


@dataclass
class Assembly:
    """Pings in order of channel, recording and time. Runs and echoes name their ping's row."""

    files: list[str]
    channels: list[tuple[float, str]]
    recordings: list[Recording]
    pings: Columns
    runs: Columns
    """Only those of schools, with their ``school``."""
    echoes: Columns
    notes: list[Note]


def assemble(parts: Iterable[Part], settings: AcousticSettings) -> Assembly:
    """Drop copies, lay the files end to end, and find the schools across their boundaries."""
    channels = by_channel(parts)
    chains: list[tuple[int, list[Piece]]] = []
    copies: dict[str, set[str]] = {}
    for number, sources in enumerate(channels.values()):
        mark_copies(sources)
        chains += [(number, pieces) for pieces in sequences(sources)]
        for source in sources:
            if source.originals:
                copies.setdefault(source.file, set()).update(source.originals)
    files = sorted({piece.source.file for _, pieces in chains for piece in pieces})
    recordings, row = [], 0
    for number, pieces in chains:
        rows = slice(row, row := row + sum(piece.stop - piece.start for piece in pieces))
        names = frozenset(piece.source.file for piece in pieces)
        recordings.append(Recording(number, rows, pieces[0].start_ns, pieces[-1].end_ns, names))
    whole = Assembly(files, list(channels), recordings, {}, {}, {}, _copy_notes(copies))
    _gather_pings(whole, [pieces for _, pieces in chains], settings.nominal_speed_m_s)
    _gather_echoes(whole, [pieces for _, pieces in chains], settings)
    return whole


def _gather_pings(whole: Assembly, chains: list[list[Piece]], nominal_speed_m_s: float) -> None:
    pieces = [piece for chain in chains for piece in chain]
    for name, dtype in PING_COLUMNS.items():
        columns = [{name: p.source.pings[name][p.start : p.stop]} for p in pieces]
        whole.pings |= stack(columns, {name: dtype})
        for piece in pieces:  # so that only one column is ever held twice
            piece.source.pings.pop(name, None)
    pings, count = whole.pings, len(whole.pings["time_ns"])
    pings |= {name: np.empty(count, dtype) for name, dtype in _PLACE_COLUMNS.items()}
    codes = {file: code for code, file in enumerate(whole.files)}
    pings["file"] = np.repeat(
        np.array([codes[piece.source.file] for piece in pieces], np.int32),
        [piece.stop - piece.start for piece in pieces],
    )
    for recording, chain in zip(whole.recordings, chains, strict=True):
        rows = recording.rows
        every = [source.fixes for source in dict.fromkeys(piece.source for piece in chain)]
        fixes = Fixes(*(np.concatenate(column) for column in zip(*every, strict=True)))
        pings["channel"][rows] = recording.channel
        _navigate(pings, rows, fixes, nominal_speed_m_s)


def _navigate(pings: Columns, rows: slice, fixes: Fixes, nominal_speed_m_s: float) -> None:
    """Fill in one recording's positions, widths and odometer, a stretch at a time."""
    time_ns = pings["time_ns"][rows]
    fixes = take_fixes(fixes, np.argsort(fixes.time_ns, kind="stable"))
    odometer_mm = pings["odometer_mm"][rows.start - 1] + GAP_MM if rows.start else 0
    for start in range(0, len(time_ns), _STRETCH_PINGS):
        stop = min(start + _STRETCH_PINGS, len(time_ns))
        low = max(start - _CONTEXT_PINGS, 0)
        times = time_ns[low : stop + _CONTEXT_PINGS]
        near = np.searchsorted(fixes.time_ns, [times[0] - _CONTEXT_NS, times[-1] + _CONTEXT_NS])
        local = take_fixes(fixes, slice(*near))
        track = follow_track(local, times, nominal_speed_m_s)
        track["latitude"], track["longitude"] = positions_at(local, times)
        track["odometer_mm"] += odometer_mm - track["odometer_mm"][max(start - 1, 0) - low]
        for name, column in track.items():
            pings[name][rows][start:stop] = column[start - low : stop - low]
        odometer_mm = pings["odometer_mm"][rows][stop - 1]


def _gather_echoes(whole: Assembly, chains: list[list[Piece]], settings: AcousticSettings) -> None:
    runs, echoes, row, schools = [], [], 0, 0
    for recording, chain in zip(whole.recordings, chains, strict=True):
        candidates = []
        for piece in chain:
            candidates.append(piece.rows_of(piece.source.runs, row - recording.rows.start))
            echoes.append(piece.rows_of(piece.source.echoes, row))
            row += piece.stop - piece.start
        found, pings = stack(candidates, RUN_COLUMNS), take(whole.pings, recording.rows)
        school = label_schools(
            found, pings["odometer_mm"], pings["distance_m"], pings["valid"], settings.schools
        )
        found["ping"] += recording.rows.start
        runs.append(take(found | {"school": school + schools}, school >= 0))
        schools += int(school.max(initial=-1)) + 1
    for piece in (piece for chain in chains for piece in chain):
        piece.source.runs = piece.source.echoes = {}
    whole.runs = stack(runs, RUN_COLUMNS | {"school": np.int32})
    whole.echoes = stack(echoes, ECHO_COLUMNS)


def _copy_notes(copies: dict[str, set[str]]) -> list[Note]:
    if not copies:
        return []
    pairs = [f"{file} (also in {some(sorted(copies[file]))})" for file in sorted(copies)]
    return [Note("warning", f"Pings that were given twice are used once: {some(pairs)}.")]


def channels_at(whole: Assembly, frequency_khz: float) -> Array:
    """For each channel, whether it is within 2% of a frequency."""
    frequencies = np.array([frequency for frequency, _ in whole.channels])
    return np.abs(frequencies - frequency_khz) <= 0.02 * frequency_khz
