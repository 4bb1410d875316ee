"""Acoustics alone, and the acoustic outputs that `run` shares."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd

from echodrop.errors import EchodropError
from echodrop.sounders import UNKNOWN_KHZ
from echodrop.survey.batch import Machine
from echodrop.survey.netcdf import global_attributes, write_pings
from echodrop.survey.paths import find_files
from echodrop.survey.pictures import write_file_pictures
from echodrop.survey.platforms import load_platform
from echodrop.survey.sounder_settings import ProcessSettings
from echodrop.survey.sounding import Sounding, sound
from echodrop.survey.to_echoview import write_echoview
from echodrop.tables import Outputs, provenance, sha256


def write_acoustics(
    outputs: Outputs,
    sounding: Sounding,
    tables: Mapping[str, pd.DataFrame],
    attributes: Mapping[str, Any],
    machine: Machine,
) -> None:
    """``pings.nc``, the echograms, and tables of what the pings hold."""
    write_pings(sounding.pings, outputs.path("pings.nc"), attributes)
    if not sounding.files:
        outputs.remove("echograms")
    folder = outputs.subfolder("echograms") if sounding.files else None
    # The tables are written while workers draw the pictures.
    with ThreadPoolExecutor(1) as thread:
        written = thread.map(outputs.csv, [f"{name}.csv" for name in tables], tables.values())
        if folder:
            write_file_pictures(sounding, folder, machine)
        list(written)


def _blank_unknown_frequency(sounding: Sounding) -> None:
    """An Sv export may not say its frequency, and missing is never zero."""
    if any(c["frequency_khz"] == UNKNOWN_KHZ for work in sounding.files for c in work.channels):
        for table in (sounding.pings, sounding.schools, sounding.fish, sounding.review):
            table["frequency_khz"] = table["frequency_khz"].where(lambda khz: khz != UNKNOWN_KHZ)


def process_alone(
    names: Sequence[str],
    settings: ProcessSettings,
    machine: Machine,
    *,
    out: Path | None,
    settings_file: Path | None,
    echoview: bool = False,
) -> tuple[Sounding, dict[str, Any]]:
    """Every channel of some files, and the global attributes of its pings."""
    if not names:
        raise EchodropError("No sounder file was given. Name one, a folder, or a pattern.")
    if out and (out / "provenance-run.json").exists():
        raise EchodropError(f"{out} holds the results of a run. Give --out another folder.")
    folder = settings_file.parent if settings_file else Path()
    platform = load_platform("", find_files(names, Path()), settings, folder)
    sounding = sound([platform], settings.of_samples(), Path(), machine)
    others = platform.inputs + ([settings_file] if settings_file else [])
    inputs = {w.path: w.sha256 for w in sounding.files} | {path: sha256(path) for path in others}
    details: dict[str, Any] = {"settings": settings, "inputs": inputs, "notes": sounding.notes}
    attributes = global_attributes("echodrop pings", provenance("process", **details))
    attributes |= {"schools": len(sounding.schools), "fish": len(sounding.fish)}
    _blank_unknown_frequency(sounding)
    if out:
        tables = {name: getattr(sounding, name) for name in ("schools", "fish", "review")}
        with Outputs(out, inputs=inputs) as outputs:
            if echoview:
                write_echoview(outputs, sounding, [platform])
            write_acoustics(outputs, sounding, tables, attributes, machine)
            outputs.provenance("process", **details)
    return sounding, attributes
