"""The rule that keeps drops near schools and single fish out of the background density."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from echodrop.errors import Note, some
from echodrop.physics.navigation import distance_m

_PLACE = ["latitude", "longitude"]
# Twelve knots: how fast a boat without GPS may have left its last known position.
_FASTEST_M_S = 6.0


def _earth_centred(places: NDArray[np.float64]) -> NDArray[np.float64]:
    """Earth-centred positions on the WGS84 ellipsoid, in units of its major axis."""
    latitude, longitude = np.radians(places).T
    flattened = 1 - 0.00669438
    normal = 1 / np.sqrt(1 - (1 - flattened) * np.sin(latitude) ** 2)
    ring = normal * np.cos(latitude)
    up = normal * flattened * np.sin(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), up])


def nearest_m(drops: pd.DataFrame, points: pd.DataFrame) -> NDArray[np.float64]:
    """From each drop to the nearest point: infinite if there is none, NaN without a position."""
    from scipy.spatial import KDTree

    here, there = drops[_PLACE].to_numpy(float), points[_PLACE].dropna().to_numpy(float)
    located = np.isfinite(here).all(axis=1)
    distance = np.where(located, np.inf, np.nan)
    if len(there) and located.any():
        tree = KDTree(_earth_centred(there), balanced_tree=False, compact_nodes=False)
        _, nearest = tree.query(_earth_centred(here[located]))
        distance[located] = distance_m(*here[located].T, *there[nearest].T)
    return distance


def _within_reach(drops: pd.DataFrame, known: pd.DataFrame, limit_m: float) -> NDArray[np.bool_]:
    """Whether the boat could have come near each drop while its position was lost."""
    if known["seconds"].isna().any():
        return np.ones(len(drops), bool)
    near = np.zeros(len(drops), bool)
    for place, seconds in known.groupby(_PLACE)["seconds"].max().items():
        away_m = distance_m(*drops[_PLACE].to_numpy(float).T, *np.tile(place, (len(drops), 1)).T)
        near |= away_m <= _FASTEST_M_S * seconds + limit_m
    return near


def judge_drops(
    drops: pd.DataFrame,
    *,
    schools: pd.DataFrame,
    fish: pd.DataFrame,
    track: Callable[[], pd.DataFrame],
    last_known: Callable[[NDArray[np.integer]], pd.DataFrame],
    limit_m: float,
) -> tuple[pd.DataFrame, list[Note]]:
    """One pass's drops, with `background` and, where it is false, the `reason`.

    Parameters
    ----------
    schools, fish : DataFrame
        The latitude, longitude and ping of every ping of every school, and of each counted fish.
    track : callable
        Gives the positions of the pings that were searched. It is called only where GPS was lost.
    last_known : callable
        Gives some pings' nearest known position, and the seconds to it.
    """
    drops = drops.assign(school_m=nearest_m(drops, schools), fish_m=nearest_m(drops, fish))
    lost = np.concatenate([rows["ping"][rows["latitude"].isna()] for rows in (schools, fish)])
    unsure = np.zeros(len(drops), bool)
    if len(lost):
        off_track = nearest_m(drops, track()) > limit_m
        unsure = off_track & _within_reach(drops, last_known(lost), limit_m)
    reasons = {
        "the down camera failed": ~drops["down_ok"].to_numpy(bool),
        "no footprint": drops["footprint_m2"].isna(),
        "no position": drops["school_m"].isna(),
        f"within {limit_m:g} m of a school": drops["school_m"] <= limit_m,
        f"within {limit_m:g} m of a single fish": drops["fish_m"] <= limit_m,
        "may be near fish that have no GPS position": unsure,
    }
    drops["reason"] = np.select(list(reasons.values()), list(reasons), "")
    drops["background"] = drops["reason"] == ""
    drops[["school_m", "fish_m"]] = drops[["school_m", "fish_m"]].replace(np.inf, np.nan)
    text = (
        f"Background comes from {drops['background'].sum()} of {len(drops)} drops: those more "
        f"than {limit_m:g} m from every school and counted fish on the pass's transects."
    )
    notes = [Note("assumption", text)]
    if len(lost):
        doubtful = drops.loc[drops["reason"] == list(reasons)[-1], "drop"]
        text = "Some schools or fish have no GPS position, so drops near them cannot be known."
        left_out = (
            f" Drops within the boat's reach are left out of the background: {some(doubtful)}."
        )
        notes.append(Note("warning", text + (left_out if len(doubtful) else "")))
    return drops, notes
