"""Calibrating a sounder with a sphere."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from echodrop.api.common import PathLike, with_notes
from echodrop.errors import EchodropError
from echodrop.survey.paths import find_files
from echodrop.survey.sphere import SphereSettings, calibrate_channels
from echodrop.survey.sphere_outputs import summary, target_file, write_calibration
from echodrop.tables import validate

if TYPE_CHECKING:
    import pandas as pd


def calibrate(
    files: PathLike | Iterable[PathLike],
    *,
    sphere: str,
    temperature_c: float | None = None,
    salinity: float | None = None,
    ctd: PathLike | None = None,
    transducer_depth_m: float | None = None,
    frequency_khz: float | None = None,
    range_m: tuple[float, float] | None = None,
    on_axis: bool = False,
    note: str = "",
    out: PathLike | None = None,
) -> "pd.DataFrame":
    """Find each channel's TS and Sv offsets, and its beam, from the echoes of a sphere.

    Parameters
    ----------
    files : path, or several
        Recordings of the sphere: files, folders, or patterns such as ``sphere/*.dt4``.
    sphere : str
        ``WC`` (tungsten carbide) or ``Cu`` (copper), and the diameter [mm]: ``"WC38.1"``.
    temperature_c, salinity : float, optional
        The mean temperature [°C] and practical salinity between transducer and sphere.
    ctd : path, optional
        A cast, as a table or a Sea-Bird ``.cnv`` file, in place of those two.
    transducer_depth_m : float, optional
        Where in the cast the path starts [m]. By default the file's, or else the surface.
    frequency_khz : float, optional
        Only this frequency [kHz], within 2%. By default, every channel that saw the sphere.
    range_m : pair of float, optional
        The least and greatest range of the sphere [m], where another echo could pass for it.
    on_axis : bool
        Says that the sphere was held on the axis throughout. Single beams are refused without it.
    note : str
        Any text, such as the boat and the place. A survey's results show it.
    out : path, optional
        A ``.toml`` file, or a folder for one named after the first recording. A picture is
        written beside it.

    Returns
    -------
    DataFrame
        A row for each channel: ``ts_offset_db`` and ``sv_offset_db``, to be added, with their
        errors; the beam's widths and shifts [degrees], if it was fitted; and
        ``sphere_ts_db``. ``attrs`` holds the ``notes``, and the ``file`` that was written.
    """
    given = {
        "sphere": sphere,
        "temperature_c": temperature_c,
        "salinity": salinity,
        "ctd": ctd and os.fspath(ctd),
        "transducer_depth_m": transducer_depth_m,
        "frequency_khz": frequency_khz,
        "range_m": range_m,
        "on_axis": on_axis,
        "note": note,
    }
    settings = validate(given, SphereSettings, source="calibrate")
    names = [files] if isinstance(files, str | os.PathLike) else list(files)
    paths = find_files([os.fspath(name) for name in names], Path())
    if not paths:
        raise EchodropError("No sounder file was given. Name one, a folder, or a pattern.")
    file = None if out is None else target_file(Path(out), paths[0])
    results, notes = calibrate_channels(paths, settings)
    table = summary(results)
    if file:
        write_calibration(file, results, paths, settings, notes)
        table.attrs["file"] = str(file)
    return with_notes(table, notes)
