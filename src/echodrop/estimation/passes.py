"""The estimate of one pass, from its tables to abundance at length."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from echodrop.errors import Note
from echodrop.estimation.b20 import B20
from echodrop.estimation.composition import COUNTED
from echodrop.estimation.data import KG_PER_TONNE, PassData
from echodrop.estimation.densities import KINDS, Model, build_model, density_notes, density_table
from echodrop.estimation.grid import Expansion, Grid, Indices, expansions, grids
from echodrop.estimation.settings import EstimationSettings
from echodrop.estimation.stratified import Floats
from echodrop.estimation.zones import zone_notes, zone_table

_LENGTH_COLUMNS = [
    "pass", "species", "scope", "region", "length_cm", "number", "biomass_t", "drops",
    "fish_measured", "bin_width_cm",
]  # fmt: skip


@dataclass(frozen=True)
class PassEstimate:
    """One pass's tables and notes. The other fields serve `uncertainty`."""

    densities: pd.DataFrame
    abundance: pd.DataFrame
    length_composition: pd.DataFrame
    notes: list[Note]
    model: Model = field(repr=False)
    grid: Grid = field(repr=False)
    rows: list[Expansion] = field(repr=False)
    sites: Indices = field(repr=False)
    """The model's site for each of the grid's units."""


def fish_by_group(model: Model, row: Expansion, sites: Indices) -> Floats:
    """A row's numbers by component, group and species."""
    at = sites[row.units]
    fish = np.nan_to_num(row.areas_m2[:, :, : len(model.seen.species)] * model.number[at])
    totals = np.zeros((len(KINDS), model.composition.groups, fish.shape[2]))
    np.add.at(totals, (np.arange(len(KINDS)), model.groups[at]), fish)
    return totals


def _raise_lengths(model: Model, fish: Floats) -> Floats:
    """The number of fish that each measured row stands for."""
    rows, composition = model.seen.lengths, model.composition
    species, group = rows["species"].to_numpy(), composition.drop_group[rows["at"].to_numpy()]
    unmeasured, everyone = composition.unmeasured()[:-1], np.ones((1, len(composition.counts)))
    raised = np.zeros(len(rows))
    for component, kind in enumerate(KINDS):
        wanted = fish[component].copy()
        if composition.length_fallback:
            wanted[-1] += (wanted[:-1] * unmeasured).sum(axis=0)
        measured = composition.pool(everyone, composition.sums[3 if kind == COUNTED else 0])[0]
        factor = np.divide(wanted, measured, out=np.zeros_like(wanted), where=measured > 0)
        each = factor[-1, species] + (factor[group, species] if composition.groups > 1 else 0)
        raised += each * (rows["countable"].to_numpy() if kind == COUNTED else 1)
    return raised * rows["number"].to_numpy()


def _length_composition(model: Model, rows: list[Expansion], sites: Indices) -> pd.DataFrame:
    lengths = {name: column.to_numpy() for name, column in model.seen.lengths.items()}
    raised = [_raise_lengths(model, fish_by_group(model, row, sites)) for row in rows]
    records = []
    for index, species in enumerate(model.seen.species):
        for row, fish in zip(rows, raised, strict=True):
            used = (lengths["species"] == index) & (fish > 0)
            edges_cm, bins = np.unique(lengths["bin_cm"][used], return_inverse=True)
            numbers = np.bincount(bins, fish[used])
            tonnes = np.bincount(bins, fish[used] * lengths["weight_kg"][used]) / KG_PER_TONNE
            own = used & lengths["own"]
            sample = (
                len(np.unique(lengths["at"][own])),
                lengths["number"][own].sum(),
                lengths["width_cm"][used].max(initial=0),
            )
            records += [
                (model.data.name, species, row.scope, row.region, *values, *sample)
                for values in zip(edges_cm, numbers, tonnes, strict=True)
            ]
    return pd.DataFrame(records, columns=_LENGTH_COLUMNS)


def estimate_pass(
    data: PassData,
    b20_integrated: B20,
    b20_counted: B20 | None = None,
    settings: EstimationSettings | None = None,
) -> PassEstimate:
    """Densities, abundance and length composition of one pass.

    Parameters
    ----------
    data : PassData
    b20_integrated : B20
        Turns school backscatter into fish.
    b20_counted : B20, optional
        The one with which the single fish in `data` were cut at the minimum length.
    settings : EstimationSettings, optional
    """
    settings = settings or EstimationSettings()
    model = build_model(data, b20_integrated, settings)
    densities, site_of_row = density_table(model)
    # Through the table, so that whoever reads it back gets the same abundance.
    strata = model.data.strata
    (grid,) = grids(densities, strata, weighting=settings.weighting)
    rows = expansions(grid, strata)
    table = zone_table(grid, rows, covariance=settings.covariance, weighting=settings.weighting)
    sites = site_of_row[grid.rows.max(axis=(1, 2))]

    notes = [Note("assumption", f"Schools are integrated with a b20 of {b20_integrated}.")]
    if b20_counted and settings.minimum_length_cm > 0:
        text = (
            f"Single fish that look shorter than {settings.minimum_length_cm:g} cm are not "
            f"counted, by a b20 of {b20_counted.value:g} dB at {b20_counted.frequency_khz:g} kHz."
        )
        notes.append(Note("assumption", text))
    notes += model.seen.notes + density_notes(model) + zone_notes(grid, strata, table)
    lengths = _length_composition(model, rows, sites)
    return PassEstimate(densities, table, lengths, notes, model, grid, rows, sites)
