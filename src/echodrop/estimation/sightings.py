"""What the cameras saw on each drop, as arrays by drop and species."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from echodrop.errors import EchodropError, Note, some, suggest
from echodrop.estimation.data import PassData, fold, folded, refuse_rows, spellings
from echodrop.estimation.lengths import bin_lengths
from echodrop.estimation.settings import EstimationSettings
from echodrop.estimation.stratified import Floats


@dataclass(frozen=True)
class Sightings:
    """One pass's camera data. Drops are in the order of its table."""

    species: list[str]
    acoustic: NDArray[np.bool_]
    """By species: whether it shares the backscatter and the counted fish."""
    forward: Floats
    """The acoustic species' counts; all zero on a drop that cannot give their shares."""
    down_per_m2: Floats
    """NaN where missing."""
    lengths: pd.DataFrame
    """As `bin_lengths` gives them."""
    notes: list[Note]


def check_names(names: Iterable[str], known: Iterable[str], setting: str) -> None:
    """Refuse a setting that names a species which the survey does not have."""
    spelt = spellings(known)
    problems = [
        f'{setting} names "{name}", which is not a species of this survey. '
        f"{suggest(name, spelt.values())}"
        for name in names
        if fold(name) not in spelt
    ]
    if problems:
        raise EchodropError(*problems)


def known_species(data: PassData) -> list[str]:
    """Every species that a setting may name."""
    tables = [data.counts, data.lengths, data.length_weight]
    named = [name for table in tables if table is not None for name in table["species"].unique()]
    return [*data.species, *named]


def _on_drops(table: pd.DataFrame, drops: pd.DataFrame, source: str) -> pd.DataFrame:
    at = folded(table["drop"]).map({fold(name): i for i, name in enumerate(drops["drop"].tolist())})
    refuse_rows(table[at.isna()], source, 'the drop "{drop}" is not in the drops. Add it.')
    return table.assign(at=at.astype(int), key=folded(table["species"]))


def _counts(data: PassData) -> pd.DataFrame:
    repeated = folded(data.drops["drop"]).duplicated()
    refuse_rows(data.drops[repeated], "drops", 'the drop "{drop}" is listed twice. Rename one.')
    counts = _on_drops(data.counts, data.drops, "counts")
    counts["camera"] = folded(counts["camera"])
    counts["count"] = counts["count"].astype(float)
    counts["metric"] = folded(counts["metric"].fillna("sum")) if "metric" in counts else "sum"
    for wrong, message in (
        (~counts["camera"].isin(["forward", "down"]), 'camera is "{camera}". Use forward or down.'),
        (
            ~counts["metric"].isin(["sum", "mean", "maxn"]),
            'metric is "{metric}". Use sum, mean or maxn.',
        ),
        (
            (counts["count"] < 0) | np.isinf(counts["count"]),
            "count is {count}. Give zero or more, or leave it empty if it is missing.",
        ),
        (
            counts.duplicated(["at", "camera", "key"]),
            'a second {camera} count of {species} on drop "{drop}". Keep one row.',
        ),
    ):
        refuse_rows(counts[wrong], "counts", message)
    return counts


def _by_drop(rows: pd.DataFrame, values: ArrayLike, drops: int, keys: list[str]) -> Floats:
    """No row is a true zero."""
    array = np.zeros((drops, len(keys)))
    array[rows["at"].to_numpy(int), pd.Index(keys).get_indexer(rows["key"])] = values
    return array


def _down_per_m2(data: PassData, rows: pd.DataFrame, keys: list[str]) -> Floats:
    drops = data.drops
    working = drops["down_ok"].to_numpy(bool)
    for column in ("footprint_m2", "down_frames"):
        refuse_rows(
            drops[working & (drops[column].to_numpy(float) <= 0)],
            "drops",
            f'{column} of drop "{{drop}}" is {{{column}}}. Correct it, or set down_ok to false.',
        )
    frames = drops["down_frames"].to_numpy(float)[rows["at"].to_numpy(int)]
    per_frame = rows["count"].to_numpy(float) / np.where(rows["metric"] == "sum", frames, 1.0)
    per_frame[rows["count"].to_numpy(float) == 0] = 0.0
    footprint_m2 = np.where(working, drops["footprint_m2"].to_numpy(float), np.nan)
    return _by_drop(rows, per_frame, len(drops), keys) / footprint_m2[:, None]


