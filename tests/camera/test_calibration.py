"""Calibrations from a board and from other programs, and lengths measured with them."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from echodrop import EchodropError, camera_calibrate, camera_lengths
from echodrop.camera.board import _in_order_of
from echodrop.camera.calibration import Calibration, Lens, Rig, read_calibration
from echodrop.camera.stereo import measure
from tests.camera.exports import notes, write, write_video

BOARD = {"board": "9x6", "square_mm": 30}
MATRIX = np.array([[1400.0, 0, 950], [0, 1410, 530], [0, 0, 1]])
TERMS = np.array([-0.1, 0.05, 0.001, -0.002, 0])
TURN, SHIFT = np.array([0.01, 0.12, -0.02]), np.array([-400.0, 3, 25])
LENS = Lens.from_matrix(MATRIX, TERMS, (1920, 1080))
RIG = Rig.pair(LENS, LENS, cv2.Rodrigues(TURN)[0], SHIFT)


def clicks(head, tail):
    """Where OpenCV's own projection puts a fish's two ends in the two images."""
    poses = [(np.zeros(3), np.zeros(3)), (TURN, SHIFT)]
    ends = [np.array([end], float) for end in (head, tail)]
    return np.ravel(
        [cv2.projectPoints(end, *pose, MATRIX, TERMS)[0] for end in ends for pose in poses]
    )


@pytest.fixture
def boards(real):
    return real / "camera/checkerboard-opencv"


@given(*[st.tuples(st.floats(-400, 400), st.floats(-300, 300), st.floats(1500, 7000))] * 2)
def test_a_projected_fish_is_measured_back(head, tail):
    fish = measure(RIG, clicks(head, tail))
    assert fish.length_mm[0] == pytest.approx(np.linalg.norm(np.subtract(head, tail)), abs=0.01)
    assert fish.ray_error_mm[0] < 0.01


def test_sebastes_clicks_are_measured_with_a_calibration_file(tmp_path):
    good = clicks((0, 0, 2000), (300, 0, 2400))
    rows = [good, good + [0, 0, 0, 60, 0, 0, 0, 0], good + [0, 0, 900, 0, 0, 0, 900, 0]]
    header = "DEPLOYMENT_ID,FRAME_NUMBER,SPECIES_GROUP,LENGTH,LHX,LHY,RHX,RHY,LTX,LTY,RTX,RTY\n"
    lines = "".join(f"A,1,Black,49,{','.join(map(str, row))}\n" for row in rows)
    source = write(tmp_path / "targets.csv", header + lines)
    path = write(tmp_path / "pair.toml", Calibration(medium="air", rig=(RIG,)).to_toml())
    table = camera_lengths(source, retriangulate=True, calibration=path)
    assert table[["length_cm", "exported_length_cm"]].round(3).to_numpy().tolist() == [[50, 49]]
    assert [row["reason"] for row in table.attrs["rejected"]] == [
        "ray error over 20 mm",
        "the rays do not meet in front of the cameras",
    ]
    assert "made in air" in notes(table, "warning")
    with pytest.raises(EchodropError, match="needs a calibration"):
        camera_lengths(source, retriangulate=True)
    with pytest.raises(EchodropError, match="only with retriangulate"):
        camera_lengths(source, calibration=path)


def test_checkerboard_pairs_reach_the_known_accuracy(boards, cli, tmp_path):
    out = tmp_path / "pair.toml"
    ran = cli("camera", "calibrate", boards, "--board", "9x6", "--square-mm", 30, "--out", out)
    calibration = read_calibration(out)
    assert (ran.status, "Held-out 240 mm spans" in ran.out) == (0, True)
    assert calibration.fit["views"] == 13
    assert calibration.fit["rms_px"] <= 0.25
    assert calibration.fit["held_out_mean_error_mm"] <= 0.5
    # The Caltech toolbox's own result for these images.
    assert calibration.rig[0].baseline_mm == pytest.approx(99.81, abs=0.2)


def test_one_camera_from_images_and_a_pair_from_videos_out_of_step(boards, tmp_path):
    left, right = (sorted(boards.glob(f"{side}*"))[:7] for side in ("left", "right"))
    single = camera_calibrate(left, **BOARD)
    # OpenCV's sample calibration of the left images has a focal length of 536 px.
    assert single["fx_px"].tolist() == [pytest.approx(536, rel=0.01)]
    assert single["held_out_rms_px"][0] < 0.3
    videos = [
        write_video(tmp_path / name, [cv2.imread(str(path)) for path in paths])
        for name, paths in (("l.avi", left), ("r.avi", right[-2:] + right))
    ]
    pair = camera_calibrate(videos, offset_frames=2, **BOARD)
    assert pair["baseline_mm"][0] == pytest.approx(99.81, abs=0.5)


def test_too_few_or_too_alike_views_are_named(boards, tmp_path):
    with pytest.raises(EchodropError, match="only 3 of 3 views, too few"):
        camera_calibrate(sorted(boards.glob("left*"))[:3], **BOARD)
    still = write_video(tmp_path / "still.avi", [cv2.imread(str(boards / "left01.jpg"))] * 6)
    with pytest.raises(EchodropError, match="same slant"):
        camera_calibrate(still, **BOARD)
    with pytest.raises(EchodropError, match="--board 9x6 --square-mm 30"):
        camera_calibrate(boards)


def test_a_board_numbered_from_the_other_end_is_turned_back():
    corners = np.mgrid[:4, :6].T.reshape(-1, 2).astype(np.float32)
    np.testing.assert_array_equal(_in_order_of(corners[::-1] + 50, corners, (4, 6)), corners + 50)


@pytest.mark.parametrize(
    ("name", "unit", "shift_mm"),
    [
        ("noaa/matlab_caltech_example.mat", "mm", -152.724),
        ("noaa/matlab_caltech_example2.mat", "mm", -209.388),
        ("noaa/opencv_example.npz", "mm", -207.650),
        ("viame/calibration_matrices.npz", "mm", -209.699),
        ("ifremer/calibration.npz", "m", -64.866),
        ("ifremer/intrinsics.yml", "m", -64.866),
        ("ifremer/extrinsics.yml", "m", -64.866),
    ],
)
def test_imports_keep_the_files_translation_and_ask_for_its_unit(
    real, tmp_path, name, unit, shift_mm
):
    path = real / "camera/calibrations" / name
    camera_calibrate(path, unit=unit, out=tmp_path / "c.toml")
    rig = read_calibration(tmp_path / "c.toml").rig[0]
    assert rig.translation_mm[0] == pytest.approx(shift_mm, abs=1e-3)
    for wrong in (None, "m" if unit == "mm" else "mm"):
        with pytest.raises(EchodropError, match="--unit"):
            camera_calibrate(path, unit=wrong)


def test_seagis_reports_and_tables(real):
    pair = camera_calibrate(sorted((real / "camera/calibrations/noaa").glob("seagis*"))[::-1])
    assert pair["baseline_mm"][0] == pytest.approx(355.521, abs=1e-3)
    assert pair["fy_px"][0] == pytest.approx(3.47561 / 0.00237)
    table = next((real / "camera/em-dampier-2015").glob("*_Camera.txt"))
    left = camera_calibrate(table, drop="ncb1544").loc[0, ["fx_px", "fy_px", "cx_px", "cy_px"]]
    assert left.tolist() == pytest.approx([2141.784, 2142.248, 950.957, 507.184], abs=1e-3)
    with pytest.raises(EchodropError, match="not one calibration"):
        camera_calibrate(real / "camera/calibrations/noaa")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.npz", "PK broken", "cannot be read"),
        ("a.mat", "MATLAB 5.0", "cannot be read"),
        ("a.yml", "%YAML:1.0\nM1: [1, 2", "cannot be read"),
        ("a.yml", "%YAML:1.0\nx: 1\n", "lacks"),
        ("a.TXT", "Camera parameters\n", "lacks"),
        ("a.CamCAL", "CBL", "SeaGIS binary"),
        ("a.toml", 'format = "echodrop camera calibration"\nformat_version = 2\n', "newer"),
    ],
)
def test_bad_calibration_files_are_named(tmp_path, name, content, message):
    with pytest.raises(EchodropError, match=f"{name}.*{message}"):
        camera_calibrate(write(tmp_path / name, content), unit="mm")
