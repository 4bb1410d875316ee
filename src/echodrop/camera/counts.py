"""Counts for a survey: matched to its drops, with zero and missing told apart."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.camera.drops import MOST_PROBLEMS, listed, respell, unrecorded
from echodrop.camera.names import Names, read_names, settle_unidentified
from echodrop.camera.settings import CAMERAS, Camera, CameraSettings, locate
from echodrop.camera.tally import Tally, read_tallies
from echodrop.errors import EchodropError, Note, suggest
from echodrop.tables import TableOptions

Source = str | Path

_COLUMNS = ["drop", "camera", "species", "count", "metric"]
_MISSING = ("failed", "unread")
# Past this many rows a written table gives an empty drop one zero, not one for every species.
_MOST_FILLED_ROWS = 1_000_000


def load_counts(
    source: Source | Mapping[str, Source],
    *,
    camera: Camera | None = None,
    drops: pd.DataFrame,
    settings: CameraSettings | None = None,
    options: TableOptions | None = None,
    base_dir: str | Path = ".",
) -> pd.DataFrame:
    """Read a survey's counts from a plain table or from annotations.

    Parameters
    ----------
    source : path, or mapping of camera to path
        A camera that a mapping leaves out has no counts: they are missing, not zero.
    camera : {"forward", "down"}, optional
        The camera of a single source. Only a plain table with a camera column can do without.
    drops : DataFrame
        From `read_drops`.

    Returns
    -------
    DataFrame
        drop, camera, species, count and metric. Zeros have no row, and missing counts are NaN.
        ``attrs`` holds ``notes``, ``inputs`` and ``unread``, which `mark_unread` takes.
    """
    settings = settings or CameraSettings()
    names = read_names(settings, base_dir)
    sources = dict(source) if isinstance(source, Mapping) else {camera: source}
    tallies, problems = [], []
    for name, path in sources.items():
        try:
            if name not in (None, *CAMERAS):
                raise EchodropError(
                    f'counts: there is no camera "{name}". {suggest(str(name), CAMERAS)}'
                )
            tallies += read_tallies(
                locate(path, base_dir), name, settings, names, options, base_dir
            )
        except EchodropError as error:
            problems += error.problems
    species = [name for tally in tallies for name in tally.counts["species"].unique()]
    for tally in tallies:
        tally.counts["species"] = respell(tally.counts["species"], species)
        problems += _settle(tally, drops, settings, names)
    if problems:
        raise EchodropError(*dict.fromkeys(problems))
    notes = [note for tally in tallies for note in tally.notes]
    unread = {
        t.camera: list(t.states.index[t.states["drop_status"].isin(_MISSING)]) for t in tallies
    }
    for other in CAMERAS if camera is None else ():
        if other not in unread:
            unread[other] = list(drops["drop"])
            notes.append(Note("gap", f"No source is named for the {other} camera's counts."))
    counts = _sorted(
        pd.concat([_sparse(tally) for tally in tallies] or [pd.DataFrame(columns=_COLUMNS)]),
        drops["drop"],
    )
    inputs = [*names.inputs, *(path for tally in tallies for path in tally.inputs)]
    counts.attrs = {
        "notes": list(dict.fromkeys(notes)),
        "inputs": list(dict.fromkeys(inputs)),
        "unread": unread,
    }
    return counts


def mark_unread(drops: pd.DataFrame, counts: pd.DataFrame) -> pd.DataFrame:
    """The drops, with a camera marked as failed wherever `load_counts` found it was not read."""
    return drops.assign(
        **{
            f"{camera}_ok": drops[f"{camera}_ok"] & ~drops["drop"].isin(unread)
            for camera, unread in counts.attrs["unread"].items()
        }
    )


def count_table(
    source: Path, *, camera: Camera, drops: pd.DataFrame | None, settings: CameraSettings
) -> tuple[pd.DataFrame, list[Note], list[Path]]:
    """One camera's counts as a table to keep: every drop has rows, with zeros filled in.

    ``drop_status`` says whether each drop was read, and ``frames`` how many of its frames were.
    """
    names = read_names(settings, ".")
    (tally,) = read_tallies(source, camera, settings, names, None, ".")
    if problems := _settle(tally, drops, settings, names):
        raise EchodropError(*problems)
    states, counts = tally.states.rename_axis("drop").reset_index(), tally.counts[_COLUMNS]
    species = list(counts["species"].unique()) or [""]
    if len(states) * len(species) <= _MOST_FILLED_ROWS:
        blanks = states[["drop"]].merge(pd.DataFrame({"species": species}), how="cross")
    else:
        blanks = states.loc[~states["drop"].isin(counts["drop"]), ["drop"]].assign(species="")
    blanks = blanks.assign(camera=camera, count=0.0, metric=tally.metric)
    table = pd.concat([counts, blanks]).drop_duplicates(["drop", "species"])
    table = _sorted(table, states["drop"]).merge(
        states[["drop", "frames", "drop_status"]], on="drop"
    )
    table["count"] = table["count"].mask(table["drop_status"].isin(_MISSING))
    table["frames"] = table["frames"].astype("Int64")
    inputs = [*tally.inputs, *names.inputs, *([] if drops is None else drops.attrs["inputs"])]
    return table, tally.notes, inputs


def _sorted(counts: pd.DataFrame, drops: pd.Series) -> pd.DataFrame:
    place = counts["drop"].map({drop: at for at, drop in enumerate(drops)})
    counts = counts.assign(place=place.to_numpy()).sort_values(["place", "camera", "species"])
    kinds = dict.fromkeys(_COLUMNS, str) | {"count": float}
    return counts[_COLUMNS].astype(kinds).reset_index(drop=True)


def _sparse(tally: Tally) -> pd.DataFrame:
    counts = tally.counts.loc[tally.counts["count"] != 0, _COLUMNS]
    lost = pd.DataFrame({"drop": tally.states.index[tally.states["drop_status"].isin(_MISSING)]})
    lost = lost.merge(counts[["species"]].drop_duplicates(), how="cross")
    return pd.concat([counts, lost.assign(camera=tally.camera, count=np.nan, metric=tally.metric)])


def _settle(
    tally: Tally, drops: pd.DataFrame | None, settings: CameraSettings, names: Names
) -> list[str]:
    """Bring a tally to its final state, and return its problems."""
    problems = [] if drops is None else _match(tally, drops, settings)
    states, camera, notes = tally.states, tally.camera, tally.notes
    told = [] if drops is None else drops["drop"][~drops[f"{camera}_ok"]]
    for status, why in (("failed", "gives no usable count"), ("unread", "has no reading")):
        if len(lost := states.index[states["drop_status"] == status].difference(told, sort=False)):
            text = f"{tally.source.name} {why} of {listed(lost)}: the {camera} counts are missing."
            notes.append(Note("gap", text))
    failed = tally.counts["drop"].isin(states.index[states["drop_status"].isin(_MISSING)])
    if len(seen := tally.counts["drop"][failed & (tally.counts["count"] > 0)]):
        text = (
            f"The {camera} camera is marked as failed on {listed(seen)}: its counts are left out."
        )
        notes.append(Note("warning", text))
    counts = tally.counts[~failed].reset_index(drop=True)
    if len(empty := counts["drop"][counts["count"].isna()]):
        notes.append(Note("gap", f"Some {camera} counts on {listed(empty)} are empty, so missing."))
    if drops is None and not tally.complete:
        text = (
            f"{tally.source.name} does not list the drops that had no fish, so this table lacks "
            "them. A survey takes them as zeros unless its drops table marks them as failed. "
            "Give --drops to list them here."
        )
        notes.append(Note("warning", text))
    if camera == "down" and "maxn" in (tally.metric, *counts["metric"].unique()):
        text = (
            "The down counts are MaxN, the most fish in any one frame, so a background density "
            "from them is biased upward. Count frames chosen in advance, as a mean or a sum."
        )
        notes.append(Note("warning", text))
    passes = {} if drops is None else dict(zip(drops["drop"], drops["pass"], strict=True))
    share = settings.unidentified == "share"
    tally.counts = settle_unidentified(counts, names, share=share, passes=passes, notes=notes)
    return problems


def _match(tally: Tally, drops: pd.DataFrame, settings: CameraSettings) -> list[str]:
    """Give the tally the drops table's spellings, and a state for each of its drops."""
    camera, known = tally.camera, drops["drop"]
    counts = tally.counts.assign(drop=respell(tally.counts["drop"], known))
    states = tally.states.set_axis(respell(tally.states.index.to_series(), known))
    read = states.index[~states["drop_status"].isin(_MISSING)]
    problems = unrecorded(counts[counts["drop"].isin(read)], drops, settings, tally.notes)
    if len(strays := read.difference([*known, *counts["drop"].unique()], sort=False)):
        text = f"{tally.source.name} has no fish on {listed(strays)}: not in the drops table."
        tally.notes.append(Note("warning", text))
    states = states.reindex(known)
    working = drops[f"{camera}_ok"].to_numpy()
    absent = states["drop_status"].isna().to_numpy() & working
    if absent.any() and not tally.complete:
        text = (
            f"{tally.source.name} has no {camera} row for {listed(known[absent])}. "
            "The camera is not marked as failed, so that is a count of zero."
        )
        tally.notes.append(Note("warning" if absent.sum() == working.sum() else "assumption", text))
    status = states["drop_status"].astype(object).fillna("unread" if tally.complete else "read")
    states["drop_status"] = status.replace("annotated", "read").where(working, "failed")
    tally.counts, tally.states = counts[counts["drop"].isin(known)], states
    return problems + (_check_frames(tally, drops) if camera == "down" else [])


