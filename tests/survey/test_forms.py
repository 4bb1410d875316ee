"""Each of the sample's tables, in each form that people save it in, reads as the clean one."""

import csv
import functools
import io

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import echodrop
from echodrop import EchodropError
from echodrop.camera import load_counts, load_lengths, read_drops
from echodrop.survey.logs import read_length_weight, read_strata, read_transects
from echodrop.survey.project import load_project
from echodrop.tables import TableOptions
from tests.survey.folders import MEASURES, SAMPLE, Folder, said
from tests.survey.test_check import survey  # noqa: F401

DROPS = read_drops(SAMPLE / "drops.csv")
READERS = {
    "transects": read_transects,
    "strata": read_strata,
    "drops": read_drops,
    "counts": functools.partial(load_counts, drops=DROPS),
    "lengths": functools.partial(load_lengths, drops=DROPS),
    "length_weight": read_length_weight,
}
NUMBERS = ["area_m2", "latitude", "longitude", "height_m", "count", "length_cm", "a", "b"]
TIMES, NAMES = ["start", "end", "time"], ["region", "habitat", "species", "camera", "drop"]


def each(columns, change):
    """A form that changes these columns, and applies only to a table that has one."""

    def form(table):
        changed = {name: change(table[name]) for name in columns if name in table}
        return table.assign(**changed) if changed else None

    return form


def times(pattern, hours=0):
    return each(
        TIMES, lambda t: (pd.to_datetime(t) + pd.Timedelta(hours=hours)).dt.strftime(pattern)
    )


def thousands(mark):
    return each(["area_m2"], lambda cells: cells.map(lambda a: f"{int(a):_}".replace("_", mark)))


def local_header(table):
    return table.replace("Z$", "", regex=True).rename(columns={"time": "Time (local)"})


def day_numbers(cells):
    return (pd.to_datetime(cells) - pd.Timestamp("1899-12-30", tz="UTC")) / pd.Timedelta(days=1)


def two_columns(table):
    if (split := times("%H:%M:%S")(table)) is not None:
        return split.assign(date=table[table.columns.intersection(TIMES)[0]].str[:10])


def minutes(cells):
    sides = "NS" if cells.name == "latitude" else "EW"
    return cells.astype(float).map(lambda a: f"{int(abs(a))}°{abs(a) % 1 * 60:.5f}' {sides[a < 0]}")


def units(**theirs):
    def form(table):
        for ours in table.columns.intersection(list(theirs)):
            header, size = theirs[ours]
            return table.assign(**{header: table[ours].astype(float) / size}).drop(columns=ours)

    return form


def text(table, **options):
    return table.to_csv(index=False, **{"lineterminator": "\n"} | options)


def workbook(table):
    typed = {name: pd.to_numeric(table[name]) for name in NUMBERS if name in table}
    typed |= {n: pd.to_datetime(table[n]).dt.tz_localize(None) for n in TIMES if n in table}
    stream = io.BytesIO()
    table.assign(**typed).to_excel(stream, index=False, startrow=2, startcol=1)
    return stream.getvalue()


def european(table):
    table = each(NUMBERS, lambda cells: cells.str.replace(".", ","))(table)
    return None if table is None else text(table.assign(remark="côte"), sep=";").encode("cp1252")


