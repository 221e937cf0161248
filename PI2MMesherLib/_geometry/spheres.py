"""Circumcentres of tetrahedra and triangles."""

from PI2MMesherLib._geometry.expansions import (
    ROOM,
    add_product,
    estimate,
    set_normal_component,
    set_six_volumes,
    set_squared_distance,
)
from PI2MMesherLib._geometry.vectors import Point, between, cross, dot, moved, scaled
from PI2MMesherLib._jit import compiled, inlined
from PI2MMesherLib._jit.intrinsics import stack_floats

# Below this squared volume, relative to the edges, floating point loses more than half of the centre's digits.
_ILL_CONDITIONED = 1e-7**2


@compiled
def _exact_circumcentre(a: Point, b: Point, c: Point, d: Point) -> Point:
    others = (b, c, d)
    total, lift, normal, centre = stack_floats(ROOM), stack_floats(ROOM), stack_floats(ROOM), stack_floats(3)
    set_six_volumes(total, a, b, c, d)
    volume = estimate(total)
    for axis in range(3):
        total[0] = 0
        for other in range(3):
            set_squared_distance(lift, a, others[other])
            set_normal_component(normal, a, others[(other + 1) % 3], others[(other + 2) % 3], axis)
            add_product(total, lift, normal, 1.0)
        centre[axis] = a[axis] + 0.5 * estimate(total) / volume
    return Point(centre[0], centre[1], centre[2])


@inlined
def rough_circumcentre(a: Point, b: Point, c: Point, d: Point) -> tuple[Point, bool]:
    """And whether it is too rough to use."""
    u, v, w = between(a, b), between(a, c), between(a, d)
    uu, vv, ww = dot(u, u), dot(v, v), dot(w, w)
    normal = cross(v, w)
    volume = dot(u, normal)
    centre = moved(a, moved(moved(scaled(normal, uu), cross(w, u), vv), cross(u, v), ww), 0.5 / volume)
    return centre, volume * volume < _ILL_CONDITIONED * uu * vv * ww


@inlined
def circumcentre(a: Point, b: Point, c: Point, d: Point) -> Point:
    """Accurate even for slivers, whose centres decide labels and so the shape of the boundary."""
    centre, is_too_rough = rough_circumcentre(a, b, c, d)
    return _exact_circumcentre(a, b, c, d) if is_too_rough else centre


@inlined
def triangle_circumcentre(a: Point, b: Point, c: Point) -> Point:
    u, v = between(a, b), between(a, c)
    normal = cross(u, v)
    return moved(a, cross(moved(scaled(v, dot(u, u)), u, -dot(v, v)), normal), 0.5 / dot(normal, normal))
