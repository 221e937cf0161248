"""What stands in the way of a missing edge or triangle, weighed so that flips can wear it down."""

from __future__ import annotations

from PI2MMesherLib._geometry.predicates import orientation
from PI2MMesherLib._geometry.vectors import point_at
from PI2MMesherLib._jit import FloatTriples, compiled, inlined

# An edge (a, b, b), or a triangle (a, b, c) whose edges are in the triangulation already.
Target = tuple[int, int, int]

_PIERCING_EDGE = 8  # weighs as much as this many of the faces around it


@compiled
def _pierces(points: FloatTriples, tail: int, head: int, triangle: Target) -> bool:
    """Whether the segment passes from one side of the triangle to the other, through it or through its edges."""
    a, b, c = triangle
    if (tail == a) | (tail == b) | (tail == c) | (head == a) | (head == b) | (head == c):
        return False
    p, q = point_at(points, tail), point_at(points, head)
    u, v, w = point_at(points, a), point_at(points, b), point_at(points, c)
    before = orientation(u, v, w, p)
    if before > 0:
        p, q = q, p
    if before == 0 or not (orientation(u, v, w, q) > 0 if before < 0 else orientation(u, v, w, p) < 0):
        return False
    return orientation(p, q, u, v) >= 0 and orientation(p, q, v, w) >= 0 and orientation(p, q, w, u) >= 0


@inlined
def edge_weight(points: FloatTriples, target: Target, p: int, q: int) -> int:
    return _PIERCING_EDGE if target[1] != target[2] and _pierces(points, p, q, target) else 0


@compiled
def face_weight(points: FloatTriples, target: Target, p: int, q: int, r: int) -> int:
    if target[1] == target[2]:
        return int(_pierces(points, target[0], target[1], (p, q, r)))
    return int(_pierces(points, p, q, target) or _pierces(points, q, r, target) or _pierces(points, r, p, target))
