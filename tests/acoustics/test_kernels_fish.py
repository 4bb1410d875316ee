"""Each compiled loop of the second stage against a plain version of what it should do."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.sparse.csgraph import connected_components

from echodrop.acoustics.columns import first_rows
from echodrop.acoustics.outside import in_school
from echodrop.acoustics.quicklook import Quicklook
from echodrop.acoustics.run_scan import list_runs
from echodrop.acoustics.schools import attach_fringes, link_runs
from echodrop.acoustics.target_scan import find_peaks, mean_angles
from echodrop.acoustics.tracks import follow
from tests.acoustics.water import DEGREES, Sounder, cut, loose_fish, record, school

SEEDS = range(4)


def busy_block(seed):
    rng = np.random.default_rng(seed)
    sounder = Sounder(depth_m=25, length_m=24, plankton_db=-67)
    fish = np.hstack([loose_fish(rng, sounder, 0.3), school(rng, sounder, 12, 20, length_m=6)])
    return record(rng, sounder, fish)


def plain_runs(sv, bridged, edge, strong_sum, pulse):
    def merged(pieces, gap):
        runs = []
        for start, end in pieces:
            if runs and start - runs[-1][1] <= gap(start, runs[-1][1]):
                runs[-1][1] = end
            else:
                runs.append([start, end])
        return runs

    pieces = [(s.start, s.stop) for (s,) in ndimage.find_objects(ndimage.label(sv > edge)[0])]
    is_strong = {piece: sv[slice(*piece)].sum(dtype=float) >= strong_sum for piece in pieces}
    loud = [piece for piece in pieces if is_strong[piece]]
    gap = {}
    for low, high in merged(loud, lambda start, _: bridged[start]):
        together = [piece for piece in loud if low <= piece[0] < high]
        thick = np.array([np.sum(sv[a:b] > sv[a:b].max() / 10) for a, b in together]) / pulse
        echoes = np.sum(np.minimum(2 * thick, 1) + 2 * np.maximum(thick - 1.4, 0))
        narrowed = min(bridged[low], max(bridged[low] * 2 / echoes, pulse))
        gap |= dict.fromkeys(np.ravel(together), narrowed)
    strong = merged(loud, lambda start, end: min(gap[start], gap[end]))
    faint = []
    ends = [0, *np.ravel(strong), len(sv)]
    for low, high in zip(ends[::2], ends[1::2], strict=True):
        faint += merged([p for p in pieces if low <= p[0] < high], lambda *_: pulse)
    faint = [(a, b) for a, b in faint if b - a >= 2 * pulse and sv[a:b].mean(dtype=float) >= edge]
    return sorted([(a, b, True) for a, b in strong] + [(a, b, False) for a, b in faint])


@pytest.mark.parametrize("seed", SEEDS)
def test_runs_and_their_sums_equal_numpy(seed):
    block = busy_block(seed)
    pings, first, reference, stop = len(block.time_ns), 27, 306, 320
    bridged = np.linspace(20, 4, block.power.shape[1]).astype(np.int32)
    rule = (np.float32(2.5e-7), 1e-6 / 0.075, 4.0)
    bounds = np.tile([first, reference, stop], (pings, 1))
    sums, rows = list_runs(block.power, block.sv_gain, bounds, bridged, *rule)

    sv = block.power * block.sv_gain
    np.testing.assert_allclose(sums, sv[:, first:stop].sum(axis=1, dtype=float), rtol=1e-12)
    expected = [
        (ping, first + a, first + b, strong)
        for ping in range(pings)
        for a, b, strong in plain_runs(sv[ping, first:stop], bridged[first:], *rule)
    ]
    assert [(*row[:3], row[6] > 0) for row in rows] == expected
    assert {strong for *_, strong in expected} == {True, False}
    sv = sv.astype(float)
    inside = [
        (sv[p, a:b].sum(), sv[p, max(a, reference) : b].sum(), sv[p, a:b].max())
        for p, a, b, _ in expected
    ]
    np.testing.assert_allclose(rows[:, 3:6], inside, rtol=1e-12)


def plain_peaks(power, floor, first, stop):
    """The criteria of `single_targets` for 4 samples a pulse, a sample at a time."""
    low, high = first - 4, stop + 4
    for at in range(low, high):
        peak = power[at]
        if not (peak > floor[at] and peak > power[at - 1] and peak >= power[at + 1]):
            continue
        probes = at + 8 * np.array([-4, -3, -2, -1, 1, 2, 3, 4])
        if np.sum(power[probes[(probes >= low) & (probes < high)]] > peak / 20) > 5:
            continue
        labels = ndimage.label(power >= peak / 4)[0]
        start, last = np.flatnonzero(labels == labels[at])[[0, -1]]
        if start + power[start : last + 1].argmax() != at or last - start >= 9:
            continue
        amplitude = np.sqrt(power / peak)
        rise = np.interp(0.5, amplitude[[start - 1, start]], [start - 1, start])
        fall = np.interp(0.5, amplitude[[last + 1, last]], [last + 1, last])
        around = np.r_[power[max(start - 34, first) : start], power[last + 1 : stop][:34]]
        centre, length = (rise + fall) / 2, (fall - rise) / 4
        clear = np.mean(around > peak / 20) <= 0.5
        if clear and 0.45 <= length <= 1.8 and first <= centre + 0.5 < stop:
            past = np.r_[power[max(start - 34, first) : start - 3], power[last + 1 : stop][3:34]]
            mean = past.sum() / max(len(around) - 6, 34)
            yield centre, length, start, last + 1, mean, np.mean(around > peak / 80) > 0.5


@pytest.mark.parametrize("seed", SEEDS)
def test_peaks_equal_numpy(seed):
    block = busy_block(seed)
    floor = (2e-7 / block.ts_gain).astype(np.float32)
    bounds = np.tile([27, 320, block.power.shape[1]], (len(block.power), 1))
    rows = find_peaks(block.power, floor, bounds, 4.0, 0.45, 1.8, 20.0)
    expected = [
        (ping, *peak)
        for ping, power in enumerate(block.power.astype(float))
        for peak in plain_peaks(power, floor, 27, 320)
    ]
    assert len(expected) > 30
    np.testing.assert_allclose(rows[:, [0, 1, 3, 4, 5, 6, 7]], expected, rtol=1e-9)
    assert 0 < rows[:, 7].mean() < 1


def test_mean_angles_equal_numpy():
    rng = np.random.default_rng(0)
    power, codes = rng.random((2, 12), np.float32), rng.integers(256, size=(2, 12), dtype=np.uint8)
    envelopes, found = np.array([[0, 0, 5], [0, 5, 6], [1, 6, 12]]), np.empty((3, 2))
    mean_angles(power, codes, DEGREES, envelopes, found)
    for (ping, start, end), result in zip(envelopes, found, strict=True):
        angle, weight = DEGREES[codes[ping, start:end]], power[ping, start:end]
        expected = np.average(angle, weights=weight)
        spread = np.sqrt(np.average((angle - expected) ** 2, weights=weight))
        assert result == pytest.approx((expected, spread), abs=1e-5)


def test_kernels_that_run_short_of_room_go_on_where_they_stopped():
    block, copies = busy_block(0), 40
    pings, floor = len(block.power), (2e-7 / block.ts_gain).astype(np.float32)
    rule = (np.full(400, 8, np.int32), np.float32(2.5e-7), 1e-6 / 0.075, 4.0)

    def peaks(power):
        bounds = np.tile([27, 320, 400], (len(power), 1))
        return find_peaks(power, floor, bounds, 4.0, 0.45, 1.8, 20.0)

    def runs(power):
        bounds = np.tile([27, 306, 320], (len(power), 1))
        return list_runs(power, block.sv_gain, bounds, *rule)[1][:, :7]

    for scan in (peaks, runs):
        once, many = scan(block.power), scan(np.tile(block.power, (copies, 1)))
        expected = np.tile(once, (copies, 1))
        expected[:, 0] += np.repeat(pings * np.arange(copies), len(once))
        assert len(many) > 4500
        np.testing.assert_array_equal(many, expected)


def scattered_runs(seed):
    """Runs in 150 pings half a metre apart, and each pair's distance along the track."""
    rng = np.random.default_rng(seed)
    ping, slot = np.nonzero(rng.random((150, 20)) < 0.06)
    top = (2 * slot + 4 + rng.random(len(slot))).astype(np.float32)
    bottom = top + rng.uniform(0.2, 1, len(slot)).astype(np.float32)
    shape = (first_rows(ping, 150), top, bottom, top * np.float32(0.18))
    return ping, shape, rng.random(len(ping)) < 0.7, 500 * np.arange(150)


