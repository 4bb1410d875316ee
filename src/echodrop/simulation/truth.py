"""What a perfect survey would report: densities on each unit, and their sums over the strata."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import pandas as pd

from echodrop.simulation.cameras import Drop, Row
from echodrop.simulation.fish import under_track
from echodrop.simulation.line import SimulatedLine
from echodrop.simulation.plan import AREAS_M2, Transect

ZONES = {
    "above_schools": "above",
    "above_singles": "above",
    "within": "within",
    "background": "background",
}
_QUANTILES = np.array([NormalDist().inv_cdf((step + 0.5) / 200) for step in range(200)])


def unit_truth(transect: Transect, line: SimulatedLine, drops: list[Drop]) -> Iterator[Row]:
    """Rows in the layout of ``densities.csv``, for a transect's units and its background drops.

    A transect's are those of the fish under its track. A drop's is the density that its count
    was drawn from.
    """
    scene = transect.scene
    found = under_track(line.fish, 0, scene.length_m)
    habitats = np.array(scene.habitats)[scene.stretch_at(found["along_m"].to_numpy())]
    kinds, components = (found[name].to_numpy(str) for name in ("species", "component"))
    weight_per_m, length_cm = found["weight_per_m"].to_numpy(), found["length_cm"].to_numpy()
    for species in scene.species:
        common = {"pass": transect.pass_, "species": species.name, "region": transect.region}
        for habitat in dict.fromkeys(scene.habitats):
            distance_m = scene.length_m * scene.habitats.count(habitat) / len(scene.habitats)
            for component in ("above_schools", "above_singles", "within"):
                chosen = (habitats == habitat) & (kinds == species.name) & (components == component)
                per_m2 = weight_per_m[chosen] / distance_m
                kg_per_m2 = per_m2 @ (species.a * length_cm[chosen] ** species.b)
                row = _row(habitat, transect.name, component, per_m2.sum(), kg_per_m2)
                yield common | row | {"distance_m": distance_m}
        lengths_cm = species.mean_length_cm + species.sd_length_cm * _QUANTILES
        mean_kg = species.a * np.mean(lengths_cm**species.b)
        share = species.share / sum(other.share for other in scene.species)
        for record, _, _, background_per_m2 in drops:
            if background_per_m2 is not None:
                density = share * background_per_m2
                unit = record["habitat"], record["drop"]
                yield common | _row(*unit, "background", density, density * mean_kg)


def survey_truth(units: pd.DataFrame) -> pd.DataFrame:
    """Each stratum's area times the plain mean of its units, summed over a region's habitats."""
    keys = ["pass", "species", "region", "component"]
    measures = ["density_per_m2", "biomass_kg_per_m2"]
    strata = units.groupby([*keys, "habitat"])[measures].mean().reset_index()
    area_m2 = np.array([AREAS_M2[key] for key in zip(strata.region, strata.habitat, strict=True)])
    strata["zone"] = strata["component"].map(ZONES)
    strata["number"] = area_m2 * strata["density_per_m2"]
    strata["biomass_t"] = area_m2 * strata["biomass_kg_per_m2"] / 1000
    sums = strata.groupby([*keys, "zone"], as_index=False)[["number", "biomass_t"]].sum()
    return sums.round({"number": 1, "biomass_t": 4})


def _row(habitat: str, unit: str, component: str, per_m2: float, kg_per_m2: float) -> Row:
    return {
        "habitat": habitat,
        "unit": unit,
        "component": component,
        "density_per_m2": float(f"{per_m2:.6g}"),
        "biomass_kg_per_m2": float(f"{kg_per_m2:.6g}"),
    }
