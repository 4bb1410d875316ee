"""Fish per m² of each species, on each transect and drop."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.errors import EchodropError, Note, some
from echodrop.estimation.b20 import B20
from echodrop.estimation.composition import COUNTED, INTEGRATED, Composition, assign, compose
from echodrop.estimation.data import BACKGROUND, COMPONENTS, SINGLES, PassData, refuse_rows
from echodrop.estimation.grid import POOLED, Indices, check_strata, place
from echodrop.estimation.settings import EstimationSettings
from echodrop.estimation.sightings import Sightings, check_names, known_species, sightings
from echodrop.estimation.stratified import Floats

_SIGNALS = ["sa_above", "singles_per_m2", "sa_within"]
KINDS = (INTEGRATED, COUNTED, INTEGRATED, INTEGRATED)
"""By component: whose shares and weights it takes."""


@dataclass(frozen=True)
class Model:
    """A pass's densities and all that they were made from. Sites are its units, then its drops."""

    data: PassData
    settings: EstimationSettings
    b20: B20
    seen: Sightings
    composition: Composition
    sites: pd.DataFrame
    """region, habitat, unit. Only the drops that give background are here."""
    signals: Floats
    """By unit and acoustic component."""
    candidates: tuple[Indices, Indices]
    """For each kind, by unit: the groups that may serve it, best first."""
    groups: Indices
    """By site and component: the group that does, or -1."""
    number: Floats
    """By site, component and species [m⁻²]."""
    biomass_kg: Floats
    weighed: NDArray[np.bool_]
    """By species."""


def placed(data: PassData) -> PassData:
    """The pass with its strata checked, and one spelling of each."""
    strata = check_strata(data.strata)
    units = place(data.units, strata, "transects")
    refuse_rows(
        units[units.duplicated(["unit", "region", "habitat"])],
        "transects",
        '"{unit}" has two units in {region}/{habitat}. Merge them.',
    )
    return replace(data, strata=strata, units=units, drops=place(data.drops, strata, "drops"))


def build_model(data: PassData, b20: B20, settings: EstimationSettings) -> Model:
    """Share each unit's backscatter and counted fish, and each far drop's down count."""
    check_names(b20.by_species, known_species(data), "b20")
    data = placed(data)
    units, drops = data.units, data.drops
    seen = sightings(data, settings)
    composition = compose(seen, drops, b20, settings)
    shares = composition.shares()
    usable = [np.isfinite(fish[0]).all(axis=1) for fish in shares.fish]
    first, second = (assign(units, drops, composition, ok, settings) for ok in usable)
    far = np.flatnonzero(drops["background"].to_numpy(bool))
    count = len(units)
    if not count + len(far):
        raise EchodropError(f"Pass {data.name} has no transects, and no drops far from fish.")

    groups = np.full((count + len(far), len(COMPONENTS)), -1, np.intp)
    groups[:count, :BACKGROUND] = np.stack([first[:, 0], second[:, 0], first[:, 0]], axis=1)
    groups[count:, BACKGROUND] = _length_groups(data, composition, far, settings)
    # Noise removal can leave a sum a hair below zero.
    signals = np.maximum(units[_SIGNALS].to_numpy(float), 0)
    number = np.full((*groups.shape, len(seen.species)), np.nan)
    number[count:, BACKGROUND] = seen.down_per_m2[far]
    weight_kg = np.empty_like(number)
    for component, kind in enumerate(KINDS):
        group = groups[:, component]
        weight_kg[:, component] = shares.weight_kg[kind][0, group]
        if component != BACKGROUND:
            fish = shares.fish[kind][0]
            number[:count, component] = _share(units, signals[:, component], fish, group[:count])
    weighed = np.isin(range(len(seen.species)), seen.lengths.dropna()["species"])
    biomass_kg = np.where(weighed, np.where(number == 0, 0.0, number * weight_kg), np.nan)
    sites = pd.concat([units, drops.iloc[far].rename(columns={"drop": "unit"})], ignore_index=True)
    return Model(
        data, settings, b20, seen, composition, sites[["region", "habitat", "unit"]], signals,
        (first, second), groups, number, biomass_kg, weighed,
    )  # fmt: skip


def _share(units: pd.DataFrame, signal: Floats, fish: Floats, group: Indices) -> Floats:
    """One component's densities by unit and species. No signal is no fish, whatever the camera."""
    unserved = group < 0
    # To lose only the units that had fish would pass the empty ones off as the stratum's mean.
    strata = [units["region"].to_numpy(), units["habitat"].to_numpy()]
    lost = pd.Series(unserved & (signal > 0)).groupby(strata).transform("any").to_numpy(bool)
    number = signal[:, None] * np.where(unserved[:, None], 0.0, fish[group])
    return np.where((unserved & lost)[:, None], np.nan, number)


