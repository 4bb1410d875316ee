"""The first acoustic stage: find the seabed, draw the exclusion lines, and clean the water.

Pings pass through three steps, each a few hundred pings behind the one before: they are reduced
to a coarse echogram; the seabed is followed through it; and they are judged and cleaned.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np

from echodrop.acoustics import seabed_track
from echodrop.acoustics.attenuation import find_attenuated
from echodrop.acoustics.coarse import (
    Batch,
    Grid,
    Ints,
    Table,
    batches,
    cell_sums,
    coarsen,
    sa_between,
    samples_at,
    with_neighbours,
)
from echodrop.acoustics.edits import Edits
from echodrop.acoustics.motion import judge_motion, restore_motion
from echodrop.acoustics.noise import clearest_water, judge_noise, measure_floor, subtract_background
from echodrop.acoustics.noise_impulse import remove_impulses
from echodrop.acoustics.prepare_lines import draw_lines
from echodrop.acoustics.prepare_settings import CleaningSettings, PrepareSettings
from echodrop.acoustics.prepared import FILTERS, NASC_PER_SA, Flag, Prepared, flags_of
from echodrop.acoustics.seabed_edge import measure_rungs
from echodrop.acoustics.windows import Floats, decibels, running_share
from echodrop.physics.navigation import along_track
from echodrop.physics.pings import Fixes, Line, PingBlock, Region

__all__ = ["FILTERS", "Flag", "PrepareSettings", "Prepared", "prepare"]

_HALO = 512
"""The pings each way that the last step sees: five of its widest windows, laid end to end."""

# A ping rejected for several reasons is booked to the last.
_REJECTIONS = {
    "motion": Flag.EXCESS_MOTION,
    "attenuation": Flag.ATTENUATED,
    "transient": Flag.TRANSIENT,
    "analyst": Flag.BAD_DATA,
}
_MISSING = np.uint16(sum(_REJECTIONS.values()) | Flag.NO_WATER)


def prepare(
    blocks: Iterable[PingBlock],
    fixes: Fixes,
    settings: PrepareSettings,
    *,
    lines: Sequence[Line] = (),
    regions: Sequence[Region] = (),
) -> Iterator[Prepared]:
    """Yield each block of one channel, in order, cleaned in place and with its lines.

    The result does not depend on how the pings are cut into blocks. A few thousand pings, or fewer
    if they are long, are read ahead. Blocks without pings are dropped.
    """
    edits, speed_m_s = Edits(lines, regions), _speedometer(fixes, settings.nominal_speed_m_s)
    for (_, grid), alike in groupby((b for b in blocks if len(b.time_ns)), _grid_keeper()):
        reduced = _reduced(batches(alike), grid, speed_m_s, settings)
        for batch, table, rows in with_neighbours(_tracked(reduced, grid), _HALO):
            table |= draw_lines(table, grid, settings, edits)
            table |= _judge(table, grid, settings.cleaning)
            for block, own in batch.placed(rows.start):
                yield _clean(block, table, own, grid, settings, edits)


def _grid_keeper() -> Callable[[PingBlock], tuple[int, Grid]]:
    """A key that changes only when a block cannot be compared with those before it."""
    current: list[tuple[int, Grid]] = []

    def key(block: PingBlock) -> tuple[int, Grid]:
        grid = Grid.of(block)
        if not current or not current[0][1].matches(grid):
            current[:] = [(current[0][0] + 1 if current else 0, grid)]
        return current[0]

    return key


def _speedometer(fixes: Fixes, nominal_m_s: float) -> Callable[[Ints], Floats]:
    """The speed [m/s] at any time: GPS's, or the nominal one without GPS and at rest."""
    marks_ns = np.unique(fixes.time_ns)
    if len(marks_ns) < 2:
        return lambda time_ns: np.full(len(time_ns), nominal_m_s)
    no_fixes = Fixes(marks_ns[:0], np.empty(0), np.empty(0))
    duration_s = along_track(no_fixes, marks_ns, nominal_speed_m_s=1.0)[0]
    speed = along_track(fixes, marks_ns, nominal_speed_m_s=nominal_m_s)[0] / duration_s
    speed[speed == 0] = nominal_m_s
    return lambda time_ns: speed[np.minimum(np.searchsorted(marks_ns, time_ns), len(speed) - 1)]


def _joined(batch: Batch, column: Callable[[PingBlock], np.ndarray | None]) -> np.ndarray:
    parts = [(column(block), len(block.time_ns)) for block in batch.blocks]
    return np.concatenate([np.full(n, np.nan) if part is None else part for part, n in parts])


