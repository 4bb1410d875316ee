"""Tracks are laid out by pyproj's geodesics, so their true lengths are known."""

import numpy as np
import pytest
from pyproj import Geod

from echodrop.physics.navigation import along_track, clean_fixes, distance_m, positions_at
from echodrop.physics.pings import Fixes

GEOD = Geod(ellps="WGS84")
# Five minutes before midnight.
START_NS = np.datetime64("2021-08-03T23:55", "ns").astype(np.int64)
SECONDS = np.arange(601.0)
PINGS_S = np.arange(0.125, 600, 0.25)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def ns(seconds):
    return START_NS + np.rint(np.asarray(seconds) * 1e9).astype(np.int64)


def track(path_m, seconds=SECONDS, *, noise_m=0.0, memory_s=0, seed=0, origin=(-124.1, 44.6)):
    """Fixes along east + i north, with noise that is white or that drifts."""
    noise = np.random.default_rng(seed).normal(size=(len(seconds), 2)) @ [1, 1j]
    keep = np.exp(-1 / memory_s) if memory_s else 0
    for i in range(1, len(noise)):
        noise[i] = keep * noise[i - 1] + np.sqrt(1 - keep**2) * noise[i]
    path_m = path_m + noise_m * noise
    lon, lat = (np.full(len(seconds), value) for value in origin)
    lon, lat, _ = GEOD.fwd(lon, lat, 90 - np.degrees(np.angle(path_m)), np.abs(path_m))
    return Fixes(ns(seconds), lat, lon)


def take(fixes, which):
    return Fixes(*(column[which] for column in fixes))


def steps(fixes, pings_s=PINGS_S):
    return along_track(fixes, ns(pings_s), nominal_speed_m_s=3)


def test_distance_equals_the_geodesic():
    rng = np.random.default_rng(0)
    lon, lat, metres = rng.uniform(-180, 180, 99), rng.uniform(-85, 85, 99), rng.uniform(0, 1e4, 99)
    lon2, lat2, _ = GEOD.fwd(lon, lat, rng.uniform(0, 360, 99), metres)
    np.testing.assert_allclose(distance_m(lat, lon, lat2, lon2), metres, atol=1e-3)


@pytest.mark.parametrize("speed", [0.5, 1, 2, 5])
@pytest.mark.parametrize(("noise_m", "memory_s"), [(0, 0), (1, 0), (3, 0), (1.5, 30)])
def test_gps_noise_does_not_lengthen_the_track(speed, noise_m, memory_s):
    path_m = speed * SECONDS * np.exp(0.7j)
    totals = [
        steps(track(path_m, noise_m=noise_m, memory_s=memory_s, seed=s))[0].sum() for s in range(8)
    ]
    assert np.mean(totals) == pytest.approx(600 * speed, rel=0.01 if noise_m else 1e-4)


@pytest.mark.parametrize(("noise_m", "memory_s"), [(0, 0), (3, 0), (2, 30)])
@pytest.mark.parametrize("length_s", [10, 600])
def test_jitter_at_rest_adds_no_distance(noise_m, memory_s, length_s):
    fixes = track(0 * SECONDS, noise_m=noise_m, memory_s=memory_s)
    step_m, nominal = steps(take(fixes, slice(length_s + 1)), PINGS_S[: 4 * length_s])
    assert not step_m.any() and not nominal.any()


@pytest.mark.parametrize("radius_m", [20, 100])
def test_turning_does_not_shorten_the_track(radius_m):
    step_m, _ = steps(track(radius_m * np.exp(2j * SECONDS / radius_m)))
    assert step_m.sum() == pytest.approx(1200, rel=0.01)


def test_a_stop_on_the_way_adds_and_loses_nothing():
    step_m, _ = steps(track(np.interp(SECONDS, [0, 200, 400, 600], [0, 400, 400, 800]), noise_m=1))
    assert step_m.sum() == pytest.approx(800, rel=0.015)
    assert not step_m[(PINGS_S > 215) & (PINGS_S < 385)].any()


@pytest.mark.parametrize("interval_s", [0.1, 5, 30])
def test_any_rate_of_fixes_serves(interval_s):
    seconds = np.arange(0, 600.01, interval_s)
    step_m, nominal = steps(track(2 * seconds, seconds, noise_m=1))
    assert step_m.sum() == pytest.approx(1200, rel=0.01) and not nominal.any()


