"""Target strength from fish length, and what a threshold does to fluctuating echoes."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

NASC_PER_SA = 4 * np.pi * 1852.0**2
"""NASC [m² nmi⁻²] for an area backscattering coefficient of 1 m² m⁻²."""


def target_strength_db(length_cm: ArrayLike, *, b20_db: ArrayLike) -> NDArray[np.float64]:
    """Target strength from length: TS = 20 log10(L) + b20.

    Parameters
    ----------
    length_cm : array_like
        Length [cm], positive, and of the kind (fork or total) that b20 was fitted to.
    b20_db : array_like
        Intercept [dB], negative.

    Returns
    -------
    ndarray
        Target strength [dB re 1 m²].

    References
    ----------
    Rasmuson et al. (2023), addendum to the Oregon Nearshore Semi-Pelagic Rockfish Survey,
    equations 2 and 3.
    """
    return 20 * np.log10(np.asarray(length_cm, float)) + np.asarray(b20_db, float)


def cross_section_m2(length_cm: ArrayLike, *, b20_db: ArrayLike) -> NDArray[np.float64]:
    """Backscattering cross-section [m²] at a length [cm]: 10^(b20/10) L²."""
    return 10 ** (np.asarray(b20_db, float) / 10) * np.asarray(length_cm, float) ** 2


def track_survival(
    mean_m2: ArrayLike, pings: int, *, threshold_m2: float, cut_m2: float, minimum_echoes: int = 1
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The chance that a fish is counted, and the mean cross-section that its track then shows.

    Echoes are taken as independent and fully fluctuating (Rayleigh amplitude), so that an echo's
    cross-section is exponential about the fish's mean m. It passes a threshold t with chance
    exp(-t/m), and the mean of k echoes that passed is t + m Gamma(k)/k.

    Parameters
    ----------
    mean_m2 : array_like
        Each fish's mean cross-section [m²].
    pings : int
        Pings in which the fish lies in the beam.
    threshold_m2 : float
        Least cross-section of an accepted echo [m²].
    cut_m2 : float
        Least mean cross-section of a counted track [m²].
    minimum_echoes : int
        Fewest accepted echoes in a track.

    Returns
    -------
    chance : ndarray
        Probability of being counted.
    moment_m2 : ndarray
        That probability times the expected mean cross-section of a counted track [m²].
    """
    from scipy.special import bdtrc, gammaincc

    mean = np.asarray(mean_m2, float)[..., None]
    echoes = np.arange(max(minimum_echoes, 1), pings + 1)
    passes = np.exp(-threshold_m2 / mean)
    exactly = bdtrc(echoes - 1, pings, passes) - bdtrc(echoes, pings, passes)
    shortfall = echoes * max(cut_m2 - threshold_m2, 0) / mean
    above = gammaincc(echoes, shortfall)
    moment = threshold_m2 * above + mean * gammaincc(echoes + 1, shortfall)
    return (exactly * above).sum(axis=-1), (exactly * moment).sum(axis=-1)
