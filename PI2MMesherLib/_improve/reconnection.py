"""Operations that change only connections: edge removal, which includes the flip of an interface edge, and 2-3."""

from PI2MMesherLib._delaunay.claims import claim
from PI2MMesherLib._delaunay.editor import Editor, abandon, label_created
from PI2MMesherLib._delaunay.flips import dig_ring, flip_two_to_three, plan_triangles, step_round, triangulate
from PI2MMesherLib._delaunay.remove import build_plan
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import apex_of, face_points
from PI2MMesherLib._domains.seats import follows_curve, lies_flat
from PI2MMesherLib._domains.touching import is_misplaced
from PI2MMesherLib._geometry.vectors import normal_of, point_at, points_at, unit
from PI2MMesherLib._improve.fidelity import is_faithful, swallows_seed
from PI2MMesherLib._improve.folds import hinge_energy
from PI2MMesherLib._improve.improver import Improver
from PI2MMesherLib._improve.penalty import INVERTED, facet_penalty, is_enough, shape_penalty, tet_penalty
from PI2MMesherLib._jit import compiled, inlined

EDGES = ((0, 1), (2, 3), (0, 2), (1, 3), (0, 3), (1, 2))  # by their corners


@compiled
def cavity_penalty(improver: Improver) -> float:
    total = 0.0
    for index in range(improver.editor.cavity_size):
        total += tet_penalty(improver.goals, improver.mesh, improver.editor.cavity[index])
    return total


@inlined
def label_on_ring(improver: Improver, place: int) -> int:
    """Of the tetrahedron that follows that vertex."""
    return improver.mesh.labels[improver.editor.cavity[place % improver.editor.cavity_size]]


@inlined
def _add_triangle(
    judge: tuple[Improver, int, float], triangle: tuple[int, int, int], cost: float, best: float
) -> float:
    improver, label, most = judge
    goals, points = improver.goals, improver.mesh.points
    if cost > most:
        return INVERTED
    a, b, c = points_at(points, triangle[0], triangle[1], triangle[2])
    cost += shape_penalty(goals, point_at(points, improver.ring.top), a, b, c, label)
    if not (cost < best) & (cost <= most):
        return INVERTED
    return cost + shape_penalty(goals, point_at(points, improver.ring.bottom), a, c, b, label)


@inlined
def _add_nothing(_judge: tuple[Improver, int, float], _tail: int, _head: int, cost: float) -> float:
    return cost


@compiled
def _least_penalty(improver: Improver, start: int, span: int, most: float) -> float:
    judge = improver, label_on_ring(improver, start), most
    return triangulate(improver.ring, (start, span), INVERTED, judge, _add_triangle, _add_nothing)


@compiled
def _plan_side(improver: Improver, start: int, span: int, planned: int) -> int:
    count = plan_triangles(improver.ring, (start, span), planned, True)
    for index in range(planned, count):
        improver.editor.base_labels[index] = label_on_ring(improver, start)
    return count


@inlined
def labelled(editor: Editor, status: Status) -> Status:
    if status == Status.DONE:
        label_created(editor)
    return status


@compiled
def _edge_is_inside_label(improver: Improver, tet: int, p: int, q: int) -> Status:
    """For the edge pq of a tetrahedron of the ring."""
    mesh, label, behind = improver.mesh, improver.mesh.labels[tet], improver.ring.top
    while mesh.labels[tet] == label:
        side, behind = step_round(mesh, tet, p, q, behind)
        if behind == improver.ring.top:
            return Status.DONE
        tet, status = side >> 2, claim(improver.editor.claims, mesh, apex_of(mesh, side))
        if status != Status.DONE:
            return status
    return Status.WITHDRAWN


