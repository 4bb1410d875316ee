"""What a command asks of a table, and what a user can say about theirs."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from echodrop.tables.units import split_unit
from echodrop.tables.zones import parse_zone

Kind = Literal["text", "number", "integer", "bool", "time", "latitude", "longitude"]


@dataclass(frozen=True)
class Column:
    """A column that a command reads.

    A number's name ends in its unit (``length_cm``), and a header in another unit is converted.
    An absent optional column is filled with `default`, or is missing: NaN, NaT, or ``""`` for text.
    An empty cell is an error, unless `allow_empty` is set or the column is optional with no
    default. An empty text or yes/no cell takes the default; an empty number never does.
    """

    name: str
    kind: Kind = "text"
    _: KW_ONLY
    required: bool = True
    allow_empty: bool = False
    default: Any = None
    aliases: Sequence[str] = ()
    positive: bool = False
    minimum: float | None = None
    maximum: float | None = None
    choices: Sequence[str] | None = None

    @property
    def numeric(self) -> bool:
        return self.kind in ("number", "integer")

    @property
    def unit(self) -> str | None:
        return split_unit(self.name)[1] if self.numeric else None

    @property
    def may_be_empty(self) -> bool:
        return self.allow_empty or (not self.required and self.default is None)


def _as_text(value: Any) -> Any:
    return value if isinstance(value, list | dict | None) else str(value)


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


Text = Annotated[str, BeforeValidator(_as_text)]
Codes = Annotated[list[Text], BeforeValidator(_as_list)]


class TableOptions(BaseModel):
    """How to read a team's own table. Nothing here is needed for a table in our names."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    columns: dict[str, str | Annotated[list[str], Field(min_length=1)]] = Field(
        default={}, description="Our column name = your header, or several to join with a space."
    )
    constants: dict[str, Text] = Field(
        default={}, description="Our column name = the value of every row, for an absent column."
    )
    units: dict[str, str] = Field(
        default={}, description="Column = the unit of its values, where the header does not say."
    )
    values: dict[str, dict[str, Text]] = Field(
        default={}, description="Column = {your spelling = the value that it stands for}."
    )
    missing: Codes = Field(default=[], description="Codes for no value, such as -999.")
    failed: Codes | dict[str, Codes] = Field(
        default=[], description="Codes for a failed drop, or {the column they stand in = codes}."
    )
    leave_out: dict[str, Codes] = Field(
        default={}, description="Column = values whose rows are left out; * stands for any text."
    )
    keep: dict[str, Codes] = Field(
        default={}, description="Column = values whose rows alone are read; * stands for any text."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="The order of day, month and year in dates such as 03/04/2021."
    )
    time_format: str | None = Field(
        default=None, description="The exact form of date and time, such as %Y%m%d %H%M%S."
    )
    time_zone: str | None = Field(
        default=None, description="The zone of times that name none (UTC unless given)."
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark, where the table does not settle it."
    )
    encoding: str | None = Field(
        default=None, description="The code page of a file that is not Unicode, such as cp1250."
    )
    sheet: Text | None = Field(default=None, description="The name of the workbook's sheet.")

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None and parse_zone(name) is None:
            raise ValueError('give a place such as "America/Los_Angeles", or "UTC-7"')
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError('give a code page such as "cp1252", or "utf-8"') from None
        return name

    @field_validator("time_format")
    @classmethod
    def _whole_date(cls, form: str | None) -> str | None:
        if form is not None and not ("%y" in form.lower() and ("%d" in form or "%j" in form)):
            raise ValueError('give the form of the date and the time, such as "%Y%m%d %H%M%S"')
        if form is not None and "%I" in form and "%p" not in form:
            raise ValueError("a 12-hour clock (%I) needs AM or PM (%p); use %H for 24 hours")
        return form


class SoundRows(TableOptions):
    """Options that pass over rows with a bad cell, to seek further faults in a refused table.

    No result may rest on a table that was read this way.
    """
