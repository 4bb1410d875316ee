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

    median: Positive = Field(description="The prior's median.")
    cv: Cv = Field(description="Its CV; 0 fixes the value.")


class VariancePrior(_Table):
    """An inverse-gamma prior."""

    shape: Positive = Field(description="The inverse gamma's shape.")
    rate: Positive = Field(description="Its rate.")


class Radius(Prior):
    """The prior on a camera's effective radius [m], and what the index's values stand for."""

    minimum: Positive = Field(default=1e-3, description="The least radius, in metres.")
    maximum: Positive = Field(default=1e6, description="The greatest.")
    assumed: Positive | None = Field(
        default=None, description="The radius by which the values were raised to a total."
    )
    area_m2: Positive | None = Field(
        default=None, description="Or the whole frame, if the values are means for one sample."
    )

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

    file: str | None = Field(default=None, description="A table of year and catch.")
    column: str | None = Field(
        default=None, description="The catch's column, if it has another name."
    )
    unit: Unit | None = Field(default=None, description="The unit of the table.")
    cv: Cv | None = Field(default=None, description="The catches' CV. Without one they are exact.")
    unreported_ratio: Annotated[float, Field(ge=0)] | str | None = Field(
        default=None, description="Unreported over reported catch: a number, or a table by year."
    )


class JabbaTable(_Table):
    """[jabba]: its three tables."""

    catch: str = Field(description="Catches by year and fleet.")
    cpue: str = Field(description="Indices by year.")
    se: str = Field(description="Their log-scale errors.")


class Run(_Table):
    """A finished survey, and the year that it stands for."""

    folder: str = Field(description="The folder that `run` wrote.")
    year: int = Field(description="The year that it stands for.")
    pass_: str | int | None = Field(
        default=None, alias="pass", description="The pass, if it has several."
    )


class IndexTable(_Table):
    """[[index]]"""

    name: str = Field(min_length=1, description="Its name in the results.")
    file: str | None = Field(
        default=None, description="A table of year, value and cv or se; or the folder of an index."
    )
    column: str | None = Field(
        default=None, description="The values' column, if it has another name."
    )
    cv_column: str | None = Field(default=None, description="The column of their CVs.")
    year: int | None = Field(default=None, description="The year, if the table has none.")
    runs: list[Run] = Field(default=[], description="Our own surveys, in place of a file.")
    species: str | None = Field(
        default=None, description="The species in the runs, if they have several."
    )
    scope: Literal["combined", "pooled", "region"] = Field(
        default="combined", description="Which total of the runs."
    )
    region: str | None = Field(default=None, description="One region of the runs.")
    allow_partial: bool = Field(default=False, description="Accept an incomplete total.")
    minimum_length_cm: Positive | None = Field(
        default=None, description="Keep the share of a run's biomass above this length."
    )
    extra_variance: bool = Field(
        default=False, description="Estimate an addition to the yearly error."
    )
    fixed_cv: Cv = Field(default=0, description="A fixed addition to it.")
    absolute: bool = Field(
        default=False, description="The index is a biomass, with a prior on catchability."
    )
    unit: Unit | None = Field(default=None, description="The unit of an absolute index's file.")
    catchability: Prior | None = Field(default=None, description="The prior on q.")
    radius: Radius | None = Field(
        default=None, description="Or the prior on a camera's effective radius."
    )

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

    r: Prior = Field(description="The intrinsic growth rate, per year.")
    K: Prior = Field(description="The carrying capacity, in the unit of the results.")
    psi: Prior = Field(description="B/K in the first year.")
    bmsy_k: Prior | None = Field(
        default=None, description="B_MSY/K. The CV is that of the shape m."
    )
    process_variance: VariancePrior = Field(
        default=VariancePrior(shape=0.001, rate=0.001),
        description="Of the yearly change in log biomass.",
    )
    extra_variance: VariancePrior = Field(
        default=VariancePrior(shape=0.2, rate=0.1), description="Of each index that has one."
    )
    q: Literal["uniform", "log-uniform"] = Field(
        default="uniform", description="The prior on a relative index's catchability."
    )
    depletion_bounds: tuple[Positive, Positive] = Field(
        default=(0.02, 1.3), description="Soft bounds on B/K."
    )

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

    years: int = Field(default=5, ge=1, le=30, description="The years projected.")
    interim_years: int = Field(
        default=1, ge=0, le=10, description="The years between the data and the projection."
    )
    interim_catch: Annotated[float, Field(ge=0)] | None = Field(
        default=None, description="Their total catch. By default, the last two years' mean."
    )
    unreported_ratio: Annotated[float, Field(ge=0)] | None = Field(
        default=None,
        description="Turns total into reported catch. By default, the last five years'.",
    )


class ModelFile(_Table):
    """A production model."""

    name: str | None = Field(default=None, description="The report's title.")
    unit: Unit | None = Field(
        default=None, description="Of K and the results. By default, the catch's."
    )
    shape: Literal["pella-tomlinson", "schaefer", "fox"] = Field(
        default="pella-tomlinson", description="The production curve."
    )
    natural_mortality: Annotated[float, Field(gt=0, le=5)] | None = Field(
        default=None, description="M in the control rule. By default, Deep 7's."
    )
    catch: CatchTable = Field(default=CatchTable(), description="The catch history.")
    jabba: JabbaTable | None = Field(
        default=None, description="JABBA's tables, for the catches and indices."
    )
    index: list[IndexTable] = Field(default=[], max_length=20, description="The abundance indices.")
    priors: PriorsTable = Field(description="The priors.")
    projection: ProjectionTable = Field(default=ProjectionTable(), description="The projection.")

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
