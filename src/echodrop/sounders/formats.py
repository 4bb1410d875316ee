"""Tells a file's format by its first bytes, and opens it with the right reader."""

import os
import re
from importlib import import_module
from pathlib import Path

from echodrop.errors import EchodropError
from echodrop.sounders.adjustments import Adjustments
from echodrop.sounders.assembly import assemble
from echodrop.sounders.recording import Recording

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIMRAD = {b"CON0": "ek60", b"XML0": "ek80"}
_READ = (
    "BioSonics DT4, Simrad .raw (EK60, EK80 and their kin), echopype's netCDF and Zarr, and "
    "Echoview's Sv exports"
)
_NOT_ECHOGRAMS = {
    rb"EVBD": "is an Echoview line. Name it under `seabed_lines`, beside its sounder files.",
    rb"EVRG": "holds Echoview regions. Name it under `regions`, beside its sounder files.",
    rb"Process_ID|Region_ID|Ping_date": "is an Echoview analysis export, and holds no samples. "
    "Cells and fish tracks go under [echoview] in a survey file.",
}
SV_EXPORT = "Echoview Sv export"
UNKNOWN_KHZ = 0.0
"""The frequency of a channel that states none. Results show it as missing."""


def named_frequency_khz(path: Path) -> float | None:
    """The one frequency in a file's name, as in ``T1_38kHz.evl``."""
    found = re.findall(r"(?<![0-9])([0-9]{1,4}(?:\.[0-9])?)[ _-]?khz", path.name, re.IGNORECASE)
    return float(found[0]) if len(set(found)) == 1 else None


def _first_word(head: bytes) -> bytes:
    return head.removeprefix(b"\xef\xbb\xbf").lstrip(b' "')


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(64)


def _is_companion(path: Path) -> bool:
    """A .bot, .idx or .out file opens as its .raw does, and then has picks in place of pings."""
    kinds = set()
    with path.open("rb") as file:
        for _ in range(1000):
            head = file.read(8)
            if head[4:7] == b"RAW":
                return False
            kinds.add(head[4:])
            file.seek(max(int.from_bytes(head[:4], "little"), 4), os.SEEK_CUR)
    return bool(kinds & {b"BOT0", b"DEP0", b"IDX0"})


def _reader(path: Path) -> str | None:
    """The module whose `index_file(path, adjust)` reads the file."""
    if path.is_dir():
        return "converted" if (path / "Sonar").is_dir() and (path / "Platform").is_dir() else None
    # A pipe or a device would block.
    head = _head(path) if path.is_file() else b""
    if head[2:6] == b"\xff\xff\xff\xad":
        return "dt4"
    if _first_word(head).lower().startswith(b"ping_index"):
        return "echoview.sv"
    if head.startswith(_HDF5):
        from echodrop.sounders.converted import is_converted

        return "converted" if is_converted(path) else None
    reader = _SIMRAD.get(head[4:8])
    return reader if reader and not _is_companion(path) else None


def is_recording(path: str | os.PathLike[str]) -> bool:
    """Whether a file, or a Zarr folder, opens as a recording does. Its name does not matter."""
    try:
        return _reader(Path(path)) is not None
    except OSError:
        return False


def _not_a_recording(path: Path) -> str:
    if not path.exists():
        return "there is no such file. Check the path."
    if path.is_dir() and path.suffix.lower() == ".zarr":
        return (
            "is damaged, or was not made by echopype's open_raw and to_zarr. Copy it again, or "
            "give the raw file."
        )
    if not path.is_file():
        return "is a folder, and no Zarr store of echopype's. Name the files in it."
    head = _head(path)
    if not head:
        return "the file is empty. Copy it again from the sounder, or leave it out."
    for mark, problem in _NOT_ECHOGRAMS.items():
        if re.match(mark, _first_word(head)):
            return problem
    if head[4:8] in _SIMRAD:
        return "holds a Simrad sounder's seabed picks or index, and no pings. Give its .raw file."
    if head.startswith(_HDF5):
        return (
            "is netCDF or HDF5, but is damaged or was not made by echopype's open_raw and "
            "to_netcdf. Give the raw file, or its conversion before compute_Sv."
        )
    return (
        f"is not a sounder file, or its start is damaged: it opens {head[:8]!r}. Read are {_READ}."
    )


def open_recording(path: str | os.PathLike[str], *, adjust: Adjustments | None = None) -> Recording:
    """Index a sounder file. No samples are read until `Recording.blocks` asks for them.

    A file whose channels are all refused is returned, with none. One with no whole ping, or of
    another kind, is an `EchodropError`.
    """
    path, adjust = Path(path), adjust or Adjustments()
    try:
        reader = _reader(path)
        if reader is None:
            raise EchodropError(f"{path}: {_not_a_recording(path)}")
        index = import_module(f"echodrop.sounders.{reader}").index_file(path, adjust)
    except OSError as error:
        problem = error.strerror or error
        raise EchodropError(f"{path}: {problem}. Check its rights and the disk.") from None
    return assemble(path, index, adjust)
