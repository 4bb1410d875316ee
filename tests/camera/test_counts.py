"""Counts from annotations. Expected values are worked out by hand from the rows in each test."""

import json
import sqlite3
from collections import Counter
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from echodrop import EchodropError, camera_counts, camera_lengths
from tests.benchmarks.camera import write_export
from tests.camera.exports import by_name, export, length, notes, point, write

BLACK, BLUE, DEACON = "Sebastes melanops", "Sebastes mystinus", "Sebastes diaconus"


def counted(source, **options):
    return by_name(camera_counts(source, camera="forward", **options))


@pytest.fixture
def trip(tmp_path):
    points = [
        point("007", 10, BLACK, 3),
        point("007", 10, BLACK),
        point("007", 10, BLACK, 2, video="b.mp4"),
        point("007", 20, BLUE, 5),
        point("007", 20, DEACON, 1),
        point("007", 30, DEACON, 4),
        point("007", 1, "Unknown spp", 0),
        point("007", 2, "", None),
        point("007", 3, BLACK, 99, time=0.5, period=""),
    ]
    return export(tmp_path / "trip", points=points, opened=["007", "empty"])


def test_maxn_uses_number_the_video_file_and_the_period(trip):
    table = camera_counts(trip, camera="forward")
    assert by_name(table) == {("007", BLACK): 4, ("007", BLUE): 5, ("007", DEACON): 4}
    assert table.query("drop == 'empty'")["count"].tolist() == [0, 0, 0]
    assert set(table["metric"]) == {"maxn"}
    assert "1 marks outside the analysis period" in notes(table)
    assert counted(trip / "trip_Points.txt") == by_name(table)


def test_synonyms_merge_before_the_maximum(trip, tmp_path):
    synonyms = write(
        tmp_path / "s.csv", f"name,species\n{BLUE.upper()},Blue\n{DEACON},Both\nBlue,Both\n"
    )
    assert counted(trip, synonyms=synonyms) == {("007", BLACK): 4, ("007", "Both"): 6}


@pytest.mark.parametrize(("rows", "message"), [("A,B\nA,C", "already"), ("A,B\nB,A", "circle")])
def test_contradictory_synonyms_are_refused(trip, tmp_path, rows, message):
    with pytest.raises(EchodropError, match=message):
        counted(trip, synonyms=write(tmp_path / "s.csv", f"name,species\n{rows}\n"))


def test_mean_and_sum_take_only_the_frames_read_and_their_empty_ones(trip, tmp_path):
    rows = "007,a.mp4,10\n007,a.mp4,20\n007,a.mp4,40\n007,b.mp4,10\n"
    frames = write(tmp_path / "f.csv", "drop,video,frame\n" + rows)
    total = camera_counts(trip, camera="down", metric="sum", frames=frames)
    assert by_name(total.dropna()) == {("007", BLACK): 6, ("007", BLUE): 5, ("007", DEACON): 1}
    assert total.query("drop == 'empty'")["drop_status"].unique().tolist() == ["unread"]
    assert "1 of 6 marks" in notes(total, "warning")
    assert counted(trip, metric="mean", frames=frames)["007", BLACK] == 1.5


def test_frames_must_be_listed_without_ambiguity_and_agree_with_the_drops(trip, tmp_path):
    with pytest.raises(EchodropError, match="needs the list of frames read"):
        counted(trip, metric="mean")
    with pytest.raises(EchodropError, match="several video files"):
        counted(trip, metric="sum", frames=write(tmp_path / "f.csv", "drop,frame\n007,10\n"))
    with pytest.raises(EchodropError, match="marks on drop 007"):
        counted(trip, metric="sum", frames=write(tmp_path / "f.csv", "drop,frame\n7,10\n"))
    frames = write(tmp_path / "f.csv", "drop,video,frame\n007,a.mp4,10\n")
    drops = write(tmp_path / "d.csv", "drop,down_frames\n007,5\n")
    with pytest.raises(EchodropError, match="row 2: down_frames of drop 007 is 5, but 1 frames"):
        camera_counts(trip, camera="down", metric="sum", frames=frames, drops=drops)


def test_down_maxn_says_that_it_is_biased(trip):
    assert "biased upward" in notes(camera_counts(trip, camera="down"), "warning")


def test_failed_unread_and_empty_drops_are_told_apart(trip, tmp_path):
    drops = write(tmp_path / "d.csv", "drop,forward_ok\n007,no\nempty,yes\nlater,yes\n")
    with_roster = camera_counts(trip, camera="forward", drops=drops)
    states = dict(zip(with_roster["drop"], with_roster["drop_status"], strict=True))
    assert states == {"007": "failed", "empty": "read", "later": "unread"}
    assert with_roster["count"].isna().tolist() == [True, False, True]
    (trip / "trip_Period.txt").unlink()
    assert camera_counts(trip, camera="forward", drops=drops)["count"].tolist()[1:] == [0, 0]


