"""The forward model against closed-form physics, through readers that share no code with it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import j1

from echodrop.simulation import Noise, Scene, Sounder, Track, simulate_line, simulate_sphere
from echodrop.simulation.echoes import Echoes, World
from echodrop.simulation.recording import Feed, record
from echodrop.simulation.seabed import make_seabed
from echodrop.simulation.sounder import SOUND_SPEED_M_S, channels
from tests.simulation.reading import EMPTY, db, read

FORMATS = pytest.mark.parametrize("format", ["dt4", "ek60"])
SPHERE = {38.0: -42.4, 200.0: -39.2}


def piston_db(off_axis_deg):
    """Two-way, for a 7 degree circular piston: 40 log10 |2 J1(x) / x|."""
    x = 1.61634 * np.sin(np.radians(off_axis_deg)) / math.sin(math.radians(3.5)) + 1e-9
    return 40 * np.log10(np.abs(2 * j1(x) / x))


def hear(stem, targets, sounder, poses, *, rice_factor=math.inf):
    """Record the given targets from the given poses, over a seabed out of range."""
    scene = Scene(length_m=poses[:, 0].max() + 1, depth_m=100, rice_factor=rice_factor)
    channel = channels(sounder, 25)[0]
    world = World(scene, make_seabed(scene, 0), np.array(targets, float))
    echoes = Echoes(world, sounder, channel, Noise(), poses, 0)
    feed = Feed(channel, 1_600_000_000_000 + 250 * np.arange(len(poses)), echoes, None)
    return read(record(stem, sounder, Track(), [feed], []))


def test_echopype_finds_the_sphere_its_angles_and_the_boat(tmp_path):
    import echopype

    path, swing = simulate_sphere(tmp_path / "sphere", SPHERE, Sounder(format="ek60"), pings=94)
    data = echopype.open_raw(path, sonar_model="EK60")
    ts, sv = echopype.calibrate.compute_TS(data), echopype.calibrate.compute_Sv(data)
    beam, off_axis = data["Sonar/Beam_group1"], np.hypot(*swing.to_numpy().T)
    for index, true_db in enumerate(SPHERE.values()):
        range_m = ts["echo_range"].to_numpy()[index, 0]
        near = (range_m > 10) & (range_m < 14)
        echo = ts["TS"].to_numpy()[index][:, near]
        assert echo.max(axis=1) == pytest.approx(true_db + piston_db(off_axis), abs=0.15)
        # A point target on the axis integrates to sigma / (psi r^2).
        sa = (10 ** (sv["Sv"].to_numpy()[index, 0, near] / 10)).sum() * range_m[1]
        psi_db = float(beam["equivalent_beam_angle"][index])
        assert db(sa * 12**2) + psi_db == pytest.approx(true_db, abs=0.05)
        assert psi_db == pytest.approx(
            db(5.78 / (1.61634 / math.sin(math.radians(3.5))) ** 2), abs=0.02
        )
        for axis in ("alongship", "athwartship"):
            steps = beam[f"angle_{axis}"].to_numpy()[index][:, near][
                np.arange(94), echo.argmax(axis=1)
            ]
            degrees = steps * (180 / 128) / float(beam[f"angle_sensitivity_{axis}"][index])
            assert degrees == pytest.approx(swing[f"{axis}_deg"], abs=0.1)
    assert data["Platform"]["latitude"].to_numpy() == pytest.approx(Track().latitude, abs=2e-5)
    assert data["Platform"]["longitude"].to_numpy() == pytest.approx(Track().longitude, abs=3e-5)
    assert str(beam["ping_time"].to_numpy()[1]) == "2021-08-10T15:00:00.250000000"


@FORMATS
def test_a_gain_error_shifts_the_spheres_ts_and_nothing_else(tmp_path, format):
    sounder = Sounder(format=format, gain_error_db=1.5)
    path, swing = simulate_sphere(tmp_path / "sphere", SPHERE, sounder, pings=47)
    block = read([path], 200)
    near = (block.range_m > 10) & (block.range_m < 14)
    peaks = np.flatnonzero(near)[0] + block.power[:, near].argmax(axis=1)
    # The sphere starts on the axis. An EK60's echo peaks two samples late.
    centre = np.abs(block.range_m - 12).argmin() + 2 * (format == "ek60")
    assert db(block.power[0, centre] * block.ts_gain[centre]) == pytest.approx(-37.7, abs=0.06)
    for axis in ("alongship", "athwartship"):
        raw = getattr(block.angles, axis)[np.arange(47), peaks]
        degrees = getattr(block.angles, f"{axis}_deg")[raw]
        assert degrees == pytest.approx(swing[f"{axis}_deg"], abs=0.12)


@FORMATS
def test_mean_sv_of_a_layer_is_density_times_cross_section(tmp_path, format):
    per_m3, sigma_m2, box = 2.0, 1e-4, np.array([[-10, -10, 14], [310, 10, 22]])
    places = np.random.default_rng(1).uniform(*box, (int(per_m3 * np.ptp(box, axis=0).prod()), 3))
    targets = np.column_stack([places[places[:, 0].argsort()], np.full(len(places), sigma_m2)])
    poses = np.zeros((400, 6))
    poses[:, 0] = np.linspace(0, 300, 400)
    sounder = Sounder(format=format, frequencies_khz=(200,))
    block = hear(tmp_path / "layer", targets, sounder, poses, rice_factor=4)
    sv = (block.power * block.sv_gain)[:, (block.range_m > 15) & (block.range_m < 21)]
    assert sv.mean() == pytest.approx(per_m3 * sigma_m2, rel=0.04)  # its standard error is 1.5%


def test_a_turning_transducer_loses_the_one_way_pattern_at_the_angle_turned(tmp_path):
    poses = np.zeros((3, 6))
    poses[1:, 4:] = np.radians([[3.5, 0], [0, 2.0]]) / 20  # turned while sound goes 20 m and back
    block = hear(tmp_path / "turn", [[0, 0, 20, 1e-4]], Sounder(format="ek60"), poses)
    ts_db = db((block.power * block.ts_gain)[:, block.range_m > 10].max(axis=1))
    assert ts_db == pytest.approx([-40, -43.01, -40 + piston_db(2.0) / 2], abs=0.08)


def test_two_fish_at_one_range_interfere(tmp_path):
    pair = [[0, -0.5, 20, 1e-4], [0, 0.5, 20, 1e-4]]
    block = hear(tmp_path / "pair", pair, Sounder(format="ek60"), np.zeros((600, 6)))
    one = 1e-4 * 10 ** (piston_db(math.degrees(0.5 / 20)) / 10)
    peaks = (block.power * block.ts_gain)[:, block.range_m > 10].max(axis=1) / one
    assert peaks.min() < 0.01 and peaks.max() == pytest.approx(4, rel=0.03)
    assert peaks.mean() == pytest.approx(2, rel=0.1)


def test_a_flat_seabed_integrates_to_its_scattering_strength(tmp_path):
    scene = replace(EMPTY, length_m=300, undulation_m=0)
    sounder = Sounder(format="ek60", frequencies_khz=(38,), max_range_m=64)
    block = read(simulate_line(tmp_path / "flat", scene, sounder).files)
    sa = (block.power * block.sv_gain).mean(axis=0) * block.sample_thickness_m
    first, second = (sa[abs(block.range_m - at_m) < 3].sum() for at_m in (30, 60))
    # Rock at normal incidence: -15 dB diffuse and -12 dB specular. Its second echo is 20 dB down.
    assert db(first) == pytest.approx(db(10**-1.5 + 10**-1.2), abs=0.4)
    assert db(second / first) == pytest.approx(-20, abs=0.5)


def test_a_slopes_echo_starts_at_its_nearest_point_and_lies_uphill(tmp_path):
    scene = replace(EMPTY, length_m=40, undulation_m=0, slope_across_deg=30)
    sounder = Sounder(format="ek60", frequencies_khz=(38,))
    block = read(simulate_line(tmp_path / "slope", scene, sounder).files)
    sv_db = db((block.power * block.sv_gain).mean(axis=0) + 1e-20)
    arrival_m = block.range_m[(block.range_m > 5) & (sv_db > -75)][0]
    assert arrival_m == pytest.approx(30 * math.cos(math.radians(30)), abs=0.15)
    # The main lobe meets the seabed 2 degrees to port at 30 cos(30) / cos(28) m.
    late_m = SOUND_SPEED_M_S * 256e-6 / 4
    sample = np.abs(block.range_m - late_m - 29.425).argmin()
    degrees = block.angles.athwartship_deg[block.angles.athwartship[:, sample]]
    assert np.median(degrees) == pytest.approx(-2, abs=0.25)
