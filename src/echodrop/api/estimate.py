"""Statistics alone: abundance from a table of densities."""

from pathlib import Path

import pandas as pd

from echodrop.api.common import PathLike, with_notes
from echodrop.errors import Note
from echodrop.estimation import COMPONENTS, abundance
from echodrop.tables import Column, Outputs, read_table

_DENSITIES = [
    Column("pass", required=False, default="1"),
    Column("species"),
    Column("region"),
    Column("habitat"),
    Column("unit"),
    Column("component", choices=COMPONENTS),
    Column("density_per_m2", "number", allow_empty=True, minimum=0),
    Column("distance_m", "number", required=False, minimum=0),
    Column("biomass_kg_per_m2", "number", required=False, minimum=0),
    Column("pooled_over_regions", "bool", required=False, default=False),
]
_STRATA = [Column("region"), Column("habitat"), Column("area_m2", "number", positive=True)]


def estimate(
    densities: PathLike,
    strata: PathLike,
    *,
    out: PathLike | None = None,
    covariance: str = "cauchy-schwarz",
    weighting: str = "equal",
) -> pd.DataFrame:
    """Numbers and tonnes by pass, species, scope and zone, from each unit's densities.

    Parameters
    ----------
    densities : path
        A table of pass, species, region, habitat, unit, component and density_per_m2 [fish m⁻²],
        and optionally distance_m and biomass_kg_per_m2. An empty or absent density is missing.
    strata : path
        A table of region, habitat and area_m2.
    out : path, optional
        The folder for ``abundance.csv``.
    covariance : {"cauchy-schwarz", "empirical", "full"}
        How the components' variances add up to the total's.
    weighting : {"equal", "length"}
        Whether a stratum's transects count equally or by their distance.

    Returns
    -------
    pandas.DataFrame
        As ``abundance.csv``, with its notes in ``attrs["notes"]``.
    """
    table, areas = read_table(densities, _DENSITIES), read_table(strata, _STRATA)
    notes = [*table.attrs.pop("notes"), *areas.attrs.pop("notes")]
    result = abundance(
        table,
        areas,
        covariance=covariance,
        weighting=weighting,
        sources=(str(densities), str(strata)),
    )
    notes += result.attrs.pop("notes")
    if out is not None:
        if (Path(out) / "provenance-run.json").exists():
            text = (
                f"{out} holds a run. Its abundance.csv is now this estimate's, but its report and "
                "intervals are still the run's. Give estimate a folder of its own."
            )
            notes.append(Note("warning", text))
        inputs = [densities, strata]
        settings = {name: result[name].iloc[0] for name in ("covariance", "weighting")}
        with Outputs(out, inputs=inputs) as folder:
            folder.csv("abundance.csv", result)
            folder.provenance("estimate", settings=settings, inputs=inputs, notes=notes)
    return with_notes(result, notes)
