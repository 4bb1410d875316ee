"""The production model. Every fit here has 51 to 75 years, so all share one compilation."""

import itertools
import re
import shlex
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from echodrop.assessment.production import analysis, dynamics, summary, variants
from echodrop.assessment.production.projection import project
from echodrop.assessment.production.stock import Fit, Lognormal
from tests.assessment.stocks import (
    TABLE_12,
    against_deep7,
    simulate_stock,
    truth_ranks,
    write_deep7,
)
from tests.conftest import ROOT
from tests.report.browser import chromium, visit

pytest.importorskip("numpyro")


def test_deep_7_matches_the_published_assessment(cli, published, tmp_path):
    ran = cli(
        "assess",
        "production",
        write_deep7(published, tmp_path),
        "--draws",
        750,
        "--out",
        tmp_path / "out",
    )
    assert ran.status == 0 and "not converged" not in ran.out
    parameters, trajectory, projection, tests = (
        pd.read_csv(tmp_path / f"out/{name}.csv")
        for name in ("parameters", "trajectory", "projection", "residual_tests")
    )
    assert list(parameters) == ["parameter", "median", "sd", "lower", "upper", "rhat", "ess"]
    medians = parameters.set_index("parameter")["median"]
    assert medians[list(TABLE_12)].to_dict() == pytest.approx(TABLE_12, rel=0.1)
    assert parameters.rhat.max() < 1.01
    for ratios in against_deep7(published, trajectory, projection):
        assert ratios == pytest.approx(1, abs=0.15)
    table_15 = pd.read_csv(published / "deep7_trajectory_result.csv")
    assert trajectory.p_overfishing.to_numpy() == pytest.approx(table_15.p_overfishing, abs=0.06)
    assert tests.p_trend.tolist() == pytest.approx([0.87, 0.095], abs=0.05)  # their section 4.1.2
    with xr.open_dataset(tmp_path / "out/draws.nc") as draws:
        assert float(draws.K.median()) == pytest.approx(medians["K"])
        assert draws.biomass.shape == (4, 750, 75)
    assert "Kobe" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_an_unconverged_fit_says_so_first_and_gives_no_advice(
    cli, published, tmp_path, monkeypatch
):
    monkeypatch.setattr(analysis, "CHAINS", 2)
    model, out, name = write_deep7(published, tmp_path), tmp_path / "out", "<b>x</b> $a^^b$"
    text = model.read_text(encoding="utf-8").replace('"survey"', f'"{name}"')
    model.write_text(f'name = "{name}"\n{text}', encoding="utf-8")
    out.mkdir()
    (out / "projection.csv").write_text("from an earlier fit", encoding="utf-8")
    ran = cli("assess", "production", model, "--draws", 20, "--retrospective", 1, "--out", out)
    assert ran.out.startswith("The fit has not converged") and "by risk" not in ran.out
    assert not (out / "projection.csv").exists()
    page = (out / "report.html").read_text(encoding="utf-8")
    assert page.index("has not converged") < page.index("<table") and "<b>x</b>" not in page
    peels = pd.read_csv(out / "retrospective.csv")
    assert peels.groupby("peel").year.max().tolist() == [2023, 2022]


def test_intervals_hold_a_simulated_stocks_truth():
    from echodrop.assessment.production.sampler import sample

    ranks = []
    for seed in range(3):
        stock, truth = simulate_stock(np.random.default_rng(seed), absolute=True)
        ranks += truth_ranks(
            sample(stock, chains=1, draws=200, seed=seed, years=75), truth
        ).values()
    assert np.mean(np.abs(np.array(ranks) - 0.5) < 0.475) >= 0.8


def test_the_density_is_the_papers_with_catchability_integrated_out():
    """Equations 11 to 21 by scipy, with quadrature over q and a numerical Jacobian."""
    from echodrop.assessment.production import posterior, sampler

    stock, _ = simulate_stock(np.random.default_rng(0), years=14, absolute=True)
    cpue, survey = stock.indices
    indices = replace(cpue, extra_variance=True), replace(survey, catchability_bounds=(0.9, 1.5))
    stock = replace(stock, indices=indices, depletion_bounds=(1e-9, 1e9))
    data = posterior.pack(stock, years=0)
    frame = posterior.frame_about(posterior.first_guess(data), data)
    size, rng = posterior.dimension(data), np.random.default_rng(1)

    def expected(z):
        point, _ = posterior.locate(z, data, frame)
        (r, k, m, psi), p = np.exp(point.log_parameters), np.exp(point.log_p[:14])
        variances = np.exp(point.log_variances[:2])
        mean = np.append(
            psi, (p + r / (m - 1) * p * (1 - p ** (m - 1)) - point.catch[:14] / k)[:-1]
        )
        total = stats.norm.logpdf(np.log(p / mean), scale=np.sqrt(variances[0])).sum()
        total += stats.norm.logpdf(np.r_[z[:4], z[6:32], z[46:]]).sum()
        total += np.log(
            stats.invgamma.pdf(variances, [0.001, 0.2], scale=[0.001, 0.1]) * variances
        ).sum()
        grids = np.linspace(1e-5, 0.2, 20_001), np.linspace(0.9, 1.5, 20_001)
        priors = 1, stats.lognorm.pdf(grids[1], 0.2)
        for index, q, prior, extra in zip(indices, grids, priors, (variances[1], 0), strict=True):
            gaps = np.log(index.values / (q[:, None] * k * p[index.years - 1960]))
            likelihood = stats.norm.pdf(gaps, scale=np.sqrt(index.log_sd**2 + extra)).prod(1)
            total += np.log(np.trapezoid(prior * likelihood, q))
        moved = posterior.locate(z + np.eye(size)[32:46], data, frame)[0].log_p - point.log_p
        return total + np.linalg.slogdet(moved[:, :14])[1]

    import jax

    points = 0.6 * rng.normal(size=(4, size))
    with sampler._double_precision():
        density = jax.jit(posterior.log_density)
        differences = [float(density(z, data, frame)) - expected(z) for z in points]
    assert np.ptp(differences) < 1e-3


