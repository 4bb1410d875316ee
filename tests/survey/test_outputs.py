"""What `run`, `process` and `compare-b20` leave on disk."""

import hashlib
import json
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest
import xarray as xr

import echodrop
from tests.survey.folders import MEASURES, SAMPLE, total

TEXT = {"pass": str}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("résultats de pêche")
    echodrop.run(SAMPLE / "survey.toml", out=folder)
    return folder


def test_estimate_gives_the_runs_own_abundance_from_its_densities(results):
    again = echodrop.estimate(results / "densities.csv", strata=SAMPLE / "strata.csv")
    written = pd.read_csv(results / "abundance.csv", dtype=TEXT)
    pd.testing.assert_frame_equal(again[MEASURES], written[MEASURES], rtol=1e-9)


def test_results_nc_holds_the_same_numbers_by_label(results, clean):
    with xr.open_dataset(results / "results.nc") as cube:
        row = cube.sel({"pass": "1", "species": "Black Rockfish", "scope": "combined"})
        number = float(row["number"].sel(zone="total").max())
        assert cube.attrs["format_version"] == 1
    assert number == pytest.approx(total(clean).at["Black Rockfish", "number"], rel=1e-12)
    with xr.open_dataset(results / "results.nc", group="densities") as densities:
        written = pd.read_csv(results / "densities.csv")
        assert list(densities["unit"].values) == list(written["unit"])


def test_the_record_has_every_inputs_checksum_and_the_defaults(results):
    record = json.loads((results / "provenance-run.json").read_text(encoding="utf-8"))
    sums = {item["path"]: item["sha256"] for item in record["inputs"]}
    tables = ["transects", "strata", "drops", "counts", "lengths", "length_weight"]
    raw = [f"raw/{path.name}" for path in (SAMPLE / "raw").iterdir()]
    assert set(sums) == {"survey.toml", *(f"{name}.csv" for name in tables), *raw}
    for name, digest in sums.items():
        assert hashlib.sha256((SAMPLE / name).read_bytes()).hexdigest() == digest
    assert record["settings"]["estimation"]["covariance"] == "cauchy-schwarz"
    assert record["version"] == echodrop.__version__


def test_process_writes_what_it_returns(cli, tmp_path):
    file = sorted((SAMPLE / "raw").iterdir())[0]
    assert cli("process", file, "--out", tmp_path).status == 0
    returned = echodrop.process(file)
    with xr.open_dataset(tmp_path / "pings.nc") as written:
        for name in returned.variables:
            assert (
                written[name].astype(returned[name].dtype).variable.equals(returned[name].variable)
            ), name
    assert len(pd.read_csv(tmp_path / "schools.csv")) == returned.attrs["schools"] > 0
    assert len(pd.read_csv(tmp_path / "fish.csv")) == returned.attrs["fish"] > 0
    assert len(list((tmp_path / "echograms").glob("*.png"))) == 2


def test_process_does_not_write_over_a_runs_results(cli, results):
    ran = cli("process", SAMPLE / "raw", "--out", results)
    assert ran.status == 2 and "holds the results of a run" in ran.err


def test_results_cannot_replace_an_input(survey, cli):
    (survey.path / "strata.csv").rename(survey.path / "areas.csv")
    survey.replace("survey.toml", "strata.csv", "areas.csv")
    before = (survey.path / "areas.csv").read_bytes()
    ran = cli("run", survey.toml, "--out", survey.path)
    assert ran.status == 2 and "areas.csv" in ran.err
    assert (survey.path / "areas.csv").read_bytes() == before
    assert not (survey.path / "abundance.csv").exists()


def test_the_b20_comparison_keeps_names_as_text(survey, cli, tmp_path):
    for name in ("counts.csv", "lengths.csv", "length_weight.csv"):
        survey.replace(name, "Black Rockfish", "=1+1")
        survey.replace(name, "Deacon Rockfish", "<b>x</b> $a^$")
    ran = cli("compare-b20", survey.toml, "--out", tmp_path / "b20", "--b20", "@tank=-67.7")
    assert ran.status == 0 and "<b>x</b>" in ran.out
    book = openpyxl.load_workbook(tmp_path / "b20" / "b20.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert {"=1+1", "@tank"} <= {cell.value for cell in cells}
    assert any("doi:" in str(cell.value) for row in book["Sources"].iter_rows() for cell in row)
    assert "\n=" not in (tmp_path / "b20" / "b20.csv").read_text(encoding="utf-8-sig")
    assert (tmp_path / "b20" / "b20.png").stat().st_size > 10_000


def test_stretches_tie_the_pings_to_their_units(results):
    stretches = pd.read_csv(results / "stretches.csv", dtype=TEXT)
    units = pd.read_csv(results / "units.csv", dtype=TEXT).set_index(["pass", "unit", "habitat"])
    with xr.open_dataset(results / "pings.nc") as written:
        pings = written.to_dataframe().query("valid and not at_rest and seabed_range_m > 0")
    time = pings["time"].dt.tz_localize("UTC")
    for row in stretches.to_dict("records"):
        own = pings[time.between(row["start"], row["end"], "left")]
        own = own[own["channel"] == row["channel"]]
        assert len(own) == row["pings_used"] > 0
        unit = units.loc[row["pass"], row["unit"], row["habitat"]]
        assert own["distance_m"].sum() == pytest.approx(unit["distance_m"], rel=1e-5)


def test_the_process_command_loads_no_library_that_it_does_not_need(tmp_path):
    file = sorted((SAMPLE / "raw").iterdir())[0]
    command = [sys.executable, "-X", "importtime", "-m", "echodrop", "process", file]
    ran = subprocess.run([*command, "--out", tmp_path], capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "pandas" in loaded
    assert not loaded & {"dask", "xarray", "echopype", "scipy.stats", "cv2", "statsmodels"}
