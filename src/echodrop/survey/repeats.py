"""What many files have to say, said once."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from echodrop.errors import Note, some

# A frequency or a quoted name tells what a note is about; other numbers are its figures.
_FIGURE = re.compile(r'"[^"]*"|[\d.]+ kHz|(?<![\w.])([-+]?\d(?:[\d,.:-]*\d)?)')
_FILE, _NUMBER = "\0", "\1"
_MOST_NAMED = 3


def said_once(notes: Mapping[str, Sequence[Note]]) -> list[Note]:
    """Merge the notes of files, by their names, that differ only in the name and the figures.

    Every gap is kept whole, since each is a loss of its own.
    """
    groups: dict[tuple[Note, int], dict[str, Note]] = defaultdict(dict)
    for file, own in notes.items():
        seen: Counter[Note] = Counter()
        for note in own:
            form = note if note.kind == "gap" else Note(note.kind, _form(note.text, file))
            seen[form] += 1
            groups[form, seen[form]][file] = note
    merged = (note for (form, _), group in groups.items() for note in _merged(form, group))
    return list(dict.fromkeys(merged))


def _form(text: str, file: str) -> str:
    return _FIGURE.sub(lambda found: _NUMBER if found[1] else found[0], text.replace(file, _FILE))


def _merged(form: Note, group: dict[str, Note]) -> list[Note]:
    distinct = list(dict.fromkeys(group.values()))
    if len(distinct) == 1 or (_FILE in form.text and len(group) <= _MOST_NAMED):
        return distinct
    if _FILE in form.text:
        others = list(group)[1:]
        more = f"Likewise in {len(others):,} more files, each with its own figures: {some(others)}."
        return [Note(form.kind, f"{distinct[0].text} {more}")]
    text = form.text
    for figures in zip(*(filter(None, _FIGURE.findall(n.text)) for n in distinct), strict=True):
        text = text.replace(_NUMBER, _span(figures), 1)
    return [Note(form.kind, f"{text} The figures differ from file to file.")]


def _span(figures: Sequence[str]) -> str:
    try:
        ordered = sorted(figures, key=lambda figure: float(figure.replace(",", "")))
    except ValueError:  # Dates and times sort as text.
        ordered = sorted(figures)
    return " to ".join(dict.fromkeys([ordered[0], ordered[-1]]))
