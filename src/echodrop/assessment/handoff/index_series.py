"""The yearly values in the folder of `index survey` or `index standardize`."""

from pathlib import Path

import pandas as pd

from echodrop.assessment.handoff.series import (
    FISH_PER_UNIT,
    Choice,
    Lengths,
    Series,
    per_unit,
)
from echodrop.assessment.mortality import Composition
from echodrop.errors import EchodropError, Note, some, suggest
from echodrop.tables import Column, read_header, read_provenance, read_table

_YEAR = Column("year", "integer", allow_empty=True, minimum=1, maximum=9999)


def index_series(folder: Path, choice: Choice, unit: str | None, *, lengths: bool) -> Series:
    """Every year that has a value and an error, or the one year chosen."""
    _refuse_survey_options(folder, choice)
    path, column = folder / "index.csv", choice.column or "estimate"
    notes = index_warnings(folder)
    table = _years(_read_values(path, column), choice.year, path)
    if table.empty:
        raise EchodropError(f"{path} has no rows. Make the index again.")
    usable = (table["value"] > 0) & (table["se"] > 0)
    lacking = f"{path} has no positive {column} with an error for {some(table['year'][~usable])}"
    if not usable.any():
        raise EchodropError(f"{lacking}. Fill the gaps that `echodrop index` named.")
    if not usable.all():
        notes.append(Note("gap", f"{lacking}, so they are left out."))
    table = table[usable].assign(cv=table["se"] / table["value"]).reset_index(drop=True)
    if own_unit := _unit(column, unit):
        table["value"] /= per_unit(own_unit)
        text = f"{column} takes the camera's radius as exact. Put its error in a prior on q."
    else:
        text = f"{column} is exported as it stands, as a relative index: the model must fit its q."
    series = Series(
        name=folder.resolve().name + ("" if column == "estimate" else f"_{column}"),
        label=f"{column} of an index",
        table=table[["year", "value", "cv"]],
        unit=own_unit,
        error="se",
        files=[path],
        notes=[*notes, Note("assumption", text)],
    )
    series.notes.append(Note("assumption", "The error is se: the index's own standard error."))
    if lengths and (folder / "length_composition.csv").is_file():
        _add_lengths(series, folder / "length_composition.csv", column, choice.year)
    return series


def _refuse_survey_options(folder: Path, choice: Choice) -> None:
    scope = None if choice.scope == "combined" else choice.scope
    given = {"species": choice.species, "pass": choice.pass_, "scope": scope}
    given["region"] = choice.region
    if names := [f"--{name}" for name, value in given.items() if value is not None]:
        raise EchodropError(f"{folder} holds one index. Leave out {some(names)}.")
    if choice.error == "sd":
        raise EchodropError(f"{folder} holds an index, which has no SD. Leave out --error.")


def index_warnings(folder: Path) -> list[Note]:
    """The doubts that were raised when the index was made."""
    return [
        Note("warning", note.removeprefix("warning: "))
        for command in ("index-survey", "index-standardize")
        if (folder / f"provenance-{command}.json").is_file()
        for note in read_provenance(folder, command)["notes"]
        if note.startswith("warning: ")
    ]


def _read_values(path: Path, column: str) -> pd.DataFrame:
    headers = read_header(path)
    errors = {"estimate": "se"} | {
        name: f"{name}_se" for name in headers if f"{name}_se" in headers and "length" not in name
    }
    if column not in errors:
        raise EchodropError(f'{path} has no abundance "{column}". {suggest(column, errors)}')
    # By exact header: biomass_kg, a mean for one sample, would also answer to biomass_t.
    names = {"value": column, "se": errors[column]}
    numbers = [Column(name, "number", allow_empty=True) for name in names]
    return read_table(path, [_YEAR, *numbers], options={"columns": names})


def _years(table: pd.DataFrame, year: int | None, path: Path) -> pd.DataFrame:
    if len(table) == 1 and table["year"].isna().all():
        if year is None:
            raise EchodropError(f"{path} has no year. Give --year.")
        return table.assign(year=year)
    if len(bad := table.index[table["year"].isna() | table["year"].duplicated()]):
        raise EchodropError(
            f"{path}, row {bad[0]}: the year is empty or repeated. Make the index again."
        )
    table = table.astype({"year": int}).sort_values("year")
    if year is not None and year not in set(table["year"]):
        raise EchodropError(f"{path} has no year {year}. Known: {some(table['year'], most=20)}.")
    return table if year is None else table[table["year"] == year]


def _unit(column: str, wanted: str | None) -> str:
    """The unit of an absolute column; empty for any other."""
    counts = column.endswith("abundance")
    if not counts and not column.endswith("biomass_t"):
        return ""
    if wanted is not None and counts != (wanted in FISH_PER_UNIT):
        other = "biomass_t" if counts else "abundance"
        raise EchodropError(f"{column} cannot be given in {wanted}. Use --column {other}.")
    return wanted or ("thousands" if counts else "t")


def _add_lengths(series: Series, path: Path, column: str, year: int | None) -> None:
    if column.startswith("exploited"):
        text = f"The lengths are of all fish, and {column} is not, so there are no length rows."
        series.notes.append(Note("assumption", text))
        return
    numbers = [Column(name, "number", minimum=0) for name in ("length_cm", "n_units")]
    numbers += [
        Column("proportion", "number", allow_empty=True),
        Column("bin_width_cm", "number", required=False, default=1.0, positive=True),
    ]
    table = read_table(path, [_YEAR, *numbers])
    series.files.append(path)
    if table["year"].isna().all():
        table["year"] = year
    for when in series.table["year"]:
        rows = table[table["year"] == when].sort_values("length_cm")
        if rows["proportion"].sum(skipna=False) > 0 and rows["n_units"].max() > 0:
            lower_cm, shares = rows["length_cm"].to_numpy(), rows["proportion"].to_numpy()
            classes = Composition(lower_cm, rows["bin_width_cm"].iloc[0], shares)
            series.lengths[when] = Lengths(classes, int(rows["n_units"].max()))
    if lacking := [when for when in series.table["year"] if when not in series.lengths]:
        series.notes.append(Note("gap", f"{path} has no lengths for {some(lacking)}."))
    text = "Length rows are unsexed, and their sample size is the units that measured fish."
    series.notes.append(Note("assumption", text))
