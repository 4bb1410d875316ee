"""`check` at Oregon's size and at ten times that, and how well it finds a log in another zone.

Run as ``python -m tests.benchmarks.checking``. All data are simulated, and times are CPU seconds.
The raw files are tiny, so this measures the cost of each file and row, not that of reading a disk.
"""

import sys
import tempfile
import time
import tracemalloc
import warnings
from collections import Counter
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np

import echodrop
from echodrop.survey import outline
from echodrop.survey.checks import offsets, timing
from echodrop.survey.checks.findings import Boat, Findings
from echodrop.survey.course import Course, seconds
from tests.survey.cruises import Helm

OREGON = 447  # With the second pass, 596 transects.
SMALL = {"transect_length_m": 60, "ping_spacing_m": 4, "depth_m": 12}


def cpu_s(call, *args, **options):
    start = time.process_time()
    call(*args, **options)
    return time.process_time() - start


def measure(folder, transects):
    echodrop.simulate(folder, transects=transects, **SMALL)
    survey, cache = folder / "survey.toml", folder / "cache"
    # In one process, so that all the work is counted.
    with mock.patch.object(outline, "default_workers", return_value=1):
        first_s, again_s = (cpu_s(echodrop.check, survey, cache=cache) for _ in range(2))
    tracemalloc.start()
    echodrop.check(survey, cache=cache)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    rows = [len((folder / f"{n}.csv").read_text().splitlines()) - 1 for n in ("drops", "lengths")]
    print(
        f"{len(list((folder / 'raw').iterdir())):,} transects and files, {rows[0]:,} drops, "
        f"{rows[1]:,} lengths: first {first_s:.2f} s, again {again_s:.2f} s, {peak_mb:.0f} MB"
    )
    return np.array([first_s, again_s, peak_mb])


def second_run(folder):
    survey, cache, opened = folder / "survey.toml", folder / "cache", []
    first_s = cpu_s(echodrop.run, survey, cache=cache, workers=1, out=folder / "results")
    sys.addaudithook(
        lambda event, args: event == "open" and str(args[0]).endswith(".dt4") and opened.append(1)
    )
    again_s = cpu_s(echodrop.run, survey, cache=cache, workers=1, out=folder / "results")
    print(f"run: first {first_s:.1f} s, again {again_s:.1f} s, opening {len(opened)} raw files")


def verdict(helm, course, shift_h, rng):
    """What is said of a log that is typed to the minute, and is off by some hours."""
    log = helm.log(shift_h)
    start_s, end_s = (
        seconds(log[key]) + rng.uniform(-30, 30, len(log)) for key in ("start", "end")
    )
    rows = log.assign(start_s=start_s, end_s=end_s)
    boat = Boat(SimpleNamespace(name=""), [], course, rows)
    found, silent = Findings(), not course.pinging.within_s(start_s, end_s).any()
    with mock.patch.object(offsets, "remedy", return_value=""):
        timing._check_offsets(SimpleNamespace(source=str), boat, found, silent=silent)
    texts = found.errors + [note.text for note in found.notes]
    if not texts:
        return "nothing"
    right = f"but {offsets.shift_text(round(-3600 * shift_h))}" in texts[0]
    return ("error" if found.errors else "warning") + ("" if right else ", another offset")


def zones(cruises=50):
    print("A sounder left on all day:")
    for lines in (4, 10, 40):
        helms = [Helm(seed).ladder(lines) for seed in range(cruises)]
        courses = [Course.of([helm.outline()]) for helm in helms]
        for shift_h in (0, -0.1, -1, -7):
            rng = np.random.default_rng(0)
            said = Counter(
                verdict(*pair, shift_h, rng) for pair in zip(helms, courses, strict=True)
            )
            print(f"  {lines} transects, log off by {shift_h} h: {dict(said)}")


def main():
    warnings.simplefilter("ignore", echodrop.EchodropWarning)
    zones()
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch, "warm-up"), 4)
        one, ten = (measure(Path(scratch, str(times)), OREGON * times) for times in (1, 10))
        print("Ten times the size: first x{:.1f}, again x{:.1f}, memory x{:.1f}".format(*ten / one))
        second_run(Path(scratch, "1"))


if __name__ == "__main__":
    main()
