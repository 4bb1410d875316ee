"""The cache of work done on each raw file, keyed by content, settings and program."""

import functools
import hashlib
import json
import os
import time
import uuid
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from echodrop._version import __version__
from echodrop.errors import EchodropError

Stamp = tuple[int, int, int, int]
_DIGEST_BYTES = 32
_CRC_BYTES = 4


@functools.cache
def program_digest(*parts: str) -> str:
    """The version and some packages' or modules' source, so that an edited checkout is new."""
    digest = hashlib.sha256(__version__.encode())
    for part in parts:
        for source in members(Path(__file__).parents[1] / part):
            if source.suffix == ".py":
                digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def key_of(*parts: Any) -> str:
    """A digest of arrays, JSON values, and lists or tuples of them."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
        elif isinstance(part, list | tuple):
            digest.update(key_of(*part).encode())
        else:
            digest.update(json.dumps(part, sort_keys=True).encode() + b"\0")
    return digest.hexdigest()


def members(path: Path) -> list[Path]:
    """A file, or the files of a Zarr store."""
    if not path.is_dir():
        return [path]
    return sorted((item for item in path.rglob("*") if item.is_file()), key=Path.as_posix)


def stamp_of(path: Path) -> Stamp:
    """What the file system says of a file without its being opened; the size comes first."""
    stats = [item.stat() for item in members(path)]
    return (
        sum(stat.st_size for stat in stats),
        sum(stat.st_mtime_ns for stat in stats),
        sum(stat.st_ctime_ns for stat in stats),
        sum(stat.st_ino for stat in stats),
    )


def is_settled(stamp: Stamp) -> bool:
    """Whether any later change to the file will change its stamp."""
    # A memory card keeps times to 2 s, so a file that new could change again unseen.
    coarse = stamp[1] % 10_000_000 == 0
    return not (coarse and abs(time.time_ns() - stamp[1]) < 4_000_000_000)


def checksum(path: Path) -> str:
    """The SHA-256 of a file, or of a store's files in order of name."""
    digest = hashlib.sha256()
    for item in members(path):
        with item.open("rb") as stream:
            hashlib.file_digest(stream, lambda: digest)
    return digest.hexdigest()


def pack(summary: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> bytes:
    """An entry's bytes: a checksum, a JSON header, and the arrays end to end. None is pickled.

    A cruise's entries hold some 50,000 arrays, too many to give each a member of a zip file.
    """
    plain = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    if any(array.dtype.hasobject or array.dtype.names for array in plain.values()):
        raise TypeError("Only arrays of plain numbers, times or text can be cached.")
    layout = {name: [array.dtype.str, array.shape, array.nbytes] for name, array in plain.items()}
    header = json.dumps({"summary": summary, "arrays": layout}).encode() + b"\n"
    parts: list[Any] = [header, *(array.reshape(-1).view(np.uint8) for array in plain.values())]
    return b"".join([_crc(*parts), *parts])


def _crc(*parts: Any) -> bytes:
    crc = 0
    for part in parts:
        crc = zlib.crc32(part, crc)
    return crc.to_bytes(_CRC_BYTES)


class Cache:
    """A folder that is safe to share between runs, and to delete.

    Every file lands by an atomic rename, so a killed run or a second one leaves nothing partial.
    """

    def __init__(self, folder: Path | None = None) -> None:
        if folder is None:
            import platformdirs

            default = platformdirs.user_cache_dir("echodrop", appauthor=False)
            folder = Path(os.environ.get("ECHODROP_CACHE") or default)
        self.folder = folder.absolute()

    def known_checksum(self, path: Path, stamp: Stamp) -> str | None:
        """The checksum of a file that has not changed since it was last read."""
        stored = self.get_bytes("stamps", key_of(str(path), stamp))
        return stored.decode() if stored else None

    def remember_checksum(self, path: Path, stamp: Stamp, sha256: str) -> None:
        if is_settled(stamp):
            self.put_bytes("stamps", key_of(str(path), stamp), sha256.encode())

    def get_bytes(self, kind: str, key: str) -> bytes | None:
        """What `put_bytes` stored, unless it is absent or damaged."""
        try:
            stored = (self.folder / kind / key).read_bytes()
        except OSError:
            return None
        digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        return content if hashlib.sha256(content).digest() == digest else None

    def put_bytes(self, kind: str, key: str, content: bytes) -> None:
        self._write(self.folder / kind / key, hashlib.sha256(content).digest() + content)

    def put_entry(self, key: str, packed: bytes) -> None:
        self._write(self._entry(key), packed)

    def summary(self, key: str) -> dict[str, Any] | None:
        """An entry's summary, if the entry is there and every byte of it is sound."""
        try:
            with self._entry(key).open("rb") as stream:
                crc, content = stream.read(_CRC_BYTES), stream.read()
            if _crc(content) != crc:
                return None
            summary = json.loads(content[: content.index(b"\n")])["summary"]
        except (OSError, ValueError):
            return None
        return summary if summary.get("key") == key else None

    def arrays(self, key: str, wanted: Callable[[str], bool]) -> dict[str, np.ndarray]:
        """Some arrays of an entry that `summary` has vouched for."""
        found = {}
        try:
            with self._entry(key).open("rb") as stream:
                stream.seek(_CRC_BYTES)
                for name, (dtype, shape, size) in json.loads(stream.readline())["arrays"].items():
                    if wanted(name):
                        found[name] = np.frombuffer(stream.read(size), dtype).reshape(shape).copy()
                    else:
                        stream.seek(size, os.SEEK_CUR)
        except (OSError, ValueError) as error:
            raise EchodropError(
                f"The cache in {self.folder} changed during the run ({error}). Run it again."
            ) from error
        return found

    def _entry(self, key: str) -> Path:
        return self.folder / "files" / f"{key}.arrays"

    def _write(self, path: Path, content: bytes) -> None:
        staged = path.with_name(f"{uuid.uuid4().hex}.part")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                staged.write_bytes(content)
                os.replace(staged, path)
            finally:
                staged.unlink(missing_ok=True)
        except OSError as error:
            # Windows will not replace a file that another run is reading; its copy serves.
            if isinstance(error, PermissionError) and path.exists():
                return
            raise EchodropError(
                f"Cannot write to the cache in {self.folder}: {error.strerror}. Free some space, "
                "or name another folder with --cache. Earlier results are untouched."
            ) from error