def _reduced(
    source: Iterable[Batch],
    grid: Grid,
    speed_m_s: Callable[[Ints], Floats],
    settings: PrepareSettings,
) -> Iterator[Batch]:
    """Measure all that needs no other ping."""
    last: tuple[int, int] | None = None
    for batch in source:
        time_ns = _joined(batch, lambda block: block.time_ns)
        samples = _joined(batch, lambda block: block.sample_count).astype(np.int64)
        last_ns, last_mm = last or (time_ns[0], 0)
        # Whole millimetres add up alike wherever a batch begins.
        step_mm = np.abs(np.diff(time_ns, prepend=last_ns)) / 1e6 * speed_m_s(time_ns)
        along_mm = last_mm + np.cumsum(np.rint(step_mm).astype(np.int64))
        last = time_ns[-1], along_mm[-1]
        cells = coarsen(batch, grid)
        floor = measure_floor(cells, samples // grid.samples, grid)
        noise, counts = floor["floor"] * floor["flat"], -(-samples // grid.samples)
        batch.table = {
            "cells": cells,
            "time_ns": time_ns,
            "along_mm": along_mm,
            "end_m": grid.top_m + samples * grid.sample_m,
            "roll_deg": _joined(batch, lambda block: block.roll_deg).astype(np.float64),
            "pitch_deg": _joined(batch, lambda block: block.pitch_deg).astype(np.float64),
            **floor,
            **seabed_track.find_echoes(cells, counts, noise, grid, settings),
        }
        yield batch


def _tracked(source: Iterable[Batch], grid: Grid) -> Iterator[Batch]:
    """Choose each ping's seabed echo, and measure its rise in the samples themselves."""
    for batch, around, rows in with_neighbours(source, seabed_track.HALO, seabed_track.COLUMNS):
        state = seabed_track.choose_states(around, rows, batch.first)
        ping, echo = np.arange(len(state)), np.minimum(state, seabed_track.ECHOES - 1)
        peak = np.where(state == echo, batch.table["echo_peak"][ping, echo], -1)
        level, rungs_m = zip(
            *(measure_rungs(block, grid, peak[own]) for block, own in batch.placed()), strict=True
        )
        table = {name: column for name, column in batch.table.items() if "echo_" not in name}
        table["state"], table["cost"] = state, batch.table["echo_cost"][ping, state]
        table["level"], table["rungs_m"] = np.concatenate(level), np.concatenate(rungs_m)
        yield Batch(batch.blocks, batch.first, table)


def _judge(table: Table, grid: Grid, settings: CleaningSettings) -> Table:
    """Decide which pings are missing, and how the others are to be corrected."""
    cells, line_m = table["cells"], np.maximum(table["line_m"], 0)
    first, stop = grid.cell_at(table["surface_m"]) + 1, grid.cell_at(line_m)
    clearest = clearest_water(cells, first, stop)
    noise = judge_noise(table, clearest, line_m, grid, settings)
    # Bubbles cannot weaken water in which only the receiver's noise is heard.
    hiss = noise.background * grid.range_gain(grid.range_of(first + 5))
    audible = running_share(clearest > 3 * hiss, 20) > 0.3
    water_db = np.where(audible & ~noise.transient, decibels(clearest), np.nan)
    water_sa = cell_sums(cells, first, stop)[0] * grid.cell_m
    attenuated = find_attenuated(table["seabed_db"], table["tail_db"], water_db, water_sa, settings)

    motion = judge_motion(table, line_m, grid, settings)
    marks = {
        Flag.EXCESS_MOTION: motion.excessive,
        Flag.ATTENUATED: attenuated & settings.attenuation,
        Flag.TRANSIENT: noise.transient & settings.transient,
        Flag.NOISY: noise.loud,
    }
    flags = table["flags"] | flags_of(marks)
    return {
        "flags": flags,
        "usable": (flags & _MISSING == 0) & ~attenuated,
        "background": noise.background,
        "turn_per_m": motion.turn_per_m,
        "swinging": motion.swinging,
    }


def _clean(
    block: PingBlock, table: Table, rows: slice, grid: Grid, settings: PrepareSettings, edits: Edits
) -> Prepared:
    """Apply the corrections to the samples, and account for what each takes."""
    surface_m, seabed_m, line_m, flags = (
        table[name][rows].copy() for name in ("surface_m", "seabed_m", "line_m", "flags")
    )
    valid, cleaning = flags & _MISSING == 0, settings.cleaning
    first, stop = samples_at(block, surface_m), samples_at(block, line_m)
    water = first, np.where(valid, stop, 0)
    sa = {name: np.zeros(len(valid)) for name in FILTERS}
    nominal = samples_at(block, np.full(len(valid), settings.surface_exclusion_m))
    sa["bubbles"] = sa_between(block, nominal, np.minimum(first, stop))
    if cleaning.impulse:
        sa["impulse"], hit = remove_impulses(block, table, rows, water, grid, cleaning)
        flags[hit] |= np.uint16(Flag.IMPULSE)
    if cleaning.background:
        noise = table["background"][rows]
        sa["background"] = subtract_background(
            block, table["cells"], rows, water, noise, grid, cleaning
        )
    sa["analyst"], touched = edits.erase(block, water)
    flags[touched] |= np.uint16(Flag.NOT_FISH)
    # Last, because noise is not weakened by motion and so must not be restored.
    sa["motion"] -= restore_motion(block, water, table["turn_per_m"][rows])
    whole = sa_between(block, first, np.where(valid, 0, stop))
    for name, flag in reversed(_REJECTIONS.items()):
        rejected = flags & np.uint16(flag) > 0
        sa[name] += whole * rejected
        whole *= ~rejected
    removed = {name: NASC_PER_SA * sa[name] for name in FILTERS}
    return Prepared(block, valid, surface_m, seabed_m, line_m, flags, removed)
