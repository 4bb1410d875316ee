"""A hidden folder in which files are written, and from which they all land or none does."""

import contextlib
import errno
import json
import os
import secrets
import shutil
import socket
import time
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from echodrop.errors import EchodropError
from echodrop.tables.text import PathLike

PREFIX = ".echodrop-"
_JOURNAL = "landing.json"
_FOREIGN_AGE_S = 7 * 86400  # whether another computer's run is alive cannot be asked
_WAIT_S = 30


def _host() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"


def _abandoned(stage: Path) -> bool:
    import psutil

    host, pid, _ = stage.name.removeprefix(PREFIX).split("-")
    if host != _host():
        return time.time() - stage.stat().st_mtime > _FOREIGN_AGE_S
    return not psutil.pid_exists(int(pid))


def _stages(folder: Path) -> list[Path]:
    return list(folder.glob(PREFIX + "[0-9a-f]" * 8 + "-*-*"))


def _undo(stage: Path) -> None:
    """Put back what an unfinished landing moved. Safe to repeat if it is itself cut short."""
    journal = stage / _JOURNAL
    if not journal.exists():
        return
    for name, arriving in reversed(json.loads(journal.read_text(encoding="utf-8"))):
        if not is_inside(name):
            raise ValueError(name)
        target, new, old = stage.parent / name, stage / "new" / name, stage / "old" / name
        if arriving and not new.exists() and target.exists():
            os.replace(target, new)
        if os.path.lexists(old):
            os.replace(old, target)
    journal.unlink()


def is_inside(name: PathLike) -> bool:
    """Whether a relative name stays within its folder."""
    path = Path(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def cannot_write(target: PathLike, error: OSError) -> EchodropError:
    """The message for a failed write."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        remedy = "The disk is full: free some space, or write to another disk."
    elif isinstance(error, PermissionError):
        remedy = "Close it if it is open in Excel or another program, or choose another folder."
    else:
        remedy = "Choose another folder."
    reason = error.strerror or error
    return EchodropError(f"{target} cannot be written: {reason}. {remedy} Nothing was replaced.")


class Stage:
    """One run's staging folder, inside the folder that its files will land in."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.root = folder / f"{PREFIX}{_host()}-{os.getpid()}-{secrets.token_hex(3)}"
        self.new = self.root / "new"
        self._made: list[Path] = []
        try:
            self._made = [path for path in (folder, *folder.parents) if not path.exists()]
            self.new.mkdir(parents=True)
        except OSError as error:
            self.discard()
            raise cannot_write(folder, error) from None
        self._clear_abandoned()

    def _clear_abandoned(self) -> None:
        for stage in _stages(self.folder):
            with contextlib.suppress(OSError, ValueError):
                if stage != self.root and _abandoned(stage):
                    # Renaming claims it, so that two runs never undo the same landing.
                    claimed = stage.rename(f"{self.root}x")
                    _undo(claimed)
                    shutil.rmtree(claimed)

    def land(self, names: Iterable[str]) -> None:
        """Move each staged name into place, and remove each that was not staged: all, or none."""
        moves = [(name, (self.new / name).exists()) for name in names]
        target = self.folder
        try:
            self._take_turn(json.dumps(moves))
            for name, arriving in moves:
                target, old = self.folder / name, self.root / "old" / name
                if os.path.lexists(target):
                    old.parent.mkdir(parents=True, exist_ok=True)
                    os.replace(target, old)
                if arriving:
                    target.parent.mkdir(parents=True, exist_ok=True)
                    os.replace(self.new / name, target)
            (self.root / _JOURNAL).unlink()
        except BaseException as error:
            with contextlib.suppress(OSError):
                _undo(self.root)
            if isinstance(error, OSError):
                raise cannot_write(target, error) from None
            raise

    def _take_turn(self, moves: str) -> None:
        """Publish the journal when no other run has one, so that two landings never interleave."""
        draft, journal = self.root / "draft.json", self.root / _JOURNAL
        draft.write_text(moves, encoding="utf-8")
        deadline = time.monotonic() + _WAIT_S
        while True:
            self._clear_abandoned()
            draft.rename(journal)
            busy = [s for s in _stages(self.folder) if s != self.root and (s / _JOURNAL).exists()]
            if not busy:
                return
            journal.rename(draft)
            if time.monotonic() > deadline:
                raise EchodropError(
                    f"Another run is writing to {self.folder} (see {busy[0].name}). "
                    "Let it finish, or choose another folder."
                )
            time.sleep(0.02 + secrets.randbelow(100) / 1000)

    def discard(self) -> None:
        """Remove the staging folder, and any empty folders that were made for it."""
        # With a journal it still holds earlier results, which the next run puts back.
        if not os.path.exists(self.root / _JOURNAL):
            shutil.rmtree(self.root, ignore_errors=True)
        for folder in self._made:
            with contextlib.suppress(OSError):
                folder.rmdir()


def flush(path: Path) -> None:
    """Force a file to disk, so that a power cut after its rename cannot leave it empty."""
    if os.access(path, os.W_OK):
        with path.open("rb+") as stream:
            os.fsync(stream.fileno())


@contextlib.contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A path to write to, whose file takes the place of `path` only if the block ends cleanly."""
    target = Path(path)
    if os.path.isdir(target):
        raise EchodropError(f"{target} is a folder. Name a file to write.")
    stage = Stage(target.parent)
    try:
        yield stage.new / target.name
        flush(stage.new / target.name)
        os.replace(stage.new / target.name, target)
    except OSError as error:
        raise cannot_write(target, error) from None
    finally:
        stage.discard()
