"""Individual fish in three dimensions, and the truth that a survey of them should find."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from echodrop.simulation.scene import Floats, Scene, stream
from echodrop.simulation.seabed import Seabed, spread

COMPONENTS = ("above_schools", "above_singles", "within", "background", "small")
EXCLUSION_M = 1.0
_NEAREST_M = 6.0  # fish keep away from the boat
_HIGHEST_M = 25.0  # and within reach of the seabed
_EVEN_M = 2.5  # a standing school fills its whole outline up to this height
_APART_M = 2.0  # a fish nearer than this to a school would be one of the school
_WEDGE = float(np.tan(np.radians(3.5)))  # as wide, in rms, as a 7 degree beam's two-way pattern
_Places = tuple[Floats, Floats, Floats]


class School(NamedTuple):
    """An ellipsoid in mid-water, or a dome on a drum that follows the seabed."""

    along_m: float
    across_m: float
    length_m: float
    width_m: float
    height_m: float
    clearance_m: float
    """From the seabed to its underside: 0 if it stands there."""
    packing_per_m3: float


def make_fish(scene: Scene, seabed: Seabed, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The fish, in order along the track, and the schools.

    A fish has ``along_m``, ``across_m``, ``range_m`` (straight down), ``height_m`` above the
    seabed, ``species``, ``length_cm``, ``strength`` (its mean cross-section over the one that b20
    gives), ``component``, ``school`` (-1 for none) and ``weight_per_m``.
    """
    rng = stream(seed, "schools")
    schools = _draw_schools(scene, rng)
    groups = [
        _describe(_fill(school, seabed, rng), scene, rng, "above_schools", number)
        for number, school in enumerate(schools)
    ]
    if scene.dense_school_per_m3:
        rng = stream(seed, "dense")
        dense = School(scene.length_m / 2, 0.0, 24.0, 24.0, 5.0, 0.0, scene.dense_school_per_m3)
        places = _fill(dense, seabed, rng)
        groups.append(_describe(places, scene, rng, "above_schools", len(schools)))
        schools.append(dense)
    for purpose, component, per_m2 in (
        ("singles", "above_singles", scene.singles_per_m2),
        ("small", "small", scene.small_per_m2),
        ("background", "background", scene.background_per_m2),
    ):
        rng = stream(seed, purpose)
        places = _scatter(scene, seabed, rng, per_m2, on_seabed=component == "background")
        if component != "background":
            places = _apart(places, schools, seabed)
        groups.append(_describe(places, scene, rng, component, -1))
    columns = {name: np.concatenate([group[name] for group in groups]) for name in groups[0]}
    order = np.argsort(columns["along_m"])
    order = order[columns["range_m"][order] > 2]
    fish = {name: values[order] for name, values in columns.items()}
    fish["height_m"] = seabed.depth_m(fish["along_m"], fish["across_m"]) - fish["range_m"]
    low = (fish["school"] >= 0) & (fish["height_m"] < EXCLUSION_M)
    fish["component"][low] = COMPONENTS.index("within")
    half_width_m = _WEDGE * fish["range_m"]
    fish["weight_per_m"] = (np.abs(fish["across_m"]) < half_width_m) / (2 * half_width_m)
    fish["component"] = pd.Categorical.from_codes(fish["component"], COMPONENTS)
    fish["species"] = pd.Categorical.from_codes(fish["species"], [s.name for s in scene.species])
    return pd.DataFrame(fish), pd.DataFrame(schools, columns=School._fields)


def under_track(fish: pd.DataFrame, start_m: float, end_m: float) -> pd.DataFrame:
    """The fish that the boat passed over on a stretch, with what each adds to it: ``per_m2``.

    They lie within 3.5 degrees of straight down, and each stands for the width of that wedge at
    its range. This is an unbiased measure of the density along the track, and, being made of the
    same fish as the echoes, leaves little sampling noise between an estimate and the truth.
    """
    along = fish["along_m"].to_numpy()
    found = fish[(along >= start_m) & (along < end_m) & (fish["weight_per_m"].to_numpy() > 0)]
    return found.assign(per_m2=found["weight_per_m"] / (end_m - start_m))


def cross_section_m2(fish: pd.DataFrame, b20_db: float) -> Floats:
    """Each fish's mean backscattering cross-section."""
    return 10 ** (b20_db / 10) * fish["length_cm"].to_numpy() ** 2 * fish["strength"].to_numpy()


def draw_lengths_cm(scene: Scene, species: np.ndarray, rng: np.random.Generator) -> Floats:
    """Lengths for fish of the given species, which are places in ``scene.species``."""
    mean, sd = np.array([(s.mean_length_cm, s.sd_length_cm) for s in scene.species])[species].T
    return mean + sd * np.clip(rng.standard_normal(len(species)), -3, 3)


