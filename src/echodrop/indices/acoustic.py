"""A finished acoustic pass, as the pilot for the next one's transects."""

from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError, some, suggest
from echodrop.estimation.data import BACKGROUND, COMPONENTS, folded
from echodrop.indices.counts import choose_species
from echodrop.indices.inputs import Inputs, match
from echodrop.indices.plan import Pilot
from echodrop.tables import Column, read_provenance

_PLACE = [Column("region"), Column("habitat")]
_DENSITIES = [
    *map(Column, ("pass", "species", "unit")),
    *_PLACE,
    Column("component", choices=COMPONENTS),
    Column("density_per_m2", "number", allow_empty=True, minimum=0),
    Column("distance_m", "number", allow_empty=True, minimum=0),
]


def pilot_from_pass(
    folder: Path, inputs: Inputs, *, species: str | None, pass_: str | None
) -> Pilot:
    """Each transect's acoustic density in each stratum, from the folder of a run."""
    read_provenance(folder, "run")
    path, home = folder / "densities.csv", folder / "areas.csv"
    strata = inputs.read("", home, [*_PLACE, Column("area_m2", "number", positive=True)])
    table = inputs.read("", path, _DENSITIES)
    table = table[table["component"] != COMPONENTS[BACKGROUND]]
    if table["density_per_m2"].isna().all():
        raise EchodropError(f"{path} has no acoustic densities to plan from. Check the run.")
    table = _one_pass(table, pass_, path, inputs)
    if species is not None:
        table = table[table["species"] == choose_species(species, table["species"], path)]
    units = _transects(table, inputs)
    visited = strata["region"].isin(table["region"])
    if not visited.all():
        regions = some(strata["region"][~visited].unique())
        inputs.note("gap", f"The pass has no transects in {regions}, so the plan leaves it out.")
    strata = strata[visited].reset_index(drop=True)
    names = strata["region"] + "/" + strata["habitat"]
    units["h"] = match(units["region"] + "/" + units["habitat"], names, path, "stratum", home)
    inputs.note(
        "assumption",
        "A unit is a transect's part in one stratum, as long as in this pass, and units count "
        f"equally. The CV is that of the acoustic number of {some(table['species'].unique())} "
        "among transects: the cameras, b20 and calibration add to it.",
    )
    groupings = {"region:habitat": names, "region": strata["region"], "habitat": strata["habitat"]}
    return Pilot(pd.DataFrame({"size": strata["area_m2"], "units": np.inf}), groupings, units)


def _one_pass(table: pd.DataFrame, wanted: str | None, path: Path, inputs: Inputs) -> pd.DataFrame:
    sizes = table.groupby("pass", sort=False)["unit"].nunique()
    if wanted is None:
        wanted = sizes.idxmax()
        if len(sizes) > 1:
            text = (
                f"The plan rests on pass {wanted}, which has most transects. --pass picks another."
            )
            inputs.note("assumption", text)
    own = table[folded(table["pass"]) == folded(pd.Series([wanted]))[0]]
    if own.empty:
        raise EchodropError(f'{path} has no pass "{wanted}". {suggest(wanted, sizes.index)}')
    return own


def _transects(table: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    """The sum over species and components, for the units that have every one."""
    keys = ["region", "habitat", "unit"]
    cells = table.groupby([*keys, "species", "component"])["density_per_m2"].sum(min_count=1)
    cells = cells.unstack(["species", "component"]).dropna(axis=1, how="all")
    if absent := set(COMPONENTS[:BACKGROUND]) - set(cells.columns.unique("component")):
        inputs.note("gap", f"The pass has no {some(sorted(absent))}, so the plan leaves it out.")
    units = pd.DataFrame({"value": cells.sum(axis=1, skipna=False), "effort": 1.0})
    units = units.assign(distance_m=table.groupby(keys)["distance_m"].max()).reset_index()
    if len(partial := units["unit"][units["value"].isna()].unique()):
        inputs.note("gap", f"Parts of {some(partial)} lack a density, and are left out.")
    return units.dropna(subset="value")
