"""Camera calibrations: the pinhole model with OpenCV's distortion terms, and our file for it."""

import json
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field, model_validator

from echodrop.camera.settings import Medium
from echodrop.errors import EchodropError
from echodrop.tables import read_text, read_toml

FORMAT = "echodrop camera calibration"
FORMAT_VERSION = 1

_Vector = tuple[float, float, float]
_STRICT = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
# Undistortion is iterative. A pixel that does not project back this well has no ray.
_ROUND_TRIP_PX = 0.1


class Lens(BaseModel):
    """One camera. Its axes are x to the right, y down the image and z along the view."""

    model_config = _STRICT

    width_px: int | None = Field(default=None, gt=0)
    height_px: int | None = Field(default=None, gt=0)
    fx_px: float = Field(gt=0)
    fy_px: float = Field(gt=0)
    cx_px: float
    cy_px: float
    skew_px: float = 0.0
    distortion: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0, 0.0)

    @model_validator(mode="after")
    def _has_a_known_model(self) -> Self:
        if len(self.distortion) not in (4, 5, 8, 12, 14):
            raise ValueError("distortion needs 4, 5, 8, 12 or 14 terms, in OpenCV's order")
        return self

    @classmethod
    def from_matrix(cls, matrix: ArrayLike, distortion: ArrayLike, size_px: Any = None) -> Self:
        """From OpenCV's camera matrix and distortion terms, and the image's width and height."""
        k = np.asarray(matrix, dtype=float).reshape(3, 3)
        width, height = (None, None) if size_px is None else map(int, np.ravel(size_px))
        return cls(
            width_px=width,
            height_px=height,
            fx_px=k[0, 0],
            fy_px=k[1, 1],
            cx_px=k[0, 2],
            cy_px=k[1, 2],
            skew_px=k[0, 1],
            distortion=tuple(np.asarray(distortion, dtype=float).ravel()),
        )

    def rays(self, pixels: ArrayLike) -> NDArray[np.float64]:
        """The direction (x, y, 1) of each pixel (column, row); NaN where the model has none."""
        import cv2

        column, row = np.asarray(pixels, dtype=float).reshape(-1, 2).T
        y = (row - self.cy_px) / self.fy_px
        seen = np.column_stack([(column - self.cx_px - self.skew_px * y) / self.fx_px, y])
        if not len(seen):
            return np.empty((0, 3))
        terms = np.array(self.distortion)
        stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 200, 1e-9)
        undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)  # OpenCV 4, or 5
        ideal = undistort(seen[:, None], np.eye(3), terms, R=None, P=None, criteria=stop)
        rays = np.column_stack([ideal.reshape(-1, 2), np.ones(len(seen))])
        # In pieces, since OpenCV also returns 30 derivatives for every point.
        back = np.vstack(
            [
                cv2.projectPoints(part, np.zeros(3), np.zeros(3), np.eye(3), terms)[0].reshape(
                    -1, 2
                )
                for part in np.array_split(rays, len(rays) // 50_000 + 1)
            ]
        )
        rays[~(np.hypot(*(back - seen).T) * self.fx_px < _ROUND_TRIP_PX)] = np.nan
        return rays


class Rig(BaseModel):
    """One camera, or a pair: a left-camera point X is rotation X + translation_mm in the right."""

    model_config = _STRICT

    drop: str | None = None
    rotation: tuple[_Vector, _Vector, _Vector] | None = None
    translation_mm: _Vector | None = None
    left: Lens
    right: Lens | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if len({part is None for part in (self.right, self.rotation, self.translation_mm)}) > 1:
            raise ValueError("a pair needs right, rotation and translation_mm together")
        if self.rotation is not None:
            turn = np.array(self.rotation)
            if not np.allclose(turn @ turn.T, np.eye(3), atol=1e-3) or np.linalg.det(turn) < 0:
                raise ValueError("rotation is not a rotation matrix")
            if self.baseline_mm == 0:
                raise ValueError("the two cameras are at one place")
        return self

    @classmethod
    def pair(
        cls, left: Lens, right: Lens, rotation: Any, translation_mm: Any, *, drop: str | None = None
    ) -> Self:
        """A pair, from arrays."""
        return cls(
            drop=drop,
            left=left,
            right=right,
            rotation=np.reshape(rotation, (3, 3)).tolist(),
            translation_mm=np.ravel(translation_mm).tolist(),
        )

    @property
    def baseline_mm(self) -> float:
        """The distance between the two lenses; NaN for one camera."""
        return float(np.linalg.norm(self.translation_mm or np.nan))


class Calibration(BaseModel):
    """A calibration file: one rig for all drops, or one for each drop that it names."""

    model_config = _STRICT

    format: Literal["echodrop camera calibration"] = "echodrop camera calibration"
    format_version: int = FORMAT_VERSION
    source: str = ""
    medium: Medium
    fit: dict[str, float] = {}
    rig: tuple[Rig, ...] = Field(min_length=1)

    def to_toml(self) -> str:
        """The file's text."""
        values = self.model_dump(exclude_none=True)
        lines = _assignments(values)
        if self.fit:
            lines += ["", "[fit]", *_assignments(self.fit)]
        for rig in values["rig"]:
            lines += ["", "[[rig]]", *_assignments(rig)]
            for side in ("left", "right"):
                if side in rig:
                    lines += ["", f"[rig.{side}]", *_assignments(rig[side])]
        return "\n".join(lines) + "\n"


def _assignments(values: dict[str, Any]) -> list[str]:
    # JSON's strings, numbers and arrays are TOML's too.
    return [
        f"{key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in values.items()
        if not isinstance(value, dict) and key != "rig"
    ]


def is_ours(path: Path) -> bool:
    """Whether a file is a calibration in our format, whatever its name."""
    with path.open("rb") as file:
        return FORMAT.encode() in file.read(4096).replace(b"\0", b"")


def read_calibration(path: Path) -> Calibration:
    """Read a file that `echodrop camera calibrate` wrote."""
    if not path.is_file():
        raise EchodropError(f"{path}: no such calibration file. Check the path.")
    if not is_ours(path):
        raise EchodropError(
            f"{path}: not one of echodrop's camera calibrations. Import it first: "
            f"echodrop camera calibrate {path.name} --out camera.toml"
        )
    for line in read_text(path).splitlines():
        key, _, value = (part.strip() for part in line.partition("#")[0].partition("="))
        if key == "format_version" and value.isdigit() and int(value) > FORMAT_VERSION:
            raise EchodropError(
                f"{path}: format version {value} is newer than this program reads "
                f"({FORMAT_VERSION}). Upgrade echodrop."
            )
    return read_toml(path, Calibration)
