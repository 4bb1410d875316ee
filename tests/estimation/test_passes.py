"""Expected values are worked by hand from the tables in `tiny`."""

from dataclasses import replace

import numpy as np
import pytest

from echodrop import EchodropError
from echodrop.estimation import UncertaintySettings, uncertainty
from tests.estimation.surveys import survey
from tests.estimation.tiny import density, pass_data, pick, run, said, strata

NAN = np.nan
A_SQUARE, B_SQUARE = (19.5**2 + 39.5**2) / 2, 29.5**2  # midpoints, and the mean of L²
FISH = 1e-5 / (1e-7 * (0.75 * A_SQUARE + 0.25 * B_SQUARE))
FORWARD = [("D1", "forward", "A", 3), ("D2", "forward", "B", 1)]
A_ONLY = {"counts": FORWARD[:1], "lengths": [("D1", "A", 29.5)]}
APART = {
    "units": {"region": ["N", "S"], "latitude": [45, 43]},
    "drops": {"region": ["N", "S"], "latitude": [45.1, 43.1]},
    "areas": strata(("N", "rock", 1000), ("S", "rock", 1000)),
}


def both(value):
    return pytest.approx([value, value], nan_ok=True)


def test_every_component_by_hand():
    result = run(pass_data())
    assert density(result, "A", "above_schools") == both(0.75 * FISH)
    assert density(result, "B", "within") == both(0.25 * FISH / 5)
    assert density(result, "A", "above_singles") == both(0.0075)
    assert density(result, "A", "background") == [10 / 5 / 4, 0]
    number = 1000 * (0.75 * FISH * 1.2 + 0.0075 + 0.25)
    total = pick(result.abundance, species="A")
    assert total["number"] == pytest.approx(number)
    assert total["biomass_t"] == pytest.approx(number * 2e-5 * (19.5**3 + 39.5**3) / 2 / 1000)
    lengths = result.length_composition.query("species == 'A' and scope == 'combined'")
    columns = ["length_cm", "number", "drops", "fish_measured"]
    np.testing.assert_allclose(lengths[columns], [[19, number / 2, 1, 2], [39, number / 2, 1, 2]])


def test_b20_by_species():
    result = run(pass_data(), {"default": -70, "b": -60})
    fish = 1e-5 / (0.75e-7 * A_SQUARE + 0.25e-6 * B_SQUARE)
    assert density(result, "B", "above_schools") == both(0.25 * fish)


def test_counted_fish_are_shared_among_fish_of_the_minimum_length():
    result = run(pass_data(), minimum_length_cm=25)
    assert density(result, "A", "above_singles") == both(0.01 * 1.5 / 2.5)
    assert density(result, "A", "above_singles", "biomass_kg_per_m2") == both(
        0.006 * 2e-5 * 39.5**3
    )
    assert density(result, "A", "above_schools") == both(0.75 * FISH)
    result = run(pass_data(), minimum_length_cm=50)
    assert density(result, "A", "above_singles") == both(NAN) and "50 cm" in said(result, "gap")


def test_fork_and_total_lengths():
    kinds = {"length_type": "fork", "b20_length_type": "total", "total_from_fork": (0.5, 1.0)}
    result = run(pass_data(**A_ONLY), **kinds)
    assert density(result, "A", "above_schools") == both(100 / 30**2)
    assert density(result, "A", "above_singles", "biomass_kg_per_m2") == both(2e-7 * 29.5**3)
    kinds = {"length_type": "total", "weight_length_type": "fork"}
    result = run(pass_data(**A_ONLY), **kinds, total_from_fork={"a": (2, 1.1)})
    assert density(result, "A", "above_singles", "biomass_kg_per_m2") == both(2e-7 * 25**3)


@pytest.mark.parametrize("by", ["region", "stratum", "nearest"])
def test_local_composition(by):
    result = run(pass_data(**APART), composition=by)
    assert density(result, "A", "above_schools") == pytest.approx([100 / A_SQUARE, 0])
    assert density(result, "B", "above_schools") == pytest.approx([0, 100 / B_SQUARE])


