"""The production model's report."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from echodrop.errors import Note
from echodrop.report import stock_figures as drawings
from echodrop.report.figures import figure_uri, styled_figure
from echodrop.report.page import Cell, Table, write_page
from echodrop.report.wording import amount, fixed, percent

_RISKS = (0.05, 0.1, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5)
_MEANINGS = {
    "r": "intrinsic growth rate",
    "K": "carrying capacity",
    "m": "shape",
    "psi": "first year's B/K",
    "bmsy_k": "B_MSY over K",
    "MSY": "maximum sustainable total catch",
    "B_MSY": "biomass at MSY",
    "H_MSY": "harvest rate at MSY",
    "B_MSST": "overfished below this",
}
_QUANTITIES = {
    "biomass": "Biomass",
    "harvest_rate": "Harvest rate",
    "b_over_bmsy": "B / B_MSY",
    "h_over_hmsy": "H / H_MSY",
}
_Layout = Mapping[str, tuple[str, Callable[[Any], Cell | str]]]


@dataclass(frozen=True)
class StockResults:
    """What the report is made from. If the fit has not converged, the first note says why."""

    name: str
    unit: str
    threshold: float
    converged: bool
    tables: Mapping[str, pd.DataFrame]
    priors: Mapping[str, np.ndarray]
    posteriors: Mapping[str, np.ndarray]
    last_status: tuple[np.ndarray, np.ndarray]
    """Draws of the last year's B/B_MSY and H/H_MSY."""
    notes: Sequence[Note]
    provenance: Mapping[str, Any]


def _picture(draw: Callable[..., None], *tables: Any, **options: Any) -> str:
    with styled_figure(1, 1) as figure:
        draw(figure, *tables, **options)
        return figure_uri(figure)


def _table(frame: pd.DataFrame, layout: _Layout) -> Table:
    """`layout` gives each column's header and how its values are written."""
    table = Table([header for header, _ in layout.values()], "l" + "r" * (len(layout) - 1))
    for row in frame.to_dict("records"):
        table.add(*(write(row[column]) for column, (_, write) in layout.items()))
    return table


def _hundredths(value: float) -> str:
    return fixed(value, 2)


def _p_value(value: float) -> Cell:
    return Cell("<0.001" if value < 0.001 else fixed(value, 3), "fails" if value < 0.05 else "")


def _yes(value: bool) -> str:
    return "yes" if value else "NO"


_STATUS: _Layout = {
    "biomass": ("Biomass", amount),
    "b_over_bmsy": ("B / B_MSY", _hundredths),
    "h_over_hcr": ("H / H_CR", _hundredths),
    "p_overfished": ("Overfished", percent),
    "p_overfishing": ("Overfishing", percent),
}
_LAYOUTS: dict[str, _Layout] = {
    "parameters": {
        "parameter": ("Parameter", lambda name: Cell(name, _MEANINGS.get(name, ""))),
        "median": ("Median", amount),
        "sd": ("SD", amount),
        "lower": ("2.5%", amount),
        "upper": ("97.5%", amount),
        "rhat": ("R-hat", lambda value: fixed(value, 3)),
        "ess": ("Effective draws", fixed),
    },
    "trajectory": {"year": ("Year", str), "catch": ("Total catch", amount), **_STATUS},
    "residual_tests": {
        "index": ("Index", str),
        "n": ("Years", fixed),
        "rmse": ("RMSE", _hundredths),
        "p_normal": ("Normality", _p_value),
        "p_runs": ("Runs", _p_value),
        "p_trend": ("Trend", _p_value),
    },
    "mohns_rho": {
        "quantity": ("Quantity", _QUANTITIES.__getitem__),
        "rho": ("Mohn's rho", _hundredths),
        "peels": ("Peels", fixed),
        "converged": ("All converged", _yes),
    },
    "sensitivity": {
        "scenario": ("Scenario", str),
        "K": ("K", amount),
        "MSY": ("MSY", amount),
        **_STATUS,
        "overfishing_limit": ("Overfishing limit", amount),
    },
}


def _advice(projection: pd.DataFrame, column: str, caption: str) -> Table:
    wide = projection.pivot(index="p_overfishing", columns="year", values=column)
    table = Table(["Risk", *map(str, wide.columns)], "l" + "r" * wide.shape[1], caption=caption)
    for risk in _RISKS:
        table.add(percent(risk), *map(amount, wide.loc[risk]), style="total" * (risk == 0.5))
    return table


def _pictures(results: StockResults, unit: str) -> dict[str, str]:
    tables, rule = results.tables, {"threshold": results.threshold}
    path = tables["trajectory"]
    found = {
        "trajectory": _picture(drawings.trajectory_figure, path, unit=unit, **rule),
        "kobe": _picture(drawings.kobe_figure, path, results.last_status, **rule),
        "fits": _picture(drawings.fits_figure, tables["fits"]),
        "posteriors": _picture(drawings.posteriors_figure, results.priors, results.posteriors),
    }
    if "projection" in tables:
        found["projection"] = _picture(drawings.projection_figure, tables["projection"], unit=unit)
    refits = {
        "retrospective": drawings.retrospective_figure,
        "sensitivity": drawings.sensitivity_figure,
    }
    return found | {n: _picture(f, tables[n], unit=unit) for n, f in refits.items() if n in tables}


def _settings(value: Any, key: str = "") -> list[tuple[str, str]]:
    """Nested settings as dotted keys, without those that are unset."""
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = dict(enumerate(value, 1))
    if isinstance(value, dict):
        return [row for name, item in value.items() for row in _settings(item, f"{key}.{name}")]
    return [] if value in (None, []) else [(key[1:], json.dumps(value, ensure_ascii=False))]


def write_stock_report(results: StockResults, path: Path) -> None:
    """Write one HTML file that needs no network."""
    tables, unit = dict(results.tables), f" ({results.unit})" if results.unit else ""
    if (refits := tables.get("sensitivity")) is not None:
        marks = np.where(refits["converged"], "", " (NOT CONVERGED)")
        tables["sensitivity"] = refits.assign(scenario=refits["scenario"] + marks)
    shown = {
        name: _table(tables[name], layout) for name, layout in _LAYOUTS.items() if name in tables
    }
    shown["settings"], shown["inputs"] = (
        Table(["Setting", "Value"], "lp"),
        Table(["File", "SHA-256"], "pp"),
    )
    for row in _settings(results.provenance["settings"]):
        shown["settings"].add(*row)
    for entry in results.provenance["inputs"]:
        shown["inputs"].add(entry["path"], entry["sha256"])
    projection = tables.get("projection", pd.DataFrame(columns=["p_overfishing"]))
    kinds = {"catch": "Total", "reported_catch": "Reported"}
    write_page(
        "stock.html",
        path,
        title=results.name,
        results=results,
        last=tables["trajectory"].to_dict("records")[-1],
        parameters=tables["parameters"].set_index("parameter").to_dict("index"),
        limits=projection[projection["p_overfishing"] == 0.5].to_dict("records"),
        advice=[
            _advice(projection, c, f"{kind} catch{unit}")
            for c, kind in kinds.items()
            if c in projection
        ],
        tables=shown,
        pictures=_pictures(results, unit),
    )
