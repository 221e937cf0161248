"""Finds triangles that meet anywhere but in their common corners and edges. The tests are exact."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.shells import Shells, corners_at
from PI2MMesherLib._domains.surface.cells import cells_met, index_triangles
from PI2MMesherLib._domains.surface.faults import fault, title_of
from PI2MMesherLib._domains.surface.welding import Welded
from PI2MMesherLib._geometry.predicates import orientation
from PI2MMesherLib._geometry.vectors import Point, between, cross, dot, length, moved, normal_of, points_at
from PI2MMesherLib._jit import Float32s, Int32s, compiled, inlined, kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.naming import counted
from PI2MMesherLib._records.places import place_in_words
from PI2MMesherLib._records.surface import Surface

_NONE = -1
_SURELY = 1e-10  # a cosine that rounding cannot explain

Triangle = tuple[Point, Point, Point]


@compiled
def _side(a: Point, b: Point, c: Point, d: Point) -> int:
    volume = orientation(a, b, c, d)
    return int(volume > 0) - int(volume < 0)


@inlined
def _apex(a: Point, b: Point, c: Point) -> Point:
    """A point above the triangle. Planes through it stand for lines in the triangle's plane."""
    normal = normal_of(a, b, c)
    return moved(a, normal, length(between(a, b)) / (length(normal) + 1e-300))


@compiled
def _pierces(p: Point, q: Point, a: Point, b: Point, c: Point) -> bool:
    """Whether the segment meets the triangle. The upright planes come first, as they settle coplanar cases cheaply."""
    apex = _apex(a, b, c)
    for _ in range(3):
        if _side(a, b, apex, p) > 0 and _side(a, b, apex, q) > 0:
            return False
        a, b, c = b, c, a
    start, end = _side(a, b, c, p), _side(a, b, c, q)
    if start == end == 0:
        return abs(_side(p, q, apex, a) + _side(p, q, apex, b) + _side(p, q, apex, c)) < 3
    if start == end:
        return False
    u, v, w = _side(p, q, a, b), _side(p, q, b, c), _side(p, q, c, a)
    return min(u, v, w) >= 0 or max(u, v, w) <= 0


@inlined
def _is_beside(abc: Triangle, pqr: Triangle, shares_tip: int) -> bool:
    """Whether pqr is surely beyond an upright plane on a side of abc, but for a shared tip. Most neighbours are."""
    (a, b, c), (p, q, r) = abc, pqr
    normal = normal_of(a, b, c)
    for side in range(3):
        outward = cross(between(a, b), normal)
        u, v, w = between(a, p), between(a, q), between(a, r)
        doubt = _SURELY**2 * dot(outward, outward) * (dot(u, u) + dot(v, v) + dot(w, w))
        least = min(dot(outward, v), dot(outward, w), math.inf if shares_tip and side != 1 else dot(outward, u))
        if (least > 0) & (least * least > doubt):
            return True
        a, b, c = b, c, a
    return False


@compiled
def _meet(shells: Shells, one: int, other: int) -> bool:
    (u, v, w), (x, y, z) = shells.triangles[one], shells.triangles[other]
    shared = int((u == x) | (u == y) | (u == z)) + int((v == x) | (v == y) | (v == z))
    shared += int((w == x) | (w == y) | (w == z))
    # Turn each until its first corner is the odd one: the only one that is shared, or the only one that is not.
    while 0 < shared < 3 and ((u == x) | (u == y) | (u == z)) != (shared == 1):
        u, v, w = v, w, u
    while 0 < shared < 3 and ((x == u) | (x == v) | (x == w)) != (shared == 1):
        x, y, z = y, z, x
    a, b, c = points_at(shells.points, u, v, w)
    p, q, r = points_at(shells.points, x, y, z)
    if shared >= 2:
        is_folded = dot(normal_of(b, c, a), normal_of(b, c, p)) > 0
        return is_folded and _side(a, b, c, p) == 0
    if _is_beside((a, b, c), (p, q, r), shared) or _is_beside((p, q, r), (a, b, c), shared):
        return False
    for _ in range(1 if shared else 3):
        if _pierces(b, c, p, q, r) or _pierces(q, r, a, b, c):
            return True
        a, b, c, p, q, r = b, c, a, q, r, p
    return False


