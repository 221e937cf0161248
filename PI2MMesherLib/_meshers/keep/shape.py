"""Cheap measures of how far a tetrahedron is from flat."""

import math

from PI2MMesherLib._geometry.predicates import orientation
from PI2MMesherLib._geometry.simplices import six_volumes, squared_edges
from PI2MMesherLib._geometry.vectors import Point, Vector, dot, normal_of
from PI2MMesherLib._jit import compiled, inlined

_LEAST_HEIGHT = 1e-3  # over the shortest edge


@compiled
def fullness(a: Point, b: Point, c: Point, d: Point) -> float:
    """The volume, over that of a regular tetrahedron with edges as long. Its sign is exact."""
    ab, ac, ad, bc, bd, cd = squared_edges(a, b, c, d)
    mean = (ab + ac + ad + bc + bd + cd) / 6
    return orientation(a, b, c, d) / (mean * math.sqrt(mean / 2))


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
    volume, widest = six_volumes(a, b, c, d), widest_normal(a, b, c, d)
    return volume * volume < _LEAST_HEIGHT**2 * dot(widest, widest) * min(squared_edges(a, b, c, d))
