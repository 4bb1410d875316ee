"""The seabed's echo from off the beam's axis, which on a slope arrives before that from below.

The line goes above this skirt of echo. Under a school it comes down again, as far as the school
outweighs the skirt that the ground's shape and the beam pattern allow.
"""

import numpy as np
from numba import njit

from echodrop.acoustics.coarse import Cells, Grid, Ints, Table
from echodrop.acoustics.seabed_edge import Rise
from echodrop.acoustics.windows import (
    Floats,
    running_mean,
    running_median,
    running_quantile,
    shifted,
)

_HARMLESS = 10 ** (-68 / 10)  # too weak to be a school or a fish
_FISH = 10 ** (-58 / 10)
# Over the main lobe's echo: the most that a piston's first side lobe returns, and its far ones.
_FIRST_LOBE, _FAR_LOBES = 10 ** (-29 / 10), 10 ** (-43 / 10)
_FIRST_NULL, _FIRST_LOBE_ENDS = 2.5, 3.5  # half beam widths
_SLOPING, _WIDEST = np.tan(np.radians([10, 40]))
_SLOPE_MARGIN, _TILT_MARGIN = 1.3, 1.1
_OFFSETS = np.array([0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 26, 34, 44, 56, 72, 92])
_ACROSS = np.array([0.0, 1.0, 1.8, 2.5, 3.5, 4.5, 6.0, 99.0])
_SKIRT_PINGS = 90
# These are set against the skirt's upper bound, which is two to four times its usual level.
_SURELY_FISH, _MOST_SKIRT = 4.0, 0.55


def clear_of_skirt(line_m: Floats, table: Table, rise: Rise, grid: Grid) -> Floats:
    """Raise a line [m] that clears the main lobe's echo, so that it clears the side lobes' too."""
    along_m = table["along_mm"] / 1000
    tangent = rise.spread_m / (np.maximum(rise.seabed_m, 1) * grid.half_width_rad)
    # No part of a plane is nearer than its perpendicular.
    plane_m = rise.seabed_m / np.hypot(1, np.minimum(_SLOPE_MARGIN * tangent, _WIDEST))
    track_m = np.empty(len(line_m))
    # The beam is too wide for a rock to show in one ping alone: that is a stray pick.
    beside_m = np.minimum(shifted(rise.seabed_m, 1), shifted(rise.seabed_m, -1))
    ground_m = np.where(rise.seabed_m < beside_m - grid.cell_m, beside_m, rise.seabed_m)
    _nearest_on_track(ground_m, along_m, track_m)
    reach_m = np.minimum(plane_m, track_m) - grid.pulse_m
    pings = np.flatnonzero(reach_m < line_m - 0.1)
    if not len(pings):
        return line_m

    # A row for each exposed ping, ending with the cell that holds its line.
    last = np.minimum(grid.cell_at(line_m[pings]), table["cells"].shape[1] - 1)
    first = np.minimum(grid.cell_at(reach_m[pings]), last)
    cell = last[:, None] + np.arange(-1 - (last - first).max(), 1)
    inside = cell >= first[:, None]
    # Level ground is a mirror only straight down. Off the axis it is as dull as a slope.
    level = running_mean(table["level"], 2)
    level = np.minimum(level, running_quantile(level, 15, 15, 0.25))
    lobes = np.zeros((2, *cell.shape))
    _skirts(
        pings, cell[:, 0].copy(), ground_m, level, along_m,
        _tilt_across_rad(tangent, rise.seabed_m, along_m), grid.top_m + grid.pulse_m / 2,
        grid.cell_m, grid.half_width_rad, lobes,
    )  # fmt: skip
    lobes[1] = np.maximum(lobes[1], (_FAR_LOBES * level * (tangent > _SLOPING))[pings, None])
    near = np.clip(pings + np.arange(-2, 3)[:, None], 0, len(line_m) - 1)
    seen = table["cells"][near[:, :, None], np.maximum(cell, 0)] * inside
    above = cell < grid.cell_at(line_m)[near][:, :, None]
    skirt = _as_seen(lobes * inside, seen[2], above[2], pings, len(line_m))

    harmful = (skirt > _HARMLESS) & (seen.max(axis=0) > _HARMLESS)
    clear = np.cumsum(harmful, axis=1) == 0
    water = (seen * above).sum(axis=0) / np.maximum(above.sum(axis=0), 3)
    water[:, -1] = water[:, -2]
    zone = (rise.seabed_m[pings, None] - grid.range_of(cell + 1)) / grid.cell_m
    clear |= _outweighed(skirt, water, np.maximum(zone, 0))
    excluded = np.where(clear.any(axis=1), clear[:, ::-1].argmax(axis=1), cell.shape[1])
    raised_m = line_m.copy()
    raised_m[pings] = np.clip(grid.range_of(last + 1 - excluded), reach_m[pings], line_m[pings])
    return raised_m


