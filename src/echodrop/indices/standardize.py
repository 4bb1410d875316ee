"""The standardized index: a two-part model of fishing records, and what its reader must know."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from echodrop.errors import EchodropError, some
from echodrop.indices import design
from echodrop.indices.inputs import NO_YEAR, Inputs, years_text
from echodrop.indices.parts import Part, Setup, select
from echodrop.indices.prediction import effects, fishing_power, yearly_index
from echodrop.indices.records import Records, Term
from echodrop.indices.survey import note_gaps

FAMILIES = ("lognormal", "gamma")
_FEW_RECORDS = 5
_LARGEST_CV = 2.0
_MISFIT = 0.1


def _fleet(records: Records) -> list[Term]:
    """The random terms, such as the fisher, whose members come and go."""
    return [
        term
        for term in records.terms
        if term.kind == "random"
        and "year" not in term.columns
        and not set(term.columns) <= records.grid_columns
    ]


def standardize(
    records: Records,
    inputs: Inputs,
    *,
    family: str,
    aic_percent: float | None,
    turnover: bool,
    progress: Callable[[str, int, int], None] | None = None,
) -> tuple[dict[str, pd.DataFrame], dict[str, pd.DataFrame]]:
    """The tables index, selection, effects and perhaps fishing_power; and each part's residuals."""
    gear = records.standard_gear
    if gear is not None and not (records.value[records.codes["gear"] == gear] > 0).any():
        name = records.levels["gear"][gear]
        raise EchodropError(f'The standard gear "{name}" has no positive catch. Choose another.')
    columns = {term: design.turnover_columns(records, term) for term in _fleet(records) if turnover}
    tell = progress or (lambda stage, done, total: None)
    (first, tried), (second, also_tried) = (
        select(setup, aic_percent, partial(tell, f"The {setup.name} model"))
        for setup in (Setup(records, name, columns) for name in ("binomial", family))
    )
    parts = first, second
    grid = design.make_grid(records, first.terms + second.terms)
    tables = {
        "index": _with_gaps(yearly_index(parts, grid), records, inputs),
        "selection": pd.concat([tried, also_tried], ignore_index=True),
        "effects": pd.concat([effects(part) for part in parts], ignore_index=True),
    }
    if gear is not None:
        tables["fishing_power"] = powers = fishing_power(parts, grid, gear)
        if len(idle := powers["gear"][powers["factor"].isna()]):
            inputs.note("gap", f"No fishing power for {some(idle)}: no positive catch.")
    residuals = {part.setup.name: _residuals(part) for part in parts if part.fit is not None}
    _note_grid(parts, grid, inputs)
    _note_limits(parts, inputs)
    _note_fleet(parts, inputs)
    _note_thin(parts, inputs)
    _note_misfit(second, inputs)
    return tables, residuals


def _with_gaps(index: pd.DataFrame, records: Records, inputs: Inputs) -> pd.DataFrame:
    vague = index.index[~(index["cv"] <= _LARGEST_CV)]
    index = index.drop(vague).reindex(records.years.index).join(records.years).reset_index()
    reasons = {
        "no whole record": index["n"] == 0,
        "no positive catch": index["n_positive"] == 0,
        f"the model can hardly be identified, with a CV over {_LARGEST_CV:.0%}: leave out a term "
        "that changes with the year": index["year"].isin(vague),
        "no positive catch in an area that has a weight": index["estimate"].isna(),
    }
    index["gap"] = np.select(list(reasons.values()), list(reasons), "")
    note_gaps(index, records.path, inputs)
    few = index["year"][(index["gap"] == "") & (index["n_positive"] < _FEW_RECORDS)].tolist()
    if few:
        text = f"There are fewer than {_FEW_RECORDS} positive catches{years_text(few)}"
        inputs.note("warning", f"{text}, too few to trust the interval.")
    first = ["year", "estimate", "se", "cv", "lower", "upper", "n", "n_positive"]
    return index[[*first, *index.columns.drop(first)]]


def _residuals(part: Part) -> pd.DataFrame:
    """Quantile residuals, beside the linear predictor and each column of the fixed terms."""
    assert part.fit is not None
    table = {
        "residual": part.response.quantile_residuals(part.fit.eta, part.fit.scale),
        "linear predictor": part.fit.eta,
    }
    records = part.records
    for column in dict.fromkeys(c for t in records.terms if t.kind == "factor" for c in t.columns):
        if records.levels[column] != [NO_YEAR]:
            levels = list(map(str, records.levels[column]))
            table[f"{column} "] = pd.Categorical.from_codes(part.codes[column], levels)
    for column, values in records.numbers.items():
        table[f"{column}, from its mean"] = values[part.rows]
    return pd.DataFrame(table)


