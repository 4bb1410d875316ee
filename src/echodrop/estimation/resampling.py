"""Bootstrap replicates of one pass: transects, drops for composition, and drops for background."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from echodrop.estimation.composition import COUNTED, INTEGRATED, Composition
from echodrop.estimation.data import BACKGROUND, KG_PER_TONNE, SCHOOLS, SINGLES, WITHIN
from echodrop.estimation.grid import Expansion, Indices
from echodrop.estimation.passes import PassEstimate
from echodrop.estimation.stratified import Floats, effective_df

# A drop that a replicate did not draw keeps this weight. So a replicate that draws no length of a
# species takes the full sample's, and none is without a composition.
_UNDRAWN = 1e-9
_CHUNK_CELLS = 500_000


class Source(NamedTuple):
    """A source's variance and degrees of freedom, by row of the results and quantity."""

    variance: Floats
    df: Floats


def draw_counts(groups: Indices, replicates: int, rng: Generator, *, fewer: int = 0) -> Floats:
    """How often each member is drawn, by replicate, in n - `fewer` draws from its group of n."""
    counts = np.ones((replicates, len(groups)))
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        if (n := len(members)) > 1:
            drawn = rng.integers(n, size=(replicates, n - fewer))
            drawn += n * np.arange(replicates)[:, None]
            counts[:, members] = np.bincount(drawn.ravel(), minlength=replicates * n).reshape(-1, n)
    return counts


def _lone_variance(result: PassEstimate, row: Expansion, is_drop: bool, cv: float) -> Floats:
    """The variance assumed for the cells with one unit.

    One empty unit says little, so the CV applies to the habitat's mean if that is greater.
    """
    grid = result.grid
    habitats = grid.units["habitat"].to_numpy()
    variance = np.zeros(grid.values.shape[2])
    for cell, n in zip(row.cells, row.n, strict=True):
        if cell.is_drop == is_drop and (n == 1).any():
            alike = grid.values[habitats == habitats[cell.units[0]]]
            typical = np.nansum(alike, axis=0) / np.maximum(np.isfinite(alike).sum(axis=0), 1)
            density = np.maximum(np.nansum(grid.values[cell.units], axis=0), typical)
            variance += (cv * cell.area_m2 * (density * (n == 1)).sum(axis=0)) ** 2
    return variance


