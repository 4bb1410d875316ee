"""`echodrop index`: survey, plan, associate and standardize."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

from echodrop.cli import options
from echodrop.cli.terminal import progress_bar, show, show_notes, show_rows, show_table
from echodrop.errors import EchodropError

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


def _title(value: str, effort: str | None) -> str:
    return (f"{value} / {effort}" if effort else f"Mean {value}") + ", with 95% limits"


def _given(arguments: dict[str, Any]) -> dict[str, Any]:
    """A command's arguments, without those that the user left out."""
    return {name: value for name, value in arguments.items() if value is not None}


def _show_records(rows: list[dict[str, Any]], title: str, *, left: int = 1) -> None:
    names = [name for name in rows[0] if name != "gap"]
    show_rows(names, ([row[name] for name in names] for row in rows), title=title, left=left)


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
    given = _given(locals())
    from echodrop.api.index import index_survey

    table = index_survey(**given)
    first = ["estimate", "se", "cv", "lower", "upper", "total", "total_se", "n"]
    _show_columns(table, first, _title(value, effort))
    for title, names in (
        ("From the lengths", ["biomass_kg", "exploited_biomass_kg", "mean_length_cm"]),
        ("In the whole frame", ["abundance", "biomass_t", "exploited_biomass_t"]),
    ):
        _show_columns(table, [name + end for name in names for end in ("", "_se")], title)
    _show_columns(table, ["radius_m", "radius_cv"], "The radius that the known biomass implies")
    show_notes(table)
    show(f"The tables and figures are in {out}.")


def plan(
    samples: Annotated[
        Path, Argument(metavar="SAMPLES.csv|RUN", help="Samples, or the folder that `run` wrote.")
    ],
    strata: Annotated[
        Path | None, Option(metavar="FILE", help="A table of stratum and units.")
    ] = None,
    value: Annotated[str | None, Option(metavar="COLUMN", help=_VALUE_HELP)] = None,
    out: options.Out = Path("plan"),
    cv: Annotated[float, Option(help="The target CV.")] = 0.1,
    n: Annotated[
        int | None, Option(help="The units to spread. By default, enough for the target.")
    ] = None,
    candidate: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="A column of the strata that merges them. Can be repeated."),
    ] = None,
    year: Annotated[
        list[int] | None, Option(help="A year to plan from. Can be repeated. By default, all.")
    ] = None,
    effort: _Effort = None,
    variance: _Variance = "smith",
    gears: _Gears = None,
    counts: _Counts = None,
    mapping: _Mapping = None,
    species: Annotated[
        str | None, Option(metavar="NAME", help="Of a run. By default, all together.")
    ] = None,
    pass_: Annotated[
        str | None, Option("--pass", metavar="NAME", help="Of a run. By default, its largest.")
    ] = None,
) -> None:
    """Sample size, stratification and allocation for the next survey.

    Example: echodrop index plan results --cv 0.2 --out plan
    """
    given = _given(locals())
    from echodrop.api.index import index_plan

    table = index_plan(**given)
    title = f"Stratifications, by n*: the units needed for a CV of {100 * cv:g}%"
    _show_records(table.attrs["stratifications"], title, left=2)
    best = table["stratification"].iloc[0]
    own = table[table["stratification"] == best].drop(columns="stratification")
    show_table(own, title=f'Where to sample, under "{best}"')
    show_notes(table)
    show(f"The tables, with every stratification's allocation, are in {out}.")


def associate(
    samples: Annotated[Path, Argument(metavar="SAMPLES.csv", help="A row for each sample.")],
    target: Annotated[
        str, Option(metavar="COLUMN", help="The target's column; with --counts, its name.")
    ],
    out: options.Out = Path("associations"),
    species: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Another species. Can be repeated.")
    ] = None,
    counts: _Counts = None,
    block: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Test each of its values apart. Can be repeated."),
    ] = None,
    alpha: Annotated[float, Option(help="The level of the test.")] = 0.05,
    mapping: _Mapping = None,
) -> None:
    """The species that go with a target, and the samples that could have caught it.

    Example: echodrop index associate sets.csv --counts catches.csv --target Scamp --block depth
    """
    given = _given(locals())
    from echodrop.api.index import index_associate

    table = index_associate(**given)
    found = table[table["association"].isin(["positive", "negative"])]
    names = ["block", "species", "association", "n", "both", "sif", "p_value"]
    show_table(found[names], title=f"Associations with {target}", left=3)
    show_notes(table)
    show(f"The tests, and the {len(table.attrs['valid_rows']):,} valid samples, are in {out}.")


def _caps(texts: list[str]) -> float | dict[str, float]:
    """One cap for all, as 6.5, or one for each gear, as large=4."""
    try:
        if len(texts) == 1 and "=" not in texts[0]:
            return float(texts[0])
        caps = {gear: float(cap) for gear, cap in (text.rsplit("=", 1) for text in texts)}
    except ValueError:
        caps = {}
    if len(caps) < len(texts):
        raise EchodropError(
            f"--max-effort cannot be {' and '.join(texts)}. Give one number, or GEAR=NUMBER once "
            "for each gear."
        )
    return caps


def standardize(
    samples: Annotated[
        Path, Argument(metavar="RECORDS.csv", help="year, the catch, and the terms' columns.")
    ],
    value: Annotated[str, Option(metavar="COLUMN", help="The catch.")],
    out: options.Out = Path("index"),
    effort: _Effort = None,
    factor: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="A categorical term, or a:b. Can be repeated."),
    ] = None,
    continuous: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="A slope. Can be repeated.")
    ] = None,
    random: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="A random intercept, or a:b. Can be repeated."),
    ] = None,
    family: Annotated[
        Literal["lognormal", "gamma"], Option(help="The distribution of the positive catch.")
    ] = "lognormal",
    areas: Annotated[
        Path | None, Option(metavar="FILE", help="A table of area and size, for weights.")
    ] = None,
    select: Annotated[bool, Option(help="Choose among the terms by AIC, or keep all.")] = True,
    aic_percent: Annotated[float, Option(help="The least fall in AIC that keeps a term.")] = 0.0,
    turnover: Annotated[
        bool, Option(help="Let a random term's mean drift as its members come and go.")
    ] = True,
    standard_gear: Annotated[
        str | None, Option(metavar="NAME", help="Give each gear's fishing power against this one.")
    ] = None,
    max_effort: Annotated[
        list[str] | None,
        Option(metavar="[GEAR=]NUMBER", help="Greater effort counts as this. Can be repeated."),
    ] = None,
    mapping: _Mapping = None,
) -> None:
    """A yearly index from fishing records, by a model of occurrence and positive catch.

    Example: echodrop index standardize log.csv --value kg --effort hours --random fisher
    """
    given = _given(locals())
    given["max_effort"] = _caps(max_effort) if max_effort else None
    from echodrop.api.index import index_standardize

    with progress_bar() as progress:
        table = index_standardize(**given, progress=progress)
    _show_records(table.attrs["selection"], "Terms, in the order tried", left=3)
    names = ["estimate", "se", "cv", "lower", "upper", "relative", "nominal", "n", "n_positive"]
    _show_columns(table, names, _title(value, effort))
    if gears := table.attrs.get("fishing_power"):
        names = ["gear", "factor", "lower", "upper", "occurrence_factor", "positive_factor", "n"]
        _show_records([{name: row[name] for name in names} for row in gears], "Fishing power")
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
    for command in (survey, plan, associate, standardize):
        group.command()(command)
    app.add_typer(group, name="index")
