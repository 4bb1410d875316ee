"""Expected values are worked by hand from tests.assessment.folders: se = sqrt(ln(1 + CV²))."""

import difflib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from echodrop import EchodropError, export_ss3
from echodrop.assessment.handoff.series import Lengths
from echodrop.assessment.handoff.ss3 import shares_in_bins
from echodrop.assessment.handoff.ss3_file import read_data_file
from echodrop.assessment.mortality import Composition
from tests.assessment.folders import SMALL_MODEL, write_index, write_results

pytestmark = pytest.mark.filterwarnings("ignore::echodrop.EchodropWarning")


@pytest.fixture
def results(tmp_path):
    return write_results(tmp_path / "results")


@pytest.fixture
def model(tmp_path):
    (tmp_path / "data.ss").write_text(SMALL_MODEL)
    return tmp_path / "data.ss"


def numbers(line):
    return [float(word) for word in line.partition("#")[0].split()]


def changes(old, new):
    """The rows of numbers that went, and those that came."""
    lines = [path.read_bytes().decode("latin-1").splitlines(True) for path in (old, new)]
    diff = list(difflib.unified_diff(*lines, n=0))[2:]
    return ([numbers(line[1:]) for line in diff if line[0] == sign] for sign in "-+")


def said(table):
    return "\n".join(table.attrs["notes"])


def test_oregons_model_changes_in_two_rows_alone(real, results, tmp_path, cli):
    data, out = real / "surveys/ss3_oregon_2023/data_echo.ss_new", tmp_path / "new.ss"
    ran = cli("export", "ss3", results, "--fleet", 6, "--into", data, "--out", out)
    assert ran.status == 0
    assert "The error is total" in ran.out
    gone, (index, lengths) = changes(data, out)
    assert gone == [[2021, 6, 6, 13045.6, 0.45]]
    assert index == pytest.approx([2021, 6, 6, 1200, 0.472381], abs=1e-6)
    shares = np.zeros(56)
    shares[[0, 10, 11, 27]] = 0.05, 0.5, 0.35, 0.1  # bins of 10, 30, 32 and 64 cm
    assert lengths == pytest.approx([2021, 6, 6, 0, 0, 12, *shares])
    assert len(lengths) == 62
    export_ss3(results, fleet="acoustic_visual", into=out, out=tmp_path / "again.ss")
    assert (tmp_path / "again.ss").read_bytes() == out.read_bytes()


def test_the_model_gives_the_unit_the_bins_and_the_place(results, model, tmp_path):
    table = export_ss3(results, fleet="Camera", into=model, out=tmp_path / "new.ss")
    gone, (index, lengths) = changes(model, tmp_path / "new.ss")
    assert gone == [[2021, 7, 3, 0, 0, 99], [1, 2, 3]]
    assert index == pytest.approx([2021, 7, 3, 2000, 0.472381], abs=1e-6)
    # The edge at 30.5 cm halves the class of 30.
    assert lengths == pytest.approx([2021, 7, 3, 0, 0, 12, 0.15, 0.75, 0.1])
    years = [row.values[0] for row in read_data_file(tmp_path / "new.ss").index.rows]
    assert years == [2018, -2021, 2021, 2022, 2021]
    assert "keeps its index for 2018, 2022" in said(table)
    assert "15% of the fish are outside" in said(table)


def test_a_normal_fleet_gets_its_error_in_tonnes(results, model):
    assert export_ss3(results, fleet=2, into=model)["se"].item() == pytest.approx(600)


@pytest.mark.parametrize(
    ("error", "se"),
    [("total", 0.472381), ("sampling", 0.293560), ("se", 0.198042), ("sd", 0.703346)],
)
def test_each_error_is_named_and_only_sampling_has_a_prior(results, tmp_path, error, se):
    export_ss3(results, fleet=4, error=error, out=tmp_path / "rows.ss")
    text = (tmp_path / "rows.ss").read_text()
    index, lengths = filter(None, map(numbers, text.splitlines()))
    assert index == pytest.approx([2021, 8, 4, 1200, se], abs=1e-6)
    assert sum(lengths[6:]) == pytest.approx(1)
    assert f"error={error}" in text
    assert ("0 0.385253 6" in text) == (error == "sampling")


@pytest.mark.parametrize(
    ("codec", "end"), [("utf-8", "\r\n"), ("cp1252", "\n"), ("utf-8-sig", "\n"), ("utf-16", "\r\n")]
)
def test_every_other_byte_is_kept(results, model, tmp_path, codec, end):
    text = SMALL_MODEL.replace("# start", "# début").rstrip().replace("\n", end)
    model.write_bytes(text.encode(codec))
    export_ss3(results, fleet=3, into=model, out=tmp_path / "new.ss", lengths=False)
    lines = (tmp_path / "new.ss").read_bytes().decode(codec).splitlines(True)
    (ours,) = (line for line in lines if "echodrop" in line)
    assert ours.endswith(f"combined{end}")
    assert "".join(lines).replace(ours, "") == text


@pytest.mark.parametrize("name", ["a # b", "=1+1", "<b>x</b>", "two\n2020 1 1 1 1"])
def test_a_species_name_adds_no_number_to_the_model(tmp_path, model, name):
    results = write_results(tmp_path / "results", [name])
    export_ss3(results, fleet=3, into=model, out=tmp_path / "new.ss")
    assert [len(row) for row in list(changes(model, tmp_path / "new.ss"))[1]] == [5, 9]
    assert " ".join(name.split()) in (tmp_path / "new.ss").read_text()


