"""The choices that estimation rests on. Each is recorded with the results."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Covariance = Literal["cauchy-schwarz", "empirical", "full"]
Weighting = Literal["equal", "length"]
LengthType = Literal["fork", "total"]

_Width = Annotated[float, Field(ge=0.01, le=50)]
_Length = Annotated[float, Field(gt=0, le=1000)]
_Line = tuple[Annotated[float, Field(ge=-10, le=10)], Annotated[float, Field(ge=0.8, le=1.5)]]


class EstimationSettings(BaseModel):
    """From backscatter, counted fish and camera tables to abundance."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    covariance: Covariance = Field(
        default="cauchy-schwarz", description="How the components' variances add up to the total's."
    )
    weighting: Weighting = Field(
        default="equal", description="Whether a stratum's transects count equally or by length."
    )
    composition: Literal["pass", "region", "stratum", "nearest"] = Field(
        default="pass",
        description="Which drops give a transect its species and lengths: those of its pass, "
        "region or stratum, or the nearest that saw fish.",
    )
    composition_fallback: bool = Field(
        default=False,
        description="Use the pass's composition where a region or stratum has no camera fish, or "
        "a transect has no position. Otherwise that is a gap.",
    )
    length_fallback: bool = Field(
        default=True,
        description="Use the pass's lengths of a species that was counted but not measured in a "
        "region, stratum or drop. Otherwise that is a gap.",
    )
    acoustic_species: list[str] | None = Field(
        default=None,
        min_length=1,
        description="The species that share the backscatter and the counted fish. By default, all "
        "that the forward camera saw.",
    )
    length_stand_ins: dict[str, _Length | str] = Field(
        default={},
        description="For a species with no lengths in a pass: the species whose lengths it takes, "
        "or one length in cm.",
    )
    length_bin_cm: _Width | dict[str, _Width] = Field(
        default=1.0, description='Width of the length bins: one, or by species with a "default".'
    )
    length_type: LengthType | None = Field(
        default=None, description="Whether the camera's lengths are fork or total."
    )
    b20_length_type: LengthType | None = Field(
        default=None, description="The length that b20 refers to. By default, the camera's."
    )
    weight_length_type: LengthType | None = Field(
        default=None,
        description="The length that the length-weight table refers to. By default, the camera's.",
    )
    total_from_fork: _Line | dict[str, _Line] | None = Field(
        default=None,
        description="[a, b] in total = a + b * fork, in cm: one pair, or by species with a "
        '"default".',
    )
    minimum_length_cm: float = Field(
        default=10.0,
        ge=0,
        le=200,
        description="Single fish that look shorter than this are not counted, and the rest are "
        "shared among the camera's fish of at least this length.",
    )
    pool_background: bool = Field(
        default=False,
        description="Take each habitat's background density from the drops of all regions.",
    )


class UncertaintySettings(BaseModel):
    """The total uncertainty."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    replicates: int = Field(default=2000, ge=100, le=20_000, description="Bootstrap replicates.")
    seed: int = Field(default=0, ge=0, description="Seed of the random numbers.")
    b20_error: Literal["sd", "se"] = Field(
        default="sd",
        description="Draw b20 with the SD among the studies, or the standard error of their mean.",
    )
    b20_sd_db: float | None = Field(
        default=None, ge=0, le=5, description="The error of b20 in dB, in place of the studies'."
    )
    calibration_sd_db: float = Field(
        default=0.5, ge=0, le=5, description="SD of the integrated channel's Sv calibration, in dB."
    )
    lone_unit_cv: float = Field(
        default=1.5,
        gt=0,
        le=10,
        description="The CV assumed for a stratum with one unit, whose own cannot be measured.",
    )
