"""What measured fish add to an index: weight, the exploited phase and the length composition."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError, some
from echodrop.estimation.lengths import weight_curves
from echodrop.indices.counts import SAMPLE, choose_species, find_samples, keys_of, placed
from echodrop.indices.inputs import YEAR, Inputs, refuse_empty, rows_text
from echodrop.indices.samples import UNIT, Survey
from echodrop.tables import Column

_SPECIES = Column("species", required=False)
_LENGTHS = [
    Column("length_cm", "number", allow_empty=True, positive=True, maximum=2000),
    Column("number", "number", required=False, default=1.0, positive=True, aliases=("count",)),
    Column("stratum", required=False),
    *(SAMPLE, UNIT, YEAR, _SPECIES),
]
_CURVES = [_SPECIES, Column("a", "number", positive=True), Column("b", "number", positive=True)]


@dataclass(frozen=True)
class Fish:
    """The measured fish of a survey."""

    rows: pd.DataFrame
    """at (its unit), length_cm, number, and share: of its unit's fish."""
    means: pd.DataFrame
    """By measured unit: the mean for one fish of each quantity, such as biomass_kg."""


def read_fish(
    path: Path, survey: Survey, inputs: Inputs, *, curves: Path | None, exploited_cm: float | None
) -> Fish:
    """Read the lengths, and share each sample's value among its measured fish."""
    rows = inputs.read("lengths", path, _LENGTHS)
    rows, species = _one_species(rows, survey.sources.value, survey.sources.counts, path, inputs)
    if len(blank := rows.index[rows["length_cm"].isna()]):
        inputs.note("gap", f"{path.name}, {rows_text(blank)}: no length, so left out.")
    rows = _shared_out(rows.dropna(subset="length_cm"), survey, path, inputs)
    length_cm = rows["length_cm"]
    exploited = (length_cm > (exploited_cm or 0)).astype(float)
    each = {"exploited": exploited, "length_sum_cm": exploited * length_cm}
    if curves is not None:
        table = inputs.read("length_weight", curves, _CURVES)
        name = species or survey.sources.value
        table, _ = _one_species(table, name, species or survey.sources.counts, curves, inputs)
        ((a, b),) = weight_curves(table.assign(species=name)).values()
        each["biomass_kg"] = a * length_cm**b  # Ault et al. (2018), equation T-4
        each["exploited_biomass_kg"] = each["biomass_kg"] * exploited
    return Fish(rows, pd.DataFrame(each).mul(rows["share"], axis=0).groupby(rows["at"]).sum())


def _one_species(
    table: pd.DataFrame, name: str, named: object, path: Path, inputs: Inputs
) -> tuple[pd.DataFrame, str | None]:
    """The rows of the species `name`. If that may not be a species' name, any single one serves."""
    if "species" not in table or (table["species"] == "").all():
        return table, None
    refuse_empty(table, path, "species")
    known = table["species"].unique().tolist()
    try:
        species = choose_species(name, known, path)
    except EchodropError as error:
        if named:
            raise
        if len(known) > 1:
            raise EchodropError(
                f"{error} Name the value's column after the species, or keep one species' rows."
            ) from None
        species = known[0]
        inputs.note("assumption", f'"{name}" counts {species}, the one species in {path.name}.')
    return table[table["species"] == species], species


def _shared_out(rows: pd.DataFrame, survey: Survey, path: Path, inputs: Inputs) -> pd.DataFrame:
    samples, paths = survey.samples, (path, survey.sources.samples)
    if "sample" in rows and ("sample" in samples or "unit" not in rows):
        found = find_samples(rows, samples, paths, inputs)
        owners = samples[["at", "part"]]
    elif "unit" in rows and "unit" in samples:
        found, owners = _find_units(rows, survey, paths, inputs)
    else:
        raise EchodropError(
            f'{path} and {paths[1]} need a column in common: "sample" (or "drop"), or "unit".'
        )
    rows = rows.loc[found.index, ["length_cm", "number"]].assign(owner=found)
    rows[["at", "part"]] = owners.to_numpy(float)[found.to_numpy()]
    if len(idle := rows.index[~(rows["part"] > 0)]):
        inputs.note(
            "warning",
            f"{path.name}, {rows_text(idle)}: a fish was measured where the value is zero or "
            "missing, so its length is left out. Check the count.",
        )
    rows = rows.drop(idle).astype({"at": int})
    if rows.empty:
        raise EchodropError(f"{path} has no length from a sample with a value above zero.")
    fish = rows["part"] * rows["number"] / rows.groupby("owner")["number"].transform("sum")
    return rows.assign(share=fish / fish.groupby(rows["at"]).transform("sum"))


