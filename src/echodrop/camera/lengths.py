"""Lengths for a survey: read or measured again, checked, and matched to its drops."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from echodrop.camera.calibration import Calibration, read_calibration
from echodrop.camera.calibration_formats import import_calibration
from echodrop.camera.drops import listed, respell, row_problems, unrecorded
from echodrop.camera.names import read_names
from echodrop.camera.settings import CameraSettings, locate
from echodrop.camera.sources import PIXELS, Annotations, read_measurements, recognise
from echodrop.camera.stereo import measure
from echodrop.errors import EchodropError, Note, some
from echodrop.tables import Column, TableOptions, fold_name, read_header

_QUALITY = ["range_m", "ray_error_mm", "precision_mm"]
_COLUMNS = ["drop", "species", "family", "length_cm", "number", *_QUALITY, "reason", "file", "row"]
# A median above this share of max_length_cm is taken for millimetres; one under 2 cm, for metres.
_MEDIAN_SHARE, _LEAST_MEDIAN_CM = 0.4, 2.0
_MOST_FISH = 10_000_000


class Lengths(NamedTuple):
    """Every measurement of a source. A rejected one has a ``reason``."""

    rows: pd.DataFrame
    notes: list[Note]
    inputs: list[Path]


def load_lengths(
    source: str | Path,
    *,
    drops: pd.DataFrame,
    settings: CameraSettings | None = None,
    options: TableOptions | None = None,
    base_dir: str | Path = ".",
    species: Iterable[str] = (),
) -> pd.DataFrame:
    """Read a survey's lengths from a plain table or from annotations.

    Parameters
    ----------
    drops : DataFrame
        From `read_drops`.
    species : iterable of str
        The counts' names, whose spelling the lengths take.

    Returns
    -------
    DataFrame
        drop, species, length_cm, and number: the fish that the row stands for.
        ``attrs`` holds ``notes`` and ``inputs``.
    """
    rows, notes, inputs = read_lengths(
        locate(source, base_dir),
        drops=drops,
        settings=settings or CameraSettings(),
        options=options,
        base_dir=base_dir,
    )
    kept = rows[rows["reason"] == ""]
    kept = kept.assign(species=respell(kept["species"], dict.fromkeys(species)))
    kinds = {"drop": str, "species": str, "length_cm": float, "number": float}
    lengths = kept[list(kinds)].astype(kinds).reset_index(drop=True)
    lengths.attrs = {"notes": notes, "inputs": inputs}
    return lengths


def read_lengths(
    source: Path,
    *,
    drops: pd.DataFrame | None,
    settings: CameraSettings,
    options: TableOptions | None = None,
    base_dir: str | Path = ".",
) -> Lengths:
    """Every measurement of a source, with the reason for each that is rejected."""
    names = read_names(settings, base_dir)
    notes: list[Note] = []
    campaigns = recognise(source, options, notes)
    plain = "plain" in campaigns[0].files
    if plain:
        parts = [_plain(source, options, settings.length_unit)]
    else:
        parts = read_measurements(campaigns, settings, options)
    if not parts:
        raise EchodropError(
            f"{source}: there are no lengths here. Name an EventMeasure export with its "
            "_Lengths.txt, a length spreadsheet, SEBASTES targets or a VIAME CSV."
        )
    tables = [_screened(part, settings, base_dir) for part in parts]
    notes += [note for part in parts for note in part.notes]
    rows = names.rename(pd.concat(tables, ignore_index=True), notes)
    rows["drop"] = respell(rows["drop"], [] if drops is None else drops["drop"])
    problems = _unit_problems(rows, source, settings, notes, plain=plain)
    if drops is not None:
        problems += unrecorded(rows, drops, settings, notes)
        rows = rows[rows["drop"].isin(drops["drop"])]
        failed = rows["drop"].isin(drops["drop"][~drops["forward_ok"]])
        rows = rows.assign(reason=rows["reason"].mask(failed, "the forward camera failed"))
    if problems:
        raise EchodropError(*problems)
    notes += _outcome(rows, source, settings, plain=plain)
    inputs = [*(path for part in parts for path in part.inputs), *names.inputs]
    return Lengths(rows, list(dict.fromkeys(notes)), list(dict.fromkeys(inputs)))


def one_row_per_fish(rows: pd.DataFrame) -> pd.DataFrame:
    """The accepted lengths, each repeated by its number, so that a plain mean is the true one."""
    kept = rows[rows["reason"] == ""]
    number = kept["number"]
    for odd in kept[number % 1 > 0].head(1).itertuples():
        raise EchodropError(
            f"{odd.file}, row {odd.row}: {odd.number:g} is not a whole number of fish. Correct it."
        )
    if number.sum() > _MOST_FISH:
        most = kept.loc[number.idxmax()]
        raise EchodropError(
            f"{most['file']}: the lengths stand for over {_MOST_FISH:,} fish, the limit. "
            f"Check the number {most['number']:g} in row {most['row']}."
        )
    names = ["drop", "species", "length_cm", "exported_length_cm", *_QUALITY]
    table = kept[[name for name in names if name in kept]]
    return table.iloc[np.repeat(np.arange(len(kept)), number.astype(int))].reset_index(drop=True)


def rejections(rows: pd.DataFrame) -> pd.DataFrame:
    """The rejected lengths, with the reason and the place of each."""
    names = ["drop", "species", "length_cm", "exported_length_cm", "number", *_QUALITY]
    names += ["reason", "file", "row"]
    return rows.loc[rows["reason"] != "", [name for name in names if name in rows]]


def _plain(path: Path, options: TableOptions | None, unit: str | None) -> Annotations:
    columns = [
        Column("drop"),
        Column("species"),
        Column("length_cm", "number", allow_empty=True, positive=True),
        Column("number", "number", required=False, default=1.0, minimum=0),
    ]
    if unit is not None and "length" in map(fold_name, read_header(path, options=options)):
        options = options or TableOptions()
        options = options.model_copy(update={"units": {"length_cm": unit} | options.units})
    found = Annotations(path.stem, known_format=False)
    table = found.table(path, columns, options)
    found.rows = table[table["number"] > 0].assign(family="")
    return found


def _screened(part: Annotations, settings: CameraSettings, base_dir: str | Path) -> pd.DataFrame:
    """One campaign's rows in the common columns, each with the first reason to reject it."""
    rows = part.rows.reindex(columns=_COLUMNS).astype(dict.fromkeys(_QUALITY, float))
    reason = rows["reason"].astype(object).fillna("")
    faults = {"the drop is marked as unsuccessful": rows["drop"].isin(part.failed)}
    if settings.retriangulate:
        rows["exported_length_cm"] = rows["length_cm"]
        faults |= _measure_again(part, rows, settings, base_dir)
    length_cm = rows["length_cm"]
    faults |= {
        "no length": ~(length_cm > 0),
        "no number of fish": rows["number"].isna(),
        f"ray error over {settings.max_ray_error_mm:g} mm": (
            rows["ray_error_mm"] > settings.max_ray_error_mm
        ),
        f"range over {settings.max_range_m:g} m": rows["range_m"] > settings.max_range_m,
        f"precision over {settings.max_precision_percent:g}% of the length": (
            rows["precision_mm"] * 10 > settings.max_precision_percent * length_cm
        ),
        f"longer than {settings.max_length_cm:g} cm": length_cm > settings.max_length_cm,
    }
    for text, faulty in faults.items():
        reason = reason.mask(faulty & (reason == ""), text)
    return rows.assign(reason=reason)


