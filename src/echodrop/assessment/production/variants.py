"""The same stock under other assumptions, and Mohn's rho (Syslo et al. 2024, 2.7.4 and 2.9)."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from echodrop.assessment.production.dynamics import bmsy_over_k
from echodrop.assessment.production.stock import Lognormal, Stock
from echodrop.errors import EchodropError, suggest

_CHANGES = (-0.5, -0.25, 0.25, 0.5)


def _moved_priors(stock: Stock) -> dict[str, Stock]:
    found = {}
    for label, name in (("r", "r"), ("K", "k"), ("psi", "psi")):
        prior = getattr(stock, name)
        for change in _CHANGES:
            moved = prior._replace(median=prior.median * (1 + change))
            found[f"{label} prior {change:+.0%}"] = replace(stock, **{name: moved})
    # As in the paper's results, it is the shape m that moves.
    for change in _CHANGES if stock.m.log_sd else ():
        m = stock.m._replace(median=stock.m.median * (1 + change))
        found[f"m prior {change:+.0%} (B_MSY/K {bmsy_over_k(m.median):.2f})"] = replace(stock, m=m)
    return found


def _other_shapes(stock: Stock) -> dict[str, Stock]:
    shapes = {"Schaefer": Lognormal(2.0, 0.0), "Fox": Lognormal(1.0, 0.0)}
    return {name: replace(stock, m=m) for name, m in shapes.items() if m != stock.m}


def _exact_catch(stock: Stock) -> dict[str, Stock]:
    if not stock.catch_log_sd.any():
        raise EchodropError('The sensitivity "catch" removes the catch\'s cv, and it has none.')
    return {"exact catch": replace(stock, catch_log_sd=0 * stock.catch_log_sd)}


def _without_each_index(stock: Stock) -> dict[str, Stock]:
    if len(stock.indices) < 2:
        raise EchodropError('The sensitivity "indices" leaves out each index, and needs two.')
    return {
        f"without {left.name}": replace(
            stock, indices=tuple(index for index in stock.indices if index is not left)
        )
        for left in stock.indices
    }


def _other_catchability(stock: Stock) -> dict[str, Stock]:
    if all(index.catchability for index in stock.indices):
        raise EchodropError('The sensitivity "q" needs a relative index, and there is none.')
    name = "q log-uniform" if stock.uniform_catchability else "q uniform"
    return {name: replace(stock, uniform_catchability=not stock.uniform_catchability)}


def _each_b20(stock: Stock) -> dict[str, Stock]:
    surveys = [index.by_b20 for index in stock.indices if index.by_b20]
    names = [name for name in (surveys or [{}])[0] if all(name in other for other in surveys)]
    if not names:
        raise EchodropError(
            'The sensitivity "b20" needs an [[index]] read from runs, '
            "with a b20.csv in each folder."
        )
    return {f"b20 {name}": _under_b20(stock, name) for name in names}


def _under_b20(stock: Stock, name: str) -> Stock:
    """The stock itself, which needs no refit, if this is the b20 that its surveys used."""
    pairs = [(index, index.by_b20.get(name, index.values)) for index in stock.indices]
    if all(np.allclose(index.values, values, rtol=1e-9, atol=0) for index, values in pairs):
        return stock
    return replace(stock, indices=tuple(replace(index, values=values) for index, values in pairs))


_FAMILIES: dict[str, Callable[[Stock], dict[str, Stock]]] = {
    "b20": _each_b20,
    "priors": _moved_priors,
    "shape": _other_shapes,
    "catch": _exact_catch,
    "indices": _without_each_index,
    "q": _other_catchability,
}


def sensitivities(stock: Stock, families: Iterable[str]) -> dict[str, Stock]:
    """The stocks to refit for these families of sensitivities, by the scenario's name."""
    found: dict[str, Stock] = {}
    for family in families:
        if family not in _FAMILIES:
            raise EchodropError(f'There is no sensitivity "{family}". {suggest(family, _FAMILIES)}')
        found |= _FAMILIES[family](stock)
    return found


def peels(stock: Stock, count: int) -> list[Stock]:
    """The stock without its last year, its last two, and so on."""
    peeled = []
    for years in range(count + 1):
        earlier = stock.until(stock.years[-1] - years)
        if years and (len(earlier.years) < 5 or not earlier.indices):
            raise EchodropError(
                f"A retrospective of {count} years leaves too little to fit: up to "
                f"{stock.years[-1] - years} there are under five years of catch, or no index. "
                f"Ask for at most {years - 1}."
            )
        peeled.append(earlier)
    return peeled[1:]


def mohns_rho(retrospective: pd.DataFrame) -> pd.DataFrame:
    """The mean relative difference of each peel's last year from the full fit's same year."""
    full = retrospective[retrospective["peel"] == 0].set_index("year")
    ends = retrospective[retrospective["peel"] > 0].groupby("peel").tail(1).set_index("year")
    rows = [
        (
            name,
            np.mean(ends[name] / full.loc[ends.index, name] - 1),
            len(ends),
            ends["converged"].all(),
        )
        for name in ("biomass", "harvest_rate", "b_over_bmsy", "h_over_hmsy")
    ]
    return pd.DataFrame(rows, columns=["quantity", "rho", "peels", "converged"])
