"""The constant catch that carries each risk of overfishing (Syslo et al. 2024, section 2.8)."""

import numpy as np
import pandas as pd

from echodrop.assessment.production.dynamics import harvest_limit, next_log_depletion
from echodrop.assessment.production.stock import Fit
from echodrop.assessment.production.summary import parameter_draws, pooled

RISKS = np.arange(1, 51) / 100


class _Future:
    """Each draw carried forward. Every catch meets the same process errors."""

    def __init__(self, fit: Fit, threshold: float, interim: list[float], years: int, seed: int):
        self.p = {name: pooled(a) for name, a in parameter_draws(fit, threshold).items()}
        rng, sd = np.random.default_rng(seed), np.sqrt(self.p["process_variance"])
        self.start = np.log(pooled(fit.draws["biomass"])[:, -1] / self.p["K"])
        catches: list[np.ndarray | float] = [pooled(fit.draws["catch"])[:, -1], *interim]
        for catch in catches:
            self.start = self._step(self.start, catch) + rng.normal(0, sd)
        self.errors = rng.normal(0, sd, (years, len(sd)))

    def _step(self, log_p: np.ndarray, catch: np.ndarray | float) -> np.ndarray:
        return next_log_depletion(log_p, self.p["r"], self.p["m"], catch / self.p["K"])

    def biomass(self, catch: np.ndarray | float, years: int) -> np.ndarray:
        """Biomass after `years` years of this catch."""
        log_p = self.start
        for errors in self.errors[:years]:
            log_p = self._step(log_p, catch) + errors
        return self.p["K"] * np.exp(log_p)

    def limit(self, years: int) -> np.ndarray:
        """For each draw, the constant catch that meets the control rule after `years` years."""
        low, high = np.zeros_like(self.start), 10 * self.p["H_MSY"] * self.p["K"]
        for _ in range(26):
            catch = (low + high) / 2
            biomass = self.biomass(catch, years)
            over = catch > biomass * harvest_limit(biomass, self.p["H_MSY"], self.p["B_MSST"])
            low, high = np.where(over, low, catch), np.where(over, catch, high)
        return (low + high) / 2


def project(
    fit: Fit,
    threshold: float,
    *,
    interim: list[float],
    years: int,
    seed: int,
    risks: np.ndarray = RISKS,
) -> pd.DataFrame:
    """The total catch which, taken in each projected year up to `year`, gives that year's risk.

    Parameters
    ----------
    fit : Fit
        The posterior.
    threshold : float
        B_MSST over B_MSY.
    interim : list of float
        The total catch in each year between the data and the projection.
    years : int
        The number of years projected.
    seed : int
        For the future's process errors.
    risks : ndarray
        Probabilities that the harvest rate exceeds the control rule's.
    """
    future = _Future(fit, threshold, interim, years, seed)
    first, rows = fit.stock.years[-1] + len(interim) + 1, []
    for step in range(years):
        for risk, catch in zip(risks, np.quantile(future.limit(step), risks), strict=True):
            biomass = future.biomass(catch, step)
            rows.append(
                {
                    "year": first + step,
                    "p_overfishing": risk,
                    "catch": catch,
                    "p_overfished": np.mean(biomass < future.p["B_MSST"]),
                    "biomass": np.median(biomass),
                    "b_over_bmsy": np.median(biomass / future.p["B_MSY"]),
                    "harvest_rate": np.median(catch / biomass),
                }
            )
    return pd.DataFrame(rows)
