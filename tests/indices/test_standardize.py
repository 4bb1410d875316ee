"""`index standardize`, against closed forms and simulated fisheries with known truth."""

import numpy as np
import pandas as pd
import pytest

from echodrop import index_standardize, index_survey
from tests.benchmarks.standardize import survey_trials, trial
from tests.indices.simulated import fishery

RATE = {"value": "catch_kg", "effort": "hours"}


@pytest.fixture(scope="module")
def log():
    return fishery(4, records=600, years=4, areas=3, fishers=20)[0].reset_index(drop=True)


def said(table):
    return "\n".join(table.attrs["notes"])


def test_the_index_follows_the_stock_where_raw_rates_follow_the_fleet(tmp_path):
    runs = pd.DataFrame(trial(tmp_path, seed, {}, {"select": False}) for seed in range(4))
    # The stock falls by 0.8 in the logarithm, and one fishery's trend has an SE near 0.15.
    assert runs["raw trend"].mean() > 0.5 and abs(runs["trend"].mean()) < 0.2
    assert runs["covered"].mean() > 0.85 and runs["relative covered"].mean() > 0.85


def test_survey_intervals_hold_the_truth(tmp_path):
    found = survey_trials(tmp_path, 40, (24, 12, 14, 10))
    assert found["index"] >= 0.85 and found["mean length, combined"] >= 0.8


def test_year_by_area_is_the_area_weighted_mean_of_the_cells(files, log):
    sizes = pd.Series({"A0": 1, "A1": 2, "A2": 5})
    paths = files(samples=log, areas={"area": sizes.index, "size": sizes.to_numpy()})
    options = {"value": "catch_kg", "factor": "area:year", "family": "gamma", "select": False}
    index = index_standardize(**paths, **options)
    cells = log.groupby(["year", "area"]).catch_kg.mean().unstack()
    np.testing.assert_allclose(index.estimate, cells @ sizes / 8, rtol=1e-6)


def test_year_alone_is_the_delta_lognormal_mean_with_its_error(files, log):
    index = index_standardize(**files(samples=log), value="catch_kg")
    logs = np.log(log.catch_kg[log.catch_kg > 0]).groupby(log.year)
    n, m = log.groupby("year").size(), logs.size()
    s2 = (logs.var() * (m - 1)).sum() / (m - 1).sum()
    np.testing.assert_allclose(index.estimate, m / n * np.exp(logs.mean() + s2 / 2), rtol=1e-6)
    cv2 = 1 / m - 1 / n + s2 / m + s2**2 / 2 / (m - 1).sum()
    np.testing.assert_allclose(index.cv**2, cv2, rtol=1e-5)


def test_selection_keeps_real_terms_and_a_region_follows_its_areas(files, log):
    paths = files(samples=log.assign(region=np.where(log.area == "A0", "west", "east")))
    terms = {"factor": ["region", "area"], "continuous": "wind_kt"}
    tried = pd.DataFrame(index_standardize(**paths, **RATE, **terms).attrs["selection"])
    kept = tried[tried.kept & (tried.part == "positive")]
    assert kept.term.tolist() == ["year", "area"] and (np.diff(kept.aic) < 0).all()
    strict = index_standardize(**paths, **RATE, **terms, aic_percent=20).attrs["selection"]
    assert {row["term"] for row in strict if row["kept"]} == {"year"}
    both, one = (
        index_standardize(**paths, **RATE, factor=names, select=False)
        for names in (["region", "area"], "area")
    )
    np.testing.assert_allclose(both[["estimate", "se"]], one[["estimate", "se"]], rtol=1e-5)


def test_fishing_power_is_smiths_table_4_and_feeds_the_survey(files, tmp_path):
    rows = []
    for gear, caught, mean in (("C_MED", 1210, 1.838), ("C_LRG", 1647, 1.745)):
        spread = np.linspace(0.5, 1.5, caught)
        rows += [(gear, catch) for catch in np.r_[mean * spread, np.zeros(10_000 - caught)]]
    samples = pd.DataFrame(rows, columns=["gear", "fish"]).assign(hours=np.tile([1, 9], 10_000))
    paths, rate = files(samples=samples), {"value": "fish", "effort": "hours"}
    index = index_standardize(**paths, **rate, family="gamma", standard_gear="c_med", max_effort=1)
    large, medium = index.attrs["fishing_power"]
    found = [large[name] for name in ("occurrence_factor", "positive_factor", "factor")]
    assert found == pytest.approx([1.362, 0.949, 1.293], abs=1e-3)  # the inputs are rounded
    assert (medium["factor"], round(index.estimate[0], 3)) == (1, 0.222)
    paths |= files(gears=[large, medium], strata={"stratum": ["all"], "units": [1e6]})
    assert index_survey(**paths, **rate).estimate[0] == pytest.approx(index.estimate[0])


