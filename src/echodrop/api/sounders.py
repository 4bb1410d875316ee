"""Looking into one sounder file."""

import math
from numbers import Real
from typing import TYPE_CHECKING

from echodrop.api.common import PathLike, with_notes
from echodrop.errors import EchodropError
from echodrop.sounders import SV_EXPORT, Recording, as_dataset, as_table, open_recording

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_NOT_EXPORTED = [
    "pulse_length_ms", "width_alongship_deg", "width_athwartship_deg", "sound_speed_m_s",
    "absorption_db_m",
]  # fmt: skip


def inspect(path: PathLike) -> "pd.DataFrame":
    """Say what a sounder file holds.

    Parameters
    ----------
    path : path
        A BioSonics DT4 or Simrad raw file, echopype's netCDF or Zarr conversion of one, or
        Echoview's export of Sv values.

    Returns
    -------
    DataFrame
        A row for each channel: its pings, their UTC ``start`` and ``end``, its first settings, and
        the share of pings that are ``positioned``. ``refused`` is empty, or says why the channel
        cannot be read. ``attrs`` holds the format, the GPS fixes and the notes.
    """
    recording = open_recording(path)
    table = as_table(recording)
    if recording.format == SV_EXPORT:
        table[_NOT_EXPORTED] = math.nan
        table["frequency_khz"] = recording.channels[0].frequency_khz or math.nan
    return with_notes(table, recording.notes)


def open_echogram(
    path: PathLike, frequency_khz: float | None = None, *, channel: str | None = None
) -> "xr.Dataset":
    """Read one channel into memory, calibrated by the file's own values and not cleaned.

    Parameters
    ----------
    path : path
        A BioSonics DT4 or Simrad raw file, echopype's netCDF or Zarr conversion of one, or
        Echoview's export of Sv values.
    frequency_khz : float, optional
        The channel's frequency [kHz], within 2%. Not needed if the file has one channel.
    channel : str, optional
        Part of the channel's name, where two share a frequency.

    Returns
    -------
    Dataset
        On ``(ping_time, range_sample)``: ``Sv`` [dB re 1/m], ``TS`` [dB re 1 m², without beam
        compensation], ``echo_range`` [m] and, for a split beam, ``angle_alongship`` and
        ``angle_athwartship`` [degrees]. On ``ping_time`` (UTC): ``latitude``, ``longitude`` and
        the settings. A sample with no echo is -inf dB. One that was not recorded, or is too near
        to have a range gain, is NaN.
    """
    if frequency_khz is not None and not (
        isinstance(frequency_khz, Real) and 0 < frequency_khz < math.inf
    ):
        raise EchodropError(f"frequency_khz is {frequency_khz!r}. Give a number, such as 38.")
    recording = open_recording(path)
    if recording.format == SV_EXPORT:
        return with_notes(_exported_sv(recording, frequency_khz, channel), recording.notes)
    chosen = recording.channel(frequency_khz, channel)
    return with_notes(as_dataset(recording, chosen), recording.notes)


def _exported_sv(
    recording: Recording, frequency_khz: float | None, name: str | None
) -> "xr.Dataset":
    """What an export does not state is missing, and not what processing would assume."""
    from echodrop.sounders.echoview.sv import blank_no_data

    named_khz = recording.channels[0].frequency_khz
    chosen = recording.channel(frequency_khz if named_khz else None, name)
    dataset = as_dataset(recording, chosen)
    blank_no_data(chosen, dataset["Sv"].values)
    for setting in ("sound_speed", "sound_absorption", "transmit_duration_nominal"):
        dataset[setting].values[:] = math.nan
    dataset.attrs["frequency_khz"] = named_khz or frequency_khz or math.nan
    dataset["frequency_nominal"].values = 1000.0 * dataset.attrs["frequency_khz"]
    return dataset
