"""ECS files, CTD casts and our own files, and what a survey makes of them."""

import gsw
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import echodrop
from echodrop.errors import EchodropError
from echodrop.sounders import Water, open_recording
from echodrop.sounders.ctd import read_cast
from echodrop.sounders.ecs import read_ecs
from echodrop.survey.calibrations import load_adjustments, unused_notes
from echodrop.survey.sounder_settings import PlatformKeys
from tests.calibration.spheres import sphere_run, spiral
from tests.survey.folders import SAMPLE

OURS = 'format = "echodrop sounder calibration"\nformat_version = 1\n[[channel]]\n'
ECS = """Version 1.00
SoundSpeed = 1490 # (meters per second) [1400.00..1700.00]
AbsorptionCoefficient = 0.01
TwoWayBeamAngle = # (decibels re 1 steradian)
SourceCal T1
    # Frequency = 38.00 # (kilohertz)
    # Ek60TransducerGain = 20
    SoundSpeed = 1480
    MinorAxis3dbBeamAngle = 6,5
    MajorAxis3dbBeamAngle = 7.5
SourceCal T2 (channel 2)
    Frequency = 200
    CalibrationOffsetSv = -1.5
    TransmittedPower = 100
LocalCal Narrow
    Frequency = 38
    MajorAxis3dbBeamAngle = 6.0
"""
CNV = """* Sea-Bird SBE19plus Data File:
# name 0 = prdM: Pressure, Strain Gauge [db]
# name 1 = potemp090C: Potential Temperature [ITS-90, deg C]
# name 2 = tv290C: Temperature [ITS-90, deg C]
# name 3 = c0S/m: Conductivity [S/m]
# name 4 = sigma-é00: Density [sigma-theta, kg/m^3]
# bad_flag = -9.990e-29
*END*
      0.100     1.0000    19.0000   0.000100     0.0000
      2.000     1.0000    14.9964   4.291400    25.0000
      3.000     1.0000 -9.990e-29   4.291400    25.0000
     10.000     1.0000    14.9964   4.291400-1234.56789
"""


