"""The values and errors to hand over, from a survey's folder or an index's."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from echodrop.assessment.mortality import Composition
from echodrop.assessment.production.dynamics import log_sd
from echodrop.assessment.production.model_file import KG_PER_UNIT
from echodrop.assessment.survey_results import SurveyTotal, choose_total
from echodrop.errors import EchodropError, Note, some, suggest
from echodrop.tables import Column, read_header, read_provenance, read_table

ERRORS = {
    "total": "sampling, b20 and calibration together",
    "sampling": "that of the transects and the drops alone",
    "se": "the standard error among the units sampled",
    "sd": "Oregon's SD among the units sampled, which is not a standard error",
}
FISH_PER_UNIT = {"fish": 1.0, "thousands": 1e3}
UNITS = (*KG_PER_UNIT, *FISH_PER_UNIT)


@dataclass(frozen=True)
class Choice:
    """What the user asked for."""

    species: str | None = None
    pass_: str | None = None
    year: int | None = None
    scope: str | None = None
    region: str | None = None
    error: str = "total"
    column: str | None = None
    allow_partial: bool = False

    def total(self, folder: Path) -> SurveyTotal:
        return choose_total(
            folder,
            species=self.species,
            pass_=self.pass_,
            scope=self.scope,
            region=self.region,
            allow_partial=self.allow_partial,
        )


class Lengths(NamedTuple):
    """One year's fish at length, and the drops or units that measured them."""

    composition: Composition
    samples: int


@dataclass
class Series:
    """One or more years of one quantity."""

    name: str
    label: str
    table: pd.DataFrame
    """year, value and cv."""
    unit: str
    """Empty for a relative index, whose unit we cannot know."""
    error: str
    files: list[Path]
    notes: list[Note]
    complete: bool = True
    ln_q_sd: float = np.nan
    month: int | None = None
    lengths: dict[int, Lengths] = field(default_factory=dict)

    def frame(self) -> pd.DataFrame:
        """What was exported, a row for each year."""
        return self.table.assign(
            unit=self.unit,
            se=log_sd(self.table["cv"]),
            error=self.error,
            ln_q_sd=self.ln_q_sd,
            source=self.label,
            complete=self.complete,
        )[["year", "value", "unit", "cv", "se", "error", "ln_q_sd", "source", "complete"]]

    def among(self, errors: list[str], place: str) -> list[Note]:
        """Warnings for a series whose other years have these errors (empty where unknown)."""
        notes = []
        if others := sorted(set(errors) - {"", self.error}):
            text = (
                f"{place} mixes --error {self.error} with {some(others)} in other years. Export "
                "every year with the same one, or b20 and calibration may be counted twice."
            )
            notes.append(Note("warning", text))
        elif errors and self.error == "total":
            text = (
                f"{place} has several years. b20 and calibration errors are the same in each, so "
                "they belong in catchability: export every year with --error sampling."
            )
            notes.append(Note("warning", text))
        return notes


def digits(value: float, figures: int = 7) -> str:
    """A number with no exponent, as every program reads it."""
    return np.format_float_positional(value + 0.0, figures, fractional=False, trim="-")


def per_unit(unit: str) -> float:
    """The tonnes, or the fish, in one of this unit."""
    return FISH_PER_UNIT[unit] if unit in FISH_PER_UNIT else KG_PER_UNIT[unit] / KG_PER_UNIT["t"]


def check_choice(folder: Path, choice: Choice, unit: str | None) -> None:
    if not folder.is_dir():
        raise EchodropError(
            f"{folder} is not a folder. Name the one that `echodrop run`, `estimate` or `index` "
            "wrote."
        )
    if choice.error not in ERRORS:
        raise EchodropError(f'--error "{choice.error}" is unknown. {suggest(choice.error, ERRORS)}')
    if unit is not None and unit not in UNITS:
        raise EchodropError(f'--unit "{unit}" is unknown. {suggest(unit, UNITS)}')
    if choice.year is not None and choice.year not in range(1, 10_000):
        raise EchodropError(f"--year {choice.year} is not a year. Give one such as 2021.")


def survey_series(folder: Path, choice: Choice, unit: str, *, lengths: bool) -> Series:
    """One pass's total, from the folder of `run` or `estimate`."""
    if choice.column is not None:
        raise EchodropError("--column is for an index's folder. For a survey, choose with --unit.")
    total = choice.total(folder)
    quantity = "number" if unit in FISH_PER_UNIT else "biomass_t"
    value, cv, cv_systematic = _value_and_error(total, quantity, choice.error)
    year, month = _dates(total, choice.year)
    measured = _survey_lengths(total) if lengths else None
    series = Series(
        name=total.keys["species"],
        label=str(total),
        table=pd.DataFrame({"year": [year], "value": value / per_unit(unit), "cv": cv}),
        unit=unit,
        error=choice.error,
        files=total.files,
        notes=total.notes,
        complete=total.complete,
        ln_q_sd=float(log_sd(cv_systematic)),
        month=month,
        lengths={year: measured} if measured else {},
    )
    series.notes.append(Note("assumption", f"The error is {choice.error}: {ERRORS[choice.error]}."))
    if choice.error == "sampling":
        text = (
            f"b20 and calibration are not in that error. Give ln q a normal prior with an SD of "
            f"{series.ln_q_sd:.4g}, and a mean of 0 if the survey sees the whole stock."
        )
    elif choice.error == "total":
        text = "b20 and calibration are in that error, so keep them out of any prior on q."
    else:
        text = "That error leaves out b20, calibration, and the species and lengths of the drops."
    series.notes.append(Note("assumption", text))
    return series


