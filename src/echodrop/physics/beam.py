"""Beam patterns. Widths are full and one-way, between the half-power points."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

_HALF_POWER_TWO_WAY_DB = 6.0206
# 2 J1(x) / x falls to half power here.
_PISTON_HALF_POWER = 1.616339948


def compensation_db(
    alongship_deg: ArrayLike,
    athwartship_deg: ArrayLike,
    *,
    width_alongship_deg: float,
    width_athwartship_deg: float,
    pattern: Literal["lobe", "paraboloid"] = "lobe",
) -> NDArray[np.float64]:
    """The two-way loss off the beam's axis, to be added to a measured TS.

    With x and y the angles over half their beam widths, it is 6.0206 (x² + y² - 0.18 x² y²) for
    Simrad's ``lobe``, good to 12 dB, and 6.0206 (x² + y²) for a ``paraboloid``, good to 6 dB.

    Parameters
    ----------
    alongship_deg, athwartship_deg : array_like
        The target's angles from the axis [degrees].
    width_alongship_deg, width_athwartship_deg : float
        Beam widths [degrees].

    Returns
    -------
    ndarray
        Compensation [dB], never negative.
    """
    x2 = (2 * np.asarray(alongship_deg, dtype=np.float64) / width_alongship_deg) ** 2
    y2 = (2 * np.asarray(athwartship_deg, dtype=np.float64) / width_athwartship_deg) ** 2
    loss = x2 + y2
    if pattern == "lobe":
        # Far off both axes the polynomial turns over, and would put a target back on the axis.
        # The floor acts only past 33 dB.
        loss = np.maximum(loss - 0.18 * x2 * y2, np.maximum(x2, y2))
    return _HALF_POWER_TWO_WAY_DB * loss


def equivalent_angle_sr(width_alongship_deg: float, width_athwartship_deg: float) -> float:
    """The two-way equivalent beam angle [sr] of a piston: the product of its widths over 5800."""
    return width_alongship_deg * width_athwartship_deg / 5800


def piston_two_way(off_axis_deg: ArrayLike, *, width_deg: float) -> NDArray[np.float64]:
    """The two-way intensity pattern of a circular piston, (2 J1(x) / x)^4, side lobes included.

    Parameters
    ----------
    off_axis_deg : array_like
        Angle from the axis [degrees].
    width_deg : float
        Beam width [degrees].

    Returns
    -------
    ndarray
        Echo intensity as a share of that on the axis: 0.25 at half the width.
    """
    from scipy.special import j1

    sine = np.abs(np.sin(np.radians(np.asarray(off_axis_deg, dtype=np.float64))))
    x = np.maximum(_PISTON_HALF_POWER * sine / np.sin(np.radians(width_deg / 2)), 1e-9)
    return (2 * j1(x) / x) ** 4
