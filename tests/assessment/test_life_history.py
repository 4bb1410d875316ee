"""Priors, yield and mortality, against the papers and against brute-force cohorts."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import echodrop
from echodrop.assessment import mortality, per_recruit
from echodrop.assessment.equilibrium import equilibrium_msy
from echodrop.assessment.life_history import LifeHistory
from tests.assessment.folders import write_index

# Opakapaka: Syslo et al. (2024) Table 2; Ault et al. (2018) Table 6; and Polovina's chapter,
# with the K and t0 that it does not print.
SYSLO = dict(linf_cm=67.5, k_per_year=0.24, t0_years=-0.3, weight_a=1.75e-5, weight_b=2.99,
             max_age_years=40, maturity_cm=40.7, entry_cm=36, steepness=0.76)  # fmt: skip
AULT = dict(linf_cm=67.5, k_per_year=0.242, t0_years=-0.29, weight_a=2.31e-5, weight_b=2.928,
            max_age_years=43, natural_mortality=0.0695, entry_cm=37.05)  # fmt: skip
POLOVINA = dict(linf_cm=78, k_per_year=0.146, t0_years=-1.67, weight_b=3, natural_mortality=0.25,
                maturity_age_years=3.25, entry_age_years=1.8)  # fmt: skip


@pytest.fixture
def life(tmp_path):
    def write(keys, file="life.toml", **changes):
        lines = [f"{k} = {v}" for k, v in (keys | changes).items() if v is not None]
        (tmp_path / file).write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / file

    return write


def estimates(table):
    return table.set_index(["quantity", "method"]).estimate


def test_equilibrium_model_gives_opakapakas_priors(cli, life, tmp_path):
    ran = cli("assess", "priors", life(SYSLO), "--out", tmp_path / "out")
    table = pd.read_csv(tmp_path / "out/priors.csv", index_col=0)
    # An independent recomputation gave 0.311 and 0.095; the paper has 0.315 and 0.096.
    assert table.estimate[["bmsy_k", "r"]].tolist() == pytest.approx([0.311, 0.095], abs=5e-4)
    assert table["median"][["bmsy_k", "r"]].tolist() == pytest.approx([0.315, 0.096], rel=0.03)
    assert table.cv["natural_mortality"] == pytest.approx(0.2, abs=0.01)
    assert "bmsy_k = { median = 0.31" in ran.out and (tmp_path / "out/priors.png").is_file()


def test_a_steeper_stock_is_more_productive_and_peaks_lower():
    table = equilibrium_msy(
        LifeHistory(**SYSLO), np.full(4, 0.135), np.array([0.21, 0.4, 0.7, 0.9])
    )
    assert table.H_MSY.is_monotonic_increasing and table.bmsy_k.is_monotonic_decreasing
    assert table.bmsy_k[0] == pytest.approx(0.5, abs=0.01)  # the limit as h falls to 0.2


def test_a_complex_is_mixed_by_its_shares_of_the_catch(life):
    fixed = dict(natural_mortality_cv=0, steepness_sd=0)
    files = [
        life(SYSLO, "a.toml", catch_share=3, natural_mortality=0.1, **fixed),
        life(SYSLO, "b.toml", catch_share=1, natural_mortality=0.2, **fixed),
    ]
    table = echodrop.assess_priors(files).set_index("parameter")
    assert table.at["natural_mortality", "median"] == pytest.approx(0.1**0.75 * 0.2**0.25)
    with pytest.raises(echodrop.EchodropError, match="c.toml: add catch_share"):
        echodrop.assess_priors([files[0], life(SYSLO, "c.toml")])


@pytest.mark.parametrize(("age", "ratio"), [(1.8, 0.096), (4, 0.273)])
def test_polovinas_spawning_ratios(life, age, ratio):
    table = echodrop.assess_yield(life(POLOVINA, entry_age_years=age), f=0.5)
    assert table.spawning_ratio[0] == pytest.approx(ratio, abs=5e-4)  # printed as 10% and 28%


def test_polovinas_rule_of_thumb_and_recruitment_arithmetic():
    cohort = per_recruit.PerRecruit(1, k=0.1, b=3, mortality=0.4, maturity_cm=0.5, recruit_cm=0.4)
    assert cohort.spawning_ratio(0.4, 0.4) == pytest.approx(0.185, abs=5e-4)
    s, _ = per_recruit.recruitment_variability(None, catch_cv=0.23, catch_z=0.5)
    spread = per_recruit.variable_recruitment(0.1, 0.75, s)
    found = [s, spread["spawning_cv"], spread["spawning_ratio_lower90"]]
    assert found == pytest.approx([0.488, 0.282, 0.061], abs=5e-4)


@given(st.floats(0.03, 1), st.floats(0.3, 20), st.floats(0, 10), st.floats(0.1, 0.9),
       st.floats(0.1, 0.9), st.floats(2.5, 3.5))  # fmt: skip
def test_biomass_is_the_integral_over_age(k, m_over_k, f, entry, above, b):
    m = m_over_k * k
    start, enters, counted = (-np.log1p(-x) / k for x in (0.1, entry, above))

    def weight(t):
        return np.exp(-m * (t - start) - f * max(t - enters, 0)) * (1 - np.exp(-k * t)) ** b

    middle = max(enters, counted)
    spans = (counted, middle), (middle, middle + 40 / (m + f))
    expected = sum(quad(weight, *span, epsabs=0)[0] for span in spans)
    cohort = per_recruit.PerRecruit(1, k, b, m, maturity_cm=0.5, recruit_cm=0.1)
    assert cohort.biomass_above(above, f, entry) == pytest.approx(expected, rel=1e-6, abs=0)


def test_reference_points_and_yield_from_a_survey(cli, life, tmp_path):
    path = life(SYSLO, entry_cm=25, natural_mortality=0.2)
    ran = cli("assess", "yield", path, "--f", 0.3, "--biomass-t", 100, "--survey-f", 0.3,
              "--recruitment-cv", 0.5, "--out", tmp_path / "out")  # fmt: skip
    assert ran.status == 0 and (tmp_path / "out/yield.png").is_file()
    table = pd.read_csv(tmp_path / "out/yield.csv", index_col=0)
    assert table.yield_t["given F"] == pytest.approx(30)  # a steady stock yields F times itself
    assert table.spawning_ratio[["F40%", "F20%"]].tolist() == pytest.approx([0.4, 0.2])
    age, f = np.arange(0.005, 80, 0.01), np.arange(0, 0.6, 0.001)
    weight = (1 - (1 - 25 / 67.5) * np.exp(-0.24 * age)) ** 2.99
    curve = f * (np.exp(-np.outer(0.2 + f, age)) @ weight)
    slope = np.gradient(curve, edge_order=2)
    expected = [f[np.argmax(slope < 0.1 * slope[0])], f[curve.argmax()]]
    assert table.f[["F0.1", "Fmax"]].tolist() == pytest.approx(expected, abs=1.5e-3)
    mean_g = 1.75e-2 * (40.7**2.99 + 67.5**2.99) / 2
    assert table.yield_over_b0[["Gulland", "Pauly"]].tolist() == pytest.approx(
        [0.1, 2.3 * mean_g**-0.26]
    )


def test_there_is_no_fmax_when_fish_enter_past_the_cohorts_peak(life):
    table = echodrop.assess_yield(
        life(SYSLO, entry_cm=60)
    )  # the peak is at b / (b + M/K) = 56.8 cm
    assert np.isnan(table.set_index("point").f["Fmax"])
    assert any("no Fmax" in note for note in table.attrs["notes"])


@pytest.mark.parametrize(
    ("mean_cm", "z", "table_8", "within"),
    [(50.0, 0.3270, (703_031, 1_623_999, 281_713), 0.02),
     (56.6, 0.1339, (1_951_837, 6_874_297, 321_886), 0.06)],
)  # fmt: skip
def test_aults_table_8(life, mean_cm, z, table_8, within):
    # The paper takes its weight formula, which is in kg, to give lb. So its lb go in as kg.
    found = estimates(
        echodrop.assess_mortality(life(AULT), mean_length_cm=mean_cm, catch_t=417.945)
    )
    assert found["Z", "Ehrhardt-Ault"] == pytest.approx(z, abs=5e-5)
    assert found["M", "five-percent"] == pytest.approx(0.0697, abs=5e-5)
    stock = found[["abundance", "biomass_t", "recruits"]].to_numpy() * [1, 1000, 1]
    assert stock == pytest.approx(table_8, rel=within)


@given(st.floats(0.05, 0.6), st.floats(0.02, 2), st.floats(3, 80))
def test_ehrhardt_ault_recovers_the_z_of_a_truncated_cohort(k, z, years):
    numbers = quad(lambda t: np.exp(-z * t), 0, years)[0]
    mean_cm = quad(lambda t: np.exp(-z * t) * (60 - 35 * np.exp(-k * t)), 0, years)[0] / numbers
    found = mortality.ehrhardt_ault_z(mean_cm, entry_cm=25, linf_cm=60, k=k, years=years)
    assert found == pytest.approx(z, rel=1e-5)


@pytest.mark.parametrize("form", ["fish", "centres", "edges"])
def test_a_simulated_composition_gives_its_z_and_linf(life, tmp_path, form):
    ages = np.random.default_rng(1).exponential(1 / 0.35, 40_000)
    length_cm = 67.5 - 37.5 * np.exp(-0.242 * ages)
    if form == "fish":
        table = pd.DataFrame({"length_mm": (10 * length_cm[:8000]).round()})
    else:
        classes = pd.Series(length_cm // 1 + (0.5 if form == "centres" else 0), name="length_cm")
        table = classes.value_counts().rename("number").reset_index()
    table.to_csv(tmp_path / "lengths.csv", index=False)
    table = echodrop.assess_mortality(
        life(AULT), lengths=tmp_path / "lengths.csv", bin_cm=1 if form == "edges" else None,
        sample_size=500, catch_t=10, out=tmp_path / "out",
    )  # fmt: skip
    found = estimates(table)
    assert found["Z"].tolist() == pytest.approx([0.35, 0.35], rel=0.03)
    assert found["linf_cm", "Wetherall"] == pytest.approx(67.5, rel=0.01)
    assert found["Z/K", "Wetherall"] == pytest.approx(0.35 / 0.242, rel=0.05)
    limited = table.dropna()
    assert len(limited) >= 6 and limited.estimate.between(limited.lower, limited.upper).all()
    fitted = pd.read_csv(tmp_path / "out/cohort_lengths.csv")
    assert fitted.predicted.to_numpy() == pytest.approx(fitted.observed, abs=0.01)


def test_an_indexs_lengths_are_shares_in_classes(life, tmp_path):
    index = write_index(tmp_path / "index")
    with (index / "length_composition.csv").open("a") as file:
        file.write("2021,40,0.25,9,50,1\n2021,50,0.75,9,50,1\n")
    table = echodrop.assess_mortality(life(AULT), lengths=index, year=2021)
    assert estimates(table)["mean_length_cm", "above entry"] == pytest.approx(48)  # of the centres
    assert any("9 independent fish" in note for note in table.attrs["notes"])
    with pytest.raises(echodrop.EchodropError, match="more than one year: 2019, 2021"):
        echodrop.assess_mortality(life(AULT), lengths=index)


def test_a_composition_with_unknown_amounts_is_not_silently_taken_for_fish(life, tmp_path):
    (tmp_path / "lengths.csv").write_text("length_cm,fish_seen\n40,90\n50,9\n60,1\n")
    with pytest.warns(echodrop.EchodropWarning, match="each row is one fish"):
        echodrop.assess_mortality(life(AULT), lengths=tmp_path / "lengths.csv")


@pytest.mark.parametrize(
    ("command", "changes", "options", "words"),
    [
        ("mortality", {}, ["--mean-length-cm", 30], "No Z can give a mean length of 30 cm"),
        ("mortality", {}, ["--mean-length-cm", 66], "No Z can give a mean length of 66 cm"),
        ("mortality", {}, ["--mean-length-cm", "nan"], "must be positive"),
        ("mortality", {}, ["--mean-length-cm", 60, "--catch-t", 5], "no more than M"),
        ("mortality", {}, ["--mean-length-cm", 50, "--bin-cm", 1], "only go with --lengths"),
        ("mortality", {"max_age_years": 2}, ["--mean-length-cm", 50], "fish reach only"),
        ("mortality", {}, [], "either --lengths or --mean-length-cm"),
        ("yield", {"entry_cm": 70}, [], "must be less than linf_cm"),
        ("yield", {"entry_age_years": 3}, [], "not both"),
        ("yield", {"weight_a": 0.0175}, [], "kg = a * cm^b"),
        ("yield", {"max_age_years": None}, [], "add natural_mortality or max_age_years"),
        ("yield", {}, ["--catch-cv", 0.2], "both --catch-cv and --catch-z"),
        ("yield", {}, ["--survey-f", 0.2], "only go with --biomass-t"),
        ("yield", {}, ["--f", -1], "--f is -1"),
        ("priors", {"steepness": None}, [], "add steepness"),
        ("priors", {"entry_95_cm": 30}, [], "must exceed 36"),
        ("priors", {"linf": 60}, [], "linf_cm"),
    ],
)
def test_bad_input_is_named(cli, life, tmp_path, command, changes, options, words):
    ran = cli("assess", command, life(SYSLO, **changes), *options, "--out", tmp_path / "out")
    assert ran.status == 2 and words in ran.err
    assert not (tmp_path / "out").exists()
