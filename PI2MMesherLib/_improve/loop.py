"""One thread's loop: try operations on a poor element, gentlest first, until one helps."""

from enum import IntEnum

from PI2MMesherLib._delaunay.claims import claim_corners
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import Kind, Triangulation, is_alive
from PI2MMesherLib._domains.field import BACKGROUND
from PI2MMesherLib._geometry.vectors import point_at
from PI2MMesherLib._improve.improver import Goals, Improver, seed_noise
from PI2MMesherLib._improve.penalty import facets_penalty, forced_penalty, tet_penalty
from PI2MMesherLib._improve.reconnection import remove_edge, remove_face
from PI2MMesherLib._improve.relabel import make_manifold, relabel_tet
from PI2MMesherLib._improve.screening import keep_doubtful
from PI2MMesherLib._improve.vertices import collapse_vertex, move_vertex, shift_vertex, split_edge
from PI2MMesherLib._improve.visits import visit_patiently
from PI2MMesherLib._jit import Int32s, compiled, inlined, kernel
from PI2MMesherLib._jit.intrinsics import part_of
from PI2MMesherLib._parallel.work_queue import Pending, schedule, work_for_a_turn

_STEPS_IN_A_TURN = 2_000
_COSTLY_STEPS_IN_A_TURN = 20
_COSTLY_EFFORT = 2
_PRESSING = 0.35  # a penalty; that of a dihedral angle under 12 degrees
_GAMBLE_EVERY = 5  # rounds


class Operation(IntEnum):
    SMALL_FLIP = 0
    MOVE_INNER = 1
    REMOVE_FACE = 2
    LARGE_FLIP = 3
    SLIDE = 4  # along the interface
    COLLAPSE = 5
    MOVE = 6  # in any direction, within the tolerance
    SPLIT = 7
    RELABEL = 8


_TARGETS = (6, 4, 4, 6, 4, 4, 4, 6, 1)  # by operation: edges, corners or faces
_OPERATIONS = (5, 6, 9)  # by effort


@inlined
def _is_poor(goals: Goals, mesh: Triangulation, tet: int) -> bool:
    if mesh.labels[tet] == BACKGROUND:
        return False
    return tet_penalty(goals, mesh, tet) > 0 or (not goals.keeps_facets and facets_penalty(mesh, tet) > 0)


@kernel
def mark_poor(goals: Goals, mesh: Triangulation, tets: Int32s, start: int, stop: int) -> None:
    """`tets` is scratch space."""
    for first in range(start, stop, len(tets)):
        count = 0
        for tet in range(first, min(first + len(tets), stop)):
            mesh.pending[tet], tets[count] = Pending.NO, tet
            count += is_alive(mesh, tet) & (mesh.labels[tet] != BACKGROUND)
        for index in range(keep_doubtful(goals, mesh, mesh.points, part_of(tets, 0, count))):
            tet = tets[index]
            if _is_poor(goals, mesh, tet):
                mesh.pending[tet] = Pending.SHELVED if forced_penalty(goals, mesh, tet) > 0 else Pending.URGENT


@inlined
def _attempt(improver: Improver, operation: int, tet: int, target: int) -> Status:
    mesh, effort = improver.mesh, improver.goals.effort
    vertex, breaks = mesh.corners[tet, target & 3], min(2 * effort, 8)
    is_inner = mesh.kinds[vertex] <= Kind.FREE
    if operation == Operation.SMALL_FLIP or operation == Operation.LARGE_FLIP:
        is_small = operation == Operation.SMALL_FLIP
        return remove_edge(improver, tet, target, 0 if is_small else 5, 4 if is_small else 6 + min(effort, 3))
    if operation == Operation.REMOVE_FACE:
        return remove_face(improver, tet, target)
    if operation == Operation.COLLAPSE:
        return collapse_vertex(improver, vertex) if is_inner or improver.goals.collapses_facets else Status.WITHDRAWN
    if operation == Operation.SPLIT:
        return split_edge(improver, tet, target, breaks)
    if operation == Operation.RELABEL:
        return relabel_tet(improver, tet, False)
    if is_inner != (operation == Operation.MOVE_INNER) or (improver.goals.keeps_facets and not is_inner):
        return Status.WITHDRAWN
    return move_vertex(improver, vertex, operation == Operation.SLIDE, breaks)


@compiled
def _mend(improver: Improver, tet: int) -> Status:
    """An operation that leaves no poor element is preferred to any that only helps."""
    goals, effort = improver.goals, improver.goals.effort
    seed_noise(improver, point_at(improver.mesh.points, improver.mesh.corners[tet, 0]))
    may_end_sound = forced_penalty(goals, improver.mesh, tet) == 0 and not (goals.is_crowded and effort > 0)
    for demand in (0.0, 0.9):
        improver.demand = demand
        is_tried = may_end_sound if demand == 0 else effort > 0
        for operation in range(_OPERATIONS[min(effort, 2)] if is_tried else 0):
            for target in range(_TARGETS[operation]):
                status = _attempt(improver, operation, tet, target)
                if status != Status.WITHDRAWN:
                    return status
    return Status.WITHDRAWN


@compiled
def _visit(improver: Improver, vertex: int) -> Status:
    return shift_vertex(improver, vertex) if len(improver.mesh.shifts) else make_manifold(improver, vertex)


@inlined
def _can_wait(goals: Goals, mesh: Triangulation, tet: int) -> bool:
    """Of a poor tetrahedron that an operation has made. Under a fixed surface, rounds have a budget."""
    if goals.is_crowded:
        return goals.effort > 0
    is_costly = goals.keeps_facets and goals.effort >= _COSTLY_EFFORT
    return is_costly and tet_penalty(goals, mesh, tet) < forced_penalty(goals, mesh, tet) + _PRESSING


@inlined
def _work_urgently(improver: Improver, tet: int) -> Status:
    goals, mesh, editor = improver.goals, improver.mesh, improver.editor
    if not _is_poor(goals, mesh, tet):
        mesh.pending[tet] = Pending.NO
        return Status.DONE
    status, is_stuck = _mend(improver, tet), False
    if status == Status.WITHDRAWN:
        is_stuck = True
        if goals.effort % _GAMBLE_EVERY == _GAMBLE_EVERY - 1:
            status = relabel_tet(improver, tet, True)
    if status == Status.WITHDRAWN:
        mesh.pending[tet] = Pending.SHELVED
        return Status.DONE
    for index in range(editor.created_count if status == Status.DONE else 0):
        created = editor.created[index]
        if not _is_poor(goals, mesh, created):
            mesh.pending[created] = Pending.NO
        elif is_stuck or _can_wait(goals, mesh, created):
            mesh.pending[created] = Pending.SHELVED  # the result of a gamble might be gambled back at once
        else:
            schedule(improver.queue, created, Pending.URGENT)
    return status


@inlined
def _settle(improver: Improver, tet: int) -> Status:
    claim_corners(improver.editor.claims, improver.mesh, tet)
    is_patient = improver.mesh.pending[tet] == Pending.PATIENT
    return visit_patiently(improver, tet, _visit) if is_patient else _work_urgently(improver, tet)


@kernel
def improve_for_a_turn(improver: Improver) -> int:
    steps = _STEPS_IN_A_TURN if improver.goals.effort < _COSTLY_EFFORT else _COSTLY_STEPS_IN_A_TURN
    return work_for_a_turn(improver.queue, improver, _settle, steps)
