"""NOAA's Hawaii camera tables (BFISH) as an illustration: depth bands stand in for their strata.

python -m tests.indices.hawaii BFISH_FOLDER OUT
"""

import sys
from pathlib import Path

import pandas as pd

from echodrop import index_survey
from tests.indices.simulated import write

MAPPING = """
[counts]
columns = {sample = "DROP_CD", species = "SPECIES_CD", count = "MAXN"}
constants = {metric = "maxn"}
failed = {SPECIES_CD = ["DARK"], DATA_TYPE = ["too dark*"]}
[lengths]
columns = {sample = "DROP_CD", species = "SPECIES_CD", length_cm = "MEAN_MM"}
"""
# Summed from Table 1 of Ault et al. (2018). No camera went deeper than 300 m in most years.
STRATA = {"stratum": ["75-200 m", "200-300 m"], "units": [11_202, 6_549]}


def options(source, folder):
    """The arguments of `index_survey` for opakapaka. Counts and lengths are read unedited."""
    drops = pd.read_csv(source / "CAM_SAMPLE.csv").query("BFISH.str.endswith('F')")
    depth_m = drops.groupby(["BFISH", "PSU"]).OFFICIAL_DEPTH_M.transform("mean")
    samples = pd.DataFrame(
        {"year": drops.BFISH.str[6:10], "drop": drops.DROP_CD, "unit": drops.PSU}
    )
    samples["stratum"] = pd.cut(depth_m, [0, 200, 300], labels=STRATA["stratum"])
    # These tables give an empty drop a row, so a drop with none was not read.
    samples["forward_ok"] = drops.DROP_CD.isin(pd.read_csv(source / "CAM_MAXN.csv").DROP_CD)
    (folder / "mapping.toml").write_text(MAPPING)
    paths = write(
        folder, samples=samples, strata=STRATA, length_weight={"a": [2.311e-5], "b": 2.928}
    )
    return paths | {
        "counts": source / "CAM_MAXN.csv",
        "lengths": source / "CAM_LENGTHS.csv",
        "mapping": folder / "mapping.toml",
        "value": "PRFI",
        "exploited_cm": 37,
        "cell_area_m2": 250_000,
        "radius_m": 20.2,
    }


if __name__ == "__main__":
    source, out = map(Path, sys.argv[1:])
    out.mkdir(parents=True, exist_ok=True)
    index = index_survey(**options(source, out), out=out)
    print(index[["year", "n", "estimate", "cv", "mean_length_cm", "exploited_biomass_t"]])