def _draw_schools(scene: Scene, rng: np.random.Generator) -> list[School]:
    edges = np.linspace(0, scene.length_m, len(scene.habitats) + 1)
    room_m = min(scene.depth_m - _NEAREST_M, _HIGHEST_M)
    schools = []
    for start, end in zip(edges, edges[1:], strict=False):
        per_km = scene.schools_per_km * float(scene.abundance_factor((start + end) / 2))
        for along in spread(rng, start, end, per_km):
            length, width = np.clip(8 * 5 ** rng.random() * rng.uniform(0.8, 1.25, 2), 8, 40)
            height = min(rng.uniform(3, 8), max(room_m - 3, 3))
            clearance = 3 + rng.random() * max(room_m - 3 - height, 0)
            standing = rng.random() < scene.standing_share
            across = rng.uniform(-0.35, 0.35) * width
            packing = scene.packing_per_m3 * np.exp(0.5 * np.clip(rng.standard_normal(), -2, 2))
            schools.append(
                School(along, across, length, width, height, 0 if standing else clearance, packing)
            )
    return schools


def _fill(school: School, seabed: Seabed, rng: np.random.Generator) -> _Places:
    """Fish at random inside a school: along, across and range."""
    count = rng.poisson(school.packing_per_m3 * school.length_m * school.width_m * school.height_m)
    u, v, w = rng.uniform(-1, 1, (3, count))
    along, across = (
        school.along_m + u * school.length_m / 2,
        school.across_m + v * school.width_m / 2,
    )
    height = school.clearance_m + (w + 1) / 2 * school.height_m
    bed = seabed.depth_m(along, across)
    if school.clearance_m:
        range_m = seabed.depth_m(school.along_m, school.across_m) - height
        inside = (u**2 + v**2 + w**2 < 1) & (range_m < bed)
    else:
        range_m = bed - height
        dome = np.maximum(height - _EVEN_M, 0) / (school.height_m - _EVEN_M)
        inside = u**2 + v**2 + dome**2 < 1
    return along[inside], across[inside], range_m[inside]


def _scatter(
    scene: Scene, seabed: Seabed, rng: np.random.Generator, per_m2: float, *, on_seabed: bool
) -> _Places:
    """Fish at random over all the ground that the beam can reach, even when the boat rolls."""
    reach_m = 0.6 * scene.depth_m + 3
    most = max(1.0, scene.sand_factor)
    count = rng.poisson(most * per_m2 * (scene.length_m + 2 * reach_m) * 2 * reach_m)
    along = rng.uniform(-reach_m, scene.length_m + reach_m, count)
    across = rng.uniform(-reach_m, reach_m, count)
    bed = seabed.depth_m(along, across)
    if on_seabed:
        height = rng.uniform(0.05, 0.5, count)
    else:
        top = np.clip(bed - _NEAREST_M, EXCLUSION_M + 1, _HIGHEST_M)
        height = rng.uniform(EXCLUSION_M, top, count)
    kept = rng.random(count) * most < scene.abundance_factor(along)
    return along[kept], across[kept], (bed - height)[kept]


def _apart(places: _Places, schools: list[School], seabed: Seabed) -> _Places:
    """Those of the places that are clear of every school."""
    order = np.argsort(places[0])
    along, across, range_m = (values[order] for values in places)
    height = seabed.depth_m(along, across) - range_m
    clear = np.ones(len(along), bool)
    for school in schools:
        reach_m = school.length_m / 2 + _APART_M
        near = slice(*np.searchsorted(along, school.along_m + np.array([-reach_m, reach_m])))
        u = (along[near] - school.along_m) / reach_m
        v = (across[near] - school.across_m) / (school.width_m / 2 + _APART_M)
        if school.clearance_m:
            underside_m = seabed.depth_m(school.along_m, school.across_m) - school.clearance_m
            half_m = school.height_m / 2
            w = (range_m[near] - underside_m + half_m) / (half_m + _APART_M)
        else:
            w = np.maximum(height[near] - _EVEN_M, 0) / (school.height_m - _EVEN_M + _APART_M)
        clear[near] &= u**2 + v**2 + w**2 >= 1
    return along[clear], across[clear], range_m[clear]


def _describe(
    places: _Places, scene: Scene, rng: np.random.Generator, component: str, school: int
) -> dict[str, np.ndarray]:
    count = len(places[0])
    shares = np.array([species.share for species in scene.species])
    species = rng.choice(len(shares), count, p=shares / shares.sum())
    small = component == "small"
    log_sd = scene.ts_sd_db * np.log(10) / 10
    return {
        **dict(zip(("along_m", "across_m", "range_m"), places, strict=True)),
        "species": species,
        "length_cm": rng.uniform(3, 7, count) if small else draw_lengths_cm(scene, species, rng),
        "strength": rng.lognormal(-(log_sd**2) / 2, log_sd, count),  # its mean is 1
        "component": np.full(count, COMPONENTS.index(component)),
        "school": np.full(count, school),
    }
