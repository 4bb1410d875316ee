"""The folders that `run` and `compare-b20` write."""

from pathlib import Path

import pandas as pd

from echodrop.errors import Note
from echodrop.estimation import published_b20
from echodrop.report.content import SurveyReport
from echodrop.survey.batch import Machine
from echodrop.survey.habitat.layers import write_layers
from echodrop.survey.netcdf import global_attributes, write_results
from echodrop.survey.pictures import transect_pictures
from echodrop.survey.process import write_acoustics
from echodrop.survey.run import Analysis, under_each_rule
from echodrop.survey.to_echoview import write_echoview
from echodrop.tables import Outputs, write_workbook

Tables = dict[str, pd.DataFrame]
# They would describe files that a run has just replaced.
_OUTDATED = (
    "provenance-process.json", "provenance-estimate.json", "provenance-compare-b20.json",
    "b20.png", "b20.xlsx",
)  # fmt: skip


def _outputs(analysis: Analysis, out: Path) -> Outputs:
    raw = [work.path for work in analysis.evidence.sounding.files]
    return Outputs(out, inputs=analysis.project.inputs + raw)


def write_run(
    analysis: Analysis,
    tables: Tables,
    notes: list[Note],
    out: Path,
    machine: Machine,
    *,
    echoview: bool = False,
) -> None:
    """Every output of a run, or none."""
    from echodrop.report.survey import write_survey_report

    evidence, name = analysis.evidence, analysis.project.file.name
    sounding = evidence.sounding
    with _outputs(analysis, out) as outputs:
        outputs.remove(*_OUTDATED)
        record = outputs.provenance(
            "run", settings=analysis.settings(), inputs=analysis.checksums(), notes=notes
        )
        attributes = global_attributes(name, record)
        if echoview:
            write_echoview(outputs, sounding, analysis.project.platforms)
        for title, table in tables.items():
            outputs.csv(f"{title}.csv", table)
        outputs.csv("stretches.csv", evidence.stretches())
        outputs.csv("channels.csv", sounding.channels)
        write_results(tables, outputs.path("results.nc"), attributes)
        write_layers(analysis, tables, outputs)
        found = {"schools": evidence.located(sounding.schools), "fish": evidence.fish}
        write_acoustics(outputs, sounding, found, attributes, machine)
        pictures = transect_pictures(evidence, machine) if sounding.files else []
        machine.tell("Report", 0, 1)
        report = SurveyReport(
            name,
            tables,
            under_each_rule(analysis),
            evidence.tracks(),
            sounding.channels,
            pictures,
            notes,
            record,
        )
        write_survey_report(report, outputs.path("report.html"))
        machine.tell("Report", 1, 1)


def write_comparison(analysis: Analysis, tables: Tables, notes: list[Note], out: Path) -> None:
    """The b20 comparison: its tables, a figure, and a workbook for reviewers."""
    from echodrop.report.b20 import b20_sheets, write_b20_figure

    with _outputs(analysis, out) as outputs:
        record = outputs.provenance(
            "compare-b20", settings=analysis.settings(), inputs=analysis.checksums(), notes=notes
        )
        for title, table in tables.items():
            outputs.csv(f"{title}.csv", table)
        write_b20_figure(tables["b20"], outputs.path("b20.png"))
        citations = {row.study: row.citation for row in published_b20()}
        sheets = b20_sheets(tables["b20"], tables["in_situ_b20"], record, citations=citations)
        write_workbook(sheets, outputs.path("b20.xlsx"))
