"""Each raw file's channels, ping times and track, read without its samples and then cached."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from echodrop.errors import EchodropError, Note
from echodrop.physics.navigation import positions_at
from echodrop.sounders import Recording, open_recording
from echodrop.survey.batch import Machine, stamp_if_any
from echodrop.survey.cache import is_settled, key_of, program_digest
from echodrop.survey.workers import default_workers, run_tasks

Floats = NDArray[np.float64]

TRACK_STEP_S = 5.0
# As in a run, a pause is a break in the pinging if it is this long, and ten usual intervals.
_BREAK_S = 5.0


class ChannelOutline(NamedTuple):
    """When one channel of one file was pinging."""

    name: str
    frequency_khz: float
    split_beam: bool
    spells: Floats
    """A row for each unbroken spell: its start and end [s since 1970]."""


@dataclass(frozen=True)
class Outline:
    """A raw file by its own clock, or the reason that it cannot be read."""

    path: Path
    channels: list[ChannelOutline] = field(default_factory=list)
    track: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    """Time [s since 1970], latitude and longitude of a ping every few seconds."""
    clock_ahead_of_gps_s: float = np.nan
    notes: list[Note] = field(default_factory=list)
    failure: str = ""


def outline_files(paths: Sequence[Path], machine: Machine) -> list[Outline]:
    """The outline of each file, in order. A file that has not changed is not opened again."""
    program = program_digest("physics", "sounders", "survey/outline.py")
    stamps = [stamp_if_any(path) for path in paths]
    keys = [key_of(str(p.absolute()), s, program) for p, s in zip(paths, stamps, strict=True)]
    done: dict[int, Outline] = {}
    for number, key in enumerate(keys):
        if stored := machine.cache.get_bytes("outlines", key):
            done[number] = _restored(paths[number], json.loads(stored))
    waiting = [(n, path.absolute()) for n, path in enumerate(paths) if n not in done]
    workers = default_workers(sum((stamps[number] or (0,))[0] for number, _ in waiting))
    # A job too small for workers of our own is too small for a cluster's.
    scheduler = machine.scheduler if workers > 1 else None
    workers = min(workers, machine.workers or workers)
    for number, record in run_tasks(_read, waiting, workers=workers, scheduler=scheduler):
        path, stamp = paths[number], stamps[number]
        done[number] = _restored(path, record)
        if "failure" not in record and stamp and is_settled(stamp) and stamp == stamp_if_any(path):
            machine.cache.put_bytes("outlines", keys[number], json.dumps(record).encode())
        machine.tell("Ping times", len(done), len(paths))
    return [done[number] for number in range(len(paths))]


def _restored(path: Path, record: dict[str, Any]) -> Outline:
    if "failure" in record:
        return Outline(path, failure=record["failure"].replace(str(path.absolute()), str(path)))
    return Outline(
        path,
        [ChannelOutline(n, khz, split, np.array(s)) for n, khz, split, s in record["channels"]],
        np.array(record["track"], float).reshape(-1, 3),
        record["clock_ahead_of_gps_s"],
        [Note(*note) for note in record["notes"]],
    )


def _read(task: tuple[int, Path]) -> tuple[int, dict[str, Any]]:
    number, path = task
    try:
        return number, _record(open_recording(path))
    except EchodropError as error:
        return number, {"failure": " ".join(error.problems)}
    except Exception as error:  # A fault of ours on one odd file must not hide the other files.
        return number, {"failure": f"{path} could not be read ({error!r}). Please report this."}


def _record(recording: Recording) -> dict[str, Any]:
    path, channels = recording.path, recording.channels
    refusals = [f'{path.name}: "{r.name}" is {r.reason}.' for r in recording.refused]
    if not channels:
        raise EchodropError(*refusals or [f"{path} holds no pings."])
    # The clock is judged once the survey's offset is known.
    notes = [note for note in recording.notes if "clock_offset_s" not in note.text]
    return {
        "channels": [
            [
                one.name,
                float(one.frequency_khz),
                bool(one.split_beam),
                spells_of(one.time_ns).tolist(),
            ]
            for one in channels
        ],
        "track": _track(recording).tolist(),
        "clock_ahead_of_gps_s": float(recording.clock_ahead_of_gps_s),
        "notes": notes + [Note("warning", f"{text} It is left out.") for text in refusals],
    }


def spells_of(time_ns: NDArray[np.int64]) -> Floats:
    """Each ping stands for the usual interval after it, so that even a lone one takes time."""
    time_s = time_ns / 1e9
    steps_s = np.diff(time_s)
    usual_s = float(np.median(steps_s)) if len(steps_s) else 1.0
    last = np.flatnonzero(steps_s > max(10 * usual_s, _BREAK_S))
    ends_s = time_s[np.append(last, -1)] + min(usual_s, _BREAK_S)
    return np.column_stack([time_s[np.append(0, last + 1)], ends_s])


def thinned(time_ns: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Of rising times, one every few seconds, and the last before each break."""
    slot = time_ns // int(TRACK_STEP_S * 1e9)
    last = np.diff(time_ns, append=time_ns[-1] + 10**12) > _BREAK_S * 1e9
    return (np.diff(slot, prepend=slot[0] - 1) > 0) | last


def _track(recording: Recording) -> Floats:
    time_ns = np.unique(np.concatenate([channel.time_ns for channel in recording.channels]))
    time_ns = time_ns[thinned(time_ns)]
    latitude, longitude = positions_at(recording.fixes, time_ns)
    points = np.column_stack([time_ns / 1e9, latitude.round(6), longitude.round(6)])
    return points[np.isfinite(latitude)]
