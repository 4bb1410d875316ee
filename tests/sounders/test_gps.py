"""NMEA sentences, whose expected positions are worked by hand from degrees and minutes."""

import numpy as np
import pytest

from echodrop.physics.navigation import along_track, distance_m, positions_at
from echodrop.sounders import open_recording
from tests.sounders.files import kind_of, said, sentence, shift_clock, split, with_body, write

GGA = "GPGGA,235959.5,4437.5000,N,12403.0000,W,1,08,1.2,2,M,49,M,,"


def gga(second, minutes=37.5):
    """Timed as the simulated file's sentences are, from 14:59:59."""
    told = np.datetime64("2021-08-10T14:59:59") + np.timedelta64(second, "s")
    text = GGA.replace("235959.5", str(told)[11:].replace(":", ""))
    return sentence(text.replace("37.5000", f"{minutes:.4f}"))


def with_sentences(ek60, made, make):
    """Each NMEA datagram replaced by those that `make` gives for its number."""
    records, number = [], 0
    for record in split(ek60):
        if kind_of(record) != "NME0":
            records.append(record)
        elif b"GGA" in record:
            records += [with_body(record, text) for text in make(number)]
            number += 1
    return open_recording(write(made, records))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (sentence(GGA), (44.625, -124.05)),
        (b"$" + GGA.encode() + b"\0\0", (44.625, -124.05)),
        (sentence(GGA.replace("GP", "IN")), (44.625, -124.05)),
        (sentence("GNRMC,000001,A,0030.0,S,17959.4,E,4.0,90,010124,,"), (-0.5, 179.99)),
        (sentence("GPGLL,0030.0,S,00000.6,W,120000,A"), (-0.5, -0.01)),
        (sentence("LCGLL,0030.0,S,00000.6,W"), (-0.5, -0.01)),
        (sentence("GNGNS,120000,4437.5,N,12403.0,W,AN,09,1.0,2,49,,"), (44.625, -124.05)),
        (b"noise" + sentence("GPHDT,12.0,T") + sentence(GGA), (44.625, -124.05)),
        (sentence(GGA).replace(b"4437", b"4537"), None),
        (sentence(GGA.replace(",W,1,", ",W,0,")), None),
        (sentence(GGA.replace("4437", "4477")), None),
        (sentence(GGA.replace("4437", "44x7")), None),
        (sentence(GGA.replace(",W,", ",,")), None),
        (sentence("GPGGA,120000,0000.0000,N,00000.0000,E,1,08,1.2,2,M,49,M,,"), None),
        (sentence("GPGGA,120000,,,,,1,00,,,M,,M,,"), None),
        (sentence("GPRMC,000001,V,0030.0,S,17959.4,E,4.0,90,010124,,"), None),
        (sentence("GPGLL,0030.0,S,00000.6,W,120000,V"), None),
        (b"$GPGGA,235959.5,4437.5000,N,124", None),
    ],
)
def test_sentences(ek60, made, text, expected):
    fixes = with_sentences(ek60, made, lambda _: [text]).fixes
    assert bool(len(fixes.time_ns)) == bool(expected)
    np.testing.assert_allclose(np.transpose(fixes[1:]) - (expected or (0, 0)), 0, atol=1e-9)


def test_failed_checksums_and_jumps_are_told(ek60, made):
    faults = {5: sentence(GGA)[:-4] + b"00", 9: sentence(GGA.replace("4437", "4438"))}
    recording = with_sentences(ek60, made, lambda number: [faults.get(number, gga(number))])
    assert set(recording.fixes.latitude) == {44.625}
    assert "1 NMEA sentence(s) failed" in said(recording) and "1 GPS fix(es) jump" in said(
        recording
    )


def test_a_second_receiver_serves_only_where_the_first_is_silent(ek60, made):
    other = sentence("INRMC,,A,4437.5050,N,12403.0000,W,0.0,90,010124,,")
    fixes = with_sentences(ek60, made, lambda n: [other, gga(n)][: 2 if n < 35 else 1]).fixes
    assert (fixes.latitude[:35] == 44.625).all() and (fixes.latitude[35:] > 44.625).all()
    assert len(fixes.latitude) > 40


