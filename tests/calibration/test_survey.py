"""From a sphere to a survey's abundance. The expected answer is that of a sounder with no error."""

from dataclasses import replace

import pytest

import echodrop
from echodrop.simulation import simulate_sphere
from echodrop.simulation import survey as simulator
from echodrop.simulation.plan import Design, plan_transects
from echodrop.tables import sha256
from tests.calibration.spheres import WATER, true_ts_db
from tests.survey.folders import Folder


def simulated(folder, kind, error_db, monkeypatch):
    design = Design(format=kind, transects=4, transect_length_m=60, depth_m=18)
    lines = [
        line._replace(sounder=replace(line.sounder, gain_error_db=error_db))
        for line in plan_transects(design)
    ]
    monkeypatch.setattr(simulator, "plan_transects", lambda design: lines)
    simulator.simulate_survey(folder, design)
    return Folder(folder), lines[0].sounder


def schooling(analysis):
    densities = analysis.stacked("densities")
    return densities.query("component in ('above_schools', 'within')")["density_per_m2"].sum()


@pytest.mark.parametrize(("kind", "error_db"), [("dt4", 1.5), ("ek60", -1.5)])
def test_the_file_takes_the_error_out_of_a_run(tmp_path, monkeypatch, kind, error_db):
    monkeypatch.setattr("echodrop.survey.sphere_outputs.draw_calibration", lambda *a, **k: None)
    true = schooling(simulated(tmp_path / "true", kind, 0, monkeypatch)[0].analyse(pass_="1"))
    survey, sounder = simulated(tmp_path / "off", kind, error_db, monkeypatch)
    (survey.path / "idle.ecs").write_text("SourceCal T1\nFrequency = 120\nCalibrationOffset = 1")
    survey.replace("survey.toml", "[acoustics]", '[acoustics]\ncalibration = "idle.ecs"')
    factory = survey.analyse(pass_="1")
    assert schooling(factory) / true == pytest.approx(10 ** (error_db / 10), rel=0.05)
    notes = "\n".join(map(str, factory.notes))
    assert "warning: The calibration of 120 kHz is not used" in notes
    assert "assumption: No calibration was given for 38 kHz" in notes

    ts_db = true_ts_db(sounder)
    sphere, _ = simulate_sphere(tmp_path / "sphere", ts_db, sounder, pings=190)
    echodrop.calibrate(sphere, **WATER, out=survey.path / "calibration")
    survey.replace("survey.toml", "idle.ecs", "calibration/sphere.toml")
    # The cache still holds these files' work on factory values.
    corrected = survey.analyse(pass_="1")
    assert schooling(corrected) / true == pytest.approx(1, abs=10**0.01 - 1)
    assert not any("factory values" in note.text for note in corrected.notes)
    file = survey.path / "calibration" / "sphere.toml"
    assert corrected.checksums()["calibration/sphere.toml"] == sha256(file)
