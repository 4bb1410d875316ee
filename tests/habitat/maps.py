"""Small maps, drawn in metres east and north of a place."""

import json

import numpy as np
import pyogrio.raw
import shapely
from pyproj import Transformer

from echodrop.survey.habitat.settings import HabitatSettings
from echodrop.survey.habitat.strata import load_map

# An equal-area projection other than the one under test, so areas drawn in it are true.
LOCAL = "+proj=cea +lat_ts=45 +lon_0=-124 +y_0=-6348000 +ellps=WGS84 +towgs84=0,0,0"
_TO_GPS = Transformer.from_crs(LOCAL, "EPSG:4326", always_xy=True)


def gps(east_m, north_m):
    """Latitude and longitude."""
    return _TO_GPS.transform(np.asarray(east_m, float), np.asarray(north_m, float))[::-1]


def moved(shapes, source, target):
    transform = Transformer.from_crs(source, target, always_xy=True).transform
    return shapely.transform(shapes, transform, interleaved=False)


def write(path, shapes, *, crs=LOCAL, layer=None, **attributes):
    """A shapefile or a GeoPackage."""
    values = [
        np.array(own, object if isinstance(own[0], str) else None) for own in attributes.values()
    ]
    wkb = shapely.to_wkb(np.array(shapes, object))
    kind = "Unknown" if path.suffix == ".gpkg" else "Polygon"
    pyogrio.raw.write(path, wkb, values, list(attributes), crs=crs, layer=layer, geometry_type=kind)
    return path


def write_geojson(path, shapes, **attributes):
    features = [
        {
            "type": "Feature",
            "properties": {name: own[n] for name, own in attributes.items()},
            "geometry": shape and json.loads(shapely.to_geojson(shape)),
        }
        for n, shape in enumerate(shapes)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8")
    return path


def load(path, **settings):
    return load_map(HabitatSettings(file=path.name, **settings), path.parent)


def areas(habitat):
    """By habitat, or by region and habitat."""
    keys = ["region", "habitat"] if habitat.has_regions else "habitat"
    return habitat.strata.set_index(keys)["area_m2"].to_dict()


def told(notes, kind):
    return "\n".join(note.text for note in notes if note.kind == kind)
