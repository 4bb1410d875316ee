"""A boat's calibration files and its water."""

from pathlib import Path

from echodrop.errors import Note
from echodrop.sounders import Adjustments
from echodrop.survey.sounder_settings import PlatformKeys


def load_adjustments(
    keys: PlatformKeys, folder: Path
) -> tuple[Adjustments, list[Path], list[Note]]:
    names = ("clock_offset_s", "sound_speed_m_s", "water", "dt4_range_correction")
    return Adjustments(**{name: getattr(keys, name) for name in names}), [], []
