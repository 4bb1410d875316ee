"""A whole channel as an xarray dataset in decibels, and a file's summary as a table."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from echodrop.errors import EchodropError
from echodrop.physics.navigation import positions_at
from echodrop.physics.pings import PingBlock
from echodrop.sounders.recording import Channel, Recording

_GRID = ("ping_time", "range_sample")
_ATTRIBUTES = {
    "Sv": {"long_name": "Volume backscattering strength (re 1 m-1)", "units": "dB"},
    "TS": {"long_name": "Target strength, not beam-compensated (re 1 m2)", "units": "dB"},
    "echo_range": {"long_name": "Range from the transducer", "units": "m"},
    "angle_alongship": {"long_name": "Split-beam angle, alongship", "units": "degree"},
    "angle_athwartship": {"long_name": "Split-beam angle, athwartship", "units": "degree"},
    "latitude": {"standard_name": "latitude", "units": "degrees_north"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east"},
    "sound_speed": {"long_name": "Sound speed", "units": "m s-1"},
    "sound_absorption": {"long_name": "Absorption", "units": "dB m-1"},
    "transmit_duration_nominal": {"long_name": "Pulse length", "units": "s"},
    "frequency_nominal": {"long_name": "Frequency", "units": "Hz"},
}


def _block_grids(block: PingBlock) -> dict[str, NDArray]:
    with np.errstate(divide="ignore"):
        power_db = 10 * np.log10(block.power, dtype=np.float64)
    grids = {
        name: power_db + 10 * np.log10(np.where(gain > 0, gain, np.nan), dtype=np.float64)
        for name, gain in (("Sv", block.sv_gain), ("TS", block.ts_gain))
    }
    grids["echo_range"] = block.range_m
    if angles := block.angles:
        echo = block.power > 0
        along, across = angles.alongship_deg, angles.athwartship_deg
        grids["angle_alongship"] = np.where(echo, along[angles.alongship], np.nan)
        grids["angle_athwartship"] = np.where(echo, across[angles.athwartship], np.nan)
    return grids


def _empty_grids(recording: Recording, channel: Channel) -> dict[str, NDArray]:
    import psutil

    shape = len(channel.time_ns), max(samples for _, samples in channel.setups)
    kinds = {"Sv": "f4", "TS": "f4", "echo_range": "f8"}
    if channel.split_beam:
        kinds |= {"angle_alongship": "f4", "angle_athwartship": "f4"}
    needed = shape[0] * shape[1] * sum(np.dtype(kind).itemsize for kind in kinds.values())
    if needed > (free := psutil.virtual_memory().available):
        raise EchodropError(
            f"{recording.path}: {shape[0]:,} pings of {shape[1]:,} samples need {needed / 1e9:.1f} "
            f"GB as one echogram, and {free / 1e9:.1f} GB is free. `process` reads it in blocks."
        )
    return {name: np.full(shape, np.nan, kind) for name, kind in kinds.items()}


def as_dataset(recording: Recording, channel: Channel) -> Any:
    """The channel in echopype's names. No echo is -inf dB; what was not recorded is NaN."""
    import xarray as xr

    grids = _empty_grids(recording, channel)
    settings = np.empty((3, len(channel.time_ns)))
    start = 0
    for block in recording.blocks(channel):
        beam, (pings, width) = block.beam, block.power.shape
        rows, start = slice(start, start + pings), start + pings
        recorded = np.arange(width) < block.sample_count[:, None]
        for name, values in _block_grids(block).items():
            np.copyto(grids[name][rows, :width], values, where=recorded)
        settings[:, rows].T[:] = beam.sound_speed_m_s, beam.absorption_db_m, beam.pulse_length_s
    names = "latitude", "longitude", "sound_speed", "sound_absorption", "transmit_duration_nominal"
    series = zip(names, (*positions_at(recording.fixes, channel.time_ns), *settings), strict=True)
    dataset = xr.Dataset(
        {name: (_GRID, values) for name, values in grids.items()}
        | {name: (_GRID[:1], values) for name, values in series}
        | {"frequency_nominal": ((), np.float64(channel.frequency_khz * 1000))},
        coords={
            "ping_time": channel.time_ns.astype("datetime64[ns]"),
            "range_sample": np.arange(grids["Sv"].shape[1]),
        },
        attrs={
            "source_file": recording.path.name,
            "source_format": recording.format,
            "channel": channel.name,
            "frequency_khz": channel.frequency_khz,
            "angles": angle_state(channel),
        },
    )
    for name in dataset.data_vars:
        dataset[name].attrs.update(_ATTRIBUTES[name])
    if channel.transducer_depth_m is not None:
        dataset.attrs["transducer_depth_m"] = channel.transducer_depth_m
    return dataset


