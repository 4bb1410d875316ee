"""Tracks are simulated echo by echo, so the true b20 and the true losses are known."""

import numpy as np
import pandas as pd
import pytest

from echodrop import EchodropError
from echodrop.estimation import compare_b20, counting_loss, in_situ_b20, resolve_b20
from tests.estimation.surveys import survey
from tests.estimation.tiny import pass_data, pick, run


@pytest.fixture(scope="module")
def result():
    return run(survey(transects=12, drops=150).data, "mean")


def tracks(length_cm, b20_db, threshold_db, *, pings=4, seed=0):
    rng = np.random.default_rng(seed)
    echoes = rng.exponential(10 ** (b20_db / 10) * length_cm**2, (pings, len(length_cm)))
    kept = echoes > 10 ** (threshold_db / 10)
    seen = kept.any(axis=0)
    ts_db = 10 * np.log10((echoes * kept).sum(axis=0)[seen] / kept.sum(axis=0)[seen])
    return pd.DataFrame({"ts_db": ts_db, "weight_per_m": 0.3, "echoes": kept.sum(axis=0)[seen]})


def population(count, seed=0):
    """The lengths of `surveys.survey`'s two species, in their true shares."""
    rng = np.random.default_rng(seed)
    return rng.normal(rng.choice([38, 30], count, p=[0.625, 0.375]), np.hypot(2, 4))


@pytest.mark.parametrize(("khz", "b20_db"), [(38, -66.5), (201, -73.0)])
def test_in_situ_b20_finds_the_truth_through_plankton(result, khz, b20_db):
    fish = tracks(np.append(population(1500), np.full(5000, 3.0)), b20_db, -62)
    found = in_situ_b20(fish, result, frequency_khz=khz, threshold_db=-62)
    assert found.b20_db == pytest.approx(b20_db, abs=0.25)
    assert found.lower_db < b20_db < found.upper_db < found.lower_db + 1
    assert found.fish == pytest.approx(1500, abs=30) and found.note.kind == "assumption"


@pytest.mark.parametrize("steady", [False, True])
def test_fish_that_fade_under_the_minimum_length_do_not_raise_the_in_situ_b20(result, steady):
    lengths = population(40_000)
    even = pd.DataFrame({"ts_db": -68 + 20 * np.log10(lengths), "weight_per_m": 0.3, "echoes": 1})
    fading = tracks(lengths, -68, -70, pings=1)
    found = in_situ_b20(even if steady else fading, result, frequency_khz=38, threshold_db=-70)
    assert (fading["ts_db"] < -48).mean() > 0.07  # leaving these out would add 0.35 dB
    assert found.b20_db == pytest.approx(-68, abs=0.12)


def test_small_fish_that_pass_for_long_ones_are_a_warning(result):
    def loss(length_cm):
        fish = tracks(length_cm, -70, -60)
        return counting_loss(fish, result, resolve_b20(-70, 201), threshold_db=-60), fish

    (clean, long), (mixed, both) = (
        loss(np.append(population(2000), [7.0] * n)) for n in (0, 10**4)
    )
    passed = 1 - (long["ts_db"] >= -50).sum() / (both["ts_db"] >= -50).sum()
    assert clean.strangers < 0.01 and clean.note.kind == "assumption"
    assert mixed.strangers == pytest.approx(passed, abs=0.02) and passed > 0.1
    assert mixed.note.kind == "warning" and "raise minimum_length_cm" in mixed.note.text


def test_echoes_hidden_by_plankton_are_foreseen_from_the_faint_ones(result):
    echoes, level = np.random.default_rng(0).exponential(1e-4, 50_000), 2e-5
    seen = echoes[echoes > level]
    fish = pd.DataFrame({"ts_db": 10 * np.log10(seen), "faint_share": seen < 4 * level})
    fish = fish.assign(weight_per_m=1.0, echoes=1)
    loss = counting_loss(fish, result, resolve_b20(-70, 201), threshold_db=-60)
    assert loss.masked == pytest.approx(np.mean(echoes <= level), abs=0.005)
    assert loss.note.kind == "warning" and "clearer water" in loss.note.text
    found = in_situ_b20(fish, result, frequency_khz=201, threshold_db=-60)
    assert found.threshold_bias_db == pytest.approx(10 * np.log10(seen.mean() / 1e-4), abs=0.15)


