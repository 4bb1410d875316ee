"""Spreadsheets: those of GlobalArchive and CheckEM, and the one that `camera frames` writes."""

import pandas as pd

from echodrop.camera.drops import listed, respell
from echodrop.camera.names import with_taxa
from echodrop.camera.settings import MM_PER_UNIT, CameraSettings
from echodrop.camera.sources.annotations import (
    TAXON,
    Annotations,
    Campaign,
    has,
    optional,
    qualify,
    text,
)
from echodrop.errors import EchodropError
from echodrop.tables import Column, fold_name, read_header

_WHERE = (optional("opcode"), optional("sample"), optional("campaignid"))
_PART = optional("transect", "text", "period")


def counts(campaign: Campaign, settings: CameraSettings) -> Annotations:
    """A count sheet, which is counted already."""
    found, path = Annotations(campaign.name), campaign.files["count_sheet"]
    count = Column("count", "number", allow_empty=True, minimum=0, aliases=("maxn",))
    rows = _with_drop(found.table(path, (*_WHERE, _PART, *TAXON, count), campaign.options))
    found.rows = with_taxa(rows).rename(columns={"count": "number"})
    add_metadata(campaign, found, rows["drop"], success="successful_count")
    _by_transect(found, settings)
    repeats = found.rows.duplicated(["drop", "family", "species"]).sum()
    found.state(
        f"{path.name}: the counts are taken to be MaxN."
        + (f" {repeats:,} rows repeat a species on their drop, and are added." if repeats else "")
    )
    return found


def measurements(campaign: Campaign, settings: CameraSettings) -> Annotations:
    """A length sheet."""
    found, path = Annotations(campaign.name), campaign.files["length_sheet"]
    columns = (
        Column("length_mm", "number", allow_empty=True, aliases=("length",)),
        optional("number", "number", minimum=0),
        optional("count", "number", minimum=0),
        optional("range_mm", "number", "range"),
        optional("rms_mm", "number", "rms"),
        optional("precision_mm", "number", "precision"),
    )
    table = found.table(path, (*_WHERE, _PART, *TAXON, *columns), campaign.options)
    number = next((table[name] for name in ("number", "count") if has(table, name)), 1.0)
    rows = with_taxa(_with_drop(table)).assign(number=number)
    if "length" in map(fold_name, read_header(path, options=campaign.options)):
        unit = settings.length_unit or "mm"
        rows["length_mm"] *= MM_PER_UNIT[unit]
        found.state(f"{path.name}: Length has no unit in its header, and is taken as {unit}.")
    rows = rows[rows["length_mm"].notna() & (rows["number"] != 0)]
    found.state(
        f"{path.name}: {len(rows):,} rows have a length, and stand for "
        f"{rows['number'].sum():,.0f} fish; {len(table) - len(rows):,} have none."
    )
    found.rows = rows.assign(
        length_cm=rows["length_mm"] / 10,
        range_m=rows["range_mm"] / 1000,
        ray_error_mm=rows["rms_mm"],
    )
    add_metadata(campaign, found, rows["drop"], success="successful_length")
    _by_transect(found, settings)
    return found


def _with_drop(table: pd.DataFrame) -> pd.DataFrame:
    drop = text(table["opcode"]).where(lambda names: names != "", text(table["sample"]))
    for blank in table[drop == ""].head(1).itertuples():
        raise EchodropError(f"{blank.file}, row {blank.row}: no opcode or sample. Fill it in.")
    return table.assign(drop=qualify(drop, table["campaignid"]))


def _by_transect(found: Annotations, settings: CameraSettings) -> None:
    transect = text(found.rows["transect"])
    if settings.split_periods:
        split_drops(found, transect, None)
    elif (several := transect.groupby(found.rows["drop"]).nunique() > 1).any():
        found.warn(
            f"The several transects of {listed(several.index[several])} are taken together. "
            "To keep them apart, split them (--split-periods)."
        )


def split_drops(found: Annotations, parts: pd.Series, windows: pd.DataFrame | None) -> None:
    """Make a drop of each period. `windows` (drop, period) lists those without fish too."""
    pairs = pd.concat([found.rows[["drop"]].assign(period=parts), windows], ignore_index=True)
    whole = pairs["drop"].astype(object)
    names = whole.mask(pairs["period"] != "", whole + "-" + pairs["period"].astype(object))
    pieces = names.groupby(whole).unique()
    found.rows = found.rows.assign(drop=names.to_numpy()[: len(parts)])
    found.failed = [name for drop in found.failed for name in pieces.get(drop, [drop])]
    found.read = found.read and [name for drop in found.read for name in pieces.get(drop, [drop])]


def add_metadata(campaign: Campaign, found: Annotations, seen: pd.Series, *, success: str) -> None:
    """Take from the metadata which drops were read and which failed, and check `seen` by it."""
    if "metadata" not in campaign.files:
        return
    path = campaign.files["metadata"]
    table = found.table(path, (*_WHERE, optional(success)))
    names = respell(_with_drop(table)["drop"], [*seen.unique(), *(found.read or [])])
    answer = text(table[success]).map(fold_name)
    worked = answer.isin(["yes", "y", "true", "t", "1"])
    if not has(table, success):
        worked[:] = True
    # An empty answer says that the drop is still to be read, unless it has been.
    unsure = (answer == "") & ~worked & names.isin([*seen.unique(), *(found.read or [])])
    found.failed += list(names[~worked & ~unsure])
    found.read = list(dict.fromkeys([*names[worked], *(found.read or []), *seen.unique()]))
    if len(strays := seen[~seen.isin(names)]):
        found.warn(f"{path.name} has no record of {listed(strays)}, which has annotations.")


def frame_counts(campaign: Campaign, settings: CameraSettings) -> Annotations:
    """Counts frame by frame. A frame with no count filled in was not read."""
    found, path = Annotations(campaign.name), campaign.files["frame_counts"]
    columns = (
        Column("drop"),
        optional("camera"),
        optional("video"),
        Column("frame", "number", minimum=0),
        Column("species", allow_empty=True),
        Column("count", "number", allow_empty=True, minimum=0),
    )
    table = found.table(path, columns, campaign.options)
    table = table.assign(video=text(table["video"]), species=text(table["species"]), family="")
    named, count = table["species"] != "", table["count"]
    keys = ["drop", "video", "frame"]
    faults = {
        "has a count but no species": ~named & (count > 0),
        "has a species but no count": named & count.isna(),
        "repeats a species in its frame": named & table.duplicated([*keys, "species"]),
    }
    problems = [
        f"{path}, row {row}: {fault}. Give each species seen one row, and an empty frame a 0."
        for fault, rows in faults.items()
        for row in table["row"][rows].head(10)
    ]
    if problems:
        raise EchodropError(*problems)
    found.frames = table.loc[count.notna(), [*keys, "camera"]].drop_duplicates(keys)
    if unread := len(table.drop_duplicates(keys)) - len(found.frames):
        found.warn(f"{path.name}: {unread:,} frames have no count, and are taken as not read.")
    found.read = list(found.frames["drop"].unique())
    found.failed = list(table["drop"][~table["drop"].isin(found.read)].unique())
    found.rows = table[count > 0].rename(columns={"count": "number"})
    return found
