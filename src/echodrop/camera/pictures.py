"""What is measured in, and drawn on, a video's frames."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from echodrop.camera.footprint import View, attitude
from echodrop.camera.video import Image
from echodrop.errors import EchodropError

_JUDGED_WIDTH_PX = 480
_THUMB_WIDTH_PX, _CAPTION_PX = 320, 22
_GRID_STEPS_M = (0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0)
_YELLOW, _RED, _WHITE = (0, 230, 255), (60, 60, 255), (255, 255, 255)


def _resized(image: Image, width_px: int) -> Image:
    import cv2

    height_px = max(1, round(image.shape[0] * width_px / image.shape[1]))
    return cv2.resize(image, (width_px, height_px), interpolation=cv2.INTER_AREA)


def _grey(image: Image) -> NDArray[np.float32]:
    import cv2

    small = _resized(image, min(_JUDGED_WIDTH_PX, image.shape[1]))
    return cv2.cvtColor(small, cv2.COLOR_BGR2GRAY).astype(np.float32)


def brightness(image: Image) -> float:
    """The mean grey level, from 0 to 255."""
    return float(_grey(image).mean())


def sharpness(image: Image) -> float:
    """The share of the gradient's energy that a little more blur takes away, from 0 to 1.

    It does not depend on contrast, so turbid water is not taken for blur. A moving camera blurs
    one direction, so the worse one counts, and less if it has under a third of the other's energy.
    """
    import cv2

    grey = cv2.GaussianBlur(_grey(image), (0, 0), 0.8)  # against the sensor's noise
    softer = cv2.GaussianBlur(grey, (0, 0), 1.5)
    before, after = (
        np.array([np.mean(np.diff(one, axis=axis) ** 2) for axis in (0, 1)], dtype=float)
        for one in (grey, softer)
    )
    if before.min() < 1e-6:
        return 0.0
    evenness = min(1.0, 3 * before.min() / before.max())
    return max(0.0, float(np.min(1 - after / before)) * evenness)


def _write(
    image: Image, text: str, place: tuple[int, int], size: float, colour: tuple[int, ...]
) -> None:
    import cv2

    thickness = max(1, round(1.5 * size))
    cv2.putText(image, text, place, cv2.FONT_HERSHEY_SIMPLEX, size, colour, thickness, cv2.LINE_AA)


@dataclass
class Scale:
    """A grid of squares on the seabed, as the down camera sees it."""

    view: View
    height_m: float
    tilt_deg: float
    roll_deg: float
    visibility_m: float | None
    area_m2: float
    _marks: tuple[NDArray[np.bool_], NDArray[np.bool_]] | None = None

    @property
    def step_m(self) -> float:
        """The side of a square, chosen so that a few dozen fill the footprint."""
        return min(_GRID_STEPS_M, key=lambda step: abs(math.log(self.area_m2 / step**2 / 25)))

    def draw(self, image: Image) -> Image:
        """The frame with the grid, the limit of visibility and a caption."""
        import cv2

        if self._marks is None or self._marks[0].shape != image.shape[:2]:
            self._marks = self._find_marks(*image.shape[:2])
        grid, limit = self._marks
        image[grid] = image[grid] // 2 + np.array(_YELLOW, np.uint8) // 2
        image[limit] = _RED
        text = (
            f"grid {self.step_m:g} m   footprint {self.area_m2:.2f} m2   height {self.height_m:g} m"
        )
        size = image.shape[1] / 1600
        (width, height), _ = cv2.getTextSize(
            text, cv2.FONT_HERSHEY_SIMPLEX, size, max(1, round(1.5 * size))
        )
        image[-2 * height :, : width + 2 * height] //= 3
        _write(image, text, (height, image.shape[0] - height // 2), size, _YELLOW)
        return image

    def _find_marks(self, rows: int, columns: int) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        import cv2

        lens = self.view.lens
        if (
            self.view.inputs
            and abs(columns * (lens.height_px or 0) / (rows * (lens.width_px or 1)) - 1) > 0.01
        ):
            raise EchodropError(
                f"{self.view.inputs[0]} is for {lens.width_px} by {lens.height_px} pixels, "
                f"and the video's are {columns} by {rows}. Calibrate in the survey's video mode."
            )
        # Rays change slowly over the image, so those of a coarse mesh are interpolated.
        mesh = np.stack(np.meshgrid(*[np.linspace(0, 1, 65)] * 2), axis=-1)
        rays = self.view.rays(mesh.reshape(-1, 2)) @ attitude(self.tilt_deg, self.roll_deg).T
        at = np.meshgrid(
            *((np.arange(n, dtype=np.float32) + 0.5) * (64 / n) for n in (columns, rows))
        )
        x, y, down = (
            cv2.remap(part.reshape(65, 65).astype(np.float32), *at, cv2.INTER_LINEAR)
            for part in rays.T
        )
        reach = self.height_m / np.maximum(down, 1e-6)
        seen = reach * np.sqrt(x**2 + y**2 + down**2) <= (self.visibility_m or np.inf)
        brush = np.ones((max(1, columns // 900),) * 2, np.uint8)
        lines = _edges(np.floor(x * reach / self.step_m)) | _edges(
            np.floor(y * reach / self.step_m)
        )
        grid, limit = (
            cv2.dilate(one.astype(np.uint8), brush) > 0 for one in (lines & seen, _edges(seen))
        )
        return grid, limit


def _edges(values: NDArray[np.generic]) -> NDArray[np.bool_]:
    edges = np.zeros(values.shape, bool)
    edges[1:] = values[1:] != values[:-1]
    edges[:, 1:] |= values[:, 1:] != values[:, :-1]
    return edges


@dataclass
class ContactSheet:
    """Small copies of the frames, in rows."""

    thumbs: list[bytes] = field(default_factory=list)
    shape: tuple[int, int] | None = None

    def add(self, image: Image) -> None:
        """Keep a small, compressed copy."""
        import cv2

        thumb = _resized(image, _THUMB_WIDTH_PX)
        self.shape = self.shape or (thumb.shape[1], thumb.shape[0])
        self.thumbs.append(cv2.imencode(".jpg", cv2.resize(thumb, self.shape))[1].tobytes())

    def picture(self, captions: list[tuple[str, str]]) -> Image:
        """The sheet, with each copy's caption and flag under it."""
        import cv2

        assert self.shape is not None
        count = len(self.thumbs)
        # An even number of columns keeps a pair side by side. Many frames are drawn smaller.
        columns = min(count, max(4, 2 * round(math.sqrt(count) / 2)))
        width = _THUMB_WIDTH_PX if count <= 200 else _THUMB_WIDTH_PX // 2
        height, size = self.shape[1] * width // _THUMB_WIDTH_PX, 0.45 if count <= 200 else 0.3
        cell = (height + _CAPTION_PX + 4, width + 4)
        sheet = np.full((math.ceil(count / columns) * cell[0], columns * cell[1], 3), 30, np.uint8)
        for at, (thumb, (caption, flag)) in enumerate(zip(self.thumbs, captions, strict=True)):
            top, left = at // columns * cell[0] + 2, at % columns * cell[1] + 2
            if flag:
                sheet[top - 2 : top + height + 2, left - 2 : left + width + 2] = _RED
            small = cv2.imdecode(np.frombuffer(thumb, np.uint8), cv2.IMREAD_COLOR)
            sheet[top : top + height, left : left + width] = cv2.resize(small, (width, height))
            place = (left + 2, top + height + 16)
            _write(sheet, f"{caption}  {flag}", place, size, _RED if flag else _WHITE)
        return sheet
