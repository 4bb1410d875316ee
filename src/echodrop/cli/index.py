"""`echodrop index`: survey, plan, associate and standardize."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

from echodrop.cli import options
from echodrop.cli.terminal import show, show_notes, show_table

_Effort = Annotated[str | None, Option(metavar="COLUMN", help="Effort, for a catch rate.")]
_Variance = Annotated[
    Literal["smith", "combined"],
    Option(help="The variance of a ratio; combined is the textbook's."),
]
_Gears = Annotated[
    Path | None,
    Option(metavar="FILE", help="A table of gear and factor: its catch over the standard gear's."),
]
_Counts = Annotated[
    Path | None,
    Option(metavar="FILE", help="A table of sample (or drop), species and count."),
]
_Mapping = Annotated[
    Path | None, Option(metavar="FILE", help="A TOML file of your own column names and codes.")
]
_VALUE_HELP = "The column to estimate; with --counts, the species."


def _show_columns(table: Any, names: list[str], title: str = "") -> None:
    """Those of the columns that the table has, after its years if it has any."""
    if shown := [name for name in names if name in table]:
        years = ["year"] if table["year"].notna().any() else []
        show_table(table[years + shown], title=title, left=len(years))


def survey(
    samples: Annotated[
        Path, Argument(metavar="SAMPLES.csv", help="stratum, and optionally year, unit and gear.")
    ],
    strata: Annotated[Path, Option(metavar="FILE", help="A table of stratum and units.")],
    value: Annotated[str, Option(metavar="COLUMN", help=_VALUE_HELP)],
    out: options.Out = Path("index"),
    effort: _Effort = None,
    variance: _Variance = "smith",
    gears: _Gears = None,
    counts: _Counts = None,
    lengths: Annotated[
        Path | None, Option(metavar="FILE", help="A table of sample (or drop, or unit), length_cm.")
    ] = None,
    length_weight: Annotated[
        Path | None, Option(metavar="FILE", help="A table of a and b, for kg = a * cm^b.")
    ] = None,
    exploited_cm: Annotated[
        float | None, Option(help="Longer fish are the exploited phase.")
    ] = None,
    cell_area_m2: Annotated[float | None, Option(help="The area of one unit.")] = None,
    radius_m: Annotated[
        float | None, Option(help="The radius that a sample sees, for absolute figures.")
    ] = None,
    known_biomass_t: Annotated[
        float | None, Option(help="A known biomass, for the radius that it implies.")
    ] = None,
    mapping: _Mapping = None,
) -> None:
    """A yearly index from a stratified random survey.

    Example: echodrop index survey samples.csv --strata strata.csv --value maxn --out index
    """
    given = dict(locals())
    from echodrop.api.index import index_survey

    table = index_survey(**given)
    first = ["estimate", "se", "cv", "lower", "upper", "total", "total_se", "n"]
    _show_columns(table, first, f"{value} per {effort or 'sample'}, with 95% limits")
    for title, names in (
        ("From the lengths", ["biomass_kg", "exploited_biomass_kg", "mean_length_cm"]),
        ("In the whole frame", ["abundance", "biomass_t", "exploited_biomass_t"]),
    ):
        _show_columns(table, [name + end for name in names for end in ("", "_se")], title)
    _show_columns(table, ["radius_m", "radius_cv"], "The radius that the known biomass implies")
    show_notes(table)
    show(f"The tables and figures are in {out}.")


def register(app: typer.Typer) -> None:
    """Add the `index` commands."""
    group = typer.Typer(
        no_args_is_help=True,
        rich_markup_mode=None,
        help="Abundance indices from camera drops and fishing samples, and survey plans.\n\n"
        "Example: echodrop index survey samples.csv --strata strata.csv --value maxn",
    )
    for command in (survey,):
        group.command()(command)
    app.add_typer(group, name="index")
