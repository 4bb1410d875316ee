"""EK60, EK80 and converted files, against MATLAB, Echoview, echopype and closed forms."""

import re
import shutil
import warnings

import numpy as np
import pytest
import xarray as xr

import echodrop
from echodrop.errors import EchodropError
from echodrop.sounders import converted, is_recording, open_recording
from echodrop.survey.paths import find_files
from tests.sounders.files import (
    echogram,
    get,
    kind_of,
    largest_difference,
    only,
    put,
    said,
    shift_clock,
    split,
    with_body,
    without,
    write,
)

TINY_EK60 = "sounders/ek60/Summer2017-D20170615-T214712.raw"
TINY_EK80 = "sounders/ek80/ek80_power_38_120_tiny.raw"


@pytest.fixture(scope="module")
def ep():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import echopype
    return echopype


pytestmark = pytest.mark.filterwarnings("ignore:::echopype", "ignore:::xarray", "ignore:::zarr")


def assert_equals_echopype(ep, path, data, **mode):
    theirs = ep.calibrate.compute_Sv(data, **mode)
    theirs["TS"] = ep.calibrate.compute_TS(data, **mode).TS
    for name in theirs.channel.values:
        one = theirs.sel(channel=name).dropna("range_sample", how="all", subset=["echo_range"])
        ours = echogram(path, float(one.frequency_nominal) / 1000)
        far = ours.echo_range.values > 1.5
        for variable, tolerance in (("Sv", 1e-3), ("TS", 1e-3), ("echo_range", 1e-4)):
            grid = one[variable].transpose("ping_time", ...)[:, : far.shape[1]]
            assert largest_difference(ours[variable], grid, far) < tolerance
        assert abs(ours.ping_time.values - one.ping_time.values).max() < np.timedelta64(3, "us")
    return theirs


def test_every_real_file_opens_and_only_broadband_or_passive_is_refused(real):
    refused = {}
    for path in sorted((real / "sounders").glob("*/*")):
        if path.suffix != ".csv":  # Echoview's exports have their own tests.
            assert is_recording(path) == (path.suffix in (".raw", ".dt4"))
        if path.suffix in (".raw", ".dt4"):
            recording = open_recording(path)
            assert not recording.damaged
            for channel in recording.channels:
                assert all(
                    np.isfinite(b.power * b.ts_gain).all() for b in recording.blocks(channel)
                )
            if recording.refused:
                refused[path.stem] = {reason.split()[0] for _, _, reason in recording.refused}
    assert refused == {
        "ek80_fm_38_200": {"broadband"},
        "ek80_v1.8_fm": {"broadband"},
        "ek80_gpt_passive": {"passive"},
    }


def test_ek60_equals_matlab(real):
    path = real / "sounders/ek60/DY1801_EK60-D20180211-T164025.raw"
    matlab = xr.load_dataset(path.with_name("DY1801_matlab_Sv_TS.nc"))
    for row, khz in enumerate([18, 38, 70, 120, 200]):
        ours = echogram(path, khz)
        for name in ("Sv", "TS"):
            assert largest_difference(ours[name], matlab[name][row], ours.echo_range > 1.5) < 1e-4
    assert "marked passive" in said(open_recording(path))


def test_ek60_equals_echopype(real, ep):
    data = ep.open_raw(real / TINY_EK60, sonar_model="EK60")
    theirs = assert_equals_echopype(ep, real / TINY_EK60, data)
    theirs = ep.consolidate.add_splitbeam_angle(theirs, data, "CW", "power", to_disk=False)
    ours, recording = echogram(real / TINY_EK60, 38), open_recording(real / TINY_EK60)
    for name in ("angle_alongship", "angle_athwartship"):
        assert largest_difference(ours[name], theirs[name][1]) < 1e-4
    platform = data["Platform"]
    np.testing.assert_allclose(
        recording.fixes.latitude, platform.latitude[platform.sentence_type == "GGA"]
    )
    block = next(recording.blocks(recording.channel(38)))
    np.testing.assert_allclose(
        [block.roll_deg, block.pitch_deg], [platform["roll"], platform["pitch"]]
    )


