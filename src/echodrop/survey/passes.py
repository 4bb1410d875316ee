"""The light stage of a run: each pass's tables go to estimation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from echodrop.errors import Note
from echodrop.estimation import (
    B20,
    InSitu,
    PassData,
    PassEstimate,
    counting_loss,
    estimate_pass,
    in_situ_b20,
)
from echodrop.survey.background import judge_drops
from echodrop.survey.evidence import Evidence
from echodrop.survey.project import Project
from echodrop.survey.units import at_frequency, unit_notes


@dataclass(frozen=True)
class PassResult:
    """One pass's estimate, with the drops as they were used."""

    name: str
    estimate: PassEstimate
    drops: pd.DataFrame
    in_situ: list[InSitu]
    """The integrated frequency's comes first."""
    notes: list[Note]


def estimate_one(
    project: Project, evidence: Evidence, name: str, *, b20: B20, b20_counted: B20 | None
) -> PassResult:
    """Estimate a pass from its own transects and drops alone."""
    acoustics = project.file.acoustics
    units = evidence.units[evidence.units["pass"] == name]
    count_khz = None if project.file.echoview else acoustics.count_khz
    notes = unit_notes(units, integrate_khz=acoustics.integrate_khz, count_khz=count_khz)
    drops, drop_notes = _judged_drops(project, evidence, name)
    counts, lengths = (t[t["drop"].isin(drops["drop"])] for t in (project.counts, project.lengths))
    species = list(project.counts["species"].unique())
    data = PassData(
        name, units, drops, counts, lengths, project.strata, project.length_weight, species
    )
    result = estimate_pass(data, b20, b20_counted, project.file.estimation)

    fish = evidence.fish[evidence.fish["pass"] == name]
    threshold_db = acoustics.singles.threshold_db
    in_situ = [
        in_situ_b20(
            fish[at_frequency(fish, khz)], result, frequency_khz=khz, threshold_db=threshold_db
        )
        for khz in evidence.tracked_khz
    ]
    searched = fish[at_frequency(fish, acoustics.count_khz)]
    loss = b20_counted and counting_loss(searched, result, b20_counted, threshold_db=threshold_db)
    notes += drop_notes + result.notes + ([loss.note] if loss else [])
    return PassResult(name, result, drops, in_situ, notes)


def _judged_drops(
    project: Project, evidence: Evidence, name: str
) -> tuple[pd.DataFrame, list[Note]]:
    camera = project.file.down_camera
    drops = project.drops[project.drops["pass"] == name]
    drops, notes = judge_drops(
        drops,
        schools=evidence.school_positions(name),
        fish=evidence.fish_positions(name),
        track=lambda: evidence.searched_positions(name),
        last_known=evidence.last_known,
        limit_m=camera.background_distance_m if camera else np.inf,
    )
    if project.file.echoview and not project.file.echoview.schools:
        return drops.assign(background=False, reason="no school regions were given"), []
    return drops, notes if camera else []
