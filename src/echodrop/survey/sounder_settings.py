"""The settings that `process` shares with the survey file. They import nothing biological."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from echodrop.acoustics import AcousticSettings
from echodrop.sounders import Water


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Names = Annotated[list[str], BeforeValidator(_as_list)]


class Strict(BaseModel):
    """A table of settings in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class PlatformKeys(Strict):
    """What can differ from one boat to the next."""

    calibration: Names = Field(
        default=[],
        description="Files from `echodrop calibrate`, or ECS files. Else factory values serve.",
    )
    transducer_depth_m: float | None = Field(
        default=None,
        ge=0,
        le=100,
        description="Below the surface. Needed to turn depth into range.",
    )
    clock_offset_s: float = Field(
        default=0.0, ge=-3e9, le=3e9, description="Added to the sounder's times to make them UTC."
    )
    water: Water | None = Field(
        default=None, description="Temperature and salinity, for sound speed and absorption."
    )
    ctd: str | None = Field(default=None, description="A CTD cast, in place of `water`.")
    ctd_depth_m: float | None = Field(
        default=None,
        gt=0,
        le=8000,
        description="The cast is averaged down to here. Else all of it is.",
    )
    sound_speed_m_s: float | None = Field(
        default=None, ge=1300, le=1700, description="In place of the water's or the file's."
    )
    dt4_range_correction: bool = Field(
        default=False,
        description="Take DT4's range gain a quarter of a pulse nearer, as Echoview does.",
    )
    seabed_lines: Names = Field(
        default=[], description="The analyst's seabed: EVL files or tables."
    )
    regions: Names = Field(
        default=[], description="Bad data and not-fish regions: EVR files or tables."
    )
    channels: Names = Field(
        default=[],
        description="Parts of the names of the channels to use, where two share a frequency.",
    )


class ProcessSettings(AcousticSettings, PlatformKeys):
    """Everything that `process` can be told."""

    def of_samples(self) -> AcousticSettings:
        """The part that the acoustic stage takes."""
        return AcousticSettings(
            **{key: getattr(self, key) for key in AcousticSettings.model_fields}
        )
