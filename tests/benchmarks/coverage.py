"""How often the 95% intervals hold the truth, on simulated surveys, and how long they take.

python -m tests.benchmarks.coverage [CASE...]
"""

import sys
import time

import numpy as np
import pandas as pd

from echodrop.estimation import (
    EstimationSettings,
    UncertaintySettings,
    compare_b20,
    estimate_pass,
    resolve_b20,
    uncertainty,
)
from tests.estimation.surveys import survey

B20_SD_DB, CALIBRATION_SD_DB = 0.589, 0.5
# Surveys, transects, drops, and the range from which each draws its CV among transects.
CASES = [
    (500, 595, 496, (1, 1.5)),
    (200, 595, 496, (4, 4)),
    (200, 60, 60, (1, 1.5)),
    (200, 15, 24, (1, 1.5)),
]


def trial(seed, transects, drops, cv, *, systematic, replicates):
    """One survey's intervals beside its truth."""
    rng = np.random.default_rng([seed, 1])
    error_db = rng.normal(0, B20_SD_DB) + rng.normal(0, CALIBRATION_SD_DB)
    data, truth = survey(
        seed, transects=transects, drops=drops, cv=rng.uniform(*cv), error_db=error_db * systematic
    )
    off = {} if systematic else {"b20_sd_db": 0, "calibration_sd_db": 0}
    settings = UncertaintySettings(seed=seed, replicates=replicates, **off)
    table = uncertainty(estimate_pass(data, resolve_b20("mean", 38)), settings).table
    keys = zip(table["species"], table["region"], table["quantity"], strict=True)
    return table.assign(truth=truth.stack().loc[list(keys)].to_numpy())


def study(surveys, transects, drops, cv, *, systematic, replicates=500):
    """Every row of every survey, with whether its interval held the truth."""
    rows = pd.concat(
        trial(seed, transects, drops, cv, systematic=systematic, replicates=replicates)
        for seed in range(surveys)
    )
    return rows.assign(held=rows["truth"].between(rows["lower"], rows["upper"]))


def speed():
    """CPU time at Oregon's size with ten species, against that of the estimate itself."""
    data, b20 = survey(species=10).data, resolve_b20("mean", 38)
    uncertainty(estimate_pass(data, b20, None, EstimationSettings(composition="nearest")))
    for composition in ("pass", "nearest"):
        times = [time.process_time()]
        result = estimate_pass(data, b20, None, EstimationSettings(composition=composition))
        times.append(time.process_time())
        for step in (uncertainty, compare_b20):
            step(result)
            times.append(time.process_time())
        base, bootstrap, comparison = np.diff(times)
        print(
            f"composition by {composition}: estimate {base:.2f} s, 2,000 replicates "
            f"{bootstrap:.2f} s ({bootstrap / base:.1f}x), b20 comparison {comparison:.2f} s "
            f"({comparison / base:.1f}x)"
        )


def main(*chosen):
    speed()
    print("surveys transects drops CV       errors    number  tonnes  regions  truth above / below")
    for surveys, transects, drops, cv in [CASES[index] for index in chosen] or CASES:
        for systematic in (True, False):
            rows = study(surveys, transects, drops, cv, systematic=systematic)
            combined = rows[rows["scope"] == "combined"]
            held = combined.groupby("quantity")["held"].mean()
            print(
                f"{surveys:7} {transects:9} {drops:5} {cv!s:8} "
                f"{'all' if systematic else 'sampling':8} "
                f"{held['number']:7.1%} {held['biomass_t']:7.1%} "
                f"{rows.loc[rows['scope'] == 'region', 'held'].mean():8.1%}  "
                f"{(combined['truth'] > combined['upper']).mean():.1%} / "
                f"{(combined['truth'] < combined['lower']).mean():.1%}",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
