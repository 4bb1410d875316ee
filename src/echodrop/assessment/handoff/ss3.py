"""Index and length rows for Stock Synthesis 3.30, alone or in a copy of a model's data file."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from echodrop._version import __version__
from echodrop.assessment.handoff.series import Lengths, Series, digits
from echodrop.assessment.handoff.ss3_file import SURVEY, Block, DataFile, Fleet, Row
from echodrop.errors import EchodropError, Note, some, suggest
from echodrop.tables import fold_name

UNIT_CODES = {"thousands": 0, "t": 1}
_NORMAL = -1
_OURS = re.compile(r"#_echodrop .*?error=(\w+)")
_YEARS_AHEAD = 50
_OUTSIDE_SHARE = 0.05


def checked_unit(unit: str | None) -> str | None:
    if unit is not None and unit not in UNIT_CODES:
        raise EchodropError(f'--unit is "{unit}". Stock Synthesis takes t or thousands.')
    return unit


def fleet_number(fleet: int | str) -> int:
    if not re.fullmatch("[1-9][0-9]{0,3}", str(fleet)):
        raise EchodropError(f'--fleet is "{fleet}". Give its number, or its model with --into.')
    return int(fleet)


def find_fleet(model: DataFile, wanted: int | str, unit: str | None) -> tuple[Fleet, str]:
    """The fleet of this number or name, and the unit of its index, which `unit` must match."""
    by_number = {str(fleet.number): fleet for fleet in model.fleets}
    by_name = {fold_name(fleet.name): fleet for fleet in model.fleets}
    if (fleet := (by_name | by_number).get(fold_name(wanted))) is None:
        known = suggest(str(wanted), (f"{f.number} {f.name}" for f in model.fleets), most=40)
        raise EchodropError(
            f'{model.path} has no fleet "{wanted}". {known} Add a new fleet to the model first.'
        )
    units = {code: unit for unit, code in UNIT_CODES.items()}
    if fleet.units not in units or fleet.error < _NORMAL:
        raise EchodropError(
            f"{model.path}: fleet {fleet.number} ({fleet.name}) has index units {fleet.units} and "
            f"error type {fleet.error}. Choose a fleet with units of 0 (numbers) or 1 (biomass), "
            "and an error type of -1 or more."
        )
    if unit not in (None, units[fleet.units]):
        raise EchodropError(
            f"{model.path}: fleet {fleet.number} ({fleet.name}) takes {units[fleet.units]}, not "
            f"{unit}. Leave out --unit, or change the fleet's index set-up."
        )
    return fleet, units[fleet.units]


def choose_month(series: Series, month: float | None, used: set[float]) -> float:
    """The month given, or else the one that the fleet's rows all have, or else the survey's."""
    if month is not None:
        if not 1 <= month < 13:
            raise EchodropError(f"--month {month:g} is not a month. Give 1 to 12.99.")
        return month
    if len(used) == 1 and min(used) > 0:
        month, why = min(used), "as in the fleet's index rows"
    elif series.month:
        month, why = series.month, "that of the middle transect"
    else:
        raise EchodropError("The month of the samples is not in the results. Give --month.")
    series.notes.append(Note("assumption", f"The month is {month:g}, {why}."))
    return month


def shares_in_bins(lengths: Lengths, bins_cm: np.ndarray) -> np.ndarray:
    """The share of fish in each bin. The first and last bins are open-ended."""
    classes = lengths.composition
    above = [classes.amount.sum(), *(classes.above(edge)[1].sum() for edge in bins_cm[1:]), 0]
    return np.round(-np.diff(above) / above[0], 12)


def _index_rows(series: Series, table: pd.DataFrame) -> dict[int, str]:
    remark = f"#_echodrop {__version__}: error={series.error}; {series.unit or 'relative'}; "
    if series.error == "sampling":
        remark += f"prior for ln q: normal, mean 0, SD {digits(series.ln_q_sd, 6)}; "
    remark += " ".join(series.label.split()) + ("" if series.complete else "; INCOMPLETE")
    return {
        row.year: " ".join(map(digits, (row.year, row.month, row.fleet, row.value, row.se)))
        + f" {remark}"
        for row in table.itertuples()
    }


def _length_rows(
    series: Series, month: float, fleet: int, bins_cm: np.ndarray, sexes: int
) -> dict[int, str]:
    """Unsexed fish are sex 0, and stand in the first half of a two-sex row."""
    males = " 0" * (len(bins_cm) * (sexes - 1))
    return {
        year: " ".join(
            map(digits, (year, month, fleet, 0, 0, own.samples, *shares_in_bins(own, bins_cm)))
        )
        + males
        for year, own in series.lengths.items()
    }


def _table(series: Series, month: float, fleet: int, *, normal: bool = False) -> pd.DataFrame:
    table = series.frame()
    if normal:
        table["se"] = table["cv"] * table["value"]
    table.insert(1, "month", month)
    table.insert(2, "fleet", fleet)
    samples = {year: own.samples for year, own in series.lengths.items()}
    return table.assign(length_samples=table["year"].map(samples).astype("Int64"))


def _prior_line(series: Series, fleet: int) -> str:
    return f"-5 5 0 0 {digits(series.ln_q_sd, 6)} 6 1 0 0 0 0 0 0 0 # LnQ_base({fleet})"


def rows_alone(series: Series, fleet: int, month: float | None) -> tuple[bytes, pd.DataFrame]:
    """A text of rows to paste, for a lognormal index and a model of one sex."""
    month = choose_month(series, month, set())
    table = _table(series, month, fleet)
    lines = [f"# Rows for Stock Synthesis 3.30, from echodrop {__version__}"]
    lines += ["# " + " ".join(str(note).split()) for note in dict.fromkeys(series.notes)]
    units = UNIT_CODES.get(series.unit, "0 for numbers or 1 for biomass")
    lines += ["#", f"# The index set-up of fleet {fleet}: units {units}, error type 0 (lognormal)"]
    lines += ["#_year month fleet obs stderr", *_index_rows(series, table).values()]
    if series.lengths:
        classes = [own.composition for own in series.lengths.values()]
        edges_cm, width_cm = np.concatenate([c.lower_cm for c in classes]), classes[0].width_cm
        bins_cm = np.arange(edges_cm.min(), edges_cm.max() + width_cm / 2, width_cm)
        lines += ["#", f"# One sex, and {len(bins_cm)} length bins with these lower edges in cm:"]
        lines += ["# " + " ".join(map(digits, bins_cm)), "#_year month fleet sex part Nsamp shares"]
        lines += _length_rows(series, month, fleet, bins_cm, 1).values()
    if series.error == "sampling":
        lines += ["#", "# For the control file, with float 0 in the fleet's Q set-up:"]
        lines += ["#_LO HI INIT PRIOR PR_SD PR_type PHASE ...", f"# {_prior_line(series, fleet)}"]
    return "\n".join([*lines, ""]).encode("utf-8", "backslashreplace"), table


@dataclass
class _Copy:
    """The changes to one fleet's rows."""

    model: DataFile
    fleet: Fleet
    notes: list[Note]
    dropped: set[int] = field(default_factory=set)
    before: dict[int, list[str]] = field(default_factory=lambda: defaultdict(list))

    def __str__(self) -> str:
        return f"Fleet {self.fleet.number} ({self.fleet.name})"

    def own(self, block: Block) -> list[Row]:
        """A negative fleet is predicted but not fitted, and a negative year is skipped."""
        return [r for r in block.rows if abs(r.values[2]) == self.fleet.number and r.values[0] > 0]

    def put(self, block: Block, rows: dict[int, str], month: float, what: str) -> None:
        """Each row takes the place of its year's, or else joins the fleet's in order of year."""
        own, replaced = self.own(block), []
        for year, text in sorted(rows.items()):
            self._refuse_super_period(own, year, what)
            if old := self._replaced(own, year, month, what):
                self.dropped.update(line for row in old for line in row.lines)
                at = old[0].lines[0]
                replaced.append(year)
            elif later := [row for row in own if row.values[0] > year]:
                at = later[0].lines[0]
            else:
                at = own[-1].lines.stop if own else block.end
            self.before[at].append(text)
        if replaced:
            self.notes.append(Note("assumption", f"{self}: {what} of {some(replaced)} replaced."))

    def _refuse_super_period(self, own: list[Row], year: int, what: str) -> None:
        marks = [row for row in own if row.values[1] < 0]
        for first, last in zip(marks[::2], marks[1::2], strict=False):
            if first.values[0] <= year <= last.values[0]:
                raise EchodropError(
                    f"{self.model.path}, line {first.lines[0] + 1}: {year} is in a super-period "
                    f"of the {what}. Export without --into, and place the rows yourself."
                )

    def _replaced(self, own: list[Row], year: int, month: float, what: str) -> list[Row]:
        old = [row for row in own if row.values[0] == year]
        # 1000 added to a month overrides the fleet's timing.
        months = sorted({row.values[1] % 1000 for row in old})
        if len(months) > 1:
            if month % 1000 not in months:
                raise EchodropError(
                    f"{self.model.path}, line {old[0].lines[0] + 1}: {self} has {what} in months "
                    f"{some(map(digits, months))} of {year}. Name the one to replace with --month."
                )
            old = [row for row in old if row.values[1] % 1000 == month % 1000]
        elif old and months != [month % 1000]:
            text = f"{self}: the {what} of {year} moved from month {months[0]:g} to {month:g}."
            self.notes.append(Note("warning", text))
        if any(row.values[2] < 0 for row in old):
            text = f"{self}: the {what} of {year} had a negative fleet, and will now be fitted."
            self.notes.append(Note("warning", text))
        return old

    def written(self) -> bytes:
        lines, parts = self.model.lines, []
        other_code_page = any(re.search("[\udc80-\udcff]", line) for line in lines)
        for at, line in enumerate(lines):
            for text in self.before.get(at, []):
                safe = text.encode("ascii" if other_code_page else "utf-8", "backslashreplace")
                parts.append(safe.decode() + line[len(line.rstrip("\r\n")) :])
            if at not in self.dropped:
                parts.append(line)
        return self.model.encode("".join(parts))


