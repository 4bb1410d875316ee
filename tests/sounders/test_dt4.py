"""Expected values are BioSonics' own, the R package oce's, or the simulation's truth."""

import hashlib
import struct

import numpy as np
import pandas as pd
import pytest

from echodrop.errors import EchodropError
from echodrop.simulation import Sounder, simulate_sphere
from echodrop.sounders import Adjustments, Calibration, Water, open_recording
from tests.sounders.files import (
    dt4_tuple,
    echogram,
    get,
    is_ping,
    only,
    put,
    said,
    split,
    without,
    write,
)

EEPROM = 4 + 22


@pytest.fixture
def sample(real):
    return real / "sounders/dt4/sample.dt4"


def test_real_counts_equal_those_of_oce(sample):
    recording = open_recording(sample)
    (block,) = recording.blocks(recording.channel())
    counts = np.rint(np.sqrt(block.power.astype(float))).astype("<u4")
    assert (counts.shape, counts.sum(), (counts == 0).sum()) == ((30, 11174), 147_515_096, 7658)
    digest = "ffe45ac60d63f8304054ab540a9e19638d7fec9a87667519eed4f8101f1ce373"
    assert hashlib.sha256(counts.tobytes()).hexdigest() == digest
    assert not recording.damaged


def test_real_time_position_sv_and_ts_equal_the_values_worked_by_hand(sample):
    data, fixes = echogram(sample), open_recording(sample).fixes
    assert data.ping_time[0] == np.datetime64("2026-05-09T18:00:00.273")
    assert fixes.time_ns[0] == np.datetime64("2026-05-09T18:00:00.618", "ns").astype(int)
    assert [fixes.latitude[0], fixes.longitude[0]] == pytest.approx(
        [48.8707063, -125.1154892], abs=1e-7
    )
    first = data.isel(ping_time=0, range_sample=[0, 100, 1000, 5000, 7903, 7904])
    range_m = [0.196679, 1.984672, 18.076608, 89.596324, 141.501758, 141.519638]
    ts_db = [-78.3614, -105.5253, -90.1802, -49.6805, -34.4983, -27.3276]
    sv_db = [-29.1415, -76.3840, -80.2275, -53.6312, -42.4184, -35.2488]
    np.testing.assert_allclose(first.echo_range, range_m, atol=2e-5)
    np.testing.assert_allclose([first.TS, first.Sv], [ts_db, sv_db], atol=1e-4)
    assert np.isneginf(data.Sv).sum() == 7658


def test_real_ts_crosses_the_sounders_threshold_at_each_of_its_bottom_picks(sample):
    picks = pd.read_csv(sample.with_name("sample_pings.csv")).dropna(subset="file_bottom_sample")
    data, at = echogram(sample), picks["file_bottom_sample"].to_numpy(int) - 11
    ts_db, range_m = data.TS.values, data.echo_range.values
    assert (ts_db[picks.index, at] > -30).all() and (ts_db[picks.index, at - 1] < -30).all()
    np.testing.assert_allclose(range_m[picks.index, at], picks["file_bottom_range_m"], atol=5e-5)


