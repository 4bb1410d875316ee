"""Simulated surveys at the level of tables, with known truth and no raw files.

Nothing here calls the code under test: the truth comes from the populations that are drawn from.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from echodrop.estimation import PassData

REGIONS = {"North": 0.4, "Central": 0.2, "South": 0.4}  # shares of the effort
REGION_DENSITY = {"North": 0.6, "Central": 0.1, "South": 1.5}
# Area in each region [m2], fish per m2 in schools, and the chance that a line crosses it.
HABITATS = {"rock": (6e7, 0.05, 0.8), "gravel": (2e7, 0.01, 0.25), "sand": (4e8, 0.001, 0.7)}
SINGLES, WITHIN, BACKGROUND = 0.15, 0.2, 0.1  # relative to the schools
B20_DB, WEIGHT_A, WEIGHT_B = -68.3775, 2.5e-5, 2.9
DROP_SD_CM, FISH_SD_CM = 2.0, 4.0
FOOTPRINT_M2, FRAMES = 6.0, 10


class Survey(NamedTuple):
    data: PassData
    truth: pd.DataFrame
    """number and biomass_t, indexed by species and region ("all" for their sum)."""


def _skewed(rng, cv, size, shape="lognormal"):
    """Positive values with a mean of 1."""
    if shape == "gamma":
        return rng.gamma(cv**-2, cv**2, size)
    variance = np.log1p(cv**2)
    return rng.lognormal(-variance / 2, np.sqrt(variance), size)


def _mean_power(mean_cm, power):
    """The mean of L^power over a species' normal length distribution."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    lengths = mean_cm[:, None] + np.hypot(DROP_SD_CM, FISH_SD_CM) * nodes
    return lengths**power @ weights / weights.sum()


def _places(rng, count):
    """Lines or drops spread over the regions, at least two in each."""
    sizes = np.maximum(np.round(count * np.array(list(REGIONS.values()))).astype(int), 2)
    sizes[0] += count - sizes.sum()
    region = np.repeat(np.arange(len(REGIONS)), sizes)
    return pd.DataFrame(
        {
            "region": np.array(list(REGIONS))[region],
            "latitude": 46 - 1.3 * (region + rng.random(count)),
            "longitude": -124.1,
        }
    )


def _density(table):
    habitat = table["habitat"].map({name: row[1] for name, row in HABITATS.items()})
    return (habitat * table["region"].map(REGION_DENSITY)).to_numpy(float)


def _units(rng, transects, cv, shape, section_m2):
    lines = _places(rng, transects).assign(unit=[f"T{i + 1}" for i in range(transects)])
    crosses = rng.random((transects, len(HABITATS))) < [row[2] for row in HABITATS.values()]
    crosses[~crosses.any(axis=1), 0] = True
    crosses[lines.groupby("region").head(2).index] = True
    line, habitat = np.nonzero(crosses)
    units = lines.iloc[line].assign(habitat=np.array(list(HABITATS))[habitat])
    # A line's habitats and components rise and fall together; the parts multiply to a CV of `cv`.
    part = np.sqrt(np.sqrt(1 + cv**2) - 1)
    level = _skewed(rng, part, transects, shape)[line] * _skewed(rng, part, len(line), shape)
    fish = _density(units) * level
    return units.reset_index(drop=True).assign(
        distance_m=rng.uniform(300, 3000, len(line)),
        sa_above=fish * section_m2,
        sa_within=WITHIN * fish * section_m2 * _skewed(rng, 0.5, len(line)),
        singles_per_m2=SINGLES * fish * _skewed(rng, 0.5, len(line)),
    )


def _cameras(rng, count, names, shares, mean_cm):
    drops = _places(rng, count).assign(drop=[f"D{i + 1}" for i in range(count)])
    order = drops.groupby("region").cumcount().to_numpy()
    drops = drops.assign(
        habitat=np.array(list(HABITATS))[order % 3],
        forward_ok=True,
        down_ok=True,
        footprint_m2=FOOTPRINT_M2,
        down_frames=FRAMES,
        background=(order < 6) | (rng.random(count) < 0.3),
    )
    size = (count, len(names))
    forward = rng.poisson(40 * shares * _skewed(rng, 1, (count, 1)) * _skewed(rng, 0.7, size))
    seen_m2 = FOOTPRINT_M2 * FRAMES
    down = rng.poisson(
        BACKGROUND * seen_m2 * _density(drops)[:, None] * shares * _skewed(rng, 1, size)
    )
    ids, parts = drops["drop"].to_numpy(), []
    for camera, counts in (("forward", forward), ("down", down)):
        at, kind = np.nonzero(counts)
        columns = {"drop": ids[at], "camera": camera, "species": names[kind]}
        parts.append(pd.DataFrame(columns | {"count": counts[at, kind] * 1.0, "metric": "sum"}))
    measured = np.where(forward > 0, np.maximum(rng.binomial(forward, 0.15), 1), 0)
    at, kind = (np.repeat(index, measured[measured > 0]) for index in np.nonzero(measured))
    length_cm = rng.normal(mean_cm, DROP_SD_CM, size)[at, kind] + rng.normal(0, FISH_SD_CM, len(at))
    lengths = pd.DataFrame({"drop": ids[at], "species": names[kind], "length_cm": length_cm})
    return drops, pd.concat(parts, ignore_index=True), lengths


def survey(
    seed=0,
    *,
    transects=595,
    drops=496,
    species=2,
    cv=1.25,
    shape="lognormal",
    error_db=0.0,
    name="1",
):
    """A survey of three regions and three habitats, by default of Oregon's size.

    `cv` is that of school density among a stratum's transects. `error_db` is what the true b20 and
    the calibration add to the backscatter that the published mean b20 would give.
    """
    rng = np.random.default_rng(seed)
    names = np.array(["Black Rockfish", "Blue Rockfish", *(f"Species {i}" for i in range(3, 100))])
    names, shares = names[:species], 0.6 ** np.arange(species)
    shares, mean_cm = shares / shares.sum(), np.linspace(38, 30, species)
    section_m2 = 10 ** ((B20_DB + error_db) / 10) * shares @ _mean_power(mean_cm, 2)
    strata = pd.DataFrame(
        [(region, habitat, row[0]) for region in REGIONS for habitat, row in HABITATS.items()],
        columns=["region", "habitat", "area_m2"],
    )
    curves = pd.DataFrame({"species": names, "a": WEIGHT_A, "b": WEIGHT_B})
    units = _units(rng, transects, cv, shape, section_m2)
    data = PassData(name, units, *_cameras(rng, drops, names, shares, mean_cm), strata, curves)

    fish = (1 + SINGLES + WITHIN + BACKGROUND) * _density(strata) * strata["area_m2"]
    totals = {**fish.groupby(strata["region"]).sum(), "all": fish.sum()}
    tonnes_each = WEIGHT_A * _mean_power(mean_cm, WEIGHT_B) / 1000
    truth = pd.DataFrame(
        [
            (names[i], region, total * shares[i], total * shares[i] * tonnes_each[i])
            for i in range(species)
            for region, total in totals.items()
        ],
        columns=["species", "region", "number", "biomass_t"],
    )
    return Survey(data, truth.set_index(["species", "region"]))
