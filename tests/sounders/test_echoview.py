"""Echoview's files. Expected values are read off the real files' text, or set by the test."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import echodrop
from echodrop import EchodropError
from echodrop.physics.beam import compensation_db
from echodrop.sounders.echoview.analyses import read_cells, read_targets
from echodrop.sounders.echoview.evl import DepthLine, read_evl, write_evl
from echodrop.sounders.echoview.evr import DepthRegion, RegionType, read_evr, write_evr
from tests.survey.folders import SAMPLE, said

SV = "Survey17_GR4_N5W_E_first50-redact_Sv_raw.csv"
SV_HEADER = (
    "Ping_index, Distance_gps, Distance_vl, Ping_date, Ping_time, Ping_milliseconds, Latitude, "
    "Longitude, Depth_start, Depth_stop, Range_start, Range_stop, Sample_count"
)
EVL = "EVBD 3 12.0\n3\n{0} 1500000000 30.5 3\n{0} 1500010000 {1} 3\n{0} 1500025000 31 1\n"
EVR = (
    "EVRG 7 12.0\n1\n\n13 3 1 0 2 -1 0\n2\n\n12\n0\n\n"
    "{0} 1500000000 5 {0} 1500100000 5 {0} 1500100000 {1} 4\n\n"
)
points = st.lists(st.tuples(st.integers(0, 4 * 10**13), st.floats(0, 9000)), min_size=1, max_size=9)


def ns(text):
    return pd.Timestamp(text).value


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("echoview")


def saved(folder, text, name="file.txt", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def test_the_real_line(real):
    line = read_evl(real / "echoview" / "x1.evl")
    assert np.bincount(line.status).tolist() == [1, 1859, 0, 5245]
    assert (line.time_ns[0], line.depth_m[0]) == (ns("2017-06-25 15:04:28.137"), 496.834625)
    assert (line.time_ns[-1], line.depth_m[-1]) == (ns("2017-06-26 02:20:08.443"), 85.260804)


@pytest.mark.parametrize(
    ("name", "types"),
    [("x1.evr", [9, 1, 23]), ("JR230-D20091215-T121917.raw.SHAPES.evr", [0, 56])],
)
def test_real_regions_fill_the_boxes_that_echoview_gives(real, name, types):
    regions = read_evr(real / "echoview" / name)
    assert np.bincount([region.type for region in regions]).tolist() == types
    text = (real / "echoview" / name).read_text("utf-8-sig")
    heads = [line.split() for line in text.splitlines() if line.startswith("13 ")]
    for region, head in zip(regions, heads, strict=True):
        assert len(region.time_ns) == int(head[1])
        assert region.depth_m.max() == pytest.approx(float(head[12]), abs=0.01)
        end = pd.to_datetime(head[10] + head[11], format="%Y%m%d%H%M%S%f")
        assert region.time_ns.max() == end.value


def test_nasc_from_mean_sv_and_thickness_is_echoviews(real):
    cells = read_cells(real / "echoview" / "afsc_cells_38kHz.csv")
    printed = pd.read_csv(real / "echoview" / "afsc_cells_38kHz.csv", skipinitialspace=True)
    assert len(cells) == 160 and (printed["Sv_mean"] == -999).any()
    # The export prints six decimals.
    assert cells["nasc"].to_numpy() == pytest.approx(printed["NASC"], rel=1e-6, abs=1e-6)
    assert cells["latitude_first"].isna().sum() == 40  # 999 in the first interval.
    assert cells["bottom_range"].isna().all()


def test_real_targets_and_tracks(real):
    lake = read_targets(real / "echoview" / "cherry.2013.10.29.target.csv")
    assert len(lake) == 4263 and lake["time"].iloc[0].value == ns("2013-10-29 18:40:55.245")
    loss_db = compensation_db(
        lake["minor"], lake["major"], width_alongship_deg=7, width_athwartship_deg=7
    )
    assert (lake["ts_db"] - lake["uncompensated_db"]).to_numpy() == pytest.approx(loss_db, abs=3e-4)
    tracks = read_targets(real / "echoview" / "tether_fishtracks_targets.csv")
    assert tracks.groupby("track").size().to_dict() == {3: 18, 4: 5, 5: 5, 6: 35, 11: 52}
    assert tracks["time"].iloc[0].value == ns("2022-07-24 15:09:21.815")


def test_the_real_sv_export_opens_as_its_text_says(real):
    rows = (real / "echoview" / SV).read_text("utf-8-sig").splitlines()[1:]
    printed = np.array([row.split(",")[13:] for row in rows], float)
    printed[printed < -1e30] = np.nan
    echogram = echodrop.open_echogram(real / "echoview" / SV)
    np.testing.assert_allclose(echogram["Sv"], printed, atol=2e-5)
    assert echogram["echo_range"][0, -1] == pytest.approx(179.9836339 - 0.0149849, abs=1e-4)
    assert echogram["ping_time"].values[1] == np.datetime64("2018-10-22T01:27:45.502")
    assert echogram["TS"].isnull().all() and np.isnan(echogram["frequency_nominal"])
    row = echodrop.inspect(real / "echoview" / SV).iloc[0]
    assert row["pings"] == 50 and row[["frequency_khz", "pulse_length_ms"]].isna().all()


def test_the_real_sv_export_is_processed(real, tmp_path):
    pings = echodrop.process(real / "echoview" / SV, out=tmp_path)
    assert pings["frequency_khz"].isnull().all()
    assert (abs(pings["seabed_range_m"] - 51) < 1.5).all()  # Read from its echogram.
    assert len(list((tmp_path / "echograms").iterdir())) == 1


@pytest.fixture(scope="module")
def exported_sv():
    """The rows of an export of a sample file's 38 kHz channel."""
    echogram = echodrop.open_echogram(next((SAMPLE / "raw").glob("*T1.dt4")), 38)
    range_m = echogram["echo_range"].values[0]
    edges_m = range_m[[0, -1]] + np.array([-0.5, 0.5]) * np.diff(range_m)[0]
    place = [echogram[name].values for name in ("ping_time", "latitude", "longitude", "Sv")]
    return [SV_HEADER] + [
        f"0, 0, 0, {pd.Timestamp(time):%F, %T}, {pd.Timestamp(time).microsecond / 1e3}, {north}, "
        f"{east}, {edges_m[0] + 2}, {edges_m[1] + 2}, {edges_m[0]}, {edges_m[1]}, {len(sv_db)}, "
        + ",".join(map("{:.3f}".format, np.nan_to_num(sv_db, nan=-9.9e37, neginf=-999).tolist()))
        for time, north, east, sv_db in zip(*place, strict=True)
    ]