def _tilt_across_rad(tangent: Floats, seabed_m: Floats, along_m: Floats) -> Floats:
    """The part of the slope that the picks along the track do not explain."""
    smooth_m = running_median(seabed_m, 2)
    fall_m, run_m = (shifted(values, -4) - shifted(values, 4) for values in (smooth_m, along_m))
    along = running_quantile(np.abs(fall_m) / np.maximum(run_m, 0.5), 15, 15, 0.5)
    whole = np.minimum(_TILT_MARGIN * running_quantile(tangent, 15, 15, 0.8), _WIDEST)
    across = np.sqrt(np.fmax(whole**2 - np.nan_to_num(along) ** 2, 0))
    return np.arctan(np.maximum(across, running_median(across, 45)))


def _as_seen(lobes: Floats, seen: Cells, above: np.ndarray, pings: Ints, count: int) -> Floats:
    """The skirt, scaled down if this transducer's is far weaker than a piston's.

    Side lobes last as long as the slope does, and fish come and go.
    """
    skirt = np.zeros(seen.shape)
    flank = lobes[0] > 4 * lobes[1].max(axis=1, keepdims=True)
    for lobe, own, margin in ((lobes[0], flank, 100), (lobes[1], ~flank, 40)):
        heard, expected = ((sv * (own & above)).max(axis=1) for sv in (seen, lobe))
        ratio = np.full(count, np.nan)
        ratio[pings] = heard / np.where(expected > _HARMLESS, expected, np.nan)
        scale = np.fmin(margin * running_quantile(ratio, _SKIRT_PINGS, _SKIRT_PINGS, 0.5), 1)
        skirt = np.maximum(skirt, lobe * scale[pings, None])
    return skirt


def _outweighed(skirt: Floats, seen: Floats, zone: Floats) -> np.ndarray:
    """The cells down to which the skirt would be a small part of the fish.

    The cell above the line also fills the `zone` of so many cells beneath it.
    """
    sure = np.cumsum(seen > np.maximum(_SURELY_FISH * skirt, _FISH), axis=1) > 0
    fish = seen * (sure & (seen > skirt))
    skirt, fish = (np.cumsum(sv, axis=1) + zone * sv for sv in (skirt, fish))
    return sure & (skirt < _MOST_SKIRT * fish)


@njit(cache=True)
def _nearest_on_track(seabed_m: Floats, along_m: Floats, nearest_m: Floats) -> None:
    """The range of the nearest seabed under the neighbouring pings."""
    for ping in range(len(seabed_m)):
        nearest = seabed_m[ping] ** 2
        for offset in _OFFSETS:
            for other in (max(ping - offset, 0), min(ping + offset, len(seabed_m) - 1)):
                away_m, depth_m = along_m[other] - along_m[ping], seabed_m[other]
                if away_m**2 + depth_m**2 < nearest and abs(away_m) < _WIDEST * depth_m:
                    nearest = away_m**2 + depth_m**2
        nearest_m[ping] = np.sqrt(nearest)


@njit(cache=True, error_model="numpy")
def _skirts(
    pings: Ints, first: Ints, seabed_m: Floats, level: Floats, along_m: Floats, tilt: Floats,
    top_m: float, cell_m: float, half_width_rad: float, lobes: Floats,
) -> None:  # fmt: skip
    """The most sv that the main lobe and the side lobes can take from the ground, in each cell.

    `lobes` is indexed by lobe, by place in `pings`, and by cell from the `first`. The ground is
    that under the neighbouring pings, carried uphill across the track at the angle `tilt`.
    """
    cells = lobes.shape[2]
    for row in range(len(pings)):
        ping = pings[row]
        for across in _ACROSS:
            angle = min(across * half_width_rad, tilt[ping])
            uphill = np.cos(tilt[ping]) / np.cos(tilt[ping] - angle)
            for k in range(2 * len(_OFFSETS) - 1):
                other = ping + _OFFSETS[(k + 1) // 2] * (1 if k % 2 else -1)
                if not (0 <= other < len(seabed_m) and level[other] > 0 and seabed_m[other] > 0):
                    continue
                away_m, depth_m = along_m[other] - along_m[ping], seabed_m[other] * uphill
                cell = int((np.sqrt(away_m**2 + depth_m**2) - top_m) / cell_m) - first[row]
                if cell < cells:
                    off = ((away_m / depth_m) ** 2 + angle**2) / half_width_rad**2
                    at, side = max(cell, 0), int(off > _FIRST_NULL**2)
                    if side:
                        fade = min(_FIRST_LOBE_ENDS**2 / off, 1.0)
                        gain = _FIRST_LOBE * fade * fade * np.sqrt(fade)
                    else:
                        gain = np.exp(-1.2 * off)
                    lobes[side, row, at] = max(lobes[side, row, at], level[other] * gain)
            if angle == tilt[ping]:
                break
        for side in range(2):
            for at in range(1, cells):
                lobes[side, row, at] = max(lobes[side, row, at], lobes[side, row, at - 1])