def _value_and_error(total: SurveyTotal, quantity: str, error: str) -> tuple[float, float, float]:
    """The estimate, its CV, and the CV that goes in catchability."""
    names = (quantity, f"{quantity}_sd", f"{quantity}_se")
    columns = [Column(name, "number", required=False) for name in names]
    rows, path = total.rows("abundance.csv", columns, zone="total"), total.folder / "abundance.csv"
    if len(rows) != 1:
        raise EchodropError(f"{path} has {len(rows)} totals for {total}. Run the survey again.")
    place, value = f"{path}, row {rows.index[0]}: {total}", rows[quantity].iloc[0]
    if np.isnan(value):
        cure = "Give its lengths and length-weight curve, or export numbers with --unit thousands."
        raise EchodropError(
            f"{place} has no {quantity}. {cure if quantity == 'biomass_t' else 'Survey it first.'}"
        )
    if value <= 0:
        raise EchodropError(
            f"{place} is {value:g}, which has no log-scale error. Leave this year out of the model."
        )
    if error in ("sd", "se"):
        cv, shared = rows[f"{quantity}_{error}"].iloc[0] / value, np.nan
    else:
        row = _resampled(total, quantity, error, value)
        sampling = error == "sampling"
        cv, shared = (row["cv_sampling"], row["cv_systematic"]) if sampling else (row["cv"], np.nan)
    if not cv > 0 or (error == "sampling" and not shared >= 0):
        raise EchodropError(
            f"{place} has no {error} error, so a model cannot weight it. That needs two or more "
            "transects in a stratum, with different densities."
        )
    return value, cv, shared


def _resampled(total: SurveyTotal, quantity: str, error: str, value: float) -> pd.Series:
    cure = "Use --error se or --error sd, or export the folder of an `echodrop run`."
    if not (total.folder / "uncertainty.csv").is_file():
        raise EchodropError(
            f"{total.folder} has no uncertainty.csv, which --error {error} needs. `estimate` sees "
            f"only densities, so it cannot allow for the drops, b20 or calibration. {cure}"
        )
    row = total.uncertainty(quantity)
    if not np.isclose(row["estimate"], value, rtol=1e-6, atol=0):
        raise EchodropError(
            f"{total.folder}: abundance.csv has {value:g} for {total}, and uncertainty.csv has "
            f"{row['estimate']:g}, so they are not of one run. {cure}"
        )
    return row


def _dates(total: SurveyTotal, year: int | None) -> tuple[int, int | None]:
    """The year, and the month of the middle transect if the folder has their times."""
    path, times = total.folder / "units.csv", pd.Series([], dtype="datetime64[ns]")
    if path.is_file() and "start" in read_header(path):
        start = Column("start", "time", allow_empty=True)
        units = read_table(path, [Column("pass"), Column("region"), start])
        for key in total.keys.keys() & {"pass", "region"}:
            units = units[units[key] == total.keys[key]]
        times = units["start"].dropna().sort_values()
        total.files.append(path)
    years = sorted(set(times.dt.year))
    if year is None and len(years) != 1:
        found = f"has transects in {some(years)}" if years else "has no dates"
        raise EchodropError(f"{total.folder} {found} for {total}. Give --year.")
    if year is None:
        total.notes.append(Note("assumption", f"The year is {years[0]}, that of the transects."))
    elif years and year not in years:
        text = f"--year is {year}, but the transects were run in {some(years)}."
        total.notes.append(Note("warning", text))
    return int(year or years[0]), times.iloc[len(times) // 2].month if years else None


def _survey_lengths(total: SurveyTotal) -> Lengths | None:
    name, folder = "length_composition.csv", total.folder
    # An estimate written over a run leaves the run's lengths behind.
    own = (folder / name).is_file() and not (folder / "provenance-estimate.json").exists()
    if not own or not total.rows(name, [Column("drops", "number")])["drops"].max() > 0:
        text = f"{folder} has no measured lengths for {total}, so there is no length row."
        total.notes.append(Note("gap", text))
        return None
    composition, drops = total.lengths("number")
    kind = None
    if (folder / "provenance-run.json").is_file():
        kind = read_provenance(folder, "run")["settings"].get("estimation", {}).get("length_type")
    text = (
        f"The length row is unsexed, and its sample size is the {drops:g} drop(s) that measured "
        f"fish. Lengths are {f'{kind} lengths' if kind else 'as measured'}: check that the "
        "model's are of the same kind."
    )
    total.notes.append(Note("assumption", text))
    return Lengths(composition, int(drops))
