"""Polygons from any projection, laid on a plane that keeps their area on the WGS 84 ellipsoid."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS, Proj, Transformer, network
from pyproj.exceptions import ProjError

from echodrop.errors import EchodropError, Note, some
from echodrop.survey.habitat.files import Layer
from echodrop.survey.habitat.settings import MapFile

Floats = NDArray[np.float64]
Shapes = NDArray[np.object_]

MOST_VERTICES = 5_000_000
MOST_REACH_M = 5_000_000.0
_RADIUS_M = 6_371_000.0
# An edge is straight in its file's coordinates and curves on the plane: by 1 mm over this length.
_EDGE_M = 250.0
_MOST_ADDED_VERTICES = 500_000
_ROUGH_DATUM_M = 5.0
_CURE_CRS = 'Give its projection as `crs`, such as crs = "EPSG:32610".'


@dataclass(frozen=True)
class Plane:
    """Lambert's azimuthal equal-area projection [m]. It has no seam at 180 degrees."""

    latitude: float
    longitude: float

    @cached_property
    def _projection(self) -> Proj:
        return Proj(proj="laea", lat_0=self.latitude, lon_0=self.longitude, ellps="WGS84")

    def xy(self, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
        """East and north, a row for each position. Not finite where there is no position."""
        return np.column_stack(self._projection(np.array(longitude), np.array(latitude)))

    def where(self, shape: shapely.Geometry) -> str:
        """A place in a shape, to paste into a GIS."""
        point = shapely.point_on_surface(shape)
        longitude, latitude = self._projection(point.x, point.y, inverse=True)
        return f"latitude {latitude:.5f}, longitude {longitude:.5f}"


@dataclass(frozen=True)
class Polygons:
    """A layer's single polygons, on a plane."""

    shapes: Shapes
    feature: NDArray[np.intp]
    """The position in the layer of the feature that each is a part of."""
    plane: Plane
    notes: list[Note]


def lay_out(layer: Layer, file: MapFile, plane: Plane | None = None) -> Polygons:
    """Mend and project a layer's polygons, by default onto a plane at their own centre."""
    name = layer.path.name
    notes = [Note("warning", f"{name}: {text}") for text in layer.complaints[:3]]
    with np.errstate(invalid="ignore"):
        shapes, feature = _single(shapely.from_wkb(layer.wkb, on_invalid="fix"))
    _refuse_size(shapes, layer)
    crs = _crs(layer, file, notes)
    if file.swap_axes:
        shapes = shapely.transform(shapes, lambda xy: xy[:, ::-1])
    unit = crs.axis_info[0].unit_conversion_factor  # Radians or metres.
    if crs.is_geographic:
        shapes = _without_seam(shapes, 2 * np.pi / unit, layer, file)
    if (invalid := ~shapely.is_valid(shapes)).any():
        text = (
            f"{name}: polygons that cross themselves or are otherwise invalid were mended, keeping "
            f"all that their outlines enclose, less their holes: {_ids(layer, feature[invalid])}."
        )
        notes.append(Note("warning", text))
        mended = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
        shapes[invalid] = mended
        shapes, source = _single(shapes)
        feature = feature[source]
        _refuse_size(shapes, layer)
    if len(bare := np.setdiff1d(np.arange(len(layer.ids)), feature)):
        text = f"{name}: what has no polygon has no area, and is left out: {_ids(layer, bare)}."
        notes.append(Note("warning", text))
    step = _EDGE_M / unit / (_RADIUS_M if crs.is_geographic else 1)
    step = max(step, shapely.length(shapes).sum() / _MOST_ADDED_VERTICES)
    shapes = shapely.segmentize(shapes, step)
    latitude, longitude = _degrees(shapely.get_coordinates(shapes), crs, layer, notes)
    plane = plane or _centred(latitude, longitude)
    # Rounded, so that neighbours that shared an edge still do.
    xy = plane.xy(latitude, longitude).round(4)
    if not (np.hypot(*xy.T) <= MOST_REACH_M).all():
        raise EchodropError(
            f"{layer.path} reaches over {MOST_REACH_M / 1000:,.0f} km from the centre of the "
            f"habitats. Clip it to the survey's area, or check that it is in {crs.name}."
        )
    return Polygons(shapely.set_coordinates(shapes, xy), feature, plane, notes)


def _ids(layer: Layer, features: NDArray[np.intp]) -> str:
    ids = layer.ids[np.unique(features)]
    return f"feature{'s' * (len(ids) > 1)} {some(ids)}"


def _single(shapes: Shapes) -> tuple[Shapes, NDArray[np.intp]]:
    """The polygons within any geometries, and the position of the one that each came from."""
    source = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) > shapely.GeometryType.POLYGON).any():
        shapes, parent = shapely.get_parts(shapes, return_index=True)
        source = source[parent]
    kept = (shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(shapes)
    return shapes[kept], source[kept]


def _refuse_size(shapes: Shapes, layer: Layer) -> None:
    if not len(shapes):
        raise EchodropError(f"{layer.path} has no polygons. Export the areas as polygons.")
    if (vertices := shapely.get_num_coordinates(shapes).sum()) > MOST_VERTICES:
        raise EchodropError(
            f"{layer.path} has {vertices:,} vertices, and a map may have {MOST_VERTICES:,}. Clip "
            "it to the survey's area, or dissolve and simplify it."
        )
    if not (np.abs(shapely.get_coordinates(shapes)) < 1e10).all():
        raise EchodropError(f"{layer.path} has coordinates that are no place. Export it again.")


def _is_of_earth(crs: CRS) -> bool:
    unnamed = crs.name.lower().startswith("undefined")  # A GeoPackage's word for none.
    return (crs.is_geographic or crs.is_projected) and not unnamed


def _crs(layer: Layer, file: MapFile, notes: list[Note]) -> CRS:
    try:
        own = CRS(layer.crs) if layer.crs else None
    except ProjError:
        own = None
    own = own if own and _is_of_earth(own) else None
    if file.crs is None:
        if own is None:
            raise EchodropError(
                f"{layer.path} does not say which projection it is in (a shapefile does so in its "
                f".prj). {_CURE_CRS}"
            )
        return own.to_2d()
    try:
        given = CRS(file.crs)
    except ProjError:
        given = None
    if given is None or not _is_of_earth(given):
        raise EchodropError(f'{layer.path}: crs "{file.crs}" is not a known one. {_CURE_CRS}')
    if own and not own.equals(given, ignore_axis_order=True):
        text = f"{layer.path.name} is read in {given.name}, as `crs` says, not in its {own.name}."
        notes.append(Note("assumption", text))
    return given.to_2d()


def _without_seam(shapes: Shapes, turn: float, layer: Layer, file: MapFile) -> Shapes:
    """Longitudes that run on past 180 degrees, so that no edge goes the long way round."""
    xy = shapely.get_coordinates(shapes)
    east, north = np.abs(xy).max(axis=0) / turn
    if north > 0.2500001 or east > 1.0000001:
        swap = f"If latitude comes first, set swap_axes = {str(not file.swap_axes).lower()}."
        raise EchodropError(
            f"{layer.path} is read as longitude and latitude, but has x up to {east * turn:,.1f} "
            f"and y up to {north * turn:,.1f}. {swap if east <= 0.25 and north <= 1 else _CURE_CRS}"
        )
    xy[:, 0] -= turn * np.round((xy[:, 0] - xy[0, 0]) / turn)
    if np.ptp(xy[:, 0]) >= turn / 2:
        raise EchodropError(
            f"{layer.path} spans 180 degrees of longitude or more. Clip it to the survey's area, "
            "or if that holds a pole, save it in a polar projection."
        )
    return shapely.set_coordinates(shapes, xy)


@contextmanager
def _offline() -> Iterator[None]:
    """PROJ may be set to fetch datum grids, and the result must not depend on a network."""
    enabled = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(enabled)


def _degrees(xy: Floats, crs: CRS, layer: Layer, notes: list[Note]) -> tuple[Floats, Floats]:
    """Latitude and longitude in GPS's datum."""
    refusal = EchodropError(f"{layer.path}: its coordinates do not fit {crs.name}. {_CURE_CRS}")
    with _offline():
        try:
            transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
            longitude, latitude = transformer.transform(xy[:, 0], xy[:, 1])
            accuracy_m = transformer.accuracy
            if accuracy_m < 0:  # One of several ways was chosen for each place.
                accuracy_m = transformer.get_last_used_operation().accuracy
        except ProjError:
            raise refusal from None
    if not np.isfinite(longitude + latitude).all():
        raise refusal
    ellipsoid = crs.ellipsoid
    modern = ellipsoid is not None and abs(ellipsoid.semi_major_metre - 6_378_137) < 1
    if accuracy_m >= _ROUGH_DATUM_M or (accuracy_m < 0 and not modern):
        error = f"about {accuracy_m:g} m" if accuracy_m > 0 else "hundreds of metres"
        text = (
            f"{layer.path.name} is in {crs.name}, whose shift to GPS's datum may be out by "
            f"{error}. If that matters, save it in WGS 84 from your GIS."
        )
        notes.append(Note("warning", text))
    return latitude, longitude


def _centred(latitude: Floats, longitude: Floats) -> Plane:
    north, east = np.radians(latitude), np.radians(longitude)
    ring, up = (np.cos(north) * np.exp(1j * east)).mean(), np.sin(north).mean()
    return Plane(*np.degrees([np.arctan2(up, abs(ring)), np.angle(ring)]).round(2).tolist())
