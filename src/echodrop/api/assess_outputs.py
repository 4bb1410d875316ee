"""The folders that the `assess` commands write."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from echodrop._version import __version__
from echodrop.api.common import PathLike
from echodrop.errors import Note
from echodrop.tables import Outputs

_DRAWS_FORMAT = 1
_OPTIONAL_TABLES = ("projection", "retrospective", "mohns_rho", "sensitivity")


class Record(NamedTuple):
    """A result's provenance."""

    settings: dict[str, Any]
    inputs: list[Path]
    notes: list[Note]


def write_production(
    out: PathLike, model: Any, done: Any, posterior: Any, options: dict[str, Any], notes: list[Note]
) -> None:
    from echodrop.assessment.production import summary
    from echodrop.report.stock import StockResults, write_stock_report

    with Outputs(out, inputs=model.files) as outputs:
        # Advice from an earlier fit must not stand beside this one.
        outputs.remove(*(f"{name}.csv" for name in _OPTIONAL_TABLES))
        for name, table in done.tables.items():
            outputs.csv(f"{name}.csv", table)
        posterior.assign_attrs(
            format_version=_DRAWS_FORMAT,
            source=f"echodrop {__version__}",
            converged=int(not done.failures),
        ).to_netcdf(outputs.path("draws.nc"), engine="netcdf4")
        settings = {**options, "model": model.settings}
        record = outputs.provenance(
            "assess-production", settings=settings, inputs=model.files, notes=notes
        )
        status = summary.status_draws(done.fit, model.threshold)
        results = StockResults(
            name=model.settings.name or model.files[0].stem,
            unit=model.unit or "",
            threshold=model.threshold,
            converged=not done.failures,
            tables=done.tables,
            priors=summary.prior_draws(model.stock, model.threshold, seed=options["seed"]),
            posteriors=summary.parameter_draws(done.fit, model.threshold),
            last_status=(status["b_over_bmsy"][:, -1], status["h_over_hmsy"][:, -1]),
            notes=notes,
            provenance=record,
        )
        write_stock_report(results, outputs.path("report.html"))


def write_priors(out: PathLike, table: pd.DataFrame, draws: pd.DataFrame, record: Record) -> None:
    from echodrop.report.stock_life import priors_figure, save_figure

    with Outputs(out, inputs=record.inputs) as outputs:
        outputs.csv("priors.csv", table)
        outputs.csv("prior_draws.csv", draws)
        save_figure(outputs.path("priors.png"), priors_figure, table, draws)
        outputs.provenance("assess-priors", **record._asdict())


def write_yield(out: PathLike, points: pd.DataFrame, surface: pd.DataFrame, record: Record) -> None:
    from echodrop.report.stock_life import save_figure, yield_figure

    with Outputs(out, inputs=record.inputs) as outputs:
        outputs.csv("yield.csv", points)
        outputs.csv("yield_surface.csv", surface)
        save_figure(outputs.path("yield.png"), yield_figure, points, surface)
        outputs.provenance("assess-yield", **record._asdict())


def write_mortality(
    out: PathLike, table: pd.DataFrame, fitted: pd.DataFrame | None, record: Record
) -> None:
    from echodrop.report.stock_life import lengths_figure, save_figure

    with Outputs(out, inputs=record.inputs) as outputs:
        outputs.remove("cohort_lengths.csv", "cohort_lengths.png")
        outputs.csv("mortality.csv", table)
        if fitted is not None:
            outputs.csv("cohort_lengths.csv", fitted)
            save_figure(outputs.path("cohort_lengths.png"), lengths_figure, fitted)
        outputs.provenance("assess-mortality", **record._asdict())
