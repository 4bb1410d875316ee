"""Bring every raw file's entry into the cache, doing only the work that is not yet done."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from echodrop.acoustics import AcousticSettings
from echodrop.errors import Note
from echodrop.survey.cache import Cache, Stamp, stamp_of
from echodrop.survey.paths import labels
from echodrop.survey.platforms import Platform
from echodrop.survey.stage import Outcome, Task, run_task, stage_digest
from echodrop.survey.workers import check_choice, default_workers, run_tasks

Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Machine:
    """Where the work is done and kept, and who is told of its progress."""

    cache: Cache = field(default_factory=Cache)
    workers: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        check_choice(self.workers, self.scheduler)

    def tell(self, stage: str, done: int, total: int) -> None:
        if self.progress:
            self.progress(stage, done, total)


@dataclass(frozen=True)
class FileWork:
    """A raw file with its cache entry's summary, or with the reason that it has none."""

    platform: str
    path: Path
    label: str
    sha256: str
    summary: dict[str, Any]
    failure: str

    @property
    def channels(self) -> list[dict[str, Any]]:
        return self.summary.get("channels", [])

    @property
    def notes(self) -> list[Note]:
        """Under the file's present name: the entry may have been made under another."""
        if self.failure:
            return [Note("gap", self.failure.replace(str(self.path.absolute()), self.label))]
        path, name = self.summary["path"], self.summary["name"]
        return [
            Note(kind, text.replace(path, name).replace(name, self.label))
            for kind, text in self.summary["notes"]
        ]


def stamp_if_any(path: Path) -> Stamp | None:
    try:
        return stamp_of(path)
    except OSError:  # The task will say why.
        return None


def process_files(
    platforms: Sequence[Platform], settings: AcousticSettings, folder: Path, machine: Machine
) -> list[FileWork]:
    """Each platform's files, in order. A finished file is stored at once, so a run can resume."""
    cache = machine.cache
    files = [(platform, path) for platform in platforms for path in platform.files]
    tasks = [
        Task(n, path.absolute(), settings, boat.adjustments, boat.edits, stage_digest(), cache)
        for n, (boat, path) in enumerate(files)
    ]
    stamps = [stamp_if_any(task.path) for task in tasks]
    done: dict[int, Outcome] = {}
    for task, stamp in zip(tasks, stamps, strict=True):
        sha256 = cache.known_checksum(task.path, stamp) if stamp else None
        if sha256 and (summary := task.cached(sha256)):
            done[task.number] = Outcome(task.number, stamp, sha256, summary)

    sizes = [stamp[0] if stamp else 0 for stamp in stamps]
    # The largest first, so that no worker is left alone with one at the end.
    waiting = sorted((t for t in tasks if t.number not in done), key=lambda t: -sizes[t.number])
    workers = machine.workers or default_workers(sum(sizes[task.number] for task in waiting))
    machine.tell("Sounder files", len(done), len(tasks))
    for outcome in run_tasks(run_task, waiting, workers=workers, scheduler=machine.scheduler):
        done[outcome.number] = _store(tasks[outcome.number], outcome, stamps[outcome.number])
        machine.tell("Sounder files", len(done), len(tasks))

    names = labels([path for _, path in files], folder)
    return [
        FileWork(boat.name, path, names[n], done[n].sha256, done[n].summary or {}, done[n].failure)
        for n, (boat, path) in enumerate(files)
    ]


def _store(task: Task, outcome: Outcome, stamp: Stamp | None) -> Outcome:
    """Keep a result in the cache, and let go of its arrays."""
    if outcome.summary is None or outcome.stamp is None:
        return outcome
    if stamp and stamp[0] != outcome.stamp[0]:
        failure = f"{task.path} has grown, or a worker sees another file there. Run again."
        return Outcome(task.number, failure=failure)
    if outcome.packed:
        task.cache.put_entry(outcome.summary["key"], outcome.packed)
        span = "{} {}".format(*outcome.summary["span"])
        task.cache.put_bytes("spans", task.span_key(outcome.sha256), span.encode())
    if stamp and stamp == stamp_if_any(task.path):
        task.cache.remember_checksum(task.path, stamp, outcome.sha256)
    return Outcome(task.number, stamp, outcome.sha256, outcome.summary)
