"""The 35 m rule. Positions are laid out with pyproj's geodesics."""

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from echodrop.survey.background import judge_drops, nearest_m
from echodrop.survey.sounding import sound
from tests.survey.folders import SAMPLE, Folder

GEOD = Geod(ellps="WGS84")


def east(*metres, longitude=-124.0):
    count = len(metres)
    x, y, _ = GEOD.fwd([longitude] * count, [45.0] * count, [90] * count, list(metres))
    return pd.DataFrame({"latitude": y, "longitude": x}, dtype=float)


def judge(drops, schools, fish, track=None, known=None):
    drops = drops.assign(drop=[f"D{n}" for n in drops.index], down_ok=True, footprint_m2=4.0)
    found = {"schools": schools.assign(ping=0), "fish": fish.assign(ping=0)}
    return judge_drops(drops, **found, track=lambda: track, last_known=lambda _: known, limit_m=35)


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


@pytest.mark.parametrize(("seconds", "far_is_used"), [(150, True), (160, False), (np.nan, False)])
def test_a_school_without_gps_casts_doubt_as_far_as_the_boat_could_go(seconds, far_is_used):
    known = east(100).assign(seconds=seconds)  # 150 s at 6 m/s, and 35 m more, reach to 1,035 m
    drops, notes = judge(east(0, 900, 1040), east(0) * np.nan, east(), east(*range(100)), known)
    assert drops["background"].tolist() == [True, False, far_is_used]
    assert "D1" in notes[-1].text


def test_gps_lost_in_one_region_leaves_the_others_background(monkeypatch):
    def losing_gps(*args, **options):
        sounding = sound(*args, **options)
        for table in (sounding.pings, sounding.fish):
            table.loc[table["file"].str.contains("T2"), ["latitude", "longitude"]] = np.nan
        return sounding

    whole = Folder(SAMPLE).analyse().passes[0].drops
    monkeypatch.setattr("echodrop.survey.run.sound", losing_gps)
    drops, south = Folder(SAMPLE).analyse().passes[0].drops, whole["region"] == "South"
    assert drops["reason"][south].equals(whole["reason"][south])
    assert drops["reason"][~south].str.contains("no GPS").any()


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
