"""The forward model: what one channel receives, a block of pings at a time.

Signals are complex amplitudes, scaled so that a target of cross-section 1 m2, on the axis at
1 m, has a peak power of 1. So TS = 10 log10(power) + 40 log10(r) + 2 alpha r.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from echodrop.simulation import kernels
from echodrop.simulation.scene import Floats, Noise, Scene, stream
from echodrop.simulation.seabed import Seabed
from echodrop.simulation.sounder import SOUND_SPEED_M_S, Channel, Sounder

Field = NDArray[np.complex64]

_POOL = 2**18
# Rock, then sand: Lambert's constant, the specular peak, its rms slope, and the second echo.
_BOTTOMS = np.array(
    [[10**-1.5, 10**-1.2, 0.25, 10**-2.0], [10**-2.8, 10**-1.3, 0.09, 10**-2.6]]
)  # fmt: skip
# Facets' edges, in beam widths from the axis: fine in the main lobe, coarse far out.
_HALF_FAN = np.concatenate([np.arange(1, 9), np.arange(10, 41, 2), np.arange(45, 61, 5)]) / 7
_RING_DB, _RING_DB_PER_M = -40.0, 42.0
_BUBBLES_SV_DB = -38.0


class World(NamedTuple):
    """All that a sounder can hear."""

    scene: Scene
    seabed: Seabed
    targets: Floats
    """Rows of along, across and range [m], and cross-section [m2], in order along the track."""


class Echoes:
    """One channel's receiver. Ask for its pings in order."""

    def __init__(
        self,
        world: World,
        sounder: Sounder,
        channel: Channel,
        noise: Noise,
        poses: Floats,
        seed: int,
    ) -> None:
        self._world, self._sounder, self._channel = world, sounder, channel
        self._noise, self._poses, self._seed = noise, poses, seed
        self._targets = np.column_stack([world.targets[:, :3], np.sqrt(world.targets[:, 3])])
        self._step_m = float(channel.range_m[1] - channel.range_m[0])
        self._beam = (
            channel.pattern, channel.widest_sine, channel.pulse, float(channel.range_m[0]),
            self._step_m, channel.absorption_db_m,
        )  # fmt: skip
        self._range_m = np.maximum(channel.range_m, self._step_m)
        self._loss = 10 ** (-channel.absorption_db_m * self._range_m / 10) / self._range_m**2
        self._phasors = _phasors(channel.phase_per_sine)
        self._pool = _gaussian_pool(tuple(channel.pulse[0]))
        fan = np.radians(np.minimum(_HALF_FAN * sounder.beam_width_deg, 70))
        self._fan = np.concatenate([-fan[::-1], [0], fan])
        self._spans = self._reach()
        self._aspects = self._stream("aspect").integers(_POOL, size=len(poses))
        self._speckle = self._draws(self._stream("speckle"))
        self.spoiled: dict[str, NDArray[np.bool_]] = {}
        """For each kind of noise that comes and goes, the pings that have it."""
        plankton = self._volume(world.scene.plankton_sv_db, self._range_m)
        self._plankton = self._source(self._stream("plankton"), 1.0, plankton)
        self._passed = np.ones(len(poses), np.float32)
        self._sources = [
            self._source(self._stream("receiver"), 10 ** (sounder.noise_db / 20)),
            *self._bubbles(),
            *self._interference(),
        ]

    def receive(self, pings: slice) -> Field:
        """The signals of these pings, as (whole, alongship, athwartship) by ping and sample."""
        poses = self._poses[pings]
        field = np.zeros((3, len(poses), len(self._range_m)), np.complex64)
        kernels.add_targets(
            field, poses, self._spans[pings], self._targets,
            _aspect_pool(self._world.scene.rice_factor), self._aspects[pings], self._phasors,
            self._beam,
        )  # fmt: skip
        kernels.add_seabed(
            field, poses, tuple(self._world.seabed), self._fan, _BOTTOMS, self._pool,
            self._speckle[pings], self._loss, self._phasors, self._beam,
        )  # fmt: skip
        self._add(field, pings, self._plankton)
        if self._noise.attenuated_share:
            field *= self._passed[pings, None]
        for source in self._sources:
            self._add(field, pings, source)
        self._add_ringing(field)
        if self._sounder.gain_error_db:
            field *= np.float32(10 ** (self._sounder.gain_error_db / 20))
        return field

    def _stream(self, purpose: str) -> np.random.Generator:
        return stream(self._seed, purpose, self._channel.number)

    def _draws(self, rng: np.random.Generator) -> NDArray[np.int64]:
        return rng.integers(_POOL - len(self._range_m), size=(len(self._poses), 3))

    def _reach(self) -> NDArray[np.intp]:
        """The first and last target that each ping might see."""
        along, _, range_m, _ = self._targets.T
        tilt = np.abs(self._poses[:, 2:4]).sum(axis=1)
        angle = np.minimum(math.asin(self._channel.widest_sine) + tilt, 1.2)
        reach_m = range_m.max(initial=0) * np.tan(angle)
        return np.searchsorted(along, self._poses[:, :1] + np.outer(reach_m, [-1, 1]))

    def _volume(self, sv_db: float | Floats, range_m: float | Floats) -> Floats:
        """The rms amplitude that reads as this Sv at this range."""
        channel = self._channel
        thickness_m = SOUND_SPEED_M_S * channel.pulse_length_s / 2
        volume = thickness_m * channel.equivalent_angle_sr * 10 ** (channel.sa_correction_db / 5)
        level_db = np.asarray(sv_db - 2 * channel.absorption_db_m * range_m)
        return np.sqrt(volume * 10 ** (level_db / 10)) / range_m

    def _source(
        self,
        rng: np.random.Generator,
        levels: float | Floats,
        profile: float | Floats = 1.0,
        spans: np.ndarray | None = None,
    ) -> tuple[np.ndarray, ...]:
        pings, samples = len(self._poses), len(self._range_m)
        spans = np.tile([0, samples], (pings, 1)) if spans is None else spans
        return (
            self._draws(rng),
            np.ones(pings) * levels,
            (np.ones(samples) * profile).astype(np.float32),
            np.clip(spans, 0, samples).astype(np.int64),
        )

    def _add(self, field: Field, pings: slice, source: tuple[np.ndarray, ...]) -> None:
        draws, levels, profile, spans = source
        kernels.add_gaussian(field, self._pool, draws[pings], levels[pings], profile, spans[pings])

    def _add_ringing(self, field: Field) -> None:
        pulse_m = SOUND_SPEED_M_S * self._channel.pulse_length_s / 2
        after_m = np.maximum(
            self._channel.range_m[self._channel.range_m < pulse_m + 4] - pulse_m, 0
        )
        ringing = 10 ** ((_RING_DB - _RING_DB_PER_M * after_m) / 20)
        field[:, :, : len(ringing)] += ringing.astype(np.float32)

    def _bubbles(self) -> list[tuple[np.ndarray, ...]]:
        """Bubbles weaken all that lies below them, and echo themselves. All channels share them."""
        noise, pings = self._noise, len(self._poses)
        rng = stream(self._seed, "attenuated")
        under = self.spoiled["attenuated"] = _runs(rng, pings, noise.attenuated_share, 1, 4)
        if not under.any():
            return []
        loss_db = under * noise.attenuation_db * rng.uniform(0.75, 1.25, pings)
        self._passed = (10 ** (-loss_db / 20)).astype(np.float32)
        profile = self._volume(_BUBBLES_SV_DB - 7 * self._range_m, self._range_m)
        levels = under * 10 ** rng.uniform(-0.3, 0.3, pings)
        return [self._source(self._stream("attenuated"), levels, profile)]

    def _interference(self) -> list[tuple[np.ndarray, ...]]:
        noise, pings, depth_m = self._noise, len(self._poses), self._world.scene.depth_m
        sources = []
        rng = self._stream("impulse")
        hit = self.spoiled["impulse"] = rng.random(pings) < noise.impulse_share
        if hit.any():
            first = rng.integers(len(self._range_m), size=pings)
            lengths_m = noise.impulse_length_m * rng.uniform(0.5, 1.5, pings)
            spans = np.column_stack([first, first + lengths_m / self._step_m])
            levels = hit * self._volume(noise.impulse_sv_db, depth_m)
            sources.append(self._source(rng, levels, spans=spans))
        rng = self._stream("transient")
        loud = self.spoiled["transient"] = _runs(rng, pings, noise.transient_share, 2, 6)
        if loud.any():
            levels = self._volume(noise.transient_sv_db + rng.uniform(-3, 3, pings), depth_m)
            sources.append(self._source(rng, loud * levels))
        if noise.background_sv_db is not None:
            level = self._volume(noise.background_sv_db, depth_m)
            sources.append(self._source(self._stream("background_noise"), level))
        return sources


