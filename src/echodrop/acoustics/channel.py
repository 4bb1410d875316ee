"""The heavy work on one channel of one file: from blocks of samples to a few arrays."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from echodrop.acoustics.columns import Array, Columns, stack, take
from echodrop.acoustics.prepare import prepare
from echodrop.acoustics.prepared import FILTERS, NASC_PER_SA, Flag, Prepared
from echodrop.acoustics.quicklook import Quicklook
from echodrop.acoustics.runs import RUN_COLUMNS, find_runs, pulse_m, water_samples
from echodrop.acoustics.schools import label_schools
from echodrop.acoustics.settings import AcousticSettings
from echodrop.acoustics.targets import single_targets
from echodrop.acoustics.track_line import follow_track, gaps
from echodrop.physics.pings import Fixes, Line, PingBlock, Region

PING_COLUMNS: dict[str, type] = {
    "time_ns": np.int64,
    "valid": np.bool_,
    "split_beam": np.bool_,
    "surface_range_m": np.float32,
    "seabed_range_m": np.float32,
    "line_range_m": np.float32,
    "nasc_total": np.float32,
    **{f"nasc_removed_{name}": np.float32 for name in FILTERS},
    "flags": np.uint16,
}

ECHO_COLUMNS: dict[str, type] = {
    "ping": np.int32,
    "range_m": np.float32,
    "ts_db": np.float32,
    "alongship_deg": np.float32,
    "athwartship_deg": np.float32,
    "area_m2": np.float32,
    "around_m2": np.float32,
    "faint": np.bool_,
}

_MOST_RUNS = 300_000
"""Candidates are thinned whenever this many have gathered, so plankton cannot fill the memory."""

_NO_ROOM = Flag.LINE_RAISED | Flag.SEABED_DOUBTFUL | Flag.SEABED_EDITED | Flag.NOT_FISH

_UNFINISHED_NS = 90 * 10**9
"""This near an end of the file, the next file can change a ping's width as well as its schools."""


def process_channel(
    blocks: Iterable[PingBlock],
    fixes: Fixes,
    settings: AcousticSettings,
    *,
    lines: Sequence[Line] = (),
    regions: Sequence[Region] = (),
    pings: int = 0,
) -> dict[str, np.ndarray]:
    """Reduce one channel of one file to what `join` needs, and a small picture.

    `pings` says how many to expect. Without it the picture has a column for each.

    Returns
    -------
    dict of ndarray
        ``ping_*``: each ping's lines, flags and total backscatter. ``run_*``: the extent and
        integral, in each ping, of every school and of every candidate near an end of the file.
        ``echo_*``: every single target. ``fix_*``: the GPS fixes. ``quicklook_*``: the picture.
        None of it depends on how the pings were cut into blocks.
    """
    picture = Quicklook(pings)
    prints: list[Columns] = []
    measures: list[Columns] = []
    runs: list[Columns] = []
    echoes: list[Columns] = []
    kept: list[Columns] = []
    done = waiting = 0
    for prepared in prepare(
        _printed(blocks, prints), fixes, settings, lines=lines, regions=regions
    ):
        sa_total, block_runs = find_runs(prepared, settings.schools)
        block_runs["ping"] += done
        measures.append(_ping_columns(prepared, sa_total))
        runs.append(block_runs)
        echoes.append(_echo_columns(prepared, settings, done))
        picture.add(prepared.block)
        done += len(sa_total)
        if (waiting := waiting + len(block_runs["ping"])) > _MOST_RUNS:
            kept.append(_thin(runs, measures[-len(runs) :], done, fixes, settings))
            runs, waiting = [], 0
    possible = _thin([*kept, *runs], measures, done, fixes, settings)
    ping = stack(measures, PING_COLUMNS) | stack(prints, {"fingerprint": np.uint32})
    tables = {
        "ping": ping,
        "run": possible,
        "echo": stack(echoes, ECHO_COLUMNS),
        "fix": fixes._asdict(),
    }
    arrays = {f"{kind}_{name}": table[name] for kind, table in tables.items() for name in table}
    return arrays | picture.arrays(ping["time_ns"])


