"""Results and model files with round numbers, typed here so that each export can be worked out."""

import pandas as pd

KEYS = {"pass": "1", "scope": "combined", "region": ""}


def write_results(folder, species=("Black",), *, biomass_t=1200.0, complete=True):
    """2,000,000 fish. CVs: total 0.5, sampling 0.3, systematic 0.4, se 0.2 and sd 0.8."""
    folder.mkdir(exist_ok=True)
    amounts = {"number": 2e6, "biomass_t": biomass_t}
    total = {"zone": "total", "complete": complete, "gap": "" if complete else "no units in South"}
    for name, value in amounts.items():
        total |= {name: value, f"{name}_se": 0.2 * value, f"{name}_sd": 0.8 * value}
    spread = {"cv": 0.5, "cv_sampling": 0.3, "cv_systematic": 0.4}
    tables = {
        "abundance": [total],
        "uncertainty": [{"quantity": q, "estimate": v, **spread} for q, v in amounts.items()],
        "length_composition": [
            {"length_cm": cm, "number": fish, "drops": 12, "bin_width_cm": 1}
            for cm, fish in {8: 1e5, 30: 4e5, 31: 6e5, 32: 7e5, 70: 2e5}.items()
        ],
    }
    for name, rows in tables.items():
        table = pd.DataFrame([KEYS | {"species": one} | row for one in species for row in rows])
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "units.csv").write_text("pass,region,start\n1,North,2021-08-10T15:00:00Z\n")
    return folder


def write_index(folder):
    """2019 and 2021 have CVs of 0.25 and 0.1, and 2020 could not be estimated."""
    folder.mkdir()
    (folder / "index.csv").write_text(
        "year,estimate,se,biomass_t,biomass_t_se,biomass_kg\n"
        "2019,4,1,800,200,2\n2020,,,,,\n2021,5,0.5,1000,100,3\n"
    )
    (folder / "length_composition.csv").write_text(
        "year,length_cm,proportion,n_units,n_fish,bin_width_cm\n"
        "2019,25,0.25,7,40,1\n2019,35,0.75,7,40,1\n"
    )
    return folder


# One sex; a bycatch fleet, discards and mean sizes before the lengths; a survey of numbers.
SMALL_MODEL = """\
#V3.30 -9999 in a comment
2000 # start
2022
1
12
2
1
1 # sexes
20
1
3
1 -1 1 1 0 Hook
2 -1 1 1 0 Bycatch
3 1 1 1 0 Camera
2 1 1 0 0 0
2000 1 1 10 0.01
-9999 0 0 0 0
1 1 0 0
2 1 -1 0
3 0 0 0
2018 7 3 11 0.1
-2021 7 3 12 0.1
2022 7 3 13 0.1
2021 7 1 14 0.1
-9999 1 1 1 1
1
1 1 0
2021 7 1 5 0.1
-9999 0 0 0 0
1
30
2021 7 3 0 1 33 0.1
-9999 0 0 0 0 0 0
1
1
0 0.001 0 0 0 0 1
0 0.001 0 0 0 0 1
0 0.001 0 0 0 0 1
3
20 30.5 40
2021 7 3 0 0 99
  1 2 3
2021 7 1 0 0 50 4 5 6
-9999 0 0 0 0 0 0 0 0
0 # ages
999
"""
