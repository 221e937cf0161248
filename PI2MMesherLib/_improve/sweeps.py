"""One thread's loop in a sweep: cheap operations on much of the mesh, each of which lowers the energy."""

import math

from PI2MMesherLib._delaunay.claims import claim_corners
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import Mark, corner_points
from PI2MMesherLib._geometry.vectors import Vector, dot, normal_of
from PI2MMesherLib._improve.improver import Improver
from PI2MMesherLib._improve.penalty import is_spike, tet_penalty
from PI2MMesherLib._improve.reconnection import EDGES, remove_edge
from PI2MMesherLib._improve.relaxing import relax_vertex
from PI2MMesherLib._improve.spikes import blunt, split_spike
from PI2MMesherLib._improve.visits import visit_patiently
from PI2MMesherLib._jit import inlined, kernel
from PI2MMesherLib._parallel.work_queue import Pending, schedule, work_for_a_turn

_STEPS_IN_A_TURN = 20_000
_WIDE = math.cos(math.radians(95)) ** 2  # only an edge with a wider dihedral angle is worth removing
_LONGEST_RING = 4


@inlined
def _is_wide(normal: Vector, other_normal: Vector) -> bool:
    product = dot(normal, other_normal)
    return product * abs(product) > _WIDE * dot(normal, normal) * dot(other_normal, other_normal)


@inlined
def _flip(improver: Improver, tet: int) -> Status:
    """The last sweep, for which no energy is rough, takes only spikes."""
    goals, mesh, editor = improver.goals, improver.mesh, improver.editor
    (a, b, c, d), is_last, status = corner_points(mesh, tet), goals.rough_energy == math.inf, Status.WITHDRAWN
    if is_spike(mesh, tet):
        status = blunt(improver, tet)
        status = split_spike(improver, tet) if is_last & (status == Status.WITHDRAWN) else status
    normals = normal_of(b, c, d), normal_of(a, d, c), normal_of(a, b, d), normal_of(a, c, b)
    for edge in range(0 if is_last else 6):
        face, other_face = EDGES[edge ^ 1]
        if status == Status.WITHDRAWN and _is_wide(normals[face], normals[other_face]):
            status = remove_edge(improver, tet, edge, 0, _LONGEST_RING)
    if status == Status.WITHDRAWN:
        mesh.pending[tet] = Pending.NO
        return Status.DONE
    for index in range(editor.created_count if status == Status.DONE else 0):
        created = editor.created[index]
        mesh.pending[created] = Pending.NO
        for corner in range(4 if is_last else 0):
            mesh.marks[mesh.corners[created, corner]] = Mark.FAULTY
        if not is_last and (tet_penalty(goals, mesh, created) > goals.rough_energy or is_spike(mesh, created)):
            schedule(improver.queue, created, Pending.URGENT)
    return status


@inlined
def _settle(improver: Improver, tet: int) -> Status:
    claim_corners(improver.editor.claims, improver.mesh, tet)
    is_patient, improver.demand = improver.mesh.pending[tet] == Pending.PATIENT, 1.0
    return visit_patiently(improver, tet, relax_vertex) if is_patient else _flip(improver, tet)


@kernel
def sweep_for_a_turn(improver: Improver) -> int:
    return work_for_a_turn(improver.queue, improver, _settle, _STEPS_IN_A_TURN)