@pytest.mark.parametrize("frozen", [True, False])
def test_a_frozen_receiver_is_a_dropout_and_a_boat_at_rest_is_not(ek60, made, frozen):
    def make(n):
        held = 10 if 10 <= n < 50 else n
        # A thousandth of a minute is 1.852 m.
        return [gga(held, 37.5 + held / 1000) if frozen else gga(n)]

    recording = with_sentences(ek60, made, make)
    step_m, _ = along_track(recording.fixes, recording.channels[0].time_ns, nominal_speed_m_s=9)
    assert ("repeats an old fix 39 times" in said(recording)) is frozen
    assert step_m.sum() == pytest.approx(1.852 * 60 if frozen else 0, rel=0.02)


def test_a_track_that_jumps_for_good_is_told(ek60, made):
    recording = with_sentences(ek60, made, lambda n: [gga(n, 37.5 if n < 9 else 38.5)])
    assert "jumps by 1,852 m at 2021-08-10 15:00:08" in said(recording)


def test_a_clock_set_forward_is_told_from_a_pause(ek60, made):
    records = split(ek60)
    assert "clock" not in said(open_recording(write(made, records[:60] + records[-60:])))
    for record in records[-100:]:
        shift_clock(record, 90)
    assert "the clock gains 90 s on GPS time" in said(open_recording(write(made, records)))


def test_random_text_gives_no_impossible_fix(ek60, made):
    rng = np.random.default_rng(0)

    def garbled(_):
        texts = np.tile(np.frombuffer(b"$" + GGA.encode(), np.uint8), (30, 1))
        spoilt = rng.random(texts.shape) < 0.1
        texts[spoilt] = rng.choice(list(b"$*,.-09NSEW\0\xff"), spoilt.sum())
        return [text.tobytes()[: rng.integers(70)] for text in texts]

    fixes = with_sentences(ek60, made, garbled).fixes
    assert (
        len(fixes.time_ns)
        and (abs(fixes.latitude) <= 90).all()
        and (abs(fixes.longitude) <= 180).all()
    )


@pytest.mark.parametrize("name", ["dt4", "ek60"])
def test_simulated_pings_have_their_true_times_places_and_spacing(lines, name):
    line = lines[name]
    recording = open_recording(line.files[0])
    for channel in recording.channels:
        truth = line.pings[line.pings["frequency_khz"] == channel.frequency_khz]
        np.testing.assert_array_equal(channel.time_ns, truth["time"].to_numpy().astype(np.int64))
        found = positions_at(recording.fixes, channel.time_ns)
        assert distance_m(*found, truth["latitude"], truth["longitude"]).max() < 8
        step_m, nominal = along_track(recording.fixes, channel.time_ns, nominal_speed_m_s=9)
        assert step_m.sum() == pytest.approx(120, rel=0.03) and not nominal.any()


@pytest.mark.parametrize(
    "name",
    [
        "dt4/sample.dt4",
        "ea400/L0002-D20140719-T091658-EA400.raw",
        "ek60/Summer2017-D20170615-T212409.raw",
    ],
)
def test_real_boats_at_rest_cover_no_distance(real, name):
    recording = open_recording(real / "sounders" / name)
    step_m, nominal = along_track(
        recording.fixes, recording.channels[0].time_ns, nominal_speed_m_s=2
    )
    assert step_m[~nominal].sum() == 0 and nominal.mean() < 0.02


@pytest.mark.parametrize(
    "name", ["ea400/L0103-D20140723-T140847-EA400.raw", "ek80/ek80_no_fil1_38.raw"]
)
def test_real_boats_under_way_have_the_speed_that_their_receivers_report(real, name):
    path = real / "sounders" / name
    knots = [float(record[16:].split(b",")[5]) for record in split(path) if record[19:22] == b"VTG"]
    recording = open_recording(path)
    time_ns = recording.channels[0].time_ns
    step_m, nominal = along_track(recording.fixes, time_ns, nominal_speed_m_s=9)
    speed_m_s = step_m[~nominal].mean() / (np.diff(time_ns).mean() / 1e9)
    assert speed_m_s == pytest.approx(np.mean(knots) * 1852 / 3600, rel=0.03)
