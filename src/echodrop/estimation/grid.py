"""A table of densities as arrays, and its expansion to the area of each scope."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.errors import EchodropError, some, suggest
from echodrop.estimation.data import (
    ALL_REGIONS,
    BACKGROUND,
    COMPONENTS,
    KG_PER_TONNE,
    folded,
    refuse_rows,
    spellings,
)
from echodrop.estimation.stratified import Floats, linearize

Indices = NDArray[np.intp]
POOLED = "pooled_over_regions"
_MOST_CELLS = 20_000_000


@dataclass(frozen=True)
class Grid:
    """One pass's densities. A quantity is a species' number or, after all those, its tonnes."""

    name: str
    species: list[str]
    units: pd.DataFrame
    """region, habitat, unit, is_drop."""
    values: Floats
    """Per m², by unit, component and quantity; NaN if missing."""
    weights: Floats
    """By unit, component and quantity."""
    unweighed: NDArray[np.bool_]
    """Fish whose weight is unknown. They stand as 0 in `values`, and void any sum they enter."""
    rows: Indices
    """The row of the table behind each unit, component and species, or -1."""
    pooled_background: bool
    regions: set[str]
    """Those in which the pass has a unit."""


class Cell(NamedTuple):
    """Units that share a mean, and the area that it stands for."""

    label: str
    is_drop: bool
    units: Indices
    area_m2: float
    region: str | None = None


@dataclass(frozen=True)
class Expansion:
    """A row of the results. Arrays are by component and quantity, after any first axis named."""

    scope: str
    region: str
    area_m2: float
    cells: list[Cell]
    n: NDArray[np.int64]
    """By cell: the units with a value; -1 for a component that the cell's kind does not measure."""
    totals: Floats
    """NaN where no cell has the component."""
    unweighed: NDArray[np.bool_]
    units: Indices
    cell_of: Indices
    """The cell of each of `units`."""
    areas_m2: Floats
    """By unit: the area that its density stands for."""
    residuals: Floats
    """By unit: squares add up to the variance of `totals`."""

    def covered(self, least: int) -> Floats:
        """The share of the area whose cells have at least so many units."""
        areas = np.array([cell.area_m2 for cell in self.cells])[:, None, None]
        has = (areas * (self.n >= least)).sum(axis=0)
        return has / (areas * (self.n >= 0)).sum(axis=0)


def check_strata(strata: pd.DataFrame, source: str = "strata") -> pd.DataFrame:
    """The strata, with one spelling of each region and habitat."""
    if strata.empty:
        raise EchodropError(f"{source}: no strata. Give a row for each region and habitat.")
    strata = strata[["region", "habitat", "area_m2"]].copy()
    for column in ("region", "habitat"):
        strata[column] = folded(strata[column]).map(spellings(strata[column]))
    area = strata["area_m2"].to_numpy(float)
    refuse_rows(
        strata[~(np.isfinite(area) & (area > 0))],
        source,
        "{region}/{habitat} has an area of {area_m2}. Give its area in m2, above zero.",
    )
    refuse_rows(
        strata[strata.duplicated(["region", "habitat"])],
        source,
        "{region}/{habitat} is listed twice. Add the areas in one row.",
    )
    return strata


def place(table: pd.DataFrame, strata: pd.DataFrame, source: str) -> pd.DataFrame:
    """The table with the strata's spellings, refusing a stratum that has no area."""
    names = {
        c: folded(table[c]).map(spellings(strata[c])).astype(object) for c in strata.columns[:2]
    }
    known = list(zip(strata["region"], strata["habitat"], strict=True))
    found = pd.MultiIndex.from_arrays(list(names.values())).isin(known)
    labels = [f"{region}/{habitat}" for region, habitat in known]
    problems = [
        f'{source}, row {row}: the stratum "{region}/{habitat}" has no area. Add it to the strata '
        f"or correct the name. {suggest(f'{region}/{habitat}', labels)}"
        for row, region, habitat in table.loc[~found, ["region", "habitat"]]
        .drop_duplicates()
        .head(10)
        .itertuples()
    ]
    if problems:
        raise EchodropError(*problems)
    return table.assign(**names)


def _checked(
    table: pd.DataFrame, strata: pd.DataFrame, by_length: bool, source: str
) -> pd.DataFrame:
    if table.empty:
        raise EchodropError(f"{source}: no densities. Give a row for each unit and component.")
    table = place(table, strata, source)
    for column in ("pass", "species", "unit"):
        table[column] = folded(table[column]).map(spellings(table[column].unique()))
    table["code"] = folded(table["component"]).map({n: i for i, n in enumerate(COMPONENTS)})
    unknown = f'the component "{{component}}" is unknown. Known: {some(COMPONENTS)}.'
    refuse_rows(table[table["code"].isna()], source, unknown)
    table["is_drop"] = table["code"] == BACKGROUND
    for column in ("density_per_m2", "biomass_kg_per_m2", "distance_m"):
        table[column] = table[column].astype(float) if column in table else np.nan
        wrong = (table[column] < 0) | np.isinf(table[column])
        remedy = "Give zero or more, or leave it empty if it is missing."
        refuse_rows(table[wrong], source, f"{column} is {{{column}}}. {remedy}")
    refuse_rows(
        table[table.duplicated(["pass", "species", "region", "habitat", "unit", "code"])],
        source,
        'a second {component} density of {species} for "{unit}" in {region}/{habitat}, pass '
        "{pass}. Keep one row, or give the units different names.",
    )
    refuse_rows(
        table[(table["biomass_kg_per_m2"] > 0) & ~(table["density_per_m2"] > 0)],
        source,
        "a biomass of {biomass_kg_per_m2} kg/m2 with no fish. Give density_per_m2 too.",
    )
    if by_length:
        measured = table["density_per_m2"].notna() & ~table["is_drop"]
        refuse_rows(
            table[measured & ~(table["distance_m"] > 0)],
            source,
            'weighting by length needs a distance_m above zero for "{unit}". Give it, or use '
            "equal weighting.",
            most=3,
        )
    table["position"] = np.arange(len(table))
    return table


