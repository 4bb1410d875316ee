"""Deep 7 as a model file, and simulated stocks whose truth is known."""

import numpy as np
import pandas as pd

from echodrop.assessment.production.stock import Index, Lognormal, Stock

DEEP7 = """\
[catch]
file = "catch.csv"       # year, catch
cv = 0.13

[[index]]
name = "fishery"
file = "cpue.csv"        # year, value, cv
extra_variance = true

[[index]]
name = "survey"
file = "survey.csv"

[priors]                 # lognormal
r = { median = 0.096, cv = 0.66 }
K = { median = 9.2, cv = 1.0 }
psi = { median = 0.75, cv = 0.5 }
bmsy_k = { median = 0.329, cv = 0.2 }   # the CV is that of the shape m
"""
TABLE_12 = {"K": 20.01, "r": 0.090, "B_MSY": 6.539, "MSY": 0.709, "m": 0.800, "psi": 0.878}
"""Syslo et al. (2024): medians, in million lb."""
UNREPORTED_RATIO = 1.09  # their section 2.8


def write_deep7(published, folder, extra=""):
    """The published catches [million lb] and indices, with the model file."""
    catch, cpue, survey = (
        pd.read_csv(published / f"deep7_{name}.csv")
        for name in ("total_catch_klb", "cpue", "survey_mlb")
    )
    tables = {
        "catch": {"year": catch.year, "catch": catch.total / 1000},
        "cpue": {"year": cpue.year, "value": cpue.cpue, "cv": cpue.se / cpue.cpue},
        "survey": {"year": survey.year, "value": survey.model_based, "cv": survey.model_cv},
    }
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    (folder / "model.toml").write_text(DEEP7 + extra, encoding="utf-8")
    return folder / "model.toml"


def against_deep7(published, trajectory, projection):
    """Our biomass over Table 15's, and our reported catch at 25 to 50% risk over Table 17's."""
    table_15 = pd.read_csv(published / "deep7_trajectory_result.csv")
    table_17 = pd.read_csv(published / "deep7_projection_result_mlb.csv", index_col=0).loc[0.25:]
    ours = projection.pivot(index="p_overfishing", columns="year", values="catch")
    ours = ours.loc[table_17.index, table_17.columns.astype(int)] / (1 + UNREPORTED_RATIO)
    return (
        trajectory.biomass / table_15.biomass_mlb
    ).to_numpy(), ours.to_numpy() / table_17.to_numpy()


PRIORS = {
    "r": Lognormal(0.2, 0.4),
    "k": Lognormal(1000, 0.5),
    "m": Lognormal(1.4, 0.2),
    "psi": Lognormal(0.8, 0.15),
}


def simulate_stock(rng, *, years=40, absolute=False):
    """A stock drawn from PRIORS, and its truth. The dynamics are equation 5, written out afresh.

    Fishing rises to a random peak and falls back. A CPUE series has a CV of 0.2 in every year,
    and a survey has 0.15 in every third one of the last twelve.
    """
    r, k, m, psi = (p.median * rng.lognormal(0, p.log_sd) for p in PRIORS.values())
    sd, peak = rng.uniform(0.04, 0.12), rng.uniform(0.08, 0.25)
    rate = peak * np.interp(np.arange(years), [0, 0.6 * years, years], [0.1, 1, 0.4])
    rate *= rng.lognormal(0, 0.15, years)
    biomass = [psi * k * rng.lognormal(0, sd)]
    for h in rate[:-1]:
        b = biomass[-1]
        biomass.append(
            (b + r / (m - 1) * b * (1 - (b / k) ** (m - 1)) - h * b) * rng.lognormal(0, sd)
        )
    biomass, at = np.array(biomass), np.arange(years)
    indices = []
    for name, seen, error, q in (("cpue", at, 0.2, 0.01), ("survey", at[-12::3], 0.15, 1.0)):
        values = q * rng.lognormal(0, 0.2) * biomass[seen] * rng.lognormal(0, error, len(seen))
        prior = Lognormal(1.0, 0.2) if absolute and name == "survey" else None
        indices.append(
            Index(name, 1960 + seen, values, np.full(len(seen), error), catchability=prior)
        )
    catch = rate * biomass * rng.lognormal(0, 0.1, years)
    b_msy = k * m ** (-1 / (m - 1))
    truth = {
        "r": r, "K": k, "MSY": r / m * b_msy, "B_MSY": b_msy, "biomass": biomass[-1],
        "b_over_bmsy": biomass[-1] / b_msy, "h_over_hmsy": rate[-1] / (r / m),
    }  # fmt: skip
    return Stock(1960 + at, catch, np.full(years, 0.1), tuple(indices), **PRIORS), truth


def truth_ranks(fit, truth):
    """The share of the draws that lie below each true value."""
    from echodrop.assessment.production.summary import parameter_draws, status_draws

    draws = parameter_draws(fit, 1) | {k: a[:, -1] for k, a in status_draws(fit, 1).items()}
    return {name: np.mean(draws[name] < value) for name, value in truth.items()}
