"""Which row is the header, and which of its cells is each of our columns."""

import difflib
import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from echodrop.errors import suggest
from echodrop.tables.cells import Sheet
from echodrop.tables.grid import Score
from echodrop.tables.schema import Column, TableOptions
from echodrop.tables.text import fold_name, quoted
from echodrop.tables.units import factor, split_unit, words
from echodrop.tables.zones import parse_zone

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SHORT = {"latitude": ("lat",), "longitude": ("lon", "long", "lng")}
_POSITION_END = re.compile(
    r"(?:dd|ddm|dms|dec|decimal|deg|degrees|wgs84|[nsew]|north|south|east|west)*"
)
_TIME_END = re.compile(r"(?:date)?(?:time|timestamp)?")
_NO_UNIT = 1000  # the rank of a header that is our name without its unit


@dataclass
class Source:
    """Where one of our columns is in the file."""

    indices: list[int]
    scale: Fraction = Fraction(1)
    date: list[int] | None = None  # the date's column, or its year's, month's and day's


@functools.lru_cache(maxsize=4096)
def squash(text: str) -> str:
    """A header without its letter case, spaces and marks."""
    return "".join(words(text))


def header_zone(header: str) -> str | None:
    """The zone that a header names, as in ``Start (PDT)`` or ``time_utc``; or "local"."""
    places = re.findall(r"(?i)(?:utc|gmt) ?[+\u2212-] ?[\d:]+|[a-z]+/[a-z_/]+", header)
    for part in (*places, *_BRACKETS.findall(header), *words(header)):
        if parse_zone(part):
            return str(part)
    unclear = re.search(
        r"\b(?:local|lt|ship|[abcis][sd]t|[pmce]t|pacific)\b", " ".join(words(header))
    )
    return "local" if unclear else None


def has_unknown_remark(header: str) -> bool:
    """Whether brackets hold something other than a format, and so perhaps a zone."""
    inside = words(" ".join(_BRACKETS.findall(header)))
    return not all(
        re.fullmatch(r"[ymdhst\d]+|iso\d*|am|pm|24hrs?|time|date", word) for word in inside
    )


def _without_zone(header: str) -> str:
    bare = re.sub(r"(?i)(?<=utc|gmt) ?[+\u2212-] ?[\d:]+", "", _BRACKETS.sub("", header))
    return "".join(word for word in words(bare) if not header_zone(word))


def _scale(text: str, unit: str) -> Fraction | None:
    """The factor for a unit as a header words it: ``mm``, ``in mm``, ``fish/ha``."""
    return factor(text, unit) or factor(re.sub("^(?:in|fish|number|no|n)", "", text), unit)


def _names(column: Column, name: str, header: str) -> bool:
    """Whether a header is this name, perhaps with a unit, a zone or a remark after it."""
    key, bare = squash(header), squash(_BRACKETS.sub("", header))
    if key == squash(name):
        return True
    if column.unit:
        stem = squash(split_unit(name)[0])
        key = squash(header.replace("/", " per "))
        return key.startswith(stem) and _scale(key[len(stem) :], column.unit) is not None
    stem = squash(name)
    if column.kind == "time":
        bare = _without_zone(header)
        if stem == "time":
            return bare in ("time", "datetime", "timestamp", "dateandtime")
        return stem in bare and bool(_TIME_END.fullmatch(bare.replace(stem, "", 1)))
    if column.kind in _SHORT:
        stems = (stem, *(stem.replace(column.kind, short) for short in _SHORT[column.kind]))
        return any(bare.startswith(s) and _POSITION_END.fullmatch(bare[len(s) :]) for s in stems)
    return bare == stem


def _rank(column: Column, header: str) -> int | None:
    """How good a name the header is for the column, 0 being best; None if it is none."""
    if len(header) > 200:
        return None
    for rank, name in enumerate((column.name, *column.aliases)):
        if _names(column, name, header):
            return min(rank, 1)
    if column.unit and squash(_BRACKETS.sub("", header)) == squash(split_unit(column.name)[0]):
        return _NO_UNIT
    return None


def header_for(column: Column, headers: Sequence[str]) -> str | None:
    """The header that best names a column, if any does."""
    ranks = {header: rank for header in headers if (rank := _rank(column, header)) is not None}
    return min(ranks, key=ranks.__getitem__, default=None)


def _listed(mapped: str | list[str]) -> list[str]:
    return [mapped] if isinstance(mapped, str) else mapped


def scorer(columns: Sequence[Column], options: TableOptions) -> Score:
    """A function that counts the cells of a row that are headers we want."""
    theirs = {squash(name) for mapped in options.columns.values() for name in _listed(mapped)}

    @functools.cache
    def wanted(cell: str) -> bool:
        if len(cell) > 200 or not re.match(r"\W*[^\W\d]", cell):
            return False
        return squash(cell) in theirs or any(_rank(c, cell) is not None for c in columns)

    return lambda row: sum(map(wanted, set(row)))


