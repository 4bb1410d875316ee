"""The seabed and its lines. Expected values are where the echoes were drawn, or the sounder's."""

import numpy as np
import pandas as pd
import pytest

import echodrop
from echodrop.acoustics.prepare import Flag
from echodrop.acoustics.prepared import NASC_PER_SA
from echodrop.physics.pings import Beam, Line, PingBlock, Region
from echodrop.simulation import Scene, Sounder, simulate_line
from echodrop.sounders import open_recording
from tests.acoustics.plain import SAMPLING, Picture, linear, run

PINGS = np.arange(300)
WAVY_M = 35 + 0.8 * np.sin(PINGS / 30)


def near(result, depth_m, tolerance_m=0.5):
    return np.mean(np.abs(result.seabed_range_m - depth_m) < tolerance_m)


@pytest.mark.parametrize("sampling", SAMPLING)
@pytest.mark.parametrize("sv_db", [-10, -30])
@pytest.mark.parametrize("shape", ["pulse", "thin slab", "slab to the end"])
def test_flat_seabed_is_picked_without_bias_and_the_line_is_a_metre_up(sampling, sv_db, shape):
    depth_m = WAVY_M[:100] - 15
    picture = Picture(100, 30, sampling).noise(-90)
    if shape == "pulse":
        picture.bed(sv_db, depth_m)
    else:
        picture.box(sv_db, depth_m, 1.5 if shape == "thin slab" else 99)
    result = picture.prepared()
    assert abs(np.median(result.seabed_range_m - depth_m)) < 0.1
    assert near(result, depth_m) >= 0.95
    assert np.mean(np.isclose(result.seabed_range_m - result.line_range_m, 1)) >= 0.97


@pytest.mark.parametrize("sampling", SAMPLING)
@pytest.mark.parametrize("speckled", [False, True])
@pytest.mark.parametrize(("school_db", "bed_db"), [(-25, -10), (-30, -20), (-42, -30)])
def test_dense_school_on_the_bottom_is_not_the_seabed(sampling, speckled, school_db, bed_db):
    depth_m, under = WAVY_M[:150] - 15, slice(40, 110)
    picture = Picture(150, 26, sampling, speckled=speckled).bed(bed_db, depth_m).noise(-90)
    result = picture.box(school_db, depth_m - 6, 6, under).prepared()
    assert np.mean(np.abs(result.seabed_range_m - depth_m)[under] < 0.5) >= 0.9
    assert np.median((depth_m - result.line_range_m)[under]) == pytest.approx(1, abs=0.3)
    assert result.has(Flag.SCHOOL_ON_SEABED)[under].any() or school_db < -40


@pytest.mark.parametrize("top_m", [10, 16, 28], ids=["high", "at half depth", "low"])
def test_school_stronger_than_a_soft_seabed_is_not_the_seabed(top_m):
    picture = Picture().bed(-30, WAVY_M).box(-28, top_m, 4, slice(120, 180)).noise(-90)
    assert near(picture.prepared(), WAVY_M) >= 0.98


@pytest.mark.parametrize("second_db", [-35, -20])
@pytest.mark.parametrize("draught_m", [0, 3])
def test_second_echo_is_not_the_seabed(second_db, draught_m):
    depth_m = WAVY_M - 20
    picture = Picture().bed(-20, depth_m).bed(second_db, 2 * depth_m + draught_m).noise(-90)
    assert near(picture.prepared(), depth_m) >= 0.98


def test_neither_school_nor_bubbles_stand_in_for_a_seabed_out_of_range():
    picture = Picture().box(-30, 25, 6, slice(100, 190)).box(-32, 0, 5).box(-55, 40, 4).noise(-85)
    result = picture.prepared()
    assert np.isnan(result.seabed_range_m).all()
    assert result.has(Flag.NO_SEABED).all()
    assert result.valid.mean() > 0.98
    assert result.line_range_m == pytest.approx(50, abs=0.1)


def test_aggregation_that_runs_past_the_record_is_not_trusted_as_the_seabed():
    result = Picture(60, 20).box(-33, 6, 99).noise(-90).prepared()
    assert result.has(Flag.NO_SEABED | Flag.SEABED_DOUBTFUL).all()


def test_seabed_that_leaves_the_record_is_missing_only_there():
    depth_m = 40 + 16 * np.sin(np.pi * PINGS / 300)
    result = Picture().bed(-22, depth_m).noise(-90).prepared()
    assert np.isnan(result.seabed_range_m[depth_m > 50.5]).all()
    assert np.abs(result.seabed_range_m - depth_m)[depth_m < 49].max() < 0.7


def test_pings_without_an_echo_have_no_seabed_but_keep_a_line():
    picture = Picture().bed(np.where((PINGS >= 100) & (PINGS < 120), -200, -20), 35).noise(-90)
    result = picture.prepared()
    assert np.array_equal(np.flatnonzero(np.isnan(result.seabed_range_m)), np.arange(100, 120))
    assert result.line_range_m == pytest.approx(34, abs=0.5)
    assert result.has(Flag.SEABED_DOUBTFUL)[100:120].all()


