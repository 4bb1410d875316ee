"""Columns of dates and times, as UTC."""

import contextlib
import functools
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from echodrop.tables import dates
from echodrop.tables.cells import Cells, Sheet
from echodrop.tables.headers import Source, has_unknown_remark, header_zone, squash
from echodrop.tables.schema import TableOptions
from echodrop.tables.text import is_missing, quoted
from echodrop.tables.zones import parse_zone

_NAT = np.iinfo(np.int64).min
_ZONE = r"[A-Za-z][A-Za-z_/ ]*(?:[+\u2212-] ?[\d:]+)?|[+\u2212-]\d[\d:]*"
_CLOCK = (
    r"\d{1,2}(?:[:h]\d\d(?::\d\d(?:[.,]\d+)?)?|(?= ?[AaPp]\.? ?[Mm]))(?: ?[AaPp]\.? ?[Mm]\b\.?)?"
)
_STAMPS = (
    re.compile(
        rf"(?:(.*?\d\.?)(?:,? at |,? |[T_]| - |(?<=[A-Za-z]\d{{4}}):))?({_CLOCK}) ?\(?({_ZONE})?\)?"
    ),
    re.compile(
        r"(\d{8}|\d{5}(?= )|(?:\w+[-/. ]\w+,?[-/. ]|\d\d?[A-Za-z]{3})\d+(?=[ T_]))[ T_]?"
        rf"(\d{{3,6}}(?:\.\d+)?|0(?:[.,]\d+)?|\d\d?\.\d\d\.\d\d) ?({_ZONE})?"
    ),
)
_ISO = re.compile(r"(?:19[1-9]|20\d)\d-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?Z?")
_BARE_CLOCK = re.compile(rf"(\d{{1,6}}|0[.,]\d+|\d\d?\.\d\d\.\d\d) ?({_ZONE})?")
_WIDTHS = {"Y": 4, "y": 2, "m": 2, "d": 2, "j": 3, "H": 2, "M": 2, "S": 2}
_FORMAT_HINT = (
    'Write it as in 2021-08-03 14:05, or give its form, as in time_format = "%Y%m%d %H%M%S".'
)


@dataclass
class _Stamps:
    """A column's distinct values, each split into its date, its time of day and its zone."""

    cells: Cells
    days: list[str]
    clocks: list[str]
    zones: list[str]


def _split(text: str) -> tuple[str, str, str]:
    if len(text) < 80:
        for form in _STAMPS:
            if match := form.fullmatch(text):
                return match[1] or "", match[2], match[3] or ""
    return text, "", ""


def _stamps(cells: Cells) -> _Stamps:
    stamps = _Stamps(cells, [], [], [])
    same: dict[str, str] = {}
    for text in cells.values:
        day, clock, zone = _split(text)
        stamps.days.append(same.setdefault(day, day))
        stamps.clocks.append(same.setdefault(clock, clock))
        stamps.zones.append(same.setdefault(zone, zone))
    return stamps


def with_date(sheet: Sheet, cells: Cells, source: Source) -> Cells:
    """Put the date column's date before each time of day that has none."""
    if source.date is None:
        return cells
    # Excel and Access put a time of day on their calendar's day zero.
    cells.values = [t[11:] if t.startswith(("1899-12-3", "1900-01-0")) else t for t in cells.values]
    bare = cells.where(lambda text: text and (_BARE_CLOCK.fullmatch(text) or not _split(text)[0]))
    if not bare.any():
        source.date = None
        return cells
    days = sheet.column(source.date)
    midnight = re.compile(r"[ T]0?0:00(?::00(?:\.0+)?)?$| 12:00(?::00)? AM$")
    days.values = ["" if is_missing(day) else midnight.sub("", day) for day in days.values]
    undated = bare & ~days.where(bool)
    sheet.reject(cells, undated, f"has no date in {days.label}. Fill it in.")
    joined = np.where(bare, days.spread() + " " + cells.spread(), cells.spread())
    joined[undated] = ""
    return Cells.of(f"{days.label} + {cells.label}", joined)


