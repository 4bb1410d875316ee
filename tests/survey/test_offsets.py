"""A log in the wrong zone, against a simulated sounder that is never off, so has pings anyway."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import echodrop
from echodrop import EchodropError
from echodrop.survey.checks import boats
from echodrop.survey.course import Course, Spells
from tests.survey.cruises import START_S, Helm
from tests.survey.folders import said
from tests.survey.test_check import survey  # noqa: F401

HELM = Helm().ladder(40)


@pytest.fixture
def check(survey, monkeypatch):  # noqa: F811
    survey.replace("survey.toml", "*.dt4", "*T1.dt4")
    survey.save("drops.csv", survey.table("drops.csv").assign(**{"pass": "1", "time": ""}))

    def call(log, outline=None):
        monkeypatch.setattr(boats, "outline_files", lambda *_: [outline or HELM.outline()])
        survey.save("transects.csv", log)
        return echodrop.check(survey.toml)

    call.survey = survey
    return call


@pytest.mark.parametrize(("hours", "zone"), [(-7, "UTC-7"), (1, "UTC+1"), (5.5, "UTC+5:30")])
def test_the_zone_is_named(check, hours, zone):
    with pytest.raises(EchodropError) as refusal:
        check(HELM.log(hours))
    assert f'set time_zone = "{zone}"' in str(refusal.value)


def test_a_zone_that_is_an_hour_out_is_corrected(check):
    check.survey.replace("survey.toml", "name =", 'time_zone = "PST"\nname =')
    with pytest.raises(EchodropError, match='1 h earlier, 40 of 40.*time_zone = "UTC-7"'):
        check(HELM.log(-7))


def test_a_zone_in_the_cells_cannot_be_cured_by_the_setting(check):
    log = HELM.log(-7)
    log[["start", "end"]] = log[["start", "end"]].astype(str) + "Z"
    with pytest.raises(EchodropError, match="7 h later.*the zone that the table gives"):
        check(log)


def test_gps_time_shows_when_it_is_the_sounder_that_is_local(check):
    outline = replace(HELM.outline(), clock_ahead_of_gps_s=-7 * 3600 + 3)
    with pytest.raises(EchodropError, match="sounder's clock.*clock_offset_s = 25200 under"):
        check(HELM.log(7), outline)


def test_one_day_in_local_time_is_found(check):
    other = Helm(1, START_S + 86_400).ladder(40)
    ours, theirs = HELM.outline(), other.outline()
    both = replace(
        ours, channels=ours.channels + theirs.channels, track=np.vstack([ours.track, theirs.track])
    )
    late = other.log(-2).assign(transect=lambda t: "U" + t["transect"])
    with pytest.raises(EchodropError, match=r"fit UT1 \(row 42\).*seem to be in UTC-2"):
        check(pd.concat([HELM.log(), late]), both)


def test_a_true_log_passes_and_a_turn_in_it_is_a_warning(check):
    log = HELM.log()
    log.loc[2, "end"] = log.loc[3, "end"]
    result = check(log.drop(index=3))
    assert "turns back or circles during T3 (row 4)," in said(result, "warning")
    assert "of the pinging time is on no transect" in said(result, "assumption")


def test_crooked_transects_are_not_refused_for_fitting_a_transit(check):
    helm = Helm()
    for _ in range(10):
        start_s = helm.go(0, 150)[0]
        helm.lines.append((start_s, helm.go(120, 150)[1]))
    helm.go(90, 20_000)
    assert "do not fit" not in said(check(helm.log(), helm.outline()), "warning")


def test_a_watch_that_is_minutes_out_is_a_warning(check):
    assert "about 6 min earlier, 40 of 40" in said(check(HELM.log(0.1)), "warning")


def test_a_pass_that_misses_every_ping_stays_a_gap(check):
    other = Helm(1, START_S + 30 * 86_400).ladder(5)
    ours, theirs = HELM.outline(), other.outline()
    both = replace(
        ours, channels=ours.channels + theirs.channels, track=np.vstack([ours.track, theirs.track])
    )
    result = check(pd.concat([HELM.log(), other.log(-7).assign(**{"pass": "2"})]), both)
    assert "no pings at 38 kHz on T1 (row 42)" in said(result, "gap")
    assert "7 h later, 5 of 5" in said(result, "warning")


def test_drops_in_another_zone_are_a_warning(check):
    drops = check.survey.table("drops.csv")
    time_s = np.resize(HELM.stops, len(drops))
    drops["latitude"], drops["longitude"] = Course.of([HELM.outline()]).place(time_s)
    check.survey.save("drops.csv", drops.assign(time=pd.to_datetime(time_s - 7200, unit="s")))
    assert 'time_zone = "UTC-2" under [mapping.drops]' in said(check(HELM.log()), "warning")


def test_spells_agree_with_counting_seconds():
    rng = np.random.default_rng(0)
    for count in range(12):
        spans = np.cumsum(rng.integers([0, 1], [200, 30], (count, 2)), axis=1)
        busy = np.zeros(300)
        for start, end in spans:
            busy[start:end] = 1
        asked = np.sort(rng.integers(0, 300, (20, 2)))
        expected = [busy[start:end].sum() for start, end in asked]
        np.testing.assert_allclose(Spells([spans]).within_s(*asked.T), expected, atol=1e-9)
