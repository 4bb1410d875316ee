"""Reading a model's catches, indices and priors."""

import numpy as np
import pandas as pd
import pytest

import echodrop
from echodrop.assessment.production import variants
from echodrop.assessment.production.inputs import read_model
from echodrop.errors import EchodropError
from tests.assessment.stocks import DEEP7

PRIORS = DEEP7[DEEP7.index("[priors]") :]
CATCH = '[catch]\nfile = "catch.csv"\nunit = "kg"\n'
INDEX = '[[index]]\nname = "cpue"\nfile = "cpue.csv"\n'
RUN = '[[index]]\nname = "survey"\nabsolute = true\nruns = [{ folder = "run", year = 2005 }]\n'
TABLES = {
    "catch.csv": "year,catch\n" + "".join(f"{year},0.5\n" for year in range(2000, 2010)),
    "cpue.csv": "year,value,cv\n2003,4,0.2\n2001,5,0.1\n",
}


@pytest.fixture
def model(tmp_path):
    def write(text, tables=None):
        for name, content in (TABLES | (tables or {}) | {"model.toml": text + PRIORS}).items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(content, encoding="utf-8")
        return tmp_path / "model.toml"

    return write


def run_tables(*, complete=True, others=()):
    """A run's folder: 0.008 t of blue, three quarters of it over 31 cm."""
    keys = ["1,blue,combined,all", *others]
    layouts = {
        "abundance": ("zone,complete", [f"total,{complete}"]),
        "uncertainty": (
            "quantity,estimate,lower,upper,cv_sampling,cv_systematic",
            ["number,50,40,60,0.1,0.1", "biomass_t,0.008,0.004,0.016,0.3,0.2"],
        ),
        "b20": (
            "alternative,zone,biomass_t",
            ["mean,total,0.008", "low,total,0.01", "low,above,1"],
        ),
        "length_composition": (
            "length_cm,number,biomass_t,drops",
            ["30,20,0.004,9", "32,20,0.003,9", "36,10,0.001,9"],
        ),
    }
    return {
        f"run/{name}.csv": f"pass,species,scope,region,{head}\n"
        + "".join(f"{key},{row}\n" for key in keys for row in rows)
        for name, (head, rows) in layouts.items()
    }


def test_jabbas_real_tables(real, model):
    folder = (real / "surveys/jabba_deep7_2024").as_posix()
    stock = read_model(model(
        f'unit = "Mlb"\n[jabba]\ncatch = "{folder}/Total_catch.csv"\ncpue = "{folder}/CPUE.csv"\n'
        f'se = "{folder}/SE.csv"\n[catch]\nunit = "lb"\n[[index]]\nname = '
        '"FRS"\nextra_variance = true\n'
    )).stock  # fmt: skip
    fishery, survey = stock.indices
    assert (stock.years[0], stock.catch[0]) == (1949, pytest.approx(0.6609, abs=1e-4))  # Table 7
    assert survey.values == pytest.approx([7.173, 8.496, 5.0, 5.377, 5.556, 5.428, 4.804], abs=5e-4)
    assert survey.log_sd[0] == 0.165762004 and fishery.extra_variance and not survey.extra_variance
    assert stock.m.median == pytest.approx(0.806, abs=2e-3)  # Table 12


@pytest.mark.parametrize(("choice", "column"), [("", "total"), ('column = "onaga"\n', "onaga")])
def test_reported_catch_and_ratios_give_the_papers_total(published, model, choice, column):
    folder = published.as_posix()
    read = read_model(model(
        'unit = "Mlb"\n[catch]\nfile = '
        f'"{folder}/deep7_reported_catch_klb.csv"\nunit = "klb"\n{choice}'
        f'unreported_ratio = "{folder}/deep7_unreported_ratio.csv"\n{INDEX}'
    ))  # fmt: skip
    total = pd.read_csv(published / "deep7_total_catch_klb.csv")[column]
    assert read.stock.catch * 1000 == pytest.approx(total, rel=0.005)  # ratios have two decimals
    reported = pd.read_csv(published / "deep7_reported_catch_klb.csv")[column]
    assert 1 + read.unreported_ratio == pytest.approx(
        total[-5:].sum() / reported[-5:].sum(), rel=0.005
    )


