"""The Pella-Tomlinson surplus production curve, its reference points and the control rule.

Equations are numbered as in Syslo et al. (2024), the Deep 7 bottomfish assessment.
"""

from typing import Any

import numpy as np

FLOOR = 0.001
"""The least B/K that the dynamics predict, so that a catch above the stock has a logarithm."""


def log_sd(cv: Any) -> Any:
    """The SD of the logarithm of a lognormal quantity with this CV."""
    return np.sqrt(np.log1p(np.square(cv)))


def next_log_depletion(log_p: Any, r: Any, m: Any, catch_over_k: Any, *, xp: Any = np) -> Any:
    """Next year's expected ln(B/K), by equation 6.

    Parameters
    ----------
    log_p : array_like
        ln(B/K) at the start of this year.
    r, m : array_like
        Intrinsic growth rate [1/year] and shape: 2 is Schaefer's model and 1 is Fox's.
    catch_over_k : array_like
        This year's catch over the carrying capacity.
    xp : module
        ``numpy`` or ``jax.numpy``.
    """
    # (1 - P^(m-1)) / (m-1), written so that it and its slope stay finite at m = 1.
    power = (m - 1) * log_p
    tiny = xp.abs(power) < 1e-6
    safe = xp.where(tiny, 1.0, power)
    growth = -r * log_p * xp.where(tiny, 1 + power / 2, xp.expm1(safe) / safe)
    excess = xp.exp(log_p) * (1 + growth) - catch_over_k - FLOOR
    # A rounded corner, because the sampler follows gradients.
    return xp.log(FLOOR + (excess + xp.sqrt(excess**2 + FLOOR**2)) / 2)


def bmsy_over_k(m: Any) -> Any:
    """B_MSY/K = m^(-1/(m-1)), equation 8; 1/e at m = 1."""
    step = np.asarray(m, dtype=float) - 1
    safe = np.where(step == 0, 1.0, step)
    return np.exp(-np.where(step == 0, 1.0, np.log1p(safe) / safe))


def shape_from_ratio(ratio: Any) -> Any:
    """The shape m at which B_MSY/K is `ratio`, between 0 and 1."""
    low, high = np.full(np.shape(ratio), -20.0), np.full(np.shape(ratio), 20.0)
    for _ in range(60):
        middle = (low + high) / 2
        below = bmsy_over_k(np.exp(middle)) < ratio
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.exp((low + high) / 2)


def reference_points(r: Any, k: Any, m: Any) -> dict[str, Any]:
    """B_MSY/K, MSY, B_MSY and H_MSY, by equations 7 to 10, in the unit of `k`."""
    ratio = bmsy_over_k(m)
    return {"bmsy_k": ratio, "MSY": r / m * ratio * k, "B_MSY": ratio * k, "H_MSY": r / m}


def threshold_share(natural_mortality: float) -> float:
    """The minimum stock size threshold over B_MSY: 1 - M, and never under a half."""
    return max(1 - natural_mortality, 0.5)


def harvest_limit(biomass: Any, h_msy: Any, b_msst: Any) -> Any:
    """H_CR, the control rule's harvest rate: H_MSY, falling with biomass below the threshold."""
    return h_msy * np.minimum(1.0, biomass / b_msst)
