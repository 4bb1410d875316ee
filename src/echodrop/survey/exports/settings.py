"""The survey file's ``[echoview]`` table."""

from typing import Self

from pydantic import Field, model_validator

from echodrop.survey.sounder_settings import Names, Strict


class EchoviewExports(Strict):
    """Exports that stand in for raw files."""

    above: Names = Field(
        [], description="Cell exports of schools alone, between the two exclusion lines."
    )
    within: Names = Field([], description="Cell exports of the filled exclusion zone.")
    schools: Names = Field(
        [], description="School regions: EVR files, or exports of integration by regions."
    )
    tracks: Names = Field([], description="Fish track exports, by targets or by regions.")
    beam_width_deg: float | None = Field(
        None, ge=1, le=45, description="The counting beam's full width at -3 dB. Tracks need it."
    )
    max_compensation_db: float = Field(
        6.0206,
        gt=0,
        le=35,
        description="The largest beam compensation in Echoview. 6.02 is the beam's edge.",
    )
    min_echoes: int = Field(
        1, ge=1, le=100, description="The fewest single targets that Echoview took for a track."
    )

    @model_validator(mode="after")
    def _enough(self) -> Self:
        if not self.above and not self.within:
            raise ValueError("give cell exports as `above` or `within`: they say what was sampled")
        if self.tracks and self.beam_width_deg is None:
            raise ValueError("`tracks` need `beam_width_deg`, the counting transducer's width")
        return self
