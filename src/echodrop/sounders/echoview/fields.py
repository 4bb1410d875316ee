"""The dates, times and depths that line and region files share."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from echodrop.errors import EchodropError
from echodrop.tables import is_missing
from echodrop.tables.dates import ANY, DAY_NS, clock_ns, readings
from echodrop.tables.text import quoted

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
TICK_NS = 100_000
"""The files keep times to 0.1 ms."""
WRITTEN_AS = "12.0.341.42620"
"""The version of Echoview whose layout is written. The header must name one."""


def refuse(path: Path, line: int, problem: str) -> EchodropError:
    """The error for a line, counted from 1."""
    return EchodropError(f"{path}, line {line}: {problem}")


def declared_count(path: Path, lines: Sequence[str], mark: str, kind: str) -> int:
    """Check a file's first line, and give the count on its second."""
    if not lines or not lines[0].lstrip().startswith(mark):
        start = f"opens {quoted(lines[0])}" if any(lines) else "is empty"
        raise EchodropError(f"{path} {start}, and {kind} opens with {mark}. Export it again.")
    count = lines[1].strip() if len(lines) > 1 else ""
    if not re.fullmatch(r"[0-9]{1,12}", count):
        raise refuse(path, 2, f"{quoted(count)} is not a count. Export the file again.")
    return int(count)


def parse_times(
    path: Path,
    dates: Sequence[str],
    clocks: Sequence[str],
    lines: Sequence[int],
    date_order: str | None = None,
) -> Ints:
    """Nanoseconds since 1970, from dates (CCYYMMDD, or day or month first) and HHmmSSssss."""
    days = _settle_days(path, dates, lines, date_order)
    stamps = [int(t) if len(t) == 10 and t.isascii() and t.isdigit() else -1 for t in clocks]
    hours, rest = np.divmod(np.array(stamps, np.int64), 10**8)
    minutes, ticks = np.divmod(rest, 10**6)
    within_ns = (hours * 60 + minutes) * 60 * 10**9 + ticks * TICK_NS
    odd = (hours < 0) | (hours > 23) | (minutes > 59) | (ticks > 600_000)
    for row in np.flatnonzero(odd).tolist():
        # Digits without their ten places could be cut at either end.
        found = clock_ns(clocks[row]) if ":" in clocks[row] else None
        if found is None:
            problem = f"{quoted(clocks[row])} is not a time. Write it as HHmmSSssss."
            raise refuse(path, lines[row], problem)
        within_ns[row] = found
    return np.array([days[date] for date in dates], np.int64) * DAY_NS + within_ns


def _readings(text: str, stated: str | None) -> dict[str, int]:
    found = readings(text, stated)
    if not found and re.fullmatch(r"[0-9]{8}", text):
        found = readings(f"{text[:2]}/{text[2:4]}/{text[4:]}", stated)
    return found


def _settle_days(
    path: Path, dates: Sequence[str], lines: Sequence[int], stated: str | None
) -> dict[str, int]:
    """Each date's day, in the one order of day and month that fits them all."""
    found = {text: _readings(text, stated) for text in dict.fromkeys(dates)}
    orders = ["dmy", "mdy", "ymd"]
    for text, own in found.items():
        orders = [order for order in orders if ANY in own or order in own]
        if not orders:
            problem = f"{quoted(text)} is not a date like the others. Write it as CCYYMMDD."
            raise refuse(path, lines[dates.index(text)], problem)
    for text, own in found.items():
        if ANY not in own and len({own[order] for order in orders}) > 1:
            problem = f"{quoted(text)} can be two dates. Give `date_order`, or write CCYYMMDD."
            raise refuse(path, lines[dates.index(text)], problem)
    return {text: own[ANY if ANY in own else orders[0]] for text, own in found.items()}


def parse_depths(path: Path, texts: Sequence[str], lines: Sequence[int]) -> Floats:
    """Numbers, with NaN for an empty value. Codes for no data are left to the caller."""
    try:
        return np.array(texts, np.float64)
    except ValueError:
        return np.array([_depth(path, *item) for item in zip(texts, lines, strict=True)])


def _depth(path: Path, text: str, line: int) -> float:
    try:
        return math.nan if is_missing(text) else float(text.replace(",", "."))
    except ValueError:
        raise refuse(path, line, f"{quoted(text)} is not a depth. Correct it.") from None


def stamps(time_ns: Ints) -> list[str]:
    """Each time as ``CCYYMMDD HHmmSSssss``."""
    day, ticks = np.divmod((time_ns + TICK_NS // 2) // TICK_NS, DAY_NS // TICK_NS)
    minutes, ticks = np.divmod(ticks, 600_000)
    clock = (minutes // 60 * 100 + minutes % 60) * 10**6 + ticks
    dates = {d: str(np.datetime64(d, "D")).replace("-", "") for d in np.unique(day).tolist()}
    return [f"{dates[d]} {c:010d}" for d, c in zip(day.tolist(), clock.tolist(), strict=True)]
