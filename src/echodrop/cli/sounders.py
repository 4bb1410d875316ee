"""`echodrop inspect`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from echodrop.cli.terminal import show, show_notes, show_rows


def _khz(frequency_khz: float) -> str:
    return "unknown frequency" if math.isnan(frequency_khz) else f"{frequency_khz:g} kHz"


def _known(value: float, text: str) -> str | None:
    return None if math.isnan(value) else text


def _lines(row: Any) -> dict[str, Any]:
    beam = f"{row.width_alongship_deg:.1f} x {row.width_athwartship_deg:.1f}"
    return {
        "pings": f"{row.pings:,}",
        "ping interval [s]": row.ping_interval_s,
        "samples": f"{row.samples:,}",
        "range [m]": row.max_range_m,
        "sample thickness [m]": row.sample_thickness_m,
        "pulse [ms]": row.pulse_length_ms,
        "power [W]": row.power_w,
        "beam [deg]": _known(row.width_alongship_deg, beam),
        "split-beam angles": row.angles,
        "sound speed [m/s]": _known(row.sound_speed_m_s, f"{row.sound_speed_m_s:.1f}"),
        "absorption [dB/km]": row.absorption_db_m * 1000,
        "transducer depth [m]": row.transducer_depth_m,
        "roll and pitch": "yes" if row.motion else "none",
        "pings with a position": f"{row.positioned:.0%}",
    }


def _gps(read: Any, about: dict[str, Any]) -> str:
    placed = read.dropna(subset="latitude")
    if placed.empty:
        return "GPS: no position for any ping"
    first, lead_s = placed.iloc[0], about["clock_ahead_of_gps_s"]
    text = f"GPS: {about['gps_fixes']:,} fixes, from {first.latitude:.5f}, {first.longitude:.5f}"
    if math.isnan(lead_s):
        return text
    return f"{text}; the clock is {abs(lead_s):.1f} s {'ahead of' if lead_s > 0 else 'behind'} GPS"


def inspect(
    file: Annotated[
        Path,
        typer.Argument(help="A DT4 or Simrad file, echopype's netCDF or Zarr, or an Sv export."),
    ],
) -> None:
    """Say what a sounder file holds: channels, settings, times, GPS and any damage.

    Example: echodrop inspect raw/T01.dt4
    """
    from echodrop.api import sounders

    table = sounders.inspect(file)
    about, read = table.attrs, table[table["refused"] == ""]
    show(f"{file}: {about['format']} ({about['sounder'] or 'unnamed sounder'})", style="bold")
    if len(read):
        show(
            f"{read['start'].min():%Y-%m-%d %H:%M:%S} to {read['end'].max():%Y-%m-%d %H:%M:%S} UTC"
        )
        show(_gps(read, about) + "\n")
        columns = [_lines(row) for row in read.itertuples()]
        headers = [_khz(frequency) for frequency in read["frequency_khz"]]
        show_rows(["", *headers], [[key, *(c[key] for c in columns)] for key in columns[0]])
    for row in table.itertuples():
        state = f" is not read: it is {row.refused}" if row.refused else ""
        show(
            f'{_khz(row.frequency_khz)}: "{row.channel}"{state}', style="yellow" if state else None
        )
    show_notes(table)


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(inspect)
