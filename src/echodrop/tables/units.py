"""Units of measure in column names, headers and cells."""

import re
import unicodedata
from fractions import Fraction
from math import pi

_FOOT, _POUND = Fraction("0.3048"), Fraction("0.45359237")  # the 1959 international definitions


def _sizes(*entries: tuple[str, Fraction | int | str]) -> dict[str, Fraction]:
    return {name: Fraction(size) for names, size in entries for name in names.split()}


def _metric(prefix: str, power: str = "") -> str:
    return " ".join(power + prefix + end for end in ("meter", "meters", "metre", "metres"))


_LENGTH = _sizes(
    ("mm " + _metric("milli"), "0.001"),
    ("cm " + _metric("centi"), "0.01"),
    ("m " + _metric(""), 1),
    ("km " + _metric("kilo"), 1000),
    ("in inch inches", _FOOT / 12),
    ("ft foot feet", _FOOT),
    ("yd yards", 3 * _FOOT),
    ("fm ftm fath fathom fathoms", 6 * _FOOT),
    ("nmi nm nauticalmiles", 1852),
)
_AREA = _sizes(("ha hectare hectares", 10_000), ("acre acres", 43_560 * _FOOT**2)) | {
    form.format(name): size**2
    for name, size in _LENGTH.items()
    for form in ("{}2", "sq{}", "square{}")
}
_MASS = _sizes(
    ("g gram grams", "0.001"),
    ("kg kilogram kilograms", 1),
    ("t mt tonne tonnes", 1000),
    ("lb lbs pound pounds", _POUND),
    ("oz", _POUND / 16),
)
_DIMENSIONS = (
    _LENGTH,
    _AREA,
    _MASS,
    _sizes(("s sec secs seconds", 1), ("min mins minutes", 60), ("h hr hrs hours", 3600)),
    _sizes(("deg degree degrees", 1), ("rad radians", Fraction(180 / pi))),
    _sizes(("hz", 1), ("khz", 1000)),
    {f"per{name}": 1 / size for name, size in _AREA.items()},
    {f"{m}per{a}": _MASS[m] / _AREA[a] for m in _MASS for a in _AREA},
)
_SUFFIX = re.compile(
    r"(.+?)(?<!_per)(?<!_m)_((?:(?:kg|g|t)_)?per_(?:m2|km2|ha)"
    r"|mm|cm|m|km|nmi|m2|km2|ha|g|kg|t|s|min|h|deg|khz|hz)"
)


def words(text: str) -> list[str]:
    """The lower-case words of a header or a unit: ``Area (km²)`` is ``area``, ``km2``."""
    text = unicodedata.normalize("NFKC", text).replace("^", "").replace("°", " deg ")
    return re.findall(r"[^\W_]+", text.casefold())


def split_unit(name: str) -> tuple[str, str | None]:
    """One of our column names as its stem and its unit, if it has one."""
    match = _SUFFIX.fullmatch(name)
    return (match[1], match[2].replace("_", "")) if match else (name, None)


def factor(theirs: str, ours: str) -> Fraction | None:
    """What turns a value in their unit into ours; None if theirs is no unit of that quantity."""
    key = "".join(words(theirs.replace("/", " per ")))
    for sizes in _DIMENSIONS:
        if ours in sizes and key in sizes:
            return sizes[key] / sizes[ours]
    return None


def convert(value: float, scale: Fraction) -> float:
    """Scale a value, rounding away the last bit so that 0.29 m is 29 cm and falls in that bin."""
    return float(f"{value * scale.numerator / scale.denominator:.15g}")