def _find_units(
    rows: pd.DataFrame, survey: Survey, paths: tuple[Path, Path], inputs: Inputs
) -> tuple[pd.Series, pd.DataFrame]:
    units = survey.samples[survey.samples["at"] >= 0].drop_duplicates("at")
    names = ["unit", *(name for name in ("year", "stratum") if name in rows and units[name].any())]
    refuse_empty(rows, paths[0], *names)
    known = keys_of(units, names)
    if known.has_duplicates:
        raise EchodropError(
            f"{paths[0]}: the unit {some(units['unit'][known.duplicated()].unique(), most=3)} is "
            "in several years or strata. Add the columns year and stratum, or name the sample."
        )
    found = placed(pd.Series(known.get_indexer(keys_of(rows, names)), rows.index), paths, inputs)
    return found, units[["at"]].assign(part=survey.units["value"].to_numpy()[units["at"]])


def unit_quantities(units: pd.DataFrame, fish: Fish) -> pd.DataFrame:
    """Each quantity in each of one year's units, which have `value` and a sampling `weight`.

    A unit with fish but no lengths takes the mean fish of its stratum, or else of the year. The
    error of that mean is put on the units that it came from, so the variance allows for it.
    """
    means = fish.means.reindex(units.index)
    measured, fished = means.notna().all(axis=1), units["value"] * units["weight"]
    result = means.mul(units["value"], axis=0)
    for takers, givers in _loans(units, measured):
        mean = means[givers].mul(fished[givers], axis=0).sum() / fished[givers].sum()
        result.loc[takers] = np.outer(units["value"][takers], mean)
        lent = fished[takers].sum() / fished[givers].sum()
        result.loc[givers] += lent * (means[givers] - mean).mul(units["value"][givers], axis=0)
    return result.fillna(0.0)


def _loans(units: pd.DataFrame, measured: pd.Series) -> list[tuple[pd.Series, pd.Series]]:
    """Pairs of masks: units that lack lengths, and those that lend theirs."""
    lacking = (units["value"] > 0) & ~measured
    pairs = []
    for h in units["h"][lacking].unique():
        own = units["h"] == h
        pairs.append((lacking & own, measured & own if (measured & own).any() else measured))
    return pairs


def composition(units: pd.DataFrame, fish: Fish) -> pd.DataFrame:
    """One year's share of fish in 1 cm classes (Smith et al. 2021, equation 7)."""
    rows = fish.rows[fish.rows["at"].isin(units.index)]
    measured = pd.Series(units.index.isin(rows["at"]), units.index)
    # A stratum stands for its catch rate times its size.
    stands_for = units["value"] * units["weight"] / units.groupby("h")["effort"].transform("mean")
    raised = stands_for.copy()
    for takers, givers in _loans(units, measured):
        raised[givers] += stands_for[givers] * stands_for[takers].sum() / stands_for[givers].sum()
    amount = rows["share"] * rows["at"].map(raised)
    classes = amount.groupby(np.floor(rows["length_cm"] + 1e-9).astype(int)).sum()
    classes = classes.reindex(range(classes.index.min(), classes.index.max() + 1), fill_value=0.0)
    return pd.DataFrame(
        {
            "year": units["year"].iloc[0],
            "length_cm": classes.index.to_numpy(float),
            "proportion": classes.to_numpy() / classes.sum(),
            "n_units": measured.sum(),
            "n_fish": rows["number"].sum(),
            "bin_width_cm": 1.0,
        }
    )
