"""The ICES acoustic CSV file: five blocks of metadata, and then the data."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from echodrop._version import __version__
from echodrop.assessment.handoff.ices_intervals import measure_intervals, read_stretches
from echodrop.assessment.handoff.ices_metadata import BLOCKS, Metadata, completed, read_metadata
from echodrop.assessment.handoff.series import digits
from echodrop.assessment.survey_results import choose_one
from echodrop.errors import EchodropError, Note, some
from echodrop.tables import Column, read_provenance, read_table

_IDS = {"Instrument": "I1", "Calibration": "C1", "DataAcquisition": "DA1", "DataProcessing": "DP1"}
_SETTINGS = (
    "transducer_depth_m", "pulse_length_s", "sound_speed_m_s", "absorption_db_m",
    "equivalent_angle_sr",
)  # fmt: skip
_CONTENT = (
    "Values are the backscatter of schools above the seabed exclusion line. Single fish and the "
    "zone below that line are not in them."
)


@dataclass
class IcesFile:
    """The file's cells, its Data block with numbers as numbers, and what it was made from."""

    cells: pd.DataFrame
    data: pd.DataFrame
    files: list[Path]
    notes: list[Note]


def ices_file(
    folder: Path,
    metadata: Path | None,
    *,
    species: str | None,
    pass_: str | None,
    year: int | None,
    platform: str | None,
    region: str | None,
    interval_nmi: float,
) -> IcesFile:
    """One boat's pass, as ICES takes it."""
    if not 0.001 <= interval_nmi <= 100:
        raise EchodropError(f"--interval-nmi is {interval_nmi:g}. Give 0.001 to 100.")
    stretches = read_stretches(folder, pass_=pass_, platform=platform, region=region)
    if year not in (None, *(years := stretches["start"].dt.year.unique())):
        raise EchodropError(
            f"--year is {year}, but the pass was made in {some(years)}, and ICES records bear "
            "their own times. Choose another pass, or leave --year out."
        )
    settings = read_provenance(folder, "run")["settings"]
    if settings.get("echoview"):
        raise EchodropError(
            f"{folder} was made from Echoview exports, so it lacks the depths and the threshold "
            "that an ICES record needs. Run the survey on its sounder files."
        )
    threshold_db = settings["acoustics"]["schools"]["threshold_db"]
    known, given = _known(folder, stretches), read_metadata(metadata)
    values = completed(known, given, metadata)
    values["Instrument"].setdefault("TransducerPSI", values["DataProcessing"]["TransducerPSI"])
    shares, whose = _shares(folder, stretches, species)
    notes = [Note("assumption", _CONTENT), whose, *_doubts(stretches, known, given)]
    intervals, gaps = measure_intervals(folder, stretches, interval_nmi)
    data = _data(_shared(intervals, shares), values, threshold_db)
    names = ("stretches.csv", "pings.nc", "channels.csv", "densities.csv", "provenance-run.json")
    files = [*(folder / name for name in names), *([metadata] if metadata else [])]
    return IcesFile(_cells(values, data), data, files, notes + gaps)


def _shares(folder: Path, stretches: pd.DataFrame, species: str | None) -> tuple[np.ndarray, Note]:
    """The species' share of each stretch's backscatter, or all of it, for ICES to divide later."""
    keys = ["transect", "region", "habitat"]
    names = ("pass", "species", "component", "unit", "region", "habitat")
    share = Column("backscatter_share", "number", allow_empty=True)
    rows = read_table(folder / "densities.csv", [*map(Column, names), share])
    rows = rows[
        (rows["pass"] == stretches["pass"].iloc[0]) & (rows["component"] == "above_schools")
    ]
    if species is None:
        seen = some(rows.loc[rows[share.name] > 0, "species"].unique()) or "none seen"
        text = f"SaCategory stands for all schools: {seen}."
        return np.ones(len(stretches)), Note("assumption", text)
    chosen = choose_one(rows, "species", species, folder)
    own = rows[rows["species"] == chosen].rename(columns={"unit": "transect"})
    text = f"SaCategory stands for {chosen}, whose share of the backscatter is the camera's."
    found = stretches.merge(own, on=keys, how="left")[share.name]
    return found.to_numpy(float), Note("assumption", text)


def _shared(intervals: pd.DataFrame, shares: np.ndarray) -> pd.DataFrame:
    """No backscatter is none of any species, whatever the camera saw."""
    nasc = (intervals["nasc"] * shares[intervals["stretch"]]).where(intervals["nasc"] > 0, 0.0)
    if nasc.isna().any():
        raise EchodropError(
            f"The schools of {some(intervals['transect'][nasc.isna()].unique())} have no camera "
            "fish to be shared among. Leave out --species, and give a SaCategory for the whole."
        )
    return intervals.assign(nasc=nasc)


