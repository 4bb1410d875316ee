"""From densities to numbers and tonnes by zone and scope, with their errors and gaps."""

from collections.abc import Iterator
from itertools import product
from typing import Any, get_args

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError, Note, some, suggest
from echodrop.estimation.data import (
    BACKGROUND,
    COMPONENTS,
    SCHOOLS,
    SINGLES,
    WITHIN,
    ZONES,
    fold,
)
from echodrop.estimation.grid import Cell, Expansion, Grid, check_strata, expansions, grids
from echodrop.estimation.settings import Covariance, Weighting
from echodrop.estimation.stratified import Floats


def zone_variance(residuals: Floats, components: list[int], covariance: str) -> Floats:
    """The variance of a sum of components, from residuals by unit, component and quantity.

    A unit that lacks a component has a zero residual there. So each variance rests on all the
    units that have its component, a covariance on those that have both, and no sum is negative.
    """

    def variance(*wanted: int) -> Floats:
        present = [component for component in wanted if component in components]
        return (residuals[:, present].sum(axis=1) ** 2).sum(axis=0)

    if covariance == "full":
        acoustic = variance(SCHOOLS, SINGLES, WITHIN)
    elif covariance == "empirical":
        acoustic = variance(SCHOOLS, WITHIN) + variance(SINGLES)
    else:  # Rasmuson et al. (2023), equations 17 and 5
        above = variance(SCHOOLS) + variance(SINGLES)
        acoustic = (np.sqrt(above) + np.sqrt(variance(WITHIN))) ** 2
    return acoustic + variance(BACKGROUND)


def zone_total(row: Expansion, components: list[int]) -> Floats:
    """The sum of the components that have an estimate, by quantity; NaN if none has."""
    parts = row.totals[components]
    void = np.isnan(parts).all(axis=0) | row.unweighed[components].any(axis=0)
    return np.where(void, np.nan, np.nansum(parts, axis=0))


def _cure(grid: Grid, row: Expansion, cell: Cell, component: int, species: int, n: int) -> str:
    listed = grid.rows[:, component, species] >= 0
    if listed[cell.units].sum() > n:
        return "supply the values that its units lack"
    if not cell.is_drop:
        if not listed.any():
            return "give its densities, as zeros if there were no such fish"
        return "add transects there, or merge strata"
    poolable = row.scope != "pooled" and not grid.pooled_background and listed.any()
    return "add drops away from fish" + ", or set pool_background" * bool(poolable)


def _gap(grid: Grid, row: Expansion, components: list[int], species: int) -> str:
    """What a row lacks, and the cure."""
    unvisited = {cell.region for cell in row.cells} - grid.regions - {None}
    found: dict[tuple[int, str, str], list[str]] = {}
    for component, n in product(components, (0, 1)):
        places: dict[str, list[str]] = {}
        for index in np.flatnonzero(row.n[:, component, species] == n):
            if (cell := row.cells[index]).region not in unvisited:
                cure = _cure(grid, row, cell, component, species, n)
                places.setdefault(cure, []).append(cell.label)
        for cure, labels in places.items():
            found.setdefault((n, some(labels, most=6), cure), []).append(COMPONENTS[component])
    gaps = [
        f"no {'variance' if n else 'estimate'} of {', '.join(names)} in {labels}"
        f"{' (one unit)' if n else ''}: {cure}"
        for (n, labels, cure), names in found.items()
    ]
    if unvisited:
        names = some(sorted(map(str, unvisited)))
        gaps.insert(0, f"no units in {names}: survey there, or use only the other regions' rows")
    return "; ".join(gaps)


def _records(grid: Grid, row: Expansion, covariance: str) -> Iterator[tuple[int, dict[str, Any]]]:
    count = len(grid.species)
    covered, variance_covered = row.covered(1), row.covered(2)
    among_units = row.residuals * np.sqrt(np.maximum(row.n[row.cell_of], 0))
    for zone, components in ZONES.items():
        total = zone_total(row, components)
        known = (variance_covered[components] > 0).any(axis=0) & ~np.isnan(total)
        sd, se = (
            np.where(known, np.sqrt(zone_variance(residuals, components, covariance)), np.nan)
            for residuals in (among_units, row.residuals)
        )
        for index, species in enumerate(grid.species):
            n = row.n[:, components, index]
            complete = not ((n == 0) | (n == 1)).any()
            record: dict[str, Any] = {
                "pass": grid.name,
                "species": species,
                "scope": row.scope,
                "region": row.region,
                "zone": zone,
            }
            for name, at in (("number", index), ("biomass_t", count + index)):
                record |= {name: total[at], f"{name}_sd": sd[at], f"{name}_se": se[at]}
            record |= {
                "area_m2": row.area_m2,
                "area_covered": covered[components, index].min(),
                "variance_area_covered": variance_covered[components, index].min(),
                "complete": complete,
                "gap": "" if complete else _gap(grid, row, components, index),
            }
            yield index, record


