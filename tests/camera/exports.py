"""Write annotations as other programs export them, from known counts and lengths."""

import numpy as np
import pandas as pd

POINTS = [
    "OpCode",
    "PointIndex",
    "Filename",
    "Frame",
    "Time",
    "Period",
    "Family",
    "Genus",
    "Species",
    "Number",
    "Comment",
]
LENGTHS = [
    "OpCode",
    "ImagePtPair",
    "FilenameLeft",
    "FrameLeft",
    "Time",
    "Period",
    "Length",
    "Precision",
    "RMS",
    "Range",
    "Family",
    "Genus",
    "Species",
    "Number",
]
PERIOD = ["OpCode", "PeriodIndex", "Period", "TimeStart", "TimeEnd", "HasEnd"]


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def write_table(path, columns, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(rows, columns=columns).to_csv(path, sep="\t", index=False, lineterminator="\r\n")
    return path


def point(drop, frame, name, number=1, *, video="a.mp4", time=5.0, period="Bottom"):
    genus, _, species = name.partition(" ")
    return [drop, 0, video, frame, time, period, "Sebastidae", genus, species, number, ""]


def length(drop, name, length_mm, number=1, *, rms=1.0, range_mm=2000, precision=2.0, time=5.0):
    genus, _, species = name.partition(" ")
    quality = [precision, rms, range_mm]
    return [drop, 0, "a.mp4", 1, time, "Bottom", length_mm, *quality, "", genus, species, number]


def export(folder, *, points=None, lengths=None, opened=None):
    """An EventMeasure database export. The drops in `opened` have a period from 1 to 10 minutes."""
    periods = opened and [[drop, 0, "Bottom", 1.0, 10.0, 1] for drop in opened]
    for name, columns, rows in (
        ("Points", POINTS, points),
        ("Lengths", LENGTHS, lengths),
        ("Period", PERIOD, periods),
    ):
        if rows is not None:
            write_table(folder / f"trip_{name}.txt", columns, rows)
    return folder


def export_survey(folder, drops, counts, lengths, *, seed=0):
    """Exports that hold a survey's plain tables, whose counts are sums over the frames read.

    Each count is scattered over its drop's frames. Synchronisation marks and fish seen during the
    descent are added, and must not be counted. Returns the survey file's ``[camera]`` table.
    """
    rng = np.random.default_rng(seed)
    read = []
    for camera in ("forward", "down"):
        working = drops[drops[f"{camera}_ok"]]
        frames = dict(zip(working["drop"], working["down_frames"].astype(int), strict=True))
        read += [(drop, camera, 100 * at) for drop, n in frames.items() for at in range(n)]
        points = [point(drop, 0, "Unknown spp", 0) for drop in frames]
        own = counts[(counts["camera"] == camera) & counts["drop"].isin(frames)]
        for drop, name, count in own[["drop", "species", "count"]].itertuples(index=False):
            shares = rng.multinomial(int(count), np.full(frames[drop], 1 / frames[drop]))
            points += [point(drop, 100 * at, name, n) for at, n in enumerate(shares) if n]
            points.append(point(drop, 0, name, 50, time=0.5, period=""))
        export(folder / camera, points=points, opened=list(frames))
    fish = lengths.groupby(["drop", "species", "length_cm"], sort=False).size()
    rows = [length(drop, name, round(cm * 10, 5), n) for (drop, name, cm), n in fish.items()]
    export(folder / "forward", lengths=rows)
    pd.DataFrame(read, columns=["drop", "camera", "frame"]).to_csv(folder / "read.csv", index=False)
    return {"metric": "sum", "frames": "read.csv"}


def write_video(path, images, rate_hz=10):
    import cv2

    writer = None
    for image in images:
        size = image.shape[1], image.shape[0]
        writer = writer or cv2.VideoWriter(
            str(path), cv2.VideoWriter_fourcc(*"MJPG"), rate_hz, size
        )
        writer.write(image if image.ndim == 3 else cv2.cvtColor(image, cv2.COLOR_GRAY2BGR))
    writer.release()
    return path


def notes(result, kind=""):
    """A result's notes as one text."""
    return "\n".join(text for text in map(str, result.attrs["notes"]) if text.startswith(kind))


def by_name(counts):
    """The counts that are not zero, as {(drop, species): count}, with None where missing."""
    rows = counts[counts["count"] != 0][["drop", "species", "count"]].itertuples(index=False)
    return {(drop, name): None if np.isnan(count) else count for drop, name, count in rows}
