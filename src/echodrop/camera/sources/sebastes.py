"""SEBASTES: a project's SQLite database, or its TARGETS table saved as text."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.camera.settings import CameraSettings
from echodrop.camera.sources.annotations import (
    PIXELS,
    Annotations,
    Campaign,
    optional,
    qualify,
    text,
)
from echodrop.errors import EchodropError
from echodrop.tables import fold_name

_TEXT = ["project", "deployment_id", "species_group"]
_HEAD, _TAIL = ["hx", "hy", "hz"], ["tx", "ty", "tz"]
_CLICKS = ["lhx", "lhy", "rhx", "rhy", "ltx", "lty", "rtx", "rty"]


def marks(campaign: Campaign, settings: CameraSettings) -> Annotations:
    """The targets: one row is one animal in one frame."""
    found = _targets(campaign, ["frame_number"])
    for blank in found.rows[found.rows["frame_number"].isna()].head(1).itertuples():
        raise EchodropError(f"{blank.file}, row {blank.row}: no FRAME_NUMBER. Fill it in.")
    found.rows = found.rows.rename(columns={"frame_number": "frame"}).assign(video="")
    return found


def measurements(campaign: Campaign, settings: CameraSettings) -> Annotations:
    """The targets that have a length."""
    clicks = _CLICKS if settings.retriangulate else []
    found = _targets(campaign, ["length", "range", *_HEAD, *_TAIL, *clicks])
    rows = found.rows.rename(columns=dict(zip(_CLICKS, PIXELS, strict=True)))
    measured = rows["length"].notna()
    if clicks:
        measured |= rows[PIXELS].notna().all(axis=1)
    rows = rows[measured]
    # The program's own RANGE of a measured fish halves only the tail's X.
    middle = (rows[_HEAD].to_numpy(float) + rows[_TAIL].to_numpy(float)) / 2
    range_cm = pd.Series(np.linalg.norm(middle, axis=1), index=rows.index).fillna(rows["range"])
    unit = settings.length_unit or "cm"
    to_cm = {"mm": 0.1, "cm": 1.0, "m": 100.0}[unit]
    found.state(
        f"{found.inputs[0].name}: {len(rows):,} of {len(measured):,} targets have a length, taken "
        f"as {unit}. Range is found again from the head and tail, where both are given."
    )
    found.rows = rows.assign(
        length_cm=rows["length"] * to_cm, range_m=range_cm * to_cm / 100, rig=rows["drop"]
    )
    return found


def _targets(campaign: Campaign, numbers: list[str]) -> Annotations:
    found, path = Annotations(campaign.name), campaign.files["sebastes"]
    with path.open("rb") as file:
        is_database = file.read(6) == b"SQLite"
    opened = None
    if is_database:
        table, opened = _from_database(path, numbers)
        found.inputs.append(path)
    else:
        columns = [*map(optional, _TEXT), *(optional(name, "number") for name in numbers)]
        table = found.table(path, columns, campaign.options)
    both = pd.concat([table[_TEXT[:2]], opened], ignore_index=True)
    names = text(both["deployment_id"])
    if (names == "").all():
        names[:] = path.stem
        found.read = [path.stem]
        found.state(f'{path.name} names no deployment, so it is taken as one drop, "{path.stem}".')
    for row in table["row"][(names == "").to_numpy()[: len(table)]].head(1):
        raise EchodropError(f"{path}, row {row}: no DEPLOYMENT_ID. Fill it in.")
    names = qualify(names, both["project"])
    if opened is not None:
        found.read = list(names[names != ""].unique())
    species = text(table["species_group"]).replace("", "Unknown")
    scenery = species.isin([name for name in species.unique() if fold_name(name) == "scenerange"])
    found.state(
        f"{path.name}: each SEBASTES target is one animal."
        + (f" {scenery.sum():,} SceneRange rows are left out." if scenery.any() else "")
    )
    rows = table.assign(drop=names.to_numpy()[: len(table)], species=species, family="", number=1.0)
    found.rows = rows[~scenery]
    return found


def _from_database(path: Path, numbers: list[str]) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The targets, and the deployments that were opened if the database lists them."""
    try:
        # A file URI may not name a host, so a Windows share needs an empty one before its own.
        address = "file:///" + path.resolve().as_uri().removeprefix("file:").removeprefix("///")
        with closing(sqlite3.connect(f"{address}?mode=ro", uri=True)) as database:
            table = _select(database, "targets", _TEXT + numbers)
            opened = _select(database, "deployment", _TEXT[:2])
    except (sqlite3.Error, pd.errors.DatabaseError) as error:
        raise EchodropError(
            f"{path}: the database cannot be read ({error}). Close SEBASTES and copy it again."
        ) from None
    if table is None or "species_group" not in table.attrs["present"]:
        raise EchodropError(
            f"{path}: this database has no TARGETS table with SPECIES_GROUP. Name the SEBASTES "
            "project's database, not the camera's acquisition records."
        )
    table = table.assign(file=str(path), row=table.index + 1)
    for name in numbers:
        values = pd.to_numeric(table[name], errors="coerce").astype(float)
        bad = table[values.isna() & ~text(table[name]).isin(["", "None", "nan"])]
        if len(bad):
            raise EchodropError(
                f'{path}, TARGETS row {bad["row"].iloc[0]}: {name.upper()} "{bad[name].iloc[0]}" '
                "is not a number. Correct it in SEBASTES."
            )
        table[name] = values
    return table, opened


def _select(database: sqlite3.Connection, table: str, names: list[str]) -> pd.DataFrame | None:
    present = {row[1].casefold() for row in database.execute(f"PRAGMA table_info({table})")}
    if not present:
        return None
    cells = [
        f"{f'trim([{name}])' if name in _TEXT else f'[{name}]'} AS [{name}]"
        if name in present
        else f"NULL AS [{name}]"
        for name in names
    ]
    rows = pd.read_sql_query(f"SELECT {', '.join(cells)} FROM {table}", database)
    rows.attrs["present"] = sorted(present)
    return rows
