"""A user's mistake, and the notes that travel with a result."""

import difflib
from collections.abc import Iterable
from typing import Literal, NamedTuple


class EchodropError(Exception):
    """A mistake in the user's input. The message gives the place, the value and the remedy.

    Several messages may be given at once; they are shown one to a line.
    """

    @property
    def problems(self) -> list[str]:
        """Each message on its own."""
        return [str(problem) for problem in self.args]

    def __str__(self) -> str:
        return "\n".join(self.problems)


class EchodropWarning(UserWarning):
    """A result has a gap, or something in it needs a look."""


class Note(NamedTuple):
    """Something that the reader of a result must be told.

    A ``gap`` is data that the result lacks, a ``warning`` is something that may make it wrong,
    and an ``assumption`` is a choice that it rests on.
    """

    kind: Literal["gap", "warning", "assumption"]
    text: str

    def __str__(self) -> str:
        return f"{self.kind}: {self.text}"


def suggest(name: str, known: Iterable[str], *, most: int = 20) -> str:
    """The sentences that follow an unknown name: the near miss, if any, and the known names."""
    names = sorted({str(item) for item in known})
    folded = {item.casefold(): item for item in names}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    hint = f'Did you mean "{folded[close[0]]}"? ' if close else ""
    return f"{hint}Known: {some(names, most=most) or 'none'}."


def some(names: Iterable[object], *, most: int = 8) -> str:
    """Names for a message, cut short when they are many."""
    items = [str(name) for name in names]
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more
