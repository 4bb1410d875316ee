"""Expected values are worked by hand from tests.assessment.folders."""

import pandas as pd
import pytest

from echodrop import EchodropError, export_jabba
from tests.assessment.folders import write_index, write_results

pytestmark = pytest.mark.filterwarnings("ignore::echodrop.EchodropWarning")


@pytest.fixture
def results(tmp_path):
    return write_results(tmp_path / "results")


def lines(path):
    return path.read_text(encoding="utf-8").splitlines()


def test_the_deep7_tables_gain_a_column_and_keep_every_cell(real, results, tmp_path, cli):
    source, out = real / "surveys/jabba_deep7_2024", tmp_path / "jabba"
    ran = cli("export", "jabba", results, "--into", source, "--unit", "Mlb", "--out", out)
    assert ran.status == 0
    for name, value in {"CPUE.csv": 1200 / 453.59237, "SE.csv": 0.4723807}.items():
        kept, added = zip(*(line.rsplit(",", 1) for line in lines(out / name)), strict=True)
        assert list(kept) == lines(source / name)
        assert added[0] == "Black"
        assert float(added[-3]) == pytest.approx(value)
        assert added.count("NA") == 74
    assert (out / "Total_catch.csv").read_bytes() == (source / "Total_catch.csv").read_bytes()
    with pytest.raises(EchodropError, match="unit that the table does not state"):
        export_jabba(results, into=source, name="BFISH")
    with pytest.raises(EchodropError, match="would replace the input"):
        export_jabba(results, into=out, out=out, unit="Mlb")


def test_years_are_added_and_replaced_with_na_between(results, tmp_path):
    out = tmp_path / "jabba"
    export_jabba(results, out=out, error="sampling")
    for biomass_t in (500, 900):
        later = write_results(tmp_path / "later", biomass_t=biomass_t)
        export_jabba(later, out=out, year=2023, error="sampling")
    assert lines(out / "CPUE.csv") == ["Year,Black", "2021,1200", "2022,NA", "2023,900"]
    assert pd.read_csv(out / "SE.csv")["Black"][2] == pytest.approx(0.293560, abs=1e-6)
    assert list(pd.read_csv(out / "exported.csv")["ln_q_sd"]) == pytest.approx([0.3852532] * 2)
    mixed = export_jabba(results, into=out, year=2022)
    assert any("counted twice" in note for note in mixed.attrs["notes"])
    with pytest.raises(EchodropError, match="is in t, and this would add lb"):
        export_jabba(results, out=out, year=2022, unit="lb")


def test_an_index_takes_its_folders_name_and_the_catchs_years(tmp_path):
    index, out = write_index(tmp_path / "camera"), tmp_path / "jabba"
    out.mkdir()
    (out / "catch.csv").write_text("Year,Catch\n2018,1\n2019,1\n2020,1\n2021,1\n")
    export_jabba(index, out=out)
    export_jabba(index, out=out, column="biomass_t", unit="kg", year=2021)
    assert lines(out / "CPUE.csv") == [
        "Year,camera,camera_biomass_t", "2018,NA,NA", "2019,4,NA", "2020,NA,NA", "2021,5,1000000"
    ]  # fmt: skip
    assert pd.read_csv(out / "SE.csv")["camera"][1] == pytest.approx(0.246221, abs=1e-6)
    with pytest.raises(EchodropError, match="Leave out --species"):
        export_jabba(index, species="Black")
    with pytest.raises(EchodropError, match="Known: biomass_t, estimate"):
        export_jabba(index, column="se")


@pytest.mark.parametrize(("name", "cell"), [("=1+1", "'=1+1"), ("a # b",) * 2, ("a,b", '"a,b"')])
def test_a_species_name_stays_text_and_is_found_again(tmp_path, name, cell):
    results = write_results(tmp_path / "results", [name])
    for year in (2021, 2022):
        export_jabba(results, out=tmp_path / "jabba", year=year)
    assert lines(tmp_path / "jabba/CPUE.csv") == [f"Year,{cell}", "2021,1200", "2022,1200"]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"cpue.csv": "Year,a\n2000,1"}, "one index table and one SE table"),
        ({"cpue.csv": "Year,a,b\n2000,1,1", "se.csv": "Year,b,a\n2000,1,1"}, "by position"),
        ({"cpue.csv": "a,Year\n1,2000", "se.csv": "a,Year\n1,2000"}, "needs the year first"),
        ({"cpue.csv": "Year,a\n21,1", "se.csv": "Year,a\n21,1"}, "Check --year"),
    ],
)
def test_tables_in_doubt_are_left_alone(results, tmp_path, files, message):
    (out := tmp_path / "jabba").mkdir()
    for name, text in files.items():
        (out / name).write_text(text)
    with pytest.raises(EchodropError, match=message):
        export_jabba(results, out=out)
    assert {path.name: path.read_text() for path in out.iterdir()} == files
