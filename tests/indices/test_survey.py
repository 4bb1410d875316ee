"""`index survey`, against sums done by hand and simulations with known truth."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from echodrop import index_survey
from echodrop.estimation.stratified import stratified_mean, stratified_ratio
from tests.conftest import ROOT
from tests.indices import hawaii

STRATA = {"stratum": ["a", "b"], "units": [10, 30]}
SAMPLES = {
    "stratum": list("aabb"),
    "drop": list("pqrs"),
    "fish": [2, 4, 0, 6],
    "hours": [1, 1, 2, 6],
}
DATA = ROOT / "sample_data" / "indices"


def said(table):
    return "\n".join(table.attrs["notes"])


def test_every_possible_sample_averages_to_the_true_mean_and_variance():
    frame = [np.array([0, 1, 5, 9.0]), np.array([2, 2, 3, 8, 20.0])]
    draws = itertools.product(*(itertools.combinations(values, 2) for values in frame))
    fits = np.array([stratified_mean(draw, [4, 5])[:2] for draw in draws])
    assert fits[:, 0].mean() == pytest.approx(50 / 9)
    assert fits[:, 1].mean() == pytest.approx(fits[:, 0].var())


@given(st.lists(st.tuples(st.floats(0, 1e3), st.floats(0.1, 10)), min_size=2, max_size=9))
def test_the_two_variances_agree_in_one_stratum(rows):
    y, x = np.array(rows).T
    smith, combined = (stratified_ratio([y], [x], [20], combined=c) for c in (False, True))
    assert smith[:2] == pytest.approx((y.sum() / x.sum(), combined.variance), abs=1e-9)


def test_ratio_variances_by_hand(files):
    # R = 3 / 3.25. In thirteenths the residuals are 14 and 40, and -24 and 6.
    paths = files(samples=SAMPLES, strata=STRATA) | {"value": "fish", "effort": "hours"}
    parts = np.array([0.25**2 * 0.8, 0.75**2 * 28 / 30]) / 2 / 13**2
    smith, combined = (index_survey(**paths, variance=v).iloc[0] for v in ("smith", "combined"))
    assert (smith.estimate, smith.total, smith.mean_effort) == pytest.approx(
        (12 / 13, 480 / 13, 3.25)
    )
    assert smith.se**2 == pytest.approx(parts @ [14**2 + 40**2, (24**2 + 6**2) / 4**2])
    assert combined.se**2 == pytest.approx(parts @ [26**2 / 2, 30**2 / 2] / 3.25**2)


def test_replicates_are_averaged_and_gears_converted(files):
    samples = {"unit": [1, 1, 1, 2, 2], "gear": ["cam", "cam", "hook", "Cam", "cam"]}
    samples |= {"stratum": "a", "fish": [2, 6, 4, 2, None], "hours": [1, 1, 6, 2, 2]}
    gears = {"gear": ["cam", "hook"], "factor": [1, 0.5], "max_effort": [None, 4]}
    paths = files(samples=samples, strata={"stratum": ["a"], "units": [8]}, gears=gears)
    index = index_survey(**paths, value="fish")
    # The units are (4 + 8) / 2 and 2, since the empty cell is no zero.
    assert (index.estimate[0], index.se[0] ** 2, index.n[0]) == pytest.approx((4, 4 * 0.75, 2))
    assert "row 6: no fish" in said(index)
    assert index_survey(**paths, value="fish", effort="hours").estimate[0] == pytest.approx(14 / 6)


def test_lengths_by_hand(files, tmp_path):
    lengths = {"drop": list("pqqss"), "length_cm": [20, 30, 40.5, 30, 50]}
    paths = files(
        samples=SAMPLES, strata=STRATA, lengths=lengths, length_weight={"a": [1e-5], "b": 3}
    )
    scale = {"cell_area_m2": 100 * np.pi, "radius_m": 5, "exploited_cm": 30}
    row = index_survey(**paths, value="fish", **scale, out=tmp_path / "out").iloc[0]
    # Each drop's count is shared among its lengths; a's units weigh 1/8, and b's 3/8.
    kg = np.array([2 * 0.08, 2 * 0.27 + 2e-5 * 40.5**3, 0, 3 * 0.27 + 3 * 1.25])
    assert row.biomass_kg == pytest.approx(kg @ [1, 1, 3, 3] / 8)
    assert (row.exploited, row.mean_length_cm) == pytest.approx((11 / 8, (81 + 450) / 11))
    assert (row.abundance, row.exploited_abundance) == pytest.approx((3 * 160, 11 * 20))
    assert row.exploited_biomass_t == pytest.approx((2e-5 * 40.5**3 + 9 * 1.25) * 0.02)
    # Ault's T-12: each stratum has one unit with exploited fish, and they average 1 and 1.5.
    a, b = 2 * (40.5 - 531 / 11), 3 * (50 - 531 / 11)
    variance = 0.25**2 * 0.8 * a**2 / 2 + 0.75**2 * 28 / 30 * b**2 / 2 / 1.5**2
    assert row.mean_length_cm_se**2 == pytest.approx(variance)
    table = pd.read_csv(tmp_path / "out" / "length_composition.csv").query("proportion > 0")
    assert table.length_cm.tolist() == [20, 30, 40, 50] and set(table.n_units) == {3}
    np.testing.assert_allclose(table.proportion, np.array([2, 11, 2, 9]) / 24)


def test_composition_with_effort_weighs_strata_by_catch_rate(files, tmp_path):
    lengths = {"unit": list("pqs"), "length_cm": [20, 20, 21]}
    samples = pd.DataFrame(SAMPLES).rename(columns={"drop": "unit"})
    paths = files(samples=samples, strata=STRATA, lengths=lengths)
    index_survey(**paths, value="fish", effort="hours", out=tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "length_composition.csv")
    np.testing.assert_allclose(table.proportion, np.array([3 * 10, 0.75 * 30]) / 52.5)


@pytest.mark.parametrize(("drops", "mean_cm"), [("ps", (6 * 20 + 18 * 50) / 24), ("pq", 40)])
def test_unmeasured_fish_borrow_from_their_stratum_or_else_the_year(files, drops, mean_cm):
    lengths = {"drop": list(drops), "length_cm": [20, 50]}
    index = index_survey(**files(samples=SAMPLES, strata=STRATA, lengths=lengths), value="fish")
    assert index.mean_length_cm[0] == pytest.approx(mean_cm)
    assert "no lengths" in said(index)


def test_a_long_table_of_counts_gives_zeros_but_not_for_a_failed_camera(files):
    samples = {"stratum": list("aabbb"), "drop": list("pqrst"), "forward_ok": [1, 1, 1, 1, 0]}
    counts = {"drop": list("pqsspx"), "species": ["Cod", "cod", "Cod", "Eel", "Cod", "Cod"]}
    counts |= {"count": [2, 4, 6, 9, 50, 7], "camera": [*["forward"] * 4, "down", "forward"]}
    index = index_survey(**files(samples=samples, strata=STRATA, counts=counts), value="COD")
    assert (index.estimate[0], index.n[0]) == (3, 4)
    assert "row 7: no such sample" in said(index) and "count as zeros: r." in said(index)


def test_years_that_cannot_be_estimated_are_named_and_empty(files):
    good = pd.DataFrame(SAMPLES)
    years = [good, good[:3], good[:2], good.assign(fish=0), good.assign(fish=None)]
    samples = pd.concat([rows.assign(year=2001 + i) for i, rows in enumerate(years)])
    index = index_survey(**files(samples=samples, strata=STRATA), value="fish")
    assert index.estimate[0] == 3 and index.n.tolist() == [4, 3, 2, 4, 0]
    assert index.loc[1:, "estimate":"total_se"].isna().all(axis=None)
    for text in ("2002: only one sample in b", "2003: no sample in b", "2004: no positive catch"):
        assert f"gap: No estimate for {text}" in said(index)


def test_a_stratum_of_one_unit_is_a_census(files):
    paths = files(samples=pd.DataFrame(SAMPLES)[:3], strata=STRATA | {"units": [10, 1]})
    assert index_survey(**paths, value="fish").total_se[0] == pytest.approx(10 * np.sqrt(0.8))


@pytest.mark.parametrize(
    ("tables", "options", "words"),
    [
        ({"strata": STRATA | {"units": [1, 30]}}, {}, 'stratum "a" has more sampled units (2)'),
        ({"samples": SAMPLES | {"hours": [1, 0, 1, 1]}}, {"effort": "hours"}, "row 3: zero effort"),
        ({"samples": SAMPLES | {"stratum": list("aaab")}}, {}, "only one sample in b"),
        ({"samples": SAMPLES | {"stratum": list("aabc")}}, {}, 'row 5: the stratum "c" is not in'),
        ({"samples": SAMPLES | {"fish": 0}}, {}, "no positive catch"),
        ({"samples": SAMPLES | {"fish": [1, -1, 1, 1]}}, {}, "row 3"),
        ({"samples": SAMPLES | {"year": [1999, None, 1999, 1999]}}, {}, "row 3: year is empty"),
        ({"samples": SAMPLES | {"gear": list("xxxy")}}, {}, "several gears: x, y"),
        ({"samples": SAMPLES | {"gear": "z"}, "gears": {"gear": ["x"], "factor": 1}}, {}, '"z"'),
        ({}, {"value": "fsh"}, 'no column "fsh". Did you mean "fish"?'),
        ({}, {"variance": "other"}, "Known: combined, smith"),
        ({}, {"radius_m": 20}, "--radius-m needs --cell-area-m2"),
        ({}, {"radius_m": 20, "cell_area_m2": 0.25}, "larger than a cell"),
        ({}, {"radius_m": float("nan"), "cell_area_m2": 9}, "above zero"),
        ({}, {"known_biomass_t": 5, "cell_area_m2": 9}, "needs a biomass in each sample"),
        ({}, {"exploited_cm": 30}, "needs --lengths"),
        ({"lengths": {"length_cm": [30]}}, {}, "need a column in common"),
        ({"lengths": {"drop": ["r"], "length_cm": 30}}, {}, "no length from a sample"),
        ({"lengths": {"drop": "p", "species": ["x", "y"], "length_cm": 30}}, {}, "Known: x, y"),
        (
            {"lengths": {"drop": ["p"], "length_cm": 30}, "length_weight": {"a": [0.01], "b": 3}},
            {},
            "no plausible weight",
        ),
    ],
)
def test_bad_input_is_named(files, refused, tmp_path, tables, options, words):
    paths = files(**{"samples": SAMPLES, "strata": STRATA} | tables)
    assert words in refused(
        index_survey, **paths, **{"value": "fish"} | options, out=tmp_path / "o"
    )
    assert not (tmp_path / "o").exists()


def test_the_command_on_the_simulated_sample(cli, tmp_path):
    ran = cli(
        *("index", "survey", DATA / "simulated_drops.csv", "--strata", DATA / "strata.csv"),
        *("--value", "maxn", "--lengths", DATA / "simulated_lengths.csv", "--out", tmp_path),
    )
    assert ran.status == 0 and "2023" in ran.out
    index, drops = pd.read_csv(tmp_path / "index.csv"), pd.read_csv(DATA / "simulated_drops.csv")
    assert ",".join(index.columns[:9]) == "year,estimate,se,cv,lower,upper,total,total_se,n"
    units = pd.read_csv(DATA / "strata.csv", index_col="stratum").units
    means = drops.groupby(["year", "stratum"]).maxn.mean().unstack()  # every unit has two drops
    np.testing.assert_allclose(index.total, means @ units)
    assert len(json.loads((tmp_path / "provenance-index-survey.json").read_text())["inputs"]) == 3
    assert (tmp_path / "index.png").exists() and (tmp_path / "lengths.png").exists()
    rows = tmp_path / "rows.ss"
    assert cli("export", "ss3", tmp_path, "--fleet", 6, "--month", 7, "--out", rows).status == 0
    assert f"2018 7 6 {index.estimate[0]:.7g} " in rows.read_text()


def test_hawaii_by_depth_band_matches_plain_pandas(real, tmp_path):
    source = real / "surveys" / "bfish"
    options = hawaii.options(source, tmp_path)
    index = index_survey(**options).set_index("year")
    seen, drops = pd.read_csv(source / "CAM_MAXN.csv"), pd.read_csv(options["samples"])
    dark = seen.DROP_CD[(seen.SPECIES_CD == "DARK") | seen.DATA_TYPE.str.contains("oo dark")]
    drops = drops[drops.forward_ok & ~drops["drop"].isin(dark)]
    maxn = drops["drop"].map(seen.query("SPECIES_CD == 'PRFI'").groupby("DROP_CD").MAXN.max())
    units = maxn.fillna(0).groupby([drops.year, drops.stratum, drops.unit]).mean()
    bands = units.groupby(["year", "stratum"]).agg(["mean", "size"]).unstack()
    expected = bands["mean"][hawaii.STRATA["stratum"]] @ [11_202 / 17_751, 6_549 / 17_751]
    np.testing.assert_allclose(index.estimate, expected.where((bands["size"] > 1).all(axis=1)))
    assert index.estimate.notna().sum() >= 7 and index.mean_length_cm.dropna().between(37, 70).all()
