"""Schools, their integrals and the fill, against closed forms and simulated truth."""

import numpy as np
import pytest

from echodrop.acoustics import NASC_PER_SA, AcousticSettings
from echodrop.acoustics.prepared import Prepared
from echodrop.acoustics.runs import find_runs
from echodrop.physics.pings import Line, Region
from tests.acoustics.water import Sounder, densities, joined, loose_fish, part, record, school

NO_FISH = np.zeros((4, 0))
# c tau / 4, and the mean of r (1 - cos), which for a Gaussian beam is r theta^2 / (16 ln 2).
DEAD_M = 0.2 + 29.95 * np.radians(7) ** 2 / (16 * np.log(2))


def painted(*boxes, depth_m=30.0):
    """Empty water with boxes of even Sv: first and last ping, top and bottom [m], Sv [dB]."""
    sounder = Sounder(depth_m=depth_m, length_m=120, noise_db=-140, pulse_m=0.4)
    block = record(np.random.default_rng(0), sounder, NO_FISH)
    for first, last, top_m, bottom_m, sv_db in boxes:
        rows = slice(round(top_m / 0.1), round(bottom_m / 0.1))
        block.power[first : last + 1, rows] = 10 ** (sv_db / 10) / block.sv_gain[rows]
    return block


def test_a_box_of_even_sv_gives_its_size_and_its_integral():
    result = joined(part(painted((100, 149, 10, 14, -45))))
    (found,) = result.schools.itertuples()
    nasc = NASC_PER_SA * 4 * 10**-4.5
    assert (found.length_m, found.height_m, found.pings) == pytest.approx((20, 4, 50), rel=1e-5)
    assert (found.sv_mean_db, found.nasc, found.nasc_within) == pytest.approx(
        (-45, nasc, 0), rel=1e-3
    )
    assert list(result.extents.ping) == list(range(100, 150))
    np.testing.assert_allclose(result.pings.nasc_above[100:150], nasc, rtol=1e-3)
    assert result.pings.nasc_above.drop(range(100, 150)).eq(0).all()


def test_a_school_on_the_seabed_is_carried_down_to_it():
    block = painted((100, 149, 26, 30, -45), (200, 249, 24, 27.5, -45))
    seabed = Line(block.time_ns[[0, -1]], np.array([29.95, 29.95]))
    result = joined(part(block, lines=[seabed]))
    per_metre = NASC_PER_SA * 10**-4.5
    schools = result.schools
    np.testing.assert_allclose(schools.nasc / per_metre, [3, 3.5], rtol=1e-3)
    np.testing.assert_allclose(schools.nasc_dead_zone / per_metre, [DEAD_M, 0], rtol=0.01)
    np.testing.assert_allclose(schools.sv_mean_db, -45, atol=0.01)
    pings = result.pings[["nasc_total", "nasc_above", "nasc_dead_zone"]][100:150] / per_metre
    np.testing.assert_allclose(pings, [[3, 3, DEAD_M]] * 50, rtol=0.01)
    assert any("3.7% at 38 kHz" in note.text and "dead zone" in note.text for note in result.notes)
    np.testing.assert_allclose(result.schools.nasc_within / per_metre, [1, 0], rtol=1e-3)


@pytest.mark.parametrize(("seabed_m", "height_m"), [(29.95, 1), (31.45, 2.5), (np.nan, 0)])
def test_the_fill_is_the_reference_layers_mean_times_the_whole_height(seabed_m, height_m):
    block = painted((0, 299, 27, 28.5, -45))  # half of the layer between 27.95 and 28.95 m
    ones = np.ones(300)
    prepared = Prepared(block, ones > 0, 2 * ones, seabed_m * ones, 28.95 * ones, ones, {})
    _, runs = find_runs(prepared, AcousticSettings().schools)
    np.testing.assert_allclose(runs["sa_within"], 10**-4.5 / 2 * height_m, rtol=1e-5)


def test_without_the_dead_zone_a_school_has_only_what_lies_above_the_line():
    block = painted((100, 149, 26, 30, -45))
    settings = AcousticSettings(schools={"fill_dead_zone": False})
    seabed = Line(block.time_ns[[0, -1]], np.array([29.95, 29.95]))
    result = joined(part(block, lines=[seabed], settings=settings), settings=settings)
    np.testing.assert_allclose(result.schools.nasc, NASC_PER_SA * 3 * 10**-4.5, rtol=1e-3)
    assert result.pings.nasc_dead_zone.eq(0).all()
    assert not any("dead zone" in note.text for note in result.notes)


def test_without_a_seabed_the_fill_is_missing_and_the_school_is_kept():
    block = painted((100, 149, 10, 14, -52))
    block.power[:, 290:] = 0
    pings = joined(part(block)).pings
    assert pings.nasc_within.isna().all() and pings.nasc_dead_zone.isna().all()
    assert pings.nasc_above[120] == pytest.approx(NASC_PER_SA * 4 * 10**-5.2, rel=1e-3)


def test_missing_pings_are_missing_and_do_not_cut_a_school():
    block = painted((100, 149, 20, 24, -45))
    bad = Region("bad", block.time_ns[[120, 130, 130, 120]], np.array([0, 0, 99, 99.0]))
    result = joined(part(block, regions=[bad]))
    lost = result.pings[~result.pings.valid]
    assert len(lost) >= 9
    assert lost[["nasc_total", "nasc_above", "nasc_within"]].isna().all(axis=None)
    assert len(result.schools) == 1
    assert not result.extents.ping.isin(lost.index).any()