def parse_times(
    sheet: Sheet, columns: dict[str, Cells], options: TableOptions
) -> dict[str, np.ndarray]:
    """Each row's time in each column, in UTC. The columns share one order of day and month."""
    if options.time_format:
        local = {n: _by_format(sheet, cells, options.time_format) for n, cells in columns.items()}
    else:
        local = {n: iso for n, cells in columns.items() if (iso := _as_iso(cells.values))}
        stamps = {name: _stamps(cells) for name, cells in columns.items() if name not in local}
        days = _settle_days(sheet, list(stamps.values()), options.date_order)
        local |= {n: (_local_ns(sheet, n, s, days), s.zones) for n, s in stamps.items()}
    return {
        name: _to_utc(sheet, columns[name], times, zones, options.time_zone)
        for name, (times, zones) in local.items()
    }


def _as_iso(values: list[str]) -> tuple[np.ndarray, list[str]] | None:
    """All the values at once, if each is empty or ISO 8601 with no offset."""
    if all(map(_ISO.fullmatch, filter(None, values))):
        with contextlib.suppress(ValueError):
            times = np.array([value.rstrip("Z") for value in values], dtype="M8[ns]")
            return times.view(np.int64), ["Z" if value[-1:] == "Z" else "" for value in values]
    return None


def _by_format(sheet: Sheet, cells: Cells, form: str) -> tuple[np.ndarray, list[str]]:
    # A spreadsheet drops leading zeros, and 11500 unpadded would be read as 11:50:0.
    widths = [
        sum(_WIDTHS[code] for code in part[1::2]) if re.fullmatch("(%[YymdjHMS])+", part) else 0
        for part in form.split()
    ]
    texts = [
        " ".join(map(str.zfill, parts, widths)) if len(parts) == len(widths) else " ".join(parts)
        for parts in map(str.split, cells.values)
    ]
    try:
        parsed = pd.to_datetime(texts, format=" ".join(form.split()), errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        sheet.problem(f"time_format = {quoted(form)} cannot be used: {error}. Correct it.")
        return np.full(len(texts), _NAT), [""] * len(texts)
    parsed = parsed.where((parsed.year > 1900) & (parsed.year < 2200))
    bad = cells.spread(parsed.isna(), bool) & cells.where(bool)
    sheet.reject(cells, bad, f"does not fit time_format = {quoted(form)}. Correct one of them.")
    times = parsed.tz_convert(None).as_unit("ns").to_numpy().view(np.int64)
    return times, ["UTC" if "%z" in form.lower() else ""] * len(texts)


def _settle_days(sheet: Sheet, columns: list[_Stamps], stated: str | None) -> dict[str, int]:
    """Nanoseconds for each spelling of a date, in the one order that fits them all."""
    texts = dict.fromkeys(day for stamps in columns for day in stamps.days)
    serials = {text: ns for text in texts if (ns := dates.serial_ns(text)) is not None}
    found = {text: dates.readings(text, stated) for text in texts if text not in serials}
    open_ = {text: ways for text, ways in found.items() if ways and dates.ANY not in ways}
    orders = [order for order in dates.ORDERS if all(order in ways for ways in open_.values())]
    unsettled = [t for t, ways in open_.items() if len({ways[order] for order in orders}) != 1]
    if unsettled:
        _report_order(sheet, columns, unsettled, open_, orders)
    days = {t: ways.get(dates.ANY) for t, ways in found.items() if ways}
    days |= {text: _NAT if unsettled else ways[orders[0]] for text, ways in open_.items()}
    result = serials | {
        t: d if d == _NAT else d * dates.DAY_NS for t, d in days.items() if d is not None
    }
    short = next((text for text in days if dates.has_short_year(text)), None)
    for example, why in ((short, "a two-digit year"), (next(iter(serials), None), "an Excel day")):
        if example and not unsettled:
            day = np.datetime64(result[example], "ns").astype("M8[D]")
            sheet.note("assumption", f"{quoted(example)} ({why}) was read as {day}.")
    return result


def _report_order(
    sheet: Sheet,
    columns: list[_Stamps],
    unsettled: list[str],
    ways: dict[str, dict[str, int]],
    orders: list[str],
) -> None:
    if orders:
        example = unsettled[0]
        rule = "can be read as " + " or as ".join(
            f'{np.datetime64(ways[example][order], "D")} (date_order = "{order}")'
            for order in orders
        )
        rule += ". Set `date_order`, or write the year first."
    else:
        usual = max(dates.ORDERS, key=lambda order: sum(order in way for way in ways.values()))
        example = next(text for text, way in ways.items() if usual not in way)
        rule = f'does not fit the order of the other dates (date_order = "{usual}"). Correct it.'
    stamps = next(stamps for stamps in columns if example in stamps.days)
    rows = stamps.cells.spread([day == example for day in stamps.days], bool)
    sheet.reject(stamps.cells, rows, rule, most=1)


def _local_ns(sheet: Sheet, name: str, stamps: _Stamps, days: dict[str, int]) -> np.ndarray:
    cells = stamps.cells
    clock_ns: Callable[[str], int | None] = functools.cache(dates.clock_ns)
    # Beside 103000, 1030 may be half past ten or ten minutes past midnight.
    mixed = len({len(c) > 4 for c in set(stamps.clocks) if c.isdigit() and c != "0"}) > 1
    times, rules = [_NAT] * len(cells.values), {}
    for index, (day, clock) in enumerate(zip(stamps.days, stamps.clocks, strict=True)):
        start, offset = days.get(day), clock_ns(clock) if clock else 0
        if clock and not day:
            rules[index] = 'has no date. Add it, or a column "date", or join two in `columns`.'
        elif start is None or offset is None or (mixed and clock.isdigit() and len(clock) < 5):
            if day:
                rules[index] = f"is not a date and time that can be read. {_FORMAT_HINT}"
        elif start != _NAT:
            times[index] = start + offset
    sheet.reject_each(cells, rules)
    parsed = np.array(times, dtype=np.int64)
    timeless = np.array([not clock for clock in stamps.clocks], dtype=bool)
    timeless = (timeless & (parsed != _NAT) & (parsed % dates.DAY_NS == 0))[cells.codes]
    if timeless.any() and "date" not in name:
        where = sheet.tally(timeless)
        sheet.note("warning", f"{cells.label} has no time of day in {where}; 00:00 was used.")
    return parsed


def _row_zones(sheet: Sheet, cells: Cells, own: list[str], stated: str | None) -> np.ndarray:
    """Each row's zone: the cell's, else a zone column's, the header's, the setting, or UTC."""
    header = header_zone(cells.label) or ("local" if has_unknown_remark(cells.label) else None)
    default = (stated or "local") if header == "local" else header or stated or "UTC"
    zones = cells.spread(own)
    for index, name in enumerate(sheet.headers):
        if squash(name) in ("timezone", "tz", "utcoffset") and header in (None, "local"):
            column = sheet.column([index])
            signed = ["+" + text if text[:1].isdigit() else text for text in column.values]
            zones = np.where(zones == "", column.spread(signed), zones)
    unnamed = (zones == "") & cells.where(bool)
    if unnamed.any() and not (header or stated):
        named = [zone for zone in set(zones) - {""} if parse_zone(zone) != parse_zone("UTC")]
        if named:
            rule = f"names no zone, but other rows say {min(named)}. Add one, or set `time_zone`."
            sheet.reject(cells, unnamed, rule, most=1)
    return np.where(zones == "", default, zones)


def _to_utc(
    sheet: Sheet, cells: Cells, local: np.ndarray, own: list[str], stated: str | None
) -> np.ndarray:
    times = local[cells.codes].view("M8[ns]")
    codes, names = pd.factorize(_row_zones(sheet, cells, own, stated))
    for name, places in zip(names, _groups(codes), strict=False):
        zone = parse_zone((stated or name) if name.lower() == "local" else name)
        known = places[~np.isnat(times[places])]
        if zone is None:
            where = "a local zone" if name == "local" else f"the zone {quoted(name)}"
            rule = (
                f"is in {where}, which does not say its offset. Write an offset "
                'such as -07:00, or a local time with time_zone = "America/Los_Angeles".'
            )
            bad = known
        else:
            index = pd.DatetimeIndex(times[known])
            index = index.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
            times[known] = index.tz_convert(None).to_numpy()
            rule = (
                f"came twice or never in {name}, as the clocks changed. Write its offset after "
                'it, or give a fixed one, as in time_zone = "UTC-7".'
            )
            bad = known[index.isna()]
        if len(bad):
            sheet.reject(cells, np.isin(np.arange(len(times)), bad), rule, most=3)
        if zone is None:
            break
    return times


def _groups(codes: np.ndarray) -> list[Any]:
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def cross_midnight(sheet: Sheet, start: np.ndarray, end: np.ndarray) -> None:
    """Move an end to the next day where it shares its start's date and lies shortly after 00:00."""
    late = end < start - np.timedelta64(12, "h")
    if late.any():
        end[late] += np.timedelta64(1, "D")
        sheet.note("assumption", f"the end is taken to be on the next day in {sheet.tally(late)}.")
