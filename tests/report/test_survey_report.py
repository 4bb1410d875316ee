"""The survey report, opened in a browser as its readers would."""

import re

import pytest

import echodrop
from echodrop.report.survey import write_survey_report
from tests.report.browser import chromium, visit
from tests.report.reports import HOSTILE, only_in, renamed, report_of, small_pass
from tests.survey.folders import SAMPLE, total

WIDTHS = (400, 1400)


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    return folder / "report.html", echodrop.run(SAMPLE / "survey.toml", out=folder)


def written(report, tmp_path):
    write_survey_report(report, tmp_path / "report.html")
    return tmp_path / "report.html"


def test_the_samples_report_opens_offline_and_whole(browser, sample):
    with visit(browser, sample[0]) as seen:
        assert [seen.cut_off(width) for width in WIDTHS] == [[], []]
        assert (seen.errors, seen.requests) == ([], [])
        assert seen.page.locator("img").count() == 8  # the sample's transects


def test_the_answer_and_its_gaps_come_first_and_match_the_tables(browser, sample):
    path, abundance = sample
    with visit(browser, path) as seen:
        headings = seen.page.locator("h2").all_inner_texts()
        cards = seen.page.locator(".card").all_inner_texts()
        text = seen.page.inner_text("body")
    assert headings[:3] == ["The estimate", "What needs attention", "By zone and region"]
    black = total(abundance).loc["Black Rockfish"]
    assert f"{round(black.biomass_t, -1):,.0f}" in cards[0]
    assert ["incomplete" in card for card in cards] == [False, False, True, True]
    assert f"{black.number:,.0f}" in text and f"± {black.number_sd:,.0f}" in text
    for note in abundance.attrs["notes"]:
        assert note.partition(": ")[2] in text
    assert re.search(r"with \d gaps? and \d warnings? in mind", text)
    assert not re.findall(r"[a-z)]\.[A-Z][a-z]+ ", text), "sentences have run together"


def test_printing_opens_the_folded_sections(browser, sample):
    with visit(browser, sample[0]) as seen:
        assert not seen.page.get_by_text("transects.csv").last.is_visible()
        seen.page.evaluate("window.dispatchEvent(new Event('beforeprint'))")
        seen.page.emulate_media(media="print")
        assert seen.page.get_by_text("transects.csv").last.is_visible()
        assert not seen.page.locator("nav").is_visible()


def test_names_stay_text_and_fit(browser, tmp_path):
    report = report_of(renamed(small_pass(species=4), HOSTILE), name="<script>alert(1)</script>")
    with visit(browser, written(report, tmp_path)) as seen:
        assert [seen.cut_off(width) for width in WIDTHS] == [[], []]
        text = seen.page.inner_text("body").replace("\u200b", "")
        assert seen.page.title() == "<script>alert(1)</script>"
        assert seen.page.locator("b", has_text=re.compile("^[xNrTD]$")).count() == 0
        assert (seen.errors, seen.requests) == ([], [])
    for name in ("<b>x</b>", "=1+1", HOSTILE["Species 3"]):
        assert name in text


def test_a_survey_across_180_degrees_with_a_partial_pass(browser, tmp_path):
    report = report_of(small_pass(), only_in(small_pass("2"), "North"), longitude=180.0)
    with visit(browser, written(report, tmp_path)) as seen:
        assert seen.cut_off(400) == [] and seen.errors == []
        text = seen.page.text_content("body")
    assert "Incomplete" in text and not re.search(r"\b(nan|inf|None)\b", text.split("Settings")[1])
    labels = [float(value) for value in re.findall(r"([\d.]+)°[EW]", text)]
    assert labels and min(labels) > 170
