"""Looking into one sounder file."""

import math
from numbers import Real
from typing import TYPE_CHECKING

from echodrop.api.common import PathLike, with_notes
from echodrop.errors import EchodropError
from echodrop.sounders import as_dataset, as_table, open_recording

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def inspect(path: PathLike) -> "pd.DataFrame":
    """Say what a sounder file holds.

    Parameters
    ----------
    path : path
        A BioSonics DT4 or Simrad raw file, or echopype's netCDF or Zarr conversion of one.

    Returns
    -------
    DataFrame
        A row for each channel: its pings, their UTC ``start`` and ``end``, its first settings, and
        the share of pings that are ``positioned``. ``refused`` is empty, or says why the channel
        cannot be read. ``attrs`` holds the format, the GPS fixes and the notes.
    """
    recording = open_recording(path)
    return with_notes(as_table(recording), recording.notes)


def open_echogram(
    path: PathLike, frequency_khz: float | None = None, *, channel: str | None = None
) -> "xr.Dataset":
    """Read one channel into memory, calibrated by the file's own values and not cleaned.

    Parameters
    ----------
    path : path
        A BioSonics DT4 or Simrad raw file, or echopype's netCDF or Zarr conversion of one.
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
    chosen = recording.channel(frequency_khz, channel)
    return with_notes(as_dataset(recording, chosen), recording.notes)
