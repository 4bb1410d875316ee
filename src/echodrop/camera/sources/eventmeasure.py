"""EventMeasure's text: the tables of a database export, and its reports."""

import numpy as np
import pandas as pd

from echodrop.camera.drops import listed, respell
from echodrop.camera.names import with_taxa
from echodrop.camera.settings import CameraSettings
from echodrop.camera.sources.annotations import (
    PIXELS,
    TAXON,
    Annotations,
    Campaign,
    has,
    optional,
    text,
)
from echodrop.camera.sources.sheets import add_metadata, split_drops
from echodrop.errors import EchodropError, some, suggest
from echodrop.tables import Column, fold_name

_DROP = Column("opcode")
_WHEN = (optional("period"), optional("time", "number", "time (mins)"))
_NUMBER = optional("number", "number", minimum=0)
_FRAME = (
    optional("filename", "text", "filenameleft"),
    Column("frame", "number", aliases=("frameleft",)),
)
_MEASURE = (
    optional("imageptpair", "number"),
    Column("length_mm", "number", allow_empty=True, aliases=("length",)),
    optional("precision_mm", "number", "precision"),
    optional("rms_mm", "number", "rms"),
    optional("range_mm", "number", "range"),
)
# Times are exported to five decimals of a minute.
_ROUNDING_MIN = 2e-5


def marks(campaign: Campaign, settings: CameraSettings) -> Annotations:
    """The marks to count: Points, or for want of any, the stereo measurements."""
    found = Annotations(campaign.name)
    columns = (_DROP, *_FRAME, *_WHEN, *TAXON, _NUMBER)
    rows = _fish(campaign, ["points"], columns, found) if "points" in campaign.files else None
    stereo: list[str] = [role for role in ("lengths", "points3d") if role in campaign.files]
    if stereo and (rows is None or rows.empty):
        rows, found.from_lengths = _fish(campaign, stereo, columns, found), True
        found.warn(
            f"{campaign.name or 'The export'} has no Points, so fish are counted from "
            f"{' and '.join(campaign.files[role].name for role in stereo)}. "
            "Any that were not measured are missed."
        )
        stereo = []
    assert rows is not None
    windows = _windows(campaign, found)
    _add_roster(campaign, found, windows, seen=list(rows["drop"].unique()))
    for role in stereo:
        measured = _fish(campaign, [role], (_DROP, _NUMBER), Annotations(""))
        found.inputs.append(campaign.files[role])
        lost = measured.loc[(measured["number"] > 0) & ~measured["drop"].isin(rows["drop"]), "drop"]
        if len(lost):
            found.failed += list(lost.unique())
            found.warn(
                f"On {listed(lost)} fish were measured but no Points marked: counts are missing."
            )
    rows = _animals(with_taxa(rows), found)
    outside = _outside(rows, windows, settings, found)
    if outside.any():
        (found.warn if outside.mean() > 0.2 else found.state)(
            f"{outside.sum():,} marks outside the analysis period, on "
            f"{listed(rows['drop'][outside])}, are not counted."
        )
    found.rows = rows[~outside].assign(video=lambda table: text(table["filename"]))
    _by_period(found, windows, settings)
    return found


def maxn_report(campaign: Campaign, settings: CameraSettings) -> Annotations:
    """A MaxN report, which is counted already."""
    found = Annotations(campaign.name)
    columns = (_DROP, *_WHEN, *TAXON, Column("maxn", "number", allow_empty=True, minimum=0))
    rows = found.table(campaign.files["maxn"], columns, campaign.options)
    rows = with_taxa(rows.rename(columns={"opcode": "drop", "maxn": "number"}))
    rows["period"] = text(rows["period"])
    windows = _windows(campaign, found)
    _add_roster(campaign, found, windows, seen=list(rows["drop"].unique()))
    rows = rows[~_outside(rows, windows, settings, found)]
    # Rows of one period are life stages, and add up at most; periods are looked at in turn.
    keys = ["drop", "family", "species"]
    if rows.duplicated([*keys, "period"]).any():
        found.warn(
            f"{campaign.files['maxn'].name} has several rows for one species on a drop, such as "
            "its life stages. They are added, which can overstate MaxN: export the Points."
        )
    found.rows = rows
    _by_period(found, windows, settings)
    totals = found.rows.groupby([*keys, "period"], as_index=False, sort=False).agg(
        number=("number", "sum"),
        known=("number", "count"),
        file=("file", "first"),
        row=("row", "first"),
    )
    totals["number"] = totals["number"].where(totals.pop("known") > 0)
    found.rows = totals.sort_values("number", ascending=False).drop_duplicates(keys).sort_index()
    return found