def test_ea400_uses_the_channels_own_gain_and_each_pings_own_length(real):
    path = real / "sounders/ea400/L0103-D20140723-T140847-EA400.raw"
    data, ping = echogram(path, 38), only(split(path), "RAW0")[0]
    power_db = get(ping, "h", 88 + 2 * 102) * 10 * np.log10(2) / 256
    range_m, wavelength_m = 100 * 0.192, 1500 / 38000
    constant_db = 10 * np.log10(1000 * wavelength_m**2 * 1500 * 1.024e-3 / (32 * np.pi**2))
    sv_db = power_db + 20 * np.log10(range_m) + 2 * 0.007022 * range_m - constant_db - 2 * 20 + 14
    assert float(data.Sv[0, 102]) == pytest.approx(sv_db, abs=1e-3)
    assert int(data.echo_range[0].count()) == 602 < data.sizes["range_sample"]


@pytest.mark.parametrize(
    ("offset", "factor", "name", "change_db"),
    [
        (28, 0.5, "power", 3.0103),
        (32, 0.5, "pulse length", 3.0103),
        (40, 2, "sample interval", None),
    ],
)
def test_each_ek60_ping_is_read_with_its_own_settings(ek60, made, offset, factor, name, change_db):
    records = split(ek60)
    configuration = records[0]
    for table in (16 + 516 + 220, 16 + 516 + 248):  # one gain and Sa correction for every pulse
        tabled = np.frombuffer(configuration, "<f4", 5, table)
        tabled[:] = tabled[0]
    before = echogram(write(made, records), 38)
    for ping in only(records, "RAW0")[200:]:
        put(ping, "f", offset, factor * get(ping, "f", offset))
    after = echogram(write(made, records), 38)
    np.testing.assert_array_equal(after.Sv[:100], before.Sv[:100])
    if change_db:
        np.testing.assert_allclose(after.Sv[100:], before.Sv[100:] + change_db, atol=1e-4)
    else:
        np.testing.assert_allclose(after.echo_range[100:], 2 * before.echo_range[100:])
    assert f"{name} changed" in said(open_recording(made))


def test_gain_follows_the_pulse_length(real, made):
    records = split(real / TINY_EK60)
    for ping in only(records, "RAW0")[15:]:
        put(ping, "f", 32, 512e-6)
    change_db = echogram(write(made, records), 38).Sv - echogram(real / TINY_EK60, 38).Sv
    # The file's tables: gain 26.51 and Sa -0.55 at 1024 us; 26 and 0 at 512 us.
    np.testing.assert_allclose(change_db[5:, 3:], 3.0103 + 2 * 0.51 - 2 * 0.55, atol=1e-4)


def test_a_sound_speed_sensor_does_not_cut_the_file_into_single_pings(ek60, made):
    records = split(ek60)
    for number, ping in enumerate(only(records, "RAW0")):
        put(ping, "f", 44, 1490 + 3 * np.sin(number))
    recording = open_recording(write(made, records))
    speeds = [block.beam.sound_speed_m_s for block in recording.blocks(recording.channel(38))]
    assert speeds == pytest.approx([1490, 1490], abs=0.3) and "medians" in said(recording)


def test_passive_pings_among_active_ones_are_missing_not_empty(ek60, made):
    records = split(ek60)
    for ping in only(records, "RAW0")[:20]:
        put(ping, "h", 72, 1)
    recording = open_recording(write(made, records))
    assert len(recording.channel(38).time_ns) == 230 and "10 passive" in said(recording)


def test_ek80_power_equals_echoviews_export(real):
    path = real / "sounders/ek80/D20190822-T161221.raw"
    export = path.with_name("D20190822_echoview_38kHz.power.csv").read_text(encoding="utf-8")
    rows = [line.split(";") for line in export.splitlines()[1:]]
    recording = open_recording(path)
    (block,) = recording.blocks(recording.channel(38))
    theirs_db = np.array([row[13:] for row in rows], float)
    assert largest_difference(10 * np.log10(block.power[: len(rows)]), theirs_db) < 1e-4
    assert block.range_m[-1] + block.sample_thickness_m / 2 == pytest.approx(
        float(rows[0][11]), rel=1e-5
    )


def test_ek80_power_equals_echopype(real, ep):
    data = ep.open_raw(real / TINY_EK80, sonar_model="EK80")
    assert_equals_echopype(ep, real / TINY_EK80, data, waveform_mode="CW", encode_mode="power")


