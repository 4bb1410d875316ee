"""The whole job."""

from pathlib import Path

import pandas as pd

from echodrop.api.common import PathLike, Progress, with_notes
from echodrop.api.machine import machine
from echodrop.errors import EchodropError
from echodrop.estimation import B20Spec
from echodrop.survey.results import write_run
from echodrop.survey.run import analyse, finished_tables, open_survey


def run(
    survey: PathLike,
    *,
    out: PathLike | None = None,
    b20: B20Spec | None = None,
    covariance: str | None = None,
    weighting: str | None = None,
    pass_: str | int | None = None,
    echoview: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    cache: PathLike | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """From a survey's raw files and camera tables to numbers and tonnes by zone.

    Parameters
    ----------
    survey : path
        The survey file.
    out : path, optional
        The folder for the tables, ``results.nc``, the echograms and ``report.html``.
    b20 : str, float, list or dict, optional
        The integrated frequency's b20, in place of the survey file's: ``"mean"``, a study, a
        number [dB], a list to average, or a mapping of these by species.
    covariance : {"cauchy-schwarz", "empirical", "full"}, optional
    weighting : {"equal", "length"}, optional
    pass_ : str, optional
        The one pass to estimate. By default all are, each apart.
    echoview : bool
        Also write the lines and schools as EVL and EVR files, in ``out / "echoview"``.
    workers : int, optional
        Processes for the raw files. By default, as many as the cores and the memory allow.
    scheduler : str, optional
        The address of a Dask scheduler, in place of `workers`.
    cache : path, optional
        Where work on raw files is kept. By default ``ECHODROP_CACHE``, or the user's cache folder.
    progress : callable, optional
        Called with a stage's name, the steps done and the steps in all.

    Returns
    -------
    pandas.DataFrame
        As ``abundance.csv``, with its notes in ``attrs["notes"]``. The rows of
        ``uncertainty.csv`` are in ``attrs["uncertainty"]``, ready for ``pandas.DataFrame``.
    """
    where = machine(workers, scheduler, cache, progress)
    name = None if pass_ is None else str(pass_)
    project = open_survey(
        Path(survey), where, pass_=name, covariance=covariance, weighting=weighting
    )
    if echoview and project.file.echoview:
        raise EchodropError(
            f"{survey} names exports, so there are no lines of ours to write. Leave out --echoview."
        )
    analysis = analyse(project, where, b20=b20, pass_=name)
    tables, notes = finished_tables(analysis)
    if out is not None:
        write_run(analysis, tables, notes, Path(out), where, echoview=echoview)
    abundance = tables["abundance"]
    abundance.attrs["uncertainty"] = tables["uncertainty"].to_dict("records")
    return with_notes(abundance, notes)
