"""Acoustics alone."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from echodrop.api.common import PathLike, Progress, with_notes
from echodrop.api.machine import machine
from echodrop.survey.batch import Machine
from echodrop.survey.netcdf import pings_dataset
from echodrop.survey.process import process_alone
from echodrop.survey.sounder_settings import ProcessSettings
from echodrop.tables import read_toml, validate

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def process(
    files: PathLike | Iterable[PathLike],
    *,
    out: PathLike | None = None,
    settings: PathLike | Mapping[str, Any] | None = None,
    echoview: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    cache: PathLike | None = None,
    progress: Progress | None = None,
) -> "xr.Dataset":
    """Find the seabed, schools and single fish on every channel of some sounder files.

    Parameters
    ----------
    files : path, or several
        Files, folders, or patterns such as ``raw/*.dt4``. Echoview's Sv exports serve too.
    out : path, optional
        The folder for ``pings.nc``, ``schools.csv``, ``fish.csv``, ``review.csv`` and echograms.
    settings : path or dict, optional
        The keys of a survey file's ``[acoustics]`` table, without `files` and the frequencies.
    echoview, workers, scheduler, cache, progress
        As for `run`.

    Returns
    -------
    xarray.Dataset
        As ``pings.nc``, with its notes in ``attrs["notes"]``.
    """
    where = machine(workers, scheduler, cache, progress)
    table = ping_table(files, out=out, settings=settings, echoview=echoview, where=where)
    return pings_dataset(table, table.attrs)


def ping_table(
    files: PathLike | Iterable[PathLike],
    *,
    out: PathLike | None,
    settings: PathLike | Mapping[str, Any] | None,
    echoview: bool,
    where: Machine,
) -> "pd.DataFrame":
    """`process` as a table, which spares the command the second that xarray takes to load."""
    names = [files] if isinstance(files, str | os.PathLike) else list(files)
    file = None
    if settings is None or isinstance(settings, Mapping):
        chosen = validate(settings or {}, ProcessSettings, source="settings")
    else:
        file = Path(settings)
        chosen = read_toml(file, ProcessSettings)
    sounding, attributes = process_alone(
        [os.fspath(name) for name in names],
        chosen,
        where,
        out=None if out is None else Path(out),
        settings_file=file,
        echoview=echoview,
    )
    sounding.pings.attrs = attributes
    return with_notes(sounding.pings, sounding.notes)
