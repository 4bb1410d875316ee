"""JABBA's index and SE tables, new or extended."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.assessment.handoff.series import UNITS, Series, digits
from echodrop.assessment.production.catches import MOST_YEARS, Reading
from echodrop.errors import EchodropError, Note, some
from echodrop.tables import Column, fold_name, read_header, read_table

RECORD = "exported.csv"
_RECORD_COLUMNS = [
    Column("name"),
    Column("year", "integer"),
    Column("value", "number"),
    Column("unit", allow_empty=True),
    Column("cv", "number"),
    Column("se", "number"),
    Column("error"),
    Column("ln_q_sd", "number", allow_empty=True),
    Column("source"),
    Column("complete", "bool"),
]
_YEAR_HEADERS = ("year", "yr")


@dataclass
class Table:
    """One of the two tables: a column for each index, by year."""

    file: str
    year_header: str
    values: pd.DataFrame

    def as_text(self) -> pd.DataFrame:
        cells = self.values.map(lambda value: "NA" if np.isnan(value) else digits(value, 17))
        return cells.rename_axis(self.year_header).reset_index()


@dataclass
class Tables:
    """What a JABBA folder holds, and what earlier exports put there."""

    index: Table
    errors: Table
    catch: Path | None
    catch_years: list[int]
    record: pd.DataFrame
    reading: Reading

    def column(self, name: str) -> int | None:
        names = [fold_name(header) for header in self.index.values]
        return names.index(fold_name(name)) if fold_name(name) in names else None

    def earlier(self, name: str) -> pd.DataFrame:
        """Our record of a column, for the years in which it still has our value."""
        if (at := self.column(name)) is None:
            return self.record[:0]
        rows = self.record[self.record["name"].map(fold_name) == fold_name(name)]
        now = self.index.values.iloc[:, at].reindex(rows["year"]).to_numpy()
        return rows[np.isclose(now, rows["value"].to_numpy(float), rtol=1e-5, atol=0)]


def _find(folder: Path) -> dict[str, list[Path]]:
    """The tables in a folder, by the names that JABBA's users give them."""
    files = sorted(path for path in folder.glob("*") if path.suffix.lower() == ".csv")
    stems = {path: path.stem.lower() for path in files if not path.name.startswith(".")}
    partners = {stem.replace("cpue", "se") for stem in stems.values() if "cpue" in stem}
    errors = [p for p, s in stems.items() if s in partners or "se" in re.split("[^a-z]+", s)]
    rest = {path: stem for path, stem in stems.items() if path not in errors}
    return {
        "index": [path for path, stem in rest.items() if "cpue" in stem],
        "errors": errors,
        "catch": [path for path, stem in rest.items() if "catch" in stem],
    }


def _read(path: Path, reading: Reading) -> Table:
    year, *headers = read_header(path)
    if fold_name(year) not in _YEAR_HEADERS:
        raise EchodropError(f'{path} starts with the column "{year}". JABBA needs the year first.')
    return Table(path.name, year, reading.wide(path, headers, allow_empty=True))


def read_tables(folder: Path | None, *, required: bool) -> Tables:
    """The tables in a folder; empty ones if it has none and none are `required`."""
    reading = Reading(folder or Path())
    found = _find(folder) if folder else {"index": [], "errors": [], "catch": []}
    counts = len(found["index"]), len(found["errors"])
    if counts not in ((1, 1), (0, 0)) or (required and not any(found.values())):
        names = some(path.name for path in found["index"] + found["errors"]) or "neither"
        raise EchodropError(
            f"{folder} should be a folder with one index table and one SE table, such as CPUE.csv "
            f"and SE.csv, and has {names}. Put the two in a folder of their own."
        )
    if counts == (1, 1):
        index, errors = (_read(found[kind][0], reading) for kind in ("index", "errors"))
        ours, theirs = ([fold_name(name) for name in t.values] for t in (index, errors))
        if len(ours) != len(theirs) or (ours != theirs and set(ours) == set(theirs)):
            raise EchodropError(
                f"{found['errors'][0]} has the columns {some(errors.values)}, and {index.file} has "
                f"{some(index.values)}. JABBA pairs them by position; give both the same ones in "
                "the same order."
            )
    else:
        index, errors = (Table(name, "Year", pd.DataFrame()) for name in ("CPUE.csv", "SE.csv"))
    catch = found["catch"][0] if len(found["catch"]) == 1 else None
    catch_years = list(reading.yearly(catch, [])["year"]) if catch else []
    record = pd.DataFrame(columns=[column.name for column in _RECORD_COLUMNS])
    if folder and (folder / RECORD).is_file():
        record = read_table(folder / RECORD, _RECORD_COLUMNS)
        reading.files.append(folder / RECORD)
    return Tables(index, errors, catch, catch_years, record, reading)


