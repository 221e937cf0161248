"""Measures of triangles and tetrahedra, in plain floating point."""

import math

from PI2MMesherLib._geometry.vectors import Point, between, dot, moved, normal_of, squared_distance
from PI2MMesherLib._jit import compiled, inlined


@inlined
def nearest_on_segment(point: Point, tail: Point, head: Point) -> Point:
    edge = between(tail, head)
    return moved(tail, edge, min(max(dot(between(tail, point), edge) / (dot(edge, edge) + 1e-300), 0.0), 1.0))


@compiled
def squared_distance_to_triangle(point: Point, a: Point, b: Point, c: Point) -> float:
    normal = normal_of(a, b, c)
    nearest, is_above = math.inf, dot(normal, normal) > 0
    for _ in range(3):
        nearest = min(nearest, squared_distance(point, nearest_on_segment(point, a, b)))
        is_above &= dot(normal_of(a, b, point), normal) >= 0
        a, b, c = b, c, a
    return dot(between(a, point), normal) ** 2 / dot(normal, normal) if is_above else nearest


@inlined
def six_volumes(a: Point, b: Point, c: Point, d: Point) -> float:
    return dot(normal_of(a, b, c), between(a, d))


@inlined
def squared_edges(a: Point, b: Point, c: Point, d: Point) -> tuple[float, ...]:
    from_a = squared_distance(a, b), squared_distance(a, c), squared_distance(a, d)
    return (*from_a, squared_distance(b, c), squared_distance(b, d), squared_distance(c, d))


@inlined
def centroid(a: Point, b: Point, c: Point, d: Point) -> Point:
    return moved(moved(moved(a, between(a, b), 0.25), between(a, c), 0.25), between(a, d), 0.25)
