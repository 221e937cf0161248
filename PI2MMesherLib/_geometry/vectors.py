"""Points and vectors in three dimensions."""

import math
from typing import NamedTuple

from PI2MMesherLib._jit import FloatTriples, inlined


class Point(NamedTuple):
    x: float
    y: float
    z: float


Vector = Point


@inlined
def point_at(points: FloatTriples, row: int) -> Point:
    x, y, z = points[row]
    return Point(x, y, z)


@inlined
def points_at(points: FloatTriples, a: int, b: int, c: int) -> tuple[Point, Point, Point]:
    return point_at(points, a), point_at(points, b), point_at(points, c)


@inlined
def between(tail: Point, head: Point) -> Vector:
    return Vector(head.x - tail.x, head.y - tail.y, head.z - tail.z)


@inlined
def moved(point: Point, direction: Vector, steps: float) -> Point:
    return Point(point.x + steps * direction.x, point.y + steps * direction.y, point.z + steps * direction.z)


@inlined
def scaled(vector: Vector, factor: float) -> Vector:
    return Vector(factor * vector.x, factor * vector.y, factor * vector.z)


@inlined
def dot(u: Vector, v: Vector) -> float:
    return u.x * v.x + u.y * v.y + u.z * v.z


@inlined
def cross(u: Vector, v: Vector) -> Vector:
    return Vector(u.y * v.z - u.z * v.y, u.z * v.x - u.x * v.z, u.x * v.y - u.y * v.x)


@inlined
def length(vector: Vector) -> float:
    return math.sqrt(dot(vector, vector))


@inlined
def squared_distance(a: Point, b: Point) -> float:
    step = between(a, b)
    return dot(step, step)


@inlined
def normal_of(a: Point, b: Point, c: Point) -> Vector:
    """Twice as long as the triangle's area."""
    return cross(between(a, b), between(a, c))


@inlined
def unit(vector: Vector) -> Vector:
    return scaled(vector, 1 / (length(vector) + 1e-300))
