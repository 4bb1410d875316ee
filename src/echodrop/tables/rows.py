"""Rows that are not records, and rows that a user leaves out or marks as failed."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from echodrop.errors import some
from echodrop.tables.cells import Sheet
from echodrop.tables.headers import Source, find_header, squash
from echodrop.tables.schema import Column, TableOptions
from echodrop.tables.text import fold_name, quoted

TOTAL = re.compile(r"(?:grand |sub-? ?)?totals?:?|sum:?", re.IGNORECASE)
_SUMMARY = re.compile(rf"{TOTAL.pattern}|(?:mean|average):?", re.IGNORECASE)
_FOOTER_ROWS = 20


def drop_non_records(sheet: Sheet, columns: Sequence[Column], sources: dict[str, Source]) -> None:
    """Leave out repeated headers, comments, and the totals and remarks under a table."""
    used = sorted({index for source in sources.values() for index in source.indices})
    if not used or not len(sheet.rows):
        return
    repeated = np.ones(len(sheet.rows), dtype=bool)
    for index in used:
        key, places = fold_name(sheet.headers[index]), np.flatnonzero(repeated)
        codes, distinct = pd.factorize(sheet.cells[places, index])
        initials = key[:1] + key[:1].upper() + " \ufeff"
        same = [str(cell)[:1] in initials and fold_name(cell) == key for cell in distinct]
        repeated[places] = np.array(same, dtype=bool)[codes]
    comments = np.zeros(len(sheet.rows), dtype=bool)
    if sheet.header_length > 1:
        for place in np.flatnonzero(sheet.cells[:, 1] == ""):
            row = sheet.cells[place]
            comments[place] = str(row[0])[:1] == "#" and not any(row[1:])
    names = [sources[c.name].indices[0] for c in columns if c.kind == "text" and c.name in sources]
    footer = _footer(sheet, names)
    repeated &= len(used) > 1
    for what, rows in (("repeated header", repeated), ("comment", comments), ("footer", footer)):
        if rows.any():
            first = next(cell for cell in sheet.cells[rows.argmax()] if str(cell).strip())
            sheet.note("assumption", f"left out {sheet.tally(rows)} as a {what}: {quoted(first)}.")
    sheet.leave_out(repeated | comments | footer)


def _footer(sheet: Sheet, names: list[int]) -> np.ndarray:
    footer = np.zeros(len(sheet.rows), dtype=bool)
    for place in range(len(sheet.rows) - 1, max(len(sheet.rows) - _FOOTER_ROWS, 0), -1):
        row = [str(cell).strip() for cell in sheet.cells[place]]
        filled = [cell for cell in row if cell]
        other_names = [row[index] for index in names if row[index] not in ("", filled[0])]
        if _SUMMARY.fullmatch(filled[0]) and not other_names:
            footer[place:] = True
        elif len(filled) == 1 < sheet.header_length and row[0] and " " in row[0]:
            # Words alone in a row are a remark only if an empty row sets them apart.
            footer[place:] |= sheet.rows[place] > sheet.rows[place - 1] + 1
        else:
            break
    return footer


def check_lengths(sheet: Sheet, sources: dict[str, Source]) -> None:
    """Report rows whose cells may have slipped into the wrong columns."""
    named = max((index + 1 for index, header in enumerate(sheet.headers) if header), default=0)
    if sheet.delimiter is None:
        return
    beyond = (sheet.cells[:, named:] != "").any(axis=1)
    usual = np.bincount(sheet.lengths).argmax() if len(sheet.lengths) else 0
    # A comma too many shows as a filled cell past the header, or as one more empty cell at the end.
    long = (sheet.lengths > sheet.header_length) & beyond
    for place in np.flatnonzero(long)[:5]:
        sheet.problem(
            f"there are {sheet.lengths[place]} cells under a header of {sheet.header_length} "
            f"({long.sum():,} such in all). Put quotes round any cell that holds "
            f'"{sheet.delimiter}", or name the extra column.',
            row=int(sheet.rows[place]),
        )
    if (
        sheet.delimiter == ","
        and beyond.any()
        and any(named - 1 in s.indices for s in sources.values())
    ):
        last, extra = sheet.column([named - 1]), sheet.column([named])
        halves = last.where(lambda text: text.lstrip("-").isdigit()) & ~long
        halves &= extra.where(re.compile(r"\d+(\.\d+)?").fullmatch)
        rule = (
            "is followed by digits under no header, as if a comma had split a number. "
            "Put quotes round the number, or name the extra column."
        )
        sheet.reject(last, halves, rule)
    sheet.leave_out(long)
    uneven = (sheet.lengths < named) | (sheet.lengths > max(usual, sheet.header_length))
    if uneven.any():
        sheet.note(
            "warning",
            f"the header has {named} cells, unlike {sheet.tally(uneven)}. Any that lack were "
            "taken to be the last, and empty. Check that no value is in the wrong column.",
        )


def named_column(
    sheet: Sheet, name: str, sources: dict[str, Source], setting: str
) -> list[int] | None:
    """The column that a setting names, by our name or by the file's header."""
    if name in sources:
        return sources[name].indices
    index = find_header(sheet, name, setting)
    return None if index is None else [index]


