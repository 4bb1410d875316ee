"""Transects and drops on a drawn map, where the right lengths are known by construction."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from shapely import box

from echodrop.errors import EchodropError
from echodrop.survey.habitat.cutting import cut_transects
from echodrop.survey.habitat.placing import place_drops
from tests.habitat.maps import gps, load, told, write, write_geojson

START = pd.Timestamp("2021-08-10 15:00")
SPEED_M_S, STEP_M = 2.0, 0.5


@pytest.fixture(scope="module")
def habitat(tmp_path_factory):
    """Sand, with rock from 100 to 200 m and from 300 to 312 m, and gravel from 400 to 410 m."""
    patches = [box(100, 0, 200, 100), box(300, 0, 312, 100), box(400, 0, 410, 100)]
    path = tmp_path_factory.mktemp("map") / "map.gpkg"
    kinds = ["sand", "rock", "rock", "gravel"]
    return load(write(path, [box(0, -100, 500, 100), *patches], habitat=kinds, region=["N"] * 4))


def sail(from_m, to_m, north_m=50.0, platform=""):
    east_m = np.arange(from_m + STEP_M / 2, to_m, STEP_M)
    latitude, longitude = gps(east_m, np.broadcast_to(north_m, east_m.shape))
    time = START + pd.to_timedelta(east_m / SPEED_M_S, "s")
    columns = {"time": time, "latitude": latitude, "longitude": longitude, "distance_m": STEP_M}
    return pd.DataFrame(columns).assign(platform=platform, frequency_khz=38.0)


def row(from_m, to_m, name="T1", region="", habitat="", platform=""):
    start, end = (START + pd.Timedelta(seconds=m / SPEED_M_S) for m in (from_m, to_m))
    names = {"region": region, "habitat": habitat, "platform": platform}
    return {"transect": name, "pass": "1", "start": start, "end": end} | names


def cut(habitat, rows, pings):
    """Each stretch as (transect, habitat, from_m, to_m), and the notes."""
    file = SimpleNamespace(acoustics=SimpleNamespace(integrate_khz=38), echoview=None)
    project = SimpleNamespace(habitat=habitat, file=file, path="survey.toml", source=str)
    stretches, notes = cut_transects(project, pd.DataFrame(rows), pings)
    ends = ((stretches[key] - START).dt.total_seconds() * SPEED_M_S for key in ("start", "end"))
    return list(zip(stretches["transect"], stretches["habitat"], *ends, strict=True)), notes


def test_cuts_fall_on_the_boundaries_and_a_return_adds_to_the_unit(habitat):
    stretches, notes = cut(habitat, [row(-30, 500)], sail(-50, 520).sample(frac=1, random_state=1))
    assert [stretch[1:] for stretch in stretches] == [
        ("sand", 0, 100),
        ("rock", 100, 200),
        ("sand", 200, 300),
        ("rock", 300, 312),  # Under the minimum alone, but not with the first.
        ("sand", 312, 400),
        ("sand", 410, 500),
    ]
    assert "30 m of the transects' 530 m lie outside" in told(notes, "gap")
    assert "T1 in gravel (10 m)" in told(notes, "assumption")


def test_each_boat_is_cut_by_its_own_track(habitat):
    pings = pd.concat([sail(0, 200, 50, "A"), sail(0, 200, -50, "B")])
    stretches, _ = cut(habitat, [row(0, 200, name, platform=name) for name in "AB"], pings)
    assert stretches == [("A", "sand", 0, 100), ("A", "rock", 100, 200), ("B", "sand", 0, 200)]


def test_jitter_beside_a_boundary_makes_few_stretches_and_loses_no_ping(habitat):
    # A fix each second with an SD of 2 m, 2 m from the edge: one in six is on the wrong side.
    fixes_m = np.random.default_rng(1).normal(2, 2, 51)
    north_m = np.interp(np.arange(200), np.arange(51) * 4, fixes_m)
    assert (np.diff(north_m > 0) != 0).sum() >= 10
    assert cut(habitat, [row(100, 200)], sail(100, 200, north_m))[0] == [("T1", "rock", 100, 200)]
    stretches, _ = cut(habitat, [row(100, 200)], sail(100, 200, north_m - fixes_m.mean()))
    assert sum(end - start for *_, start, end in stretches) == approx(100)
    assert {stretch[1] for stretch in stretches} == {"rock", "sand"} and len(stretches) < 10


def test_the_map_overrules_the_log_and_says_so_unless_the_log_is_only_late(habitat):
    late = [row(0, 110, habitat="Sand"), row(110, 200, region="n", habitat="rock")]
    assert not cut(habitat, late, sail(0, 200))[1]
    stretches, notes = cut(habitat, [row(0, 200, habitat="sand")], sail(0, 200))
    assert stretches[1] == ("T1", "rock", 100, 200) and "T1 (100 m)" in told(notes, "warning")


def test_pings_without_gps_keep_their_rows_stratum_or_are_left_out(habitat):
    pings = sail(0, 200)
    pings.loc[300:, ["latitude", "longitude"]] = np.nan
    stretches, notes = cut(habitat, [row(0, 200)], pings)
    assert stretches[-1] == ("T1", "rock", 100, 150) and "T1 (50 m)" in told(notes, "gap")
    stretches, notes = cut(habitat, [row(0, 100), row(100, 200, "T1", "N", "rock")], pings)
    assert stretches[-1] == ("T1", "rock", 150, 200) and "T1 (50 m)" in told(notes, "assumption")
    with pytest.raises(EchodropError, match="no GPS position.*its region and habitat"):
        cut(habitat, [row(150, 200)], pings)


def test_a_transect_without_pings_is_a_gap(habitat):
    stretches, notes = cut(habitat, [row(0, 100), row(900, 990, "T2")], sail(0, 100))
    assert len(stretches) == 1 and "no pings" in told(notes, "gap") and "T2" in told(notes, "gap")


def test_transects_that_miss_the_map_or_are_all_too_short_are_refused(habitat):
    with pytest.raises(EchodropError, match="No ping of any transect.* 100 m from the nearest"):
        cut(habitat, [row(0, 100)], sail(0, 100, 200))
    with pytest.raises(EchodropError, match="Lower `minimum_length_m`"):
        cut(habitat, [row(0, 10)], sail(0, 10))


def drops(latitude, longitude, region="", habitat=""):
    table = pd.DataFrame({"latitude": latitude, "longitude": longitude})
    return table.assign(drop=list("ABCDE"[: len(table)]), region=region, habitat=habitat)


def test_drops_take_the_stratum_at_their_position(habitat):
    latitude, longitude = gps([50, 150, 540, np.nan, np.nan], [50] * 5)
    table = drops(latitude, longitude, "N", ["", "sand", "sand", "Gravel", ""])
    placed, unplaced, notes = place_drops(habitat, table, Path("drops.csv"))
    assert placed.set_index("drop")["habitat"].to_dict() == {
        "A": "sand",
        "B": "rock",
        "D": "gravel",
    }
    assert list(unplaced["drop"]) == ["C", "E"]
    assert "C (40 m off)" in told(notes, "gap") and ": E." in told(notes, "gap")
    assert told(notes, "warning").endswith(": B (N/sand in the table, N/rock mapped).")


@pytest.mark.parametrize(
    ("latitude", "longitude", "cure"),
    [(-6.5, 50.5, "swap_axes = true"), (50.5, 6.5, "west is negative"), (40, -6, "Check the map")],
)
def test_drops_that_all_miss_the_map_name_the_likely_cause(tmp_path, latitude, longitude, cure):
    habitat = load(write_geojson(tmp_path / "a.json", [box(-7, 50, -6, 51)], habitat=["rock"]))
    with pytest.raises(EchodropError, match=f"No drop of drops.csv lies on a.json.*{cure}"):
        place_drops(habitat, drops([latitude], [longitude]), Path("drops.csv"))
