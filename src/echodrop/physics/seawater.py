"""Sound speed and absorption in water. No property has a default: the caller states them all."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def _floats(*values: ArrayLike) -> list[NDArray[np.float64]]:
    return [np.asarray(value, dtype=np.float64) for value in values]


def sound_speed_m_s(
    *, temperature_c: ArrayLike, salinity: ArrayLike, depth_m: ArrayLike
) -> NDArray[np.float64]:
    """Sound speed by Mackenzie's nine-term equation.

    Fitted for 2 to 30 °C, salinity 25 to 40 and 0 to 8000 m. For fresh or brackish water, use
    `sound_speed_medwin_m_s`.

    Parameters
    ----------
    temperature_c, salinity, depth_m : array_like
        Temperature [°C], practical salinity and depth [m].

    Returns
    -------
    ndarray
        Sound speed [m/s].

    References
    ----------
    Mackenzie (1981), J. Acoust. Soc. Am. 70, 807-812.
    """
    t, s, z = _floats(temperature_c, salinity, depth_m)
    return (
        1448.96
        + t * (4.591 + t * (-5.304e-2 + t * 2.374e-4))
        + (1.340 - 1.025e-2 * t) * (s - 35)
        + z * (1.630e-2 + z * (1.675e-7 - 7.139e-13 * t * z))
    )


def sound_speed_medwin_m_s(
    *, temperature_c: ArrayLike, salinity: ArrayLike, depth_m: ArrayLike
) -> NDArray[np.float64]:
    """Sound speed [m/s] by Medwin's equation, which BioSonics' acquisition software uses.

    Fitted for 0 to 35 °C, salinity 0 to 45 and 0 to 1000 m.

    References
    ----------
    Medwin (1975), J. Acoust. Soc. Am. 58, 1318-1319.
    """
    t, s, z = _floats(temperature_c, salinity, depth_m)
    return (
        1449.2 + t * (4.6 + t * (-0.055 + t * 0.00029)) + (1.34 - 0.01 * t) * (s - 35) + 0.016 * z
    )


def absorption_db_m(
    frequency_khz: ArrayLike,
    *,
    temperature_c: ArrayLike,
    salinity: ArrayLike,
    depth_m: ArrayLike,
    ph: ArrayLike,
    sound_speed_m_s: ArrayLike | None = None,
) -> NDArray[np.float64]:
    """Absorption by boric acid, magnesium sulphate and pure water, for 0.2 to 1000 kHz.

    Parameters
    ----------
    frequency_khz : array_like
        Frequency [kHz].
    temperature_c, salinity, depth_m, ph : array_like
        Temperature [°C], practical salinity, depth [m] and pH.
    sound_speed_m_s : array_like, optional
        Sound speed [m/s], in place of the paper's own approximation of it.

    Returns
    -------
    ndarray
        One-way absorption [dB/m].

    References
    ----------
    Francois and Garrison (1982), J. Acoust. Soc. Am. 72, 1879-1890.
    """
    f, t, s, z, ph = _floats(frequency_khz, temperature_c, salinity, depth_m, ph)
    kelvin = t + 273
    speed = 1412 + 3.21 * t + 1.19 * s + 0.0167 * z
    if sound_speed_m_s is not None:
        (speed,) = _floats(sound_speed_m_s)

    boric_khz = 2.8 * np.sqrt(s / 35) * 10 ** (4 - 1245 / kelvin)
    boric = 8.86 / speed * 10 ** (0.78 * ph - 5) * boric_khz / (f**2 + boric_khz**2)

    sulphate_khz = 8.17 * 10 ** (8 - 1990 / kelvin) / (1 + 0.0018 * (s - 35))
    sulphate = 21.44 * s / speed * (1 + 0.025 * t) * (1 - 1.37e-4 * z + 6.2e-9 * z**2)
    sulphate = sulphate * sulphate_khz / (f**2 + sulphate_khz**2)

    cold = 4.937e-4 + t * (-2.59e-5 + t * (9.11e-7 - t * 1.5e-8))
    warm = 3.964e-4 + t * (-1.146e-5 + t * (1.45e-7 - t * 6.5e-10))
    water = np.where(t <= 20, cold, warm) * (1 - 3.83e-5 * z + 4.9e-10 * z**2)
    return f**2 * (boric + sulphate + water) / 1000
