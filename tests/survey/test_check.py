"""`check` on the simulated sample, with one known mistake or several."""

import pandas as pd
import pytest

import echodrop
from echodrop import EchodropError
from echodrop.survey import outline
from echodrop.survey.batch import Machine
from echodrop.survey.checks.slips import is_slip, slip_pairs
from echodrop.survey.run import open_survey
from tests.survey.exported import exported_survey
from tests.survey.folders import SAMPLE, Folder, said


@pytest.fixture
def survey(tmp_path):
    """The sample's tables to alter, beside its own raw files, which are outlined only once."""
    for path in [*SAMPLE.glob("*.csv"), SAMPLE / "survey.toml"]:
        (tmp_path / path.name).write_bytes(path.read_bytes())
    folder = Folder(tmp_path)
    folder.replace("survey.toml", "raw/*", f"{SAMPLE.as_posix()}/raw/*")
    return folder


def errors(survey):
    with pytest.raises(EchodropError) as refusal:
        echodrop.check(survey.toml)
    return str(refusal.value)


def change(survey, name, **columns):
    survey.save(name, survey.table(name).assign(**columns))


def test_the_sample_has_only_its_true_gaps():
    table = echodrop.check(SAMPLE / "survey.toml")
    doubts = [n for n in table.attrs["notes"] if not n.startswith("assumption") and "DT4" not in n]
    assert len(doubts) == 2
    assert "D4d the down camera failed" in doubts[0]
    assert "Pass 2 has no transect or drop in South" in doubts[1]
    # Counted by eye from the sample's tables.
    assert table["transects"].tolist() == [3, 2, 3, 2, 2, 2, 0, 0]
    assert table["down_drops"].tolist() == [5, 2, 5, 2, 2, 4, 0, 0]


def test_a_file_is_opened_once_until_it_changes(survey, monkeypatch):
    opened, real = [], outline.open_recording
    copy = survey.path / "T1.dt4"
    copy.write_bytes(Folder(SAMPLE).raw[0].read_bytes())
    survey.replace("survey.toml", "files = [", 'files = ["T1.dt4", ')
    echodrop.check(survey.toml)
    monkeypatch.setattr(outline, "open_recording", lambda p: opened.append(p.name) or real(p))
    survey.replace("survey.toml", "[acoustics]", "[acoustics]\nclock_offset_s = 1")
    open_survey(survey.toml, Machine())
    assert opened == []
    copy.write_bytes(copy.read_bytes()[:-5000])
    assert "T1.dt4 is cut short" in said(echodrop.check(survey.toml), "warning")
    assert opened == ["T1.dt4"]


def test_a_bad_cell_in_each_table_hides_nothing(survey):
    survey.set("transects.csv", 0, "start", "soon")
    survey.set("transects.csv", 3, "region", "Nroth")
    survey.set("drops.csv", 0, "height_m", "tall")
    survey.set("drops.csv", 1, "latitude", "-45.39889")
    survey.set("counts.csv", 0, "count", "many")
    survey.set("lengths.csv", 0, "length_cm", "-3")
    survey.set("length_weight.csv", 0, "a", "0.025")
    survey.replace("survey.toml", "integrate_khz = 38", "integrate_khz = 200\nchannels = 'port'")
    found = errors(survey)
    causes = ["soon", "Nroth", "tall", "latitude has the wrong sign", "many", "-3", "grams", "port"]
    assert [cause for cause in causes if cause not in found] == []
    assert len(found.splitlines()) == len(causes)


def test_ambiguous_dates_give_no_false_clue(survey):
    table = survey.table("transects.csv")[:10]
    survey.save("transects.csv", table.replace("2021-08-10T", "10/08/2021 ", regex=True))
    found = errors(survey)
    assert "date_order" in found
    assert "ping" not in found


def in_minutes(angles):
    return angles.astype(float).map(lambda angle: int(angle) + 0.6 * (angle - int(angle)))


@pytest.mark.parametrize(
    ("name", "columns", "words"),
    [
        (
            "drops.csv",
            {key: lambda t, key=key: in_minutes(t[key]) for key in ("latitude", "longitude")},
            "degrees and minutes",
        ),
        ("strata.csv", {"area_m2": lambda t: t["area_m2"].astype(int) / 1e4}, "area_ha"),
        ("transects.csv", {"pass": lambda t: t["pass"].mask(t.index == 0, "1.0")}, 'slip for "1"'),
        (
            "counts.csv",
            {"species": lambda t: t["species"].mask(t.index == 2, "Black Rokcfish")},
            '"Black Rokcfish" (counts: drop D1a) looks like a slip for "Black Rockfish"',
        ),
    ],
)
def test_what_would_give_a_wrong_number_is_an_error(survey, name, columns, words):
    change(survey, name, **columns)
    assert words in errors(survey)


