"""What every reader of annotations takes and gives."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pandas as pd

from echodrop.errors import Note
from echodrop.tables import Column, TableOptions, read_table

PIXELS = ["lx0", "ly0", "rx0", "ry0", "lx1", "ly1", "rx1", "ry1"]
"""The clicks of one length: left and right images of one end, then of the other."""

# Where the format fixes what each header means, the table reader's doubts about them are noise.
_HEADERS = re.compile("was not read. If it is|, unconverted|gives no unit and was read as")


@dataclass
class Campaign:
    """The files of one export, by their role."""

    name: str
    files: dict[str, Path]
    options: TableOptions | None = None


@dataclass
class Annotations:
    """One campaign's marks or measurements.

    Attributes
    ----------
    rows : DataFrame
        Always drop, species, family, number, file and row. Marks add video and frame, unless they
        are counts already. Measurements add length_cm, and what the source has of range_m,
        ray_error_mm, precision_mm, reason (for rejection), rig (the drop whose calibration
        applies) and `PIXELS`.
    read : list of str, or None
        The drops that were looked at, or None if the source does not say.
    failed : list of str
        The drops that the source says could not be read.
    frames : DataFrame, or None
        The source's own list of the frames read: drop, video, frame.
    """

    name: str
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    read: list[str] | None = None
    failed: list[str] = field(default_factory=list)
    frames: pd.DataFrame | None = None
    known_format: bool = True
    from_lengths: bool = False
    calibration: Path | None = None
    notes: list[Note] = field(default_factory=list)
    inputs: list[Path] = field(default_factory=list)

    def table(
        self, path: Path, columns: Sequence[Column], options: TableOptions | None = None
    ) -> pd.DataFrame:
        """Read one of the campaign's tables, and keep its notes and each row's place."""
        table = read_table(path, columns, options=options)
        # pandas copies attrs at every step.
        notes = table.attrs.pop("notes", [])
        self.notes += [n for n in notes if not (self.known_format and _HEADERS.search(n.text))]
        self.inputs.append(path)
        return table.assign(file=str(path), row=table.index).reset_index(drop=True)

    def state(self, text: str) -> None:
        """Note how the source was read."""
        self.notes.append(Note("assumption", text))

    def warn(self, text: str) -> None:
        """Note something that needs a look."""
        self.notes.append(Note("warning", text))

    def drops(self) -> list[str]:
        """Every drop that the source names."""
        return list(dict.fromkeys([*(self.read or []), *self.failed, *self.rows["drop"].unique()]))

    def rename(self, new: dict[str, str]) -> None:
        """Rename some drops."""
        for table in (self.rows, self.frames):
            if table is not None:
                table["drop"] = table["drop"].map(new).fillna(table["drop"])
        self.failed = [new.get(drop, drop) for drop in self.failed]
        self.read = self.read and [new.get(drop, drop) for drop in self.read]


def optional(
    name: str, kind: Literal["text", "number"] = "text", *aliases: str, minimum: float | None = None
) -> Column:
    """A column that may be absent, or have empty cells."""
    return Column(name, kind, required=False, allow_empty=True, aliases=aliases, minimum=minimum)


def has(table: pd.DataFrame, name: str) -> bool:
    """Whether the file had an optional column."""
    return name in table.attrs["present"]


def text(values: pd.Series) -> pd.Series:
    """A text column in which the exporting programs' codes for nothing are empty."""
    return values.astype(object).where(values.notna() & ~values.isin(["NA", "NULL"]), "")


def qualify(drop: pd.Series, campaign: pd.Series) -> pd.Series:
    """Put the campaign before the name of a drop that several campaigns of one table have."""
    if campaign.nunique() < 2:
        return drop
    repeated = campaign.groupby(drop).transform("nunique") > 1
    return drop.astype(object).mask(repeated, text(campaign) + "/" + drop.astype(object))


TAXON = (optional("family"), optional("genus"), Column("species", allow_empty=True))
