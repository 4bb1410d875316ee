"""The speed and memory of `process` and `run`, against echopype and against numpy alone.

python -m tests.benchmarks.speed [PART...]

The parts are stage, command, memory, growth, workers and rerun; all by default. Together they take
about 15 minutes and 15 GB of temporary space. Real pings need the reference data.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import psutil

import echodrop
from echodrop.acoustics import AcousticSettings, process_channel
from echodrop.sounders import open_recording
from tests.benchmarks.reading import cpu_s, floor
from tests.benchmarks.recordings import REAL, repeat, simulated, two_frequencies

# Depth and position are added because compute_NASC needs them.
ECHOPYPE = """
import sys, time, warnings
warnings.simplefilter("ignore")
import echopype as ep
start = time.perf_counter()
for path in sys.argv[1:]:
    data = ep.open_raw(path, sonar_model="EK60")
    sv = ep.consolidate.add_location(ep.consolidate.add_depth(ep.calibrate.compute_Sv(data)), data)
    ep.commongrid.compute_NASC(sv, range_bin="10m", dist_bin="0.1nmi").compute()
    del data, sv
print(time.perf_counter() - start)
"""


class Cost(NamedTuple):
    seconds: float
    peak_mb: float
    """Of the largest process."""
    out: str


def timed(*args, cores=1, **environment):
    """Wall time and peak memory of a fresh Python, held to some cores where the system allows."""
    with tempfile.TemporaryFile("w+") as out:
        start, peak = time.perf_counter(), 0
        child = psutil.Popen(
            [sys.executable, *map(str, args)], stdout=out, stderr=out, env=os.environ | environment
        )
        if hasattr(child, "cpu_affinity"):
            child.cpu_affinity(child.cpu_affinity()[-cores:])
        while child.poll() is None:
            try:
                family = [child, *(child.children() if cores > 1 else ())]
                peak = max(peak, *(member.memory_info().rss for member in family))
            except psutil.Error:
                pass
            time.sleep(0.01 if cores == 1 else 0.25)  # looking for children takes a core's time
        seconds = time.perf_counter() - start
        out.seek(0)
        if child.returncode:
            raise subprocess.SubprocessError(out.read())
        return Cost(seconds, peak / 1e6, out.read())


def process(paths, *, workers=1, **environment):
    """The whole command, with imports and pictures, and with nothing in its cache."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["--out", Path(folder, "out"), "--cache", folder, "--workers", workers]
        return timed("-m", "echodrop", "process", *paths, *options, cores=workers, **environment)


def echopype(paths):
    """Its three steps alone: the time to import it is not counted."""
    cost = timed("-c", ECHOPYPE, *paths)
    return cost._replace(seconds=float(cost.out.split()[-1]))


def acoustic_stage(path):
    recording = open_recording(path)
    for channel in recording.channels:
        blocks, pings = recording.blocks(channel), len(channel.time_ns)
        process_channel(blocks, recording.fixes, AcousticSettings(), pings=pings)


def seeds(folder):
    """The small files that are repeated, by name."""
    found = {f"simulated {name.upper()}": simulated(folder, name) for name in ("ek60", "dt4")}
    if REAL.is_dir():
        dyson = REAL / "sounders/ek60/DY1201_EK60-D20120214-T231011.raw"
        found["real EK60"] = two_frequencies(dyson, folder / "real.raw")
        found["real DT4"] = REAL / "sounders/dt4/sample.dt4"
    return found


def stage(folder):
    print("One file of 100 MB, in a warm process. CPU time, best of three.")
    for name, seed in seeds(folder).items():
        (path,) = repeat(seed, folder / "raw", megabytes=100)
        ours, least = cpu_s(acoustic_stage, path), cpu_s(floor, path)
        line = f"  {name}: {ours:.2f} s, {ours / least:.1f} times the floor's {least:.3f} s"
        whole = process([path])
        line += f"; the whole command {whole.seconds:.2f} s, {whole.peak_mb:.0f} MB"
        if path.suffix == ".raw":
            theirs = echopype([path])
            line += f"; echopype {theirs.seconds:.1f} s, {theirs.peak_mb:,.0f} MB"
        print(line)


