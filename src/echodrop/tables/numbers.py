"""Numbers and positions, with either decimal mark."""

import contextlib
import math
import re
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from echodrop.tables.cells import Cells, Sheet
from echodrop.tables.text import quoted
from echodrop.tables.units import convert, factor, words

_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a thousand or about one
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}([{group} '\u2019])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_PLAIN = {
    ".": str.maketrans("", "", ", '\u2019"),
    ",": str.maketrans(",", ".", ". '\u2019"),
}
_MINUS = str.maketrans("\u2212\u2013\u2010\u2011", "----")
_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d_][\w^ ]{0,20}|°)")
_ANGLE = re.compile(
    r"([+-]?) ?(\d{1,3}(?:\.\d*)?)(?:(?:[ :-]| ?[°º˚d] ?)(\d{1,2}(?:\.\d*)?)"
    r"(?:(?:[ :-]| ?['’′´] ?)(\d{1,2}(?:\.\d*)?) ?(?:[\"”″]|['’′´]{2})?| ?['’′´])?| ?[°º˚])?"
)
_HEMISPHERES = {"latitude": ("north", "south"), "longitude": ("east", "west")}


def marks_shown(values: Iterable[str]) -> set[str]:
    """The decimal marks that these values prove to be in use."""
    shown: set[str] = set()
    for value in values:
        if "," not in value and ("." in shown or "." not in value):
            continue
        fits = [mark for mark, form in _FORMS.items() if form.fullmatch(value)]
        if len(fits) == 1:
            shown.add(fits[0])
    return shown


def _typed(cells: Cells) -> list[str]:
    return [value for value, exact in zip(cells.values, cells.exact, strict=True) if not exact]


class DecimalMark:
    """Settles whether 1,234 or 1.234 is a thousand: by the setting, the column, or the table."""

    def __init__(self, sheet: Sheet, numeric: list[Cells], stated: str | None) -> None:
        self.sheet, self.numeric, self.stated = sheet, numeric, stated

    def of(self, cells: Cells, example: str) -> str | None:
        """The mark for a column that holds the ambiguous `example`; None if nothing settles it."""
        if self.stated:
            return self.stated
        shown = marks_shown(_typed(cells))
        if not shown:
            shown = marks_shown(value for other in self.numeric for value in _typed(other))
            if not shown and self.sheet.delimiter == "," and "." in example:
                return "."
            top = self.sheet.cells[:1000].ravel()
            shown = shown or marks_shown(cell.strip() for cell in top if isinstance(cell, str))
            if len(shown) == 1 and min(shown) not in example:
                self.sheet.note(
                    "assumption",
                    f"{cells.label} {quoted(example)} was read as {re.sub('[.,]', '', example)}, "
                    f'since other columns have the decimal mark "{min(shown)}". '
                    "`decimal` names another.",
                )
        return min(shown) if len(shown) == 1 else None


def parse_numbers(
    sheet: Sheet, cells: Cells, decimal: DecimalMark, *, unit: str | None, scale: Fraction
) -> np.ndarray:
    """Each row's number in our unit; NaN where the cell is empty or was reported."""
    plain = _plain_floats(cells.values) if decimal.stated != "," else None
    if plain is not None:
        example = next(filter(_EITHER.fullmatch, _typed(cells)), None)
        if example is None or decimal.of(cells, example) == ".":
            if scale != 1:
                plain = np.array([convert(value, scale) for value in plain.tolist()])
            if not np.isinf(plain).any():
                return plain[cells.codes]
    return _parse_each(sheet, cells, decimal, unit, scale)


def _plain_floats(values: list[str]) -> np.ndarray | None:
    """All the values at once, if each is empty or is written as a program would write it."""
    if re.fullmatch(r"[0-9.eE+-]*", "".join(values)):
        with contextlib.suppress(ValueError):
            return np.array([value or "nan" for value in values], dtype=object).astype(float)
    return None


