"""A survey from its file to its finished tables."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from echodrop.errors import EchodropError, Note, some, suggest
from echodrop.estimation import (
    B20,
    B20Spec,
    EstimationSettings,
    abundance,
    compare_b20,
    minimum_ts_db,
    resolve_b20,
    uncertainty,
)
from echodrop.estimation.b20 import B20Choice
from echodrop.survey.batch import FileWork, Machine
from echodrop.survey.checks import check_project
from echodrop.survey.evidence import Evidence, gather
from echodrop.survey.exports.load import load_exports
from echodrop.survey.habitat.cutting import cut_transects
from echodrop.survey.passes import PassResult, estimate_one
from echodrop.survey.paths import relative
from echodrop.survey.project import Project, load_project
from echodrop.survey.sounding import Sounding, sound
from echodrop.tables import fold_name, sha256, validate

COVARIANCE_RULES = ("cauchy-schwarz", "empirical", "full")


@dataclass(frozen=True)
class Analysis:
    """Every pass of a survey, estimated."""

    project: Project
    evidence: Evidence
    b20: B20
    passes: list[PassResult]
    notes: list[Note]

    def stacked(self, name: str) -> pd.DataFrame:
        """One of the estimates' tables, for all passes."""
        return self.marked(stack([getattr(one.estimate, name) for one in self.passes]))

    def marked(self, table: pd.DataFrame) -> pd.DataFrame:
        """No row passes as complete when raw data that may belong to its pass was lost."""
        if "complete" not in table:
            return table
        for name, transects in self.evidence.transects.groupby("pass"):
            if lost := [w.label for w in self.evidence.sounding.files if _is_lost(w, transects)]:
                rows = table["pass"] == name
                cure = f"pings were lost from {some(lost, most=3)}: restore it, or unlist it"
                table.loc[rows, "complete"] = False
                table.loc[rows, "gap"] = [f"{g}; {cure}" if g else cure for g in table["gap"][rows]]
        return table

    def settings(self) -> dict[str, Any]:
        """Every setting as it was used, after the command's own options."""
        used = self.project.file.model_dump(mode="json")
        b20 = {key: getattr(self.b20, key) for key in ("frequency_khz", "label", "by_species")}
        b20 |= {"b20_db": self.b20.value, "sd_db": self.b20.sd}
        return used | {"b20_used": b20, "passes": [one.name for one in self.passes]}

    def checksums(self) -> dict[str, str]:
        """Each input's SHA-256, by its path from the survey file."""
        sums = {path: sha256(path) for path in dict.fromkeys(self.project.inputs)}
        sums |= {work.path: work.sha256 for work in self.evidence.sounding.files}
        return {relative(path, self.project.folder): digest for path, digest in sums.items()}


def _is_lost(work: FileWork, transects: pd.DataFrame) -> bool:
    own = transects[transects["platform"] == work.platform] if _is_hurt(work) else transects[:0]
    if work.failure or own.empty:
        return not own.empty
    start, end = pd.to_datetime(work.summary["span"])
    return bool(((own["start"] <= end) & (own["end"] >= start)).any())


def _is_hurt(work: FileWork) -> bool:
    return bool(work.failure or work.summary["damaged"])


