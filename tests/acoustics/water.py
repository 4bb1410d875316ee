"""Point fish seen through a piston beam, as blocks of pings, with the truth.

This is independent of the simulation package, and quick enough to vary the pulse's shape, the
sampling and the schools. Echoes add in amplitude with random phases, and fade from ping to ping.
"""

from dataclasses import dataclass, replace

import numpy as np

from echodrop.acoustics import NASC_PER_SA, AcousticSettings, Part, join, process_channel
from echodrop.physics.beam import piston_two_way
from echodrop.physics.pings import Angles, Beam, Fixes, PingBlock

START_NS = 1_600_000_000 * 10**9
SPEED_M_S = 2.0
NO_FIXES = Fixes(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
DEGREES = (np.arange(256).astype(np.int8) * 0.064).astype(np.float32)

PULSES = {  # amplitude against time from the echo's centre, in pulse lengths
    "square": lambda t: ((t >= -0.5) & (t < 0.5)) * 1.0,
    "triangle": lambda t: np.maximum(1 - np.abs(t), 0),
    "gauss": lambda t: np.exp(-4 * np.log(2) * t**2) * (np.abs(t) < 1.5),
}


@dataclass(frozen=True)
class Sounder:
    depth_m: float = 30.0
    spacing_m: float = 0.4
    length_m: float = 400.0
    pulse_m: float = 0.3
    samples_a_pulse: int = 4
    shape: str = "triangle"
    width_deg: float = 7.0
    noise_db: float = -85.0  # Sv at 50 m
    plankton_db: float = -200.0
    fading: bool = True
    lag: float = 0.0  # in ping intervals
    frequency_khz: float = 38.0


def loose_fish(rng, sounder, per_m2, *, ts_db=-39.0):
    """x, y, z and cross-section of fish spread evenly between 4 m and the exclusion line."""
    half_m = 0.2 * sounder.depth_m
    count = round(per_m2 * sounder.length_m * 2 * half_m)
    x, y = rng.uniform(0, sounder.length_m, count), rng.uniform(-half_m, half_m, count)
    return np.stack([x, y, rng.uniform(4, sounder.depth_m - 1.5, count), sigmas(rng, count, ts_db)])


def school(rng, sounder, x_m, top_m, *, length_m=15.0, height_m=4.0, per_m3=0.5, ts_db=-39.0):
    """A box of fish, wider than the beam."""
    half_m = 0.2 * sounder.depth_m
    count = round(per_m3 * length_m * height_m * 2 * half_m)
    x, y = x_m + rng.uniform(-0.5, 0.5, count) * length_m, rng.uniform(-half_m, half_m, count)
    return np.stack([x, y, top_m + rng.uniform(0, height_m, count), sigmas(rng, count, ts_db)])


def sigmas(rng, count, ts_db):
    return 10 ** (ts_db / 10) * rng.lognormal(-(0.4**2) / 2, 0.4, count)


def areal_sa(sounder, fish):
    """The true backscatter per m2 of these fish."""
    return fish[3].sum() / (sounder.length_m * 0.4 * sounder.depth_m)


def record(rng, sounder, fish):
    """All the pings, as one block."""
    s = sounder
    step_m, pings = s.pulse_m / s.samples_a_pulse, round(s.length_m / s.spacing_m)
    range_m = np.arange(round((s.depth_m + 5) / step_m)) * step_m
    off_deg = np.linspace(0, 2 * s.width_deg, 400)
    pattern = piston_two_way(off_deg, width_deg=s.width_deg)
    psi = 2 * np.pi * np.trapezoid(pattern * np.sin(np.radians(off_deg)), np.radians(off_deg))
    pulse_m = s.pulse_m * np.mean(PULSES[s.shape](np.arange(-2, 2, 1e-3)) ** 2) * 4
    ts_gain = np.maximum(range_m, 0.1) ** 4
    sv_gain = np.maximum(range_m, 0.1) ** 2 / (psi * pulse_m)

    x, y, z, sigma = fish
    reach = np.ceil(z * np.radians(1.2 * s.width_deg) / s.spacing_m).astype(int)
    which = np.repeat(np.arange(len(x)), 2 * reach + 1)
    ping = np.arange(len(which)) - (np.cumsum(2 * reach + 1) - reach - 1)[which]
    ping += np.rint(x / s.spacing_m).astype(int)[which]
    ahead = x[which] - (ping + s.lag) * s.spacing_m
    along, athwart = (np.degrees(np.arctan(side / z[which])) for side in (ahead, y[which]))
    seen = (np.hypot(along, athwart) < 1.2 * s.width_deg) & (ping >= 0) & (ping < pings)
    which, ping, ahead, along, athwart = (a[seen] for a in (which, ping, ahead, along, athwart))
    slant_m = np.sqrt(ahead**2 + y[which] ** 2 + z[which] ** 2)
    power = sigma[which] * np.interp(np.hypot(along, athwart), off_deg, pattern) / slant_m**4
    power *= rng.exponential(size=len(ping)) if s.fading else 1
    echo = np.sqrt(power) * np.exp(2j * np.pi * rng.random(len(ping)))

    background = 10 ** (s.noise_db / 10) * psi * pulse_m / 50**2
    background += 10 ** (s.plankton_db / 10) / sv_gain
    field = np.zeros((3, pings, len(range_m)), complex)
    for layer, angle in zip(field, (None, along, athwart), strict=True):
        # To first order a split beam reads the echoes' angles averaged by complex amplitude.
        layer += _speckle(rng, layer.shape, s) * np.sqrt(background)
        layer *= 1 if angle is None else s.width_deg / 2.5
        for shift in range(-s.samples_a_pulse * 3 // 2, s.samples_a_pulse * 3 // 2 + 1):
            sample = np.rint(slant_m / step_m).astype(int) + shift
            shape = PULSES[s.shape]((sample * step_m - slant_m) / s.pulse_m)
            flat = ping * len(range_m) + np.minimum(sample, len(range_m) - 1)
            np.add.at(layer.reshape(-1), flat, echo * shape * (1 if angle is None else angle))
    below_m = range_m - s.depth_m
    seabed = np.where(below_m >= 0, 0.1 * 10 ** (-np.maximum(below_m, 0)), 0) / sv_gain
    along, athwart = (
        np.rint((layer / field[0]).real / 0.064).clip(-127, 127).astype(np.int8).view(np.uint8)
        for layer in field[1:]
    )
    return PingBlock(
        Beam(
            s.frequency_khz, s.pulse_m / 750, 1500, 0, s.width_deg, s.width_deg, psi, "paraboloid"
        ),
        START_NS + np.rint((np.arange(pings) + s.lag) * s.spacing_m / SPEED_M_S * 1e9).astype(int),
        range_m,
        step_m,
        (np.abs(field[0]) ** 2 + seabed).astype(np.float32),
        np.full(pings, len(range_m), np.int32),
        sv_gain.astype(np.float32),
        ts_gain.astype(np.float32),
        Angles(along, athwart, DEGREES, DEGREES),
    )


def _speckle(rng, shape, sounder):
    """Complex noise of unit power, correlated over a pulse length."""
    n = sounder.samples_a_pulse
    white = rng.standard_normal((shape[0], shape[1] + n, 2), np.float32).view(np.complex64)[..., 0]
    summed = np.cumsum(white, axis=1)
    return (summed[:, n:] - summed[:, :-n]) / np.sqrt(2 * n)


def cut(block, rows):
    """A copy of some pings of a block."""
    angles = block.angles and replace(
        block.angles,
        alongship=block.angles.alongship[rows],
        athwartship=block.angles.athwartship[rows],
    )
    return replace(
        block,
        time_ns=block.time_ns[rows],
        power=block.power[rows].copy(),
        sample_count=block.sample_count[rows],
        angles=angles,
    )


def part(block, file="a.raw", *, channel=None, fixes=NO_FIXES, settings=None, size=500, **edits):
    """Process a block, in pieces of `size` pings, as one file."""
    blocks = (cut(block, slice(at, at + size)) for at in range(0, len(block.time_ns), size))
    arrays = process_channel(blocks, fixes, settings or AcousticSettings(), **edits)
    khz = block.beam.frequency_khz
    return Part(file, channel or f"{khz:g}", khz, arrays)


def joined(*parts, settings=None, **options):
    return join(parts, settings or AcousticSettings(), **options)


def densities(result, frequency_khz=38.0, *, min_ts_db=-np.inf):
    """School sa above, sa within, and single fish per m2."""
    pings = result.pings[result.pings.valid & (result.pings.frequency_khz == frequency_khz)]
    fish = result.fish[
        (result.fish.frequency_khz == frequency_khz) & (result.fish.ts_db > min_ts_db)
    ]
    width_m = pings.distance_m.to_numpy(float)
    above, within = (np.nansum(pings[name] * width_m) for name in ("nasc_above", "nasc_within"))
    sums = np.array([above / NASC_PER_SA, within / NASC_PER_SA, fish.weight_per_m.sum()])
    return sums / width_m.sum()
