"""The production model against the Deep 7 assessment, its speed, and its coverage.

python -m tests.benchmarks.assessment [STOCKS]    # simulated stocks for each case; 100 by default
"""

import os
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import echodrop
from tests.assessment.stocks import (
    TABLE_12,
    against_deep7,
    simulate_stock,
    truth_ranks,
    write_deep7,
)


def deep7(published):
    with tempfile.TemporaryDirectory() as scratch:
        model, out = write_deep7(published, Path(scratch)), Path(scratch) / "out"
        wall, cpu = time.perf_counter(), time.process_time()
        echodrop.assess_production(model, out=out)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        parameters = pd.read_csv(out / "parameters.csv", index_col=0)
        tables = [pd.read_csv(out / f"{name}.csv") for name in ("trajectory", "projection")]
        again = time.perf_counter()
        refits = echodrop.assess_production(model, retrospective=5, sensitivity=["q"])
        again = (time.perf_counter() - again) / 7
    ess = parameters.at["K", "ess"]
    print(f"Deep 7 on {os.cpu_count()} cores, with imports, compilation and the report:")
    print(f"  {wall:.0f} s ({cpu:.0f} CPU s) for {ess:,.0f} effective draws of K")
    print(
        f"  a further fit takes {again / wall:.2f} of that; largest R-hat "
        f"{parameters.rhat.max():.4f}"
    )
    for name, paper in TABLE_12.items():
        ours = parameters.at[name, "median"]
        print(f"  {name}: {ours:.4g} against {paper} ({ours / paper - 1:+.1%})")
    labels = "biomass against Table 15", "reported catch at 25-50% against Table 17"
    for label, ratios in zip(labels, against_deep7(published, *tables), strict=True):
        print(f"  {label}: {ratios.min() - 1:+.1%} to {ratios.max() - 1:+.1%}")
    print(refits["mohns_rho"].to_dataset().to_pandas().round(3).to_string(index=False))
    sensitivity = refits["sensitivity"].to_dataset().to_pandas()
    print(sensitivity[["scenario", "K", "MSY", "biomass"]].round(3).to_string(index=False))


def coverage(count):
    from echodrop.assessment.production.sampler import sample

    cases = {
        "absolute survey": (True, True),
        "relative indices": (False, True),
        "relative, log-uniform q": (False, False),
    }
    rows = {}
    for label, (absolute, uniform) in cases.items():
        ranks = []
        for seed in range(count):
            stock, truth = simulate_stock(np.random.default_rng(seed), absolute=absolute)
            stock = replace(stock, uniform_catchability=uniform)
            ranks.append(truth_ranks(sample(stock, chains=2, draws=400, seed=seed), truth))
        rows[label] = (pd.DataFrame(ranks) - 0.5).abs().lt(0.475).mean() * 100
    error = 100 * np.sqrt(0.95 * 0.05 / count)
    print(f"Percent of {count} simulated stocks inside the 95% interval (SE {error:.1f}):")
    print(pd.DataFrame(rows).T.round(1).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", echodrop.EchodropWarning)
    reference = os.environ.get("ECHODROP_REFERENCE", Path(__file__).parents[3] / "shared")
    if (Path(reference) / "published").is_dir():
        deep7(Path(reference) / "published")
    else:
        print("Deep 7 is left out: set ECHODROP_REFERENCE to the folder that holds published/.")
    if stocks := int(sys.argv[1]) if len(sys.argv) > 1 else 100:
        coverage(stocks)
