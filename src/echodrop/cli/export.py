"""`echodrop export`: results in the formats of other programs."""

from pathlib import Path
from typing import Annotated, Any

import typer

from echodrop.cli.terminal import show, show_notes, show_table


def _option(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar)


Results = Annotated[
    Path, typer.Argument(metavar="RESULTS_DIR", help="The folder of run, estimate or index.")
]
File = Annotated[Path, _option("The file to write.", "FILE")]
Species = Annotated[str | None, _option("The species, if there are several.", "NAME")]
Pass = Annotated[
    str | None, typer.Option("--pass", metavar="NAME", help="The pass, if there are several.")
]
Year = Annotated[
    int | None, _option("By default that of the transects, or every year of an index.", "YYYY")
]
Scope = Annotated[str, _option("combined or pooled.", "NAME")]
Region = Annotated[str | None, _option("Only this region.", "NAME")]
Error = Annotated[str, _option("total, sampling (for a time series), se or sd.", "KIND")]
Column = Annotated[str | None, _option("An index's column, in place of estimate.", "NAME")]
AllowPartial = Annotated[bool, typer.Option("--allow-partial", help="Accept an incomplete total.")]


def _show(table: Any, out: Path) -> None:
    shown = table.drop(columns=["source", "complete"]).dropna(axis=1, how="all")
    mark = "" if table["complete"].all() else " (incomplete)"
    show_table(shown, title=table["source"].iloc[0] + mark)
    show_notes(table)
    show(f"Written: {out}")


def ss3(
    results: Results,
    out: File,
    fleet: Annotated[str, _option("The fleet's number; with --into, or its name.", "N")],
    into: Annotated[
        Path | None, _option("A model's data file, to be copied with the new rows.", "DATA_FILE")
    ] = None,
    month: Annotated[
        float | None, _option("By default the fleet's, or else that of the transects.", "M")
    ] = None,
    species: Species = None,
    pass_: Pass = None,
    year: Year = None,
    scope: Scope = "combined",
    region: Region = None,
    error: Error = "total",
    unit: Annotated[
        str | None, _option("t or thousands. By default the fleet's, or t.", "U")
    ] = None,
    column: Column = None,
    no_lengths: Annotated[bool, typer.Option("--no-lengths", help="Only the index rows.")] = False,
    allow_partial: AllowPartial = False,
) -> None:
    """Index and length rows for Stock Synthesis 3.30.

    Example: echodrop export ss3 results --fleet 6 --into data.ss --out data_new.ss
    """
    from echodrop.api.export import export_ss3

    table = export_ss3(
        results,
        out=out,
        fleet=fleet,
        into=into,
        month=month,
        species=species,
        pass_=pass_,
        year=year,
        scope=scope,
        region=region,
        error=error,
        unit=unit,
        column=column,
        lengths=not no_lengths,
        allow_partial=allow_partial,
    )
    _show(table, out)


def jabba(
    results: Results,
    out: Annotated[Path, _option("The tables' folder. Any that it has are extended.", "DIR")],
    into: Annotated[
        Path | None, _option("Or start from this folder's tables, and leave them alone.", "DIR")
    ] = None,
    name: Annotated[str | None, _option("The column. By default, the species.", "TEXT")] = None,
    species: Species = None,
    pass_: Pass = None,
    year: Year = None,
    scope: Scope = "combined",
    region: Region = None,
    error: Error = "total",
    unit: Annotated[
        str | None, _option("t (the default), kg, lb, klb, Mlb, fish or thousands.", "U")
    ] = None,
    column: Column = None,
    allow_partial: AllowPartial = False,
) -> None:
    """Write or extend JABBA's index and SE tables.

    Example: echodrop export jabba results --error sampling --out jabba
    """
    from echodrop.api.export import export_jabba

    table = export_jabba(
        results,
        out=out,
        into=into,
        name=name,
        species=species,
        pass_=pass_,
        year=year,
        scope=scope,
        region=region,
        error=error,
        unit=unit,
        column=column,
        allow_partial=allow_partial,
    )
    _show(table, out)


def ices(
    results: Annotated[Path, typer.Argument(metavar="RESULTS_DIR", help="The folder of a run.")],
    out: File,
    metadata: Annotated[
        Path | None, _option("Cruise and equipment. Leave it out to be told what to give.", "TOML")
    ] = None,
    species: Annotated[
        str | None, _option("Only this species' share. By default, all schools.", "NAME")
    ] = None,
    pass_: Pass = None,
    year: Annotated[int | None, _option("Refuse a pass of another year.", "YYYY")] = None,
    platform: Annotated[str | None, _option("The boat, if there are several.", "NAME")] = None,
    region: Region = None,
    interval_nmi: Annotated[float, _option("The distance of a record.", "NMI")] = 0.1,
) -> None:
    """School backscatter along the transects, as an ICES acoustic CSV file.

    Example: echodrop export ices results --metadata ices.toml --out acoustic.csv
    """
    from echodrop.api.export import export_ices

    data = export_ices(
        results,
        out=out,
        metadata=metadata,
        species=species,
        pass_=pass_,
        year=year,
        platform=platform,
        region=region,
        interval_nmi=interval_nmi,
    )
    show_notes(data)
    distance_nmi = data["SamplePingAxisInterval"].sum()
    show(f"Written: {out}, with {len(data):,} intervals over {distance_nmi:,.2f} nmi")


def register(app: typer.Typer) -> None:
    """Add the `export` commands."""
    group = typer.Typer(
        no_args_is_help=True,
        rich_markup_mode=None,
        help="Hand a result to Stock Synthesis, JABBA or ICES.\n\n"
        "Example: echodrop export ss3 results --fleet 6 --out rows.ss",
    )
    for command in (ss3, jabba, ices):
        group.command()(command)
    app.add_typer(group, name="export")
