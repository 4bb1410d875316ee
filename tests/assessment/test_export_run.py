"""Exports of the sample's own run and index: the ICES file, and the tables that the others read."""

import csv
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import echodrop
from echodrop import EchodropError, export_ices, export_ss3
from echodrop.assessment.handoff.ices_metadata import BLOCKS
from tests.survey.folders import SAMPLE

pytestmark = pytest.mark.filterwarnings("ignore::echodrop.EchodropWarning")
METADATA = SAMPLE / "assessment/ices.toml"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    echodrop.run(SAMPLE / "survey.toml", out=folder, pass_=1, workers=1)
    return folder


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_a_run_and_its_estimate_go_to_stock_synthesis(results, tmp_path):
    row = export_ss3(results, fleet=1, species="Black Rockfish", region="south").iloc[0]
    own = pd.read_csv(results / "uncertainty.csv").query(
        "species == 'Black Rockfish' and region == 'South' and quantity == 'biomass_t'"
    )
    assert [row.value, row.cv] == pytest.approx([own["estimate"].item(), own["cv"].item()])
    assert (row.year, row.month) == (2021, 8)
    assert 0 < row.length_samples <= len(pd.read_csv(results / "drops_used.csv"))
    echodrop.estimate(results / "densities.csv", strata=results / "areas.csv", out=tmp_path)
    choice = {"species": "Black Rockfish", "region": "South", "year": 2021, "month": 8}
    again = export_ss3(tmp_path, fleet=1, error="se", **choice)
    assert again["value"].item() == pytest.approx(row.value)


def test_a_camera_index_goes_to_both_models(tmp_path):
    data, folder = SAMPLE / "indices", tmp_path / "camera"
    options = {"lengths": "simulated_lengths.csv", "length_weight": "length_weight.csv"}
    echodrop.index_survey(
        data / "simulated_drops.csv", strata=data / "strata.csv", value="maxn", out=folder,
        cell_area_m2=250_000, radius_m=27, **{key: data / name for key, name in options.items()},
    )  # fmt: skip
    own = pd.read_csv(folder / "index.csv")
    rows = export_ss3(folder, fleet=1, month=9, column="biomass_t")
    assert list(rows["value"]) == pytest.approx(list(own["biomass_t"]))
    assert rows["length_samples"].between(1, 60).all()
    assert list(echodrop.export_jabba(folder)["cv"]) == pytest.approx(list(own["cv"]))


def test_ices_has_the_layout_of_stoxs_example(real, results, tmp_path, cli):
    ran = cli("export", "ices", results, "--metadata", METADATA, "--out", tmp_path / "a.csv")
    assert ran.status == 0
    ours, theirs = rows(tmp_path / "a.csv"), rows(real / "surveys/ices_acoustic/example.csv")
    assert [r for r in ours if r[1] == "Header"] == [r for r in theirs if r[1] == "Header"]
    assert {len(row) for row in ours} == {28}
    for at in (7, 11, 15, 16, 18, 20, 21):  # origins, validity, kinds and units
        assert ours[-1][at] == theirs[-1][at]
    assert ours[-1][4].startswith("2021-08-10 15:")
    assert ours[7][8] == "0.4"  # the simulated pulse, in ms


def test_all_that_the_schema_requires_is_required(real):
    tag = "{http://www.w3.org/2001/XMLSchema}"
    schema = ElementTree.parse(real / "surveys/ices_acoustic/icesAcoustic.xsd")
    for block in set(BLOCKS) - {"Cruise"}:
        elements = schema.findall(f"{tag}complexType[@name='{block}']//{tag}element")
        needed = {e.get("name") for e in elements if e.get("minOccurs") != "0"}
        assert needed
        assert needed <= {entry.name for entry in BLOCKS[block] if entry.required or entry.ours}