def test_a_drop_with_lengths_and_no_points_is_not_a_zero(trip):
    export(trip, lengths=[length("empty", BLACK, 300)])
    assert counted(trip)["empty", BLACK] is None


def test_periods_are_chosen_or_split(tmp_path):
    points = [point("A", 1, BLACK, 2, period="T1"), point("A", 2, BLACK, 5, period="T2")]
    folder = export(tmp_path, points=[*points, point("B", 1, BLACK, 1, period="T2")])
    assert counted(folder) == {("A", BLACK): 5, ("B", BLACK): 1}
    assert counted(folder, period="t1") == {("A", BLACK): 2, ("B", BLACK): None}
    split = {("A-T1", BLACK): 2, ("A-T2", BLACK): 5, ("B-T2", BLACK): 1}
    assert counted(folder, split_periods=True) == split
    with pytest.raises(EchodropError, match='no period is "T3"'):
        counted(folder, period="T3")


def test_unidentified_fish_are_kept_apart_or_shared_within_their_group(tmp_path):
    fish = [("A", BLACK, 3), ("A", BLUE, 1), ("A", "Sebastes spp", 8), ("B", "Sebastes spp", 4)]
    fish += [("B", "Ophiodon elongatus", 2), ("B", "Citharichthys spp", 1)]
    folder = export(tmp_path, points=[point(drop, 1, name, n) for drop, name, n in fish])
    assert counted(folder) == {(drop, name): n for drop, name, n in fish}
    shared = camera_counts(folder, camera="forward", unidentified="share")
    assert by_name(shared) == {
        ("A", BLACK): 9,
        ("A", BLUE): 3,
        ("B", BLACK): 3,
        ("B", BLUE): 1,
        ("B", "Ophiodon elongatus"): 2,
        ("B", "Citharichthys spp"): 1,
    }
    assert "Citharichthys spp" in notes(shared, "warning")


def test_a_synonyms_table_gives_groups_and_says_what_is_unidentified(tmp_path):
    rows = "A,Canary R.,1\nA,Sp. Ratfish,1\nA,Red one,6\nA,Lingcod,2\n"
    table = write(tmp_path / "c.csv", "drop,species,count\n" + rows)
    groups = "name,species,group,unidentified\nCanary R.,,red,\nRed one,,red,yes\n"
    shared = counted(table, synonyms=write(tmp_path / "s.csv", groups), unidentified="share")
    assert shared == {("A", "Canary R."): 7, ("A", "Sp. Ratfish"): 1, ("A", "Lingcod"): 2}


@settings(max_examples=8)
@given(
    st.lists(
        st.tuples(
            st.sampled_from("AB"),
            st.integers(0, 3),
            st.sampled_from([BLACK, BLUE, "Sebastes spp"]),
            st.integers(1, 9),
        ),
        min_size=1,
    )
)
def test_maxn_equals_a_plain_loop_and_sharing_keeps_each_drops_total(tmp_path_factory, marks):
    folder = export(tmp_path_factory.mktemp("marks"), points=[point(*mark) for mark in marks])
    in_frame, expected = Counter(), Counter()
    for drop, frame, name, number in marks:
        in_frame[drop, frame, name] += number
        expected[drop, name] = max(expected[drop, name], in_frame[drop, frame, name])
    assert counted(folder) == expected
    shared = counted(folder, unidentified="share")
    for one in "AB":
        totals = [sum(n for (drop, _), n in c.items() if drop == one) for c in (shared, expected)]
        assert totals[0] == pytest.approx(totals[1])


def test_reports_with_titles_padding_and_repeated_headers(tmp_path):
    top = "\r\n\r\nGenerated: Monday, May 1, 2017 10:00:00\r\n\r\n"
    names = "OpCode\tTapeReader\tComment\t\t\tPeriod\tFamily\tGenus\tSpecies\t"
    fish = "A\tx\t\t\t\t1\tSebastidae\tSebastes\tmelanops\t"
    maxn = (
        f"Filename\tFrame\tTime (mins)\t{names}MaxN\tComment\r\na.mp4\t  7\t 1.5\t{fish}  12\t\r\n"
    )
    sizes = "Filename\tFrame\tTime (mins)\tLength (mm)\tRMS (mm)\tRange (mm)\t"
    sizes += f"{names}Number\tComment\r\n"
    sizes += f"a.mp4\t 7\t 1.5\t  310.5\t 1.0\t 2000\t{fish} 2\t\r\n"
    sizes += f"a.mp4\t 7\t 1.5\t\t 1.0\t 2000\t{fish} 1\t\r\n"
    (tmp_path / "one.TXT").write_bytes(f"MaxN{top}{maxn}".encode())
    (tmp_path / "two.TXT").write_bytes(f"3D Point and Length Measurements{top}{sizes}".encode())
    assert counted(tmp_path) == {("A", BLACK): 12}
    assert camera_lengths(tmp_path)["length_cm"].tolist() == [31.05, 31.05]
    with pytest.raises(EchodropError, match="holds MaxN already"):
        counted(tmp_path, metric="mean")


