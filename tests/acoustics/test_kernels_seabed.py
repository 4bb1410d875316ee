"""Each compiled loop of the first stage, against a plain numpy version on random input."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from echodrop.acoustics import (
    coarse,
    motion,
    noise,
    noise_impulse,
    seabed_edge,
    seabed_track,
    side_lobes,
    windows,
)
from echodrop.acoustics.prepare_settings import CleaningSettings, PrepareSettings
from tests.acoustics.plain import SAMPLING, Picture


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def scene(sampling="short", pings=40):
    """A block with a seabed, its second echo, fish and noise; its sv; its grid; and its cells."""
    picture = Picture(pings, 45, sampling).bed(-18, 19).bed(-33, 38).noise(-70)
    picture.box(-35, picture.rng.uniform(4, 15, pings), 2).box(-42, 27, 1).box(-45, 32, 1)
    (block,) = picture.blocks()
    grid = coarse.Grid.of(block)
    cells = coarse.coarsen(coarse.Batch([block], 0, {}), grid)
    return block, (block.power * block.sv_gain).astype(float), grid, cells


def spans(rng, rows, width):
    """Random first and stop columns, and the mask between them."""
    first, stop = rng.integers(0, width // 2, rows), rng.integers(width // 3, width, rows)
    columns = np.arange(width)
    return first, stop, (columns >= first[:, None]) & (columns < stop[:, None])


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize(("before", "after", "share"), [(3, 3, 0.51), (9, 0, 0.71), (0, 80, 0.0)])
def test_running_statistics(rng, before, after, share):
    values = np.where(rng.random(60) < 0.4, np.nan, rng.integers(9, size=60))
    around = sliding_window_view(
        np.pad(values, (before, after), constant_values=np.nan), before + after + 1
    )
    expected = np.nanquantile(around, share, axis=1, method="nearest")
    np.testing.assert_array_equal(windows.running_quantile(values, before, after, share), expected)
    rolling = pd.Series(values).rolling(2 * before + 1, min_periods=0, center=True)
    np.testing.assert_allclose(windows.running_mean(values, before), rolling.mean())
    assert list(windows.running_count(np.isfinite(values), before)) == list(rolling.count())


@pytest.mark.parametrize("sampling", SAMPLING)
def test_cells_are_means_of_samples(sampling):
    _, sv, grid, cells = scene(sampling, 5)
    sv = np.pad(sv, ((0, 0), (0, cells.shape[1] * grid.samples - sv.shape[1])))
    np.testing.assert_allclose(cells, sv.reshape(5, -1, grid.samples).mean(axis=2), rtol=1e-5)


def test_sums_of_cells_and_of_samples(rng):
    block, sv, _, cells = scene()
    first, stop, inside = spans(rng, *cells.shape)
    total, largest = coarse.cell_sums(cells, first, stop)
    np.testing.assert_allclose(total, (cells * inside).sum(axis=1), rtol=1e-5)
    np.testing.assert_array_equal(largest, (cells * inside).max(axis=1))
    first, stop, inside = spans(rng, *sv.shape)
    expected = (sv * inside).sum(axis=1) * block.sample_thickness_m
    np.testing.assert_allclose(coarse.sa_between(block, first, stop), expected, rtol=1e-5)


def test_noise_floor():
    _, _, grid, cells = scene()
    loss, counts = 1 / grid.cell_gain(cells.shape[1]), np.full(len(cells), 70)
    floor, span = np.zeros(len(cells)), np.zeros((len(cells), 2), np.int64)
    noise._floor(cells, counts, 2, loss, 0.25, floor, span)
    bands = (cells * loss)[:, 2:70].reshape(len(cells), -1, 4).mean(axis=2)
    level = bands.min(axis=1, keepdims=True)
    for _ in range(3):
        level = bands.mean(axis=1, where=bands <= 1.9 * level, keepdims=True)
    np.testing.assert_allclose(floor, level[:, 0], rtol=1e-5)
    for (near, far), quiet in zip(span, map(np.flatnonzero, bands <= 1.3 * level), strict=True):
        if len(quiet) >= 3:
            dense = 3 * len(quiet) > quiet[-1] + 1 - quiet[1]
            assert (near, far) == (2 + 4 * quiet[1], (6 + 4 * quiet[-1]) * dense)


def test_clearest_water(rng):
    cells = scene()[3]
    first, stop, _ = spans(rng, *cells.shape)
    expected = [
        sliding_window_view(row[a:b], 8)[::4].mean(axis=1).min() if b - a >= 8 else np.nan
        for row, a, b in zip(cells, first, stop, strict=True)
    ]
    np.testing.assert_allclose(noise.clearest_water(cells, first, stop), expected, rtol=1e-5)


def test_background_subtraction(rng):
    block, sv, grid, cells = scene()
    first, stop, inside = spans(rng, *sv.shape)
    level = np.full(len(sv), 1e-7 / grid.range_gain(40.0))
    removed = noise.subtract_background(
        block, cells, slice(0, len(sv)), (first, stop), level, grid, CleaningSettings()
    )
    around = sliding_window_view(np.pad(cells, 1, "edge"), (3, 3)).mean(axis=(2, 3))
    hiss = level[0] * grid.cell_gain(cells.shape[1])
    kept, heard = (
        np.repeat(mask, grid.samples, axis=-1)[..., : sv.shape[1]]
        for mask in (around > 10**0.3 * hiss, hiss >= 1e-8)
    )
    less = np.maximum(sv - level[0] * grid.range_gain(block.range_m), 0) * kept
    expected = np.where(inside & heard, less, sv)
    np.testing.assert_allclose(block.power * block.sv_gain, expected, rtol=1e-4, atol=1e-12)
    np.testing.assert_allclose(removed, (sv - expected).sum(axis=1) * grid.sample_m, rtol=1e-3)


def test_spikes_are_found_and_replaced():
    block, sv, grid, cells = scene()
    rows = np.arange(2, len(cells) - 2)
    around, ratios = rows[:, None] + [-2, -1, 1, 2], np.full(len(cells), 10, np.float32)
    first, stop = np.full(len(rows), 3), np.full(len(rows), 29)
    found = noise_impulse._find_spikes(cells, rows, around, first, stop, ratios)
    beside = np.sort(cells[around], axis=1)
    expected = []
    for k, (own, level) in enumerate(zip(cells[rows], beside[:, 2], strict=True)):
        done = 3
        for cell in np.flatnonzero(own[:29] > np.maximum(10 * level[:29], 10**-6.6)):
            if cell >= done:
                quiet = np.flatnonzero(own <= np.maximum(2 * level, own[cell] / 300))
                start = quiet[quiet < cell].max(initial=done - 1) + 1
                done = quiet[quiet > cell].min(initial=29)
                expected.append([k, start, done])
    assert found.tolist() == expected
    assert len(expected) > 10

    k, start, end = found.T.copy()
    water, removed = (np.full(len(sv), 70), np.full(len(sv), 300)), np.zeros(len(sv))
    noise_impulse._replace(
        block.power, block.sv_gain, cells, rows[k], start, end, around[k], 0, grid.samples,
        *water, removed,
    )  # fmt: skip
    filled, median = sv.copy(), np.repeat(np.median(beside, axis=1), grid.samples, axis=1)
    for k, start, end in found:
        samples = slice(max(start * grid.samples, 70), min(end * grid.samples, 300))
        filled[rows[k], samples] = median[k, samples]
    np.testing.assert_allclose(block.power * block.sv_gain, filled, rtol=1e-5)
    np.testing.assert_allclose(removed, (sv - filled).sum(axis=1), rtol=1e-4, atol=1e-9)


def test_motion_is_restored(rng):
    block, sv, grid, _ = scene()
    first, stop, inside = spans(rng, *sv.shape)
    turn = rng.uniform(0.01, 0.04, len(sv))
    added = motion.restore_motion(block, (first, stop), turn)
    dunford = [0.17083, -0.39660, 0.53851, 0.13764, 0.039645, 1]
    expected = np.where(inside, sv * np.polyval(dunford, np.outer(turn, block.range_m)), sv)
    np.testing.assert_allclose(block.power * block.sv_gain, expected, rtol=1e-5)
    np.testing.assert_allclose(added, (expected - sv).sum(axis=1) * grid.sample_m, rtol=1e-4)


def plain_echoes(row, first, faintest):
    """The level, front, peak and end of each rise and fall of 10 dB."""
    sv, start = np.append((row[:-1] + row[1:]) / 2, 0), first
    while (
        rising := (sv[start:] > 10 * np.minimum.accumulate(sv[start:])) & (sv[start:] > faintest)
    ).any():
        start += rising.argmax()
        end = start + (10 * sv[start:] < np.maximum.accumulate(sv[start:])).argmax()
        peak = start + sv[start:end].argmax()
        front = np.flatnonzero(24 * sv[:peak] <= sv[peak]).max(initial=first - 1) + 1
        yield sv[peak], front, peak, end - 1
        start = end


def test_strongest_echoes():
    cells = scene()[3]
    pings, width = cells.shape
    marks, levels = np.full((pings, 4, 3), -1), np.zeros((pings, 4))
    faintest, gain = np.full(width, 1e-6, np.float32), np.ones(width, np.float32)
    counts = np.full(pings, 76)
    seabed_track._strongest_echoes(
        cells, counts, 1, 0, faintest, np.zeros(pings), gain, marks, levels
    )
    for row, own_marks, own_levels in zip(cells, marks, levels, strict=True):
        strongest = sorted(plain_echoes(row[:76], 1, 1e-6))[-4:]
        expected = np.array(sorted(strongest, key=lambda echo: echo[2]))
        np.testing.assert_allclose(own_levels[: len(expected)], expected[:, 0], rtol=1e-6)
        np.testing.assert_array_equal(own_marks[: len(expected)], expected[:, 1:])


def plain_costs(span_m, level_db, margin_db, cell_m):
    """The cost of each of one ping's four echoes being the seabed, and of there being none."""
    near_m, thick_m = span_m[:, :1], np.diff(span_m)
    off_m, slack_m = near_m.T - 2 * near_m, 1.5 * cell_m + 0.03 * near_m
    second = (off_m > -slack_m) & (off_m < slack_m + np.minimum(1 + near_m / 3, 10))
    second = np.triu(second & ~((thick_m > 3) & (0.6 * thick_m > thick_m.T)), 1)
    excess_db = level_db - level_db[:, None]
    rings = np.cumsum(second, axis=1) > 0
    below = np.where(rings, 2 * excess_db - 4, np.minimum(excess_db + 15, margin_db + 5))
    multiple = np.where(np.cumsum(second, axis=1) > second, 8, 2 * second) * (excess_db < 7)
    over_db = level_db + 30 - np.maximum(6 * (5 - span_m[:, 1]), 0)
    as_fish = np.cumsum([0, *(0.5 * over_db.clip(0) + 2.5 * (over_db - 10).clip(0))])
    weak = (20 - margin_db).clip(0) / 4 + (-margin_db).clip(0, 8)
    own = as_fish[:-1] + weak + np.triu(below, 1).max(axis=1).clip(0) + multiple.max(axis=0)
    return [*own, as_fish[-1] + 5, as_fish[-1] + 5]