@pytest.mark.parametrize("interval_nmi", [0.005, 0.1])
def test_intervals_hold_the_units_backscatter_and_distance(results, interval_nmi):
    data = export_ices(results, metadata=METADATA, region="North", interval_nmi=interval_nmi)
    units = pd.read_csv(results / "units.csv").query("region == 'North'")
    distance_m = data["SamplePingAxisInterval"] * 1852
    assert distance_m.sum() == pytest.approx(units["distance_m"].sum())
    assert distance_m @ data["DataValue"] == pytest.approx(
        units["distance_m"] @ units["nasc_above"]
    )
    assert distance_m.max() < 1852 * interval_nmi + 1
    assert (np.diff(data["LogDistance"]) > 0).all()
    assert (data["DataValue"] == 0).any()
    assert (data["SampleChannelDepthUpper"] == 2.5).all()  # the exclusion, under the transducer


def test_a_species_share_is_its_density_times_its_cross_section(results):
    """By TS = 20 log L + b20, on the camera's own lengths in 1 cm bins."""
    lengths = pd.read_csv(SAMPLE / "lengths.csv").merge(pd.read_csv(results / "drops_used.csv"))
    length_cm = lengths.query("species == 'Deacon Rockfish'")["length_cm"] // 1 + 0.5
    section_m2 = 10 ** (-68.3775 / 10) * (length_cm**2).mean()
    fish = pd.read_csv(results / "densities.csv").query(
        "species == 'Deacon Rockfish' and component == 'above_schools'"
    )
    # The export is the measured backscatter, without the dead zone.
    units = pd.read_csv(results / "units.csv")
    units["measured"] = (units["nasc_above"] / units.eval("nasc_above + nasc_dead_zone")).fillna(1)
    fish = fish.merge(units[["pass", "unit", "habitat", "measured"]])
    fish["density_per_m2"] *= fish["measured"]
    data = export_ices(results, metadata=METADATA, species="deacon rockfish", year=2021)
    assert data["SamplePingAxisInterval"] * 1852 @ data["DataValue"] == pytest.approx(
        4 * np.pi * 1852**2 * section_m2 * fish["density_per_m2"] @ fish["distance_m"]
    )


def test_missing_is_not_zero_and_foreign_pings_are_refused(results, tmp_path):
    folder = shutil.copytree(results, tmp_path / "results")
    pings = xr.load_dataset(folder / "pings.nc")
    first = pings["time"].to_numpy() < np.datetime64("2021-08-10T15:00:40")
    pings["valid"][first] = False
    pings.to_netcdf(folder / "pings.nc")
    with pytest.raises(EchodropError, match="not of one run"):
        export_ices(folder, metadata=METADATA)
    stretches = pd.read_csv(folder / "stretches.csv")
    stretches.loc[0, "pings_used"] = 0
    stretches.to_csv(folder / "stretches.csv", index=False)
    data = export_ices(folder, metadata=METADATA)
    assert data["LogTime"][0] == "2021-08-10 15:00:40"
    assert "gap: Parts of T1 have no usable ping, and so no record." in data.attrs["notes"]
    stretches.assign(platform=stretches["region"]).to_csv(folder / "stretches.csv", index=False)
    with pytest.raises(EchodropError, match="more than one platform"):
        export_ices(folder, metadata=METADATA)


def test_ices_asks_for_just_what_it_cannot_know(results, tmp_path, cli):
    ran = cli("export", "ices", results, "--out", tmp_path / "a.csv")
    assert ran.status == 2
    assert not (tmp_path / "a.csv").exists()
    keys = re.compile(r"(?m)^(\w+) =")
    assert keys.findall(ran.err) == keys.findall(METADATA.read_text())


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("Country", "Contry", {}, "Country"),
        ('"ZZ99"', '""', {}, r"\[Cruise\]\nPlatform"),
        ("= 0.5 ", "= -1 ", {}, "TransducerDepth"),
        ("[Cruise]", "[Cruise]\nStartDate = 2022-01-01", {}, "would start on 2022-01-01"),
        ("", "", {"year": 2020}, "made in 2021"),
        ("", "", {"interval_nmi": 0}, "Give 0.001 to 100"),
    ],
)
def test_bad_metadata_is_named(results, tmp_path, old, new, options, message):
    (tmp_path / "ices.toml").write_text(METADATA.read_text().replace(old, new))
    with pytest.raises(EchodropError, match=message):
        export_ices(results, metadata=tmp_path / "ices.toml", **options)
