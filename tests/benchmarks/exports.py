"""The route from Echoview's exports against the truth, on simulated surveys.

python -m tests.benchmarks.exports
"""

import tempfile
import time
from pathlib import Path

import pandas as pd

from tests.survey.exported import exported_survey

SEEDS = range(1, 9)


def main():
    sums, spent_s = [], 0.0
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as folder:
            survey = exported_survey(Path(folder) / "survey", seed=seed)
            start_s = time.process_time()
            found = survey.analyse().stacked("densities")
            spent_s += time.process_time() - start_s
            truth = pd.read_csv(survey.path / "truth_by_unit.csv")
        tables = {"found": found, "truth": truth}
        means = {n: t.groupby("component")["density_per_m2"].mean() for n, t in tables.items()}
        sums.append(pd.DataFrame(means))
    table = pd.concat(sums)
    ratios = (table["found"] / table["truth"]).groupby("component").agg(["min", "max"])
    totals = table.groupby("component").sum()
    print(ratios.assign(pooled=totals["found"] / totals["truth"]).round(3))
    print(f"{spent_s / len(SEEDS):.2f} CPU s for each survey")


if __name__ == "__main__":
    main()
