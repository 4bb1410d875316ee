"""`echodrop check`."""

from types import SimpleNamespace

import typer

from echodrop.cli import options
from echodrop.cli.terminal import progress_bar, show, show_error, show_notes, show_table
from echodrop.errors import EchodropError


def check(survey: options.Survey, cache: options.Cache = None) -> None:
    """List all of a survey's problems at once, without the heavy work.

    The exit status is 2 if there is an error, which would also stop `run`.

    Example: echodrop check survey.toml
    """
    from echodrop.api.check import check as check_survey

    try:
        with progress_bar() as progress:
            table = check_survey(survey, cache=cache, progress=progress)
    except EchodropError as error:
        show_notes(SimpleNamespace(attrs={"notes": getattr(error, "__notes__", [])}))
        for problem in error.problems:
            show_error(problem)
        show("\nCorrect the errors, and check again.")
        raise typer.Exit(2) from None
    show_table(table, left=3)
    show_notes(table)
    doubts = sum(not note.startswith("assumption") for note in table.attrs["notes"])
    look = f" Read the {'gap or warning' if doubts == 1 else 'gaps and warnings'} above."
    path = f'"{survey}"' if " " in str(survey) else survey
    show(f"\nNo errors.{look * bool(doubts)} Next: echodrop run {path}")


def register(app: typer.Typer) -> None:
    app.command()(check)
