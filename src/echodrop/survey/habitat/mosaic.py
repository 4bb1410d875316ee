"""The pieces into which outlines cut the plane. A piece has one owner, so none counts twice."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from echodrop.survey.habitat.plane import Floats, Shapes

Indices = NDArray[np.intp]
_BLOCK = 64


@dataclass(frozen=True)
class Cover:
    """Which of a layer's polygons lie over each piece: -1 where there is none."""

    winner: Indices
    runner_up: Indices


@dataclass(frozen=True)
class Mosaic:
    """Polygons that do not overlap."""

    pieces: Shapes

    @classmethod
    def cut(cls, polygons: Shapes) -> "Mosaic":
        """Every area that these polygons' outlines enclose, the gaps between them too."""
        noded = shapely.union_all(_outlines(polygons))
        return cls(shapely.get_parts(shapely.polygonize([noded])))

    @cached_property
    def area_m2(self) -> Floats:
        return shapely.area(self.pieces)

    @cached_property
    def width_m(self) -> Floats:
        """The width of a long, thin piece, and about half that of a round one."""
        return 2 * self.area_m2 / shapely.length(self.pieces)

    @cached_property
    def _inner(self) -> shapely.STRtree:
        """A point well inside each piece."""
        points = shapely.point_on_surface(self.pieces)
        # It may have landed in a tail so thin that rounding decides whose that is.
        doubtful = shapely.distance(points, shapely.boundary(self.pieces)) < 1e-6
        doubtful &= self.area_m2 > 1e-3
        radii = shapely.maximum_inscribed_circle(self.pieces[doubtful])
        points[doubtful] = shapely.get_point(radii, 0)
        return shapely.STRtree(points)

    @cached_property
    def _tree(self) -> shapely.STRtree:
        shapely.prepare(self.pieces)
        return shapely.STRtree(self.pieces)

    def cover(self, polygons: Shapes, rank: NDArray[np.integer]) -> Cover:
        """The lowest rank wins a piece, then the smallest polygon, then the first."""
        order = np.lexsort([shapely.area(polygons).round(1), rank])
        place, piece = self._inner.query(polygons[order], predicate="intersects")
        by_piece = np.lexsort([place, piece])
        polygon, piece = order[place[by_piece]], piece[by_piece]
        depth = np.arange(len(piece)) - np.searchsorted(piece, piece)
        owners = np.full((2, len(self.pieces)), -1)
        owners[depth[depth < 2], piece[depth < 2]] = polygon[depth < 2]
        return Cover(*owners)

    def piece_at(self, xy: Floats) -> Indices:
        """The piece that holds each point, or -1. Quickest for points in the order of a track."""
        found = np.full(len(xy), -1)
        rows = np.flatnonzero(np.isfinite(xy).all(axis=1))
        if not len(rows):
            return found
        # Most runs of pings lie deep in one piece, and one test of their box settles them all.
        starts = np.arange(0, len(rows), _BLOCK)
        low, high = (extreme.reduceat(xy[rows], starts) for extreme in (np.minimum, np.maximum))
        boxes = shapely.box(*(low - 0.01).T, *(high + 0.01).T)
        box, piece = self._tree.query(boxes)
        inside = shapely.contains_properly(self.pieces[piece], boxes[box])
        of_box = np.full(len(boxes), -1)
        of_box[box[inside]] = piece[inside]
        found[rows] = np.repeat(of_box, _BLOCK)[: len(rows)]
        rows = rows[found[rows] < 0]
        point, piece = self._tree.query(shapely.points(xy[rows]))
        inside = shapely.intersects_xy(self.pieces[piece], *xy[rows[point]].T)
        found[rows[point[inside]]] = piece[inside]
        return found

    def distance_m(self, xy: Floats) -> Floats:
        """From each point to the nearest piece. NaN without a position."""
        distance = np.full(len(xy), np.nan)
        rows = np.flatnonzero(np.isfinite(xy).all(axis=1))
        (point, _), nearest = self._tree.query_nearest(
            shapely.points(xy[rows]), return_distance=True, all_matches=False
        )
        distance[rows[point]] = nearest
        return distance


def _outlines(polygons: Shapes) -> Shapes:
    """Every edge once, in long lines. GEOS needs ten times the memory if shared edges repeat."""
    xy, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    ends = xy[:, 0] + 1j * xy[:, 1]
    start = np.flatnonzero((ring[1:] == ring[:-1]) & (ends[1:] != ends[:-1]))
    low, high = np.minimum(ends[start], ends[start + 1]), np.maximum(ends[start], ends[start + 1])
    order = np.lexsort([high.imag, high.real, low.imag, low.real])
    is_new = np.append(True, (np.diff(low[order]) != 0) | (np.diff(high[order]) != 0))
    start = np.sort(start[order[is_new[: len(order)]]])
    opens = np.diff(start, prepend=-2) != 1
    vertex = np.insert(start + 1, np.flatnonzero(opens), start[opens])
    line = np.cumsum(opens) - 1
    return shapely.linestrings(
        xy[vertex], indices=np.insert(line, np.flatnonzero(opens), line[opens])
    )