def command(folder):
    print("Ten files of 100 MB on one core. Wall time of the whole command, median of three.")
    for name, seed in seeds(folder).items():
        paths = repeat(seed, folder / "raw", megabytes=100, files=10)
        ours = sorted(process(paths) for _ in range(3))[1]
        line = f"  {name}: {ours.seconds:.2f} s, {ours.peak_mb:.0f} MB"
        if seed.suffix == ".raw":
            theirs = echopype(paths)
            line += f"; echopype {theirs.seconds:.1f} s, {theirs.peak_mb:,.0f} MB"
            line += f": {theirs.seconds / ours.seconds:.1f} times as long"
        print(line)
    small = [simulated(folder, "ek60", length_m=100)]
    cold, warm = (process(small, NUMBA_CACHE_DIR=str(folder / "numba")) for _ in range(2))
    print(f"  a tiny file {warm.seconds:.2f} s; {cold.seconds - warm.seconds:.0f} s more on the")
    print(f"  first run ever, which compiles, in {cold.peak_mb:.0f} MB")


def memory(folder):
    print("One file of 2 GB.")
    for name in ("ek60", "dt4"):
        cost = process(repeat(simulated(folder, name), folder / "raw", megabytes=2000))
        print(f"  simulated {name.upper()}: {cost.seconds:.1f} s, {cost.peak_mb:.0f} MB")


def growth(folder):
    print("Ten times as much, over the time for once as much. CPU time of `process`, with outputs.")

    def seconds(paths):
        def work(paths):
            with tempfile.TemporaryDirectory() as cache:
                echodrop.process(paths, out=Path(cache, "out"), cache=cache, workers=1)

        return cpu_s(work, paths)

    cases = {
        "pings": lambda n: ({}, {"megabytes": 50 * n}),
        "files": lambda n: ({"length_m": 100}, {"megabytes": 1, "files": 20 * n}),
        "schools": lambda n: ({"schools_per_km": 3 * n}, {"megabytes": 100}),
        "fish": lambda n: ({"singles_per_m2": 0.01 * n}, {"megabytes": 100}),
    }
    for name, case in cases.items():
        once, tenfold = (
            seconds(repeat(simulated(folder, "ek60", **scene), folder / "raw", **size))
            for scene, size in (case(1), case(10))
        )
        print(f"  {name}: {tenfold / once:.1f} ({once:.2f} s to {tenfold:.2f} s)")


def workers(folder):
    print("A minute's work or more, by one worker and by two. Wall time of the whole command.")
    for name, seed in seeds(folder).items():
        if name not in ("simulated EK60", "real DT4"):
            continue
        with tempfile.TemporaryDirectory() as raw:
            paths = repeat(seed, raw, megabytes=100, files=140 if "EK60" in name else 110)
            if hasattr(os, "sync"):
                os.sync()  # or the system would still be writing them
            one, two = (process(paths, workers=count) for count in (1, 2))
        print(
            f"  {name}, {len(paths)} files of 100 MB: {one.seconds:.0f} s and {two.seconds:.0f} s, "
            f"{one.seconds / two.seconds:.2f} times as fast; largest process {two.peak_mb:.0f} MB"
        )


def rerun(folder):
    echodrop.simulate(folder / "survey", transects=595, transect_length_m=40)
    run = ["-m", "echodrop", "run", folder / "survey/survey.toml", "--cache", folder / "cache"]
    run += ["--out", folder / "out", "--pass", 1, "--workers", 1]
    first, second = timed(*run), timed(*run, "--b20", -67.7, "--covariance", "full")
    print(
        f"`run` on 595 short transects: {first.seconds:.1f} s, and {second.seconds:.1f} s again "
        "with another b20 and covariance rule, report included"
    )


PARTS = {part.__name__: part for part in (stage, command, memory, growth, workers, rerun)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", echodrop.EchodropWarning)
    sys.stdout.reconfigure(line_buffering=True)
    for chosen in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[chosen](Path(scratch))
