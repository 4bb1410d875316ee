"""From a folder of simulated raw files and a careless deck log to the sample's own result."""

import re
import shutil

import pandas as pd
from pandas.testing import assert_frame_equal

from echodrop.survey import starter
from tests.survey.folders import MEASURES, SAMPLE, Folder


def local(times, form):
    return (pd.to_datetime(times) - pd.Timedelta(hours=7)).dt.strftime(form)


def cruise_folder(path):
    """The team's own file names and headers, and five mistakes."""
    shutil.copytree(SAMPLE / "raw", path / "sounder" / "leg 1")
    sample, cruise = Folder(SAMPLE), Folder(path)
    lines, drops = sample.table("transects.csv"), sample.table("drops.csv")
    log = pd.DataFrame(
        {
            "Line": lines["transect"],
            "Pass": lines["pass"],
            "Date": local(lines["start"], "%m/%d/%Y"),
            "Start": local(lines["start"], "%H:%M:%S"),  # 1: local time, and no word of it
            "Stop": local(lines["end"], "%H:%M:%S"),
            "Region": lines["region"],
            "Habitat": lines["habitat"],
        }
    )
    log.loc[4, "Stop"] = "08:42:00"  # 2: for 08:24:00
    log.loc[7, "Habitat"] = "snad"  # 3
    drops = drops.rename(columns={"drop": "Station"})
    drops["time"] = local(drops["time"], "%m/%d/%Y %H:%M")
    drops.loc[8, "longitude"] = drops.loc[8, "longitude"].lstrip("-")  # 4
    for name, table in (("deck log.csv", log), ("caméra drops.csv", drops)):
        cruise.save(name, table)
    strata = sample.table("strata.csv")
    cruise.save("areas.csv", strata.assign(area_m2=strata["area_m2"].astype(float) / 1e6))  # 5
    with pd.ExcelWriter(path / "video.xlsx") as book:
        for name in ("counts", "lengths", "length_weight"):
            pd.read_csv(SAMPLE / f"{name}.csv").to_excel(book, sheet_name=name, index=False)
    return cruise


def test_the_messages_alone_lead_to_the_right_result(tmp_path, cli, clean, monkeypatch):
    monkeypatch.setattr(starter, "draw", lambda *_: None)  # The map has its own test.
    cruise = cruise_folder(tmp_path / "Croisière 2021")
    assert f'Next: echodrop check "{cruise.toml}"' in cli("init", cruise.path).out

    first = cli("check", cruise.toml)
    errors = [line for line in first.err.splitlines() if line.startswith("error:")]
    expected = [
        r'deck log.csv, row 7: transect "T4" starts .* before "T3" \(row 6\) ends',
        r'deck log.csv, row 9: habitat "snad" .* Did you mean "sand"',
        r'deck log.csv: No ping falls .* 7 h later.* set time_zone = "UTC-7" at the top',
        r"drops.csv: D4b \(row 10\).* the longitude has the wrong sign",
        r"areas.csv: the area of North/rock \(row 2, 1.2 m2\).* as in area_km2",
    ]
    assert first.status == 2
    assert all(re.search(pattern, first.err) for pattern in expected), first.err
    assert len(errors) <= len(expected) + 1  # T3 runs over both of T4's rows.
    assert "no [down_camera]" in first.out

    cruise.replace("deck log.csv", "08:42:00", "08:24:00")
    cruise.replace("deck log.csv", "snad", "sand")
    setting = re.search(r'time_zone = "[^"]+"', first.err)[0]
    cruise.replace("survey.toml", '# time_zone = "America/Los_Angeles"', setting)
    cruise.replace("caméra drops.csv", ",124.", ",-124.")
    cruise.replace("areas.csv", "area_m2", "area_km2")
    cruise.replace("survey.toml", "# [down_camera]\n# fov", "[down_camera]\nfov")
    second = cli("check", cruise.toml)
    assert (second.status, "No errors" in second.out) == (0, True), second.err
    assert_frame_equal(cruise.run()[MEASURES], clean[MEASURES])