def test_crossing_180_degrees():
    fixes = track(2 * SECONDS, origin=(179.995, -40.0))
    latitude, longitude = positions_at(fixes, ns(PINGS_S))
    truth = track(2 * PINGS_S, PINGS_S, origin=(179.995, -40.0))
    assert distance_m(latitude, longitude, *truth[1:]).max() < 0.01
    assert longitude.min() < -179.99 and 179.99 < longitude.max() < 180
    assert steps(fixes)[0].sum() == pytest.approx(1200, rel=1e-4)


@pytest.mark.parametrize("rows", [[0], [600], [300], [100, 102, 104], list(range(200, 240))])
@pytest.mark.parametrize("fault", ["jump", "0,0", "nan"])
def test_bad_fixes_are_removed(rows, fault):
    good = track(2 * SECONDS)
    latitude, longitude = good.latitude.copy(), good.longitude.copy()
    latitude[rows] = {"jump": latitude[rows] + 0.003, "0,0": 0, "nan": np.nan}[fault]
    longitude[rows] *= fault != "0,0"
    bad = Fixes(good.time_ns, latitude, longitude)
    assert not np.isin(good.time_ns[rows], clean_fixes(bad).time_ns).any()
    assert (
        distance_m(*positions_at(bad, ns(PINGS_S)), *positions_at(good, ns(PINGS_S))).max() < 0.01
    )
    np.testing.assert_allclose(steps(bad)[0], 0.5, rtol=1e-4)


def test_a_jump_that_stays_adds_no_distance():
    np.testing.assert_allclose(steps(track(2 * SECONDS + 500 * (SECONDS > 300)))[0], 0.5, rtol=1e-4)


def test_a_late_start_and_a_long_dropout_have_no_position_and_the_nominal_speed():
    known = (
        (SECONDS >= 100)
        & ~((SECONDS > 200) & (SECONDS < 230))
        & ~((SECONDS > 300) & (SECONDS < 500))
    )
    fixes = take(track(2 * SECONDS), known)
    unknown = (PINGS_S < 95) | ((PINGS_S > 305) & (PINGS_S < 495))
    (step_m, nominal), found = steps(fixes), positions_at(fixes, ns(PINGS_S))
    assert (nominal == unknown).all() and (np.isnan(found) == unknown).all()
    np.testing.assert_allclose(step_m, np.where(unknown, 0.75, 0.5), rtol=1e-4)
    assert np.nanmax(distance_m(*found, *track(2 * PINGS_S, PINGS_S)[1:])) < 0.01


@pytest.mark.parametrize("count", [0, 1])
@pytest.mark.parametrize("pings", [0, 1, 5])
def test_too_few_fixes_give_the_nominal_speed(count, pings):
    step_m, nominal = steps(take(track(2 * SECONDS), slice(count)), PINGS_S[:pings])
    assert len(step_m) == pings and nominal.all() and (step_m > 0).all()


def test_lost_pings_shorten_the_distance_sampled():
    kept = np.ones(len(PINGS_S), bool)
    kept[[1, 50, 60, 61]] = kept[1000:1400] = False
    np.testing.assert_allclose(steps(track(2 * SECONDS), PINGS_S[kept])[0], 0.5, rtol=1e-4)


@pytest.mark.parametrize(
    "intervals_s", [[0.1, 0.5] * 900, [0.2] * 1000 + [1.0] * 300, [0.2, 0.2, 0.5] * 600]
)
def test_uneven_pinging_loses_no_distance(intervals_s):
    pings_s = np.cumsum(intervals_s)
    step_m, _ = steps(track(2 * SECONDS), pings_s)
    assert step_m.sum() == pytest.approx(2 * pings_s[-1], rel=0.005)


def test_order_repeats_and_cuts_hardly_matter():
    fixes, rng = track(2 * SECONDS, noise_m=1), np.random.default_rng(1)
    whole, order = steps(fixes)[0], rng.permutation(len(PINGS_S))
    shuffled = take(fixes, rng.permutation(2 * len(SECONDS)) % len(SECONDS))
    np.testing.assert_array_equal(steps(shuffled, PINGS_S[order])[0], whole[order])
    part = steps(take(fixes, slice(300, None)), PINGS_S[1200:])[0]
    np.testing.assert_allclose(part[240:], whole[1440:], rtol=1e-6)
    assert part.sum() == pytest.approx(whole[1200:].sum(), rel=0.005)
