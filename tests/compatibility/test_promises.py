"""Released names keep working, and stored results keep opening.

`format1/` holds tables of a run on pass 1 of the simulated sample, as the first release wrote them.
"""

from pathlib import Path

import pandas as pd
import pytest

import echodrop
from tests.compatibility import surface
from tests.survey.folders import MEASURES

FORMAT1 = Path(__file__).with_name("format1")


def test_nothing_released_is_gone():
    assert not surface.released() - surface.present()


def test_every_addition_is_deliberate():
    assert not surface.present() - surface.released(), "run python -m tests.compatibility.surface"


def test_stored_densities_give_their_stored_abundance():
    again = echodrop.estimate(FORMAT1 / "densities.csv", strata=FORMAT1 / "areas.csv")
    pd.testing.assert_frame_equal(again[MEASURES], pd.read_csv(FORMAT1 / "abundance.csv")[MEASURES])


def test_a_stored_run_is_exported():
    stored = pd.read_csv(FORMAT1 / "uncertainty.csv").query(
        "species == 'Black Rockfish' and scope == 'combined' and quantity == 'biomass_t'"
    )
    (row,) = echodrop.export_ss3(FORMAT1, fleet=1, species="Black Rockfish").itertuples()
    assert [row.value, row.cv] == pytest.approx([stored["estimate"].item(), stored["cv"].item()])
    assert row.year == 2021
    assert row.length_samples == 14