def test_state_costs(rng):
    span_m = np.sort(rng.uniform(2, 40, (200, 8)), axis=1).reshape(200, 4, 2)
    level_db, cost = rng.uniform(-55, -5, (200, 4)), np.empty((200, 6))
    seabed_track._state_costs(span_m, 10 ** (level_db / 10), 10 ** (level_db / 10 + 4.5), 0.6, cost)
    expected = [
        plain_costs(*ping, 0.6) for ping in zip(span_m, level_db, level_db + 45, strict=True)
    ]
    np.testing.assert_allclose(cost, expected, atol=1e-9)


def test_cheapest_path_is_the_best_of_all_paths(rng):
    # Without the lost state, whose cost depends on the path to it.
    paths, pings = np.array(list(itertools.product([0, 1, 2, 3, 5], repeat=5))), np.arange(5)
    for _ in range(30):
        span_m = np.sort(rng.uniform(2, 40, (5, 8)), axis=1).reshape(5, 4, 2)
        cost = rng.uniform(0, 120, (5, 6)) + [0, 0, 0, 0, 1e5, 0]
        top_m, bottom_m = np.moveaxis(span_m[pings, np.minimum(paths, 3)], 2, 0)
        gap_m = np.maximum(top_m[:, 1:] - bottom_m[:, :-1], top_m[:, :-1] - bottom_m[:, 1:])
        left, entered = paths[:, :-1] == 5, paths[:, 1:] == 5
        at_end = np.where(left, bottom_m[:, 1:], bottom_m[:, :-1]) > 0.98 * 40 - 1.5
        steps = np.select(
            [left & entered, left | entered],
            [0, np.where(at_end, 60, 700)],
            np.clip(4 * (gap_m - 0.5), 0, 80),
        )
        best = paths[np.argmin(cost[pings, paths].sum(axis=1) + steps.sum(axis=1))]
        assert list(seabed_track._cheapest_path(span_m, cost, np.full(5, 40.0))) == list(best)


