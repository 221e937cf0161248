"""Merges a vertex into a neighbour. One on an interface or a junction goes along it, and no topology changes."""

from collections.abc import Callable

from PI2MMesherLib._delaunay.claims import claim
from PI2MMesherLib._delaunay.editor import abandon, base_points
from PI2MMesherLib._delaunay.flips import step_round
from PI2MMesherLib._delaunay.manifolds import count_faults
from PI2MMesherLib._delaunay.remove import build_plan, index_boundary, plan_tet
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import NO_TET, apex_of, corner_index, label_beyond
from PI2MMesherLib._domains.field import BACKGROUND
from PI2MMesherLib._domains.seats import Freedom, Seat, follows_curve, is_in_flat
from PI2MMesherLib._domains.touching import is_misplaced
from PI2MMesherLib._geometry.spheres import triangle_circumcentre
from PI2MMesherLib._geometry.vectors import between, dot, point_at, squared_distance, unit
from PI2MMesherLib._improve.cones import normal_at, seat_at, spares_curves, spares_seeds, spares_volumes, spoke_ends
from PI2MMesherLib._improve.fidelity import is_faithful
from PI2MMesherLib._improve.improver import Improver
from PI2MMesherLib._improve.junctions import Junction, facets_towards
from PI2MMesherLib._improve.penalty import count_facets, facet_penalty, is_enough, shape_penalty
from PI2MMesherLib._improve.reconnection import labelled
from PI2MMesherLib._jit import compiled, inlined

_STEEPEST = 0.5  # the sine of an edge to the interface; steeper ones would wear the tip of a vessel away
Cost = Callable[
    [Improver, Junction, int, float], float
]  # of going to a target; it need not be exact above the last argument


@inlined
def _has_corner(improver: Improver, base: int, vertex: int) -> bool:
    a, b, c, _ = improver.editor.boundary.rows[base]
    return (a == vertex) | (b == vertex) | (c == vertex)


@inlined
def _is_neighbour(improver: Improver, vertex: int) -> bool:
    """An earlier attempt may have left others held."""
    is_found = False
    for base in range(improver.editor.boundary.count):
        is_found |= _has_corner(improver, base, vertex)
    return is_found


@inlined
def _stays(improver: Improver, spoke: int, target: int) -> bool:
    return (improver.spokes[spoke, 2] != target) & (improver.spokes[spoke, 3] != target)


@compiled
def penalty_at(improver: Improver, _junction: Junction, target: int, most: float) -> float:
    apex, editor, total = point_at(improver.mesh.points, target), improver.editor, 0.0
    for base in range(editor.boundary.count):
        if (total <= most) & (not _has_corner(improver, base, target)):
            p, q, r = base_points(editor, base)
            total += shape_penalty(improver.goals, apex, p, q, r, editor.base_labels[base])
    for spoke in range(improver.spoke_count if total <= most else 0):
        total += facet_penalty(apex, *spoke_ends(improver, spoke)) if _stays(improver, spoke, target) else 0.0
    return total


@inlined
def _may_go_to(improver: Improver, vertex: int, target: int, junction: Junction, seat: Seat) -> bool:
    field, mesh = improver.goals.field, improver.mesh
    if improver.spoke_count == 0 or facets_towards(improver, target) == 0:
        return improver.spoke_count == 0
    place, goal = point_at(mesh.points, vertex), point_at(mesh.points, target)
    if seat.freedom == Freedom.CORNER or (seat.freedom == Freedom.CURVE and not follows_curve(field, place, goal)):
        return False
    if seat.freedom == Freedom.FLAT and (not is_in_flat(field, seat, goal) or mesh.kinds[target] < mesh.kinds[vertex]):
        return False  # it would leave its flat, or the flat's rim
    if junction.edges:
        return (
            (junction.edges == 2) & (not junction.is_tip) & ((target == junction.first) | (target == junction.second))
        )
    if seat.freedom == Freedom.CURVE:
        return True
    return abs(dot(unit(normal_at(improver, place)), unit(between(place, goal)))) < _STEEPEST


@compiled
def _facets_around(improver: Improver, tet: int, edge: tuple[int, int, int]) -> tuple[Status, int]:
    """The third vertex is another of the tetrahedron's."""
    mesh, (top, bottom, first), count = improver.mesh, edge, 0
    behind = first
    while True:
        side, behind = step_round(mesh, tet, top, bottom, behind)
        tet, count = side >> 2, count + (mesh.labels[side >> 2] != mesh.labels[tet])
        status = claim(improver.editor.claims, mesh, apex_of(mesh, side))
        if (behind == first) | (status != Status.DONE):
            return status, count


