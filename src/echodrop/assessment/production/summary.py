"""Tables from a fit: parameters, convergence, the trajectory with its status, and residuals."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from echodrop.assessment.production.dynamics import harvest_limit, reference_points
from echodrop.assessment.production.stock import Fit, Stock

MOST_RHAT = 1.01
LEAST_ESS = 400
MOST_DIVERGENT = 0.01
_QUANTILES = {"": 0.5, "_lower": 0.025, "_upper": 0.975}


def pooled(draws: np.ndarray) -> np.ndarray:
    """All chains' draws, end to end."""
    return draws.reshape(-1, *draws.shape[2:])


def _derived(draws: dict[str, Any], threshold: float) -> dict[str, np.ndarray]:
    named = {name: draws[name] for name in ("r", "K", "m", "psi")}
    named |= reference_points(draws["r"], draws["K"], draws["m"])
    return named | {"B_MSST": threshold * named["B_MSY"]}


def parameter_draws(fit: Fit, threshold: float) -> dict[str, np.ndarray]:
    """Every parameter and reference point, as (chain, draw). `threshold` is B_MSST/B_MSY."""
    named = _derived(fit.draws, threshold) | {"process_variance": fit.draws["process_variance"]}
    for at, index in enumerate(fit.stock.indices):
        q = named[f"q_{index.name}"] = fit.draws["q"][..., at]
        if index.unit_radius_m:
            named[f"radius_m_{index.name}"] = index.unit_radius_m * np.sqrt(q)
        if index.extra_variance:
            named[f"extra_variance_{index.name}"] = fit.draws["extra_variance"][..., at]
    return named


def prior_draws(stock: Stock, threshold: float, *, seed: int) -> dict[str, np.ndarray]:
    """Draws of each parameter that has a proper prior, and of what follows from them."""
    rng, size = np.random.default_rng(seed), 20_000
    priors = {"r": stock.r, "K": stock.k, "m": stock.m, "psi": stock.psi}
    draws = {k: p.median * np.exp(rng.normal(0, p.log_sd, size)) for k, p in priors.items()}
    named = _derived(draws, threshold)
    for index in stock.indices:
        if prior := index.catchability:
            q = prior.median * np.exp(rng.normal(0, prior.log_sd, size))
            low, high = index.catchability_bounds
            q = named[f"q_{index.name}"] = q[(q >= low) & (q <= high)]
            if index.unit_radius_m:
                named[f"radius_m_{index.name}"] = index.unit_radius_m * np.sqrt(q)
    return named


def mixing(draws: np.ndarray) -> tuple[float, float]:
    """Rank-normalised split R-hat, the worse of the draws' and their spread's, and bulk ESS."""
    from numpyro.diagnostics import effective_sample_size, gelman_rubin

    if not np.isfinite(draws).all():
        return np.inf, 0.0
    if np.ptp(draws) == 0:
        return np.nan, np.nan  # fixed by its prior
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]])
    bulk, spread = (
        stats.norm.ppf((stats.rankdata(a).reshape(a.shape) - 0.375) / (a.size + 0.25))
        for a in (split, np.abs(split - np.median(split)))
    )
    with np.errstate(all="ignore"):
        rhat = np.nan_to_num(max(gelman_rubin(bulk), gelman_rubin(spread)), nan=np.inf)
        ess = float(effective_sample_size(bulk))
    # A few strongly alternating draws can give a negative or huge estimate.
    return float(rhat), min(abs(ess), split.size * float(np.log10(split.size)))


def parameter_table(fit: Fit, threshold: float) -> pd.DataFrame:
    """Median, SD, 95% interval, R-hat and ESS of each parameter, and of the last biomass."""
    named = parameter_draws(fit, threshold)
    named[f"B_{fit.stock.years[-1]}"] = fit.draws["biomass"][..., -1]
    rows = [
        (
            name,
            np.median(a),
            np.std(a - a.flat[0], ddof=1),
            *np.quantile(a, [0.025, 0.975]),
            *mixing(a),
        )
        for name, a in named.items()
    ]
    return pd.DataFrame(
        rows, columns=["parameter", "median", "sd", "lower", "upper", "rhat", "ess"]
    )


