"""What a simulated line is asked to hold: the seabed, the fish, the boat's track and the noise."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

# A stream's number is its place here, so add only at the end.
_STREAMS = (
    "relief", "schools", "dense", "singles", "small", "background", "aspect", "speckle",
    "receiver", "gps", "motion", "attenuated", "impulse", "transient", "background_noise",
    "cameras", "design", "plankton",
)  # fmt: skip


def stream(seed: int, purpose: str, channel: int = 0) -> np.random.Generator:
    """Random numbers for one purpose, so that adding one thing to a scene moves nothing else."""
    return np.random.default_rng([seed, _STREAMS.index(purpose), channel])


class Species(NamedTuple):
    """A species' share by number, its normal lengths, and its weight: kg = a * cm^b."""

    name: str
    share: float
    mean_length_cm: float
    sd_length_cm: float
    a: float
    b: float


# Invented, but of the size that these fish have.
ROCKFISH = (
    Species("Black Rockfish", 0.7, 38.0, 5.0, 2.5e-5, 2.9),
    Species("Deacon Rockfish", 0.3, 30.0, 4.0, 1.6e-5, 3.0),
)


@dataclass(frozen=True, kw_only=True)
class Scene:
    """A straight line over a seabed, with its fish. Depths are below the transducer."""

    length_m: float = 500.0
    depth_m: float = 30.0
    habitats: tuple[Literal["rock", "sand"], ...] = ("rock",)
    """Stretches of equal length, in the order that the boat meets them."""

    undulation_m: float = 0.3
    slope_along_deg: float = 0.0
    """The seabed goes up and down at this slope, `relief_m` from trough to crest."""
    slope_across_deg: float = 0.0
    """Positive is deeper to starboard."""
    pinnacles_per_km: float = 0.0
    relief_m: float = 8.0

    schools_per_km: float = 10.0
    standing_share: float = 0.5
    """The share of schools that stand on the seabed; the others are in mid-water."""
    packing_per_m3: float = 0.6
    """The median among schools."""
    dense_school_per_m3: float = 0.0
    """If positive, one more school, 24 m by 5 m, stands on the seabed in the line's middle."""
    singles_per_m2: float = 0.02
    small_per_m2: float = 0.0
    """Scattered fish of 3 to 7 cm, which a survey should not count."""
    background_per_m2: float = 0.01
    sand_factor: float = 0.5
    """Schools and densities on sand, over those on rock."""
    plankton_sv_db: float = -90.0

    species: tuple[Species, ...] = ROCKFISH
    b20_low_db: float = -68.3775
    """Below 100 kHz."""
    b20_high_db: float = -71.9
    ts_sd_db: float = 2.0
    """Between fish of one length."""
    rice_factor: float = 4.0
    """Steady over fluctuating power of a fish's echo from ping to ping; inf for no change."""

    def b20_db(self, frequency_khz: float) -> float:
        """The true b20 of the mean cross-section."""
        return self.b20_low_db if frequency_khz < 100 else self.b20_high_db

    def stretch_at(self, along_m: ArrayLike) -> NDArray[np.intp]:
        """Which stretch each place is in; the first and last go on past the line's ends."""
        count = len(self.habitats)
        return np.clip(np.asarray(along_m) * count // self.length_m, 0, count - 1).astype(np.intp)

    def abundance_factor(self, along_m: ArrayLike) -> Floats:
        """The density at each place, over that on rock."""
        factors = [self.sand_factor if name == "sand" else 1.0 for name in self.habitats]
        return np.array(factors)[self.stretch_at(along_m)]


@dataclass(frozen=True, kw_only=True)
class Track:
    """Where and when the boat runs the line."""

    start: datetime = datetime(2021, 8, 10, 15, tzinfo=UTC)
    latitude: float = 44.5
    longitude: float = -124.15
    heading_deg: float = 90.0
    speed_m_s: float = 2.0
    ping_spacing_m: float = 0.5
    gps: bool = True
    gps_error_m: float = 0.5

    @property
    def ping_interval_ms(self) -> int:
        """Whole milliseconds, which is what a DT4 file can hold."""
        return max(round(1000 * self.ping_spacing_m / self.speed_m_s), 1)

    def position(self, along_m: ArrayLike, across_m: ArrayLike) -> tuple[Floats, Floats]:
        """Latitude and longitude on WGS 84, by its radii of curvature at the line's start."""
        along, across = np.asarray(along_m, float), np.asarray(across_m, float)
        heading, latitude = np.radians([self.heading_deg, self.latitude])
        north = along * np.cos(heading) - across * np.sin(heading)
        east = along * np.sin(heading) + across * np.cos(heading)
        squash = 1 - 0.00669438 * np.sin(latitude) ** 2
        prime_m = 6378137.0 / np.sqrt(squash)
        meridian_m = prime_m * (1 - 0.00669438) / squash
        longitude = self.longitude + np.degrees(east / (prime_m * np.cos(latitude)))
        return self.latitude + np.degrees(north / meridian_m), (longitude + 180) % 360 - 180


@dataclass(frozen=True, kw_only=True)
class Noise:
    """What spoils a recording. All is off by default; levels are Sv at the scene's depth."""

    roll_deg: float = 0.0
    """Amplitude."""
    pitch_deg: float = 0.0
    motion_period_s: float = 3.0
    attenuated_share: float = 0.0
    """The share of pings under bubbles, in runs of one to four."""
    attenuation_db: float = 12.0
    """The mean two-way loss; each ping's is within 25% of it."""
    impulse_share: float = 0.0
    """The share of pings that catch another sounder's pulse, at any range."""
    impulse_length_m: float = 2.0
    """The mean; each is within 50% of it."""
    impulse_sv_db: float = -35.0
    transient_share: float = 0.0
    """The share of pings that are noisy at all ranges, in runs of two to six."""
    transient_sv_db: float = -48.0
    background_sv_db: float | None = None
