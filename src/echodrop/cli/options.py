"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Survey = Annotated[Path, typer.Argument(metavar="SURVEY.toml", help="The survey file.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Covariance = Annotated[
    str | None,
    typer.Option(metavar="RULE", help="cauchy-schwarz (the default), empirical or full."),
]
Weighting = Annotated[
    str | None, typer.Option(metavar="RULE", help="Of transects: equal (the default) or length.")
]
Pass = Annotated[
    str | None, typer.Option("--pass", metavar="NAME", help="Only this pass. By default, each.")
]
Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="Processes for raw files. By default, what the machine allows."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, in place of --workers.")
]
Cache = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where work on raw files is kept. By default, your cache."),
]
