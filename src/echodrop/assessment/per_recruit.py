"""Beverton and Holt's yield and spawning biomass, as Polovina applied them to bottom fishes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import hyp2f1

from echodrop.assessment.life_history import LifeHistory
from echodrop.errors import EchodropError, Note

LEAST_SPAWNING_RATIO = 0.2
_MOST_F = 50.0
_Z90 = 1.6448536


def weight_years(relative_length: Any, z: Any, *, k: float, b: float) -> Any:
    """The integral over all later ages of survival times (L/L∞)^b [years].

    Parameters
    ----------
    relative_length : array_like
        L/L∞ at the start.
    z, k : array_like, float
        Total mortality and the von Bertalanffy coefficient [1/year].
    b : float
        The exponent of weight on length.
    """
    return hyp2f1(-b, z / k, z / k + 1, 1 - relative_length) / z


@dataclass(frozen=True)
class PerRecruit:
    """A cohort with knife-edge entry and maturity, and no oldest age.

    Lengths are in cm and rates in 1/year. Weights are in units of the asymptotic weight, for each
    fish alive at `recruit_cm`.
    """

    linf_cm: float
    k: float
    b: float
    mortality: float
    maturity_cm: float
    recruit_cm: float

    def _survival(self, start_cm: Any, end_cm: Any, z: Any) -> Any:
        return ((self.linf_cm - end_cm) / (self.linf_cm - start_cm)) ** (z / self.k)

    def _beyond(self, length_cm: Any, z: Any) -> Any:
        return weight_years(length_cm / self.linf_cm, z, k=self.k, b=self.b)

    def biomass_above(self, length_cm: Any, f: Any, entry_cm: Any) -> Any:
        """The equilibrium biomass of the fish longer than `length_cm`."""
        m, z = self.mortality, self.mortality + f
        entering = self._survival(self.recruit_cm, entry_cm, m)
        young_cm, old_cm = np.minimum(length_cm, entry_cm), np.maximum(length_cm, entry_cm)
        unfished = self._survival(self.recruit_cm, young_cm, m) * self._beyond(young_cm, m)
        unfished = unfished - entering * self._beyond(entry_cm, m)
        return unfished + entering * self._survival(entry_cm, old_cm, z) * self._beyond(old_cm, z)

    def catch(self, f: Any, entry_cm: Any) -> Any:
        """The equilibrium yield [1/year]."""
        return f * self.biomass_above(entry_cm, f, entry_cm)

    def spawning_ratio(self, f: Any, entry_cm: Any) -> Any:
        """Spawning biomass over its unfished level."""
        fished, unfished = (self.biomass_above(self.maturity_cm, x, entry_cm) for x in (f, 0.0))
        return fished / unfished

    def f_at_slope(self, share: float, entry_cm: float) -> float:
        """The F at which yield rises at this share of its first slope: 0.1 is F0.1, 0 is Fmax."""
        first = self.biomass_above(entry_cm, 0.0, entry_cm)

        def excess(f: float) -> float:
            rise = self.catch(f * 1.0001, entry_cm) - self.catch(f * 0.9999, entry_cm)
            return rise / (f * 0.0002 * first) - share

        return _root(excess)

    def f_at_ratio(self, ratio: float, entry_cm: float) -> float:
        """The F that leaves this spawning ratio; NaN if none does."""
        return _root(lambda f: self.spawning_ratio(f, entry_cm) - ratio)


def _root(falling: Any) -> float:
    edges = np.geomspace(1e-6, _MOST_F, 40)
    for low, high in zip(edges[:-1], edges[1:], strict=True):
        if falling(high) < 0:
            return brentq(falling, low, high)
    return np.nan


def cohort_of(life: LifeHistory) -> tuple[PerRecruit, list[Note]]:
    """The species' cohort, counted at its present length of entry."""
    linf_cm, k, b = life.need("linf_cm", "k_per_year", "weight_b")
    mortality, notes = life.mortality()
    if mortality / k > 30:
        raise EchodropError(f"{life.source}: M/K is {mortality / k:.3g}, over 30. Check both.")
    maturity_cm, entry_cm = life.stage_cm("maturity"), life.stage_cm("entry")
    return PerRecruit(linf_cm, k, b, mortality, maturity_cm, entry_cm), notes


def recruitment_variability(
    given: float | None, *, catch_cv: float | None, catch_z: float | None
) -> tuple[float | None, list[Note]]:
    """Recruitment's CV: given, or from that of catches under a steady Z [1/year] (equation 1)."""
    if catch_cv is None and catch_z is None:
        return given, []
    if given is not None or catch_cv is None or catch_z is None:
        raise EchodropError("Give --recruitment-cv alone, or both --catch-cv and --catch-z.")
    cv = catch_cv / (2 / 3 * np.sqrt(catch_z))
    return cv, [Note("assumption", f"Recruitment has a CV of {cv:.3f}, from that of the catches.")]


def variable_recruitment(ratio: Any, z: Any, recruitment_cv: float) -> dict[str, Any]:
    """The spawning ratio's CV (Polovina's equation 1) and its lognormal 90% interval."""
    cv = 2 / 3 * recruitment_cv * np.sqrt(z)
    variance = np.log1p(cv**2)
    median, spread = ratio * np.exp(-variance / 2), np.exp(_Z90 * np.sqrt(variance))
    return {
        "spawning_cv": cv,
        "spawning_ratio_lower90": median / spread,
        "spawning_ratio_upper90": median * spread,
    }


