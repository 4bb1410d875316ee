"""From a folder of cruise files to a survey file, table templates and proposed transects."""

import os
from pathlib import Path

import pandas as pd

from echodrop.errors import EchodropError, Note, some
from echodrop.survey.batch import Machine
from echodrop.survey.starter.folder import PROPOSED, list_files
from echodrop.survey.starter.lines import propose
from echodrop.survey.starter.picture import draw
from echodrop.survey.starter.recognise import TEMPLATES, recognise_tables
from echodrop.survey.starter.sounders import survey_sounders
from echodrop.survey.starter.survey_file import survey_text
from echodrop.tables import Outputs

SURVEY, MAP = "survey.toml", "transects.png"


def start_survey(folder: Path, machine: Machine) -> tuple[pd.DataFrame, list[Note]]:
    """Write what the folder lacks. Gives each file with its status and what it holds."""
    if folder.exists() and not folder.is_dir():
        raise EchodropError(f"{folder} is a file. Name the folder that holds the cruise's files.")
    files = list_files(folder)
    sounders = survey_sounders(files, folder, machine)
    tables, table_notes = recognise_tables(files, folder)
    lines, line_notes = propose(sounders.boats)
    notes = sounders.notes + table_notes + line_notes
    listing = [(pattern, "found", what) for pattern, what in sounders.described]
    listing += [(table.file, "found", table.described(name)) for name, table in tables.items()]
    kept = []

    with Outputs(folder) as outputs:

        def is_new(name: str, what: str) -> bool:
            new = not os.path.lexists(folder / name)
            listing.append((name, "written" if new else "kept", what))
            kept.extend([] if new else [name])
            return new

        if is_new(SURVEY, "the settings: read it through"):
            doubts = bool(len(lines) and lines["remark"].any())
            text = survey_text(folder, files, sounders, tables, doubts=doubts)
            outputs.path(SURVEY).write_bytes(text.encode("utf-8", "replace"))
        if len(lines):
            name = PROPOSED if "transects" in tables else "transects.csv"
            use = "to compare with your log" if name == PROPOSED else "add region and habitat"
            if is_new(name, f"the straight runs ({len(lines):,}): {use}"):
                shown = [*TEMPLATES["transects"], *["platform"] * (len(sounders.boats) > 1)]
                outputs.csv(name, lines[[*shown, "length_m", "heading_deg", "knots", "remark"]])
        if any(len(boat.course.time_s) for boat in sounders.boats) and is_new(MAP, "the track"):
            draw(sounders.boats, lines, outputs.path(MAP))
        for table, columns in TEMPLATES.items():
            if table in tables or (table == "transects" and len(lines)):
                continue
            if is_new(f"{table}.csv", "an empty table to fill in"):
                boats = ["platform"] * (table == "transects" and len(sounders.boats) > 1)
                outputs.csv(f"{table}.csv", pd.DataFrame(columns=[*columns, *boats]))
    if kept:
        text = f"Left as they were: {some(kept)}. For a fresh one, move it away and run init again."
        notes.append(Note("warning", text))
    return pd.DataFrame(listing, columns=["file", "status", "holds"]), notes
