"""From the seabed's echo and the analyst's word to each ping's lines."""

import numpy as np

from echodrop.acoustics.coarse import Grid, Table, cell_sums
from echodrop.acoustics.edits import Edits
from echodrop.acoustics.exclusion import bridge, seabed_line, surface_line
from echodrop.acoustics.prepare_settings import PrepareSettings
from echodrop.acoustics.prepared import Flag
from echodrop.acoustics.seabed_edge import read_rise
from echodrop.acoustics.seabed_track import ABSENT, LOST
from echodrop.acoustics.windows import decibels, running_median, shifted

_BRIDGED_PINGS = 100
_DOUBTFUL_COST = 6.0
_SCHOOL = 10 ** (-38 / 10)
_AGREEMENT_M = 0.5
_NOTABLE_RISE_M = 0.25


def draw_lines(table: Table, grid: Grid, settings: PrepareSettings, edits: Edits) -> Table:
    """Each ping's ``surface_m``, ``seabed_m`` and ``line_m``, its ``flags``, and ``seabed_db``."""
    cells, end_m, exclusion_m = table["cells"], table["end_m"], settings.seabed.exclusion_m
    rise = read_rise(table["rungs_m"], grid)
    lost = table["state"] == LOST
    line_m = bridge(seabed_line(table, rise, grid, settings.seabed), lost, _BRIDGED_PINGS)
    seabed_m = bridge(rise.seabed_m, lost, _BRIDGED_PINGS)

    last = grid.cell_at(line_m)
    school = cell_sums(cells, last - 2, last)[0] > 2 * _SCHOOL
    reach_m = 1.5 + 0.04 * seabed_m + 2 * np.nan_to_num(rise.spread_m)
    stop = grid.cell_at(seabed_m + reach_m) + 1
    energy = cell_sums(cells, grid.cell_at(np.fmin(rise.edge_m, seabed_m) - 0.5), stop)[0]
    seabed_db = np.where(np.isnan(seabed_m), np.nan, decibels(energy))
    # A seabed that a school hides is still there, and the zone beneath the school must be filled.
    seabed_m = np.where(lost & ~school, np.nan, seabed_m)
    jump_m = np.fmax(*(np.abs(rise.seabed_m - shifted(rise.seabed_m, k)) for k in (-1, 1)))
    doubtful = lost | (jump_m > 1.5 + 0.03 * seabed_m)
    doubtful |= running_median(table["cost"], 2) > _DOUBTFUL_COST

    edited, drawn_m = edits.seabed(table["time_ns"])
    # Where the analyst's seabed is ours, what we know of its side lobes still holds.
    height_m = np.where(np.abs(drawn_m - seabed_m) < _AGREEMENT_M, seabed_m - line_m, exclusion_m)
    seabed_m = np.where(edited, drawn_m, seabed_m)
    line_m = np.fmin(np.where(edited, drawn_m - height_m, line_m), end_m)

    surface_m = surface_line(cells, grid, settings)
    marks = {
        Flag.NO_SEABED: np.isnan(seabed_m),
        Flag.SEABED_DOUBTFUL: doubtful & ~edited,
        Flag.SEABED_EDITED: edited,
        Flag.LINE_RAISED: seabed_m - line_m > exclusion_m + _NOTABLE_RISE_M,
        Flag.SCHOOL_ON_SEABED: school & (table["state"] != ABSENT) & ~edited,
        Flag.SURFACE_BUBBLES: surface_m > settings.surface_exclusion_m,
        Flag.NO_WATER: (line_m <= surface_m) | (seabed_m - exclusion_m > end_m),
        Flag.BAD_DATA: edits.bad(table["time_ns"], surface_m, line_m),
    }
    return {
        "surface_m": surface_m,
        "seabed_m": seabed_m,
        "line_m": line_m,
        "seabed_db": seabed_db,
        "flags": sum(mask * np.uint16(flag) for flag, mask in marks.items()),
    }
