"""Bowyer-Watson insertion: dig out the tetrahedra whose spheres hold the point, and join the walls to it."""

from __future__ import annotations

from PI2MMesherLib._delaunay.claims import SLOTS, claim
from PI2MMesherLib._delaunay.editor import Editor, abandon, begin_cavity, dig, is_cramped, recycle_cavity
from PI2MMesherLib._delaunay.faces import NOT_FOUND, append, find_twin, forget_index
from PI2MMesherLib._delaunay.pool import stock_up
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import (
    GHOST,
    Triangulation,
    corner_index,
    corner_points,
    face_points,
    face_vertices,
    glue,
    is_alive,
    is_ghost,
)
from PI2MMesherLib._geometry.predicates import filtered_depth, orientation, perturbed_in_sphere
from PI2MMesherLib._geometry.vectors import Point
from PI2MMesherLib._jit import compiled, inlined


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


@compiled
def dig_conflicts(editor: Editor, point: Point, first: int, new_vertices: int) -> Status:
    """Dig the point's cavity from a tetrahedron that conflicts with it, and stock the rows to fill it."""
    mesh = editor.mesh
    status = begin_cavity(editor, first)
    visited = 0
    while visited < editor.cavity_size:
        if is_cramped(editor):
            return abandon(editor, Status.NEEDS_SCRATCH)
        tet = editor.cavity[visited]
        visited += 1
        for face in range(4):
            side = mesh.neighbours[tet, face]
            if not is_alive(mesh, side >> 2):
                continue
            if conflicts(mesh, side >> 2, point):
                status = claim(editor.claims, mesh, mesh.corners[side >> 2, side & 3])
                if status != Status.DONE:
                    return abandon(editor, status)
                dig(editor, side >> 2)
            else:
                a, b, c = face_vertices(mesh, tet, face)
                append(editor.walls, a, b, c, side)
    if status == Status.DONE and not stock_up(editor.pool, mesh, editor.walls.count - visited, new_vertices):
        return abandon(editor, Status.NEEDS_STORAGE)
    return status


@compiled
def fill_cavity(editor: Editor, vertex: int) -> None:
    """Join each wall to the vertex, which becomes corner 0 of all new tetrahedra. Rows are stocked."""
    mesh, walls, edge_sides = editor.mesh, editor.walls, editor.edge_sides
    recycle_cavity(editor, walls.count)
    for index in range(walls.count):
        tet = editor.created[index]
        a, b, c, behind = walls.rows[index]
        mesh.corners[tet] = vertex, a, b, c
        mesh.tet_of[a] = mesh.tet_of[b] = mesh.tet_of[c] = tet
        glue(mesh, 4 * tet, behind)
        a, b, c = mesh.holders[a] % SLOTS, mesh.holders[b] % SLOTS, mesh.holders[c] % SLOTS
        walls.rows[index] = a, b, c, behind
        edge_sides[b * SLOTS + c] = 4 * tet + 1
        edge_sides[c * SLOTS + a] = 4 * tet + 2
        edge_sides[a * SLOTS + b] = 4 * tet + 3
    mesh.tet_of[vertex] = editor.created[0]
    if editor.claims.count >= SLOTS:
        _glue_by_search(editor)
        return
    for index in range(walls.count):
        tet = editor.created[index]
        a, b, c, _ = walls.rows[index]
        mesh.neighbours[tet, 1] = edge_sides[c * SLOTS + b]
        mesh.neighbours[tet, 2] = edge_sides[a * SLOTS + c]
        mesh.neighbours[tet, 3] = edge_sides[b * SLOTS + a]


@compiled
def _glue_by_search(editor: Editor) -> None:
    """For cavities with more vertices than slots."""
    mesh, faces = editor.mesh, editor.walls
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
