"""Time and memory of the join, for one million pings and for ten million.

python -m tests.benchmarks.joining
"""

import os
import tracemalloc

import numpy as np

from echodrop.acoustics import AcousticSettings, Part, join
from echodrop.physics.pings import Fixes
from tests.acoustics.water import START_NS, Sounder, loose_fish, part, record, school

FILE_S = 500


def one_file():
    """The arrays of 2,000 pings with five schools, on a boat that heads north."""
    rng = np.random.default_rng(0)
    sounder = Sounder(length_m=2 * FILE_S, spacing_m=0.5)
    fish = [
        loose_fish(rng, sounder, 0.03),
        *(school(rng, sounder, x, 20) for x in range(0, 999, 200)),
    ]
    seconds = np.arange(FILE_S)
    fixes = Fixes(START_NS + seconds * 10**9, 2 * seconds / 111e3, np.full(FILE_S, -124.0))
    return part(record(rng, sounder, np.hstack(fish)), fixes=fixes).arrays


def parts(arrays, files):
    """Two channels that run on through every file: the longest recording there could be."""
    for number in range(files):
        moved = {
            "ping_time_ns": arrays["ping_time_ns"] + number * FILE_S * 10**9,
            "fix_time_ns": arrays["fix_time_ns"] + number * FILE_S * 10**9,
            "fix_latitude": arrays["fix_latitude"] + number * 2 * FILE_S / 111e3,
        }
        for khz in (38.0, 201.0):
            yield Part(f"{number}.raw", f"{khz:g}", khz, arrays | moved)


def main():
    arrays, settings = one_file(), AcousticSettings()
    join(parts(arrays, 1), settings, integrate_khz=38)
    for files in (250, 2500):
        started = os.times()
        result = join(parts(arrays, files), settings, integrate_khz=38)
        user_s, system_s = np.subtract(os.times(), started)[:2]
        sizes = ", ".join(f"{len(getattr(result, n)):,} {n}" for n in ("pings", "schools", "fish"))
        del result
        tracemalloc.start()
        join(parts(arrays, files), settings, integrate_khz=38)
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        cost = f"{user_s:.1f} s and {system_s:.1f} s of system time, at most {peak_mb:,.0f} MB"
        print(f"{sizes}: {cost}", flush=True)


if __name__ == "__main__":
    main()
