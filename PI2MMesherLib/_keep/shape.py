"""Cheap measures of how far a tetrahedron is from flat."""

from __future__ import annotations

import math

from PI2MMesherLib._geometry.predicates import orientation
from PI2MMesherLib._geometry.vectors import Point, Vector, between, cross, length, scaled, squared_distance
from PI2MMesherLib._jit import compiled, inlined


@compiled
def fullness(a: Point, b: Point, c: Point, d: Point) -> float:
    """The volume, over that of a regular tetrahedron with edges as long. Its sign is exact."""
    at_a = squared_distance(a, b) + squared_distance(a, c) + squared_distance(a, d)
    mean = (at_a + squared_distance(b, c) + squared_distance(b, d) + squared_distance(c, d)) / 6
    return orientation(a, b, c, d) / (mean * math.sqrt(mean / 2))


@inlined
def squared_shortest_edge(a: Point, b: Point, c: Point, d: Point) -> float:
    at_a = min(squared_distance(a, b), squared_distance(a, c), squared_distance(a, d))
    return min(at_a, squared_distance(b, c), squared_distance(b, d), squared_distance(c, d))


@inlined
def normal_of(a: Point, b: Point, c: Point) -> Vector:
    """Twice as long as the triangle's area."""
    return cross(between(a, b), between(a, c))


@inlined
def unit(vector: Vector) -> Vector:
    return scaled(vector, 1 / (length(vector) + 1e-300))
