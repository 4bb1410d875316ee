"""From fish in a sample to fish in the frame, and back (Ault et al. 2018, equation T-10)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError
from echodrop.estimation.data import KG_PER_TONNE
from echodrop.indices.inputs import Inputs, check_positive, refuse_unused
from echodrop.tables.units import factor, words


@dataclass(frozen=True)
class Scaling:
    """A unit's area, with the radius that a sample sees or a biomass that is known."""

    cell_area_m2: float | None = None
    radius_m: float | None = None
    known_biomass_t: float | None = None

    def __post_init__(self) -> None:
        uses = {"radius_m": self.radius_m, "known_biomass_t": self.known_biomass_t}
        check_positive(cell_area_m2=self.cell_area_m2, **uses)
        if self.cell_area_m2 is None:
            refuse_unused("needs --cell-area-m2, the area of one unit of the frame.", **uses)
        elif not any(uses.values()):
            raise EchodropError("--cell-area-m2 needs --radius-m or --known-biomass-t.")
        elif np.pi * (self.radius_m or 0) ** 2 > self.cell_area_m2:
            raise EchodropError(
                f"A circle of --radius-m {self.radius_m:g} is larger than a cell of "
                f"{self.cell_area_m2:g} m2. Give the radius in m and the area in m2."
            )


def kg_per_value(header: str) -> float | None:
    """The kilograms in one of the value, if its header ends in a unit of weight."""
    parts = words(header)
    scale = factor(parts[-1], "kg") if parts and parts != ["t"] and parts != ["g"] else None
    return None if scale is None else float(scale)


def add_absolute(
    index: pd.DataFrame, scaling: Scaling, frame_units: float, value: str, inputs: Inputs
) -> pd.DataFrame:
    """The index with abundance and biomass in the frame, and the implied radius."""
    if scaling.cell_area_m2 is None:
        return index
    area_m2, index = frame_units * scaling.cell_area_m2, index.copy()
    # For each absolute column: the mean and the error that it comes from, and their unit.
    kg = kg_per_value(value)
    sources = {"biomass_t" if kg else "abundance": ("estimate", "se", kg / 1000 if kg else 1.0)}
    for name, mean, unit in (
        ("biomass_t", "biomass_kg", 1 / KG_PER_TONNE),
        ("exploited_abundance", "exploited", 1.0),
        ("exploited_biomass_t", "exploited_biomass_kg", 1 / KG_PER_TONNE),
    ):
        if mean in index:
            sources[name] = (mean, f"{mean}_se", unit)
    if scaling.radius_m:
        circles = area_m2 / (np.pi * scaling.radius_m**2)
        for name, (mean, se, unit) in sources.items():
            index[name], index[f"{name}_se"] = (index[c] * unit * circles for c in (mean, se))
        inputs.note(
            "assumption",
            f"One sample, or one unit of effort, sees every fish within {scaling.radius_m:g} m. "
            "Absolute figures go with 1 / radius^2, and their errors leave the radius's out.",
        )
    if scaling.known_biomass_t:
        name = "exploited_biomass_t" if "exploited_biomass_t" in sources else "biomass_t"
        if name not in sources:
            raise EchodropError(
                "--known-biomass-t needs a biomass in each sample. Give --lengths with "
                f'--length-weight, or a value whose header ends in its unit, as "{value}_kg".'
            )
        mean, se, unit = sources[name]
        index["radius_m"] = np.sqrt(index[mean] * unit * area_m2 / scaling.known_biomass_t / np.pi)
        index["radius_cv"] = index[se] / index[mean] / 2
        inputs.note(
            "assumption",
            f"radius_m is what each year's survey implies if {name} was exactly "
            f"{scaling.known_biomass_t:g} in that year.",
        )
    return index
