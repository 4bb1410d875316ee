"""Encodings, delimiters, headers and rows. Expected values are what each table plainly says."""

import contextlib
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from echodrop.errors import EchodropError
from echodrop.tables import Column, fold_name, grid, read_header, read_table, text

REGION, AREA = Column("region"), Column("area_m2", "number")
CLEAN = "region,area_m2\nCôte,1234.5\nNA,20\n007,3\n"


@pytest.mark.parametrize(
    "content",
    [
        *map(CLEAN.encode, ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",,\n")),
        *(CLEAN.replace(",", mark) for mark in ("\t", "|", " , ", ";")),
        CLEAN.encode().replace(b"m2", b"m\xb2"),  # two encodings in one file
        CLEAN.replace("ô", "o\u0302").replace("NA", "\u00a0NA\u200b"),
        "sep=;\nregion;area_m2\nCôte;1.234,5\nNA;20\n007;3",
        "Strata, by region\n\n;REGION ;;Area (m²);x\n;Côte;;1 234,5;\n;;;;\n;NA;;20;\n;007;;3;",
        'region,area_ha,note\nCôte,0.12345,"two\nlines"\nNA,0.002,5" net\n007,3e-4,\n',
        'Region,"Area, sq. m"\nCôte,"1,234.5"\nNA,20\n007,3\nTotal,1257.5\n\nChecked on deck\n',
        "region,area_m2\nCôte,1234.5\n# second day\nRegion,area_m2\nNA,20\n007,3\n\x1a",
    ],
)
def test_every_way_of_saving_gives_the_same_table(read, content):
    assert read(content, REGION, AREA).values.tolist() == [["Côte", 1234.5], ["NA", 20], ["007", 3]]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as xlsx"),
        (b"PK\x03\x04broken", "damaged"),
        (bytes(range(256)), "not a text file"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        ("region,area_m2\nМурман,1".encode("cp1251"), "encoding = "),
        ("regoin,area_m2\na,1", 'columns = {region = "regoin"}'),
        ("region,area\na,1", "units = "),
        ("region,Area (furlongs)\na,1", "units = "),
        ("region,area_m2,area_ha\na,1,1", "could each be area_m2"),
        ("region,area_m2,Region\na,1,b", "Rename all but one"),
        ("region,area_m2\na,1,234\n", "row 2: there are 3 cells"),
        ("region,area_m2,\na,1,234\nb,5,\n", "no header"),
        ("region,area_m2\na\n", "row 2: area_m2 has no value"),
        ('region,area_m2\n"a,1\nb,2\nc",3\n', "row 2: a quote"),
        ("region,area_m2\n#REF!,1", "spreadsheet's error"),
        ('region,area_m2\na,"' + "9" * 200_000, "characters"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals_name_the_cause(refused, content, words):
    assert words in refused(content, REGION, AREA)


def test_all_problems_come_at_once_with_their_rows(refused):
    content = "Title\n\nregion,area_m2\na,x\n\n,1\nA,2\n"
    lines = refused(content, REGION, AREA, Column("habitat"), unique=["region"]).split("\n")
    assert [line.split("t.csv")[1][:30] for line in lines] == [
        ': there is no column "habitat"',
        ', row 4: area_m2 "x" is not a ',
        ", row 6: region has no value. ",
        ', row 7: region "a" is already',
    ]


def test_many_problems_are_counted_not_listed(refused):
    message = refused("region,area_m2\n" + "a,x\n" * 1000, REGION, AREA)
    assert message.count("\n") == 4 and "995 more rows" in message


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.encode("cp1252"), "encoding = "),
        ("region,area_m2\n#N/A,1\n", "read as a name"),
        ("region,area_m2,note\na,1\n", "unlike row 2"),
        ("region,area_m2\na,1\nb,2\nTotal,3\n", "row 4 as a footer"),
        ("region,area_m2\na,1\nTotal,1\nb,2\n", "says total in row 3"),
        ("region,area_m2\nReef,1\nreef,2\nreef,3\n", 'read "Reef" as "reef"'),
        ("region,area_m2\n2.01602E+11,1\n", "rounded by a spreadsheet"),
        ("region,area_m2,habitatt\na,1,b\n", '"habitatt" was not read'),
        ("region,area_m2,habitat_type\na,1,b\n", '"habitat_type" was not read'),
    ],
)
def test_what_was_assumed_is_noted(read, content, words):
    (note,) = read(content, REGION, AREA, Column("habitat", required=False)).attrs["notes"]
    assert words in note.text


