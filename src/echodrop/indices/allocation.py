"""Neyman allocation, and the sample size for a target precision."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from echodrop.estimation.stratified import Floats

Counts = NDArray[np.int64]
_MOST_UNITS = 1e15


@dataclass(frozen=True)
class Design:
    """Strata: their shares of the frame, their SDs over the frame's mean, and their units."""

    weights: Floats
    spreads: Floats
    populations: Floats
    """Infinite where units are lines across an area."""

    @property
    def shares(self) -> Floats:
        """Neyman's: in proportion to size times SD."""
        return self.weights * self.spreads / (self.weights @ self.spreads)

    @property
    def bounds(self) -> tuple[Counts, Counts]:
        """Two units give a stratum a variance, and it has no more than its frame."""
        most = np.minimum(self.populations, _MOST_UNITS).astype(np.int64)
        return np.minimum(most, 2), most

    def n_star(self, cv: float) -> float:
        """The units needed for this CV under Neyman allocation (Smith et al. 2021, equation 9)."""
        parts = self.weights * self.spreads
        return float(parts.sum() ** 2 / (cv**2 + (parts**2 / self.populations).sum()))

    def cv(self, n: Counts) -> float:
        """The CV that these numbers of units would give."""
        return float(np.sqrt((self.weights * self.spreads) ** 2 @ (1 / n - 1 / self.populations)))

    def for_cv(self, cv: float) -> Counts:
        """The fewest whole units that reach this CV."""
        return self._grown(lambda n: self.cv(n) <= cv)

    def for_size(self, size: int) -> Counts:
        """The most precise spread of this many units, which must lie within the bounds."""
        return self._grown(lambda n: bool(n.sum() >= size))

    def _grown(self, enough: Callable[[Counts], bool]) -> Counts:
        """Add units, each where it takes most off the variance, until there are enough.

        A stratum's unit number k + 1 takes off (w s)² / (k (k + 1)). Bisection finds the least gain
        still worth a unit, and single steps settle ties.
        """
        least, most = self.bounds
        # The floor lets strata with no variance take what the others have no room for.
        gains = np.maximum(self.weights * self.spreads, 1e-30 * self.weights) ** 2

        def taking(log_gain: float) -> Counts:
            wanted = np.floor(0.5 + np.sqrt(0.25 + gains / np.exp(log_gain)))
            return np.clip(wanted, least, most).astype(np.int64)

        low, high = -300.0, np.log(gains.max())
        for _ in range(70):
            middle = (low + high) / 2
            low, high = (middle, high) if enough(taking(middle)) else (low, middle)
        n = taking(high)
        while not enough(n) and (n < most).any():
            n[np.argmax(np.where(n < most, gains / n / (n + 1.0), -1))] += 1
        return n
