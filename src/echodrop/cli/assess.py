"""`echodrop assess`: stock status and yield."""

from pathlib import Path
from typing import Annotated, Any

import typer

from echodrop.cli.terminal import progress_bar, show, show_notes, show_rows, show_table

Out = Annotated[Path, typer.Option(help="Folder for the results.", metavar="DIR")]
Life = Annotated[Path, typer.Argument(help="The species' life history.", metavar="LIFE.toml")]
Seed = Annotated[int, typer.Option(help="Seed of the random draws.")]
Species = Annotated[str | None, typer.Option(help="The species, if there are several.")]
Pass = Annotated[str | None, typer.Option("--pass", help="The pass, if there are several.")]
Scope = Annotated[str | None, typer.Option(help="A run's scope: combined (default) or pooled.")]
Region = Annotated[str | None, typer.Option(help="One region of a run.")]
AllowPartial = Annotated[bool, typer.Option("--allow-partial", help="Accept an incomplete total.")]

_RISKS = (0.1, 0.25, 0.4, 0.5)


def _number(text: str) -> Any:
    return typer.Option(help=text, show_default=False)


def _show_advice(projection: Any, unit: str) -> None:
    for column, kind in (("catch", "Total"), ("reported_catch", "Reported")):
        if column in projection:
            wide = projection.pivot(index="p_overfishing", columns="year", values=column)
            show_rows(
                ["risk", *map(str, wide.columns)],
                ([f"{risk:.0%}", *wide.loc[risk]] for risk in _RISKS),
                title=f"{kind} catch{unit}, constant up to each year, by risk of overfishing",
            )


def _show_assessment(result: Any) -> None:
    tables = {
        name: result[name].to_dataset().to_pandas()
        for name in result.children
        if name != "posterior"
    }
    unit = f" ({result.attrs['unit']})" if result.attrs["unit"] else ""
    if not result.attrs["converged"]:
        show(result.attrs["notes"].pop(0).removeprefix("warning: ") + "\n", style="bold red")
    show_table(tables["parameters"].round({"rhat": 3, "ess": 0}), title=f"Parameters{unit}")
    last = tables["trajectory"].iloc[-1]
    show(
        f"In {last.year:.0f}, B/B_MSY is {last.b_over_bmsy:.2f} ({last.b_over_bmsy_lower:.2f} to "
        f"{last.b_over_bmsy_upper:.2f}) and H/H_CR is {last.h_over_hcr:.2f} "
        f"({last.h_over_hcr_lower:.2f} to {last.h_over_hcr_upper:.2f}).\nThe probability that the "
        f"stock is overfished is {last.p_overfished:.2f}, and of "
        f"overfishing {last.p_overfishing:.2f}.\n"
    )
    if "projection" in tables:
        _show_advice(tables["projection"], unit)
    if "mohns_rho" in tables:
        show_table(tables["mohns_rho"], title="Mohn's rho")
    if "sensitivity" in tables:
        shown = ["scenario", "converged", "K", "MSY", "biomass", "b_over_bmsy", "p_overfished"]
        table = tables["sensitivity"][[*shown, "p_overfishing", "overfishing_limit"]]
        show_table(table, title=f"Sensitivities{unit}")


def production(
    model: Annotated[
        Path, typer.Argument(help="Catches, indices and priors.", metavar="MODEL.toml")
    ],
    out: Out,
    draws: Annotated[int, typer.Option(help="Draws kept from each of four chains.")] = 2000,
    seed: Seed = 0,
    retrospective: Annotated[
        int, typer.Option(help="Refit without each of this many last years.", metavar="YEARS")
    ] = 0,
    sensitivity: Annotated[
        list[str] | None,
        typer.Option(
            help="Refit under b20, priors, shape, catch, indices or q. Repeatable.", metavar="NAME"
        ),
    ] = None,
    allow_unconverged: Annotated[
        bool,
        typer.Option(
            "--allow-unconverged", help="Give catch advice even if the fit has not converged."
        ),
    ] = False,
) -> None:
    """Fit a Bayesian surplus production model: status, and catch at each risk.

    Example: echodrop assess production model.toml --sensitivity b20 --out stock
    """
    from echodrop.api.assess import assess_production

    with progress_bar() as progress:
        result = assess_production(
            model,
            out=out,
            draws=draws,
            seed=seed,
            retrospective=retrospective,
            sensitivity=sensitivity or (),
            allow_unconverged=allow_unconverged,
            progress=progress,
        )
    _show_assessment(result)
    show_notes(result)
    show(f"Report: {out / 'report.html'}")


