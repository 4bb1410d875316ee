"""Writes the simulated catch and CPUE beside this file: no real fishery.

The stock is Fox's, with r = 0.1, and is scaled to end at the sample survey's true biomass.
"""

from pathlib import Path

import numpy as np
import pandas as pd

here = Path(__file__).parent
rng = np.random.default_rng(1)
years = np.arange(1970, 2022)
rate = np.interp(years, [1970, 1992, 2005, 2021], [0.01, 0.14, 0.09, 0.06])
rate *= rng.lognormal(0, 0.15, len(years))
depletion = [0.95]
for h in rate[:-1]:
    p = depletion[-1]
    depletion.append(p * (1 - 0.1 * np.log(p) - h) * rng.lognormal(0, 0.05))

truth = pd.read_csv(here.parent / "truth.csv")
surveyed = truth[(truth["pass"] == 1) & (truth["species"] == "Black Rockfish")]
k_t = surveyed["biomass_t"].sum() / depletion[-1]
biomass_t = k_t * np.array(depletion)
catch_t = rate * biomass_t * rng.lognormal(0, 0.1, len(years))
cpue = biomass_t / 1000 * rng.lognormal(0, 0.2, len(years))

tables = {
    "catch": pd.DataFrame({"year": years, "catch": catch_t.round(1)}),
    "cpue": pd.DataFrame({"year": years, "value": cpue.round(2), "cv": 0.2}).iloc[15:],
}
for name, table in tables.items():
    table.to_csv(here / f"simulated_{name}.csv", index=False, lineterminator="\n")
print(f"K {k_t:.0f} t, MSY {0.1 * k_t / np.e:.0f} t, last B/B_MSY {depletion[-1] * np.e:.2f}")
