"""Fishing records and the terms of a model, checked and coded. A term is only ever a header."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.errors import EchodropError, some, suggest
from echodrop.estimation.data import fold, folded
from echodrop.estimation.stratified import Floats
from echodrop.indices.inputs import (
    NO_YEAR,
    YEAR,
    Inputs,
    check_positive,
    match,
    refuse_empty,
    refuse_zero_effort,
    rows_text,
)
from echodrop.tables import Column
from echodrop.tables.headers import squash

Codes = dict[str, NDArray[np.intp]]
"""For each categorical column, the position of each row's level."""
_SIZES = ("weight", "units", "area_m2", "area_km2", "area_ha")
_AREAS = [Column("area"), Column("size", "number", minimum=0, aliases=_SIZES)]
_MOST_TERMS = 30


@dataclass(frozen=True)
class Term:
    """A term of the model: a column, or for a factor or random intercept, several crossed."""

    kind: str
    """factor, continuous or random."""
    columns: tuple[str, ...]

    def __str__(self) -> str:
        return ":".join(self.columns) + " (random)" * (self.kind == "random")


YEAR_TERM, GEAR_TERM = Term("factor", ("year",)), Term("factor", ("gear",))


@dataclass(frozen=True)
class Request:
    """The model that the user asked for."""

    path: Path
    value: str
    effort: str | None = None
    terms: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The user's names, by kind of term."""
    areas: Path | None = None
    standard_gear: str | None = None
    max_effort: float | Mapping[str, float] | None = None


@dataclass(frozen=True)
class Records:
    """The records that the model is fitted to."""

    path: Path
    value: Floats
    effort: Floats
    codes: Codes
    levels: dict[str, list]
    numbers: dict[str, Floats]
    """Each continuous column, less the value at which the index is predicted."""
    terms: list[Term]
    years: pd.DataFrame
    """year, n, n_positive and nominal, also for the years that are left out."""
    area_weights: Floats | None
    standard_gear: int | None
    max_effort: Floats | None
    """By gear."""

    @property
    def grid_columns(self) -> set[str]:
        """Those that the index is predicted over. Other random intercepts are set to zero."""
        named = {column for term in self.terms if term.kind == "factor" for column in term.columns}
        return named | {"year"} | ({"area"} if self.area_weights is not None else set())


def _terms(request: Request, inputs: Inputs) -> list[Term]:
    """The terms, with one spelling for each column, and ours for year, area and gear."""
    theirs = inputs.mapping.samples.columns
    ours = ("year", "area", "gear")
    spelling = {squash(str(name)): own for own in ours for name in (theirs.get(own, own), own)}
    terms: dict[tuple[str, ...], Term] = {("year",): YEAR_TERM}
    if request.standard_gear is not None:
        terms["gear",] = GEAR_TERM
    for kind, names in request.terms.items():
        for name in names:
            parts = [name] if kind == "continuous" else name.split(":")
            own = dict.fromkeys(spelling.setdefault(squash(part), part.strip()) for part in parts)
            term = terms.setdefault(tuple(sorted(own)), Term(kind, tuple(own)))
            if term.kind != kind:
                raise EchodropError(
                    f'"{name}" is already a {term.kind} term of the model. Take it out of --{kind}.'
                )
    if squash(request.value) in {squash(column) for key in terms for column in key}:
        raise EchodropError(f'"{request.value}" is the value, so it cannot be a term as well.')
    if request.areas is not None:
        terms.setdefault(("area",), Term("factor", ("area",)))
    if len(terms) > _MOST_TERMS:
        raise EchodropError(f"The model has {len(terms)} terms. Give at most {_MOST_TERMS}.")
    return list(terms.values())


def _read(request: Request, terms: list[Term], inputs: Inputs) -> pd.DataFrame:
    """Columns are value, effort, year, whole, and each term's header after text: or number:."""
    wanted = [
        ("number" if term.kind == "continuous" else "text", column)
        for term in terms
        for column in term.columns
        if column != "year"
    ]
    wanted += [("text", "gear")] if isinstance(request.max_effort, Mapping) else []
    keys = {f"term{i}": key for i, key in enumerate(dict.fromkeys(wanted))}
    named = {"value": request.value} | ({"effort": request.effort} if request.effort else {})
    columns = [YEAR, *(Column(name, "number", allow_empty=True, minimum=0) for name in named)]
    for name, (kind, header) in keys.items():
        columns.append(Column(name, "number" if kind == "number" else "text", allow_empty=True))
        named[name] = header
    table = inputs.read("samples", request.path, columns, named=named)
    refuse_empty(table, request.path, "year")
    if request.effort:
        refuse_zero_effort(table, request.path, request.effort)
    blank = table[list(named)].isna() | (table[list(named)] == "")
    if blank.any(axis=None):
        where = f"{request.path}, {rows_text(table.index[blank.any(axis=1)])}"
        text = f"{where}: no {some(named[name] for name in blank.columns[blank.any()])}."
        if blank.any(axis=1).all():
            raise EchodropError(f"{text} No record is whole. Leave out the term that is empty.")
        inputs.note("gap", f"{text} {blank.any(axis=1).sum():,} records are left out.")
    table = table.assign(year=table.get("year", NO_YEAR), effort=table.get("effort", 1.0))
    table["whole"] = ~blank.any(axis=1)
    return table.rename(columns={name: f"{kind}:{header}" for name, (kind, header) in keys.items()})


