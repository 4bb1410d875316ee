"""From the seabed's echo and the analyst's word to each ping's lines."""

import numpy as np

from echodrop.acoustics.coarse import Grid, Table, cell_sums
from echodrop.acoustics.edits import Edits
from echodrop.acoustics.exclusion import bridge, seabed_line, surface_line
from echodrop.acoustics.prepare_settings import PrepareSettings
from echodrop.acoustics.prepared import Flag, flags_of
from echodrop.acoustics.seabed_edge import read_rise
from echodrop.acoustics.seabed_mend import SCHOOL, level_under_roll, mend_strays
from echodrop.acoustics.seabed_track import ABSENT, LOST
from echodrop.acoustics.windows import decibels, running_median, running_share, shifted

_BRIDGED_PINGS = 100
_DOUBTFUL_COST = 6.0
_DENSEST_SCHOOL = 10 ** (-27 / 10)
_FAINT_RISE = 30.0
_AGREEMENT_M = 0.5
_NOTABLE_RISE_M = 0.25


def draw_lines(table: Table, grid: Grid, settings: PrepareSettings, edits: Edits) -> Table:
    """Each ping's ``surface_m``, ``seabed_m`` and ``line_m``, its ``flags``, and ``seabed_db``."""
    cells, end_m, exclusion_m = table["cells"], table["end_m"], settings.seabed.exclusion_m
    rise = read_rise(table["rungs_m"], cells, grid)
    lost = table["state"] == LOST
    rise, tilted = level_under_roll(rise, table, grid)
    rise, mended = mend_strays(rise, table, grid)
    line_m = bridge(seabed_line(table, rise, grid, settings.seabed), lost, _BRIDGED_PINGS)
    seabed_m, edge_m = (bridge(at_m, lost, _BRIDGED_PINGS) for at_m in (rise.seabed_m, rise.edge_m))

    last, top = grid.cell_at(line_m), grid.cell_at(edge_m - 0.5)
    above = cell_sums(cells, last - 2, last)[0] / 2
    school = above > SCHOOL
    tail = grid.cell_at(seabed_m + 1.5 * grid.pulse_m + 0.5 + np.nan_to_num(rise.spread_m)) + 1
    strongest = cell_sums(cells, top, tail)[1]
    whole = grid.cell_at(line_m + exclusion_m - 0.5), grid.cell_at(1.1 * seabed_m + 3)
    energy = cell_sums(cells, *whole)[0]
    seabed_db, tail_db = (
        np.where(np.isnan(seabed_m), np.nan, decibels(sv))
        for sv in (energy, cell_sums(cells, tail, tail + 5)[0])
    )
    # A lost seabed counts if it shows faintly where expected, or if a school is what hides it.
    seabed_m = np.where(lost & ~school & ~(strongest > _FAINT_RISE * above), np.nan, seabed_m)
    jump_m = np.fmax(*(np.abs(rise.seabed_m - shifted(rise.seabed_m, k)) for k in (-1, 1)))
    doubtful = lost | mended | (jump_m > 1.5 + 0.03 * seabed_m)
    doubtful |= running_median(table["cost"], 2) > _DOUBTFUL_COST
    # A seabed's echo dies away. A weak one that does not may be the top of an aggregation.
    upper, lower = (cell_sums(cells, tail + k, tail + k + 5)[0] / 5 for k in (0, 5))
    lasting = (3 * lower > upper) & (20 * upper > strongest) & (upper < _DENSEST_SCHOOL)
    doubtful |= running_share(lasting & np.isfinite(seabed_m), 5) > 0.5
    # So may one that is strongest far beneath its top: a school nearly as bright as the bed.
    sunk_m = running_median(table["rungs_m"][:, -2] - rise.seabed_m - 2 * rise.spread_m, 3)
    doubtful |= sunk_m > 1.5 + grid.pulse_m

    edited, drawn_m = edits.seabed(table["time_ns"])
    edited &= ~np.isclose(drawn_m, seabed_m, 0, 1e-3, equal_nan=True)  # our own line, read back
    # Where the analyst's seabed is ours, what we know of its side lobes still holds.
    height_m = np.where(np.abs(drawn_m - seabed_m) < _AGREEMENT_M, seabed_m - line_m, exclusion_m)
    # The analyst's word stands, but a line beneath the echo that we see lets that echo in.
    beneath = np.isfinite(seabed_m) & ~(drawn_m < seabed_m + _AGREEMENT_M)
    seabed_m = np.where(edited, drawn_m, seabed_m)
    line_m = np.fmin(np.where(edited, drawn_m - height_m, line_m), end_m)

    surface_m = surface_line(cells, line_m, grid, settings)
    marks = {
        Flag.NO_SEABED: np.isnan(seabed_m),
        Flag.SEABED_DOUBTFUL: np.where(edited, beneath, doubtful),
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
        "tail_db": tail_db,
        "tilted": tilted,
        "flags": flags_of(marks),
    }
