"""From raw files: a small seeded case of the accuracy study, cut files, and real recordings."""

import shutil

import numpy as np
import pandas as pd
import pytest

import echodrop
from echodrop.acoustics import AcousticSettings, join
from echodrop.simulation import Scene, Sounder, simulate_line
from tests.benchmarks.accuracy import B20_LIMIT_DB, LIMITS, errors, parts, survey_trial
from tests.sounders.files import is_ping, split

pytestmark = pytest.mark.filterwarnings("ignore::echodrop.EchodropWarning")
REEF = Scene(length_m=200, depth_m=20, schools_per_km=25, singles_per_m2=0.08)


def test_a_simulated_survey_by_two_boats_gives_its_truth(tmp_path):
    design = {"depth_m": 30, "ping_spacing_m": 0.8, "transects": 4, "transect_length_m": 800}
    found = errors(pd.DataFrame(survey_trial(tmp_path, 0, format="ek60", boats=2, **design)))
    for name, (error, _) in found.items():
        assert abs(error) < LIMITS.get(name, B20_LIMIT_DB), name


def processed(files):
    settings = AcousticSettings()
    return join(parts(files, settings), settings, integrate_khz=38)


@pytest.mark.parametrize("kind", ["ek60", "dt4"])
def test_raw_files_cut_by_time_and_channel_and_copied_give_the_uncut_result(tmp_path, kind):
    setup = (REEF, Sounder(format=kind))
    whole = processed(simulate_line(tmp_path / "whole", *setup).files)
    files = simulate_line(tmp_path / "cut", *setup, files=5, file_per_channel=True).files
    copy = shutil.copy(files[2], tmp_path / f"copy{files[2].suffix}")
    result = processed([copy, *files[::-1]])
    file = result.pings.file.cat.codes.to_numpy()
    assert result.extents.groupby("school").ping.agg(lambda p: len(set(file[p])) > 1).any()
    assert len(whole.fish) > 15
    for name in ("pings", "schools", "fish"):
        ours, theirs = (getattr(r, name).drop(columns="file") for r in (result, whole))
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-4)


def test_a_raw_file_whose_pulse_and_range_change_and_one_of_a_single_ping(tmp_path):
    sounders = Sounder(format="ek60"), Sounder(format="ek60", pulse_length_s=512e-6, max_range_m=40)
    lines = [simulate_line(tmp_path / str(n), REEF, s, files=2) for n, s in enumerate(sounders)]
    early, late = split(lines[0].files[0]), split(lines[1].files[1])[1:]
    first = next(at for at, record in enumerate(early) if is_ping(record))
    for name, records in {
        "both": early + late,
        "late": early[:1] + late,
        "one": early[: first + 1],
    }.items():
        (tmp_path / f"{name}.raw").write_bytes(b"".join(records))
    both, one = (
        echodrop.process([tmp_path / f"{name}.raw"], out=tmp_path / name, workers=1)
        for name in ("both", "one")
    )
    apart = echodrop.process([lines[0].files[0], tmp_path / "late.raw"], workers=1)
    assert (one.sizes["ping"], both.sizes["ping"]) == (1, 800)
    assert (both.schools, both.fish) == (apart.schools, apart.fish)
    np.testing.assert_array_equal(both.time, apart.time)
    np.testing.assert_allclose(both.nasc_above, apart.nasc_above, rtol=1e-4)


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