def apply_selection(sheet: Sheet, sources: dict[str, Source], options: TableOptions) -> int:
    """Leave out the rows that `keep` and `leave_out` say to, and tally them."""
    before = len(sheet.rows)
    for setting, rules in (("keep", options.keep), ("leave_out", options.leave_out)):
        for name, codes in rules.items():
            if (indices := named_column(sheet, name, sources, setting)) is None:
                continue
            cells = sheet.column(indices)
            found = cells.matching(codes)
            unwanted = ~found if setting == "keep" else found
            counts = np.bincount(cells.codes[unwanted], minlength=len(cells.values))
            tally = [f"{quoted(cells.values[i])} ({counts[i]:,})" for i in np.flatnonzero(counts)]
            if not found.any():
                sheet.note("warning", f"`{setting}` found no {cells.label} of {some(codes)}.")
            if tally:
                sheet.note(
                    "assumption",
                    f"`{setting}` left out {unwanted.sum():,} of {before:,} rows, "
                    f"by {cells.label}: {some(tally)}.",
                )
            sheet.leave_out(unwanted)
    return before - len(sheet.rows)


def failures(
    sheet: Sheet, columns: Sequence[Column], sources: dict[str, Source], options: TableOptions
) -> tuple[np.ndarray, dict[str, list[str]]]:
    """The rows that failed as a whole, and the codes that fail one yes/no column alone."""
    failed = np.zeros(len(sheet.rows), dtype=bool)
    flags = [c.name for c in columns if c.kind == "bool" and c.name in sources]
    own: dict[str, list[str]] = {}
    if isinstance(options.failed, list):
        own = dict.fromkeys(flags, options.failed)
        # Only where a code cannot be a name or a value: F may be a region, and 0 a count.
        codes = [code for code in options.failed if not re.fullmatch(r"[-+\d.,]*", code)]
        for column in columns:
            if codes and column.name in sources and (column.numeric or column.name == "species"):
                failed |= sheet.column(sources[column.name].indices).matching(codes)
        if options.failed and not flags and not failed.any():
            sheet.note(
                "assumption",
                f"no row has a `failed` code ({some(options.failed)}). If they stand in a column "
                'of their own, name it, as in failed = {comment = ["dark"]}.',
            )
        return failed, own
    for name, codes in options.failed.items():
        if (indices := named_column(sheet, name, sources, "failed")) is None:
            continue
        targets = [f for f in flags if sources[f].indices == indices]
        for flag in [f for f in targets if squash(f) == squash(name)] or targets:
            own[flag] = codes
        if not targets:
            failed |= sheet.column(indices).matching(codes)
    return failed, own
