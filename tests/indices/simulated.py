"""Simulated surveys and fisheries with known truth. No place, boat or fish here is real.

python -m tests.indices.simulated    writes sample_data/indices
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

STRATA = pd.DataFrame(
    {
        "stratum": ["shallow rock", "shallow sand", "deep rock", "deep sand"],
        "units": [600, 1500, 400, 1500],
        "depth": ["shallow", "shallow", "deep", "deep"],
        "habitat": ["rock", "sand", "rock", "sand"],
    }
)
MEAN_COUNT = np.array([8.0, 0.8, 4.0, 0.4])
MEAN_LENGTH_CM = np.array([34.0, 30.0, 41.0, 38.0])


def camera_survey(rng, levels, sizes=(24, 12, 14, 10), measured=0.75):
    """Two drops in each unit, clumped counts, and up to five lengths from most drops with fish.

    `levels` is each year's abundance. Returns samples, lengths and the truth.
    """
    drops = []
    for year, level in levels.items():
        for h, n in enumerate(sizes):
            # The whole frame is drawn, and scaled to have exactly the true means.
            clumps, size_cm = rng.gamma(1, 1, STRATA.units[h]), rng.normal(0, 2.5, STRATA.units[h])
            size_cm += MEAN_LENGTH_CM[h] - np.average(size_cm, weights=clumps)
            chosen = rng.choice(STRATA.units[h], n, replace=False)
            density = level * MEAN_COUNT[h] * clumps[chosen] / clumps.mean()
            cells, size_cm, name = chosen + 2000 * h, size_cm[chosen], STRATA.stratum[h]
            drops += [
                (year, f"{year}-{cell}{part}", cell, name, rng.poisson(mean), cm)
                for cell, mean, cm in zip(cells, density, size_cm, strict=True)
                for part in "ab"
            ]
    samples = pd.DataFrame(drops, columns=["year", "drop", "unit", "stratum", "maxn", "cm"])
    fish = np.minimum(samples.maxn, 5) * (rng.random(len(samples)) < measured)
    own = samples.loc[samples.index.repeat(fish)]
    lengths = own[["drop"]].assign(length_cm=rng.normal(own.cm, 3.5).round(1))
    numbers = STRATA.units * MEAN_COUNT
    truth = pd.DataFrame({"year": list(levels), "estimate": list(levels.values())})
    truth["estimate"] *= numbers.sum() / STRATA.units.sum()
    truth["mean_length_cm"] = np.average(MEAN_LENGTH_CM, weights=numbers)
    return samples.drop(columns="cm"), lengths, truth


def observed_sets(rng, n=500):
    """Sets on reef or mud, which is not recorded. Returns sets, catches, and which were on reef."""
    chances = {  # on reef, on mud
        "Grouper": (0.4, 0.0),
        "Porgy": (0.7, 0.02),
        "Snapper": (0.55, 0.03),
        "Tilefish": (0.1, 0.6),
        "Shark": (0.3, 0.3),
    }
    reef = rng.random(n) < 0.5
    sets = pd.DataFrame({"sample": [f"S{i + 1}" for i in range(n)]})
    sets["depth"] = rng.choice(["shallow", "deep"], n)
    sets["hours"] = rng.gamma(4, 0.5, n).round(1) + 0.2
    catches = []
    for species, (on_reef, on_mud) in chances.items():
        caught = sets[rng.random(n) < np.where(reef, on_reef, on_mud)]
        number = 1 + rng.poisson(0.6 * caught.hours)
        catches.append(caught[["sample"]].assign(species=species, count=number))
    return sets, pd.concat(catches).sort_index(kind="stable"), reef


def _fleet(rng, records, years, areas, fishers):
    """Who fished where and how. With time the fleet moves to richer areas and changes its hooks."""
    career = max(years / 4, 4)
    middle = rng.uniform(-career / 2, years + career / 2, fishers)
    year = rng.integers(0, years, records)
    fisher = np.empty(records, int)
    for when in range(years):
        active = np.argsort(np.abs(middle - when))[: int(fishers * career / (years + career))]
        fisher[year == when] = rng.choice(active, (year == when).sum())
    time = year / max(years - 1, 1)
    home = rng.random(fishers)[fisher]
    place = (home + rng.normal(0, 0.15, records)) % 1
    area = np.minimum(areas * place ** (1.3 - 0.6 * time), areas - 1).astype(int)
    fleet = pd.DataFrame({"year": year, "area": area, "fisher": fisher})
    fleet["quarter"] = rng.integers(0, 4, records)
    fleet["large"] = rng.random(records) < 0.15 + 0.6 * time
    fleet["hours"] = (rng.gamma(6, 1, records) + 0.5).round(1)
    fleet["wind_kt"] = rng.gamma(4, 3, records).round()
    return fleet, middle / years


def fishery(seed, records=3000, years=12, areas=6, fishers=80, family="lognormal", step=False):
    """Logbooks of a stock that halves while the fleet improves. Returns records, areas and truth.

    Later fishers are better, steadily or by a `step`. Large hooks catch more, wind has no effect,
    and each area's fish vary by year. The truth is the area-weighted catch per hour on medium hooks
    of the mean fisher at the mean effort, with large hooks' fishing power in `attrs`.
    """
    rng = np.random.default_rng(seed)
    fleet, cohort = _fleet(rng, records, years, areas, fishers)
    trend = np.linspace(0.35, -0.35, years) + 0.12 * np.sin(np.arange(years) * 14 / years)
    stock = trend[:, None] + np.linspace(-0.5, 0.5, areas) + rng.normal(0, 0.12, (years, areas))
    season, size = np.array([0.15, 0.0, -0.2, 0.05]), rng.uniform(20, 100, areas).round()
    drift = 0.5 * ((cohort > 0.5) if step else cohort)[fleet.fisher]
    skill = drift - drift.mean() + rng.normal(0, 0.3, fishers)[fleet.fisher]

    def chance(eta, hours):
        return expit(-0.7 + 0.8 * eta + np.log(hours))

    eta = stock[fleet.year, fleet.area] + season[fleet.quarter] + skill + 0.25 * fleet.large
    noise = rng.lognormal(-0.245, 0.7, records)
    noise = noise if family == "lognormal" else rng.gamma(2, 0.5, records)
    caught = rng.random(records) < chance(eta, fleet.hours)
    table = pd.DataFrame({"year": 2024 - years + fleet.year, "area": "A" + fleet.area.astype(str)})
    table["quarter"], table["fisher"] = fleet.quarter + 1, "F" + fleet.fisher.astype(str)
    table["gear"] = np.where(fleet.large, "large", "medium")
    table[["hours", "wind_kt"]] = fleet[["hours", "wind_kt"]]
    table["catch_kg"] = (caught * fleet.hours * 3 * np.exp(eta) * noise).round(2)

    def index(gear):
        eta = stock[:, :, None] + season + gear
        return (chance(eta, fleet.hours.mean()) * 3 * np.exp(eta)).mean(axis=2) @ size / size.sum()

    truth = pd.DataFrame({"year": np.arange(2024 - years, 2024), "estimate": index(0.0)})
    truth["relative"] = truth.estimate / truth.estimate.mean()
    truth.attrs["large"] = index(0.25).sum() / truth.estimate.sum()
    sizes = pd.DataFrame({"area": [f"A{i}" for i in range(areas)], "size": size})
    return table.sort_values("year", kind="stable"), sizes, truth


def write(folder, **tables):
    """Save each table as CSV, and return the paths by name."""
    for name, table in tables.items():
        pd.DataFrame(table).to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
    return {name: folder / f"{name}.csv" for name in tables}


if __name__ == "__main__":
    rng = np.random.default_rng(2)
    levels = dict(zip(range(2018, 2024), (1.2, 1.1, 0.8, 0.7, 0.9, 1.0), strict=True))
    samples, lengths, truth = camera_survey(rng, levels)
    sets, catches, _ = observed_sets(rng)
    logbook, areas, rates = fishery(1)
    write(
        Path(__file__).parents[2] / "sample_data" / "indices",
        simulated_drops=samples,
        simulated_lengths=lengths,
        strata=STRATA,
        length_weight={"a": [1.6e-5], "b": [3.0]},
        truth_survey=truth.round(4),
        simulated_sets=sets.round(1),
        simulated_catches=catches,
        simulated_logbook=logbook,
        areas=areas,
        truth_logbook=rates.round(4),
    )
