"""Problems that lie between a survey's tables and its raw files, found without the heavy work.

An error is what a run would refuse later, or what no valid survey could hold. Data that are merely
absent are a gap, and all else that may be a mistake is a warning.
"""

from dataclasses import replace

import pandas as pd

from echodrop.errors import EchodropError, Note
from echodrop.survey.batch import Machine
from echodrop.survey.checks import boats, places, sizes, slips, species, strata, timing
from echodrop.survey.checks.findings import Boat, Findings
from echodrop.survey.checks.salvage import salvage
from echodrop.survey.project import Project


def check_project(project: Project, machine: Machine, *, pass_: str | None = None) -> None:
    """Add to the project's problems and notes. With `pass_`, other passes may lack lengths."""
    _check(project, machine, Findings(), pass_)


def foretell(project: Project, machine: Machine) -> tuple[pd.DataFrame, list[Note]]:
    """Each stratum's transects and drops, and the notes that a run would make.

    The error for a project with problems has the gaps and warnings as its ``__notes__``.
    """
    found = Findings()
    fleet = _check(project, machine, found, None)
    effort = None if project.problems else project.attempt(strata.effort, project, fleet, found)
    notes = list(dict.fromkeys(project.notes + found.forecasts))
    if effort is None:
        error = EchodropError(*project.problems)
        error.__notes__ = [str(note) for note in notes if note.kind != "assumption"]
        raise error
    return effort, notes


def _check(project: Project, machine: Machine, found: Findings, pass_: str | None) -> list[Boat]:
    whole = project.transects is not None
    # A copy, so that tables with rows missing never reach a run. It shares the list of problems.
    seen = replace(project, notes=[], inputs=[])
    salvage(seen)
    if project.file.echoview:
        fleet = boats.exported_boat(seen, found)
    else:
        fleet = boats.outline_boats(seen, machine, found)
        boats.check_channels(seen, fleet, found)
    timed = timing.check_times(seen, fleet, found, whole=whole)
    places.check_drops(seen, fleet, found, on_transects=timed and whole)
    slips.check_names(seen, found)
    species.check_species(project, found, pass_=pass_)
    sizes.check_sizes(seen, fleet if timed else [], found)
    project.problems[:] = dict.fromkeys(project.problems + found.errors)
    project.notes += found.notes
    return fleet
