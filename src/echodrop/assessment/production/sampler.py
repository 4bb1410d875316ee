"""Draws from the posterior by NumPyro's NUTS, compiled once for each size of problem."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np
from numpyro.infer.hmc import hmc
from scipy.stats import truncnorm

from echodrop.assessment.production import posterior
from echodrop.assessment.production.posterior import Data, Frame, Point
from echodrop.assessment.production.stock import FEW_DIVERGENT, Fit, Stock

_CHUNK = 25  # iterations in one compiled call: Ctrl-C and the progress bar act between calls
_ADAPT = 100  # iterations at the start of each stage that tune the step size
_STAGES = (_ADAPT, _ADAPT + 50, _ADAPT + 100)
_MOST_DOUBLINGS = 9


class _Target(NamedTuple):
    """The sampler moves in y, where the coordinates are centre + scale @ y: a dense mass matrix."""

    data: Data
    frame: Frame
    centre: Any
    scale: Any


def _double_precision() -> Any:
    """A context, so that a caller's own JAX code keeps its precision."""
    return (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64(True)


@cache
def _kernels() -> tuple[Any, Any]:
    def potential(target: _Target) -> Callable[[Any], Any]:
        return lambda y: (
            -posterior.log_density(target.centre + target.scale @ y, target.data, target.frame)
        )

    initialise, step = hmc(potential_fn_gen=potential, algo="NUTS")

    def start(y: Any, seed: Any, target: _Target) -> Any:
        return initialise(
            y,
            _ADAPT,
            step_size=0.1,
            adapt_mass_matrix=False,
            target_accept_prob=0.94,
            max_tree_depth=_MOST_DOUBLINGS,
            trajectory_length=None,
            model_args=(target,),
            rng_key=jax.random.PRNGKey(seed),
        )

    def advance(state: Any, target: _Target) -> Any:
        def once(state: Any, _: None) -> tuple[Any, Any]:
            state = step(state, model_args=(target,))
            return state, (state.z, state.z_grad, state.diverging)

        return jax.lax.scan(once, state, length=_CHUNK)

    return jax.jit(start), jax.jit(advance)


def _shortened(state: Any, factor: float) -> Any:
    tuned = state.adapt_state
    return state._replace(adapt_state=tuned._replace(step_size=tuned.step_size / factor))


def _run(
    target: _Target, starts: np.ndarray, iterations: int, rng: Any, *, shorten: float = 1
) -> list[np.ndarray]:
    """Run each chain. Gives y, the gradient and the divergences, as (chain, iteration, ...)."""
    start, advance = _kernels()
    seeds = rng.integers(2**31, size=len(starts))
    with _double_precision(), ThreadPoolExecutor(min(len(starts), os.cpu_count() or 1)) as pool:
        held = jax.device_put(target)
        states = [start(y, seed, held) for y, seed in zip(starts, seeds, strict=True)]

        def chunk(state: Any) -> Any:
            with _double_precision():
                state, trace = advance(state, held)
                return state, [np.asarray(part) for part in trace]

        advance.lower(states[0], held).compile()  # once, not in every thread
        traces = []
        for done in range(0, iterations, _CHUNK):
            if done == _ADAPT:
                states = [_shortened(state, shorten) for state in states]
            states, trace = zip(*pool.map(chunk, states), strict=True)  # type: ignore[assignment]
            traces.append([np.stack(part) for part in zip(*trace, strict=True)])
    return [np.concatenate(part, axis=1)[:, :iterations] for part in zip(*traces, strict=True)]


def _root(matrix: np.ndarray, power: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-12) ** power) @ vectors.T


def _whitening(y: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """A square root of the posterior's covariance, from draws and their gradients.

    For a normal target the gradients' covariance is the inverse of the draws'. The geometric mean
    of the two estimates is far steadier than either when draws are few.
    """
    ridge = 0.05 * np.eye(y.shape[-1])
    draws, slopes = (np.cov(a.reshape(-1, a.shape[-1]).T) + ridge for a in (y, gradient))
    half, inverse_half = _root(slopes, 0.5), _root(slopes, -0.5)
    return _root(inverse_half @ _root(half @ draws @ half, 0.5) @ inverse_half, 0.5)


def _warm_up(data: Data, chains: int, rng: np.random.Generator) -> tuple[_Target, np.ndarray]:
    """Find a typical point, linearise about it, and learn the mass matrix."""
    size, point = posterior.dimension(data), posterior.first_guess(data)
    scale = np.diag(np.where(np.arange(size) < size - 2 * len(data.active), 0.3, 1.0))
    for stage, iterations in enumerate(_STAGES):
        if stage < 2:
            frame = posterior.frame_about(point, data)
            target = _Target(data, frame, posterior.coordinates_near(point, data), scale)
            starts = rng.normal(size=(chains, size))
        y, gradient, _ = (a[:, _ADAPT // 2 :] for a in _run(target, starts, iterations, rng))
        if stage == 0:
            points, _ = posterior.locate(target.centre + y @ scale.T, data, frame)
            point = Point._make(np.median(part, axis=(0, 1)) for part in points)
        else:
            change = _whitening(y, gradient)
            target = target._replace(scale=target.scale @ change)
            starts = np.linalg.solve(change, y[:, -1].T).T
    return target, starts


def _name_draws(point: Point, stock: Stock, data: Data, rng: Any) -> dict[str, np.ndarray]:
    n, count = len(stock.years), len(stock.indices)
    r, k, m, psi = np.moveaxis(np.exp(point.log_parameters), -1, 0)
    variances = np.exp(point.log_variances) * data.variance_used
    mean, precision = (a[..., :count] for a in posterior.log_catchability(point, data)[:2])
    low, high = ((bound - mean) * np.sqrt(precision) for bound in data.q_bounds[:count].T)
    log_q = mean + truncnorm.ppf(rng.uniform(size=mean.shape), low, high) / np.sqrt(precision)
    return {
        "r": r,
        "K": k,
        "m": m,
        "psi": psi,
        "process_variance": variances[..., 0],
        "extra_variance": variances[..., 1 : count + 1],
        "q": np.exp(log_q),
        "biomass": k[..., None] * np.exp(point.log_p[..., :n]),
        "catch": point.catch[..., :n],
    }


def sample(stock: Stock, *, chains: int, draws: int, seed: int, years: int = 0) -> Fit:
    """Draw from the posterior.

    Parameters
    ----------
    stock : Stock
        Catches, indices and priors.
    chains, draws : int
        The number of chains, and the draws kept from each.
    seed : int
        The same seed gives the same draws on the same machine.
    years : int
        The length of the longest series that is to share this compilation.
    """
    rng = np.random.default_rng(seed)
    data = posterior.pack(stock, years=years)
    target, starts = _warm_up(data, chains, rng)
    # Sparse data leave sharp corners in the posterior, which only shorter steps can follow.
    for shorten in (1, 3):
        trace = _run(target, starts, _ADAPT + draws, rng, shorten=shorten)
        y, _, diverging = (part[:, _ADAPT:] for part in trace)
        if diverging.mean() <= FEW_DIVERGENT:
            break
    point, _ = posterior.locate(target.centre + y @ target.scale.T, data, target.frame)
    return Fit(stock, _name_draws(point, stock, data, rng), diverging)
