"""Exports in Echoview's layouts, made from a line's true fish, as a faultless analyst would.

They show whether exports are read and combined rightly. They say nothing of how Echoview's own
detections would differ from the truth.
"""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from echodrop.simulation.fish import EXCLUSION_M, cross_section_m2, under_track
from echodrop.simulation.line import SimulatedLine
from echodrop.simulation.scene import Floats, stream
from echodrop.simulation.sounder import TRANSDUCER_DEPTH_M

_NASC_PER_SA = 4 * np.pi * 1852**2
_SURFACE_RANGE_M, _LAYER_M, _SAMPLE_M = 3.0, 10.0, 0.05
_NO_DATA = -999.0


class EchoviewExports(NamedTuple):
    """The four files of a line."""

    above: Path
    within: Path
    schools: Path
    tracks: Path


def write_echoview(
    stem: Path,
    line: SimulatedLine,
    *,
    interval_m: float = 10.0,
    beam_width_deg: float = 7.0,
    seed: int = 0,
) -> EchoviewExports:
    """Write cells and school regions for the lowest frequency, and fish tracks for the highest.

    Cells hold school backscatter only. Tracks hold every echo of a single fish that lies within
    the nominal beam width, which is a compensation of 6 dB. Depth is range plus 1 m.
    """
    endings = ("above.csv", "within.csv", "schools.evr", "tracks.csv")
    paths = EchoviewExports(*(stem.with_name(f"{stem.name}_{ending}") for ending in endings))
    khz = line.pings["frequency_khz"]
    low, high = (line.pings[khz == end].reset_index(drop=True) for end in (khz.min(), khz.max()))
    found = under_track(line.fish, 0, line.scene.length_m)
    found = found.assign(sigma_m2=cross_section_m2(found, line.scene.b20_db(khz.min())))
    bed_m = low["seabed_range_m"].to_numpy()
    zones = {
        "above_schools": (np.full_like(bed_m, _SURFACE_RANGE_M), bed_m - EXCLUSION_M),
        "within": (bed_m - EXCLUSION_M, bed_m),
    }
    texts = [
        _cells(low, found[found["component"] == component], *lines, interval_m, line.scene.length_m)
        for component, lines in zones.items()
    ]
    texts += [_regions(low, found), _tracks(high, line, beam_width_deg, seed)]
    stem.parent.mkdir(parents=True, exist_ok=True)
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text, encoding="utf-8-sig", newline="\r\n")
    return paths


