"""`run` from Echoview's exports. All are simulated or made here, but for the two real ones."""

import math
import shutil

import numpy as np
import pandas as pd
import pytest

import echodrop
from echodrop import EchodropError
from echodrop.survey.exports.intervals import read_intervals
from echodrop.survey.exports.load import load_exports
from echodrop.survey.exports.tracks import read_tracks
from echodrop.survey.project import Project
from echodrop.survey.settings import SurveyFile
from echodrop.tables import read_toml
from tests.survey.exported import exported_survey
from tests.survey.folders import SAMPLE, Folder, total

START = pd.Timestamp("2021-08-10 15:00")
END = START + pd.Timedelta(seconds=40)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    return exported_survey(tmp_path_factory.mktemp("exports") / "survey", transects=4)


def test_the_route_is_near_its_simulated_truth(simulated, tmp_path, cli):
    assert cli("run", simulated.toml, "--out", tmp_path).status == 0
    found, truth = (
        pd.read_csv(path).query("component != 'background'").groupby("component")["density_per_m2"]
        for path in (tmp_path / "densities.csv", simulated.path / "truth_by_unit.csv")
    )
    # What remains is the cameras' sample of lengths, and chance in which fish the beam meets.
    assert found.sum().to_numpy() == pytest.approx(truth.sum().to_numpy(), rel=0.1)
    assert pd.read_csv(tmp_path / "units.csv")["distance_m"].to_numpy() == pytest.approx(80, abs=1)
    written = pd.read_csv(tmp_path / "abundance.csv")
    again = echodrop.estimate(tmp_path / "densities.csv", strata=simulated.path / "strata.csv")
    assert again["number"].to_numpy() == pytest.approx(written["number"], nan_ok=True)
    assert "exports/T1_tracks.csv" in (tmp_path / "report.html").read_text("utf-8")


def test_compare_b20_runs_from_exports(simulated):
    table = echodrop.compare_b20(simulated.toml, b20={"a": -67, "b": -70}, pass_=1)
    within = total(table, "within").groupby("alternative")["number"].sum()
    assert within["b"] / within["a"] == pytest.approx(10**0.3)


def cells(*sv_db, top=3.0, bottom=29.0, first=0):
    """Intervals of 20 m and 10 s, each of 50 pings, along the sample's first transect."""
    number = first + np.arange(len(sv_db))
    table = {"Process_ID": 1, "Interval": number + 1, "Layer": 1, "Sv_mean": sv_db}
    for end, ping in (("S", 50 * number), ("E", 50 * number + 49)):
        time = START + pd.to_timedelta(ping / 5, unit="s")
        table |= {f"Date_{end}": time.strftime("%Y%m%d"), f"Time_{end}": time.strftime("%T.%f")}
        table |= {f"Ping_{end}": ping, f"Dist_{end}": 0.4 * ping / 1852}
        table |= {f"Lat_{end}": 45.4 + 0.4 * ping / 111_140, f"Lon_{end}": -124.6}
    lines = {"Exclude_above_line_range_mean": top, "Exclude_below_line_range_mean": bottom}
    return pd.DataFrame(table | lines | {"Thickness_mean": bottom - top})


def targets(*fish):
    """Each fish is (seconds, range), and leaves two echoes."""
    rows = [
        {"Region_ID": number, "Ping_date": "20210810", "Ping_time": f"15:00:{seconds + late:05.2f}"}
        | {"Target_range": range_m, "Target_true_depth": range_m + 1, "TS_comp": ts_db}
        for number, (seconds, range_m) in enumerate(fish, 1)
        for late, ts_db in ((0, -30), (0.2, -40))
    ]
    return pd.DataFrame(rows)


SCHOOL = (
    "EVRG 7 12.0\n1\n\n13 3 1 0 7 -1 0\n0\n0\nSchool\n"
    "20210810 1500100000 21 20210810 1500200000 21 20210810 1500100000 29 1\nRegion1\n"
)


@pytest.fixture
def made(tmp_path):
    """The sample's tables, with exports for its first stretch that a test may replace."""
    shutil.copytree(SAMPLE, tmp_path / "made", ignore=shutil.ignore_patterns("raw", "assessment"))
    survey = Folder(tmp_path / "made")
    survey.replace("survey.toml", 'files = ["raw/*.dt4"]', "")
    survey.save("above.csv", cells(-999, -50, -999, -999))
    survey.save("within.csv", cells(-999, -53, -999, -999, top=29, bottom=30))
    survey.save("tracks.csv", targets((5, 20), (12, 22), (18, 26), (25, 2), (55, 10)))
    survey.append("schools.evr", SCHOOL)
    survey.append("survey.toml", "[echoview]\nbeam_width_deg = 7")
    for name in ("above.csv", "within.csv", "tracks.csv", "schools.evr"):
        survey.append("survey.toml", f'{name.split(".")[0]} = "{name}"')
    return survey


