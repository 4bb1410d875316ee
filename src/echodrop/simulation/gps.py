"""A GPS receiver's fixes, once a second, and their NMEA sentences."""

from datetime import datetime
from functools import reduce
from operator import xor
from typing import NamedTuple

import numpy as np

from echodrop.simulation.scene import Floats, Track, stream

_MEMORY_S = 60.0


class Fix(NamedTuple):
    """A position at a time, in milliseconds since 1970, UTC."""

    time_ms: int
    latitude: float
    longitude: float
    speed_m_s: float
    heading_deg: float


def make_fixes(track: Track, duration_s: float, seed: int, *, at_rest: bool = False) -> list[Fix]:
    """Fixes from before the first ping to after the last, with an error that wanders."""
    if not track.gps:
        return []
    start_s = track.start.timestamp()
    times_s = np.arange(np.ceil(start_s) - 1, start_s + duration_s + 1)
    speed_m_s = 0.0 if at_rest else track.speed_m_s
    along, across = track.gps_error_m * _wander(stream(seed, "gps"), len(times_s)).T
    latitudes, longitudes = track.position(speed_m_s * (times_s - start_s) + along, across)
    return [
        Fix(1000 * int(time_s), float(latitude), float(longitude), speed_m_s, track.heading_deg)
        for time_s, latitude, longitude in zip(times_s, latitudes, longitudes, strict=True)
    ]


def sentences(fix: Fix, time: datetime) -> dict[str, str]:
    """The fix as GGA, RMC and VTG, each with its checksum and line end."""
    place = f"{_angle(fix.latitude, 2, 'NS')},{_angle(fix.longitude, 3, 'EW')}"
    clock, knots = f"{time:%H%M%S}.00", fix.speed_m_s * 3600 / 1852
    bodies = {
        "GGA": f"{clock},{place},2,10,0.9,3.0,M,-22.0,M,,",
        "RMC": f"{clock},A,{place},{knots:.1f},{fix.heading_deg:.1f},{time:%d%m%y},,,D",
        "VTG": f"{fix.heading_deg:.1f},T,,M,{knots:.1f},N,{3.6 * fix.speed_m_s:.1f},K,D",
    }
    texts = {kind: f"GP{kind},{body}" for kind, body in bodies.items()}
    return {kind: f"${text}*{reduce(xor, text.encode()):02X}\r\n" for kind, text in texts.items()}


def _wander(rng: np.random.Generator, count: int) -> Floats:
    """A first-order autoregression of unit variance on two axes, with a little jitter on top."""
    kept = np.exp(-1 / _MEMORY_S)
    error = rng.standard_normal((count, 2))
    for index in range(1, count):
        error[index] = kept * error[index - 1] + np.sqrt(1 - kept**2) * error[index]
    return error + 0.1 * rng.standard_normal((count, 2))


def _angle(degrees: float, digits: int, hemispheres: str) -> str:
    whole, rest = divmod(round(abs(degrees) * 6_000_000), 6_000_000)
    return f"{whole:0{digits}d}{rest / 100_000:08.5f},{hemispheres[degrees < 0]}"
