"""A sample of frames from the time on the bottom, with a table to fill in."""

import math
import re
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from echodrop.camera.footprint import footprints, view_of
from echodrop.camera.pictures import ContactSheet, Scale, brightness, sharpness
from echodrop.camera.settings import Camera, DownCamera
from echodrop.camera.video import Video, shared_frames, write_image
from echodrop.errors import EchodropError, Note, some
from echodrop.tables import Column, read_table

MOST_FRAMES = 1000
DARK_LEVEL = 40.0
"""A frame whose mean grey level, of 255, is under this is dark."""
BLURRED_SHARPNESS, BLURRED_SHARE = 0.2, 0.6
"""A frame is blurred under this sharpness, or under this share of the sample's upper quartile."""


class FrameSample(BaseModel):
    """Which frames to take. With a seed they are drawn at random."""

    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)

    drop: str
    camera: Camera | None = None
    start: str | None = None
    end: str | None = None
    count: int | None = None
    every_s: float | None = None
    seed: int | None = Field(default=None, ge=0)
    offset_frames: int = 0
    height_m: float | None = Field(default=None, gt=0)
    down_camera: DownCamera | None = None


def seconds(time: str | float, flag: str) -> float:
    """A time in a video, given as seconds, m:ss or h:mm:ss."""
    if not re.fullmatch(r"(\d+:){0,2}(\d+\.?\d*|\.\d+)", str(time).strip()):
        raise EchodropError(
            f'{flag} "{time}" is not a time. Give seconds or m:ss, as in 90 or 1:30.'
        )
    return sum(float(part) * 60**at for at, part in enumerate(reversed(str(time).split(":"))))


def on_bottom(
    shared: range, video: Video, start_s: float | None, end_s: float | None, notes: list[Note]
) -> range:
    """The frames from the start up to, but not at, the end."""
    first = shared.start if start_s is None else math.ceil(start_s * video.rate_hz - 1e-6)
    stop = shared.stop if end_s is None else math.ceil(end_s * video.rate_hz - 1e-6)
    # A player rounds a video's length to the second.
    if first >= min(stop, shared.stop) or stop > video.frames + video.rate_hz:
        raise EchodropError(
            f"{video.path}: the time on the bottom, {first / video.rate_hz:g} to "
            f"{stop / video.rate_hz:g} s, is not a stretch of this video, which lasts "
            f"{video.frames / video.rate_hz:.1f} s. Correct --start and --end."
        )
    if start_s is None and end_s is None:
        text = (
            "The whole video is taken as time on the bottom. Give --start and --end if it is not."
        )
        notes.append(Note("warning", text))
    elif first < shared.start or min(stop, video.frames) > shared.stop:
        text = "The right video lacks part of the time on the bottom, which is not sampled."
        notes.append(Note("warning", text))
    return range(max(first, shared.start), min(stop, shared.stop))


def choose(
    window: range, rate_hz: float, *, count: int | None, every_s: float | None, seed: int | None
) -> list[int]:
    """Frame numbers in rising order.

    With a `seed`, they are drawn at random without replacement. Otherwise they lie in the middle of
    `count` equal parts of the window, or `every_s` seconds apart from its start.
    """
    if every_s is not None:
        if count is not None or seed is not None:
            raise EchodropError(
                "--every-s goes with neither --count nor --random. Give one of them."
            )
        if not 1 <= every_s * rate_hz + 1e-6 < math.inf:
            raise EchodropError(
                f"--every-s {every_s:g} is not a frame or more. Give a longer step."
            )
        count = math.floor((len(window) - 1) / (every_s * rate_hz) + 1e-9) + 1
    count = min(20, len(window)) if count is None else count
    if not 1 <= count <= min(MOST_FRAMES, len(window)):
        raise EchodropError(
            f"{count} frames cannot be taken: the time on the bottom has {len(window)}, "
            f"and the limit is {MOST_FRAMES}. Change --count or --every-s."
        )
    places: np.ndarray
    if seed is not None:
        places = np.sort(np.random.default_rng(seed).choice(len(window), count, replace=False))
    elif every_s is not None:
        places = np.round(np.arange(count) * every_s * rate_hz)
    else:
        places = (np.arange(count) + 0.5) * len(window) / count
    return [window[int(place)] for place in places]