def convergence_failures(fit: Fit, parameters: pd.DataFrame) -> list[str]:
    """Each reason not to trust the draws. None means that the fit has converged."""
    failures = []
    if parameters["rhat"].max() >= MOST_RHAT:
        worst = parameters.loc[parameters["rhat"].idxmax()]
        failures.append(f"R-hat is {worst.rhat:.3f} for {worst.parameter} (limit {MOST_RHAT})")
    if parameters["ess"].min() < LEAST_ESS:
        worst = parameters.loc[parameters["ess"].idxmin()]
        failures.append(
            f"{worst.parameter} has {worst.ess:.0f} effective draws (least {LEAST_ESS})"
        )
    if (share := fit.diverging.mean()) > MOST_DIVERGENT:
        failures.append(f"{share:.1%} of the draws diverged (limit {MOST_DIVERGENT:.0%})")
    return failures


def status_draws(fit: Fit, threshold: float) -> dict[str, np.ndarray]:
    """Biomass and harvest rate, and each against its reference points, as (draw, year)."""
    points = {k: pooled(a)[:, None] for k, a in _derived(fit.draws, threshold).items()}
    biomass = pooled(fit.draws["biomass"])
    rate = pooled(fit.draws["catch"]) / biomass
    return {
        "biomass": biomass,
        "b_over_k": biomass / points["K"],
        "b_over_bmsy": biomass / points["B_MSY"],
        "b_over_bmsst": biomass / points["B_MSST"],
        "harvest_rate": rate,
        "h_over_hmsy": rate / points["H_MSY"],
        "h_over_hcr": rate / harvest_limit(biomass, points["H_MSY"], points["B_MSST"]),
    }


def _with_interval(name: str, draws: np.ndarray) -> dict[str, np.ndarray]:
    values = np.quantile(draws, list(_QUANTILES.values()), axis=0)
    return {name + suffix: row for suffix, row in zip(_QUANTILES, values, strict=True)}


def trajectory_table(fit: Fit, threshold: float) -> pd.DataFrame:
    """Each year's medians and 95% intervals, and its status under the control rule."""
    status = status_draws(fit, threshold)
    columns = {"year": fit.stock.years, "catch": fit.stock.catch}
    for name, draws in status.items():
        columns |= _with_interval(name, draws)
    columns["p_overfished"] = (status["b_over_bmsst"] < 1).mean(0)
    columns["p_overfishing"] = (status["h_over_hcr"] > 1).mean(0)
    return pd.DataFrame(columns)


def fit_table(fit: Fit) -> pd.DataFrame:
    """Each observation beside its fitted value, with the log residual (equation 22)."""
    biomass, parts = pooled(fit.draws["biomass"]), []
    for at, index in enumerate(fit.stock.indices):
        q, extra = (pooled(fit.draws[name])[:, at, None] for name in ("q", "extra_variance"))
        fitted = _with_interval("fitted", q * biomass[:, index.years - fit.stock.years[0]])
        seen = {"index": index.name, "year": index.years, "observed": index.values}
        errors = {
            "log_sd": np.sqrt(index.log_sd**2 + np.median(extra)),
            "residual": np.log(index.values / fitted["fitted"]),
        }
        parts.append(pd.DataFrame(seen | fitted | errors))
    return pd.concat(parts, ignore_index=True)


def runs_test(residuals: np.ndarray) -> float:
    """The exact chance of so few runs of one sign, were their order random (Wald-Wolfowitz)."""
    from math import comb

    signs = residuals > 0
    above, below = int(signs.sum()), int((~signs).sum())
    if not above or not below:
        return np.nan
    ways = 0
    for runs in range(2, 2 + int((signs[1:] != signs[:-1]).sum())):
        more, fewer = (runs + 1) // 2 - 1, runs // 2 - 1
        ways += comb(above - 1, more) * comb(below - 1, fewer)
        ways += comb(above - 1, fewer) * comb(below - 1, more)
    return ways / comb(above + below, above)


def residual_tests(fits: pd.DataFrame) -> pd.DataFrame:
    """For each index, the RMSE and the p-values for normality, runs and trend (from 5 years)."""
    rows = []
    for name, part in fits.groupby("index", sort=False):
        residuals, tests = part["residual"].to_numpy(), [np.nan] * 3
        if len(part) >= 5 and np.ptp(residuals) > 0:
            trend = stats.linregress(part["year"], residuals)
            tests = [stats.shapiro(residuals).pvalue, runs_test(residuals), trend.pvalue]
        rows.append((name, len(part), np.sqrt(np.mean(residuals**2)), *tests))
    return pd.DataFrame(rows, columns=["index", "n", "rmse", "p_normal", "p_runs", "p_trend"])