def _coded(names: pd.Series) -> tuple[NDArray[np.intp], list]:
    """The levels in their natural order, with A2 before A10."""

    def key(level: object) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(level))

    levels = sorted(names.unique().tolist(), key=key)
    return pd.Index(levels).get_indexer(names), levels


def _gear(name: str, levels: list, path: Path) -> int:
    known = [fold(level) for level in levels]
    if fold(name) not in known:
        raise EchodropError(f'{path} has no usable record of "{name}". {suggest(name, levels)}')
    return known.index(fold(name))


def _caps(request: Request, gears: list) -> Floats | None:
    """The greatest effort that counts, by gear (Smith et al. 2021)."""
    if request.max_effort is None:
        return None
    if not isinstance(request.max_effort, Mapping):
        check_positive(max_effort=request.max_effort)
        return np.full(len(gears), float(request.max_effort))
    caps = np.full(len(gears), np.nan)
    for name, cap in request.max_effort.items():
        check_positive(max_effort=cap)
        caps[_gear(name, gears, request.path)] = cap
    return caps


def _area_weights(path: Path, names: pd.Series, source: Path, inputs: Inputs) -> Floats:
    areas = inputs.read("areas", path, _AREAS, unique=["area"])
    match(names, areas["area"], source, "area", path)
    levels = folded(pd.Series(_coded(names)[1]))
    sizes = areas["size"].set_axis(folded(areas["area"]))
    if not sizes[levels].sum() > 0:
        raise EchodropError(f"{path} gives no size to any area with records. Correct the sizes.")
    if (unfished := ~sizes.index.isin(levels) & (sizes > 0).to_numpy()).any():
        inputs.note(
            "gap",
            f"There are no records from {some(areas['area'][unfished])}, so the index leaves out "
            f"{sizes[unfished].sum() / sizes.sum():.0%} of the area in {path.name}.",
        )
    return sizes[levels].to_numpy()


def _by_year(table: pd.DataFrame) -> pd.DataFrame:
    whole = table[table["whole"]]
    sums = whole.assign(n=1, n_positive=whole["value"] > 0).groupby("year")
    sums = sums[["n", "n_positive", "value", "effort"]].sum()
    sums = sums.reindex(np.unique(table["year"]), fill_value=0).rename_axis("year")
    return sums.assign(nominal=sums.pop("value") / sums.pop("effort"))[
        ["n", "n_positive", "nominal"]
    ]


def read_records(request: Request, inputs: Inputs) -> Records:
    """The whole records of the years that have a positive catch."""
    terms = _terms(request, inputs)
    table = _read(request, terms, inputs)
    years = _by_year(table)
    table = table[table["whole"] & table["year"].isin(years.index[years["n_positive"] > 0])]
    if table.empty:
        raise EchodropError(f"{request.path} has no positive catch. Check {request.value}.")
    codes, levels = {}, {}
    for name in ("year", *(name for name in table if name.startswith("text:"))):
        codes[name.removeprefix("text:")], levels[name.removeprefix("text:")] = _coded(table[name])
    effort, caps = table["effort"].to_numpy(float), _caps(request, levels.get("gear", [""]))
    if caps is not None:
        effort = np.fmin(effort, caps[codes.get("gear", 0)])
        cut = (effort < table["effort"]).sum()
        inputs.note("assumption", f"The effort of {cut:,} records is cut to --max-effort.")
    numbers = {}
    for name in (term.columns[0] for term in terms if term.kind == "continuous"):
        own = table[f"number:{name}"].to_numpy()
        # As a term, effort frees the power of effort that catch goes with.
        is_effort = squash(name) == squash(request.effort or "")
        numbers[name] = np.log(effort / effort.mean()) if is_effort else own - own.mean()
    areas = None
    if request.areas is not None:
        areas = _area_weights(request.areas, table["text:area"], request.path, inputs)
    gear = request.standard_gear
    standard = None if gear is None else _gear(gear, levels["gear"], request.path)
    value = table["value"].to_numpy()
    return Records(
        request.path, value, effort, codes, levels, numbers, terms, years, areas, standard, caps
    )