def _check_frames(tally: Tally, drops: pd.DataFrame) -> list[str]:
    """A sum is divided by down_frames, so that must be the number of frames that were summed."""
    states = tally.states.assign(stated=drops["down_frames"].to_numpy(), row=drops.index)
    sums = tally.counts["drop"][tally.counts["metric"] == "sum"]
    summed = states.index.isin(sums) | (
        tally.metric == "sum" and ~states.index.isin(tally.counts["drop"])
    )
    read = states["drop_status"] == "read"
    unknown = read & summed & states["stated"].isna() & states["frames"].isna()
    if unknown.any():
        tally.states.loc[unknown, "drop_status"] = "failed"
        text = f"There is no down_frames to divide the sum by on {listed(states.index[unknown])}."
        tally.notes.append(Note("gap", text))
    has_column = "down_frames" in drops.attrs.get("present", ["down_frames"])
    compared = read & states["frames"].notna() & (summed | (has_column & states["stated"].notna()))
    wrong = states[compared & (states["frames"] != states["stated"])]
    table = next(iter(drops.attrs.get("inputs", [])), "The drops table")
    problems = [
        f"{table}, row {drop.row}: down_frames of drop {drop.Index} is "
        f"{'empty' if pd.isna(drop.stated) else format(drop.stated, 'g')}"
        f"{'' if has_column else ' (there is no such column)'}, but {drop.frames:g} frames were "
        f"read for {tally.source.name}. Make the two agree."
        for drop in wrong.head(MOST_PROBLEMS).itertuples()
    ]
    if len(wrong) > MOST_PROBLEMS:
        problems.append(f"{table}: and {len(wrong) - MOST_PROBLEMS:,} more drops like that.")
    return problems
