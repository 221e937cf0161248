"""A facet that lies far from where its two labels touch is *misplaced*: it is a hole in the wall between them."""

import math
from typing import NamedTuple

from PI2MMesherLib._domains.field import BACKGROUND, LabelField, cell_labels, is_overlaid
from PI2MMesherLib._geometry.vectors import Point, Vector, moved, normal_of, scaled
from PI2MMesherLib._jit import compiled, inlined
from PI2MMesherLib._jit.octets import corners_equal


class Reach(NamedTuple):
    """Along each axis, the larger of the two."""

    length: float
    least_voxels: float


UNLIMITED = Reach(math.inf, math.inf)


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


@compiled
def is_misplaced(field: LabelField, pair: tuple[int, int], corners: tuple[Point, Point, Point], reach: Reach) -> bool:
    """Unless some cell has both labels, with its middle within reach of the facet's along each axis."""
    if reach.length == math.inf or is_overlaid(field, pair):
        return False
    point, per_mm = scaled(moved(moved(corners[0], corners[1], 1.0), corners[2], 1.0), 1 / 3), field.per_mm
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
