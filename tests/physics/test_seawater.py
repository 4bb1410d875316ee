import pytest

from echodrop.physics import seawater


def test_sound_speed_matches_mackenzies_check_value():
    speed = seawater.sound_speed_m_s(temperature_c=25, salinity=35, depth_m=1000)
    assert speed == pytest.approx(1550.744, abs=5e-4)


def test_medwin_matches_a_biosonics_header_and_fresh_water():
    speed = seawater.sound_speed_medwin_m_s(temperature_c=[10, 20], salinity=[35, 0], depth_m=1)
    assert speed[0] == pytest.approx(1490.005, abs=0.0025)  # the header's own step
    assert speed[1] == pytest.approx(1482.34, abs=1)  # pure water, by Del Grosso and Mader


@pytest.mark.parametrize(
    ("khz", "temperature_c", "salinity", "depth_m", "ph", "db_km"),
    [(38, 10, 35, 0, 8, 10.166), (200, 10, 35, 0, 8, 54.446), (201, 9, 33.5, 25, 7.8, 50.863)],
)
def test_absorption_matches_echopype(khz, temperature_c, salinity, depth_m, ph, db_km):
    water = {"temperature_c": temperature_c, "salinity": salinity, "depth_m": depth_m, "ph": ph}
    assert 1000 * seawater.absorption_db_m(khz, **water) == pytest.approx(db_km, abs=5e-4)


def test_the_cold_and_warm_fits_of_absorption_meet():
    cold, warm = seawater.absorption_db_m(
        400, temperature_c=[20, 20.001], salinity=0, depth_m=0, ph=7
    )
    assert warm == pytest.approx(cold, rel=2e-3)