def test_a_region_without_camera_fish_is_a_gap_unless_the_fallback_is_on():
    data = pass_data(**A_ONLY, **APART)
    result = run(data, composition="region")
    assert np.isnan(density(result, "A", "above_schools")[1])
    assert "S/rock have backscatter but no camera fish" in said(result, "gap")
    assert pick(result.abundance, "above")["area_covered"] == 0.5
    for settings in (
        {"composition": "region", "composition_fallback": True},
        {"composition": "nearest"},
    ):
        result = run(data, **settings)
        assert density(result, "A", "above_schools") == both(100 / 29.5**2)
        assert ("composition_fallback" in said(result, "assumption")) == (len(settings) == 2)


def test_no_backscatter_is_no_fish_but_empty_units_do_not_stand_for_unshared_ones():
    camera = {"counts": [("D1", "down", "A", 1)], "lengths": []}
    result = run(pass_data(**camera, units={"sa_above": [0, 1e-5], "sa_within": 0.0}))
    assert density(result, "A", "within") == [0, 0]
    assert density(result, "A", "above_schools") == both(NAN)


def test_lengths_are_borrowed_from_the_pass_only_by_a_stated_setting():
    data = pass_data(
        [("D1", "forward", "A", 3), ("D2", "forward", "A", 1)], A_ONLY["lengths"], **APART
    )
    result = run(data, composition="region")
    assert density(result, "A", "above_schools") == both(100 / 29.5**2)
    assert "length_fallback" in said(result, "assumption")
    result = run(data, composition="region", length_fallback=False)
    assert np.isnan(density(result, "A", "above_schools")[1]) and "S/rock" in said(result, "gap")


def test_an_empty_count_is_missing_and_does_not_distort_shares():
    counts = [("D1", "forward", "A", 3), ("D1", "forward", "B", 1), ("D2", "forward", "A", 300)]
    result = run(pass_data([*counts, ("D2", "forward", "B", NAN), ("D1", "down", "B", NAN)]))
    assert density(result, "A", "above_singles") == both(0.0075)
    assert density(result, "A", "background") == [0, 0]
    assert density(result, "B", "background") == pytest.approx([NAN, 0], nan_ok=True)
    assert "leaves D2 out" in said(result, "warning")


def test_failed_cameras_and_near_drops_give_nothing():
    result = run(pass_data(drops={"forward_ok": [True, False], "down_ok": [False, True]}))
    assert density(result, "A", "above_singles") == both(0.01)
    assert density(result, "A", "background") == pytest.approx([NAN, 0], nan_ok=True)
    assert "marked as failed" in said(result, "warning")
    assert density(run(pass_data(drops={"background": [False, True]})), "A", "background") == [0]


def test_only_a_down_sum_is_divided_by_frames():
    down = [("D1", "down", "A", 2, "mean"), ("D2", "down", "A", 4, "MaxN")]
    result = run(pass_data(FORWARD + down))
    assert density(result, "A", "background") == [0.5, 1]
    assert "mix metrics" in said(result, "warning") and "biased upward" in said(result, "warning")


def test_a_species_seen_only_by_the_down_camera():
    result = run(pass_data([*FORWARD, ("D1", "down", "C", 20)], curves="ABC"))
    row = pick(result.abundance, species="C")
    assert row["number"] == 500 and row["complete"] and np.isnan(row["biomass_t"])
    assert "components of C are taken as zero" in said(result, "assumption")
    assert "no biomass, for C" in said(result, "gap")


def test_a_species_without_a_curve_has_no_biomass():
    result = run(pass_data(curves="a"))
    assert result.abundance.groupby("species")["biomass_t"].count().to_dict() == {"A": 12, "B": 0}
    assert "No biomass for B" in said(result, "gap")


def test_acoustic_species_take_all_the_backscatter():
    result = run(pass_data(), acoustic_species=["a"])
    assert density(result, "A", "above_schools") == both(100 / A_SQUARE)
    assert density(result, "B", "above_schools") == [0, 0]


