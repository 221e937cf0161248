"""One thread's loop: examine a tetrahedron, and insert the point that the first rule to fire proposes."""

import math

from PI2MMesherLib._delaunay.allocator import take_vertex
from PI2MMesherLib._delaunay.claims import claim
from PI2MMesherLib._delaunay.editor import abandon, dig_star, note_base_labels
from PI2MMesherLib._delaunay.insert import conflicts, dig_noted_conflicts, fill_cavity
from PI2MMesherLib._delaunay.manifolds import faults_at_vertex
from PI2MMesherLib._delaunay.remove import remove_vertex
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import (
    NO_TET,
    Kind,
    Mark,
    centre_of,
    corner_points,
)
from PI2MMesherLib._delaunay.walk import locate
from PI2MMesherLib._geometry.spheres import circumcentre
from PI2MMesherLib._geometry.vectors import Point, between, length, point_at, squared_distance
from PI2MMesherLib._jit import compiled, inlined, kernel
from PI2MMesherLib._parallel.work_queue import Pending, has_room, put_down, schedule_as_marked, take_up
from PI2MMesherLib._refine.probes import is_covered
from PI2MMesherLib._refine.refiner import Refiner, precedence, propose
from PI2MMesherLib._refine.rims import is_at_flat, sample_rim
from PI2MMesherLib._refine.rules import (
    facet_in_cavity,
    is_misshapen,
    needs_centre,
    propose_sample,
    refine_at_probe,
    refine_facet,
    refine_fault,
    sample_isosurface,
    shrink_near_isosurface,
    split_facet,
)
from PI2MMesherLib._refine.triage import triage_created

_STEPS_IN_A_TURN = 20_000


@inlined
def _proposed_point(refiner: Refiner) -> Point:
    return Point(refiner.proposal[0], refiner.proposal[1], refiner.proposal[2])


@compiled
def _dig_proposal(refiner: Refiner) -> Status:
    if not conflicts(refiner.mesh, refiner.conflicting_tet, _proposed_point(refiner)):
        return Status.WITHDRAWN
    return dig_noted_conflicts(refiner.queue.editor, _proposed_point(refiner), refiner.conflicting_tet, 1)


@compiled
def _fill_with_proposal(refiner: Refiner) -> Status:
    mesh, editor, point = refiner.mesh, refiner.queue.editor, _proposed_point(refiner)
    # The cavity's vertices are the point's neighbours to be, and include the nearest.
    field, doomed = refiner.criteria.field, 0
    for index in range(editor.claims.count if refiner.clearing > 0 else 0):
        neighbour = editor.claims.held[index]
        place, kind = point_at(mesh.points, neighbour), mesh.kinds[neighbour]
        gap = squared_distance(point, place)
        if (kind == Kind.INTERFACE) & (refiner.spacing == 0) or gap >= max(refiner.spacing, refiner.clearing) ** 2:
            continue
        if kind == Kind.SCAFFOLD or precedence(field, place, kind) >= precedence(field, point, refiner.proposal_kind):
            if gap < refiner.spacing**2:
                return abandon(editor, Status.WITHDRAWN)
        elif (gap < refiner.clearing**2) & (doomed < len(refiner.doomed)):
            refiner.doomed[doomed] = neighbour
            doomed += 1
    vertex = take_vertex(editor.allocator)
    mesh.points[vertex], mesh.kinds[vertex] = point, refiner.proposal_kind
    if refiner.criteria.fault_floor < math.inf:
        note_base_labels(editor)
    fill_cavity(editor, vertex)
    triage_created(refiner, True)
    refiner.doomed_count = doomed
    refiner.insertions += 1
    return Status.DONE


@inlined
def _insert_proposal(refiner: Refiner) -> Status:
    status = _dig_proposal(refiner)
    return _fill_with_proposal(refiner) if status == Status.DONE else status


@compiled
def _remove_doomed(refiner: Refiner) -> Status:
    """R6: free vertices make way for an interface vertex."""
    mesh, editor = refiner.mesh, refiner.queue.editor
    vertex = refiner.doomed[refiner.doomed_count - 1]
    status = claim(editor.claims, mesh, vertex)
    if status == Status.DONE and mesh.tet_of[vertex] != NO_TET:
        status = remove_vertex(editor, vertex)
        if status == Status.DONE:
            triage_created(refiner, False)
            refiner.removals += 1
    # One that is out of reach may stay: R3 comes back to it if it is on a facet.
    refiner.doomed_count -= (status == Status.DONE) | (status == Status.OUT_OF_TERRITORY)
    return status


@inlined
def _examine_face(refiner: Refiner, tet: int, face: int, centre: Point) -> Status:
    status = Status.WITHDRAWN
    if is_at_flat(refiner.mesh, tet, face) and sample_rim(refiner, tet, face):
        status = _insert_proposal(refiner)
    if status == Status.WITHDRAWN and refine_facet(refiner, tet, face, centre, False):
        status = _insert_proposal(refiner)
    return status


@inlined
def _is_poor(refiner: Refiner, tet: int, centre: Point, radius: float) -> bool:
    label, (a, b, c, d) = refiner.mesh.labels[tet], corner_points(refiner.mesh, tet)
    return needs_centre(refiner.criteria, label, centre, radius, is_misshapen(refiner.criteria, a, b, c, d, radius))


