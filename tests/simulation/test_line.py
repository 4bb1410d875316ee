"""A line's options do what they say, and its truth is that of its scene."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod
from scipy.spatial import KDTree

from echodrop.errors import EchodropError
from echodrop.simulation import Noise, Scene, Sounder, Track, simulate_line, write_echoview
from echodrop.simulation.fish import cross_section_m2, make_fish, under_track
from echodrop.simulation.kernels import run_length_encode
from echodrop.simulation.seabed import make_seabed
from echodrop.sounders import open_recording
from tests.benchmarks.simulator import echo_over_truth
from tests.simulation.reading import EMPTY, db, read

FORMATS = pytest.mark.parametrize("format", ["dt4", "ek60"])
SHORT = Scene(length_m=50, depth_m=20, schools_per_km=20)
ONE = Sounder(format="ek60", frequencies_khz=(38,))


def test_the_truth_is_the_scenes_density_and_b20_is_that_of_the_mean():
    scene = Scene(length_m=5000, schools_per_km=0, singles_per_m2=0.4, small_per_m2=0.1)
    fish, _ = make_fish(scene, make_seabed(scene, 1), 1)
    per_m2 = under_track(fish, 0, 5000).groupby("component", observed=True)["per_m2"].sum()
    assert per_m2["above_singles"] == pytest.approx(0.4, rel=0.05)
    assert per_m2["small"] == pytest.approx(0.1, rel=0.1)
    assert fish.loc[fish["component"] == "small", "length_cm"].max() < 10
    residual = cross_section_m2(fish, -68.0) / fish["length_cm"] ** 2
    assert db(residual.mean()) == pytest.approx(-68, abs=0.02)
    assert db(residual).std() == pytest.approx(scene.ts_sd_db, abs=0.02)


def test_a_standing_school_is_even_through_the_bottom_two_metres():
    scene = replace(EMPTY, dense_school_per_m3=20, slope_along_deg=30)
    fish, _ = make_fish(scene, make_seabed(scene, 1), 1)
    in_a_metre = np.histogram(fish["height_m"], [-9, 0, 1, 2])[0]
    assert in_a_metre == pytest.approx([0, *[20 * np.pi * 12**2] * 2], rel=0.04)
    assert (fish["component"] == "within").sum() == in_a_metre[1]


def test_single_fish_are_outside_schools():
    scene = Scene(length_m=300, depth_m=15, schools_per_km=30, singles_per_m2=1)
    fish, _ = make_fish(scene, make_seabed(scene, 1), 1)
    places = fish[["along_m", "across_m", "range_m"]]
    singles = places[fish["component"] == "above_singles"]
    assert 1.5 < KDTree(places[fish["school"] >= 0]).query(singles)[0].min() < 2.5


@FORMATS
def test_school_echoes_integrate_to_the_truth(tmp_path, format):
    scene = replace(EMPTY, length_m=400, schools_per_km=25, standing_share=0, packing_per_m3=1.5)
    ratio = echo_over_truth(tmp_path / "line", scene, replace(ONE, format=format))
    assert ratio == pytest.approx(1, abs=0.05)


@FORMATS
def test_cutting_a_recording_changes_no_ping_and_no_fix(tmp_path, format):
    sounder = Sounder(format=format)
    whole = simulate_line(tmp_path / "whole", SHORT, sounder)
    cut = simulate_line(tmp_path / "cut", SHORT, sounder, files=3, file_per_channel=True)
    assert len(set(cut.files)) == 6
    for khz, pings in whole.pings.groupby("frequency_khz"):
        one, other = read(whole.files, khz), read(cut.files, khz)
        assert np.array_equal(one.power, other.power)
        assert np.array_equal(one.time_ns, other.time_ns)
        assert np.array_equal(one.time_ns, pings["time"].astype("int64"))
    pieces = np.hstack([np.array(open_recording(path).fixes) for path in cut.files[::2]])
    assert np.array_equal(pieces, np.array(open_recording(whole.files[0]).fixes))


@FORMATS
def test_fixes_follow_the_geodesic_across_midnight_and_the_date_line(tmp_path, format):
    start = datetime(2021, 12, 31, 23, 59, 50, tzinfo=UTC)
    track = Track(start=start, latitude=-41, longitude=179.9998, heading_deg=60, gps_error_m=0)
    line = simulate_line(tmp_path / "line", SHORT, replace(ONE, format=format), track)
    fixes = open_recording(line.files[0]).fixes
    run_m = track.speed_m_s * (fixes.time_ns / 1e9 - start.timestamp())
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(
        *np.broadcast_arrays(179.9998, -41.0, 60.0, run_m)
    )
    assert run_m[0] <= 0 and run_m[-1] >= 49.5 and longitude[-1] < 0
    assert fixes.latitude == pytest.approx(latitude, abs=3e-7)
    assert fixes.longitude == pytest.approx(longitude, abs=3e-7)


@FORMATS
def test_a_single_beam_without_gps_has_the_same_echoes_and_the_true_motion(tmp_path, format):
    sounder, noise = replace(ONE, format=format), Noise(roll_deg=8, pitch_deg=3)
    split = simulate_line(tmp_path / "split", SHORT, sounder, noise=noise)
    single = replace(sounder, split_beam=False)
    line = simulate_line(tmp_path / "single", SHORT, single, Track(gps=False), noise)
    block = read(line.files)
    assert block.angles is None and not len(open_recording(line.files[0]).fixes.time_ns)
    assert np.array_equal(block.power, read(split.files).power)
    assert block.roll_deg == pytest.approx(line.pings["roll_deg"], abs=1e-4)
    assert block.pitch_deg == pytest.approx(line.pings["pitch_deg"], abs=1e-4)
    assert 6 < block.roll_deg.max() <= 8


@pytest.mark.parametrize("kind", ["attenuated", "impulse", "transient"])
def test_noise_touches_only_the_pings_that_it_lists(tmp_path, kind):
    clean = read(simulate_line(tmp_path / "clean", SHORT, ONE).files)
    line = simulate_line(tmp_path / "noisy", SHORT, ONE, noise=Noise(**{f"{kind}_share": 0.3}))
    changed = (read(line.files).power != clean.power).any(axis=1)
    assert np.array_equal(changed, line.pings[kind])
    assert changed.mean() == pytest.approx(0.3, abs=0.12)


def test_noise_has_its_stated_strength(tmp_path):
    scene, sounder = replace(EMPTY, length_m=100), replace(ONE, max_range_m=33)
    clean = read(simulate_line(tmp_path / "clean", scene, sounder).files)
    noise = Noise(attenuated_share=0.3, attenuation_db=10, background_sv_db=-60)
    line = simulate_line(tmp_path / "noisy", scene, sounder, noise=noise)
    block, under = read(line.files), line.pings["attenuated"].to_numpy()
    water = (block.range_m > 15) & (block.range_m < 28)
    at_depth = np.interp(30 + 2 * block.sample_thickness_m, block.range_m, block.sv_gain)
    assert db(block.power[:, water].mean() * at_depth) == pytest.approx(-60, abs=0.2)
    bed = block.range_m > 28
    loss_db = db(clean.power[under][:, bed].sum(axis=1) / block.power[under][:, bed].sum(axis=1))
    assert loss_db.mean() == pytest.approx(10, abs=0.5)


def test_a_dt4_threshold_drops_only_weaker_samples(tmp_path):
    sounder = Sounder(frequencies_khz=(38,))
    full = simulate_line(tmp_path / "full", SHORT, sounder).files
    lean = simulate_line(tmp_path / "lean", SHORT, replace(sounder, threshold_db=-70)).files
    block, kept = read(full), read(lean).power
    ts = block.power * block.ts_gain
    assert np.array_equal(kept[ts > 1.1e-7], block.power[ts > 1.1e-7])
    assert not kept[ts < 0.9e-7].any()
    assert lean[0].stat().st_size < full[0].stat().st_size / 2


def test_run_length_words_stand_for_three_to_257_zeros():
    words = np.array([7, 0, 0, 9, *[0] * 5, 1, *[0] * 258], np.uint32)
    stored = np.empty_like(words)
    assert stored[: run_length_encode(words, stored)].tolist() == [7, 0, 0, 9, 0xFF03, 1, 0xFFFF, 0]


def test_a_range_that_dt4_cannot_hold_is_refused(tmp_path):
    with pytest.raises(EchodropError, match="under 290 m"):
        simulate_line(tmp_path / "deep", SHORT, Sounder(max_range_m=400))


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    stem = tmp_path_factory.mktemp("echoview") / "line"
    scene = Scene(length_m=200, schools_per_km=20, standing_share=0.7, singles_per_m2=1.0)
    line = simulate_line(stem, scene, Sounder(format="ek60", split_beam=False))
    return line, write_echoview(stem, line)


def export(path):
    return pd.read_csv(path, encoding="utf-8-sig", skipinitialspace=True)


def test_echoview_exports_hold_the_truth(exported):
    line, paths = exported
    for component, path in (("above_schools", paths.above), ("within", paths.within)):
        cells = export(path)
        sa = cells.groupby("Interval")["NASC"].sum().mean() / (4 * np.pi * 1852**2)
        assert sa == pytest.approx(line.truth.loc[component, "sa_38"], rel=1e-6) and sa > 0
        from_sv = 10 ** (cells["Sv_mean"] / 10) * cells["Thickness_mean"]
        assert from_sv.to_numpy() == pytest.approx(cells["ABC"], rel=1e-4, abs=1e-12)
    echoes = export(paths.tracks)
    range_m = echoes.groupby("Region_ID")["Target_range"].mean()
    per_m2 = (1 / (2 * range_m * np.tan(np.radians(3.5)))).sum() / 200
    assert per_m2 == pytest.approx(line.truth.loc["above_singles", "per_m2"], rel=0.08)
    assert paths.schools.read_text("utf-8-sig").count("\nSchool\n") == len(line.schools) == 4


def test_echoview_exports_have_the_columns_of_real_ones(exported, real):
    for ours, theirs in (
        (exported[1].above, "afsc_cells_38kHz.csv"),
        (exported[1].tracks, "tether_fishtracks_targets.csv"),
    ):
        columns = list(export(ours))
        assert columns == [name for name in export(real / "echoview" / theirs) if name in columns]
