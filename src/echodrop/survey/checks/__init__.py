"""Problems that lie between a survey's tables and its raw files, found without the heavy work.

An error is what a run would refuse later, or what no valid survey could hold. Data that are merely
absent are a gap, and all else that may be a mistake is a warning.
"""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from echodrop.errors import Note
from echodrop.survey.batch import Machine
from echodrop.survey.checks import boats, places, sizes, slips, species, strata, timing
from echodrop.survey.checks.findings import Findings
from echodrop.survey.checks.salvage import salvage
from echodrop.survey.project import Project


class Checked(NamedTuple):
    """What a run would go on to find."""

    forecasts: list[Note]
    effort: pd.DataFrame
    """The transects and drops of each pass and stratum."""


def check_project(project: Project, machine: Machine, *, pass_: str | None = None) -> Checked:
    """Add to the project's problems and notes. With `pass_`, other passes may lack lengths."""
    found = Findings()
    whole = project.transects is not None
    # A copy, so that tables with rows missing never reach a run.
    seen = replace(project, notes=[], inputs=[])
    salvage(seen)
    fleet = boats.outline_boats(seen, machine, found)
    boats.check_channels(seen, fleet, found)
    timed = timing.check_times(seen, fleet, found, whole=whole)
    sure = timed and whole
    places.check_drops(seen, fleet, found, on_transects=sure)
    slips.check_names(seen, found)
    species.check_species(project, found, pass_=pass_)
    sizes.check_sizes(seen, fleet if timed else [], found)
    effort = strata.effort(project, fleet if sure else [])
    if not project.problems and not found.errors:
        strata.check_effort(project, effort, found)
    project.problems[:] = dict.fromkeys(project.problems + found.errors)
    project.notes += found.notes
    return Checked(found.forecasts, effort)