def test_years_and_levels_with_no_catch_or_no_zeros_are_named(files, log):
    log = log.assign(catch_kg=log.catch_kg.mask((log.year == 2021) | (log.area == "A1"), 0))
    log = log[(log.year != 2022) | (log.catch_kg > 0)]
    index = index_standardize(**files(samples=log), **RATE, factor="area", select=False)
    assert index.loc[1, "estimate":"upper"].isna().all() and index.gap[1] == "no positive catch"
    assert index.occurrence[2] == pytest.approx(2 / 3) and index.cv.max() < 0.3
    for words in (
        "for 2021: no positive catch",
        "fit for area A1",
        "zero catch to fit for year 2022",
    ):
        assert words in said(index)


def test_records_with_no_zeros_and_fishers_who_never_stay(files, log):
    log = log[log.catch_kg > 0].assign(trip=log.fisher + log.year.astype(str))
    index = index_standardize(**files(samples=log), **RATE, random="trip", select=False)
    assert (index.occurrence.round(9) == 1).all() and index.cv.notna().all()
    assert "no zero catches" in said(index) and "few or no levels of trip" in said(index)


def test_a_term_is_a_header_and_never_code(files, log):
    name = "__import__('sys').exit(3) + C(x)"
    paths = files(samples=log.assign(**{name: log.quarter}))
    odd, plain = (index_standardize(**paths, **RATE, factor=f) for f in (name, "quarter"))
    np.testing.assert_allclose(odd.estimate, plain.estimate)


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"hours": lambda t: t.hours.mask(t.index == 3, 0)}, {}, "row 5: zero effort"),
        ({"catch_kg": 0}, {}, "no positive catch"),
        ({"catch_kg": lambda t: t.hours * (t.catch_kg > 0)}, {}, "fits every record exactly"),
        ({"new": lambda t: t.year > 2021}, {"factor": "new"}, "new, cannot be identified"),
        ({"t": lambda t: t.year}, {"continuous": "t"}, "t, cannot be identified"),
        ({"t": lambda t: t.year + t.wind_kt / 1e3}, {"continuous": "t"}, "be identified"),
        ({"gear": lambda t: t.year > 2021}, {"standard_gear": "true"}, "cannot be identified"),
        ({"x": lambda t: t.catch_kg}, {"continuous": "x"}, "x, does not converge"),
        ({"id": lambda t: t.index}, {"random": "id"}, "one record for each level"),
        ({}, {"random": "gear"}, "too few levels"),
        ({}, {"factor": "fisher:hours:area"}, "the limit is 4,000"),
        ({}, {"factor": "quartr"}, 'Did you mean "quarter"'),
        ({}, {"factor": "area", "random": "Area"}, "already a factor"),
        ({}, {"continuous": "catch_kg"}, "is the value"),
        ({}, {"standard_gear": "small"}, "Known: large, medium"),
        ({}, {"max_effort": {"large": -1}}, "above zero"),
        ({}, {"family": "tweedie"}, "Known: gamma, lognormal"),
    ],
)
def test_bad_input_is_named(files, refused, log, columns, options, words):
    paths = files(samples=log.assign(**columns))
    assert words in refused(index_standardize, **paths, **RATE, **options, select=False)


def test_the_command_writes_its_files_and_clears_the_surveys(files, cli, log, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    (out / "length_composition.csv").write_text("of an earlier index survey")
    command = "index", "standardize", files(log=log)["log"], "--value", "catch_kg", "--out", out
    options = "--effort", "hours", "--standard-gear", "medium", "--max-effort"
    ran = cli(*command, *options, "large=8")
    assert ran.status == 0 and "Fishing power" in ran.out
    assert {path.name for path in out.iterdir()} == {
        *("index.csv", "selection.csv", "effects.csv", "fishing_power.csv"),
        *("index.png", "residuals.png", "provenance-index-standardize.json"),
    }
    assert pd.read_csv(out / "fishing_power.csv").max_effort.fillna(0).tolist() == [8, 0]
    assert "GEAR=NUMBER" in cli(*command, *options, "many").err
    assert cli("export", "jabba", out, "--out", tmp_path / "jabba").status == 0
    exported = pd.read_csv(tmp_path / "jabba" / "CPUE.csv").iloc[:, 1]
    np.testing.assert_allclose(exported, pd.read_csv(out / "index.csv").estimate)