def test_one_ratio_raises_every_year(model):
    ratios = {"ratio.csv": TABLES["catch.csv"].replace("catch", "ratio")}
    for ratio in ("0.5", '"ratio.csv"'):
        read = read_model(model(f"{CATCH}unreported_ratio = {ratio}\n{INDEX}", ratios))
        assert read.stock.catch == pytest.approx(0.75) and read.unreported_ratio == 0.5


def test_our_own_index_and_a_cameras_radius(model):
    table = "year,estimate,se,cv,total,total_se\n2001,2,0.2,0.1,6,1.2\n2002,,,,,\n"
    text = (
        '[[index]]\nname = "camera"\nfile = "index"\ncolumn = '
        '"total"\nabsolute = true\nunit = "lb"\n'
        "radius = { median = 30, cv = 0.5, minimum = 10, maximum = 60, assumed = 20 }\n"
    )
    read = read_model(model(CATCH + text, {"index/index.csv": table}))
    (index,) = read.stock.indices
    assert index.values == pytest.approx([6 * 0.45359237])
    assert index.log_sd == pytest.approx(np.sqrt(np.log(1.04)))
    assert index.catchability == pytest.approx((2.25, 2 * np.sqrt(np.log(1.25))))
    assert index.catchability_bounds == pytest.approx((0.25, 9))
    assert "gap: index.csv has no value for 2002." in map(str, read.notes)


def test_an_index_without_years_takes_the_one_given(model):
    text = INDEX + 'year = 2004\nabsolute = true\nunit = "kg"\ncatchability = {median=1, cv=0.1}\n'
    for table in ("year,estimate,cv\n,2,0.1\n", "estimate,cv\n2,0.1\n"):
        (index,) = read_model(model(CATCH + text, {"cpue.csv": table})).stock.indices
        assert (list(index.years), list(index.values)) == ([2004], [2])


def test_a_runs_systematic_error_goes_in_catchability_alone(model):
    stock = read_model(model(CATCH + RUN + "minimum_length_cm = 31\n", run_tables())).stock
    (index,) = stock.indices
    assert index.values == pytest.approx([6])  # kg
    assert index.log_sd == pytest.approx(np.sqrt(np.log(1.09)))
    assert index.catchability == pytest.approx((1, np.sqrt(np.log(1.04))))
    assert variants.sensitivities(stock, ["b20"])["b20 low"].indices[0].values == pytest.approx(
        [7.5]
    )


def test_yield_and_mortality_read_a_run(model, tmp_path):
    keys = (
        "linf_cm=50\nk_per_year=0.2\nweight_b=3\nnatural_mortality=0.1\nmaturity_cm=33\nentry_cm=31"
    )
    model("", run_tables() | {"life.toml": keys})
    table = echodrop.assess_yield(tmp_path / "life.toml", results=tmp_path / "run").set_index(
        "point"
    )
    assert table.loc["Gulland", ["yield_t", "yield_t_upper"]].tolist() == pytest.approx(
        [3e-4, 6e-4]
    )
    table = echodrop.assess_mortality(tmp_path / "life.toml", lengths=tmp_path / "run")
    assert table.estimate[0] == pytest.approx((10 * 31.5 + 20 * 33 + 10 * 37) / 40)


def test_an_incomplete_total_is_a_gap_when_allowed(model):
    read = read_model(model(CATCH + RUN + "allow_partial = true\n", run_tables(complete=False)))
    assert any(note.kind == "gap" and "incomplete" in note.text for note in read.notes)


def edited(name, old, new):
    return {name: TABLES[name].replace(old, new)}


JABBA = '[jabba]\ncatch = "catch.csv"\ncpue = "i.csv"\nse = "se.csv"\n'
PAIR = "year,a,b\n2001,1,1\n2002,1,1\n"


