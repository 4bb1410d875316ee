"""Simulated survey reports of any size, made from tables and with no raw files."""

import dataclasses

import numpy as np
import pandas as pd

from echodrop.errors import Note
from echodrop.estimation import (
    EstimationSettings,
    UncertaintySettings,
    abundance,
    compare_b20,
    estimate_pass,
    resolve_b20,
    uncertainty,
)
from echodrop.report.content import Overlay, Quicklook, SurveyReport, TransectPicture
from echodrop.report.echogram import draw_echogram
from tests.estimation.surveys import survey

START = np.datetime64("2021-08-10T15:00:00", "ns")
RULES = ("cauchy-schwarz", "empirical", "full")
HOSTILE = {
    "Black Rockfish": "<b>x</b>",
    "Blue Rockfish": "=1+1",
    "Species 3": 'a # b $x^$ "><i>{{ 7*7 }}',
    "Species 4": "Sébastes_" * 12,
    "North": "<b>N</b>" + "n" * 60,
    "rock": "</title><b>r</b>",
    "T1": "<b>T</b>" + "t" * 60,
    "D1": "<b>D</b>",
}


def code(sv_db):
    """A quicklook's byte for an Sv [dB]."""
    return np.clip(np.rint((np.asarray(sv_db) + 100) / 0.4), 1, 255).astype(np.uint8)


def water(pings=600, *, seabed_m=40.0, range_m=50.0, rows=200, start_s=0.0):
    """Empty water at one ping a second, with a level seabed."""
    time_ns = START.astype(np.int64) + np.int64((start_s + np.arange(pings)) * 1e9)
    look = Quicklook(np.ones((pings, rows), np.uint8), time_ns, np.linspace(0, range_m, rows + 1))
    seabed = np.full(pings, seabed_m, np.float32)
    lines = np.full(pings, 2, np.float32), seabed, np.nan_to_num(seabed - 1, nan=range_m)
    none = [np.zeros(0, kind) for kind in (int, np.int64, "f4", "f4", np.int64, "f4")]
    return look, Overlay(time_ns, np.ones(pings, bool), *lines, *none)


def reef(pings=2000, seed=0):
    """A busy echogram: a rough seabed with a speckled tail, schools and many single fish."""
    rng = np.random.default_rng(seed)
    look, overlay = water(pings, rows=400)
    range_m, ping = look.range_m[:-1], np.arange(pings)
    seabed = (38 + 4 * np.sin(ping / 170) + rng.normal(0, 0.15, pings)).astype(np.float32)
    below = range_m - seabed[:, None]
    sv_db = np.where(below > 0, -25 - 6 * below, -82.0)
    half = 4 * np.sqrt(np.clip(1 - ((ping % 400 - 200) / 40) ** 2, 0, 1))
    sv_db[np.abs(range_m - 25) < half[:, None]] = -45
    at, row = rng.integers(pings, size=100), rng.integers(30, 250, size=100)
    sv_db[at, row] = -48
    inside = half > 0
    return look._replace(sv=code(sv_db + 10 * np.log10(rng.exponential(size=sv_db.shape)))), (
        overlay._replace(
            seabed_range_m=seabed,
            line_range_m=seabed - 1,
            school=ping[inside] // 400,
            school_time_ns=overlay.time_ns[inside],
            school_top_m=25 - half[inside],
            school_bottom_m=25 + half[inside],
            fish_time_ns=overlay.time_ns[at],
            fish_range_m=range_m[row],
        )
    )


def _fieldwork(data, longitude):
    """Units, drops and tracks as a run gives them, along a winding coast."""

    def coast(table, offset):
        east = longitude + 0.15 * np.sin(3 * table["latitude"]) + offset
        return table.assign(longitude=(east + 180) % 360 - 180, **{"pass": data.name})

    start = START + np.arange(len(data.units)) * np.timedelta64(20, "m")
    units = coast(data.units, -0.02 * data.units.groupby("unit").cumcount()).assign(
        start=start,
        end=start + np.timedelta64(15, "m"),
        pings=1000,
        pings_used=990,
        used_share=0.99,
        nasc_above=data.units["sa_above"] * 4.31e7,
        nasc_within=data.units["sa_within"] * 4.31e7,
        **{f"nasc_removed_{name}": 1.5 * n for n, name in enumerate(_FILTERS)},
    )
    drops = coast(data.drops, 0.01).assign(
        school_m=np.where(data.drops["background"], 120.0, 12.0),
        fish_m=90.0,
        reason=np.where(data.drops["background"], "", "within 35 m of a school"),
    )
    tracks = units.assign(stretch=units.index, transect=units["unit"]).loc[units.index.repeat(12)]
    tracks["longitude"] += np.tile(np.linspace(-0.01, 0.01, 12), len(units))
    return units, drops, tracks[["pass", "transect", "stretch", "latitude", "longitude"]]