def _measure_again(
    part: Annotations, rows: pd.DataFrame, settings: CameraSettings, base_dir: str | Path
) -> dict[str, pd.Series]:
    """Put lengths from the clicked pixels in `rows`, and return what kept any from being found."""
    if PIXELS[0] not in part.rows:
        raise EchodropError(
            f"{part.inputs[0]}: this has no clicked pixels to measure from. Only EventMeasure's "
            "database export and SEBASTES targets have them."
        )
    calibration = _calibration(part, settings, base_dir)
    rigs = {fold_name(rig.drop or ""): rig for rig in calibration.rig}
    pixels = part.rows[PIXELS].to_numpy(float)
    clicked = np.isfinite(pixels).all(axis=1)
    found, calibrated = np.full((len(rows), 3), np.nan), np.zeros(len(rows), bool)
    for drop, at in part.rows.groupby("rig").indices.items():
        if rig := rigs.get(fold_name(drop), rigs.get("")):
            calibrated[at] = True
            at = at[clicked[at]]
            found[at] = np.column_stack(measure(rig, pixels[at]))
    rows[["length_cm", "range_m", "ray_error_mm"]] = found / (10, 1000, 1)
    change = (rows["length_cm"] / rows["exported_length_cm"] - 1).abs().dropna()
    if len(change):
        (part.warn if change.median() > 0.05 else part.state)(
            f"Measured again with {calibration.source or 'the calibration'}, "
            f"{(change <= 0.01).sum():,} of {len(change):,} lengths are within 1% of the exported "
            f"ones. The median difference is {change.median():.3%}, the largest {change.max():.2%}."
        )
    faults = {
        "no calibration for this drop": ~calibrated,
        "no clicked pixels": ~clicked,
        "the rays do not meet in front of the cameras": np.isnan(found[:, 0]),
    }
    return {text: pd.Series(faulty, index=rows.index) for text, faulty in faults.items()}