def _channel_settings(folder: Path, stretches: pd.DataFrame) -> dict[str, float]:
    """The sounder's settings, where every file has the same."""
    if not (folder / "channels.csv").is_file():
        return {}
    numbers = [Column(name, "number", required=False) for name in _SETTINGS]
    keys = [Column("platform", allow_empty=True), Column("name")]
    rows = read_table(folder / "channels.csv", [*keys, *numbers])
    rows = rows[
        rows["platform"].isin(stretches["platform"]) & rows["name"].isin(stretches["channel"])
    ]
    return {
        name: rows[name].iloc[0]
        for name in _SETTINGS
        if rows[name].nunique() == 1 and rows[name].notna().all()
    }


def _known(folder: Path, stretches: pd.DataFrame) -> Metadata:
    pinged = stretches[stretches["pings_used"] > 0]
    own = _channel_settings(folder, pinged)
    khz, psi_db = pinged["frequency_khz"].iloc[0], 10 * np.log10(own.get(_SETTINGS[-1], np.nan))
    known: Metadata = {block: {"ID": name} for block, name in _IDS.items()}
    known["Instrument"] |= {
        "Frequency": khz,
        "TransducerDepth": own.get("transducer_depth_m"),
        "TransducerOrientation": "downwards-looking",
        "TransducerPSI": psi_db,
    }
    known["DataProcessing"] |= {
        "SoftwareName": "echodrop",
        "SoftwareVersion": __version__,
        "Frequency": khz,
        "TransmitPulseLength": 1e3 * own.get("pulse_length_s", np.nan),
        "Absorption": own.get("absorption_db_m"),
        "SoundSpeed": own.get("sound_speed_m_s"),
        "TransducerPSI": psi_db,
        "Comments": _CONTENT,
        "ChannelID": "; ".join(pinged["channel"].unique()),
    }
    known["Cruise"] = {
        "StartDate": pinged["start"].min().date(),
        "EndDate": pinged["end"].max().date(),
    }
    return {
        block: {name: value for name, value in values.items() if pd.notna(value)}
        for block, values in known.items()
    }


def _doubts(stretches: pd.DataFrame, known: Metadata, given: Metadata) -> list[Note]:
    texts = [
        f"{block}.{name} is {value:g} in the metadata, but the run used {known[block][name]:g}. "
        "The file has yours, and its backscatter is still the run's."
        for block, values in given.items()
        for name, value in values.items()
        if isinstance(known.get(block, {}).get(name), float)
        and not np.isclose(value, known[block][name], rtol=0.005)
    ]
    if len(channels := stretches["channel"][stretches["pings_used"] > 0].unique()) > 1:
        texts.append(f"One Instrument record stands for {some(channels)}. Check that it fits each.")
    text = (
        "Codes are not checked against ICES's lists. If echodrop is not among its programs, set "
        "SoftwareName under [DataProcessing]."
    )
    return [*(Note("warning", text) for text in texts), Note("assumption", text)]


def _data(intervals: pd.DataFrame, values: Metadata, threshold_db: float) -> pd.DataFrame:
    depth_m = values["Instrument"]["TransducerDepth"]
    columns = {
        "LogDistance": intervals["log_nmi"],
        "SampleChannelDepthUpper": (intervals["top_range_m"].astype(float) + depth_m).round(2),
        "LogTime": intervals["time"].dt.strftime("%Y-%m-%d %H:%M:%S"),
        "LogLatitude": intervals["latitude"],
        "LogLongitude": intervals["longitude"],
        "LogOrigin": "start",
        "LogLatitude2": intervals["end_latitude"],
        "LogLongitude2": intervals["end_longitude"],
        "LogOrigin2": "end",
        "LogValidity": "V",
        "LogBottomDepth": (intervals["seabed_range_m"] + depth_m).round(2),
        "SampleChannelDepthLower": (intervals["bottom_range_m"].astype(float) + depth_m).round(2),
        "SamplePingAxisInterval": intervals["distance_nmi"],
        "SamplePingAxisIntervalType": "distance",
        "SamplePingAxisIntervalUnit": "nmi",
        "SampleSvThreshold": threshold_db,
        "SamplePingAxisIntervalOrigin": "start",
        "DataSaCategory": values["Data"]["SaCategory"],
        "DataType": "C",
        "DataUnit": "m2nmi-2",
        "DataValue": intervals["nasc"],
        "CruiseLocalID": values["Cruise"]["LocalID"],
    }
    return pd.DataFrame(columns | {f"{block}ID": name for block, name in _IDS.items()})


def _text(value: Any, figures: int) -> str:
    if isinstance(value, float):
        return digits(value, figures) if np.isfinite(value) else ""
    return str(value)


def _cells(values: Metadata, data: pd.DataFrame) -> pd.DataFrame:
    """Every row is as wide as the widest, and the first stands as the table's header."""
    rows = []
    for block, entries in BLOCKS.items():
        rows.append([block, "Header", *(block + entry.name for entry in entries)])
        rows.append([block, "Record", *(_text(values[block].get(e.name, ""), 7) for e in entries)])
    rows.append(["Data", "Header", *data])
    rows += [["Data", "Record", *(_text(value, 9) for value in row)] for row in data.to_numpy()]
    header, *rest = ([*row, *[""] * (len(rows[-1]) - len(row))] for row in rows)
    return pd.DataFrame(rest, columns=header)
