"""Operations that change only connections: edge removal, which includes the flip of an interface edge, and 2-3."""

from __future__ import annotations

from PI2MMesherLib._delaunay.claims import claim
from PI2MMesherLib._delaunay.editor import abandon, begin_cavity, dig, list_boundary
from PI2MMesherLib._delaunay.remove import build_plan, index_boundary, plan_tet
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import corner_index, face_vertices
from PI2MMesherLib._domains.field import cap_of
from PI2MMesherLib._geometry.vectors import point_at
from PI2MMesherLib._improve.fidelity import is_faithful, swallows_seed
from PI2MMesherLib._improve.improver import Improver
from PI2MMesherLib._improve.penalty import INVERTED, facet_penalty, is_enough, shape_penalty, tet_penalty
from PI2MMesherLib._jit import compiled, inlined

LONGEST_RING = 16

# An edge's two corners, and a third such that the last follows in positive order.
EDGES = ((0, 1, 2), (2, 3, 0), (0, 2, 3), (1, 3, 2), (0, 3, 1), (1, 2, 0))


@compiled
def dig_ring(improver: Improver, tet: int, top: int, bottom: int, first: int) -> Status:
    """Make the cavity the tetrahedra around an edge: number `i` is (top, bottom, ring[i], ring[i + 1])."""
    mesh, editor = improver.mesh, improver.editor
    status = begin_cavity(editor, tet)
    behind = first
    while status == Status.DONE:
        count = editor.cavity_size
        improver.ring[count - 1], improver.ring_labels[count - 1] = behind, mesh.labels[tet]
        a, b, c, d = mesh.corners[tet]
        side = mesh.neighbours[tet, corner_index(mesh, tet, behind)]
        behind, tet = a + b + c + d - top - bottom - behind, side >> 2
        if behind == first:
            return status
        status = claim(editor.claims, mesh, mesh.corners[tet, side & 3]) if count < LONGEST_RING else Status.WITHDRAWN
        if status == Status.DONE:
            dig(editor, tet)
    return abandon(editor, status)


@compiled
def cavity_penalty(improver: Improver) -> float:
    total = 0.0
    for index in range(improver.editor.cavity_size):
        total += tet_penalty(improver.goals, improver.mesh, improver.editor.cavity[index])
    return total


@inlined
def _on_ring(improver: Improver, place: int) -> int:
    return improver.ring[place % improver.editor.cavity_size]


@inlined
def _cell(start: int, span: int) -> int:
    return start % LONGEST_RING * LONGEST_RING + span


@compiled
def _triangulate(improver: Improver, top: int, bottom: int, start: int, span: int, most: float) -> float:
    """Klincsek's dynamic programme: the cheapest triangles for the ring from `start` to `start + span`."""
    goals, points, costs = improver.goals, improver.mesh.points, improver.costs
    above, below, label = point_at(points, top), point_at(points, bottom), improver.ring_labels[start]
    for length in range(1, span + 1):
        for first in range(start, start + span - length + 1):
            best = 0.0 if length == 1 else INVERTED
            a, c = point_at(points, _on_ring(improver, first)), point_at(points, _on_ring(improver, first + length))
            for split in range(1, length):
                cost = costs[_cell(first, split)] + costs[_cell(first + split, length - split)]
                b = point_at(points, _on_ring(improver, first + split))
                if (cost < best) & (cost <= most):
                    cost += shape_penalty(goals, above, a, b, c, label)
                if (cost < best) & (cost <= most):
                    cost += shape_penalty(goals, below, a, c, b, label)
                    if cost < best:
                        best, improver.choices[_cell(first, length)] = cost, split
            costs[_cell(first, length)] = best
    return costs[_cell(start, span)]


@compiled
def _plan_triangles(improver: Improver, top: int, bottom: int, start: int, span: int, count: int) -> int:
    """Plan two tetrahedra on each triangle that was chosen, after `count` others. Returns the new count."""
    stack, depth = improver.spokes, 1
    stack[0] = start, span
    while depth:
        depth -= 1
        first, length = stack[depth]
        if length > 1:
            split = improver.choices[_cell(first, length)]
            a, b, c = _on_ring(improver, first), _on_ring(improver, first + split), _on_ring(improver, first + length)
            plan_tet(improver.editor, count, (top, a, b, c))
            plan_tet(improver.editor, count + 1, (bottom, a, c, b))
            improver.base_labels[count] = improver.base_labels[count + 1] = improver.ring_labels[start]
            stack[depth], stack[depth + 1] = (first, split), (first + split, length - split)
            count, depth = count + 2, depth + 2
    return count


@compiled
def build_labelled(improver: Improver, count: int) -> Status:
    status = build_plan(improver.editor, count)
    for index in range(count if status == Status.DONE else 0):
        improver.mesh.labels[improver.editor.created[index]] = improver.base_labels[index]
    return status