def test_an_sv_export_gives_what_its_raw_file_gives(exported_sv, folder):
    raw = echodrop.process(next((SAMPLE / "raw").glob("*T1.dt4"))).to_dataframe()
    path = saved(folder, "\r\n".join(exported_sv), "T1.sv.csv", "utf-8-sig")
    assert echodrop.process(path)["frequency_khz"].isnull().all()
    pings = echodrop.process(path.rename(folder / "T1_038kHz.sv.csv")).to_dataframe()
    raw = raw[raw["frequency_khz"] == 38]
    assert (pings["frequency_khz"] == 38).all()
    assert pings["seabed_range_m"].to_numpy() == pytest.approx(raw["seabed_range_m"], abs=0.1)
    for name in ("nasc_above", "distance_m"):
        assert pings[name].sum() == pytest.approx(raw[name].sum(), rel=0.02)
    assert echodrop.inspect(folder / "T1_038kHz.sv.csv")["transducer_depth_m"][0] == 2


def test_a_damaged_sv_export_keeps_its_whole_pings(exported_sv, folder):
    rows = exported_sv[:9]
    whole = echodrop.open_echogram(saved(folder, "\n".join(rows)))
    rows[3], rows[-1] = rows[3][:400] + "#" + rows[3][400:], rows[-1][:900]
    text = "\n".join(rows).replace(",", ";").replace(".", ",")
    left = echodrop.open_echogram(saved(folder, text))
    assert left["Sv"].equals(whole["Sv"][[0, 1, 3, 4, 5, 6]])
    assert "damaged" in said(left, "gap") and "cut short" in said(left, "warning")


def test_a_ping_of_no_data_is_missing(exported_sv, folder):
    rows, cells = exported_sv[:30], exported_sv[9].split(",")
    rows[9] = ",".join(cells[:13] + ["-9.9e+37"] * len(cells[13:]))
    pings = echodrop.process(saved(folder, "\n".join(rows)))
    assert np.flatnonzero(pings["nasc_total"].isnull()).tolist() == [8]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.ts.csv", SV_HEADER, "not Sv"),
        ("a.csv", SV_HEADER, "no whole ping"),
        ("a.csv", "Ping_index, Depth", "no Ping_date"),
        ("a.evl", "\ufeffEVBD 3", "seabed_lines"),
        ("a.csv", "Process_ID, Interval", r"under \[echoview\]"),
    ],
)
def test_other_exports_are_named_for_what_they_are(folder, name, text, message):
    with pytest.raises(EchodropError, match=message):
        echodrop.inspect(saved(folder, text, name))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("date", ["20210823", "23082021", "08232021", "23/08/2021", "8/23/2021"])
