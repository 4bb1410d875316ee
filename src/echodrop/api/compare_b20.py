"""Abundance under each b20."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from echodrop.api.common import PathLike, Progress, with_notes
from echodrop.api.machine import machine
from echodrop.estimation.b20 import B20Choice
from echodrop.survey.results import write_comparison
from echodrop.survey.run import analyse, b20_tables, open_survey


def compare_b20(
    survey: PathLike,
    *,
    out: PathLike | None = None,
    b20: Mapping[str, B20Choice] | Sequence[B20Choice] | float | str = (),
    covariance: str | None = None,
    weighting: str | None = None,
    pass_: str | int | None = None,
    cache: PathLike | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Abundance under each published b20, their mean, the in-situ value and the user's own.

    Only the integrated frequency's b20 varies. After a `run`, no raw file is read.

    Parameters
    ----------
    survey : path
        The survey file.
    out : path, optional
        The folder for ``b20.csv``, ``in_situ_b20.csv``, ``b20.png`` and ``b20.xlsx``.
    b20 : list or dict, optional
        More alternatives: values [dB], or a mapping from their names to values.
    covariance, weighting, pass_, cache, progress
        As for `run`.

    Returns
    -------
    pandas.DataFrame
        As ``b20.csv``, with its notes in ``attrs["notes"]``.
    """
    where = machine(None, None, cache, progress)
    name = None if pass_ is None else str(pass_)
    project = open_survey(
        Path(survey), where, pass_=name, covariance=covariance, weighting=weighting
    )
    analysis = analyse(project, where, pass_=name)
    tables, notes = b20_tables(analysis, [b20] if isinstance(b20, str | float | int) else b20)
    notes = analysis.notes + notes
    if out is not None:
        write_comparison(analysis, tables, notes, Path(out))
    return with_notes(tables["b20"], notes)
