"""Files and channels put together: the answer is that of one uncut recording, given once."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from echodrop.acoustics import AcousticSettings, Part, assembly, channel, process_channel
from echodrop.physics.pings import Fixes, Region
from tests.acoustics.water import (
    NO_FIXES,
    START_NS,
    Sounder,
    cut,
    densities,
    joined,
    loose_fish,
    part,
    record,
    school,
)

SOUNDER = Sounder(depth_m=24, length_m=1000, spacing_m=0.5, plankton_db=-70)
# The first stage judges a ping by its neighbours, so at a cut it may judge otherwise.
PLAIN = AcousticSettings(
    cleaning=dict.fromkeys(
        ("bubbles", "motion", "attenuation", "impulse", "transient", "background"), False
    )
)
TABLES = ("pings", "schools", "extents", "fish")


def gps(speed_m_s=1.7, north_deg=45.0):
    seconds = np.arange(-5, 520)
    jitter = np.random.default_rng(0).normal(0, 0.3, len(seconds))
    latitude = north_deg + (speed_m_s * seconds + jitter) / 111_132
    return Fixes(START_NS + seconds * 10**9, latitude, np.full(len(seconds), -124.0))


def file(block, name="a.raw", *, fixes=None, **options):
    """A file holds only the fixes made while it was being written."""
    fixes = gps() if fixes is None else fixes
    start_ns, end_ns = block.time_ns.min(), block.time_ns.max()
    during = (fixes.time_ns >= start_ns) & (fixes.time_ns < end_ns + 250_000_000)
    return part(block, name, fixes=Fixes(*(c[during] for c in fixes)), settings=PLAIN, **options)


def assert_same(one, other, tables=TABLES):
    for name in tables:
        left, right = (getattr(r, name).drop(columns="file", errors="ignore") for r in (one, other))
        pd.testing.assert_frame_equal(left, right, rtol=1e-6, atol=0)


@pytest.fixture(scope="module")
def groups():
    rng = np.random.default_rng(0)
    places = ((60, 8), (250, 20), (500, 12), (750, 6), (930, 15))
    schools = np.hstack([school(rng, SOUNDER, x, top) for x, top in places])
    return schools, loose_fish(rng, SOUNDER, 0.04)


@pytest.fixture(scope="module")
def block(groups):
    return record(np.random.default_rng(1), SOUNDER, np.hstack(groups))


@pytest.fixture(scope="module")
def other(groups):
    """The same fish at another frequency, pinging in turn with the first."""
    sounder = replace(SOUNDER, frequency_khz=201.0, lag=0.5)
    return record(np.random.default_rng(2), sounder, np.hstack(groups))


@pytest.fixture(scope="module")
def whole(block):
    return joined(file(block))


@pytest.mark.parametrize("size", [11, 97, 2000])
def test_the_size_of_blocks_changes_nothing(block, size):
    expected, found = (part(cut(block, slice(700)), size=s).arrays for s in (500, size))
    assert list(found) == list(expected)
    for name in expected:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name, strict=True)


def test_thinning_the_candidates_and_navigating_in_stretches_change_nothing(
    block, whole, monkeypatch
):
    runs = len(file(block).arrays["run_ping"])
    monkeypatch.setattr(channel, "_MOST_RUNS", runs // 2)
    monkeypatch.setattr(assembly, "_STRETCH_PINGS", 300)
    assert_same(joined(file(block, size=100)), whole)


@pytest.mark.parametrize("seed", range(3))
def test_files_cut_through_schools_and_tracks_give_the_uncut_result(block, whole, seed):
    rng = np.random.default_rng(seed)
    tracks = whole.fish.ping[whole.fish.echoes > 3]
    cuts = np.unique([0, 2000, 1000 + seed, 1001 + seed, 487, *rng.choice(tracks, 3)])
    pieces = [cut(block, slice(a, b)) for a, b in zip(cuts, cuts[1:], strict=False)]
    files = [file(piece, f"{rng.random()}.raw") for piece in pieces]
    result = joined(*files[::-1])
    assert len(whole.schools) >= 5 and len(whole.fish) > 40
    assert_same(result, whole)
    assert result.notes == whole.notes


@pytest.mark.parametrize(
    "copies",
    [
        [np.s_[:], np.s_[:]],
        [np.s_[:1003], np.s_[:]],
        [np.s_[:1010], np.s_[990:]],
        [np.r_[:995, 1040:2000], np.s_[900:1200]],
        [np.r_[:1000, 999, 999, 1000:1500, 1490:2000]],
    ],
    ids=["two names", "one cut short", "overlapping", "one with a hole", "within a file"],
)
def test_pings_given_twice_are_used_once(block, whole, copies):
    result = joined(*(file(cut(block, rows), f"{n}.raw") for n, rows in enumerate(copies)))
    assert_same(result, whole)
    assert any("given twice" in note.text for note in result.notes)


def test_a_converted_copy_with_rounded_times_and_samples_is_used_once(block, whole):
    copy = cut(block, slice(None))
    copy.time_ns = block.time_ns + np.random.default_rng(0).integers(0, 3000, 2000)
    copy.power *= np.float32(1.00001)
    assert len(joined(file(block), file(copy, "b.nc")).pings) == len(whole.pings)


def test_a_clock_that_steps_back_loses_nothing_and_each_channel_keeps_its_own_schools(block, other):
    def halves(recording, step_s):
        late = cut(recording, slice(800, None))
        late.time_ns = late.time_ns + step_s * 10**9
        early = cut(recording, slice(800))
        return [file(b, name, fixes=NO_FIXES) for b, name in ((early, "a"), (late, "b"))]

    back, forward = (
        joined(*halves(block, step_s), *halves(other, step_s), integrate_khz=38)
        for step_s in (-150, 3600)
    )
    assert len(back.pings) == 4000
    np.testing.assert_allclose(densities(back, 201), densities(forward, 201))
    assert any("overlap in time" in note.text for note in back.notes)


def test_two_boats_with_the_same_sounder_name_and_clock_are_both_kept(block):
    result = joined(file(block), file(block, "b.raw", fixes=gps(north_deg=44)))
    assert result.pings.groupby("file", observed=True).size().tolist() == [2000, 2000]
    counts = result.fish.groupby("file", observed=True).size()
    assert counts["a.raw"] == counts["b.raw"]


def test_channels_that_share_a_frequency_stay_apart(block, whole):
    result = joined(file(block, channel="port"), file(block, channel="aft"), integrate_khz=38)
    assert result.schools.channel.value_counts().tolist() == [len(whole.schools)] * 2
    assert result.fish.channel.value_counts().tolist() == [len(whole.fish)] * 2
    assert any("share a frequency" in note.text for note in result.notes)


@pytest.mark.parametrize("names", [("a", "a"), ("a", "b")])
@pytest.mark.parametrize("pause_s", [20, 3600])
def test_nothing_is_linked_across_a_pause(block, whole, names, pause_s):
    paused = cut(block, slice(None))
    paused.time_ns = block.time_ns + (np.arange(2000) >= 1000) * pause_s * 10**9
    pieces = [paused] if len(set(names)) == 1 else [cut(paused, r) for r in np.s_[:1000, 1000:]]
    result = joined(*(file(b, n, fixes=NO_FIXES) for b, n in zip(pieces, names, strict=False)))
    assert len(result.schools) == len(joined(file(block, fixes=NO_FIXES)).schools) + 1
    assert result.pings.distance_m.sum() == pytest.approx(1000)


@pytest.mark.parametrize(("integrate_khz", "count_khz"), [(38, 201), (200, 38), (38, 38)])
def test_a_fish_is_counted_or_integrated_and_never_both(block, other, integrate_khz, count_khz):
    result = joined(file(block), file(other, "b.raw"), integrate_khz=integrate_khz)
    fish = result.fish[result.fish.frequency_khz == count_khz]
    extents = result.extents.join(result.pings[["time", "frequency_khz"]], on="ping")
    extents = extents[np.isclose(extents.frequency_khz, integrate_khz, rtol=0.02)]
    pairs = fish.merge(extents, how="cross")
    beside = (pairs.time_x - pairs.time_y).abs() < pd.Timedelta(seconds=0.2)
    assert not (beside & pairs.range_m.between(pairs.top_range_m, pairs.bottom_range_m)).any()
    # The schools hold 4 times as many fish as the open water, so any leak would show.
    assert densities(result, count_khz, min_ts_db=-52)[2] == pytest.approx(0.04 / 0.85, rel=0.25)


def test_a_school_that_only_the_counted_channel_sees_is_counted(other):
    empty = record(np.random.default_rng(0), SOUNDER, np.zeros((4, 0)))
    files = file(empty), file(other, "b.raw")
    by_empty, by_own = (densities(joined(*files, integrate_khz=k), 201)[2] for k in (38, None))
    assert by_empty > 1.5 * by_own


@pytest.mark.parametrize("loss", ["starts late", "bad data", "absent"])
def test_where_the_integrated_channel_is_missing_the_counted_one_uses_its_own_schools(
    block, other, loss
):
    bad = Region("bad", block.time_ns[[0, 1990, 1990, 0]], np.array([0, 0, 99, 99.0]))
    integrated = {
        "starts late": lambda: [file(cut(block, slice(1990, None)))],
        "bad data": lambda: [file(block, regions=[bad])],
        "absent": lambda: [],
    }[loss]()
    result = joined(*integrated, file(other, "b.raw"), integrate_khz=38)
    np.testing.assert_allclose(densities(result, 201), densities(joined(file(other)), 201))
    assert any("no valid ping beside" in note.text for note in result.notes)


def test_a_change_of_pulse_and_sampling_within_a_file_keeps_the_school_whole(groups, block, whole):
    sounder = replace(SOUNDER, pulse_m=0.5, samples_a_pulse=3)
    changed = record(np.random.default_rng(3), sounder, np.hstack(groups))
    blocks = [cut(block, slice(1000)), cut(changed, slice(1000, None))]
    result = joined(Part("a.raw", "38", 38.0, process_channel(blocks, gps(), PLAIN)))
    spanning = result.extents.groupby("school").ping.agg(lambda p: {990, 1010} <= set(p))
    assert spanning.sum() == 1
    np.testing.assert_allclose(densities(result)[[0, 2]], densities(whole)[[0, 2]], rtol=0.12)


@pytest.mark.parametrize(
    ("fixes", "at_rest", "words"), [(NO_FIXES, False, "no speed"), (gps(0), True, "at rest")]
)
def test_without_a_speed_the_nominal_one_is_used_and_stated(block, fixes, at_rest, words):
    result = joined(file(block, fixes=fixes))
    assert result.pings.nominal_speed.all() and result.pings.at_rest.eq(at_rest).all()
    np.testing.assert_allclose(result.pings.distance_m, 0.5)
    assert len(result.schools) >= 5
    assert any(words in note.text and "2 m/s" in note.text for note in result.notes)


def test_a_single_ping_and_no_pings_give_tables_with_the_usual_columns(block, whole):
    nothing = Part("b.raw", "38", 38.0, process_channel([], NO_FIXES, PLAIN))
    for result, count in ((joined(file(cut(block, slice(1))), nothing), 1), (joined(), 0)):
        assert len(result.pings) == count
        for name in (*TABLES, "review"):
            assert list(getattr(result, name)) == list(getattr(whole, name))


def test_the_arrays_can_be_stored_without_pickle_and_are_not_changed(block, whole, tmp_path):
    made = file(block)
    np.savez(tmp_path / "part.npz", **made.arrays)
    assert_same(joined(made), whole)
    with np.load(tmp_path / "part.npz", allow_pickle=False) as stored:
        assert_same(joined(made._replace(arrays=stored)), whole)
        for name, values in made.arrays.items():
            np.testing.assert_array_equal(values, stored[name])
    assert whole.pings.memory_usage(index=False).sum() < 100 * len(whole.pings)


def test_a_worker_does_not_load_pandas():
    code = "import sys, echodrop.acoustics; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