def rows_into(
    series: Series, model: DataFile, fleet: Fleet, month: float | None
) -> tuple[bytes, pd.DataFrame]:
    """The data file with this fleet's rows added or replaced, and every other byte kept."""
    copy = _Copy(model, fleet, series.notes)
    _check_years(series, model)
    month = choose_month(series, month, {row.values[1] for row in copy.own(model.index)})
    if series.lengths and model.lengths is None:
        series.lengths.clear()
        series.notes.append(Note("warning", "The model reads no lengths, so it gets none."))
    table = _table(series, month, fleet.number, normal=fleet.error == _NORMAL)
    copy.put(model.index, _index_rows(series, table), month, "index rows")
    series.notes += _index_notes(series, copy)
    if model.lengths is not None:
        rows = _length_rows(series, month, fleet.number, model.bins_cm, model.sexes)
        copy.put(model.lengths, rows, month, "length rows")
        series.notes += _length_notes(series, copy, model.lengths)
    return copy.written(), table


def _check_years(series: Series, model: DataFile) -> None:
    years, first, last = series.table["year"], model.years[0], model.years[-1]
    if len(outside := years[(years < first) | (years > last + _YEARS_AHEAD)]):
        raise EchodropError(
            f"{model.path} runs from {first} to {last}, so it cannot use {some(outside)}. "
            "Give --year, or change the model's years."
        )
    if len(late := years[years > last]):
        text = f"The model ends in {last}, and will not fit {some(late)} until it is extended."
        series.notes.append(Note("warning", text))


