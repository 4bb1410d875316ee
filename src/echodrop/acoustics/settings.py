"""Every setting of the acoustic stage."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from echodrop.acoustics.prepare_settings import PrepareSettings


class SchoolSettings(BaseModel):
    """What counts as a school, and how it is carried down to the seabed."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    threshold_db: float = Field(
        default=-60.0,
        ge=-120,
        le=0,
        description="Sv, over a metre of range, that a school must reach.",
    )
    edge_db: float = Field(
        default=6.0,
        ge=0,
        le=30,
        description="How far below the threshold a school's edge is followed.",
    )
    link_along_m: float = Field(
        default=4.5, ge=0, le=100, description="Fish this far apart along the track are neighbours."
    )
    link_range_m: float = Field(
        default=2.0,
        ge=0,
        le=100,
        description="Widest gap in range in a sparse school near the transducer.",
    )
    min_fish: float = Field(
        default=3.5, ge=0, description="A school holds at least the echo traces of this many fish."
    )
    min_length_m: float = Field(
        default=2.0, ge=0, description="Shortest school, as seen on the echogram."
    )
    min_height_m: float = Field(
        default=0.8, ge=0, description="Lowest school, as seen on the echogram."
    )
    reference_layer_m: float = Field(
        default=1.0,
        gt=0,
        description="The layer above the exclusion line that fills the zone below it.",
    )
    fill_dead_zone: bool = Field(
        default=True,
        description="Restore to schools the strip above the exclusion line whose echo comes from "
        "beyond it, because of the pulse's length and the beam's curve.",
    )


class SingleSettings(BaseModel):
    """Which echoes are single fish, and which of them are the same fish."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    threshold_db: float = Field(
        default=-60.0, ge=-120, le=0, description="Weakest beam-compensated TS of one echo."
    )
    max_compensation_db: float = Field(
        default=6.0,
        gt=0,
        le=12,
        description="Largest two-way beam compensation: the edge of the count.",
    )
    min_pulse_lengths: float = Field(
        default=0.45, ge=0, description="Shortest echo, at 6 dB below its peak, in pulse lengths."
    )
    max_pulse_lengths: float = Field(
        default=1.8,
        gt=0,
        le=10,
        description="Longest echo, at 6 dB below its peak, in pulse lengths.",
    )
    max_angle_sd_deg: float = Field(
        default=1.0, gt=0, description="Largest scatter of either angle within an echo."
    )
    min_contrast_db: float = Field(
        default=13.0,
        ge=0,
        le=60,
        description="Height of an echo over the median of the water around it.",
    )
    gate_range_m: float = Field(
        default=0.25,
        gt=0,
        description="Change of range between a fish's echoes, besides its motion.",
    )
    gate_angle_deg: float = Field(
        default=2.0,
        gt=0,
        le=30,
        description="Change of angle between a fish's echoes, besides its motion.",
    )
    max_missed_pings: int = Field(
        default=4, ge=0, le=100, description="Pings in a row for which a track may have no echo."
    )
    crowding_limit: float = Field(
        default=0.1, gt=0, description="Sawada's index above which a fish is flagged as crowded."
    )

    @model_validator(mode="after")
    def _lengths_in_order(self) -> Self:
        if self.min_pulse_lengths >= self.max_pulse_lengths:
            raise ValueError("min_pulse_lengths must be less than max_pulse_lengths")
        return self


class AcousticSettings(PrepareSettings):
    """Everything that decides what is taken from the samples. None of it is biological."""

    schools: SchoolSettings = Field(default=SchoolSettings(), description="Schools and the fill.")
    singles: SingleSettings = Field(
        default=SingleSettings(), description="Single fish and their tracks."
    )
