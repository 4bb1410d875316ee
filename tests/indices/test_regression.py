"""Our sparse fit, against statsmodels where it has the model, and else against quadrature."""

import warnings

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.optimize import minimize
from scipy.special import expit, logsumexp

from echodrop.indices.design import independent_columns, indicators
from echodrop.indices.families import Response
from echodrop.indices.regression import sparse_fit, statsmodels_fit


def simulate(family, n, sizes, sds):
    rng = np.random.default_rng(3)
    x = np.c_[np.ones(n), rng.normal(size=n), rng.random(n) < 0.4]
    groups = [rng.integers(0, size, n) for size in sizes]
    offset = rng.normal(0, 0.3, n) * (family == "binomial")
    eta = x @ [0.3, 0.5, -0.4] + offset
    eta += sum(rng.normal(0, sd, own.max() + 1)[own] for own, sd in zip(groups, sds, strict=True))
    y = {
        "binomial": 1.0 * (rng.random(n) < expit(eta)),
        "lognormal": rng.normal(eta, 0.7),
        "gamma": np.exp(eta) * rng.gamma(2, 0.5, n),
    }[family]
    matrix = sparse.hstack([*map(indicators, groups, sizes), sparse.csr_array(x)], format="csr")
    return x, groups, matrix, Response(family, y, offset)


def fixed_errors(fit):
    return np.sqrt(np.diag(fit.covariance(np.eye(len(fit.coefficients))[-3:])))


@pytest.mark.parametrize("family", ["binomial", "lognormal", "gamma"])
def test_without_random_terms_it_is_statsmodels_glm(family):
    _, _, matrix, response = simulate(family, 300, [], [])
    ours, theirs = sparse_fit(matrix, [], response, reml=False), statsmodels_fit(matrix, response)
    np.testing.assert_allclose(ours.coefficients, theirs.coefficients, atol=1e-6)
    np.testing.assert_allclose(fixed_errors(ours), fixed_errors(theirs), rtol=1e-5)
    y, eta = response.y, theirs.eta
    if family == "gamma":
        shape = stats.gamma.fit(y / np.exp(eta), floc=0)[0]
        expected = stats.gamma.logpdf(y, shape, scale=np.exp(eta) / shape)
    elif family == "lognormal":
        expected = stats.norm.logpdf(y, eta, np.std(y - eta))
    else:
        expected = stats.bernoulli.logpmf(y, expit(eta))
    assert [ours.log_likelihood, theirs.log_likelihood] == pytest.approx([expected.sum()] * 2)


@pytest.mark.parametrize("reml", [False, True])
def test_crossed_intercepts_are_statsmodels_mixedlm(reml):
    from statsmodels.regression.mixed_linear_model import MixedLM, VCSpec

    x, groups, matrix, response = simulate("lognormal", 200, [15, 8], [0.6, 0.4])
    ours = sparse_fit(matrix, [15, 8], response, reml=reml)
    dense = [np.eye(own.max() + 1)[own] for own in groups]
    parts = VCSpec(["a", "b"], [[list(range(z.shape[1]))] for z in dense], [[z] for z in dense])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = MixedLM(response.y, x, np.zeros(200), exog_vc=parts).fit(reml=reml)
    assert ours.log_likelihood == pytest.approx(theirs.llf, abs=1e-3)
    np.testing.assert_allclose(ours.coefficients[-3:], theirs.fe_params, atol=1e-4)
    ratios = ours.random_sds / np.sqrt(ours.scale), np.sqrt(theirs.vcomp / theirs.scale)
    np.testing.assert_allclose(*ratios, rtol=0.005)
    np.testing.assert_allclose(ours.coefficients[:-3], theirs.random_effects[0], atol=0.002)
    if reml:
        assert ours.scale == pytest.approx(theirs.scale, rel=1e-3)
        np.testing.assert_allclose(fixed_errors(ours), theirs.bse_fe, rtol=0.01)


@pytest.mark.parametrize("family", ["binomial", "gamma"])
def test_laplace_is_near_the_likelihood_by_quadrature(family):
    x, (group,), matrix, response = simulate(family, 600, [20], [0.6])
    ours = sparse_fit(matrix, [20], response, reml=False)
    nodes, y = np.linspace(-4, 4, 61), response.y[:, None]
    weights = stats.norm.logpdf(nodes) + np.log(nodes[1] - nodes[0])

    def minus_log_likelihood(p):
        eta = (x @ p[:3] + response.offset)[:, None] + np.exp(p[3]) * nodes
        if family == "binomial":
            each = y * eta - np.logaddexp(0, eta)
        else:
            shape = np.exp(p[4])
            at_one = stats.gamma.logpdf(y, shape, scale=1 / shape)
            each = at_one - shape * (eta + y * np.expm1(-eta))
        return -logsumexp(indicators(group, 20).T @ each + weights, axis=1).sum()

    exact = minimize(minus_log_likelihood, [0.3, 0.5, -0.4, -0.5, 0.7], tol=1e-3)
    # Within a quarter of a standard error, and of the unit that AIC charges for a parameter.
    assert (abs(ours.coefficients[-3:] - exact.x[:3]) < fixed_errors(ours) / 4).all()
    assert ours.log_likelihood == pytest.approx(-exact.fun, abs=0.25)
    assert ours.random_sds[0] == pytest.approx(np.exp(exact.x[3]), rel=0.05)


@pytest.mark.parametrize("seed", range(5))
def test_independent_columns_have_numpys_rank(seed):
    rng = np.random.default_rng(seed)
    matrix = sparse.hstack([indicators(rng.integers(0, k, 14), k) for k in (3, 6, 9)], format="csr")
    kept, free = independent_columns(matrix)
    dense = matrix.toarray()
    assert len(kept) == np.linalg.matrix_rank(dense) == np.linalg.matrix_rank(dense[:, kept])
    assert np.abs(free).max() > 0.1 and np.abs(dense @ free).max() < 1e-9
