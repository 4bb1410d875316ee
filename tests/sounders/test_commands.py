"""`inspect`, `open_echogram`, and the user's adjustments."""

import numpy as np
import pytest
import xarray as xr

import echodrop
from echodrop.errors import EchodropError, EchodropWarning
from echodrop.sounders import Adjustments, Calibration, Water, open_recording
from tests.sounders.files import echogram, said


def test_inspect_gives_a_row_for_each_channel(either):
    table = echodrop.inspect(str(either))
    assert table["pings"].tolist() == [240, 240] and table["ping_interval_s"].tolist() == [
        0.25,
        0.25,
    ]
    assert table["frequency_khz"][0] == 38 and (table["positioned"] == 1).all()


def test_the_command_prints_settings_and_damage(cli, either, made):
    made.write_bytes(either.read_bytes()[:-300])
    ran = cli("inspect", made)
    assert ran.status == 0
    assert all(part in ran.out for part in ("38 kHz", "7.0 x 7.0", "GPS: ", "cut short"))
    with pytest.warns(EchodropWarning) as caught:
        echodrop.inspect(made)
    assert any("cut short" in str(warning.message) for warning in caught)


def test_the_command_names_refused_channels_and_files(cli, real, made):
    ran = cli("inspect", real / "sounders/ek80/ek80_v1.8_fm.raw")
    assert ran.status == 0 and "70 kHz" in ran.out and "broadband" in ran.out
    made.touch()
    ran = cli("inspect", made)
    assert ran.status == 2 and "is empty" in ran.err


def test_an_echogram_has_echopypes_names_and_can_be_saved(either, tmp_path):
    data = echodrop.open_echogram(either, frequency_khz=200)
    for name in ("Sv", "TS", "echo_range", "angle_alongship", "angle_athwartship"):
        assert data[name].dims == ("ping_time", "range_sample")
    assert data.latitude.notnull().all() and data.Sv.attrs["units"] == "dB"
    data.to_netcdf(tmp_path / "echogram.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "echogram.nc"), data)


@pytest.mark.parametrize(
    ("frequency_khz", "message"),
    [
        (None, "Choose with frequency_khz"),
        (120, "no channel at 120 kHz.*38 kHz"),
        ("38", "Give a number"),
    ],
)
def test_a_frequency_that_picks_no_one_channel_is_an_error(either, frequency_khz, message):
    with pytest.raises(EchodropError, match=message):
        echodrop.open_echogram(either, frequency_khz=frequency_khz)


def test_an_echogram_too_large_for_memory_is_refused(ek60, monkeypatch):
    import psutil

    little = psutil.virtual_memory()._replace(available=1000)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: little)
    with pytest.raises(EchodropError, match="GB is free"):
        echodrop.open_echogram(ek60, frequency_khz=38)


def test_offsets_move_only_their_own_channel(either):
    own = Calibration(frequency_khz=200, ts_offset_db=1, sv_offset_db=-2, shift_alongship_deg=0.3)
    adjust = Adjustments(calibrations=[own], clock_offset_s=-5)
    assert Adjustments.model_validate_json(adjust.model_dump_json()) == adjust
    before, after = echogram(either, 200), echogram(either, 200, adjust)
    changes = {"TS": 1, "Sv": -2, "angle_alongship": -0.3, "angle_athwartship": 0, "latitude": 0}
    for name, change in changes.items():
        np.testing.assert_allclose(after[name], before[name] + change, atol=1e-4)
    assert (after.ping_time.values == before.ping_time.values - np.timedelta64(5, "s")).all()
    np.testing.assert_array_equal(echogram(either, 38, adjust).Sv, echogram(either, 38).Sv)
    assert [c.calibrated for c in open_recording(either, adjust=adjust).channels] == [False, True]


def test_water_gives_sound_speed_absorption_and_range(either):
    adjust = Adjustments(water=Water(temperature_c=9, salinity=33.5, ph=7.8, depth_m=25))
    before, after = echogram(either, 38), echogram(either, 38, adjust)
    assert float(after.sound_absorption[0]) == pytest.approx(9.837e-3, abs=1e-6)  # echopype's
    assert float(after.sound_speed[0]) == pytest.approx(1484.69, abs=0.01)  # Mackenzie, by hand
    ratio = float(after.sound_speed[0] / before.sound_speed[0])
    np.testing.assert_allclose(after.echo_range, before.echo_range * ratio)


def test_simrad_values_replace_the_files(real):
    path = real / "sounders/ek60/Summer2017-D20170615-T214712.raw"
    # The file has 26.51, -0.55 and -21.01.
    values = {"gain_db": 26.01, "sa_correction_db": -0.65, "equivalent_angle_db": -20.01}
    adjust = Adjustments(
        calibrations=[Calibration(frequency_khz=38, pulse_length_s=256e-6, **values)]
    )
    before, after = echogram(path, 38), echogram(path, 38, adjust)
    np.testing.assert_allclose([after.TS, after.Sv], [before.TS + 1, before.Sv + 0.2], atol=1e-4)
    assert "calibrated with a 0.256 ms pulse" in said(open_recording(path, adjust=adjust))


def test_a_calibration_that_names_its_channel_wins_and_two_alike_are_an_error():
    general, named = Calibration(frequency_khz=38), Calibration(frequency_khz=38, channel="es38b")
    adjust = Adjustments(calibrations=[general, named])
    assert adjust.calibration("GPT ES38B", 38) == named and adjust.calibration("GPT", 38) == general
    other = Calibration(frequency_khz=38, ts_offset_db=1)
    with pytest.raises(EchodropError, match="2 calibrations fit"):
        Adjustments(calibrations=[general, other]).calibration("GPT", 38)