def _note_grid(parts: tuple[Part, Part], grid: design.Grid, inputs: Inputs) -> None:
    records, terms = parts[0].records, dict.fromkeys(parts[0].terms + parts[1].terms)
    crossed, said = [column for column in grid.codes if column != "year"], []
    if records.standard_gear is not None:
        said.append(f"for the gear {records.levels['gear'][records.standard_gear]}")
        crossed.remove("gear")
    if records.area_weights is not None:
        said.append("with each area weighted by its size")
        crossed.remove("area")
    said += [f"with equal weights for each {some(crossed)}"] * bool(crossed)
    means = [str(term) for term in terms if term.kind == "continuous"]
    means += [f"effort ({records.effort.mean():.4g})"] * bool(np.ptp(records.effort))
    said += [f"at the mean {some(means)}"] * bool(means)
    typical = [t for t in terms if t.kind == "random" and not parts[0].is_predicted(t)]
    said += [f"for a typical {':'.join(term.columns)}" for term in typical]
    if said:
        inputs.note("assumption", f"The index is predicted {'; '.join(said)}.")
    inputs.note(
        "assumption",
        "The errors take the chosen model as true, and the records as independent given its terms.",
    )


def _note_limits(parts: tuple[Part, Part], inputs: Inputs) -> None:
    records = parts[0].records
    if (records.value > 0).all():
        text = "There are no zero catches, so occurrence is 1. Check that none were left out."
        inputs.note("warning", text)
        return
    for limit in (*parts[0].limits, *parts[1].limits):
        where = f"{limit.term} {some(design.cell_names(records, limit.term, limit.cells))}"
        if limit.value:
            text = f"There is no zero catch to fit for {where}, so occurrence there is 1"
        else:
            text = f"There is no positive catch to fit for {where}, so the catch there is 0"
        inputs.note("warning", f"{text}, with no error. If its records are few, merge levels.")


def _note_fleet(parts: tuple[Part, Part], inputs: Inputs) -> None:
    records = parts[0].records
    years = len(records.levels["year"])
    for term in _fleet(records):
        if years < 2 or all(term not in part.terms for part in parts):
            continue
        name, member = ":".join(term.columns), design.cells_of(records, term, records.codes)
        member = pd.factorize(member)[0]
        met = design.indicators(records.codes["year"], years).T @ design.indicators(
            member, member.max() + 1
        )
        columns = parts[0].setup.turnover.get(term)
        if connected_components(met @ met.T)[0] > 1 or (columns is not None and not columns.size):
            inputs.note(
                "warning",
                f"Some years share few or no levels of {name} with the rest. If {name} has "
                "improved over time, the records cannot tell that from more fish.",
            )
        elif columns is None:
            text = f"Without turnover, an early and a late {name} are taken as alike on average."
            inputs.note("assumption", text)
        else:
            inputs.note(
                "assumption",
                f"The mean effect of {name} may drift as its members come and go, but what they "
                "all gain together stays in the index. For sites drawn at random, --no-turnover "
                "is more precise.",
            )


def _note_thin(parts: tuple[Part, Part], inputs: Inputs) -> None:
    """Laplace's approximation needs several records in each level of a random term."""
    for part in (part for part in parts if part.setup.family != "lognormal" and len(part.rows)):
        for term, (cells, _) in part.random.items():
            if (each := len(cells) / len(np.unique(cells))) < _FEW_RECORDS:
                inputs.note(
                    "warning",
                    f"{term} has {each:.1f} records for each level in the {part.setup.name} model. "
                    f"With under {_FEW_RECORDS} its fit is rough, and the errors may be too small.",
                )


def _note_misfit(positive: Part, inputs: Inputs) -> None:
    """Warn if logarithms are far from normal, since their mean is then turned back wrongly."""
    if (fit := positive.fit) is None or positive.setup.family != "lognormal":
        return
    residuals = positive.response.y - fit.eta
    change = np.exp(residuals).mean() / np.exp(residuals.var() / 2) - 1
    if abs(change) > _MISFIT:
        inputs.note(
            "warning",
            f"The positive catches are not lognormal: their mean is {change:+.0%} off the model's. "
            "That shifts the level of the index. See residuals.png, and try --family gamma.",
        )
