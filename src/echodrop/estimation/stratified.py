"""The one home of the stratified estimator: a stratum's mean or ratio, and the sum over strata."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


class Linearized(NamedTuple):
    """A ratio of sums, with what each unit adds to it and to its error."""

    ratio: Floats
    n: NDArray[np.int64]
    shares: Floats
    """Each unit's size over the sum of sizes; zero for a missing unit."""
    residuals: Floats
    """Their squares add up to the ratio's variance, and their products to covariances."""


class Estimate(NamedTuple):
    """An estimate, its variance (NaN from fewer than two units), units and degrees of freedom."""

    value: float
    variance: float
    n: int
    df: float

    @property
    def se(self) -> float:
        """The standard error."""
        return float(np.sqrt(self.variance))


def linearize(totals: ArrayLike, sizes: ArrayLike = 1.0) -> Linearized:
    """The ratio R = sum(y) / sum(x) along the first axis, leaving out units that are NaN.

    The residuals are sqrt(n / (n - 1)) (y - R x) / sum(x). With every x equal to 1, R is the plain
    mean and their squares add up to s² / n. They are zero where n is under 2, and the caller must
    treat that variance as unknown.
    """
    y, x = np.broadcast_arrays(np.asarray(totals, float), np.asarray(sizes, float))
    known = ~(np.isnan(y) | np.isnan(x))
    y, x, n = np.where(known, y, 0.0), np.where(known, x, 0.0), known.sum(axis=0)
    size = x.sum(axis=0)
    divisor = np.where(size > 0, size, np.inf)
    ratio = y.sum(axis=0) / divisor
    correction = np.where(n > 1, np.sqrt(n / np.maximum(n - 1, 1)), 0.0)
    residuals = correction * (y - ratio * x) / divisor
    return Linearized(np.where(size > 0, ratio, np.nan), n, x / divisor, residuals)


def stratum_ratio(
    totals: ArrayLike, sizes: ArrayLike, *, population: float | None = None
) -> Estimate:
    """The ratio of means in one stratum, such as catch over effort.

    Its variance is (1 - n/N) sum((y - R x)²) / (n (n - 1) mean(x)²).

    Parameters
    ----------
    totals, sizes : array_like
        The numerator y and denominator x of each unit. NaN is a missing unit.
    population : float, optional
        Units in the stratum's frame, N, for the finite-population correction.
    """
    fit = linearize(totals, sizes)
    n = int(fit.n)
    if population is not None and n > population:
        raise ValueError(f"{n} units were sampled from a frame of {population:g}")
    # A census has no sampling error, even of a single unit.
    known = (n > 1 or n == population) and not np.isnan(fit.ratio)
    variance = float((fit.residuals**2).sum()) if known else np.nan
    if population:
        variance *= 1 - n / population
    return Estimate(float(fit.ratio), variance, n, max(n - 1, 0))


def stratum_mean(
    values: ArrayLike, *, weights: ArrayLike = 1.0, population: float | None = None
) -> Estimate:
    """The mean in one stratum: plain, or weighted with the variance of `stratum_ratio`."""
    totals = np.asarray(values, float) * np.asarray(weights, float)
    return stratum_ratio(totals, weights, population=population)


def effective_df(variances: ArrayLike, df: ArrayLike) -> Floats:
    """Satterthwaite's degrees of freedom for a sum of variances along the first axis."""
    parts = np.asarray(variances, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = parts / parts.sum(axis=0)
        return 1 / np.where(parts == 0, 0.0, shares**2 / np.asarray(df, float)).sum(axis=0)


def combine_strata(estimates: Iterable[Estimate], weights: ArrayLike) -> Estimate:
    """The weighted sum over strata: a total if the weights are sizes, a mean if they add to 1.

    A stratum with no value or no variance leaves the sum without one.
    """
    value, variance, n, df = np.array(list(estimates), float).reshape(-1, 4).T
    sizes = np.asarray(weights, float)
    parts = sizes**2 * variance
    freedom = df.sum() if parts.sum() == 0 else effective_df(parts, df)
    return Estimate(float(sizes @ value), float(parts.sum()), int(n.sum()), float(freedom))


def stratified_mean(values: Sequence[ArrayLike], populations: ArrayLike) -> Estimate:
    """The mean for each unit of a frame, from each stratum's values and its number of units."""
    sizes = np.asarray(populations, float)
    parts = [stratum_mean(y, population=size) for y, size in zip(values, sizes, strict=True)]
    return combine_strata(parts, sizes / sizes.sum())


def residual_variance(
    y: Floats, x: Floats, ratio: float, frame_x: float | None, weights: Floats | None = None
) -> float:
    """The variance among one stratum's units of y - R x, on the scale of the ratio R.

    Given the frame's mean x, it is the textbook's (Cochran 1977, equation 6.51). Without it, the
    residuals are squared about zero and divided by the stratum's own mean x (Smith et al. 2021,
    equation 5). `weights` serve where the units were not drawn with equal chances.
    """
    if len(y) < 2:
        return np.nan
    shares = np.full(len(y), 1 / len(y)) if weights is None else weights / weights.sum()
    residuals = y - ratio * x
    if frame_x is None:
        # Where every x is zero so is every y, as with the lengths of no fish.
        residuals = residuals / (shares @ x or np.inf)
    else:
        residuals = (residuals - shares @ residuals) / frame_x
    return float(shares @ residuals**2 / (1 - shares @ shares))


def stratified_ratio(
    totals: Sequence[Floats], sizes: Sequence[Floats], populations: ArrayLike, *, combined: bool
) -> Estimate:
    """The ratio of two stratified means, such as catch over effort. No unit may be missing.

    Its variance is the textbook's if `combined`, and otherwise Smith's: see `residual_variance`.
    """
    frame = np.asarray(populations, float)
    top, bottom = (stratified_mean(part, frame) for part in (totals, sizes))
    if not bottom.value > 0:
        return Estimate(np.nan, np.nan, top.n, np.nan)
    ratio, parts = top.value / bottom.value, []
    for y, x, population in zip(totals, sizes, frame, strict=True):
        spread, n = residual_variance(y, x, ratio, bottom.value if combined else None), len(y)
        variance = 0.0 if n == population else (1 - n / population) * spread / n
        parts.append(Estimate(ratio, variance, n, n - 1))
    return combine_strata(parts, frame / frame.sum())._replace(value=ratio)
