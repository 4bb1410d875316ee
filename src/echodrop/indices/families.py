"""The error distributions of the two-part model, each on the scale of its linear predictor."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit, gammainc, gammaln, ndtri

from echodrop.estimation.stratified import Floats


@dataclass(frozen=True)
class Response:
    """What one part of the model explains."""

    family: str
    """binomial (y is 0 or 1), lognormal (y is the logarithm) or gamma (with a log link)."""
    y: Floats
    offset: Floats

    def deviance(self, eta: Floats) -> float:
        if self.family == "binomial":
            return 2 * float(np.sum(np.logaddexp(0, eta) - self.y * eta))
        if self.family == "lognormal":
            return float(np.sum((self.y - eta) ** 2))
        log_ratio = np.log(self.y) - eta
        with np.errstate(over="ignore"):
            return 2 * float(np.sum(np.expm1(log_ratio) - log_ratio))

    def slopes(self, eta: Floats) -> tuple[Floats, Floats]:
        """Minus the first derivative of half the deviance, and the second."""
        if self.family == "binomial":
            chance = expit(eta)
            return self.y - chance, chance * expit(-eta)
        if self.family == "lognormal":
            return self.y - eta, np.ones(len(eta))
        ratio = self.y * np.exp(-eta)
        return ratio - 1, ratio

    def start(self) -> Floats:
        """A predictor near the data, from which to begin."""
        if self.family == "binomial":
            return 2 * self.y - 1
        return self.y if self.family == "lognormal" else np.log((self.y + self.y.mean()) / 2)

    def criterion(self, deviance: float, spent: int = 0) -> float:
        """-2 ln L at the best dispersion. REML has `spent` degrees of freedom on fixed effects."""
        n = len(self.y)
        if self.family == "binomial":
            return deviance
        if self.family == "lognormal":
            return (n - spent) * (1 + float(np.log(2 * np.pi * deviance / (n - spent))))

        def at(log_shape: float) -> float:
            shape = np.exp(log_shape)
            normaliser = 2 * n * (shape - shape * log_shape + gammaln(shape))
            return shape * deviance + normaliser + spent * log_shape

        near = np.log(n / deviance)
        best = minimize_scalar(at, bracket=(near - 0.5, near))
        return float(best.fun + 2 * np.log(self.y).sum())

    def scale(self, eta: Floats, penalty: float, df: int) -> float:
        """Pearson's dispersion. For the lognormal it is REML's residual variance."""
        if self.family == "binomial":
            return 1.0
        return float(np.sum(self.slopes(eta)[0] ** 2) + penalty) / df

    def quantile_residuals(self, eta: Floats, scale: float) -> Floats:
        """Standard normal if the model is right (Dunn and Smyth 1996)."""
        if self.family == "lognormal":
            return (self.y - eta) / np.sqrt(scale)
        if self.family == "gamma":
            below = gammainc(1 / scale, self.y * np.exp(-eta) / scale)
        else:
            jitter = np.random.default_rng(0).random(len(eta))
            below = np.where(self.y > 0, 1 - jitter * expit(eta), jitter * expit(-eta))
        return ndtri(np.clip(below, 1e-12, 1 - 1e-12))
