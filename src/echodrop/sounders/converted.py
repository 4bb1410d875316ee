"""Simrad data that echopype has converted to netCDF or Zarr. It is calibrated as a raw file is."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from echodrop.errors import EchodropError, Note
from echodrop.sounders import clock, ek80_signal, nmea, simrad, simrad_equation
from echodrop.sounders.adjustments import Adjustments
from echodrop.sounders.converted_samples import SAMPLES, TORN, Slabs, Source, open_group, reading
from echodrop.sounders.ek80_signal import Filter, Transceiver
from echodrop.sounders.index import (
    FIX,
    LATEST_NS,
    PING,
    ChannelIndex,
    FileIndex,
    Refusal,
    add_motion,
    distinct_rows,
    latest,
)
from echodrop.sounders.simrad_equation import (
    TRANSMISSION,
    Pair,
    Transducer,
)

_SLAB_VALUES = 1 << 23
_TABLES = "pulse_length", "gain_correction", "sa_correction"
_PER_PING = {
    "power_w": "transmit_power",
    "pulse_s": "transmit_duration_nominal",
    "interval_s": "sample_interval",
}


def is_converted(path: Path, *, if_damaged: bool = False) -> bool:
    """Whether an HDF5 file has the groups of echopype's conversions."""
    import netCDF4

    try:
        with netCDF4.Dataset(path) as file:
            return {"Sonar", "Platform"} <= set(file.groups)
    except (OSError, RuntimeError, UnicodeError):
        return if_damaged


def _load(path: Path, group: str) -> Any:
    with open_group(path, group) as dataset:
        return dataset.drop_vars(SAMPLES, errors="ignore").load()


def _ns(times: Any) -> NDArray[np.int64]:
    return np.asarray(times.values, "datetime64[ns]").astype(np.int64)


def _value(dataset: Any, name: str) -> float:
    """A variable's first value that is there, or NaN."""
    values = np.asarray(dataset[name].values, float).ravel() if name in dataset else np.zeros(0)
    return float(next(iter(values[np.isfinite(values)]), np.nan))


def _per_ping(beam: Any, name: str, otherwise: Any = None) -> NDArray:
    value = beam[name].values if otherwise is None or name in beam else otherwise
    return np.broadcast_to(value, beam.sizes["ping_time"])


def _transducer(name: str, beam: Any, vendor: Any) -> Transducer:
    def pair(stem: str) -> Pair:
        return Pair(_value(beam, f"{stem}_alongship"), _value(beam, f"{stem}_athwartship"))

    def table(key: str) -> list[float]:
        return np.nan_to_num(vendor[key].values).tolist()

    return Transducer(
        simrad.text(name.encode()),
        _value(beam, "frequency_nominal"),
        int(np.nan_to_num(_value(beam, "beam_type"))),
        _value(beam, "equivalent_beam_angle"),
        pair("beamwidth_twoway"),
        pair("angle_sensitivity"),
        Pair(*np.nan_to_num(pair("angle_offset"))),
        table("pulse_length"),
        table("gain_correction"),
        table("sa_correction"),
        float(np.nan_to_num(_value(beam, "gain_correction"))),
    )


def _filters(vendor: Any) -> list[Filter]:
    """The receiver's two stages, or none."""
    stages = []
    for stage in ("WBT", "PC"):
        if not (decimation := _value(vendor, f"{stage}_deci_fac")) >= 1:
            return []
        values = vendor[f"{stage}_coeffs_real"].values + 1j * vendor[f"{stage}_coeffs_imag"].values
        stages.append(Filter(values[np.isfinite(values)], int(decimation)))
    return stages


def _add_pulses(sent: NDArray, beam: Any, vendor: Any, transceiver: Transceiver) -> bool:
    """Fill in effective pulse lengths, and say whether there were filters to find them with."""
    sets = [vendor.isel(filter_time=i) for i in range(vendor.sizes.get("filter_time", 0))]
    sets = [(_ns(part["filter_time"]), stages) for part in sets if (stages := _filters(part))]
    sets = sorted(sets, key=lambda entry: entry[0]) or [(np.int64(0), [])]
    in_force = latest(np.array([time for time, _ in sets]), _ns(beam["ping_time"]))
    slope = _per_ping(beam, "slope", 0.0)
    first, kinds = distinct_rows(sent["pulse_s"], slope, in_force)
    length_s = partial(transceiver.effective_pulse_s, sent["frequency_hz"][0])
    lengths_s = [length_s(sent["pulse_s"][i], slope[i], sets[in_force[i]][1]) for i in first]
    sent["effective_pulse_s"] = np.array(lengths_s)[kinds]
    return bool(sets[0][1])


