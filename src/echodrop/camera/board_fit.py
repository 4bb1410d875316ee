"""Fit a calibration to views of a checkerboard, and test it on views that it has not seen."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from echodrop.camera.board import Views
from echodrop.camera.calibration import Lens, Rig
from echodrop.camera.stereo import triangulate
from echodrop.errors import EchodropError, Note, some

_MOST_FOLDS = 15
_DOUBTFUL_RMS_PX, _USELESS_RMS_PX = 1.0, 5.0
# Boards that are all parallel leave the focal length unknown (Zhang 2000).
_LEAST_SPREAD_DEG = 5.0


def fit_board(
    views: Views,
    board: tuple[int, int],
    square_mm: float,
    *,
    notes: list[Note],
    progress: Callable[[str, int, int], None],
) -> tuple[Rig, dict[str, float]]:
    """Calibrate one camera or a pair.

    Parameters
    ----------
    views : Views
        The corners that were found.
    board : (int, int)
        Inner corners across and down.
    square_mm : float
        The side of a square [mm], which scales every length.

    Returns
    -------
    rig : Rig
        The fit to all the views.
    fit : dict
        ``rms_px`` of that fit. From views held out in turn: ``held_out_rms_px``, and for a pair
        the mean and largest error [mm] of the board's long rows, whose length is ``span_mm``.
    """
    points = np.zeros((board[0] * board[1], 3), np.float32)
    points[:, :2] = np.mgrid[: board[0], : board[1]].T.reshape(-1, 2) * square_mm
    every = np.arange(len(views.names))
    rig, rms_px = _fit(views, points, every.tolist())
    _check(rig, rms_px, views, points, notes)
    folds = len(every) if len(every) <= _MOST_FOLDS else 5
    span_mm = (max(board) - 1) * square_mm
    misses_px, misses_mm = [], []
    for fold in range(folds):
        trial, _ = _fit(views, points, every[every % folds != fold].tolist(), start=rig)
        for view in every[fold::folds]:
            corners = [side[view] for side in views.corners]
            misses_px += [
                _pose(*pair, points)[1] for pair in zip(_lenses(trial), corners, strict=True)
            ]
            if trial.right is not None:
                grid = triangulate(trial, *corners)[0].reshape(board[1], board[0], 3)
                ends = grid[:, 0] - grid[:, -1] if board[0] >= board[1] else grid[0] - grid[-1]
                misses_mm += list(np.abs(np.linalg.norm(ends, axis=1) - span_mm))
        progress("Testing on held-out views", fold + 1, folds)
    fit = {"views": len(every), "square_mm": square_mm, "rms_px": rms_px}
    fit["held_out_rms_px"] = float(np.sqrt(np.mean(np.square(misses_px))))
    if np.isfinite(misses_mm).any():
        fit["span_mm"] = span_mm
        fit["held_out_mean_error_mm"] = float(np.nanmean(misses_mm))
        fit["held_out_largest_error_mm"] = float(np.nanmax(misses_mm))
        text = (
            f"Squares are taken as {square_mm:g} mm. A wrong size scales every length and shows in "
            "none of these errors, so measure a scale bar too."
        )
        notes.append(Note("assumption", text))
    return rig, fit


def _lenses(rig: Rig) -> list[Lens]:
    return [rig.left] if rig.right is None else [rig.left, rig.right]


def _matrix(lens: Lens) -> NDArray[np.float64]:
    return np.array([[lens.fx_px, 0, lens.cx_px], [0, lens.fy_px, lens.cy_px], [0, 0, 1]])


def _fit(
    views: Views, points: NDArray[np.float32], used: Sequence[int], start: Rig | None = None
) -> tuple[Rig, float]:
    """Each lens alone, then both together with their pose. `start` only shortens the search."""
    import cv2

    boards = [points] * len(used)
    corners = [[side[view] for view in used] for side in views.corners]
    guess = cv2.CALIB_USE_INTRINSIC_GUESS
    try:
        if start is None:
            alone = [
                cv2.calibrateCamera(boards, seen, size, None, None)[:3]
                for seen, size in zip(corners, views.sizes_px, strict=True)
            ]
        else:
            alone = [(0.0, _matrix(lens), np.array([lens.distortion])) for lens in _lenses(start)]
        if len(alone) == 1:
            size = views.sizes_px[0]
            rms_px, *lens = cv2.calibrateCamera(
                boards, corners[0], size, *alone[0][1:], flags=guess
            )[:3]
            return Rig(left=Lens.from_matrix(lens[0], lens[1], size)), float(rms_px)
        stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 100, 1e-6)
        rms_px, *fitted = cv2.stereoCalibrate(
            boards,
            *corners,
            *alone[0][1:],
            *alone[1][1:],
            views.sizes_px[0],
            flags=guess,
            criteria=stop,
        )
        left = Lens.from_matrix(fitted[0], fitted[1], views.sizes_px[0])
        right = Lens.from_matrix(fitted[2], fitted[3], views.sizes_px[1])
        return Rig.pair(left, right, fitted[4], fitted[5]), float(rms_px)
    except (cv2.error, ValueError):
        raise EchodropError(
            f"No camera fits the {len(used)} views of the board ({some(views.names, most=3)}). "
            "Take views with the board at several slants and places in the image."
        ) from None


def _pose(
    lens: Lens, corners: NDArray[np.float32], points: NDArray[np.float32]
) -> tuple[NDArray[np.float64], float]:
    """The board's normal in one view, and the RMS miss of its best pose [px]."""
    import cv2

    model = _matrix(lens), np.array(lens.distortion)
    _, turn, shift = cv2.solvePnP(points, corners, *model)
    expected = cv2.projectPoints(points, turn, shift, *model)[0].reshape(-1, 2)
    return cv2.Rodrigues(turn)[0][:, 2], float(
        np.sqrt(np.mean(np.sum((expected - corners) ** 2, axis=1)))
    )


def _check(
    rig: Rig, rms_px: float, views: Views, points: NDArray[np.float32], notes: list[Note]
) -> None:
    normals, misses_px = zip(
        *(_pose(rig.left, seen, points) for seen in views.corners[0]), strict=True
    )
    if np.abs(np.array(normals) @ np.array(normals).T).min() > np.cos(
        np.radians(_LEAST_SPREAD_DEG)
    ):
        raise EchodropError(
            f"The board has the same slant in all {len(normals)} views, so they are too few "
            "different views to find the focal length. Slant it by 20 to 45 degrees, each way."
        )
    if rms_px > _DOUBTFUL_RMS_PX:
        worst = some(views.names[at] for at in np.argsort(misses_px)[::-1][:3])
        text = f"The fit misses the corners by {rms_px:.2f} px RMS, and a good one by under 1. " + (
            "Check that each pair shows one moment (--offset-frames), and that the board is flat."
            if rig.right is not None
            else f"Check that the board is flat and sharp, first in {worst}."
        )
        if rms_px > _USELESS_RMS_PX:
            raise EchodropError(text)
        notes.append(Note("warning", text))
    if rig.right is not None and rig.baseline_mm < 0.1 * np.linalg.norm(points[1] - points[0]):
        raise EchodropError("The left and right views are from one place. Name each camera's own.")
    spread = np.ptp(np.vstack(views.corners[0]), axis=0) / views.sizes_px[0]
    if len(normals) < 10 or spread.min() < 0.5:
        text = (
            f"The board is in {len(normals)} views, over {spread[0]:.0%} of the image's width and "
            f"{spread[1]:.0%} of its height. Aim for 15 views that reach every corner."
        )
        notes.append(Note("warning", text))
