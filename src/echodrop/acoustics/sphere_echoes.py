"""A calibration sphere's echoes, told from those of fish, knots and the weight on its line."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from echodrop.acoustics.columns import Array, Columns, take
from echodrop.acoustics.runs import pulse_m
from echodrop.acoustics.settings import SingleSettings
from echodrop.acoustics.targets import single_targets
from echodrop.errors import EchodropError, some
from echodrop.physics.pings import Angles, PingBlock

MIN_ECHOES = 30
NEAR_DB, NAMED_DB = 6.0, 12.0
"""How far from theory the sphere may read: unaided, and when the user gives its range."""
_STEADY_DB = 0.6
"""From ping to ping, a sphere's TS changes by tenths of a dB, and a fish's by several."""
_SHORTEST_TRACE, _LONGEST_GAP, _GATE_M = 8, 5, 0.2
_SURE_TRACE = 20
"""A fish can be steady for fewer pings by chance, so such traces never add up to a sphere."""
_SAME_RANGE_M, _SAME_LEVEL_DB = 0.5, 1.5
_ECHO_PULSES = 1.25
"""An echo is integrated this many pulse lengths to each side of its centre."""


class Target(NamedTuple):
    """Something steady in the beam."""

    rows: Array
    range_m: float
    ts_db: float

    def __str__(self) -> str:
        return f"{self.ts_db:.1f} dB at {self.range_m:.1f} m ({len(self.rows):,} echoes)"


def robust_sd(values: Array) -> float:
    """The standard deviation of normal values, from their median distance from the median."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def measure_echoes(block: PingBlock, theory_db: float, *, range_shift_m: float) -> Columns:
    """The single echoes that might be the sphere's. A beam without angles gives all as on axis.

    ``peak_db`` is the uncompensated TS. ``energy_db`` is the TS that the echo's integral stands
    for, 10 log(psi r² sum(sv dr)), where r is the range less the sounder's `range_shift_m`.
    """
    if block.angles is None:
        zeros, table = np.zeros(block.power.shape, np.uint8), np.zeros(256, np.float32)
        block = replace(block, angles=Angles(zeros, zeros, table, table))
    settings = SingleSettings(
        threshold_db=theory_db - NAMED_DB - 3, max_compensation_db=12, max_angle_sd_deg=0.6
    )
    found = single_targets(block, settings)
    ping, range_m = found["ping"], found["range_m"] - range_shift_m
    reach = round(_ECHO_PULSES * pulse_m(block.beam) / block.sample_thickness_m)
    samples = np.rint(found["sample"]).astype(int)[:, None] + np.arange(-reach, reach + 1)
    whole = (samples[:, 0] >= 0) & (samples[:, -1] < block.sample_count[ping]) & (range_m > 0)
    samples = samples.clip(0, len(block.range_m) - 1)
    sv_sum = (block.power[ping[:, None], samples] * block.sv_gain[samples]).sum(axis=1, dtype=float)
    sigma_m2 = sv_sum * block.sample_thickness_m * block.beam.equivalent_angle_sr * range_m**2
    echoes = {name: found[name] for name in ("ts_db", "alongship_deg", "athwartship_deg")} | {
        "time_ns": block.time_ns[ping],
        "range_m": range_m,
        "peak_db": found["ts_uncompensated_db"],
        "energy_db": 10 * np.log10(np.maximum(sigma_m2, 1e-30)),
    }
    return take(echoes, whole)


def _traces(ping: Array, range_m: Array) -> list[Array]:
    """The rows of echoes that follow one another at nearly one range."""
    pings, ranges = ping.tolist(), range_m.tolist()
    traces: list[list[int]] = []
    live: list[list[int]] = []
    for row, (now, here_m) in enumerate(zip(pings, ranges, strict=True)):
        if row and now != pings[row - 1]:
            live = [trace for trace in live if now - pings[trace[-1]] <= _LONGEST_GAP]
        near = [t for t in live if abs(ranges[t[-1]] - here_m) <= _GATE_M and pings[t[-1]] < now]
        if near:
            max(near, key=len).append(row)
        else:
            traces.append([row])
            live.append(traces[-1])
    return [np.array(trace) for trace in traces if len(trace) >= _SHORTEST_TRACE]