def _calibration(part: Annotations, settings: CameraSettings, base_dir: str | Path) -> Calibration:
    if settings.calibration is not None:
        path = locate(settings.calibration, base_dir)
        calibration = read_calibration(path)
    elif part.calibration is not None:
        path = part.calibration
        calibration = import_calibration([path], unit=None, medium="water", notes=part.notes)[0]
    else:
        raise EchodropError(
            f"{part.inputs[0]}: measuring again needs a calibration, and there is no _Camera.txt "
            "beside it. Make or import one with `echodrop camera calibrate`, and give it with "
            "--calibration (calibration under [camera] in a survey file)."
        )
    part.inputs.append(path)
    if any(rig.right is None for rig in calibration.rig):
        raise EchodropError(
            f"{path}: this is of one camera, and lengths need a pair's calibration."
        )
    if calibration.medium == "air":
        part.warn(f"{path.name} was made in air, so lengths taken in water with it are biased.")
    return calibration


def _unit_problems(
    rows: pd.DataFrame, source: Path, settings: CameraSettings, notes: list[Note], *, plain: bool
) -> list[str]:
    length_cm = rows.set_index("row")["length_cm"].dropna()
    if length_cm.empty:
        return []
    median, longest = length_cm.median(), settings.max_length_cm
    cure = (
        "put it in the header, as in length_mm"
        if plain
        else "check --length-unit and the calibration's"
    )
    if median > _MEDIAN_SHARE * longest or median < _LEAST_MEDIAN_CM:
        big = median > _LEAST_MEDIAN_CM
        return [
            f"{source}, row {(length_cm - median).abs().idxmin()}: the median length is "
            f"{median:g} cm, which looks like {'millimetres' if big else 'metres'} in a centimetre "
            f"column. If the unit is another, {cure}."
            + (" If the fish are that long, raise max_length_cm." if big else "")
        ]
    if median < 2.5 * _LEAST_MEDIAN_CM:
        text = f"{source.name}: the median length is only {median:.3g} cm. Check the unit."
        notes.append(Note("warning", text))
    if not plain:
        return []
    # A few rows typed in millimetres are ten times their species' usual length.
    usual = rows.groupby("species")["length_cm"].transform("median")
    odd = rows["row"][(rows["length_cm"] > 5 * usual) & (rows["length_cm"] > 100) | (usual > 150)]
    if len(odd):
        text = f"{source.name}, row {some(odd)}: the length may be in millimetres. Check it."
        notes.append(Note("warning", text))
    return row_problems(
        source,
        length_cm[length_cm > longest],
        f"is over max_length_cm ({longest:g}), and looks like millimetres. Correct it.",
    )


def _outcome(
    rows: pd.DataFrame, source: Path, settings: CameraSettings, *, plain: bool
) -> list[Note]:
    notes = []
    if not plain and rows[_QUALITY].notna().any(axis=None):
        text = (
            f"Where the source gives them, a length needs a range of at most "
            f"{settings.max_range_m:g} m, a ray error of at most {settings.max_ray_error_mm:g} mm "
            f"and a precision within {settings.max_precision_percent:g}%."
        )
        notes.append(Note("assumption", text))
    rejected = rows[rows["reason"] != ""]
    if len(rejected):
        reasons = (f"{why} ({n:,})" for why, n in rejected["reason"].value_counts().items())
        text = (
            f"{source.name}: {len(rejected):,} of {len(rows):,} lengths are rejected, on "
            f"{listed(rejected['drop'])}: {some(reasons)}. Their fish stay in the counts."
        )
        notes.append(Note("warning", text))
    if len(rejected) == len(rows):
        notes.append(Note("gap", f"{source.name} gives no lengths."))
    return notes