def gaps_m(trace_m):
    return np.minimum(2, 20 / trace_m**2)


@pytest.mark.parametrize("seed", SEEDS)
def test_union_find_equals_scipys_connected_components(seed):
    ping, shape, strong, odometer_mm = scattered_runs(seed)
    _, top, bottom, trace = shape
    gap = gaps_m(trace)
    echoes = strong * np.random.default_rng(seed).choice(np.float32([1, 3]), len(ping))
    group, groups = link_runs(*shape, gap, echoes, odometer_mm, np.ones(150, bool), 4.0)
    later = ping[:, None] - ping
    along = (later > 0) & ((later <= 2) | (later / 2 <= 4 - trace[:, None]))
    apart = np.maximum(top[:, None] - bottom, top - bottom[:, None])
    linked = along & (apart <= np.minimum(gap, gap[:, None])) & strong & strong[:, None]
    solid = (echoes == 3) & (echoes == 3)[:, None]
    linked |= solid & (later > 0) & (later / 2 <= 4) & (apart <= 0)
    count, expected = connected_components(linked, directed=False)
    assert groups == count < len(ping) - 20
    np.testing.assert_array_equal(group, expected)


@pytest.mark.parametrize("seed", SEEDS)
def test_fringes_are_the_faint_runs_beside_a_school(seed):
    ping, shape, strong, odometer_mm = scattered_runs(seed)
    _, top, bottom, trace = shape
    given = np.where(strong, np.arange(len(ping)), -1)
    found = attach_fringes(*shape, strong, odometer_mm, given.copy())
    apart_m = np.abs(ping[:, None] - ping) / 2
    beside = (
        (apart_m > 0) & (apart_m <= trace / 2) & (top[:, None] < bottom) & (bottom[:, None] > top)
    )
    beside &= strong
    expected = np.where(strong | ~beside.any(axis=1), given, beside.argmax(axis=1))
    assert (expected != given).sum() > 3
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("seed", SEEDS)
def test_echoes_in_a_school_equal_numpy(seed):
    run_ping, shape, _, odometer_mm = scattered_runs(seed)
    _, top, bottom, trace = shape
    rng = np.random.default_rng(seed)
    ping = rng.integers(-1, 150, 2000, np.int32)
    range_m = rng.uniform(3, 45, 2000).astype(np.float32)
    apart = np.abs(ping[:, None] - run_ping)
    gap = gaps_m(trace)
    level = np.maximum(top - range_m[:, None], range_m[:, None] - bottom) <= gap
    expected = (level & ((apart <= 1) | (apart / 2 <= 4 - trace))).any(axis=1) & (ping >= 0)
    np.testing.assert_array_equal(in_school(ping, range_m, *shape, gap, odometer_mm, 4.0), expected)


