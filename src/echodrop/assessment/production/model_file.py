"""What MODEL.toml may hold."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

KG_PER_UNIT = {"kg": 1.0, "t": 1e3, "lb": 0.45359237, "klb": 453.59237, "Mlb": 453592.37}
Unit = Literal["kg", "t", "lb", "klb", "Mlb"]
Positive = Annotated[float, Field(gt=0)]
Cv = Annotated[float, Field(ge=0, le=10)]
DEEP7_MORTALITY = 0.133


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Prior(_Table):
    """A lognormal prior. A CV of zero fixes the value."""

    median: Positive
    cv: Cv


class VariancePrior(_Table):
    """An inverse-gamma prior."""

    shape: Positive
    rate: Positive


class Radius(Prior):
    """The prior on a camera's effective radius [m], and what the index's values stand for."""

    minimum: Positive = 1e-3
    maximum: Positive = 1e6
    assumed: Positive | None = None
    area_m2: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.assumed is None) == (self.area_m2 is None):
            raise ValueError(
                "give either assumed (the radius by which the values were raised to a total) "
                "or area_m2 (the whole frame, if the values are means for one sample)"
            )
        if not self.minimum < self.median < self.maximum:
            raise ValueError("the median must lie between the minimum and the maximum")
        return self


class CatchTable(_Table):
    """[catch]"""

    file: str | None = None
    column: str | None = None
    unit: Unit | None = None
    cv: Cv | None = None
    unreported_ratio: Annotated[float, Field(ge=0)] | str | None = None


class JabbaTable(_Table):
    """[jabba]: its three tables."""

    catch: str
    cpue: str
    se: str


class Run(_Table):
    """A finished survey, and the year that it stands for."""

    folder: str
    year: int
    pass_: str | int | None = Field(None, alias="pass")


class IndexTable(_Table):
    """[[index]]"""

    name: str = Field(min_length=1)
    file: str | None = None
    column: str | None = None
    cv_column: str | None = None
    year: int | None = None
    runs: list[Run] = []
    species: str | None = None
    scope: Literal["combined", "pooled", "region"] = "combined"
    region: str | None = None
    allow_partial: bool = False
    minimum_length_cm: Positive | None = None
    extra_variance: bool = False
    fixed_cv: Cv = 0
    absolute: bool = False
    unit: Unit | None = None
    catchability: Prior | None = None
    radius: Radius | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = self.model_fields_set
        if self.runs and (
            extra := given & {"file", "column", "cv_column", "year", "unit", "radius"}
        ):
            raise ValueError(f"{', '.join(sorted(extra))} cannot go with runs")
        if not self.runs and (
            extra := given & {"species", "scope", "region", "allow_partial", "minimum_length_cm"}
        ):
            raise ValueError(f"{', '.join(sorted(extra))} can only go with runs")
        if self.catchability and self.radius:
            raise ValueError("give catchability or radius, not both")
        if (self.catchability or self.radius) and not self.absolute:
            raise ValueError("a prior on catchability or radius needs absolute = true")
        if self.absolute and not (self.runs or self.catchability or self.radius):
            raise ValueError(
                "an absolute index needs a prior: catchability = { median = 1, cv = ... } or radius"
            )
        return self


class PriorsTable(_Table):
    """[priors]"""

    r: Prior
    K: Prior
    psi: Prior
    bmsy_k: Prior | None = None
    process_variance: VariancePrior = VariancePrior(shape=0.001, rate=0.001)
    extra_variance: VariancePrior = VariancePrior(shape=0.2, rate=0.1)
    q: Literal["uniform", "log-uniform"] = "uniform"
    depletion_bounds: tuple[Positive, Positive] = (0.02, 1.3)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.bmsy_k and not 0.05 <= self.bmsy_k.median <= 0.9:
            raise ValueError(f"bmsy_k has a median of {self.bmsy_k.median}; give 0.05 to 0.9")
        low, high = self.depletion_bounds
        if not low < self.psi.median < high:
            raise ValueError(
                f"psi, the first year's B/K, has a median of {self.psi.median}, which is not "
                f"within depletion_bounds ({low} to {high})"
            )
        return self


class ProjectionTable(_Table):
    """[projection]"""

    years: int = Field(default=5, ge=1, le=30)
    interim_years: int = Field(default=1, ge=0, le=10)
    interim_catch: Annotated[float, Field(ge=0)] | None = None
    unreported_ratio: Annotated[float, Field(ge=0)] | None = None


class ModelFile(_Table):
    """A production model."""

    name: str | None = None
    unit: Unit | None = None
    shape: Literal["pella-tomlinson", "schaefer", "fox"] = "pella-tomlinson"
    natural_mortality: Annotated[float, Field(gt=0, le=5)] | None = None
    catch: CatchTable = CatchTable()
    jabba: JabbaTable | None = None
    index: list[IndexTable] = Field([], max_length=20)
    priors: PriorsTable
    projection: ProjectionTable = ProjectionTable()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.catch.file is None) == (self.jabba is None):
            raise ValueError("give the catches once: as file in [catch], or in [jabba]")
        if self.jabba and (self.catch.column or isinstance(self.catch.unreported_ratio, str)):
            raise ValueError("column and a file of unreported ratios need file in [catch]")
        if not self.index and not self.jabba:
            raise ValueError("the model needs at least one [[index]]")
        names = [index.name for index in self.index]
        if twice := {name for name in names if names.count(name) > 1}:
            raise ValueError(f'two indices are named "{twice.pop()}"; give each its own name')
        if self.shape == "pella-tomlinson" and not self.priors.bmsy_k:
            raise ValueError('give bmsy_k in [priors], or shape = "schaefer" or "fox" at the top')
        if self.shape != "pella-tomlinson" and self.priors.bmsy_k:
            raise ValueError(f'shape = "{self.shape}" fixes B_MSY/K; remove bmsy_k from [priors]')
        if self.unit and not self.catch.unit:
            raise ValueError(f'the results are to be in "{self.unit}", so give unit in [catch] too')
        return self