def test_doubts_are_warnings_and_absent_data_are_gaps(survey):
    log = survey.table("transects.csv")
    log.loc[4, ["start", "end"]] = "2021-08-10T02:03:00Z", "2021-08-10T02:05:00Z"
    log.loc[13, "transect"] = "T08"
    survey.save("transects.csv", log.drop(index=1))
    change(survey, "drops.csv", height_m=lambda t: t["height_m"].astype(float) / 0.3048)
    survey.set("drops.csv", 0, "latitude", "45.5")
    survey.set("drops.csv", 1, "pass", "2")
    survey.set("drops.csv", 3, "region", "South")
    survey.save("drops.csv", survey.table("drops.csv").drop(columns="down_frames"))
    survey.save("length_weight.csv", survey.table("length_weight.csv")[:1])
    survey.replace("survey.toml", "count_khz = 201", "count_khz = 120")
    survey.append("survey.toml", "120 = -70")
    result = echodrop.check(survey.toml)
    expected = {
        "gap": [
            "no pings at 38 kHz on T3 (row 5)",
            "Pass 1 has only one transect with pings in North/sand",
            "No biomass for Deacon Rockfish",
            "split-beam channel at 120 kHz",
        ],
        "warning": [
            "all of simulated_T3.dt4",
            'transect "T8" (row 13) and "T08" (row 14)',
            "as in height_ft",
            "D1a (row 2, 11.1 km)",  # A tenth of a degree of latitude.
            "D1b (row 3): made during another pass",
            "D2a (row 5): beside a transect of another region",
            "has no down_frames",
        ],
    }
    assert [t for kind in expected for t in expected[kind] if t not in said(result, kind)] == []


def test_two_species_that_are_spelt_alike_can_be_vouched_for(survey):
    survey.append("counts.csv", "D1a,down,Blank Rockfish,1,sum")
    survey.append("synonyms.csv", "name,species\nBlank Rockfish,Blank Rockfish")
    survey.append("survey.toml", '[camera]\nsynonyms = "synonyms.csv"')
    assert "slip" not in said(echodrop.check(survey.toml), "warning")


def test_one_pass_can_be_run_before_the_next_is_measured(survey):
    lengths = survey.table("lengths.csv")
    survey.save("lengths.csv", lengths[lengths["drop"] < "D7"])
    assert "Pass 2: Black Rockfish has forward counts but no lengths" in errors(survey)
    assert survey.run(pass_=1)["number"].notna().all()


@pytest.mark.parametrize(
    ("one", "other", "slip"),
    [
        ("Black Rockfish", "Black Rockfsh", True),
        ("Black Rockfish", "black_rockfish", True),
        ("Lingcod", "Ling cod", True),
        ("rock", "rokc", True),
        ("North", "South", False),
        ("Black Rockfish", "Blue Rockfish", False),
        ("Sebastes sp1", "Sebastes sp2", False),
        ("Sebastes sp", "Sebastes spp", False),
        ("Reef A", "Reef B", False),
        ("1-11", "11-1", False),
        ("<30 m", ">30 m", False),
    ],
)
def test_slips(one, other, slip):
    assert is_slip(one, other) == is_slip(other, one) == slip
    assert len(list(slip_pairs([one, other]))) == slip


def test_real_species_are_not_taken_for_slips(real):
    table = pd.read_csv(real / "camera/em-swc-2023/expected/authors_maxn.csv")
    names = set(table["genus"] + " " + table["species"])
    assert len(names) > 50
    assert list(slip_pairs(names)) == []


def test_a_map_gives_the_strata_the_same_units():
    tabled, mapped = (echodrop.check(SAMPLE / f"survey{end}.toml") for end in ("", "_mapped"))
    keys = ["pass", "region", "habitat", "transects", "down_drops"]
    assert sorted(mapped[keys].values.tolist()) == sorted(tabled[keys].values.tolist())
    assert said(mapped, "warning") == said(tabled, "warning")


def test_exports_are_checked_as_raw_files_are(tmp_path):
    small = {"transect_length_m": 60, "ping_spacing_m": 2, "depth_m": 12}
    survey = exported_survey(tmp_path / "survey", transects=4, **small)
    assert echodrop.check(survey.toml)["transects"].tolist() == [2, 2, 2, 2, 2, 2, 0, 0]
    log = survey.table("transects.csv")
    survey.save("transects.csv", log.replace(r"T15:(.*)Z", r" 08:\1", regex=True))
    survey.replace("drops.csv", ",-124.", ",124.")
    found = errors(survey)
    assert 'time_zone = "UTC-7"' in found
    assert "longitude has the wrong sign" in found
