"""A new survey from a folder of cruise files."""

from pathlib import Path

import pandas as pd

from echodrop.api.common import PathLike, Progress, with_notes
from echodrop.api.machine import machine
from echodrop.survey.starter import start_survey


def init(
    dir: PathLike, *, cache: PathLike | None = None, progress: Progress | None = None
) -> pd.DataFrame:
    """Write a commented ``survey.toml`` for a folder, and the tables that it lacks.

    Sounder files and tables are found in the folder and below it. The straight runs of the GPS
    track are proposed as transects, and drawn in ``transects.png``. No file is overwritten.

    Parameters
    ----------
    dir : path
        The cruise's folder. It is made if need be.
    cache, progress
        As for `run`.

    Returns
    -------
    pandas.DataFrame
        Each ``file``, its ``status`` (found, written, or kept as it was) and what it ``holds``.
        What was guessed is in ``attrs["notes"]``.
    """
    return with_notes(*start_survey(Path(dir), machine(None, None, cache, progress)))