FORMS = {
    "tabs in UTF-16": lambda t: text(t, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "a mark and quotes": lambda t: text(t, quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "old line ends": lambda t: text(t, lineterminator="\r"),
    "xlsx": workbook,
    "semicolons and decimal commas": european,
    "a title": lambda t: "Cruise 2021, as typed\n\n" + text(t).replace("\n", "\n,,\n", 2),
    "more columns": lambda t: t.assign(**{"": "", "Notes": "calm, fog"}).iloc[:, ::-1],
    "loud headers": lambda t: t.rename(columns=lambda name: f" {name.upper().replace('_', ' ')} "),
    "loud names": each(NAMES, lambda c: c.mask(c.index == len(c) - 1, "  " + c.str.upper() + " ")),
    "thousands by commas": thousands(","),
    "thousands by points": thousands("."),
    "US dates": times("%m/%d/%Y %I:%M:%S %p"),
    "European dates": times("%d.%m.%y %H:%M:%S"),
    "named months": times("%d-%b-%Y %H:%M:%S"),
    "a zone": times("%Y-%m-%d %H:%M:%S PDT", -7),
    "Excel's day numbers": each(TIMES, day_numbers),
    "date and time apart": two_columns,
    "degrees and minutes": each(["latitude", "longitude"], minutes),
    "units": units(
        length_cm=("length_mm", 0.1), area_m2=("area_km2", 1e6), height_m=("height_ft", 0.3048)
    ),
    "units in brackets": units(
        length_cm=("Length (in)", 2.54), area_m2=("Area (ha)", 1e4), height_m=("Height [cm]", 0.01)
    ),
}  # fmt: skip


def save(form, name, path):
    """Whether the form applies to the table."""
    made = form(Folder(SAMPLE).table(f"{name}.csv"))
    made = text(made) if isinstance(made, pd.DataFrame) else made
    if made is not None:
        path.write_bytes(made.encode() if isinstance(made, str) else made)
    return made is not None


def read(name, path, **options):
    """Names are matched in any letter case, so they are compared so."""
    table = READERS[name](path, options=TableOptions(**options)).reset_index(drop=True)
    return table.assign(**{key: table[key].str.lower() for key in NAMES if key in table})


@functools.cache
def clean_table(name):
    return read(name, SAMPLE / f"{name}.csv")


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_each_table_reads_the_same(form, tmp_path):
    applied = [name for name in READERS if save(FORMS[form], name, tmp_path / name)]
    assert applied
    for name in applied:
        assert_frame_equal(read(name, tmp_path / name), clean_table(name), rtol=1e-9, obj=name)


@pytest.mark.parametrize(
    ("name", "form", "setting"),
    [
        ("transects", lambda t: times("%d/%m/%Y %H:%M:%S")(t[:10]), "date_order"),
        ("drops", local_header, "time_zone"),
        ("lengths", units(length_cm=("Length", 0.1)), "units"),
        ("strata", lambda t: text(t.assign(area_m2="800,000"), sep=";"), "decimal"),
    ],
)  # fmt: skip
def test_an_ambiguous_form_names_its_setting(name, form, setting, tmp_path):
    save(form, name, tmp_path / name)
    with pytest.raises(EchodropError, match=setting):
        read(name, tmp_path / name)


def test_a_run_on_six_forms_at_once_gives_the_same_abundance(survey, clean):  # noqa: F811
    forms = ["US dates", "units", "degrees and minutes", "loud names", "xlsx", "tabs in UTF-16"]
    for name, form in zip(READERS, forms, strict=True):
        assert save(FORMS[form], name, survey.path / f"{name}.csv")
    assert_frame_equal(survey.run()[MEASURES], clean[MEASURES], rtol=1e-9)


def test_007_and_na_stay_names(survey):  # noqa: F811
    for name in ("transects.csv", "strata.csv", "drops.csv", "counts.csv", "lengths.csv"):
        survey.save(name, survey.table(name).replace({"North": "NA", "D1a": "007", "D1b": "7"}))
    project = load_project(survey.toml)
    assert project.problems == []
    assert project.drops[["drop", "region"]][:2].values.tolist() == [["007", "NA"], ["7", "NA"]]
    assert project.counts.query("drop == '007'")["count"].sum() == 86 + 35 + 106 + 55


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_survey_file_from_notepad(survey, encoding):  # noqa: F811
    (survey.path / "données" / "new").mkdir(parents=True)
    (survey.path / "transects.csv").rename(survey.path / "données" / "new" / "transects.csv")
    survey.replace("survey.toml", '"transects.csv"', r'"données\new\transects.csv"')
    survey.replace("survey.toml", "/raw/*", r"\raw\*")
    typed = survey.toml.read_text(encoding="utf-8").replace("\n", "\r\n")
    survey.toml.write_bytes(typed.encode(encoding))
    assert echodrop.check(survey.toml)["transects"].sum() == 14


def test_the_hawaii_tables_load_unedited_and_their_faults_are_reported(survey, real):  # noqa: F811
    folder = real / "surveys" / "bfish"
    for ours, theirs in (("drops", "SAMPLE"), ("counts", "MAXN"), ("lengths", "LENGTHS")):
        survey.replace("survey.toml", f'"{ours}.csv"', f"'{folder / f'CAM_{theirs}.csv'}'")
    survey.append(
        "survey.toml",
        """
        [camera]
        repeated_counts = "largest"
        [mapping.drops]
        time_zone = "HST"
        constants = { region = "North", habitat = "rock" }
        [mapping.drops.columns]
        drop = "DROP_CD"
        time = ["DROP_DATE", "DROP_TIME"]
        latitude = "OBS_LAT"
        longitude = "OBS_LON"
        [mapping.counts]
        columns = { drop = "DROP_CD", species = "SPECIES_CD" }
        constants = { camera = "forward" }
        keep = { DATA_TYPE = ["MaxN", "too dark*"] }
        failed = { DATA_TYPE = ["too dark*"] }
        [mapping.lengths]
        columns = { drop = "DROP_CD", species = "SPECIES_CD", length_cm = "MEAN_MM" }
        """,
    )
    # The faults are found here with plain pandas.
    counts = pd.read_csv(folder / "CAM_MAXN.csv", encoding="cp1252")
    recorded = counts["DROP_CD"].isin(pd.read_csv(folder / "CAM_SAMPLE.csv")["DROP_CD"])
    dark = counts["DATA_TYPE"].str.contains("oo dark", na=False)
    strays = counts["DROP_CD"][~recorded & ~dark & (counts["DATA_TYPE"] == "MaxN")].nunique()
    with pytest.raises(EchodropError, match=f"In all, {strays} drops .* have no record"):
        echodrop.check(survey.toml)
    survey.replace("survey.toml", "[camera]", '[camera]\nunrecorded_drops = "leave_out"')
    survey.replace("survey.toml", "name =", 'acoustic_species = ["PRFI"]\nname =')
    gaps = said(echodrop.check(survey.toml), "gap")
    assert f"no usable count of {counts['DROP_CD'][recorded & dark].nunique()} drops" in gaps
    assert f"The annotations of {strays} drops" in gaps


def test_the_camera_spreadsheets_load_unedited(survey, real):  # noqa: F811
    stem = real / "camera/spreadsheet-ptcloates/2022-05_PtCloates_stereo-BRUVS"
    survey.replace("survey.toml", '"drops.csv"', f"'{stem}_metadata.csv'")
    survey.replace("survey.toml", '"counts.csv"', f"{{ forward = '{stem}_count.csv' }}")
    survey.replace("survey.toml", '"lengths.csv"', f"'{stem}_length.csv'")
    survey.append("survey.toml", '[mapping.drops]\ncolumns = { drop = "opcode" }')
    survey.append("survey.toml", 'constants = { region = "North", habitat = "rock" }')
    project = load_project(survey.toml)
    assert project.problems == []
    assert project.counts["count"].sum() == pd.read_csv(f"{stem}_count.csv")["count"].sum()