def _length_groups(
    data: PassData, composition: Composition, far: Indices, settings: EstimationSettings
) -> Indices:
    """The group whose lengths each background drop takes. One drop has too few to serve."""
    if settings.composition == "nearest":
        return np.full(len(far), composition.groups - 1)
    return composition.drop_group[far]


def _backscatter_shares(model: Model) -> Floats:
    """By site, component and species. Only the integrated components have one."""
    shares = model.composition.shares()
    fish = shares.fish[INTEGRATED][0]
    by_group = np.where(fish == 0, 0.0, fish * shares.section_m2[0])
    served = (model.groups >= 0) & ~np.isin(range(len(COMPONENTS)), (SINGLES, BACKGROUND))
    return np.where(served[:, :, None], by_group[model.groups], np.nan)


def density_table(model: Model) -> tuple[pd.DataFrame, Indices]:
    """The table of densities, with zeros written out, and the site of each row."""
    units, species = model.data.units, model.seen.species
    is_drop = np.arange(len(model.sites)) >= len(units)
    measures = is_drop[:, None] == (np.arange(len(COMPONENTS)) == BACKGROUND)
    kind, site, component = np.nonzero(np.broadcast_to(measures, (len(species), *measures.shape)))
    distance_m = np.full(measures.shape, np.nan)
    distance_m[: len(units), :BACKGROUND] = units[["distance_m"]].to_numpy(float)
    if "singles_distance_m" in units:
        distance_m[: len(units), SINGLES] = units["singles_distance_m"].to_numpy(float)
    table = pd.DataFrame(
        {
            "pass": model.data.name,
            "species": np.array(species, object)[kind],
            **{name: model.sites[name].to_numpy(object)[site] for name in model.sites},
            "component": np.array(COMPONENTS, object)[component],
            "density_per_m2": model.number[site, component, kind],
            "distance_m": distance_m[site, component],
            "biomass_kg_per_m2": model.biomass_kg[site, component, kind],
        }
    )
    table["backscatter_share"] = _backscatter_shares(model)[site, component, kind]
    if model.settings.pool_background:
        table[POOLED] = component == BACKGROUND
    return table, site


def density_notes(model: Model) -> list[Note]:
    """Where the composition was lacking, or borrowed."""
    settings, units, composition = model.settings, model.data.units, model.composition
    start, by = f"Pass {model.data.name}", settings.composition
    groups, has_fish = model.groups[: len(units), :BACKGROUND], model.signals > 0
    source = "the nearest drop that saw fish" if by == "nearest" else f"all drops of the {by}"
    notes = [Note("assumption", f"Each transect takes its species and lengths from {source}.")]

    def where(mask: NDArray[np.bool_] | np.bool_) -> str:
        strata = some((units["region"] + "/" + units["habitat"])[mask].unique())
        return f"{mask.sum()} transect units in {strata}"

    cure = "Add forward counts and lengths"
    if by != "pass" and not settings.composition_fallback:
        cure += " (and positions)" * (by == "nearest") + ", or set composition_fallback"
    lacking = has_fish & (groups < 0)
    for mask, what, whom in (
        (lacking[:, ::2].any(axis=1), "backscatter", "camera fish"),
        (
            lacking[:, SINGLES],
            "counted fish",
            f"camera fish of {settings.minimum_length_cm:g} cm or more",
        ),
    ):
        if mask.any():
            text = (
                f"{start}: {where(mask)} have {what} but no {whom} to share among. That "
                f"component is missing there. {cure}."
            )
            notes.append(Note("gap", text))
    if by == "pass":
        return notes
    borrowed = (has_fish & (groups == composition.groups - 1)).any(axis=1)
    if borrowed.any():
        text = f"{start}: {where(borrowed)} take the pass's composition (composition_fallback)."
        notes.append(Note("assumption", text))
    unmeasured = composition.unmeasured()
    taken = (unmeasured[model.groups] & (model.number > 0)).any(axis=(0, 1)) & ~unmeasured[-1]
    if settings.length_fallback and taken.any():
        text = (
            f"{start}: the pass's lengths serve for {some(np.array(model.seen.species)[taken])} "
            "where none were measured locally (length_fallback)."
        )
        notes.append(Note("assumption", text))
    return notes
