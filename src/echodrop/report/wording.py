"""Numbers and names as a reader sees them. A missing value never looks like a number."""

import math
from typing import Any

MISSING = "–"


def is_known(value: Any) -> bool:
    """Whether a value is a finite number."""
    try:
        return math.isfinite(value)
    except TypeError:
        return False


def fixed(value: Any, decimals: int = 0, *, signed: bool = False) -> str:
    """With thousands marked, and a true minus sign."""
    if not is_known(value):
        return MISSING
    sign = "+" if signed and round(value, decimals) else ""
    return f"{value:{sign}z,.{decimals}f}".replace("-", "−")


def amount(value: Any, digits: int = 3, *, rounded: bool = False) -> str:
    """At least `digits` significant figures, or with `rounded` just so many. Only 0 gives "0"."""
    if not is_known(value) or value == 0:
        return fixed(value)
    decimals = digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits - 1}e}"))))
    if not -12 <= decimals <= 8:
        return f"{value:.{digits - 1}e}"
    return fixed(round(value, decimals) if rounded else value, max(decimals, 0))


def fish(value: Any) -> str:
    """A number of fish: whole, unless that would make a few look like none."""
    return amount(value, 1)


def percent(share: Any, decimals: int = 0, *, signed: bool = False) -> str:
    """A share of 1. One that is nearly none, or nearly all, is not rounded to either."""
    if not is_known(share):
        return MISSING
    least = 10.0**-decimals
    if not signed and 0 < 100 * share < least / 2:
        return f"<{least:g}%"
    if not signed and 0 < 100 * (1 - share) <= least / 2:
        return f">{100 - least:g}%"
    return fixed(100 * share, decimals, signed=signed) + "%"


def plural(count: int, noun: str, several: str = "") -> str:
    """As in "1 drop" and "2 drops"."""
    return f"{count:,} {noun if count == 1 else several or noun + 's'}"


def cure(gap: Any) -> str:
    """A result's `gap` as a sentence."""
    text = gap.strip().rstrip(".") if isinstance(gap, str) else ""
    return (text or "part of the area has no estimate, or no variance") + "."
