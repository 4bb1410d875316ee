"""Plain echograms, drawn straight in Sv, that share nothing with the survey simulator."""

from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

from echodrop.acoustics.prepare import FILTERS, PrepareSettings, prepare
from echodrop.acoustics.prepared import NASC_PER_SA
from echodrop.physics.pings import Angles, Beam, Fixes, PingBlock

NO_FIXES = Fixes(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
START_NS = 1_600_000_000 * 10**9
SAMPLING = {"dt4": (0.018, 0.3), "ek60": (0.19, 0.76), "short": (0.048, 0.19)}
"""Sample thickness and pulse thickness [m]."""
PER_PING = ("valid", "surface_range_m", "seabed_range_m", "line_range_m", "flags")


def linear(db):
    return 10 ** (np.asarray(db) / 10)


@dataclass
class Picture:
    """An echogram to paint on. The boat goes at the nominal 2 m/s."""

    pings: int = 300
    end_m: float = 50.0
    sampling: str = "short"
    spacing_m: float = 0.5
    speckled: bool = True
    seed: int = 0
    attitude: dict = field(default_factory=dict)

    def __post_init__(self):
        self.sample_m, self.pulse_m = SAMPLING[self.sampling]
        self.range_m = np.arange(0, self.end_m, self.sample_m)
        self.time_ns = START_NS + np.arange(self.pings) * round(self.spacing_m / 2 * 1e9)
        self.gain = np.maximum(self.range_m, 1) ** 2 * linear(0.02 * self.range_m)
        self.sv = np.zeros((self.pings, len(self.range_m)))
        self.rng = np.random.default_rng(self.seed)
        self.angles = None

    def speckle(self):
        """Rayleigh fading, correlated over a pulse."""
        if not self.speckled:
            return 1.0
        taps = round(self.pulse_m / self.sample_m)
        shape = (2, self.pings, len(self.range_m) + taps)
        walk = np.cumsum(self.rng.standard_normal(shape, dtype=np.float32), axis=2)
        return ((walk[..., taps:] - walk[..., :-taps]) ** 2).sum(axis=0) / (2 * taps)

    def _below(self, top_m):
        return self.range_m - np.broadcast_to(top_m, self.pings)[:, None]

    def box(self, sv_db, top_m, height_m, pings=slice(None)):
        """Add a layer, a slab or a school. Its level and top may differ from ping to ping."""
        inside = (self._below(top_m) >= 0) & (self._below(top_m) < height_m)
        self.sv[pings] += (inside * linear(sv_db).reshape(-1, 1) * self.speckle())[pings]
        return self

    def bed(self, sv_db, depth_m):
        """Add a seabed's echo: one pulse, and then a tail that falls by 12 dB a metre."""
        after_m = np.maximum(self._below(depth_m) - self.pulse_m, 0)
        level = linear(np.reshape(sv_db, (-1, 1)) - np.minimum(12 * after_m, 200))
        self.sv += (self._below(depth_m) >= 0) * level * self.speckle()
        return self

    def noise(self, sv_db, pings=slice(None), top_m=0.0, height_m=np.inf, at_m=40.0):
        """Add noise of one power, which reads `sv_db` at `at_m`."""
        level = linear(sv_db) * self.gain / np.interp(at_m, self.range_m, self.gain)
        inside = (self._below(top_m) >= 0) & (self._below(top_m) < height_m)
        self.sv[pings] += (inside * level * self.speckle())[pings]
        return self

    def blocks(self, size=None):
        beam = Beam(38.0, self.pulse_m / 750, 1500.0, 0.01, 7.0, 7.0, 0.0085, "lobe")
        ts_gain = self.gain * self.range_m**2 * self.pulse_m * beam.equivalent_angle_sr
        degrees = (np.arange(256, dtype=np.float32) - 128) / 16
        for start in range(0, self.pings, size or self.pings):
            rows = slice(start, start + (size or self.pings))
            power = (self.sv[rows] / self.gain).astype(np.float32)
            codes = None if self.angles is None else self.angles[rows]
            yield PingBlock(
                beam, self.time_ns[rows], self.range_m, self.sample_m, power,
                np.full(len(power), len(self.range_m), np.int32), self.gain.astype(np.float32),
                ts_gain.astype(np.float32),
                None if codes is None else Angles(codes, codes, degrees, degrees),
                **{name: angle[rows].astype(np.float32) for name, angle in self.attitude.items()},
            )  # fmt: skip

    def prepared(self, size=None, lines=(), regions=(), **settings):
        return run(self.blocks(size), lines=lines, regions=regions, **settings)


def run(blocks, fixes=NO_FIXES, lines=(), regions=(), **settings):
    """All of `prepare`'s results, end to end, with each ping's `sv` and the water's `nasc`."""
    parts = list(prepare(blocks, fixes, PrepareSettings(**settings), lines=lines, regions=regions))
    out = SimpleNamespace(**{n: np.concatenate([getattr(p, n) for p in parts]) for n in PER_PING})
    out.removed = {name: np.concatenate([p.removed[name] for p in parts]) for name in FILTERS}
    out.sv = [row for p in parts for row in p.block.power * p.block.sv_gain]
    out.nasc = np.concatenate([_nasc(part) for part in parts])
    out.mean_nasc = out.nasc[out.valid].mean() if out.valid.any() else np.nan
    out.has = lambda flag: out.flags & np.uint16(flag) > 0
    return out


def _nasc(part):
    block = part.block
    top_m, bottom_m = part.surface_range_m[:, None], part.line_range_m[:, None]
    sv = block.power * block.sv_gain * ((block.range_m >= top_m) & (block.range_m < bottom_m))
    return NASC_PER_SA * block.sample_thickness_m * sv.sum(axis=1, dtype=np.float64)