@pytest.mark.parametrize(
    ("text", "tables", "words"),
    [
        (CATCH + INDEX, edited("catch.csv", "2004,0.5\n", ""), "gap: no catch for 2004"),
        (CATCH + INDEX, edited("catch.csv", "2004,0.5", "2004,"), "row 6"),
        (CATCH + INDEX, edited("catch.csv", "2004,0.5", "2004,0"), "row 6: the catch in 2004 is 0"),
        (CATCH + INDEX, edited("catch.csv", "2004", "2003"), "already in row 5"),
        (CATCH + INDEX, edited("catch.csv", "0.5", "500"), "Give K in the catch's unit"),
        (CATCH + INDEX, edited("cpue.csv", "2003", "2013"), "2013, outside the catch years"),
        (CATCH + INDEX, edited("cpue.csv", ",4,", ",-4,"), "cpue.csv, row 2"),
        (CATCH + INDEX, edited("cpue.csv", "0.2", "0"), "cpue.csv, row 2"),
        (CATCH + INDEX, edited("cpue.csv", "0.2", ""), "row 2: 2003 needs a cv"),
        (CATCH + INDEX, edited("cpue.csv", "0.2", "20"), "20% as 0.2"),
        (CATCH + INDEX, edited("cpue.csv", "2003,4,0.2\n", ""), "relative index needs two"),
        (CATCH + INDEX + "year = 2001\n", {}, "one row and no year"),
        (CATCH + INDEX + 'column = "biomass_t"\nunit = "kg"\n', {}, "is in tonnes"),
        (CATCH + INDEX + INDEX, {}, "two indices are named"),
        (CATCH, {}, "at least one"),
        (CATCH + INDEX + "extra_varaince = true\n", {}, "extra_variance"),
        (CATCH + INDEX + "absolute = true\n", {}, "needs a prior"),
        (CATCH + INDEX + "absolute = true\ncatchability = {median=1, cv=0.1}\n", {}, "need units"),
        ('shape = "fox"\n' + CATCH + INDEX, {}, "remove bmsy_k"),
        ('[catch]\nfile = "catch.csv"\n' + RUN, run_tables(), r"Give unit in \[catch\]"),
        (CATCH + RUN, run_tables(complete=False), "incomplete"),
        (CATCH + RUN, run_tables(others=["2,blue,combined,all"]), "more than one pass"),
        (CATCH + RUN, run_tables(others=["1,black,combined,all"]), "more than one species"),
        (CATCH + RUN + 'species = "bleu"\n', run_tables(), "Known: blue"),
        (CATCH + INDEX.replace("cpue.csv", "run"), run_tables(), "In place of file"),
        (JABBA, {"i.csv": PAIR, "se.csv": PAIR.replace("a,b", "b,a")}, "by position"),
        (JABBA, {"i.csv": PAIR, "se.csv": PAIR.replace("2002,1", "2002,NA")}, "error.* in 2002"),
        (
            CATCH + 'unreported_ratio = "r.csv"\n' + INDEX,
            {"r.csv": "year,ratio\n2000,1\n"},
            "no ratio for 2001",
        ),
    ],
)
def test_bad_input_is_named(model, text, tables, words):
    with pytest.raises(EchodropError, match=words):
        read_model(model(text, tables))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--sensitivity", "prior"], 'Did you mean "priors"'),
        (["--sensitivity", "b20"], "read from runs"),
        (["--sensitivity", "indices"], "needs two"),
        (["--sensitivity", "catch"], "has none"),
        (["--retrospective", 1000], "at most 5"),
        (["--draws", 10**9], "10 to 10,000"),
        (["--seed", -1], "negative"),
    ],
)
def test_bad_options_are_refused_before_any_fit(cli, model, tmp_path, options, words):
    ran = cli("assess", "production", model(CATCH + INDEX), *options, "--out", tmp_path / "out")
    assert ran.status == 2 and words in ran.err


def test_without_numpyro_the_command_says_how_to_install_it(cli, model, tmp_path, monkeypatch):
    import sys

    monkeypatch.setitem(sys.modules, "numpyro", None)
    ran = cli("assess", "production", model(CATCH + INDEX), "--out", tmp_path / "out")
    assert ran.status == 2 and 'pip install ".[assessment]"' in ran.err
