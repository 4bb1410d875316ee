"""Settings of the first acoustic stage: the seabed, the exclusion lines and the corrections."""

from pydantic import BaseModel, ConfigDict, Field


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class SeabedSettings(_Table):
    """How the seabed is found, and how far above it fish are measured."""

    exclusion_m: float = Field(
        1.0, ge=0, description="Height of the exclusion line above the seabed."
    )
    follow_slopes: bool = Field(
        True, description="Raise the line where a slope's own echo arrives before it."
    )
    min_sv_db: float = Field(
        -45.0, ge=-120, le=0, description="Sv of the weakest lasting echo that is the seabed."
    )


class CleaningSettings(_Table):
    """The five corrections, and surface bubbles. Each can be turned off."""

    motion: bool = Field(True, description="Restore echo lost to roll and pitch.")
    max_turn_beams: float = Field(
        1.0, gt=0, le=1.5, description="Reject a ping whose beam turns by more beam widths."
    )
    max_hidden_m: float = Field(
        1.0,
        gt=0,
        description="Reject a ping tilted so far, and by over a beam width, that the seabed's echo "
        "hides more than this height of water.",
    )
    attenuation: bool = Field(True, description="Reject pings weakened by bubbles.")
    attenuation_db: float = Field(
        4.0, gt=0, le=60, description="The least loss of seabed echo that rejects a ping."
    )
    impulse: bool = Field(True, description="Remove other sounders' pulses.")
    impulse_db: float = Field(
        10.0, ge=5, le=100, description="How far a pulse stands above the neighbouring pings."
    )
    transient: bool = Field(True, description="Reject pings that are noisy at all ranges.")
    transient_db: float = Field(
        6.0, gt=0, le=100, description="How far a noisy ping's floor stands above the usual one."
    )
    background: bool = Field(True, description="Subtract steady noise.")
    min_snr_db: float = Field(
        3.0, ge=0, le=60, description="Water that exceeds the noise by less than this is empty."
    )
    max_noise_sv_db: float = Field(
        -66.0,
        ge=-200,
        le=0,
        description="Noise above this Sv at the exclusion line is rejected if transient, "
        "and flagged if steady.",
    )
    bubbles: bool = Field(True, description="Lower the surface line beneath bubbles and ringing.")
    max_bubble_range_m: float = Field(
        12.0, ge=0, le=1000, description="The farthest that the surface line is lowered."
    )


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
