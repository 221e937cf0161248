"""Bowyer-Watson insertion: dig out the tetrahedra whose spheres hold the point, and join their boundary to it."""

from collections.abc import Callable

import numpy as np

from PI2MMesherLib._delaunay.claims import SLOTS, claim
from PI2MMesherLib._delaunay.editor import (
    Editor,
    abandon,
    begin_cavity,
    label_created,
    note_base_labels,
    recycle_cavity,
    stock_filling,
)
from PI2MMesherLib._delaunay.faces import NOT_FOUND, append, find_twin, forget_index
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import (
    GHOST,
    Triangulation,
    apex_of,
    corner_index,
    corner_points,
    face_points,
    face_vertices,
    glue,
    is_ghost,
)
from PI2MMesherLib._geometry.fourfold import in_rounded_spheres, in_spheres_beyond
from PI2MMesherLib._geometry.predicates import filtered_depth, orientation, perturbed_in_sphere
from PI2MMesherLib._geometry.vectors import Point, point_at
from PI2MMesherLib._jit import compiled, inlined
from PI2MMesherLib._jit.intrinsics import prefetch


@compiled
def _conflicts_exactly(mesh: Triangulation, tet: int, point: Point) -> bool:
    if is_ghost(mesh, tet):
        # A ghost's sphere is the half-space beyond its hull face, and that face's circumcircle.
        face = corner_index(mesh, tet, GHOST)
        a, b, c = face_points(mesh, tet, face)
        height = orientation(point, a, b, c)
        if height != 0:
            return height > 0
        tet = mesh.neighbours[tet, face] >> 2
    a, b, c, d = corner_points(mesh, tet)
    return perturbed_in_sphere(a, b, c, d, point)


@inlined
def conflicts(mesh: Triangulation, tet: int, point: Point) -> bool:
    a, b, c, d = corner_points(mesh, tet)
    depth = filtered_depth(a, b, c, d, point)
    return depth > 0 if depth != 0 else _conflicts_exactly(mesh, tet, point)


@inlined
def _apex(mesh: Triangulation, side: int) -> Point:
    return point_at(mesh.points, apex_of(mesh, side))


@inlined
def conflicting_neighbours(mesh: Triangulation, tet: int, point: Point) -> tuple[int, int]:
    """A bit by face for the neighbours that surely conflict, and for those of which the filter is sure."""
    w, x, y, z = mesh.neighbours[tet]
    apexes = _apex(mesh, w), _apex(mesh, x), _apex(mesh, y), _apex(mesh, z)
    return in_spheres_beyond(corner_points(mesh, tet), apexes, point)


@inlined
def _noted_centre(mesh: Triangulation, side: int) -> Point:
    x, y, z = mesh.spheres[side & ~3], mesh.spheres[side & ~3 | 1], mesh.spheres[side & ~3 | 2]
    return Point(np.float64(x), np.float64(y), np.float64(z))


@inlined
def _in_noted_spheres(mesh: Triangulation, tet: int, point: Point) -> tuple[int, int]:
    """As `conflicting_neighbours`, with one wait for memory fewer."""
    (w, x, y, z), spheres = mesh.neighbours[tet], mesh.spheres
    centres = _noted_centre(mesh, w), _noted_centre(mesh, x), _noted_centre(mesh, y), _noted_centre(mesh, z)
    return in_rounded_spheres(centres, (spheres[w | 3], spheres[x | 3], spheres[y | 3], spheres[z | 3]), point)


@inlined
def conflicts_beyond(mesh: Triangulation, tet: int, face: int, point: Point, filtered: tuple[int, int]) -> bool:
    """Settles for one face what `conflicting_neighbours` has returned."""
    inside, is_sure = filtered
    return inside >> face & 1 == 1 if is_sure >> face & 1 else conflicts(mesh, mesh.neighbours[tet, face] >> 2, point)


@compiled
def dig_conflicts(editor: Editor, point: Point, first: int, new_vertices: int) -> Status:
    """Dig the point's cavity from a tetrahedron that conflicts with it, and stock the rows to fill it."""
    return _dig(editor, point, first, new_vertices, conflicting_neighbours)


@compiled
def dig_noted_conflicts(editor: Editor, point: Point, first: int, new_vertices: int) -> Status:
    """The same, for a caller that keeps `mesh.spheres` up to date."""
    return _dig(editor, point, first, new_vertices, _in_noted_spheres)


