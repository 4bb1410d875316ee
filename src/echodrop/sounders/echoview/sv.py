"""Echoview's export of Sv values: a row of text for each ping."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from echodrop.errors import EchodropError, Note, some
from echodrop.physics.beam import equivalent_angle_sr
from echodrop.physics.pings import Beam
from echodrop.sounders.adjustments import Adjustments, Water
from echodrop.sounders.formats import SV_EXPORT, UNKNOWN_KHZ, named_frequency_khz
from echodrop.sounders.index import FIX, PING, ChannelIndex, FileIndex, Samples, Setup
from echodrop.sounders.recording import Channel
from echodrop.tables.dates import ANY, DAY_NS, clock_ns, readings

_NEEDED = ("Ping_date", "Ping_time", "Range_start", "Range_stop", "Sample_count")
_OTHER_VARIABLE = re.compile(r"[._ -](ts|power|angles?|boolean|color)(?:[._ -]raw)?\.csv$", re.I)
_LONGEST_ROW = 20_000_000
_WIDTH_DEG, _SOUND_SPEED_M_S, _PULSE_SAMPLES, _SHORTEST_PULSE_S = 7.0, 1500.0, 4, 0.0004
_USUAL_WATER = Water(temperature_c=10, salinity=34)
_NOTABLE_SHARE = 0.001
_NO_TILT = (np.nan, np.nan)


class _Layout(NamedTuple):
    path: Path
    names: list[str]
    separator: bytes

    def split(self, row: bytes) -> tuple[dict[str, str], NDArray[np.float64]]:
        """A ping's fields, and its Sv [dB] with NaN for no data. A faulty row is a ValueError."""
        if self.separator != b",":
            row = row.replace(b",", b".")
        cells = row.rstrip().split(self.separator)
        texts = (cell.strip(b' "').decode("ascii") for cell in cells[: len(self.names)])
        about, values = dict(zip(self.names, texts, strict=True)), cells[len(self.names) :]
        count = int(about["sample_count"])
        if not 0 < count <= len(values) or any(cell.strip() for cell in values[count:]):
            raise ValueError("the row does not hold Sample_count values")
        try:
            sv_db = np.array(values[:count], np.float64)
        except ValueError:
            sv_db = np.array([cell.strip() or b"nan" for cell in values[:count]], np.float64)
        # -999 is a sample under the threshold, and ±9.9e37 one without data.
        sv_db[~((sv_db > -9000) & (sv_db < 100))] = np.nan
        return about, sv_db

    def read(self, pings: NDArray) -> Iterator[NDArray[np.float64]]:
        with self.path.open("rb") as file:
            for place, size, samples in pings[["place", "size", "samples"]].tolist():
                file.seek(place)
                yield self.split(file.read(size))[1][:samples]


def _layout(path: Path) -> tuple[_Layout, int]:
    with path.open("rb") as file:
        header = file.readline(10_000)
    separator = max((b",", b";", b"\t"), key=header.count)
    text = header.decode("utf-8-sig", "replace").lower()
    names = [name.strip().strip('"') for name in text.split(separator.decode())]
    if absent := [name for name in _NEEDED if name.lower() not in names]:
        raise EchodropError(
            f"{path} is not an export of Sv values: it has no {some(absent)}. In Echoview, export "
            "an Sv echogram's data values."
        )
    if found := _OTHER_VARIABLE.search(path.name):
        raise EchodropError(f"{path}: by its name it holds {found[1]}, not Sv. Export the Sv.")
    return _Layout(path, names[: names.index("sample_count") + 1], separator), len(header)


class _Row(NamedTuple):
    place: int
    size: int
    samples: int
    """Up to the last that has data."""
    holes: int
    date: str
    clock_ns: int
    grid: tuple[float, float]
    """The first sample's centre, in samples, and their thickness [m]."""
    latitude: float
    longitude: float
    transducer_depth_m: float


def _row(layout: _Layout, place: int, text: bytes) -> _Row:
    about, sv_db = layout.split(text)

    def number(name: str) -> float:
        return float(about.get(name) or "nan")

    start_m, within_ns = number("range_start"), clock_ns(about["ping_time"])
    thickness_m = (number("range_stop") - start_m) / len(sv_db)
    milliseconds = float(about.get("ping_milliseconds") or 0)
    sound = 1e-4 < thickness_m < 100 and -100 < start_m < 20_000 and 0 <= milliseconds <= 1000
    if not sound or within_ns is None or not readings(about["ping_date"], None):
        raise ValueError("the row's time or range is impossible")
    known = np.flatnonzero(~np.isnan(sv_db))
    first, last = (int(known[0]), int(known[-1])) if len(known) else (0, 0)
    return _Row(
        place,
        len(text),
        last + 1,
        last + 1 - first - len(known) if len(known) else 0,
        about["ping_date"],
        within_ns + round(milliseconds * 1e6),
        (round(start_m / thickness_m + 0.5, 3), float(f"{thickness_m:.7g}")),
        number("latitude"),
        number("longitude"),
        number("depth_start") - start_m,
    )


