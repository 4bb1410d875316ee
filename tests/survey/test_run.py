"""`run` on the simulated sample survey, and on altered copies of it."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import echodrop
from echodrop import EchodropError, EchodropWarning
from echodrop.survey.units import unit_notes
from tests.survey.folders import MEASURES, SAMPLE, Folder, said, total


@pytest.mark.parametrize(("zone", "tolerance"), [("above", 0.1), ("within", 0.25)])
def test_sample_is_near_its_simulated_truth(clean, zone, tolerance):
    # One seed, so twice the tolerance that the benchmark holds over many.
    truth = pd.read_csv(SAMPLE / "truth.csv").query("`pass` == 1 and zone == @zone")
    assert total(clean, zone)["number"].sum() == pytest.approx(truth["number"].sum(), rel=tolerance)


def test_a_pass_over_one_region_is_incomplete(clean):
    assert total(clean)["complete"].all()
    assert not total(clean, pass_="2")["complete"].any()
    assert clean.query("`pass` == '2' and region == 'South'")["number"].isna().all()


def test_one_pass_alone_equals_its_rows_of_the_whole(clean):
    alone = Folder(SAMPLE).run(pass_=2)
    assert_frame_equal(alone, clean[clean["pass"] == "2"].reset_index(drop=True))


def test_b20_scales_only_the_integrated_components():
    by_b20 = [Folder(SAMPLE).analyse(b20=b20).stacked("densities") for b20 in (-67.7, "mean")]
    sums = [table.groupby("component")["density_per_m2"].sum() for table in by_b20]
    # Closed form: 10 ** ((68.3775 - 67.7) / 10).
    expected = {"above_schools": 1.16883, "within": 1.16883, "above_singles": 1, "background": 1}
    assert (sums[1] / sums[0]).to_dict() == pytest.approx(expected, rel=1e-5)


def test_unit_backscatter_is_the_distance_weighted_mean_of_its_pings():
    evidence = Folder(SAMPLE).analyse().evidence
    pings, unit = evidence.sounding.pings, evidence.units.iloc[0]
    own = pings.query("frequency_khz == 38 and valid and @unit.start <= time < @unit.end")
    expected = np.average(own["nasc_above"].astype(float), weights=own["distance_m"])
    assert unit["nasc_above"] == pytest.approx(expected, rel=1e-6)
    assert unit["distance_m"] == pytest.approx(80, rel=0.03)  # The simulated stretch.


def test_stretches_of_one_stratum_make_one_unit(survey, clean):
    table = survey.table("transects.csv")
    middle = (pd.Timestamp(table.loc[0, "start"]) + pd.Timedelta(seconds=13)).isoformat()
    halves = pd.DataFrame([table.loc[0].to_dict() | {key: middle} for key in ("start", "end")])
    survey.save("transects.csv", pd.concat([table[1:], halves]))
    assert_frame_equal(total(survey.run())[MEASURES], total(clean)[MEASURES])


def test_either_frequency_can_be_integrated(survey, clean):
    survey.replace("survey.toml", "integrate_khz = 38", "integrate_khz = 200")
    survey.replace("survey.toml", "count_khz = 201", "count_khz = 38")
    swapped = total(survey.run(), "above")["number"].sum()
    assert swapped == pytest.approx(total(clean, "above")["number"].sum(), rel=0.15)


def test_local_times_and_a_clock_offset_move_nothing(survey, clean):
    for name, columns in (("transects.csv", ["start", "end"]), ("drops.csv", ["time"])):
        table = survey.table(name)
        for column in columns:
            local = pd.to_datetime(table[column]) + pd.Timedelta(hours=-7, seconds=90)
            table[column] = local.dt.strftime("%Y-%m-%d %H:%M:%S")
        survey.save(name, table)
    survey.replace("survey.toml", "name =", 'time_zone = "America/Los_Angeles"\nname =')
    survey.replace("survey.toml", "[acoustics]", "[acoustics]\nclock_offset_s = 90")
    assert_frame_equal(survey.run()[MEASURES], clean[MEASURES])


def test_a_transect_with_no_pings_is_a_gap_and_not_a_zero(survey, clean):
    survey.append("transects.csv", "T99,1,2021-08-10T03:00:00Z,2021-08-10T03:10:00Z,North,rock")
    with pytest.warns(EchodropWarning, match="no pings.*T99"):
        result = survey.run()
    assert_frame_equal(result[MEASURES], clean[MEASURES])


def test_a_recording_present_twice_counts_once(survey, clean):
    (survey.path / "raw" / "copy.dt4").write_bytes(survey.raw[0].read_bytes())
    assert_frame_equal(survey.run()[MEASURES], clean[MEASURES])


def test_one_unreadable_file_leaves_no_row_complete(survey, clean):
    (survey.path / "raw" / "broken.dt4").write_bytes(b"not a sounder file" * 20)
    result = survey.run()
    assert_frame_equal(result[MEASURES], clean[MEASURES])
    assert not result["complete"].any()
    assert result["gap"].str.contains("broken.dt4").all()
    assert "broken.dt4" in said(result, "gap")
    assert not any(row["complete"] for row in result.attrs["uncertainty"])


def test_damage_marks_only_the_pass_that_it_touches(survey):
    content = bytearray(survey.raw[-1].read_bytes())
    content[300_000:330_000] = bytes(30_000)
    survey.raw[-1].write_bytes(content)
    result = survey.run()
    assert total(result)["complete"].all()
    assert not result.query("`pass` == '2'")["complete"].any()


def test_without_a_counting_channel_singles_are_missing(survey):
    survey.replace("survey.toml", "count_khz = 201", "count_khz = 120")
    survey.append("survey.toml", "120 = -70")
    analysis = survey.analyse()
    singles = analysis.stacked("densities").query("component == 'above_singles'")
    assert singles["density_per_m2"].isna().all()
    assert not total(analysis.stacked("abundance"))["complete"].any()


def test_a_counting_channel_that_covers_part_of_a_transect_is_reported():
    units = Folder(SAMPLE).analyse(pass_="1").evidence.units
    units.loc[0, "singles_distance_m"] /= 2
    (note,) = unit_notes(units, integrate_khz=38, count_khz=201)
    assert note.kind == "warning" and "single fish" in note.text and "T1 (rock)" in note.text
    assert units["pinged_share"].to_numpy() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("name", "row", "column", "value", "words"),
    [
        ("transects.csv", 0, "region", "Nroth", ["row 2", "Nroth", 'Did you mean "North"']),
        ("transects.csv", 0, "end", "2021-08-10T14:00:00Z", ["row 2", "T1", "ends"]),
        ("transects.csv", 2, "start", "2021-08-10T15:00:10Z", ["row 4", "T2", "T1"]),
        ("strata.csv", 0, "area_m2", "0", ["row 2", "area_m2"]),
        ("strata.csv", 0, "region", "East", ["North", "rock", "no area"]),
        ("drops.csv", 1, "drop", "D1a", ["row 3", "D1a"]),
        ("drops.csv", 0, "height_m", "0", ["row 2", "height_m"]),
        ("drops.csv", 0, "pass", "3", ["row 2", '"3"']),
        ("counts.csv", 0, "count", "-1", ["row 2", "-1"]),
        ("counts.csv", 0, "drop", "D77", ["D77"]),
    ],
)
def test_a_bad_cell_gets_one_message_and_no_output(survey, cli, name, row, column, value, words):
    survey.set(name, row, column, value)
    ran = cli("run", survey.toml, "--out", survey.path / "out")
    assert ran.status == 2
    assert all(word in ran.err for word in [name, *words]), ran.err
    assert not (survey.path / "out").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("integrate_khz", "integrate_kz", 'Did you mean "integrate_khz"'),
        ("201 = -71.9", "201 = 71.9", "Did you mean -71.9"),
        ('38 = "mean"', '38 = "Hwang 2016"', "Hwang 2015"),
        ('38 = "mean"', 'low = "mean"', "not a frequency"),
        ("201 = -71.9", "201 = -71.9\n200 = -70", "within 2%"),
        ("raw/*.dt4", "raw/*.raw", "no file matches"),
        ("strata.csv", "areas.csv", "areas.csv"),
        ("name =", "format_version = 2\nname =", "upgrade"),
        ("name =", 'time_zone = "Oregon"\nname =', "America/Los_Angeles"),
        ("[acoustics]", '[acoustics]\nchannels = ["port"]', "no sounder file has"),
        ("[acoustics]", "[acoustics]\nclock_offset_s = -1e6", "(?i)no ping"),
    ],
)
def test_a_bad_survey_file_names_the_cause(survey, old, new, message):
    survey.replace("survey.toml", old, new)
    with pytest.raises(EchodropError, match=message):
        survey.run()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pass_": "3"}, "Known: 1, 2"),
        ({"covariance": "none"}, "cauchy-schwarz"),
        ({"b20": 68.4}, "negative"),
        ({"workers": 0}, "1 or more"),
    ],
)
def test_a_bad_option_names_the_choices(options, message):
    with pytest.raises(EchodropError, match=message):
        Folder(SAMPLE).run(**options)


def test_two_boats_at_once_keep_their_own_pings(tmp_path):
    truth = echodrop.simulate(
        tmp_path / "two", format="ek60", boats=2, transects=4, transect_length_m=120
    )
    survey = Folder(tmp_path / "two")
    analysis = survey.analyse()
    assert analysis.evidence.units["distance_m"].to_numpy() == pytest.approx(60, rel=0.05)
    above = truth[(truth["pass"].astype(str) == "1") & (truth["zone"] == "above")]["number"].sum()
    found = total(analysis.stacked("abundance"), "above")["number"].sum()
    assert found == pytest.approx(above, rel=0.15)

    survey.save("transects.csv", survey.table("transects.csv").drop(columns="platform"))
    with pytest.raises(EchodropError, match="Add a `platform` column"):
        survey.run()


def test_maxn_of_known_frames_needs_no_down_frames_column(survey):
    survey.save("drops.csv", survey.table("drops.csv").drop(columns="down_frames"))
    survey.save("counts.csv", survey.table("counts.csv").assign(metric="maxn", frames=20))
    assert "MaxN" in said(survey.run(pass_=1), "warning")