def plain_crossing(over, patience):
    """Samples to the greatest majority over the level, until it is lost by `patience`."""
    votes = np.cumsum([0, *np.where(over, 1, -1)])
    lost = np.maximum.accumulate(votes) - votes >= patience
    return votes[: lost.argmax() if lost.any() else None].argmax()


@pytest.mark.parametrize("sampling", SAMPLING)
def test_rungs_of_the_rise(sampling):
    block, sv, grid, cells = scene(sampling, 12)
    echoes = seabed_track.find_echoes(
        cells, np.full(12, cells.shape[1]), np.zeros(12), grid, PrepareSettings()
    )
    peaks = echoes["echo_peak"][:, 1].copy()
    levels, marks_m = seabed_edge.measure_rungs(block, grid, peaks)
    for row, peak, level, own_m in zip(sv, peaks, levels, marks_m, strict=True):
        echo = row[peak * grid.samples : (peak + 2) * grid.samples]
        assert level == pytest.approx(np.average(echo, weights=echo))
        at = strongest = peak * grid.samples + echo.argmax()
        expected = []
        for rung in level * 10 ** (seabed_edge.RUNGS_DB / 10):
            at -= plain_crossing(row[:at][::-1] > rung, grid.samples)
            expected.append(np.interp(rung**0.5, row[at - 1 : at + 1] ** 0.5, [at - 1, at]))
        fall = strongest + plain_crossing(row[strongest + 1 :] > level / 10, grid.samples) + 0.5
        assert own_m / grid.sample_m == pytest.approx([*expected, strongest, fall], abs=1e-3)