def one_ping(dt4, made, code, words):
    records = split(dt4)
    first = next(i for i, record in enumerate(records) if is_ping(record))
    head = bytes(records[first][4:14]) + struct.pack("<H", len(words) // (2 if code == 0x15 else 4))
    recording = open_recording(write(made, [*records[:first], dt4_tuple(code, head + words)]))
    return recording, next(recording.blocks(recording.channel()))


def test_split_beam_words_hold_amplitude_then_y_then_x(dt4, made):
    _, block = one_ping(dt4, made, 0x1D, bytes.fromhex("4697F614 03FF0000 F10F0102"))
    np.testing.assert_allclose(np.sqrt(block.power[0, :8]), [1_525_248, 0, 0, 0, 0, 0, 4081, 0])
    assert block.angles.alongship[0, [0, 6]].view(np.int8).tolist() == [-10, 1]
    assert block.angles.athwartship[0, [0, 6]].tolist() == [20, 2]


def test_dual_beam_is_read_as_its_narrow_beam(dt4, made):
    recording, block = one_ping(dt4, made, 0x1C, bytes.fromhex("00106688 F10F00FF 6688F10F"))
    np.testing.assert_allclose(np.sqrt(block.power[0, :4]), [4096, 4081, 799_488, 0])
    assert block.angles is None and "dual beam" in said(recording)


@pytest.mark.parametrize("seed", range(5))
def test_expansion_equals_a_plain_loop(dt4, made, seed):
    rng = np.random.default_rng(seed)
    words = rng.integers(0, 0xFF00, rng.integers(0, 700)).astype("<u2")
    words[rng.random(len(words)) < 0.03] = 0xFF00 + rng.integers(0, 60)
    _, block = one_ping(dt4, made, 0x15, words.tobytes())
    counts = []
    for word in words.tolist():
        exponent, mantissa = divmod(word, 4096)
        value = (4096 + mantissa) << (exponent - 1) if exponent else mantissa
        counts += [0] * (word - 0xFF00 + 2) if word >= 0xFF00 else [value]
    counts = (counts + [0] * 9999)[: block.power.shape[1]]
    np.testing.assert_allclose(block.power[0], np.square(counts, dtype=float), rtol=1e-7)


@pytest.mark.parametrize("name", ["dt4", "ek60"])
def test_a_simulated_sphere_has_its_true_angles_range_and_ts(tmp_path, name):
    # So strong that the simulated water adds nothing to its phase.
    ts_db = {38.0: -12.4, 200.0: -9.2}
    path, truth = simulate_sphere(tmp_path / "s", ts_db, Sounder(format=name), pings=48, range_m=10)
    for khz, true_db in ts_db.items():
        data = echogram(path, khz)
        peak = data.isel(
            range_sample=data.TS.where(abs(data.echo_range - 10) < 2).argmax("range_sample")
        )
        np.testing.assert_allclose(
            peak.angle_alongship, truth["alongship_deg"], atol=0.04
        )  # a byte steps by 0.064
        np.testing.assert_allclose(
            peak.angle_athwartship, truth["athwartship_deg"], atol=0.04
        )  # a byte steps by 0.064
        assert float(peak.TS[0]) == pytest.approx(true_db, abs=0.15)
        assert data.attrs["angles"] == ("unverified" if name == "dt4" else "yes")


@pytest.mark.parametrize(
    ("kind", "offset", "value", "reason"),
    [
        ("H", 90, 0, "no element separation"),
        ("b", 94, 0, "no polarity"),
        ("H", 90, 65000, "does not fit its beam width"),
        ("H", 110, 400, "phase aperture of the x axis is 40°"),
    ],
)
def test_angles_that_contradict_the_file_are_withheld(dt4, made, kind, offset, value, reason):
    records = split(dt4)
    put(only(records, 0x12)[1], kind, EEPROM + offset, value)
    recording = open_recording(write(made, without(records, 0x42)))
    assert [channel.split_beam for channel in recording.channels] == [True, False]
    assert reason in said(recording) and "unverified" in said(recording)
    np.testing.assert_array_equal(echogram(made, 201).Sv, echogram(dt4, 201).Sv)


def test_a_separation_that_the_settings_contradict_withholds_angles(dt4, made):
    text = b"<TransducerFrequency_Hz>38000</TransducerFrequency_Hz><Pdy_mm>7</Pdy_mm>\0"
    block = dt4_tuple(0x42, struct.pack("<I12sI", 12, b"SounderInfo", len(text)) + text)
    records = without(split(dt4), 0x42)
    recording = open_recording(write(made, [*records[:2], block, *records[2:]]))
    assert not recording.channel(38).split_beam and "settings say 7 mm" in said(recording)


def test_angle_bytes_that_are_unsigned_are_withheld(dt4, made):
    records = split(dt4)
    for ping in only(records, 0x1D):
        np.frombuffer(ping, np.uint8)[16:-2].reshape(-1, 4)[:, 2:] ^= 0x80
    recording = open_recording(write(made, records))
    assert not any(channel.split_beam for channel in recording.channels)
    assert "gather at the ends" in said(recording)


def old_version(records):
    """Version 2.2: no zone, and no stamps on positions or sentences."""
    for record in without(records, 0x30):
        code = get(record, "H", 2)
        size = {0x1E: 12, 0x0E: 10}.get(code)
        yield dt4_tuple(code, record[4 : 4 + size]) if size else record


def test_an_old_file_takes_its_zone_from_gps(sample, made):
    old, new = open_recording(write(made, old_version(split(sample)))), open_recording(sample)
    np.testing.assert_array_equal(old.channel().time_ns, new.channel().time_ns)
    np.testing.assert_allclose(old.fixes.time_ns - new.fixes.time_ns, 0, atol=2e7)
    assert "UTC-7 h" in said(old)


def test_an_old_file_without_sentences_warns_that_its_time_is_local(sample, made):
    write(made, without(list(old_version(split(sample))), 0x11))
    assert "local time is taken as UTC" in said(open_recording(made))
    moved = open_recording(made, adjust=Adjustments(clock_offset_s=25200))
    np.testing.assert_array_equal(moved.channel().time_ns, open_recording(sample).channel().time_ns)


def test_sentences_serve_where_there_are_no_position_tuples(sample, made):
    fixes = open_recording(write(made, without(split(sample), 0x0E))).fixes
    np.testing.assert_allclose(fixes[1:], open_recording(sample).fixes[1:], atol=1e-6)


def test_a_computer_clock_that_steps_back_moves_no_ping(dt4, made):
    records = split(dt4)
    for record in only(records, 0x0F)[40:]:
        put(record, "I", 4, get(record, "I", 4) - 3600)
    recording = open_recording(write(made, records))
    np.testing.assert_array_equal(
        recording.channel(38).time_ns, open_recording(dt4).channel(38).time_ns
    )
    assert "moved by -3,600.0 s" in said(recording)


@pytest.mark.parametrize("stored", [100, -100])
def test_power_setting_correction_and_threshold_are_applied_and_told(dt4, made, stored):
    records = split(dt4)
    descriptor = only(records, 0x12)[0]
    put(only(records, 0x1E)[0], "h", 4 + 8, stored)
    put(descriptor, "h", 4 + 278, get(descriptor, "h", 4 + 278) + 150)
    put(descriptor, "h", 4 + 20, -6000)
    after, before = echogram(write(made, records), 38), echogram(dt4, 38)
    np.testing.assert_allclose(
        [after.Sv, after.TS], [before.Sv + 11.5, before.TS + 11.5], atol=1e-4
    )
    notes = said(open_recording(made))
    assert all(part in notes for part in ("by 10 dB", "Echoview ignores", "threshold of -60 dB"))


def test_a_later_descriptor_changes_pulse_and_range_from_there_on(dt4, made):
    records = split(dt4)
    longer = bytearray(only(records, 0x12)[0])
    put(longer, "H", 4 + 12, 2 * get(longer, "H", 4 + 12))
    put(longer, "H", 4 + 6, 300)
    records.insert(len(records) // 2, longer)
    after, before = echogram(write(made, records), 38).Sv, echogram(dt4, 38).Sv
    np.testing.assert_array_equal(after[:100], before[:100])
    np.testing.assert_allclose(after[-100:, :300], before[-100:, :300] - 3.0103, atol=1e-4)
    assert after[-100:, 300:].isnull().all()
    assert "pulse length changed" in said(open_recording(made))


def test_a_passive_channel_is_refused_and_the_other_is_read(dt4, made):
    records = split(dt4)
    put(only(records, 0x36)[0], "H", 4 + 6, 0)
    recording = open_recording(write(made, records))
    assert [channel.frequency_khz for channel in recording.channels] == [201]
    with pytest.raises(EchodropError, match="is passive"):
        recording.channel(38)


def test_what_follows_the_end_mark_is_not_read(dt4, made):
    records = [*without(split(dt4), 0xFFFE), dt4_tuple(0xFFFE, b"")]
    assert not open_recording(write(made, [*records, b"left over" * 9])).damaged
    stale = bytearray(only(records, 0x1D)[-1])
    put(stale, "I", 10, 10**6)
    recording = open_recording(write(made, [*records, stale]))
    assert len(recording.channel(201).time_ns) == 240 and "past the file's end" in said(recording)


def test_two_channels_of_one_transducer_have_different_names(dt4, made):
    records = split(dt4)
    first, second = only(records, 0x12)
    second[6:] = first[6:]
    names = [channel.name for channel in open_recording(write(made, records)).channels]
    assert names[1] == f"{names[0]} #2"


def test_orientation_gives_roll_and_pitch(dt4, made):
    roll, pitch = np.radians([5, 3])
    y_axis = 0, np.cos(pitch), -np.sin(pitch)  # heading east, bow up
    x_axis = -np.cos(roll), np.sin(pitch) * np.sin(roll), np.cos(pitch) * np.sin(roll)
    records = []
    for record in without(split(dt4), 0x31):
        if is_ping(record):
            stamp = get(record, "H", 4), get(record, "I", 10)
            records.append(dt4_tuple(0x31, struct.pack("<2xHI30x6f", *stamp, *x_axis, *y_axis)))
        records.append(record)
    recording = open_recording(write(made, records))
    block = next(recording.blocks(recording.channel(38)))
    np.testing.assert_allclose([block.roll_deg - 5, block.pitch_deg - 3], 0, atol=1e-4)


def test_echoviews_range_correction_lowers_sv_alone(dt4):
    plain, moved = echogram(dt4, 38), echogram(dt4, 38, Adjustments(dt4_range_correction=True))
    at = int(abs(plain.echo_range[0] - 10).argmin("range_sample"))
    assert float((moved.Sv - plain.Sv)[0, at]) == pytest.approx(-0.133, abs=0.002)  # 0.4 ms, 10 m
    np.testing.assert_array_equal(moved.TS, plain.TS)


def test_impossible_water_is_refused_unless_the_user_gives_it(dt4, made):
    records = split(dt4)
    put(only(records, 0x1E)[0], "h", 4 + 4, -27300)
    with pytest.raises(EchodropError, match="-273 °C"):
        open_recording(write(made, records))
    adjust = Adjustments(water=Water(temperature_c=9, salinity=33))
    np.testing.assert_array_equal(echogram(made, 38, adjust).Sv, echogram(dt4, 38, adjust).Sv)


def test_a_calibration_replaces_the_source_level(dt4):
    level_db = get(only(split(dt4), 0x12)[0], "H", EEPROM + 58) / 10
    adjust = Adjustments(calibrations=[Calibration(frequency_khz=38, source_level_db=level_db + 2)])
    np.testing.assert_allclose(echogram(dt4, 38, adjust).TS, echogram(dt4, 38).TS - 2, atol=1e-4)