_FILTERS = ("motion", "attenuation", "impulse", "transient", "background", "bubbles", "analyst")


def _pass_tables(data, longitude):
    b20 = resolve_b20("mean", 38)
    result = estimate_pass(data, b20, resolve_b20(-71.9, 201), EstimationSettings())
    spread = uncertainty(result, UncertaintySettings(replicates=100))
    units, drops, tracks = _fieldwork(data, longitude)
    in_situ = {"pass": data.name, "frequency_khz": [38.0, 201.0], "b20_db": [-68.0, np.nan]}
    in_situ |= {"lower_db": [-68.5, np.nan], "upper_db": [-67.5, np.nan], "fish": [300, 4]}
    in_situ |= {"fish_measured": 900, "threshold_bias_db": [0.1, np.nan]}
    review = units.head(25).assign(
        rank=lambda t: t.index + 1, transect=units["unit"], file="day 1.dt4", frequency_khz=38.0,
        top_range_m=20.0, bottom_range_m=24.0, component="schools", share=0.02,
        reason="school that hides the seabed",
    )  # fmt: skip
    rules = [abundance(result.densities, data.strata, covariance=rule) for rule in RULES]
    return result.notes + spread.notes, {
        "abundance": result.abundance,
        "densities": result.densities,
        "length_composition": result.length_composition,
        "uncertainty": spread.table,
        "uncertainty_budget": spread.budget,
        "b20": compare_b20(result),
        "in_situ_b20": pd.DataFrame(in_situ | {"reason": ["", "too few fish were tracked"]}),
        "units": units,
        "drops_used": drops,
        "review": review,
        "rules": _stack(rules),
        "tracks": tracks,
    }


def _stack(tables):
    for table in tables:
        table.attrs = {}
    return pd.concat(tables, ignore_index=True)


def renamed(data, names):
    """The same pass with other names for its species, places and samples."""
    tables = {k: v.replace(names) for k, v in vars(data).items() if isinstance(v, pd.DataFrame)}
    return dataclasses.replace(data, **tables)


def only_in(data, region):
    """The same pass, had it visited one region."""
    units, drops = (table[table["region"] == region] for table in (data.units, data.drops))
    counts, lengths = (t[t["drop"].isin(drops["drop"])] for t in (data.counts, data.lengths))
    units = units.reset_index(drop=True)
    return dataclasses.replace(data, units=units, drops=drops, counts=counts, lengths=lengths)


def small_pass(name="1", species=2):
    return survey(int(name), transects=12, drops=24, species=species, name=name).data


def report_of(*passes, name="Simulated survey", longitude=-124.1, images=None):
    """The report of some `PassData`, whose transects take their echograms from `images` in turn."""
    notes, parts = zip(*(_pass_tables(data, longitude) for data in passes), strict=True)
    tables = {key: _stack([part[key] for part in parts]) for key in parts[0]}
    tables["areas"] = passes[0].strata
    if images is None:
        look, overlay = water(20)
        images = [draw_echogram([look], overlay, title="", compact=True), None]
    lines = tables["units"][["pass", "unit"]].drop_duplicates().to_numpy()
    pictures = [TransectPicture(*line, images[n % len(images)]) for n, line in enumerate(lines)]
    channel = {"platform": "", "name": "DT 38 kHz", "frequency_khz": 38.0, "sounder": "BioSonics"}
    channels = pd.DataFrame([channel | {"split_beam": True, "calibrated": False}])
    notes = list(dict.fromkeys([Note("warning", f"About {name}."), *sum(notes, [])]))
    used = {"frequency_khz": 38.0, "label": "mean", "by_species": {}, "b20_db": -68.3775}
    record = {
        "program": "echodrop", "version": "1.0", "python": "3.11", "command": "run",
        "created": "2021-09-01T00:00:00Z",
        "settings": {"name": name, "b20_used": used, "platform": [{"files": ["raw/*.dt4"]}]},
        "inputs": [{"path": f"raw/{unit}.dt4", "sha256": "0f" * 32} for _, unit in lines],
        "notes": [f"{note.kind}: {note.text}" for note in notes],
    }  # fmt: skip
    rules, tracks = tables.pop("rules"), tables.pop("tracks")
    return SurveyReport(name, tables, rules, tracks, channels, pictures, notes, record)
