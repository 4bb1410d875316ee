"""Expected values are worked by hand, or with numpy's own variances and covariances."""

import numpy as np
import pandas as pd
import pytest

from echodrop import EchodropError
from echodrop.estimation import abundance
from tests.estimation.tiny import densities, pick, strata

NAN = np.nan
FULL = {"above_schools": [1, 3], "above_singles": [0, 0], "within": [0, 0], "background": [1, 1]}
TWO = strata(("N", "rock", 10), ("S", "rock", 30))


@pytest.mark.parametrize("rule", ["cauchy-schwarz", "empirical", "full"])
@pytest.mark.parametrize("seed", range(3))
def test_covariance_rules(rule, seed):
    rng = np.random.default_rng(seed)
    tables, among, of_means = [], 0, 0
    for region, _, area in TWO.itertuples(index=False):
        n = rng.integers(2, 8)
        acoustic, drops = rng.gamma(1, 1, (3, n)) + rng.gamma(1, 1, n), rng.gamma(1, 1, n + 2)
        tables.append(densities(region, **dict(zip(FULL, [*acoustic, drops], strict=True))))
        matrix = np.pad(np.cov(acoustic), (0, 1))
        matrix[3, 3] = drops.var(ddof=1)
        among += area**2 * matrix
        of_means += area**2 * matrix / [n, n, n, n + 2]
    shuffled = pd.concat(tables).sample(frac=1, random_state=seed)
    row = pick(abundance(shuffled, TWO, covariance=rule))
    for column, v in (("number_sd", among), ("number_se", of_means)):
        expected = {
            "cauchy-schwarz": (np.sqrt(v[0, 0] + v[1, 1]) + np.sqrt(v[2, 2])) ** 2 + v[3, 3],
            "empirical": np.trace(v) + 2 * v[0, 2],
            "full": v.sum(),
        }
        assert row[column] ** 2 == pytest.approx(expected[rule])
    assert row["complete"] and row["gap"] == ""


def test_components_known_on_different_units_keep_their_own_means_and_variances():
    table = densities(above_schools=[1, 3, NAN, NAN], within=[NAN, NAN, 2, 8])
    row = pick(abundance(table, strata(), covariance="full"))
    assert row["number"] == 7000
    assert row["number_se"] == pytest.approx(1000 * np.sqrt(1 + 9))


def test_pooled_scope_takes_one_mean_for_a_habitat():
    table = pd.concat([densities("N", within=[1, 2, 3]), densities("S", within=[6])])
    result = abundance(table, TWO)
    pooled, combined = pick(result, "within", "pooled"), pick(result, "within")
    assert pooled["number"] == 120 and pooled["complete"]
    assert pooled["number_sd"] == pytest.approx(40 * np.std([1, 2, 3, 6], ddof=1))
    assert (combined["number"], combined["number_sd"]) == pytest.approx((200, 10))
    assert (combined["area_covered"], combined["variance_area_covered"]) == (1, 0.25)
    assert not combined["complete"] and "S/rock (one unit): add transects" in combined["gap"]
    assert np.isnan(pick(result, "within", "region", region="S")["number_se"])


def test_length_weighting_leaves_drops_equal():
    table = densities(within=[2, 4], background=[2, 4], distance_m=[1, 3])
    result = abundance(table, strata(), weighting="length")
    row = pick(result, "within")
    assert (row["number"], row["number_se"]) == pytest.approx((3500, 750))
    assert row["number_sd"] == pytest.approx(750 * np.sqrt(2))
    assert pick(result, "background")["number"] == 3000


def test_a_pass_over_one_region():
    result = abundance(densities(**FULL), TWO)
    south, combined = pick(result, scope="region", region="S"), pick(result)
    assert south[["number", "number_sd", "number_se"]].isna().all() and south["area_covered"] == 0
    assert (combined["number"], combined["area_covered"], combined["complete"]) == (30, 0.25, False)
    assert "no units in S" in combined["gap"]
    assert any("extrapolate" in note.text for note in result.attrs["notes"])


def test_an_absent_component_is_a_gap_and_not_a_zero():
    result = abundance(densities(above_schools=[1, 3]), strata())
    total = pick(result)
    assert (total["number"], total["area_covered"], total["complete"]) == (2000, 0, False)
    assert "no estimate of above_singles, within" in total["gap"]
    assert np.isnan(pick(result, "within")["number"])


def test_absent_rows_are_missing_and_said_to_be():
    table = pd.concat([densities(within=[1, 1, 1]), densities(species="B", within=[3, 5])])
    result = abundance(table, strata())
    assert pick(result, "within", species="B")["number"] == 4000
    assert any("add rows of 0" in note.text for note in result.attrs["notes"])


def test_a_density_without_a_weight_voids_the_biomass_but_a_zero_does_not():
    table = densities(within=[0, 2], background=[1, 2]).assign(biomass_kg_per_m2=[NAN, 3, NAN, 3])
    result = abundance(table, strata())
    assert pick(result, "within")["biomass_t"] == pytest.approx(1.5)
    assert np.isnan(pick(result)["biomass_t"]) and pick(result)["number"] == 2500


def test_pooled_background_shares_one_error_and_reaches_only_surveyed_regions():
    areas = pd.concat([TWO, strata(("C", "rock", 60))])
    table = pd.concat([densities("N", background=[1, 3]), densities("S", within=[0, 0])])
    result = abundance(table.assign(pooled_over_regions=table["component"] == "background"), areas)
    assert pick(result, "background", "region", region="S")["number"] == 60
    combined = pick(result, "background")
    assert combined[["number", "number_se", "area_covered"]].tolist() == pytest.approx(
        [80, 40, 0.4]
    )


def test_names_match_in_any_case_and_passes_stay_apart():
    table = densities(within=[1, 3]).assign(region=["n", "N "], species=["Cod", "COD"])
    second = densities(species="cod", within=[5, 7]).assign(**{"pass": "2"})
    result = abundance(pd.concat([table, second]), strata()).query("scope == 'combined'")
    rows = result[result["zone"] == "within"]
    assert rows[["species", "number"]].to_numpy().tolist() == [["Cod", 2000], ["Cod", 6000]]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"habitat": "rokc"}, {}, 'row 0: the stratum "N/rokc" has no area.*"N/rock"'),
        ({"component": "schools"}, {}, "Known: above_schools"),
        ({"density_per_m2": [1, -1]}, {}, "row 1: density_per_m2 is -1"),
        ({"unit": "T"}, {}, "row 1: a second within density"),
        ({"density_per_m2": 0, "biomass_kg_per_m2": 1}, {}, "with no fish"),
        ({"distance_m": NAN}, {"weighting": "length"}, "needs a distance_m"),
        ({"component": "background", "pooled_over_regions": [True, False]}, {}, "the same on all"),
        ({}, {"covariance": "emprical"}, 'Did you mean "empirical"'),
        ({}, {"weighting": "area"}, "Known: equal, length"),
    ],
)
def test_bad_densities(change, options, message):
    with pytest.raises(EchodropError, match=message):
        abundance(densities(within=[1, 2]).assign(**change), strata(), **options)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("N", "rock", 0)], "area of 0"),
        ([("N", "rock", NAN)], "area of nan"),
        ([("N", "rock", 1), ("n", "Rock", 2)], "listed twice"),
    ],
)
def test_bad_strata(rows, message):
    with pytest.raises(EchodropError, match=message):
        abundance(densities(within=[1, 2]), strata(*rows))