@inlined
def _examine(refiner: Refiner, tet: int) -> Status:
    """A facet is examined with the later of its two tetrahedra. Other rules wait, as facets often mend their cause."""
    mesh, criteria = refiner.mesh, refiner.criteria
    a, b, c, d = corner_points(mesh, tet)
    centre = circumcentre(a, b, c, d)
    for face in range(4):
        other = mesh.neighbours[tet, face] >> 2
        if (mesh.pending[other] != Pending.URGENT) & (mesh.labels[other] != mesh.labels[tet]):
            status = _examine_face(refiner, tet, face, centre)
            if status != Status.WITHDRAWN:
                return status
    radius = length(between(centre, a))
    is_due = (radius > criteria.delta) | _is_poor(refiner, tet, centre, radius)
    for corner in range(4 if criteria.fault_floor < math.inf else 0):
        is_due |= mesh.marks[mesh.corners[tet, corner]] == Mark.DUE
    mesh.pending[tet] = Pending.PATIENT if is_due else Pending.NO
    schedule_as_marked(refiner.queue, tet)
    return Status.DONE


@compiled
def _check_for_fault(refiner: Refiner, vertex: int) -> Status:
    mesh, editor = refiner.mesh, refiner.queue.editor
    status = claim(editor.claims, mesh, vertex)
    if status == Status.DONE:
        status = dig_star(editor, vertex)
    if status != Status.DONE:
        return status
    faults = faults_at_vertex(editor, vertex)
    step, now = refine_fault(refiner, vertex, faults) if faults else 0, refiner.criteria.fault_step
    abandon(editor, status)
    status = _insert_proposal(refiner) if faults and step <= now else Status.WITHDRAWN
    if status == Status.WITHDRAWN:
        mesh.marks[vertex] = Mark.FAULTY.value + max(step, now + 1) if faults else Mark.NONE.value
    return status


@inlined
def _insert_centre(refiner: Refiner, tet: int, centre: Point) -> Status:
    propose(refiner, centre, Kind.FREE, tet, 0.0)
    status = _dig_proposal(refiner)
    if status != Status.DONE:
        return status
    encroached = facet_in_cavity(refiner)
    if encroached < 0:
        return _fill_with_proposal(refiner)
    abandon(refiner.queue.editor, status)
    split_facet(refiner, encroached)
    return _insert_proposal(refiner)


@compiled
def _revisit(refiner: Refiner, tet: int) -> Status:
    mesh, centre, delta = refiner.mesh, centre_of(refiner.mesh, tet), refiner.criteria.delta
    radius = length(between(centre, point_at(mesh.points, mesh.corners[tet, 0])))
    status = Status.WITHDRAWN
    if radius > delta and sample_isosurface(refiner, tet, centre, radius):
        status = _insert_proposal(refiner)
    if status == Status.WITHDRAWN and radius > 2 * delta and shrink_near_isosurface(refiner, tet, centre, radius):
        status = _insert_proposal(refiner)
    if status == Status.WITHDRAWN and _is_poor(refiner, tet, centre, radius):
        status = _insert_centre(refiner, tet, centre)
    for corner in range(4):
        if status == Status.WITHDRAWN and mesh.marks[mesh.corners[tet, corner]] == Mark.DUE:
            status = _check_for_fault(refiner, mesh.corners[tet, corner])
    return status


@compiled
def _visit_probe(refiner: Refiner) -> Status:
    """Only a thread that runs alone has probes. It is left WAITING if it needs another process's vertex."""
    mesh, probes, editor = refiner.mesh, refiner.probes, refiner.queue.editor
    probe, label = point_at(probes.points, refiner.next_probe), probes.labels[refiner.next_probe]
    start = mesh.tet_of[refiner.walk_start]
    tet = locate(mesh, editor.claims, start if start != NO_TET else mesh.tet_of[1], probe)
    if tet == NO_TET or mesh.pending[tet] == Pending.URGENT:
        return Status.WAITING
    refiner.walk_start = mesh.corners[tet, 0]
    status = Status.WITHDRAWN
    if len(probes.radii):
        propose_sample(refiner, tet, probe, probes.radii[refiner.next_probe])
        status = _insert_proposal(refiner)
        status = Status.WITHDRAWN if status == Status.DONE else status
    elif not is_covered(mesh, tet, probe, label, probes.reach, editor.cavity):
        refine_at_probe(refiner, tet, probe, label)
        status = _insert_proposal(refiner)
    if status == Status.WITHDRAWN:
        refiner.next_probe += 1
        return Status.DONE
    return Status.WAITING if status == Status.OUT_OF_TERRITORY else status


@kernel
def refine_for_a_turn(refiner: Refiner) -> int:
    queue, mesh = refiner.queue, refiner.mesh
    for _ in range(_STEPS_IN_A_TURN):
        if not has_room(queue):
            return Status.NEEDS_WORKLIST.value
        is_probing = refiner.next_probe < len(refiner.probes.labels)
        if is_probing:  # patient work stays pending, for all threads to share afterwards
            queue.patient.head = queue.patient.tail
        if refiner.doomed_count:
            status = _remove_doomed(refiner)
        else:
            status = take_up(queue)
            if status == Status.DONE:
                tet = queue.tet
                if mesh.pending[tet] == Pending.URGENT:
                    status = _examine(refiner, tet)
                else:
                    status = _revisit(refiner, tet)
                if status == Status.WITHDRAWN:
                    mesh.pending[tet], status = Pending.NO, Status.DONE
            elif status == Status.FINISHED and is_probing:
                status = _visit_probe(refiner)
        status = put_down(queue, status)
        if status != Status.DONE:
            return status.value
    return Status.PAUSED.value