@pytest.mark.parametrize(
    ("m", "ratio", "surplus"), [(2, 0.5, 0.3 * 0.7), (1, 1 / np.e, -0.3 * np.log(0.3))]
)
def test_schaefer_and_fox_are_cases(m, ratio, surplus):
    assert np.exp(dynamics.next_log_depletion(np.log(0.3), 0.2, m, 0.01)) == pytest.approx(
        0.29 + 0.2 * surplus, abs=1e-5
    )
    assert dynamics.reference_points(0.2, 10, m)["MSY"] == pytest.approx(0.2 / m * ratio * 10)
    assert dynamics.shape_from_ratio(ratio) == pytest.approx(m)


@pytest.mark.parametrize(("depletion", "limit"), [(0.5, 50), (0.2, 0.1 * 200 * 200 / 400)])
def test_the_overfishing_limit_of_a_known_stock_follows_the_control_rule(depletion, limit):
    stock, _ = simulate_stock(np.random.default_rng(0))
    steady = 0.2 * 1000 * depletion * (1 - depletion)
    values = {"r": 0.2, "K": 1000, "m": 2, "psi": 1, "process_variance": 0}
    draws = {name: np.full((1, 5), float(value)) for name, value in values.items()}
    values = {"q": 1, "extra_variance": 0, "biomass": 1000 * depletion, "catch": steady}
    draws |= {name: np.full((1, 5, 40), float(value)) for name, value in values.items()}
    table = project(Fit(stock, draws, np.zeros((1, 5))), 0.8, interim=[steady], years=1, seed=0)
    assert table.catch.to_numpy() == pytest.approx(limit, rel=1e-4) and set(table.year) == {2001}


def test_the_runs_test_is_the_count_over_all_orders():
    orders = np.array([o for o in itertools.product([-1, 1], repeat=8) if sum(o) == 2])
    runs = 1 + (np.diff(orders) != 0).sum(1)
    for order, count in zip(orders, runs, strict=True):
        assert summary.runs_test(order) == pytest.approx(np.mean(runs <= count))


def test_rhat_sees_chains_that_differ_in_place_or_in_spread():
    draws = np.random.default_rng(0).normal(size=(4, 1000))
    rhat, ess = summary.mixing(draws)
    assert rhat < 1.01 and ess == pytest.approx(4000, rel=0.15)
    assert summary.mixing(draws + [[0], [0], [0], [0.5]])[0] > 1.01
    assert summary.mixing(draws * [[1], [1], [1], [2]])[0] > 1.01


def test_mohns_rho_compares_each_peels_last_year():
    rows = [(0, 1, 10), (0, 2, 20), (0, 3, 30), (1, 1, 99), (1, 2, 22), (2, 1, 13)]
    table = pd.DataFrame(rows, columns=["peel", "year", "biomass"])
    table = table.assign(harvest_rate=1, b_over_bmsy=1, h_over_hmsy=1, converged=True)
    assert variants.mohns_rho(table).rho.tolist() == pytest.approx([0.2, 0, 0, 0])


def test_each_sensitivity_changes_one_thing():
    stock, _ = simulate_stock(np.random.default_rng(0))
    found = variants.sensitivities(stock, ["priors", "shape", "catch", "indices", "q"])
    assert len(found) == 16 + 2 + 1 + 2 + 1
    for other in found.values():
        assert (
            sum(a is not b for a, b in zip(vars(stock).values(), vars(other).values(), strict=True))
            == 1
        )
    assert found["K prior -25%"].k == Lognormal(750, 0.5)


def test_the_manuals_way_from_the_sample_survey_to_stock_status(cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(analysis, "CHAINS", 1)
    page = (ROOT / "docs/stock-status.md").read_text(encoding="utf-8")
    commands = re.findall(r"^echodrop (.+)$", page, flags=re.MULTILINE)
    assert len(commands) >= 3
    for command in commands:
        quick = ["--draws", 100, "--allow-unconverged"] if "production" in command else []
        ran = cli(*shlex.split(command), *quick)
        assert ran.status == 0, ran.err
    table = pd.read_csv("stock/sensitivity.csv", index_col=0)
    assert table.overfishing_limit.notna().all()
    # A more negative b20 means more fish, and every draw's seed is the same.
    assert table.biomass["b20 Hwang 2015"] > table.biomass["b20 Kang and Hwang 2003"]
    with chromium() as browser, visit(browser, tmp_path / "stock/report.html") as seen:
        assert seen.cut_off(400) == seen.cut_off(1400) == seen.errors == seen.requests == []
