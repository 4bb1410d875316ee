"""MaxN, MeanCount and SumCount from marks."""

from pathlib import Path

import pandas as pd

from echodrop.camera.drops import listed, respell
from echodrop.camera.settings import CAMERAS, Camera, Metric
from echodrop.errors import EchodropError, Note
from echodrop.tables import Column, read_table

_KEYS = ["drop", "species"]
_FRAME = ["drop", "video", "frame"]
_KEPT = {"family": "first", "file": "first", "row": "first"}


def read_frame_list(path: Path, camera: Camera) -> pd.DataFrame:
    """The frames that were read on one camera: drop, video (or empty) and frame."""
    columns = [
        Column("drop", aliases=("opcode", "deployment_id", "sample")),
        Column("frame", "number", minimum=0, aliases=("frame_number",)),
        Column("video", required=False, allow_empty=True, aliases=("filename", "file")),
        Column("camera", required=False, default=camera, choices=CAMERAS),
    ]
    table = read_table(path, columns)
    table = table[table["camera"] == camera]
    if table.empty:
        raise EchodropError(f"{path}: lists no frame of the {camera} camera. Add those read.")
    table = table.assign(drop=respell(table["drop"]))
    return table[_FRAME].drop_duplicates()


def reduce_marks(marks: pd.DataFrame, metric: Metric, frames: pd.DataFrame | None) -> pd.DataFrame:
    """Count each species on each drop.

    Parameters
    ----------
    marks : DataFrame
        drop, species, video, frame and number, with synonyms already merged.
    metric : {"maxn", "mean", "sum"}
        The most fish in any one frame; their mean over the frames read, empty ones included;
        or their sum over those frames.
    frames : DataFrame or None
        One row for each frame read. The mean needs it.

    Returns
    -------
    DataFrame
        drop, species and count.

    References
    ----------
    MeanCount is that of Schobernd, Bacheler and Conn (2014), Can. J. Fish. Aquat. Sci. 71.
    """
    marks = marks.rename(columns={"number": "count"})
    if metric == "maxn":
        in_frame = marks.groupby([*_KEYS, "video", "frame"], sort=False)["count"].transform("sum")
        marks = marks.assign(count=in_frame)
    rules = _KEPT | {"count": "max" if metric == "maxn" else "sum"}
    counts = marks.groupby(_KEYS, as_index=False, sort=False).agg(rules)
    if metric == "mean":
        assert frames is not None
        counts["count"] /= counts["drop"].map(frames["drop"].value_counts()).astype(float)
    return counts


def on_frames(marks: pd.DataFrame, frames: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """The marks that lie on the frames read."""
    unlisted = marks["drop"][~marks["drop"].isin(frames["drop"])]
    if len(unlisted):
        raise EchodropError(
            f"{marks['file'].iloc[0]}: there are marks on {listed(unlisted)}, but the list of "
            "frames read has none of its frames. Add them."
        )
    by_video = (frames["video"] != "").all() and (marks["video"] != "").all()
    keys = _FRAME if by_video else ["drop", "frame"]
    if by_video:
        frames = frames.assign(video=respell(frames["video"], marks["video"].unique()))
    read = pd.MultiIndex.from_frame(marks[keys]).isin(pd.MultiIndex.from_frame(frames[keys]))
    if not by_video:
        several = marks.groupby("drop")["video"].nunique() > 1
        if several.any():
            raise EchodropError(
                f"{marks['file'].iloc[0]}: the marks of {listed(several.index[several])} lie in "
                "several video files, and frame numbers restart in each. Add a video column, "
                "with the file's name, to the list of frames read."
            )
    if len(marks) and not read.any():
        raise EchodropError(
            f"{marks['file'].iloc[0]}: not one mark lies on a frame in the list of frames read. "
            "Check that both number the frames alike, and name the same video files."
        )
    if not read.all():
        text = (
            f"{(~read).sum():,} of {len(marks):,} marks, on {listed(marks['drop'][~read])}, are "
            "not on a frame in the list of frames read, and are not counted. Annotation made for "
            "MaxN marks only chosen frames, and cannot give a mean or a sum."
        )
        notes.append(Note("warning", text))
    return marks[read]
