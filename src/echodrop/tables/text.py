"""Bytes to text, and the comparison of names."""

import codecs
import os
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from echodrop.errors import EchodropError, suggest

PathLike = str | os.PathLike[str]

MAX_BYTES = 250_000_000
FORMULA = re.compile(r"'*[=+\-@\t\r]")
"""Text that a spreadsheet would run, with any apostrophes that already shield it."""

_MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "nd", "n.d."]
    + ["missing", "-", "--", "\u2013", "\u2014", "."]
)
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))
_LOOKALIKES = str.maketrans("\u2018\u2019\u201c\u201d\u2010\u2013\u2014\u2212", "''\"\"----")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Decoded(NamedTuple):
    """A file's text, and whether its code page had to be guessed."""

    text: str
    guessed: bool


def tidy(text: str) -> str:
    """The text with single plain spaces, no invisible characters, and composed accents."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def fold_name(text: object) -> str:
    """The key by which names match: blind to letter case, stray spaces and Unicode forms."""
    name = str(text)
    if name.isascii():
        return " ".join(name.lower().split())
    return tidy(unicodedata.normalize("NFKC", name).translate(_LOOKALIKES).casefold())


def is_missing(text: str) -> bool:
    """Whether a cell that should hold a number or a time says that there is none.

    Not for names: a region may be called ``NA``.
    """
    return text.strip().lower() in _MISSING


def quoted(text: object) -> str:
    """A user's value for a message: on one line, and cut short."""
    shown = " ".join(str(text)[:200].split())
    return f'"{shown[:57]}..."' if len(shown) > 60 else f'"{shown}"'


def read_bytes(path: PathLike, *, limit: int = MAX_BYTES) -> bytes:
    """A whole file, refused unread if it is longer than `limit` bytes."""
    file = Path(path)
    try:
        if file.is_dir():
            raise EchodropError(f"{file} is a folder. Name a file in it.")
        if (size := file.stat().st_size) <= limit:
            with file.open("rb") as stream:
                data = stream.read(-1 if size else limit + 1)  # a pipe has no size
            if len(data) <= limit:
                return data
    except FileNotFoundError:
        raise EchodropError(f"{file}: no such file. {_neighbours(file)}") from None
    except (OSError, ValueError) as error:
        raise EchodropError(
            f"{file} cannot be read: {getattr(error, 'strerror', error)}. "
            "Check the path, and close any program that holds the file open."
        ) from None
    raise EchodropError(
        f"{file} is larger than the limit of {limit / 1e6:g} MB. "
        "Check that it is the right file, or split it."
    )


def _neighbours(file: Path) -> str:
    try:
        names = [name for name in os.listdir(file.parent) if not name.startswith(".")]
    except OSError:
        names = []
    hint = suggest(file.name, names[:2000]).partition("Known:")[0]
    return hint.strip() or "Check the path."


def decode(data: bytes, path: PathLike, *, encoding: str | None = None) -> Decoded:
    """Decode by the file's own mark, else as UTF-8, else by `encoding` or as Windows-1252."""
    guessed = False
    codec = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    codec = codec or _unmarked_utf16(data[:2000])
    try:
        try:
            text = data.decode(codec or "utf-8")
        except UnicodeDecodeError:
            if codec:
                raise
            data, guessed = data.removeprefix(codecs.BOM_UTF8), encoding is None
            text = data.decode(encoding) if encoding else _as_western(data)
    except UnicodeError:
        raise EchodropError(
            f"{path} is not {codec or encoding} text, or is cut short. "
            "Save it again as UTF-8, or correct `encoding`."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise EchodropError(f"{path} is not a text file, or is damaged. Save it again as UTF-8.")
    return Decoded(text, guessed)


def _as_western(data: bytes) -> str:
    """Windows-1252, except where it is valid UTF-8: a file pasted together may hold both."""
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return data.decode("utf-8", "surrogateescape").translate(strays)


def looks_garbled(text: str) -> bool:
    """Whether text read as Western European is plainly in another script's code page."""
    return bool(re.search(r"\ufffd|[^\0-\x7f]{4}", text))


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def read_text(path: PathLike, *, encoding: str | None = None, limit: int = MAX_BYTES) -> str:
    """A text file in UTF-8, UTF-16 or a Windows code page, with every line end as a newline."""
    text = decode(read_bytes(path, limit=limit), path, encoding=encoding).text
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