def _target(echoes: Columns, *parts: Array) -> Target:
    rows = np.sort(np.concatenate(parts))
    return Target(rows, *(float(np.median(echoes[name][rows])) for name in ("range_m", "ts_db")))


def _same(echoes: Columns, known: Target, new: Target) -> bool:
    """Whether two are one thing: never seen together, and alike in level or joined in range."""
    ping, range_m = echoes["ping"], echoes["range_m"]
    if len(known.rows) < _SURE_TRACE or np.isin(ping[new.rows], ping[known.rows]).mean() > 0.2:
        return False
    nearest = known.rows[np.abs(ping[known.rows] - np.median(ping[new.rows])).argmin()]
    joined = abs(range_m[nearest] - new.range_m) <= _SAME_RANGE_M
    apart_db = abs(known.ts_db - new.ts_db)
    if joined:  # A beam that is not yet fitted misjudges a trace at its edge.
        return apart_db <= NEAR_DB
    return apart_db <= _SAME_LEVEL_DB and len(new.rows) >= _SURE_TRACE


def steady_targets(echoes: Columns) -> list[Target]:
    """The things whose compensated TS holds from ping to ping, with the most often seen first."""
    targets: list[Target] = []
    for rows in sorted(_traces(echoes["ping"], echoes["range_m"]), key=len, reverse=True):
        if robust_sd(np.diff(echoes["ts_db"][rows])) > _STEADY_DB * 2**0.5:
            continue
        new = _target(echoes, rows)
        fitting = [at for at, known in enumerate(targets) if _same(echoes, known, new)]
        if fitting:
            at = min(fitting, key=lambda at: abs(targets[at].range_m - new.range_m))
            targets[at] = _target(echoes, targets[at].rows, rows)
        else:
            targets.append(new)
    return sorted(targets, key=lambda target: -len(target.rows))


def find_sphere(
    echoes: Columns, theory_db: float, range_m: tuple[float, float] | None
) -> tuple[Columns, list[str]]:
    """The sphere's echoes, and any doubt of the choice. `echoes` are in order of ``ping``."""
    if range_m:
        echoes = take(echoes, (echoes["range_m"] >= range_m[0]) & (echoes["range_m"] <= range_m[1]))
    targets, limit_db = steady_targets(echoes), NAMED_DB if range_m else NEAR_DB
    near = [target for target in targets if abs(target.ts_db - theory_db) <= limit_db]
    if not near:
        others = (
            f" Other steady echoes: {some(targets, most=4)}."
            if targets
            else f" Noise or bubbles that move its echo by over {_STEADY_DB:g} dB would hide it."
        )
        where = f" from {range_m[0]:g} to {range_m[1]:g} m" if range_m else ""
        raise EchodropError(
            f"no sphere was found: no steady echo{where} is within {limit_db:g} dB of its "
            f"{theory_db:.1f} dB.{others} Check the files, --sphere and --range-m."
        )
    rivals = [target for target in near if 4 * len(target.rows) >= len(near[0].rows)]
    sphere, *below = sorted(rivals, key=lambda target: target.range_m)
    if len(sphere.rows) < MIN_ECHOES:
        raise EchodropError(
            f"too few echoes: the likeliest sphere is {sphere}, and {MIN_ECHOES} are needed. "
            "Record for longer, with the sphere in the beam."
        )
    # A weight hangs below the sphere. Theory alone cannot choose, as the gain is what is unknown.
    if any(abs(other.ts_db - theory_db) < abs(sphere.ts_db - theory_db) for other in below):
        raise EchodropError(
            f"several steady echoes could be the sphere: {some(rivals)}. "
            "Say where it hung, with --range-m."
        )
    passed = [t for t in targets if t is not sphere and 4 * len(t.rows) >= len(sphere.rows)]
    doubt = (
        f"the sphere is taken to be {sphere}, and not {some(passed, most=4)}. If that is wrong, "
        "give --range-m."
    )
    return take(echoes, sphere.rows), [doubt] if passed else []
