"""Labels new tetrahedra, and lists only those that a rule may fire on.

It takes them in batches, so that the waits for their voxels overlap, and it decides without branches.
"""

import math

from PI2MMesherLib._delaunay.claims import SLOTS
from PI2MMesherLib._delaunay.editor import Editor
from PI2MMesherLib._delaunay.triangulation import (
    Mark,
    Triangulation,
    centre_of,
    corner_points,
    label_beyond,
    note_sphere,
)
from PI2MMesherLib._domains.field import (
    BACKGROUND,
    LabelField,
    cell_labels,
    cell_near,
    is_in_field,
    is_voted,
    label_at,
    prefetch_corners,
    voxel_label,
)
from PI2MMesherLib._geometry.columns import ROOM, ROWS, corners_in, padded, put_corners, put_sphere, sphere_in
from PI2MMesherLib._geometry.spheres import rough_circumcentre
from PI2MMesherLib._geometry.vectors import between, length
from PI2MMesherLib._jit import Floats, Int32s, compiled, inlined
from PI2MMesherLib._jit.intrinsics import part_of, prefetch, stack_floats
from PI2MMesherLib._jit.octets import corners_equal
from PI2MMesherLib._parallel.work_queue import Pending, schedule_as_marked
from PI2MMesherLib._refine.anchors import label_among_curves, label_in_dent
from PI2MMesherLib._refine.refiner import Criteria, Refiner
from PI2MMesherLib._refine.rules import is_misshapen, needs_centre

_TOO_ROUGH = -1.0  # for a radius


@inlined
def _measure_spheres(criteria: Criteria, mesh: Triangulation, tets: Int32s, columns: Floats) -> None:
    """Each verdict says whether the shape is poor."""
    for row in range(padded(len(tets))):
        put_corners(columns, row, corner_points(mesh, tets[min(row, len(tets) - 1)]))
    for row in range(padded(len(tets))):
        a, b, c, d = corners_in(columns, row)
        centre, is_too_rough = rough_circumcentre(a, b, c, d)
        radius = length(between(centre, a))
        is_poor = is_misshapen(criteria, a, b, c, d, radius)
        put_sphere(columns, row, centre, _TOO_ROUGH if is_too_rough else radius, is_poor)
    for row in range(len(tets)):
        centre, radius, _ = sphere_in(columns, row)
        if radius == _TOO_ROUGH:
            centre, (a, b, c, d) = centre_of(mesh, tets[row]), corners_in(columns, row)
            radius = length(between(centre, a))
            put_sphere(columns, row, centre, radius, is_misshapen(criteria, a, b, c, d, radius))
        note_sphere(mesh, tets[row], centre, radius)


@inlined
def _label(field: LabelField, mesh: Triangulation, tets: Int32s, columns: Floats) -> None:
    """Only the centres in cells of several labels need a vote, and its margins."""
    cells, undecided, votes = stack_floats(ROWS), stack_floats(ROWS), 0
    for row in range(len(tets)):
        cell = cells[row] = cell_near(field, sphere_in(columns, row)[0])
        prefetch_corners(field, field.small_labels, cell)
    for row in range(len(tets)):
        cell, needs_vote = int(cells[row]), True
        if is_voted(field):
            label = mesh.labels[tets[row]] = voxel_label(field, cell)
            is_plain = corners_equal(cell_labels(field, cell), label) == 255
            needs_vote = not (is_plain & is_in_field(field, sphere_in(columns, row)[0]))
            prefetch_corners(field, field.margins, cell * needs_vote)
        undecided[votes], votes = row, votes + needs_vote
    for vote in range(votes):
        mesh.labels[tets[int(undecided[vote])]] = label_at(field, sphere_in(columns, int(undecided[vote]))[0])


