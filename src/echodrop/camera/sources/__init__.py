"""Annotations as other programs export them."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from echodrop.camera.drops import listed
from echodrop.camera.settings import CameraSettings
from echodrop.camera.sources import eventmeasure, sebastes, sheets, viame
from echodrop.camera.sources.annotations import PIXELS, Annotations, Campaign
from echodrop.camera.sources.recognise import recognise
from echodrop.errors import Note
from echodrop.tables import TableOptions, fold_name

__all__ = ["PIXELS", "Annotations", "Campaign", "read_marks", "read_measurements", "recognise"]

_Reader = Callable[[Campaign, CameraSettings], Annotations]

_OWN_NAMES = ("columns", "constants", "units")

# The table that a campaign is read from: the first of these that it has.
_MARKS: dict[str, _Reader] = {
    "points": eventmeasure.marks,
    "maxn": eventmeasure.maxn_report,
    "count_sheet": sheets.counts,
    "frame_counts": sheets.frame_counts,
    "sebastes": sebastes.marks,
    "viame": viame.marks,
    "lengths": eventmeasure.marks,
    "points3d": eventmeasure.marks,
}
_MEASUREMENTS: dict[str, _Reader] = {
    "lengths": eventmeasure.measurements,
    "length_sheet": sheets.measurements,
    "sebastes": sebastes.measurements,
    "viame": viame.measurements,
}


def read_marks(
    campaigns: list[Campaign], settings: CameraSettings, options: TableOptions | None
) -> list[Annotations]:
    """What each campaign holds to count from."""
    parts = _read(campaigns, _MARKS, settings, options)
    counted = {drop for part in parts if not part.from_lengths for drop in part.drops()}
    # A report of lengths beside a report of counts describes the same fish again.
    return _keep_apart([p for p in parts if not (p.from_lengths and counted & set(p.drops()))])


def read_measurements(
    campaigns: list[Campaign], settings: CameraSettings, options: TableOptions | None
) -> list[Annotations]:
    """The lengths that each campaign holds."""
    return _keep_apart(_read(campaigns, _MEASUREMENTS, settings, options))


def _read(
    campaigns: list[Campaign],
    readers: dict[str, _Reader],
    settings: CameraSettings,
    options: TableOptions | None,
) -> list[Annotations]:
    # A known format has its own columns and units; the rest of a user's mapping still holds.
    options = options and options.model_copy(update=dict.fromkeys(_OWN_NAMES, {}))
    parts = []
    for campaign in campaigns:
        role = next((role for role in readers if role in campaign.files), None)
        if role is not None:
            parts.append(readers[role](replace(campaign, options=options), settings))
    return parts


def _keep_apart(parts: list[Annotations]) -> list[Annotations]:
    """Put the campaign before the name of a drop that several campaigns have."""
    names = pd.Series([name for part in parts for name in {*map(fold_name, part.drops())}])
    repeated = set(names[names.duplicated()])
    for part in parts if repeated else []:
        stem = part.name or Path(part.inputs[0]).stem
        new = {drop: f"{stem}/{drop}" for drop in part.drops() if fold_name(drop) in repeated}
        if new:
            part.rename(new)
            text = f"Names recur between campaigns, so {stem} has {listed(new.values())}."
            part.notes.append(Note("warning", text))
    return parts
