"""`echodrop estimate`."""

from pathlib import Path
from typing import Annotated

import typer

from echodrop.cli.abundance import show_abundance
from echodrop.cli.terminal import show, show_notes


def estimate(
    densities: Annotated[
        Path,
        typer.Argument(
            help="Table of pass, species, region, habitat, unit, component, density_per_m2."
        ),
    ],
    strata: Annotated[Path, typer.Option(help="Table of region, habitat, area_m2.")],
    out: Annotated[
        Path | None, typer.Option(help="Folder for abundance.csv. Without it, only print.")
    ] = None,
    covariance: Annotated[
        str, typer.Option(help="How variances add: cauchy-schwarz, empirical or full.")
    ] = "cauchy-schwarz",
    weighting: Annotated[
        str, typer.Option(help="How a stratum's transects count: equal or length.")
    ] = "equal",
) -> None:
    """Estimate abundance from a table of densities.

    Example: echodrop estimate results/densities.csv --strata strata.csv --out again
    """
    from echodrop.api.estimate import estimate as call

    result = call(densities, strata=strata, out=out, covariance=covariance, weighting=weighting)
    show_abundance(result)
    show_notes(result)
    if out is not None:
        show(f"Wrote {out / 'abundance.csv'}")


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(estimate)
