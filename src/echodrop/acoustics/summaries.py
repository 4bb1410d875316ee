"""From runs and echoes to the tables of schools, extents and fish."""

import numpy as np

from echodrop.acoustics.columns import Array, Columns, extreme, take, total
from echodrop.acoustics.prepared import NASC_PER_SA
from echodrop.acoustics.settings import SingleSettings
from echodrop.acoustics.tracks import label_tracks


def school_nasc(runs: Columns, pings: Columns) -> Columns:
    """Each ping's school backscatter: above the line, in the dead zone, and within.

    All are missing in a missing ping, and the last two also where there is no seabed.
    """
    measures, bounded = {}, pings["valid"] & np.isfinite(pings["seabed_range_m"])
    for name, sa, known in (
        ("nasc_above", runs["sa"], pings["valid"]),
        ("nasc_dead_zone", runs["sa_dead"], bounded),
        ("nasc_within", runs["sa_within"], bounded),
    ):
        nasc = total(runs["ping"], sa, len(known))
        nasc *= NASC_PER_SA
        nasc[~known] = np.nan
        measures[name] = nasc.astype(np.float32)
    # Rounding must not make the part exceed the whole.
    np.minimum(measures["nasc_above"], pings["nasc_total"], out=measures["nasc_above"])
    return measures


def school_extents(runs: Columns) -> Columns:
    """One row for each school in each of its pings, in that order."""
    runs = take(runs, np.argsort(runs["school"], kind="stable"))
    new = (np.diff(runs["school"], prepend=-1) != 0) | (np.diff(runs["ping"], prepend=-1) != 0)
    row, rows = np.cumsum(new) - 1, int(new.sum())
    return {
        "school": runs["school"][new],
        "ping": runs["ping"][new],
        "top_range_m": runs["top_m"][new],
        "bottom_range_m": extreme(row, runs["bottom_m"], rows, np.maximum),
        "nasc_above": (NASC_PER_SA * total(row, runs["sa"], rows)).astype(np.float32),
        "nasc_within": (NASC_PER_SA * total(row, runs["sa_within"], rows)).astype(np.float32),
    }


def school_table(runs: Columns, extents: Columns, pings: Columns) -> Columns:
    """One row for each school. Its ``ping`` is the middle one, which gives it its position."""
    count = int(runs["school"].max(initial=-1)) + 1
    bounds = np.searchsorted(extents["school"], np.arange(count + 1))
    first, last = extents["ping"][bounds[:-1]], extents["ping"][bounds[1:] - 1]
    length_m = (pings["odometer_mm"][last] - pings["odometer_mm"][first]) / 1000
    length_m += (pings["distance_m"][first] + pings["distance_m"][last]) / 2
    school, width_m = runs["school"], pings["distance_m"][runs["ping"]].astype(float)
    top_m = extreme(school, runs["top_m"], count, np.minimum)
    bottom_m = extreme(school, runs["bottom_m"], count, np.maximum)
    seen_m, dead_m, within_m = (
        total(school, runs[name] * width_m, count) for name in ("sa", "sa_dead", "sa_within")
    )
    area_m2 = total(school, (runs["bottom_m"] - runs["top_m"]) * width_m, count)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "school": np.arange(count, dtype=np.int32),
            "ping": extents["ping"][(bounds[:-1] + bounds[1:] - 1) // 2],
            "start": pings["time_ns"][first].view("datetime64[ns]"),
            "end": pings["time_ns"][last].view("datetime64[ns]"),
            "pings": np.diff(bounds),
            "top_range_m": top_m,
            "bottom_range_m": bottom_m,
            "length_m": length_m,
            "height_m": bottom_m - top_m,
            "area_m2": area_m2,
            "sv_mean_db": 10 * np.log10(seen_m / area_m2),
            "nasc": NASC_PER_SA * seen_m / length_m,
            "nasc_dead_zone": NASC_PER_SA * dead_m / length_m,
            "nasc_within": NASC_PER_SA * within_m / length_m,
        }


def fish_table(echoes: Columns, pings: Columns, settings: SingleSettings) -> tuple[Columns, Array]:
    """One row for each track, and a mark on the pings in which a crowded fish was seen.

    A fish's weight [1/m] is the sum over its echoes of the ping's width over the area that the
    beam searched at that range. Sawada's index is the number of fish in the sampled volume,
    ``c tau psi r**2 n / 2``. With ``n = sv / sigma`` it is the mean uncompensated cross-section of
    the water around the fish, over the fish's own.
    """
    ping = echoes["ping"]
    track = label_tracks(echoes, pings["time_ns"], pings["odometer_mm"], pings["valid"], settings)
    count = int(track.max(initial=-1)) + 1
    seen = np.bincount(track, minlength=count)
    sigma_m2 = total(track, 10 ** (echoes["ts_db"] / 10), count) / seen
    sawada = total(track, echoes["around_m2"], count) / seen / sigma_m2
    crowded = sawada > settings.crowding_limit
    crowded_pings = np.zeros(len(pings["valid"]), bool)
    crowded_pings[ping[crowded[track]]] = True
    # A fish is placed at one of its own echoes: a ping between two of them may be missing.
    middle = (
        extreme(track, ping, count, np.minimum) + extreme(track, ping, count, np.maximum)
    ) // 2
    fish = {
        "fish": np.arange(count, dtype=np.int32),
        "ping": extreme(track, np.where(ping <= middle[track], ping, 0), count, np.maximum),
        "range_m": (total(track, echoes["range_m"], count) / seen).astype(np.float32),
        "ts_db": (10 * np.log10(sigma_m2)).astype(np.float32),
        "echoes": seen.astype(np.int32),
        "weight_per_m": total(track, pings["distance_m"][ping] / echoes["area_m2"], count),
        "sawada_index": sawada.astype(np.float32),
        "crowded": crowded,
        "faint_share": (total(track, echoes["faint"], count) / seen).astype(np.float32),
    }
    return fish, crowded_pings
