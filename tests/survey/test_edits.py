"""The analyst's lines and regions, on the simulated sample survey."""

import json

import numpy as np
import pandas as pd
import pytest

import echodrop
from echodrop import EchodropError
from echodrop.acoustics import Flag
from echodrop.survey.edits import load_edits
from echodrop.survey.sounder_settings import PlatformKeys
from tests.survey.folders import MEASURES, SAMPLE, said, total

RAW = next((SAMPLE / "raw").glob("*T1.dt4"))
START = pd.Timestamp("2021-08-10 15:00")
MEASURED = ["seabed_range_m", "line_range_m", "nasc_total", "nasc_above", "nasc_within"]


def at(seconds):
    return START + pd.Timedelta(seconds=seconds)


def stamp(seconds):
    return f"{at(seconds):%Y%m%d %H%M%S%f}"[:-2]


def evl(*points):
    rows = [f"{stamp(seconds)} {depth} {status}" for seconds, depth, status in points]
    return "\n".join(["EVBD 3 12.0", str(len(rows)), *rows])


def evr(kind, start, end, top=-9999.99, bottom=9999.99, class_name="Unclassified regions"):
    corners = [(start, top), (start, bottom), (end, bottom), (end, top)]
    outline = " ".join(f"{stamp(seconds)} {depth}" for seconds, depth in corners)
    return f"EVRG 7 12.0\n1\n\n13 4 1 0 3 -1 0\n0\n0\n{class_name}\n{outline} {kind}\nMine\n"


def processed(**settings):
    result = echodrop.process(RAW, settings=settings)
    pings = result.to_dataframe()
    pings.attrs = result.attrs
    return pings.assign(s=(pings["time"] - START).dt.total_seconds())


@pytest.fixture
def edited(tmp_path):
    def process(key, name, text, **settings):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return processed(**{key: str(tmp_path / name)}, **settings)

    return process


@pytest.fixture(scope="module")
def plain():
    return processed()


def test_a_line_sets_the_seabed_where_it_is_drawn(edited, plain):
    points = [(10, 22, 3), (20, 24, 0), (30, 22, 3), (40, 22, 1), (50, 9, 2), (60, -10000.99, 3)]
    pings = edited("seabed_lines", "a.evl", evl(*points), transducer_depth_m=2)
    ramp, flat = pings["s"].between(10, 20), pings["s"].between(30, 40)
    expected = np.select([ramp, flat], [20 + (pings["s"] - 10) / 5, 20], plain["seabed_range_m"])
    assert pings["seabed_range_m"].to_numpy() == pytest.approx(expected, abs=1e-4)
    assert (pings["line_range_m"][flat] == 19).all()
    assert "2 points with no value or a bad status" in said(pings, "assumption")


def test_a_table_in_range_needs_no_transducer_depth_and_a_depth_does(edited, tmp_path):
    rows = f"\n{at(10)},20\n{at(20)},20\n"
    pings = edited("seabed_lines", "a.csv", "time,range_m" + rows)
    assert (pings["seabed_range_m"][pings["s"].between(10, 20)] == 20).all()
    with pytest.raises(EchodropError, match="a.csv.*T1.dt4.*transducer_depth_m"):
        edited("seabed_lines", "a.csv", "time,depth_m" + rows)
    with pytest.raises(EchodropError, match="transducer_depth_m"):
        echodrop.process(RAW, echoview=True, out=tmp_path / "out")


def test_bad_data_is_missing_on_the_sounders_own_clock(edited):
    pings = edited("regions", "a.evr", evr(0, 10, 20), transducer_depth_m=1, clock_offset_s=3600)
    assert pings["nasc_above"].isna().equals(pings["s"].between(3610, 3620))


def test_not_fish_is_empty_water(edited, plain):
    by_type = edited("regions", "a.evr", evr(4, 5, 30, 11, 99), transducer_depth_m=1)
    by_class = edited("regions", "a.evr", evr(1, 5, 30, 11, 99, "Not fish"), transducer_depth_m=1)
    table = edited("regions", "a.csv", f"start,end,kind,top_range_m\n{at(5)},{at(30)},not_fish,10")
    inside = plain["s"].between(5, 30)
    assert plain["nasc_above"][inside].sum() > 1e5
    assert by_type["valid"].all() and (by_type["nasc_above"][inside] == 0).all()
    assert by_type["nasc_total"][~inside].equals(plain["nasc_total"][~inside])
    assert by_type["nasc_removed_analyst"][inside].sum() > 1e5
    for other in (by_class, table):
        pd.testing.assert_frame_equal(other[MEASURED], by_type[MEASURED])