@inlined
def _dig(editor: Editor, point: Point, first: int, new_vertices: int, test: Callable[..., tuple[int, int]]) -> Status:
    """No processor can guess which neighbours conflict, and a wrong guess costs more than the test. So all four are
    tested at once, and each is written to both lists but counted only in the one where it belongs.
    """
    mesh, cavity, bases, stamps = editor.mesh, editor.cavity, editor.boundary.rows, editor.mesh.stamps
    status = begin_cavity(editor, first)
    if status != Status.DONE:
        return status
    cavity[0] = 4 * first  # until its visit, an entry is the side by which the search came in
    visited, size, base_count = 0, 1, 0
    while visited < size:
        tet = cavity[visited] >> 2
        status = claim(editor.claims, mesh, mesh.corners[tet, cavity[visited] & 3])
        status = Status.NEEDS_SCRATCH if max(size, base_count) + 4 > len(cavity) else status
        if status != Status.DONE:
            break
        inside, is_sure = test(mesh, tet, point)
        sides, corners = mesh.neighbours[tet], mesh.corners[tet]
        before = stamps[sides[0] >> 2], stamps[sides[1] >> 2], stamps[sides[2] >> 2], stamps[sides[3] >> 2]
        for face in range(4 if is_sure != 15 else 0):
            if before[face] & ~(is_sure >> face) & 1:
                inside |= int(conflicts(mesh, sides[face] >> 2, point)) << face
        cavity[visited] = tet
        visited += 1
        for face in range(4):
            prefetch(mesh.corners, sides[face] & ~3)
            prefetch(mesh.neighbours, sides[face] & ~3)
            joins = before[face] & (inside >> face) & 1
            stamps[sides[face] >> 2], cavity[size] = before[face] + joins, sides[face]
            bases[base_count] = corners[face ^ 1], corners[face ^ 2], corners[face ^ 3], sides[face]
            size, base_count = size + joins, base_count + (before[face] & 1) - joins
    for index in range(visited, size):
        cavity[index] >>= 2
    editor.cavity_size, editor.boundary.count = size, base_count
    return stock_filling(editor, base_count, new_vertices) if status == Status.DONE else abandon(editor, status)


@compiled
def fill_cavity(editor: Editor, vertex: int) -> None:
    """Join each base to the vertex, which becomes corner 0 of all new tetrahedra. Rows are stocked."""
    mesh, bases, edge_sides = editor.mesh, editor.boundary, editor.edge_sides
    recycle_cavity(editor, bases.count)
    for index in range(bases.count):
        tet = editor.created[index]
        a, b, c, behind = bases.rows[index]
        mesh.corners[tet] = vertex, a, b, c
        mesh.tet_of[a] = mesh.tet_of[b] = mesh.tet_of[c] = tet
        glue(mesh, 4 * tet, behind)
        a, b, c = mesh.holders[a] % SLOTS, mesh.holders[b] % SLOTS, mesh.holders[c] % SLOTS
        bases.rows[index] = a, b, c, behind
        edge_sides[b * SLOTS + c] = 4 * tet + 1
        edge_sides[c * SLOTS + a] = 4 * tet + 2
        edge_sides[a * SLOTS + b] = 4 * tet + 3
    mesh.tet_of[vertex] = editor.created[0]
    if editor.claims.count >= SLOTS:
        _glue_by_search(editor)
        return
    for index in range(bases.count):
        tet = editor.created[index]
        a, b, c, _ = bases.rows[index]
        mesh.neighbours[tet, 1] = edge_sides[c * SLOTS + b]
        mesh.neighbours[tet, 2] = edge_sides[a * SLOTS + c]
        mesh.neighbours[tet, 3] = edge_sides[b * SLOTS + a]


@inlined
def fill_labelled(editor: Editor, vertex: int, point: Point, kind: int) -> None:
    """Put the vertex there, and give each new tetrahedron the label that was inside its base."""
    editor.mesh.points[vertex], editor.mesh.kinds[vertex] = point, kind
    note_base_labels(editor)
    fill_cavity(editor, vertex)
    label_created(editor)


@compiled
def _glue_by_search(editor: Editor) -> None:
    """For cavities with more vertices than slots."""
    mesh, faces = editor.mesh, editor.boundary
    faces.count = 0
    forget_index(faces)
    for index in range(editor.created_count):
        tet = editor.created[index]
        for face in range(1, 4):
            a, b, c = face_vertices(mesh, tet, face)
            twin = find_twin(faces, a, b, c, faces.count)
            if twin == NOT_FOUND:
                append(faces, a, b, c, 4 * tet + face)
            else:
                glue(mesh, 4 * tet + face, faces.rows[twin, 3])
