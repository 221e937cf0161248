"""Cheap measures of how far a tetrahedron is from flat."""

from __future__ import annotations

import math

from PI2MMesherLib._geometry.predicates import orientation
from PI2MMesherLib._geometry.vectors import Point, Vector, between, cross, dot, length, moved, scaled, squared_distance
from PI2MMesherLib._jit import compiled, inlined

_FLAT = 1e-3  # the least height over the shortest edge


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


@inlined
def centroid(a: Point, b: Point, c: Point, d: Point) -> Point:
    return moved(moved(moved(a, between(a, b), 0.25), between(a, c), 0.25), between(a, d), 0.25)


@compiled
def widest_normal(a: Point, b: Point, c: Point, d: Point) -> Vector:
    """Of the largest face."""
    widest = normal_of(a, b, c)
    for normal in (normal_of(a, b, d), normal_of(a, c, d), normal_of(b, c, d)):
        widest = normal if dot(normal, normal) > dot(widest, widest) else widest
    return widest


@inlined
def is_flat(a: Point, b: Point, c: Point, d: Point) -> bool:
    """As are many tetrahedra in a face that is plane but for rounding."""
    volume, widest = dot(normal_of(a, b, c), between(a, d)), widest_normal(a, b, c, d)
    return volume * volume < _FLAT**2 * dot(widest, widest) * squared_shortest_edge(a, b, c, d)