@pytest.mark.parametrize("stand_in", ["a", 29.2])
def test_length_stand_in(stand_in):
    result = run(pass_data(FORWARD, A_ONLY["lengths"]), length_stand_ins={"B": stand_in})
    assert density(result, "B", "above_schools") == both(25 / 29.5**2)
    assert "B has no lengths" in said(result, "assumption")
    assert result.length_composition.query("species == 'B'")["fish_measured"].eq(0).all()


@pytest.mark.parametrize(
    ("tables", "settings", "message"),
    [
        ({"lengths": A_ONLY["lengths"]}, {}, "B has forward counts but no lengths"),
        ({"lengths": []}, {"length_stand_ins": {"A": "B"}}, '"B", which has no lengths'),
        ({}, {"acoustic_species": ["Z"]}, 'acoustic_species names "Z".*Known: A, B'),
        ({}, {"length_bin_cm": {"Z": 2}}, 'length_bin_cm names "Z"'),
        ({}, {"b20": {"Z": -68}}, 'b20 names "Z"'),
        ({}, {"b20_length_type": "total"}, "Set length_type"),
        ({}, {"length_type": "fork", "b20_length_type": "total"}, "Give total_from_fork"),
        ({"counts": []}, {}, "no camera saw a fish"),
        ({"counts": [("D1", "forward", "A", -1)]}, {}, "count is -1"),
        ({"counts": [("D9", "forward", "A", 1)]}, {}, '"D9" is not in the drops'),
        ({"counts": [("D1", "side", "A", 1)]}, {}, "forward or down"),
        ({"counts": [("D1", "down", "A", 1, "max")]}, {}, "sum, mean or maxn"),
        ({"counts": [*FORWARD, ("D1", "forward", "a", 1)]}, {}, "a second forward count"),
        ({"lengths": [("D1", "A", 0.0)]}, {}, "length above zero"),
        ({"drops": {"footprint_m2": 0.0}}, {}, 'footprint_m2 of drop "D1" is 0'),
        ({"drops": {"drop": ["D1", "d1"]}}, {}, "listed twice"),
        ({"units": {"habitat": "mud"}}, {}, '"N/mud" has no area'),
        ({"units": {"unit": ["T1", "T1"]}}, {}, "two units"),
        ({"curves": "Aa"}, {}, "listed twice"),
    ],
)
def test_refusals(tables, settings, message):
    with pytest.raises(EchodropError, match=message):
        run(pass_data(**tables), **settings)


def test_a_curve_in_grams_is_refused():
    data = pass_data()
    with pytest.raises(EchodropError, match="grams"):
        run(replace(data, length_weight=data.length_weight.assign(a=0.02)))


@pytest.mark.parametrize("by", ["pass", "stratum", "nearest"])
@pytest.mark.parametrize("lost", ["drops", "units"])
def test_a_pass_without_drops_or_without_transects_is_a_stated_gap(lost, by):
    data = replace(pass_data(), species=["A"])
    names = ["units"] if lost == "units" else ["drops", "counts", "lengths"]
    result = run(replace(data, **{name: getattr(data, name)[:0] for name in names}), composition=by)
    assert np.isnan(pick(result.abundance, "above", species="A")["number"])
    assert not uncertainty(result, UncertaintySettings(replicates=100)).table["complete"].any()


@pytest.mark.parametrize("by", ["pass", "region", "stratum", "nearest"])
def test_lengths_add_up_to_the_abundance(by):
    data = survey(1, transects=20, drops=20, species=5).data
    result = run(
        data, composition=by, minimum_length_cm=30, weighting="length", pool_background=True
    )
    keys, columns = ["species", "scope", "region"], ["number", "biomass_t"]
    totals = result.abundance.query("zone == 'total' and number > 0").groupby(keys)[columns].sum()
    np.testing.assert_allclose(result.length_composition.groupby(keys)[columns].sum(), totals)
