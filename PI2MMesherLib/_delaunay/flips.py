"""Flips: the 2-3 flip, and the removal of an edge. The caller says what the new tetrahedra would cost."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from PI2MMesherLib._delaunay.editor import Editor, abandon, begin_cavity, dig, dig_through, list_boundary
from PI2MMesherLib._delaunay.remove import build_plan, index_boundary, plan_tet
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import Triangulation, apex_of, corner_index, face_vertices, far_edge
from PI2MMesherLib._jit import Floats, Int32Pairs, Int32s, Struct, compiled, inlined

RING_ROOM = 32

Judge = TypeVar("Judge")  # whatever the caller's costs need to know


class Ring(Struct):
    """Around an edge. The cavity's tetrahedron `i` is (top, bottom, vertices[i], vertices[i + 1])."""

    editor: Editor
    top: int
    bottom: int
    vertices: Int32s
    costs: Floats  # by chord, of the best triangles that it cuts off
    splits: Int32s  # by chord, how far along it the tip of its triangle is
    chords: Int32Pairs  # each as its first place on the ring and its span

    def __init__(self, editor: Editor, longest: int = RING_ROOM) -> None:
        super().__init__(editor=editor, vertices=np.zeros(longest, np.int32), costs=np.zeros(RING_ROOM**2))
        self.splits, self.chords = np.zeros(RING_ROOM**2, np.int32), np.zeros((2 * RING_ROOM, 2), np.int32)


@inlined
def step_round(mesh: Triangulation, tet: int, top: int, bottom: int, behind: int) -> tuple[int, int]:
    """Turning about an edge, away from a vertex: the side that comes next, and the vertex that is then behind."""
    a, b, c, d = mesh.corners[tet]
    return mesh.neighbours[tet, corner_index(mesh, tet, behind)], a + b + c + d - top - bottom - behind


@compiled
def dig_ring(ring: Ring, tet: int, corner: int, other: int) -> Status:
    """Make the cavity the tetrahedra around the edge between two corners. WITHDRAWN if they are too many."""
    editor, mesh = ring.editor, ring.editor.mesh
    ring.top, ring.bottom = mesh.corners[tet, corner], mesh.corners[tet, other]
    status, behind = begin_cavity(editor, tet), far_edge(mesh, tet, corner, corner ^ other)[0]
    while status == Status.DONE:
        ring.vertices[editor.cavity_size - 1] = behind
        side, behind = step_round(mesh, editor.cavity[editor.cavity_size - 1], ring.top, ring.bottom, behind)
        if behind == ring.vertices[0]:
            return status
        status = dig_through(editor, side) if editor.cavity_size < len(ring.vertices) else Status.WITHDRAWN
    return abandon(editor, status)


@inlined
def on_ring(ring: Ring, place: int) -> int:
    return ring.vertices[place % ring.editor.cavity_size]


@inlined
def _chord(first: int, span: int) -> int:
    return first % RING_ROOM * RING_ROOM + span


@inlined
def triangulate(
    ring: Ring,
    outer: tuple[int, int],
    limit: float,
    judge: Judge,
    add_triangle: Callable[[Judge, tuple[int, int, int], float, float], float],
    add_chord: Callable[[Judge, int, int, float], float],
) -> float:
    """Klincsek's dynamic programme: the cost of the cheapest triangles that the outer chord cuts off, or the limit.

    Both functions add to the cost that they are given. `add_triangle` may stop once it reaches the best so far.
    """
    start, most_span = outer
    for span in range(1, most_span + 1):
        for first in range(start, start + most_span - span + 1):
            a, c, best = on_ring(ring, first), on_ring(ring, first + span), 0.0 if span == 1 else limit
            for split in range(1, span):
                cost = ring.costs[_chord(first, split)] + ring.costs[_chord(first + split, span - split)]
                cost = add_triangle(judge, (a, on_ring(ring, first + split), c), cost, best) if cost < best else cost
                if cost < best:
                    best, ring.splits[_chord(first, span)] = cost, split
            is_new = (1 < span < most_span) & (best < limit)
            ring.costs[_chord(first, span)] = add_chord(judge, a, c, best) if is_new else best
    return ring.costs[_chord(start, most_span)]


@compiled
def plan_triangles(ring: Ring, outer: tuple[int, int], count: int, is_depth_first: bool) -> int:
    """Plan two tetrahedra on each triangle that was chosen, after `count` others. Returns the new count."""
    if count == 0:
        list_boundary(ring.editor)
        index_boundary(ring.editor)
    ring.chords[0], head, tail = outer, 0, 1
    while head < tail:
        first, span = ring.chords[tail - 1 if is_depth_first else head]
        head, tail = (head, tail - 1) if is_depth_first else (head + 1, tail)
        if span > 1:
            split = ring.splits[_chord(first, span)]
            a, b, c = on_ring(ring, first), on_ring(ring, first + split), on_ring(ring, first + span)
            plan_tet(ring.editor, count, (ring.top, a, b, c))
            plan_tet(ring.editor, count + 1, (ring.bottom, a, c, b))
            ring.chords[tail], ring.chords[tail + 1] = (first, split), (first + split, span - split)
            count, tail = count + 2, tail + 2
    return count


@compiled
def flip_two_to_three(editor: Editor, tet: int, face: int) -> Status:
    """The tetrahedra on both sides of a face, whose corners are held, become three around the edge between them."""
    mesh, side = editor.mesh, editor.mesh.neighbours[tet, face]
    top, bottom, around = mesh.corners[tet, face], apex_of(mesh, side), face_vertices(mesh, tet, face)
    editor.cavity_size = 0
    dig(editor, tet)
    dig(editor, side >> 2)
    list_boundary(editor)
    index_boundary(editor)
    for turn in range(3):
        plan_tet(editor, turn, (top, bottom, around[turn], around[(turn + 1) % 3]))
    return build_plan(editor, 3)
