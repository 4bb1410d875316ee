import numpy as np
import pytest

from echodrop.errors import EchodropError
from echodrop.physics.sphere import named_sphere, sphere_ts_db

# From echoSMs' elastic-sphere model: WC38.1 in water of 1027 kg/m³, at 38, 200 and 201 kHz.
ECHOSMS = {
    1470: (-42.278, -39.507, -39.498),
    1480: (-42.346, -39.402, -39.449),
    1490: (-42.392, -39.235, -39.317),
    1500: (-42.416, -39.054, -39.138),
}


def ts_db(name, khz, speed=1490, pulse_s=None):
    return sphere_ts_db(
        named_sphere(name), khz, sound_speed_m_s=speed, density_kg_m3=1027, pulse_length_s=pulse_s
    )


@pytest.mark.parametrize("speed", ECHOSMS)
def test_tungsten_carbide_matches_echosms(speed):
    found = [ts_db("WC38.1", khz, speed) for khz in (38, 200, 201)]
    assert found == pytest.approx(ECHOSMS[speed], abs=5e-4)


def test_copper_matches_echosms():
    assert ts_db("Cu60", 38) == pytest.approx(-33.511, abs=5e-4)


def test_a_small_sphere_is_a_rayleigh_scatterer():
    g, ka = 14900 / 1027, 2 * np.pi * 500 / 1490 * 0.005
    stiffer = g * (6853**2 - 4 / 3 * 4171**2) / 1490**2
    length_m = 0.005 * ka**2 * ((stiffer - 1) / (3 * stiffer) + (g - 1) / (2 * g + 1))
    assert ts_db("WC10", 0.5) == pytest.approx(20 * np.log10(length_m), abs=0.005)


def test_a_pulse_averages_the_cross_section_over_its_band():
    single = np.array([ts_db("WC38.1", khz) for khz in np.arange(36.1, 40, 0.2)])
    mean_db = 10 * np.log10(np.mean(10 ** (single / 10)))
    assert ts_db("WC38.1", 38, pulse_s=250e-6) == pytest.approx(mean_db, abs=0.002)
    assert ts_db("WC38.1", 38, pulse_s=0.1) == pytest.approx(ECHOSMS[1490][0], abs=5e-4)


def test_names():
    assert named_sphere(" wc 38,1 mm") == named_sphere("WC38.1")
    for name in ("38.1", "WC381", "steel20", "WC0", ""):
        with pytest.raises(EchodropError, match="such as WC38.1"):
            named_sphere(name)
