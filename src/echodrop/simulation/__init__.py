"""Surveys with known truth, written as real instrument files."""

from echodrop.simulation.echoview import write_echoview
from echodrop.simulation.line import SimulatedLine, simulate_line, simulate_sphere
from echodrop.simulation.plan import Design
from echodrop.simulation.scene import Noise, Scene, Species, Track
from echodrop.simulation.sounder import Sounder
from echodrop.simulation.survey import simulate_survey

__all__ = [
    "Design",
    "Noise",
    "Scene",
    "SimulatedLine",
    "Sounder",
    "Species",
    "Track",
    "simulate_line",
    "simulate_sphere",
    "simulate_survey",
    "write_echoview",
]
