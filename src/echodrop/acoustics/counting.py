"""Counting weights: how much water the beam searched to find a fish."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from echodrop.acoustics.columns import Array
from echodrop.physics.beam import compensation_db
from echodrop.physics.pings import Beam

_HALF_POWER_DB = 20 * math.log10(2)


def beam_loss_db(alongship_deg: Array, athwartship_deg: Array, beam: Beam) -> Array:
    """The two-way compensation [dB] of this beam, by its maker's model."""
    return compensation_db(
        alongship_deg,
        athwartship_deg,
        width_alongship_deg=beam.width_alongship_deg,
        width_athwartship_deg=beam.width_athwartship_deg,
        pattern=beam.pattern,
    )


@lru_cache(maxsize=64)
def counted_solid_angle_sr(beam: Beam, max_compensation_db: float) -> float:
    """The solid angle [sr] within which the beam compensation is at most the limit.

    Each echo accepted at range r stands for ``1 / (solid angle * r**2)`` fish per m2 in its ping.
    The contour is found on the maker's own beam model, the one that accepts the echoes.
    """
    bearing = (np.arange(32) + 0.5) * math.pi / 64
    radius = np.linspace(0, 2, 401)[:, None]  # in half beam widths
    along_deg, athwart_deg = beam.width_alongship_deg / 2, beam.width_athwartship_deg / 2
    loss_db = beam_loss_db(
        radius * np.cos(bearing) * along_deg, radius * np.sin(bearing) * athwart_deg, beam
    )
    edge_squared = [np.interp(max_compensation_db, loss, radius[:, 0] ** 2) for loss in loss_db.T]
    return (
        math.pi * float(np.mean(edge_squared)) * math.radians(along_deg) * math.radians(athwart_deg)
    )


def trace_weight_per_m(
    range_m: ArrayLike,
    *,
    beam_width_deg: float,
    max_compensation_db: float = _HALF_POWER_DB,
    ping_spacing_m: ArrayLike = 0.0,
    min_echoes: int = 1,
) -> Array:
    """The weight of a whole fish track, for tracks that come without their echoes.

    Density [fish/m2] is the sum of the weights over the length of the transect. A weight is one
    over the mean width of the strip in which a fish leaves a track. The beam's footprint has the
    radius ``w = r tan(theta / 2)``, with ``theta = beam_width sqrt(max_compensation / 6.02)``.
    With dense pings the strip is ``2 w`` wide (the wedge of Kieser and Mulligan). Sparse pings
    can step over a fish: a chord of length c holds k echoes with the probability
    ``c / spacing - (k - 1)``, kept within 0 and 1, which is integrated across the footprint.

    Parameters
    ----------
    range_m : array_like
        Range from the transducer [m], not depth.
    beam_width_deg : float
        Full athwartship width at -3 dB, one way [degrees].
    max_compensation_db : float
        The largest two-way beam compensation that was accepted [dB].
    ping_spacing_m : array_like
        Distance between pings [m]; 0 if it is unknown.
    min_echoes : int
        The fewest echoes that a track needed.

    Returns
    -------
    ndarray
        Weight [1/m]; NaN where no fish could have left a track.

    Examples
    --------
    >>> round(float(trace_weight_per_m([20, 40], beam_width_deg=7).sum()), 4)
    0.6131
    """
    angle = math.radians(beam_width_deg) * math.sqrt(max_compensation_db / _HALF_POWER_DB)
    radius_m = np.asarray(range_m, float) * math.tan(angle / 2)
    spacing_m = np.asarray(ping_spacing_m, float)

    def area_beyond(chord_m: Array) -> Array:
        """The integral of max(chord - chord_m, 0) across the footprint."""
        half_m = np.sqrt(np.maximum(radius_m**2 - chord_m**2 / 4, 0))
        return 2 * radius_m**2 * np.arcsin(np.minimum(half_m / radius_m, 1)) - chord_m * half_m

    with np.errstate(divide="ignore", invalid="ignore"):
        swept_m2 = area_beyond((min_echoes - 1) * spacing_m) - area_beyond(min_echoes * spacing_m)
        strip_m = np.where(spacing_m > 0, swept_m2 / spacing_m, 2 * radius_m)
        return np.where((strip_m > 0) & (radius_m > 0), 1 / strip_m, np.nan)