def _index_notes(series: Series, copy: _Copy) -> list[Note]:
    model, fleet = copy.model, copy.fleet
    own = copy.own(model.index)
    kept = [row for row in own if row.lines[0] not in copy.dropped]
    marks = [_OURS.search(model.lines[row.lines[-1]]) for row in kept]
    notes = series.among([mark[1] if mark else "" for mark in marks], str(copy))
    others = [
        digits(row.values[0])
        for row, mark in zip(kept, marks, strict=True)
        if not (mark and series.unit)
    ]
    warnings = {
        f"{copy} keeps its index for {some(others)}. Check that it is on the same scale.": others,
        f"{copy} had no index, so the control file needs its catchability lines.": not own,
        f"{copy} is not a survey fleet. Check --fleet.": fleet.kind != SURVEY and series.unit,
        f"{model.path} is UTF-16, which Stock Synthesis cannot read, and so is its copy. "
        "Save it as plain text.": model.codec != "utf-8",
    }
    notes += [Note("warning", text) for text, holds in warnings.items() if holds]
    scale = "natural" if fleet.error == _NORMAL else "log"
    text = f"{copy} takes {'biomass' if fleet.units else 'numbers'}, with a {scale}-scale error."
    notes.append(Note("assumption", text))
    if series.error == "sampling":
        text = f"For the control file, with float 0: {_prior_line(series, fleet.number)}"
        notes.append(Note("assumption", text))
    return notes


def _length_notes(series: Series, copy: _Copy, block: Block) -> list[Note]:
    own, bins_cm, texts = copy.own(block), copy.model.bins_cm, []
    if series.lengths and not own:
        texts.append(f"{copy} had no lengths. Check its selectivity in the control file.")
    years = set(series.table["year"]) - set(series.lengths)
    if stale := sorted(years & {row.values[0] for row in own}):
        texts.append(f"{copy} keeps its earlier length rows for {some(map(digits, stale))}.")
    span_cm = np.array([0, bins_cm[0], bins_cm[-1] + np.diff(bins_cm[-2:]).sum()])
    outside = [1 - shares_in_bins(lengths, span_cm)[1] for lengths in series.lengths.values()]
    if max(outside, default=0) > _OUTSIDE_SHARE:
        texts.append(
            f"Up to {max(outside):.0%} of the fish are outside the model's bins, {span_cm[1]:g} to "
            f"{span_cm[2]:g} cm, and went into the first or last."
        )
    return [Note("warning", text) for text in texts]
