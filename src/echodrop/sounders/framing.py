"""Walks a file of length-framed records, and finds its way again after damage.

The file is mapped or read a piece at a time, so that memory does not grow with its size.
"""

import mmap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from echodrop.errors import EchodropError
from echodrop.sounders.index import FileIndex

_WINDOW_BYTES = 32 << 20
_WINDOW_RECORDS = 1 << 16
_PIECE_BYTES = 1 << 19


def _unreadable(path: Path, start: int, problem: object) -> EchodropError:
    return EchodropError(
        f"{path}: could not be read at byte {start:,} ({problem}). "
        "Check that it was not moved or changed while in use, and try again."
    )


def _map_bytes(path: Path, start: int, stop: int) -> NDArray[np.uint8]:
    """Part of a file, read-only. It is unmapped when the array is dropped."""
    skip = start % mmap.ALLOCATIONGRANULARITY
    try:
        with path.open("rb") as file:
            size, offset = stop - start + skip, start - skip
            mapped = mmap.mmap(file.fileno(), size, offset=offset, access=mmap.ACCESS_READ)
    except (OSError, ValueError) as error:
        raise _unreadable(path, start, error) from None
    return np.frombuffer(mapped, np.uint8, offset=skip)


def read_pings(path: Path, pings: NDArray) -> Iterator[tuple[slice, NDArray, NDArray]]:
    """Pings a few at a time: which rows, their bytes, and where each record starts in those.

    One buffer serves, small enough to stay in the processor's cache until it is decoded.
    """
    starts, ends = pings["place"].copy(), pings["place"] + pings["size"]
    buffer = np.empty(max(_PIECE_BYTES, int(pings["size"].max())), np.uint8)
    first = 0
    try:
        with path.open("rb") as file:
            while first < len(pings):
                rows = slice(first, int(ends.searchsorted(starts[first] + len(buffer), "right")))
                data = buffer[: ends[rows.stop - 1] - starts[first]]
                file.seek(starts[first])
                if file.readinto(data.data) < len(data):
                    raise _unreadable(path, starts[first], "it has become shorter")
                yield rows, data, starts[rows] - starts[first]
                first = rows.stop
    except OSError as error:
        raise _unreadable(path, starts[first], error.strerror) from None


def layout(size: int, **fields: tuple[int, str]) -> np.dtype:
    """A record's type, from each field's offset and format."""
    offsets, formats = zip(*fields.values(), strict=True)
    return np.dtype({"names": [*fields], "offsets": offsets, "formats": formats, "itemsize": size})


@dataclass
class Window:
    """Whole records, and the bytes that hold them."""

    data: NDArray[np.uint8]
    base: int
    starts: NDArray[np.int64]
    sizes: NDArray[np.int64]
    codes: NDArray[np.int64]

    def only(self, *codes: int, least: int = 0) -> "Window":
        """The records of some kinds, of at least a size."""
        keep = np.zeros(len(self.codes), bool)
        for code in codes:
            keep |= self.codes == code
        keep &= self.sizes >= least
        return Window(self.data, self.base, self.starts[keep], self.sizes[keep], self.codes[keep])

    def table(self, head: np.dtype) -> NDArray:
        """A row for each record: `place`, `size`, `code`, and the fields that it opens with.

        The fields of a record that is too short for them are 0.
        """
        fields = [(name, head[name]) for name in head.names or ()]
        table = np.zeros(
            len(self.starts), [("place", "i8"), ("size", "i4"), ("code", "i4"), *fields]
        )
        table["place"], table["size"] = self.starts + self.base, self.sizes
        table["code"] = self.codes
        whole = self.sizes >= head.itemsize
        if whole.any():
            rows = sliding_window_view(self.data, head.itemsize)[self.starts[whole]].view(head)
            for name, _ in fields:
                table[name][slice(None) if whole.all() else whole] = rows[name][:, 0]
        return table

    def bodies(self, skip: int, trailer: int, known: dict[bytes, int]) -> NDArray[np.int64]:
        """Number each record by its contents, which are added to `known` if they are new."""
        numbers = np.empty(len(self.starts), np.int64)
        for size in np.unique(self.sizes).tolist():
            alike = self.sizes == size
            rows = sliding_window_view(self.data, size - skip)[self.starts[alike] + skip]
            found, which = np.unique(rows.view(f"V{size - skip}")[:, 0], return_inverse=True)
            ids = [known.setdefault(row.tobytes()[:-trailer], len(known)) for row in found]
            numbers[alike] = np.array(ids)[which]
        return numbers


class Framing(NamedTuple):
    """How a format frames its records."""

    scan: Callable[..., tuple[Any, Any, bool]]
    """Compiled: (data, limit, lost, found) -> the count, where it stopped, and `lost` there.

    It writes the start, size and code of the records that start before `limit` into the rows of
    `found`. While `lost`, it moves a byte at a time, and asks more of a record.
    """
    largest: int
    claimed_size: Callable[[bytes], int]
    """The size that a record's first 16 bytes claim, or 0 if they open no record."""
    last_codes: tuple[int, ...] = ()
    """Records after which the file may hold anything."""


def windows(path: Path, framing: Framing, index: FileIndex) -> Iterator[Window]:
    """Every whole record of a file, in order. What lies between them is put in the index."""
    file_size = path.stat().st_size
    base = end = 0
    lost = closed = False
    while base < file_size:
        data = _map_bytes(path, base, min(base + _WINDOW_BYTES + framing.largest, file_size))
        found = np.empty((3, _WINDOW_RECORDS), np.int64)
        count, stop, lost = framing.scan(data, min(_WINDOW_BYTES, len(data)), lost, found)
        if count:
            window = Window(data, base, *found[:, :count])
            ends = np.append(end, base + window.starts + window.sizes)
            skipped = base + window.starts - ends[:-1]
            index.lost += [(int(ends[i]), int(skipped[i])) for i in np.flatnonzero(skipped)]
            end, closed = int(ends[-1]), window.codes[-1] in framing.last_codes
            yield window
        base += stop
    if end < file_size and not closed:
        tail = _map_bytes(path, end, min(end + _WINDOW_BYTES, file_size))
        # A power cut can leave zeros where the disk had made room for more.
        unwritten = not tail[16:].any()
        claimed = 0 if unwritten else framing.claimed_size(tail[:16].tobytes())
        if unwritten or claimed > file_size - end or (claimed and not tail[claimed - 2 :].any()):
            index.cut_at = end
        else:
            index.lost.append((end, file_size - end))
