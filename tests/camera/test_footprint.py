"""Footprints, against closed forms and a ray cast that shares no code with them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from echodrop import EchodropError
from echodrop.camera import DownCamera, footprints
from echodrop.camera.calibration import Calibration, Lens, Rig
from tests.camera.exports import notes, write

CALIBRATIONS = Path(__file__).resolve().parents[2] / "calibration"


def footprint(tilt=0.0, roll=0.0, height_m=2.0, **camera):
    drop = {"drop": "A", "down_ok": True, "height_m": height_m, "tilt_deg": tilt, "roll_deg": roll}
    field = {} if "calibration" in camera else {"fov_deg": (60, 45)}
    return footprints(pd.DataFrame([drop]), DownCamera(**field | camera))


def area_m2(*args, **camera):
    return footprint(*args, **camera)["footprint_m2"][0]


def counted_area_m2(sees, tilt=0.0, roll=0.0, *, reach_m, visibility_m=np.inf):
    """Cast a ray back from each point of a fine mesh on the seabed, 2 m below the lens."""
    steps = (np.arange(700) + 0.5) / 350 * reach_m - reach_m
    x, y = (part.ravel() for part in np.meshgrid(steps, steps))
    points = np.column_stack([x, y, np.full_like(x, 2.0)])
    x, y, z = Rotation.from_euler("XY", [tilt, roll], degrees=True).inv().apply(points).T
    seen = (z > 0) & sees(x / z, y / z) & (np.linalg.norm(points, axis=1) <= visibility_m)
    return seen.mean() * (2 * reach_m) ** 2


def in_field(x, y):
    return (abs(x) <= np.tan(np.radians(30))) & (abs(y) <= np.tan(np.radians(22.5)))


def calibration(folder, medium, **lens):
    lens = Lens(width_px=800, height_px=600, fx_px=500, fy_px=500, cx_px=399.5, cy_px=299.5, **lens)
    return str(
        write(folder / "c.toml", Calibration(medium=medium, rig=(Rig(left=lens),)).to_toml())
    )


@pytest.mark.parametrize(
    ("tilt", "expected"), [(0, 3.8263), (10, 4.0493), (20, 4.8283), (30, 6.6274), (45, 15.7696)]
)
def test_tilted_footprints_equal_the_trapezoids(tilt, expected):
    assert area_m2(tilt) == pytest.approx(expected, abs=5e-5)


@given(st.floats(-50, 50), st.floats(0.3, 8), st.floats(20, 120), st.floats(20, 70))
def test_closed_form_for_any_tilt_height_and_field(tilt, height_m, across, along):
    a, b, t = np.tan(np.radians(across / 2)), np.tan(np.radians(along / 2)), np.radians(tilt)
    expected = 4 * height_m**2 * a * b * np.cos(t) / (np.cos(t) ** 2 - (b * np.sin(t)) ** 2) ** 2
    assert area_m2(tilt, height_m=height_m, fov_deg=(across, along)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("tilt", "roll", "visibility_m"), [(20, 15, None), (-10, -25, None), (30, 20, 3), (80, 10, 4)]
)
def test_roll_and_visibility_equal_a_ray_cast(tilt, roll, visibility_m):
    expected = counted_area_m2(in_field, tilt, roll, reach_m=4, visibility_m=visibility_m or np.inf)
    assert area_m2(tilt, roll, visibility_m=visibility_m) == pytest.approx(expected, rel=2e-3)


def test_a_flat_port_narrows_a_field_measured_in_air_and_a_dome_does_not():
    field = {"fov_deg": (90, 60), "medium": "air"}
    assert area_m2(**field, port="flat") == pytest.approx(4.00, abs=0.005)
    assert area_m2(**field, port="dome") == pytest.approx(9.24, abs=0.005)
    with pytest.raises(ValueError, match="needs port"):
        DownCamera(**field)


def test_only_a_calibration_made_in_air_is_corrected_for_the_port(tmp_path):
    def through_port(x, y):
        in_water = np.hypot(x, y)
        gain = np.tan(np.arcsin(np.minimum(1.34 * np.sin(np.arctan(in_water)), 1))) / in_water
        return (abs(x * gain) <= 0.8) & (abs(y * gain) <= 0.6)

    assert area_m2(calibration=calibration(tmp_path, "water"), port="flat") == pytest.approx(7.68)
    with pytest.raises(EchodropError, match="made in water"):
        area_m2(calibration=calibration(tmp_path, "water"), port="flat", medium="air")
    in_air = calibration(tmp_path, "air")
    expected = counted_area_m2(through_port, reach_m=1.2)
    assert area_m2(calibration=in_air, port="flat") == pytest.approx(expected, rel=2e-3)
    with pytest.raises(EchodropError, match="Give the down camera's port"):
        area_m2(calibration=in_air)


def test_distortion_is_followed_to_the_edge_or_refused(tmp_path):
    def distorted(x, y):
        gain = 1 + 0.2 * (x**2 + y**2)
        return (abs(x * gain) <= 0.8) & (abs(y * gain) <= 0.6)

    path = calibration(tmp_path, "water", distortion=(0.2, 0, 0, 0))
    expected = counted_area_m2(distorted, 10, 5, reach_m=2.5)
    assert area_m2(10, 5, calibration=path) == pytest.approx(expected, rel=2e-3)
    with pytest.raises(EchodropError, match="do not hold out to the image's edge"):
        area_m2(calibration=calibration(tmp_path, "water", distortion=(-0.6, 0, 0, 0)))


def test_the_sample_calibration_has_the_samples_field():
    path = str(CALIBRATIONS / "sample_down_camera.toml")
    assert area_m2(calibration=path) == pytest.approx(3.8263, abs=5e-5)


def test_a_view_that_reaches_the_horizon_is_named():
    with pytest.raises(EchodropError, match=r"horizon on drop A \(tilt 67.5"):
        footprint(67.5)
    assert "reaches the horizon" in notes(footprint(70, visibility_m=5), "warning")
    assert "nears the horizon" in notes(footprint(62), "warning")


def test_a_seabed_out_of_sight_is_a_gap():
    result = footprint(visibility_m=1.5)
    assert np.isnan(result["footprint_m2"][0]) and "beyond visibility_m" in notes(result, "gap")


def test_a_tenth_of_the_height_is_a_fifth_of_the_area():
    assert footprint(height_error_m=0.2)["footprint_log_sd"][0] == pytest.approx(0.2)