def test_a_series_is_warned_against_shared_and_mixed_errors(results, model, tmp_path):
    first = tmp_path / "first.ss"
    export_ss3(results, fleet=2, into=model, out=first)
    assert "belong in catchability" in said(export_ss3(results, fleet=2, into=first, year=2020))
    mixed = export_ss3(results, fleet=2, into=first, year=2020, error="sampling")
    assert "mixes --error sampling with total" in said(mixed)


def test_an_index_gives_its_estimated_years(model, tmp_path):
    index = write_index(tmp_path / "index")
    table = export_ss3(index, fleet=3, into=model, out=tmp_path / "new.ss")
    _, came = changes(model, tmp_path / "new.ss")
    assert came[0] == pytest.approx([2019, 7, 3, 4, 0.246221], abs=1e-6)
    assert came[1] == pytest.approx([2021, 7, 3, 5, 0.099751], abs=1e-6)
    assert came[2:] == [[2019, 7, 3, 0, 0, 7, 0.25, 0.75, 0]]
    assert "for 2020, so they are left out" in said(table)
    assert "keeps its earlier length rows for 2021" in said(table)
    with pytest.raises(EchodropError, match="cannot be given in thousands"):
        export_ss3(index, fleet=3, into=model, column="biomass_t")


def test_an_incomplete_total_needs_leave(tmp_path):
    results = write_results(tmp_path / "results", complete=False)
    with pytest.raises(EchodropError, match=r"no units in South.*--allow-partial"):
        export_ss3(results, fleet=1)
    export_ss3(results, fleet=1, allow_partial=True, out=tmp_path / "rows.ss")
    assert "INCOMPLETE" in (tmp_path / "rows.ss").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"species": None}, "more than one species: Black, Blue"),
        ({"species": "Blak"}, 'Did you mean "Black"'),
        ({"pass_": 2}, 'no pass "2"'),
        ({"scope": "polled"}, "no scope"),
        ({"error": "cv"}, "Known: sampling, sd, se, total"),
        ({"fleet": 9}, "1 Hook, 2 Bycatch, 3 Camera"),
        ({"fleet": "Camera", "into": None}, "Give its number"),
        ({"unit": "t"}, "takes thousands, not t"),
        ({"unit": "lb"}, "takes t or thousands"),
        ({"year": 1990}, "runs from 2000 to 2022"),
        ({"month": 13}, "not a month"),
        ({"column": "estimate"}, "for an index's folder"),
    ],
)
def test_bad_choices_are_named_and_write_nothing(tmp_path, model, options, message):
    results = write_results(tmp_path / "results", ["Black", "Blue"])
    options = {"species": "Black", "fleet": 3, "into": model} | options
    with pytest.raises(EchodropError, match=message):
        export_ss3(results, out=tmp_path / "new.ss", **options)
    assert not (tmp_path / "new.ss").exists()


def test_bad_results_are_named(tmp_path, results):
    with pytest.raises(EchodropError, match="neither abundance"):
        export_ss3(tmp_path, fleet=1)
    with pytest.raises(EchodropError, match="no log-scale error"):
        export_ss3(write_results(tmp_path / "empty", biomass_t=0), fleet=1)
    (results / "uncertainty.csv").write_bytes((tmp_path / "empty/uncertainty.csv").read_bytes())
    with pytest.raises(EchodropError, match="no single, positive biomass"):
        export_ss3(results, fleet=1)
    (results / "uncertainty.csv").unlink()
    with pytest.raises(EchodropError, match="Use --error se"):
        export_ss3(results, fleet=1)


def test_no_input_is_replaced(results, model):
    for out in (model, results / "uncertainty.csv"):
        with pytest.raises(EchodropError, match="would replace the input"):
            export_ss3(results, fleet=3, into=model, out=out)
    assert model.read_text() == SMALL_MODEL


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n999\n", "\n", "ends before its closing 999"),
        ("2018 7 3 11 0.1", "2018 7 3 11", "should have 5 values"),
        ("20 30.5 40", "20 40 30", "do not rise"),
        ("2018 7 3 11 0.1\n-2021 7 3 12 0.1\n2022 7", "2018 -7 3 11 0.1\n2022 -7", "super-period"),
        ("3 0 0 0\n", "3 30 0 0\n", "index units 30"),
    ],
)
def test_a_model_in_doubt_is_refused(results, model, old, new, message):
    model.write_text(SMALL_MODEL.replace(old, new))
    with pytest.raises(EchodropError, match=message):
        export_ss3(results, fleet=3, into=model, month=7)


@given(st.integers(0, len(SMALL_MODEL) - 3))
def test_a_model_cut_short_is_always_refused(tmp_path_factory, size):
    path = tmp_path_factory.getbasetemp() / "cut.ss"
    path.write_text(SMALL_MODEL[:size])
    with pytest.raises(EchodropError):
        read_data_file(path)


@given(st.lists(st.integers(0, 90), min_size=1), st.sets(st.integers(5, 70), min_size=1))
def test_binning_agrees_with_a_histogram(fish_cm, edges):
    lower_cm, counts = np.unique(fish_cm, return_counts=True)
    bins_cm = np.array(sorted(edges), float)
    expected = np.histogram(fish_cm, [-1, *bins_cm[1:], 100])[0] / len(fish_cm)
    lengths = Lengths(Composition(lower_cm, 1.0, counts), 1)
    assert shares_in_bins(lengths, bins_cm) == pytest.approx(expected, abs=1e-9)
