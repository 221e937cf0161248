"""Weighs what crosses a missing edge or triangle, and wears it down by flips that take nothing from the skin."""

import math

from PI2MMesherLib._delaunay.claims import release
from PI2MMesherLib._delaunay.editor import Editor, abandon
from PI2MMesherLib._delaunay.flips import RING_ROOM, Ring, dig_ring, flip_two_to_three, plan_triangles, triangulate
from PI2MMesherLib._delaunay.remove import build_plan
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import GHOST, apex_of, face_vertices
from PI2MMesherLib._geometry.predicates import orientation
from PI2MMesherLib._geometry.vectors import point_at, points_at
from PI2MMesherLib._jit import FloatTriples, Struct, compiled, inlined
from PI2MMesherLib._meshers.keep.shape import fullness
from PI2MMesherLib._meshers.keep.skin import MISSING, Skin, triangle_on

# An edge (a, b, b), or a triangle (a, b, c) whose edges are in the triangulation already.
Target = tuple[int, int, int]

_PIERCING_EDGE = 8  # weighs as much as this many of the faces around it
_FLATTEST = 1e-20
# All the shapes in one flip cost less than one crossing, so they only break ties.
_SHAPE_WEIGHT = 1 / (2 * RING_ROOM * math.log(_FLATTEST))


class Flipper(Struct):
    editor: Editor
    skin: Skin
    ring: Ring


@compiled
def _pierces(points: FloatTriples, tail: int, head: int, triangle: Target) -> bool:
    """Whether the segment passes from one side of the triangle to the other, through it or through its edges."""
    a, b, c = triangle
    if (tail == a) | (tail == b) | (tail == c) | (head == a) | (head == b) | (head == c):
        return False
    p, q = point_at(points, tail), point_at(points, head)
    u, v, w = points_at(points, a, b, c)
    before = orientation(u, v, w, p)
    if before > 0:
        p, q = q, p
    if before == 0 or not (orientation(u, v, w, q) > 0 if before < 0 else orientation(u, v, w, p) < 0):
        return False
    return orientation(p, q, u, v) >= 0 and orientation(p, q, v, w) >= 0 and orientation(p, q, w, u) >= 0


@inlined
def _edge_weight(points: FloatTriples, target: Target, p: int, q: int) -> int:
    return _PIERCING_EDGE if target[1] != target[2] and _pierces(points, p, q, target) else 0


@compiled
def face_weight(points: FloatTriples, target: Target, p: int, q: int, r: int) -> int:
    if target[1] == target[2]:
        return int(_pierces(points, target[0], target[1], (p, q, r)))
    return int(_pierces(points, p, q, target) or _pierces(points, q, r, target) or _pierces(points, r, p, target))


@compiled
def _shape_cost(points: FloatTriples, a: int, b: int, c: int, d: int) -> float:
    shape = fullness(point_at(points, a), point_at(points, b), point_at(points, c), point_at(points, d))
    return _SHAPE_WEIGHT * math.log(min(max(shape, _FLATTEST), 1.0)) if shape > 0 else math.inf


@inlined
def _add_triangle(judge: tuple[Ring, Target], triangle: Target, cost: float, best: float) -> float:
    (ring, target), (a, b, c) = judge, triangle
    cost += _shape_cost(ring.editor.mesh.points, ring.top, a, b, c)
    cost += _shape_cost(ring.editor.mesh.points, ring.bottom, a, c, b) if cost < best else 0.0
    return cost + face_weight(ring.editor.mesh.points, target, a, b, c) if cost < best else cost


@inlined
def _add_chord(judge: tuple[Ring, Target], a: int, c: int, cost: float) -> float:
    (ring, target), points = judge, judge[0].editor.mesh.points
    cost += face_weight(points, target, ring.top, a, c) + face_weight(points, target, ring.bottom, a, c)
    return cost + _edge_weight(points, target, a, c)


@compiled
def dig_finite_ring(flipper: Flipper, tet: int, corner: int, turn: int) -> int:
    """Around the edge from `corner` to `corner ^ turn`. Returns the ring's length, or 0 if it is of no use."""
    editor = flipper.editor
    dig_ring(flipper.ring, tet, corner, corner ^ turn)
    release(editor.claims, editor.mesh)  # no other thread is at work
    for place in range(editor.cavity_size):
        if flipper.ring.vertices[place] == GHOST:
            abandon(editor, Status.WITHDRAWN)
    return editor.cavity_size


@compiled
def flip_edge(flipper: Flipper, target: Target, tet: int, corner: int, turn: int, allowance: int) -> Status:
    """Remove the edge from `corner` to `corner ^ turn`, if the weight rises by no more than the allowance."""
    editor, ring, points = flipper.editor, flipper.ring, flipper.editor.mesh.points
    top, bottom = editor.mesh.corners[tet, corner], editor.mesh.corners[tet, corner ^ turn]
    if triangle_on(flipper.skin, top, bottom, bottom) != MISSING or not dig_finite_ring(flipper, tet, corner, turn):
        return Status.WITHDRAWN
    limit, outer = _edge_weight(points, target, top, bottom) + allowance + 1.0, (0, editor.cavity_size - 1)
    for place in range(editor.cavity_size):
        limit += face_weight(points, target, top, bottom, ring.vertices[place])
    if triangulate(ring, outer, limit, (ring, target), _add_triangle, _add_chord) >= limit:
        return abandon(editor, Status.WITHDRAWN)
    return build_plan(editor, plan_triangles(ring, outer, 0, False))


@compiled
def flip_face(flipper: Flipper, target: Target, tet: int, face: int, allowance: int) -> Status:
    """The 2-3 flip, on the same terms."""
    mesh, points = flipper.editor.mesh, flipper.editor.mesh.points
    top, bottom = mesh.corners[tet, face], apex_of(mesh, mesh.neighbours[tet, face])
    a, b, c = face_vertices(mesh, tet, face)
    if bottom == GHOST or triangle_on(flipper.skin, a, b, c) != MISSING:
        return Status.WITHDRAWN
    rise = 0
    for p, q in ((a, b), (b, c), (c, a)):
        if _shape_cost(points, top, bottom, p, q) == math.inf:
            return Status.WITHDRAWN
        rise += face_weight(points, target, top, bottom, p)
    if rise + _edge_weight(points, target, top, bottom) - face_weight(points, target, a, b, c) > allowance:
        return Status.WITHDRAWN
    return flip_two_to_three(flipper.editor, tet, face)
