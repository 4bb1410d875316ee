"""A small seeded case of the accuracy study, and the masks on real recordings."""

import pytest

from echodrop.acoustics import AcousticSettings, join
from echodrop.simulation import Scene, Sounder, Track
from tests.benchmarks.accuracy import LIMITS, errors, parts, trial


@pytest.mark.parametrize(("kind", "depth_m", "spacing_m"), [("ek60", 50, 0.7), ("dt4", 25, 1.0)])
def test_simulated_files_give_their_truth(tmp_path, kind, depth_m, spacing_m):
    scene = Scene(length_m=4000, depth_m=depth_m, schools_per_km=6, singles_per_m2=0.03)
    setup = (tmp_path, scene, Sounder(format=kind), Track(ping_spacing_m=spacing_m))
    found = errors([trial(*setup, seed) for seed in range(3)])
    for name, limit in LIMITS.items():
        assert abs(found[name]) < limit, name
    assert max(abs(found["b20_low_db"]), abs(found["b20_high_db"])) < 0.5


def real_result(real, name):
    settings = AcousticSettings()
    return join(parts(sorted(real.glob(f"sounders/*/{name}*.raw")), settings), settings)


def test_a_real_dense_aggregation_is_integrated_and_not_counted(real):
    result = real_result(real, "RedSlip")
    assert result.pings.nasc_above.sum() > 0.99 * result.pings.nasc_total.sum() > 0
    assert not result.fish.range_m.between(4, 11).any()


def test_real_water_with_almost_no_fish_has_no_school_at_the_survey_frequencies(real):
    result = real_result(real, "DY1201")
    assert not result.schools.frequency_khz.isin([38, 200]).any()
    assert (result.fish.ts_db[result.fish.frequency_khz.isin([38, 200])] > -50).sum() <= 2
