"""A facet that lies far from where its two labels touch is *misplaced*: it is a hole in the wall between them."""

import math
from typing import NamedTuple

from PI2MMesherLib._domains.field import LabelField, closed_label
from PI2MMesherLib._geometry.vectors import Point, moved, scaled
from PI2MMesherLib._jit import compiled, inlined


class Reach(NamedTuple):
    """Along each axis, the larger of the two."""

    length: float
    least_voxels: float


UNLIMITED = Reach(math.inf, math.inf)


@inlined
def _meet_on_line(field: LabelField, voxel: tuple[int, int, int], axis: int, steps: int, pair: tuple[int, int]) -> bool:
    (i, j, k), x, y, z = voxel, int(axis == 0), int(axis == 1), int(axis == 2)
    here = before = after = closed_label(field, i, j, k)
    for step in range(1, steps + 1):
        here = closed_label(field, i + step * x, j + step * y, k + step * z)
        if (here + after == pair[0] + pair[1]) & ((here == pair[0]) | (here == pair[1])):
            return True
        after, here = here, closed_label(field, i - step * x, j - step * y, k - step * z)
        if (here + before == pair[0] + pair[1]) & ((here == pair[0]) | (here == pair[1])):
            return True
        before = here
    return False


@compiled
def is_misplaced(field: LabelField, pair: tuple[int, int], corners: tuple[Point, Point, Point], reach: Reach) -> bool:
    """Unless some cell has both labels, with its middle within reach of the facet's along each axis."""
    if reach.length == math.inf:
        return False
    point = scaled(moved(moved(corners[0], corners[1], 1.0), corners[2], 1.0), 1 / 3)
    place = point.x * field.per_mm.x, point.y * field.per_mm.y, point.z * field.per_mm.z
    x, y, z = reach.length * field.per_mm.x, reach.length * field.per_mm.y, reach.length * field.per_mm.z
    reaches = max(x, reach.least_voxels), max(y, reach.least_voxels), max(z, reach.least_voxels)
    for axis in range(3):  # this spares nearly all facets the full search
        nearest = int(place[0] + 0.5), int(place[1] + 0.5), int(place[2] + 0.5)
        if _meet_on_line(field, nearest, axis, int(reaches[axis]), pair):
            return False
    for k in _cells_within(place[2], reaches[2], field.depth):
        for j in _cells_within(place[1], reaches[1], field.height):
            for i in _cells_within(place[0], reaches[0], field.width):
                has_first = has_second = False
                for corner in range(8):
                    label = closed_label(field, i + (corner & 1), j + (corner >> 1 & 1), k + (corner >> 2))
                    has_first, has_second = has_first | (label == pair[0]), has_second | (label == pair[1])
                if has_first & has_second:
                    return False
    return True


@inlined
def _cells_within(place: float, reach: float, voxels: int) -> range:
    return range(int(max(place - reach + 0.5, 0.0)), int(min(place + reach + 0.5, voxels - 1.0)))