def saved(folder, name, text, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def text_of(notes, kind="warning"):
    return "\n".join(note.text for note in notes if note.kind == kind)


@pytest.mark.parametrize(
    ("name", "gains_db", "sa_db"),
    [  # as printed in the files
        ("JR230.ecs", {38: 25.94, 120: 21.95, 200: 23.99}, 0.12),
        ("Summer2017_JuneCal_3freq_mod.ecs", {18: 22.95, 38: 26.07, 120: 26.55}, -0.7),
        ("_2107RL_Template.ecs", {38: 25.75, 70: 27.41, 120: 26.57, 200: 26.51, 333: 25.42}, -0.01),
    ],
)
def test_real_ecs_files(real, name, gains_db, sa_db):
    found = read_ecs(real / "echoview" / name).calibrations
    assert {own.frequency_khz: own.gain_db for own in found} == gains_db
    assert found[0].sa_correction_db == sa_db


def test_a_real_absorption_that_no_sea_has_is_warned_of(real):
    # Francois and Garrison give about 0.0104 dB/m at 38 kHz in this cruise's cold water.
    notes = load_adjustments(PlatformKeys(calibration="JR230.ecs"), real / "echoview")[2]
    assert text_of(notes).count("an absorption of") == 1
    assert "38 kHz an absorption of 0.001014 dB/m" in text_of(notes)


def test_another_makers_gains_leave_a_channel_uncalibrated(tmp_path):
    saved(tmp_path, "a.ecs", "SourceCal T1\nFrequency = 200\nEk60TransducerGain = 25")
    adjust = load_adjustments(PlatformKeys(calibration="a.ecs"), tmp_path)[0]
    for kind, calibrated in (("dt4", False), ("ek60", True)):
        path = sphere_run(tmp_path / kind, spiral(5), format=kind)
        assert open_recording(path, adjust=adjust).channel().calibrated is calibrated


def test_a_real_ecs_file_gives_simrads_equation_on_its_own_cruise(real):
    keys = PlatformKeys(calibration="Summer2017_JuneCal_3freq_mod.ecs")
    adjust, _, notes = load_adjustments(keys, real / "echoview")
    assert "TvgRangeCorrection = BySamples" in text_of(notes) and "MyCal" in text_of(notes)
    recording = open_recording(
        real / "sounders/ek60/Summer2017-D20170615-T214712.raw", adjust=adjust
    )
    setup = recording.channel(38).setups[0][0]
    # Simrad's equation, with the values printed under SourceCal T2.
    spread = setup.transmit_power_w * (1480.6 / 38e3) ** 2 * 1480.6 * setup.beam.pulse_length_s
    expected_db = -10 * np.log10(spread / (32 * np.pi**2)) + 21.01 - 2 * (26.07 - 0.52)
    assert setup.sv_db == pytest.approx(expected_db, abs=1e-4)
    assert (setup.beam.width_alongship_deg, setup.beam.absorption_db_m) == (6.81, 0.009855)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_hierarchy_and_empty_and_commented_values(tmp_path, encoding):
    (low, high), speed, notes = read_ecs(
        saved(tmp_path, "a.ecs", ECS.replace("\n", "\r\n"), encoding)
    )
    assert low.model_dump(exclude_unset=True) == {
        "frequency_khz": 38,
        "sound_speed_m_s": 1480,
        "absorption_db_m": 0.01,
        "width_alongship_deg": 6.5,
        "width_athwartship_deg": 6.0,
    }
    assert (high.sound_speed_m_s, high.sv_offset_db, high.ts_offset_db) == (1490, -1.5, 0)
    assert (speed, high.file_correction_db) == (1490, 0)
    assert (low.sets_level, high.sets_level) == (False, True)
    assert "TransmittedPower = 100 (200 kHz)" in text_of(notes)


def test_an_ecs_files_water_gives_absorption(tmp_path):
    text = "SourceCal T1\nFrequency = 38\nTemperature = 10\nAbsorptionDepth = 0\n"
    assert "Temperature = 10" in text_of(read_ecs(saved(tmp_path, "a.ecs", text)).notes)
    (own,) = read_ecs(saved(tmp_path, "a.ecs", text + "Salinity = 35")).calibrations
    assert own.absorption_db_m == pytest.approx(0.010166, abs=1e-6)  # Francois and Garrison


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("= 1480", "= fast", 'line 8: SoundSpeed is "fast"'),
        ("= 1480", "= 148", "line 8, SoundSpeed"),
        ("= 1480", "= 1480\nSoundSpeed = 1481", "set twice"),
        ("Frequency = 200", "", "T2 .* which channel"),
        ("Frequency = 200", "#SourceCal T3\n#Frequency = 120", "T2 .* which channel"),
        ("Frequency = 200", "Frequency = 38", "both for 38 kHz"),
        ("Version 1.00", "Version 2.00", "line 1"),
        (ECS, "", "is empty"),
    ],
)
def test_bad_ecs_files(tmp_path, old, new, message):
    with pytest.raises(EchodropError, match=message):
        read_ecs(saved(tmp_path, "a.ecs", ECS.replace(old, new)))


@given(st.integers(0, 600), st.integers(0, 40), st.text("=#\n -.e9naif[]", max_size=6))
def test_damaged_files_are_read_or_refused(tmp_path_factory, at, lost, inserted):
    folder = tmp_path_factory.getbasetemp()
    for name, text, read in (("a.ecs", ECS, read_ecs), ("a.cnv", CNV, read_cast)):
        path = saved(folder, name, text[:at] + inserted + text[at + lost :])
        try:
            assert read(path).notes is not None
        except EchodropError as error:
            assert name in str(error)


def test_a_cast_gives_the_harmonic_mean_speed(tmp_path):
    rows = [f"{z / 0.3048};{18 if z <= 20 else 4};33" for z in range(1, 41)]
    path = saved(
        tmp_path, "c.csv", "\n".join(["Depth (ft);Temperature (°C);Salinity (PSU)", *rows])
    )
    water, speed, _ = read_cast(path).mean(0.5, 40.5)
    # Mackenzie's equation for the two layers. Their plain mean is 0.37 m/s higher.
    layers = [Water(temperature_c=t, salinity=33, depth_m=z) for t, z in ((18, 10), (4, 30))]
    assert speed == pytest.approx(2 / sum(1 / w.sound_speed_m_s() for w in layers), abs=0.2)
    assert water.temperature_c == pytest.approx(11, abs=0.01)
    assert "covers only 1 to 40 m" in text_of(read_cast(path).mean(0, 60).notes)