def test_a_gpt_in_an_ek80_file_has_its_range_gain_shifted_once(real):
    path = real / "sounders/ek80/ek80_no_fil1_38.raw"
    data, ping = echogram(path), only(split(path), "RAW3")[0]
    power_db = get(ping, "h", 156 + 2 * 28) * 10 * np.log10(2) / 256
    range_m, wavelength_m = 26 * 0.192, 1500 / 38000
    constant_db = 10 * np.log10(1000 * wavelength_m**2 * 1500 * 1.024e-3 / (32 * np.pi**2))
    sv_db = power_db + 20 * np.log10(range_m) + 2 * 0.01 * range_m - constant_db - 2 * 21.5 + 15.5
    assert float(data.Sv[0, 28]) == pytest.approx(sv_db, abs=2e-3)
    assert not open_recording(path).notes


def edit_xml(records, pattern, replacement, *, start=0):
    return [
        with_body(record, re.sub(pattern, replacement, record[16:-4]))
        if i >= start and kind_of(record) == "XML0"
        else record
        for i, record in enumerate(records)
    ]


def test_each_ek80_ping_has_its_own_pulse_length(real, made):
    path, records = (
        real / "sounders/ek80/ek80_no_fil1_38.raw",
        split(real / "sounders/ek80/ek80_no_fil1_38.raw"),
    )
    start = records.index(only(records, "RAW3")[4])
    write(made, edit_xml(records, rb'Duration="0.001024"', b'Duration="0.000512"', start=start))
    change_db = (echogram(made).Sv - echogram(path).Sv)[:, 3:]
    np.testing.assert_allclose(change_db[:5], 0)
    np.testing.assert_allclose(change_db[5:], 3.0103 + 2 * (21.5 - 21), atol=1e-4)


def test_a_wideband_transceiver_without_filters_is_read_with_a_warning(real, made):
    write(made, without(split(real / TINY_EK80), "FIL1"))
    for khz in (38, 120):
        assert largest_difference(echogram(made, khz).Sv, echogram(real / TINY_EK80, khz).Sv) < 0.5
    assert "lacks its receiver's filters" in said(open_recording(made))


def test_a_broadband_channel_is_refused_and_the_other_is_read(real, made):
    records = edit_xml(split(real / TINY_EK80), rb'(ES38D"[^>]*PulseForm=)"0"', rb'\1"1"')
    recording = open_recording(write(made, records))
    assert [channel.frequency_khz for channel in recording.channels] == [120]
    assert [(khz, reason.split()[0]) for _, khz, reason in recording.refused] == [(38, "broadband")]


def test_an_ek80_file_that_does_not_describe_the_water_asks_for_it(real, made):
    write(made, [r for r in split(real / TINY_EK80) if b"<Environment" not in r])
    with pytest.raises(EchodropError, match="Give the water's temperature"):
        open_recording(made)


def complex_file(real, path, beam_type, sectors, *, kind="<f4", real_only=0):
    """The small EK80 file, with random complex samples."""
    rng, records = np.random.default_rng(0), []
    for record in edit_xml(split(real / TINY_EK80), rb'BeamType="1"', b'BeamType="%d"' % beam_type):
        if kind_of(record) == "RAW3":
            put(record, "H", 144, sectors << 8 | (8 if kind == "<f4" else 4))
            volts = (1e-2 * rng.normal(size=(279, sectors, 2)) + [1e-2, 0]).astype("<f2")
            volts[:real_only, 0, 1] = 0
            record = with_body(record, record[16:156] + volts.astype(kind).tobytes())
        records.append(record)
    return write(path, records)


@pytest.mark.parametrize(("beam_type", "sectors"), [(1, 4), (17, 3), (65, 4)])
def test_complex_samples_equal_echopype(real, ep, tmp_path, beam_type, sectors):
    path = complex_file(real, tmp_path / "complex.raw", beam_type, sectors)
    data = ep.open_raw(path, sonar_model="EK80")
    theirs = assert_equals_echopype(ep, path, data, waveform_mode="CW", encode_mode="complex")
    theirs = ep.consolidate.add_splitbeam_angle(theirs, data, "CW", "complex", to_disk=False)
    ours = echogram(path, 120)
    for name in ("angle_alongship", "angle_athwartship"):
        # Half a step of a byte; a phase that rounds to 180 degrees changes its sign.
        assert (abs(ours[name].values - theirs[name][0].values) < 0.062).mean() > 0.99
    halves = complex_file(real, tmp_path / "half.raw", beam_type, sectors, kind="<f2")
    np.testing.assert_array_equal(echogram(halves, 120).Sv, ours.Sv)


