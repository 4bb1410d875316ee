"""Other people's answers: R's survey package, Ault et al. (2018) and Smith et al. (2021)."""

import numpy as np
import pandas as pd
import pytest

from echodrop import index_survey

# Ault's Tables 1 and 5: units in the frame and sampled, mean [lb] and the variance of that mean.
AULT = {
    "HB_H_S": (4777, 141, 4.9466, 2.2245),
    "SB_A_S": (1863, 14, 4.0690, 8.0369),
    "HB_L_M": (2688, 47, 0.5559, 0.1485),
    "HB_H_M": (2412, 112, 0.3689, 0.0299),
    "HB_L_S": (4562, 65, 0.3680, 0.1335),
    "SB_A_M": (1449, 16, 0, 0),
    "SB_A_D": (1591, 21, 0, 0),
    "HB_L_D": (3801, 54, 0, 0),
    "HB_H_D": (2749, 61, 0, 0),
}
T_PER_LB = 0.45359237e-3
# Smith's Tables 6B and 7, with the heads of catch and effort put right.
SMITH = pd.DataFrame(
    [
        (2007, 282, 276, 140, 698, 1.984, 0.264, 0.133, 0.923),
        (2008, 244, 165, 90, 499, 2.333, 0.335, 0.144, 0.998),
        (2009, 256, 145, 32, 433, 2.047, 0.289, 0.141, 0.979),
        (2010, 597, 176, 31, 804, 1.763, 0.173, 0.098, 0.682),
        (2011, 725, 543, 163, 1431, 1.898, 0.164, 0.087, 0.602),
        (2012, 1867, 1269, 502, 3638, 1.844, 0.320, 0.174, 1.206),
        (2013, 718, 437, 37, 1192, 1.682, 0.260, 0.154, 1.072),
        (2014, 706, 308, 153, 1167, 1.650, 0.205, 0.124, 0.864),
        (2015, 1311, 658, 282, 2251, 1.690, 0.278, 0.164, 1.142),
        (2016, 816, 527, 133, 1476, 1.723, 0.310, 0.180, 1.251),
        (2017, 345, 323, 101, 769, 1.707, 0.262, 0.153, 1.066),
        (2018, 170, 149, 65, 384, 2.094, 0.366, 0.175, 1.215),
    ],
    columns=["year", "D1", "D2", "D3", "n", "effort", "catch", "cpue", "relative"],
)


def from_r(real, files, name, mapping, strata, **options):
    """One of R's tables, unedited."""
    path = files(strata={"stratum": list(strata), "units": list(strata.values())})["strata"]
    (toml := path.with_name("mapping.toml")).write_text(f"[samples]\n{mapping}")
    samples = real / "surveys" / "r_survey" / f"{name}.csv"
    return index_survey(samples, strata=path, mapping=toml, **options).iloc[0]


def test_apistrat(real, files):
    table = real, files, "apistrat", 'columns.stratum = "stype"', {"E": 4421, "M": 1018, "H": 755}
    row = from_r(*table, value="enroll")
    assert (row.total, row.total_se, row.n) == pytest.approx((3_687_178, 114_642, 200), abs=0.5)
    row = from_r(*table, value="api00")
    assert (round(row.estimate, 2), round(row.se, 4), row.df) == (662.29, 9.4089, 197)


@pytest.mark.parametrize("variance", ["smith", "combined"])
def test_apiclus1(real, files, variance):
    schools = pd.read_csv(real / "surveys" / "r_survey" / "apiclus1.csv")
    samples = schools.rename(columns={"dnum": "unit"}).assign(stratum="all", one=1)
    paths = files(samples=samples, strata={"stratum": ["all"], "units": [757]})
    row = index_survey(**paths, value="api00", effort="one", variance=variance).iloc[0]
    assert (round(row.estimate, 2), round(row.se, 3), row.n) == (644.17, 23.542, 15)


def test_fpc(real, files):
    row = from_r(real, files, "fpc", 'columns.stratum = "stratid"', {1: 15, 2: 12}, value="x")
    assert (round(row.estimate, 4), round(row.se, 3)) == (5.4481, 0.616)
    assert row.upper - row.estimate == pytest.approx(2.4469 * row.se, rel=1e-4)  # t table, 6 df


@pytest.fixture
def ault(files):
    """Samples that have each stratum's printed mean and variance: one high, and the rest alike."""
    rows = []
    for name, (units, n, mean, variance) in AULT.items():
        se = np.sqrt(variance / (1 - n / units))
        rows += [(name, mean + (n - 1) * se)] + [(name, max(mean - se, 0))] * (n - 1)
    samples = pd.DataFrame(rows, columns=["stratum", "biomass_lb"])
    strata = {"stratum": list(AULT), "units": [row[0] for row in AULT.values()]}
    return files(samples=samples, strata=strata) | {"value": "biomass_lb", "cell_area_m2": 250_000}


def test_ault_tables_5_and_9(ault):
    row = index_survey(**ault, radius_m=20.2).iloc[0]
    assert (row.estimate, row.se, row.n) == pytest.approx((1.3623, 0.3512, 531), abs=1e-4)
    # The radius is printed to three figures: 0.05 in 20.2 m is 0.5% of the area.
    pounds = row.biomass_t / T_PER_LB, row.biomass_t_se / T_PER_LB
    assert pounds == pytest.approx((6_874_297, 1_772_091), rel=0.005)


@pytest.mark.parametrize(("pounds", "radius_m"), [(1_623_999, 41.6), (6_874_297, 20.2)])
def test_ault_table_8_radii(ault, pounds, radius_m):
    implied = index_survey(**ault, known_biomass_t=pounds * T_PER_LB).radius_m[0]
    assert round(implied, 1) == radius_m
    row = index_survey(**ault, radius_m=implied).iloc[0]
    assert row.biomass_t / T_PER_LB == pytest.approx(pounds)
    assert row.biomass_t_se / row.biomass_t == pytest.approx(1_772_091 / 6_874_297, rel=2e-4)


def test_smith_tables_6_and_7(files, tmp_path):
    cells = SMITH.melt(["year", "catch", "effort"], ["D1", "D2", "D3"], "stratum", "size")
    strata = {"stratum": ["D1", "D2", "D3"], "units": [380_354, 153_908, 139_171]}
    paths = files(samples=cells.loc[cells.index.repeat(cells["size"])], strata=strata)
    index = index_survey(**paths, value="catch", effort="effort", out=tmp_path / "out")
    assert index.n.tolist() == SMITH.n.tolist() and (index.df == SMITH.n - 3).all()
    weights = pd.read_csv(tmp_path / "out" / "by_stratum.csv").weight[:3]
    assert weights.round(4).tolist() == [0.5648, 0.2285, 0.2067]
    # Mean catch is printed to 0.0005 and effort is over 1.65, and the answers are rounded too.
    np.testing.assert_allclose(index.estimate, SMITH.cpue, atol=0.0005 + 0.0005 / 1.65)
    np.testing.assert_allclose(index.relative, SMITH.relative, atol=0.0005 + 0.0005 / 1.65 / 0.144)


def test_smith_table_4_brings_large_hooks_to_medium(files):
    samples = {"stratum": "a", "gear": ["C_MED", "C_LRG"], "catch": [0.222, 0.287], "hours": 1}
    gears = {"gear": ["C_MED", "C_LRG"], "factor": [1, 1.293]}
    paths = files(samples=samples, strata={"stratum": ["a"], "units": [99]}, gears=gears)
    assert round(index_survey(**paths, value="catch", effort="hours").estimate[0], 3) == 0.222
