"""`index associate`, against scipy's test and simulated reef that the samples do not record."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2_contingency

from echodrop import index_associate, index_survey
from echodrop.indices.associate import interaction_factors
from tests.indices.simulated import observed_sets


def pairs(cells):
    return {"a": np.repeat([1, 1, 0, 0], cells), "b": np.repeat([1, 0, 1, 0], cells)}


@given(st.lists(st.integers(3, 200), min_size=4, max_size=4))
def test_the_test_is_pearsons(cells):
    table = pd.DataFrame(pairs(cells), dtype=float)
    row = interaction_factors(table.a, table[["b"]], 0.05).iloc[0]
    known = chi2_contingency(np.reshape(cells, (2, 2)), correction=False)
    assert row.sif == pytest.approx(cells[0] / known.expected_freq[0, 0])
    if min(cells) < 5:
        assert row.association == "too few" and np.isnan(row.p_value)
    else:
        assert (row.chi2, row.p_value) == pytest.approx((known.statistic, known.pvalue), abs=1e-7)


def test_valid_samples_are_the_reef_and_feed_the_index(files, cli, tmp_path):
    sets, catches, reef = observed_sets(np.random.default_rng(2), 1500)
    paths = files(sets=sets, catches=catches, strata={"stratum": ["all"], "units": [1e5]})
    command = "index", "associate", paths["sets"], "--counts", paths["catches"], "--block", "depth"
    assert cli(*command, "--target", "grouper", "--alpha", 0.01, "--out", tmp_path).status == 0
    found = pd.read_csv(tmp_path / "associations.csv").groupby("species").association.agg(set)
    assert found.to_dict() == {
        "Porgy": {"positive"},
        "Snapper": {"positive"},
        "Tilefish": {"negative"},
        "Shark": {"none"},
    }
    valid = sets["sample"].isin(pd.read_csv(tmp_path / "valid_samples.csv")["sample"])
    # By the simulation's chances, 92% of the reef and 5% of the mud.
    assert (valid[reef].mean(), valid[~reef].mean()) == pytest.approx((0.92, 0.05), abs=0.03)
    options = {"strata": paths["strata"], "value": "Grouper", "effort": "hours"}
    expected = catches.query("species == 'Grouper'")["count"].sum() / sets.hours[valid].sum()
    assert index_survey(tmp_path / "valid_samples.csv", **options).estimate[0] == pytest.approx(
        expected
    )


def test_blocks_remove_an_association_that_is_only_shared_depth(files):
    shallow, deep = pd.DataFrame(pairs([80, 20, 20, 5])), pd.DataFrame(pairs([5, 20, 20, 80]))
    paths = files(samples=pd.concat([shallow.assign(stratum="s"), deep.assign(stratum="d")]))
    assert index_associate(**paths, target="a", species="b").association[0] == "positive"
    table = index_associate(**paths, target="a", species="b", block="stratum")
    assert table.sif.tolist() == pytest.approx([1, 1]) and len(table.attrs["valid_rows"]) == 125
    assert "No species goes with a in the block d, s" in table.attrs["notes"][0]


def test_replicates_are_one_unit_and_missing_is_not_absent(files):
    samples = {"unit": [1, 1, 2, 3, 4], "a": [3, 0, 0, None, 0], "b": [0, 2, None, 1, 0]}
    table = index_associate(**files(samples=samples), target="a", species="b")
    assert table.loc[0, "n":"neither"].tolist() == [2, 1, 0, 0, 1]
    assert table.attrs["valid_rows"] == [2, 3]


def test_bad_input_is_named(files, refused):
    paths = files(samples={"a": [0, 0], "b": [1, 0]})
    assert "no positive catch of a" in refused(index_associate, **paths, target="a", species="b")
    assert "no species beside a" in refused(index_associate, **paths, target="a")
    assert "--alpha is 5" in refused(index_associate, **paths, target="b", species="a", alpha=5)