def stack(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Tables end to end, without their notes."""
    for table in tables:
        table.attrs = {}
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def open_survey(
    path: Path, machine: Machine, *, pass_: str | None = None, **options: str | None
) -> Project:
    """A checked survey, with the command's own choices in place of its file's."""
    project = load_project(path)
    check_project(project, machine, pass_=pass_)
    if project.problems:
        raise EchodropError(*project.problems)
    given = {key: value for key, value in options.items() if value is not None}
    chosen = project.file.estimation.model_dump() | given
    estimation = validate(chosen, EstimationSettings, source="The options")
    project.file = project.file.model_copy(update={"estimation": estimation})
    return project


def analyse(
    project: Project, machine: Machine, *, b20: B20Spec | None = None, pass_: str | None = None
) -> Analysis:
    """Process what the cache lacks, and estimate each pass apart."""
    acoustics, shortest_cm = project.file.acoustics, project.file.estimation.minimum_length_cm
    khz = acoustics.integrate_khz
    integrated = project.b20(khz) if b20 is None else resolve_b20(b20, khz)
    counted = project.b20(acoustics.count_khz) if shortest_cm > 0 else None
    names = _chosen_passes(project, pass_)
    sounding = _sounding(project, machine)
    chosen = project.transects[project.transects["pass"].isin(names)]
    stretches, cut_notes = cut_transects(project, chosen, sounding.pings)
    evidence = gather(
        sounding,
        stretches,
        integrate_khz=khz,
        count_khz=acoustics.count_khz,
        minimum_ts_db=minimum_ts_db(counted, shortest_cm) if counted else float("-inf"),
        logged=chosen,
    )
    passes = [
        estimate_one(project, evidence, n, b20=integrated, b20_counted=counted) for n in names
    ]
    notes = project.notes + sounding.notes + cut_notes + evidence.notes
    if b20 is not None and project.b20(khz).by_species and not integrated.by_species:
        notes.append(Note("warning", "--b20 replaces the survey file's values for species too."))
    notes += by_pass({one.name: one.notes for one in passes})
    return Analysis(project, evidence, integrated, passes, notes)


def _sounding(project: Project, machine: Machine) -> Sounding:
    if project.file.echoview:
        exports = load_exports(project)
        project.inputs += exports.inputs
        return exports
    acoustics = project.file.acoustics
    settings, khz = acoustics.of_samples(), acoustics.integrate_khz
    return sound(project.platforms, settings, project.folder, machine, integrate_khz=khz)


def _chosen_passes(project: Project, wanted: str | None) -> list[str]:
    names = list(project.transects["pass"].unique())
    chosen = [name for name in names if wanted is None or fold_name(name) == fold_name(wanted)]
    if not chosen:
        source = project.source("transects")
        raise EchodropError(f'--pass "{wanted}" is not in {source}. {suggest(str(wanted), names)}')
    return chosen


def by_pass(notes: Mapping[str, Sequence[Note]]) -> list[Note]:
    """A note that is true of every pass is given once, and any other names its pass."""
    uses = Counter(note for own in notes.values() for note in set(own))
    return [
        note
        if uses[note] == len(notes) or f"pass {name}".casefold() in note.text.casefold()[:40]
        else Note(note.kind, f"Pass {name}: {note.text}")
        for name, own in notes.items()
        for note in own
    ]


def b20_tables(
    analysis: Analysis, extra: Mapping[str, B20Choice] | Sequence[B20Choice] = ()
) -> tuple[dict[str, pd.DataFrame], list[Note]]:
    """Abundance under each b20 alternative, and the in-situ b20 of each frequency."""
    tables, notes, rows = [], {}, []
    for one in analysis.passes:
        table = compare_b20(one.estimate, in_situ=one.in_situ[0], extra=extra)
        notes[one.name] = table.attrs["notes"] + [found.note for found in one.in_situ]
        tables.append(table)
        rows += [{"pass": one.name} | found._asdict() for found in one.in_situ]
    return {"b20": analysis.marked(stack(tables)), "in_situ_b20": pd.DataFrame(rows)}, by_pass(
        notes
    )


def finished_tables(analysis: Analysis) -> tuple[dict[str, pd.DataFrame], list[Note]]:
    """Every table of a run but the acoustic ones, by the name of its file."""
    project, evidence = analysis.project, analysis.evidence
    spreads = {p.name: uncertainty(p.estimate, project.file.uncertainty) for p in analysis.passes}
    alternatives, b20_notes = b20_tables(analysis)
    review = evidence.located(evidence.sounding.review)
    tables = {
        "abundance": analysis.stacked("abundance"),
        "uncertainty": analysis.marked(stack([spread.table for spread in spreads.values()])),
        "uncertainty_budget": stack([spread.budget for spread in spreads.values()]),
        "densities": analysis.stacked("densities"),
        "length_composition": analysis.stacked("length_composition"),
        **alternatives,
        "units": evidence.units.drop(columns=["sa_above", "sa_within"]),
        "drops_used": stack([one.drops for one in analysis.passes]),
        "areas": stack([project.strata.copy()]),
        "review": review[review["pass"].notna()],
    }
    spread_notes = by_pass({name: spread.notes for name, spread in spreads.items()})
    return tables, list(dict.fromkeys(analysis.notes + spread_notes + b20_notes))


def under_each_rule(analysis: Analysis) -> pd.DataFrame:
    """The abundance with each of the covariance rules."""
    densities, strata = analysis.stacked("densities"), analysis.project.strata
    weighting = analysis.project.file.estimation.weighting
    tables = [
        abundance(densities, strata, covariance=rule, weighting=weighting)
        for rule in COVARIANCE_RULES
    ]
    return analysis.marked(stack(tables))