@compiled
def _edge_is_inside_label(improver: Improver, tet: int, top: int, bottom: int, p: int, q: int) -> Status:
    """For the edge pq of the tetrahedron with these four corners."""
    mesh, label, behind = improver.mesh, improver.mesh.labels[tet], top
    while mesh.labels[tet] == label:
        a, b, c, d = mesh.corners[tet]
        side = mesh.neighbours[tet, corner_index(mesh, tet, behind)]
        behind, tet = a + b + c + d - p - q - behind, side >> 2
        if behind == top:
            return Status.DONE
        status = claim(improver.editor.claims, mesh, mesh.corners[tet, side & 3])
        if status != Status.DONE:
            return status
    return Status.WITHDRAWN


@compiled
def _may_flip_interface(improver: Improver, top: int, bottom: int, start: int, span: int) -> Status:
    """The two facets on the edge give way to two on the chord of the ring. The tetrahedron between changes label."""
    goals, points, count = improver.goals, improver.mesh.points, improver.editor.cavity_size
    above, below = point_at(points, top), point_at(points, bottom)
    p, q = point_at(points, _on_ring(improver, start)), point_at(points, _on_ring(improver, start + span))
    if cap_of(goals.field, above, below, p) != cap_of(goals.field, above, below, q):
        return Status.WITHDRAWN
    if not (is_faithful(goals, above, p, q) and is_faithful(goals, below, p, q)):
        return Status.WITHDRAWN
    if swallows_seed(goals, above, below, p, q, -1) or swallows_seed(goals, above, below, q, p, -1):
        return Status.WITHDRAWN
    if min(span, count - span) > 1:
        return Status.DONE
    # The chord is an edge already. If an interface is on it, a second would make it non-manifold.
    lone = improver.editor.cavity[start if span == 1 else (start + span) % count]
    return _edge_is_inside_label(
        improver, lone, top, bottom, _on_ring(improver, start), _on_ring(improver, start + span)
    )


@compiled
def remove_edge(improver: Improver, tet: int, edge: int, shortest_ring: int, longest_ring: int) -> Status:
    mesh, editor, labels = improver.mesh, improver.editor, improver.ring_labels
    i, j, k = EDGES[edge]
    top, bottom = mesh.corners[tet, i], mesh.corners[tet, j]
    status = dig_ring(improver, tet, top, bottom, mesh.corners[tet, k])
    if status != Status.DONE:
        return status
    count, facets, start, end = editor.cavity_size, 0, 0, 0
    for place in range(count):
        if labels[place] != labels[(place + count - 1) % count]:
            facets, start, end = facets + 1, end, place
    if (
        facets > (0 if improver.goals.keeps_facets else 2)
        or not shortest_ring <= count - 2 * (facets > 0) <= longest_ring
    ):
        return abandon(editor, Status.WITHDRAWN)
    before, after, span = cavity_penalty(improver), 0.0, end - start if facets else count - 1
    if facets:
        above, below = point_at(mesh.points, top), point_at(mesh.points, bottom)
        p, q = point_at(mesh.points, improver.ring[start]), point_at(mesh.points, improver.ring[end])
        before += facet_penalty(above, below, p) + facet_penalty(above, below, q)
        after = facet_penalty(above, p, q) + facet_penalty(below, p, q)
        after += _triangulate(improver, top, bottom, end, count - span, improver.demand * before - after)
    after += _triangulate(improver, top, bottom, start, span, improver.demand * before - after)
    if not is_enough(before, after, improver.demand):
        return abandon(editor, Status.WITHDRAWN)
    status = _may_flip_interface(improver, top, bottom, start, span) if facets else Status.DONE
    if status != Status.DONE:
        return abandon(editor, status)
    list_boundary(editor)
    index_boundary(editor)
    planned = _plan_triangles(improver, top, bottom, start, span, 0)
    if facets:
        _triangulate(improver, top, bottom, end, count - span, INVERTED)
        planned = _plan_triangles(improver, top, bottom, end, count - span, planned)
    return build_labelled(improver, planned)


@compiled
def remove_face(improver: Improver, tet: int, face: int) -> Status:
    """Two tetrahedra become three around the edge between their apexes."""
    mesh, editor, label = improver.mesh, improver.editor, improver.mesh.labels[tet]
    side = mesh.neighbours[tet, face]
    if mesh.labels[side >> 2] != label:
        return Status.WITHDRAWN
    top, bottom, ring = mesh.corners[tet, face], mesh.corners[side >> 2, side & 3], face_vertices(mesh, tet, face)
    before, after = tet_penalty(improver.goals, mesh, tet) + tet_penalty(improver.goals, mesh, side >> 2), 0.0
    status = claim(editor.claims, mesh, bottom)
    if status != Status.DONE:
        return status
    above, below = point_at(mesh.points, top), point_at(mesh.points, bottom)
    for turn in range(3):
        p, q = point_at(mesh.points, ring[turn]), point_at(mesh.points, ring[(turn + 1) % 3])
        after += shape_penalty(improver.goals, above, below, p, q, label)
        if not is_enough(before, after, improver.demand):
            return Status.WITHDRAWN
    begin_cavity(editor, tet)
    dig(editor, side >> 2)
    list_boundary(editor)
    index_boundary(editor)
    for turn in range(3):
        plan_tet(editor, turn, (top, bottom, ring[turn], ring[(turn + 1) % 3]))
        improver.base_labels[turn] = label
    return build_labelled(improver, 3)
