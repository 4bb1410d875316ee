"""The drops table, and the matching of other tables' drops to it."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from echodrop.camera.settings import CameraSettings
from echodrop.errors import EchodropError, Note, some, suggest
from echodrop.tables import Column, TableOptions, fold_name, read_table

MOST_PROBLEMS = 10

_IDENTITY = (
    Column("drop"),
    Column("pass", required=False, default="1"),
    Column(
        "down_frames",
        "number",
        required=False,
        allow_empty=True,
        default=1,
        minimum=0,
        aliases=("frames", "frames_read", "n_frames"),
    ),
    Column("forward_ok", "bool", required=False, default=True),
    Column("down_ok", "bool", required=False, default=True),
)
_PLACE = (
    Column("time", "time", required=False, allow_empty=True),
    Column("latitude", "latitude", allow_empty=True),
    Column("longitude", "longitude", allow_empty=True),
    Column("region", required=False, allow_empty=True),
    Column("habitat", required=False, allow_empty=True),
    Column("height_m", "number", required=False, allow_empty=True),
    Column("tilt_deg", "number", required=False, aliases=("tilt",), minimum=-180, maximum=180),
    Column("roll_deg", "number", required=False, aliases=("roll",), minimum=-180, maximum=180),
)
_ORDER = [
    "drop", "pass", "time", "latitude", "longitude", "region", "habitat", "height_m",
    "down_frames", "forward_ok", "down_ok", "tilt_deg", "roll_deg",
]  # fmt: skip
# No camera reads the seabed from higher than this, so a greater height is in another unit.
_HIGHEST_M = 15.0


def read_drops(path: str | Path, *, options: TableOptions | None = None) -> pd.DataFrame:
    """Read the drops table.

    Returns
    -------
    DataFrame
        Indexed by the file's row. Absent positions, heights and angles are NaN, and an absent
        region or habitat is "". ``attrs`` holds ``notes``, ``inputs``, and ``present``: the columns
        that the file had.
    """
    table = read_table(path, _IDENTITY + _PLACE, options=options, unique=("drop",))
    attrs = dict(table.attrs)
    drops = _with_flags(table)[_ORDER]
    working = drops[drops["down_ok"]]
    height_m, frames = working["height_m"], working["down_frames"]
    cure = "Correct it, or set down_ok to false."
    problems = [
        *row_problems(path, height_m[height_m <= 0], f"is not above the seabed. {cure}"),
        *row_problems(
            path,
            height_m[height_m > _HIGHEST_M],
            "is too high for a camera in metres. If the unit is another, put it in the header, "
            "as in height_cm.",
        ),
        *row_problems(
            path,
            frames[(frames == 0) | (frames % 1 > 0)],
            f"is not a number of frames read by a working camera. {cure}",
        ),
    ]
    if problems:
        raise EchodropError(*problems)
    drops["height_m"] = drops["height_m"].where(drops["height_m"] > 0)
    notes = [*attrs.get("notes", []), *_gaps(drops, Path(path).name)]
    drops.attrs = attrs | {"notes": notes, "inputs": [Path(path)]}
    return drops


def read_drop_list(path: str | Path) -> pd.DataFrame:
    """Read only what counting needs of a drops table: names, passes, frames and failures."""
    drops = _with_flags(read_table(path, _IDENTITY, unique=("drop",)))
    drops.attrs["inputs"] = [Path(path)]
    return drops


def _with_flags(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype({"forward_ok": bool, "down_ok": bool, "down_frames": float})


def _gaps(drops: pd.DataFrame, name: str) -> list[Note]:
    no_place = drops["latitude"].isna() | drops["longitude"].isna()
    gaps = {
        "the forward camera failed, so its counts are missing": ~drops["forward_ok"],
        "the down camera failed, so its counts are missing": ~drops["down_ok"],
        "there is no height_m, so no footprint and no background density": (
            drops["down_ok"] & drops["height_m"].isna()
        ),
        "there is no position, so no distance to the schools and no background density": (
            no_place & (drops["forward_ok"] | drops["down_ok"])
        ),
    }
    return [
        Note("gap", f"{name}: on {listed(drops['drop'][rows])} {text}.")
        for text, rows in gaps.items()
        if rows.any()
    ]


def listed(drops: Iterable[str]) -> str:
    """Drops for a message: how many, and the first few."""
    names = list(dict.fromkeys(drops))
    return f"drop {names[0]}" if len(names) == 1 else f"{len(names):,} drops ({some(names)})"


def row_problems(path: str | Path, values: pd.Series, text: str) -> list[str]:
    """A message for each of the first few bad cells of a column, which is indexed by row."""
    problems = [
        f"{path}, row {row}: {values.name} {value:g} {text}"
        for row, value in values.head(MOST_PROBLEMS).items()
    ]
    if len(values) > MOST_PROBLEMS:
        problems.append(f"{path}: and {len(values) - MOST_PROBLEMS:,} more rows like that.")
    return problems


def respell(names: pd.Series, known: Iterable[str] = ()) -> pd.Series:
    """Give one spelling to names that differ in case or spaces: the known one, or the first."""
    spelling = {fold_name(name): name for name in reversed(list(known))}
    return names.map(
        {name: spelling.setdefault(fold_name(name), name) for name in names.dropna().unique()}
    )


def unrecorded(
    rows: pd.DataFrame, drops: pd.DataFrame, settings: CameraSettings, notes: list[Note]
) -> list[str]:
    """The problems of annotations (drop, file, row) whose drop is not in the drops table."""
    strays = rows[~rows["drop"].isin(drops["drop"])].drop_duplicates("drop")
    if not len(strays):
        return []
    if settings.unrecorded_drops == "leave_out":
        text = f"The annotations of {listed(strays['drop'])} are left out: not in the drops table."
        notes.append(Note("gap", text))
        return []
    problems = []
    for stray in strays.head(MOST_PROBLEMS).itertuples():
        hint = suggest(stray.drop, drops["drop"]).partition("Known:")[0]
        problems.append(
            f'{stray.file}, row {stray.row}: drop "{stray.drop}" has annotations but no record in '
            f"the drops table. {hint}Add it there or correct the name."
        )
    if len(strays) > 1:
        problems.append(
            f"In all, {listed(strays['drop'])} have no record. To go on without them, set "
            'unrecorded_drops = "leave_out" under [camera] in the survey file.'
        )
    return problems
