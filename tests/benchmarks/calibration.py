"""How well `calibrate` recovers a simulated error: python -m tests.benchmarks.calibration"""

import itertools
import tempfile
import warnings
from pathlib import Path

import pandas as pd

from echodrop import EchodropError, EchodropWarning
from echodrop.simulation import Sounder
from tests.calibration.spheres import calibrated, sphere_run, spiral, true_ts_db

SEEDS = 5
CASES = {
    "sphere alone": {},
    "60 fish, a knot and a weight": {"fish": 60, "others": {11.0: -13, 14.5: 4}},
    "noise 30 dB under the sphere": {"noise_db": -30},
    "noise 25 dB under the sphere": {"noise_db": -25},
}


def misses(stem, kind, khz, seed, *, fish=0, others=None, noise_db=None):
    """What is left of a 1.5 dB error. Levels are given from the sphere's."""
    sounder = {"format": kind, "frequencies_khz": (khz,)}
    ts_db = true_ts_db(Sounder(**sounder))[khz]
    steady = {12.0: ts_db} | {range_m: ts_db + db for range_m, db in (others or {}).items()}
    if noise_db:
        sounder["noise_db"] = ts_db + noise_db - 43.2  # 40 log 12
    path = sphere_run(stem, spiral(400), steady=steady, fish=fish, seed=seed, **sounder)
    try:
        row, _ = calibrated(path, range_m=(11.5, 12.5) if others else None)
    except EchodropError:
        return {"refused": 1}
    return {
        "refused": 0,
        "ts_db": row.ts_offset_db + 1.5,
        "sv_db": row.sv_offset_db + 1.5,
        "stated_error_db": row.sv_offset_error_db,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", EchodropWarning)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        runs = itertools.product(CASES, ("dt4", "ek60"), (38.0, 200.0), range(SEEDS))
        for number, (case, kind, khz, seed) in enumerate(runs):
            found = misses(Path(folder) / f"run{number}", kind, khz, seed, **CASES[case])
            rows.append({"case": case, "format": kind} | found)
    groups = pd.DataFrame(rows).set_index(["case", "format"]).abs().groupby(level=[0, 1])
    print(f"The largest misses, and the runs refused, of {2 * SEEDS} at 38 and 200 kHz:")
    print(groups.max().assign(refused=groups["refused"].sum()).round(3).to_string())