@pytest.mark.parametrize("seed", SEEDS)
def test_tracks_recover_fish_that_cross_the_beam_together(seed):
    rng = np.random.default_rng(seed)
    # Two at one range on either side of the beam, and a third just below; one ping in 4 is lost.
    fish = np.array([[40, -1.8], [40, 1.5], [40.7, 1.5]])
    ping, which = np.nonzero((np.arange(12)[:, None] + np.arange(3)) % 4 != 3)
    place = np.column_stack([fish[which, 0], 2 - 0.4 * ping, fish[which, 1]])
    place += rng.normal(size=place.shape) * [0.03, 0.15, 0.15]
    pings = (np.arange(12) * 200_000_000, np.arange(12) * 400, np.ones(12, bool))
    radius_m = np.full(len(ping), 2.4, np.float32)
    track = follow(first_rows(ping, 12), place.astype(np.float32), radius_m, *pings, 0.25, 0.035, 4)
    np.testing.assert_array_equal(track, which)


def plain_tracks(ping, place, radius_m):
    """Greedy nearest neighbours for pings 0.4 m and 0.2 s apart, the latest earlier ping first."""
    track, free = np.full(len(ping), -1), np.ones(len(ping), bool)
    for now in np.unique(ping):
        for back in range(1, 6):
            new = np.flatnonzero((ping == now) & (track < 0) & (0.4 * back <= 3 * radius_m))
            old = np.flatnonzero((ping == now - back) & free)
            range_m = place[new, 0]
            deep = 0.25 + 0.1 * back + 0.4 * back * radius_m[new] / range_m
            wide = 0.035 * range_m + 0.1 * back + 0.6 * back
            gate = np.column_stack([deep, wide, wide])
            cost = (((place[old] - place[new, None]) / gate[:, None]) ** 2).sum(axis=2)
            while cost.size and cost.min() < 1:
                one, other = np.unravel_index(cost.argmin(), cost.shape)
                track[new[one]], free[old[other]] = track[old[other]], False
                cost[one], cost[:, other] = np.inf, np.inf
        fresh = (ping == now) & (track < 0)
        track[fresh] = track.max() + 1 + np.arange(fresh.sum())
    return track


