"""The corrections. The expected result is that of the same picture without the noise."""

import numpy as np
import pytest

from echodrop.acoustics.motion import dunford_factor, turn_rate_rad_s
from echodrop.acoustics.prepare import Flag
from tests.acoustics.plain import SAMPLING, Picture, linear
from tests.benchmarks import cleaning

OFF = dict.fromkeys(cleaning.CORRECTIONS, False)
PINGS = np.arange(400)


def survey(sampling="short", bed_db=-18, plankton_db=-85, **options):
    """An even layer of fish, so that which pings are lost matters little."""
    picture = Picture(400, 46, sampling, **options).bed(bed_db, 40).box(plankton_db, 0, 40)
    return picture.box(-44, 28, 6)


def assert_corrected(noisy, clean, name):
    expected = clean.prepared().mean_nasc
    raw, result = noisy.prepared(cleaning=OFF), noisy.prepared()
    assert abs(raw.mean_nasc / expected - 1) > 0.3
    assert result.mean_nasc == pytest.approx(expected, rel=0.07)
    # Everything that went is accounted for, and chiefly under its own name.
    kept = np.where(result.valid, result.nasc, 0)
    assert kept + sum(result.removed.values()) == pytest.approx(raw.nasc, rel=1e-3, abs=0.01)
    assert name == max(result.removed, key=lambda key: abs(result.removed[key].sum()))
    assert not noisy.prepared(cleaning={name: False}).removed[name].any()
    return result


@pytest.mark.parametrize("sampling", SAMPLING)
def test_clean_data_is_left_alone(sampling):
    picture = survey(sampling).noise(-85)
    result = picture.prepared()
    assert result.mean_nasc == pytest.approx(picture.prepared(cleaning=OFF).mean_nasc, rel=0.01)
    assert result.valid.mean() > 0.97


@pytest.mark.parametrize("spacing_m", [0.2, 1.0])
def test_one_ping_fish_and_small_schools_survive(spacing_m):
    picture = Picture(100, spacing_m=spacing_m, speckled=False).bed(-18, 40).noise(-90)
    for ping, range_m in ((10, 5), (20, 15), (30, 35)):
        sv_db = -32 - 10 * np.log10(0.0085 * range_m**2 * picture.pulse_m)  # a TS of -32 dB
        picture.box(sv_db, range_m, picture.pulse_m, slice(ping, ping + 1))
    picture.box(-35, 10, 3, slice(50, 52)).box(-30, 20, 12, slice(70, 73))
    result = picture.prepared()
    assert result.valid.all()
    assert not result.removed["impulse"].any()


@pytest.mark.parametrize("sampling", ["short", "ek60"])
@pytest.mark.parametrize(("height_m", "sv_db"), [(2, -22), (12, -30)])
def test_impulses_are_replaced(sampling, height_m, sv_db):
    noisy, rng = survey(sampling), np.random.default_rng(1)
    hit = rng.random(400) < 0.12
    noisy.noise(sv_db, hit, rng.uniform(5, 38 - height_m, 400), height_m)
    result = assert_corrected(noisy, survey(sampling), "impulse")
    assert result.has(Flag.IMPULSE)[hit].mean() > 0.9


def test_thin_spike_goes_only_if_it_cannot_be_a_fish():
    picture = Picture(60, speckled=False).bed(-18, 40).noise(-90)
    picture.angles = np.full(picture.sv.shape, 128, np.uint8)
    picture.angles[20] = np.where(np.arange(picture.sv.shape[1]) % 2, 40, 200)
    for ping, sv_db in ((10, -38), (20, -38), (30, -15)):  # a fish; no bearing; too strong
        picture.box(sv_db, 30, picture.pulse_m, slice(ping, ping + 1))
    assert list(np.flatnonzero(picture.prepared().has(Flag.IMPULSE))) == [20, 30]


@pytest.mark.parametrize("sampling", ["short", "ek60"])
@pytest.mark.parametrize("kind", ["one power", "one Sv", "deep only"])
def test_transient_pings_are_missing(sampling, kind):
    loud, noisy = PINGS % 40 < 5, survey(sampling)
    if kind == "one Sv":
        noisy.box(-44, 0, 99, loud)
    else:
        noisy.noise(-38, loud, top_m=20 if kind == "deep only" else 0)
    result = noisy.prepared()
    assert result.mean_nasc == pytest.approx(survey(sampling).prepared().mean_nasc, rel=0.07)
    assert result.has(Flag.TRANSIENT)[loud].mean() > 0.9
    assert not result.has(Flag.TRANSIENT)[~loud].any()
    if kind == "one power":
        assert_corrected(noisy, survey(sampling), "transient")


