"""Finds where surfaces lie on one another in a plane, with different triangles."""

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.shells import Shells, corners_at
from PI2MMesherLib._geometry.union_find import components, unite
from PI2MMesherLib._geometry.vectors import Point, Vector, between, cross, dot, length, normal_of, unit
from PI2MMesherLib._jit import Int32s, compiled, inlined, kernel

Triangle = tuple[Point, Point, Point]


@inlined
def _heights(origin: Point, way: Vector, pqr: Triangle) -> tuple[float, float, float]:
    p, q, r = pqr
    return dot(way, between(origin, p)), dot(way, between(origin, q)), dot(way, between(origin, r))


@compiled
def _is_beyond_a_side(abc: Triangle, pqr: Triangle, rounding: float) -> bool:
    a, b, c = abc
    normal = normal_of(a, b, c)
    for _ in range(3):
        if min(_heights(a, unit(cross(between(a, b), normal)), pqr)) > -rounding:
            return True
        a, b, c = b, c, a
    return False


@compiled
def _overlap(abc: Triangle, pqr: Triangle, rounding: float) -> bool:
    if length(normal_of(*abc)) < length(normal_of(*pqr)):
        abc, pqr = pqr, abc
    heights = _heights(abc[0], unit(normal_of(*abc)), pqr)
    if max(heights) > rounding or min(heights) < -rounding:
        return False
    return not _is_beyond_a_side(abc, pqr, rounding) and not _is_beyond_a_side(pqr, abc, rounding)


@kernel
def _link(shells: Shells, kinds: Int32s, rounding: float, parents: Int32s) -> None:
    for cell in range(len(shells.first) - 1):
        for entry in range(shells.first[cell], shells.first[cell + 1]):
            one = shells.entries[entry]
            for later in range(shells.first[cell + 1] - 1, entry, -1):
                other = shells.entries[later]
                if shells.solids[other] == shells.solids[one]:
                    break
                if kinds[one] != kinds[other] and _overlap(
                    corners_at(shells, one), corners_at(shells, other), rounding
                ):
                    unite(parents, one, other)


def overlapping_groups(shells: Shells, kinds: NDArray[np.int32], rounding: float) -> list[NDArray[np.intp]]:
    """The triangles of each. Those of one kind are the same triangle."""
    parents = np.arange(len(kinds), dtype=np.int32)
    _link(shells, kinds, rounding, parents)
    numbers = components(parents)
    rows = np.flatnonzero(np.bincount(numbers)[numbers] > 1)
    rows = rows[np.argsort(numbers[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(numbers[rows])) + 1) if len(rows) else []
