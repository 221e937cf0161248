"""The distance from a point to a triangle."""

from __future__ import annotations

import math

from PI2MMesherLib._geometry.vectors import Point, between, cross, dot, moved, squared_distance
from PI2MMesherLib._jit import compiled


@compiled
def squared_distance_to_triangle(point: Point, a: Point, b: Point, c: Point) -> float:
    normal = cross(between(a, b), between(a, c))
    nearest, is_above = math.inf, dot(normal, normal) > 0
    for _ in range(3):
        edge, to_point = between(a, b), between(a, point)
        along = min(max(dot(to_point, edge) / (dot(edge, edge) + 1e-300), 0.0), 1.0)
        nearest = min(nearest, squared_distance(point, moved(a, edge, along)))
        is_above &= dot(cross(edge, to_point), normal) >= 0
        a, b, c = b, c, a
    return dot(between(a, point), normal) ** 2 / dot(normal, normal) if is_above else nearest
