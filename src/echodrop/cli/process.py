"""`echodrop process`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from echodrop.cli import options
from echodrop.cli.terminal import progress_bar, show, show_notes, show_rows

EchoviewFlag = Annotated[
    bool, typer.Option("--echoview", help="Also write the lines and schools as EVL and EVR files.")
]
_HEADERS = ["kHz", "Pings", "Rejected", "With seabed", "Mean NASC", "In schools"]


def _channels(pings: Any) -> Iterator[list[Any]]:
    frequency_khz = pings["frequency_khz"].fillna(0)
    for khz in sorted(frequency_khz.unique()):
        own = frequency_khz.values == khz
        valid = own & pings["valid"].values
        found = pings["seabed_range_m"].notnull().values[own].mean()
        means = [
            float(pings[name].values[valid].mean(dtype=float)) if valid.any() else None
            for name in ("nasc_total", "nasc_above")
        ]
        name = f"{khz:g}" if khz else "unknown"
        yield [name, f"{own.sum():,}", f"{own.sum() - valid.sum():,}", f"{found:.0%}", *means]


def process(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Sounder files, folders or patterns.")
    ],
    out: options.Out = Path("results"),
    settings: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="Keys of a survey file's [acoustics] table."),
    ] = None,
    echoview: EchoviewFlag = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cache: options.Cache = None,
) -> None:
    """Find the seabed, schools and single fish, with no survey file.

    Example: echodrop process raw/*.dt4 --out day1
    """
    from echodrop.api.machine import machine
    from echodrop.api.process import ping_table

    with progress_bar() as progress:
        where = machine(workers, scheduler, cache, progress)
        pings = ping_table(files, out=out, settings=settings, echoview=echoview, where=where)
    show_rows(_HEADERS, _channels(pings))
    show_notes(pings)
    schools, fish = pings.attrs["schools"], pings.attrs["fish"]
    show(f"Schools: {schools:,}. Single fish: {fish:,}. The results are in {out}.")


def register(app: typer.Typer) -> None:
    app.command()(process)