def _parse_each(
    sheet: Sheet, cells: Cells, decimal: DecimalMark, unit: str | None, scale: Fraction
) -> np.ndarray:
    parsed = np.full(len(cells.values), np.nan)
    rules: dict[int, str] = {}
    marks: dict[bool, str | None] = {}
    for index, (text, exact) in enumerate(zip(cells.values, cells.exact.tolist(), strict=True)):
        if not text:
            continue
        own = scale
        if not text.isascii():
            text = text.translate(_MINUS)
        if unit and (match := _WITH_UNIT.fullmatch(text)) and (given := factor(match[2], unit)):
            text, own = match[1], given
        mark = "." if exact else decimal.stated
        if mark is None and _EITHER.fullmatch(text):
            if ("." in text) not in marks:
                marks["." in text] = decimal.of(cells, text)
            if (mark := marks["." in text]) is None:
                rules[index] = (
                    "may hold a decimal mark or a thousands separator. "
                    'Say which is the decimal mark: decimal = "." or decimal = ",".'
                )
                continue
        value = _number(text, mark or ".,")
        if value is not None and own != 1:
            value = convert(value, own)
        if value is not None and math.isfinite(value):
            parsed[index] = value
        elif decimal.stated and _number(text, ".,") is not None:
            rules[index] = f'does not fit decimal = "{mark}". Correct one or the other.'
        else:
            rules[index] = "is not a number. Correct it, or list it in `missing` if it means none."
    sheet.reject_each(cells, rules)
    return parsed[cells.codes]


def _number(text: str, marks: str) -> float | None:
    for mark in marks:
        if match := _FORMS[mark].fullmatch(text):
            value = float(text.translate(_PLAIN[mark]) if match[1] or mark == "," else text)
            return value if math.isfinite(value) else None
    return None


def parse_positions(sheet: Sheet, cells: Cells, kind: str) -> np.ndarray:
    """Each row's latitude or longitude [degrees north or east]."""
    names = _HEMISPHERES[kind]
    header = next((name for name in names if {name, name[0]} & set(words(cells.label))), None)
    parsed = np.full(len(cells.values), np.nan)
    rules: dict[int, str] = {}
    signed = np.zeros(len(cells.values), dtype=bool)
    plain = _plain_floats(cells.values) if header != names[1] else None
    if plain is not None:
        parsed = plain
    for index, text in enumerate(cells.values if plain is None else ()):
        if not text:
            continue
        try:
            parsed[index], signed[index] = _position(text, names, header == names[1])
        except ValueError as error:
            example = "44 37.25 N" if kind == "latitude" else "124 03.5 W"
            rules[index] = f"{error}. Write decimal degrees, or as in {example}."
    limit = (-90, 90) if kind == "latitude" else (-180, 360)
    for place in np.flatnonzero((parsed < limit[0]) | (parsed > limit[1])):
        rules[int(place)] = (
            f"is not a {kind}. Check that latitude and longitude are not swapped, and that "
            "degrees and minutes have a space between them."
        )
    sheet.reject_each(cells, rules)
    unsigned = (~signed & (parsed > 0) & (parsed <= 180))[cells.codes]
    if unsigned.any() and (signed & (parsed < 0)).any() and header is None:
        sheet.note(
            "warning",
            f"{cells.label} has no hemisphere in {sheet.tally(unsigned)}, and was read there as "
            f"{names[0]}, though other rows say {names[1]}.",
        )
    return np.where(parsed > 180, parsed - 360, parsed)[cells.codes]


def _position(text: str, names: tuple[str, str], negative: bool) -> tuple[float, bool]:
    """The angle, and whether the cell names its hemisphere."""
    if "_" not in text:
        with contextlib.suppress(ValueError):
            if math.isfinite(value := float(text)):
                return -abs(value) if negative else value, False
    text = text.translate(_MINUS).replace(",", ".").lower()
    either = "|".join(f"{name}|{name[0]}" for name in names)
    side = re.search(rf"^(?:{either})|(?:{either})$", text)
    match = _ANGLE.fullmatch((text.replace(side[0], "", 1) if side else text).strip())
    if not match:
        raise ValueError("is not a position of this kind")
    parts = [part for part in match.groups()[1:] if part]
    if any("." in part for part in parts[:-1]) or any(float(part) >= 60 for part in parts[1:]):
        raise ValueError("has minutes or seconds that cannot be")
    if side:
        negative = side[0][0] == names[1][0]
        if match[1] == ("+" if negative else "-"):
            raise ValueError("has a sign that contradicts its hemisphere")
    value = sum(float(part) / 60**place for place, part in enumerate(parts))
    return -value if negative or match[1] == "-" else value, bool(side)
