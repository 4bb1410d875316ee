"""`echodrop simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from echodrop.cli.terminal import progress_bar, show, show_notes, show_table


def simulate(
    dir: Annotated[Path, typer.Argument(help="A new or empty folder for the survey.")],
    seed: Annotated[int, typer.Option(help="The same seed gives the same survey.")] = 1,
    format: Annotated[str, typer.Option(help="The raw files' format: dt4 or ek60.")] = "dt4",
    depth_m: Annotated[float, typer.Option(help="Water under the transducer.")] = 30.0,
    ping_spacing_m: Annotated[float, typer.Option(help="Distance between pings.")] = 0.75,
    boats: Annotated[int, typer.Option(help="Boats at work at once.")] = 1,
    transects: Annotated[
        int, typer.Option(help="Transects of pass 1. Pass 2 has a third as many.")
    ] = 6,
    transect_length_m: Annotated[float, typer.Option(help="Length of each transect.")] = 160.0,
) -> None:
    """Write a simulated survey, with its true abundance, to try echodrop on.

    Example: echodrop simulate trial --format ek60 --depth-m 50 --boats 2
    """
    from echodrop.api.simulate import simulate as call

    with progress_bar() as progress:
        truth = call(
            dir,
            seed=seed,
            format=format,
            depth_m=depth_m,
            ping_spacing_m=ping_spacing_m,
            boats=boats,
            transects=transects,
            transect_length_m=transect_length_m,
            progress=progress,
        )
    totals = truth.groupby(["pass", "species"], as_index=False)[["number", "biomass_t"]].sum()
    show_table(totals, title="True abundance", left=2)
    show_notes(truth)
    show(f'Wrote {dir}. Next: echodrop run "{dir / "survey.toml"}" --out results')


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(simulate)
