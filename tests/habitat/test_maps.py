"""Areas from maps. Expected values are closed forms, geodesic areas by pyproj.Geod, or StoX's."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod
from pytest import approx
from shapely import MultiPolygon, Polygon, box

from echodrop.errors import EchodropError
from echodrop.survey.habitat import files, plane
from echodrop.survey.habitat.settings import HabitatSettings
from tests.habitat.maps import LOCAL, areas, gps, load, moved, told, write, write_geojson

ROCK, SAND = box(0, 0, 100, 100), box(100, 0, 400, 100)
TWO = {"rock": 1e4, "sand": 3e4}


def near(expected):
    return approx(expected, rel=1e-5)


def two(path, **options):
    return write(path, [ROCK, SAND], habitat=["rock", "sand"], **options)


def quadrangle_m2(degrees_wide, south, north):
    """Between two parallels on WGS 84: Snyder (1987), equation 3-12."""
    e, sine = 0.0818191908426, np.sin(np.radians([south, north]))
    q = (1 - e**2) * (sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e)
    return 6378137**2 / 2 * np.radians(degrees_wide) * (q[1] - q[0])


def test_the_herring_stratum_has_stox_area(real):
    folder = real / "surveys" / "stox_herring_2019"
    stox_m2 = pd.read_csv(folder / "stratum_area_nmi2.tsv", sep="\t")["Area"][0] * 1852**2
    found = areas(load(folder / "stratum.geojson", habitat_column="StratumName"))
    assert found == approx({"CS Herr": stox_m2}, rel=0.005)


@pytest.mark.parametrize(
    "shape",
    [
        box(-125, 50, -121, 53),
        box(178, 50, 182, 53),
        Polygon([(178, 50), (-178, 50), (-178, 53), (178, 53)]),
        MultiPolygon([box(178, 50, 180, 53), box(-180, 50, -178, 53)]),
        box(5, -53, 9, -50),
    ],
)
def test_area_is_on_the_ellipsoid_also_across_180_degrees(tmp_path, shape):
    habitat = load(write_geojson(tmp_path / "a.geojson", [shape], habitat=["rock"]))
    assert areas(habitat) == approx({"rock": quadrangle_m2(4, 50, 53)}, rel=1e-7)
    assert not told(habitat.notes, "warning")
    inside = 0 if shape.bounds[2] > 170 else -1
    assert list(habitat.stratum_at([51, 51, 51], [179.9, -179.9, 0])) == [inside, inside, -1]


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:2992", "EPSG:32610+5703", "EPSG:4269"])
def test_a_projection_that_stretches_or_counts_in_feet_changes_nothing(tmp_path, crs):
    shapes = moved([ROCK, SAND], LOCAL, crs)
    habitat = load(write(tmp_path / "a.gpkg", shapes, crs=crs, habitat=["rock", "sand"]))
    assert areas(habitat) == approx(TWO, rel=1e-4)
    assert list(habitat.stratum_at(*gps([97, 103, 403], [50] * 3))) == [0, 1, -1]


def test_a_polygon_round_the_pole(tmp_path):
    square = box(-1e5, -1e5, 1e5, 1e5)
    outline = moved(square.segmentize(1000), "EPSG:3413", "EPSG:4326")
    habitat = load(write(tmp_path / "a.gpkg", [square], crs="EPSG:3413", habitat=["ice"]))
    expected = abs(Geod(ellps="WGS84").geometry_area_perimeter(outline)[0])
    assert areas(habitat) == near({"ice": expected})


def test_an_old_datum_is_flagged(tmp_path):
    path = write(tmp_path / "a.shp", [box(100, 10, 101, 11)], crs="EPSG:4267", habitat=["rock"])
    assert "NAD27, whose shift to GPS's datum may be out" in told(load(path).notes, "warning")


def test_holes_islands_and_parts(tmp_path):
    sand = box(0, 0, 100, 100) - box(10, 10, 30, 30) - box(50, 50, 60, 60)
    rock = MultiPolygon([box(10, 10, 30, 30), box(200, 0, 210, 10)])
    habitat = load(write(tmp_path / "a.shp", [sand, rock], habitat=["sand", "rock"]))
    assert areas(habitat) == near({"sand": 9500, "rock": 500})
    warning = told(habitat.notes, "warning")
    assert "no polygon fills cover 100 m2 (1.00% of" in warning and "overlap" not in warning
    assert "latitude {:.5f}, longitude {:.5f}".format(*gps(55, 55)) in warning


def test_an_overlap_counts_once_for_the_smaller_polygon_or_by_priority(tmp_path):
    shapes = [box(50, 0, 400, 100), ROCK, ROCK]
    path = write(tmp_path / "a.gpkg", shapes, habitat=["sand", "rock", " ROCK"])
    assert areas(load(path)) == near(TWO)
    assert "overlap on 10,000 m2 (25.00%" in told(load(path).notes, "warning")
    habitat = load(path, priority="Sand")
    assert areas(habitat) == near({"rock": 5e3, "sand": 3.5e4})
    assert "sand over rock 5,000 m2" in told(habitat.notes, "warning")


@pytest.mark.parametrize("seed", range(5))
def test_random_overlaps_agree_with_subtracting_one_polygon_at_a_time(tmp_path, seed):
    rng = np.random.default_rng(seed)
    # On a coarse lattice, so that edges coincide and corners land on them.
    hulls = shapely.convex_hull(shapely.multipoints(rng.integers(0, 9, (12, 4, 2)) * 25.0))
    shapes = hulls[shapely.area(hulls) > 0]
    names = [f"h{n}" for n in range(len(shapes))]
    habitat = load(write(tmp_path / "a.gpkg", shapes, habitat=names), priority=names)
    left = [(shape - shapely.union_all(shapes[:n])).area for n, shape in enumerate(shapes)]
    assert [areas(habitat).get(name, 0) for name in names] == approx(left, abs=1)
    assert habitat.strata["area_m2"].sum() == near(shapely.union_all(shapes).area)

    xy = rng.uniform(0, 200, (2, 1)) + np.cumsum(rng.normal(0, 1, (2, 1000)), axis=1)
    holds = shapely.contains_xy(shapes[:, None], *xy)
    expected = np.where(holds.any(axis=0), np.array(names)[holds.argmax(axis=0)], "")
    found = np.append(habitat.strata["habitat"], "")[habitat.stratum_at(*gps(*xy))]
    assert list(found) == list(expected)


def test_invalid_polygons_are_mended_and_other_shapes_are_reported(tmp_path):
    bow_tie = Polygon([(0, 0), (600, 600), (600, 0), (0, 600)])
    mixed = shapely.GeometryCollection([box(700, 0, 710, 10), shapely.Point(0, 0)])
    shapes = [bow_tie, mixed, shapely.LineString([(0, 0), (9, 9)]), None]
    habitat = load(write(tmp_path / "a.gpkg", shapes, habitat=["rock", "sand", "mud", "mud"]))
    assert areas(habitat) == near({"rock": 180_000, "sand": 100})
    warning = told(habitat.notes, "warning")
    assert "less their holes: feature 1." in warning and "left out: features 3, 4." in warning


def test_empty_attributes_are_a_gap_and_codes_stay_names(tmp_path):
    shapes = moved([ROCK, SAND, box(0, 0, 500, 100), box(0, 100, 10, 110)], LOCAL, "EPSG:4326")
    path = write_geojson(
        tmp_path / "a.geojson", shapes, Habitat=[1, 20, None, 1], REGION=["NA", "007", "NA", " "]
    )
    habitat = load(path)
    assert areas(habitat) == near({("NA", "1"): 1e4, ("007", "20"): 3e4})
    assert "empty habitat or region (feature 2, 3) cover 10,100 m2" in told(habitat.notes, "gap")


def test_classes_are_grouped_or_left_out_and_a_slip_is_refused(tmp_path):
    shapes = [ROCK, SAND, box(400, 0, 500, 100), box(200, 20, 210, 30)]
    path = write(tmp_path / "a.gpkg", shapes, kind=["Boulder", "Sablé", "reef", "Land"])
    settings = {"habitat_column": "kind", "classes": {"rock": ["boulder", "reef", "ledge"]}}
    habitat = load(path, leave_out="land", **settings)
    assert areas(habitat) == near({"rock": 2e4, "Sablé": 29_900})
    assert "`leave_out` cover 100 m2" in told(habitat.notes, "assumption")
    assert '"ledge"' in told(habitat.notes, "warning")
    with pytest.raises(EchodropError, match='"lnad".*Did you mean "Land"'):
        load(path, leave_out="lnad", **settings)
    with pytest.raises(EchodropError, match='no attribute "habitat".*habitat_column.*kind'):
        load(path)


def test_regions_from_a_second_layer(tmp_path):
    path = two(tmp_path / "a.gpkg", layer="seabed")
    zones = moved([box(0, 0, 300, 40), box(0, 40, 300, 110)], LOCAL, "EPSG:32610")
    write(path, zones, crs="EPSG:32610", layer="zones", name=["South", "North"])
    with pytest.raises(EchodropError, match="several layers: seabed, zones"):
        load(path)
    with pytest.raises(EchodropError, match='Did you mean "seabed"'):
        load(path, layer="sea bed")
    regions = {"file": "a.gpkg", "layer": "Zones", "region_column": "name"}
    habitat = load(path, layer="seabed", regions=regions)
    expected = {("North", "rock"): 6000, ("North", "sand"): 12_000}
    expected |= {("South", "rock"): 4000, ("South", "sand"): 8000}
    assert areas(habitat) == approx(expected, rel=1e-4)
    warning = told(habitat.notes, "warning")
    assert "outside every named region cover 10,000 m2" in warning and "fills cover 3,00" in warning


def test_a_zipped_shapefile_in_a_folder_with_any_name(tmp_path):
    two(tmp_path / "reef.shp")
    archive = tmp_path / "carte à jour!.ZIP"
    with zipfile.ZipFile(archive, "w") as packed:
        for file in tmp_path.glob("reef.*"):
            packed.write(file, f"export/{file.name.upper()}")
            packed.writestr(f"__MACOSX/export/._{file.name}", "")
    assert areas(load(archive)) == near(TWO)
    write(tmp_path / "bank.shp", [ROCK], habitat=["mud"])
    with zipfile.ZipFile(archive, "a") as packed:
        for file in tmp_path.glob("bank.*"):
            packed.write(file, file.name)
    with pytest.raises(EchodropError, match="several layers: REEF, bank"):
        load(archive)
    assert areas(load(archive, layer="bank")) == near({"mud": 1e4})


def test_a_map_without_a_projection_needs_one(tmp_path):
    path = two(tmp_path / "a.shp")
    path.with_suffix(".prj").unlink()
    with pytest.raises(EchodropError, match="does not say which projection.*`crs`"):
        load(path)
    with pytest.raises(EchodropError, match='"UTM ten" is not a known one'):
        load(path, crs="UTM ten")
    assert areas(load(path, crs=LOCAL)) == near(TWO)
    metres = write_geojson(tmp_path / "a.geojson", [ROCK, SAND], habitat=["rock", "sand"])
    with pytest.raises(EchodropError, match="read as longitude and latitude.*`crs`"):
        load(metres)
    assert "not in its WGS 84" in told(load(metres, crs=LOCAL).notes, "assumption")


def test_latitude_first(tmp_path):
    shapes = shapely.transform(moved([ROCK, SAND], LOCAL, "EPSG:4326"), lambda xy: xy[:, ::-1])
    path = write_geojson(tmp_path / "a.geojson", shapes, habitat=["rock", "sand"])
    with pytest.raises(EchodropError, match="set swap_axes = true"):
        load(path)
    assert areas(load(path, swap_axes=True)) == near(TWO)


@pytest.mark.parametrize("name", ["a.shp", "a.shx", "a.dbf", "a.gpkg", "a.geojson", "a.zip"])
def test_a_file_cut_short_is_refused_and_never_read_in_part(tmp_path, name):
    two(tmp_path / "a.shp"), two(tmp_path / "a.gpkg")
    write_geojson(tmp_path / "a.geojson", [box(0, 0, 1, 1)] * 2, habitat=["rock", "sand"])
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as packed:
        packed.write(tmp_path / "a.gpkg", "a.gpkg")
    path = tmp_path / name
    whole = path.read_bytes()
    for kept in (0, len(whole) // 2, len(whole) - 8):
        path.write_bytes(whole[:kept])
        with pytest.raises(EchodropError, match="cannot be read as a map"):
            load(path.with_suffix(".shp") if name in ("a.shx", "a.dbf") else path)


def test_what_is_no_map_is_refused(tmp_path):
    two(tmp_path / "a.shp").with_suffix(".dbf").unlink()
    write_geojson(tmp_path / "points.json", [shapely.Point(0, 0)], habitat=["rock"])
    write_geojson(tmp_path / "world.json", [box(-100, 0, 0, 1), box(0, 0, 100, 1)], habitat="ab")
    (tmp_path / "link.json").write_text('{"crs": {"type": "link", "properties": {"href": "a"}}}')
    (tmp_path / "a.kml").touch()
    causes = {
        "a.shp": "lacks its .dbf",
        "points.json": "has no polygons",
        "world.json": "spans 180 degrees",
        "link.json": "is a link",
        "a.kml": "not a kind of map",
        "absent.gpkg": "does not exist",
    }
    for name, cause in causes.items():
        with pytest.raises(EchodropError, match=cause):
            load(tmp_path / name)
    with pytest.raises(ValueError, match="only local files"):
        HabitatSettings(file="file:///a.geojson")


@pytest.mark.parametrize("limit", [(files, "MOST_BYTES", 99), (plane, "MOST_VERTICES", 9)])
def test_a_map_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(*limit)
    with pytest.raises(EchodropError, match="a map may have.*Clip"):
        load(two(tmp_path / "a.shp"))