def extend(tables: Tables, series: Series, name: str, *, unit_given: bool) -> pd.DataFrame:
    """Put the series in the column of this name, in both tables and in the record."""
    if fold_name(name) in ("", *_YEAR_HEADERS):
        raise EchodropError(f'"{name}" cannot name an index. Give another --name.')
    new, at, earlier = series.frame(), tables.column(name), tables.earlier(name)
    if at is not None:
        name = tables.index.values.columns[at]
        _check_column(tables.index.values[name].dropna(), earlier, series, unit_given)
    years = _years(tables, series)
    for table, key in ((tables.index, "value"), (tables.errors, "se")):
        table.values = table.values.reindex(years)
        header = name if at is None else table.values.columns[at]
        if at is None and header in table.values:
            raise EchodropError(f'{table.file} has another column "{name}". Give another --name.')
        table.values.loc[new["year"], header] = [float(digits(v, 10)) for v in new[key]]
    new.insert(0, "name", name)
    other = tables.record[tables.record["name"].map(fold_name) != fold_name(name)]
    parts = other, earlier[~earlier["year"].isin(new["year"])], new
    tables.record = pd.concat([part for part in parts if len(part)]).sort_values(["name", "year"])
    return new


def _check_column(old: pd.Series, earlier: pd.DataFrame, series: Series, unit_given: bool) -> None:
    """A column holds one quantity in one unit, or its trend is false."""
    place, years = f'The column "{old.name}"', series.table["year"]
    kept, ours = old.index.difference(years), earlier[~earlier["year"].isin(years)]
    if units := set(ours["unit"]) - {series.unit}:
        raise EchodropError(
            f"{place} is in {units.pop() or 'a relative unit'}, and this would add "
            f"{series.unit or 'a relative unit'}. Use the same --unit, or another --name."
        )
    foreign = kept.difference(ours["year"])
    if len(foreign) and ours.empty and series.unit and not unit_given:
        raise EchodropError(
            f"{place} has values for {some(foreign)}, in a unit that the table does not state. "
            f"Give it with --unit ({some(UNITS)}), or start a new column with --name."
        )
    texts = []
    if len(unsure := foreign if series.unit else kept):
        texts.append(f"{place} keeps {some(unsure)}. Check that they are on the same scale.")
    passes = re.compile(", pass .*, ")
    if other := {passes.sub(", ", s) for s in ours["source"]} - {passes.sub(", ", series.label)}:
        texts.append(f"{place} has {other.pop()} in other years, and now {series.label}.")
    series.notes += [Note("warning", text) for text in texts]
    series.notes += series.among([*ours["error"], *[""] * len(foreign)], place)
    if len(replaced := old.index.intersection(years)):
        series.notes.append(Note("assumption", f"{place}: {some(replaced)} replaced."))


def _years(tables: Tables, series: Series) -> range:
    """JABBA goes by position, so all three tables need a row for every year."""
    had = [*tables.index.values.index, *tables.errors.values.index, *tables.catch_years]
    known = [*had, *series.table["year"]]
    years = range(min(known), max(known) + 1)
    if len(years) > MOST_YEARS:
        raise EchodropError(
            f"The tables would run from {years[0]} to {years[-1]}, over the limit of "
            f"{MOST_YEARS} years. Check --year."
        )
    if not tables.catch_years:
        text = (
            f"The tables run from {years[0]} to {years[-1]}. JABBA needs the years of its catch "
            "table: keep that in the same folder, and they are filled in with NA."
        )
        series.notes.append(Note("assumption", text))
    elif lacking := sorted(set(years) - set(tables.catch_years)):
        text = f"The catch table has no {some(lacking)}. JABBA needs a catch for every year."
        series.notes.append(Note("warning", text))
    return years
