"""The length-weight fit, against SciPy's regression and a known truth."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

from echodrop import EchodropError, camera_length_weight
from tests.camera.exports import notes


@pytest.fixture
def fish():
    rng = np.random.default_rng(3)
    length_cm = rng.uniform(20, 55, 2000)
    weight_kg = 2e-5 * length_cm**2.95 * rng.lognormal(-(0.25**2) / 2, 0.25, 2000)
    return pd.DataFrame({"species": "$Black^$", "length_cm": length_cm, "weight_kg": weight_kg})


def fitted(fish, folder, **options):
    fish.to_csv(folder / "fish.csv", index=False)
    return camera_length_weight(folder / "fish.csv", **options)


def test_the_fit_equals_scipys_and_gives_mean_weights(fish, tmp_path):
    fit = fitted(fish, tmp_path, out=tmp_path / "lw.csv").iloc[0]
    line = linregress(np.log(fish["length_cm"]), np.log(fish["weight_kg"]))
    expected = [line.slope, line.stderr, np.exp(line.intercept), line.intercept_stderr]
    assert [fit.b, fit.b_se, fit.a_median, fit.a_se / fit.a] == pytest.approx(expected)
    # Uncorrected, this would be 3% low; its standard error is 0.6%.
    assert fit.a * 36**fit.b == pytest.approx(2e-5 * 36**2.95, rel=0.015)
    assert pd.read_csv(tmp_path / "lw.csv").columns[:3].tolist() == ["species", "a", "b"]
    assert (tmp_path / "lw.png").read_bytes().startswith(b"\x89PNG")


def test_slips_and_thin_species_are_named(fish, tmp_path):
    fish = fish.head(60).copy()
    fish.loc[0, "weight_kg"] *= 10
    fish.loc[1:2, "species"] = "Canary"
    table = fitted(fish, tmp_path)
    assert "row 2: the weight is far" in notes(table, "warning")
    assert "No relation for Canary (2)" in notes(table, "gap")
    with pytest.raises(EchodropError, match="looks like grams"):
        fitted(fish.assign(weight_kg=fish["weight_kg"] * 1000), tmp_path)
    with pytest.raises(EchodropError, match="too few fish"):
        fitted(fish.head(3), tmp_path)


def test_hawaii_weights_in_pounds_give_back_the_relation_they_were_made_from(real):
    table = camera_length_weight(real / "surveys/bfish/CRF_CATCH.csv")
    fit = table.set_index("species").loc["Kalekale"]
    assert (fit.a, fit.b) == pytest.approx((2.243e-5, 2.932), rel=1e-4)  # the survey's own table
    assert "worked out from the lengths" in notes(table, "warning")
