"""A sphere calibration's table, its file and its picture."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from echodrop.errors import EchodropError, Note
from echodrop.physics.sphere import named_sphere
from echodrop.report.calibration import draw_calibration
from echodrop.sounders.calibration_file import FORMAT, FORMAT_VERSION, CalibrationFile
from echodrop.survey.cache import checksum
from echodrop.survey.paths import labels
from echodrop.survey.sphere import Calibrated, SphereSettings
from echodrop.tables import Outputs, provenance

_SPHERE_ERROR_DB = 0.1
"""An allowance for a real sphere's departure from the theory, which no echo can show."""


def _applied(result: Calibrated) -> dict[str, float]:
    fit = result.fit
    offsets = {"ts_offset_db": fit.ts_offset_db, "sv_offset_db": fit.sv_offset_db}
    return offsets | (fit.shape._asdict() if fit.beam_fitted else {})


def _measured(result: Calibrated) -> dict[str, float]:
    fit, basis, water = result.fit, result.channel.basis, result.path.water
    theory_db = math.hypot(_SPHERE_ERROR_DB, result.theory_error_db)
    values = {
        "ts_offset_error_db": math.hypot(fit.ts_offset_se_db, theory_db),
        "sv_offset_error_db": math.hypot(fit.sv_offset_se_db, theory_db),
        "ts_offset_se_db": fit.ts_offset_se_db,
        "sv_offset_se_db": fit.sv_offset_se_db,
        "sphere_ts_db": result.theory_db,
        "sphere_ts_error_db": theory_db,
        "measured_ts_db": result.theory_db - fit.ts_offset_db,
        "rms_db": fit.rms_db,
        "echoes": int(fit.echoes["used"].sum()),
        "echoes_on_axis": int(fit.echoes["central"].sum()),
        "range_m": result.range_m,
        "temperature_c": water.temperature_c,
        "salinity": water.salinity,
        "sound_speed_m_s": result.path.sound_speed_m_s,
    }
    if fit.beam_fitted:
        values["width_se_deg"] = fit.width_se_deg
    if basis.gain_db is not None and basis.sa_correction_db is not None:
        # Both act twice, and the gain acts on Sv as well.
        values["new_gain_db"] = basis.gain_db - fit.ts_offset_db / 2
        sa_db = (fit.ts_offset_db - fit.sv_offset_db) / 2
        values["new_sa_correction_db"] = basis.sa_correction_db + sa_db
    return values


def summary(results: Sequence[Calibrated]) -> pd.DataFrame:
    """A row for each channel. A beam that was not fitted has no widths and no shifts."""
    rows = [
        result.channel.basis.model_dump(include={"channel", "frequency_khz", "pulse_length_s"})
        | dict.fromkeys(["ts_offset_db", "sv_offset_db", *result.fit.shape._fields], float("nan"))
        | _applied(result)
        | _measured(result)
        for result in results
    ]
    table = pd.DataFrame(rows)
    return table[["channel", *table.columns.drop("channel")]]


def _rounded(values: dict[str, float]) -> dict[str, float]:
    return {name: v if isinstance(v, int) else round(float(v), 3) + 0 for name, v in values.items()}


def _echo_table(result: Calibrated) -> pd.DataFrame:
    echoes, shape = pd.DataFrame(result.fit.echoes), result.fit.shape
    echoes["alongship_deg"] -= shape.shift_alongship_deg
    echoes["athwartship_deg"] -= shape.shift_athwartship_deg
    return echoes


def target_file(out: Path, first: Path) -> Path:
    """`out` if it names a TOML file; else, in that folder, a file named after the recording."""
    if out.suffix.lower() == ".toml":
        return out
    if out.suffix.lower() in (".ecs", ".csv", ".json", ".png", ".txt"):
        raise EchodropError(f"{out}: a calibration is a TOML file. Name a .toml file, or a folder.")
    return out / f"{first.stem}.toml"


def _record(paths: Sequence[Path], settings: SphereSettings, notes: list[Note]) -> dict[str, Any]:
    """The file travels between computers, so its inputs go by their names."""
    inputs = dict(zip(labels(paths, Path()), map(checksum, paths), strict=True))
    shown = settings.model_dump(exclude={"note"})
    shown["ctd"] = settings.ctd and Path(settings.ctd).name
    record = provenance("calibrate", settings=shown, inputs=inputs, notes=notes)
    del record["format_version"]
    return record


def write_calibration(
    file: Path,
    results: Sequence[Calibrated],
    paths: Sequence[Path],
    settings: SphereSettings,
    notes: list[Note],
) -> None:
    """The file that a survey names, and its picture beside it."""
    inputs = [*paths, *([Path(settings.ctd)] if settings.ctd else [])]
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        **({"note": settings.note} if settings.note else {}),
        "warnings": [f'"{r.channel.name}": {doubt}' for r in results for doubt in r.doubts],
        "channel": [
            result.channel.basis.model_dump(exclude_unset=True)
            | _rounded(_applied(result))
            | {"fit": _rounded(_measured(result))}
            for result in results
        ],
        "provenance": _record(inputs, settings, notes),
    }
    text = CalibrationFile.model_validate(content).to_toml()
    with Outputs(file.parent, inputs=inputs) as outputs:
        outputs.path(file.name).write_bytes(text.encode("utf-8"))
        draw_calibration(
            outputs.path(f"{file.stem}.png"),
            summary(results),
            [(_echo_table(result), pd.DataFrame(result.others)) for result in results],
            title=f"Calibration with a {named_sphere(settings.sphere).name} sphere",
            note=settings.note,
        )
