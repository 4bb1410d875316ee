"""All of a survey's problems at once."""

from pathlib import Path

import pandas as pd

from echodrop.api.common import PathLike, Progress, with_notes
from echodrop.api.machine import machine
from echodrop.survey.checks import foretell
from echodrop.survey.project import load_project


def check(
    survey: PathLike, *, cache: PathLike | None = None, progress: Progress | None = None
) -> pd.DataFrame:
    """Look for mistakes in a survey's tables and settings, and between them and its raw files.

    Of the raw files, only the channels, ping times and positions are read, and only once.

    Parameters
    ----------
    survey : path
        The survey file.
    cache, progress
        As for `run`.

    Returns
    -------
    pandas.DataFrame
        For each ``pass``, ``region`` and ``habitat``: ``area_m2``, the ``transects`` with pings,
        and ``down_drops``, those with a footprint. Gaps, warnings and assumptions are in
        ``attrs["notes"]``.

    Raises
    ------
    EchodropError
        With every problem that would stop a run in its ``problems``, and the gaps and warnings
        in its ``__notes__``.
    """
    return with_notes(*foretell(load_project(Path(survey)), machine(None, None, cache, progress)))