def header_row(top: list[list[str]], score: Score) -> int:
    """The row that names most of our columns, or else the fullest row of words above the data."""
    scores = [score(row) for row in top]
    if max(scores) > 0:
        return scores.index(max(scores))
    filled = [[cell for cell in row if cell.strip()] for row in top]
    half = max(map(len, filled)) / 2
    best = 0
    for index, row in enumerate(filled):
        if index and len(row) > half and len(filled[best]) > half and _has_number(row):
            break
        if len(row) > len(filled[best]):
            best = index
    return best


def _has_number(row: list[str]) -> bool:
    return any(re.fullmatch(r"[-+\d.,:/ ]+", cell) for cell in row)


def find_header(sheet: Sheet, name: str, setting: str) -> int | None:
    """The column that a setting names by its header; a problem if there is not just one."""
    found = [i for i, header in enumerate(sheet.headers) if fold_name(header) == fold_name(name)]
    found = found or [i for i, h in enumerate(sheet.headers) if h and squash(h) == squash(name)]
    if not found:
        known = suggest(name, filter(None, sheet.headers), most=40)
        sheet.problem(f"`{setting}` names the column {quoted(name)}, which is not there. {known}")
    elif not sheet.identical(found):
        sheet.problem(f"{len(found)} columns are headed {quoted(name)}. Rename all but one.")
    return found[0] if found else None


def locate(sheet: Sheet, columns: Sequence[Column], options: TableOptions) -> dict[str, Source]:
    """Find each of our columns that the file has, and report those that it must have."""
    sources: dict[str, Source] = {}
    for column in columns:
        if column.name in options.columns:
            names = _listed(options.columns[column.name])
            found = [find_header(sheet, name, f"columns.{column.name}") for name in names]
            if None not in found:
                sources[column.name] = Source([index for index in found if index is not None])
    unmapped = [column for column in columns if column.name not in options.columns]
    # Names are claimed before aliases, so that one column's alias never takes another's header.
    for ranks in ((0,), (1,), (_NO_UNIT,)):
        for column in unmapped:
            if column.name not in sources and not (ranks[0] and column.name in options.constants):
                _claim(sheet, column, ranks[0], sources)
    for column in columns:
        source = sources.get(column.name)
        if source is None and column in unmapped and column.name not in options.constants:
            _report_absent(sheet, column, sources)
        elif source and column.name in options.constants:
            sheet.problem(f"`constants` gives {column.name}, but the table has it. Remove one.")
        elif source and column.numeric:
            _set_scale(sheet, column, source, options)
        elif source and column.kind == "time" and len(source.indices) == 1:
            source.date = _date_column(sheet, column, source.indices[0])
        elif source and column.kind in _SHORT and len(source.indices) == 1:
            source.indices += _position_parts(sheet, column, source.indices[0])
    return sources


def _claim(sheet: Sheet, column: Column, rank: int, sources: dict[str, Source]) -> None:
    taken = {index for source in sources.values() for index in source.indices}
    found = [
        index
        for index, header in enumerate(sheet.headers)
        if _rank(column, header) == rank and not (rank and index in taken)
    ]
    if column.kind == "time" and len(found) > 1:
        found = [i for i in found if not _is_date(sheet.headers[i])] or found
    alike = not column.unit or len({squash(sheet.headers[index]) for index in found}) == 1
    if len(found) > 1 and not (alike and sheet.identical(found)):
        headers = [sheet.headers[index] for index in found]
        remedy = f'Choose one, as in columns = {{{column.name} = "{headers[0]}"}}.'
        sheet.problem(
            f"the columns {' and '.join(map(quoted, headers[:5]))} could each be {column.name}. "
            + (remedy if len(set(map(fold_name, headers))) > 1 else "Rename all but one.")
        )
    if found:
        sources[column.name] = Source(found[:1])


def _report_absent(sheet: Sheet, column: Column, sources: dict[str, Source]) -> None:
    taken = {index for source in sources.values() for index in source.indices}
    spare = {squash(h): h for i, h in enumerate(sheet.headers) if h and i not in taken}
    cutoff = 0.6 if column.required else 0.85
    close = difflib.get_close_matches(squash(column.name), spare, n=1, cutoff=cutoff)
    stem = words(split_unit(column.name)[0])
    close = close or [key for key, h in spare.items() if words(h)[: len(stem)] == stem]
    example = f'columns = {{{column.name} = "{spare[close[0]] if close else "its header"}"}}'
    if column.required:
        known = suggest(column.name, filter(None, sheet.headers), most=40).partition("Known: ")[2]
        sheet.problem(
            f'there is no column "{column.name}". Add it, or name yours as in {example}. '
            f"The header (row {sheet.header_number}) has: {known}"
        )
    elif close:
        sheet.note(
            "warning",
            f"the column {quoted(spare[close[0]])} was not read. If it is {column.name}, "
            f"rename it or set {example}.",
        )


