"""`echodrop calibrate`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from echodrop.cli.terminal import show, show_notes, show_rows

_HEADERS = ["kHz", "Sphere dB", "TS offset dB", "Sv offset dB", "Beam deg", "Scatter dB", "Echoes"]


def _row(channel: Any) -> list[str]:
    beam = f"{channel.width_alongship_deg:.2f} x {channel.width_athwartship_deg:.2f}"
    return [
        f"{channel.frequency_khz:g}",
        f"{channel.sphere_ts_db:.2f}",
        f"{channel.ts_offset_db:+.2f} ± {channel.ts_offset_error_db:.2f}",
        f"{channel.sv_offset_db:+.2f} ± {channel.sv_offset_error_db:.2f}",
        "not fitted" if math.isnan(channel.width_alongship_deg) else beam,
        f"{channel.rms_db:.2f}",
        f"{channel.echoes:,}",
    ]


def calibrate(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Recordings of the sphere.")
    ],
    sphere: Annotated[
        str, typer.Option(metavar="NAME", help="Material and diameter in mm: WC38.1, Cu60, ...")
    ],
    temperature_c: Annotated[
        float | None,
        typer.Option("--temperature-c", "--temperature", metavar="T", help="Of the water, in °C."),
    ] = None,
    salinity: Annotated[float | None, typer.Option(metavar="S", help="0 in fresh water.")] = None,
    ctd: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A cast, in place of those two.")
    ] = None,
    transducer_depth_m: Annotated[
        float | None, typer.Option(metavar="M", help="Where in the cast the path starts.")
    ] = None,
    frequency_khz: Annotated[
        float | None, typer.Option(metavar="KHZ", help="Only this frequency. By default, each.")
    ] = None,
    range_m: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="MIN MAX", help="Where the sphere hung. By default it is found."),
    ] = None,
    on_axis: Annotated[
        bool, typer.Option("--on-axis", help="Single beams: the sphere was held on the axis.")
    ] = False,
    note: Annotated[str, typer.Option(metavar="TEXT", help="Kept in the file.")] = "",
    out: Annotated[
        Path, typer.Option(metavar="PATH", help="A .toml file, or a folder for it.")
    ] = Path("calibration"),
) -> None:
    """Find a sounder's TS and Sv offsets, and its beam, from the echoes of a sphere.

    Example: echodrop calibrate sphere/*.dt4 --sphere WC38.1 --temperature-c 10 --salinity 33.5
    """
    from echodrop.api.calibrate import calibrate as calibrate_files

    table = calibrate_files(
        files,
        sphere=sphere,
        temperature_c=temperature_c,
        salinity=salinity,
        ctd=ctd,
        transducer_depth_m=transducer_depth_m,
        frequency_khz=frequency_khz,
        range_m=range_m,
        on_axis=on_axis,
        note=note,
        out=out,
    )
    show_rows(_HEADERS, map(_row, table.itertuples()))
    show("± joins the echoes' standard error, 1 °C of water, and 0.1 dB for the sphere itself.")
    show_notes(table)
    file = Path(table.attrs["file"])
    show(f"Look at {file.with_suffix('.png')}.")
    show("To use the result, put it under [acoustics], with its path from the survey file:")
    show(f'calibration = "{file.as_posix()}"')


def register(app: typer.Typer) -> None:
    app.command()(calibrate)
