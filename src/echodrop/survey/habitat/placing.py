"""Give each drop the stratum at its position."""

from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError, Note, some
from echodrop.survey.habitat.faults import distance_text
from echodrop.survey.habitat.strata import OFF_MAP, HabitatMap


def place_drops(
    habitat: HabitatMap, drops: pd.DataFrame, source: Path
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    """The drops that are in a stratum, and those that are in none, with the `reason`.

    A drop without a position keeps the stratum that its row names.
    """
    latitude, longitude = drops[["latitude", "longitude"]].to_numpy(float).T
    located = np.isfinite(latitude + longitude)
    mapped = habitat.stratum_at(latitude, longitude)
    stratum = np.where(located, mapped, habitat.stratum_named(drops))
    placed = stratum != OFF_MAP
    if located.any() and not placed[located].any():
        raise EchodropError(
            f"No drop of {source} lies on {habitat.path.name}. "
            + habitat.why_missed(latitude[located], longitude[located])
        )
    if len(drops) and not placed.any():
        raise EchodropError(
            f"{source}: no drop has a position, or a region and habitat of {habitat.path.name}. "
            "Give one or the other."
        )
    names, outside = drops["drop"], located & ~placed
    off_m = habitat.mosaic.distance_m(habitat.plane.xy(latitude[outside], longitude[outside]))
    named = habitat.named(drops, stratum)
    differs = placed & ~habitat.agreement(drops)[np.arange(len(drops)), stratum]
    changes = (
        names + " (" + stratum_label(drops) + " in the table, " + stratum_label(named) + " mapped)"
    )
    strays = zip(names[outside], map(distance_text, off_m), strict=True)
    findings = [
        ("gap", [f"{name} ({off} off)" for name, off in strays], "lie outside every stratum of "
         "the map, and are left out with their counts and lengths"),
        ("gap", names[~located & ~placed], "have neither a position nor a region and habitat of "
         "the map, and are left out with their counts and lengths"),
        ("assumption", names[~located & placed], "have no position, and keep the table's stratum"),
        ("warning", changes[differs], "take the map's stratum, which is not the table's"),
    ]  # fmt: skip
    notes = [
        Note(kind, f"{source.name}: these drops {text}: {some(items)}.")  # type: ignore[arg-type]
        for kind, items, text in findings
        if len(items)
    ]
    reason = np.where(located, "outside every stratum", "no position and no stratum")
    return named[placed], drops.assign(reason=reason)[~placed], notes


def stratum_label(table: pd.DataFrame) -> pd.Series:
    """Region/habitat, or the one of them that is given."""
    return (table["region"].astype(str) + "/" + table["habitat"].astype(str)).str.strip("/")
