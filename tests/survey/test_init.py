"""`init` on simulated files and tracks, whose true lines are known."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import echodrop
from echodrop import EchodropError
from echodrop.survey import starter
from echodrop.survey.course import Course
from echodrop.survey.settings import SurveyFile
from echodrop.survey.starter import sounders
from echodrop.survey.starter.lines import propose
from echodrop.tables import read_toml
from tests.survey.cruises import Helm
from tests.survey.folders import SAMPLE, Folder, said


def test_raw_files_alone_give_the_samples_transects_and_nothing_is_overwritten(tmp_path):
    shutil.copytree(SAMPLE / "raw", tmp_path / "raw [1]")
    (tmp_path / "counts.csv").write_text("my notes")
    result = echodrop.init(tmp_path)
    ours = pd.read_csv(tmp_path / "transects.csv", dtype=str).set_index("transect")
    true = Folder(SAMPLE).table("transects.csv").groupby("transect")
    true = true.agg({"pass": "first", "start": "min", "end": "max"})
    assert ours[list(true)].to_dict() == true.to_dict()
    acoustics = read_toml(tmp_path / "survey.toml", SurveyFile).acoustics
    assert (acoustics.integrate_khz, acoustics.count_khz) == (38, 201)
    assert (tmp_path / "transects.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "counts.csv").read_text() == "my notes"
    assert "Left as they were: counts.csv" in said(result, "warning")
    with pytest.raises(EchodropError, match="strata.csv has no rows") as refusal:
        echodrop.check(tmp_path / "survey.toml")
    assert "no file matches" not in str(refusal.value)

    Folder(tmp_path).append("survey.toml", "# mine")
    before = {path: path.read_bytes() for path in tmp_path.glob("*.*")}
    echodrop.init(tmp_path)
    assert {path: path.read_bytes() for path in before} == before


def test_an_empty_folder_gets_a_survey_file_whose_every_suggestion_is_valid(tmp_path):
    folder = tmp_path / "Baía d'Água"
    assert "No sounder file" in said(echodrop.init(folder), "gap")
    text = (folder / "survey.toml").read_text(encoding="utf-8").replace("<table>", "lengths")
    lines = [
        line[2:] if line.startswith("# [") or line.split()[2:3] == ["="] else line
        for line in text.splitlines()
        if not line.startswith("strata =")
    ]
    (folder / "all.toml").write_text("\n".join(lines), encoding="utf-8")
    file = read_toml(folder / "all.toml", SurveyFile)
    assert (file.name, file.down_camera.fov_deg) == (folder.name, (60, 45))
    assert file.habitat and file.acoustics.water and file.mapping["lengths"].failed
    with pytest.raises(EchodropError, match="is a file"):
        echodrop.init(folder / "all.toml")


@pytest.mark.parametrize(("seed", "longitude"), [(0, -124.2), (1, 179.995), (2, 0.0)])
def test_a_ladders_lines_are_told_from_turns_drops_and_transits(seed, longitude):
    helm = Helm(seed, longitude=longitude)
    helm.go(200, 3000, speed_m_s=6)
    helm.ladder(12)
    runs, _ = propose([sounders.FoundBoat("", [], Course.of([helm.outline()]), 0)])
    lines = runs[runs["remark"] == ""]
    # A half turn takes 30 s.
    np.testing.assert_allclose(lines[["start_s", "end_s"]], helm.lines, atol=30, rtol=0)
    assert (runs["start_s"].to_numpy()[1:] >= runs["end_s"].to_numpy()[:-1]).all()


def test_boats_at_work_at_once_become_platforms_but_one_boats_channels_do_not(
    tmp_path, monkeypatch
):
    one, two = Helm(0).ladder(3).outline(), Helm(1, latitude=44.6).ladder(3).outline()
    outlines = {
        "a38.dt4": replace(one, channels=one.channels[:1]),
        "a201.dt4": replace(one, channels=one.channels[1:]),
        "b.dt4": replace(two, channels=[c._replace(name=f"B{c.name}") for c in two.channels]),
    }
    for name in outlines:
        (tmp_path / name).touch()
    monkeypatch.setattr(
        sounders,
        "outline_files",
        lambda paths, _: [replace(outlines[p.name], path=p) for p in paths],
    )
    monkeypatch.setattr(starter, "draw", lambda *_: None)
    echodrop.init(tmp_path)
    file = read_toml(tmp_path / "survey.toml", SurveyFile)
    assert [boat.files for boat in file.platform] == [["a201.dt4", "a38.dt4"], ["b.dt4"]]
    log = pd.read_csv(tmp_path / "transects.csv")
    assert log[log["remark"].isna()]["platform"].value_counts().tolist() == [3, 3]
    assert file.mapping["transects"].leave_out == {"remark": ["doubtful*"]}


def test_real_exports_are_recognised_and_their_camera_is_not_guessed(real, tmp_path):
    shutil.copytree(real / "camera/spreadsheet-ptcloates", tmp_path / "video")
    assert "which camera" in said(echodrop.init(tmp_path), "warning")
    tables = read_toml(tmp_path / "survey.toml", SurveyFile).tables
    ends = [name.rpartition("_")[2] for name in (tables.drops, tables.counts, tables.lengths)]
    assert ends == ["metadata.csv", "count.csv", "length.csv"]
