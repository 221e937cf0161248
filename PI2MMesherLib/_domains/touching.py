"""A facet that lies far from where its two labels touch is *misplaced*: it is a hole in the wall between them."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.field import BACKGROUND, LabelField, cell_labels, cell_near, is_overlaid, prefetch_corners
from PI2MMesherLib._domains.interfaces import Interfaces
from PI2MMesherLib._geometry.vectors import Point, Vector, moved, normal_of, points_at, scaled, squared_distance
from PI2MMesherLib._jit import Bytes, compiled, inlined, kernel
from PI2MMesherLib._jit.octets import corners_equal
from PI2MMesherLib._parallel.thread_pool import ThreadPool


class Reach(NamedTuple):
    """Along each axis, the larger of the two."""

    length: float
    least_voxels: float


UNLIMITED = Reach(math.inf, math.inf)
_AHEAD = 4  # facets


@inlined
def _has_both(field: LabelField, i: int, j: int, k: int, pair: tuple[int, int]) -> bool:
    """The outermost voxels repeat those within them, and stand for the background."""
    labels = cell_labels(field, i + field.width * (j + field.height * k))
    is_outer = (min(i, j, k) == 0) | (i == field.width - 2) | (j == field.height - 2) | (k == field.depth - 2)
    higher, lower = max(pair[0], pair[1]), min(pair[0], pair[1])
    has_lower = (corners_equal(labels, lower) != 0) | (is_outer & (lower == BACKGROUND))
    return has_lower & (corners_equal(labels, higher) != 0)


@inlined
def _cells_within(place: float, reach: float, voxels: int) -> tuple[int, int]:
    """The first and the last."""
    return int(max(place - reach + 0.5, 0.0)), int(min(place + reach + 0.5, voxels - 1.0)) - 1


@inlined
def _nearest_cell(place: float, cells: tuple[int, int]) -> int:
    return min(max(int(place), cells[0]), cells[1])


@inlined
def _middle_of(corners: tuple[Point, Point, Point]) -> Point:
    return scaled(moved(moved(corners[0], corners[1], 1.0), corners[2], 1.0), 1 / 3)


@compiled
def is_misplaced(field: LabelField, pair: tuple[int, int], corners: tuple[Point, Point, Point], reach: Reach) -> bool:
    """Unless some cell has both labels, with its middle within reach of the facet's along each axis."""
    if reach.length == math.inf or is_overlaid(field, pair):
        return False
    point, per_mm = _middle_of(corners), field.per_mm
    place = Point(point.x * per_mm.x, point.y * per_mm.y, point.z * per_mm.z)
    xs = _cells_within(place.x, max(reach.length * per_mm.x, reach.least_voxels), field.width)
    ys = _cells_within(place.y, max(reach.length * per_mm.y, reach.least_voxels), field.height)
    zs = _cells_within(place.z, max(reach.length * per_mm.z, reach.least_voxels), field.depth)
    if (xs[0] > xs[1]) | (ys[0] > ys[1]) | (zs[0] > zs[1]):
        return True
    normal = normal_of(corners[0], corners[1], corners[2])
    way = Vector(normal.x * per_mm.x, normal.y * per_mm.y, normal.z * per_mm.z)
    way = scaled(way, 1 / (max(abs(way.x), abs(way.y), abs(way.z)) + 1e-300))
    for step in range(1, 2 + max(xs[1] - xs[0], ys[1] - ys[0], zs[1] - zs[0])):  # it spares nearly all the full search
        x, y, z = moved(place, way, (step >> 1) * (1 - 2 * (step & 1)))
        if _has_both(field, _nearest_cell(x, xs), _nearest_cell(y, ys), _nearest_cell(z, zs), pair):
            return False
    for k in range(zs[0], zs[1] + 1):
        for j in range(ys[0], ys[1] + 1):
            for i in range(xs[0], xs[1] + 1):
                if _has_both(field, i, j, k, pair):
                    return False
    return True


@kernel
def _find_misplaced(field: LabelField, facets: Interfaces, reach: Reach, flags: Bytes, start: int, stop: int) -> None:
    for facet in range(start, stop):
        soon = points_at(facets.points, *facets.triangles[min(facet + _AHEAD, stop - 1)])
        prefetch_corners(field, field.small_labels, cell_near(field, _middle_of(soon)))
        a, b, c = points_at(facets.points, *facets.triangles[facet])
        length = reach.length or math.sqrt(max(squared_distance(a, b), squared_distance(b, c), squared_distance(c, a)))
        flags[facet] = is_misplaced(field, facets.labels[facet], (a, b, c), Reach(length, reach.least_voxels))


def misplaced_among(field: LabelField, facets: Interfaces, reach: Reach, pool: ThreadPool) -> NDArray[np.int64]:
    """A reach of no length stands for each facet's longest edge."""
    flags = np.empty(len(facets.triangles), np.uint8)
    pool.split(functools.partial(_find_misplaced, field, facets, reach, flags), len(flags), 32)
    return np.flatnonzero(flags)