def test_spreadsheets_join_on_campaign_and_take_failures_from_the_metadata(tmp_path):
    rows = "x,1,F,Sebastes,melanops,2\nx,1,F,Sebastes,melanops,3\ny,1,F,Sebastes,melanops,1\n"
    write(tmp_path / "all_count.csv", "campaignid,opcode,family,genus,species,count\n" + rows)
    metadata = "campaignid,opcode,successful_count\nx,1,Yes\ny,1,Yes\ny,2,Yes\ny,3,No\n"
    write(tmp_path / "all_metadata.csv", metadata)
    table = camera_counts(tmp_path, camera="forward")
    assert by_name(table) == {("x/1", BLACK): 5, ("y/1", BLACK): 1, ("3", BLACK): None}
    assert table.query("drop == '2'")["count"].tolist() == [0]


def test_sebastes_database(tmp_path):
    path = tmp_path / "año #1.db"
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE DEPLOYMENT (PROJECT, DEPLOYMENT_ID)")
        database.execute("INSERT INTO DEPLOYMENT VALUES ('p', 'D:1'), ('p', 'D:2')")
        database.execute(
            "CREATE TABLE TARGETS (PROJECT, DEPLOYMENT_ID, FRAME_NUMBER, SPECIES_GROUP, LENGTH)"
        )
        rows = [
            (1, "Canary R. ", 31.5),
            (1, "canary r.", ""),
            (2, "Canary R.", None),
            (1, "SceneRange", 9),
        ]
        database.executemany("INSERT INTO TARGETS VALUES ('p', 'D:1', ?, ?, ?)", rows)
    before = path.read_bytes()
    assert camera_counts(path, camera="forward")["count"].tolist() == [2, 0]
    assert camera_lengths(path)["length_cm"].tolist() == [31.5]
    assert path.read_bytes() == before
    path.write_bytes(before[:150])
    with pytest.raises(EchodropError, match="database cannot be read"):
        counted(path)


def test_viame_tracks_take_their_last_rows_best_class(tmp_path):
    rows = [
        '# metadata,"fps: 5"',
        "1,00:00:00.0,0,1,1,9,9,0.9,300",
        "1,00:00:00.2,1,1,1,9,9,0.9,320,blue,0.2,black,0.8,(kp) head 1 2",
        '2,,0,1,1,9,9,0.9,-1,black,0.6,"(note) big, dark"',
        "3,,0,1,1,9,9,0.9,0,black,0.1",
    ]
    path = write(tmp_path / "D1.csv", "\n".join(rows))
    write(tmp_path / "D2.csv", "# 1: Detection or Track-id,2: Video or Image Identifier\n")
    assert camera_counts(tmp_path, camera="forward")["count"].tolist() == [2, 0]
    assert counted(path, score_threshold=0.05) == {("D1", "black"): 3}
    assert camera_lengths(path, length_unit="mm")["length_cm"].tolist() == [31]
    with pytest.raises(EchodropError, match="does not state the unit"):
        camera_lengths(path)
    with pytest.raises(EchodropError, match="row 6.*not a VIAME row"):
        counted(write(path, "\n".join([*rows, "4,,0,1,1"])))


def test_a_native_eventmeasure_file_gets_the_way_to_export(cli, tmp_path):
    (tmp_path / "A.EMObs").write_bytes(b"EBS\x04" + bytes(40))
    for source in (tmp_path, tmp_path / "A.EMObs"):
        ran = cli("camera", "counts", source, "--camera", "down", "--out", tmp_path / "c.csv")
        assert (ran.status, "Export it as text" in ran.err) == (2, True)
    assert not (tmp_path / "c.csv").exists()


def test_output_has_provenance_and_never_replaces_an_input(cli, trip, tmp_path):
    assert (
        cli("camera", "counts", trip, "--camera", "forward", "--out", tmp_path / "c.csv").status
        == 0
    )
    record = json.loads((tmp_path / "c.provenance.json").read_text(encoding="utf-8"))
    assert (record["settings"]["camera"], len(record["inputs"])) == ("forward", 2)
    with pytest.raises(EchodropError, match="would replace the input"):
        counted(trip, out=trip / "trip_Period.txt")
    with pytest.raises(EchodropError, match="sideways"):
        camera_counts(trip, camera="sideways")


def test_a_small_case_of_the_benchmark(tmp_path):
    maxn, fish = write_export(tmp_path, 2000)
    assert camera_counts(tmp_path, camera="forward")["count"].sum() == maxn
    assert len(camera_lengths(tmp_path)) == fish
