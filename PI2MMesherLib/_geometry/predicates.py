"""Exact orientation and in-sphere tests: floating point where its error bound allows, expansions elsewhere."""

from PI2MMesherLib._geometry.expansions import (
    ROOM,
    add_product,
    estimate,
    set_normal_component,
    set_six_volumes,
    set_squared_distance,
)
from PI2MMesherLib._geometry.vectors import Point, Vector, between, cross, dot
from PI2MMesherLib._jit import compiled, inlined
from PI2MMesherLib._jit.intrinsics import stack_floats

# A determinant's rounding error is a few units in the last place of its permanent, which is at most 1.16 times
# the product of its rows' lengths. The bounds are squared to spare the square roots.
_ORIENTATION_ERROR = 2e-15**2
_SPHERE_ERROR = 1e-14**2
_UNDERFLOW = 1e-280


@compiled
def _exact_orientation(a: Point, b: Point, c: Point, d: Point) -> float:
    volume = stack_floats(ROOM)
    set_six_volumes(volume, a, b, c, d)
    return estimate(volume)


@inlined
def orientation_bound(uu: float, vv: float, ww: float) -> float:
    """The squared error of the determinant of three vectors with these squared lengths."""
    return _ORIENTATION_ERROR * uu * vv * ww + _UNDERFLOW


@inlined
def orientation(a: Point, b: Point, c: Point, d: Point) -> float:
    """Six times the signed volume of abcd. Its sign is exact."""
    u, v, w = between(a, b), between(a, c), between(a, d)
    volume = dot(cross(u, v), w)
    if volume * volume > orientation_bound(dot(u, u), dot(v, v), dot(w, w)):
        return volume
    return _exact_orientation(a, b, c, d)


@compiled
def are_collinear(a: Point, b: Point, c: Point) -> bool:
    normal = stack_floats(ROOM)
    for axis in range(3):
        set_normal_component(normal, a, b, c, axis)
        if estimate(normal) != 0:
            return False
    return True


@inlined
def lifted_depth(p: Vector, q: Vector, r: Vector, s: Vector, squares: tuple[float, ...]) -> tuple[float, float]:
    """Positive if the origin is inside the sphere of the positive tetrahedron pqrs; and its squared error bound."""
    pp, qq, rr, ss = squares
    rs, pq = cross(r, s), cross(p, q)
    depth = (pp * dot(q, rs) - qq * dot(p, rs)) + (rr * dot(s, pq) - ss * dot(r, pq))
    return depth, _SPHERE_ERROR * ((pp * qq) * (rr * ss)) * ((pp + qq) + (rr + ss)) + _UNDERFLOW


@inlined
def filtered_depth(a: Point, b: Point, c: Point, d: Point, point: Point) -> float:
    """Positive inside the circumsphere of the positive tetrahedron abcd, negative outside, zero if unsure."""
    p, q, r, s = between(point, a), between(point, b), between(point, c), between(point, d)
    depth, bound = lifted_depth(p, q, r, s, (dot(p, p), dot(q, q), dot(r, r), dot(s, s)))
    return depth if depth * depth > bound else 0.0


@compiled
def exact_depth(a: Point, b: Point, c: Point, d: Point, point: Point) -> float:
    """As `filtered_depth`, but zero only on the sphere."""
    corners = (a, b, c, d)
    depth, lift, weight = stack_floats(ROOM), stack_floats(ROOM), stack_floats(ROOM)
    depth[0] = 0
    for corner in range(4):
        set_squared_distance(lift, point, corners[corner])
        set_six_volumes(weight, point, corners[corner ^ 1], corners[corner ^ 2], corners[corner ^ 3])
        add_product(depth, lift, weight, 1.0)
    return estimate(depth)


@inlined
def _precedes(a: Point, b: Point) -> bool:
    return a.x < b.x if a.x != b.x else a.y < b.y if a.y != b.y else a.z < b.z


@compiled
def perturbed_in_sphere(a: Point, b: Point, c: Point, d: Point, point: Point) -> bool:
    """The exact test, with ties broken as if each point were lifted infinitely more than all that precede it.

    The order is by coordinates, so the triangulation depends on the set of points alone, not on its history.
    """
    depth = exact_depth(a, b, c, d, point)
    if depth != 0:
        return depth > 0
    corners = (a, b, c, d)
    deciding, inside = point, False
    for corner in range(4):
        if _precedes(deciding, corners[corner]):
            weight = _exact_orientation(point, corners[corner ^ 1], corners[corner ^ 2], corners[corner ^ 3])
            if weight != 0:
                deciding, inside = corners[corner], weight > 0
    return inside


@inlined
def in_sphere(a: Point, b: Point, c: Point, d: Point, point: Point) -> bool:
    """Whether the point is inside the circumsphere of the positive tetrahedron abcd. There are no ties."""
    depth = filtered_depth(a, b, c, d, point)
    return depth > 0 if depth != 0 else perturbed_in_sphere(a, b, c, d, point)
