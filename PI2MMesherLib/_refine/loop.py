"""One thread's loop: examine a tetrahedron, and insert the point that the first rule to fire proposes."""

from __future__ import annotations

from PI2MMesherLib._delaunay.claims import claim
from PI2MMesherLib._delaunay.editor import abandon
from PI2MMesherLib._delaunay.insert import conflicts, dig_conflicts, fill_cavity
from PI2MMesherLib._delaunay.pool import take_vertex
from PI2MMesherLib._delaunay.remove import remove_vertex
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import NO_TET, corner_points
from PI2MMesherLib._delaunay.walk import locate
from PI2MMesherLib._domains.field import BACKGROUND, label_at
from PI2MMesherLib._geometry.spheres import circumcentre
from PI2MMesherLib._geometry.vectors import Point, between, length, point_at, squared_distance
from PI2MMesherLib._jit import compiled, inlined, kernel
from PI2MMesherLib._parallel.agenda import Pending, has_room, is_recalled, put_down, schedule, take_up
from PI2MMesherLib._refine.refiner import Kind, Refiner, propose
from PI2MMesherLib._refine.rules import (
    centre_of,
    honour_witness,
    is_misshapen,
    is_too_large,
    refine_facet,
    sample_isosurface,
    shrink_near_isosurface,
)

_STEPS_IN_A_TURN = 20_000


@inlined
def _schedule_created(refiner: Refiner) -> None:
    editor = refiner.agenda.editor
    for index in range(editor.created_count):
        schedule(refiner.agenda, editor.created[index], Pending.URGENT)


@compiled
def _insert_proposal(refiner: Refiner) -> Status:
    mesh, editor = refiner.mesh, refiner.agenda.editor
    point = Point(refiner.proposal[0], refiner.proposal[1], refiner.proposal[2])
    if not conflicts(mesh, refiner.conflicting_tet, point):
        return Status.WITHDRAWN
    status = dig_conflicts(editor, point, refiner.conflicting_tet, 1)
    if status != Status.DONE:
        return status
    # The cavity's vertices are the point's neighbours to be, and include the nearest.
    doomed = 0
    for index in range(editor.claims.count if refiner.clearing > 0 else 0):
        neighbour = editor.claims.held[index]
        gap, kind = squared_distance(point, point_at(mesh.points, neighbour)), mesh.kinds[neighbour]
        if (kind == Kind.INTERFACE) & (gap < refiner.spacing**2):
            return abandon(editor, Status.WITHDRAWN)
        if (kind == Kind.FREE) & (gap < refiner.clearing**2) & (doomed < len(refiner.doomed)):
            refiner.doomed[doomed] = neighbour
            doomed += 1
    vertex = take_vertex(editor.pool)
    mesh.points[vertex], mesh.kinds[vertex] = point, refiner.proposal_kind
    fill_cavity(editor, vertex)
    _schedule_created(refiner)
    refiner.doomed_count = doomed
    refiner.insertions += 1
    return Status.DONE


@compiled
def _remove_doomed(refiner: Refiner) -> Status:
    """R6: free vertices make way for an interface vertex."""
    mesh, editor = refiner.mesh, refiner.agenda.editor
    vertex = refiner.doomed[refiner.doomed_count - 1]
    status = claim(editor.claims, mesh, vertex)
    if status == Status.DONE and mesh.tet_of[vertex] != NO_TET:
        status = remove_vertex(editor, vertex)
        if status == Status.DONE:
            _schedule_created(refiner)
            refiner.removals += 1
    # One that is out of reach may stay: R3 comes back to it if it is on a facet.
    refiner.doomed_count -= (status == Status.DONE) | (status == Status.OUT_OF_TERRITORY)
    return status


@inlined
def _examine(refiner: Refiner, tet: int) -> Status:
    """A facet is examined with the later of its two tetrahedra. R4 waits, since facets often mend its cause."""
    mesh, criteria = refiner.mesh, refiner.criteria
    a, b, c, d = corner_points(mesh, tet)
    centre = circumcentre(a, b, c, d)
    radius = length(between(centre, a))
    label = label_at(criteria.field, centre)
    mesh.labels[tet] = label
    for face in range(4):
        other = mesh.neighbours[tet, face] >> 2
        if (mesh.pending[other] != Pending.URGENT) & (mesh.labels[other] != label):
            if refine_facet(refiner, tet, face, centre):
                return _insert_proposal(refiner)
    if radius > criteria.delta:
        if sample_isosurface(refiner, tet, centre, radius):
            status = _insert_proposal(refiner)
            if status != Status.WITHDRAWN:
                return status
        if radius > 2 * criteria.delta and shrink_near_isosurface(refiner, tet, centre, radius):
            return _insert_proposal(refiner)
    if is_too_large(refiner, label, centre, radius) or (
        (label != BACKGROUND) & criteria.is_last_stage and is_misshapen(refiner, tet, radius)
    ):
        schedule(refiner.agenda, tet, Pending.PATIENT)
    else:
        mesh.pending[tet] = Pending.NO
    return Status.DONE


@compiled
def _hear_witness(refiner: Refiner) -> Status:
    """Only a thread that runs alone has witnesses."""
    mesh, witness = refiner.mesh, point_at(refiner.witnesses, refiner.next_witness)
    start = mesh.tet_of[refiner.walk_start]
    tet = locate(mesh, refiner.agenda.editor.claims.territory, start if start != NO_TET else mesh.tet_of[1], witness)
    refiner.walk_start = mesh.corners[tet, 0]
    status = Status.WITHDRAWN
    if honour_witness(refiner, tet, witness, refiner.witness_labels[refiner.next_witness]):
        status = _insert_proposal(refiner)
    if status == Status.WITHDRAWN:
        refiner.next_witness += 1
        return Status.DONE
    return status


@kernel
def refine_for_a_turn(refiner: Refiner) -> int:
    agenda, mesh = refiner.agenda, refiner.mesh
    for _ in range(_STEPS_IN_A_TURN):
        if not has_room(agenda):
            return Status.NEEDS_WORKLIST.value
        if refiner.doomed_count:
            status = _remove_doomed(refiner)
        else:
            status = take_up(agenda)
            if status == Status.DONE:
                tet = agenda.tet
                if mesh.pending[tet] == Pending.URGENT:
                    status = _examine(refiner, tet)
                else:
                    propose(refiner, centre_of(refiner, tet), Kind.FREE, tet, 0.0)
                    status = _insert_proposal(refiner)
                if status == Status.WITHDRAWN:
                    mesh.pending[tet], status = Pending.NO, Status.DONE
            elif status == Status.FINISHED and refiner.next_witness < len(refiner.witnesses):
                status = _hear_witness(refiner)
        status = put_down(agenda, status)
        if status != Status.DONE:
            return status.value
        if is_recalled(agenda):
            break
    return Status.PAUSED.value
