"""Numbers, positions and times. Expected values follow from the units' and zones' definitions."""

from datetime import datetime

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from echodrop.tables import Column, read_table

ID, X, TIME = Column("id"), Column("x", "number", allow_empty=True), Column("time", "time")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("id,x\na,1.234", 1.234),
        ("id;x\na;1.234\nb;0,5", 1234),
        ("id;x\na;1,234\nb;0,5", 1.234),
        ("id;x;depth\na;1.234;20,5", 1234),
        ('id,x\na,"1,234"\nb,"1,000,000"', 1234),
        ("id;x\na;1'234.5", 1234.5),
        ("id;x\na;\u22121\u202f234,5", -1234.5),
        ("id;x\na;2,5E-3", 0.0025),
    ],
)
def test_numbers(read, content, expected):
    assert read(content, ID, X).x.iloc[0] == expected


@pytest.mark.parametrize("content", ["id;x\na;1.234", "id\tx\na\t1,234", 'id,x\na,"1,234"'])
def test_an_unsettled_mark_needs_the_setting(read, refused, content):
    assert "decimal = " in refused(content, ID, X)
    assert {read(content, ID, X, decimal=mark).x.iloc[0] for mark in ".,"} == {1.234, 1234}


@pytest.mark.parametrize("cell", ["inf", "1e999", "1_000", "1,23,4", "3 4", ">5", "5%", "#DIV/0!"])
def test_what_is_not_a_number(refused, cell):
    assert f'row 2: x "{cell}" is' in refused(f"id;x\na;{cell}", ID, X)


def test_missing_is_not_zero(read):
    frame = read("id,x\na,NA\nb,\nc,NaN\nd,-999.0\ne,0", ID, X, missing=[-999])
    assert frame.x.isna().tolist() == [True] * 4 + [False]


def test_rules_on_numbers(refused):
    count = Column("n", "integer", positive=True, maximum=9)
    message = refused("n\n1.5\n0\n10", count)
    assert all(rule in message for rule in ("whole number", "above zero", "at most 9"))


@pytest.mark.parametrize(
    ("name", "header", "cell", "expected"),
    [
        ("length_cm", "length_mm", "350", 35),
        ("length_cm", "Length [m]", "0.29", 29),
        ("length_cm", "Length (in)", "10", 25.4),
        ("length_cm", "Length in mm", "10", 1),
        ("length_cm", "length_cm", "350 mm", 35),
        ("area_m2", "area_km2", "1.5", 1.5e6),
        ("height_m", "HeightFt", "10", 3.048),
        ("weight_kg", "WEIGHT_LB", "1", 0.45359237),
        ("density_per_m2", "Density (fish/ha)", "100", 0.01),
        ("biomass_kg_per_m2", "biomass (t/km^2)", "1", 0.001),
    ],
)
def test_units(read, name, header, cell, expected):
    assert read(f"id,{header}\na,{cell}", ID, Column(name, "number"))[name].iloc[0] == expected


@pytest.mark.parametrize(
    "cell",
    [
        "-124.51",
        "124.51W",
        "W 124 30.6",
        "124°30,6' w",
        "124° 30′ 36″ West",
        "-124:30:36",
        "235.49",
    ],
)
def test_positions(read, cell):
    frame = read(f"id;Long\na;{cell}", ID, Column("longitude", "longitude"))
    assert frame.longitude.iloc[0] == pytest.approx(-124.51, abs=1e-12)


@pytest.mark.parametrize(
    "content",
    ["Lat (°S)\n44.5", "lat,N/S\n44.5,S", "lat_deg,lat_min\n-44,30.0", "lat,lat_hem\n44 30,s"],
)
def test_hemisphere_in_the_header_or_its_own_column(read, content):
    assert read(content, Column("latitude", "latitude")).latitude.iloc[0] == -44.5


@pytest.mark.parametrize("cell", ["44 61 N", "44.5 30", "44 30 W", "-44 30 N", "4430.5", "124"])
def test_what_is_not_a_latitude(refused, cell):
    assert f'row 2: lat "{cell}"' in refused(f"lat\n{cell}", Column("latitude", "latitude"))


