"""The readers' speed against numpy's, and their memory on a large file.

Run as ``python -m tests.benchmarks.reading [megabytes]``. Times are CPU time, best of three.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from echodrop.simulation import Scene, Sounder, simulate_line
from echodrop.sounders import open_recording
from tests.benchmarks.recordings import repeat


def floor(path):
    """Decode and sum as many samples as the file holds, knowing nothing of its layout."""
    table = np.linspace(0, 1, 1 << 16, dtype=np.float32)
    with path.open("rb") as file:
        while len(words := np.fromfile(file, np.uint16, 1 << 19)):
            table.take(words[::2]).sum()


def read(path):
    """Every block of every channel. Gives the most memory that was resident."""
    recording, process = open_recording(path), psutil.Process()
    blocks = (block for channel in recording.channels for block in recording.blocks(channel))
    return max(process.memory_info().rss for _ in blocks)


def cpu_s(job, path):
    times = []
    for _ in range(3):
        start = time.process_time()
        job(path)
        times.append(time.process_time() - start)
    return min(times)


def main(megabytes=100.0):
    for name in ("ek60", "dt4"):
        with tempfile.TemporaryDirectory() as folder:
            scene = Scene(length_m=200, depth_m=50)
            (small,) = simulate_line(Path(folder, name), scene, Sounder(format=name)).files
            before = read(small)
            (large,) = repeat(small, folder, megabytes=megabytes)
            index_s, read_s, floor_s = (cpu_s(job, large) for job in (open_recording, read, floor))
            print(
                f"{name}, {large.stat().st_size / 1e6:.0f} MB: index {index_s:.3f} s, index and "
                f"read {read_s:.3f} s, {read_s / floor_s:.1f} times numpy's {floor_s:.3f} s; "
                f"{(read(large) - before) / 1e6:.0f} MB more resident than for a small file"
            )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
