"""Generalized linear models, with or without random intercepts.

statsmodels fits those without. Its mixed models are dense for crossed terms, and have no likelihood
for a binomial or gamma response, so these get a sparse fit by Laplace's approximation.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import minimize

from echodrop.estimation.stratified import Floats
from echodrop.indices.families import Response

_MOST_DENSE_CELLS = 2_000_000
_MOST_STEPS = 40
_SETTLED = 1e-6
_LOG_SD_RANGE = (-7.0, 4.0)


class FitError(Exception):
    """Why a model has no usable fit."""


@dataclass(frozen=True)
class Fit:
    """A fitted model. Its coefficients are the random blocks' and then the fixed ones."""

    coefficients: Floats
    eta: Floats
    scale: float
    log_likelihood: float
    random_sds: Floats
    solve: Callable[[Floats], Floats]
    """Multiplies by the coefficients' covariance over `scale`."""
    own_variances: Floats
    """Of each random intercept, were all the other coefficients known."""

    def covariance(self, gradients: Floats) -> Floats:
        """Of the linear combinations of coefficients that are the rows of `gradients`."""
        return self.scale * gradients @ self.solve(gradients.T)


def fit_model(
    matrix: Any,
    blocks: Sequence[int],
    response: Response,
    *,
    reml: bool,
    start_sds: Sequence[float] | None = None,
) -> Fit:
    """Fit a sparse design whose first columns are `blocks` of random intercepts, largest first."""
    if not blocks and np.prod(matrix.shape) <= _MOST_DENSE_CELLS:
        fit = statsmodels_fit(matrix, response)
        if fit is not None:
            return fit
    try:
        return sparse_fit(matrix, blocks, response, reml=reml, start_sds=start_sds)
    except linalg.LinAlgError:
        raise FitError("does not converge") from None


def _positive(deviance: float, response: Response) -> float:
    if response.family != "binomial" and not deviance > 1e-14 * len(response.y):
        raise FitError("fits every record exactly, so it has no error to estimate")
    return deviance


