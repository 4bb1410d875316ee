"""From the two fitted parts to the yearly index, the gears' fishing power and terms' effects."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit, stdtrit

from echodrop.estimation.stratified import Floats
from echodrop.indices import design
from echodrop.indices.parts import Part


@dataclass(frozen=True)
class Yearly:
    """Predictions summed over the grid, by year."""

    index: Floats
    occurrence: Floats
    gradients: tuple[Floats, Floats]
    """Of the index, by the coefficients of each part."""


def _expected(part: Part, grid: design.Grid) -> tuple[Floats, Floats, Any]:
    """A part's mean in each cell, its slope on the linear predictor, and the cells' design."""
    limits, fit = design.at_limits(part.records, part.limits, grid.codes), part.fit
    if fit is None:
        return np.nan_to_num(limits), np.zeros(len(limits)), sparse.csr_array((len(limits), 0))
    matrix, free = part.on_grid(grid), np.isnan(limits)
    eta = np.where(free, matrix @ fit.coefficients, 0.0)
    if part.setup.family == "binomial":
        mean = expit(eta)
        return np.where(free, mean, limits), free * mean * (1 - mean), matrix
    # Back from logarithms. A cell with few records has an uncertain intercept, which adds to it.
    variance = matrix[:, : len(fit.own_variances)] @ fit.own_variances
    mean = free * np.exp(eta + (variance + fit.scale * (part.setup.family == "lognormal")) / 2)
    return mean, mean, matrix


def predict(parts: tuple[Part, Part], grid: design.Grid) -> Yearly:
    """Predict, and then add up by weight (Syslo et al. 2024, equation 1)."""
    (chance, by_chance, first), (catch, by_catch, second) = (_expected(p, grid) for p in parts)
    by_year = design.indicators(grid.codes["year"], int(grid.codes["year"].max()) + 1).T

    def gradient(slopes: Floats, matrix: Any) -> Floats:
        return (by_year @ sparse.diags_array(grid.weights * slopes) @ matrix).toarray()

    gradients = gradient(by_chance * catch, first), gradient(chance * by_catch, second)
    index, occurrence = (by_year @ (grid.weights * mean) for mean in (chance * catch, chance))
    return Yearly(index, occurrence, gradients)


def _variances(parts: tuple[Part, Part], gradients: list[Floats]) -> Floats:
    """By the delta method. The parts are independent, and the cells of a grid are not."""
    own = zip(parts, gradients, strict=True)
    return np.sum([np.diag(p.fit.covariance(g)) for p, g in own if p.fit is not None], axis=0)


def _df(positive: Part) -> int:
    return len(positive.rows) - len(positive.kept)


def _limits(value: Floats, cv: Floats, positive: Part) -> dict[str, Floats]:
    """95% limits, symmetric in the logarithm."""
    factor = np.exp(stdtrit(_df(positive), 0.975) * np.minimum(cv, 50))
    return {"lower": value / factor, "upper": value * factor}


def yearly_index(parts: tuple[Part, Part], grid: design.Grid) -> pd.DataFrame:
    """The index of each year that the model has, and the same over its mean."""
    own, positive = predict(parts, grid), parts[1]
    index = np.where(own.index > 0, own.index, np.nan)
    variance = _variances(parts, list(own.gradients))
    if positive.setup.family == "lognormal" and positive.fit is not None:
        variance += index**2 * positive.fit.scale**2 / (2 * _df(positive))
    relative, known = index / np.nanmean(index), own.index > 0
    slopes = [(g - np.outer(np.nan_to_num(relative), g[known].mean(axis=0))) for g in own.gradients]
    se = np.sqrt(variance)
    table = {"estimate": index, "se": se, "cv": se / index, **_limits(index, se / index, positive)}
    table |= {"relative": relative}
    table["relative_se"] = np.sqrt(np.abs(_variances(parts, slopes))) / np.nanmean(index) * known
    table |= {"occurrence": own.occurrence, "positive": index / np.where(known, own.occurrence, 1)}
    return pd.DataFrame(table, positive.records.levels["year"])[known]


def fishing_power(parts: tuple[Part, Part], grid: design.Grid, standard: int) -> pd.DataFrame:
    """Each gear's catch rate over the standard gear's (Smith et al. 2021, equation 8)."""
    records = parts[0].records
    gears = [predict(parts, grid.with_gear(gear)) for gear in range(len(records.levels["gear"]))]
    rate = np.array([gear.index.mean() or np.nan for gear in gears])
    chance = np.array([gear.occurrence.mean() for gear in gears])
    slopes = [np.array([gear.gradients[i].mean(axis=0) for gear in gears]) for i in range(2)]
    slopes = [np.nan_to_num(own / rate[:, None]) for own in slopes]
    cv = np.sqrt(np.abs(_variances(parts, [own - own[standard] for own in slopes])))
    factor, catch = rate / rate[standard], rate / np.where(chance > 0, chance, np.nan)
    table = {"gear": records.levels["gear"], "factor": factor, "se": factor * cv}
    table |= _limits(factor, cv, parts[1]) | {"occurrence": chance, "positive": catch}
    table |= {"occurrence_factor": chance / chance[standard]}
    table |= {"positive_factor": catch / catch[standard], "n": np.bincount(records.codes["gear"])}
    return pd.DataFrame(
        table | ({} if records.max_effort is None else {"max_effort": records.max_effort})
    )


def effects(part: Part) -> pd.DataFrame:
    """On the scale of the link: each level less its term's first, each slope, and each SD."""
    if (fit := part.fit) is None:
        return pd.DataFrame()
    names, contrasts, at = [], [], 0
    columns, used = sparse.eye_array(part.fixed.shape[1], format="csr"), abs(part.fixed).sum(axis=0)
    for term, size in part.sizes.items():
        cells = np.flatnonzero(used[at : at + size])
        names += [(str(term), name) for name in design.cell_names(part.records, term, cells)]
        contrasts.append(columns[at + cells] - columns[np.full(len(cells), at + cells[0])])
        at += size
    for index, (term, unit) in enumerate(zip(part.slopes, part.units, strict=True)):
        names.append((str(term), "slope"))
        contrasts.append(columns[[at + index]] / unit)
    whole = sparse.vstack(contrasts, format="csr")
    known = np.abs(whole @ part.undetermined) <= 1e-5 * abs(whole).sum(axis=1)
    rows = np.hstack([np.zeros((len(names), sum(part.blocks))), whole[:, part.kept].toarray()])
    table = pd.DataFrame(names, columns=["term", "level"])
    table["effect"] = np.where(known, rows @ fit.coefficients, np.nan)
    table["se"] = np.where(known, np.sqrt(np.abs(np.diag(fit.covariance(rows)))), np.nan)
    spreads = [(str(term), "sd", sd) for term, sd in zip(part.random, fit.random_sds, strict=True)]
    if part.setup.family != "binomial":
        spreads.append(("residual", "cv" if part.setup.family == "gamma" else "sd", fit.scale**0.5))
    table = pd.concat([table, *(pd.DataFrame([s], columns=table.columns[:3]) for s in spreads)])
    table.insert(0, "part", part.setup.name)
    return table