def test_in_situ_b20_weights_tracks_as_the_count_does(result):
    ts_db = np.repeat([-40.0, -34.0], [40, 120])
    fish = pd.DataFrame({"ts_db": ts_db, "weight_per_m": np.repeat([3, 1], [40, 120]), "echoes": 3})
    even = pd.DataFrame({"ts_db": [-40.0, -34.0] * 40, "weight_per_m": 1.0, "echoes": 3})
    first, second = (
        in_situ_b20(f, result, frequency_khz=38, threshold_db=-60) for f in (fish, even)
    )
    assert first.b20_db == pytest.approx(second.b20_db)


def test_threshold_bias_is_foreseen(result):
    found = in_situ_b20(
        tracks(population(5000), -70, -45), result, frequency_khz=38, threshold_db=-45
    )
    assert found.threshold_bias_db > 0.8 and found.note.kind == "warning"
    assert found.b20_db - found.threshold_bias_db == pytest.approx(-70, abs=0.2)


def test_too_few_fish_are_left_out_with_the_reason(result):
    options = {"frequency_khz": 38, "threshold_db": -60}
    fish = tracks(population(100), -68, -60)
    for few in (fish[:0], fish[:29], fish.assign(crowded=True)):
        found = in_situ_b20(few, result, **options)
        assert np.isnan(found.b20_db) and "needs 30" in found.note.text
    assert "measured 3 fish" in in_situ_b20(fish, run(pass_data()), **options).reason


def test_expected_loss_matches_simulated_echoes():
    result = run(
        pass_data([("D1", "forward", "A", 4)], [("D1", "A", n) for n in (8.5, 12.5, 12.5, 30.5)])
    )
    lengths = np.tile([8.5, 12.5, 12.5, 30.5], 200_000)
    fish = tracks(lengths, -70, -53, pings=2)
    loss = counting_loss(fish.assign(echoes=2), result, resolve_b20(-70, 201), threshold_db=-53)
    assert loss.net == pytest.approx(1 - (fish["ts_db"] >= -50).sum() / 600_000, abs=0.002)
    assert loss.threshold == pytest.approx(
        1 - len(tracks(lengths[lengths > 10], -70, -53, pings=2)) / 600_000, abs=0.002
    )
    assert counting_loss(fish[:0], result, resolve_b20(-70, 201), threshold_db=-53) is None


def test_comparison_moves_only_the_integrated_components():
    counted = 7.5  # species A's single fish in the stratum
    table = compare_b20(run(pass_data(), "mean"), extra={"ours": -67})
    assert table["alternative"].unique().tolist()[-2:] == ["mean", "ours"]
    old, new = (
        {zone: pick(table, zone, alternative=name, species="A") for zone in table["zone"].unique()}
        for name in ("Kang and Hwang 2003", "mean")
    )
    rise = pytest.approx(1.169, abs=5e-4)  # from -67.7 to -68.3775 dB
    assert new["within"]["number"] / old["within"]["number"] == rise
    assert (new["above"]["number"] - counted) / (old["above"]["number"] - counted) == rise
    assert new["background"]["number"] == old["background"]["number"] == 250
    assert old["within"]["change_from_mean_percent"] == pytest.approx(-14.44, abs=0.01)


def test_comparison_keeps_the_surveys_own_values_and_the_in_situ_one(result):
    own = run(pass_data(), {"B": -66})
    found = in_situ_b20(
        tracks(population(99), -68, -60), result, frequency_khz=38, threshold_db=-60
    )
    table = compare_b20(own, in_situ=found, extra=["-67.5", "hwang 2015"])
    assert table["alternative"].unique().tolist()[-3:] == ["survey", "in_situ", "-67.5"]
    assert (
        table.query("alternative == 'survey'")["number"].tolist()
        == own.abundance["number"].tolist()
    )
    with pytest.raises(EchodropError, match="already exists"):
        compare_b20(own, extra={"Mean": -60})
