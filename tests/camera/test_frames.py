"""Samples of frames, from made-up videos whose frames show their own number, and a real one."""

import cv2
import numpy as np
import pandas as pd
import pytest

from echodrop import EchodropError, camera_counts, camera_frames
from echodrop.camera import DownCamera
from echodrop.camera.footprint import view_of
from echodrop.camera.pictures import Scale
from tests.camera.exports import by_name, notes, write, write_video

GRAVEL = cv2.resize(np.random.default_rng(0).integers(60, 200, (30, 40), np.uint8), (160, 120))


def numbered(number):
    image = GRAVEL.copy()
    image[:16, :128] = np.repeat([255 * (number >> bit & 1) for bit in range(8)], 16)
    return image


def number_in(path):
    return sum(int(cv2.imread(str(path))[8, 8 + 16 * bit, 0] > 128) << bit for bit in range(8))


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    return write_video(tmp_path_factory.mktemp("video") / "D1.avi", map(numbered, range(250)))


def test_systematic_samples_lie_in_the_time_on_the_bottom(video, tmp_path):
    table = camera_frames(video, start=1, end="0:25", count=3, out=tmp_path)
    assert table["frame"].tolist() == [50, 130, 210]
    assert [number_in(tmp_path / name) for name in table["image"]] == [50, 130, 210]
    assert cv2.imread(str(tmp_path / "contact_sheet.png")).shape[1] > 3 * 320
    again = camera_frames(video, start=2, end=5, every_s=1, out=tmp_path)
    assert again["frame"].tolist() == [20, 30, 40]
    assert len(list((tmp_path / "frames").iterdir())) == 3


def test_a_random_sample_follows_its_seed(video):
    one, same, other = (camera_frames(video, start=5, count=9, seed=s)["frame"] for s in (1, 1, 2))
    assert one.tolist() == same.tolist() != other.tolist()
    assert one.is_unique and one.min() >= 50


def test_a_pair_shows_one_moment(video, tmp_path):
    right = write_video(tmp_path / "R.avi", map(numbered, range(30, 100)))
    table = camera_frames(video, right, offset_frames=-30, count=2, out=tmp_path)
    assert table["frame"].tolist() == [47, 82]
    assert [number_in(tmp_path / name) for name in table["right_image"]] == [47, 82]


def test_dark_and_blurred_frames_are_flagged_and_turbid_ones_are_not(tmp_path):
    blurred = cv2.GaussianBlur(GRAVEL, (0, 0), 5), cv2.blur(GRAVEL, (41, 1))
    images = [GRAVEL, GRAVEL // 8, *blurred, GRAVEL // 4 + 90, GRAVEL]
    table = camera_frames(write_video(tmp_path / "a.avi", images))
    assert table["flag"].tolist() == ["", "dark", "blurred", "blurred", "", ""]


def test_the_filled_in_table_is_a_source_of_counts_and_is_never_replaced(video, tmp_path):
    camera_frames(video, count=4, camera="down", out=tmp_path)
    path = tmp_path / "frame_counts.csv"
    table = pd.read_csv(path).assign(species=["Black", "Black", "", ""], count=[1, 5, 0, None])
    table.to_csv(path, index=False)
    counts = camera_counts(path, camera="down", metric="mean")
    assert (by_name(counts), counts["frames"][0]) == ({("D1", "Black"): 2}, 3)
    assert "1 frames have no count" in notes(counts, "warning")
    for drop in "AB":
        (tmp_path / "all" / drop).mkdir(parents=True)
        table.assign(drop=drop).to_csv(tmp_path / "all" / drop / path.name, index=False)
    assert camera_counts(tmp_path / "all", camera="down", metric="sum")["count"].tolist() == [6, 6]
    with pytest.raises(EchodropError, match="camera column"):
        camera_counts(path, camera="forward")
    with pytest.raises(EchodropError, match="has counts filled in"):
        camera_frames(video, out=tmp_path)


def test_grid_lines_are_where_a_pinhole_puts_them():
    # From 2 m, a field of 90 degrees spans 4 m, so a metre is 100 of 400 pixels.
    scale = Scale(view_of(DownCamera(fov_deg=(90, 90))), 2.0, 0.0, 0.0, None, 16.0)
    drawn = scale.draw(np.zeros((400, 400, 3), np.uint8))
    assert (scale.step_m, np.flatnonzero(drawn[50, :, 1]).tolist()) == (1, [100, 200, 300])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 30}, "lasts 25.0 s"),
        ({"end": 60}, "lasts 25.0 s"),
        ({"start": "soon"}, "not a time"),
        ({"count": 251}, "cannot be taken"),
        ({"count": 2, "every_s": 1}, "Give one of them"),
        ({"height_m": 2}, "--fov-deg"),
        ({"height_m": 2, "fov_deg": (60, 45), "tilt_deg": 80}, "horizon"),
    ],
)
def test_impossible_samples_are_refused(video, options, message):
    with pytest.raises(EchodropError, match=message):
        camera_frames(video, **options)


def test_a_video_that_cannot_be_decoded_is_named_and_leaves_nothing(video, cli, tmp_path):
    cut = tmp_path / "cut.avi"
    cut.write_bytes(video.read_bytes()[: video.stat().st_size // 2])
    for path in (
        cut,
        write(tmp_path / "a.mp4", "no film"),
        write(tmp_path / "a.txt", "words\n" * 999),
    ):
        ran = cli("camera", "frames", path, "--out", tmp_path / "out")
        assert (ran.status, path.name in ran.err, "cannot be decoded" in ran.err) == (2, True, True)
        assert not list(tmp_path.glob("out/*"))


def test_real_frames_equal_those_of_a_straight_decoding(real, tmp_path):
    path = real / "camera/video-limfjord/fish_test1.mp4"
    table = camera_frames(path, start=4.4, end=4.5, count=1, out=tmp_path)
    capture, misses = cv2.VideoCapture(str(path)), []
    ours = cv2.imread(str(tmp_path / table["image"][0]))
    for frame in range(69):
        capture.grab()
        if frame >= 65:
            misses.append(cv2.norm(capture.retrieve()[1], ours))
    assert (table["frame"][0], table["flag"][0]) == (65 + np.argmin(misses), "")
