"""The camera commands: counts, lengths, calibrations, frames and length-weight relations."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel

from echodrop.api.common import PathLike, Progress, with_notes
from echodrop.camera import CameraSettings, DownCamera
from echodrop.camera.calibrate import describe, for_drop, make_calibration
from echodrop.camera.counts import count_table
from echodrop.camera.drops import read_drop_list
from echodrop.camera.frames import FrameSample, earlier_images, extract_sample
from echodrop.camera.length_weight import draw_length_weight, fit_length_weight, read_fish
from echodrop.camera.lengths import one_row_per_fish, read_lengths, rejections
from echodrop.camera.names import read_names
from echodrop.camera.settings import Camera, LengthUnit, Medium, Metric
from echodrop.errors import EchodropError, Note
from echodrop.tables import Outputs, provenance, validate


def camera_counts(
    source: PathLike,
    *,
    camera: Camera,
    metric: Metric | None = None,
    frames: PathLike | None = None,
    drops: PathLike | None = None,
    synonyms: PathLike | None = None,
    unidentified: Literal["apart", "share"] = "apart",
    score_threshold: float = 0.5,
    period: str | Sequence[str] = (),
    split_periods: bool = False,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Count each species on each drop, from annotations.

    Parameters
    ----------
    source : path
        A file or folder: an EventMeasure text export, SEBASTES targets, VIAME CSV, a CheckEM
        spreadsheet, or the filled-in table of `camera_frames`.
    camera : {"forward", "down"}
        The camera that was annotated.
    metric : {"maxn", "mean", "sum"}, optional
        MaxN unless given, or unless the source is a finished count table.
    frames : path, optional
        The frames read (drop, frame, and optionally video). The mean and the sum need it.
    drops : path, optional
        The drops table, to list every drop and check names, failures and ``down_frames``.
    synonyms : path, optional
        A table (name, species, group) that merges and groups names.
    unidentified : {"apart", "share"}
        Keep unidentified fish under their own names, or share them within their group.
    score_threshold : float
        The least class score of a VIAME track.
    period : str or sequence of str
        The EventMeasure periods to use; all, if none is named.
    split_periods : bool
        Make each period a drop of its own.
    out : path, optional
        The CSV file to write. Its provenance goes beside it.

    Returns
    -------
    DataFrame
        drop, camera, species, count, metric, frames and drop_status. An empty drop has zeros,
        and a failed or unread one has missing counts.
    """
    validate({"camera": camera}, _Choices, source="camera counts")
    settings = _settings(
        "camera counts",
        metric=metric,
        frames=frames,
        synonyms=synonyms,
        unidentified=unidentified,
        score_threshold=score_threshold,
        periods=[period] if isinstance(period, str) else period,
        split_periods=split_periods,
    )
    known = None if drops is None else read_drop_list(Path(drops))
    table, notes, inputs = count_table(Path(source), camera=camera, drops=known, settings=settings)
    if out is not None:
        record = {"camera": camera, **settings.model_dump()}
        with _beside(out, "counts.csv", "camera-counts", record, inputs, notes) as (files, name):
            files.csv(name, table)
    return with_notes(table, notes)


def camera_lengths(
    source: PathLike,
    *,
    retriangulate: bool = False,
    calibration: PathLike | None = None,
    length_unit: LengthUnit | None = None,
    drops: PathLike | None = None,
    synonyms: PathLike | None = None,
    score_threshold: float = 0.5,
    period: str | Sequence[str] = (),
    split_periods: bool = False,
    max_range_m: float = 8.0,
    max_ray_error_mm: float = 20.0,
    max_precision_percent: float = 10.0,
    max_length_cm: float = 300.0,
    out: PathLike | None = None,
) -> pd.DataFrame:
    """Take the length of each measured fish from annotations.

    Parameters
    ----------
    source, drops, synonyms, score_threshold, period, split_periods
        As in `camera_counts`.
    retriangulate : bool
        Measure again from the clicked pixels.
    calibration : path, optional
        A file from `camera_calibrate` to measure with, in place of the export's own.
    length_unit : {"mm", "cm", "m"}, optional
        The unit of lengths whose source does not state one.
    max_range_m, max_ray_error_mm, max_precision_percent, max_length_cm : float
        A length past any of these limits is rejected.
    out : path, optional
        The CSV file to write. The rejected lengths and the provenance go beside it.

    Returns
    -------
    DataFrame
        One row for each fish: drop, species, length_cm, exported_length_cm if measured again,
        range_m, ray_error_mm and precision_mm. ``attrs["rejected"]`` lists the first hundred
        rejected lengths with their reasons.
    """
    settings = _settings(
        "camera lengths",
        retriangulate=retriangulate,
        calibration=calibration,
        length_unit=length_unit,
        synonyms=synonyms,
        score_threshold=score_threshold,
        periods=[period] if isinstance(period, str) else period,
        split_periods=split_periods,
        max_range_m=max_range_m,
        max_ray_error_mm=max_ray_error_mm,
        max_precision_percent=max_precision_percent,
        max_length_cm=max_length_cm,
    )
    known = None if drops is None else read_drop_list(Path(drops))
    rows, notes, inputs = read_lengths(Path(source), drops=known, settings=settings)
    table, rejected = one_row_per_fish(rows), rejections(rows)
    if out is not None:
        inputs += [] if drops is None else [Path(drops)]
        with _beside(out, "lengths.csv", "camera-lengths", settings, inputs, notes) as (
            files,
            name,
        ):
            files.csv(name, table)
            files.csv(f"{name.stem}_rejected.csv", rejected)
    table.attrs = {"rejected": rejected.head(100).to_dict("records")}
    return with_notes(table, notes)


