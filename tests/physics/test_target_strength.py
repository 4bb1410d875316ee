import numpy as np
import pytest

from echodrop.physics.target_strength import cross_section_m2, target_strength_db, track_survival


def test_ten_centimetres_is_twenty_decibels_above_b20():
    assert target_strength_db(10, b20_db=-70) == pytest.approx(-50)
    assert cross_section_m2([10, 100], b20_db=-70) == pytest.approx([1e-5, 1e-3])


def test_track_survival_matches_simulated_echoes():
    echoes = np.random.default_rng(0).exponential(2.0, (200_000, 4))
    kept = echoes > 1.0
    mean = (echoes * kept).sum(axis=1) / np.maximum(kept.sum(axis=1), 1)
    counted = (kept.sum(axis=1) >= 2) & (mean >= 2.5)
    found = track_survival(2.0, 4, threshold_m2=1.0, cut_m2=2.5, minimum_echoes=2)
    assert found == pytest.approx((counted.mean(), (mean * counted).mean()), rel=0.01)


def test_without_thresholds_nothing_is_lost():
    assert track_survival(3.0, 5, threshold_m2=0, cut_m2=0) == pytest.approx((1, 3))
