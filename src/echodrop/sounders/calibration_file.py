"""Our own file of a sounder's calibration."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from echodrop.errors import EchodropError, Note
from echodrop.sounders.adjustments import Calibration
from echodrop.tables import read_toml

FORMAT = "echodrop sounder calibration"
FORMAT_VERSION = 1


class ChannelEntry(Calibration):
    """A channel's calibration, with the measurements behind it."""

    fit: dict[str, int | float] = Field(default={}, description="What was measured; not applied.")

    def applied(self) -> Calibration:
        """The part that changes how files are read."""
        return Calibration(**self.model_dump(exclude={"fit"}, exclude_unset=True))


class CalibrationFile(BaseModel):
    """A file that `echodrop calibrate` wrote, or that was typed in its form."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    format: Literal["echodrop sounder calibration"] = Field(description="What kind of file it is.")
    format_version: int = Field(ge=1, description="The version of that format.")
    note: str = Field(default="", description="Any text, which is shown with a survey's results.")
    warnings: list[str] = Field(default=[], description="Doubts, which a survey's results repeat.")
    channel: list[ChannelEntry] = Field(min_length=1, description="One for each channel.")
    provenance: dict[str, Any] = Field(default={}, description="How the file was made.")

    def to_toml(self) -> str:
        """The file's text."""
        return "\n".join(_lines(self.model_dump(exclude_unset=True), "")) + "\n"


def _lines(table: Mapping[str, Any], prefix: str) -> list[str]:
    """A table's plain keys, and then its tables."""
    plain, nested = [], []
    for key, value in table.items():
        if isinstance(value, Mapping):
            nested += ["", f"[{prefix}{key}]", *_lines(value, f"{prefix}{key}.")]
        elif value and isinstance(value, list) and isinstance(value[0], Mapping):
            for item in value:
                nested += ["", f"[[{prefix}{key}]]", *_lines(item, f"{prefix}{key}.")]
        elif value and isinstance(value, list) and isinstance(value[0], str):
            plain += [f"{key} = [", *(f"    {_value(item)}," for item in value), "]"]
        elif value is not None:
            plain.append(f"{key} = {_value(value)}")
    return plain + nested


def _value(value: Any) -> str:
    # JSON's strings, numbers and arrays are TOML's too, but for these characters.
    if isinstance(value, str):
        value = re.sub(r"[\b\t\n\f\r\x7f\ud800-\udfff]", " ", value)
    return json.dumps(value, ensure_ascii=False)


def read_calibration_file(path: Path, text: str) -> tuple[list[Calibration], list[Note]]:
    """The calibrations in one of our files, whose text has been read, and its remarks."""
    if FORMAT not in text:
        raise EchodropError(
            f"{path} is not a sounder's calibration. Name a file that `echodrop calibrate` wrote, "
            f'an ECS file, or one that opens with format = "{FORMAT}".'
        )
    version = re.search(r"(?m)^[ \t]*format_version *= *(\d{1,9})", text)
    if version and int(version[1]) > FORMAT_VERSION:
        raise EchodropError(
            f"{path} is in format {version[1]}, and this echodrop reads up to {FORMAT_VERSION}. "
            "Upgrade echodrop."
        )
    file = read_toml(path, CalibrationFile)
    notes = [Note("assumption", f"{path.name}: {file.note}")] if file.note else []
    notes += [Note("warning", f"{path.name}: {warning}") for warning in file.warnings]
    return [entry.applied() for entry in file.channel], notes
