"""The indices on simulated data: a large standardization, and how often intervals hold the truth.

python -m tests.benchmarks.standardize [large | trend | survey] [TRIALS]
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from echodrop import index_standardize, index_survey
from tests.indices.simulated import STRATA, camera_survey, fishery, write

MODEL = {
    "value": "catch_kg",
    "effort": "hours",
    "factor": ["area", "quarter"],
    "continuous": ["wind_kt"],
    "random": ["fisher", "area:year"],
    "standard_gear": "medium",
}
# What the fishery is like, and how the model differs from the one above.
CASES = {
    "lognormal": ({}, {}),
    "gamma": ({"family": "gamma"}, {"family": "gamma"}),
    "skill rises in a step": ({"step": True}, {}),
    "--no-turnover": ({}, {"turnover": False}),
}


def trial(folder, seed, fleet, model):
    """One fishery's errors. A trend's is in the fitted change from the first year to the last."""
    records, areas, truth = fishery(seed, **fleet)
    index = index_standardize(**write(folder, samples=records, areas=areas), **MODEL | model)
    time = np.linspace(0, 1, len(truth))
    large = index.attrs["fishing_power"][0]
    return {
        "raw trend": np.polyfit(time, np.log(index.nominal / truth.estimate), 1)[0],
        "trend": np.polyfit(time, np.log(index.estimate / truth.estimate), 1)[0],
        "level": np.log(index.estimate / truth.estimate).mean(),
        "covered": truth.estimate.between(index.lower, index.upper).mean(),
        "relative covered": (
            abs(index.relative - truth.relative) < 1.96 * index.relative_se
        ).mean(),
        "gear covered": large["lower"] < truth.attrs["large"] < large["upper"],
    }


def survey_trials(folder, years, sizes):
    """The share of so many simulated years in which each interval holds the truth."""
    levels = dict.fromkeys(range(1, years + 1), 1.0)
    samples, lengths, truth = camera_survey(np.random.default_rng(1), levels, sizes)
    paths = write(folder, samples=samples, lengths=lengths, strata=STRATA)
    found = {}
    for variance in ("smith", "combined"):
        index = index_survey(**paths, value="maxn", variance=variance)
        error = abs(index.mean_length_cm - truth.mean_length_cm) / index.mean_length_cm_se
        found[f"mean length, {variance}"] = (error < 1.96).mean()
        found[f"its mean SE, {variance}"] = index.mean_length_cm_se.mean()
    found["its SD"] = index.mean_length_cm.std()
    return found | {"index": truth.estimate.between(index.lower, index.upper).mean()}


def large(folder):
    import resource

    size = {"records": 200_000, "years": 75, "areas": 50, "fishers": 2_000}
    start = time.process_time()
    errors = trial(folder, 1, size, {"out": folder / "out"})
    seconds = time.process_time() - start
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    fishers = pd.read_csv(folder / "samples.csv").fisher.nunique()
    print(f"{size}, {fishers} of whom fished: {seconds:.0f} CPU s, {peak_gb:.2f} GB at most")
    print(pd.read_csv(folder / "out" / "selection.csv").to_string(), errors, sep="\n")


def main(what="large", trials="100"):
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if what == "large":
            large(folder)
        elif what == "survey":
            for sizes in ((24, 12, 14, 10), (120, 60, 70, 50)):
                print(sum(sizes), "units:", survey_trials(folder, 10 * int(trials), sizes))
        else:
            for case, (fleet, model) in CASES.items():
                rows = pd.DataFrame(
                    trial(folder, seed, fleet, model) for seed in range(int(trials))
                )
                print(
                    case, rows.astype(float).agg(["mean", "sem"]).round(3).to_string(), flush=True
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
