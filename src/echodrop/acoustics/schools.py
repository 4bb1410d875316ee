"""Link runs from ping to ping, and decide which groups of them are schools.

Length and height alone cannot tell: at 60 m one fish draws an arch ten metres long, while at 8 m a
school is a handful of separate dots. So a group is measured in fish traces, which allows for the
beam at its range and needs no target strength.
"""

import numpy as np

from echodrop.acoustics.columns import Array, Columns, extreme, first_rows, total
from echodrop.acoustics.compiled import inner, kernel
from echodrop.acoustics.settings import SchoolSettings

_BRIDGE_MM = 10_000
"""Missing pings do not cut a school in two, unless they cover more of the track than this."""

_SOLID_ECHOES = 2.0
"""A run of this many fish is no loose fish. A pitching beam cuts a school into slices of them."""

_CHANCE_AREA_M2 = 50.0
_CHANCE_ECHOES = 1.0
"""Where the beam is wide, the traces of loose fish chain up by chance, one after another, while
those of a school lie one above another. So as the beam's cross-section grows to 50 m2, the first
echo of a run stops counting, and the others come to count double."""


def label_schools(
    runs: Columns,
    odometer_mm: Array,
    distance_m: Array,
    valid: Array,
    settings: SchoolSettings,
    *,
    unfinished: Array | None = None,
) -> Array:
    """Number the schools from 0, in order of their first run.

    Parameters
    ----------
    runs : dict of ndarray
        From `find_runs`, in order of ping and range.
    odometer_mm, distance_m, valid : ndarray
        Each ping's place along the track [mm], its width [m], and whether it is present.
    unfinished : ndarray, optional
        True for pings near an end of the data. A group that reaches one may go on in another
        file, so it is numbered whatever its size.

    Returns
    -------
    ndarray
        The school of each run, or -1.
    """
    ping = runs["ping"]
    first = first_rows(ping, len(valid))
    shape = (runs["top_m"], runs["bottom_m"], runs["trace_m"])
    strong = runs["echoes"] > 0
    group, groups = link_runs(
        first, *shape, runs["gap_m"], runs["echoes"], odometer_mm, valid, settings.link_along_m
    )
    width_m = distance_m[ping] + _missing_beside_m(ping, odometer_mm, valid)
    accepted = _large_enough(runs, group, groups, odometer_mm, width_m, settings)
    if unfinished is not None:
        accepted[group[unfinished[ping]]] = True
    accepted[group[~strong]] = False
    school = np.where(accepted, np.cumsum(accepted) - 1, -1)[group]
    return attach_fringes(first, *shape, strong, odometer_mm, school)


def _missing_beside_m(ping: Array, odometer_mm: Array, valid: Array) -> Array:
    """Half of the missing pings on either side of each of these [m], for which it stands."""
    present, missing_mm = np.flatnonzero(valid), np.zeros(len(ping))
    at = np.searchsorted(present, ping)
    for step in (-1, 1):
        other = present[(at + step).clip(0, len(present) - 1)]
        apart_mm, pings = np.abs(odometer_mm[other] - odometer_mm[ping]), np.abs(other - ping)
        missing_mm += (apart_mm <= _BRIDGE_MM) * apart_mm * (1 - 1 / np.maximum(pings, 1))
    return missing_mm / 2000


def _large_enough(
    runs: Columns,
    group: Array,
    groups: int,
    odometer_mm: Array,
    width_m: Array,
    settings: SchoolSettings,
) -> Array:
    """Whether each group is a school. Adding runs to a group can never make it fail."""
    ping, trace_m = runs["ping"], runs["trace_m"]
    chance = np.minimum(np.pi / 4 * trace_m**2 / _CHANCE_AREA_M2, _CHANCE_ECHOES)
    share = width_m / np.maximum(trace_m, np.maximum(width_m, 1e-3))
    fish = total(group, np.maximum(runs["echoes"] - chance, 0) * (1 + chance) * share, groups)
    at_mm = odometer_mm[ping]
    half_mm = np.rint(width_m * 500).astype(np.int64)
    length_mm = extreme(group, at_mm + half_mm, groups, np.maximum)
    length_mm -= extreme(group, at_mm - half_mm, groups, np.minimum)
    height_m = extreme(group, runs["bottom_m"], groups, np.maximum)
    height_m -= extreme(group, runs["top_m"], groups, np.minimum)
    return (
        (fish >= settings.min_fish)
        # One fish that keeps pace with the boat, or lies under it at rest, draws a long trace too.
        & (extreme(group, runs["echoes"], groups, np.maximum) >= min(1.5, settings.min_fish))
        & (length_mm >= 1000 * settings.min_length_m)
        & (height_m >= settings.min_height_m)
    )


