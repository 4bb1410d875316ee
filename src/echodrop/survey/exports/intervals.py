"""From exported cells to intervals along the track, each with its NASC and its length."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError, Note, some
from echodrop.physics.navigation import distance_m
from echodrop.sounders.echoview.analyses import read_cells

_MOST_PROBLEMS = 10
_LINES = ["top_range", "top_depth", "bottom_range", "bottom_depth"]
_METRES_PER_NMI = 1852.0
_TOP_SPEED_M_S = 15.0
_STRONGER_THAN_FISH_DB = -20.0
_FILLED_SHARE = 0.8
_FIRST = ["ping_first", "gps_first", "log_first", "latitude_first", "longitude_first"]
_LAST = [name.replace("first", "last") for name in _FIRST]


def read_intervals(
    files: Mapping[Path, str], *, date_order: str | None, nominal_speed_m_s: float
) -> tuple[pd.DataFrame, list[Note]]:
    """The intervals of some files, by their labels, in order of time. NaN NASC is missing."""
    tables, notes, problems = [], [], []
    for path in files:
        try:
            tables.append(read_cells(path, date_order=date_order))
            notes += tables[-1].attrs.pop("notes")
            tables[-1].attrs = {}
            if tables[-1].empty:
                problems.append(f"{path} has no cells. Export it again, or leave it out.")
        except EchodropError as error:
            problems += error.problems
    if problems:
        raise EchodropError(*problems[:_MOST_PROBLEMS])
    cells = pd.concat(tables, keys=files.values(), names=["file", "row"]).reset_index()
    _refuse_unfit(cells)
    intervals, copies = _without_copies(_sum_layers(cells))
    return _with_lengths(intervals, nominal_speed_m_s), notes + _cell_notes(
        cells, intervals
    ) + copies


def _lined(table: pd.DataFrame, line: str) -> pd.Series:
    return table[[f"{line}_range", f"{line}_depth"]].notna().any(axis=1)


def _place(row: pd.Series) -> str:
    return f"{row['file']}, row {row['row']}"


def _refuse_unfit(cells: pd.DataFrame) -> None:
    export = cells.groupby(["file", "process"], dropna=False).ngroup()
    lines = {"Exclude_above_line": "top", "Exclude_below_line": "bottom"}
    absent = pd.DataFrame({name: ~_lined(cells, line) for name, line in lines.items()})
    absent = absent.groupby(export).transform("all")
    problems = [
        f"{_place(row)}: these cells were made without exclusion lines, or do not show them: there "
        f"is no {' or '.join(absent.columns[absent.loc[at]])} mean. Seabed and surface echo would "
        "pass for fish. In Echoview, set both lines on the variable's Analysis page, give them a "
        "good status, and export their mean range or depth."
        for at, row in cells[absent.any(axis=1) & ~export.duplicated()][:_MOST_PROBLEMS].iterrows()
    ]
    faults = {
        "ends before it starts": cells["end"] < cells["start"],
        "has no Interval or Layer": cells[["interval", "layer"]].isna().any(axis=1),
    }
    problems += [
        f"{_place(cells[rows].iloc[0])}: the cell {fault}. Export it again."
        for fault, rows in faults.items()
        if rows.any()
    ]
    if problems:
        raise EchodropError(*problems)


def _sum_layers(cells: pd.DataFrame) -> pd.DataFrame:
    """A row for each interval. Numbers may start again where exports were pasted together."""
    keys = ["file", "process", "interval"]
    cells = cells.drop_duplicates([name for name in cells if name != "row"])
    cells = cells.sort_values([*keys, "start"], ignore_index=True)
    same = cells.groupby(keys, dropna=False).ngroup()
    later = cells["start"] > cells["end"].groupby(same).cummax().shift()
    cells["number"] = ((same.diff() != 0) | later).cumsum()
    if len(twice := cells[cells.duplicated(["number", "layer"])]):
        row = twice.iloc[0]
        raise EchodropError(
            f"{_place(row)}: interval {row['interval']:g}, layer {row['layer']:g} is there twice, "
            "with different values. Export it again to a new file."
        )
    sampled = cells["sampled"]
    cells["spoilt"] = sampled & cells["nasc"].isna()
    cells["draught"] = (cells["depth"] - cells["range"]).where(sampled)
    for name in ("nasc", "thickness"):
        cells[name] = cells[name].where(sampled)
    groups = cells.groupby("number")
    table = groups.agg(
        {"file": "first", "end": "max", "spoilt": "any", "draught": "median"}
        | dict.fromkeys(["row", "interval", "start"], "min")
        | dict.fromkeys(_LINES, "mean")
    )
    table[["nasc", "thickness"]] = groups[["nasc", "thickness"]].sum(min_count=1)
    table[_FIRST] = cells.loc[groups["start"].idxmin(), _FIRST].to_numpy()
    table[_LAST] = cells.loc[groups["end"].idxmax(), _LAST].to_numpy()
    bounded = _lined(table, "top") & _lined(table, "bottom")
    table["nasc"] = table["nasc"].where(bounded & ~table.pop("spoilt"))
    return table


def _cell_notes(cells: pd.DataFrame, intervals: pd.DataFrame) -> list[Note]:
    known = intervals["nasc"].notna()
    spans = [intervals[f"bottom_{m}"] - intervals[f"top_{m}"] for m in ("range", "depth")]
    # A tenth of a metre is for the rounding of a thin zone to whole samples.
    thin = known & (intervals["thickness"] + 0.1 < _FILLED_SHARE * spans[0].fillna(spans[1]))
    differs = (cells["nasc"] - cells["exported_nasc"]).abs() > 0.01 * cells["nasc"] + 0.001
    skips = intervals.groupby("file")["interval"].diff() > 1
    findings = [
        (intervals[skips], "runs of intervals are absent, and left out as missing. If they are "
         "water without schools, the density is too high: export the empty cells too"),
        (intervals[~known], "intervals have no data or no exclusion line, and are left out as "
         "missing. If they are water without schools, the density is too high: mask that as "
         "empty (-999 dB), not as no data"),
        (intervals[thin], f"intervals have data for under {_FILLED_SHARE:.0%} of the water between "
         'their lines. The rest counts as empty. If it is bad pings, export with "Whole excluded '
         'or no-data pings do not reduce the Thickness mean"'),
        (cells[cells["sampled"] & (cells["sv_db"] > _STRONGER_THAN_FISH_DB)],
         f"cells have a mean Sv over {_STRONGER_THAN_FISH_DB:g} dB, which is more like seabed "
         "than fish. They are used: check their lines"),
        (cells[cells["sampled"] & differs], "cells have a NASC that differs from their Sv_mean "
         "and Thickness_mean, which are used"),
    ]  # fmt: skip
    firsts = (rows.drop_duplicates("file").iterrows() for rows, _ in findings)
    return [
        Note("warning", f"{len(rows):,} {text}. See {some((_place(r) for _, r in first), most=4)}.")
        for (rows, text), first in zip(findings, firsts, strict=True)
        if len(rows)
    ]


def _with_lengths(table: pd.DataFrame, nominal_speed_m_s: float) -> pd.DataFrame:
    """Each interval's pings, and its length by GPS, its ends' positions, the log or the speed."""
    span_s = (table["end"] - table["start"]).dt.total_seconds()
    count = table["ping_last"] - table["ping_first"] + 1
    table["numbered"] = count.between(1, 100 * span_s + 1)
    table["pings"] = count.where(table["numbered"], np.ceil(span_s) + 1).astype(int)
    step_s = span_s / (table["pings"] - 1)
    step_s = step_s.fillna(step_s.median()).fillna(1.0)
    # An interval's figures run from its first ping to its last, and so lack one step.
    wait_s = (table["start"].shift(-1) - table["end"]).dt.total_seconds()
    runs_on = wait_s.between(0, 3 * step_s)
    table["step_s"] = step_s

    def whole(inner_m: pd.Series, onward_m: pd.Series) -> pd.Series:
        # Distances start again in each export, so a step must be one that a boat can make.
        step_m = onward_m.where(runs_on & onward_m.between(0, _TOP_SPEED_M_S * wait_s))
        step_m = step_m.fillna(step_m.shift()).fillna(inner_m / (table["pings"] - 1))
        return (inner_m + step_m).where(inner_m >= 0)

    def logged(name: str) -> pd.Series:
        first, last = (table[f"{name}_{end}"] * _METRES_PER_NMI for end in ("first", "last"))
        return whole(last - first, first.shift(-1) - last)

    first, last = table[_FIRST[3:]], table[_LAST[3:]]
    straight = (
        pd.Series(distance_m(*last.to_numpy().T, *other.to_numpy().T))
        for other in (first, first.shift(-1))
    )
    duration_s = span_s + step_s
    choices = pd.concat([logged("gps"), whole(*straight), logged("log")], axis=1)
    choices = choices.where(choices.div(duration_s, axis=0) <= _TOP_SPEED_M_S)
    # Without GPS or a log, Echoview's distances are all 0. Positions that stand still are true.
    length_m = choices.where(choices > 0).bfill(axis=1)[0].fillna(choices[1])
    table["nominal_speed"] = length_m.isna()
    table["length_m"] = length_m.fillna(duration_s * nominal_speed_m_s)
    table["speed_m_s"] = table["length_m"] / duration_s
    return table


def _without_copies(table: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """An interval that is given twice is used once, and two that differ cannot both be."""
    copy = table.duplicated(["start", "end", "nasc"])
    text = f"Intervals that were given twice are used once: {some(table['file'][copy].unique())}."
    table = table[~copy].sort_values(["start", "end"], ignore_index=True)
    clash = (table["start"] < table["end"].shift()) | (table["start"] == table["start"].shift())
    if clash.any():
        one, other = (table.iloc[clash.argmax() - back] for back in (1, 0))
        raise EchodropError(
            f"{_place(one)} and {_place(other)} are "
            f"different intervals that both cover {other['start']}. Echoview adds to an export "
            "that exists, so keep only the latest. Give one frequency, and one boat at a time."
        )
    return table, [Note("warning", text)] if copy.any() else []
