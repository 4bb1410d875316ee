"""The heavy work on one raw file: the task that a worker runs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from echodrop.acoustics import AcousticSettings, process_channel
from echodrop.errors import EchodropError, Note
from echodrop.sounders import Adjustments, Channel, Recording, named_frequency_khz, open_recording
from echodrop.survey.cache import Cache, Stamp, checksum, key_of, pack, program_digest, stamp_of
from echodrop.survey.calibrations import channel_notes
from echodrop.survey.edits import Edits

Span = tuple[int, int]


def stage_digest() -> str:
    """Stands for the code that decides what an entry holds."""
    own = ("survey/stage.py", "survey/edits.py", "survey/calibrations.py")
    return program_digest("physics", "sounders", "acoustics", *own)


@dataclass(frozen=True)
class Task:
    """One file, and everything besides its content that its result depends on."""

    number: int
    path: Path
    settings: AcousticSettings
    adjustments: Adjustments
    edits: Edits
    program: str
    cache: Cache

    def span_key(self, sha256: str) -> str:
        """Under which the times of the file's first and last pings are kept."""
        return key_of(sha256, self.program, self.adjustments.clock_offset_s)

    def entry_key(self, sha256: str, span: Span) -> str:
        """Only edits within the file's own time count, so that a new one redoes few files."""
        settings = [model.model_dump(mode="json") for model in (self.settings, self.adjustments)]
        # An Sv export takes its frequency from its name.
        edits, named_khz = self.edits.between(*span).content(), named_frequency_khz(self.path)
        return key_of(sha256, self.program, settings, edits, named_khz)

    def cached(self, sha256: str) -> dict[str, Any] | None:
        """The summary of this task's entry, if there is a sound one."""
        stored = self.cache.get_bytes("spans", self.span_key(sha256))
        if stored is None:
            return None
        start_ns, end_ns = map(int, stored.split())
        return self.cache.summary(self.entry_key(sha256, (start_ns, end_ns)))


@dataclass(frozen=True)
class Outcome:
    """What a worker sends back. Only the parent writes to the cache, so a cluster needs none."""

    number: int
    stamp: Stamp | None = None
    sha256: str = ""
    summary: dict[str, Any] | None = None
    packed: bytes | None = None
    failure: str = ""


def run_task(task: Task) -> Outcome:
    """Process a file. A file that cannot be read fails alone, and the others go on."""
    if stage_digest() != task.program:
        raise EchodropError("A worker has another version of echodrop. Install the same on all.")
    sha256 = ""
    try:
        stamp = stamp_of(task.path)
        sha256 = task.cache.known_checksum(task.path, stamp) or checksum(task.path)
        if summary := task.cached(sha256):
            return Outcome(task.number, stamp, sha256, summary)
        summary, packed = _process(task, sha256)
        if stamp_of(task.path) != stamp:
            raise EchodropError(f"{task.path} changed while it was read. Is it being recorded?")
        return Outcome(task.number, stamp, sha256, summary, packed)
    except EchodropError as error:
        failure = " ".join(error.problems)
    except OSError as error:
        failure = f"{task.path} cannot be read: {error.strerror or error}."
    except Exception as error:  # A fault of ours on one odd file must not cost a night's run.
        failure = f"{task.path} could not be processed ({error!r}). Please report this fault."
    return Outcome(task.number, sha256=sha256, failure=failure)


def _process(task: Task, sha256: str) -> tuple[dict[str, Any], bytes]:
    # Once it has freed so large an array, Linux's allocator reuses the blocks' memory: 6% faster.
    np.empty(30_000_000, np.uint8)
    recording = open_recording(task.path, adjust=task.adjustments)
    refusals = [f'{task.path}: "{r.name}" is {r.reason}.' for r in recording.refused]
    if not recording.channels:
        raise EchodropError(*refusals or [f"{task.path} holds no pings."])
    span = (
        min(int(channel.time_ns[0]) for channel in recording.channels),
        max(int(channel.time_ns[-1]) for channel in recording.channels),
    )
    edits = task.edits.between(*span)
    notes = recording.notes + [Note("warning", f"{text} It is left out.") for text in refusals]
    arrays: dict[str, Any] = {}
    for number, channel in enumerate(recording.channels):
        lines, regions, edit_notes = edits.for_channel(channel)
        notes += edit_notes + channel_notes(task.adjustments, channel)
        result = process_channel(
            recording.blocks(channel),
            recording.fixes,
            task.settings,
            lines=lines,
            regions=regions,
            pings=len(channel.time_ns),
        )
        arrays |= {f"{number}/{name}": array for name, array in result.items()}
    summary = {
        "key": task.entry_key(sha256, span),
        "path": str(task.path),
        "name": task.path.name,
        "span": span,
        "format": recording.format,
        "damaged": recording.damaged,
        "channels": [_describe(recording, channel) for channel in recording.channels],
        "notes": notes,
    }
    return summary, pack(summary, arrays)


def _describe(recording: Recording, channel: Channel) -> dict[str, Any]:
    beam = channel.setups[0][0].beam
    return {
        "name": channel.name,
        "frequency_khz": float(channel.frequency_khz),
        "sounder": recording.sounder,
        "split_beam": bool(channel.split_beam),
        "calibrated": channel.calibrated,
        "transducer_depth_m": channel.transducer_depth_m,
        "pulse_length_s": float(beam.pulse_length_s),
        "sound_speed_m_s": float(beam.sound_speed_m_s),
        "absorption_db_m": float(beam.absorption_db_m),
        "beam_width_deg": float(beam.width_athwartship_deg),
        "equivalent_angle_sr": float(beam.equivalent_angle_sr),
    }