def approximate_msy(cohort: PerRecruit, asymptotic_kg: float | None) -> dict[str, float]:
    """MSY over unfished recruited biomass [1/year]: Gulland's M/2 and Pauly's 2.3 w^-0.26.

    Pauly's w is the mean of the weight at maturity and the asymptotic weight, in grams.
    """
    shares = {"Gulland": cohort.mortality / 2}
    if asymptotic_kg:
        mean_g = 1000 * asymptotic_kg * (1 + (cohort.maturity_cm / cohort.linf_cm) ** cohort.b) / 2
        shares["Pauly"] = 2.3 * mean_g**-0.26
    return shares


def yield_table(
    cohort: PerRecruit,
    f: Any,
    entry_cm: Any,
    *,
    asymptotic_kg: float | None,
    recruitment_cv: float | None,
) -> pd.DataFrame:
    """Yield and spawning biomass at each pair of F [1/year] and length at entry [cm].

    Every row has the same recruits, so `yield_over_b0` is over the unfished biomass above the
    present length of entry.
    """
    f, entry_cm = (np.ravel(a) for a in np.broadcast_arrays(f, entry_cm))
    caught, ratio = cohort.catch(f, entry_cm), cohort.spawning_ratio(f, entry_cm)
    columns = {"f": f, "entry_cm": entry_cm}
    if asymptotic_kg:
        columns["yield_per_recruit_kg"] = caught * asymptotic_kg
    columns["yield_over_b0"] = caught / cohort.biomass_above(
        cohort.recruit_cm, 0.0, cohort.recruit_cm
    )
    columns["spawning_ratio"] = ratio
    if recruitment_cv is not None:
        columns |= variable_recruitment(ratio, cohort.mortality + f, recruitment_cv)
    return pd.DataFrame(columns)


def yield_analysis(
    life: LifeHistory,
    *,
    f: float | None = None,
    biomass_t: tuple[float, float, float] | None = None,
    survey_f: float = 0.0,
    recruitment_cv: float | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    """Reference points, the surface over F and length at entry, and notes.

    `biomass_t` is a survey's biomass above the length of entry, with its lower and upper limits,
    from a stock in equilibrium under `survey_f`.
    """
    if max(f or 0, survey_f) > 10:
        raise EchodropError(f"An F of {max(f or 0, survey_f):g} is over 10. Give a rate per year.")
    cohort, notes = cohort_of(life)
    entry_cm = cohort.recruit_cm
    asymptotic_kg = life.weight_a and life.weight_a * cohort.linf_cm**cohort.b
    rates = {} if f is None else {"given F": f}
    rates |= {
        "F=M": cohort.mortality,
        "F0.1": cohort.f_at_slope(0.1, entry_cm),
        "Fmax": cohort.f_at_slope(0, entry_cm),
        "F40%": cohort.f_at_ratio(0.4, entry_cm),
        "F20%": cohort.f_at_ratio(LEAST_SPAWNING_RATIO, entry_cm),
    }
    options: dict = {"asymptotic_kg": asymptotic_kg, "recruitment_cv": recruitment_cv}
    points = yield_table(cohort, list(rates.values()), entry_cm, **options)
    points.insert(0, "point", list(rates))
    shares = approximate_msy(cohort, asymptotic_kg)
    rough = pd.DataFrame({"point": list(shares), "yield_over_b0": list(shares.values())})
    points = pd.concat([points, rough], ignore_index=True)
    top = max(4 * cohort.mortality, 1.5 * rates["F0.1"], 1.2 * (f or 0))
    lengths = np.union1d(np.linspace(0.1, 0.9, 41) * cohort.linf_cm, [entry_cm])
    surface = yield_table(cohort, np.linspace(0, top, 81), lengths[:, None], **options)
    if biomass_t:
        state = (
            f"in equilibrium at F = {survey_f:g}"
            if survey_f
            else "unfished; if not, give --survey-f"
        )
        notes.append(
            Note("assumption", f"The surveyed {biomass_t[0]:.4g} t above entry is {state}.")
        )
        unfished, fished = (cohort.biomass_above(entry_cm, x, entry_cm) for x in (0.0, survey_f))
        for suffix, value in zip(("", "_lower", "_upper"), biomass_t, strict=True):
            for table in (points, surface) if np.isfinite(value) else ():
                table[f"yield_t{suffix}"] = table["yield_over_b0"] * value * unfished / fished
    return points, surface, notes + _yield_notes(points, asymptotic_kg)


def _yield_notes(points: pd.DataFrame, asymptotic_kg: float | None) -> list[Note]:
    rows = points.set_index("point")
    notes = [Note("assumption", "Recruitment does not fall with the spawning biomass.")]
    for name in ("Fmax", "F40%", "F20%"):
        if np.isnan(rows.at[name, "f"]):
            why = "yield keeps rising" if name == "Fmax" else "more than that spawns before entry"
            notes.append(Note("gap", f"There is no {name} at this length of entry: {why}."))
    if not asymptotic_kg:
        notes.append(Note("gap", "Pauly's approximation and yield in kg need weight_a."))
    elif (times := rows.at["Pauly", "yield_over_b0"] / rows.at["Gulland", "yield_over_b0"]) > 2:
        text = (
            f"Pauly's MSY, which rests on weight alone, is {times:.1f} times Gulland's: "
            "too high for fish this long-lived."
        )
        notes.append(Note("warning", text))
    if low := list(rows.index[rows["spawning_ratio"] < LEAST_SPAWNING_RATIO - 1e-6]):
        text = (
            f"Spawning biomass is under 20% of unfished at {', '.join(low)}: recruitment may fail."
        )
        notes.append(Note("warning", text))
    return notes
