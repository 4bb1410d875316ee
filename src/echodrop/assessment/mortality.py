"""Mortality from a length composition, and the cohort model of Ault et al. (2018)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import exprel
from scipy.stats import t as student

from echodrop.assessment.life_history import LIFESPAN_RULES, LifeHistory
from echodrop.assessment.per_recruit import weight_years
from echodrop.errors import EchodropError, Note


@dataclass(frozen=True)
class Composition:
    """Amounts in length classes of one width, in rising order and spread evenly within each."""

    lower_cm: np.ndarray
    width_cm: float
    amount: np.ndarray

    def above(self, length_cm: float) -> tuple[np.ndarray, np.ndarray]:
        """The mean length [cm] and the amount of the part of each class above a length."""
        upper_cm = self.lower_cm + self.width_cm
        lower_cm = np.clip(length_cm, self.lower_cm, upper_cm)
        return (lower_cm + upper_cm) / 2, self.amount * (upper_cm - lower_cm) / self.width_cm

    def mean_above(self, length_cm: float) -> tuple[float, float]:
        """The mean and SD [cm] of the lengths above `length_cm`."""
        middle_cm, amount = self.above(length_cm)
        if amount.sum() <= 0:
            raise EchodropError(f"No fish is longer than the length at entry, {length_cm:g} cm.")
        mean = np.average(middle_cm, weights=amount)
        return mean, np.sqrt(np.average((middle_cm - mean) ** 2, weights=amount))


def beverton_holt_z(mean_cm: float, *, entry_cm: float, linf_cm: float, k: float) -> float:
    """Z [1/year] = K (L∞ - mean) / (mean - Lc), for fish with no oldest age."""
    return k * (linf_cm - mean_cm) / (mean_cm - entry_cm)


def _expected_mean_cm(z: float, entry_cm: float, linf_cm: float, k: float, years: float) -> float:
    return linf_cm - (linf_cm - entry_cm) * exprel(-(z + k) * years) / exprel(-z * years)


def ehrhardt_ault_z(
    mean_cm: float, *, entry_cm: float, linf_cm: float, k: float, years: float
) -> float:
    """Z [1/year] from the mean length of the exploited phase, which lasts `years`.

    This is equation 3 of Ault et al. (2018), solved as the Z whose expected mean length is the one
    seen: in that form it has no false root at zero. NaN if no positive Z gives the mean [cm].
    """
    if not entry_cm < mean_cm < _expected_mean_cm(0, entry_cm, linf_cm, k, years):
        return np.nan
    most = 2 * beverton_holt_z(mean_cm, entry_cm=entry_cm, linf_cm=linf_cm, k=k)
    return brentq(lambda z: _expected_mean_cm(z, entry_cm, linf_cm, k, years) - mean_cm, 0, most)


def wetherall(lengths: Composition, entry_cm: float) -> tuple[float, float]:
    """L∞ [cm] and Z/K from the regression of mean length above a cut-off on that cut-off.

    The cut-offs are the lower edges of the occupied classes from `entry_cm` up, each weighted by
    the number above it. Both are NaN with under four classes, or a slope outside 0 to 1.
    """
    used = (lengths.lower_cm >= entry_cm - 1e-9) & (lengths.amount > 0)
    cut_cm, number = lengths.lower_cm[used], lengths.amount[used]
    if len(cut_cm) < 4:
        return np.nan, np.nan
    above = np.cumsum(number[::-1])[::-1]
    mean_cm = np.cumsum((number * (cut_cm + lengths.width_cm / 2))[::-1])[::-1] / above
    slope, intercept = np.polyfit(cut_cm, mean_cm, 1, w=np.sqrt(above))
    return (intercept / (1 - slope), slope / (1 - slope)) if 0 < slope < 1 else (np.nan, np.nan)


def _exploited_years(life: LifeHistory) -> float:
    (oldest,) = life.need("max_age_years")
    years = oldest - float(life.age_years(life.stage_cm("entry")))
    if years <= 0:
        raise EchodropError(
            f"{life.source}: fish reach only {life.length_cm(oldest):.4g} cm by max_age_years, "
            f"less than the length at entry, {life.stage_cm('entry'):.4g} cm. Check the growth."
        )
    return years


def scaled_cohort(
    life: LifeHistory, *, z: float, mortality: float, catch_t: float
) -> dict[str, float]:
    """The equilibrium stock whose yearly catch is `catch_t` [t] at total mortality `z` [1/year].

    Recruits at age 0 die at `mortality` until entry and at `z` from then to the oldest age.
    Abundance and biomass [t] are the exploited phase's averages over the year.
    """
    linf_cm, k, a, b, oldest = life.need(
        "linf_cm", "k_per_year", "weight_a", "weight_b", "max_age_years"
    )
    entry_cm, years = life.stage_cm("entry"), _exploited_years(life)
    first, last = (
        weight_years(x / linf_cm, z, k=k, b=b) for x in (entry_cm, life.length_cm(oldest))
    )
    tonnes_per_entrant = a * linf_cm**b / 1000 * (first - np.exp(-z * years) * last)
    biomass_t = catch_t / (z - mortality)
    entrants = biomass_t / tonnes_per_entrant
    return {
        "abundance": entrants * years * exprel(-z * years),
        "biomass_t": biomass_t,
        "recruits": entrants * np.exp(mortality * max(oldest - years, 0)),
    }


def fitted_lengths(life: LifeHistory, z: float, lengths: Composition | None) -> pd.DataFrame:
    """The cohort model's share of the exploited phase in each class, beside the observed share."""
    linf_cm, k, oldest = life.need("linf_cm", "k_per_year", "max_age_years")
    entry_cm = life.stage_cm("entry")
    width_cm = max(lengths.width_cm, 1.0) if lengths else 1.0
    origin_cm = lengths.lower_cm[0] if lengths else 0.0
    top_cm = max(linf_cm, lengths.lower_cm[-1] + width_cm if lengths else 0)
    steps = np.arange(
        (entry_cm - origin_cm) // width_cm, np.ceil((top_cm - origin_cm) / width_cm) + 1
    )
    edges_cm = origin_cm + width_cm * steps
    reached_cm = np.clip(edges_cm, entry_cm, life.length_cm(oldest))
    alive = -np.diff(((linf_cm - reached_cm) / (linf_cm - entry_cm)) ** (z / k))
    table = pd.DataFrame(
        {"length_cm": edges_cm[:-1], "width_cm": width_cm, "predicted": alive / alive.sum()}
    )
    if lengths:
        seen = -np.diff([lengths.above(max(edge, entry_cm))[1].sum() for edge in edges_cm])
        table["observed"] = seen / seen.sum()
    return table