def test_shared_front():
    cells = scene()[3]
    pings = np.arange(len(cells))
    first, peak, front = np.full(len(cells), 28), np.full(len(cells), 33), np.zeros(len(cells))
    seabed_edge._shared_front(cells, pings, first, peak, front)
    for ping in pings:
        mean = cells[max(ping - 3, 0) : ping + 4, 28:40].mean(axis=0, dtype=float)
        at = np.flatnonzero(mean[: mean.argmax()] <= 0.28 * mean.max()).max(initial=-1) + 1
        assert front[ping] == pytest.approx(28 + at + 0.7 * (1 - mean[at] / mean.max()))


def test_ground_around_each_ping(rng):
    pings, half_rad = np.arange(120), np.radians(3.5)
    seabed_m, along_m = 30 + rng.normal(0, 0.5, 120).cumsum(), rng.uniform(0.3, 0.7, 120).cumsum()
    level, tilt = rng.uniform(0.01, 0.1, 120), rng.uniform(0, 0.6, 120)
    others = pings[:, None] + np.concatenate([side_lobes._OFFSETS, -side_lobes._OFFSETS])
    real, others = (others >= 0) & (others < 120), others.clip(0, 119)
    away_m = along_m[others] - along_m[:, None]

    nearest_m = np.empty(120)
    side_lobes._nearest_on_track(seabed_m, along_m, nearest_m)
    in_view = np.abs(away_m) < np.tan(np.radians(40)) * seabed_m[others]
    slant_m = np.hypot(away_m, seabed_m[others])
    np.testing.assert_allclose(nearest_m, slant_m.min(axis=1, where=in_view, initial=np.inf))

    lobes = np.zeros((2, 120, 30))
    side_lobes._skirts(
        pings, np.full(120, 25), seabed_m, level, along_m, tilt, 0.1, 0.6, half_rad, lobes
    )
    angle = np.minimum(side_lobes._ACROSS[:, None] * half_rad, tilt)[..., None]
    depth_m = seabed_m[others] * np.cos(tilt[:, None]) / np.cos(tilt[:, None] - angle)
    off = np.hypot(away_m / depth_m, angle) / half_rad
    reached = np.hypot(away_m, depth_m)[..., None] < 0.1 + 0.6 * np.arange(26, 56)
    main = np.exp(-1.2 * off**2) * (off <= 2.5)
    side = 10**-2.9 * (3.5 / np.maximum(off, 3.5)) ** 5 * (off > 2.5)
    for lobe, gain in zip(lobes, (main, side), strict=True):
        sv = (level[others] * gain * real)[..., None] * reached
        np.testing.assert_allclose(lobe, sv.max(axis=(0, 2)))
