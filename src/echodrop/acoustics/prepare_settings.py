"""Settings of the first acoustic stage: the seabed, the exclusion lines and the corrections."""

from pydantic import BaseModel, ConfigDict, Field


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class SeabedSettings(_Table):
    """How the seabed is found, and how far above it fish are measured."""

    exclusion_m: float = Field(
        1.0, ge=0, description="Height of the exclusion line above the seabed."
    )
    min_sv_db: float = Field(-40.0, le=0, description="The weakest echo that can be the seabed.")


class CleaningSettings(_Table):
    """The five corrections. Each can be turned off."""

    motion: bool = Field(True, description="Restore echo lost to roll and pitch.")
    attenuation: bool = Field(True, description="Reject pings weakened by bubbles.")
    impulse: bool = Field(True, description="Remove other sounders' pulses.")
    transient: bool = Field(True, description="Remove noise that lasts through a ping.")
    background: bool = Field(True, description="Subtract steady noise.")


class PrepareSettings(_Table):
    """Everything that decides which samples count as water, and what they hold."""

    surface_exclusion_m: float = Field(
        2.0, ge=0, description="Range from the transducer within which nothing is measured."
    )
    nominal_speed_m_s: float = Field(
        2.0, gt=0, description="Speed assumed where there is no GPS, or the boat is at rest."
    )
    seabed: SeabedSettings = Field(
        SeabedSettings(), description="The seabed and its exclusion line."
    )
    cleaning: CleaningSettings = Field(CleaningSettings(), description="The five corrections.")
