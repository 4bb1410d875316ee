"""Simulated sphere runs with what `simulate_sphere` leaves out: weights, fish and a poor swing."""

import math
from dataclasses import replace

import numpy as np

import echodrop
from echodrop.physics.sphere import named_sphere, sphere_ts_db
from echodrop.simulation import Noise, Scene, Sounder, Track
from echodrop.simulation.echoes import Echoes, World
from echodrop.simulation.recording import Feed, record
from echodrop.simulation.seabed import make_seabed
from echodrop.simulation.sounder import channels

WATER = {"sphere": "WC38.1", "temperature_c": 10, "salinity": 33.5}
# echoSMs' values for WC38.1, interpolated to the simulated water's 1488 m/s. At 200 kHz the
# pulse's bandwidth moves them by under 0.02 dB.
TS_DB = {200.0: -39.27, 201.0: -39.34}
START_MS = 1_629_741_600_000


def true_ts_db(sounder):
    """By frequency, over the pulse's band. tests/physics holds this theory to echoSMs'."""
    return {
        channel.frequency_khz: sphere_ts_db(
            named_sphere("WC38.1"),
            channel.frequency_khz,
            sound_speed_m_s=1488,
            density_kg_m3=1026,
            pulse_length_s=channel.pulse_length_s,
        )
        for channel in channels(sounder, 22)
    }


def spiral(pings=240, reach_deg=4.2, turns=5.0):
    """From the axis outwards, as alongship and athwartship angles."""
    step = np.linspace(0, 1, pings)
    bearing = 2 * np.pi * turns * step
    return (reach_deg * step**1.3)[:, None] * np.column_stack([np.cos(bearing), np.sin(bearing)])


class _Both:
    def __init__(self, *parts):
        self.parts = parts

    def receive(self, pings):
        return sum(part.receive(pings) for part in self.parts)


def sphere_run(
    stem, angles_deg=None, *, steady=None, fish=0, true_width_deg=7.0, seed=0, start_s=0, **sounder
):
    """An EK60 file at 200 kHz that reads 1.5 dB high. `steady` is TS by range, on one line."""
    angles_deg = spiral() if angles_deg is None else angles_deg
    steady = {12.0: TS_DB[200]} if steady is None else steady
    usual = {"format": "ek60", "frequencies_khz": (200.0,), "gain_error_db": 1.5}
    sounder = Sounder(**usual | sounder)
    (channel,) = channels(replace(sounder, beam_width_deg=true_width_deg), 22)
    scene = Scene(length_m=10, depth_m=20, undulation_m=0, rice_factor=math.inf)
    seabed, poses = make_seabed(scene, seed), np.zeros((len(angles_deg), 6))
    poses[:, :2] = -12 * np.tan(np.radians(angles_deg))
    line = np.array([[0, 0, r, 10 ** (ts / 10)] for r, ts in steady.items()]).reshape(-1, 4)
    echoes = Echoes(World(scene, seabed, line), sounder, channel, Noise(), poses, seed)
    if fish:
        # They pass at 0.1 m a ping, at the sphere's depth too, and are as strong as it is.
        rng, passing = np.random.default_rng(seed), np.zeros_like(poses)
        passing[:, 0] = 0.1 * np.arange(len(poses))
        low, high = [0, -0.7, 4, 10**-4.3], [passing[-1, 0], 0.7, 18, 10**-3.6]
        targets = rng.uniform(low, high, (fish, 4))
        lively = replace(scene, length_m=passing[-1, 0], rice_factor=Scene().rice_factor)
        world = World(lively, make_seabed(lively, seed), targets[np.argsort(targets[:, 0])])
        echoes = _Both(echoes, Echoes(world, sounder, channel, Noise(), passing, seed + 1))
    times_ms = START_MS + 1000 * start_s + 250 * np.arange(len(poses))
    return record(stem, sounder, Track(), [Feed(channel, times_ms, echoes, None)], [])[0]


def calibrated(files, **options):
    """The first channel's row, and the notes as one text."""
    table = echodrop.calibrate(files, **WATER | options)
    return table.iloc[0], "\n".join(table.attrs["notes"])
