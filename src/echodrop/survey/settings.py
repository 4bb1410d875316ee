"""The survey file's keys."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from echodrop.camera import CameraSettings, DownCamera
from echodrop.estimation import EstimationSettings, UncertaintySettings
from echodrop.sounders import same_frequency
from echodrop.survey.exports.settings import EchoviewExports
from echodrop.survey.habitat.settings import HabitatSettings
from echodrop.survey.sounder_settings import Names, PlatformKeys, ProcessSettings, Strict
from echodrop.tables import TableOptions, fold_name

FORMAT_VERSION = 1
TableName = Literal["transects", "strata", "drops", "counts", "lengths", "length_weight"]
_Frequency = Annotated[float, Field(ge=1, le=5000)]


class Acoustics(ProcessSettings):
    """The ``[acoustics]`` table."""

    files: Names = Field([], description="Sounder files, folders or patterns such as raw/*.dt4.")
    integrate_khz: _Frequency = Field(38, description="The frequency that integrates schools.")
    count_khz: _Frequency = Field(201, description="The frequency that counts single fish.")


class PlatformTable(PlatformKeys):
    """A ``[[platform]]``: one boat. What it leaves out comes from ``[acoustics]``."""

    name: str = Field(min_length=1, description="The name in the transects' platform column.")
    files: Names = Field(min_length=1, description="This boat's sounder files.")


class Tables(Strict):
    """The ``[tables]`` table."""

    transects: str = Field(description="transect, pass, start, end, region, habitat.")
    strata: str | None = Field(None, description="region, habitat, area_m2; or give a map.")
    drops: str = Field(description="drop, pass, time, latitude, longitude, height_m and more.")
    counts: str | dict[Literal["forward", "down"], str] = Field(
        description="drop, camera, species, count; or an annotation source for each camera."
    )
    lengths: str = Field(description="drop, species, length_cm; or an annotation source.")
    length_weight: str | None = Field(None, description="species, a, b. Without it, no biomass.")


class SurveyFile(Strict):
    """Everything that a survey file can say."""

    format_version: int = Field(FORMAT_VERSION, description="The version of this file's layout.")
    name: str = Field(min_length=1, description="The title of the report.")
    time_zone: str | None = Field(
        None, description="The zone of the tables' times that name none. UTC if not given."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order of day, month and year in dates such as 03/04/2021."
    )
    acoustic_species: list[str] | None = Field(
        None, min_length=1, description="Short for the same key under [estimation]."
    )
    acoustics: Acoustics = Field(Acoustics(), description="Sounder files and their processing.")
    platform: list[PlatformTable] = Field([], description="One for each boat, if several.")
    echoview: EchoviewExports | None = Field(
        None, description="Echoview exports, in place of sounder files."
    )
    tables: Tables = Field(description="The survey's tables.")
    habitat: HabitatSettings | None = Field(
        None, description="A map of the habitats, in place of the strata table."
    )
    mapping: dict[TableName, TableOptions] = Field(
        {}, description="How to read each table that has a team's own names or codes."
    )
    down_camera: DownCamera | None = Field(None, description="The down camera's footprint.")
    camera: CameraSettings = Field(CameraSettings(), description="How annotations are read.")
    b20: dict[str, Any] = Field(
        {},
        description='Frequency = "mean" (the default), a study, a number, a list, or a table of '
        "these by species.",
    )
    estimation: EstimationSettings = Field(EstimationSettings(), description="The estimator.")
    uncertainty: UncertaintySettings = Field(UncertaintySettings(), description="The intervals.")

    @field_validator("format_version")
    @classmethod
    def _not_newer(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError(f"this echodrop reads up to {FORMAT_VERSION}; upgrade it")
        return version

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        return TableOptions._known_zone(name)

    @field_validator("b20")
    @classmethod
    def _keyed_by_frequency(cls, table: dict[str, Any]) -> dict[str, Any]:
        seen: list[float] = []
        for key in table:
            if not key.replace(".", "", 1).isdecimal():
                raise ValueError(f'"{key}" is not a frequency in kHz; write, say, 38 = "mean"')
            if any(same_frequency(other, float(key)) for other in seen):
                raise ValueError(f"{key} kHz is within 2% of another key; keep one")
            seen.append(float(key))
        return table

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(map(bool, (self.acoustics.files, self.platform, self.echoview))) != 1:
            raise ValueError(
                "give one of `files` under [acoustics], a [[platform]] for each boat, or [echoview]"
            )
        names = [fold_name(platform.name) for platform in self.platform]
        for platform in self.platform:
            if names.count(fold_name(platform.name)) > 1:
                raise ValueError(f'two platforms are named "{platform.name}"; rename one')
        if self.tables.strata is not None and self.habitat:
            raise ValueError(
                "`strata` under [tables] and the map under [habitat] both give the areas; "
                "remove the one that is not to be used"
            )
        if self.tables.strata is None and not self.habitat:
            raise ValueError("give either `strata` under [tables] or a map under [habitat]")
        if self.acoustic_species and self.estimation.acoustic_species:
            raise ValueError("`acoustic_species` is given twice; keep one")
        return self

    def options(self, table: TableName) -> TableOptions:
        """How to read a table: its own mapping, over the survey's zone and date order."""
        own = self.mapping.get(table, TableOptions())
        shared = {key: getattr(self, key) for key in ("time_zone", "date_order")}
        return own.model_copy(update={k: v for k, v in shared.items() if getattr(own, k) is None})

    def b20_choice(self, frequency_khz: float) -> Any:
        """What the ``[b20]`` table says for a frequency."""
        near = (key for key in self.b20 if same_frequency(frequency_khz, float(key)))
        return self.b20.get(next(near, ""), "mean")