def test_a_seabird_cast(tmp_path):
    cast = read_cast(saved(tmp_path, "c.cnv", CNV, "cp1252"))
    # By definition, 42.914 mS/cm at 15 °C (1968 scale) is a salinity of 35.
    assert cast.salinity == pytest.approx([35, 35], abs=0.005)
    assert cast.depth_m == pytest.approx(-gsw.z_from_p([2, 10], 45))
    assert "1 incomplete" in text_of(cast.notes, "assumption")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("c.csv", "depth_m,Temperature (°F),salinity\n1,39,33\n2,38,33", "unit that is not read"),
        ("c.csv", "Pressure (psi),temp,salinity\n15,9,33\n30,9,33", "unit that is not read"),
        ("c.csv", "depth_m,temp,salinity\n1,9,33\n2,-999,33", "row 3: temperature_c is -999"),
        ("c.csv", "depth_m,temp,salinity\n-1,9,33\n-9,9,33", "positive downwards"),
        ("c.csv", "temp,salinity\n9,33", "depth_m"),
        ("c.cnv", CNV.replace("deg C", "deg F"), "no column of temperature"),
        ("c.cnv", CNV + "  11.0  1.0", "row 13"),
        ("c.cnv", "depth", "not a Sea-Bird"),
    ],
)
def test_bad_casts(tmp_path, name, text, message):
    with pytest.raises(EchodropError, match=message):
        read_cast(saved(tmp_path, name, text))


def test_which_water_wins_is_said(tmp_path):
    saved(tmp_path, "a.ecs", ECS)
    saved(tmp_path, "c.csv", "depth_m,temp,sal\n1,10,35\n30,10,35\n40,2,35\n400,2,35")
    water = {"temperature_c": 20, "salinity": 30}
    keys = PlatformKeys(calibration="a.ecs", ctd="c.csv", ctd_depth_m=30, water=water)
    adjust, files, notes = load_adjustments(keys, tmp_path)
    assert [file.name for file in files] == ["a.ecs", "c.csv"]
    speeds = [adjust.resolve("", f, sound_speed_m_s=0, absorption_db_m=0)[1] for f in (38, 120)]
    assert speeds == pytest.approx([1480, 1490.05], abs=0.1)  # UNESCO's, at 15 m
    assert "`water` is not used" in text_of(notes) and "overrules the survey's" in text_of(notes)
    assert "All 400 m" in text_of(load_adjustments(PlatformKeys(ctd="c.csv"), tmp_path)[2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OURS.replace("= 1", "= 2") + "new_key = 1", "Upgrade echodrop"),
        (OURS + "frequency_khz = 70\nsv_ofset_db = 1", "sv_offset_db"),
        (OURS + "frequency_khz = 201\nsv_offset_db = 1", "both calibrate 200 kHz"),
        (OURS.replace("sounder", "camera"), "not a sounder's calibration"),
    ],
)
def test_bad_calibration_files(tmp_path, text, message):
    names = [saved(tmp_path, "a.ecs", ECS).name, saved(tmp_path, "b.toml", text).name]
    with pytest.raises(EchodropError, match=message):
        load_adjustments(PlatformKeys(calibration=names), tmp_path)


def test_process_applies_a_calibration_or_says_that_it_does_not_fit(tmp_path):
    raw = sphere_run(tmp_path / "s", spiral(30))

    def process(keys):
        file = saved(tmp_path, "c.toml", f"{OURS}frequency_khz = 200\n{keys}")
        pings = echodrop.process(raw, settings={"calibration": str(file)}, workers=1)
        return float(pings["nasc_total"].sum()), "\n".join(pings.attrs["notes"])

    factory, notes = process('channel = "another boat"\nsv_offset_db = 3')
    assert "warning: No calibration fits" in notes and "factory values in the files" in notes
    raised, notes = process("sv_offset_db = 3\npower_w = 60")
    assert raised / factory == pytest.approx(10**0.3, rel=0.01)
    assert "calibrated at 60 W" in notes and "factory" not in notes
    assert "factory values in the files" in process("sound_speed_m_s = 1490")[1]


def test_the_samples_calibration_fits_its_sounder_and_finds_no_error():
    keys = PlatformKeys(calibration="../calibration/sample_sounder.toml")
    adjust, _, notes = load_adjustments(keys, SAMPLE)
    assert "Simulated" in text_of(notes, "assumption") and not text_of(notes)
    recording = open_recording(min((SAMPLE / "raw").iterdir()), adjust=adjust)
    channels = [(channel.name, channel.frequency_khz) for channel in recording.channels]
    assert not unused_notes(adjust, channels)
    assert '201 kHz" is not used' in text_of(unused_notes(adjust, channels[:1]))
    assert max(abs(own.sv_offset_db) for own in adjust.calibrations) < 0.05