def measurements(campaign: Campaign, settings: CameraSettings) -> Annotations:
    """The lengths, with their clicked pixels if they are to be measured again."""
    found = Annotations(campaign.name, calibration=campaign.files.get("cameras"))
    rows = _fish(campaign, ["lengths"], (_DROP, *_WHEN, *TAXON, _NUMBER, *_MEASURE), found)
    # A report lists 3D points too, with no length.
    rows = _animals(with_taxa(rows[rows["length_mm"].notna()]), found)
    found.state(f"{campaign.files['lengths'].name}: EventMeasure's millimetres are turned to cm.")
    add_metadata(campaign, found, rows["drop"], success="successful_length")
    windows = _windows(campaign, found)
    outside = _outside(rows, windows, settings, found)
    # A period that was never closed marks the landing, and sets no window for measuring.
    open_ended = rows["drop"].isin(windows["drop"][windows["timeend"].isna()])
    kept = outside & open_ended & (not settings.periods and not settings.split_periods)
    if kept.any():
        found.warn(
            f"{kept.sum():,} lengths on {listed(rows['drop'][kept])} were taken before a period "
            "that has no end. They are kept; name the period to reject them."
        )
    rows = rows.assign(
        length_cm=rows["length_mm"] / 10,
        range_m=rows["range_mm"] / 1000,
        ray_error_mm=rows["rms_mm"],
        reason=np.where(outside & ~kept, "outside the analysis period", ""),
        rig=rows["drop"],
    )
    found.rows = _with_pixels(rows, campaign, found) if settings.retriangulate else rows
    _by_period(found, windows, settings)
    return found


def _fish(
    campaign: Campaign, roles: list[str], columns: tuple[Column, ...], found: Annotations
) -> pd.DataFrame:
    tables = []
    for role in roles:
        table = found.table(campaign.files[role], columns, campaign.options)
        tables.append(table if has(table, "number") else table.assign(number=1.0))
    rows = pd.concat(tables, ignore_index=True).rename(columns={"opcode": "drop"})
    return rows.assign(period=text(rows["period"])) if "period" in rows else rows


def _animals(rows: pd.DataFrame, found: Annotations) -> pd.DataFrame:
    """Leave out the marks that stand for no fish, and say what the rest stand for."""
    number = rows["number"]
    fish = rows[number > 0]
    statement = (
        f"{len(fish):,} EventMeasure rows stand for {number.sum():,.0f} fish, by their Number."
    )
    for count, kind in (
        ((number == 0).sum(), "synchronisation marks (Number 0)"),
        (number.isna().sum(), "notes with no Number"),
    ):
        statement += f" {count:,} {kind} are left out." if count else ""
    found.state(statement)
    named = rows[number.isna() & (rows["species"] != "Unknown spp")]
    if len(named):
        found.warn(
            f"{named['file'].iloc[0]}, row {some(named['row'])}: a species is named but Number is "
            "empty, so no fish is taken from the row. Fill it in if there was one."
        )
    return fish


def _windows(campaign: Campaign, found: Annotations) -> pd.DataFrame:
    if "periods" not in campaign.files:
        kinds = {"drop": object, "period": object, "timestart": float, "timeend": float}
        return pd.DataFrame(columns=list(kinds)).astype(kinds)
    columns = [_DROP, optional("period"), Column("timestart", "number")]
    columns += [optional("timeend", "number"), optional("hasend", "number")]
    table = found.table(campaign.files["periods"], columns).rename(columns={"opcode": "drop"})
    table["timeend"] = table["timeend"].mask(table["hasend"] == 0)
    return table.assign(period=text(table["period"]))[["drop", "period", "timestart", "timeend"]]


