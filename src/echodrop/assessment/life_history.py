"""A species' growth, maturity and mortality: the LIFE.toml that three commands share."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, model_validator

from echodrop.errors import EchodropError, Note
from echodrop.tables import read_toml

LIFESPAN_RULES = {"hamel-cope": 5.4, "five-percent": -math.log(0.05)}
"""M times the oldest age: Hamel and Cope's, as in Syslo et al. (2024), and Ault et al.'s (2018),
by which 5% of a cohort reaches that age."""

_Length = Annotated[float, Field(gt=0, le=2000)]


class LifeHistory(BaseModel):
    """Every key is optional here; each calculation asks for those that it needs."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: str | None = Field(default=None, description="The species.")
    linf_cm: _Length | None = Field(
        default=None, description="Von Bertalanffy's asymptotic length."
    )
    k_per_year: Annotated[float, Field(gt=0, le=10)] | None = Field(
        default=None, description="Its growth coefficient."
    )
    t0_years: Annotated[float, Field(ge=-50, le=10)] | None = Field(
        default=None, description="Its age at zero length."
    )
    weight_a: Annotated[float, Field(gt=0)] | None = Field(
        default=None, description="a, in kg = a * cm^b."
    )
    weight_b: Annotated[float, Field(ge=1, le=5)] | None = Field(
        default=None, description="b, in the same."
    )
    max_age_years: Annotated[float, Field(ge=1, le=300)] | None = Field(
        default=None, description="The oldest age."
    )
    natural_mortality: Annotated[float, Field(ge=0.001, le=10)] | None = Field(
        default=None, description="M, per year. By default, from the oldest age."
    )
    lifespan_rule: Literal["hamel-cope", "five-percent"] = Field(
        default="hamel-cope", description="How the oldest age gives M."
    )
    maturity_cm: _Length | None = Field(
        default=None, description="The length at which half are mature."
    )
    maturity_age_years: Annotated[float, Field(ge=0)] | None = Field(
        default=None, description="Or the age."
    )
    maturity_95_cm: _Length | None = Field(
        default=None, description="The length at which 95% are mature."
    )
    entry_cm: _Length | None = Field(
        default=None, description="The length of entry to the fishery."
    )
    entry_age_years: Annotated[float, Field(ge=0)] | None = Field(
        default=None, description="Or the age."
    )
    entry_95_cm: _Length | None = Field(
        default=None, description="The length at which 95% are selected."
    )
    steepness: Annotated[float, Field(gt=0.2, le=1)] | None = Field(
        default=None, description="Of Beverton-Holt recruitment."
    )
    steepness_sd: float = Field(default=0.06, ge=0, le=0.3, description="Its SD, for priors.")
    natural_mortality_cv: float = Field(
        default=0.2, ge=0, le=1, description="The CV of M, for priors."
    )
    catch_share: Annotated[float, Field(gt=0)] | None = Field(
        default=None, description="The species' share of a complex's catch."
    )

    _source: str = PrivateAttr("The life history")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for stage in ("maturity", "entry"):
            length, age = getattr(self, f"{stage}_cm"), getattr(self, f"{stage}_age_years")
            if length is not None and age is not None:
                raise ValueError(f"give {stage}_cm or {stage}_age_years, not both")
            if length and self.linf_cm and length >= self.linf_cm:
                raise ValueError(f"{stage}_cm, {length}, must be less than linf_cm, {self.linf_cm}")
            if age is not None and self.t0_years is not None and age <= self.t0_years:
                raise ValueError(f"{stage}_age_years, {age}, must be more than t0_years")
        if self.weight_a and self.weight_b:
            kg = self.weight_a * 30**self.weight_b
            if not 0.005 < kg < 5:
                raise ValueError(
                    f"weight_a and weight_b make a fish of 30 cm weigh {kg:.3g} kg. "
                    "Give them for kg = a * cm^b"
                )
        return self

    @property
    def source(self) -> str:
        """The file's name, for messages."""
        return self._source

    def need(self, *keys: str) -> list[float]:
        """These keys' values, or an error that names all that are missing."""
        if missing := [key for key in keys if getattr(self, key) is None]:
            raise EchodropError(f"{self.source}: add {', '.join(missing)}, which this needs.")
        return [getattr(self, key) for key in keys]

    def length_cm(self, age_years: Any) -> Any:
        """Von Bertalanffy length [cm] at an age [years]; zero before t0."""
        linf, k, t0 = self.need("linf_cm", "k_per_year", "t0_years")
        return linf * np.maximum(-np.expm1(-k * (np.asarray(age_years) - t0)), 0)

    def age_years(self, length_cm: Any) -> Any:
        """The age [years] at a length [cm] below the asymptote."""
        linf, k, t0 = self.need("linf_cm", "k_per_year", "t0_years")
        return t0 - np.log1p(-np.asarray(length_cm) / linf) / k

    def stage_cm(self, stage: str) -> float:
        """The length [cm] at "maturity" or at "entry" to the fishery, from a length or an age."""
        length, age = getattr(self, f"{stage}_cm"), getattr(self, f"{stage}_age_years")
        if length is None and age is None:
            raise EchodropError(f"{self.source}: add {stage}_cm or {stage}_age_years.")
        return float(self.length_cm(age)) if length is None else length

    def mortality(self) -> tuple[float, list[Note]]:
        """M [1/year], as given or else from the lifespan, with a note if it was not given."""
        if self.natural_mortality:
            return self.natural_mortality, []
        if not self.max_age_years:
            raise EchodropError(f"{self.source}: add natural_mortality or max_age_years.")
        factor = LIFESPAN_RULES[self.lifespan_rule]
        m = factor / self.max_age_years
        text = f"{self.source}: M is {m:.4g} a year, {factor:.3g} over the oldest age"
        return m, [Note("assumption", f'{text} (lifespan_rule = "{self.lifespan_rule}").')]


def read_life_history(path: Path) -> LifeHistory:
    """Read LIFE.toml."""
    life = read_toml(path, LifeHistory)
    life._source = path.name
    return life
