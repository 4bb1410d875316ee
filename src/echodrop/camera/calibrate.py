"""Make or import a calibration, and describe it."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.camera.board import find_views, parse_board
from echodrop.camera.board_fit import fit_board
from echodrop.camera.calibration import Calibration, Lens
from echodrop.camera.calibration_formats import format_of, import_calibration
from echodrop.camera.settings import LengthUnit, Medium
from echodrop.camera.video import IMAGE_SUFFIXES
from echodrop.errors import EchodropError, Note, some, suggest
from echodrop.tables import fold_name


def make_calibration(
    sources: Sequence[Path],
    *,
    board: str | None,
    square_mm: float | None,
    offset_frames: int,
    unit: LengthUnit | None,
    medium: Medium,
    notes: list[Note],
    progress: Callable[[str, int, int], None],
) -> tuple[Calibration, list[Path]]:
    """A calibration from a board or from another program's file, and the files that were read."""
    if absent := [path for path in sources if not path.exists()]:
        raise EchodropError(f"{some(absent)}: no such file or folder. Check the path.")
    files = [path for path in sources if path.is_file() and format_of(path)]
    if files and len(files) < len(sources):
        raise EchodropError(f"{files[0]} is a calibration already. Import it on its own.")
    if not files and board is None and len(sources) == 1 and sources[0].is_dir():
        files = _calibrations_in(sources[0])
    if files:
        calibration, inputs = import_calibration(files, unit=unit, medium=medium, notes=notes)
    elif board is None or square_mm is None or not 0 < square_mm < math.inf:
        raise EchodropError(
            f"{some(sources, most=2)}: this is not a calibration to import (SeaGIS text, npz, "
            "OpenCV YAML, Caltech .mat). For images or video of a checkerboard, give its inner "
            "corners and the side of a square, as in --board 9x6 --square-mm 30."
        )
    else:
        corners = parse_board(board)
        views = find_views(
            sources, corners, offset_frames=offset_frames, notes=notes, progress=progress
        )
        rig, fit = fit_board(views, corners, square_mm, notes=notes, progress=progress)
        source = f"{len(views.names)} views of a {corners[0]}x{corners[1]} checkerboard"
        calibration = Calibration(source=source, medium=medium, fit=fit, rig=(rig,))
        inputs = views.inputs
    text = (
        "The calibration is taken as made in water, so it is never corrected for a port. "
        "If it was made in air, give --medium air."
        if calibration.medium == "water"
        else "The calibration was made in air. The down camera's is corrected for its port; "
        "a pair's gives biased lengths in water."
    )
    notes.append(Note("assumption", text))
    return calibration, inputs


def _calibrations_in(folder: Path) -> list[Path]:
    paths = [path for path in sorted(folder.iterdir()) if path.is_file()]
    # SeaGIS's binary files often lie beside their text.
    passed_over = {*IMAGE_SUFFIXES, ".cam", ".camcal"}
    return [p for p in paths if p.suffix.casefold() not in passed_over and format_of(p)]


def for_drop(calibration: Calibration, drop: str) -> Calibration:
    """One drop's rig, as the calibration of every drop."""
    for rig in calibration.rig:
        if fold_name(rig.drop or "") == fold_name(drop):
            return calibration.model_copy(update={"rig": (rig.model_copy(update={"drop": None}),)})
    known = [rig.drop for rig in calibration.rig if rig.drop]
    raise EchodropError(f'{calibration.source} has no drop "{drop}". {suggest(drop, known)}')


def describe(calibration: Calibration) -> pd.DataFrame:
    """One row for each camera: its lens, its field of view, the baseline and the fit's errors."""
    rows = []
    for rig in calibration.rig:
        sides = (
            {"single": rig.left} if rig.right is None else {"left": rig.left, "right": rig.right}
        )
        for camera, lens in sides.items():
            row: dict[str, object] = {"drop": rig.drop or "all", "camera": camera}
            row |= lens.model_dump(exclude={"distortion", "skew_px"}) | _field(lens)
            rows.append(row | {"baseline_mm": rig.baseline_mm} | calibration.fit)
    return pd.DataFrame(rows)


def _field(lens: Lens) -> dict[str, float]:
    angles = [np.nan, np.nan]
    if lens.width_px and lens.height_px:
        right, bottom = lens.width_px - 0.5, lens.height_px - 0.5
        edges = [(-0.5, lens.cy_px), (right, lens.cy_px), (lens.cx_px, -0.5), (lens.cx_px, bottom)]
        slant = np.degrees(np.arctan(lens.rays(edges)))
        angles = [slant[1, 0] - slant[0, 0], slant[3, 1] - slant[2, 1]]
    return {"fov_across_deg": angles[0], "fov_along_deg": angles[1]}