def test_sheer_pinnacle_and_a_step_between_transects_are_followed():
    depth_m = np.select([(PINGS >= 60) & (PINGS < 66), PINGS >= 200], [28, 19], 38)
    result = Picture().bed(-15, depth_m).bed(-35, 2 * depth_m).noise(-90).prepared()
    assert near(result, depth_m) == 1
    assert result.nasc.max() < 5  # one ping of seabed would give a million


def test_school_on_a_slope_is_kept_where_the_seabed_has_no_side_lobes():
    depth_m = 25 + np.tan(np.radians(30)) * 0.5 * np.abs(PINGS % 60 - 30)
    picture = Picture().bed(-10, depth_m).box(-45, depth_m - 4, 4, slice(100, 140)).noise(-90)
    result = picture.prepared()
    assert np.median((depth_m - result.line_range_m)[100:140]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("sampling", ["short", "ek60"])
def test_slope_across_the_track_is_seen_in_the_rise_of_the_echo(sampling):
    # On a plane at 30 degrees, a ray at angle a uphill meets it at 40 cos 30 / cos(30 - a).
    picture = Picture(150, sampling=sampling)
    nearest_m = 40 * np.cos(np.radians(30))
    angle_deg = 30 - np.degrees(np.arccos(nearest_m / np.maximum(picture.range_m, nearest_m)))
    pattern_db = np.maximum(-6 * (angle_deg / 3.5) ** 2, -33)
    picture.sv += (picture.range_m > nearest_m) * linear(-20 + pattern_db) * picture.speckle()
    result = picture.noise(-90).prepared()
    assert np.median(result.seabed_range_m) == pytest.approx(40, abs=0.5)
    assert result.has(Flag.LINE_RAISED).all()
    assert result.mean_nasc < 3
    assert picture.prepared(seabed={"follow_slopes": False}).mean_nasc > 1000


def test_bubbles_lower_the_surface_line_but_plankton_and_a_shallow_school_do_not():
    picture = Picture().bed(-15, 35).box(-60, 0, 15).box(-38, 0, 6, slice(50, 100))
    result = picture.box(-38, 3, 5, slice(200, 250)).prepared()
    assert np.median(result.surface_range_m[50:100]) == pytest.approx(6.5, abs=0.7)
    assert result.has(Flag.SURFACE_BUBBLES)[50:100].mean() > 0.9
    assert np.median(result.removed["bubbles"][50:100]) == pytest.approx(27_000, rel=0.2)
    assert (result.surface_range_m[100:] == 2).mean() > 0.97


def test_water_too_shallow_to_hold_any_is_missing():
    result = Picture(40, 12).bed(-15, 2.7).bed(-25, 5.4).noise(-90, at_m=10).prepared()
    assert result.has(Flag.NO_WATER).all()
    assert not result.valid.any()


@pytest.mark.parametrize("pings", [1, 2, 3])
def test_a_ping_or_two_is_enough(pings):
    result = Picture(pings).bed(-20, 30).noise(-90).prepared()
    assert near(result, 30) == 1
    assert result.valid.all()


def from_file(path, frequency_khz):
    recording = open_recording(path)
    return run(recording.blocks(recording.channel(frequency_khz)), recording.fixes)


def assert_matches_picks(result, picks_m):
    picks_m = np.asarray(picks_m)[: len(result.valid)]
    error_m = (result.seabed_range_m - picks_m)[np.isfinite(picks_m)]
    assert np.mean(np.abs(error_m) < 0.5) >= 0.95


@pytest.mark.parametrize("khz", [38, 200])
def test_ek60_seabed_matches_the_sounders_picks(real, khz):
    result = from_file(real / "sounders/ek60/DY1201_EK60-D20120214-T231011.raw", khz)
    picks = pd.read_csv(real / "sounders/ek60/DY1201_seabed.csv")
    assert_matches_picks(result, picks[f"bot_range_{khz}"])


def test_dt4_seabed_matches_the_sounders_picks_through_interference(real):
    result = from_file(real / "sounders/dt4/sample.dt4", 201)
    picks = pd.read_csv(real / "sounders/dt4/sample_pings.csv")
    assert_matches_picks(result, picks["file_bottom_range_m"])
    # Model-labelled from the echogram: the pings with another sounder's pulse above the seabed.
    assert result.has(Flag.IMPULSE | Flag.TRANSIENT)[[5, 9, 15, 17, 26, 29]].all()


@pytest.mark.parametrize("khz", [38, 120])
def test_survey_seabed_matches_the_sounders_picks(real, khz):
    with np.load(real / "sounders/survey_sv.npz") as data:
        sv, picks_m, sample_m = linear(data[f"Sv{khz}"]), data[f"bottom{khz}"], float(data["dr"])
    pings, samples = sv.shape
    beam, ones = Beam(khz, 512e-6, 1522, 0.02, 7, 7, 0.008, "lobe"), np.ones(samples, np.float32)
    times_ns, range_m = np.arange(pings) * 500_000_000, np.arange(samples) * sample_m
    counts = np.full(pings, samples, np.int32)
    result = run([PingBlock(beam, times_ns, range_m, sample_m, sv, counts, ones, ones)])
    assert_matches_picks(result, picks_m)
    if khz == 38:  # model-labelled from the echogram: its dark stripes
        assert list(np.flatnonzero(result.has(Flag.ATTENUATED))) == [153, 154, 155, 156, 157, 198]


@pytest.mark.parametrize("khz", [18, 38, 70, 120, 200])
def test_noise_alone_has_no_seabed(real, khz):
    result = from_file(real / "sounders/ek60/DY1801_EK60-D20180211-T164025.raw", khz)
    assert np.isnan(result.seabed_range_m).all()


@pytest.mark.parametrize(
    ("name", "khz", "depth_m", "tolerance_m"),
    [
        ("ek60/Summer2017-D20170615-T212409.raw", 18, 4.7, 0.7),
        ("ek60/Summer2017-D20170615-T212409.raw", 38, 4.7, 0.7),
        ("ek60/RedSlip-D20160915-T120914.raw", 120, 15.5, 1.5),
        ("ea400/L0002-D20140719-T091658-EA400.raw", 200, 14.5, 0.7),
    ],
)
def test_real_multiples_and_aggregations_are_not_the_seabed(real, name, khz, depth_m, tolerance_m):
    # The depths are model-labelled from the echograms.
    assert near(from_file(real / "sounders" / name, khz), depth_m, tolerance_m) >= 0.9


def test_real_aggregation_is_kept_whole(real):
    path = real / "sounders/ek60/RedSlip-D20160915-T120914.raw"
    result = from_file(path, 120)
    assert result.line_range_m.min() > 11  # model-labelled: the fish reach down to 13 m
    assert result.valid.mean() > 0.97
    assert sum(result.removed.values()).sum() < 0.02 * result.nasc.sum()


@pytest.mark.parametrize("khz", [38, 200])
def test_real_roll_over_level_ground_is_no_slope(real, khz):
    # Model-labelled: the first echo lies at 48 to 49 m, and its peak swings down to 70 m.
    result = from_file(real / "sounders/ea400/L0103-D20140723-T140847-EA400.raw", khz)
    assert near(result, 48.5, 1) > 0.9
    assert result.mean_nasc < 40


def test_real_entrained_air_is_left_out(real):
    recording = open_recording(real / "echoview/Survey17_GR4_N5W_E_first50-redact_Sv_raw.csv")
    result = run(recording.blocks(recording.channels[0]), recording.fixes)
    # Model-labelled: a plume to 9 m or more in pings 0 to 9, and clear water in 24 to 30.
    assert (result.surface_range_m[:10] > 8).all()
    assert (result.surface_range_m[24:31] == 2).all()
    assert result.nasc.sum() < 0.02 * result.removed["bubbles"].sum()


@pytest.mark.parametrize(
    ("drawn_m", "doubtful"), [(32, False), (35.3, False), (37, True), (np.nan, True)]
)
def test_analysts_line_stands_and_is_doubted_if_beneath_the_echo(drawn_m, doubtful):
    picture = Picture(60, speckled=False).bed(-15, 35).noise(-90)
    result = picture.prepared(lines=[Line(picture.time_ns[[20, 39]], np.full(2, drawn_m, float))])
    edited = (PINGS[:60] >= 20) & (PINGS[:60] < 40)
    assert np.array_equal(result.has(Flag.SEABED_EDITED), edited)
    assert np.array_equal(result.has(Flag.SEABED_DOUBTFUL), edited & doubtful)
    assert result.seabed_range_m[edited] == pytest.approx(drawn_m, nan_ok=True)


def test_bad_data_is_missing_and_what_is_not_fish_is_empty():
    picture = Picture(60, speckled=False).bed(-15, 35).box(-50, 10, 10)
    corners_m = np.array([5.0, 5, 15, 15])
    regions = [
        Region(kind, picture.time_ns[[first, first + 9, first + 9, first]], corners_m)
        for kind, first in (("bad", 10), ("not_fish", 40))
    ]
    result, layer = picture.prepared(regions=regions), NASC_PER_SA * 10 * linear(-50)
    assert list(np.flatnonzero(~result.valid)) == list(range(10, 20))
    assert result.removed["analyst"][10:20] == pytest.approx(layer, rel=0.01)
    assert result.nasc[40:50] == pytest.approx(layer / 2, rel=0.01)
    assert result.removed["analyst"][40:50] == pytest.approx(layer / 2, rel=0.01)


@pytest.mark.parametrize(("slope_deg", "warned"), [(0, False), (30, True)])
def test_water_hidden_by_a_deep_slope_is_warned_of(tmp_path, slope_deg, warned):
    scene = Scene(length_m=100, depth_m=60, slope_along_deg=slope_deg)
    line = simulate_line(tmp_path / "line", scene, Sounder(format="ek60"), seed=1)
    notes = echodrop.process(line.files).attrs["notes"]
    assert any("Slopes put the exclusion line" in note for note in notes) == warned
