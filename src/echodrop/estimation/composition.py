"""Sharing backscatter and counted fish among species and lengths.

With p(s, l) = p(s) p(l | s), from counts and from measured fish, the density of a species and
length is sa p(s, l) / sum(p(s, l) sigma_s(l)). Every function takes drop weights by replicate, so
that the estimate and its bootstrap are one computation.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.estimation.b20 import B20
from echodrop.estimation.grid import Indices
from echodrop.estimation.settings import EstimationSettings
from echodrop.estimation.sightings import Sightings
from echodrop.estimation.stratified import Floats
from echodrop.physics.target_strength import cross_section_m2

INTEGRATED, COUNTED = range(2)
# A replicate lacks a given drop with chance 1/e, so it all but never lacks this many.
_NEIGHBOURS = 16


class Shares(NamedTuple):
    """By replicate, group and species. NaN where the group cannot say."""

    fish: tuple[Floats, Floats]
    """Fish for each m² of backscattering cross-section, and for each counted fish."""
    weight_kg: tuple[Floats, Floats]
    """The mean weight of all fish, and of those of at least the minimum length."""
    section_m2: Floats
    """The mean backscattering cross-section."""


@dataclass(frozen=True)
class Composition:
    """Drops in groups. The last group is always the whole pass."""

    drop_group: Indices
    groups: int
    counts: Floats
    """By drop and species."""
    sums: Floats
    """By kind, drop and species. Over measured fish: number, cross-section and weight; then the
    number and weight of those of at least the minimum length."""
    length_fallback: bool

    def pool(self, weights: Floats, values: Floats) -> Floats:
        """Weighted sums by replicate, group and species of values by drop and species."""
        pooled = np.empty((len(weights), self.groups, values.shape[1]))
        pooled[:, -1] = weights @ values
        if np.array_equal(self.drop_group, np.arange(self.groups - 1)):
            pooled[:, :-1] = weights[:, :, None] * values
        else:
            for group in range(self.groups - 1):
                members = self.drop_group == group
                pooled[:, group] = weights[:, members] @ values[members]
        return pooled

    def unmeasured(self) -> NDArray[np.bool_]:
        """By group and species: whether it has no lengths of its own."""
        return self.pool(np.ones((1, len(self.counts))), self.sums[0])[0] == 0

    def shares(self, weights: Floats | None = None) -> Shares:
        """Each group's composition, for positive weights by replicate and drop."""
        weights = np.ones((1, len(self.counts))) if weights is None else weights
        counts = self.pool(weights, self.counts)
        sums = [self.pool(weights, values) for values in self.sums]
        if self.length_fallback and self.groups > 1:
            unmeasured = self.unmeasured()
            sums = [np.where(unmeasured, values[:, -1:], values) for values in sums]
        number, section_m2, weight_kg, long_number, long_weight_kg = sums
        with np.errstate(divide="ignore", invalid="ignore"):
            raising = np.where(counts > 0, counts / np.where(number > 0, number, np.nan), 0.0)
            integrated = counts / (raising * section_m2).sum(axis=2, keepdims=True)
            counted = raising * long_number
            counted /= counted.sum(axis=2, keepdims=True)
            weights_kg = (weight_kg / number, long_weight_kg / long_number)
            return Shares((integrated, counted), weights_kg, section_m2 / number)


def _keys(table: pd.DataFrame, by: str) -> list[tuple]:
    columns = ["region"] if by == "region" else ["region", "habitat"]
    return list(table[columns].itertuples(index=False, name=None))


def compose(
    seen: Sightings, drops: pd.DataFrame, b20: B20, settings: EstimationSettings
) -> Composition:
    """Group the drops, and reduce their lengths to the sums that composition needs."""
    rows = seen.lengths
    species = rows["species"].to_numpy()
    b20_db = np.array([b20.of(name) for name in seen.species])[species]
    weight_kg, countable = rows["weight_kg"].fillna(0).to_numpy(), rows["countable"].to_numpy()
    section_m2 = cross_section_m2(rows["b20_length_cm"], b20_db=b20_db)
    sums = np.zeros((5, *seen.forward.shape))
    for total, values in zip(
        sums, (1.0, section_m2, weight_kg, countable, countable * weight_kg), strict=True
    ):
        np.add.at(total, (rows["at"].to_numpy(), species), rows["number"].to_numpy() * values)
    if settings.composition == "pass":
        group, groups = np.zeros(len(drops), np.intp), 1
    elif settings.composition == "nearest":
        group, groups = np.arange(len(drops)), len(drops) + 1
    else:
        keys = _keys(drops, settings.composition)
        codes = {key: code for code, key in enumerate(dict.fromkeys(keys))}
        group, groups = np.array([codes[key] for key in keys], np.intp), len(codes) + 1
    return Composition(group, groups, seen.forward, sums, settings.length_fallback)


def _on_sphere(table: pd.DataFrame) -> Floats:
    north, east = np.radians(table[["latitude", "longitude"]].to_numpy(float)).T
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], 1)


def _nearest(units: pd.DataFrame, drops: pd.DataFrame, usable: NDArray[np.bool_]) -> Indices:
    from scipy.spatial import KDTree

    here, there = _on_sphere(units), _on_sphere(drops)
    placed = np.isfinite(here).all(axis=1)
    candidates = np.flatnonzero(usable & np.isfinite(there).all(axis=1))
    count = min(_NEIGHBOURS, len(candidates))
    nearest = np.full((len(units), max(count, 1)), -1, np.intp)
    if count and placed.any():
        _, found = KDTree(there[candidates]).query(here[placed], k=np.arange(1, count + 1))
        nearest[placed] = candidates[found]
    return nearest


def assign(
    units: pd.DataFrame,
    drops: pd.DataFrame,
    composition: Composition,
    usable: NDArray[np.bool_],
    settings: EstimationSettings,
) -> Indices:
    """The groups that may serve each unit, best first; -1 if none can.

    `usable` says which groups have a composition.
    """
    if settings.composition == "nearest":
        groups = _nearest(units, drops, usable[:-1])
    elif settings.composition == "pass":
        groups = np.zeros((len(units), 1), np.intp)
    else:
        codes = dict(zip(_keys(drops, settings.composition), composition.drop_group, strict=True))
        own = [codes.get(key, -1) for key in _keys(units, settings.composition)]
        groups = np.array(own, np.intp).reshape(-1, 1)
    groups[~usable[groups]] = -1
    if settings.composition_fallback and usable[-1]:
        groups[groups < 0] = composition.groups - 1
    return groups
