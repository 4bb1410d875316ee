"""Positions and lengths from pixels clicked in both images of a pair."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from echodrop.camera.calibration import Rig

Floats = NDArray[np.float64]


class Measured(NamedTuple):
    """For each fish [mm]: its length, its middle's range from between the lenses, its ray error."""

    length_mm: Floats
    range_mm: Floats
    ray_error_mm: Floats


def triangulate(rig: Rig, left_px: ArrayLike, right_px: ArrayLike) -> tuple[Floats, Floats]:
    """The points whose images lie closest to the clicks.

    Parameters
    ----------
    rig : Rig
        A calibrated pair.
    left_px, right_px : array_like, shape (n, 2)
        Column and row in each image [px].

    Returns
    -------
    points_mm : ndarray, shape (n, 3)
        In the left camera's axes, from midway between the lenses [mm]. NaN where the rays
        do not meet in front of both cameras.
    ray_error_mm : ndarray
        Half the shortest distance between the rays [mm], which EventMeasure calls RMS.
    """
    assert rig.right is not None
    rotation, translation = np.array(rig.rotation), np.array(rig.translation_mm)
    base = -rotation.T @ translation
    left, right = rig.left.rays(left_px), rig.right.rays(right_px)
    with np.errstate(divide="ignore", invalid="ignore"):
        normal = np.cross(left, right @ rotation)
        ray_error = np.abs(normal @ base) / np.linalg.norm(normal, axis=1) / 2
        left, right = _meeting(left, right, np.cross(translation, rotation.T).T)
        right = right @ rotation
        normal = np.cross(left, right)
        scale = 1 / np.sum(normal**2, axis=1)
        along_left = np.sum(np.cross(base, right) * normal, axis=1) * scale
        along_right = np.sum(np.cross(base, left) * normal, axis=1) * scale
    along_left[~((along_left > 0) & (along_right > 0))] = np.nan
    return along_left[:, None] * left - base / 2, ray_error


def _meeting(left: Floats, right: Floats, essential: Floats) -> tuple[Floats, Floats]:
    """Move both clicks as little as makes their rays meet (Sampson's correction, repeated).

    The midpoint of rays that miss each other is biased towards the cameras, where they are closer.
    """
    for _ in range(3):
        in_left, in_right = right @ essential, left @ essential.T
        miss = np.sum(right * in_right, axis=1, keepdims=True)
        in_left[:, 2] = in_right[:, 2] = 0
        step = miss / np.sum(in_left**2 + in_right**2, axis=1, keepdims=True)
        left, right = left - step * in_left, right - step * in_right
    return left, right


def measure(rig: Rig, pixels: ArrayLike) -> Measured:
    """Measure from rows of eight pixels: left x, y and right x, y of one end, then the other."""
    clicks = np.asarray(pixels, dtype=float).reshape(-1, 8)
    head, head_error = triangulate(rig, clicks[:, 0:2], clicks[:, 2:4])
    tail, tail_error = triangulate(rig, clicks[:, 4:6], clicks[:, 6:8])
    return Measured(
        np.linalg.norm(head - tail, axis=1),
        np.linalg.norm((head + tail) / 2, axis=1),
        np.maximum(head_error, tail_error),
    )
