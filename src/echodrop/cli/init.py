"""`echodrop init`."""

from pathlib import Path
from typing import Annotated

import typer

from echodrop.cli import options
from echodrop.cli.terminal import progress_bar, show, show_notes, show_table


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The cruise's folder.")],
    cache: options.Cache = None,
) -> None:
    """Start a survey file and its tables from a folder of cruise files.

    Transects are proposed from the GPS track, with a map. Nothing is overwritten.

    Example: echodrop init cruise2021
    """
    from echodrop.api.init import init as start

    with progress_bar() as progress:
        files = start(folder, cache=cache, progress=progress)
    show_table(files, left=3)
    show_notes(files)
    survey = folder / "survey.toml"
    path = f'"{survey}"' if " " in str(survey) else survey
    show(f"\nRead survey.toml and fill in the tables. Next: echodrop check {path}")


def register(app: typer.Typer) -> None:
    app.command()(init)
