"""From terms to sparse design matrices, the prediction grid, and what the records cannot tell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg, sparse

from echodrop.errors import EchodropError, some
from echodrop.estimation.stratified import Floats
from echodrop.indices.records import Codes, Records, Term

MOST_FIXED = 4_000
_MOST_GRID_CELLS = 3_000_000
Positions = NDArray[np.intp]


def shape_of(records: Records, term: Term) -> tuple[int, ...]:
    return tuple(len(records.levels[column]) for column in term.columns)


def cells_of(records: Records, term: Term, codes: Codes) -> Positions:
    """Each row's position among all the combinations of a term's levels."""
    if math.prod(shape_of(records, term)) > 2**62:
        raise EchodropError(f'The term "{term}" has too many levels. Cross fewer columns.')
    cells = np.ravel_multi_index([codes[c] for c in term.columns], shape_of(records, term))
    return np.asarray(cells)


def cell_names(records: Records, term: Term, cells: Positions) -> list[str]:
    places = zip(term.columns, np.unravel_index(cells, shape_of(records, term)), strict=True)
    names = [[str(records.levels[column][i]) for i in own] for column, own in places]
    return [":".join(parts) for parts in zip(*names, strict=True)]


def indicators(cells: Positions, size: int) -> Any:
    rows = len(cells)
    return sparse.csr_array((np.ones(rows), cells, np.arange(rows + 1)), shape=(rows, size))


@dataclass(frozen=True)
class Grid:
    """Every combination of levels in every year, with weights that add to 1 in a year."""

    codes: Codes
    weights: Floats

    def with_gear(self, gear: int) -> "Grid":
        return Grid(self.codes | {"gear": np.full(len(self.weights), gear)}, self.weights)


def _parents(records: Records, fine: str, coarse: str) -> Positions | None:
    """The level of `coarse` that each level of `fine` lies in, if there is just one."""
    parents = np.zeros(len(records.levels[fine]), np.intp)
    parents[records.codes[fine]] = records.codes[coarse]
    return parents if (parents[records.codes[fine]] == records.codes[coarse]).all() else None


def make_grid(records: Records, terms: Sequence[Term]) -> Grid:
    """The grid for these terms. A region follows the areas in it, and is not crossed with them."""
    used = {c for t in terms if set(t.columns) <= records.grid_columns for c in t.columns}
    used |= {"area"} if records.area_weights is not None else set()
    used -= {"year", "gear"} if records.standard_gear is not None else {"year"}
    crossed: list[str] = []
    nested: dict[str, tuple[str, Positions]] = {}
    for column in sorted(used & set(records.codes), key=lambda c: (-len(records.levels[c]), c)):
        for fine in crossed:
            if (parents := _parents(records, fine, column)) is not None:
                nested[column] = fine, parents
        crossed += [] if column in nested else [column]
    shape = [len(records.levels[column]) for column in ("year", *crossed)]
    if math.prod(shape) > _MOST_GRID_CELLS:
        raise EchodropError(
            f"Year by {some(crossed)} is a grid of {math.prod(shape):,} cells, and the limit is "
            f"{_MOST_GRID_CELLS:,}. Give a factor of many levels as --random or --continuous."
        )
    codes = dict(zip(("year", *crossed), np.indices(shape).reshape(len(shape), -1), strict=True))
    codes |= {column: parents[codes[fine]] for column, (fine, parents) in nested.items()}
    weights = np.ones(math.prod(shape))
    if records.area_weights is not None:
        weights = (records.area_weights / np.bincount(codes["area"]))[codes["area"]]
    grid = Grid(codes, weights * shape[0] / weights.sum())
    return grid if records.standard_gear is None else grid.with_gear(records.standard_gear)


@dataclass(frozen=True)
class Limit:
    """Levels of a factor that never or always had a catch, whose effect is therefore infinite."""

    term: Term
    cells: Positions
    value: float


def at_limits(records: Records, limits: Sequence[Limit], codes: Codes) -> Floats:
    """For each row 0 or 1 by the first limit that holds there, or else NaN."""
    values = np.full(len(codes["year"]), np.nan)
    for limit in reversed(limits):
        values[np.isin(cells_of(records, limit.term, codes), limit.cells)] = limit.value
    return values


def find_limits(records: Records, factors: Sequence[Term], values: Sequence[float]) -> list[Limit]:
    """The levels whose records all have one of `values` for occurrence.

    Setting their records aside can leave other levels all alike, so the search is repeated.
    """
    caught = records.value > 0
    limits: list[Limit] = []
    while True:
        left, found = np.isnan(at_limits(records, limits, records.codes)), []
        for term in factors:
            cells = cells_of(records, term, records.codes)[left]
            n, positive = np.bincount(cells), np.bincount(cells, caught[left])
            found += [Limit(term, np.flatnonzero((n > 0) & (positive == v * n)), v) for v in values]
        if not (found := [limit for limit in found if len(limit.cells)]):
            return limits
        limits += sorted(found, key=lambda limit: limit.value)


def independent_columns(matrix: Any) -> tuple[Positions, Floats]:
    """A full-rank set of columns, and a generic direction in which coefficients are undetermined.

    A prediction can be made only if its row is at right angles to that direction.
    """
    gram = (matrix.T @ matrix).toarray()
    norms = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1.0))
    factor, pivots, rank, _ = linalg.lapack.dpstrf(gram / np.outer(norms, norms), tol=1e-9)
    kept, dropped = pivots[:rank] - 1, pivots[rank:] - 1
    free = np.zeros(len(gram))
    free[dropped] = np.random.default_rng(0).normal(size=len(dropped))
    if rank:
        right = factor[:rank, rank:] @ (free * norms)[dropped]
        free[kept] = -linalg.solve_triangular(factor[:rank, :rank], right) / norms[kept]
    return np.sort(kept), free


def turnover_columns(records: Records, term: Term) -> Floats:
    """For each record, its fisher's mean of the year and of its square and cube.

    Random intercepts are drawn towards one mean, so a fleet whose newcomers are better would leak
    into the trend. With these, that mean follows the fleet's make-up (Mundlak's correction).
    """
    fisher = pd.factorize(cells_of(records, term, records.codes))[0]
    years, count = np.array(records.levels["year"], float), fisher.max() + 1
    degree = min(3, len(years) - 1, max(count // 10, int(count >= 5)))
    stays = pd.Series(records.codes["year"]).groupby(fisher).transform("nunique") > 1
    if not degree or stays.mean() < 0.1:
        return np.empty((len(fisher), 0))
    time = (2 * (years - years[0]) / np.ptp(years) - 1)[records.codes["year"]]
    powers = pd.DataFrame(np.polynomial.legendre.legvander(time, degree)[:, 1:])
    means = powers.groupby(fisher).transform("mean").to_numpy()
    return means - means.mean(axis=0)