def angle_state(channel: Channel) -> str:
    """``none``, ``unverified`` or ``yes``."""
    return "none" if not channel.split_beam else "yes" if channel.angles_verified else "unverified"


def _summary(recording: Recording, channel: Channel) -> dict[str, Any]:
    setups, time_ns = channel.setups, channel.time_ns
    first, latitude, longitude = setups[0][0], *positions_at(recording.fixes, time_ns)
    placed = np.isfinite(latitude)
    return {
        "channel": channel.name,
        "frequency_khz": channel.frequency_khz,
        "pings": len(time_ns),
        "start": np.datetime64(int(time_ns[0]), "ns"),
        "end": np.datetime64(int(time_ns[-1]), "ns"),
        "ping_interval_s": np.median(np.diff(time_ns)) / 1e9 if len(time_ns) > 1 else np.nan,
        "samples": max(samples for _, samples in setups),
        "max_range_m": max(setup.range_m(samples)[-1] for setup, samples in setups),
        "sample_thickness_m": first.sample_thickness_m,
        "pulse_length_ms": first.beam.pulse_length_s * 1000,
        "power_w": first.transmit_power_w or np.nan,
        "width_alongship_deg": first.beam.width_alongship_deg,
        "width_athwartship_deg": first.beam.width_athwartship_deg,
        "sound_speed_m_s": first.beam.sound_speed_m_s,
        "absorption_db_m": first.beam.absorption_db_m,
        "transducer_depth_m": channel.transducer_depth_m or np.nan,
        "angles": angle_state(channel),
        "motion": channel.has_motion,
        "positioned": placed.mean(),
        "latitude": next(iter(latitude[placed]), np.nan),
        "longitude": next(iter(longitude[placed]), np.nan),
        "refused": "",
    }


_COLUMNS = {
    "channel": str,
    "frequency_khz": float,
    "pings": "Int64",
    **dict.fromkeys(["start", "end"], "datetime64[ns]"),
    "ping_interval_s": float,
    "samples": "Int64",
    **dict.fromkeys(["max_range_m", "sample_thickness_m", "pulse_length_ms", "power_w"], float),
    **dict.fromkeys(["width_alongship_deg", "width_athwartship_deg"], float),
    **dict.fromkeys(["sound_speed_m_s", "absorption_db_m", "transducer_depth_m"], float),
    "angles": object,
    "motion": "boolean",
    **dict.fromkeys(["positioned", "latitude", "longitude"], float),
    "refused": str,
}


def as_table(recording: Recording) -> Any:
    """A row for each channel, with its first settings. A refused one has only its reason."""
    import pandas as pd

    rows = [_summary(recording, channel) for channel in recording.channels]
    rows += [
        {"channel": name, "frequency_khz": frequency_khz, "refused": reason}
        for name, frequency_khz, reason in recording.refused
    ]
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    table.attrs = {
        "file": str(recording.path),
        "format": recording.format,
        "sounder": recording.sounder,
        "gps_fixes": len(recording.fixes.time_ns),
        "clock_ahead_of_gps_s": recording.clock_ahead_of_gps_s,
        "damaged": recording.damaged,
    }
    return table
