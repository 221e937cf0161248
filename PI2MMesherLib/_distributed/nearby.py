"""Finds a site near each of many points, by an octree that is kept in a hash table."""

import numpy as np

from PI2MMesherLib._geometry.vectors import Point, point_at
from PI2MMesherLib._jit import FloatTriples, Int32s, Int64s, Struct, inlined, kernel
from PI2MMesherLib._jit.hashing import first_place


class _Octree(Struct):
    """Each cell that holds any sites remembers the first. What is outside the root counts as on it."""

    low: Point
    per_mm: float  # of the finest cells
    depth: int
    cells: Int64s
    sites: Int32s


@inlined
def _place_for(tree: _Octree, point: Point, level: int) -> tuple[int, int]:
    """Where the table has the point's cell, or would have it; and that cell's key."""
    cell = level + 1
    for axis in range(3):
        index = min(max(int((point[axis] - tree.low[axis]) * tree.per_mm), 0), (1 << tree.depth) - 1)
        cell = cell << tree.depth | index >> level
    place = first_place(cell, len(tree.cells))
    while tree.cells[place] != 0 and tree.cells[place] != cell:
        place = place + 1 & len(tree.cells) - 1
    return place, cell


@kernel
def _find(tree: _Octree, sites: FloatTriples, points: FloatTriples, found: Int32s) -> None:
    room = len(tree.cells) // 2
    for site in range(len(sites)):
        for level in range(tree.depth + 1 if room > 0 else 0):
            place, cell = _place_for(tree, point_at(sites, site), level)
            if tree.cells[place] == cell:
                break
            tree.cells[place], tree.sites[place], room = cell, site, room - 1
    for index in range(len(points)):
        for level in range(tree.depth + 1):
            place, cell = _place_for(tree, point_at(points, index), level)
            if tree.cells[place] == cell:
                found[index] = tree.sites[place]
                break


def sites_near(sites: FloatTriples, points: FloatTriples, low: Point, side: float) -> Int32s:
    """For each point, a site that shares as small a part as possible of the cube at `low` with it."""
    depth, places = len(sites).bit_length() // 2, 8 << len(sites).bit_length()  # fine enough for sites on a sheet
    tree = _Octree(low=low, per_mm=2**depth / side, depth=depth)
    tree.cells, tree.sites = np.zeros(places, np.int64), np.empty(places, np.int32)
    found = np.empty(len(points), np.int32)
    _find(tree, sites, points, found)
    return found