def _unit_df(row: Expansion, residuals: Floats) -> Floats:
    """Satterthwaite's degrees of freedom, or fewer where a few units hold most of the variance.

    A variance V has about 2 V² / Var(V) of them, and the fourth powers give Var(V). Two are added,
    so that a single sighting among many empty units does not give an interval without meaning.
    """
    squares, fourths = np.zeros((2, len(row.cells), residuals.shape[1]))
    np.add.at(squares, row.cell_of, residuals**2)
    np.add.at(fourths, row.cell_of, residuals**4)
    n = np.maximum(row.n.max(axis=1), 2)
    spread = np.maximum((fourths - squares**2 / n).sum(axis=0), 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        by_tails = 2 + 2 * squares.sum(axis=0) ** 2 / spread
    return np.nan_to_num(np.fmin(effective_df(squares, n - 1), by_tails), nan=np.inf)


def resample_units(
    result: PassEstimate, *, is_drop: bool, replicates: int, lone_cv: float, rng: Generator
) -> Source:
    """Resample whole transects within regions, or background drops within strata.

    A replicate's stratum mean is the estimate plus the residuals of the units drawn, rescaled by
    sqrt(n / (n - 1)). So its variance is right for any n, and a habitat from which no transect
    was drawn is not lost. The pooled scope, which ignores regions, draws across them.
    """
    units = result.grid.units
    mine = (units["is_drop"] == is_drop).to_numpy()
    cluster = np.zeros(len(units), np.intp)
    keys = ["region", "habitat", "unit"] if is_drop else ["region", "unit"]
    cluster[mine] = units[mine].groupby(keys, sort=False).ngroup()
    members = units[mine].drop_duplicates(keys)
    counts = {}
    for across in (False, True):
        by = ["is_drop", *["region"] * (not across), *["habitat"] * is_drop]
        counts[across] = draw_counts(members.groupby(by).ngroup().to_numpy(), replicates, rng)
    variances, dfs = [], []
    for row in result.rows:
        taken = mine[row.units]
        residuals = row.residuals.sum(axis=1) * taken[:, None]
        by_cluster = np.zeros((len(members), residuals.shape[1]))
        np.add.at(by_cluster, cluster[row.units[taken]], residuals[taken])
        across = row.scope == "pooled" or (is_drop and result.grid.pooled_background)
        measured = (counts[across] @ by_cluster).var(axis=0, ddof=1)
        assumed = _lone_variance(result, row, is_drop, lone_cv)
        variances.append(measured + assumed)
        df = _unit_df(row, residuals)
        dfs.append(effective_df([measured, assumed], [df, np.full_like(df, np.inf)]))
    return Source(np.array(variances), np.array(dfs))


def drop_weights(composition: Composition, groups: Indices, count: int, rng: Generator) -> Floats:
    """Weights by replicate and drop: n - 1 draws from each group's n drops that saw fish.

    Shares are ratios, so n - 1 draws make the small-sample correction with no rescaling.
    """
    seen = (composition.counts + composition.sums[0]).any(axis=1)
    weights = np.ones((count, len(seen)))
    weights[:, seen] = draw_counts(groups[seen], count, rng, fewer=1)
    return np.maximum(weights, _UNDRAWN)


def _chunks(total: int, cells_each: int) -> Iterator[int]:
    size = max(_CHUNK_CELLS // max(cells_each, 1), 1)
    for start in range(0, total, size):
        yield min(size, total - start)


def _reach(result: PassEstimate) -> tuple[Floats, Floats]:
    """What composition multiplies in each row of the results.

    The signal times its area, by kind, row and unit; and background fish by row, group and species.
    """
    model, species = result.model, len(result.grid.species)
    signal = np.zeros((2, len(result.rows), len(model.signals)))
    background = np.zeros((len(result.rows), model.composition.groups, species))
    for index, row in enumerate(result.rows):
        at = result.sites[row.units]
        unit = at < len(model.signals)
        parts = row.areas_m2[unit, :BACKGROUND, 0] * np.nan_to_num(model.signals[at[unit]])
        signal[INTEGRATED, index, at[unit]] = parts[:, SCHOOLS] + parts[:, WITHIN]
        signal[COUNTED, index, at[unit]] = parts[:, SINGLES]
        fish = row.areas_m2[:, BACKGROUND, :species] * np.nan_to_num(model.number[at, BACKGROUND])
        np.add.at(background[index], model.groups[at, BACKGROUND], fish)
    return signal, background


def _by_group(signal: Floats, candidates: Indices, weights: Floats, groups: int) -> Floats:
    """Signal by replicate, row and group: a unit goes to its best candidate that was drawn."""
    chosen = candidates[None, :, 0]
    if candidates.shape[1] > 1:
        drawn = np.append(weights > _UNDRAWN, np.zeros((len(weights), 1), bool), axis=1)
        best = drawn[:, candidates].argmax(axis=2)
        chosen = candidates[np.arange(len(candidates)), best]
    index = (np.maximum(chosen, 0) + groups * np.arange(len(chosen))[:, None]).ravel()
    sums = [
        np.bincount(index, (values * (chosen >= 0)).ravel(), len(chosen) * groups)
        for values in signal
    ]
    return np.array(sums, float).reshape(len(signal), len(chosen), groups).swapaxes(0, 1)


def _composition_df(result: PassEstimate, signal: Floats) -> Floats:
    """By row. A few drops often hold most of the fish, so each group has Kish's effective size."""
    composition = result.model.composition
    fish = composition.counts.sum(axis=1, keepdims=True)
    everyone = np.ones((1, len(fish)))
    total, squares = (composition.pool(everyone, values)[0, :, 0] for values in (fish, fish**2))
    df = np.maximum(total**2 / np.where(squares > 0, squares, np.inf) - 1, 1)
    best = result.model.candidates[INTEGRATED][:, :1]
    use = _by_group(signal[INTEGRATED], best, everyone, composition.groups)[0].T
    parts = use**2 / df[:, None]
    return np.nan_to_num(effective_df(parts, df[:, None]), nan=df[-1])


def resample_composition(result: PassEstimate, *, replicates: int, rng: Generator) -> Source:
    """Resample whole drops, with their counts and lengths, within each group of drops."""
    model = result.model
    composition = model.composition
    within = composition.drop_group * (model.settings.composition != "nearest")
    signal, background = _reach(result)
    cells = composition.groups * len(result.grid.species) + len(model.signals) + len(within)
    totals = []
    for count in _chunks(replicates, cells):
        weights = drop_weights(composition, within, count, rng)
        shares = composition.shares(weights)
        number, kg = np.zeros((2, count, *background.shape[::2]))
        for kind in (INTEGRATED, COUNTED):
            use = _by_group(signal[kind], model.candidates[kind], weights, composition.groups)
            fish, weight_kg = (
                np.where(np.isnan(values), 0.0, values)
                for values in (shares.fish[kind], shares.weight_kg[kind])
            )
            number += use @ fish
            kg += use @ (fish * weight_kg)
            if kind == INTEGRATED:
                used = background.any(axis=(0, 2))
                kg += np.einsum("wgs,rgs->rws", background[:, used], weight_kg[:, used])
        totals.append(np.concatenate([number, kg / KG_PER_TONNE], axis=2))
    variance = np.concatenate(totals).var(axis=0, ddof=1)
    return Source(
        variance, np.broadcast_to(_composition_df(result, signal)[:, None], variance.shape)
    )
