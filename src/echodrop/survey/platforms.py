"""One boat's files, with all that is needed to read them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from echodrop.errors import Note
from echodrop.sounders import Adjustments
from echodrop.survey.calibrations import load_adjustments, unused_notes
from echodrop.survey.edits import Edits, load_edits
from echodrop.survey.sounder_settings import PlatformKeys
from echodrop.tables import TableOptions


@dataclass(frozen=True)
class Platform:
    """A boat. Its name is empty when the survey has only one."""

    name: str
    files: list[Path]
    keys: PlatformKeys
    adjustments: Adjustments
    edits: Edits
    inputs: list[Path]
    """Its calibrations, lines and regions."""
    notes: list[Note]

    def unused_calibrations(self, channels: Iterable[Mapping[str, Any]]) -> list[Note]:
        """A warning for calibrations that fit none of the channels in all the boat's files."""
        return unused_notes(self.adjustments, ((c["name"], c["frequency_khz"]) for c in channels))


def load_platform(
    name: str,
    files: list[Path],
    keys: PlatformKeys,
    folder: Path,
    options: TableOptions | None = None,
) -> Platform:
    """Read the calibrations and the analyst's edits that `keys` names, relative to `folder`."""
    adjustments, calibration_files, calibration_notes = load_adjustments(keys, folder)
    edits, edit_files, edit_notes = load_edits(keys, folder, options)
    inputs, notes = calibration_files + edit_files, calibration_notes + edit_notes
    return Platform(name, files, keys, adjustments, edits, inputs, notes)
