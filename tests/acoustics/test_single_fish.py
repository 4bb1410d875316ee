"""Single targets, tracks and counting weights, against geometry and simulated truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from echodrop.acoustics import AcousticSettings, single_targets, trace_weight_per_m
from echodrop.acoustics.counting import beam_loss_db, counted_solid_angle_sr
from echodrop.physics.pings import Beam
from tests.acoustics.water import Sounder, densities, joined, loose_fish, part, record

QUIET = Sounder(depth_m=45, length_m=20, fading=False, noise_db=-140)


def seen(*fish, sounder=QUIET):
    """A recording of fish given as x, y, z [m] and TS [dB]."""
    x, y, z, ts_db = np.array(fish, float).T
    return record(np.random.default_rng(0), sounder, np.stack([x, y, z, 10 ** (ts_db / 10)]))


@pytest.mark.parametrize(("shape", "samples"), [("gauss", 4), ("square", 4), ("triangle", 16)])
def test_a_target_is_measured_wherever_it_falls_between_samples(shape, samples):
    depths_m = 20 + 3.011 * np.arange(7)
    sounder = replace(QUIET, shape=shape, samples_a_pulse=samples)
    targets = single_targets(seen(*[(10, 0.4, z, -40) for z in depths_m], sounder=sounder))
    overhead = targets["ping"] == 25
    np.testing.assert_allclose(targets["range_m"][overhead], np.hypot(depths_m, 0.4), atol=0.04)
    np.testing.assert_allclose(
        targets["athwartship_deg"][overhead], np.degrees(0.4 / depths_m), atol=0.04
    )
    # A piston is up to 0.1 dB from the paraboloid, and a cusp loses up to 0.27 dB.
    np.testing.assert_allclose(targets["ts_db"], -40, atol=0.35)
    assert targets["ts_db"].mean() == pytest.approx(-40, abs=0.12)


@pytest.mark.parametrize(
    "fish",
    [[(10, 2.0, 30, -30)], [(10, 0, 30, -62)], [(10, -1.2, 30, -40), (10, 1.2, 30.2, -40)]],
    ids=["outside the beam", "too weak", "overlapping"],
)
def test_what_is_not_one_fish_in_the_beam_is_refused(fish):
    targets = single_targets(seen(*fish, sounder=replace(QUIET, shape="square")))
    assert not np.any((targets["ping"] == 25) & (np.abs(targets["athwartship_deg"]) < 1.5))
    assert len(fish) > 1 or not len(targets["ping"])


def test_a_single_beam_channel_gives_no_fish_and_says_so():
    result = joined(part(replace(seen((10, 0, 30, -40)), angles=None)))
    assert result.fish.empty
    assert not result.pings.split_beam.any()


def test_a_fish_is_above_the_line_if_the_front_of_its_echo_is():
    sounder = replace(QUIET, shape="square", samples_a_pulse=12, length_m=40)
    # Here an echo is centred on its fish, and the seabed's begins at 45 m.
    result = joined(part(seen((10, 0, 44.05, -40), (30, 0, 44.3, -40), sounder=sounder)))
    assert result.pings.line_range_m.median() == pytest.approx(44, abs=0.05)
    assert result.fish.ping.tolist() == [25]


def test_one_fish_is_one_track_with_the_weight_of_its_chord():
    (fish,) = joined(part(seen((10.1, 0, 40, -40)))).fish.itertuples()
    radius_m = 40 * np.tan(np.radians(3.5))
    assert fish.echoes == 12  # a chord of 4.89 m, and pings 0.4 m apart
    assert fish.weight_per_m == pytest.approx(12 * 0.4 / (np.pi * radius_m**2), rel=0.01)
    assert (fish.ping, fish.crowded) == (25, False)
    assert fish.range_m == pytest.approx(40, abs=0.05)


@pytest.mark.parametrize(("depth_m", "spacing_m"), [(15, 1.0), (15, 0.2), (70, 1.0)])
def test_the_count_equals_that_of_the_fish_that_were_in_the_beam(depth_m, spacing_m):
    rng = np.random.default_rng(1)
    sounder = Sounder(depth_m=depth_m, spacing_m=spacing_m, length_m=800, shape="gauss")
    x, y, z, sigma = fish = loose_fish(rng, sounder, 0.03)
    result = joined(part(record(rng, sounder, fish)))

    radius_m = z * np.tan(np.radians(3.5))
    off_m = np.hypot(x[:, None] - np.arange(0, 800, spacing_m), y[:, None])
    hits = (off_m < radius_m[:, None]).sum(axis=1)
    truth = np.sum(hits * spacing_m / (np.pi * radius_m**2)) / 800
    assert densities(result)[2] == pytest.approx(truth, rel=0.06)
    assert len(result.fish) == pytest.approx(np.count_nonzero(hits), rel=0.1)
    measured = np.average(10 ** (result.fish.ts_db / 10), weights=result.fish.echoes)
    standard_error_db = 4.8 / np.sqrt(hits.sum())  # of the mean of exponential draws
    error_db = 10 * np.log10(measured / np.average(sigma, weights=hits))
    assert abs(error_db) < 0.1 + 2.5 * standard_error_db


@pytest.mark.parametrize("background", [{"plankton_db": -68}, {"noise_db": -66}])
def test_plankton_and_noise_are_not_fish(background):
    sounder = Sounder(depth_m=50, **background)
    result = joined(part(record(np.random.default_rng(0), sounder, np.zeros((4, 0)))))
    assert result.schools.empty
    assert densities(result, min_ts_db=-52)[2] < 2e-4  # a hundredth of a sparse reef's fish


def test_noise_that_can_hide_fish_is_a_warning():
    blocks = (
        record(
            np.random.default_rng(0),
            Sounder(depth_m=50, length_m=80, noise_db=db),
            np.zeros((4, 0)),
        )
        for db in (-85, -56)
    )
    warned = [any("can hide" in note.text for note in joined(part(b)).notes) for b in blocks]
    assert warned == [False, True]


def test_what_is_left_of_subtracted_noise_is_not_fish():
    block = record(np.random.default_rng(0), Sounder(depth_m=50, noise_db=-60), np.zeros((4, 0)))
    noise_power = np.full(len(block.time_ns), block.power[:, 100:600].mean())
    block.power = np.maximum(block.power - noise_power[0], 0)
    naive, aware = (len(single_targets(block, noise_power=n)["ping"]) for n in (None, noise_power))
    assert naive > 1000
    assert aware < 5


def test_sawadas_index_is_the_number_of_fish_in_the_sampled_volume():
    rng = np.random.default_rng(0)
    sounder = Sounder(depth_m=50, length_m=200, fading=False, shape="square")
    settings = AcousticSettings(schools={"threshold_db": -20})
    fish = loose_fish(rng, sounder, 0.02 * 44.5)
    fish[3] = 1e-4
    block = record(rng, sounder, fish)
    result = joined(part(block, settings=settings), settings=settings)
    deep, near = (result.fish[result.fish.range_m.between(*ends)] for ends in ((40, 45), (4, 12)))
    volume_m3 = 0.3 * block.beam.equivalent_angle_sr * 42.5**2
    assert deep.sawada_index.median() == pytest.approx(0.02 * volume_m3, rel=0.3)
    assert deep.crowded.mean() > 0.25 > 0.05 > near.crowded.mean()
    assert result.pings.crowded[deep.ping[deep.crowded]].all()
    assert any("Sawada" in note.text for note in result.notes)
    assert "fish in water too crowded to count" in set(result.review.reason)


def test_beam_compensation_matches_echoviews_lake_targets(real):
    table = pd.read_csv(real / "echoview/cherry.2013.10.29.target.csv", skipinitialspace=True)
    beam = Beam(200, 6.4e-5, 1460, 0, 7.0, 7.0, 0.0085, "lobe")
    loss_db = beam_loss_db(table.Angle_minor_axis, table.Angle_major_axis, beam)
    assert len(table) > 4000 and loss_db.max() > 3.9  # the export's limit was 4 dB
    np.testing.assert_allclose(table.TS_uncomp + loss_db, table.TS_comp, atol=0.001)


def test_the_counted_solid_angle_of_a_paraboloid_is_an_ellipse():
    beam = Beam(38, 4e-4, 1500, 0, 6, 8, 0.01, "paraboloid")
    ellipse = np.pi * np.radians(3) * np.radians(4)
    assert counted_solid_angle_sr(beam, 4) == pytest.approx(ellipse * 4 / 6.0206, rel=1e-6)
    x, y = np.meshgrid(*2 * [np.linspace(-1.2, 1.2, 1201)])
    lobe = np.mean(6.0206 * (x**2 + y**2 - 0.18 * x**2 * y**2) <= 6) * 2.402**2 / np.pi
    found = counted_solid_angle_sr(replace(beam, pattern="lobe"), 6)
    assert found == pytest.approx(ellipse * lobe, rel=1e-3)


def test_trace_weights_with_dense_pings_are_the_wedge():
    weights = trace_weight_per_m([20, 40], beam_width_deg=7)
    np.testing.assert_allclose(weights, 1 / (2 * np.array([20, 40]) * np.tan(np.radians(3.5))))
    assert np.isnan(trace_weight_per_m(5, beam_width_deg=7, ping_spacing_m=1, min_echoes=2))


@pytest.mark.parametrize(("spacing_m", "min_echoes"), [(0.2, 1), (1.5, 1), (0.4, 3), (3.0, 1)])
def test_trace_weights_recover_a_density_from_sparse_pings(spacing_m, min_echoes):
    x, y = np.random.default_rng(0).uniform(-1.5, 1.5, (2, 100_000))
    radius_m = 20 * np.tan(np.radians(7 * np.sqrt(4 / 6.0206) / 2))
    pings_m = np.arange(-15, 16) * spacing_m
    hits = (np.hypot((x * spacing_m / 3)[:, None] - pings_m, y[:, None]) < radius_m).sum(axis=1)
    weight = trace_weight_per_m(
        20, beam_width_deg=7, max_compensation_db=4, ping_spacing_m=spacing_m, min_echoes=min_echoes
    )
    assert 3 * np.mean(hits >= min_echoes) * weight == pytest.approx(1, rel=0.015)


@pytest.mark.parametrize(
    "singles", [{"threshold": -50}, {"threshold_db": 50}, {"min_pulse_lengths": 2}]
)
def test_a_setting_that_cannot_be_right_is_refused(singles):
    with pytest.raises(ValidationError):
        AcousticSettings(singles=singles)