@kernel
def _measure(shells: Shells, boxes: Float32s) -> None:
    """Rounding is monotonic, so boxes that touch still do."""
    for triangle in range(len(shells.triangles)):
        a, b, c = corners_at(shells, triangle)
        for axis in range(3):
            boxes[6 * triangle + axis] = min(a[axis], b[axis], c[axis])
            boxes[6 * triangle + 3 + axis] = max(a[axis], b[axis], c[axis])


@kernel
def _search(shells: Shells, boxes: Float32s, cells: Int32s, tried_by: Int32s, partners: Int32s, start: int) -> None:
    """Give each triangle from `start` on one later triangle that it meets, if there is any."""
    for one in range(start, start + len(partners)):
        for index in range(cells_met(shells, one, cells, 0)):
            for entry in range(shells.first[cells[index] + 1] - 1, shells.first[cells[index]] - 1, -1):
                other = shells.entries[entry]
                if other <= one or partners[one - start] != _NONE:
                    break
                is_near = tried_by[other] != one
                for axis in range(3):
                    is_near &= boxes[6 * one + axis] <= boxes[6 * other + 3 + axis]
                    is_near &= boxes[6 * other + axis] <= boxes[6 * one + 3 + axis]
                tried_by[other] = one
                if is_near and _meet(shells, one, other):
                    partners[one - start] = other


def meeting_pairs(shells: Shells, pool: ThreadPool) -> NDArray[np.int64]:
    """Rows of two triangles. Each that meets a later one comes first in one row."""
    count = len(shells.triangles)
    boxes, partners = np.empty(6 * count, np.float32), np.full(count, _NONE, np.int32)
    _measure(shells, boxes)

    def search(start: int, stop: int) -> None:
        tried_by = np.full(count, _NONE, np.int32)
        _search(shells, boxes, np.empty_like(shells.entries), tried_by, partners[start:stop], start)

    pool.split(search, count, 256)
    ones = np.flatnonzero(partners != _NONE)
    return np.column_stack([ones, partners[ones]])


def refuse_intersections(surfaces: Sequence[Surface], mode: str, pool: ThreadPool) -> None:
    """Surfaces may share corners, edges and whole triangles."""
    welded = Welded(surfaces)
    area = sum(surface.area() for surface in surfaces)
    # Only the cells' lists are used, which do not need the solids closed.
    shells = index_triangles(welded.points, welded.triangles[welded.firsts], welded.owners[welded.firsts] + 1, area)
    if not len(pairs := meeting_pairs(shells, pool)):
        return
    places = [meeting_place(*shells.points[shells.triangles[pair]]) for pair in pairs[:: max(1, len(pairs) // 25)]]
    one, other = (surfaces[solid - 1] for solid in shells.solids[pairs[0]])
    what = "intersects itself" if one is other else f"meets {title_of(other)}"
    more = f", one of {counted(len(pairs), 'such place')}" * (len(pairs) > 1)
    raise fault(
        f"{title_of(one)} {what} at {place_in_words(places[0])}{more}. The mode {mode} cannot mesh that, "
        'but resample can: use surface="resample", or --surface resample',
        places,
    )


def meeting_place(one: NDArray[np.float64], other: NDArray[np.float64]) -> NDArray[np.float64]:
    """Where an edge of either triangle goes through the other. Failing that, the middle of the smaller."""
    for edges, (a, b, c) in ((one, other), (other, one)):
        for tail, head in zip(edges, np.roll(edges, 1, axis=0), strict=True):
            system = np.column_stack([b - a, c - a, tail - head])
            (u, v, along), _, dimensions, _ = np.linalg.lstsq(system, tail - a, rcond=1e-12)
            if dimensions == 3 and min(u, v, 1 - u - v) > -1e-9 and 1e-9 < along < 1 - 1e-9:
                return tail + along * (head - tail)
    return min(one, other, key=lambda corners: np.ptp(corners, axis=0).sum()).mean(axis=0)
