"""`simulate`, and the sample survey that it made."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

import echodrop
from echodrop.simulation import Design, simulate_survey
from echodrop.simulation.plan import plan_transects
from tests.simulation.reading import read

ROOT = Path(__file__).resolve().parents[2]
SAMPLE = ROOT / "sample_data"
TINY = {"transects": 4, "transect_length_m": 30, "depth_m": 15, "format": "ek60"}


def test_the_defaults_reproduce_the_sample(tmp_path):
    echodrop.simulate(tmp_path)
    assert (tmp_path / "survey.toml").read_text("utf-8") == (SAMPLE / "survey.toml").read_text(
        "utf-8"
    )
    for made in tmp_path.glob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(made), pd.read_csv(SAMPLE / made.name))
    names = sorted(path.name for path in (SAMPLE / "raw").iterdir())
    assert names == sorted(path.name for path in (tmp_path / "raw").iterdir())
    for name in names:
        # Another processor may round a sample to the next count.
        made, kept = (read([folder / "raw" / name], 201).power for folder in (tmp_path, SAMPLE))
        assert np.abs(np.sqrt(made) - np.sqrt(kept)).sum() < 1e-4 * np.sqrt(kept).sum()
    assert sum(path.stat().st_size for path in SAMPLE.rglob("*")) < 10e6
    kept_apart = ROOT / "calibration" / "sample_length_weight.csv"
    assert kept_apart.read_bytes() == (SAMPLE / "length_weight.csv").read_bytes()


def test_the_estimator_gives_the_truth_from_the_true_densities():
    result = echodrop.estimate(SAMPLE / "truth_by_unit.csv", strata=SAMPLE / "strata.csv")
    keys, measures = ["pass", "species", "region", "zone"], ["number", "biomass_t"]
    truth = pd.read_csv(SAMPLE / "truth.csv", dtype={"pass": str}).groupby(keys)[measures].sum()
    found = result[result["scope"] == "region"].set_index(keys).loc[truth.index]
    assert found[measures].to_numpy() == pytest.approx(truth.to_numpy(), rel=1e-4)
    assert found["complete"].all() and (truth["number"] > 0).all()


@pytest.mark.parametrize("seed", range(3))
def test_every_stratum_has_two_stretches_and_two_drops_far_from_all_fish(tmp_path, seed):
    places = []

    def keep(transect, line):
        places.append(transect.track.position(line.fish["along_m"], line.fish["across_m"]))

    simulate_survey(tmp_path, Design(seed=seed, **TINY), each_line=keep)
    latitude, longitude = np.hstack(places)
    drops, strata = pd.read_csv(tmp_path / "drops.csv"), ["pass", "region", "habitat"]
    nearest_m = np.array([
        Geod(ellps="WGS84").inv(*np.broadcast_arrays(x, y, longitude, latitude))[2].min()
        for x, y in zip(drops["longitude"], drops["latitude"], strict=True)
    ])  # fmt: skip
    assert drops[(nearest_m > 50) & drops["down_ok"]].groupby(strata).size().tolist() == [2] * 6
    assert (nearest_m < 10).sum() == 6 and (~drops["down_ok"]).sum() == 1
    assert pd.read_csv(tmp_path / "transects.csv").groupby(strata).size().tolist() == [2] * 6


def test_two_boats_work_at_once(tmp_path, cli):
    folder = tmp_path / "two boats"
    ran = cli("simulate", folder, "--boats", 2, "--transects", 4, "--transect-length-m", 20)
    assert ran.status == 0 and "Deacon Rockfish" in ran.out and "simulated" in ran.out
    survey = tomllib.loads((folder / "survey.toml").read_text("utf-8"))
    assert [len(list(folder.glob(*boat["files"]))) for boat in survey["platform"]] == [3, 3]
    starts = pd.read_csv(folder / "transects.csv").groupby("platform")["start"].agg(list)
    assert starts["boat1"] == starts["boat2"]


@pytest.mark.parametrize("boats", [1, 2, 3, 4])
def test_no_boat_is_in_two_places_in_a_survey_of_oregons_size(boats):
    plan = plan_transects(Design(transects=595, boats=boats))
    assert sum(transect.pass_ == "1" for transect in plan) == 595
    assert len({(transect.boat, transect.track.start) for transect in plan}) == len(plan)
    assert len({(t.pass_, t.track.latitude, t.track.longitude) for t in plan}) == len(plan)


def test_a_folder_that_holds_anything_is_left_alone(tmp_path):
    (tmp_path / "survey.toml").write_text("mine", encoding="utf-8")
    with pytest.raises(echodrop.EchodropError, match="not empty"):
        echodrop.simulate(tmp_path)
    with pytest.raises(echodrop.EchodropError, match="is a file"):
        echodrop.simulate(tmp_path / "survey.toml")
    assert [path.read_text("utf-8") for path in tmp_path.iterdir()] == ["mine"]


def test_an_interrupted_simulation_leaves_nothing(tmp_path):
    def interrupt(stage, done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        echodrop.simulate(tmp_path, progress=interrupt, **TINY)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"format": "ek6"}, 'Did you mean "ek60"'),
        ({"depth_m": float("nan")}, "depth_m is nan. Give a number from 12 to 150"),
        ({"ping_spacing_m": 0}, "ping_spacing_m is 0"),
        ({"transects": 4.5}, "transects is 4.5. Give a whole number"),
        ({"boats": "2"}, "boats is '2'"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_a_bad_option_is_refused_before_anything_is_written(tmp_path, option, message):
    with pytest.raises(echodrop.EchodropError, match=message):
        echodrop.simulate(tmp_path / "new", **option)
    assert not (tmp_path / "new").exists()