def test_marks_and_date_orders(folder, encoding, date):
    line = read_evl(saved(folder, EVL.format(date, 30), encoding=encoding))
    (region,) = read_evr(saved(folder, EVR.format(date, 9), encoding=encoding))
    assert line.time_ns[-1] == ns("2021-08-23 15:00:02.5")
    assert region.time_ns[-1] == ns("2021-08-23 15:00:10")
    assert (region.class_name, region.type) == ("", RegionType.EMPTY_WATER)


def test_a_date_that_can_be_two_needs_its_order(folder):
    path = saved(folder, EVL.format("03/04/2021", 30))
    with pytest.raises(EchodropError, match="line 3.*date_order"):
        read_evl(path)
    assert read_evl(path, date_order="mdy").time_ns[0] == ns("2021-03-04 15:00")


@pytest.mark.parametrize("depth", ["-10000.990000", "-9999.99", "9.9e+37", "", "nan", "NA"])
def test_no_data_is_no_depth(folder, depth):
    line = read_evl(saved(folder, EVL.format("20210823", depth)))
    np.testing.assert_equal(line.depth_m, [30.5, np.nan, 31])


def test_no_points_and_no_regions(folder):
    assert len(read_evl(saved(folder, "EVBD 3 12.0\n0\n")).time_ns) == 0
    assert read_evr(saved(folder, "\ufeffEVRG 7 12.0\r\n0\r\n")) == []


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_evl, "", "is empty"),
        (read_evl, EVL.format("20210823", "deep"), 'line 4: "deep"'),
        (read_evl, EVL.format("20211323", 30), "line 3.*not a date"),
        (read_evl, EVL.format("20210823", 30).replace("1500010", "1560010"), "line 4.*not a time"),
        (read_evl, EVL.format("20210823", 30).replace("\n3\n", "\n999999999999\n"), "has 3 points"),
        (read_evr, EVL, "opens with EVRG"),
        (read_evr, EVR.format("20210823", "nan"), "line 10: a corner has no depth"),
        (read_evr, EVR.format("20210823", ""), "line 10.*not 3 points"),
        (read_evr, EVR.format("20210823", 9).replace("\n2\n", "\n999999999\n"), "cut short"),
    ],
)
def test_a_faulty_file_names_the_place(folder, reader, text, message):
    with pytest.raises(EchodropError, match=message):
        reader(saved(folder, text))


@given(points)
def test_what_is_written_is_read_back(folder, drawn):
    ticks, depth_m = map(np.array, zip(*drawn, strict=True))
    write_evl(folder / "a.evl", DepthLine(ticks * 100_000, depth_m, ticks % 4))
    region = DepthRegion("Böe 1", "", RegionType(len(drawn) % 5), ticks * 100_000, depth_m)
    write_evr(folder / "a.evr", [region] * 2)
    line, (_, again) = read_evl(folder / "a.evl"), read_evr(folder / "a.evr")
    assert again[:3] == region[:3] and (line.status == ticks % 4).all()
    for read in (line, again):
        assert (read.time_ns == ticks * 100_000).all()
        assert read.depth_m == pytest.approx(depth_m, abs=1e-6)


def test_corrupt_files_are_read_or_refused(exported_sv, folder):
    random, refused = np.random.default_rng(4), 0
    short = [SV_HEADER] + [",".join([*r.split(",")[:12], "2,-50,-60"]) for r in exported_sv[1:4]]
    texts = {
        read_evl: EVL.format("20210823", 30),
        read_evr: EVR.format("20210823", 9),
        echodrop.inspect: "\n".join(short),
    }
    for reader, text in texts.items():
        for _ in range(100):
            start = random.integers(len(text))
            junk = "".join(random.choice(list("0199 \n\0-.,e²x"), random.integers(4)))
            try:
                reader(saved(folder, text[:start] + junk + text[start + random.geometric(0.2) :]))
            except EchodropError as error:
                refused += "file.txt" in str(error)
    assert refused > 100