def _printed(blocks: Iterable[PingBlock], prints: list[Columns]) -> Iterator[PingBlock]:
    """Pass the blocks on, noting a checksum of each ping, by which a copy of it is known."""
    for block in blocks:
        if not len(block.time_ns):
            continue
        spread = block.sample_count[:, None].astype(np.int64) * np.arange(16) // 16
        power = block.power if block.power.size else np.zeros((len(spread), 1), np.float32)
        bits = np.take_along_axis(power, spread, axis=1).view(np.uint32)
        odd = np.arange(1, 32, 2, dtype=np.uint32)
        prints.append({"fingerprint": (bits * odd).sum(axis=1, dtype=np.uint32)})
        yield block


def _ping_columns(prepared: Prepared, sa_total: Array) -> Columns:
    return {
        "time_ns": prepared.block.time_ns,
        "valid": prepared.valid,
        "split_beam": np.full(len(sa_total), prepared.block.angles is not None),
        "surface_range_m": prepared.surface_range_m,
        "seabed_range_m": prepared.seabed_range_m,
        "line_range_m": prepared.line_range_m,
        "nasc_total": np.where(prepared.valid, NASC_PER_SA * sa_total, np.nan),
        **{f"nasc_removed_{name}": prepared.removed[name] for name in FILTERS},
        "flags": prepared.flags,
    }


def _echo_columns(prepared: Prepared, settings: AcousticSettings, first_ping: int) -> Columns:
    first, stop = water_samples(prepared)
    block = prepared.block
    gain = np.append(0, np.cumsum(block.sv_gain, dtype=float)) * block.sample_thickness_m
    noise = (
        prepared.removed["background"] / NASC_PER_SA / np.maximum(gain[stop] - gain[first], 1e-300)
    )
    # The line is measured from the front of the seabed's echo, so it is an echo's front that must
    # lie above it. Where the line was raised, or is not ours, what follows it may be seabed.
    level = prepared.flags & np.uint16(_NO_ROOM) == 0
    lag = round(pulse_m(block.beam) / 2 / block.sample_thickness_m)
    room = prepared.seabed_range_m - prepared.line_range_m > pulse_m(block.beam)
    stop = np.where(level & room & (stop > first), np.minimum(stop + lag, block.sample_count), stop)
    targets = single_targets(block, settings.singles, first=first, stop=stop, noise_power=noise)
    targets["ping"] += first_ping
    return {name: targets[name].astype(dtype) for name, dtype in ECHO_COLUMNS.items()}


def _thin(
    tables: list[Columns], pings: list[Columns], done: int, fixes: Fixes, settings: AcousticSettings
) -> Columns:
    """Of the latest blocks' runs, drop those that no other pings could make part of a school."""
    runs = stack(tables, RUN_COLUMNS)
    if not len(runs["ping"]):
        return runs
    time_ns, valid = (np.concatenate([p[name] for p in pings]) for name in ("time_ns", "valid"))
    local = runs | {"ping": runs["ping"] - np.int32(done - len(time_ns))}
    track = follow_track(fixes, time_ns, settings.nominal_speed_m_s)
    # A gap counts as an end, since another copy of the file may hold the missing pings.
    breaks = np.flatnonzero(gaps(time_ns))
    stretch = np.searchsorted(breaks, np.arange(len(time_ns)))
    start_ns, end_ns = time_ns[np.append(0, breaks + 1)], time_ns[np.append(breaks, -1)]
    unfinished = np.minimum(time_ns - start_ns[stretch], end_ns[stretch] - time_ns) < _UNFINISHED_NS
    place = (track["odometer_mm"], track["distance_m"], valid)
    school = label_schools(local, *place, settings.schools, unfinished=unfinished)
    return take(runs, (school >= 0) | unfinished[local["ping"]])
