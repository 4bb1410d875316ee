"""Picks that one ping cannot get right, mended from the pings around it."""

import numpy as np
from numpy.typing import NDArray

from echodrop.acoustics.coarse import Grid, Table, cell_sums
from echodrop.acoustics.seabed_edge import Rise
from echodrop.acoustics.windows import (
    running_count,
    running_median,
    running_quantile,
    running_share,
    shifted,
)

SCHOOL = 10 ** (-38 / 10)
"""The sv of a school so dense that it can hide the seabed's edge."""
_FISH_LIKE = 10 ** (-22 / 10)
_HEAVE_M, _LATE_M = 1.0, 0.25
_QUICK_ROLL_NS = 2e9
_PINGS, _LONGEST_ROLL_PINGS, _SPELL_PINGS = 12, 40, 120


def level_under_roll(rise: Rise, table: Table, grid: Grid) -> tuple[Rise, NDArray[np.bool_]]:
    """Tell a rolling boat from a slope, both of which draw the echo out. Marks the tilted pings.

    Twice in a roll the beam points straight down, and the echo is sharp. Between two such pings
    at one range, the ground is level.
    """
    rungs_m, pings = table["rungs_m"], np.arange(len(rise.edge_m))
    sharp = _upright(table, grid)
    if sharp.sum() < 2:
        return rise, np.zeros(len(pings), bool)
    before = np.maximum.accumulate(np.where(sharp, pings, 0))
    after = np.minimum.accumulate(np.where(sharp, pings, pings[-1])[::-1])[::-1]
    before_m, after_m = rungs_m[before, 2], rungs_m[after, 2]
    tilted = sharp[before] & sharp[after] & (np.abs(after_m - before_m) < _HEAVE_M)
    # Two crests with a gully between look the same, unless they come too soon for that, or the
    # echo's peak leaps about as no slope can make it.
    soon = table["time_ns"][after] - table["time_ns"][before] <= _QUICK_ROLL_NS
    soon &= table["level"] < 0.6 * np.minimum(table["level"][before], table["level"][after])
    most_m = np.abs(np.gradient(table["along_mm"])) / 1000 + rise.edge_m * grid.half_width_rad
    leaps = np.abs(rungs_m[:, -2] - shifted(rungs_m[:, -2], 1)) > 0.8 * most_m
    leaping = running_count(running_count(leaps, _PINGS) >= _PINGS // 2, _SPELL_PINGS) > 0
    ground_m = before_m + (after_m - before_m) * (pings - before) / np.maximum(after - before, 1)
    tilted &= (rise.seabed_m > ground_m + _LATE_M) & (after - before <= _LONGEST_ROLL_PINGS)
    tilted &= soon | leaping | (running_share(tilted & soon, _LONGEST_ROLL_PINGS) > 1 / 5)
    ground_m = np.minimum(ground_m, rise.edge_m)
    level = zip((ground_m, ground_m, 0.0), rise, strict=True)
    return Rise(*(np.where(tilted, new, old) for new, old in level)), tilted


def _upright(table: Table, grid: Grid) -> NDArray[np.bool_]:
    """Pings whose echo is strong, and rises far faster than those of their neighbours."""
    edge_m, rise_m = table["rungs_m"][:, 2], table["rungs_m"][:, 0] - table["rungs_m"][:, 3]
    sharp = rise_m < 0.25 * running_quantile(rise_m, _PINGS, _PINGS, 0.85)
    sharp &= rise_m < grid.pulse_m + 0.3 + 0.012 * edge_m
    if sharp.any():
        sharp &= table["level"] >= running_median(table["level"], _PINGS)
        sharp &= edge_m < running_quantile(np.where(sharp, edge_m, np.nan), 6, 6, 0.0) + _HEAVE_M
    return sharp


def mend_strays(rise: Rise, table: Table, grid: Grid) -> tuple[Rise, NDArray[np.bool_]]:
    """Move a pick that strays from its neighbours' back to them, if the ping has an echo there.

    A pick is late when the boat lurches, and early when fish outshine a seabed that has faded.
    """
    usual_m = running_median(rise.edge_m, 6)
    late_m, allowed_m = rise.edge_m - usual_m, 0.6 + rise.spread_m
    strays = np.abs(late_m) > allowed_m
    if not strays.any():
        return rise, strays
    cell = grid.cell_at(usual_m)
    there = cell_sums(table["cells"], cell, cell + 2)[1] / table["level"]
    before = cell_sums(table["cells"], cell - 2, cell - 1)[1] / table["level"]
    late = (late_m > allowed_m) & (there > np.clip(10 * before, 1e-3, 0.25))
    school = running_median(before * table["level"], 6) > SCHOOL
    early = (late_m < -allowed_m) & (there > 0.03) & ((table["level"] < _FISH_LIKE) | school)
    shift_m = np.where(late | early, late_m, 0)
    return Rise(rise.edge_m - shift_m, rise.seabed_m - shift_m, rise.spread_m), late | early
