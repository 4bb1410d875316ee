"""Oregon's Table 2 and StoX's regression outputs, through the code that a survey uses."""

import numpy as np
import pandas as pd
import pytest

from echodrop.estimation import PassData, abundance
from echodrop.physics.target_strength import NASC_PER_SA
from tests.estimation.tiny import densities, pick, run, strata

ZONES = {
    "Above Exclusion": "above_schools",
    "Within Exclusion": "within",
    "Background": "background",
}


def _oregon(table, regions):
    """Units with each zone's printed mean and SD: skewed, so that none is negative."""
    pattern = np.eye(16)[0]
    pattern = (pattern - pattern.mean()) / pattern.std(ddof=1)
    parts = []
    for region in regions:
        rows = table.loc[region]
        values = {c: rows["estimate"][z] + rows["sd"][z] * pattern for z, c in ZONES.items()}
        parts.append(densities(region, above_singles=0 * pattern, **values))
    units = pd.concat(parts)
    units["biomass_kg_per_m2"] = 1.00386 * units["density_per_m2"]
    return abundance(units, strata(*[(region, "rock", 1.0) for region in regions]))


def test_oregon_table_2_totals_and_sds(published):
    table = pd.read_csv(published / "oregon_table2.csv").set_index(["quantity", "region", "zone"])
    number = table.loc["number"]
    result = _oregon(number, ["North", "Central", "South"])
    found = {r: pick(result, scope="region", region=r) for r in ("North", "Central", "South")}
    found["Statewide-Combined"] = pick(result)
    found["Statewide"] = pick(_oregon(number, ["Statewide"]), scope="pooled")
    for region, row in found.items():
        printed = number.loc[region, "Combined Zones"]
        assert row["number"] == pytest.approx(printed["estimate"], abs=0.5)
        assert row["number_sd"] == pytest.approx(printed["sd"], abs=1)  # its inputs are rounded
    assert round(pick(result)["number"]) == 12_995_459
    assert round(pick(result)["number_sd"]) == 7_643_869
    assert pick(result)["biomass_t_sd"] == pytest.approx(7673.36, rel=1e-5)


def _stox(folder, nasc_file, area_m2, names):
    """StoX assigns each transect a length distribution: here, a drop at the transect's position."""

    def read(name):
        return pd.read_csv(folder / name, sep="\t", dtype={"SpeciesCategory": str})

    intervals = (
        read(nasc_file).groupby("EDSU").agg({"NASC": "sum", "EffectiveLogDistance": "first"})
    )
    intervals = intervals.join(read("edsu_psu.tsv").set_index("EDSU")).dropna()
    intervals["sum"] = intervals["NASC"] * intervals["EffectiveLogDistance"]
    lines = intervals.groupby("PSU").sum()
    place = {"region": "sea", "habitat": "all", "longitude": 0.0}
    place["latitude"] = np.linspace(50, 60, len(lines))
    units = pd.DataFrame({"unit": lines.index, **place}).assign(
        distance_m=1852 * lines["EffectiveLogDistance"].to_numpy(),
        sa_above=(lines["sum"] / lines["EffectiveLogDistance"]).to_numpy() / NASC_PER_SA,
        sa_within=0.0,
        singles_per_m2=0.0,
    )
    drops = pd.DataFrame({"drop": lines.index, **place}).assign(
        forward_ok=True, down_ok=False, footprint_m2=np.nan, down_frames=1, background=False
    )
    rows = read("lengths_by_psu.tsv")
    lengths = pd.DataFrame({"drop": rows["PSU"], "species": rows["SpeciesCategory"].map(names)})
    lengths = lengths.assign(length_cm=rows["IndividualTotalLength"], number=rows["WeightedNumber"])
    counts = lengths.groupby(["drop", "species"], as_index=False).agg(count=("number", "sum"))
    counts = counts.assign(camera="forward", metric="sum")
    return PassData("1", units, drops, counts, lengths, strata(("sea", "all", area_m2)))


def test_stox_herring_abundance_at_length(real):
    folder = real / "surveys" / "stox_herring_2019"
    area_m2 = pd.read_csv(folder / "stratum_area_nmi2.tsv", sep="\t")["Area"][0] * 1852**2
    data = _stox(folder, "nasc.tsv", area_m2, {"Herring": "Herring"})
    result = run(data, -71.2, weighting="length", length_bin_cm=0.5, composition="nearest")
    total = pick(result.abundance, "above")
    assert total["number"] == pytest.approx(643_418_883.1536, rel=1e-10)
    assert total["number_se"] / total["number"] == pytest.approx(0.606, abs=5e-4)
    expected = pd.read_csv(folder / "expected_abundance.tsv", sep="\t").query("Abundance > 0")
    ours = result.length_composition.query("scope == 'combined'")
    assert ours["length_cm"].tolist() == expected["IndividualTotalLength"].tolist()
    np.testing.assert_allclose(ours["number"], expected["Abundance"], rtol=1e-9)


def test_stox_baltic_split_by_species(real):
    folder = real / "surveys" / "stox_baltic_split_2018"
    data = _stox(folder, "nasc_mixed.tsv", 1.0, {"126417": "HER", "126425": "SPR", "126505": "UNK"})
    widths = {"default": 0.5, "UNK": 1.0}
    result = run(data, -71.2, length_bin_cm=widths, composition="nearest")
    # StoX reports NASC, so turn our fish back into backscatter with its own length distributions.
    fish = data.lengths.assign(
        middle=data.lengths["length_cm"] + np.where(data.lengths["species"] == "UNK", 0.5, 0.25)
    )
    sums = fish.assign(m2=fish["number"] * 10**-7.12 * fish["middle"] ** 2)
    sums = sums.groupby(["drop", "species"])[["m2", "number"]].sum()
    ours = result.densities.query("component == 'above_schools'").set_index(["unit", "species"])
    section_m2 = (sums["m2"] / sums["number"]).reindex(ours.index).fillna(0)
    nasc = ours["density_per_m2"] * section_m2 * NASC_PER_SA
    expected = pd.read_csv(folder / "expected_nasc_split.tsv", sep="\t")
    expected = expected.merge(pd.read_csv(folder / "edsu_psu.tsv", sep="\t"))
    expected = expected.set_index(["PSU", "AcousticCategory"])["NASC"].fillna(0)
    assert len(expected) == 459
    np.testing.assert_allclose(nasc.loc[list(expected.index)], expected, rtol=1e-9, atol=1e-9)
    totals = nasc.groupby("species").sum().tolist()
    assert totals == pytest.approx([51859.830961, 81320.675926, 14529.393113], abs=1e-5)