def statsmodels_fit(matrix: Any, response: Response) -> Fit | None:
    """None if its iterations, which have no line search, do not settle."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    family = {
        "binomial": families.Binomial(),
        "lognormal": families.Gaussian(),
        "gamma": families.Gamma(families.links.Log()),
    }[response.family]
    model = GLM(response.y, matrix.toarray(), family, offset=response.offset, hasconst=True)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            result = model.fit(maxiter=20, tol_criterion="params", atol=_SETTLED, rtol=0, scale=1.0)
        except (ValueError, linalg.LinAlgError):
            return None
    if not result.converged:
        return None
    eta, inverse = matrix @ result.params + response.offset, result.normalized_cov_params
    criterion = response.criterion(_positive(response.deviance(eta), response))
    scale = response.scale(eta, 0.0, matrix.shape[0] - matrix.shape[1])
    none = np.empty(0)
    return Fit(result.params, eta, scale, -criterion / 2, none, inverse.__matmul__, none)


class _Factor:
    """The penalized Hessian, factored. Its first block is diagonal, and is eliminated first."""

    def __init__(self, gram: Any, penalties: Floats, first: int) -> None:
        self.diagonal = gram.diagonal() + penalties
        self.head, self.cross = self.diagonal[:first], gram[:first, first:]
        rest = gram[first:, first:].toarray()
        np.fill_diagonal(rest, self.diagonal[first:])
        self.scaled = sparse.diags_array(1 / self.head) @ self.cross if first else self.cross
        rest -= (self.cross.T @ self.scaled).toarray()
        self.lower = linalg.cholesky(rest.T, lower=True, overwrite_a=True, check_finite=False)

    def log_determinant(self, size: int) -> float:
        """Of the leading rows and columns."""
        pivots = np.concatenate([self.head, np.diag(self.lower) ** 2])
        return float(np.log(pivots[:size]).sum())

    def solve(self, right: Floats) -> Floats:
        top, rest = np.split(right, [len(self.head)])
        rest = linalg.cho_solve((self.lower, True), rest - self.scaled.T @ top, check_finite=False)
        return np.concatenate([(top.T / self.head).T - self.scaled @ rest, rest])


class _Laplace:
    """The likelihood of the random terms' SDs, with every coefficient at its joint mode."""

    def __init__(self, matrix: Any, blocks: Sequence[int], response: Response, reml: bool) -> None:
        self.matrix, self.transposed = sparse.csr_array(matrix), sparse.csr_array(matrix.T)
        self.blocks, self.response, self.random = list(blocks), response, sum(blocks)
        self.first, self.spent = max(blocks, default=0), (matrix.shape[1] - self.random) * reml
        self.penalties = np.ones(matrix.shape[1])
        self.weigh(np.ones(matrix.shape[0]))
        self.coefficients = self.factored().solve(
            self.transposed @ (response.start() - response.offset)
        )
        self.move(self.coefficients)

    def weigh(self, weights: Floats) -> None:
        self.gram = self.transposed @ (sparse.diags_array(weights) @ self.matrix)

    def factored(self) -> _Factor:
        return _Factor(self.gram, self.penalties, self.first)

    def move(self, coefficients: Floats) -> None:
        self.coefficients = coefficients
        self.eta = self.matrix @ coefficients + self.response.offset
        self.scores, self.weights = self.response.slopes(self.eta)

    def deviance(self, coefficients: Floats, eta: Floats) -> float:
        return self.response.deviance(eta) + float(self.penalties @ coefficients**2)

    def descend(self, factor: _Factor) -> float:
        """Take one Newton step, halved until it helps, and return its full size."""
        step = factor.solve(self.transposed @ self.scores - self.penalties * self.coefficients)
        change, before = self.matrix @ step, self.deviance(self.coefficients, self.eta)
        for share in 0.5 ** np.arange(30):
            after = self.deviance(self.coefficients + share * step, self.eta + share * change)
            if after <= before * (1 + 1e-12):
                self.move(self.coefficients + share * step)
                break
        return float(np.abs(change).max())

    def settle(self) -> _Factor:
        """Find the mode. A factored Hessian is dear, so each serves while it keeps gaining."""
        for attempt in range(_MOST_STEPS):
            factor = self.factored()
            size = self.descend(factor)
            if self.response.family == "lognormal" or (attempt and size < _SETTLED):
                return factor
            while size > _SETTLED / 100:
                last, size = size, self.descend(factor)
                if not size < last / 3:
                    break
            self.weigh(self.weights)
        raise FitError("does not converge")

    def __call__(self, log_sds: Floats) -> float:
        """-2 ln L, for SDs that are relative to the square root of the dispersion."""
        self.penalties = np.zeros(len(self.coefficients))
        self.penalties[: self.random] = np.repeat(np.exp(-2 * log_sds), self.blocks)
        volume = self.settle().log_determinant(self.random + self.spent) + 2 * log_sds @ self.blocks
        deviance = _positive(self.deviance(self.coefficients, self.eta), self.response)
        return self.response.criterion(deviance, self.spent) + float(volume)


def sparse_fit(
    matrix: Any,
    blocks: Sequence[int],
    response: Response,
    *,
    reml: bool,
    start_sds: Sequence[float] | None = None,
) -> Fit:
    """By maximum likelihood or REML: exact for the lognormal, and otherwise Laplace's."""
    laplace = _Laplace(matrix, blocks, response, reml and bool(blocks))
    low, high = _LOG_SD_RANGE
    log_sds = np.log(np.clip([0.4] * len(blocks) if start_sds is None else start_sds, 0.1, 10))
    if blocks:
        options = {"initial_tr_radius": 0.3, "final_tr_radius": 0.003, "maxfev": 100 * len(blocks)}
        bounds = [(low, high)] * len(blocks)
        best = minimize(laplace, log_sds, method="COBYQA", bounds=bounds, options=options)
        if not best.success or best.x.max() > high - 0.1:
            raise FitError("does not converge")
        log_sds = best.x
    criterion = laplace(log_sds)
    coefficients, eta, random = laplace.coefficients, laplace.eta, laplace.random
    if response.family == "gamma":
        laplace.weigh(np.ones(len(eta)))  # errors rest on the expected information
    factor, df = laplace.factored(), len(eta) - (len(coefficients) - random)
    scale = response.scale(eta, float(laplace.penalties @ coefficients**2), df)
    sds, own = np.exp(log_sds) * np.sqrt(scale), scale / factor.diagonal[:random]
    return Fit(coefficients, eta, scale, -criterion / 2, sds, factor.solve, own)
