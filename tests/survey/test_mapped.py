"""The sample from its map, against the same survey from its tables; and results.gpkg."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from pyproj import Geod
from pytest import approx

import echodrop
from echodrop.survey.habitat.layers import write_layers
from echodrop.survey.project import load_project
from echodrop.survey.run import finished_tables
from echodrop.tables import Outputs
from tests.habitat.maps import moved, write
from tests.survey.exported import exported_survey
from tests.survey.folders import MEASURES, SAMPLE, Folder

MAPPED = "survey_mapped.toml"


def mapped(folder):
    folder.toml = folder.path / MAPPED
    return folder


@pytest.fixture(scope="module")
def analysed():
    analysis = mapped(Folder(SAMPLE)).analyse()
    return analysis, finished_tables(analysis)[0]


def test_polygons_give_the_abundance_of_the_tables(analysed, clean):
    analysis, tables = analysed
    found, totals = tables["abundance"], ["number", "biomass_t"]
    pd.testing.assert_frame_equal(found[totals], clean[totals], rtol=0.01)
    pd.testing.assert_frame_equal(
        tables["areas"], pd.read_csv(SAMPLE / "strata.csv"), rtol=1e-4, check_dtype=False
    )
    assert not [note for note in analysis.notes if note.kind != "assumption" and "map" in note.text]


@pytest.mark.parametrize(("name", "crs"), [("a.shp", "EPSG:2992"), ("a.gpkg", "EPSG:32610")])
def test_other_formats_and_projections_give_the_same_with_no_strata_in_the_logs(
    survey, analysed, name, crs
):
    _, _, wkb, (region, habitat) = pyogrio.raw.read(SAMPLE / "habitat.geojson")
    shapes = moved(shapely.segmentize(shapely.from_wkb(wkb), 0.001), "EPSG:4326", crs)
    write(survey.path / name, shapes, crs=crs, region=region, habitat=habitat)
    survey.replace(MAPPED, "habitat.geojson", name)
    for log in ("drops.csv", "transects.csv"):
        survey.save(log, survey.table(log).drop(columns=["region", "habitat"]))
    before = set(survey.path.iterdir())
    analysis = mapped(survey).analyse()
    expected = analysed[1]["abundance"][MEASURES]
    pd.testing.assert_frame_equal(analysis.stacked("abundance")[MEASURES], expected, rtol=1e-4)
    assert {path.name for path in survey.path.glob("a.*")} < set(analysis.checksums())
    assert set(survey.path.iterdir()) == before


def test_whole_lines_are_cut_as_the_log_cut_them(survey, clean):
    lines = survey.table("transects.csv").groupby(["transect", "pass"], as_index=False)
    survey.save("transects.csv", lines.agg({"start": "min", "end": "max"}))
    found = mapped(survey).analyse().stacked("abundance")
    pd.testing.assert_series_equal(found["number"], clean["number"], rtol=0.01)


def test_a_drop_off_the_map_is_left_out_but_drawn(survey, tmp_path):
    survey.set("drops.csv", 0, "latitude", "45.4054")  # 100 m north of the map.
    analysis = mapped(survey).analyse(pass_="1")
    tables, notes = finished_tables(analysis)
    assert "D1a" not in set(tables["drops_used"]["drop"])
    assert any(note.kind == "gap" and "D1a (100 m off)" in note.text for note in notes)
    drops = layers(analysis, tables, tmp_path)["drops"].set_index("drop")
    assert drops.at["D1a", "reason"] == "outside every stratum" and len(drops) == 15


def test_a_faulty_map_is_listed_with_the_tables_problems(survey):
    (survey.path / "habitat.geojson").write_text(json.dumps({"type": "Feature"})[:-1])
    survey.set("transects.csv", 0, "start", "noon")
    problems = "\n".join(load_project(survey.path / MAPPED).problems)
    assert "habitat.geojson cannot be read" in problems and "noon" in problems


def test_a_strata_table_beside_a_map_is_refused(survey):
    survey.replace(MAPPED, "[tables]", '[tables]\nstrata = "strata.csv"')
    with pytest.raises(echodrop.EchodropError, match="both give the areas"):
        mapped(survey).run()


def layers(analysis, tables, folder):
    with Outputs(folder) as outputs:
        write_layers(analysis, tables, outputs)
    found, path = {}, folder / "results.gpkg"
    for name, _ in pyogrio.list_layers(path):
        meta, _, wkb, values = pyogrio.raw.read(path, layer=name)
        assert meta["crs"] == "EPSG:4326"
        found[name] = pd.DataFrame(dict(zip(meta["fields"], values, strict=True)))
        found[name]["shape"] = shapely.from_wkb(wkb)
    return found


def test_the_layers_hold_the_results_where_they_were_found(analysed, tmp_path):
    analysis, tables = analysed
    folder = tmp_path / "résultats 1"
    folder.mkdir()
    (folder / "results.gpkg-wal").write_text("of an earlier file")
    found = layers(analysis, tables, folder)
    assert list(found) == ["tracks", "densities", "schools", "drops"]
    assert [path.name for path in folder.iterdir()] == ["results.gpkg"]
    lengths_m = [Geod(ellps="WGS84").geometry_length(line) for line in found["tracks"]["shape"]]
    assert lengths_m == approx(list(tables["units"]["distance_m"]), abs=2)
    logged = pd.read_csv(SAMPLE / "drops.csv")
    positions = logged[["longitude", "latitude"]].to_numpy()
    assert shapely.get_coordinates(found["drops"]["shape"]) == approx(positions, abs=1e-9)
    assert len(found["schools"]) == len(analysis.evidence.sounding.schools) > 0
    for row in tables["densities"].itertuples():
        own = found["densities"]
        own = own[(own["unit"] == row.unit) & (own["habitat"] == row.habitat)]
        assert (
            own.set_index("species").at[row.species, f"{row.component}_per_m2"]
            == row.density_per_m2
        )
    assert found["densities"]["density_per_m2"].sum() == approx(
        tables["densities"]["density_per_m2"].sum()
    )
    with closing(sqlite3.connect(folder / "results.gpkg")) as database:
        assert database.execute("pragma user_version").fetchone() == (10200,)
        first = database.execute("select pass, time, tilt_deg from drops").fetchone()
    assert first == ("1", "2021-08-10T15:02:20.000Z", None)


def with_pings(analysis, **columns):
    sounding = analysis.evidence.sounding
    pings = sounding.pings.assign(**columns)
    sounding = replace(sounding, pings=pings, schools=sounding.schools[:0])
    return replace(analysis, evidence=replace(analysis.evidence, sounding=sounding))


def test_rows_without_gps_are_kept_without_a_geometry(analysed, tmp_path):
    analysis, tables = analysed
    nowhere = {"latitude": np.nan, "longitude": np.nan}
    tables = tables | {name: tables[name].assign(**nowhere) for name in ("units", "drops_used")}
    found = layers(with_pings(analysis, **nowhere), tables, tmp_path)
    assert [len(found[name]) for name in ("tracks", "schools", "drops")] == [14, 0, 21]
    assert all(layer["shape"].isna().all() for layer in found.values())


def test_a_track_over_180_degrees_does_not_circle_the_world(analysed, tmp_path):
    analysis, tables = analysed
    longitude = (analysis.evidence.sounding.pings["longitude"] + 124.5995) % 360 - 180
    tracks = layers(with_pings(analysis, longitude=longitude), tables, tmp_path)["tracks"]["shape"]
    assert shapely.length(tracks).max() < 0.01 and shapely.get_num_geometries(tracks).max() > 1


def test_echoview_exports_are_cut_and_drawn_too(tmp_path):
    survey = exported_survey(tmp_path / "a", transects=4, depth_m=12, ping_spacing_m=2)
    logged = survey.table("transects.csv").query("`pass` == '2'")
    survey.replace("survey.toml", 'strata = "strata.csv"', "")
    survey.append("survey.toml", f"[habitat]\nfile = '{SAMPLE / 'habitat.geojson'}'")
    analysis = survey.analyse(pass_="2")
    found = layers(analysis, finished_tables(analysis)[0], tmp_path)
    assert list(found["tracks"]["habitat"]) == list(logged["habitat"])
    assert list(found["tracks"]["distance_m"]) == approx([80] * 4, abs=4)  # Two pings.
    assert all(len(layer) and layer["shape"].notna().all() for layer in found.values())
    assert any("interval that crosses a boundary" in note.text for note in analysis.notes)