def test_a_named_code_page_is_used(read):
    frame = read("region\nŁeba\n".encode("cp1250"), REGION, encoding="cp1250")
    assert frame.region.tolist() == ["Łeba"] and not frame.attrs["notes"]


def test_absent_and_empty_cells(read):
    frame = read(
        "drop,metric,frames,Note\na,,,007\nb,MaxN,4,\n",
        Column("drop"),
        Column("metric", required=False, default="sum", choices=("sum", "maxn")),
        Column("frames", "integer", required=False, default=1, allow_empty=True),
        Column("ok", "bool", required=False, default=True),
        keep_extra=True,
    )
    assert frame.fillna(-1).values.tolist() == [
        ["a", "sum", -1, True, "007"],
        ["b", "maxn", 4, True, ""],
    ]
    assert "metric is empty in row 2; read as sum" in frame.attrs["notes"][0].text
    assert frame.attrs["present"] == ["drop", "metric", "frames"]


def test_a_header_alone_is_a_table_of_no_rows(read):
    kinds = ("text", "number", "integer", "bool", "time", "latitude")
    frame = read(",".join(kinds), *(Column(kind, kind) for kind in kinds), unique=["text"])
    assert frame.shape == (0, 6) and frame.time.dtype == "M8[ns]"


def test_header_is_found_with_no_columns_to_go_by(tmp_path):
    (tmp_path / "t").write_text(
        "Survey, 2021\n\nDrop;A b;Depth\nx;y;1,5\nz;y;2,5\n", encoding="utf-8"
    )
    assert read_header(tmp_path / "t") == ["Drop", "A b", "Depth"]


def test_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "drops.csv").touch()
    with pytest.raises(EchodropError, match='Did you mean "drops.csv"'):
        read_table(tmp_path / "drop.csv", [REGION])


@pytest.mark.parametrize("ending", ["z,1,\r\n", " , ,\nz, 1 ,", "z,1\ny,2,,\n", "\nz,1,,,\n"])
def test_a_large_file_reads_as_a_small_one_does(read, monkeypatch, ending):
    content = "region,area_m2,note\nNA,2.5,x\n" + ending
    small = read(content, REGION, AREA)
    monkeypatch.setattr(grid, "_LARGE", 0)
    large = read(content, REGION, AREA)
    assert large.equals(small) and large.attrs == small.attrs


def test_limits(refused, tmp_path):
    assert "2,000,000 rows" in refused("region\n" + "a\n" * (grid.MAX_ROWS + 200), REGION)
    assert "2,000 columns" in refused("region" + ",a" * grid.MAX_COLUMNS, REGION)
    with (tmp_path / "big").open("wb") as stream:
        stream.truncate(text.MAX_BYTES + 1)
    with pytest.raises(EchodropError, match="250 MB"):
        read_table(tmp_path / "big", [REGION])


def test_names_match_whatever_their_case_spaces_and_form():
    assert fold_name(" CO\u0302TE\u00a0 d\u2019Or ") == fold_name("côte d'or")
    assert fold_name("007") != fold_name("7")


@given(st.lists(st.text('019,;.:-/ "\nTNWepm#', max_size=12), min_size=5, max_size=5))
def test_any_cells_give_a_table_or_our_error(tmp_path_factory, cells):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("text,number,bool,time,latitude\n" + ",".join(cells), encoding="utf-8")
    columns = [Column(kind, kind) for kind in ("text", "number", "bool", "time", "latitude")]
    with contextlib.suppress(EchodropError):
        assert read_table(path, columns).notna().all(axis=None)


def test_import_is_light():
    code = "import sys, echodrop.tables; sys.exit('openpyxl' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
