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
    """The point midway between two rays, where they pass closest.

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
    rotation = np.array(rig.rotation)
    base = -rotation.T @ np.array(rig.translation_mm)
    left, right = rig.left.rays(left_px), rig.right.rays(right_px) @ rotation
    normal = np.cross(left, right)
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = 1 / np.sum(normal**2, axis=1)
        along_left = np.sum(np.cross(base, right) * normal, axis=1) * scale
        along_right = np.sum(np.cross(base, left) * normal, axis=1) * scale
    along_left[~((along_left > 0) & (along_right > 0))] = np.nan
    on_left, on_right = along_left[:, None] * left, base + along_right[:, None] * right
    return (on_left + on_right - base) / 2, np.linalg.norm(on_left - on_right, axis=1) / 2


def measure(rig: Rig, pixels: ArrayLike) -> Measured:
    """Measure fish from rows of eight pixels: left x, y and right x, y of one end, then the other."""
    clicks = np.asarray(pixels, dtype=float).reshape(-1, 8)
    head, head_error = triangulate(rig, clicks[:, 0:2], clicks[:, 2:4])
    tail, tail_error = triangulate(rig, clicks[:, 4:6], clicks[:, 6:8])
    return Measured(
        np.linalg.norm(head - tail, axis=1),
        np.linalg.norm((head + tail) / 2, axis=1),
        np.maximum(head_error, tail_error),
    )
