"""One part of the two-part model, occurrence or the positive catch, and the choice of its terms."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from echodrop.errors import EchodropError, some
from echodrop.estimation.stratified import Floats
from echodrop.indices import design
from echodrop.indices.families import Response
from echodrop.indices.records import GEAR_TERM, YEAR_TERM, Codes, Records, Term
from echodrop.indices.regression import Fit, FitError, fit_model

_MOST_DENSE = 8_000
_LEAST_LEVELS = 3
_LARGEST_SE = 100.0
_ROUNDING = 1e-5


@dataclass(frozen=True)
class Setup:
    """What every model of one part shares."""

    records: Records
    family: str
    turnover: dict[Term, Floats]
    """The columns that come with a random term."""

    @property
    def name(self) -> str:
        return "occurrence" if self.family == "binomial" else "positive"


class Part:
    """A model with one set of terms. It refuses terms that leave the index undetermined."""

    fit: Fit | None = None
    """None if every record lies at a limit, as when there are no zeros."""

    def __init__(self, setup: Setup, terms: Sequence[Term]) -> None:
        self.setup, self.records, self.terms = setup, setup.records, list(terms)
        records, binomial = self.records, setup.family == "binomial"
        self.factors = [term for term in terms if term.kind == "factor"]
        self.sizes = {t: math.prod(design.shape_of(records, t)) for t in self.factors}
        if sum(self.sizes.values()) > design.MOST_FIXED:
            raise self.refusal(
                f"has {sum(self.sizes.values()):,} fixed effects, and the limit is "
                f"{design.MOST_FIXED:,}. Give a factor of many levels as --random or --continuous"
            )
        self.limits = design.find_limits(records, self.factors, (0, 1) if binomial else (0,))
        free = np.isnan(design.at_limits(records, self.limits, records.codes))
        self.rows = np.flatnonzero(free if binomial else records.value > 0)
        self.codes = {column: codes[self.rows] for column, codes in records.codes.items()}
        self.response = self._response()
        self._lay_out_random()
        self._lay_out_fixed()

    def refusal(self, why: str) -> EchodropError:
        terms = " + ".join(map(str, self.terms))
        return EchodropError(f"{self.records.path}: the {self.setup.name} model, {terms}, {why}.")

    def _response(self) -> Response:
        family, records = self.setup.family, self.records
        value, effort = records.value[self.rows], records.effort[self.rows]
        if family == "binomial":
            return Response(family, np.sign(value), np.log(effort / records.effort.mean()))
        rate = value / effort
        return Response(family, rate if family == "gamma" else np.log(rate), np.zeros(len(rate)))

    def _lay_out_random(self) -> None:
        """Each random term's cells, the largest first. The grid's also has its empty cells."""
        found = {}
        for term in (term for term in self.terms if term.kind == "random"):
            cells = design.cells_of(self.records, term, self.codes)
            seen, packed = np.unique(cells, return_inverse=True)
            few = len(seen) < _LEAST_LEVELS and self.setup.family != "binomial"
            if few or len(seen) == len(cells) > 0:
                why = "too few levels: give it as --factor" if few else "one record for each level"
                raise self.refusal(f"cannot be identified. {term} has {why}")
            size = math.prod(design.shape_of(self.records, term))
            found[term] = (cells, size) if self.is_predicted(term) else (packed, len(seen))
        self.random = dict(sorted(found.items(), key=lambda item: -item[1][1]))
        self.blocks = [size for _, size in self.random.values()]
        if sum(self.blocks[1:]) + sum(self.sizes.values()) > _MOST_DENSE:
            raise self.refusal(
                f"has over {_MOST_DENSE:,} levels beside its largest random term. Leave a term out"
            )

    def is_predicted(self, term: Term) -> bool:
        return set(term.columns) <= self.records.grid_columns

    def _lay_out_fixed(self) -> None:
        """Find the columns to fit, with as many turnover columns as the records can bear."""
        self.slopes = [term for term in self.terms if term.kind == "continuous"]
        own = [self.records.numbers[term.columns[0]] for term in self.slopes]
        self.units = [float(column.std()) or 1.0 for column in own]
        own = [(column / unit)[:, None] for column, unit in zip(own, self.units, strict=True)]
        turnover = [
            self.setup.turnover[term] for term in self.random if term in self.setup.turnover
        ]
        grid = design.make_grid(self.records, self.terms)
        for degree in range(max((columns.shape[1] for columns in turnover), default=0), -1, -1):
            parts = [np.empty((len(self.records.value), 0)), *own]
            self.numbers = np.hstack(parts + [c[:, :degree] for c in turnover])[self.rows]
            self.fixed = self._fixed(self.codes, self.numbers)
            self.kept, self.undetermined = design.independent_columns(self.fixed)
            if not (unknown := self._unknown_cells(grid)):
                break
        else:
            raise self.refusal(
                f"cannot be identified. The records do not tell its terms apart, as at {unknown}: "
                "some levels never meet, or a term changes only with the year. Leave the term out, "
                "merge its levels, or give an interaction as --random"
            )
        if 0 < len(self.rows) <= len(self.kept):
            raise self.refusal(
                f"cannot be identified: it has {len(self.kept):,} effects for {len(self.rows):,} "
                "records. Leave a term out, or give a measurement as --continuous"
            )

    def _fixed(self, codes: Codes, numbers: Floats | None = None) -> Any:
        """A column for every level and number. The numbers are zero where the index is read."""
        cells = {term: design.cells_of(self.records, term, codes) for term in self.factors}
        shape = len(codes["year"]), self.numbers.shape[1]
        blocks = [design.indicators(own, self.sizes[term]) for term, own in cells.items()]
        blocks.append(sparse.csr_array(shape if numbers is None else numbers))
        return sparse.hstack(blocks, format="csr")

    def _unknown_cells(self, grid: design.Grid) -> str:
        """A cell of the grid that has no unique prediction, if there is one."""
        gears = [] if self.records.standard_gear is None else self.records.levels["gear"]
        for own in [grid.with_gear(gear) for gear in range(len(gears))] or [grid]:
            unknown = np.abs(self._fixed(own.codes) @ self.undetermined) > _ROUNDING
            unknown &= np.isnan(design.at_limits(self.records, self.limits, own.codes))
            if (unknown := unknown & (own.weights > 0)).any():
                at, levels = np.argmax(unknown), self.records.levels
                return some(f"{name} {levels[name][c[at]]}" for name, c in own.codes.items())
        return ""

    def on_grid(self, grid: design.Grid) -> Any:
        """The grid's rows of the design. A random term that it does not cross is zero."""
        rows = len(grid.weights)
        blocks = [
            design.indicators(design.cells_of(self.records, term, grid.codes), size)
            if self.is_predicted(term)
            else sparse.csr_array((rows, size))
            for term, (_, size) in self.random.items()
        ]
        return sparse.hstack([*blocks, self._fixed(grid.codes)[:, self.kept]], format="csr")

    def fitted(self, *, reml: bool, near: "Part | None" = None) -> "Part":
        """Fit it, starting from the SDs of a model that is `near`."""
        if not len(self.rows):
            return self
        known = {}
        if near is not None and near.fit is not None:
            known = dict(zip(near.random, near.fit.random_sds / near.fit.scale**0.5, strict=True))
        blocks = [design.indicators(cells, size) for cells, size in self.random.values()]
        matrix = sparse.hstack([*blocks, self.fixed[:, self.kept]], format="csr")
        starts = [known.get(term, 0.3) for term in self.random]
        remedy = "A term may divide the catches from the zeros, or repeat another. Leave it out"
        try:
            self.fit = fit_model(matrix, self.blocks, self.response, reml=reml, start_sds=starts)
        except FitError as error:
            raise self.refusal(
                f"{error}. {remedy}" if "converge" in str(error) else str(error)
            ) from None
        fixed = np.eye(len(self.kept), matrix.shape[1], sum(self.blocks))
        if not np.diag(self.fit.covariance(fixed)).max() < _LARGEST_SE**2:
            raise self.refusal(f"cannot be identified. {remedy}")
        return self

    @property
    def parameters(self) -> int:
        at_limits = sum(len(limit.cells) for limit in self.limits)
        dispersion = self.setup.family != "binomial"
        return len(self.kept) + len(self.random) + (1 if dispersion else at_limits)

    @property
    def log_likelihood(self) -> float:
        return 0.0 if self.fit is None else self.fit.log_likelihood

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood


