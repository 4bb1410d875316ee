"""The analyst's word: seabed lines and regions."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from echodrop.errors import Note
from echodrop.physics.pings import Line, Region
from echodrop.sounders import Channel
from echodrop.survey.sounder_settings import PlatformKeys


@dataclass(frozen=True)
class Edits:
    def __bool__(self) -> bool:
        return False

    def between(self, start_ns: int, end_ns: int) -> "Edits":
        return self

    def content(self) -> list[Any]:
        return []

    def for_channel(self, channel: Channel) -> tuple[list[Line], list[Region], list[Note]]:
        return [], [], []


def load_edits(keys: PlatformKeys, folder: Path) -> tuple[Edits, list[Path], list[Note]]:
    return Edits(), [], []
