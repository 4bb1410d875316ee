"""One source's counts and the state of each drop in it, before they meet the drops table."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.camera.drops import listed, respell
from echodrop.camera.metrics import on_frames, read_frame_list, reduce_marks
from echodrop.camera.names import Names, add_up
from echodrop.camera.settings import CAMERAS, METRICS, Camera, CameraSettings, Metric, locate
from echodrop.camera.sources import Annotations, read_marks, recognise
from echodrop.camera.sources.annotations import has, optional
from echodrop.errors import EchodropError, Note
from echodrop.tables import Column, TableOptions, fold_name, read_table

# "annotated" is "read" in a source that does not list its empty drops.
STATES = ("read", "annotated", "failed", "unread")
_KEYS = ["drop", "camera", "species"]
_COUNTS = ["drop", "camera", "species", "family", "count", "metric", "file", "row"]


@dataclass
class Tally:
    """One camera's counts.

    Attributes
    ----------
    counts : DataFrame
        drop, camera, species, family, count, metric, and the file and row that each came from.
    states : DataFrame
        Indexed by drop: drop_status, one of `STATES`; and frames, the number read, or NaN.
    complete : bool
        Whether the source lists its empty drops, so that a drop it omits was not read.
    """

    camera: Camera
    metric: Metric
    counts: pd.DataFrame
    states: pd.DataFrame
    complete: bool
    source: Path
    notes: list[Note] = field(default_factory=list)
    inputs: list[Path] = field(default_factory=list)


def read_tallies(
    source: Path,
    camera: Camera | None,
    settings: CameraSettings,
    names: Names,
    options: TableOptions | None,
    base_dir: str | Path,
) -> list[Tally]:
    """Count a source of any kind, for one camera or for each that a plain table has."""
    notes: list[Note] = []
    campaigns = recognise(source, options, notes)
    if "plain" in campaigns[0].files:
        return _from_table(source, camera, settings, names, options)
    constant = fold_name(options.constants.get("camera", "")) if options else ""
    camera = camera or next((one for one in CAMERAS if one == constant), None)
    if camera is None:
        raise EchodropError(
            f"{source}: annotations do not say which camera they are from. In the survey file, "
            f'write counts = {{ forward = "{source.name}", down = "..." }}.'
        )
    parts = read_marks(campaigns, settings, options)
    if not parts:
        raise EchodropError(
            f"{source}: there is nothing to count here. Name an EventMeasure export with its "
            "_Points.txt, a count spreadsheet, SEBASTES targets or a VIAME CSV."
        )
    frames_name = settings.frames_of(camera)
    frames_path = None if frames_name is None else locate(frames_name, base_dir)
    tally = _from_marks(parts, camera, settings.metric_of(camera) or "maxn", names, frames_path)
    tally.source, tally.notes = source, notes + tally.notes
    return [tally]


def _from_marks(
    parts: list[Annotations], camera: Camera, metric: Metric, names: Names, frames_path: Path | None
) -> Tally:
    notes = [note for part in parts for note in part.notes]
    inputs = [path for part in parts for path in part.inputs]
    columns = ["drop", "species", "family", "number", "video", "frame", "file", "row"]
    marks = pd.concat([part.rows.reindex(columns=columns) for part in parts], ignore_index=True)
    drops = respell(pd.Series([drop for part in parts for drop in part.drops()], dtype=object))
    marks = marks.assign(drop=respell(marks["drop"], drops), original=marks["species"])
    marks = names.rename(marks, notes)
    complete = all(part.read is not None for part in parts)
    states = pd.DataFrame(
        {"drop_status": "read" if complete else "annotated", "frames": np.nan}, index=drops.unique()
    )
    failed = respell(
        pd.Series([drop for part in parts for drop in part.failed], dtype=object), drops
    )
    frames = _frames_read(parts, camera, metric, frames_path)
    if frames is not None:
        inputs += [frames_path] if frames_path else []
        frames = frames.assign(drop=respell(frames["drop"], drops))
        lost = marks["drop"].isin(failed)
        marks = pd.concat([on_frames(marks[~lost], frames, notes), marks[lost]])
        number = frames["drop"].value_counts(sort=False)
        states = pd.DataFrame({"frames": number}).reindex([*dict.fromkeys([*drops, *number.index])])
        states["drop_status"] = np.where(states["frames"] > 0, "read", "unread")
        complete = True
    elif frames_path is not None:
        message = f"The {camera} MaxN is over all marked frames, so {frames_path.name} is not used."
        notes.append(Note("assumption", message))
    states.loc[list(failed), "drop_status"] = "failed"
    reduced = marks["frame"].isna()
    totals = marks[reduced].rename(columns={"number": "count"}).assign(camera=camera, metric=metric)
    counts = reduce_marks(marks[~reduced], metric, frames).assign(camera=camera, metric=metric)
    counts = pd.concat([counts[_COUNTS], _merged(totals, notes)], ignore_index=True)
    return Tally(camera, metric, counts, states, complete, inputs[0], notes, inputs)


def _frames_read(
    parts: list[Annotations], camera: Camera, metric: Metric, path: Path | None
) -> pd.DataFrame | None:
    for part in parts:
        if metric != "maxn" and "frame" not in part.rows:
            raise EchodropError(
                f"{part.inputs[0]}: this holds MaxN already, from which no {metric} can be found. "
                "Use the metric maxn, or annotations of each frame."
            )
        if part.frames is not None and {*part.frames["camera"].map(fold_name)} - {"", camera}:
            raise EchodropError(
                f"{part.inputs[0]}: its camera column is not {camera} throughout. "
                "Name the right camera, and keep each camera's frames in a table of their own."
            )
    if all(part.frames is not None for part in parts):
        return pd.concat([part.frames for part in parts], ignore_index=True)
    if metric == "maxn":
        return None
    if path is None:
        raise EchodropError(
            f"{parts[0].inputs[0]}: the {metric} needs the list of frames read, since an empty "
            "frame leaves no mark. Give a table of drop and frame with --frames (frames under "
            "[camera] in a survey file), or use the metric maxn."
        )
    return read_frame_list(path, camera)


def _merged(counts: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """Add the finished counts of names that have become one."""
    maxn = counts[(counts["metric"] == "maxn") & (counts["count"] > 0)]
    sources = respell(maxn["original"]).groupby([maxn["drop"], maxn["species"]]).nunique()
    if (sources > 1).any():
        merged = sources[sources > 1].index.get_level_values(0)
        message = (
            f"On {listed(merged)} the MaxN of merged names are added. That can overstate the "
            "MaxN of the whole, which needs the marks of each frame."
        )
        notes.append(Note("warning", message))
    return add_up(counts[_COUNTS])


def _read_counts(
    path: Path, camera: Camera | None, settings: CameraSettings, options: TableOptions | None
) -> tuple[pd.DataFrame, list[Note]]:
    columns = [
        Column("drop"),
        Column("camera", required=camera is None, default=camera, choices=CAMERAS),
        Column("species", allow_empty=True),
        Column("count", "number", allow_empty=True, minimum=0, aliases=("maxn",)),
        Column("metric", required=False, allow_empty=True, choices=METRICS),
        optional("frames", "number", minimum=0),
        Column("drop_status", required=False, allow_empty=True, choices=STATES),
    ]
    try:
        unique = _KEYS if settings.repeated_counts == "error" else ()
        table = read_table(path, columns, options=options, unique=unique)
    except EchodropError as error:
        if not any("is already in row" in problem for problem in error.problems):
            raise
        cure = 'To keep repeated rows, set repeated_counts = "add" or "largest" under [camera].'
        raise EchodropError(*error.problems, cure) from None
    notes = table.attrs.pop("notes", [])
    # A row with a code for a failed drop loses its species, and so stands for the whole drop.
    table = table.assign(
        drop=respell(table["drop"]),
        species=table["species"].mask(table.index.isin(table.attrs["failed"]), ""),
        family="",
        file=str(path),
        row=table.index,
    )
    nameless = table[(table["species"] == "") & (table["count"] > 0)]
    if len(nameless):
        raise EchodropError(
            *(
                f"{path}, row {row}: a count of {count:g} has no species. Name it, as "
                '"Unidentified" if need be.'
                for row, count in nameless["count"].head(10).items()
            )
        )
    if len(again := table["drop"][table.duplicated(_KEYS) & (table["species"] != "")]):
        fate = "added" if settings.repeated_counts == "add" else "reduced to the largest"
        message = f"{path.name}: the repeated counts of a species on {listed(again)} are {fate}."
        notes.append(Note("assumption", message))
        if settings.repeated_counts == "largest":
            table = table.sort_values("count", ascending=False).drop_duplicates(_KEYS).sort_index()
    return table, notes


def _from_table(
    path: Path,
    camera: Camera | None,
    settings: CameraSettings,
    names: Names,
    options: TableOptions | None,
) -> list[Tally]:
    table, notes = _read_counts(path, camera, settings, options)
    if camera is not None and len(table) and not (table["camera"] == camera).any():
        raise EchodropError(f"{path}: has no row of the {camera} camera. Name that camera's table.")
    # With no metric column, a count column that is headed MaxN says what it holds.
    usual: Metric = "maxn" if "maxn" in fold_name(table.attrs["headers"].get("count")) else "sum"
    tallies = []
    for one in CAMERAS if camera is None else (camera,):
        tally = _one_camera(table[table["camera"] == one], one, settings, usual, names, path)
        if has(table, "drop_status"):
            tally.complete = tally.states.empty or (tally.states["drop_status"] == "read").any()
        tally.notes += notes
        tallies.append(tally)
    return tallies


def _one_camera(
    rows: pd.DataFrame,
    camera: Camera,
    settings: CameraSettings,
    usual: Metric,
    names: Names,
    path: Path,
) -> Tally:
    notes: list[Note] = []
    asked = settings.metric_of(camera)
    rows = rows.assign(metric=rows["metric"].replace("", asked or usual))
    for other in rows[rows["metric"] != asked].head(1 if asked else 0).itertuples():
        raise EchodropError(
            f"{path}, row {other.row}: the metric is {other.metric}, and a finished count cannot "
            f"become the {asked} that was asked for. Remove that setting, or count again."
        )
    named = rows[rows["species"] != ""]
    mixed = rows.groupby("drop")["frames"].nunique() > 1
    if mixed.any():
        raise EchodropError(
            f"{path}: the {camera} rows of {listed(mixed.index[mixed])} disagree on frames. "
            "Give each drop one number."
        )
    if named["metric"].nunique() > 1:
        message = (
            f"{path.name}: the {camera} counts mix {' and '.join(named['metric'].unique())}"
            ", which are not on one scale. Use one metric for all drops."
        )
        notes.append(Note("warning", message))
    states = rows.groupby("drop", sort=False)[["drop_status", "frames"]].first()
    states["drop_status"] = states["drop_status"].replace("", "annotated")
    # A row with neither species nor count says that the whole drop is missing.
    void = rows["drop"][(rows["species"] == "") & rows["count"].isna()]
    lost = states.index.isin(void) & states["drop_status"].isin(["read", "annotated"])
    states.loc[lost, "drop_status"] = "failed"
    counts = _merged(names.rename(named.assign(original=named["species"]), notes), notes)
    metric = rows["metric"].iloc[0] if len(rows) else asked or usual
    return Tally(camera, metric, counts, states, False, path, notes, [path])
