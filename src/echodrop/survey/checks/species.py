"""Species with no lengths or weights, by the estimator's own rules."""

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError
from echodrop.estimation import PassData
from echodrop.estimation.lengths import weight_curves
from echodrop.estimation.sightings import check_names, known_species, sightings
from echodrop.survey.checks.findings import Findings
from echodrop.survey.project import Project
from echodrop.tables import fold_name


def check_species(project: Project, found: Findings, *, pass_: str | None) -> None:
    """Arrange each pass's camera data as a run will, and keep what that has to say."""
    weights, refused = project.length_weight, False
    if project.file.tables.length_weight:
        source = str(project.source("length_weight"))
        refused = weights is None or project.attempt(weight_curves, weights, source) is None
    excused = project.file.habitat or project.file.estimation.acoustic_species
    if project.drops is not None and project.drops.empty and not excused:
        found.errors.append(f"{project.source('drops')} has no rows. Fill it in.")
        return
    if any(table is None for table in (project.drops, project.counts, project.lengths)):
        return
    if refused and weights is not None:
        weights = weights.assign(a=np.nan)
    # Which drops are far from fish is not known yet, and bears on no error.
    drops = project.drops.assign(background=True)
    if "footprint_m2" not in drops:
        drops["footprint_m2"] = np.nan
    logs = project.drops if project.transects is None else project.transects
    species = list(project.counts["species"].unique())
    for name in logs["pass"].unique():
        if pass_ is not None and fold_name(name) != fold_name(pass_):
            continue
        own = drops[drops["pass"] == name]
        counts, lengths = (
            t[t["drop"].isin(own["drop"])] for t in (project.counts, project.lengths)
        )
        data = PassData(name, pd.DataFrame(), own, counts, lengths, None, weights, species)
        try:
            notes = sightings(data, project.file.estimation).notes
        except EchodropError as error:
            found.errors += error.problems
            notes = []
        found.forecasts += [n for n in notes if not (refused and n.text.startswith("No biomass"))]
        _check_b20_names(project, data)


def _check_b20_names(project: Project, data: PassData) -> None:
    if b20 := project.attempt(project.b20, project.file.acoustics.integrate_khz):
        project.attempt(check_names, b20.by_species, known_species(data), "b20")