def _stage(term: Term) -> int:
    """Syslo et al. (2024) try the fisher first, then fixed terms, then random interactions."""
    return 1 if term.kind != "random" else 0 if len(term.columns) == 1 else 2


def select(
    setup: Setup, aic_percent: float | None, tell: Callable[[int, int], None]
) -> tuple[Part, pd.DataFrame]:
    """Add terms while the best lowers AIC by over `aic_percent` of it; if that is None, add all.

    Models are compared by maximum likelihood, and the chosen one is fitted again by REML.
    """
    records = setup.records
    needed = [YEAR_TERM, *([GEAR_TERM] if records.standard_gear is not None else [])]
    left = [term for term in records.terms if term not in needed]
    terms, left = (needed + left, []) if aic_percent is None else (needed, left)
    best, total = Part(setup, terms).fitted(reml=False), len(left) + 1
    rows = [_row(best, " + ".join(map(str, terms)), np.nan, kept=True)]
    for stage in range(3):
        while own := [term for term in left if _stage(term) == stage]:
            tell(total - len(left) - 1, total)
            tried = {t: Part(setup, [*best.terms, t]).fitted(reml=False, near=best) for t in own}
            term = min(tried, key=lambda t: tried[t].aic)
            kept = best.aic - tried[term].aic > abs(best.aic) * (aic_percent or 0) / 100 + 1e-3
            for done in [term] if kept else own:
                rows.append(_row(tried[done], str(done), best.aic - tried[done].aic, kept=kept))
                left.remove(done)
            best = tried[term] if kept else best
    best = best.fitted(reml=True, near=best) if best.random else best
    tell(total, total)
    return best, pd.DataFrame(rows)


def _row(part: Part, term: str, gain: float, *, kept: bool) -> dict[str, Any]:
    fit = {"parameters": part.parameters, "log_likelihood": part.log_likelihood, "aic": part.aic}
    return {"part": part.setup.name, "term": term, "kept": kept, **fit, "aic_gain": gain}