def loaded(survey):
    """Without the camera tables, which take longer to read."""
    transects = pd.DataFrame({"pass": ["1"], "transect": "T1", "start": START, "end": END})
    file = read_toml(survey.toml, SurveyFile)
    return load_exports(Project(survey.toml, file, [], [], [], [], transects))


def test_a_unit_worked_by_hand(made):
    analysis = made.analyse(pass_="1")
    unit = analysis.evidence.units.iloc[0]
    assert unit["distance_m"] == pytest.approx(80) and unit["pings"] == 200
    assert unit["sa_above"] == pytest.approx(1e-5 * 26 / 4)
    assert unit["sa_within"] == pytest.approx(10**-5.3 / 4)
    # One fish is in the school's triangle, one above the surface line, and one has no cell.
    wedge = sum(1 / (2 * range_m * math.tan(math.radians(3.5))) for range_m in (20, 26)) / 80
    assert unit["singles_per_m2"] == pytest.approx(wedge, rel=0.005)
    assert analysis.evidence.fish["ts_db"].to_numpy() == pytest.approx(10 * math.log10(5.5e-4))


@pytest.mark.parametrize(
    ("key", "component"),
    [("above", "above_schools"), ("within", "within"), ("tracks", "above_singles"),
     ("schools", "background")],
)  # fmt: skip
def test_a_component_without_its_input_is_missing(made, key, component):
    made.replace("survey.toml", f"\n{key} =", "\n#")
    analysis = made.analyse(pass_="1")
    known = analysis.stacked("densities").dropna(subset="density_per_m2")["component"]
    assert known.nunique() == 3 and component not in set(known)
    zone = component.partition("_")[0]
    assert not total(analysis.stacked("abundance"), zone)["complete"].any()
    assert any(note.kind == "gap" and f"no `{key}`" in note.text for note in analysis.notes)


def test_an_interval_of_no_data_shortens_the_distance(made):
    made.save("above.csv", cells(-999, -50, 9.9e37, -999))
    made.save("within.csv", cells(-999, -53, -9.9e37, -999, top=29, bottom=30))
    unit = made.analyse(pass_="1").evidence.units.iloc[0]
    assert (unit["distance_m"], unit["sa_above"]) == pytest.approx((60, 1e-5 * 26 / 3))


def test_an_interval_across_two_stretches_is_shared(made):
    made.replace("transects.csv", "15:00:40Z", "15:00:14Z")
    analysis = made.analyse(pass_="1")
    units = analysis.evidence.units[:2]
    amounts = (units["sa_above"] * units["distance_m"]).to_numpy()
    assert amounts == pytest.approx(1e-5 * 26 * np.array([8, 12]))


@pytest.mark.parametrize("absent", [[], ["Dist"], ["Dist", "Lat"], ["Ping"]])
def test_length_comes_from_what_there_is(tmp_path, absent):
    table = cells(-50, -50, -50)
    table = table[[name for name in table if name.split("_")[0] not in absent]]
    table.to_csv(tmp_path / "a.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig")
    intervals, _ = read_intervals({tmp_path / "a.csv": "a"}, date_order=None, nominal_speed_m_s=3)
    assert intervals["length_m"].to_numpy() == pytest.approx(30 if "Lat" in absent else 20, 1e-3)


def test_exports_given_twice_count_once(made):
    once = loaded(made)
    for name in ("above.csv", "tracks.csv"):
        made.save(name, pd.concat([made.table(name), made.table(name).assign(Process_ID="2")]))
    twice = loaded(made)
    assert twice.pings.equals(once.pings) and twice.fish.equals(once.fish)


def test_tracks_and_schools_as_region_tables(made):
    whole = {"Region_ID": [1, 2], "Date_M": "20210810", "Time_M": ["15:00:05", "15:00:18"]}
    whole |= {"Num_targets": 3, "TS_mean": -35, "Target_range_mean": 26, "Target_depth_mean": 27}
    made.save("tracks.csv", pd.DataFrame(whole))
    box = "Region_ID,Date_S,Time_S,Date_E,Time_E,Depth_mean,Height_mean\n"
    made.append("schools.csv", box + "1,20210810,15:00:10,20210810,15:00:20,25,8")
    made.replace("survey.toml", "schools.evr", "schools.csv")
    exports = loaded(made)
    assert exports.fish["echoes"].tolist() == [3]
    assert exports.schools["length_m"][0] == pytest.approx(20, abs=0.5)


def test_a_clock_offset_moves_every_export(made):
    before = loaded(made)
    made.replace("survey.toml", "[acoustics]", "[acoustics]\nclock_offset_s = 3600")
    after = loaded(made)
    assert (after.fish["time"] - before.fish["time"] == pd.Timedelta(hours=1)).all()
    assert after.extents.equals(before.extents) and after.fish["ping"].equals(before.fish["ping"])


