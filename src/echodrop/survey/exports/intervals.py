"""From exported cells to intervals along the track, each with its NASC and its length."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError, Note, some
from echodrop.physics.navigation import distance_m
from echodrop.sounders.echoview.analyses import read_cells

LINES = ["top_range", "top_depth", "bottom_range", "bottom_depth"]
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
    for path, label in files.items():
        try:
            cells = read_cells(path, date_order=date_order)
            notes += cells.attrs["notes"]
            cells.attrs = {}
            _refuse_unfit(cells, path)
            intervals = _sum_layers(cells, path)
        except EchodropError as error:
            problems += error.problems
            continue
        notes += _cell_notes(cells, intervals, label)
        tables.append(_with_lengths(intervals, nominal_speed_m_s).assign(file=label))
    if problems:
        raise EchodropError(*problems[:20])
    intervals, copies = _without_copies(pd.concat(tables, ignore_index=True))
    return intervals, notes + copies


def _lined(table: pd.DataFrame, line: str) -> pd.Series:
    return table[[f"{line}_range", f"{line}_depth"]].notna().any(axis=1)


def _refuse_unfit(cells: pd.DataFrame, path: Path) -> None:
    if cells.empty:
        raise EchodropError(f"{path} has no cells. Export it again, or leave it out.")
    for _, rows in cells.groupby("process", dropna=False):
        lines = {"top": "Exclude_above_line", "bottom": "Exclude_below_line"}
        if absent := [name for line, name in lines.items() if not _lined(rows, line).any()]:
            raise EchodropError(
                f"{path}, row {rows.index[0]}: these cells were made without exclusion lines, or "
                f"do not show them: there is no {' or '.join(absent)} mean. Seabed and surface "
                "echo would pass for fish. In Echoview, set both lines on the variable's Analysis "
                "page, give them a good status, and export their mean range or depth."
            )
    backward = cells["end"] < cells["start"]
    if len(rows := cells[backward | cells[["interval", "layer"]].isna().any(axis=1)]):
        fault = "ends before it starts" if backward[rows.index[0]] else "has no Interval or Layer"
        raise EchodropError(f"{path}, row {rows.index[0]}: the cell {fault}. Export it again.")


def _sum_layers(cells: pd.DataFrame, path: Path) -> pd.DataFrame:
    """A row for each interval. Numbers may start again where exports were pasted together."""
    cells = cells.drop_duplicates().sort_values(["process", "interval", "start"]).reset_index()
    same = cells.groupby(["process", "interval"], dropna=False).ngroup()
    later = cells["start"] > cells["end"].groupby(same).cummax().shift()
    cells["number"] = ((same.diff() != 0) | later).cumsum()
    if len(twice := cells[cells.duplicated(["number", "layer"])]):
        row = twice.iloc[0]
        raise EchodropError(
            f"{path}, row {row['index']}: interval {row['interval']:g}, layer {row['layer']:g} is "
            "there twice, with different values. Export it again to a new file."
        )
    sampled = cells["sampled"]
    cells["spoilt"] = sampled & cells["nasc"].isna()
    cells["draught"] = (cells["depth"] - cells["range"]).where(sampled)
    cells[["nasc", "thickness"]] = cells[["nasc", "thickness"]].where(sampled)
    groups = cells.groupby("number")
    table = groups.agg(
        {"index": "min", "start": "min", "end": "max", "spoilt": "any", "draught": "median"}
        | {"interval": "min"}
        | dict.fromkeys(LINES, "mean")
    ).rename(columns={"index": "row"})
    table[["nasc", "thickness"]] = groups[["nasc", "thickness"]].sum(min_count=1)
    table[_FIRST] = cells.loc[groups["start"].idxmin(), _FIRST].to_numpy()
    table[_LAST] = cells.loc[groups["end"].idxmax(), _LAST].to_numpy()
    bounded = _lined(table, "top") & _lined(table, "bottom")
    table["nasc"] = table["nasc"].where(bounded & ~table.pop("spoilt"))
    return table.sort_values("start", ignore_index=True)


def _cell_notes(cells: pd.DataFrame, intervals: pd.DataFrame, label: str) -> list[Note]:
    known = intervals["nasc"].notna()
    spans = [intervals[f"bottom_{m}"] - intervals[f"top_{m}"] for m in ("range", "depth")]
    # A tenth of a metre is for the rounding of a thin zone to whole samples.
    thin = known & (intervals["thickness"] + 0.1 < _FILLED_SHARE * spans[0].fillna(spans[1]))
    differs = (cells["nasc"] - cells["exported_nasc"]).abs() > 0.01 * cells["nasc"] + 0.001
    skips = intervals["interval"].diff() > 1
    findings = [
        (intervals["row"][skips], "runs of intervals are absent, and left out as missing. If they "
         "are water without schools, the density is too high: export the empty cells too"),
        (intervals["row"][~known], "intervals have no data or no exclusion line, and are left "
         "out as missing. If they are water without schools, mask that as empty (-999 dB), not "
         "as no data: to leave it out makes the density too high"),
        (intervals["row"][thin], "intervals have data for under 80% of the water between their "
         "lines. The rest counts as empty. If it is bad pings, export with \"Whole excluded or "
         'no-data pings do not reduce the Thickness mean"'),
        (cells.index[cells["sampled"] & (cells["sv_db"] > _STRONGER_THAN_FISH_DB)],
         f"cells have a mean Sv over {_STRONGER_THAN_FISH_DB:g} dB, which is more like seabed "
         "than fish. They are used: check their lines"),
        (cells.index[cells["sampled"] & differs], "cells have a NASC that differs from their "
         "Sv_mean and Thickness_mean, which are used"),
    ]  # fmt: skip
    return [
        Note("warning", f"{label}, from row {min(rows)}: {len(rows):,} {text}.")
        for rows, text in findings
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
        step_m = onward_m.where(runs_on & (onward_m >= 0))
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
            f"{one['file']}, row {one['row']} and {other['file']}, row {other['row']} are "
            f"different intervals that both cover {other['start']}. Echoview adds to an export "
            "that exists, so keep only the latest. Give one frequency, and one boat at a time."
        )
    return table, [Note("warning", text)] if copy.any() else []