@pytest.mark.parametrize(
    ("key", "name", "text", "words"),
    [
        ("regions", "a.evr", evr(0, 7200, 7300), "touch no ping's water.*Mine"),
        ("regions", "a.evr", evr(4, 10, 20, 200, 300), "touch no ping's water.*Mine"),
        ("regions", "a.evr", evr(1, 10, 20, class_name="Kelp"), '1 of class "Kelp"'),
        ("regions", "a.evr", "EVRG 7 12.0\n0\n", "has no regions"),
        ("seabed_lines", "a.evl", evl((-90, 20, 3), (-80, 20, 3)), "touch no ping.*14:58:30"),
        ("seabed_lines", "a.evl", evl((1, -10000.99, 3)), "no usable point"),
    ],
)
def test_an_edit_that_does_nothing_is_reported(edited, plain, key, name, text, words):
    with pytest.warns(echodrop.EchodropWarning, match=words):
        pings = edited(key, name, text, transducer_depth_m=1)
    pd.testing.assert_frame_equal(pings[MEASURED], plain[MEASURED])


def test_a_line_is_not_drawn_across_another_transect(edited):
    points = [(seconds, 20, 3) for seconds in (-602, -601, -600, 600, 601, 602)]
    pings = edited("seabed_lines", "a.evl", evl(*points), transducer_depth_m=1)
    assert not (pings["flags"] & Flag.SEABED_EDITED.value).any()


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("regions", f"start,end,kind\n{at(0)},{at(1)},kelp", 'row 2: kind "kelp"'),
        ("regions", f"start,end,kind\n{at(9)},{at(1)},bad", "row 2.*before its start"),
        ("regions", f"start,end,kind,top\n{at(0)},{at(1)},bad,5", "top cannot be read"),
        ("regions", f"start,end,kind,top_range_m,bottom_range_m\n{at(0)},{at(1)},bad,9,5", "Swap"),
        ("regions", f"start,end,kind,top_range_m,bottom_depth_m\n{at(0)},{at(1)},bad,5,9", "both"),
        ("regions", evl((1, 20, 3)), "under `seabed_lines`"),
        ("seabed_lines", evr(0, 1, 2), "under `regions`"),
        ("seabed_lines", f"time,seabed\n{at(0)},20", "no `range_m` or `depth_m`"),
        ("seabed_lines", f"time,range_m\n{at(0)},-20", "row 2"),
    ],
)
def test_a_faulty_edit_is_refused(edited, key, text, message):
    with pytest.raises(EchodropError, match=message):
        edited(key, "a.txt", text)


def test_only_the_edits_of_a_files_own_time_enter_its_key(tmp_path):
    def content(last_m):
        (tmp_path / "a.evl").write_text(evl(*((s, 20, 3) for s in range(9)), (9, last_m, 3)))
        edits, *_ = load_edits(PlatformKeys(seabed_lines="a.evl"), tmp_path)
        return [str(edits.between(at(0).value, at(end).value).content()) for end in (5, 8.5)]

    (early, late), (early_again, late_again) = content(20), content(21)
    assert early == early_again and late != late_again


def test_our_own_lines_and_schools_change_nothing_until_they_are_edited(survey, cli):
    for path in survey.raw[2:]:  # Two files show it as well as eight.
        path.unlink()
    survey.replace("survey.toml", "[acoustics]", "[acoustics]\ntransducer_depth_m = 1.3")
    assert cli("run", survey.toml, "--out", survey.path / "out", "--echoview").status == 0
    keys = 'seabed_lines = "out/echoview/*.evl"\nregions = "out/echoview/*.evr"'
    survey.replace("survey.toml", "[acoustics]", f"[acoustics]\n{keys}")
    analysis = survey.analyse()
    assert not [note for note in analysis.notes if "touch no" in note.text]
    first = pd.read_csv(survey.path / "out" / "abundance.csv", dtype={"pass": str})
    again = analysis.stacked("abundance")
    pd.testing.assert_frame_equal(again[MEASURES], first[MEASURES], rtol=1e-6)
    before = json.loads((survey.path / "out" / "provenance-run.json").read_text("utf-8"))
    assert len(analysis.checksums()) == len(before["inputs"]) + 4

    survey.replace("out/echoview/schools_38kHz.evr", " 1 \nSchool ", " 4 \nSchool ")
    left = total(survey.analyse(pass_="1").stacked("abundance"), "within")["number"].sum()
    assert left < 0.01 * total(first, "within")["number"].sum()


def test_corrected_lines_are_never_written_over(tmp_path):
    line = tmp_path / "echoview" / "seabed_38kHz.evl"
    line.parent.mkdir()
    line.write_text(evl((1, 20, 3)))
    settings = {"seabed_lines": str(line), "transducer_depth_m": 1}
    with pytest.raises(EchodropError, match="would replace the input"):
        echodrop.process(RAW, settings=settings, out=tmp_path, echoview=True)


def test_a_table_of_edits_follows_the_surveys_time_zone(survey):
    for path in survey.raw[1:]:
        path.unlink()
    survey.append("bad.csv", "start,end,kind\n2021-08-10 08:00,2021-08-10 08:00:20,bad")
    survey.replace("survey.toml", "name =", 'time_zone = "America/Los_Angeles"\nname =')
    survey.replace("survey.toml", "[acoustics]", '[acoustics]\nregions = "bad.csv"')
    assert survey.analyse(pass_="1").evidence.units["distance_m"][0] == pytest.approx(40, abs=1)
