"""Gather the echoes of one fish into a track.

A track gives a fish its mean cross-section. Its counting weight is the sum of its echoes' weights,
so the density is the same whether a track is broken in two or two are taken for one.
"""

import math

import numpy as np

from echodrop.acoustics.columns import Array, Columns, first_rows
from echodrop.acoustics.compiled import kernel
from echodrop.acoustics.settings import SingleSettings

_SWIM_M_S = 0.5
"""How fast a fish may move, or the boat heave."""


def label_tracks(
    echoes: Columns, time_ns: Array, odometer_mm: Array, valid: Array, settings: SingleSettings
) -> Array:
    """The track of each echo, numbered from 0 in order of their first echoes."""
    place_m = np.empty((len(echoes["ping"]), 3), np.float32)
    place_m[:, 0] = echoes["range_m"]
    place_m[:, 1] = echoes["range_m"] * np.radians(echoes["alongship_deg"])
    place_m[:, 2] = echoes["range_m"] * np.radians(echoes["athwartship_deg"])
    return follow(
        first_rows(echoes["ping"], len(valid)),
        place_m,
        np.sqrt(echoes["area_m2"] / np.float32(math.pi)),
        time_ns,
        odometer_mm,
        valid,
        settings.gate_range_m,
        math.radians(settings.gate_angle_deg),
        settings.max_missed_pings,
    )


@kernel
def follow(
    first: Array,
    place_m: Array,
    radius_m: Array,
    time_ns: Array,
    odometer_mm: Array,
    valid: Array,
    gate_m: float,
    gate_rad: float,
    max_missed: int,
) -> Array:
    """Link each echo to the nearest track that ends in an earlier ping, the latest ping first.

    The gate is an ellipsoid in range, alongship and athwartship. It assumes nothing about the
    sign of the alongship angle, since a transducer on a pole may face any way.
    """
    track = np.full(len(place_m), -1, np.int64)
    continued = np.zeros(len(place_m), np.bool_)
    tracks = 0
    for ping in range(len(valid)):
        waiting = first[ping + 1] - first[ping]
        earlier, missed = ping - 1, 0
        while waiting and earlier >= 0 and missed <= max_missed:
            moved_m = (odometer_mm[ping] - odometer_mm[earlier]) / 1000
            swum_m = _SWIM_M_S * (time_ns[ping] - time_ns[earlier]) / 1e9
            if moved_m > 3 * radius_m[first[ping + 1] - 1]:
                break
            while waiting:
                best, echo, tail = 1.0, -1, -1
                for one in range(first[ping], first[ping + 1]):
                    if track[one] >= 0 or moved_m > 3 * radius_m[one]:
                        continue
                    range_m = place_m[one, 0]
                    deep_m = gate_m + swum_m + moved_m * radius_m[one] / range_m
                    wide_m = gate_rad * range_m + swum_m + 1.5 * moved_m
                    for other in range(first[earlier], first[earlier + 1]):
                        cost = ((place_m[other, 0] - range_m) / deep_m) ** 2
                        if continued[other] or cost >= best:
                            continue
                        cost += ((place_m[other, 1] - place_m[one, 1]) / wide_m) ** 2
                        cost += ((place_m[other, 2] - place_m[one, 2]) / wide_m) ** 2
                        if cost < best:
                            best, echo, tail = cost, one, other
                if echo < 0:
                    break
                track[echo], continued[tail] = track[tail], True
                waiting -= 1
            missed += valid[earlier]
            earlier -= 1
        for one in range(first[ping], first[ping + 1]):
            if track[one] < 0:
                track[one] = tracks
                tracks += 1
    return track