@pytest.mark.parametrize("seed", SEEDS)
def test_tracks_equal_numpy(seed):
    rng = np.random.default_rng(seed)
    ping, slot = np.nonzero(rng.random((60, 100)) < 0.06)
    place = np.column_stack([6 + 0.1 * slot, rng.normal(size=(len(slot), 2))]).astype(np.float32)
    radius_m = np.float32(0.061) * place[:, 0]
    pings = (np.arange(60) * 200_000_000, np.arange(60) * 400, np.ones(60, bool))
    track = follow(first_rows(ping, 60), place, radius_m, *pings, 0.25, 0.035, 4)
    assert 50 < track.max() < len(ping) - 50
    np.testing.assert_array_equal(track, plain_tracks(ping, place, radius_m))


def picture_of(block, size):
    picture = Quicklook(len(block.time_ns))
    for start in range(0, len(block.time_ns), size):
        picture.add(cut(block, slice(start, start + size)))
    return picture.arrays(block.time_ns)


@pytest.mark.parametrize("size", [7, 5000])
def test_the_picture_is_the_linear_mean_of_the_recorded_samples(size):
    rng = np.random.default_rng(0)
    block = cut(busy_block(0), rng.integers(60, size=3701))
    block.time_ns = np.arange(3701)
    block.sample_count[:2500] = rng.choice([90, 100], 2500)
    block.range_m, block.sample_thickness_m = block.range_m * 2 / 3, 0.05
    arrays = picture_of(block, size)

    ping, sample = np.nonzero(np.arange(400) < block.sample_count[:, None])
    cells = (ping, block.range_m[sample]), (np.arange(0, 3703, 3), arrays["quicklook_range_m"])
    sv = (block.power * block.sv_gain)[ping, sample].astype(float)
    sums, counts = (np.histogramdd(*cells, weights=weights)[0] for weights in (sv, None))
    sv_db = 10 * np.log10(sums[counts > 0] / counts[counts > 0])
    shown = arrays["quicklook_sv"]
    np.testing.assert_array_equal(arrays["quicklook_time_ns"], np.arange(0, 3701, 3))
    np.testing.assert_array_equal(shown > 0, counts > 0)
    np.testing.assert_allclose(-100 + 0.4 * shown[shown > 0], sv_db.clip(-99.6, 2), atol=0.201)


def test_a_picture_of_coarse_samples_to_a_long_range_is_sharp_near_the_top_and_has_no_holes():
    block = busy_block(0)
    block.range_m, block.sample_thickness_m = 2.5 * np.arange(400), 2.5
    block.power[:] = np.where(np.arange(400) == 4, 1e-4, 1e-7) / block.sv_gain
    arrays = picture_of(block, 100)
    bright = np.flatnonzero(arrays["quicklook_sv"][0] == 150)  # -40 dB
    assert arrays["quicklook_range_m"][[bright[0], bright[-1] + 1]].tolist() == [8.75, 11.25]
    assert arrays["quicklook_sv"].min() == 75
