"""Priors for r and B_MSY/K from the age-structured equilibrium model (Syslo et al. 2024, 2.3)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from echodrop.assessment.life_history import LifeHistory
from echodrop.assessment.production.dynamics import shape_from_ratio
from echodrop.errors import EchodropError, Note

DRAWS = 10_000
_MOST_F = 10.0
_WIDTH = 1.1  # the length at 95% over that at 50%, if it is not given


def _ogive(life: LifeHistory, stage: str, length_cm: np.ndarray) -> np.ndarray:
    half = life.stage_cm(stage)
    most = getattr(life, f"{stage}_95_cm") or _WIDTH * half
    if most <= half:
        raise EchodropError(f"{life.source}: {stage}_95_cm, {most}, must exceed {half:.4g} cm.")
    return (1 + np.tanh(np.log(19) * (length_cm - half) / (most - half) / 2)) / 2


def equilibrium_msy(
    life: LifeHistory, mortality: np.ndarray, steepness: np.ndarray
) -> pd.DataFrame:
    """The production curve that has the age-structured stock's MSY and B_MSY/K.

    Ages run in years to a plus group, maturity and selectivity are logistic in length, and
    recruitment is Beverton and Holt's. Biomass is the exploitable biomass, as in the production
    model: H_MSY = MSY / B_MSY, m follows from B_MSY/K, and r = m H_MSY.

    Parameters
    ----------
    life : LifeHistory
        Growth, maturity, selectivity and the oldest age.
    mortality, steepness : ndarray
        Pairs of M [1/year] and h.

    Returns
    -------
    DataFrame
        r [1/year], bmsy_k, m, H_MSY and F_MSY [1/year] for each pair.
    """
    oldest, power = life.need("max_age_years", "weight_b")
    length_cm = life.length_cm(np.arange(round(oldest) + 1))
    weight = length_cm**power
    selected, mature = _ogive(life, "entry", length_cm), _ogive(life, "maturity", length_cm)

    def per_recruit(f: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        z = mortality[:, None] + f[:, None] * selected
        numbers, dying = np.exp(z - np.cumsum(z, axis=1)), -np.expm1(-z)
        numbers[:, -1] /= dying[:, -1]
        caught = f * ((numbers * dying / z) @ (weight * selected))
        return caught, numbers @ (weight * selected), numbers @ (weight * mature)

    _, unfished, unfished_spawners = per_recruit(0 * mortality)

    def sustained(f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        caught, biomass, spawners = per_recruit(f)
        recruits = (4 * steepness - (1 - steepness) * unfished_spawners / spawners) / (
            5 * steepness - 1
        )
        return caught * recruits, biomass * recruits

    # Bisect on the slope of the yield, which is negative past a collapse too.
    low, high = np.full_like(mortality, np.log(1e-5)), np.full_like(mortality, np.log(_MOST_F))
    for _ in range(18):
        middle = (low + high) / 2
        here, further = sustained(np.exp(middle))[0], sustained(np.exp(middle + 1e-5))[0]
        rising = (further > here) & (here > 0)
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    f = np.exp((low + high) / 2)
    msy, biomass = sustained(f)
    m = shape_from_ratio(biomass / unfished)
    rate = msy / biomass
    return pd.DataFrame(
        {"r": m * rate, "bmsy_k": biomass / unfished, "m": m, "H_MSY": rate, "F_MSY": f}
    )


def _shares(species: Sequence[LifeHistory]) -> np.ndarray:
    if len(species) == 1:
        return np.ones(1)
    shares = np.array([life.need("catch_share")[0] for life in species])
    return shares / shares.sum()


def _one_species(
    life: LifeHistory, count: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, list[Note]]:
    """The first row is at the stated M and steepness; the rest are drawn about them."""
    from scipy.stats import truncnorm

    (steepness,) = life.need("steepness")
    mortality, notes = life.mortality()
    m = mortality * np.exp(rng.normal(0, np.sqrt(np.log1p(life.natural_mortality_cv**2)), count))
    h, sd = np.full(count, steepness), life.steepness_sd
    if sd:
        h += sd * truncnorm.ppf(
            rng.uniform(size=count), (0.201 - steepness) / sd, (1 - steepness) / sd
        )
    m, h = np.append(mortality, m), np.append(steepness, h)
    draws = equilibrium_msy(life, m, h).assign(natural_mortality=m, steepness=h)
    for stage in ("maturity", "entry"):
        if not getattr(life, f"{stage}_95_cm"):
            text = f"Where {stage}_95_cm is not given it is {_WIDTH} times the length at 50%."
            notes.append(Note("assumption", text))
    if (share := np.mean(draws["F_MSY"] > 0.99 * _MOST_F)) > 0.01:
        text = (
            f"{life.source}: in {share:.0%} of the draws yield still rises at F = {_MOST_F:g}, "
            "since fish spawn well before they are caught. F_MSY is held there, and r and "
            "B_MSY/K are poorly defined."
        )
        notes.append(Note("warning", text))
    return draws, notes


def life_history_priors(
    species: Sequence[LifeHistory], *, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    """Lognormal priors, the draws that they were fitted to, and notes.

    M and steepness are drawn for each species, in numbers proportional to its share of the catch.
    """
    rng, shares = np.random.default_rng(seed), _shares(species)
    parts, centres, notes = [], [], []
    for life, share in zip(species, shares, strict=True):
        draws, said = _one_species(life, max(round(share * DRAWS), 1), rng)
        centres.append(draws.iloc[0])
        parts.append(draws.iloc[1:].assign(species=life.name or life.source))
        notes += said
    draws = pd.concat(parts, ignore_index=True)
    logs = np.log(draws.drop(columns="species"))
    table = pd.DataFrame(
        {
            "estimate": np.exp(shares @ np.log(pd.DataFrame(centres))),
            "median": np.exp(logs.mean()),
            "cv": np.sqrt(np.expm1(logs.var())).round(12),
            "lower": np.exp(logs.quantile(0.025)),
            "upper": np.exp(logs.quantile(0.975)),
        }
    )
    text = "Only M and steepness vary. For the rest, Syslo et al. (2024) doubled these CVs."
    return table.rename_axis("parameter").reset_index(), draws, [*notes, Note("assumption", text)]


def prior_lines(table: pd.DataFrame) -> str:
    """The priors as a model file takes them, where B_MSY/K carries the CV of the shape m."""
    rows = table.set_index("parameter")
    return "\n".join(
        f"{name} = {{ median = {rows.at[name, 'median']:.3g}, cv = {rows.at[spread, 'cv']:.2g} }}"
        for name, spread in (("r", "r"), ("bmsy_k", "m"))
    )
