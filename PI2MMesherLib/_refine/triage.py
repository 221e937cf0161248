"""Labels new tetrahedra, and lists only those that a rule may fire on.

It takes them in batches, so that the waits for their voxels overlap, and it decides without branches.
"""

import math

from PI2MMesherLib._delaunay.triangulation import Mark, corner_points
from PI2MMesherLib._domains.field import label_at, prefetch_cell
from PI2MMesherLib._geometry.spheres import circumcentre
from PI2MMesherLib._geometry.vectors import Point, between, length
from PI2MMesherLib._jit import compiled, inlined
from PI2MMesherLib._jit.intrinsics import stack_floats
from PI2MMesherLib._parallel.work_queue import Pending, schedule_as_marked
from PI2MMesherLib._refine.refiner import Refiner
from PI2MMesherLib._refine.rules import is_misshapen, needs_centre

_BATCH = 64


@inlined
def _label_batch(refiner: Refiner, first: int, count: int) -> None:
    mesh, criteria, created = refiner.mesh, refiner.criteria, refiner.queue.editor.created
    spheres = stack_floats(320)
    for index in range(count):
        a, b, c, d = corner_points(mesh, created[first + index])
        centre = circumcentre(a, b, c, d)
        prefetch_cell(criteria.field, centre)
        radius, row = length(between(centre, a)), 5 * index
        spheres[row], spheres[row + 1], spheres[row + 2] = centre
        spheres[row + 3], spheres[row + 4] = radius, is_misshapen(criteria, a, b, c, d, radius)
    for index in range(count):
        tet, row = created[first + index], 5 * index
        centre, radius = Point(spheres[row], spheres[row + 1], spheres[row + 2]), spheres[row + 3]
        label = label_at(criteria.field, centre)
        is_poor = needs_centre(criteria, label, centre, radius, spheres[row + 4] != 0)
        mesh.labels[tet] = label
        mesh.pending[tet] = Pending.PATIENT if is_poor | (radius > criteria.delta) else Pending.NO


@compiled
def _mark_for_fault_check(refiner: Refiner) -> None:
    """Only a new facet can make a vertex faulty. One tetrahedron at each vertex that is due will visit it."""
    mesh, editor = refiner.mesh, refiner.queue.editor
    for index in range(editor.created_count):
        tet, facets = editor.created[index], 0
        for face in range(4):
            facets |= (mesh.labels[mesh.neighbours[tet, face] >> 2] != mesh.labels[tet]) << face
        for corner in range(4):
            vertex = mesh.corners[tet, corner]
            mesh.marks[vertex] = Mark.DUE.value if facets & ~(1 << corner) else mesh.marks[vertex]
    for index in range(editor.created_count):
        tet, is_due = editor.created[index], False
        for corner in range(4):
            vertex = mesh.corners[tet, corner]
            is_due |= (mesh.marks[vertex] == Mark.DUE) & (mesh.tet_of[vertex] == tet)
        mesh.pending[tet] = Pending.PATIENT.value if is_due else mesh.pending[tet]


@compiled
def triage_created(refiner: Refiner) -> None:
    """Each new facet has an urgent tetrahedron on one side."""
    mesh, criteria, editor = refiner.mesh, refiner.criteria, refiner.queue.editor
    for first in range(0, editor.created_count, _BATCH):
        _label_batch(refiner, first, min(_BATCH, editor.created_count - first))
    if criteria.fault_floor < math.inf:
        _mark_for_fault_check(refiner)
    for index in range(editor.created_count):
        tet, is_urgent = editor.created[index], False
        for face in range(4):
            other = mesh.neighbours[tet, face] >> 2
            is_urgent |= (mesh.labels[other] != mesh.labels[tet]) & (mesh.pending[other] != Pending.URGENT)
        mesh.pending[tet] = Pending.URGENT.value if is_urgent else mesh.pending[tet]
        schedule_as_marked(refiner.queue, tet)
