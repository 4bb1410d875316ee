"""Reads simulated files back, for the tests."""

from dataclasses import replace

import numpy as np

from echodrop.simulation import Scene
from echodrop.sounders import open_recording

EMPTY = Scene(schools_per_km=0, singles_per_m2=0, background_per_m2=0)


def db(value):
    return 10 * np.log10(value)


def read(paths, frequency_khz=None):
    """One channel of these files as one block: the first channel, or that of a frequency."""
    blocks = []
    for recording in map(open_recording, paths):
        frequency_khz = frequency_khz or recording.channels[0].frequency_khz
        for channel in recording.channels:
            if abs(channel.frequency_khz - frequency_khz) < 2:
                blocks += recording.blocks(channel, max_samples=10**8)
    joined = {
        name: np.concatenate([getattr(block, name) for block in blocks])
        for name in ("power", "time_ns")
    }
    return replace(blocks[0], **joined)