@pytest.mark.parametrize("depth_m", [8, 14, 30])
def test_school_that_fills_the_water_is_not_noise(depth_m):
    picture = Picture(200, depth_m + 5).bed(-15, depth_m).noise(-90, at_m=depth_m)
    picture.box(-40, 3, depth_m - 3, slice(90, 115))
    result = picture.prepared()
    assert result.valid[90:115].all()
    assert result.mean_nasc == pytest.approx(picture.prepared(cleaning=OFF).mean_nasc, rel=0.02)


@pytest.mark.parametrize("sampling", ["short", "ek60"])
def test_background_noise_is_subtracted(sampling):
    result = assert_corrected(survey(sampling).noise(-51), survey(sampling), "background")
    assert result.has(Flag.NOISY).mean() > 0.95


@pytest.mark.parametrize("sampling", ["short", "ek60"])
@pytest.mark.parametrize("run_pings", [1, 6, 25])
@pytest.mark.parametrize("plankton_db", [-80, -200], ids=["plankton", "only noise"])
def test_attenuated_pings_are_missing(sampling, run_pings, plankton_db):
    weak = (PINGS // run_pings) % 5 % 3 == 1
    noisy, clean = (survey(sampling, plankton_db=plankton_db) for _ in range(2))
    noisy.sv[weak] *= linear(-14)
    result = assert_corrected(noisy.noise(-100), clean.noise(-100), "attenuation")
    assert result.has(Flag.ATTENUATED)[weak].mean() > 0.85


@pytest.mark.parametrize("speckled", [False, True])
@pytest.mark.parametrize("cause", ["sand", "sand patch", "slope", "shadow"])
def test_other_causes_of_a_weak_seabed_cost_no_pings(cause, speckled):
    patch = (PINGS >= 190) & (PINGS < 215)
    loss_db = {
        "sand": 14 * (PINGS >= 200),
        "sand patch": 12 * patch,
        "slope": 14 * np.exp(-(((PINGS - 200) / 7) ** 2)),
        "shadow": 12 * patch,
    }[cause]
    picture = Picture(400, 46, speckled=speckled).bed(-15 - loss_db, 40).box(-85, 0, 40)
    if cause == "shadow":
        picture.box(-30, 5, 8, patch)
        picture.sv[np.ix_(patch, (picture.range_m > 13) & (picture.range_m < 40))] *= linear(-12)
    assert picture.prepared().valid[180:230].mean() >= 0.96


def test_dunford_factor_is_the_overlap_of_two_beams():
    # Integrate a piston's pattern against a turned copy. 2 J1(x)/x is 1/sqrt(2) at 1.616.
    from scipy.special import j1

    u, v = np.meshgrid(*[np.linspace(-8, 8, 400)] * 2)

    def pattern(shift):
        x = 1.616 * np.hypot(u - shift, v)
        return (2 * j1(x) / x) ** 2

    for x in (0.5, 1.0, 1.5):
        overlap = (pattern(0) * pattern(x)).sum() / (pattern(0) ** 2).sum()
        assert dunford_factor(x) == pytest.approx(1 / overlap, rel=0.08)


def test_turn_rate_is_that_of_a_sine_between_pings():
    time_s, omega = np.arange(60) * 0.25, 2 * np.pi / 3
    roll_deg, wait_s = 10 * np.sin(omega * time_s), np.full(60, 0.06)
    rate = turn_rate_rad_s((time_s * 1e9).astype(np.int64), roll_deg, 0 * roll_deg, wait_s)
    turned_deg = np.abs(10 * np.sin(omega * (time_s + wait_s)) - roll_deg)
    assert np.degrees(rate * wait_s)[1:-2] == pytest.approx(turned_deg[1:-2], abs=0.02)


def test_motion_loss_is_restored_and_wild_pings_are_missing():
    def rolling(rate_deg_s):
        picture = survey(attitude={"roll_deg": rate_deg_s * 0.25 * PINGS, "pitch_deg": 0 * PINGS})
        turned_deg = rate_deg_s * 2 * picture.range_m / 1500
        picture.sv /= np.vectorize(dunford_factor)(turned_deg / 3.5)
        return picture

    assert assert_corrected(rolling(100), survey(), "motion").removed["motion"].sum() < 0
    wild = rolling(150).prepared()
    assert wild.has(Flag.EXCESS_MOTION).all()
    assert not wild.valid.any()
