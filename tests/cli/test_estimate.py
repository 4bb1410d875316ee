"""`estimate`, as a user runs it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import echodrop
from echodrop.cli.abundance import show_abundance
from echodrop.estimation import UncertaintySettings, uncertainty
from echodrop.tables import write_csv
from tests.estimation.surveys import survey
from tests.estimation.tiny import run

HEADER = "pass,species,region,habitat,unit,component,density_per_m2\n"


@pytest.fixture
def files(tmp_path):
    rows = "1,[b]=1+1,NA,rock,007,within,0.1\n1,[b]=1+1,NA,rock,7,within,0.3\n"
    (tmp_path / "d.csv").write_text(HEADER + rows, encoding="utf-8")
    (tmp_path / "s.csv").write_text("region,habitat,area_km2\nNA,Rock,2\n", encoding="utf-8")
    return tmp_path / "d.csv", tmp_path / "s.csv"


@pytest.mark.parametrize("pool_background", [False, True])
def test_a_runs_densities_give_its_abundance_exactly(tmp_path, pool_background):
    data = survey(transects=14, drops=20, species=3).data
    units = data.units[data.units["region"] != "Central"].assign(singles_distance_m=50.0)
    units.loc[units.index[:2], ["sa_within", "singles_per_m2"]] = np.nan
    data = replace(data, units=units, length_weight=data.length_weight[:2])
    rules = {"covariance": "empirical", "weighting": "length"}
    result = run(data, composition="stratum", pool_background=pool_background, **rules)
    write_csv(result.densities, tmp_path / "d.csv")
    write_csv(data.strata, tmp_path / "s.csv")
    again = echodrop.estimate(tmp_path / "d.csv", strata=tmp_path / "s.csv", **rules)
    pd.testing.assert_frame_equal(again, result.abundance, check_exact=True)


def test_the_command_prints_marks_and_writes(cli, files, tmp_path):
    ran = cli("estimate", files[0], "--strata", files[1], "--out", tmp_path / "out")
    assert ran.status == 0
    for text in ("[b]=1+1, pass 1", "400,000", "200,000", "total *", "gap: ", "give its densities"):
        assert text in ran.out
    assert pd.read_csv(tmp_path / "out" / "abundance.csv")["number"].max() == pytest.approx(4e5)
    assert (tmp_path / "out" / "provenance-estimate.json").exists()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,A,NA,rock,T,within,-1\n", "row 2"),
        ("1,A,NA,sand,T,within,1\n", 'd.csv, row 2: the stratum "NA/sand" has no area'),
        ("1,A,NA,rock,T,within,1\n1,a,NA,rock,T,within,2\n", "d.csv, row 3: a second"),
        ("", "d.csv"),
    ],
)
def test_a_mistake_writes_nothing(cli, files, tmp_path, rows, message):
    files[0].write_text(HEADER + rows, encoding="utf-8")
    ran = cli("estimate", files[0], "--strata", files[1], "--out", tmp_path / "out")
    assert ran.status == 2 and message in ran.err and not (tmp_path / "out").exists()


def test_the_table_fits_a_terminal_at_oregons_size(capsys):
    result = run(survey().data, "mean")
    show_abundance(result.abundance, uncertainty(result, UncertaintySettings(replicates=100)).table)
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= 80 and "95% interval" in out and "*" not in out
