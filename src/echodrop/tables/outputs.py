"""A command's results, written whole or not at all."""

import errno
import json
import os
import shutil
from collections.abc import Iterable
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import pandas as pd

from echodrop.errors import EchodropError, Note
from echodrop.tables.records import Inputs, provenance, record_name
from echodrop.tables.staging import PREFIX, Stage, cannot_write, flush, is_inside
from echodrop.tables.text import PathLike
from echodrop.tables.writers import save_csv

_FULL_BYTES = 100_000


class Outputs:
    """A context manager whose files all land in `folder` on a clean exit, and none otherwise.

    It refuses to replace any of `inputs`, and leaves the folder's other files alone.
    """

    def __init__(self, folder: PathLike, *, inputs: Iterable[PathLike | None] = ()) -> None:
        self.folder = Path(folder)
        self._inputs: dict[tuple[int, int] | str, PathLike] = {}
        self._whole: set[str] = set()
        self._stale: set[str] = set()
        self._protect(inputs)

    def __enter__(self) -> Self:
        if os.path.isfile(self.folder):
            raise EchodropError(f"{self.folder} is a file. Name a folder for the results.")
        self._stage = Stage(self.folder)
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if error is None:
                self._land()
            elif failure := self._write_failure(error):
                raise failure
        except OSError as failed:
            raise cannot_write(self.folder, failed) from None
        finally:
            self._stage.discard()

    def path(self, name: PathLike) -> Path:
        """Where to write the file that will be ``folder / name``."""
        staged = self._stage.new / self._checked(name)
        staged.parent.mkdir(parents=True, exist_ok=True)
        return staged

    def subfolder(self, name: str) -> Path:
        """An empty folder that will take the place of ``folder / name`` and all that is in it."""
        staged = self.path(name)
        staged.mkdir(exist_ok=True)
        self._whole.add(Path(name).as_posix())
        return staged

    def remove(self, *names: str) -> None:
        """Drop these earlier outputs on landing, unless they are written again or are inputs."""
        self._stale.update(Path(name).as_posix() for name in names if is_inside(name))

    def csv(self, name: PathLike, frame: pd.DataFrame) -> None:
        """Write a table, as `write_csv` does."""
        save_csv(frame, self.path(name))

    def provenance(
        self,
        command: str,
        *,
        settings: Any = None,
        inputs: Inputs = (),
        notes: Iterable[Note | str] = (),
    ) -> dict[str, Any]:
        """Write ``provenance-<command>.json``, and return its content."""
        record = provenance(command, settings=settings, inputs=inputs, notes=notes)
        self._protect(entry["path"] for entry in record["inputs"])
        text = json.dumps(record, indent=2, ensure_ascii=False) + "\n"
        self.path(record_name(command)).write_bytes(text.encode("utf-8", "backslashreplace"))
        return record

    def _protect(self, inputs: Iterable[PathLike | None]) -> None:
        for path in inputs:
            if path is not None and os.path.exists(path):
                file = Path(path).resolve()
                for place in (file, *file.parents, *Path(path).absolute().parents):
                    self._inputs.setdefault(_identity(place), path)

    def _input_at(self, name: PathLike) -> PathLike | None:
        target = self.folder / name
        return self._inputs.get(_identity(target)) if target.exists() else None

    def _checked(self, name: PathLike) -> PathLike:
        if not is_inside(name):
            raise EchodropError(f'"{name}" cannot name a file in {self.folder}. Use a plain name.')
        if source := self._input_at(name):
            raise EchodropError(
                f"Writing {self.folder / name} would replace the input {source}. "
                "Choose another folder for the results."
            )
        return name

    def _land(self) -> None:
        names = set(self._whole)
        for file in self._stage.new.rglob("*"):
            name = file.relative_to(self._stage.new)
            if not file.is_file():
                continue
            flush(file)
            if self._whole.isdisjoint(parent.as_posix() for parent in name.parents):
                if (self.folder / name).is_dir():
                    raise EchodropError(f"{self.folder / name} is a folder. Move it away.")
                names.add(name.as_posix())
        for written in names:
            self._checked(written)
        stale = [name for name in self._stale - names if not self._input_at(name)]
        whole = self._whole | set(stale)
        stale = [n for n in stale if whole.isdisjoint(p.as_posix() for p in Path(n).parents)]
        # A stale folder that was partly written again lands whole.
        names = {n for n in names if set(stale).isdisjoint(p.as_posix() for p in Path(n).parents)}
        # The record lands last: it vouches for the rest.
        self._stage.land(sorted([*stale, *names], key=lambda n: (n.startswith("provenance-"), n)))

    def _write_failure(self, error: BaseException) -> EchodropError | None:
        """The message for an error that came from writing, or None for any other."""
        if isinstance(error, OSError) and (
            error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            or PREFIX in str(error.filename)
        ):
            return cannot_write(self.folder, error)
        # netCDF and GDAL report a full disk as an error of their own.
        opaque = isinstance(error, OSError | RuntimeError)
        if opaque and shutil.disk_usage(self.folder).free < _FULL_BYTES:
            return cannot_write(self.folder, OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)))
        return None


def _identity(path: Path) -> tuple[int, int] | str:
    """The same for every name of one file, whatever its letter case or links."""
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(path.resolve())