@compiled
def _may_flip_interface(improver: Improver, start: int, end: int) -> Status:
    """The two facets on the edge give way to two on the chord of the ring. The tetrahedron between changes label."""
    goals, points, ring = improver.goals, improver.mesh.points, improver.ring
    above, below = point_at(points, ring.top), point_at(points, ring.bottom)
    p, q = point_at(points, ring.vertices[start]), point_at(points, ring.vertices[end])
    field = goals.field
    if lies_flat(field, above, below, p) != lies_flat(field, above, below, q) or follows_curve(field, above, below):
        return Status.WITHDRAWN
    if not (is_faithful(goals, above, p, q) and is_faithful(goals, below, p, q)):
        return Status.WITHDRAWN
    pair = label_on_ring(improver, start), label_on_ring(improver, end)
    for apex in (above, below):
        if is_misplaced(field, pair, (apex, p, q), goals.contact_reach):
            return Status.WITHDRAWN
    if swallows_seed(goals, above, below, p, q, -1) or swallows_seed(goals, above, below, q, p, -1):
        return Status.WITHDRAWN
    if 1 < end - start < improver.editor.cavity_size - 1:
        return Status.DONE
    # The chord is an edge already. If an interface is on it, a second would make it non-manifold.
    lone = improver.editor.cavity[start if end - start == 1 else end]
    return _edge_is_inside_label(improver, lone, ring.vertices[start], ring.vertices[end])


@compiled
def remove_edge(improver: Improver, tet: int, edge: int, shortest_ring: int, longest_ring: int) -> Status:
    points, editor, ring = improver.mesh.points, improver.editor, improver.ring
    status = dig_ring(ring, tet, *EDGES[edge])
    if status != Status.DONE:
        return status
    count, facets, start, end = editor.cavity_size, 0, 0, 0
    for place in range(count):
        if label_on_ring(improver, place) != label_on_ring(improver, place + count - 1):
            facets, start, end = facets + 1, end, place
    most_facets = 0 if improver.goals.keeps_facets else 2
    if facets > most_facets or not shortest_ring <= count - 2 * (facets > 0) <= longest_ring:
        return abandon(editor, Status.WITHDRAWN)
    before, after, span = cavity_penalty(improver) + improver.bonus, 0.0, end - start if facets else count - 1
    if facets:
        above, below = point_at(points, ring.top), point_at(points, ring.bottom)
        p, q = point_at(points, ring.vertices[start]), point_at(points, ring.vertices[end])
        before += facet_penalty(above, below, p) + facet_penalty(above, below, q)
        after = facet_penalty(above, p, q) + facet_penalty(below, p, q)
        if improver.goals.is_sweeping & (improver.bonus == 0):
            before += hinge_energy(unit(normal_of(above, below, p)), unit(normal_of(below, above, q)))
            after += hinge_energy(unit(normal_of(p, q, above)), unit(normal_of(q, p, below)))
        after += _least_penalty(improver, end, count - span, improver.demand * before - after)
    after += _least_penalty(improver, start, span, improver.demand * before - after)
    if not is_enough(before, after, improver.demand):
        return abandon(editor, Status.WITHDRAWN)
    status = _may_flip_interface(improver, start, end) if facets else Status.DONE
    if status != Status.DONE:
        return abandon(editor, status)
    planned = _plan_side(improver, start, span, 0)
    if facets:
        _least_penalty(improver, end, count - span, INVERTED)
        planned = _plan_side(improver, end, count - span, planned)
    return labelled(editor, build_plan(editor, planned))


@compiled
def remove_face(improver: Improver, tet: int, face: int) -> Status:
    mesh, editor, label = improver.mesh, improver.editor, improver.mesh.labels[tet]
    side = mesh.neighbours[tet, face]
    if mesh.labels[side >> 2] != label:
        return Status.WITHDRAWN
    before, after = tet_penalty(improver.goals, mesh, tet) + tet_penalty(improver.goals, mesh, side >> 2), 0.0
    before += improver.bonus
    status = claim(editor.claims, mesh, apex_of(mesh, side))
    if status != Status.DONE:
        return status
    above, below = point_at(mesh.points, mesh.corners[tet, face]), point_at(mesh.points, apex_of(mesh, side))
    around = face_points(mesh, tet, face)
    for turn in range(3):
        after += shape_penalty(improver.goals, above, below, around[turn], around[(turn + 1) % 3], label)
        editor.base_labels[turn] = label
        if not is_enough(before, after, improver.demand):
            return Status.WITHDRAWN
    return labelled(editor, flip_two_to_three(editor, tet, face))


@inlined
def edge_between(corner: int, other: int) -> int:
    """Its place in `EDGES`."""
    return 2 * ((corner ^ other) - 1) + (min(corner, other) > 0)
