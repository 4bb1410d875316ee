"""`echodrop compare-b20`."""

from pathlib import Path
from typing import Annotated

import typer

from echodrop.cli import options
from echodrop.cli.terminal import progress_bar, show, show_notes, show_rows
from echodrop.errors import EchodropError

_HEADERS = ["Alternative", "b20, dB", "Number", "Tonnes", "From mean"]


def _named(values: list[str]) -> dict[str, str]:
    pairs = [(text.rpartition("=")[0].strip() or text, text.rpartition("=")[2]) for text in values]
    if len(dict(pairs)) < len(pairs):
        raise EchodropError("Two --b20 alternatives have the same name. Rename or drop one.")
    return dict(pairs)


def compare_b20(
    survey: options.Survey,
    out: options.Out = Path("b20"),
    b20: Annotated[
        list[str] | None,
        typer.Option("--b20", metavar="[NAME=]DB", help="One more alternative. Can be repeated."),
    ] = None,
    covariance: options.Covariance = None,
    weighting: options.Weighting = None,
    pass_: options.Pass = None,
    cache: options.Cache = None,
) -> None:
    """Abundance under each published b20, their mean, the in-situ value and yours.

    Example: echodrop compare-b20 survey.toml --out b20 --b20 tank=-67.2
    """
    from echodrop.api.compare_b20 import compare_b20 as compare

    with progress_bar() as progress:
        table = compare(
            survey,
            out=out,
            b20=_named(b20 or []),
            covariance=covariance,
            weighting=weighting,
            pass_=pass_,
            cache=cache,
            progress=progress,
        )
    show_notes(table)
    show(f"\nThe tables, the figure and the workbook are in {out}.\n")
    totals = table[(table["scope"] == "combined") & (table["zone"] == "total")]
    for (name, species), own in totals.groupby(["pass", "species"], sort=False):
        rows = [
            [row.alternative, f"{row.b20_db:.2f}", row.number, row.biomass_t, change]
            for row, change in zip(
                own.itertuples(),
                own["change_from_mean_percent"].map("{:+.1f}%".format, na_action="ignore"),
                strict=True,
            )
        ]
        mark = "" if own["complete"].all() else " (incomplete: see the gaps above)"
        show_rows(_HEADERS, rows, title=f"{species}, pass {name}, all regions{mark}")


def register(app: typer.Typer) -> None:
    app.command("compare-b20")(compare_b20)
