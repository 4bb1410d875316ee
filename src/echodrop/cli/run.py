"""`echodrop run`."""

from pathlib import Path
from typing import Annotated

import typer

from echodrop.cli import options
from echodrop.cli.abundance import show_abundance
from echodrop.cli.process import EchoviewFlag
from echodrop.cli.terminal import progress_bar, show, show_notes


def run(
    survey: options.Survey,
    out: options.Out = Path("results"),
    b20: Annotated[
        str | None,
        typer.Option(
            "--b20", metavar="B20", help="Of the integrated frequency: mean, a study, or dB."
        ),
    ] = None,
    covariance: options.Covariance = None,
    weighting: options.Weighting = None,
    pass_: options.Pass = None,
    echoview: EchoviewFlag = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cache: options.Cache = None,
) -> None:
    """From raw files and camera tables to abundance, biomass and a report.

    Example: echodrop run survey.toml --out results --b20 "Hwang 2015"
    """
    import pandas as pd

    from echodrop.api.run import run as run_survey

    with progress_bar() as progress:
        table = run_survey(
            survey,
            out=out,
            b20=b20,
            covariance=covariance,
            weighting=weighting,
            pass_=pass_,
            echoview=echoview,
            workers=workers,
            scheduler=scheduler,
            cache=cache,
            progress=progress,
        )
    show_notes(table)
    show(f"\nThe results are in {out}. Open {out / 'report.html'} first.\n")
    show_abundance(table, pd.DataFrame(table.attrs.pop("uncertainty")))


def register(app: typer.Typer) -> None:
    app.command()(run)
