"""Replicates against closed forms, and intervals against simulated truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from echodrop.estimation import UncertaintySettings, uncertainty
from tests.benchmarks.coverage import study
from tests.estimation.surveys import survey
from tests.estimation.tiny import pass_data, pick, run, said, strata

LOG_PER_DB = np.log(10) / 10
ALIKE = {
    "counts": [("D1", "forward", "A", 3), ("D2", "forward", "A", 3)],
    "lengths": [("D1", "A", 30), ("D2", "A", 30)],
}
SCHOOLS_ONLY = {"sa_within": 0.0, "singles_per_m2": 0.0}


def cvs(result, species="A", quantity="number", scope="combined", **settings):
    """The budget's CV for each source."""
    budget = uncertainty(result, UncertaintySettings(**settings)).budget
    budget = budget.query("species == @species and quantity == @quantity and scope == @scope")
    return budget.set_index("source")["cv"]


def lognormal_cv(log_sd):
    return pytest.approx(np.sqrt(np.exp(log_sd**2) * np.expm1(log_sd**2)), rel=0.02)


def test_two_units_give_the_standard_error_and_students_t():
    result = run(pass_data(**ALIKE, units={"sa_above": [9e-6, 11e-6], **SCHOOLS_ONLY}))
    settings = UncertaintySettings(b20_sd_db=0, calibration_sd_db=0)
    row = pick(uncertainty(result, settings).table, quantity="number")
    assert row["cv"] == pytest.approx(0.1, rel=0.04)  # s / sqrt(2), less the Monte Carlo error
    factor = np.exp(12.706 * np.sqrt(np.log1p(row["cv"] ** 2)))
    assert (row["df"], row["cv_systematic"]) == (1, 0)
    assert row["upper"] / row["estimate"] == pytest.approx(factor, rel=1e-3)
    assert row["oregon_sd"] == pick(result.abundance)["number_sd"]


def test_a_lines_habitats_and_components_stay_together():
    units = {"unit": ["T1", "T2"] * 2, "habitat": ["rock"] * 2 + ["sand"] * 2}
    units |= {"sa_above": [1e-5, 3e-5] * 2, "sa_within": [1e-5, 3e-5] * 2, "singles_per_m2": 0.0}
    areas = strata(("N", "rock", 1), ("N", "sand", 1))
    result = run(pass_data(**ALIKE, units=units, areas=areas))
    assert cvs(result)["transects"] == pytest.approx(0.5, rel=0.04)  # 0.25 if they were apart


def test_a_rare_habitat_keeps_its_own_standard_error():
    units = {"unit": [f"T{i}" for i in range(50)], "habitat": ["rock"] * 2 + ["sand"] * 48}
    units |= {"sa_above": [1e-5, 3e-5] + [0] * 48, **SCHOOLS_ONLY}
    areas = strata(("N", "rock", 1), ("N", "sand", 1))
    assert cvs(run(pass_data(**ALIKE, units=units, areas=areas)))["transects"] == pytest.approx(
        0.5, rel=0.06
    )


def test_composition_of_two_drops_has_the_ratio_estimators_error():
    counts = [
        (d, "forward", s, n)
        for d, s, n in [("D1", "A", 6), ("D1", "B", 4), ("D2", "A", 4), ("D2", "B", 6)]
    ]
    result = run(pass_data(counts, [("D1", "A", 30), ("D2", "B", 30)]))
    assert cvs(result)["composition"] == pytest.approx(0.2, rel=0.02)  # shares 0.6 and 0.4
    assert cvs(result, quantity="biomass_t")["composition"] == pytest.approx(0.2, rel=0.02)


def test_nearest_composition_moves_to_another_drop():
    counts = [("D1", "forward", "A", 1), ("D2", "forward", "B", 1)]
    data = pass_data(counts, [("D1", "A", 30), ("D2", "B", 30)], drops={"latitude": [45, 46]})
    assert cvs(run(data, composition="nearest"))["composition"] == pytest.approx(0.5, rel=0.02)


