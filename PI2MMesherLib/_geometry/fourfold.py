"""The floating-point filters for all four faces of a tetrahedron at once. Lane `f` and bit `f` stand for face `f`.

Each returns the faces for which the test surely holds, and those of which the filter is sure.
"""

from PI2MMesherLib._geometry.predicates import lifted_depth, orientation_bound
from PI2MMesherLib._geometry.vectors import Point, Vector, between, cross, dot
from PI2MMesherLib._jit import inlined
from PI2MMesherLib._jit.lanes import greater_lanes, lanes, permutations_of

FourPoints = tuple[Point, Point, Point, Point]
_SINGLE_ERROR = 1e-6**2  # relative; several times the rounding of a sphere to single precision


@inlined
def _vectors_to(points: FourPoints, tail: Point) -> Vector:
    a, b, c, d = points
    return between(tail, Point(lanes(a.x, b.x, c.x, d.x), lanes(a.y, b.y, c.y, d.y), lanes(a.z, b.z, c.z, d.z)))


@inlined
def _to_faces(corners: FourPoints, tail: Point) -> tuple[Vector, Vector, Vector, tuple[float, float, float]]:
    """The vectors to each face's three corners, and their squared lengths."""
    way = _vectors_to(corners, tail)
    x, y, z = permutations_of(way.x), permutations_of(way.y), permutations_of(way.z)
    return Vector(x[0], y[0], z[0]), Vector(x[1], y[1], z[1]), Vector(x[2], y[2], z[2]), permutations_of(dot(way, way))


@inlined
def _surely_positive(value: float, squared_bound: float) -> tuple[int, int]:
    is_sure = greater_lanes(value * value, squared_bound)
    return is_sure & greater_lanes(value, lanes(0.0, 0.0, 0.0, 0.0)), is_sure


@inlined
def beyond_faces(corners: FourPoints, point: Point) -> tuple[int, int]:
    u, v, w, (uu, vv, ww) = _to_faces(corners, point)
    return _surely_positive(dot(cross(v, u), w), orientation_bound(uu, vv, ww))


@inlined
def in_spheres_beyond(corners: FourPoints, apexes: FourPoints, point: Point) -> tuple[int, int]:
    """The neighbour across face `f` has the corners `f ^ 1`, `f ^ 3` and `f ^ 2` after its apex."""
    p, (u, v, w, (uu, vv, ww)) = _vectors_to(apexes, point), _to_faces(corners, point)
    depth, bound = lifted_depth(p, u, w, v, (dot(p, p), uu, ww, vv))
    return _surely_positive(depth, bound)


@inlined
def in_rounded_spheres(centres: FourPoints, radii: tuple[float, float, float, float], point: Point) -> tuple[int, int]:
    """For spheres that were stored in single precision."""
    way, radius = _vectors_to(centres, point), lanes(radii[0], radii[1], radii[2], radii[3])
    squared_radius, squared_gap = radius * radius, dot(way, way)
    scale = squared_radius + squared_gap
    return _surely_positive(squared_radius - squared_gap, _SINGLE_ERROR * scale * (dot(point, point) + 2.0 * scale))