def _set_scale(sheet: Sheet, column: Column, source: Source, options: TableOptions) -> None:
    header = sheet.headers[source.indices[0]]
    keys = {squash(column.name), squash(header), squash(split_unit(column.name)[0])}
    stated = next((unit for key, unit in options.units.items() if squash(key) in keys), None)
    if column.unit is None:
        if stated:
            sheet.problem(f"`units` names {column.name}, which has no unit. Remove it.")
        elif _BRACKETS.search(header) and squash(header) != squash(column.name):
            sheet.note("assumption", f"{quoted(header)} was read as {column.name}, unconverted.")
        return
    own = _header_scale(column, header, column.unit)
    scale = factor(stated, column.unit) if stated else own
    example = f'units = {{{column.name} = "{column.unit}"}}'
    if stated and scale is None:
        sheet.problem(
            f"`units`: {quoted(stated)} cannot be converted to {column.unit}. Correct it."
        )
    elif scale is None and (_BRACKETS.search(header) or _is_bare(column, header, options)):
        sheet.problem(
            f"the column {quoted(header)} gives no unit that is known for {column.name}. "
            f"Put its unit in the header, or state it as in {example}."
        )
    elif scale is None:
        sheet.note(
            "assumption",
            f"{quoted(header)} gives no unit and was read as {column.unit}. `units` names another.",
        )
    elif own and own != scale:
        sheet.note("warning", f"{quoted(header)} was read as {stated}, as `units` says.")
    source.scale = scale or Fraction(1)


def _is_bare(column: Column, header: str, options: TableOptions) -> bool:
    return column.name not in options.columns and _rank(column, header) == _NO_UNIT


def _header_scale(column: Column, header: str, unit: str) -> Fraction | None:
    header = header.replace("/", " per ")
    parts, key = words(header), squash(header)
    stems = [squash(split_unit(name)[0]) for name in (column.name, *column.aliases)]
    endings = [key[len(stem) :] for stem in stems if key.startswith(stem)]
    endings += ["".join(parts[start:]) for start in range(len(parts))]
    endings += [squash(inside) for inside in _BRACKETS.findall(header)]
    scales = [_scale(ending, unit) for ending in endings]
    scales += [factor(part, unit) for part in parts if len(part) > 1 and part not in ("in", "min")]
    return next(filter(None, scales), None)


def _is_date(header: str) -> bool:
    return "date" in squash(header) and "time" not in squash(header)


def _date_column(sheet: Sheet, column: Column, index: int) -> list[int] | None:
    """``start_date`` for ``start`` or ``start_time``, or else the table's one plain date."""
    keys = [_without_zone(header) for header in sheet.headers]
    stems = [squash(column.name).replace("time", ""), keys[index].replace("time", "")]
    names = [name for stem in stems for name in (f"{stem}date", f"date{stem}")]
    for name in (*names, "date", "surveydate", "sampledate", "dropdate", "startdate"):
        found = [i for i, key in enumerate(keys) if key == name and i != index]
        if found:
            return found[:1] if sheet.identical(found) else None
    parts = [keys.index(part) for part in ("year", "month", "day") if part in keys]
    return parts if len(parts) == 3 else None


def _position_parts(sheet: Sheet, column: Column, index: int) -> list[int]:
    """The columns of minutes, seconds and hemisphere that go with a column of degrees."""
    if not len(sheet.rows):
        return []
    stem = "|".join((column.kind, *_SHORT[column.kind]))
    letters = "ns" if column.kind == "latitude" else "ew|we"
    forms = [f"(?:{stem})?(?:{letters})|(?:{stem})(?:hem|hemi|hemisphere|dir|direction|ref)"]
    # Beside a plain latitude, lat_min is more likely the least latitude.
    keys = [squash(header) for header in sheet.headers]
    has_minutes = any(re.match(f"(?:{stem})min", key) for key in keys)
    if has_minutes and not sheet.column([index]).where(re.compile(r"\d[., ]\d").search).any():
        forms[:0] = [f"(?:{stem})(?:min|mins|minutes)", f"(?:{stem})(?:sec|secs|seconds)"]
    found = [i for form in forms for i, key in enumerate(keys) if re.fullmatch(form, key)]
    return [i for i in found if i != index]