def to_zarr(netcdf):
    """The same groups and variables, as echopype stores them."""
    store = netcdf.with_suffix(".zarr")
    for group in ("Sonar", "Sonar/Beam_group1", "Environment", "Platform", "Vendor_specific"):
        xr.load_dataset(netcdf, group=group).drop_encoding().to_zarr(
            store, group=group, mode="a", consolidated=False
        )
    return store


@pytest.mark.parametrize("kind", ["EK60", "EK80", "complex"])
def test_a_converted_file_equals_its_raw_file(real, ep, tmp_path, monkeypatch, kind):
    raw, netcdf = tmp_path / "pings.raw", tmp_path / "pings.nc"
    if kind == "EK60":
        # A shorter pulse from the middle on, a shorter last ping, and a channel that starts late.
        records = split(real / TINY_EK60)
        pings = only(records, "RAW0")
        for ping in pings[15:]:
            put(ping, "f", 32, 512e-6)
        put(pings[-1], "i", 84, 100)
        records[records.index(pings[-1])] = with_body(pings[-1], pings[-1][16 : 88 + 400])
        records.remove(pings[2])
        write(raw, records)
    elif kind == "EK80":
        write(raw, split(real / TINY_EK80))
    else:
        # echopype stores an imaginary part of 0 as NaN.
        complex_file(real, raw, 1, 4, real_only=40)
    ep.open_raw(raw, sonar_model="EK60" if kind == "EK60" else "EK80").to_netcdf(netcdf)
    monkeypatch.setattr(converted, "_SLAB_VALUES", 1500 if kind == "EK60" else 10_000)
    expected = echogram(raw, 120)
    for path in [netcdf, to_zarr(netcdf)] if kind == "EK60" else [netcdf]:
        found = echogram(path, 120)
        for name in expected.data_vars:
            np.testing.assert_allclose(found[name], expected[name], atol=1e-4)
        assert not open_recording(path).damaged
        assert found.attrs.get("transducer_depth_m") == expected.attrs.get("transducer_depth_m")
    netcdf.write_bytes(netcdf.read_bytes()[:50_000])
    with pytest.raises(EchodropError, match="damaged"):
        open_recording(netcdf)


@pytest.fixture(scope="module")
def conversions(lines, ep, tmp_path_factory):
    """A simulated EK60 file without GPS, with its netCDF and Zarr beside it."""
    raw = tmp_path_factory.mktemp("converted") / "line.raw"
    records = without(split(lines["ek60"].files[0]), "NME0")
    for record in records:
        shift_clock(record, 0.0012345)  # echopype rounds such times by a few microseconds
    write(raw, records)
    ep.open_raw(raw, sonar_model="EK60").to_netcdf(raw.with_suffix(".nc"))
    return raw, raw.with_suffix(".nc"), to_zarr(raw.with_suffix(".nc"))


@pytest.mark.parametrize(
    ("lost", "told"),
    [
        ("Sonar/Beam_group1/backscatter_r/c/1", "lacks samples of 240 pings"),
        ("Sonar/Beam_group1/angle_athwartship/c", "lacks its samples"),
        ("Vendor_specific/sa_correction/c", "lacks its table of gains"),
    ],
)
def test_a_half_copied_zarr_store_is_damaged(conversions, tmp_path, lost, told):
    store = shutil.copytree(conversions[2], tmp_path / "half.zarr")
    shutil.rmtree(store / lost)
    try:
        recording = open_recording(store)
    except EchodropError as error:
        assert told in str(error)
    else:
        assert recording.damaged and told in f"{said(recording)} {recording.refused}"


def test_a_folder_gives_its_conversions_and_no_other_netcdf(conversions, tmp_path):
    raw, netcdf, store = conversions
    assert find_files(["."], raw.parent) == [raw, store]
    shutil.copy(netcdf, tmp_path)
    (tmp_path / "cut.nc").write_bytes(netcdf.read_bytes()[:9000])
    xr.Dataset({"depth": ("x", [1.0])}).to_netcdf(tmp_path / "pings.nc")
    assert [path.name for path in find_files(["."], tmp_path)] == ["cut.nc", "line.nc"]


def test_a_file_and_its_conversion_count_once(conversions):
    pings = echodrop.process(conversions[:2], workers=1)
    assert pings["time"].size == 2 * 240
