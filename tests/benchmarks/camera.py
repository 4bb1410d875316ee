"""Time and memory of the camera commands as their input grows.

Run with ``python -m tests.benchmarks.camera``. Each case runs in a fresh process.
"""

import multiprocessing
import tempfile
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from tests.camera.exports import LENGTHS, POINTS, write_video


def write_export(folder, rows, seed=0):
    """An EventMeasure export with 500 rows a drop. Returns its total MaxN and its fish."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "OpCode": np.char.add("D", (np.arange(rows) // 500).astype(str)),
            "Frame": rng.integers(0, 50, rows),
            "Species": np.char.add("kind", rng.integers(0, 20, rows).astype(str)),
            "Number": rng.integers(1, 3, rows),
            "Time": rng.uniform(1, 10, rows).round(5),
            "Length": rng.uniform(150, 500, rows).round(5),
            "Precision": rng.uniform(1, 9, rows).round(5),
            "RMS": rng.uniform(0, 9, rows).round(5),
            "Range": rng.uniform(900, 5000, rows).round(5),
        }
    )
    table = table.assign(FrameLeft=table["Frame"], Filename="a.mp4", FilenameLeft="a.mp4")
    table = table.assign(Period="1", Family="Sebastidae", Genus="Sebastes")
    for name, columns in (("Points", POINTS), ("Lengths", LENGTHS)):
        path = Path(folder) / f"big_{name}.txt"
        table.reindex(columns=columns).to_csv(path, sep="\t", index=False)
    in_frame = table.groupby(["OpCode", "Species", "Frame"])["Number"].sum()
    return in_frame.groupby(["OpCode", "Species"]).max().sum(), table["Number"].sum()


def _measure(command, source, options):
    """CPU seconds, and the peak of memory above that held before the call [MB]."""
    import cv2  # noqa: F401  (loading it is not part of the work)

    import echodrop

    warnings.simplefilter("ignore")
    function, process, done = getattr(echodrop, command), psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch():
        while not done.wait(0.02):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start = time.process_time()
    function(source, **options)
    done.set()
    return time.process_time() - start, (max(sizes) - sizes[0]) / 1e6


def measure(command, source, **options):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, command, source, options).result()


def main():
    with tempfile.TemporaryDirectory() as name:
        folder, results = Path(name), {}
        (folder / "export").mkdir()
        for rows in (10_000, 100_000, 1_000_000):
            write_export(folder / "export", rows)
            for command, options in (("counts", {"camera": "forward"}), ("lengths", {})):
                cost = measure(
                    f"camera_{command}", folder / "export", out=folder / "a.csv", **options
                )
                results.setdefault(command, []).append((f"{rows:,} rows", *cost))
        image = (
            np.random.default_rng(0).integers(0, 255, (90, 160), np.uint8).repeat(8, 0).repeat(8, 1)
        )
        for frames in (300, 3000):
            video = write_video(
                folder / "a.avi", (np.roll(image, at, 1) for at in range(frames)), 30
            )
            cost = measure("camera_frames", video, out=folder / "frames")
            results.setdefault("frames", []).append((f"{frames:,} frames", *cost))
    for command, cases in results.items():
        for size, cpu_s, memory_mb in cases:
            print(f"{command:8}{size:>16}{cpu_s:8.2f} s{memory_mb:8.0f} MB")
        time_ratio, memory_ratio = np.divide(cases[-1][1:], cases[-2][1:])
        print(
            f"  ten times the input: {time_ratio:.1f} times the time, {memory_ratio:.2f} the memory"
        )


if __name__ == "__main__":
    main()