def extract(
    videos: list[Video],
    frames: list[int],
    sample: FrameSample,
    *,
    scale: Scale | None,
    place: Callable[[str], Path] | None,
    progress: Callable[[str, int, int], None],
) -> pd.DataFrame:
    """Judge the frames, and write them and their contact sheet where `place` says, if anywhere."""
    stem, offset_frames = re.sub(r"[^\w-]+", "_", sample.drop)[:60], sample.offset_frames
    sides = ["_left", "_right"] if len(videos) == 2 else [""]
    sheet, rows = ContactSheet(), []
    for done, frame in enumerate(frames, start=1):
        names = [f"frames/{stem}_{frame:06d}{side}.jpg" for side in sides]
        levels = []
        for side, (video, name) in enumerate(zip(videos, names, strict=True)):
            if (image := video.read(frame + side * offset_frames)) is None:
                raise video.undecodable(frame + side * offset_frames)
            levels.append((brightness(image), sharpness(image)))
            image = scale.draw(image) if scale else image
            if place:
                write_image(place(name), image)
                sheet.add(image)
        row = {"video": videos[0].path.name, "frame": frame, "time_s": frame / videos[0].rate_hz}
        row["image"] = names[0]
        if len(videos) == 2:
            row |= {"right_frame": frame + offset_frames, "right_image": names[1]}
        rows.append(
            row | dict(zip(("brightness", "sharpness"), np.min(levels, axis=0), strict=True))
        )
        progress("Frames", done, len(frames))
    table = pd.DataFrame(rows).round({"time_s": 3, "brightness": 1, "sharpness": 3})
    table["flag"] = _flags(table)
    if place:
        captions = [
            (f"{row.frame}  {row.time_s:.1f} s {side.strip('_')}", row.flag)
            for row in table.itertuples()
            for side in sides
        ]
        write_image(place("contact_sheet.png"), sheet.picture(captions))
    return table


def _flags(table: pd.DataFrame) -> np.ndarray:
    dark = table["brightness"] < DARK_LEVEL
    # A dark frame's noise passes for detail.
    usual = table["sharpness"][~dark].quantile(0.75)
    blurred = (table["sharpness"] < BLURRED_SHARPNESS) | (
        table["sharpness"] < BLURRED_SHARE * usual
    )
    return np.select([dark, blurred], ["dark", "blurred"], "")


def flag_notes(table: pd.DataFrame) -> list[Note]:
    """Name the frames that may be unreadable."""
    return [
        Note(
            "warning",
            f"{len(frames)} of {len(table)} frames look {flag}: {some(frames)}. "
            "Leave the count empty for any that cannot be read; a 0 would say that it had no fish.",
        )
        for flag, frames in table[table["flag"] != ""].groupby("flag")["frame"]
    ]


def extract_sample(
    paths: list[Path],
    sample: FrameSample,
    place: Callable[[str], Path] | None,
    notes: list[Note],
    progress: Callable[[str, int, int], None],
) -> pd.DataFrame:
    """Choose and extract the frames, and give the table to fill in."""
    scale = _scale(sample, len(paths), notes)
    start_s = None if sample.start is None else seconds(sample.start, "--start")
    end_s = None if sample.end is None else seconds(sample.end, "--end")
    with ExitStack() as stack:
        videos = [stack.enter_context(Video(path)) for path in paths]
        window = on_bottom(
            shared_frames(videos, sample.offset_frames), videos[0], start_s, end_s, notes
        )
        rate_hz = videos[0].rate_hz
        frames = choose(
            window, rate_hz, count=sample.count, every_s=sample.every_s, seed=sample.seed
        )
        table = extract(videos, frames, sample, scale=scale, place=place, progress=progress)
    how = "evenly spread" if sample.seed is None else f"drawn at random with seed {sample.seed}"
    text = (
        f"{len(frames)} frames, numbered from 0, are {how} from {window.start / rate_hz:.1f} to "
        f"{window.stop / rate_hz:.1f} s."
        + (f" The right video is {sample.offset_frames} frames ahead." if len(paths) == 2 else "")
    )
    notes += [Note("assumption", text), *flag_notes(table)]
    table.insert(0, "drop", sample.drop)
    table.insert(1, "camera", sample.camera or ("down" if scale else ""))
    if scale:
        table["footprint_m2"] = round(scale.area_m2, 4)
    return table.assign(species="", count=np.nan)


def _scale(sample: FrameSample, videos: int, notes: list[Note]) -> Scale | None:
    down, height_m = sample.down_camera, sample.height_m
    if down is None and height_m is None:
        if sample.camera == "down":
            text = "No scale is drawn: it needs --height-m, and --fov-deg or --calibration."
            notes.append(Note("warning", text))
        return None
    if down is None or height_m is None or videos > 1 or sample.camera == "forward":
        raise EchodropError(
            "A scale is drawn on one video of the down camera, and needs both --height-m and "
            "either --fov-deg or --calibration. Give those, or none of them."
        )
    drop = {"drop": sample.drop, "down_ok": True, "height_m": height_m}
    area = footprints(
        pd.DataFrame([drop | {"tilt_deg": down.tilt_deg, "roll_deg": down.roll_deg}]), down
    )
    notes += area.attrs["notes"]
    if np.isnan(area_m2 := area["footprint_m2"].iloc[0]):
        return None
    return Scale(view_of(down), height_m, down.tilt_deg, down.roll_deg, down.visibility_m, area_m2)


def earlier_images(table: Path) -> list[str]:
    """The frames of the sample that a new one replaces, which must not have been counted."""
    if not table.is_file():
        return []
    names = ("species", "count", "image", "right_image")
    earlier = read_table(table, [Column(name, required=False) for name in names])
    if (earlier[["species", "count"]] != "").any(axis=None):
        raise EchodropError(
            f"{table} has counts filled in, and would be replaced. Choose another --out folder."
        )
    images = [*earlier["image"], *earlier["right_image"]]
    return [name for name in images if re.fullmatch(r"frames/[\w-]+\.jpg", name)]
