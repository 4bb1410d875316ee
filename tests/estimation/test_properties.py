"""What must hold for any survey, however much of it is missing."""

from dataclasses import replace

import numpy as np
import pytest

from echodrop.estimation import UncertaintySettings, uncertainty
from tests.estimation.surveys import survey
from tests.estimation.tiny import run


def damaged(seed):
    """A small survey with holes in every table, and settings drawn at random."""
    rng = np.random.default_rng(seed)
    data = survey(seed, transects=12, drops=15, species=3).data

    def some(table, share=0.15):
        return rng.random(len(table)) < share

    units, counts = data.units[~some(data.units, 0.3)].copy(), data.counts.copy()
    for column in ("sa_above", "sa_within", "singles_per_m2", "latitude"):
        units[column] = units[column].mask(some(units, 0.3), 0.0).mask(some(units))
    counts["count"] = counts["count"].mask(some(counts))
    drops = data.drops.assign(forward_ok=~some(data.drops), down_ok=~some(data.drops))
    lengths = data.lengths[some(data.lengths, 0.3)]
    switches = ("composition_fallback", "length_fallback", "pool_background")
    settings = {name: bool(rng.integers(2)) for name in switches} | {
        "composition": ["pass", "region", "stratum", "nearest"][seed % 4],
        "weighting": str(rng.choice(["equal", "length"])),
        "minimum_length_cm": float(rng.choice([0, 38])),
        "length_stand_ins": dict.fromkeys(data.length_weight["species"], 30),
    }
    return replace(data, units=units, counts=counts, drops=drops, lengths=lengths), settings


@pytest.mark.parametrize("seed", range(8))
def test_gaps_are_stated_and_row_order_does_not_matter(seed):
    data, settings = damaged(seed)
    result = run(data, **settings)
    table = result.abundance
    covered = (table["area_covered"] == 1) & (table["variance_area_covered"] == 1)
    assert (table["complete"] == covered).all() and (covered == (table["gap"] == "")).all()
    assert table.loc[covered, ["number", "number_sd", "number_se"]].ge(0).all(axis=None)

    tables = {name: getattr(data, name)[::-1] for name in ("units", "drops", "counts", "lengths")}
    columns = ["number", "number_se", "biomass_t", "area_covered"]
    again = run(replace(data, **tables), **settings).abundance
    np.testing.assert_allclose(again[columns], table[columns], atol=1e-6)

    rows = uncertainty(result, UncertaintySettings(replicates=100)).table
    assert rows.loc[rows["complete"] & (rows["estimate"] > 0), "upper"].notna().all()
    rows = rows[rows["cv"].notna()]
    assert ((rows["lower"] <= rows["estimate"]) & (rows["estimate"] <= rows["upper"])).all()