@inner
def _root(parent: Array, item: int) -> int:
    while parent[item] != item:
        parent[item] = parent[parent[item]]
        item = parent[item]
    return item


@kernel
def link_runs(
    first: Array,
    top_m: Array,
    bottom_m: Array,
    trace_m: Array,
    gap_m: Array,
    echoes: Array,
    odometer_mm: Array,
    valid: Array,
    along_m: float,
) -> tuple[Array, int]:
    """Group neighbouring strong runs by union-find; a faint run is a group of its own.

    Two runs are neighbours if they lie within the `gap_m` of both in range, and their pings are at
    most two valid pings apart or within `along_m` less the length of a trace. Solid runs that
    overlap in range are neighbours over the whole of `along_m`.
    """
    parent = np.arange(len(top_m))
    for ping in range(len(valid)):
        for run in range(first[ping], first[ping + 1]):
            if echoes[run] == 0:
                continue
            earlier, passed, solid = ping - 1, 0, echoes[run] >= _SOLID_ECHOES
            while earlier >= 0:
                apart_mm = odometer_mm[ping] - odometer_mm[earlier]
                near = apart_mm <= 1000 * (along_m - trace_m[run]) or (
                    passed < 2 and apart_mm <= _BRIDGE_MM
                )
                if not (near or (solid and apart_mm <= 1000 * along_m)):
                    break
                for other in range(first[earlier], first[earlier + 1]):
                    if top_m[other] > bottom_m[run] + gap_m[run]:
                        break
                    apart_m = max(top_m[other] - bottom_m[run], top_m[run] - bottom_m[other])
                    if near:
                        linked = echoes[other] > 0 and apart_m <= min(gap_m[run], gap_m[other])
                    else:
                        linked = echoes[other] >= _SOLID_ECHOES and apart_m <= 0
                    if linked:
                        one, two = _root(parent, run), _root(parent, other)
                        parent[max(one, two)] = min(one, two)
                passed += valid[earlier]
                earlier -= 1
    group = np.zeros(len(parent), np.int64)
    groups = 0
    for run in range(len(parent)):
        if parent[run] == run:
            group[run] = groups
            groups += 1
        else:
            group[run] = group[parent[run]]
    return group, groups


@kernel
def attach_fringes(
    first: Array,
    top_m: Array,
    bottom_m: Array,
    trace_m: Array,
    strong: Array,
    odometer_mm: Array,
    school: Array,
) -> Array:
    """Give each faint run to a school that lies at its range, within half a trace of it.

    That is as far as the beam can smear a school. A fringe links nothing, so a layer of plankton
    cannot join in beyond it.
    """
    pings = len(odometer_mm)
    for ping in range(pings):
        for run in range(first[ping], first[ping + 1]):
            if not strong[run] or school[run] < 0:
                continue
            for step in (-1, 1):
                near = ping + step
                while 0 <= near < pings:
                    if abs(odometer_mm[near] - odometer_mm[ping]) > 500 * trace_m[run]:
                        break
                    beside = False
                    for other in range(first[near], first[near + 1]):
                        if top_m[other] < bottom_m[run] and bottom_m[other] > top_m[run]:
                            if strong[other]:
                                beside = beside or school[other] == school[run]
                            elif school[other] < 0:
                                school[other] = school[run]
                    if beside:  # that run is nearer to whatever lies beyond
                        break
                    near += step
    return school