def test_a_small_school_is_still_one_when_most_of_its_pings_are_missing():
    block = painted((100, 114, 20, 21.1, -45))
    bad = Region("bad", block.time_ns[[102, 112, 112, 102]], np.array([0, 0, 99, 99.0]))
    whole, holed = (joined(part(block, regions=regions)).schools for regions in ([], [bad]))
    assert whole.pings.tolist() == [15] and holed.pings.tolist() == [4]


def test_a_faint_edge_is_followed_but_a_faint_layer_is_not():
    result = joined(part(painted((0, 299, 20, 21.5, -64), (100, 149, 19, 23, -45))))
    (found,) = result.schools.itertuples()
    reach_m = 0.86 * np.radians(7) * 21  # where the beam is 14 + 20 log(35 / 21) dB down
    assert 20 + reach_m < found.length_m <= 20 + 2 * reach_m


@pytest.mark.parametrize("shape", ["square", "gauss"])
@pytest.mark.parametrize("ts_db", [-38, -25])
def test_the_arch_of_one_large_fish_is_no_school(shape, ts_db):
    sounder = Sounder(depth_m=70, length_m=100, shape=shape, pulse_m=0.75)
    fish = np.array([[20, 50, 80], [0, 0, 0], [8, 30, 62], np.full(3, 10 ** (ts_db / 10))])
    result = joined(part(record(np.random.default_rng(0), sounder, fish)))
    assert result.schools.empty
    assert (result.fish.ts_db > ts_db - 12).sum() == 3


@pytest.mark.parametrize(
    ("depth_m", "spacing_m", "kind"),
    [
        (15, 1.0, {"per_m3": 0.6}),
        (40, 0.4, {"per_m3": 0.2, "ts_db": -43}),
        (70, 0.8, {"length_m": 6, "height_m": 2}),
    ],
)
def test_speckle_and_edges_cost_a_school_little_and_its_fish_are_not_counted(
    depth_m, spacing_m, kind
):
    rng = np.random.default_rng(0)
    sounder = Sounder(depth_m=depth_m, spacing_m=spacing_m, length_m=300, noise_db=-100)
    fish = np.hstack([school(rng, sounder, x, 0.55 * depth_m, **kind) for x in range(25, 300, 50)])
    result = joined(part(record(rng, sounder, fish)))
    assert len(result.schools) == 6
    assert result.pings.nasc_above.sum() > 0.975 * result.pings.nasc_total.sum()
    assert densities(result)[2] < 0.01 * fish.shape[1] / (300 * 0.4 * depth_m)


def test_a_deep_school_that_a_pitching_beam_cuts_into_slices_is_whole():
    slices = [(ping, ping + 1, 60, 63, -45) for ping in range(100, 150, 7)]
    settings = AcousticSettings(cleaning={"impulse": False, "transient": False})
    result = joined(part(painted(*slices, depth_m=70), settings=settings))
    assert result.schools.pings.tolist() == [16]


def test_one_fish_that_stays_in_the_beam_is_no_school():
    rising = [(ping, ping, 12 - ping / 100, 12.4 - ping / 100, -40) for ping in range(50, 250)]
    assert joined(part(painted(*rising))).schools.empty


def test_each_schools_share_adds_up_to_the_pings():
    rng = np.random.default_rng(0)
    sounder = Sounder(length_m=150)
    schools = [school(rng, sounder, x, top) for x, top in ((40, 8), (45, 18), (100, 26))]
    result = joined(
        part(record(rng, sounder, np.hstack([loose_fish(rng, sounder, 0.02), *schools])))
    )
    pings, found = result.pings, result.schools
    for ours, theirs in (("nasc", "nasc_above"), ("nasc_within", "nasc_within")):
        whole = (pings[theirs] * pings.distance_m).sum()
        assert (found[ours] * found.length_m).sum() == pytest.approx(whole, rel=1e-5)
        assert result.extents[theirs].sum() == pytest.approx(pings[theirs].sum(), rel=1e-5)
    assert len(found) == 3
    assert (pings.nasc_above <= pings.nasc_total).all()


def test_the_review_puts_first_a_school_that_rests_on_a_few_samples():
    settings = AcousticSettings(cleaning={"impulse": False, "transient": False})
    block = painted((20, 69, 10, 14, -50), (200, 249, 10, 14, -50), (225, 225, 12, 12.4, -23))
    place = joined(part(block, settings=settings)).review.iloc[0]
    spike, rest = 0.4 * 10**-2.3, (400 - 0.4) * 1e-5
    assert (place["rank"], place.start) == (1, np.datetime64(int(block.time_ns[200]), "ns"))
    assert "few samples" in place.reason
    assert place.share == pytest.approx(spike / (spike + rest), rel=0.01)


def test_a_school_as_bright_as_the_seabed_is_not_lost_in_silence():
    block = painted((0, 299, 30, 35, -70), (0, 299, 30, 31, -25), (100, 159, 24, 30, -28))
    result = joined(part(block))
    (place,) = result.review.itertuples()
    assert "doubtful seabed" in place.reason
    assert place.share == pytest.approx(60 / 300, abs=0.01)
    assert any("seabed is doubtful in" in note.text for note in result.notes)