def _total_mortality(life: LifeHistory, means_cm: np.ndarray) -> dict[str, np.ndarray]:
    """Z by each method at a mean length and at its limits, or an error if the mean has none."""
    linf_cm, k = life.need("linf_cm", "k_per_year")
    entry_cm, mean_cm = life.stage_cm("entry"), means_cm[0]
    years = _exploited_years(life) if life.max_age_years else None
    longest_cm = _expected_mean_cm(0, entry_cm, linf_cm, k, years) if years else linf_cm
    if not entry_cm < mean_cm < longest_cm:
        raise EchodropError(
            f"No Z can give a mean length of {mean_cm:.4g} cm: it must lie between the length at "
            f"entry, {entry_cm:.4g} cm, and {longest_cm:.4g} cm, the mean with no deaths at all. "
            f"Check the lengths' unit, and the growth and entry in {life.source}."
        )
    growth = {"entry_cm": entry_cm, "linf_cm": linf_cm, "k": k}
    inside = np.where((means_cm > entry_cm) & (means_cm < linf_cm), means_cm, np.nan)
    found = {"Beverton-Holt": np.array([beverton_holt_z(x, **growth) for x in inside])}
    if years:
        z = np.array([ehrhardt_ault_z(x, years=years, **growth) for x in inside])
        found = {"Ehrhardt-Ault": z, **found}
    return found


