"""The 35 m rule. Positions are laid out with pyproj's geodesics."""

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from echodrop.survey.background import judge_drops, nearest_m
from tests.survey.folders import SAMPLE, Folder

GEOD = Geod(ellps="WGS84")


def east(*metres, longitude=-124.0):
    count = len(metres)
    x, y, _ = GEOD.fwd([longitude] * count, [45.0] * count, [90] * count, list(metres))
    return pd.DataFrame({"latitude": y, "longitude": x}, dtype=float)


def judge(drops, schools, fish, track=None):
    drops = drops.assign(drop=[f"D{n}" for n in drops.index], down_ok=True, footprint_m2=4.0)
    return judge_drops(drops, schools=schools, fish=fish, track=lambda: track, limit_m=35)


@pytest.mark.parametrize("longitude", [-124.0, 179.999])
def test_the_rule_is_measured_to_the_end_of_a_long_school(longitude):
    school, fish = east(*range(201), longitude=longitude), east(500, longitude=longitude)
    drops, _ = judge(east(234.5, 235.5, 466, 464, longitude=longitude), school, fish)
    assert drops["background"].tolist() == [False, True, False, True]
    assert drops["school_m"][:2].tolist() == pytest.approx([34.5, 35.5], abs=0.01)


def test_nearest_point_equals_a_search_of_all():
    random = np.random.default_rng(1)
    here, there = (
        pd.DataFrame(random.uniform(-0.01, 0.01, (n, 2)) + [60, 5], columns=east().columns)
        for n in (20, 200)
    )
    expected = [
        min(GEOD.inv(x, y, u, v)[2] for v, u in there.to_numpy()) for y, x in here.to_numpy()
    ]
    assert nearest_m(here, there) == pytest.approx(expected, abs=0.01)


def test_a_school_without_gps_casts_doubt_on_drops_off_the_known_track():
    drops, notes = judge(east(0, 900), east(0) * np.nan, east(), track=east(*range(100)))
    assert drops["background"].tolist() == [True, False]
    assert "D1" in notes[-1].text


def test_schools_of_another_pass_do_not_exclude_a_drop(survey):
    first = Folder(SAMPLE).analyse().passes[0].drops.query("school_m < 35").iloc[0]
    table = survey.table("drops.csv")
    south = table[(table["region"] == "South") & table["drop"].str.endswith("a")].index[0]
    assert first["reason"] == "within 35 m of a school"
    survey.set("drops.csv", south, "pass", "2")
    moved = survey.analyse().passes[1].drops.set_index("drop").loc[table.loc[south, "drop"]]
    assert moved["background"]


def test_fish_off_the_habitat_map_still_keep_drops_out(monkeypatch):
    whole = Folder(SAMPLE).analyse()
    monkeypatch.setattr(
        "echodrop.survey.run.cut_transects",
        lambda _, rows, *__: (rows.assign(end=rows["start"] + pd.Timedelta(seconds=2)), []),
    )
    cut = Folder(SAMPLE).analyse()
    assert cut.evidence.units["singles"].sum() < whole.evidence.units["singles"].sum() / 2
    for one, other in zip(cut.passes, whole.passes, strict=True):
        pd.testing.assert_frame_equal(one.drops, other.drops)