def _runs(
    rng: np.random.Generator, pings: int, share: float, shortest: int, longest: int
) -> NDArray[np.bool_]:
    """Runs of True, with at least one False between them, that cover about `share` of the pings."""
    if not share:
        return np.zeros(pings, bool)
    mean_gap = max((shortest + longest) / 2 * (1 - share) / share, 1)
    count = pings // 2 + 1
    gaps, runs = rng.geometric(1 / mean_gap, count), rng.integers(shortest, longest + 1, count)
    ends = np.cumsum(np.column_stack([gaps, runs]).ravel())
    return np.searchsorted(ends, np.arange(pings), side="right") % 2 == 1


@cache
def _phasors(phase_per_sine: float) -> Field:
    """The electrical phase of each direction, for sines from -1 to 1."""
    return np.exp(1j * phase_per_sine * np.linspace(-1, 1, 2**15 + 1)).astype(np.complex64)


def _normal(seed: int) -> NDArray[np.complex128]:
    return np.random.default_rng(seed).standard_normal(2 * _POOL).view(complex) / math.sqrt(2)


def _unit_power(values: np.ndarray) -> Field:
    return (values / np.sqrt(np.mean(np.abs(values) ** 2))).astype(np.complex64)


@cache
def _gaussian_pool(pulse: tuple[float, ...]) -> Field:
    """Noise with the pulse's bandwidth. Reading it from a random place is far cheaper than new."""
    return _unit_power(np.convolve(_normal(1), np.array(pulse, float), mode="same"))


@cache
def _aspect_pool(rice_factor: float) -> Field:
    """Rician amplitudes with uniform phases: how a fish's echo changes from ping to ping."""
    phases = np.exp(2j * np.pi * np.random.default_rng(2).random(_POOL))
    return _unit_power(phases + _normal(3) / math.sqrt(rice_factor))
