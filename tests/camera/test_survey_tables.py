"""The drop, count and length tables of a survey, plain or exported."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import echodrop
from echodrop import EchodropError
from echodrop.camera import CameraSettings, load_counts, load_lengths, mark_unread, read_drops
from tests.camera.exports import by_name, export, export_survey, length, notes, point, write

SAMPLE = Path(__file__).resolve().parents[2] / "sample_data"
DROPS = "drop,latitude,longitude,height_m,down_frames,forward_ok,down_ok\n"


@pytest.fixture
def drops(tmp_path):
    rows = "A,44,-124,2,10,yes,yes\nB,44,-124,2,10,no,yes\nC,,,,10,yes,yes\nD,44,-124,0,0,yes,no\n"
    return read_drops(write(tmp_path / "drops.csv", DROPS + rows))


def plain_counts(tmp_path, drops, rows, header="drop,camera,species,count", **options):
    return load_counts(write(tmp_path / "c.csv", f"{header}\n{rows}\n"), drops=drops, **options)


def plain_lengths(tmp_path, drops, values, header="length_cm", **options):
    rows = "".join(f"a,black,{value}\n" for value in values)
    path = write(tmp_path / "l.csv", f"drop,species,{header}\n{rows}")
    return load_lengths(path, drops=drops, **options)


def test_absent_heights_and_positions_are_stated_gaps(drops):
    assert drops["height_m"].isna().tolist() == [False, False, True, True]
    assert "drop C there is no height_m" in notes(drops, "gap")
    assert "drop C there is no position" in notes(drops, "gap")


def test_all_bad_drops_are_reported_at_once(tmp_path):
    rows = "A,44,-124,0,10,yes,yes\nB,44,-124,200,10,yes,yes\nC,44,-124,2,0,yes,yes\n"
    with pytest.raises(EchodropError) as error:
        read_drops(write(tmp_path / "drops.csv", DROPS + rows))
    assert [problem.split(", ")[1][:19] for problem in error.value.problems] == [
        "row 2: height_m 0 i",
        "row 3: height_m 200",
        "row 4: down_frames ",
    ]


def test_empty_counts_and_failed_cameras_are_missing_and_no_row_is_zero(tmp_path, drops):
    counts = plain_counts(
        tmp_path, drops, " a ,Forward,Black,3\nB,forward,Black,9\nC,forward,black,"
    )
    assert by_name(counts) == {("A", "Black"): 3, ("B", "Black"): None, ("C", "Black"): None}
    assert set(counts["metric"]) == {"sum"}
    assert "marked as failed on drop B" in notes(counts, "warning")
    assert "has no down row" in notes(counts, "warning")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,down,Black,-1", "row 2.*-1"),
        ("A,down,Black,1\na,down,black ,2", "row 3.*already in row 2"),
        ("A,up,Black,1", 'row 2.*"up"'),
        ("AA,down,Black,1", 'row 2: drop "AA" has annotations but no record.*Did you mean "A"'),
        ("A,down,,1", "row 2: a count of 1 has no species"),
    ],
)
def test_bad_counts_are_named(tmp_path, drops, rows, message):
    with pytest.raises(EchodropError, match=message):
        plain_counts(tmp_path, drops, rows)


def test_frames_and_metric_of_a_finished_table_are_checked(tmp_path, drops):
    header = "drop,camera,species,count,metric,frames"
    with pytest.raises(EchodropError, match="down_frames of drop A is 10, but 8 frames"):
        plain_counts(tmp_path, drops, "A,down,Black,1,sum,8", header)
    with pytest.raises(EchodropError, match="cannot become the mean"):
        plain_counts(
            tmp_path, drops, "A,down,Black,1,maxn,", header, settings=CameraSettings(metric="mean")
        )


@pytest.mark.parametrize(("rule", "expected"), [("add", 5), ("largest", 3)])
def test_repeated_counts_follow_the_setting(tmp_path, drops, rule, expected):
    settings = CameraSettings(repeated_counts=rule)
    counts = plain_counts(tmp_path, drops, "A,down,Black,2\nA,down,Black,3", settings=settings)
    assert by_name(counts) == {("A", "Black"): expected, ("D", "Black"): None}


def test_a_sum_without_its_frames_is_missing(tmp_path):
    drops = read_drops(write(tmp_path / "drops.csv", DROPS + "A,44,-124,2,,yes,yes\n"))
    total = plain_counts(tmp_path, drops, "A,down,Black,4")
    assert mark_unread(drops, total)["down_ok"].tolist() == [False]
    assert "no down_frames" in notes(total, "gap")
    mean = plain_counts(tmp_path, drops, "A,down,Black,4,mean", "drop,camera,species,count,metric")
    assert by_name(mean) == {("A", "Black"): 4}


@pytest.mark.parametrize(("opened", "working"), [(["A", "C"], ["A", "C"]), (None, ["A", "C", "D"])])
def test_a_written_table_means_what_its_source_meant(tmp_path, drops, opened, working):
    source = export(tmp_path / "em", points=[point("A", 1, "Black Rockfish", 2)], opened=opened)
    echodrop.camera_counts(source, camera="forward", out=tmp_path / "c.csv")
    direct = load_counts({"forward": source}, drops=drops)
    for written in (tmp_path / "c.csv", {"forward": tmp_path / "c.csv"}):
        counts = load_counts(written, drops=drops)
        pd.testing.assert_frame_equal(counts, direct)
        marked = mark_unread(drops, counts)
        assert marked["drop"][marked["forward_ok"]].tolist() == working
        assert not marked["down_ok"].any()
    with pytest.raises(EchodropError, match="which camera"):
        load_counts(source, drops=drops)


def test_lengths_take_the_counts_spelling_and_the_headers_unit(tmp_path, drops):
    lengths = plain_lengths(tmp_path, drops, [312], "Length (mm)", species=["Black"])
    assert lengths.to_numpy().tolist() == [["A", "Black", 31.2, 1]]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([150, 180, 220], "looks like millimetres"),
        ([31, 35, 330], "row 4: length_cm 330 .* looks like millimetres"),
        ([0.31, 0.35], "looks like metres"),
        ([31, 0], "row 3"),
    ],
)
def test_lengths_in_the_wrong_unit_are_named(tmp_path, drops, values, message):
    with pytest.raises(EchodropError, match=message):
        plain_lengths(tmp_path, drops, values)


def test_rejected_lengths_are_listed_and_their_fish_stay_in_the_counts(tmp_path):
    faults = [{"rms": 21}, {"range_mm": 8100}, {"precision": 31}, {"time": 11}]
    rows = [length("A", "Black Rockfish", 300, **fault) for fault in faults]
    rows.append(length("A", "Black Rockfish", 400, 2, precision=39))
    source = export(
        tmp_path / "em", lengths=rows, points=[point("A", 1, "Black Rockfish", 6)], opened=["A"]
    )
    assert echodrop.camera_lengths(source, out=tmp_path / "l.csv")["length_cm"].tolist() == [40, 40]
    assert pd.read_csv(tmp_path / "l_rejected.csv")[["row", "reason"]].to_numpy().tolist() == [
        [2, "ray error over 20 mm"],
        [3, "range over 8 m"],
        [4, "precision over 10% of the length"],
        [5, "outside the analysis period"],
    ]
    assert echodrop.camera_counts(source, camera="forward")["count"].tolist() == [6]


def export_sample(folder):
    tables = [pd.read_csv(SAMPLE / f"{name}.csv") for name in ("drops", "counts", "lengths")]
    return export_survey(folder, *tables)


def test_the_sample_tables_load_alike_from_an_eventmeasure_export(tmp_path):
    drops = read_drops(SAMPLE / "drops.csv")
    options = {"settings": CameraSettings(**export_sample(tmp_path)), "base_dir": tmp_path}
    counts = load_counts({"forward": "forward", "down": "down"}, drops=drops, **options)
    pd.testing.assert_frame_equal(counts, load_counts(SAMPLE / "counts.csv", drops=drops))
    exported, plain = (
        table.round(6).groupby(["drop", "species", "length_cm"])["number"].sum()
        for table in (
            load_lengths("forward", drops=drops, **options),
            load_lengths(SAMPLE / "lengths.csv", drops=drops),
        )
    )
    pd.testing.assert_series_equal(exported, plain)


def test_the_sample_survey_gives_the_same_abundance_from_an_eventmeasure_export(tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "survey")
    camera = export_sample(folder)
    text = (folder / "survey.toml").read_text(encoding="utf-8")
    text = text.replace('"counts.csv"', '{ forward = "forward", down = "down" }')
    text = text.replace('"lengths.csv"', '"forward"')
    text += "\n[camera]\n" + "".join(f'{key} = "{value}"\n' for key, value in camera.items())
    plain = echodrop.run(folder / "survey.toml", workers=1)
    for name in ("counts.csv", "lengths.csv"):
        (folder / name).unlink()
    exported = echodrop.run(write(folder / "exported.toml", text), workers=1)
    assert (plain["number"] > 0).any()
    pd.testing.assert_frame_equal(exported, plain, rtol=1e-9)
