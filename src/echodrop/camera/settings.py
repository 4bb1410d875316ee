"""The survey file's ``[camera]`` and ``[down_camera]`` tables."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Camera = Literal["forward", "down"]
Metric = Literal["maxn", "mean", "sum"]
Medium = Literal["water", "air"]
LengthUnit = Literal["mm", "cm", "m"]

CAMERAS: tuple[Camera, ...] = ("forward", "down")
METRICS: tuple[Metric, ...] = ("maxn", "mean", "sum")
MM_PER_UNIT = {"mm": 1.0, "cm": 10.0, "m": 1000.0}

_Angle = Annotated[float, Field(gt=0, lt=180)]
_STRICT = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class DownCamera(BaseModel):
    """What the down camera sees, and which drops give the background density."""

    model_config = _STRICT

    fov_deg: tuple[_Angle, _Angle] | None = Field(
        default=None, description="Full field of view: across the image, then along the tilt."
    )
    calibration: str | None = Field(
        default=None, description="A file from `echodrop camera calibrate`, in place of fov_deg."
    )
    medium: Medium | None = Field(
        default=None,
        description="Where fov_deg was measured: water (if not given) or air. "
        "A calibration file records its own.",
    )
    port: Literal["flat", "dome"] | None = Field(
        default=None, description="The housing's port. Needed for a field measured in air."
    )
    refractive_index: float = Field(
        default=1.34, ge=1.3, le=1.4, description="Of the water, for a flat port: 1.33 if fresh."
    )
    tilt_deg: float = Field(
        default=0.0, gt=-90, lt=90, description="Tilt from straight down, for drops that give none."
    )
    roll_deg: float = Field(
        default=0.0, gt=-90, lt=90, description="Sideways lean, for drops that give none."
    )
    visibility_m: float | None = Field(
        default=None, gt=0, description="Range from the lens beyond which no fish can be counted."
    )
    height_error_m: float = Field(
        default=0.0,
        ge=0,
        description="SD of an error in the lens's height that all drops share. "
        "It enters the total uncertainty.",
    )
    background_distance_m: float = Field(
        default=35.0,
        ge=0,
        description="A drop farther than this from every school and single fish is background.",
    )

    @model_validator(mode="after")
    def _has_one_field(self) -> Self:
        if (self.fov_deg is None) == (self.calibration is None):
            raise ValueError("give either fov_deg, such as [60, 45], or a calibration file")
        if self.medium == "air" and self.port is None:
            raise ValueError('a field measured in air needs port = "flat" or "dome"')
        return self


class CameraSettings(BaseModel):
    """How annotations become counts and lengths."""

    model_config = _STRICT

    metric: Metric | dict[Camera, Metric] | None = Field(
        default=None,
        description="maxn, mean or sum, or one for each camera. If not given, annotations give "
        "maxn, and a count table with no metric column holds sums.",
    )
    frames: str | dict[Camera, str] | None = Field(
        default=None,
        description="Table of the frames read (drop, frame, and optionally video and camera), "
        "or one for each camera. The mean and the sum of annotations need it.",
    )
    synonyms: str | None = Field(
        default=None, description="Table (name, species, group) that merges and groups names."
    )
    unidentified: Literal["apart", "share"] = Field(
        default="apart",
        description="Keep unidentified fish apart under their own name, "
        "or share them among the identified species of their group.",
    )
    score_threshold: float = Field(
        default=0.5, ge=0, le=1, description="Least class score of a VIAME track or detection."
    )
    periods: tuple[str, ...] = Field(
        default=(), description="EventMeasure periods to use. If none is named, all are used."
    )
    split_periods: bool = Field(
        default=False,
        description="Make each EventMeasure period, or spreadsheet transect, a drop of its own, "
        "named OpCode-Period.",
    )
    unrecorded_drops: Literal["error", "leave_out"] = Field(
        default="error", description="What to do with annotated drops that the drops table lacks."
    )
    repeated_counts: Literal["error", "add", "largest"] = Field(
        default="error",
        description="What to do when a count table repeats a drop, camera and species.",
    )
    length_unit: LengthUnit | None = Field(
        default=None,
        description="Unit of lengths whose source does not state one, as VIAME does not.",
    )
    max_length_cm: float = Field(
        default=300.0,
        gt=0,
        description="A longer fish is a slip of the measurement or of the unit.",
    )
    max_range_m: float = Field(
        default=8.0, gt=0, description="Lengths taken farther away are rejected."
    )
    max_ray_error_mm: float = Field(
        default=20.0, gt=0, description="Lengths with a greater ray error (RMS) are rejected."
    )
    max_precision_percent: float = Field(
        default=10.0,
        gt=0,
        description="Lengths whose precision is a greater share of them are rejected.",
    )
    retriangulate: bool = Field(
        default=False, description="Measure lengths again from the clicked pixels."
    )
    calibration: str | None = Field(
        default=None,
        description="Stereo calibration to measure with, in place of the export's own.",
    )

    @model_validator(mode="after")
    def _uses_its_calibration(self) -> Self:
        if self.calibration is not None and not self.retriangulate:
            raise ValueError("a calibration is used only with retriangulate: set that too")
        return self

    def metric_of(self, camera: Camera) -> Metric | None:
        """The metric that was asked for one camera, if any."""
        return self.metric.get(camera) if isinstance(self.metric, dict) else self.metric

    def frames_of(self, camera: Camera) -> str | None:
        """One camera's list of the frames read, if any."""
        return self.frames.get(camera) if isinstance(self.frames, dict) else self.frames


def locate(name: str | Path, base_dir: str | Path) -> Path:
    """A path from a survey file, which may have been typed with backslashes."""
    path = Path(base_dir) / name
    return path if path.exists() else Path(base_dir) / str(name).replace("\\", "/")
