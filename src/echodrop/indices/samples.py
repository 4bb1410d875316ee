"""From samples to sampling units: strata, gears and replicates."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError, some
from echodrop.indices.counts import CAMERAS_OK, SAMPLE, read_counts
from echodrop.indices.inputs import (
    NO_YEAR,
    YEAR,
    Inputs,
    match,
    refuse_empty,
    refuse_zero_effort,
    rows_text,
    years_text,
)
from echodrop.tables import Column

UNIT = Column("unit", required=False)
_STRATA = [Column("stratum"), Column("units", "number", minimum=1)]
_GEARS = [
    Column("gear"),
    Column("factor", "number", positive=True, allow_empty=True),
    Column("max_effort", "number", required=False, positive=True),
]


@dataclass(frozen=True)
class Sources:
    """The tables and columns that a design-based index is made from."""

    samples: Path
    strata: Path
    value: str
    effort: str | None = None
    gears: Path | None = None
    counts: Path | None = None


@dataclass(frozen=True)
class Survey:
    """A stratified sample."""

    sources: Sources
    strata: pd.DataFrame
    """stratum and units, by position."""
    samples: pd.DataFrame
    """By row of the file: `at`, the position of its unit or -1, and `part` of that unit's value."""
    units: pd.DataFrame
    """year, h (the stratum's position), value and effort (1 where there is none)."""
    years: list[int]
    """Also those whose every sample is missing."""


def read_survey(sources: Sources, inputs: Inputs, *, groupings: Sequence[str] = ()) -> Survey:
    """Read and check the tables. `groupings` are more columns of the strata: group0, group1..."""
    named = {f"group{i}": header for i, header in enumerate(groupings)}
    columns = [*_STRATA, *map(Column, named)]
    strata = inputs.read("strata", sources.strata, columns, named=named, unique=["stratum"])
    strata = strata.reset_index(drop=True)
    samples = _read_samples(sources, inputs, one_stratum=len(strata) == 1)
    if "stratum" not in samples:
        samples["stratum"] = strata["stratum"].iloc[0]
    samples["h"] = match(
        samples["stratum"], strata["stratum"], sources.samples, "stratum", sources.strata
    )
    missing = samples[["value", "effort"]].isna().any(axis=1)
    what = " or ".join(filter(None, (sources.value, sources.effort)))
    if missing.all():
        raise EchodropError(f"No sample in {sources.samples} has {what}. Check the column.")
    if missing.any():
        inputs.note(
            "gap",
            f"{sources.samples.name}, {rows_text(samples.index[missing])}: no {what}. "
            "Such a sample is left out, and is not a zero.",
        )
    used = _standard_gear(samples[~missing], sources, inputs)
    used = _by_unit(used, sources, inputs)
    units = used.groupby("at").agg(
        year=("year", "first"), h=("h", "first"), value=("part", "sum"), effort=("effort", "sum")
    )
    if not sources.effort:
        units["effort"] = 1.0
    _refuse_oversampling(units, strata, sources)
    samples["at"] = used["at"].reindex(samples.index, fill_value=-1)
    samples["part"] = used["part"]
    return Survey(sources, strata, samples, units, sorted(samples["year"].unique().tolist()))


def _read_samples(sources: Sources, inputs: Inputs, *, one_stratum: bool) -> pd.DataFrame:
    named = {} if sources.counts else {"value": sources.value}
    named |= {"effort": sources.effort} if sources.effort else {}
    columns = [Column(name, "number", allow_empty=True, minimum=0) for name in named]
    columns += [Column("stratum", required=not one_stratum), YEAR, UNIT, SAMPLE]
    columns += [Column("gear", required=sources.gears is not None)]
    columns += CAMERAS_OK if sources.counts else []
    samples = inputs.read("samples", sources.samples, columns, named=named)
    refuse_empty(samples, sources.samples, "stratum", "year", "unit", "gear")
    if "year" not in samples:
        samples["year"] = NO_YEAR
    if sources.effort:
        refuse_zero_effort(samples, sources.samples, sources.effort)
    else:
        samples["effort"] = 1.0
    if sources.counts:
        counts = read_counts(
            sources.counts, samples, sources.samples, sources.value, inputs, others=False
        )
        samples["value"] = counts.iloc[:, 0]
    return samples


def _standard_gear(samples: pd.DataFrame, sources: Sources, inputs: Inputs) -> pd.DataFrame:
    """Multiply effort by a gear's fishing power (Smith et al. 2021, eq. 8), or divide the value."""
    if sources.gears is None:
        if "gear" in samples and samples["gear"].nunique() > 1:
            raise EchodropError(
                f"{sources.samples} has several gears: {some(samples['gear'].unique())}. Give "
                "--gears, a table of gear and factor: its catch rate over the standard gear's. "
                "`echodrop index standardize --standard-gear` estimates them."
            )
        return samples.assign(gear="")
    gears = inputs.read("gears", sources.gears, _GEARS, unique=["gear"])
    at = match(samples["gear"], gears["gear"], sources.samples, "gear", sources.gears)
    own = gears.iloc[at.to_numpy()]
    refuse_empty(own.drop_duplicates("gear"), sources.gears, "factor")
    factor, effort = own["factor"].to_numpy(), samples["effort"].to_numpy()
    text = some(f"{row.gear} {row.factor:.4g}" for row in own.drop_duplicates().itertuples())
    inputs.note("assumption", f"The gears' factors are taken as exact: {text}.")
    if not sources.effort:
        return samples.assign(value=samples["value"] / factor)
    if "max_effort" in own and (over := effort > own["max_effort"].to_numpy()).any():
        effort = np.fmin(effort, own["max_effort"].to_numpy())
        inputs.note(
            "assumption", f"{over.sum():,} samples' effort is cut to the gear's max_effort."
        )
    return samples.assign(effort=effort * factor)


def _by_unit(samples: pd.DataFrame, sources: Sources, inputs: Inputs) -> pd.DataFrame:
    """Add each sample's unit, and its part of the unit's value."""
    if "unit" not in samples:
        inputs.note("assumption", "There is no unit column, so each sample is a unit of its own.")
        return samples.assign(at=np.arange(len(samples)), part=samples["value"])
    strata = samples.groupby(["year", "unit"])["h"].nunique()
    if len(shared := strata.index[strata > 1].unique("unit")):
        inputs.note(
            "warning",
            f"The same unit is named in several strata: {some(shared)}. It is taken as a different "
            "unit in each. If it is one place, give all its samples one stratum.",
        )
    samples = samples.assign(at=samples.groupby(["year", "h", "unit"]).ngroup())
    if sources.effort:
        return samples.assign(part=samples["value"])
    # Each gear in a unit has an equal say, however many replicates it has.
    replicates = samples.groupby(["at", "gear"])["value"].transform("size")
    gears = samples.groupby("at")["gear"].transform("nunique")
    return samples.assign(part=samples["value"] / (replicates * gears))


def _refuse_oversampling(units: pd.DataFrame, strata: pd.DataFrame, sources: Sources) -> None:
    sizes = units.groupby(["year", "h"]).size()
    problems = [
        f'{sources.samples}: stratum "{strata.at[h, "stratum"]}" has more sampled units'
        f"{years_text([year])} ({n:,}) than {sources.strata} gives it ({strata.at[h, 'units']:g})."
        " Correct its units, or give replicates the same unit."
        for (year, h), n in sizes.items()
        if n > strata.at[h, "units"]
    ]
    if problems:
        raise EchodropError(*problems[:10])
