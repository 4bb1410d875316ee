"""Files that are cut, corrupt, repeated or badly timed. The truth is the whole file."""

import tracemalloc

import numpy as np
import pytest

from echodrop.errors import EchodropError
from echodrop.physics.navigation import positions_at
from echodrop.sounders import framing, is_recording, open_recording
from tests.sounders.files import (
    get,
    is_ping,
    kind_of,
    only,
    pings_of,
    put,
    said,
    shift_clock,
    split,
    write,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(params=["dt4", "ek60", "ek80"])
def whole(request, lines):
    if request.param == "ek80":
        return request.getfixturevalue("real") / "sounders/ek80/ek80_power_38_120_tiny.raw"
    return lines[request.param].files[0]


def ping_spans(path):
    """The first and last byte of each ping's record."""
    records = split(path)
    ends = np.cumsum([len(record) for record in records])
    return np.array(
        [(end - len(r), end) for r, end in zip(records, ends, strict=True) if is_ping(r)]
    )


def test_a_cut_file_keeps_every_whole_ping(whole, made):
    data, spans, truth = whole.read_bytes(), ping_spans(whole), pings_of(open_recording(whole))
    rng = np.random.default_rng(1)
    edges = spans[3, 1] + np.array([-1, 0, 1, 3, 7, 17])
    for size in [
        *range(1, 40, 5),
        *rng.integers(0, spans[0, 1], 8),
        *edges,
        *rng.integers(0, len(data), 12),
    ]:
        made.write_bytes(data[:size])
        if size < spans[0, 1]:
            with pytest.raises(EchodropError, match="altered.bin"):
                open_recording(made)
            continue
        recording = open_recording(made)
        kept = pings_of(recording)
        assert len(kept) == (spans[:, 1] <= size).sum() and kept.items() <= truth.items()
        assert not recording.damaged
        for start in spans[(spans[:, 0] < size) & (size < spans[:, 1]), 0]:
            assert f"cut short in the record at byte {start:,}" in said(recording)


@pytest.mark.parametrize("harm", ["zeros", "noise", "remove", "insert"])
def test_damage_in_the_middle_loses_only_the_pings_it_touches(whole, made, harm):
    data, spans, truth = whole.read_bytes(), ping_spans(whole), pings_of(open_recording(whole))
    rng = np.random.default_rng(2)
    for _ in range(8):
        # From within one ping to past its end, since samples carry no checksum.
        first, last = spans[rng.integers(2, len(spans) - 5)]
        start, stop = rng.integers(first + 1, last - 4), last + rng.integers(0, 2 * (last - first))
        stop = start if harm == "insert" else stop
        filling = {"zeros": bytes(stop - start), "remove": b""}.get(
            harm, rng.bytes(stop - start or 777)
        )
        made.write_bytes(data[:start] + filling + data[stop:])
        recording = open_recording(made)
        kept = pings_of(recording)
        assert len(kept) == ((spans[:, 1] <= start) | (spans[:, 0] >= stop)).sum()
        assert kept.items() <= truth.items()
        assert (
            recording.damaged
            and f"gap: altered.bin is damaged at byte {first:,} (after 20" in said(recording)
        )


def test_corrupt_fields_give_a_recording_or_a_plain_error(whole, made):
    records, rng, opened = split(whole)[:90], np.random.default_rng(3), 0
    for _ in range(120):
        spoilt = [bytearray(record) for record in records]
        for _ in range(3):
            record = spoilt[int(len(spoilt) * rng.random() ** 2)]
            at = rng.integers(0, min(len(record), 160 if is_ping(record) else 4000))
            patch = (rng.bytes(4), b"\xff" * 4, bytes(4), b"9")[rng.integers(4)][: len(record) - at]
            record[at : at + len(patch)] = patch
        try:
            recording = open_recording(write(made, spoilt))
        except EchodropError as error:
            assert "altered.bin" in str(error)
            continue
        opened += 1
        for channel in recording.channels:
            assert (np.diff(channel.time_ns) > 0).all()
            for block in recording.blocks(channel):
                assert np.isfinite(block.power).all() and np.isfinite(block.sv_gain).all()
    assert opened > 30


def test_a_dt4_file_cut_between_records_is_known_by_its_lack_of_an_end(dt4, made):
    assert "cut short" not in said(open_recording(dt4))
    recording = open_recording(write(made, split(dt4)[:-40]))
    assert f"cut short in the record at byte {made.stat().st_size:,}" in said(recording)


def test_zeros_after_a_power_cut_are_a_cut_end(either, made):
    spans = ping_spans(either)
    made.write_bytes(either.read_bytes()[: spans[9, 0] + 100] + bytes(20_000))
    recording = open_recording(made)
    assert (
        len(pings_of(recording)) == 9 and not recording.damaged and "cut short" in said(recording)
    )


def test_windows_and_blocks_change_nothing(either, monkeypatch, made):
    data = either.read_bytes()
    made.write_bytes(data[:100_000] + b"\x01" * 30_001 + data[110_000:])
    expected = open_recording(made)
    monkeypatch.setattr(framing, "_WINDOW_BYTES", 9_999)
    monkeypatch.setattr(framing, "_PIECE_BYTES", 3_000)
    monkeypatch.setattr(framing, "_WINDOW_RECORDS", 7)
    found = open_recording(made)
    assert pings_of(found, max_samples=5000) == pings_of(expected) and found.notes == expected.notes
    np.testing.assert_array_equal(found.fixes, expected.fixes)
    assert (
        max(block.power.size for block in found.blocks(found.channel(38), max_samples=5000)) <= 5000
    )


@pytest.mark.parametrize(
    ("contents", "message"),
    [(b"", "is empty"), (b"drop,count\n1,2\n", "not a sounder file"), (None, "no such file")],
)
def test_other_files_are_named(made, contents, message):
    if contents is not None:
        made.write_bytes(contents)
    assert not is_recording(made)
    with pytest.raises(EchodropError, match=f"altered.bin: .*{message}"):
        open_recording(made)


def test_absurd_sizes_are_refused_in_little_memory(dt4, ek60, made):
    open_recording(dt4), open_recording(ek60)
    tracemalloc.start()
    for path, row, kind, offset in ((ek60, 0, "i", 0), (ek60, 0, "i", 528), (dt4, 1, "H", 14)):
        records = split(path)
        put(records[row], kind, offset, 2**31 - 1 if kind == "i" else 65535)
        with pytest.raises(EchodropError, match="claims"):
            open_recording(write(made, records))
    records = split(ek60)
    put(only(records, "RAW0")[5], "i", 84, 2**31 - 1)
    recording = open_recording(write(made, records))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert recording.damaged and len(pings_of(recording)) == 479 and peak < 30e6


def test_a_file_that_shrinks_after_indexing_is_an_error(either, made):
    recording = open_recording(write(made, split(either)))
    made.write_bytes(b"")
    with pytest.raises(EchodropError, match="moved or changed"):
        pings_of(recording)


def test_a_single_ping(either, made):
    made.write_bytes(either.read_bytes()[: ping_spans(either)[0, 1]])
    assert len(pings_of(open_recording(made))) == 1


@pytest.mark.parametrize("repeat", ["each ping", "a stretch", "the file"])
def test_duplicates_are_used_once(either, made, repeat):
    records = split(either)
    again = {
        "each ping": [copy for record in records for copy in [record] * (1 + is_ping(record))],
        "a stretch": records[:300] + records[200:],
        "the file": records * 2,
    }[repeat]
    recording, truth = open_recording(write(made, again)), open_recording(either)
    assert pings_of(recording) == pings_of(truth)
    np.testing.assert_array_equal(recording.fixes, truth.fixes)
    assert "recorded twice" in said(recording) and "steps back" not in said(recording)


def assert_same_pings_times_and_places(recording, truth, *, seconds=0.0):
    assert list(pings_of(recording).values()) == list(pings_of(truth).values())
    for ours, true in zip(recording.channels, truth.channels, strict=True):
        assert (np.diff(ours.time_ns) > 0).all()
        assert np.abs(ours.time_ns - true.time_ns).max() <= seconds * 1e9
        places = (
            positions_at(recording.fixes, ours.time_ns),
            positions_at(truth.fixes, true.time_ns),
        )
        np.testing.assert_allclose(*places, rtol=0, atol=1e-7 + 3e-5 * seconds)


@pytest.mark.parametrize("step_s", [-3.0, -20.0, -3600.0])
@pytest.mark.parametrize("span", ["to the end", "for a while", "pings alone"])
def test_a_clock_that_steps_back_loses_and_moves_nothing(either, made, step_s, span):
    records = split(either)
    start = len(records) // 2
    for record in records[start : start + 150 if span == "for a while" else None]:
        if span != "pings alone" or is_ping(record):
            shift_clock(record, step_s)
    recording = open_recording(write(made, records))
    assert_same_pings_times_and_places(recording, open_recording(either))
    assert "the clock steps back" in said(recording) and not recording.damaged


def test_a_step_in_one_channel_alone_moves_nothing_else(either, made):
    records = split(either)
    for ping in [record for record in records if is_ping(record)][201::2]:
        shift_clock(ping, -1)
    recording = open_recording(write(made, records))
    assert_same_pings_times_and_places(recording, open_recording(either))


def test_gps_says_which_side_of_a_step_was_right(ek60, made):
    records = split(ek60)
    for record in records[: len(records) // 3]:
        shift_clock(record, 3600)
    assert_same_pings_times_and_places(open_recording(write(made, records)), open_recording(ek60))


@pytest.mark.parametrize("row", [0, 1, 100, -1])
@pytest.mark.parametrize("error_s", [-200_000, 200_000])
def test_one_wild_stamp_moves_no_other_ping(either, made, row, error_s):
    records = split(either)
    shift_clock([record for record in records if is_ping(record)][row], error_s)
    assert_same_pings_times_and_places(open_recording(write(made, records)), open_recording(either))


def test_different_pings_that_share_a_stamp_are_all_kept(ek60, made):
    records = split(ek60)
    for ping in only(records, "RAW0"):
        put(ping, "Q", 8, get(ping, "Q", 8) // 10**7 * 10**7)
    recording = open_recording(write(made, records))
    assert_same_pings_times_and_places(recording, open_recording(ek60), seconds=0.25)


def test_channels_that_start_late_ping_in_turn_or_share_a_frequency(ek60, made):
    records = split(ek60)
    pings = only(records, "RAW0")
    put(records[0], "f", 16 + 516 + 320 + 132, 38000)
    for ping in pings[1::2]:
        put(ping, "f", 24, 38000)
    dropped = {id(ping) for ping in pings[1:100:2] + pings[100::4] + pings[103::4]}
    recording = open_recording(write(made, [r for r in records if id(r) not in dropped]))
    assert [len(channel.time_ns) for channel in recording.channels] == [145, 95]
    with pytest.raises(EchodropError, match="Choose with channel"):
        recording.channel(38)
    assert recording.channel(38, "200 kHz") is recording.channels[1]


def test_another_recording_joined_on_is_not_read_with_the_first_ones_gains(ek60, made):
    first, second = split(ek60), split(ek60)
    put(second[0], "f", 16 + 516 + 136, 11.0)
    for record in second:
        shift_clock(record, 600)
    recording = open_recording(write(made, first + second))
    assert kind_of(second[0]) == "CON0" and recording.damaged
    assert pings_of(recording) == pings_of(open_recording(ek60))