def _metric_notes(start: str, forward: pd.DataFrame, background: pd.DataFrame) -> list[Note]:
    notes = []
    for camera, rows in (("forward", forward), ("down", background)):
        metrics = sorted(rows["metric"].unique())
        if len(metrics) > 1:
            text = (
                f"{start}: the {camera} counts mix metrics ({some(metrics)}), so drops and "
                "species are not on one footing. Use one metric."
            )
            notes.append(Note("warning", text))
    if (background["metric"] == "maxn").any():
        text = (
            f"{start}: background density comes from MaxN, the fullest frame, and so is biased "
            "upward. Count sampled frames (mean or sum) instead."
        )
        notes.append(Note("warning", text))
    return notes


def _species_notes(start: str, names: NDArray, acoustic: NDArray, chosen: bool) -> list[Note]:
    notes = []
    if acoustic.any():
        why = "acoustic_species" if chosen else "all that the forward camera saw"
        text = f"{start}: backscatter and counted fish are shared among"
        notes.append(Note("assumption", f"{text} {some(names[acoustic], most=50)} ({why})."))
    if acoustic.any() and not acoustic.all():
        why = "not in acoustic_species" if chosen else "not seen by the forward camera"
        text = f"{start}: the acoustic components of {some(names[~acoustic], most=50)} are taken"
        notes.append(Note("assumption", f"{text} as zero ({why})."))
    return notes


def sightings(data: PassData, settings: EstimationSettings) -> Sightings:
    """Check and arrange a pass's counts and lengths."""
    start, drops, known = f"Pass {data.name}", data.drops, known_species(data)
    counts, lengths = _counts(data), _on_drops(data.lengths, data.drops, "lengths")
    chosen = settings.acoustic_species or []
    check_names(chosen, known, "acoustic_species")
    names = spellings([*data.species, *counts["species"].unique(), *chosen])
    keys = sorted(names)
    if not keys:
        raise EchodropError(
            f"{start}: no camera saw a fish, so there is no species to share the backscatter "
            "among. Add the counts of this pass's drops."
        )
    forward_ok = drops["forward_ok"].to_numpy(bool)
    at, is_forward = counts["at"].to_numpy(int), (counts["camera"] == "forward").to_numpy(bool)
    working = np.where(is_forward, forward_ok[at], drops["down_ok"].to_numpy(bool)[at])
    ahead, below = counts[working & is_forward], counts[working & ~is_forward]
    forward = _by_drop(ahead, ahead["count"], len(drops), keys)
    acoustic = np.isin(keys, [fold(n) for n in chosen]) if chosen else (forward != 0).any(axis=0)
    forward[:, ~acoustic] = 0
    # The other species' counts on such a drop would pass for larger shares.
    blank = np.isnan(forward).any(axis=1)
    forward[blank] = 0

    species = [names[key] for key in keys]
    notes = _species_notes(start, np.array(species), acoustic, bool(chosen))
    far = drops["background"].to_numpy(bool)[below["at"].to_numpy(int)]
    notes += _metric_notes(start, ahead[ahead["key"].isin(np.array(keys)[acoustic])], below[far])
    if blank.any():
        text = (
            f"{start}: an empty forward count leaves {some(drops['drop'][blank])} out of the "
            "species shares. Fill it in to use the drop."
        )
        notes.append(Note("warning", text))
    measured = forward_ok[lengths["at"].to_numpy(int)]
    ignored = (counts["count"][~working] > 0).sum() + (~measured).sum()
    if ignored:
        text = f"{start}: {ignored} counts and lengths from cameras marked as failed are not used."
        notes.append(Note("warning", text))
    check_names(settings.length_stand_ins, known, "length_stand_ins")
    for setting in ("length_bin_cm", "total_from_fork"):
        if isinstance(table := getattr(settings, setting), dict):
            check_names((name for name in table if fold(name) != "default"), known, setting)
    binned, more = bin_lengths(data, lengths[measured], species, forward.sum(axis=0) > 0, settings)
    down = _down_per_m2(data, below, keys)
    return Sightings(species, acoustic, forward, down, binned, notes + more)