def index_file(path: Path, adjust: Adjustments) -> FileIndex:
    """Find every whole row. The values are Echoview's, so no adjustment changes them."""
    (layout, place), index, rows = _layout(path), FileIndex(SV_EXPORT), []
    with path.open("rb") as file:
        file.seek(place)
        for text in iter(partial(file.readline, _LONGEST_ROW), b""):
            try:
                rows += [_row(layout, place, text)] if text.strip(b",; \t\r\n") else []
            except ValueError:
                if text.endswith(b"\n") or len(text) == _LONGEST_ROW:
                    index.lost.append((place, len(text)))
                else:
                    index.cut_at = place
            place += len(text)
    if rows:
        channel = _channel(layout, rows, named_frequency_khz(path) or UNKNOWN_KHZ)
        index.channels, index.fixes = [channel], _fixes(rows, channel.pings)
        index.notes = _notes(path, rows, channel, adjust)
    return index


def _days(path: Path, rows: list[_Row]) -> dict[str, int]:
    found = {date: readings(date, None) for date in {row.date for row in rows}}
    fits = [
        {date: own[ANY if ANY in own else order] for date, own in found.items()}
        for order in ("dmy", "mdy", "ymd")
        if all(ANY in own or order in own for own in found.values())
    ]
    if not fits or any(days != fits[0] for days in fits):
        raise EchodropError(
            f'{path}: the order of day and month in "{rows[0].date}" cannot be told. Use the '
            "file as Echoview exported it, with dates such as 2021-08-03."
        )
    return fits[0]


def _channel(layout: _Layout, rows: list[_Row], frequency_khz: float) -> ChannelIndex:
    days = _days(layout.path, rows)
    grids = {grid: number for number, grid in enumerate(dict.fromkeys(row.grid for row in rows))}
    records = [
        (r.place, r.size, days[r.date] * DAY_NS + r.clock_ns, r.samples, grids[r.grid], *_NO_TILT)
        for r in rows
    ]
    depth_m = round(float(np.median([row.transducer_depth_m for row in rows])), 4)
    return ChannelIndex(
        "Sv export",
        frequency_khz,
        np.array(records, PING),
        [_setup(frequency_khz, *grid) for grid in grids],
        _Decoder(layout),
        depth_m if 0 <= depth_m < 9999 else None,
    )


def _setup(frequency_khz: float, first_sample: float, thickness_m: float) -> Setup:
    """A range gain that `_Decoder` takes out and the blocks put back. Noise filters need one."""
    pulse_s = max(2 * _PULSE_SAMPLES * thickness_m / _SOUND_SPEED_M_S, _SHORTEST_PULSE_S)
    absorption_db_m = _USUAL_WATER.absorption_db_m(frequency_khz) if frequency_khz else 0.0
    shape = _WIDTH_DEG, _WIDTH_DEG, equivalent_angle_sr(_WIDTH_DEG, _WIDTH_DEG)
    beam = Beam(frequency_khz, pulse_s, _SOUND_SPEED_M_S, absorption_db_m, *shape, "lobe")
    # The shift gives a gain to the sample at range 0. There is no TS.
    return Setup(beam, first_sample, thickness_m, 0.0, -np.inf, sv_shift_m=-thickness_m / 4)


@dataclass(frozen=True)
class _Decoder:
    layout: _Layout

    def __call__(self, pings: NDArray, setup: Setup) -> Samples:
        sv = np.zeros((len(pings), pings["samples"].max()))
        for row, sv_db in zip(sv, self.layout.read(pings), strict=True):
            row[: len(sv_db)] = np.where(sv_db > -900, 10 ** (sv_db / 10), 0)
        gain = setup.gains(sv.shape[1])[0]
        return (sv / np.where(gain > 0, gain, np.inf)).astype(np.float32), None


def blank_no_data(channel: Channel, sv_db: NDArray) -> None:
    """Put NaN in a channel's whole echogram where the export has no data. Blocks cannot hold it."""
    assert isinstance(decoder := channel.index.decode, _Decoder)
    for row, values in zip(sv_db, decoder.layout.read(channel.index.pings), strict=True):
        row[: len(values)][np.isnan(values)] = np.nan


def _fixes(rows: list[_Row], pings: NDArray) -> NDArray:
    fixes = np.zeros(len(rows), FIX)
    fixes["place"], fixes["time_ns"], fixes["utc_s"] = pings["place"], pings["time_ns"], np.nan
    latitude, longitude = np.array([(row.latitude, row.longitude) for row in rows]).T
    fixes["latitude"], fixes["longitude"] = latitude, longitude
    return fixes[(np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)]


def _notes(path: Path, rows: list[_Row], channel: ChannelIndex, adjust: Adjustments) -> list[Note]:
    text = (
        f"An Sv export gives no beam or pulse. A beam of {_WIDTH_DEG:g} degrees and a pulse of "
        f"{channel.setups[0].beam.pulse_length_s * 1e3:.2g} ms are assumed in finding the seabed "
        "and schools. Its values are taken as Sv, calibrated as in Echoview. It gives no TS and "
        "no single fish."
    )
    notes = [Note("assumption", text)]
    if channel.frequency_khz == UNKNOWN_KHZ:
        text = "An Sv export does not say its frequency. Put it in the name, as in T1_38kHz.sv.csv."
        notes.append(Note("assumption", text))
    if adjust.calibrations or adjust.water or adjust.sound_speed_m_s:
        text = "No calibration, water or sound speed is applied to an Sv export: Echoview's hold."
        notes.append(Note("warning", text))
    if holes := sum(row.holes for row in rows):
        text = (
            f"{path.name}: {holes:,} samples within pings have no data. They add no backscatter; "
            "to leave their pings out, mark them as bad data."
        )
        notable = holes > _NOTABLE_SHARE * sum(row.samples for row in rows)
        notes.append(Note("warning" if notable else "assumption", text))
    return notes
