"""Simulated camera drops: beside schools for species and lengths, and far off for background."""

import math
from collections.abc import Iterator
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from echodrop.simulation.fish import draw_lengths_cm
from echodrop.simulation.line import SimulatedLine
from echodrop.simulation.plan import Transect
from echodrop.simulation.scene import Scene, stream

FOV_DEG = (60, 45)
_FRAMES = 40
_FISH_AT_A_SCHOOL, _FISH_ELSEWHERE = 110, 3
_MEASURED_SHARE = 0.6
_LENGTH_ERROR = 0.02
Row = dict[str, Any]


class Drop(NamedTuple):
    """A drop's rows for the survey's tables."""

    record: Row
    counts: list[Row]
    lengths: list[Row]
    background_per_m2: float | None
    """The true density, if the drop measures the background."""


class _Site(NamedTuple):
    along_m: float
    across_m: float
    on_track: bool
    down_ok: bool = True


def make_drops(transect: Transect, line: SimulatedLine) -> list[Drop]:
    """The drops that a boat makes after running a transect."""
    rng = stream(transect.seed, "cameras")
    scene, track = transect.scene, transect.track
    finish = track.start + timedelta(seconds=round(scene.length_m / track.speed_m_s))
    drops = []
    for index, site in enumerate(_sites(transect, line, rng)):
        name = f"D{transect.name[1:]}{'abcd'[index]}"
        latitude, longitude = track.position(site.along_m, site.across_m)
        height_m = round(rng.uniform(2.5, 3.5), 1)
        record = {
            "drop": name,
            "pass": transect.pass_,
            "time": (finish + timedelta(minutes=1 + 2 * index)).replace(tzinfo=None),
            "latitude": round(float(latitude), 6),
            "longitude": round(float(longitude), 6),
            "region": transect.region,
            "habitat": scene.habitats[scene.stretch_at(site.along_m)],
            "height_m": height_m,
            "down_frames": _FRAMES,
            "forward_ok": True,
            "down_ok": site.down_ok,
        }
        per_m2 = scene.background_per_m2 * float(scene.abundance_factor(site.along_m))
        footprint_m2 = math.prod(2 * height_m * math.tan(math.radians(a / 2)) for a in FOV_DEG)
        # Beside a school the down camera sees its fish too, which is why such drops are left out.
        seen = _FRAMES * footprint_m2 * per_m2 * (12 if site.on_track else 1) * site.down_ok
        down = _by_species(scene, seen, rng)
        forward = _by_species(scene, _FISH_AT_A_SCHOOL if site.on_track else _FISH_ELSEWHERE, rng)
        counts = [
            {"drop": name, "camera": camera, "species": kind.name, "count": count, "metric": "sum"}
            for camera, found in (("forward", forward), ("down", down))
            for kind, count in zip(scene.species, found.tolist(), strict=True)
            if count
        ]
        background = per_m2 if site.down_ok and not site.on_track else None
        drops.append(Drop(record, counts, _measure(name, scene, forward, rng), background))
    return drops


def _sites(transect: Transect, line: SimulatedLine, rng: np.random.Generator) -> Iterator[_Site]:
    scene, early = transect.scene, transect.place < 2
    if early or transect.place % 2 == 0:
        places = line.schools["along_m"].tolist() or [scene.length_m / 2]
        yield _Site(rng.choice(places), rng.uniform(-4, 4), on_track=True)
    # Well over 35 m past the furthest fish of the scene.
    clear_m = 0.6 * scene.depth_m + 70
    middles = (np.arange(len(scene.habitats)) + 0.5) * scene.length_m / len(scene.habitats)
    if early or transect.place % 8 == 0:
        for along_m in middles:
            yield _Site(along_m, rng.choice([-1, 1]) * (clear_m + rng.uniform(0, 50)), False)
    if (transect.pass_, transect.region, transect.place) == ("1", "South", 0):
        yield _Site(middles[0], clear_m + 80, on_track=False, down_ok=False)


def _by_species(scene: Scene, expected: float, rng: np.random.Generator) -> np.ndarray:
    shares = np.array([species.share for species in scene.species])
    return rng.poisson(expected * shares / shares.sum())


def _measure(drop: str, scene: Scene, counts: np.ndarray, rng: np.random.Generator) -> list[Row]:
    species = np.repeat(np.arange(len(counts)), rng.binomial(counts, _MEASURED_SHARE))
    lengths_cm = draw_lengths_cm(scene, species, rng) * rng.normal(1, _LENGTH_ERROR, len(species))
    return [
        {"drop": drop, "species": scene.species[kind].name, "length_cm": round(length_cm, 1)}
        for kind, length_cm in zip(species.tolist(), lengths_cm.tolist(), strict=True)
    ]
