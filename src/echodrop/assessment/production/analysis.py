"""A whole assessment: the fit, its checks, the projection, and any refits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec

import numpy as np
import pandas as pd

from echodrop.assessment.production import summary, variants
from echodrop.assessment.production.inputs import Model
from echodrop.assessment.production.projection import project
from echodrop.assessment.production.stock import FEW_DIVERGENT, Fit, Stock
from echodrop.errors import EchodropError, Note, some

CHAINS = 4
_MOST_DRAWS = 10_000
_STATUS = ["biomass", "b_over_bmsy", "b_over_bmsst", "h_over_hcr", "p_overfished", "p_overfishing"]


@dataclass
class Assessment:
    """The base fit, its tables by file name, and why it has not converged, if it has not."""

    fit: Fit
    tables: dict[str, pd.DataFrame]
    failures: list[str]
    notes: list[Note] = field(default_factory=list)


def require_sampler() -> None:
    """Say how to install NumPyro, if it is absent."""
    if not (find_spec("numpyro") and find_spec("jax")):
        raise EchodropError(
            "The production model needs NumPyro, from echodrop's assessment extra. In the folder "
            'that you installed echodrop from, run: python -m pip install ".[assessment]". '
            "Or install it alone: python -m pip install numpyro"
        )


def _fit(stock: Stock, model: Model, *, draws: int, seed: int) -> Assessment:
    from echodrop.assessment.production.sampler import sample

    fit = sample(stock, chains=CHAINS, draws=draws, seed=seed, years=len(model.stock.years))
    parameters = summary.parameter_table(fit, model.threshold)
    tables = {
        "parameters": parameters,
        "trajectory": summary.trajectory_table(fit, model.threshold),
    }
    return Assessment(fit, tables, summary.convergence_failures(fit, parameters))


def _projection(fit: Fit, model: Model, *, seed: int, limit_only: bool = False) -> pd.DataFrame:
    span: dict = {"years": 1, "risks": np.array([0.5])} if limit_only else {"years": model.years}
    table = project(fit, model.threshold, interim=model.interim, seed=seed, **span)
    if model.unreported_ratio is not None:
        table.insert(3, "reported_catch", table["catch"] / (1 + model.unreported_ratio))
    return table


def _scenario_row(done: Assessment, model: Model, *, seed: int, advise: bool) -> dict:
    medians = done.tables["parameters"].set_index("parameter")["median"]
    last = done.tables["trajectory"].iloc[-1]
    limit = np.nan
    if advise or not done.failures:
        limit = _projection(done.fit, model, seed=seed, limit_only=True)["catch"].iloc[0]
    return {
        "converged": not done.failures,
        **medians[["r", "K", "m", "psi", "MSY", "B_MSY", "H_MSY"]],
        **last[[_STATUS[0], "biomass_lower", "biomass_upper", *_STATUS[1:]]],
        "overfishing_limit": limit,
    }


def _peel_rows(done: Assessment, peel: int) -> pd.DataFrame:
    kept = done.tables["trajectory"][
        ["year", "biomass", "harvest_rate", "b_over_bmsy", "h_over_hmsy"]
    ]
    return kept.assign(peel=peel, converged=not done.failures)[["peel", *kept, "converged"]]


def _unconverged(failures: list[str], *, advise: bool) -> list[Note]:
    if not failures:
        return []
    advice = (
        "Its catch advice is given as asked, and cannot be trusted."
        if advise
        else "It gives no catch advice without --allow-unconverged."
    )
    remedy = "Try more --draws, tighter priors or more data."
    return [Note("warning", f"The fit has not converged: {'; '.join(failures)}. {advice} {remedy}")]


def _fit_notes(base: Assessment) -> list[Note]:
    """What a converged fit can still have wrong."""
    stock, found = base.fit.stock, []
    if (diverged := int(base.fit.diverging.sum())) > FEW_DIVERGENT * base.fit.diverging.size:
        found.append(f"{diverged} of {base.fit.diverging.size:,} draws diverged; tails may be off.")
    medians = base.tables["parameters"].set_index("parameter")["median"]
    priors = {"r": stock.r, "K": stock.k, "m": stock.m, "psi": stock.psi}
    priors |= {f"q_{i.name}": i.catchability for i in stock.indices if i.catchability}
    for name, prior in priors.items():
        if prior.log_sd and abs(np.log(medians[name] / prior.median)) > 2.576 * prior.log_sd:
            found.append(
                f"The median of {name}, {medians[name]:.4g}, is outside the central 99% of its "
                f"prior (median {prior.median:.4g}). Check the prior and the units."
            )
    path = base.tables["trajectory"].set_index("year")
    low, high = stock.depletion_bounds
    if len(years := path.index[~path["b_over_k"].between(1.5 * low, high / 1.1)]):
        found.append(f"B/K presses on depletion_bounds ({low} to {high}) in {some(years)}.")
    if len(years := path.index[path["harvest_rate"] > 1]):
        found.append(f"The catch exceeds the biomass in {some(years)}. Check the units and priors.")
    tests = {"p_normal": "normality", "p_runs": "runs", "p_trend": "trend"}
    for _, row in base.tables["residual_tests"].iterrows():
        if failed := [label for column, label in tests.items() if row[column] < 0.05]:
            found.append(f'The residuals of "{row["index"]}" fail at 5%: {", ".join(failed)}.')
    return [Note("warning", text) for text in found]


def assess(
    model: Model,
    *,
    draws: int,
    seed: int,
    retrospective: int = 0,
    sensitivity: Sequence[str] = (),
    allow_unconverged: bool = False,
    progress: Callable[[str, int, int], None] | None = None,
) -> Assessment:
    """Fit the model and its variants. Only a converged fit gives catch advice, unless allowed."""
    if not 10 <= draws <= _MOST_DRAWS:
        raise EchodropError(f"draws is {draws}. Give 10 to {_MOST_DRAWS:,} for each chain.")
    if seed < 0 or retrospective < 0:
        raise EchodropError("The seed and the retrospective's years cannot be negative.")
    peeled = variants.peels(model.stock, retrospective)
    scenarios = variants.sensitivities(model.stock, sensitivity)
    require_sampler()
    total = 1 + len(peeled) + sum(stock is not model.stock for stock in scenarios.values())
    fitted, unsettled = 0, []

    def run(name: str, stock: Stock) -> Assessment:
        nonlocal fitted
        done = _fit(stock, model, draws=draws, seed=seed)
        fitted += 1
        if done.failures and stock is not model.stock:
            unsettled.append(name)
        if progress and total > 1:
            progress("Fitting", fitted, total)
        return done

    base = run("base", model.stock)
    tables = base.tables
    tables["fits"] = summary.fit_table(base.fit)
    tables["residual_tests"] = summary.residual_tests(tables["fits"])
    advise = allow_unconverged or not base.failures
    if advise:
        tables["projection"] = _projection(base.fit, model, seed=seed)
    if peeled:
        refits = (_peel_rows(run(f"peel {n}", stock), n) for n, stock in enumerate(peeled, 1))
        tables["retrospective"] = pd.concat([_peel_rows(base, 0), *refits], ignore_index=True)
        tables["mohns_rho"] = variants.mohns_rho(tables["retrospective"])
    if scenarios:
        rows = []
        for name, stock in {"base": model.stock, **scenarios}.items():
            done = base if stock is model.stock else run(name, stock)
            row = _scenario_row(done, model, seed=seed, advise=allow_unconverged)
            rows.append(
                {"scenario": name} | row | ({} if advise else {"overfishing_limit": np.nan})
            )
        tables["sensitivity"] = pd.DataFrame(rows)
    base.notes = _unconverged(base.failures, advise=advise) + _fit_notes(base)
    if unsettled:
        base.notes.append(Note("warning", f"These refits have not converged: {some(unsettled)}."))
    return base