@inlined
def _label_batch(criteria: Criteria, mesh: Triangulation, tets: Int32s) -> None:
    columns = stack_floats(ROOM)
    for row in range(len(tets)):
        prefetch(mesh.labels, mesh.neighbours[tets[row], 0] >> 2)
        prefetch(mesh.pending, mesh.neighbours[tets[row], 0] >> 2)
    _measure_spheres(criteria, mesh, tets, columns)
    _label(criteria.field, mesh, tets, columns)
    for row in range(len(tets)):
        centre, radius, has_poor_shape = sphere_in(columns, row)
        if criteria.field.has_acute_curves & (radius > 2 * criteria.curve_floor):  # below that, topology comes first
            mesh.labels[tets[row]] = label_among_curves(criteria.field, mesh, tets[row], mesh.labels[tets[row]])
        if criteria.field.is_filled & (mesh.labels[tets[row]] == BACKGROUND):
            mesh.labels[tets[row]] = label_in_dent(criteria.field, mesh, tets[row], criteria.longest_dent)
        is_poor = needs_centre(criteria, mesh.labels[tets[row]], centre, radius, has_poor_shape)
        mesh.pending[tets[row]] = Pending.PATIENT if is_poor | (radius > criteria.delta) else Pending.NO


@inlined
def _slot_bit(mesh: Triangulation, vertex: int) -> int:
    return 1 << mesh.holders[vertex] % SLOTS


@inlined
def _disturbed(editor: Editor) -> int:
    """A bit for the slot of each vertex that an insertion may have made faulty.

    At any other, the bases have kept their labels, and each label is one wedge around the edge to the new vertex. So
    the labels lie around it as they did. The new vertex has slot 0, and the last slot may be shared.
    """
    mesh, once, twice, thrice, disturbed = editor.mesh, 0, 0, 0, 1 | 1 << SLOTS - 1
    for index in range(editor.created_count):
        tet = editor.created[index]
        (_, a, b, c), label = mesh.corners[tet], mesh.labels[tet]
        bits = 0, _slot_bit(mesh, a), _slot_bit(mesh, b), _slot_bit(mesh, c)
        base = bits[1] | bits[2] | bits[3]
        disturbed |= base * (label != editor.base_labels[index])
        for face in range(1, 4):
            ends = (base ^ bits[face]) * (label_beyond(mesh, tet, face) < label)
            disturbed, thrice, twice, once = (
                disturbed | thrice & ends,
                thrice | twice & ends,
                twice | once & ends,
                once | ends,
            )
    return disturbed


@compiled
def _mark_for_fault_check(refiner: Refiner, is_insertion: bool) -> None:
    """Only a new facet can make a vertex faulty. One tetrahedron at each vertex that is due will visit it."""
    mesh, editor = refiner.mesh, refiner.queue.editor
    disturbed = _disturbed(editor) if is_insertion else -1
    for index in range(editor.created_count):
        tet, facets = editor.created[index], 0
        for face in range(4):
            facets |= (label_beyond(mesh, tet, face) != mesh.labels[tet]) << face
        for corner in range(4):
            vertex = mesh.corners[tet, corner]
            is_doubted = (mesh.marks[vertex] != Mark.NONE) | (disturbed & _slot_bit(mesh, vertex) != 0)
            mesh.marks[vertex] = Mark.DUE.value if is_doubted & (facets & ~(1 << corner) != 0) else mesh.marks[vertex]
    for index in range(editor.created_count):
        tet, is_due = editor.created[index], False
        for corner in range(4):
            vertex = mesh.corners[tet, corner]
            is_due |= (mesh.marks[vertex] == Mark.DUE) & (mesh.tet_of[vertex] == tet)
        mesh.pending[tet] = Pending.PATIENT.value if is_due else mesh.pending[tet]


@compiled
def triage_created(refiner: Refiner, is_insertion: bool) -> None:
    """Each new facet has an urgent tetrahedron on one side."""
    mesh, criteria, editor = refiner.mesh, refiner.criteria, refiner.queue.editor
    for first in range(0, editor.created_count, ROWS):
        _label_batch(criteria, mesh, part_of(editor.created, first, min(ROWS, editor.created_count - first)))
    if criteria.fault_floor < math.inf:
        _mark_for_fault_check(refiner, is_insertion)
    for index in range(editor.created_count):
        tet, is_urgent = editor.created[index], False
        for face in range(4):
            other = mesh.neighbours[tet, face] >> 2
            is_urgent |= (mesh.labels[other] != mesh.labels[tet]) & (mesh.pending[other] != Pending.URGENT)
        mesh.pending[tet] = Pending.URGENT.value if is_urgent else mesh.pending[tet]
        schedule_as_marked(refiner.queue, tet)
