"""One fit's whole input, in one unit of weight, and its result."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

FEW_DIVERGENT = 0.002
"""A share of divergent draws that is too small to move a 95% interval."""


class Lognormal(NamedTuple):
    """A prior: its median, and the SD of its logarithm. An SD of zero fixes the value."""

    median: float
    log_sd: float


class InverseGamma(NamedTuple):
    """A prior on a variance."""

    shape: float
    rate: float


@dataclass(frozen=True)
class Index:
    """A series in proportion to biomass at the start of the year."""

    name: str
    years: np.ndarray
    values: np.ndarray
    log_sd: np.ndarray
    extra_variance: bool = False
    catchability: Lognormal | None = None
    """None for a relative index."""
    catchability_bounds: tuple[float, float] = (1e-100, 1e100)
    unit_radius_m: float | None = None
    """The camera's effective radius at which catchability is 1."""
    by_b20: dict[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True)
class Stock:
    """Catches, indices and priors."""

    years: np.ndarray
    catch: np.ndarray
    catch_log_sd: np.ndarray
    indices: tuple[Index, ...]
    r: Lognormal
    k: Lognormal
    m: Lognormal
    psi: Lognormal
    process_variance: InverseGamma = InverseGamma(0.001, 0.001)
    extra_variance: InverseGamma = InverseGamma(0.2, 0.1)
    uniform_catchability: bool = True
    depletion_bounds: tuple[float, float] = (0.02, 1.3)

    def until(self, year: int) -> "Stock":
        """The stock as it was known in `year`, without any index that then said nothing."""
        kept = self.years <= year
        indices = []
        for index in self.indices:
            seen = index.years <= year
            if seen.sum() >= (1 if index.catchability else 2):
                cut = {name: getattr(index, name)[seen] for name in ("years", "values", "log_sd")}
                indices.append(replace(index, by_b20={}, **cut))
        return replace(
            self,
            years=self.years[kept],
            catch=self.catch[kept],
            catch_log_sd=self.catch_log_sd[kept],
            indices=tuple(indices),
        )


@dataclass(frozen=True)
class Fit:
    """Draws from the posterior. Each array starts with the axes (chain, draw)."""

    stock: Stock
    draws: dict[str, np.ndarray]
    """r, K, m, psi, process_variance; q and extra_variance by index; biomass and catch by year."""
    diverging: np.ndarray
