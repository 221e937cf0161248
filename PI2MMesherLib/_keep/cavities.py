"""Cavities in a triangulation that is not Delaunay, where the new vertex need not see every wall."""

from __future__ import annotations

from PI2MMesherLib._delaunay.editor import Editor
from PI2MMesherLib._delaunay.faces import append
from PI2MMesherLib._delaunay.insert import fill_cavity
from PI2MMesherLib._delaunay.triangulation import NO_TET, Triangulation, face_points, face_vertices, is_alive
from PI2MMesherLib._geometry.predicates import orientation
from PI2MMesherLib._geometry.vectors import Point, dot, point_at
from PI2MMesherLib._jit import compiled, inlined
from PI2MMesherLib._keep.shape import normal_of


@inlined
def add_wall(editor: Editor, tet: int, face: int) -> None:
    a, b, c = face_vertices(editor.mesh, tet, face)
    append(editor.walls, a, b, c, editor.mesh.neighbours[tet, face])


@inlined
def wall_points(editor: Editor, wall: int) -> tuple[Point, Point, Point]:
    a, b, c, _ = editor.walls.rows[wall]
    return point_at(editor.mesh.points, a), point_at(editor.mesh.points, b), point_at(editor.mesh.points, c)


@inlined
def clears(editor: Editor, wall: int, point: Point, margin: float) -> bool:
    """Whether the point is further than the margin in front of the wall. A margin of zero is exact."""
    a, b, c = wall_points(editor, wall)
    volume, normal = orientation(point, a, b, c), normal_of(a, b, c)
    return (volume > 0) & (volume * volume >= margin * margin * dot(normal, normal))


@inlined
def is_behind(mesh: Triangulation, tet: int, face: int, point: Point) -> bool:
    a, b, c = face_points(mesh, tet, face)
    return orientation(point, a, b, c) < 0


@compiled
def _spare(editor: Editor, tet: int) -> None:
    """Take a tetrahedron out of the cavity. It stays on the lists until `trim` tidies them."""
    mesh = editor.mesh
    mesh.stamps[tet] -= 1
    for side in mesh.neighbours[tet]:
        if not is_alive(mesh, side >> 2):
            add_wall(editor, side >> 2, side & 3)


@inlined
def _tet_within(editor: Editor, wall: int) -> int:
    behind = editor.walls.rows[wall, 3]
    return editor.mesh.neighbours[behind >> 2, behind & 3] >> 2


@compiled
def _tidy(editor: Editor) -> None:
    mesh, walls, kept = editor.mesh, editor.walls, 0
    for wall in range(walls.count):
        walls.rows[kept] = walls.rows[wall]
        kept += not is_alive(mesh, _tet_within(editor, wall))
    walls.count, kept = kept, 0
    for index in range(editor.cavity_size):
        editor.cavity[kept] = editor.cavity[index]
        kept += not is_alive(mesh, editor.cavity[index])
    editor.cavity_size = kept


@inlined
def _mark_walls(editor: Editor, mark: int) -> None:
    for wall in range(editor.walls.count):
        a, b, c, _ = editor.walls.rows[wall]
        editor.mesh.marks[a] = editor.mesh.marks[b] = editor.mesh.marks[c] = mark


@compiled
def _tet_at_buried_vertex(editor: Editor, point: Point) -> int:
    """One that the point is not in, at a vertex that is on no wall; or NO_TET."""
    mesh, found = editor.mesh, NO_TET
    _mark_walls(editor, 1)
    for index in range(editor.cavity_size):
        tet = editor.cavity[index]
        a, b, c, d = mesh.corners[tet]
        for face in range(0 if mesh.marks[a] & mesh.marks[b] & mesh.marks[c] & mesh.marks[d] else 4):
            found = tet if found == NO_TET or is_behind(mesh, tet, face, point) else found
    _mark_walls(editor, 0)
    return found


@compiled
def trim(editor: Editor, point: Point, margin: float) -> None:
    """Shrink the cavity until the point clears every wall and no vertex is buried. It may end up empty."""
    mesh, wall, is_whole = editor.mesh, 0, True
    while True:
        while wall < editor.walls.count:
            if not clears(editor, wall, point, margin):
                is_whole = False
                if not is_alive(mesh, _tet_within(editor, wall)):
                    _spare(editor, _tet_within(editor, wall))
            wall += 1
        if is_whole and editor.walls.count == 2 * editor.claims.count - 4:  # Euler's count, if all are on the walls
            return
        _tidy(editor)
        wall, is_whole, tet = editor.walls.count, False, _tet_at_buried_vertex(editor, point)
        if tet == NO_TET:
            return
        _spare(editor, tet)


@compiled
def fill_with_label(editor: Editor, vertex: int) -> None:
    """Join the walls to the vertex. Rows are stocked."""
    label = editor.mesh.labels[editor.cavity[0]]
    fill_cavity(editor, vertex)
    for index in range(editor.created_count):
        editor.mesh.labels[editor.created[index]] = label
