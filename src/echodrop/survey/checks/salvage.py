"""What can still be read of tables that were refused, so that one fault does not hide others."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import pandas as pd

from echodrop.camera.lengths import read_lengths
from echodrop.camera.names import read_names
from echodrop.camera.tally import read_tallies
from echodrop.errors import EchodropError
from echodrop.survey.logs import match_names, read_transects, transect_problems
from echodrop.survey.paths import locate
from echodrop.survey.project import Project
from echodrop.survey.settings import TableName
from echodrop.tables import Column, SoundRows, read_table

_DROP_PLACES = (
    Column("drop"),
    Column("pass", required=False, default="1"),
    Column("time", "time", required=False, allow_empty=True),
    Column("latitude", "latitude", allow_empty=True),
    Column("longitude", "longitude", allow_empty=True),
    Column("region", required=False, allow_empty=True),
    Column("habitat", required=False, allow_empty=True),
)


def salvage(project: Project) -> None:
    """Put the sound rows of refused transects and drops in their place, and add their problems."""
    if project.transects is None:
        reader = partial(read_transects, mapped=project.file.habitat is not None)
        project.transects = _sound_rows(project, "transects", reader)
        if project.transects is not None:
            if len(names := [boat.name for boat in project.file.platform] or [""]) == 1:
                project.transects["platform"] = names[0]
            if len(names) == 1 or project.transects["platform"].all():
                source = project.source("transects")
                project.problems += transect_problems(project.transects, source)
    if project.drops is None:
        project.drops = _sound_rows(project, "drops", partial(read_table, columns=_DROP_PLACES))
        _read_cameras(project)


def _sound_rows(
    project: Project, name: TableName, reader: Callable[..., pd.DataFrame]
) -> pd.DataFrame | None:
    options = SoundRows(**dict(project.file.options(name)))
    with suppress(EchodropError):  # Its problems are listed already.
        table = reader(project.source(name), options=options)
        if project.strata is not None and not project.file.habitat:
            known, home = project.strata[["region", "habitat"]], project.source("strata")
            project.problems += match_names(table, known, project.source(name), home)
        return table
    return None


def _read_cameras(project: Project) -> None:
    """The counts' and lengths' own faults, which need no drops table."""
    file, folder = project.file, project.folder
    if (names := project.attempt(read_names, file.camera, folder)) is None:
        return
    counts = file.tables.counts
    for camera, name in counts.items() if isinstance(counts, dict) else [(None, counts)]:
        source, options = locate(name, folder), file.options("counts")
        project.attempt(read_tallies, source, camera, file.camera, names, options, folder)
    project.attempt(
        read_lengths,
        project.source("lengths"),
        drops=None,
        settings=file.camera,
        options=file.options("lengths"),
        base_dir=folder,
    )
