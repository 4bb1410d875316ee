"""Read tables as people save them, and write outputs whole or not at all."""

from echodrop.tables.headers import header_for
from echodrop.tables.outputs import Outputs
from echodrop.tables.reader import read_header, read_table
from echodrop.tables.records import provenance, read_provenance, sha256
from echodrop.tables.schema import Column, SoundRows, TableOptions
from echodrop.tables.settings import read_toml, validate
from echodrop.tables.staging import atomic_path
from echodrop.tables.text import fold_name, is_missing, read_text
from echodrop.tables.workbook import sheet_names
from echodrop.tables.writers import write_csv, write_workbook
from echodrop.tables.zones import parse_zone

__all__ = [
    "Column",
    "Outputs",
    "SoundRows",
    "TableOptions",
    "atomic_path",
    "fold_name",
    "header_for",
    "is_missing",
    "parse_zone",
    "provenance",
    "read_header",
    "read_provenance",
    "read_table",
    "read_text",
    "read_toml",
    "sha256",
    "sheet_names",
    "validate",
    "write_csv",
    "write_workbook",
]
