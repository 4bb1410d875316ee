"""A survey's folder, with short ways to alter and run it."""

from pathlib import Path

import pandas as pd

import echodrop
from echodrop.survey.batch import Machine
from echodrop.survey.run import analyse, open_survey

SAMPLE = Path(__file__).resolve().parents[2] / "sample_data"
MEASURES = ["number", "number_sd", "number_se", "biomass_t"]


class Folder:
    def __init__(self, path):
        self.path, self.toml = path, path / "survey.toml"

    @property
    def raw(self):
        return sorted((self.path / "raw").iterdir())

    def replace(self, name, old, new):
        text = (self.path / name).read_text(encoding="utf-8")
        assert old in text
        (self.path / name).write_text(text.replace(old, new), encoding="utf-8")

    def append(self, name, line):
        with (self.path / name).open("a", encoding="utf-8") as file:
            file.write(f"{line}\n")

    def table(self, name):
        return pd.read_csv(self.path / name, dtype=str, keep_default_na=False)

    def save(self, name, table):
        table.to_csv(self.path / name, index=False)

    def set(self, name, row, column, value):
        table = self.table(name)
        table.loc[row, column] = value
        self.save(name, table)

    def run(self, **options):
        return echodrop.run(self.toml, **options)

    def analyse(self, **options):
        machine = Machine()
        return analyse(open_survey(self.toml, machine), machine, **options)


def total(table, zone="total", *, pass_="1"):
    """The combined rows of one zone, by species."""
    chosen = (table["scope"] == "combined") & (table["zone"] == zone) & (table["pass"] == pass_)
    return table[chosen].set_index("species")


def said(result, kind):
    """A result's notes of one kind, as one text."""
    return "\n".join(note for note in result.attrs["notes"] if note.startswith(kind))