def priors(
    life: Annotated[
        list[Path],
        typer.Argument(help="One life history for each species.", metavar="LIFE.toml..."),
    ],
    out: Out,
    seed: Seed = 0,
) -> None:
    """Priors for r and B_MSY/K from life history.

    Example: echodrop assess priors life.toml --out priors
    """
    from echodrop.api.assess import assess_priors

    table = assess_priors(life, out=out, seed=seed)
    show_table(table)
    show(f"For [priors] in the model file:\n{table.attrs['priors']}\n")
    show_notes(table)


def yield_(
    life: Life,
    out: Out,
    f: Annotated[float | None, _number("A fishing mortality to show, per year.")] = None,
    biomass_t: Annotated[
        float | None, _number("A survey's biomass above entry, in tonnes.")
    ] = None,
    results: Annotated[
        Path | None, typer.Option(help="A run's folder, for that biomass.", metavar="DIR")
    ] = None,
    species: Species = None,
    pass_: Pass = None,
    scope: Scope = None,
    region: Region = None,
    allow_partial: AllowPartial = False,
    survey_f: Annotated[
        float | None, _number("F of the surveyed stock; unfished by default.")
    ] = None,
    recruitment_cv: Annotated[float | None, _number("CV of yearly recruitment.")] = None,
    catch_cv: Annotated[float | None, _number("Or the CV of catches under steady fishing.")] = None,
    catch_z: Annotated[float | None, _number("Total mortality in that period, per year.")] = None,
) -> None:
    """Beverton-Holt yield and spawning biomass against F and size at entry.

    Example: echodrop assess yield life.toml --biomass-t 1200 --out yield
    """
    from echodrop.api.assess import assess_yield

    table = assess_yield(
        life,
        out=out,
        f=f,
        biomass_t=biomass_t,
        results=results,
        species=species,
        pass_=pass_,
        scope=scope,
        region=region,
        allow_partial=allow_partial,
        survey_f=survey_f,
        recruitment_cv=recruitment_cv,
        catch_cv=catch_cv,
        catch_z=catch_z,
    )
    hidden = ["entry_cm", "spawning_cv", "spawning_ratio_upper90"]
    title = f"Entry at {table['entry_cm'].max():.4g} cm"
    show_table(table.drop(columns=hidden, errors="ignore"), title=title)
    show_notes(table)


def mortality(
    life: Life,
    out: Out,
    lengths: Annotated[
        Path | None,
        typer.Option(help="A run's or an index's folder, or a table of length_cm and number."),
    ] = None,
    mean_length_cm: Annotated[float | None, _number("Or the mean length above entry.")] = None,
    bin_cm: Annotated[
        float | None, _number("Lengths are lower edges of classes this wide.")
    ] = None,
    sample_size: Annotated[int | None, _number("Independent fish, for intervals.")] = None,
    catch_t: Annotated[
        float | None, _number("Yearly catch in tonnes, to scale the cohort.")
    ] = None,
    year: Annotated[int | None, _number("The year, if the lengths have several.")] = None,
    species: Species = None,
    pass_: Pass = None,
    scope: Scope = None,
    region: Region = None,
    allow_partial: AllowPartial = False,
) -> None:
    """Mortality from a length composition, and the stock that gives a catch.

    Example: echodrop assess mortality life.toml --lengths lengths.csv --out mortality
    """
    from echodrop.api.assess import assess_mortality

    table = assess_mortality(
        life,
        out=out,
        lengths=lengths,
        mean_length_cm=mean_length_cm,
        bin_cm=bin_cm,
        sample_size=sample_size,
        catch_t=catch_t,
        year=year,
        species=species,
        pass_=pass_,
        scope=scope,
        region=region,
        allow_partial=allow_partial,
    )
    show_table(table, left=2)
    show_notes(table)


def register(app: typer.Typer) -> None:
    """Add the `assess` commands."""
    group = typer.Typer(
        no_args_is_help=True,
        rich_markup_mode=None,
        help="Stock status and yield from a survey.\n\n"
        "Example: echodrop assess production model.toml --out stock",
    )
    for command in (production, priors, yield_, mortality):
        group.command(command.__name__.rstrip("_"))(command)
    app.add_typer(group, name="assess")