@pytest.mark.parametrize(
    ("b20", "settings", "sd_db"),
    [
        ("mean", {}, 0.589),
        ("mean", {"b20_error": "se"}, 0.2945),
        ("Hwang 2015", {"b20_error": "se"}, 0.589),
        ([-68, -68], {}, 0.589),
        (-68, {"b20_sd_db": 1.0}, 1.0),
    ],
)
def test_b20_and_calibration_errors_are_lognormal(b20, settings, sd_db):
    found = cvs(run(pass_data(**ALIKE, units=SCHOOLS_ONLY), b20), calibration_sd_db=0.3, **settings)
    assert found["b20"] == lognormal_cv(LOG_PER_DB * sd_db)
    assert found["calibration"] == lognormal_cv(LOG_PER_DB * 0.3)


def test_counted_and_background_fish_have_only_their_own_errors():
    counts = [*ALIKE["counts"], ("D1", "down", "A", 1), ("D2", "down", "A", 3)]
    silent = {"sa_above": 0.0, "sa_within": 0.0, "singles_per_m2": 0.1}
    found = cvs(
        run(pass_data(counts, ALIKE["lengths"], units=silent, drops={"footprint_log_sd": 0.2}))
    )
    assert found[["b20", "calibration", "transects", "composition"]].eq(0).all()
    assert found["background"] == pytest.approx(0.25, rel=0.04)  # half the fish, at a CV of 0.5
    assert 2 * found["camera_height"] == lognormal_cv(0.2)


def test_one_unit_does_not_pass_as_no_variance():
    units = {"unit": ["T1", "T2", "T3"], "region": ["N", "N", "S"]}
    data = pass_data(**ALIKE, units=units, areas=strata(("N", "rock", 1), ("S", "rock", 1)))
    found = uncertainty(run(data))
    combined = pick(found.table, quantity="number")
    assert combined["cv_sampling"] == pytest.approx(1.5 / 2) and not combined["complete"]
    assert "lone_unit_cv" in said(found, "assumption")
    south = pick(found.table, scope="region", region="S", quantity="number")
    assert south[["lower", "upper", "cv", "cv_sampling"]].isna().all() and south["estimate"] > 0


def test_one_drop_does_not_pass_as_a_known_composition():
    found = uncertainty(run(pass_data(ALIKE["counts"][:1], ALIKE["lengths"][:1])))
    assert not found.table["complete"].any() and "one drop" in said(found, "gap")


def test_no_fish_and_no_weights_have_no_upper_limit():
    table = uncertainty(run(pass_data(curves="A"), acoustic_species=["A"])).table
    none = pick(table, species="B", quantity="number")
    assert (none["estimate"], none["lower"]) == (0, 0) and np.isnan(none["upper"])
    assert not pick(table, species="B", quantity="biomass_t")["complete"]


def test_seeded_and_the_budget_adds_up():
    result = run(survey(transects=30, drops=30).data, composition="region")
    settings = UncertaintySettings(replicates=200)
    first = uncertainty(result, settings)
    pd.testing.assert_frame_equal(first.table, uncertainty(result, settings).table)
    other = uncertainty(result, settings.model_copy(update={"seed": 1}))
    assert not first.table["cv"].equals(other.table["cv"])
    table = first.table.set_index(["species", "scope", "region", "quantity"])
    np.testing.assert_allclose(table["cv"], np.hypot(table["cv_sampling"], table["cv_systematic"]))
    np.testing.assert_allclose(first.budget.groupby(table.index.names)["share"].sum(), 1)
    totals = result.abundance.query("zone == 'total'")[["number", "biomass_t"]]
    np.testing.assert_array_equal(table["estimate"], totals.to_numpy().ravel())


@pytest.mark.parametrize("pool_background", [False, True])
def test_background_replicates_match_the_standard_error(pool_background):
    data = survey(transects=10, drops=90).data
    silent = data.units.assign(sa_above=0.0, **SCHOOLS_ONLY)
    result = run(replace(data, units=silent), pool_background=pool_background)
    for scope in ("combined", "pooled"):
        row = pick(result.abundance, scope=scope, species="Black Rockfish")
        found = cvs(result, "Black Rockfish", scope=scope)["background"]
        assert found == pytest.approx(row["number_se"] / row["number"], rel=0.06)


def test_intervals_hold_the_simulated_truth():
    rows = study(25, 100, 100, (1, 1.5), systematic=False, replicates=100)
    assert 0.87 <= rows.loc[rows["scope"] != "pooled", "held"].mean() < 1