def _cohort_rows(life: LifeHistory, z: np.ndarray, mortality: float, catch_t: float) -> list[tuple]:
    if z[0] <= mortality:
        raise EchodropError(
            f"Z, {z[0]:.4g}, is no more than M, {mortality:.4g}, so no stock gives a catch of "
            f"{catch_t:g} t. Check M in {life.source}, or leave the catch out."
        )
    stocks = [
        scaled_cohort(life, z=x if x > mortality else np.nan, mortality=mortality, catch_t=catch_t)
        for x in z[[0, 2, 1]]
    ]
    rows = []
    for name in stocks[0]:
        centre, *limits = (stock[name] for stock in stocks)
        # Recruits need not fall steadily with Z, so the two ends may not bracket them.
        bracketed = not (limits[0] > centre or limits[1] < centre)
        rows.append((name, "cohort model", centre, *(limits if bracketed else [np.nan] * 2)))
    return rows


def mortality_analysis(
    life: LifeHistory,
    lengths: Composition | float,
    *,
    sample_size: float | None = None,
    catch_t: float | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame | None, list[Note]]:
    """Estimates with 95% limits, the cohort model's lengths, and notes.

    `lengths` is a composition, or just the mean length [cm] of the exploited phase. The limits
    carry only the mean length's sampling error, for `sample_size` independent fish.
    """
    entry_cm, none = life.stage_cm("entry"), (np.nan, np.nan)
    seen = lengths if isinstance(lengths, Composition) else None
    mean_cm, sd_cm = (
        lengths.mean_above(entry_cm) if isinstance(lengths, Composition) else (lengths, np.nan)
    )
    margin_cm = (
        student.ppf(0.975, sample_size - 1) * sd_cm / np.sqrt(sample_size)
        if sample_size
        else np.nan
    )
    rows: list[tuple] = [
        ("mean_length_cm", "above entry", mean_cm, mean_cm - margin_cm, mean_cm + margin_cm)
    ]
    notes = [
        Note(
            "assumption",
            f"Recruitment and Z are steady, and all fish over {entry_cm:.4g} cm are equally seen.",
        )
    ]
    if seen:
        linf_cm, z_over_k = wetherall(seen, entry_cm)
        rows += [("linf_cm", "Wetherall", linf_cm, *none), ("Z/K", "Wetherall", z_over_k, *none)]
        if np.isnan(linf_cm):
            notes.append(
                Note(
                    "gap",
                    "Wetherall's regression needs four classes above entry, and "
                    "a slope between 0 and 1.",
                )
            )
    if life.max_age_years:
        rows += [("M", rule, x / life.max_age_years, *none) for rule, x in LIFESPAN_RULES.items()]
    fitted = None
    if seen and not catch_t and not (life.linf_cm and life.k_per_year):
        notes.append(Note("gap", f"Z needs linf_cm and k_per_year in {life.source}."))
    else:
        found = _total_mortality(life, mean_cm + np.array([0, margin_cm, -margin_cm]))
        rows += [("Z", method, *z) for method, z in found.items()]
        method, z = next(iter(found.items()))
        if life.max_age_years:
            fitted = fitted_lengths(life, z[0], seen)
        else:
            notes.append(
                Note("gap", f"Ehrhardt and Ault's Z needs max_age_years in {life.source}.")
            )
        if catch_t or life.natural_mortality or life.max_age_years:
            more, said = _fishing_rows(life, method, z, catch_t)
            rows, notes = rows + more, notes + said
    table = pd.DataFrame(rows, columns=["quantity", "method", "estimate", "lower", "upper"])
    return table, fitted, notes


def _fishing_rows(
    life: LifeHistory, method: str, z: np.ndarray, catch_t: float | None
) -> tuple[list[tuple], list[Note]]:
    mortality, notes = life.mortality()
    f = np.maximum(z - mortality, 0)
    if z[0] <= mortality:
        f[0] = np.nan
        notes.append(
            Note("gap", f"There is no F: Z, {z[0]:.4g}, is no more than M, {mortality:.4g}.")
        )
    rows = [("M", "used", mortality, np.nan, np.nan), ("F", f"{method} Z less M", *f)]
    return rows + (_cohort_rows(life, z, mortality, catch_t) if catch_t else []), notes
