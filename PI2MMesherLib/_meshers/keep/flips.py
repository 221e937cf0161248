"""Flips that are judged by the weight of what crosses a target. None takes away an edge or a triangle of the skin."""

from __future__ import annotations

import math

import numpy as np

from PI2MMesherLib._delaunay.editor import Editor, dig, list_boundary
from PI2MMesherLib._delaunay.remove import build_plan, index_boundary, plan_tet
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import GHOST, corner_index, face_vertices
from PI2MMesherLib._geometry.vectors import point_at
from PI2MMesherLib._jit import Floats, FloatTriples, Int32Pairs, Int32s, Struct, compiled, inlined
from PI2MMesherLib._meshers.keep.crossings import Target, edge_weight, face_weight
from PI2MMesherLib._meshers.keep.shape import fullness
from PI2MMesherLib._meshers.keep.skin import MISSING, Skin, triangle_on

_RING_ROOM = 32
_FLATTEST = 1e-20
# All the shapes in one flip cost less than one crossing, so they only break ties.
_SHAPE_WEIGHT = 1 / (2 * _RING_ROOM * math.log(_FLATTEST))


class Flipper(Struct):
    editor: Editor
    skin: Skin
    ring: Int32Pairs  # around an edge: each vertex, and the tetrahedron between it and the next
    costs: Floats  # by chord of the ring, of the best triangles that it cuts off
    tips: Int32s  # by chord, the third corner of the triangle that stands on it
    chords: Int32Pairs

    def __init__(self, editor: Editor, skin: Skin) -> None:
        super().__init__(editor=editor, skin=skin)
        self.costs, self.tips = np.zeros(_RING_ROOM**2), np.zeros(_RING_ROOM**2, np.int32)
        self.ring, self.chords = np.zeros((2, 2 * _RING_ROOM, 2), np.int32)


@compiled
def _shape_cost(points: FloatTriples, a: int, b: int, c: int, d: int) -> float:
    shape = fullness(point_at(points, a), point_at(points, b), point_at(points, c), point_at(points, d))
    return _SHAPE_WEIGHT * math.log(min(max(shape, _FLATTEST), 1.0)) if shape > 0 else math.inf


@compiled
def list_ring(flipper: Flipper, tet: int, corner: int, turn: int) -> int:
    """Around the edge from `corner` to `corner ^ turn`. Returns the ring's length, or 0 if it is of no use."""
    mesh = flipper.editor.mesh
    ends = mesh.corners[tet, corner] + mesh.corners[tet, corner ^ turn]
    vertex = first = mesh.corners[tet, corner ^ (turn % 3 + 1)]
    for place in range(_RING_ROOM):
        flipper.ring[place] = vertex, tet
        a, b, c, d = mesh.corners[tet]
        tet, vertex = mesh.neighbours[tet, corner_index(mesh, tet, vertex)] >> 2, a + b + c + d - ends - vertex
        if vertex == first:
            return place + 1
        if vertex == GHOST:
            break
    return 0


@compiled
def _weigh_chords(flipper: Flipper, target: Target, top: int, bottom: int, count: int, limit: float) -> float:
    """The cost of the best triangulation of the ring, by dynamic programming; infinite if it reaches the limit."""
    points, costs = flipper.editor.mesh.points, flipper.costs
    for high in range(1, count):
        costs[(high - 1) * _RING_ROOM + high] = 0.0
        for low in range(high - 2, -1, -1):
            a, c, best = flipper.ring[low, 0], flipper.ring[high, 0], limit
            for tip in range(low + 1, high):
                b, cost = flipper.ring[tip, 0], costs[low * _RING_ROOM + tip] + costs[tip * _RING_ROOM + high]
                cost += _shape_cost(points, top, a, b, c) if cost < best else 0.0
                cost += _shape_cost(points, bottom, a, c, b) if cost < best else 0.0
                cost += face_weight(points, target, a, b, c) if cost < best else 0
                if cost < best:
                    best, flipper.tips[low * _RING_ROOM + high] = cost, tip
            if best < limit and high - low < count - 1:
                best += face_weight(points, target, top, a, c) + face_weight(points, target, bottom, a, c)
                best += edge_weight(points, target, a, c)
            costs[low * _RING_ROOM + high] = best if best < limit else math.inf
    return costs[count - 1]


@inlined
def _begin_plan(editor: Editor) -> None:
    list_boundary(editor)
    index_boundary(editor)


@compiled
def flip_edge(flipper: Flipper, target: Target, tet: int, corner: int, turn: int, allowance: int) -> Status:
    """Remove the edge from `corner` to `corner ^ turn`, if the weight rises by no more than the allowance."""
    editor, ring, points = flipper.editor, flipper.ring, flipper.editor.mesh.points
    top, bottom = editor.mesh.corners[tet, corner], editor.mesh.corners[tet, corner ^ turn]
    count = list_ring(flipper, tet, corner, turn) if triangle_on(flipper.skin, top, bottom, bottom) == MISSING else 0
    if count == 0:
        return Status.WITHDRAWN
    limit = edge_weight(points, target, top, bottom) + allowance + 1.0
    for place in range(count):
        limit += face_weight(points, target, top, bottom, ring[place, 0])
    if _weigh_chords(flipper, target, top, bottom, count, limit) == math.inf:
        return Status.WITHDRAWN
    editor.cavity_size = 0
    for place in range(count):
        dig(editor, ring[place, 1])
    _begin_plan(editor)
    flipper.chords[0], triangles = (0, count - 1), 0
    for chord in range(2 * count - 3):
        low, high = flipper.chords[chord]
        if high - low > 1:
            tip = flipper.tips[low * _RING_ROOM + high]
            plan_tet(editor, 2 * triangles, (top, ring[low, 0], ring[tip, 0], ring[high, 0]))
            plan_tet(editor, 2 * triangles + 1, (bottom, ring[low, 0], ring[high, 0], ring[tip, 0]))
            flipper.chords[2 * triangles + 1], flipper.chords[2 * triangles + 2] = (low, tip), (tip, high)
            triangles += 1
    return build_plan(editor, 2 * triangles)


@compiled
def flip_face(flipper: Flipper, target: Target, tet: int, face: int, allowance: int) -> Status:
    """The 2-3 flip, on the same terms."""
    editor, mesh, points = flipper.editor, flipper.editor.mesh, flipper.editor.mesh.points
    behind = mesh.neighbours[tet, face]
    top, bottom = mesh.corners[tet, face], mesh.corners[behind >> 2, behind & 3]
    a, b, c = face_vertices(mesh, tet, face)
    if bottom == GHOST or triangle_on(flipper.skin, a, b, c) != MISSING:
        return Status.WITHDRAWN
    rise = 0
    for p, q in ((a, b), (b, c), (c, a)):
        if _shape_cost(points, top, bottom, p, q) == math.inf:
            return Status.WITHDRAWN
        rise += face_weight(points, target, top, bottom, p)
    if rise + edge_weight(points, target, top, bottom) - face_weight(points, target, a, b, c) > allowance:
        return Status.WITHDRAWN
    editor.cavity_size = 0
    dig(editor, tet)
    dig(editor, behind >> 2)
    _begin_plan(editor)
    plan_tet(editor, 0, (top, bottom, a, b))
    plan_tet(editor, 1, (top, bottom, b, c))
    plan_tet(editor, 2, (top, bottom, c, a))
    return build_plan(editor, 3)
