"""Cavities in a triangulation that is not Delaunay, where the new vertex need not see every base."""

from PI2MMesherLib._delaunay.editor import Editor, add_base, base_points, tet_within
from PI2MMesherLib._delaunay.triangulation import NO_TET, Triangulation, face_points, is_alive
from PI2MMesherLib._geometry.predicates import orientation
from PI2MMesherLib._geometry.vectors import Point, dot, normal_of
from PI2MMesherLib._jit import compiled, inlined


@inlined
def clears(editor: Editor, base: int, point: Point, margin: float) -> bool:
    """Whether the point is further than the margin in front of the base. A margin of zero is exact."""
    a, b, c = base_points(editor, base)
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
            add_base(editor, side >> 2, side & 3)


@compiled
def _tidy(editor: Editor) -> None:
    mesh, bases, kept = editor.mesh, editor.boundary, 0
    for base in range(bases.count):
        bases.rows[kept] = bases.rows[base]
        kept += not is_alive(mesh, tet_within(editor, base))
    bases.count, kept = kept, 0
    for index in range(editor.cavity_size):
        editor.cavity[kept] = editor.cavity[index]
        kept += not is_alive(mesh, editor.cavity[index])
    editor.cavity_size = kept


@inlined
def _mark_bases(editor: Editor, mark: int) -> None:
    for base in range(editor.boundary.count):
        a, b, c, _ = editor.boundary.rows[base]
        editor.mesh.marks[a] = editor.mesh.marks[b] = editor.mesh.marks[c] = mark


@compiled
def _tet_at_buried_vertex(editor: Editor, point: Point) -> int:
    """One that the point is not in, at a vertex that is on no base; or NO_TET."""
    mesh, found = editor.mesh, NO_TET
    _mark_bases(editor, 1)
    for index in range(editor.cavity_size):
        tet = editor.cavity[index]
        a, b, c, d = mesh.corners[tet]
        for face in range(0 if mesh.marks[a] & mesh.marks[b] & mesh.marks[c] & mesh.marks[d] else 4):
            found = tet if found == NO_TET or is_behind(mesh, tet, face, point) else found
    _mark_bases(editor, 0)
    return found


@compiled
def trim(editor: Editor, point: Point, margin: float) -> None:
    """Shrink the cavity until the point clears every base and no vertex is buried. It may end up empty."""
    mesh, base, is_whole = editor.mesh, 0, True
    while True:
        while base < editor.boundary.count:
            if not clears(editor, base, point, margin):
                is_whole = False
                if not is_alive(mesh, tet_within(editor, base)):
                    _spare(editor, tet_within(editor, base))
            base += 1
        if is_whole and editor.boundary.count == 2 * editor.claims.count - 4:  # Euler's count, if all are on the bases
            return
        _tidy(editor)
        base, is_whole, tet = editor.boundary.count, False, _tet_at_buried_vertex(editor, point)
        if tet == NO_TET:
            return
        _spare(editor, tet)