def zone_table(
    grid: Grid, rows: list[Expansion], *, covariance: str, weighting: str
) -> pd.DataFrame:
    """One pass's abundance, species by species."""
    records = [record for row in rows for record in _records(grid, row, covariance)]
    table = pd.DataFrame([record for _, record in sorted(records, key=lambda pair: pair[0])])
    return table.assign(covariance=covariance, weighting=weighting)


def zone_notes(grid: Grid, strata: pd.DataFrame, table: pd.DataFrame) -> list[Note]:
    """What the reader of one pass's abundance must be told."""
    start = f"Pass {grid.name}"
    totals = table[(table["scope"] == "combined") & (table["zone"] == "total")]
    notes = []
    for gap, rows in totals[~totals["complete"]].groupby("gap", sort=False):
        who = "" if len(rows) == len(totals) else f" for {some(rows['species'])}"
        notes.append(Note("gap", f"{start} is incomplete{who}: {gap}."))
    unvisited = sorted(set(strata["region"]) - grid.regions)
    if unvisited:
        text = (
            f"{start} has no units in {some(unvisited)}. Its combined rows leave that area out, "
            "and its pooled rows extrapolate to it."
        )
        notes.append(Note("warning", text))
    listed = grid.rows >= 0
    absent = listed.any(axis=2, keepdims=True) & ~listed
    if absent.any():
        names = some(np.array(grid.species)[absent.any(axis=(0, 1))])
        text = (
            f"{start}: {absent.sum()} rows are absent for {names} on units where other species "
            "have one. They are taken as missing. If no fish were there, add rows of 0, or the "
            "estimate is too high."
        )
        notes.append(Note("warning", text))
    tonnes = grid.unweighed[:, :, len(grid.species) :]
    partly = tonnes.any(axis=(0, 1)) & ~tonnes.all(axis=(0, 1))
    if partly.any():
        text = (
            f"{start}: some densities of {some(np.array(grid.species)[partly])} have no biomass, "
            "so the sums that they enter have none. Give their lengths or weights."
        )
        notes.append(Note("gap", text))
    if grid.pooled_background:
        text = "Each habitat's background density is pooled over regions (pool_background)."
        notes.append(Note("assumption", text))
    return notes


def _choice(name: str, value: str, choices: tuple[str, ...]) -> str:
    if fold(value) not in choices:
        raise EchodropError(f'The {name} "{value}" is unknown. {suggest(value, choices)}')
    return fold(value)


def abundance(
    densities: pd.DataFrame,
    strata: pd.DataFrame,
    *,
    covariance: str = "cauchy-schwarz",
    weighting: str = "equal",
    sources: tuple[str, str] = ("densities", "strata"),
) -> pd.DataFrame:
    """Numbers and tonnes by pass, species, scope and zone.

    A stratum's number is its area times the mean of its units' densities. An empty density and an
    absent row are both missing.

    Parameters
    ----------
    densities : DataFrame
        pass, species, region, habitat, unit, component, density_per_m2 [fish m⁻²], and optionally
        distance_m, biomass_kg_per_m2 and pooled_over_regions.
    strata : DataFrame
        region, habitat, area_m2.
    covariance : {"cauchy-schwarz", "empirical", "full"}
    weighting : {"equal", "length"}
    sources : (str, str)
        The two tables' names, for messages. Their indices serve as row numbers.

    Returns
    -------
    DataFrame
        With a list of `Note` in ``attrs["notes"]``.

    References
    ----------
    Rasmuson et al. (2023), addendum to the Oregon Nearshore Semi-Pelagic Rockfish Survey,
    equations 4 to 30.
    """
    covariance = _choice("covariance rule", covariance, get_args(Covariance))
    weighting = _choice("weighting", weighting, get_args(Weighting))
    strata = check_strata(strata, sources[1])
    tables, notes = [], []
    for grid in grids(densities, strata, weighting=weighting, source=sources[0]):
        rows = expansions(grid, strata)
        tables.append(zone_table(grid, rows, covariance=covariance, weighting=weighting))
        notes += zone_notes(grid, strata, tables[-1])
    table = pd.concat(tables, ignore_index=True)
    table.attrs["notes"] = list(dict.fromkeys(notes))
    return table