def _cells(
    pings: pd.DataFrame,
    fish: pd.DataFrame,
    top_m: Floats,
    bottom_m: Floats,
    interval_m: float,
    length_m: float,
) -> str:
    rows = []
    edges_m = np.arange(0, bottom_m.max() + TRANSDUCER_DEPTH_M + _LAYER_M, _LAYER_M)
    upper = np.clip(top_m[:, None] + TRANSDUCER_DEPTH_M, edges_m[:-1], edges_m[1:])
    lower = np.clip(bottom_m[:, None] + TRANSDUCER_DEPTH_M, edges_m[:-1], edges_m[1:])
    for interval, own in pings.groupby((pings["along_m"] // interval_m).astype(int)):
        span_m = interval * interval_m, min((interval + 1) * interval_m, length_m)
        heights_m = (lower - upper)[own.index]
        layers = np.flatnonzero(heights_m.any(axis=0))
        inside = fish[fish["along_m"].between(*span_m, inclusive="left")]
        layer_of = ((inside["range_m"] + TRANSDUCER_DEPTH_M) // _LAYER_M).clip(*layers[[0, -1]])
        shares = inside["weight_per_m"] * inside["sigma_m2"] / (span_m[1] - span_m[0])
        for layer in layers:
            sa, heights = shares[layer_of == layer].sum(), heights_m[:, layer]
            depth_m = np.average((upper + lower)[own.index, layer] / 2, weights=heights)
            samples = round(heights.sum() / _SAMPLE_M)
            row = {
                "Process_ID": 1,
                "Interval": interval + 1,
                "Layer": layer + 1,
                "Sv_mean": 10 * np.log10(sa / heights.mean()) if sa else _NO_DATA,
                "NASC": _NASC_PER_SA * sa,
                "Height_mean": heights[heights > 0].mean(),
                "Depth_mean": depth_m,
                "Good_samples": samples,
                "Layer_depth_min": edges_m[layer],
                "Layer_depth_max": edges_m[layer + 1],
                **_ends(own),
                "ABC": f"{sa:.14f}",
                "Thickness_mean": heights.mean(),
                "Range_mean": depth_m - TRANSDUCER_DEPTH_M,
                "Exclude_below_line_range_mean": bottom_m[own.index].mean(),
                "Exclude_above_line_range_mean": top_m[own.index].mean(),
                "Samples_In_Domain": round(len(own) * _LAYER_M / _SAMPLE_M),
            }
            rows.append(row)
    text = pd.DataFrame(rows).to_csv(index=False, float_format="%.6f", lineterminator="\n")
    return text.replace(",", ", ")


def _ends(pings: pd.DataFrame) -> dict[str, object]:
    """A cell's first and last ping. Distances are in nautical miles."""
    ends = {"S": pings.iloc[0], "E": pings.iloc[-1]}
    columns: dict[str, object] = {f"Ping_{end}": ping.name for end, ping in ends.items()}
    for name, end in zip(("Dist_S", "Dist_E", "VL_start", "VL_end"), "SESE", strict=True):
        columns[name] = ends[end]["along_m"] / 1852
    for end, ping in ends.items():
        columns[f"Date_{end}"] = f"{ping['time']:%Y%m%d}"
        columns[f"Time_{end}"] = f"{ping['time']:%H:%M:%S.%f}"[:-4]
    for end, ping in ends.items():
        columns[f"Lat_{end}"] = f"{ping['latitude']:.8f}"
        columns[f"Lon_{end}"] = f"{ping['longitude']:.8f}"
    return columns


def _regions(pings: pd.DataFrame, fish: pd.DataFrame) -> str:
    """A rectangle round each school's fish under the track."""
    regions = []
    for number, (_, own) in enumerate(fish[fish["school"] >= 0].groupby("school"), start=1):
        ends = np.searchsorted(pings["along_m"], own["along_m"].agg(["min", "max"])) - [1, 0]
        times = pings["time"].iloc[np.clip(ends, 0, len(pings) - 1)]
        start, end = (f"{time:%Y%m%d %H%M%S%f}"[:-2] for time in times)
        top, bottom = (f"{r + TRANSDUCER_DEPTH_M:.10f}" for r in own["range_m"].agg(["min", "max"]))
        regions.append(
            f"\n13 4 {number} 0 7 -1 1 {start}  {top} {end}  {bottom}\n0\n0\nSchool\n"
            f"{start} {top} {start} {bottom} {end} {bottom} {end} {top} 1 \nRegion{number}\n"
        )
    return f"EVRG 7 12.0.341.42620\n{len(regions)}\n{''.join(regions)}"


def _tracks(pings: pd.DataFrame, line: SimulatedLine, beam_width_deg: float, seed: int) -> str:
    fish = line.fish[line.fish["component"] == "above_singles"]
    reach_m = fish["range_m"].to_numpy() * np.tan(np.radians(beam_width_deg / 2))
    half_chord_m = np.sqrt(np.maximum(reach_m**2 - fish["across_m"].to_numpy() ** 2, 0))
    first, stop = (
        np.searchsorted(pings["along_m"], fish["along_m"] + side * half_chord_m) for side in (-1, 1)
    )
    echoes = fish.iloc[np.repeat(np.arange(len(fish)), stop - first)]
    ping = np.array([n for span in zip(first, stop, strict=True) for n in range(*span)], int)
    heard = pings.iloc[ping]
    minor_m = echoes["along_m"].to_numpy() - heard["along_m"].to_numpy()
    major_m, down_m = echoes["across_m"].to_numpy(), echoes["range_m"].to_numpy()
    minor, major = np.degrees(np.arctan2([minor_m, major_m], down_m))
    x2, y2 = (2 * minor / beam_width_deg) ** 2, (2 * major / beam_width_deg) ** 2
    spread = 1 / line.scene.rice_factor
    jitter = stream(seed, "aspect").normal(0, np.sqrt(spread / 2), (2, len(ping)))
    aspect = ((1 + jitter[0]) ** 2 + jitter[1] ** 2) / (1 + spread)
    b20_db = line.scene.b20_db(pings["frequency_khz"].iloc[0])
    ts_db = 10 * np.log10(cross_section_m2(echoes, b20_db) * aspect)
    track = pd.factorize(echoes.index)[0] + 1
    table = {
        "Region_ID": track,
        "Region_name": [f'"Region {number}"' for number in track],
        "Region_class": '"FishTracks"',
        "Process_ID": 1,
        "Ping_date": heard["time"].dt.strftime("%Y%m%d").to_numpy(),
        "Ping_time": [f" {time:%H:%M:%S.%f}"[:-2] for time in heard["time"]],
        "Target_range": np.sqrt(minor_m**2 + major_m**2 + down_m**2),
        "TS_comp": ts_db,
        "TS_uncomp": ts_db - 6.0206 * (x2 + y2 - 0.18 * x2 * y2),
        "Angle_minor_axis": minor,
        "Angle_major_axis": major,
        "Distance_minor_axis": minor_m,
        "Distance_major_axis": major_m,
        "Target_true_depth": down_m + TRANSDUCER_DEPTH_M,
        "Target_latitude": heard["latitude"].to_numpy(),
        "Target_longitude": heard["longitude"].to_numpy(),
        "Target_length": "-9.9e+37",
        "Ping_number": ping,
    }
    return pd.DataFrame(table).to_csv(
        index=False, float_format="%.6f", lineterminator="\n", quoting=csv.QUOTE_NONE
    )