@compiled
def _meets_link_condition(improver: Improver, vertex: int, target: int) -> Status:
    """Each tetrahedron on the edge is flattened, and so is each triangle. No two interfaces may meet by that."""
    mesh, editor = improver.mesh, improver.editor
    if count_faults(improver.spokes, improver.spoke_count, editor.planned_neighbours, mesh.contacts):
        return Status.WITHDRAWN
    for base in range(editor.cavity_size):
        tet = editor.cavity[base]
        if not _has_corner(improver, base, target):
            continue
        near, far, label = corner_index(mesh, tet, vertex), corner_index(mesh, tet, target), mesh.labels[tet]
        if (label_beyond(mesh, tet, near) != label) & (label_beyond(mesh, tet, far) != label):
            return Status.WITHDRAWN
        for corner in range(4):
            if (corner == near) | (corner == far):
                continue
            wing, is_facet = mesh.corners[tet, corner], label_beyond(mesh, tet, 6 - near - far - corner) != label
            plain = 2 * is_facet  # an edge with no more facets than this brings no interface of its own
            if facets_towards(improver, wing) > plain:
                status, facets = _facets_around(improver, tet, (target, wing, vertex))
                if (status != Status.DONE) | (facets > plain):
                    return Status.WITHDRAWN if status == Status.DONE else status
    return Status.DONE


@compiled
def _makes_no_spike(improver: Improver, vertex: int, target: int) -> Status:
    """A flattened tetrahedron hands its facet on to the neighbour across its other face."""
    mesh, editor = improver.mesh, improver.editor
    for base in range(editor.cavity_size):
        tet = editor.cavity[base]
        if _has_corner(improver, base, target):
            near, far = corner_index(mesh, tet, vertex), corner_index(mesh, tet, target)
            is_bare = label_beyond(mesh, tet, near) != mesh.labels[tet]
            if (is_bare != (label_beyond(mesh, tet, far) != mesh.labels[tet])) & (mesh.labels[tet] != BACKGROUND):
                heir = mesh.neighbours[tet, far if is_bare else near]
                status = claim(editor.claims, mesh, apex_of(mesh, heir))
                if status != Status.DONE or count_facets(mesh, heir >> 2) > 1:
                    return Status.WITHDRAWN if status == Status.DONE else status
    return Status.DONE


@compiled
def _keeps_surface(improver: Improver, vertex: int, target: int) -> bool:
    goals, apex = improver.goals, point_at(improver.mesh.points, target)
    for spoke in range(improver.spoke_count):
        (a, b), (higher, lower, _, _) = spoke_ends(improver, spoke), improver.spokes[spoke]
        if _stays(improver, spoke, target):
            is_too_large = squared_distance(triangle_circumcentre(apex, a, b), a) > goals.delta**2
            if is_too_large or not is_faithful(goals, apex, a, b):
                return False
            if is_misplaced(goals.field, (higher, lower), (apex, a, b), goals.contact_reach):
                return False
    before = point_at(improver.mesh.points, vertex)
    return (
        spares_volumes(improver, before, apex)
        and spares_curves(improver, before, apex)
        and spares_seeds(improver, apex)
    )


@inlined
def collapse(
    improver: Improver, vertex: int, junction: Junction, before: float, limits: tuple[float, int], cost_at: Cost
) -> Status:
    """With its cone dug, which stays so if nothing is gained. It takes the best of the edges up to that length."""
    mesh, editor = improver.mesh, improver.editor
    best, target, place = improver.demand * before, vertex, point_at(mesh.points, vertex)
    seat, (longest, neighbours) = seat_at(improver, place), limits
    for index in range(neighbours):
        neighbour = editor.claims.held[index]
        is_near = squared_distance(place, point_at(mesh.points, neighbour)) <= longest**2
        if is_near and neighbour != vertex and _may_go_to(improver, vertex, neighbour, junction, seat):
            after = cost_at(improver, junction, neighbour, best)
            if after < best or (after == best and target == vertex):
                best, target = after, neighbour
    if target == vertex or not is_enough(before, best, improver.demand) or not _is_neighbour(improver, target):
        return Status.WITHDRAWN
    status = _makes_no_spike(improver, vertex, target) if improver.goals.is_sweeping else Status.DONE
    if (status == Status.DONE) & (improver.spoke_count > 0):
        is_kept = _keeps_surface(improver, vertex, target)
        status = _meets_link_condition(improver, vertex, target) if is_kept else Status.WITHDRAWN
    if status != Status.DONE:
        return status if status == Status.WITHDRAWN else abandon(editor, status)
    bases, count = editor.boundary.count, 0
    index_boundary(editor)
    for base in range(bases):
        if not _has_corner(improver, base, target):
            a, b, c, _ = editor.boundary.rows[base]
            plan_tet(editor, count, (target, a, b, c))
            editor.base_labels[count], count = editor.base_labels[base], count + 1
    status = labelled(editor, build_plan(editor, count))
    if status == Status.DONE:
        mesh.tet_of[vertex] = NO_TET
    return status
