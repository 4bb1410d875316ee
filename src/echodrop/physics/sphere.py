"""The target strength of a solid elastic sphere, the standard against which sounders are set."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from echodrop.errors import EchodropError

# Density [kg/m³], and the speeds of longitudinal and shear waves [m/s].
_MATERIALS = {
    "WC": (14900.0, 6853.0, 4171.0),  # tungsten carbide with 6% cobalt
    "CU": (8947.0, 4760.0, 2288.5),  # copper
}


class Sphere(NamedTuple):
    """A calibration sphere."""

    name: str
    radius_m: float
    density_kg_m3: float
    longitudinal_m_s: float
    shear_m_s: float


def named_sphere(name: str) -> Sphere:
    """The sphere of a material and a diameter in millimetres, as ``WC38.1`` or ``Cu60``."""
    found = re.fullmatch(r"(WC|CU)[ _-]?(\d{1,3}(?:[.,]\d+)?) ?(?:MM)?", str(name).strip().upper())
    diameter_mm = float(found[2].replace(",", ".")) if found else 0
    if not found or not 5 <= diameter_mm <= 100:
        raise EchodropError(
            f'The sphere "{name}" is not known. Give WC (tungsten carbide) or Cu (copper) and a '
            "diameter of 5 to 100 mm, such as WC38.1 or Cu60."
        )
    label = f"{found[1].replace('CU', 'Cu')}{diameter_mm:g}"
    return Sphere(label, diameter_mm / 2000, *_MATERIALS[found[1]])


def _cross_section_m2(
    sphere: Sphere, frequency_khz: ArrayLike, speed_m_s: float, density_kg_m3: float
) -> NDArray[np.float64]:
    from scipy.special import spherical_jn, spherical_yn

    q = 2e3 * np.pi * np.atleast_1d(frequency_khz).astype(float) * sphere.radius_m / speed_m_s
    n = np.arange(int(q.max()) + 21)[:, None]

    def bessel(x: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """j, x j' and x² j'', the last by Bessel's equation."""
        j, slope = spherical_jn(n, x), x * spherical_jn(n, x, derivative=True)
        return j, slope, (n * (n + 1) - x**2) * j - 2 * slope

    q1, q2 = q * speed_m_s / sphere.longitudinal_m_s, q * speed_m_s / sphere.shear_m_s
    (j1, slope1, curve1), (j2, slope2, curve2) = bessel(q1), bessel(q2)
    heavier = sphere.density_kg_m3 / density_kg_m3
    u = 2 * heavier * (sphere.shear_m_s / speed_m_s) ** 2
    v = heavier * (sphere.longitudinal_m_s / speed_m_s) ** 2 - u
    a1 = 2 * n * (n + 1) * (slope1 - j1)
    a2 = (n**2 + n - 2) * j2 + curve2
    b1 = q * (a2 * slope1 - a1 * j2)
    b2 = a2 * (v * q1**2 * j1 - u * curve1) - a1 * u * (j2 - slope2)
    phase = np.arctan2(
        b1 * spherical_jn(n, q) - b2 * spherical_jn(n, q, derivative=True),
        b2 * spherical_yn(n, q, derivative=True) - b1 * spherical_yn(n, q),
    )
    form = 2 / q * np.sum((-1.0) ** n * (2 * n + 1) * np.sin(phase) * np.exp(1j * phase), axis=0)
    return (sphere.radius_m * np.abs(form) / 2) ** 2


def sphere_ts_db(
    sphere: Sphere,
    frequency_khz: float,
    *,
    sound_speed_m_s: float,
    density_kg_m3: float,
    pulse_length_s: float | None = None,
) -> float:
    """A sphere's target strength, by the sum of its partial waves.

    Parameters
    ----------
    frequency_khz : float
        Frequency [kHz].
    sound_speed_m_s, density_kg_m3 : float
        Of the water around the sphere.
    pulse_length_s : float, optional
        The cross-section is averaged over the pulse's bandwidth, which is 1 over its length [s].
        Without it, the value is that of the one frequency.

    Returns
    -------
    float
        Target strength [dB re 1 m²].

    References
    ----------
    MacLennan (1981), Scottish Fisheries Research Report 22.
    """
    width_khz = min(1e-3 / pulse_length_s, frequency_khz) if pulse_length_s else 0.0
    band_khz = frequency_khz + width_khz * ((np.arange(61) + 0.5) / 61 - 0.5)
    sigma_m2 = _cross_section_m2(sphere, band_khz, sound_speed_m_s, density_kg_m3)
    return float(10 * np.log10(sigma_m2.mean()))
