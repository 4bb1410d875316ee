"""The first stage on simulated lines, whose truth is known, and on odd input.

These are small seeded cases of the studies in ``tests.benchmarks.cleaning``.
"""

from dataclasses import replace

import numpy as np
import pytest

from echodrop.acoustics import coarse
from echodrop.acoustics.prepare import Flag
from echodrop.simulation import Noise, Scene, Track, simulate_line
from echodrop.sounders import open_recording
from tests.acoustics.plain import PER_PING, SAMPLING, Picture, run
from tests.benchmarks import cleaning

SOUNDER = cleaning.SOUNDERS["ek60 200"]


def prepared(line, **settings):
    recording = open_recording(line.files[0])
    return run(recording.blocks(recording.channels[0]), recording.fixes, **settings)


@pytest.mark.parametrize("depth_m", [30, 60])
@pytest.mark.parametrize("reef", cleaning.REEFS)
def test_bare_reef_gives_no_fish(tmp_path, reef, depth_m):
    scene = Scene(length_m=300, depth_m=depth_m, **cleaning.REEFS[reef], **cleaning.NO_FISH)
    found = cleaning.measure(simulate_line(tmp_path / "line", scene, SOUNDER))[0]
    assert cleaning.share_of_sample(found, scene, SOUNDER) < 0.01


@pytest.mark.parametrize("reef", cleaning.REEFS)
def test_schools_on_slopes_are_measured(tmp_path, reef):
    scene = Scene(length_m=500, schools_per_km=20, **cleaning.REEFS[reef])
    assert abs(cleaning.school_error(tmp_path, scene, SOUNDER, seeds=1)) < 15


@pytest.mark.parametrize("standing_share", [0, 1])
def test_each_kind_of_school_is_measured_alone(tmp_path, standing_share):
    # Their errors have opposite signs, so a mixture could hide both.
    shape = cleaning.REEFS["both"]
    scene = Scene(length_m=500, schools_per_km=20, standing_share=standing_share, **shape)
    assert abs(cleaning.school_error(tmp_path, scene, cleaning.SOUNDERS["dt4 38"], seeds=1)) < 15


def test_gullies_between_crests_are_not_taken_for_a_roll(tmp_path):
    scene = Scene(length_m=200, depth_m=40, slope_along_deg=30, relief_m=4)
    line = simulate_line(tmp_path / "line", scene, SOUNDER)
    assert abs(np.median(prepared(line).seabed_range_m - line.pings["seabed_range_m"])) < 0.5


def test_dense_school_on_sand_is_not_the_seabed(tmp_path):
    scene = Scene(length_m=60, dense_school_per_m3=20, schools_per_km=0, habitats=("sand",))
    line = simulate_line(tmp_path / "line", scene, SOUNDER)
    assert prepared(line).seabed_range_m == pytest.approx(line.pings["seabed_range_m"], abs=0.5)


def test_clean_line_is_not_changed(tmp_path):
    both = cleaning.CORRECTED, cleaning.UNCORRECTED
    _, on, off = cleaning.total(tmp_path, Scene(), SOUNDER, seeds=1, settings=both)
    assert list(on) == pytest.approx(list(off), rel=0.02)


@pytest.mark.parametrize("kind", ["attenuation", "impulse", "transient", "background"])
def test_noisy_line_gives_the_clean_result(tmp_path, kind):
    scene, both = Scene(depth_m=50, schools_per_km=20), (cleaning.CORRECTED, cleaning.UNCORRECTED)
    _, quiet = cleaning.total(tmp_path, scene, SOUNDER, seeds=1)
    _, *noisy = cleaning.total(
        tmp_path, scene, SOUNDER, noise=cleaning.NOISES[kind], seeds=1, settings=both
    )
    on, off = ((r["above"] + r["within"]) / (quiet["above"] + quiet["within"]) for r in noisy)
    assert abs(off - 1) > 0.3
    assert on == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize("sensor", [True, False])
def test_a_rolling_boat_sees_no_slope_and_keeps_its_schools(tmp_path, sensor):
    scene, noise = Scene(length_m=300, depth_m=50), Noise(pitch_deg=22, motion_period_s=3)
    line = simulate_line(tmp_path / "line", scene, SOUNDER, noise=noise)
    recording = open_recording(line.files[0])
    blocks = recording.blocks(recording.channels[0])
    result = run(b if sensor else replace(b, roll_deg=None, pitch_deg=None) for b in blocks)
    assert np.mean(np.abs(result.seabed_range_m - line.pings["seabed_range_m"]) < 0.5) > 0.95
    assert result.removed["impulse"].sum() < 0.02 * result.nasc.sum()
    # Tilted by 16 degrees, the beam is 2 m short of the seabed when the first echo of it comes.
    tilted = line.pings["pitch_deg"].abs() > 16
    assert result.has(Flag.EXCESS_MOTION)[tilted].mean() == pytest.approx(int(sensor), abs=0.02)


def test_the_cut_into_blocks_changes_nothing(tmp_path, monkeypatch):
    scene = Scene(length_m=900, slope_along_deg=20, pinnacles_per_km=8)
    noise = Noise(
        roll_deg=6, attenuated_share=0.2, impulse_share=0.1, transient_share=0.05,
        background_sv_db=-65,
    )  # fmt: skip
    line = simulate_line(tmp_path / "line", scene, SOUNDER, Track(), noise)
    whole = prepared(line)
    monkeypatch.setattr(coarse, "_MOST_PINGS", 1)
    recording = open_recording(line.files[0])
    cut = run(recording.blocks(recording.channels[0], max_samples=150_000), recording.fixes)
    for name in (*PER_PING, "nasc"):
        np.testing.assert_array_equal(getattr(cut, name), getattr(whole, name))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(60))
def test_any_picture_gives_lines_in_order_and_accounts_for_its_echo(seed):
    rng = np.random.default_rng(seed)
    pings, end_m = int(rng.choice([1, 2, 5, 70])), rng.choice([0.01, 1, 2.5, 6, 14, 40])
    attitude = {"roll_deg": rng.normal(0, 5, pings), "pitch_deg": np.full(pings, np.nan)}
    picture = Picture(
        pings, end_m, rng.choice(list(SAMPLING)), seed=seed, attitude=attitude if seed % 3 else {}
    )
    for _ in range(rng.integers(4)):
        top_m = rng.uniform(0, end_m) + rng.normal(0, rng.choice([0.1, 3]), pings).cumsum()
        picture.box(rng.uniform(-70, 0), top_m, rng.uniform(0.3, 9), rng.random(pings) < 0.9)
    picture.noise(rng.choice([-300, -80, -40]))
    surface_m = rng.choice([0, 2, 20])
    result = picture.prepared(int(rng.integers(1, 80)), surface_exclusion_m=surface_m)
    assert (result.surface_range_m >= surface_m).all()
    assert (result.line_range_m > result.surface_range_m)[result.valid].all()
    assert not (result.line_range_m > result.seabed_range_m - 0.999).any()
    assert np.isfinite([result.line_range_m, result.nasc, *result.removed.values()]).all()
    assert (np.array(result.sv) >= 0).all()
