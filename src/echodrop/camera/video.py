"""Single frames from a video or an image file, one in memory at a time."""

import math
import os
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from echodrop.errors import EchodropError

Image = NDArray[np.uint8]

IMAGE_SUFFIXES = {".jpg", ".jpeg", ".png", ".tif", ".tiff", ".bmp", ".pgm"}
# Over a shorter gap than this, decoding every frame is as quick as seeking.
_SEEK_FRAMES = 60
_CURE = "Copy it again from the camera's card, or convert it to H.264 in an .mp4 file."


class Video:
    """An open video. Frames are numbered from 0."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise EchodropError(f"{path}: no such video file. Check the path.")
        # The decoder would print its own complaints above ours.
        os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
        import cv2

        self.path = path
        level = cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
        try:
            self._capture = cv2.VideoCapture(str(path.resolve()), cv2.CAP_FFMPEG)
        finally:
            cv2.utils.logging.setLogLevel(level)
        self.rate_hz = float(self._capture.get(cv2.CAP_PROP_FPS))
        frames = self._capture.get(cv2.CAP_PROP_FRAME_COUNT)
        # The decoder will also draw a text file as a film.
        codec = int(self._capture.get(cv2.CAP_PROP_FOURCC)).to_bytes(8, "little", signed=True)
        if codec.startswith(b"ansi") or not (
            frames >= 1 and 0 < self.rate_hz < math.inf and self._capture.grab()
        ):
            self._capture.release()
            raise EchodropError(f"{path}: this cannot be decoded as a video. {_CURE}")
        self.frames, self._held = int(frames), 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self._capture.release()

    def read(self, frame: int) -> Image | None:
        """One frame in BGR, or None if it cannot be decoded. Rising order is quickest."""
        import cv2

        if self._held < 0 or not 0 <= frame - self._held <= _SEEK_FRAMES:
            self._capture.set(cv2.CAP_PROP_POS_FRAMES, frame)
            self._held = frame - 1
        while self._held < frame:
            if not self._capture.grab():
                self._held = -1
                return None
            self._held += 1
        decoded, image = self._capture.retrieve()
        return image if decoded else None

    def undecodable(self, frame: int) -> EchodropError:
        """The error for a frame that should be there."""
        return EchodropError(
            f"{self.path}: frame {frame} ({frame / self.rate_hz:.1f} s) of {self.frames} cannot be "
            f"decoded, so the video is cut or damaged. Give an earlier --end. {_CURE}"
        )


def shared_frames(videos: list[Video], offset_frames: int) -> range:
    """The first video's frames that a second one has too, under numbers higher by the offset."""
    left, right = videos[0], videos[-1]
    if len(videos) == 1 and offset_frames:
        raise EchodropError("--offset-frames is for a pair. Name both videos, or leave it out.")
    if not math.isclose(left.rate_hz, right.rate_hz, rel_tol=2e-4):
        raise EchodropError(
            f"{left.path} runs at {left.rate_hz:g} frames a second and {right.path} at "
            f"{right.rate_hz:g}, so they cannot stay in step. Record both at one rate."
        )
    frames = range(max(0, -offset_frames), min(left.frames, right.frames - offset_frames))
    if not frames:
        raise EchodropError(
            f"With --offset-frames {offset_frames}, {left.path.name} ({left.frames} frames) and "
            f"{right.path.name} ({right.frames}) have no moment in common. Give the right video's "
            "frame number less the left's, at one event."
        )
    return frames


def read_image(path: Path) -> Image:
    """An image file in grey, as the sensor saw it."""
    import cv2

    # OpenCV's own file access fails on Windows when a path has accents.
    data = np.fromfile(path, dtype=np.uint8)
    flags = cv2.IMREAD_GRAYSCALE | cv2.IMREAD_IGNORE_ORIENTATION
    image = cv2.imdecode(data, flags) if data.size else None
    if image is None:
        raise EchodropError(
            f"{path}: this cannot be decoded as an image. Remove it or copy it again."
        )
    return image


def write_image(path: Path, image: Image) -> None:
    """Write a JPEG or a PNG file."""
    import cv2

    path.write_bytes(cv2.imencode(path.suffix, image)[1].tobytes())
