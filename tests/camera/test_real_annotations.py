"""Real exports, against their authors' own tables and the figures published with them."""

import numpy as np
import pandas as pd
import pytest

import echodrop
from echodrop.camera import CameraSettings, load_counts, load_lengths, mark_unread, read_drops
from echodrop.tables import TableOptions
from tests.camera.exports import notes


def test_maxn_equals_the_checkem_authors_table(real):
    folder = real / "camera/em-swc-2023"
    ours = echodrop.camera_counts(
        folder, camera="forward", synonyms=folder / "expected/taxon_renames.csv"
    )
    ours = ours[ours["count"] > 0].set_index(["drop", "species"])["count"]
    theirs = pd.read_csv(folder / "expected/authors_maxn.csv", dtype={"sample": str})
    theirs = theirs[theirs["count"] > 0]
    short = theirs["genus"].replace("Unknown", np.nan).fillna(theirs["family"])
    names = short + " " + theirs["species"]
    found = ours.reindex(list(zip(theirs["sample"], names, strict=True)))
    assert found.tolist() == theirs["count"].tolist()
    assert (len(found), found.sum()) == (447, 4199)
    assert (len(ours), ours.sum()) == (
        447 + 15,
        5217,
    )  # the authors leave out the unidentified fish


def test_lengths_equal_the_checkem_authors_table(real):
    folder = real / "camera/em-swc-2023"
    ours = echodrop.camera_lengths(folder)["length_cm"] * 10
    theirs = pd.read_csv(folder / "expected/authors_lengths.csv")["length_mm"].dropna()
    assert (len(ours), round(ours.mean(), 3)) == (3151, 152.372)
    np.testing.assert_allclose(np.sort(ours), np.sort(theirs))


def test_lengths_from_pixels_equal_eventmeasures(real):
    folder = real / "camera/em-dampier-2015"
    ours = echodrop.camera_lengths(folder, retriangulate=True)
    theirs = pd.read_csv(next(folder.glob("*_Lengths.txt")), sep="\t")
    assert len(ours) == 3014
    np.testing.assert_allclose(ours["exported_length_cm"] * 10, theirs["Length"])
    np.testing.assert_allclose(ours["length_cm"] * 10, theirs["Length"], rtol=0.01)
    np.testing.assert_allclose(ours["range_m"] * 1000, theirs["Range"], rtol=0.01)
    assert np.median(np.abs(ours["ray_error_mm"] / theirs["RMS"] - 1)) < 0.01


def test_a_drop_that_the_metadata_calls_unsuccessful_is_missing(real):
    table = echodrop.camera_counts(real / "camera/em-dampier-2015", camera="forward")
    assert table["drop"].nunique() == 69
    assert set(table["drop"][table["count"].isna()]) == {"NCB1497"}
    assert "65 synchronisation marks" in notes(table)


def test_spreadsheet_totals_equal_the_sheets_own(real):
    for folder, pattern in (
        ("spreadsheet-ptcloates", "*_count.csv"),
        ("transects-2017", "*Count.csv"),
    ):
        path = next((real / "camera" / folder).glob(pattern))
        sheet = pd.read_csv(path).rename(columns=str.lower)
        assert echodrop.camera_counts(path, camera="forward")["count"].sum() == sheet["count"].sum()
    path = next((real / "camera/transects-2017").glob("*_Length.csv"))
    mean_mm = pd.read_csv(path)["Length"].mean()
    assert echodrop.camera_lengths(path)["length_cm"].mean() == pytest.approx(mean_mm / 10)


def test_spreadsheets_load_with_their_metadata_as_the_drops_table(real):
    folder = real / "camera/spreadsheet-ptcloates"
    mapping = TableOptions(columns={"drop": "opcode", "forward_ok": "successful_count"})
    drops = read_drops(next(folder.glob("*_metadata.csv")), options=mapping)
    mapping = TableOptions(columns={"drop": "opcode"}, constants={"camera": "forward"})
    counts = load_counts(next(folder.glob("*_count.csv")), drops=drops, options=mapping)
    assert (len(counts), len(load_lengths(folder, drops=drops))) == (802, 1582)
    assert not mark_unread(drops, counts)["down_ok"].any()


def test_sebastes_outlier_is_rejected_and_range_is_the_midpoints(real):
    table = echodrop.camera_lengths(real / "camera/sebastes/targets3.csv")
    assert len(table) == 1145
    assert [round(row["length_cm"]) for row in table.attrs["rejected"]] == [472]
    head, tail = np.array([-56.5845, 235.6880, -31.0915]), np.array([-63.5854, 226.1335, -35.2485])
    assert table["range_m"][0] == pytest.approx(np.linalg.norm(head + tail) / 200, abs=1e-5)


@pytest.mark.parametrize(
    ("command", "source", "expected"),
    [
        ("counts", "transects-2017", "2 drops"),
        ("counts", "sebastes", "97 drops"),
        ("counts", "viame", "4 drops"),
        ("lengths", "transects-2017", "61 fish"),
        ("lengths", "spreadsheet-ptcloates", "1,582 fish"),
        ("lengths", "sebastes/targets.csv", "312 fish"),
        ("lengths", "viame", "gives no lengths"),
    ],
)
def test_every_other_real_source_is_read(real, cli, tmp_path, command, source, expected):
    camera = ["--camera", "forward"] if command == "counts" else []
    ran = cli("camera", command, real / "camera" / source, *camera, "--out", tmp_path / "a.csv")
    assert (ran.status, expected in ran.out) == (0, True)
    assert (tmp_path / "a.provenance.json").is_file()


def test_hawaii_tables_load_through_a_mapping_and_their_faults_are_named(real):
    folder = real / "surveys/bfish"
    columns = {"drop": "DROP_CD", "latitude": "OBS_LAT", "longitude": "OBS_LON"}
    drops = read_drops(folder / "CAM_SAMPLE.csv", options=TableOptions(columns=columns))
    names = {"drop": "DROP_CD", "species": "SPECIES_CD"}
    options = TableOptions(
        columns=names,
        keep={"DATA_TYPE": ["MaxN", "too dark*"]},
        failed={"DATA_TYPE": ["too dark*"]},
    )
    source = {"forward": folder / "CAM_MAXN.csv"}
    with pytest.raises(echodrop.EchodropError, match="(?s)row 1854.*repeated_counts"):
        load_counts(source, drops=drops, options=options)
    settings = CameraSettings(repeated_counts="largest")
    with pytest.raises(echodrop.EchodropError, match="has annotations but no record"):
        load_counts(source, drops=drops, options=options, settings=settings)
    settings = CameraSettings(repeated_counts="largest", unrecorded_drops="leave_out")
    counts = load_counts(source, drops=drops, options=options, settings=settings)
    raw = pd.read_csv(folder / "CAM_MAXN.csv", encoding="cp1252")
    dark = raw["DROP_CD"][raw["DATA_TYPE"].str.contains("dark", na=False)]
    failed = mark_unread(drops, counts).query("~forward_ok")["drop"]
    assert set(failed) == set(dark) & set(drops["drop"])
    assert set(counts["metric"]) == {"maxn"}
    options = TableOptions(columns=names | {"length_cm": "MEAN_MM"})
    lengths = load_lengths(
        folder / "CAM_LENGTHS.csv", drops=drops, options=options, settings=settings
    )
    raw = pd.read_csv(folder / "CAM_LENGTHS.csv", encoding="cp1252")
    recorded = raw[raw["DROP_CD"].isin(drops["drop"])]
    assert lengths["length_cm"].mean() == pytest.approx(recorded["MEAN_MM"].mean() / 10)