@pytest.mark.parametrize(
    "content",
    [
        *(
            f"time\n{cell}"
            for cell in (
                "2021-08-23T18:00:00Z",
                "2021-08-23 11:00-07:00",
                "2021-08-24T02:00:00.000+0800",
                "8/23/2021 6:00 PM",
                "23.08.2021 18.00.00",
                "23/8/21 18:00",
                "23-Aug-21 6 p.m.",
                "23Aug2021 1800",
                '"Monday, August 23rd, 2021 at 11:00 AM PDT"',
                "20210823_180000",
                "20210823180000",
                "44431.75",
                "2021/08/23 11:00 America/Los_Angeles",
                "2021-08-23 11:00 UTC-7",
                "23AUG2021:18:00:00",
            )
        ),
        "Time (PDT)\n2021-08-23 11:00",
        "datetime_utc\n2021-08-23 18:00",
        "Time (UTC+05:30)\n2021-08-23 23:30",
        "date,time\n2021-08-23 00:00:00,18:00",
        "Date,Time\n44431,0.75",
        "date,time,time zone\n20210823,800,HST",
        "year,month,day,time\n2021,8,23,18:00",
        "date,time\n2021-08-23,1899-12-30 18:00:00",
    ],
)
def test_times(read, content):
    assert read(content, TIME).time.tolist() == [pd.Timestamp("2021-08-23 18:00")]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time\n03/04/2021 10:00", 'date_order = "mdy"'),
        ("time\n21-08-23 10:00", 'date_order = "ymd"'),
        ("time\n23/04/2021 10:00\n04/24/2021 10:00", "order of the other dates"),
        ("time\n2021-02-30 10:00", "time_format"),
        ("time\n2021-08-23 25:00", "time_format"),
        ("time\n2021-08-23 13:00 AM", "time_format"),
        ("time\n10:00", "has no date"),
        ("date,time\n,1000", "has no date"),
        ("date,time\n2021-08-23,1030\n2021-08-23,103000", "time_format"),
        ("time\n2021-08-23 10:00 CST", "does not say its offset"),
        ("Time (local)\n2021-08-23 10:00", "time_zone = "),
        ("Time (Oregon)\n2021-08-23 10:00", "time_zone = "),
        ("time\n2021-08-23 10:00 PDT\n2021-08-23 11:00", "row 3"),
        ("time (America/Los_Angeles)\n2021-11-07 01:30", "clocks changed"),
        ("time (America/Los_Angeles)\n2021-03-14 02:30", "clocks changed"),
    ],
)
def test_unclear_times(refused, content, words):
    assert words in refused(content, TIME)


def test_settings_settle_times_and_a_cell_keeps_its_own_zone(read):
    content = "time\n03/04/2021 12:00 AM\n03/01/2021 12:00 PM\n2021-01-01T00:00Z"
    frame = read(content, TIME, date_order="dmy", time_zone="America/Los_Angeles")
    expected = ["2021-04-03 07:00", "2021-01-03 20:00", "2021-01-01 00:00"]
    assert frame.time.tolist() == list(map(pd.Timestamp, expected))


def test_a_stated_format_restores_lost_zeros(read):
    frame = read(
        "D,T\n20150910,83000\n20150910,11500\n20150910,500",
        TIME,
        columns={"time": ["D", "T"]},
        time_format="%Y%m%d %H%M%S",
    )
    assert frame.time.dt.strftime("%d %H:%M").tolist() == ["10 08:30", "10 01:15", "10 00:05"]


def test_start_and_end_share_a_date_across_midnight(read):
    content = "Date,Start time,End time\n03/04/2021,23:50,00:10\n13/04/2021,08:00,08:20"
    frame = read(content, Column("start", "time"), Column("end", "time"))
    assert (frame.end - frame.start == pd.Timedelta(minutes=20)).all()
    assert frame.start.iloc[0] == pd.Timestamp("2021-04-03 23:50")
    assert "next day in row 2" in frame.attrs["notes"][0].text


@given(
    st.datetimes(datetime(1970, 1, 1), datetime(2060, 1, 1)),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%d/%m/%y %I:%M:%S %p", "%d %B %Y %X", "%Y%m%d %H%M%S"]),
)
def test_times_that_strftime_wrote(tmp_path_factory, moment, form):
    path = tmp_path_factory.getbasetemp() / "times.csv"
    path.write_text(f"time\n{moment.strftime(form)}", encoding="utf-8")
    frame = read_table(path, [TIME], options={"date_order": "dmy"})
    assert frame.time.iloc[0] == moment.replace(microsecond=0)