@pytest.mark.parametrize(
    ("name", "table", "words"),
    [
        ("above.csv", cells(-50, -50, -50, -50), "50% of the backscatter"),
        ("above.csv", cells(-999, -10), "more like seabed"),
        ("above.csv", cells(-999, -50).assign(Thickness_mean=9), "under 80% of the water"),
        ("above.csv", cells(-999, -50).assign(NASC=1), "NASC that differs"),
        ("above.csv", cells(-999, -50, -999, -999).drop(index=2), "intervals are absent"),
        ("within.csv", cells(-60, -60, top=27, bottom=30), "counted twice"),
        ("within.csv", cells(-60, top=29, bottom=30), "cells of `within` for only part"),
        ("tracks.csv", targets((5, 20)).assign(TS_uncomp=-41), "up to 11.0 dB"),
        ("tracks.csv", targets((5, 20))[:0], "no track, taken as no single fish"),
        ("tracks.csv", targets((5, 29.5)), "below their interval's mean exclusion line"),
    ],
)
def test_doubtful_exports_get_a_warning(made, name, table, words):
    made.save(name, table)
    assert any(words in note.text for note in loaded(made).notes if note.kind == "warning")


def test_keys_for_raw_files_get_a_warning(made):
    keys = 'calibration = "a.ecs"\nctd = "a.cnv"\nwater = {temperature_c = 9, salinity = 33}'
    made.replace("survey.toml", "[acoustics]", f"[acoustics]\n{keys}")
    assert "no effect: calibration, ctd, water" in str(loaded(made).notes)


@pytest.mark.parametrize(
    ("name", "table", "message"),
    [
        ("above.csv", cells(-50).assign(Exclude_below_line_range_mean=-9999), "without exclusion"),
        ("above.csv", cells(-50).filter(regex="^(?!Exclude_above)"), "no Exclude_above_line"),
        ("above.csv", cells(-50).drop(columns="Date_E"), "no Date_E"),
        ("above.csv", cells(-50).drop(columns="Thickness_mean"), "neither NASC"),
        ("above.csv", cells(-50).assign(Region_ID=1), "by regions"),
        ("above.csv", cells(-50).assign(Sv_mean="loud"), "row 2.*loud"),
        ("above.csv", cells(-50)[:0], "no cells"),
        ("above.csv", pd.concat([cells(-50), cells(-51)]), "row 3.*twice"),
        ("above.csv", pd.concat([cells(-50), cells(-51).assign(Process_ID=2)]), "both cover"),
        ("above.csv", cells(-50, top=30, bottom=31), "Swap"),
        ("tracks.csv", targets((5, 20)).drop(columns="Region_ID"), "not fish tracks"),
        ("tracks.csv", targets((5, 9.9e37)), "row 2"),
        ("tracks.csv", targets((5, 20)).assign(Ping_date="20210811"), "None of the `tracks`"),
        ("tracks.csv", targets((5, 20)).drop(columns="Target_true_depth"), "transducer_depth_m"),
    ],
)
def test_unfit_exports_are_refused(made, name, table, message):
    made.save(name, table)
    with pytest.raises(EchodropError, match=message):
        loaded(made)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("beam_width_deg = 7", "", "need `beam_width_deg`"),
        ('"within.csv"', '"above.csv"', "both `above` and `within`"),
        ('above = "above.csv"\nwithin = "within.csv"', "", "give cell exports"),
        ("tracks.csv", "track.csv", "no file matches"),
    ],
)
def test_a_faulty_table_of_exports_is_refused(made, old, new, message):
    made.replace("survey.toml", old, new)
    with pytest.raises(EchodropError, match=message):
        made.run()


def test_the_real_cells_are_refused_for_want_of_lines(made, real):
    shutil.copyfile(real / "echoview" / "afsc_cells_38kHz.csv", made.path / "above.csv")
    with pytest.raises(EchodropError, match="above.csv, row 2.*without exclusion lines"):
        made.run()
    made.replace("above.csv", "-9999.000000, -9999.000000", "400, 0")
    intervals, _ = read_intervals(
        {made.path / "above.csv": ""}, date_order=None, nominal_speed_m_s=2
    )
    printed = pd.read_csv(made.path / "above.csv", skipinitialspace=True).groupby("Interval")
    assert intervals["nasc"].to_numpy() == pytest.approx(printed["NASC"].sum(), rel=1e-6)
    assert intervals["pings"].sum() == 430
    assert intervals["length_m"].sum() == pytest.approx(1852 * (1.611999 + 0.007547), abs=8)


def test_the_real_tracks(real):
    path = real / "echoview" / "tether_fishtracks_targets.csv"
    tracks, _ = read_tracks({path: ""}, date_order=None, clock_offset_ns=0)
    assert sorted(tracks["echoes"]) == [5, 5, 18, 35, 52]