def camera_calibrate(
    sources: PathLike | Sequence[PathLike],
    *,
    board: str | None = None,
    square_mm: float | None = None,
    offset_frames: int = 0,
    unit: LengthUnit | None = None,
    medium: Medium = "water",
    drop: str | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Calibrate a camera or a pair from a checkerboard, or import a calibration.

    Parameters
    ----------
    sources : path or sequence of paths
        Images or their folder (a pair's have left and right in their names), a left and a right
        folder, or one or two videos. Or a SeaGIS, npz, OpenCV YAML or Caltech calibration.
    board : str, optional
        The board's inner corners, as in "9x6".
    square_mm : float, optional
        The side of one square [mm].
    offset_frames : int
        The right video's frame number less the left's, at one moment.
    unit : {"mm", "cm", "m"}, optional
        The unit of an imported file that does not state one.
    medium : {"water", "air"}
        Where the calibration was made.
    drop : str, optional
        Take only this drop's pair from an EventMeasure Camera table.
    out : path, optional
        The TOML file to write. Its provenance goes beside it.

    Returns
    -------
    DataFrame
        One row for each camera: its lens, its field of view [degrees], the baseline [mm], and for
        a checkerboard the errors of the fit and of views held out from it.
    """
    settings = {"board": board, "square_mm": square_mm, "offset_frames": offset_frames}
    choices = validate({"unit": unit, "medium": medium}, _Choices, source="camera calibrate")
    paths = [Path(sources)] if isinstance(sources, str | os.PathLike) else [*map(Path, sources)]
    notes: list[Note] = []
    calibration, inputs = make_calibration(
        paths,
        board=board,
        square_mm=square_mm,
        offset_frames=offset_frames,
        unit=choices.unit,
        medium=choices.medium,
        notes=notes,
        progress=progress or _quiet,
    )
    calibration = calibration if drop is None else for_drop(calibration, drop)
    if out is not None:
        record = {**settings, "unit": unit, "medium": medium, "drop": drop}
        with _beside(out, "camera.toml", "camera-calibrate", record, inputs, notes) as (
            files,
            name,
        ):
            files.path(name).write_text(calibration.to_toml(), encoding="utf-8")
    return with_notes(describe(calibration), notes)


def camera_frames(
    video: PathLike,
    right: PathLike | None = None,
    *,
    start: str | float | None = None,
    end: str | float | None = None,
    count: int | None = None,
    every_s: float | None = None,
    random: bool = False,
    seed: int | None = None,
    offset_frames: int = 0,
    drop: str | None = None,
    camera: Camera | None = None,
    height_m: float | None = None,
    fov_deg: tuple[float, float] | None = None,
    calibration: PathLike | None = None,
    medium: Medium | None = None,
    port: Literal["flat", "dome"] | None = None,
    tilt_deg: float = 0.0,
    roll_deg: float = 0.0,
    visibility_m: float | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Take a sample of frames from a video, or from a synchronised pair.

    Parameters
    ----------
    video, right : path
        The video, and the right camera's if there is a pair.
    start, end : float or str, optional
        The time on the bottom in the first video [s], or as "m:ss".
    count : int, optional
        The number of frames, evenly spread; 20 unless given.
    every_s : float, optional
        The time between frames [s], in place of a count.
    random : bool
        Draw the frames at random, with `seed` (0 unless given). A seed implies it.
    offset_frames : int
        The right video's frame number less the left's, at one moment.
    drop : str, optional
        The drop's name; the video's unless given.
    camera : {"forward", "down"}, optional
        Down if a height is given, and otherwise left for `camera_counts` to name.
    height_m : float, optional
        The height of the down camera's lens [m], to draw the scale.
    fov_deg, calibration, medium, port, tilt_deg, roll_deg, visibility_m
        The down camera, as in the survey file.
    out : path, optional
        A folder for ``frames/``, ``contact_sheet.png`` and ``frame_counts.csv``.

    Returns
    -------
    DataFrame
        The table to fill in: one row for each frame, with its time, its image, a ``flag`` if it
        is dark or blurred, and empty ``species`` and ``count``.
    """
    lens = {"fov_deg": fov_deg, "calibration": _text(calibration), "medium": medium, "port": port}
    lens |= {
        "tilt_deg": tilt_deg or None,
        "roll_deg": roll_deg or None,
        "visibility_m": visibility_m,
    }
    lens = {key: value for key, value in lens.items() if value is not None}
    values = {
        "start": start,
        "end": end,
        "count": count,
        "every_s": every_s,
        "seed": (seed or 0) if random else seed,
        "offset_frames": offset_frames,
        "drop": drop or Path(video).stem,
        "camera": camera,
        "height_m": height_m,
        "down_camera": validate(lens, DownCamera, source="camera frames") if lens else None,
    }
    sample = validate(values, FrameSample, source="camera frames")
    paths = [Path(path) for path in (video, right) if path is not None]
    inputs = [*paths, *([] if calibration is None else [Path(calibration)])]
    notes: list[Note] = []
    if out is None:
        return with_notes(extract_sample(paths, sample, None, notes, progress or _quiet), notes)
    stale = earlier_images(Path(out) / "frame_counts.csv")
    with Outputs(out, inputs=inputs) as files:
        table = extract_sample(paths, sample, files.path, notes, progress or _quiet)
        files.remove(*stale)
        files.csv("frame_counts.csv", table)
        files.provenance("camera-frames", settings=sample, inputs=inputs, notes=notes)
    return with_notes(table, notes)


def camera_length_weight(
    fish: PathLike, *, synonyms: PathLike | None = None, out: PathLike | None = None
) -> pd.DataFrame:
    """Fit kg = a cm^b to each species of a table of fish that were measured and weighed.

    Parameters
    ----------
    fish : path
        A table of species, length_cm and weight_kg. Headers may name other units.
    synonyms : path, optional
        As in `camera_counts`.
    out : path, optional
        The CSV file to write. A picture and the provenance go beside it.

    Returns
    -------
    DataFrame
        species, a and b, with their standard errors, the number of fish and their range of lengths.
        The fit is of logarithms, and ``a`` is corrected to give the mean weight at a length.
    """
    settings = _settings("camera length-weight", synonyms=synonyms)
    names, notes = read_names(settings, "."), list[Note]()
    weighed = read_fish(Path(fish), names, notes)
    table = fit_length_weight(weighed, Path(fish), notes)
    if out is not None:
        record, inputs = {"synonyms": settings.synonyms}, [Path(fish), *names.inputs]
        with _beside(out, "length_weight.csv", "camera-length-weight", record, inputs, notes) as (
            files,
            name,
        ):
            files.csv(name, table)
            draw_length_weight(weighed, table, files.path(f"{name.stem}.png"))
    return with_notes(table, notes)


class _Choices(BaseModel):
    camera: Camera = "forward"
    unit: LengthUnit | None = None
    medium: Medium = "water"


def _quiet(stage: str, done: int, total: int) -> None:
    """Show no progress."""


def _text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _settings(command: str, **values: Any) -> CameraSettings:
    return validate(
        {key: _text(value) for key, value in values.items()}, CameraSettings, source=command
    )


@contextmanager
def _beside(
    out: PathLike,
    usual: str,
    command: str,
    settings: Any,
    inputs: Iterable[Path],
    notes: list[Note],
) -> Iterator[tuple[Outputs, Path]]:
    """Write a file and its companions together. A folder gets the file's `usual` name."""
    path, inputs = Path(out), list(dict.fromkeys(inputs))
    if path.is_dir() or not path.suffix:
        path /= usual
    elif path.suffix.casefold() in (".xlsx", ".xls", ".png", ".npz", ".mat", ".yml", ".yaml"):
        raise EchodropError(f"{path}: the result is a {Path(usual).suffix} file. Name it so.")
    with Outputs(path.parent, inputs=inputs) as files:
        yield files, Path(path.name)
        record = provenance(command, settings=settings, inputs=inputs, notes=notes)
        text = json.dumps(record, indent=2) + "\n"
        files.path(f"{path.stem}.provenance.json").write_text(text, encoding="utf-8")