def _outside(
    rows: pd.DataFrame, windows: pd.DataFrame, settings: CameraSettings, found: Annotations
) -> pd.Series:
    """Which rows lie outside the periods in use. A drop with no period is used whole."""
    labels = {name for name in {*rows["period"].unique(), *windows["period"]} if name}
    wanted = {fold_name(name) for name in settings.periods}
    for name in settings.periods:
        if fold_name(name) not in {fold_name(label) for label in labels}:
            raise EchodropError(
                f'{found.inputs[0]}: no period is "{name}". {suggest(name, labels)}'
            )
    used = [label for label in labels if not wanted or fold_name(label) in wanted]
    inside = rows["period"].isin(used)
    having = {*rows["drop"][inside].unique(), *windows["drop"][windows["period"].isin(used)]}
    # Where the Period table gives the window, the time decides.
    timed = rows.loc[rows["time"].notna(), ["drop", "time"]].reset_index(names="mark")
    timed = timed.merge(windows[windows["period"].isin(used)], on="drop")
    late = timed["time"] > timed["timeend"] + _ROUNDING_MIN
    within = (timed["time"] >= timed["timestart"] - _ROUNDING_MIN) & ~late
    inside.loc[timed["mark"].unique()] = False
    inside.loc[timed["mark"][within].unique()] = True
    without = [
        drop
        for drop in dict.fromkeys([*(found.read or []), *rows["drop"].unique()])
        if drop not in having
    ]
    if used:
        found.state(f"The analysis periods are: {some(sorted(used))}.")
    if wanted and without:
        found.failed += without
        found.warn(f"No period of that name is on {listed(without)}, which is taken as missing.")
    elif used and (whole := rows["drop"][rows["drop"].isin(without)]).size:
        found.warn(f"There is no period on {listed(whole)}, so the whole video is used.")
    return ~inside & (rows["drop"].isin(having) | bool(wanted))


def _by_period(found: Annotations, windows: pd.DataFrame, settings: CameraSettings) -> None:
    rows = found.rows
    if settings.periods:
        wanted = {fold_name(name) for name in settings.periods}
        windows = windows[windows["period"].map(fold_name).isin(wanted)]
    if settings.split_periods:
        split_drops(found, rows["period"], windows)
        return
    pairs = pd.concat([rows[["drop", "period"]].drop_duplicates(), windows[["drop", "period"]]])
    pairs = pairs[pairs["period"] != ""]
    periods = respell(pairs["period"]).groupby(pairs["drop"].to_numpy()).nunique()
    if (periods > 1).any():
        found.warn(
            f"The several periods of {listed(periods.index[periods > 1])} are taken together. "
            "If they are transects or separate drops, split them (--split-periods)."
        )


def _add_roster(
    campaign: Campaign, found: Annotations, windows: pd.DataFrame, *, seen: list[str]
) -> None:
    """A drop that was opened in EventMeasure is in these tables even if it had no fish."""
    opened = list(windows["drop"])
    for role in ("movies", "info", "origin"):
        if role in campaign.files:
            opened += list(found.table(campaign.files[role], [_DROP])["opcode"])
    if opened:
        found.read = list(dict.fromkeys([*opened, *seen]))
    add_metadata(campaign, found, pd.Series(seen, dtype=object), success="successful_count")


def _with_pixels(rows: pd.DataFrame, campaign: Campaign, found: Annotations) -> pd.DataFrame:
    if "pixels" not in campaign.files:
        raise EchodropError(
            f"{campaign.files['lengths']}: measuring again needs the export's _ImagePtPair.txt "
            "beside it, which holds the clicked pixels. Export it, or use the exported lengths."
        )
    names = ["lx", "ly", "rx", "ry"]
    columns = [_DROP, *(Column(name, "number") for name in ["imageptpair", "index", *names])]
    clicks = found.table(campaign.files["pixels"], columns).rename(columns={"opcode": "drop"})
    keys = ["drop", "imageptpair"]
    for again in clicks[clicks.duplicated([*keys, "index"])].head(1).itertuples():
        raise EchodropError(
            f"{again.file}, row {again.row}: pair {again.imageptpair:g} of drop {again.drop} is "
            "there twice. Export the campaign again, with one .EMObs file for each OpCode."
        )
    for end in (0, 1):
        part = clicks.loc[clicks["index"] == end, keys + names]
        part.columns = keys + PIXELS[4 * end : 4 * end + 4]
        rows = rows.merge(part, on=keys, how="left")
    return rows
