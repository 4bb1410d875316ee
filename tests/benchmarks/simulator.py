"""How closely the simulator's echoes integrate to its truth, and what it costs.

Run as ``python -m tests.benchmarks.simulator``. No detection is involved: the schools are all in
mid-water, and every sample between the ring-down and the seabed is summed.
"""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import psutil

from echodrop.simulation import Scene, Sounder, simulate_line
from echodrop.sounders import open_recording
from tests.simulation.reading import EMPTY


def echo_over_truth(stem, scene, sounder):
    """Integrated backscatter over the true one, for the first channel."""
    line = simulate_line(stem, scene, sounder)
    recording = open_recording(line.files[0])
    total, pings = 0.0, 0
    for block in recording.blocks(recording.channels[0]):
        water = (block.range_m > 4) & (block.range_m < scene.depth_m - 1.5)
        total += (block.power * block.sv_gain)[:, water].sum(dtype=float) * block.sample_thickness_m
        pings += len(block.power)
    return total / pings / line.truth.loc["above_schools"].iloc[2]


def main():
    schools = replace(EMPTY, length_m=8000, schools_per_km=20, standing_share=0, undulation_m=0)
    with tempfile.TemporaryDirectory() as folder:
        stem = Path(folder) / "line"
        for format in ("dt4", "ek60"):
            sounder = Sounder(format=format)
            simulate_line(stem, Scene(length_m=20), sounder)  # compiles
            began = time.process_time()
            line = simulate_line(stem, Scene(length_m=10_000), sounder)
            ms = 1000 * (time.process_time() - began) / len(line.pings)
            print(
                f"{format}: {ms:.2f} ms a ping, "
                f"{line.files[0].stat().st_size / 1e6:.0f} MB written, "
                f"{psutil.Process().memory_info().rss / 1e6:.0f} MB in use"
            )
        for format in ("dt4", "ek60"):
            for depth_m in (15, 30, 70):
                sounder = Sounder(format=format, frequencies_khz=(38,))
                ratio = echo_over_truth(stem, replace(schools, depth_m=depth_m), sounder)
                print(f"{format}, {depth_m} m: echoes over truth {ratio:.3f}")


if __name__ == "__main__":
    main()
