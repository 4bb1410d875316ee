"""Surveys with known truth, written as real instrument files."""

from echodrop.simulation.line import SimulatedLine, simulate_line, simulate_sphere
from echodrop.simulation.scene import Noise, Scene, Species, Track
from echodrop.simulation.sounder import Sounder

__all__ = [
    "Noise",
    "Scene",
    "SimulatedLine",
    "Sounder",
    "Species",
    "Track",
    "simulate_line",
    "simulate_sphere",
]