def _grid(name: str, table: pd.DataFrame, by_length: bool, source: str) -> Grid:
    keys = ["region", "habitat", "unit", "is_drop"]
    unit = table.groupby(keys, sort=False).ngroup().to_numpy()
    kind, species = pd.factorize(table["species"])
    shape = (unit.max() + 1, len(COMPONENTS), len(species))
    if np.prod(shape) > _MOST_CELLS:
        raise EchodropError(
            f"{source}: pass {name} has {shape[0]:,} units and {shape[2]:,} species; the limit is "
            f"{_MOST_CELLS // 4:,} pairs. Estimate fewer species at a time."
        )

    def spread(values: object, fill: float) -> NDArray:
        array = np.full(shape, fill)
        array[unit, table["code"].to_numpy(int), kind] = values
        return array

    number = spread(table["density_per_m2"], np.nan)
    tonnes = spread(table["biomass_kg_per_m2"], np.nan) / KG_PER_TONNE
    # No fish weigh nothing, but a species with no weights at all has no biomass anywhere.
    unweighed = np.isnan(tonnes) & ((number > 0) | np.isnan(tonnes).all(axis=(0, 1)))
    tonnes = np.where(np.isnan(number), np.nan, np.nan_to_num(tonnes))
    weights = spread(table["distance_m"].where(~table["is_drop"], 1.0) if by_length else 1.0, 1.0)
    drops = table[table["is_drop"]]
    pooled = drops[POOLED].eq(True) if POOLED in table else pd.Series(False, drops.index)
    if pooled.any():
        rule = f"{POOLED} must be the same on all of a pass's background rows. Set it here too."
        refuse_rows(drops[~pooled], source, rule, most=3)
    return Grid(
        name,
        [str(item) for item in species],
        table[keys].drop_duplicates().reset_index(drop=True),
        np.concatenate([number, tonnes], axis=2),
        np.tile(weights, 2),
        np.concatenate([np.zeros(shape, bool), unweighed], axis=2),
        spread(table["position"], -1),
        bool(pooled.any()),
        set(table["region"]),
    )


def grids(
    densities: pd.DataFrame, strata: pd.DataFrame, *, weighting: str, source: str = "densities"
) -> Iterator[Grid]:
    """Check a table of densities against checked strata, and give each pass's arrays."""
    by_length = weighting == "length"
    for name, table in _checked(densities, strata, by_length, source).groupby("pass", sort=False):
        yield _grid(str(name), table, by_length, source)


def _expand(grid: Grid, scope: str, region: str, cells: list[Cell]) -> Expansion:
    is_background = np.arange(len(COMPONENTS))[:, None] == BACKGROUND
    n, totals, areas, residuals = [], [], [], []
    for cell in cells:
        weights = grid.weights[cell.units]
        fit = linearize(grid.values[cell.units] * weights, weights)
        n.append(np.where(is_background == cell.is_drop, fit.n, -1))
        totals.append(cell.area_m2 * fit.ratio)
        areas.append(cell.area_m2 * fit.shares)
        residuals.append(cell.area_m2 * fit.residuals)
    units = np.concatenate([cell.units for cell in cells])
    return Expansion(
        scope,
        region,
        sum(cell.area_m2 for cell in cells if not cell.is_drop),
        cells,
        np.array(n),
        np.where(np.isnan(totals).all(axis=0), np.nan, np.nansum(totals, axis=0)),
        grid.unweighed[units].any(axis=0),
        units,
        np.repeat(np.arange(len(cells)), [len(cell.units) for cell in cells]),
        np.concatenate(areas),
        np.concatenate(residuals),
    )


def expansions(grid: Grid, strata: pd.DataFrame) -> list[Expansion]:
    """Each region's row, then the combined and the pooled one."""
    by_stratum = grid.units.groupby(["region", "habitat", "is_drop"]).indices
    by_habitat = grid.units.groupby(["habitat", "is_drop"]).indices
    none = np.empty(0, np.intp)

    def apart(rows: pd.DataFrame, is_drop: bool) -> list[Cell]:
        return [
            Cell(f"{r}/{h}", is_drop, by_stratum.get((r, h, is_drop), none), float(area), r)
            for r, h, area in rows.itertuples(index=False)
        ]

    def pooled(rows: pd.DataFrame, is_drop: bool) -> list[Cell]:
        return [
            Cell(str(h), is_drop, by_habitat.get((h, is_drop), none), float(area))
            for h, area in rows.groupby("habitat", sort=False)["area_m2"].sum().items()
        ]

    def cells(rows: pd.DataFrame) -> list[Cell]:
        if not grid.pooled_background:
            return apart(rows, False) + apart(rows, True)
        # One cell for a habitat, since its regions share one error. It serves only the regions
        # that the pass went to.
        seen = rows["region"].isin(grid.regions)
        return apart(rows, False) + pooled(rows[seen], True) + apart(rows[~seen], True)

    return [
        *(
            _expand(grid, "region", str(region), cells(rows))
            for region, rows in strata.groupby("region", sort=False)
        ),
        _expand(grid, "combined", ALL_REGIONS, cells(strata)),
        _expand(grid, "pooled", ALL_REGIONS, pooled(strata, False) + pooled(strata, True)),
    ]
