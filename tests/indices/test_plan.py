"""`index plan`, against brute force and sums done by hand."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from echodrop import index_plan
from echodrop.indices.allocation import Design
from echodrop.tables import Outputs

STRATA = {
    "stratum": list("abc"),
    "units": [100, 300, 600],
    "depth": list("xxy"),
    "side": list("uvv"),
}
SAMPLES = {
    "stratum": list("aaaabbcc"),
    "fish": [4, 16, 4, 16, 2, 6, 0, 1],
    "hours": [2] * 6 + [1] * 2,
}


@given(
    st.lists(st.tuples(st.integers(1, 7), st.floats(0, 3)), min_size=2, max_size=3),
    st.floats(0.02, 1),
)
def test_no_whole_allocation_is_better(strata, cv):
    units, spreads = np.array([*strata, (5, 1.0)], float).T
    design = Design(units / units.sum(), spreads, units)
    every = np.array(list(itertools.product(*(range(min(2, n), n + 1) for n in units.astype(int)))))
    cvs = np.sqrt((design.weights**2 * spreads**2 / every * (1 - every / units)).sum(axis=1))
    n = design.for_cv(cv)
    assert n.sum() == every[cvs <= cv].sum(axis=1).min()
    assert design.cv(design.for_size(n.sum())) == pytest.approx(
        cvs[every.sum(axis=1) == n.sum()].min()
    )


def test_n_star_and_neyman_shares_by_hand(files):
    table = index_plan(**files(samples=SAMPLES, strata=STRATA), value="fish", cv=0.2)
    own = table[table.stratification == "stratum"]
    w, s, mean = np.array([0.1, 0.3, 0.6]), np.sqrt([48, 8, 0.5]), 2.5
    np.testing.assert_allclose(own.share, w * s / (w @ s))
    best = table.attrs["stratifications"][0]
    assert best["n_star"] == pytest.approx((w @ s) ** 2 / ((0.2 * mean) ** 2 + w @ s**2 / 1000))
    assert best["cv"] <= 0.2 and best["planned"] == own.planned.sum() == 16


def test_n_star_of_a_catch_rate_is_smiths_equation_9(files):
    table = index_plan(**files(samples=SAMPLES, strata=STRATA), value="fish", effort="hours")
    rows, w, rate = pd.DataFrame(SAMPLES), np.array([0.1, 0.3, 0.6]), 2.5 / 1.4
    squares = ((rows.fish - rate * rows.hours) ** 2).groupby(rows.stratum).sum().to_numpy()
    s = np.sqrt(squares / [3, 1, 1]) / [2, 2, 1]
    (row,) = (r for r in table.attrs["stratifications"] if r["stratification"] == "stratum")
    assert row["n_star"] == pytest.approx((w @ s) ** 2 / ((0.1 * rate) ** 2 + w @ s**2 / 1000))


def test_merged_strata_have_the_frames_spread_though_sampled_unevenly(files):
    rng = np.random.default_rng(1)
    fish = np.r_[rng.normal(20, 2, 3000), rng.normal(10, 2, 300), rng.normal(10, 2, 300)]
    samples = {"stratum": np.repeat(list("abc"), [3000, 300, 300]), "fish": fish}
    paths = files(samples=samples, strata=STRATA | {"units": [1e4, 3e4, 6e4]})
    table = index_plan(**paths, value="fish", candidate=["depth", "side", "depth:side"], n=50)
    order = [row["stratification"] for row in table.attrs["stratifications"]]
    assert set(order[:2]) == {"stratum", "side"} and order[2:] == ["depth", "none"]
    # The frame's variance is 4 within strata, and 0.1 * 0.9 * 10² between them.
    assert table.sd.iloc[-1] == pytest.approx(np.sqrt(13), rel=0.03)
    assert (table.groupby("stratification").planned.sum() == 50).all()


def test_a_stratum_with_one_sample_has_no_plan(files):
    paths = files(samples=pd.DataFrame(SAMPLES)[:-1], strata=STRATA)
    table = index_plan(**paths, value="fish", candidate="side")
    assert set(table.stratification) == {"side", "none"}
    assert 'gap: No plan for "stratum": fewer than two samples in c.' in table.attrs["notes"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cv": 10}, "0.1 for 10%"),
        ({"n": 1}, "take at least 6 units"),
        ({"n": 1001}, "take at most 1,000 units"),
        ({"year": 1999}, "no year 1999"),
        ({"candidate": "dept"}, 'Did you mean "depth"'),
        ({"value": None}, "needs --strata and --value"),
        ({"pass_": 1}, "--pass can only go with a run"),
    ],
)
def test_bad_input_is_named(files, refused, options, words):
    paths = files(samples=SAMPLES, strata=STRATA)
    assert words in refused(index_plan, **paths, **{"value": "fish"} | options)


def test_an_acoustic_pass_spreads_transects_by_area_times_sd(files, cli, refused, tmp_path):
    units = {"T1": ("rock", 1), "T2": ("rock", 5), "T3": ("sand", 0), "T4": ("sand", 1)}
    rows = [
        (1, "Cod", "N", habitat, unit, component, density * share, 500)
        for unit, (habitat, density) in units.items()
        for component, share in (("above_schools", 0.5), ("above_singles", 0.1), ("within", 0.4))
    ] + [(1, "Cod", "N", "rock", "D1", "background", 99, None)]
    names = ["pass", "species", "region", "habitat", "unit", "component"]
    areas = {"region": list("NNS"), "habitat": ["rock", "sand", "rock"], "area_m2": [3e6, 4e6, 1e6]}
    files(
        densities=pd.DataFrame(rows, columns=[*names, "density_per_m2", "distance_m"]), areas=areas
    )
    with Outputs(tmp_path) as folder:
        folder.provenance("run")
    ran = cli("index", "plan", tmp_path, "--n", 40, "--out", tmp_path / "plan")
    assert ran.status == 0 and "no transects in S" in ran.out
    table = pd.read_csv(tmp_path / "plan" / "allocation.csv")[:2]
    assert table.planned.tolist() == [30, 10] and table.planned_distance_m[0] == 15_000
    cv = pd.read_csv(tmp_path / "plan" / "stratifications.csv").cv[0]
    assert cv == pytest.approx(np.sqrt(9 * 8 / 30 + 16 * 0.5 / 10) / 11)
    assert 'no species "Eel"' in refused(index_plan, tmp_path, species="Eel")
    assert 'no pass "2"' in refused(index_plan, tmp_path, pass_=2)
