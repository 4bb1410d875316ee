"""A team's own tables. Values for the real ones come from plain pandas.read_csv."""

import numpy as np
import pandas as pd
import pytest

from echodrop.tables import Column, read_table

DROP, SPECIES = Column("drop"), Column("species")
COUNT, LENGTH = Column("count", "number", allow_empty=True), Column("length_cm", "number")
FLAGS = [Column(name, "bool", required=False, default=True) for name in ("forward_ok", "down_ok")]
PLACE = [Column(kind, kind) for kind in ("time", "latitude", "longitude")]


def test_a_failed_code_in_a_flag_fails_that_camera(read, refused):
    content = "drop,forward_ok,down_ok\na,DARK,yes\nb,1,no"
    assert "`failed`" in refused(content, DROP, *FLAGS)
    frame = read(content, DROP, *FLAGS, failed=["dark"])
    assert frame.values.tolist() == [["a", False, True], ["b", True, False]]


def test_a_failed_code_may_look_like_a_missing_value(read):
    assert read("drop,down_ok\na,NA", DROP, *FLAGS, failed=["NA"]).down_ok.tolist() == [False]


def test_a_failed_code_in_a_comment_fails_both(read):
    frame = read("drop,Remark\na,Too dark here\nb,", DROP, *FLAGS, failed={"remark": "*dark*"})
    assert frame.values.tolist() == [["a", False, False], ["b", True, True]]


def test_a_failed_count_is_missing_not_zero(read):
    frame = read(
        "drop,species,count\na,DARK,0\nb,x,dark\nc,x,0", DROP, SPECIES, COUNT, failed="dark"
    )
    assert frame["count"].isna().tolist() == [True, True, False] and frame.attrs["failed"] == [2, 3]


def test_rows_left_out_are_tallied_and_not_checked(read):
    content = "drop,count,use,year\na,?,test,1\nb,?,Test,1\nc,1,,1\nd,2,,2"
    frame = read(content, DROP, COUNT, leave_out={"use": ["test"]}, keep={"year": 1})
    assert frame["drop"].tolist() == ["c"] and frame.attrs["left_out"] == 3
    assert "left out 2 of 4 rows" in frame.attrs["notes"][1].text


def test_own_spellings_and_constants(read):
    camera = Column("camera", choices=("forward", "down"))
    options = {"values": {"camera": {"F": "forward"}}, "constants": {"count": 1.234}}
    assert read("camera\nf\nDown", camera, COUNT, **options).values.tolist() == [
        ["forward", 1.234],
        ["down", 1.234],
    ]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"columns": {"drop": "Stattion"}}, 'Did you mean "Station"'),
        ({"leave_out": {"use": "x"}}, "`leave_out` names"),
        ({"units": {"length_cm": "kg"}}, "cannot be converted"),
        ({"constants": {"drop": "a"}}, "the table has it"),
        ({"time_zone": "Oregon"}, "America/Los_Angeles"),
        ({"colums": {}}, 'Did you mean "columns"'),
    ],
)
def test_mistakes_in_the_mapping(refused, options, words):
    assert words in refused("drop,Station,length_cm\na,b,1", DROP, LENGTH, **options)


def test_bfish(real):
    folder = real / "surveys" / "bfish"
    names = {"drop": "DROP_CD", "latitude": "OBS_LAT", "longitude": "OBS_LON"}
    options = {"columns": names | {"time": ["DROP_DATE", "DROP_TIME"]}, "time_zone": "HST"}
    drops = read_table(folder / "CAM_SAMPLE.csv", [DROP, *PLACE], options=options, unique=["drop"])
    assert len(drops) == 2377
    assert drops.time.iloc[0] == pd.Timestamp("2016-10-14 19:16")  # its code is the time in UTC

    names = {"drop": "DROP_CD", "species": "SPECIES_CD"}
    options = {
        "columns": names | {"count": "MAXN"},
        "failed": {"SPECIES_CD": ["DARK"], "DATA_TYPE": ["too dark*"]},
        "leave_out": {"species": ["NONE"]},
    }
    counts = read_table(folder / "CAM_MAXN.csv", [DROP, SPECIES, COUNT], options=options)
    plain = pd.read_csv(folder / "CAM_MAXN.csv").query("SPECIES_CD != 'NONE'")
    dark = (plain.SPECIES_CD == "DARK") | plain.DATA_TYPE.str.contains("oo dark", na=False)
    assert counts.attrs["failed"] == (plain.index[dark] + 2).tolist()
    np.testing.assert_array_equal(counts["count"], plain.MAXN.mask(dark))

    options = {"columns": names | {"length_cm": "MEAN_MM"}, "keep": {"species": "PRFI"}}
    lengths = read_table(folder / "CAM_LENGTHS.csv", [DROP, SPECIES, LENGTH], options=options)
    assert (len(lengths), lengths.length_cm.mean()) == (1437, pytest.approx(40.6467, abs=5e-5))

    options = {"columns": {"time": ["SAMPLE_DATE", "SAMPLE_START_TIME"]}}
    fishing = read_table(
        folder / "CRF_SAMPLE.csv", [Column("time", "time", allow_empty=True)], options=options
    )
    assert fishing.time.iloc[0] == pd.Timestamp("2016-02-06 08:48")


@pytest.mark.parametrize(
    ("pattern", "drop", "length"),
    [
        ("spreadsheet-ptcloates/*_length.csv", "opcode", "length_mm"),
        ("transects-2017/*_Length.csv", "Sample", "Length"),
        ("transects-2017/*_Lengths.txt", "OpCode", "Length"),
    ],
)
def test_camera_lengths(real, pattern, drop, length):
    (path,) = (real / "camera").glob(pattern)
    names = {"drop": drop, "species": ["genus", "species"], "length_cm": length}
    columns = [DROP, SPECIES, Column("length_cm", "number", allow_empty=True)]
    frame = read_table(path, columns, options={"columns": names, "units": {"length_cm": "mm"}})
    plain = pd.read_csv(path, sep="\t" if path.suffix == ".txt" else ",").rename(columns=str.lower)
    np.testing.assert_allclose(frame.length_cm, plain[length.lower()] / 10, rtol=1e-14)
    assert frame.species.iloc[0] == f"{plain.genus[0]} {plain.species[0]}"


def test_camera_metadata(real):
    (path,) = (real / "camera").glob("spreadsheet-ptcloates/*_metadata.csv")
    options = {"columns": {"drop": "opcode", "forward_ok": "successful_count"}}
    frame = read_table(path, [DROP, *PLACE, FLAGS[0]], options=options)
    assert frame.iloc[0].tolist() == [
        "1",
        pd.Timestamp("2022-05-22 02:03:24"),
        -22.7221,
        113.5447,
        True,
    ]
