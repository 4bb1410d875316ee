"""The shape of the simulated seabed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from echodrop.simulation.scene import Floats, Scene, stream

_STEP_M = 0.25


class Seabed(NamedTuple):
    """Depth = profile(x) + tilt * y - pinnacles(x) * exp(-y^2 / 2 width^2).

    x runs along the track and y to starboard. The arrays are sampled evenly from `first_m`.
    """

    first_m: float
    step_m: float
    profile_m: Floats
    pinnacles_m: Floats
    pinnacle_width_m: float
    tilt: float
    sand: NDArray[np.bool_]

    def depth_m(self, along_m: ArrayLike, across_m: ArrayLike = 0.0) -> Floats:
        """Below the transducer."""
        along, across = np.asarray(along_m, float), np.asarray(across_m, float)
        grid = self.first_m + self.step_m * np.arange(len(self.profile_m))
        fading = np.exp(-0.5 * (across / self.pinnacle_width_m) ** 2)
        raised = np.interp(along, grid, self.pinnacles_m) * fading
        return np.interp(along, grid, self.profile_m) + self.tilt * across - raised


def make_seabed(scene: Scene, seed: int) -> Seabed:
    """A seabed that reaches past the line's ends as far as the beam can see."""
    rng = stream(seed, "relief")
    margin_m = 4 * scene.depth_m + 20
    along = np.arange(-margin_m, scene.length_m + margin_m, _STEP_M)
    profile = np.full_like(along, scene.depth_m)
    for wavelength_m, share in ((170.0, 0.85), (61.0, 0.45), (23.0, 0.2)):
        phase = 2 * np.pi * (along / (wavelength_m * rng.uniform(0.8, 1.25)) + rng.random())
        profile += np.sqrt(2) * scene.undulation_m * share * np.sin(phase)
    offset = rng.random()
    if scene.slope_along_deg:
        period_m = 2 * scene.relief_m / np.tan(np.radians(abs(scene.slope_along_deg)))
        profile += scene.relief_m * (np.abs(2 * ((along / period_m + offset) % 1) - 1) - 0.5)
    width_m = 0.5 * scene.relief_m
    pinnacles = np.zeros_like(along)
    for centre in spread(rng, 0, scene.length_m, scene.pinnacles_per_km):
        near = slice(*np.searchsorted(along, [centre - 6 * width_m, centre + 6 * width_m]))
        shape = np.exp(-0.5 * ((along[near] - centre) / (width_m * rng.uniform(0.7, 1.3))) ** 2)
        pinnacles[near] = np.maximum(pinnacles[near], scene.relief_m * rng.uniform(0.5, 1) * shape)
    sand = (np.array(scene.habitats) == "sand")[scene.stretch_at(along)]
    tilt = float(np.tan(np.radians(scene.slope_across_deg)))
    return Seabed(float(along[0]), _STEP_M, profile, pinnacles, float(width_m), tilt, sand)


def spread(rng: np.random.Generator, start_m: float, end_m: float, per_km: float) -> Floats:
    """Places at the given mean rate, one in the middle part of each of equal slots."""
    count = int((end_m - start_m) * per_km / 1000 + rng.random())
    slots = np.arange(count) + rng.uniform(0.25, 0.75, count)
    return start_m + slots * (end_m - start_m) / max(count, 1)
