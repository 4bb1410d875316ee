"""The state-space model's posterior density (Syslo et al. 2024, equations 11 to 21), in JAX.

Two exact changes of variable make it quick to sample:

- Catchability is integrated out, since its logarithm is normal given the rest, and is drawn after.
- The states ln(B/K) are measured from their approximate conditional mean, in units of their
  approximate conditional SD. That removes the funnel between them and the process variance,
  whether an index covers every year or only one. A poor approximation costs time, not accuracy.

Everything that differs between fits is an argument, padded to a round size, so one compilation
serves the retrospectives and the sensitivities too.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc

from echodrop.assessment.production.dynamics import next_log_depletion
from echodrop.assessment.production.stock import Stock

_BOUND_PRECISION = 1000.0  # of ln(B/K) beyond its soft bounds, as in JABBA
_TYPICAL_LOG_VARIANCE = np.log(0.01)
_PRIORS = 4  # r, K, m and psi lead the vector of coordinates


class Data(NamedTuple):
    """A stock as arrays. Those about indices are (index, year) or (index,)."""

    active: Any
    catch: Any
    catch_log_sd: Any
    prior_mean: Any
    prior_sd: Any
    variance_shape: Any  # the process first, then each index
    variance_rate: Any
    variance_used: Any
    seen: Any
    log_index: Any
    index_variance: Any
    q_mean: Any
    q_precision: Any
    q_tilt: Any  # 1 where the prior is uniform on q, which is e^(ln q) on its logarithm
    q_bounds: Any
    log_bounds: Any


class Frame(NamedTuple):
    """A linear-Gaussian approximation of the states, diagonalised about one trajectory."""

    log_p: Any
    log_k: Any
    basis: Any
    rotation: Any
    information: Any
    pull: Any
    pull_per_log_k: Any


class Point(NamedTuple):
    """The parameters and states at one position of the sampler."""

    log_parameters: Any  # r, K, m, psi
    log_variances: Any
    catch: Any
    log_p: Any


def pack(stock: Stock, *, years: int) -> Data:
    """The stock's arrays, with room for at least `years` years."""
    n, count = len(stock.years), len(stock.indices)
    size, rows = -(-max(n, years) // 25) * 25, count + count % 2
    seen, log_index = np.zeros((rows, size)), np.zeros((rows, size))
    variance = np.ones((rows, size))
    q_mean, q_precision, q_tilt = np.zeros(rows), np.ones(rows), np.zeros(rows)
    q_bounds, used = np.tile([-300.0, 300.0], (rows, 1)), np.zeros(rows)
    for row, index in enumerate(stock.indices):
        at = index.years - stock.years[0]
        seen[row, at], log_index[row, at] = 1, np.log(index.values)
        variance[row, at], used[row] = index.log_sd**2, index.extra_variance
        q_bounds[row] = np.log(index.catchability_bounds)
        if index.catchability:
            q_mean[row] = np.log(index.catchability.median)
            q_precision[row] = max(index.catchability.log_sd, 1e-5) ** -2
        else:
            q_precision[row], q_tilt[row] = 0, stock.uniform_catchability
    priors = np.array([stock.r, stock.k, stock.m, stock.psi], dtype=float)
    variances = np.array([stock.process_variance, *[stock.extra_variance] * rows], dtype=float)
    yearly = (np.pad(a * 1.0, (0, size - n)) for a in (np.ones(n), stock.catch, stock.catch_log_sd))
    return Data._make([
        *yearly, np.log(priors[:, 0]), priors[:, 1], *variances.T, np.append(1.0, used),
        seen, log_index, variance, q_mean, q_precision, q_tilt, q_bounds,
        np.log(stock.depletion_bounds),
    ])  # fmt: skip


def dimension(data: Data) -> int:
    """The number of coordinates: priors, variances, catch errors and states."""
    return _PRIORS + len(data.variance_used) + 2 * len(data.active)


def _weights(log_variances: Any, data: Data, xp: Any) -> Any:
    extra = (xp.exp(log_variances) * data.variance_used)[..., 1:, None]
    return data.seen / (data.index_variance + extra)  # equation 14


def log_catchability(point: Point, data: Data, *, xp: Any = np) -> tuple[Any, Any, Any, Any]:
    """The mean and precision of each ln q given the rest, with the residuals and their weights."""
    weights = _weights(point.log_variances, data, xp)
    log_biomass = point.log_p + point.log_parameters[..., 1:2]
    gaps = data.log_index - log_biomass[..., None, :]
    precision = weights.sum(-1) + data.q_precision
    mean = ((weights * gaps).sum(-1) + data.q_precision * data.q_mean + data.q_tilt) / precision
    return mean, precision, gaps - mean[..., None], weights


def frame_about(point: Point, data: Data) -> Frame:
    """Linearise the model about a typical point."""
    r, k, m, _ = np.exp(point.log_parameters)
    log_p, n = point.log_p * data.active, int(data.active.sum())
    up, down = (next_log_depletion(log_p + d, r, m, point.catch / k) for d in (1e-4, -1e-4))
    slope = np.clip((up - down) / 2e-4, 0, 1.05)
    spread = np.linalg.inv(np.eye(n) - np.diag(slope[: n - 1], -1))  # process errors to states
    _, precision, residuals, weights = log_catchability(point, data)
    weights = weights[:, :n]
    observed = np.diag(weights.sum(0)) - (weights.T / precision) @ weights
    information, rotation = np.linalg.eigh(spread.T @ observed @ spread)
    basis, extra = spread @ rotation, (0, len(log_p) - n)
    return Frame(
        log_p=log_p,
        log_k=np.float64(point.log_parameters[1]),
        basis=np.pad(basis, extra),
        rotation=np.pad(rotation.T, extra),
        information=np.pad(np.maximum(information, 0), extra),
        pull=np.pad(basis.T @ (weights * residuals[:, :n]).sum(0), extra),
        pull_per_log_k=np.pad(basis.T @ observed.sum(1), extra),
    )


def first_guess(data: Data) -> Point:
    """A level stock, large enough to have borne its catches."""
    log_parameters = data.prior_mean.copy()
    if data.prior_sd[1] > 0:
        log_parameters[1] = max(log_parameters[1], np.log(10 * data.catch.max()))
    log_variances = np.full(len(data.variance_used), _TYPICAL_LOG_VARIANCE)
    return Point(log_parameters, log_variances, data.catch, np.log(0.6) * data.active)


def coordinates_near(point: Point, data: Data) -> np.ndarray:
    """Coordinates with this point's parameters, and the states at their conditional mean."""
    scores = (point.log_parameters - data.prior_mean) / np.where(data.prior_sd, data.prior_sd, 1)
    head = np.append(scores, point.log_variances - _TYPICAL_LOG_VARIANCE)
    return np.pad(head, (0, dimension(data) - len(head)))


def _process_errors(point: Point, data: Data, xp: Any) -> Any:
    r, k, m = (xp.exp(point.log_parameters[..., at : at + 1]) for at in range(3))
    later = next_log_depletion(point.log_p[..., :-1], r, m, point.catch[..., :-1] / k, xp=xp)
    expected = xp.concatenate([point.log_parameters[..., 3:], later], axis=-1)  # equation 11
    return (point.log_p - expected) * data.active


def locate(z: Any, data: Data, frame: Frame, *, xp: Any = np) -> tuple[Point, Any]:
    """The point at coordinates `z`, and the log Jacobian of the change of variable."""
    n = len(data.active)
    log_parameters = data.prior_mean + data.prior_sd * z[..., :_PRIORS]
    log_variances = _TYPICAL_LOG_VARIANCE + z[..., _PRIORS : -2 * n]
    catch = data.catch * xp.exp(data.catch_log_sd * z[..., -2 * n : -n])  # equation 19
    process_precision = xp.exp(-log_variances[..., :1])
    reference = xp.broadcast_to(frame.log_p, catch.shape)
    errors = _process_errors(Point(log_parameters, log_variances, catch, reference), data, xp)
    pull = frame.pull - frame.pull_per_log_k * (log_parameters[..., 1:2] - frame.log_k)
    pull = pull - process_precision * (errors @ frame.rotation.T)
    precision = process_precision + frame.information
    log_p = frame.log_p + (pull / precision + z[..., -n:] / xp.sqrt(precision)) @ frame.basis.T
    jacobian = -0.5 * (xp.log(precision) * data.active).sum(-1)
    return Point(log_parameters, log_variances, catch, log_p), jacobian


def _index_density(point: Point, data: Data) -> Any:
    mean, precision, residuals, weights = log_catchability(point, data, xp=jnp)
    fit = jnp.log(weights + 1 - data.seen) - weights * residuals**2
    prior = data.q_tilt * mean - 0.5 * data.q_precision * (mean - data.q_mean) ** 2
    # The share of ln q's conditional within its bounds, taken in the nearer tail for precision.
    half_width = (data.q_bounds[:, 1] - data.q_bounds[:, 0]) / 2
    offset, scale = jnp.abs(mean - data.q_bounds.mean(1)), jnp.sqrt(precision / 2)
    near, far = (offset - half_width) * scale, (offset + half_width) * scale
    inside = jnp.log(erfc(jnp.minimum(near, 20)) - erfc(far) + 1e-300)
    inside -= jnp.maximum(near, 20) ** 2 - 400
    return 0.5 * fit.sum() + (prior - 0.5 * jnp.log(precision) + inside).sum()


def log_density(z: Any, data: Data, frame: Frame) -> Any:
    """The log posterior at coordinates `z`, up to a constant."""
    point, jacobian = locate(z, data, frame, xp=jnp)
    n, log_v = len(data.active), point.log_variances
    # Padding is given a standard normal density, and so leaves the rest alone.
    normal = jnp.concatenate(
        [jnp.ones(_PRIORS), 1 - data.variance_used, jnp.ones(n), 1 - data.active]
    )
    variances = -data.variance_shape * log_v - data.variance_rate * jnp.exp(-log_v)  # equation 20
    errors = _process_errors(point, data, jnp)
    beyond = point.log_p - jnp.clip(point.log_p, data.log_bounds[0], data.log_bounds[1])
    states = errors**2 * jnp.exp(-log_v[0]) + log_v[0] + _BOUND_PRECISION * beyond**2
    return (
        jacobian
        - 0.5 * (normal * z**2).sum()
        + (variances * data.variance_used).sum()
        - 0.5 * (states * data.active).sum()
        + _index_density(point, data)
    )