@dataclass
class _Reader:
    path: Path
    adjust: Adjustments
    index: FileIndex
    slabs: Slabs
    environment: Any
    platform: Any
    vendor: Any

    def _add_water(self, sent: NDArray, name: str, time_ns: NDArray[np.int64]) -> None:
        known = self.environment
        known = (known.sel(channel=name) if "channel" in known.dims else known).sortby("time1")

        def column(key: str) -> NDArray:
            return np.broadcast_to(
                known[key].values if key in known else np.nan, known.sizes["time1"]
            )

        water = np.array([column("sound_speed_indicative"), column("absorption_indicative")])
        if "absorption_indicative" not in known:
            keys = "sound_speed_indicative", "temperature", "salinity", "depth", "acidity"
            frequency_khz = sent["frequency_hz"][0] / 1000
            water = simrad_equation.recorded_water(frequency_khz, *map(column, keys))
        usable = np.isfinite(water).all(axis=0)
        if usable.any():
            rows = latest(_ns(known["time1"])[usable], time_ns)
            sent["sound_speed_m_s"], sent["absorption_db_m"] = water[:, usable][:, rows]
        else:
            simrad_equation.require_water(self.path, sent, self.adjust)

    def _depth_m(self, name: str) -> float | None:
        level_m = _value(self.platform, "water_level")
        if "drop_keel_offset" not in self.platform:
            return simrad_equation.draught(np.array([level_m]))
        if level_m or _value(self.platform, "drop_keel_offset"):
            return None
        offset_m = _value(self.platform.sel(channel=name), "transducer_offset_z")
        return simrad_equation.draught(np.array([offset_m]))

    def _refuse(self, transducer: Transducer, fault: str) -> None:
        khz = transducer.frequency_hz / 1000
        self.index.refused.append(Refusal(transducer.name, khz, f"damaged: {fault}"))
        self.index.torn = True

    def _serving(
        self, transducer: Transducer, beam: Any, counts: NDArray, *, ek80: bool
    ) -> NDArray:
        """The rows that hold whole, active, narrowband pings. Any others are noted."""
        # Channels that ping in turn are padded to one time axis, in their settings too.
        sent = (counts != 0) | np.isfinite(_per_ping(beam, "transmit_power"))
        broadband = _per_ping(beam, "transmit_type", "CW").astype(str) != "CW"
        lost = sent & ~broadband & (counts <= (0 if self.path.is_dir() else TORN))
        if lost.any():
            text = (
                f'{self.path.name} lacks samples of {lost.sum():,} pings of "{transducer.name}", '
                f"first at {clock.stamp(_ns(beam['ping_time'])[lost][0])}. Every whole ping is "
                "kept. Copy it again, or give the raw file."
            )
            self.index.notes.append(Note("gap", text))
            self.index.torn = True
        rows = np.flatnonzero(sent & ~lost)
        keep = simrad_equation.narrowband_and_active(
            self.path,
            self.index,
            transducer,
            broadband=broadband[rows],
            passive=_per_ping(beam, "channel_mode", 0)[rows] == 1,
            empty=counts[rows] == 0,
            trust_passive=ek80,
        )
        return rows[keep]

    def add_channel(self, group: str, name: str, beam: Any) -> None:
        vendor, index = self.vendor.sel(channel=name), self.index
        transducer = _transducer(name, beam, vendor)
        if not simrad_equation.is_usable(index, transducer):
            return
        kind = str(vendor["transceiver_type"].values) if "transceiver_type" in vendor else "GPT"
        rate_hz = _value(vendor, "receiver_sampling_frequency")
        transceiver = Transceiver(kind, _value(vendor, "impedance_transceiver"), rate_hz)
        rows = max(_SLAB_VALUES // (beam.sizes["range_sample"] * beam.sizes.get("beam", 1)), 1)
        source = Source(self.slabs, group, name, rows, transceiver, transducer.beam_type)
        counts, stored = source.survey(beam.sizes["ping_time"])
        places = self._serving(transducer, beam, counts, ek80="transceiver_type" in vendor)
        if not len(places):
            return
        if any(vendor[key].isnull().all() for key in _TABLES):
            self._refuse(transducer, "it lacks its table of gains")
            return
        beam = beam.isel(ping_time=places)
        pings, sent = np.zeros(len(places), PING), np.zeros(len(places), TRANSMISSION)
        pings["place"], pings["samples"] = places, counts[places]
        pings["time_ns"] = _ns(beam["ping_time"])
        pings["roll_deg"] = pings["pitch_deg"] = np.nan
        for key, variable in _PER_PING.items():
            sent[key] = _per_ping(beam, variable)
        sent["frequency_hz"] = transducer.frequency_hz
        sent["first_sample"] = np.rint(
            _per_ping(beam, "sample_time_offset", 0) / sent["interval_s"]
        )
        encodings = sent["encoding"] = ek80_signal.encoding(stored[places], transducer.beam_type)
        self._add_water(sent, name, pings["time_ns"])
        filtered = _add_pulses(sent, beam, vendor, transceiver)
        name, frequency_khz = transducer.name, transducer.frequency_hz / 1000
        timed = (pings["time_ns"] >= 0) & (pings["time_ns"] < LATEST_NS)
        if not (simrad_equation.possible(sent) & timed).all():
            self._refuse(transducer, "it has impossible settings")
            return
        setups, pings["setup"] = simrad_equation.make_setups(
            transducer, sent, self.adjust, index.notes
        )
        notes, verified = ek80_signal.signal_notes(
            name, transceiver, transducer.beam_type, encodings, filtered=filtered
        )
        index.notes += notes
        depth_m = self._depth_m(source.channel)
        index.channels.append(
            ChannelIndex(name, frequency_khz, pings, setups, source.decode, depth_m, verified)
        )


def _fixes(platform: Any, ping_ns: NDArray[np.int64]) -> NDArray:
    if "latitude" not in platform:
        return np.zeros(0, FIX)
    fixes = np.zeros(platform["latitude"].size, FIX)
    fixes["time_ns"], fixes["utc_s"] = _ns(platform[platform["latitude"].dims[0]]), np.nan
    fixes["latitude"], fixes["longitude"] = platform["latitude"], platform["longitude"]
    fixes["place"] = latest(np.maximum.accumulate(ping_ns), fixes["time_ns"])
    if "sentence_type" in platform:
        fixes["source"] = nmea.source_of(platform["sentence_type"].values.astype(str))
    return nmea.best_source(nmea.possible(fixes[fixes["time_ns"] >= 0]))


def index_file(path: Path, adjust: Adjustments) -> FileIndex:
    """Index a netCDF file or a Zarr store. Every sample is read once, to find each ping's end."""
    with reading(path):
        sonar = _load(path, "Sonar")
        model = str(sonar.attrs.get("sonar_model", "an unnamed sounder"))
        if not model.startswith(("EK", "ES", "EA")):
            raise EchodropError(f"{path}: it holds data from {model}. Only Simrad's are read.")
        software = (sonar.attrs.get(f"sonar_software_{key}", "") for key in ("name", "version"))
        index = FileIndex(
            "echopype Zarr" if path.is_dir() else "echopype netCDF", " ".join(software)
        )
        groups = (_load(path, group) for group in ("Environment", "Platform", "Vendor_specific"))
        reader = _Reader(path, adjust, index, Slabs(path), *groups)
        for group in (f"Sonar/{name}" for name in sonar["beam_group"].values):
            beam = _load(path, group)
            for name in beam["channel"].values.tolist():
                reader.add_channel(group, name, beam.sel(channel=name))
        if index.torn and not index.channels and not index.refused:
            raise EchodropError(f"{path} lacks its samples. Copy it again, or give the raw file.")
        platform = reader.platform
        index.fixes = _fixes(platform, _ns(beam["ping_time"]))
        index.notes += simrad_equation.sounder_notes(index.sounder)
        if "roll" in platform and platform["roll"].ndim == 1:
            motion_ns = _ns(platform[platform["roll"].dims[0]])
            for channel in index.channels:
                add_motion(
                    channel.pings, motion_ns, platform["roll"].values, platform["pitch"].values
                )
    return index
