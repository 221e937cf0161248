"""Vertex removal: fill the vertex's star with the Delaunay tetrahedra of its link, by gift wrapping.

Ties are broken by coordinates, so the filling is unique and fits the cavity even when the link is cospherical.
"""

from PI2MMesherLib._delaunay.editor import Editor, abandon, dig_star, recycle_cavity, stock_filling
from PI2MMesherLib._delaunay.faces import NOT_FOUND, append, find_twin, forget_index
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import GHOST, NO_TET, glue, is_ghost
from PI2MMesherLib._geometry.predicates import in_sphere, orientation
from PI2MMesherLib._geometry.vectors import point_at, points_at
from PI2MMesherLib._jit import compiled, inlined

# A planned tetrahedron's sides are stored as `~side`, to tell them from the sides of the mesh.
_COVERED = -(2**31)


@inlined
def _apex(editor: Editor, removed: int, a: int, b: int, c: int) -> int:
    """The vertex of the link that makes an empty sphere with the face, or the ghost if none is in front of it."""
    points = editor.mesh.points
    p, q, r = points_at(points, a, b, c)
    apex, apex_point = GHOST, p
    for index in range(editor.claims.count):
        vertex = editor.claims.held[index]
        if (vertex == removed) | (vertex == a) | (vertex == b) | (vertex == c):
            continue
        point = point_at(points, vertex)
        if orientation(p, r, q, point) > 0 and (apex == GHOST or in_sphere(apex_point, p, q, r, point)):
            apex, apex_point = vertex, point
    return apex


@inlined
def _cover(editor: Editor, row: int, planned_side: int) -> None:
    behind = editor.boundary.rows[row, 3]
    editor.boundary.rows[row, 3] = _COVERED
    editor.planned_neighbours[planned_side >> 2, planned_side & 3] = behind
    if behind < 0:
        editor.planned_neighbours[~behind >> 2, ~behind & 3] = ~planned_side


@inlined
def index_boundary(editor: Editor) -> None:
    """Begin to plan a filling. The cavity's boundary then serves as its front."""
    forget_index(editor.boundary)
    for row in range(editor.boundary.count):
        a, b, c, _ = editor.boundary.rows[row]
        find_twin(editor.boundary, a, b, c, row)


@compiled
def plan_tet(editor: Editor, tet: int, corners: tuple[int, int, int, int]) -> None:
    """Each face either covers a face of the front or joins the front."""
    editor.planned_corners[tet] = corners
    for face in range(4):
        planned = editor.planned_corners
        a, b, c = planned[tet, face ^ 1], planned[tet, face ^ 3], planned[tet, face ^ 2]
        twin = find_twin(editor.boundary, a, b, c, editor.boundary.count)
        if twin == NOT_FOUND:
            append(editor.boundary, a, b, c, ~(4 * tet + face))
        else:
            _cover(editor, twin, 4 * tet + face)


@compiled
def build_plan(editor: Editor, count: int) -> Status:
    """Replace the cavity by the planned tetrahedra."""
    mesh = editor.mesh
    if stock_filling(editor, count, 0) != Status.DONE:
        return Status.NEEDS_STORAGE
    recycle_cavity(editor, count)
    for planned in range(count):
        tet = editor.created[planned]
        for corner in range(4):
            vertex, side = editor.planned_corners[planned, corner], editor.planned_neighbours[planned, corner]
            mesh.corners[tet, corner] = vertex
            mesh.tet_of[vertex] = tet
            glue(mesh, 4 * tet + corner, side if side >= 0 else 4 * editor.created[~side >> 2] + (~side & 3))
    return Status.DONE


@compiled
def remove_vertex(editor: Editor, vertex: int) -> Status:
    """Remove a vertex, which must be the only one held."""
    mesh, front = editor.mesh, editor.boundary
    status = dig_star(editor, vertex)
    if status != Status.DONE:
        return status
    index_boundary(editor)
    count = 0
    row = -1
    while row + 1 < front.count:
        row += 1
        a, b, c, behind = front.rows[row]
        # Faces at the ghost pair up by themselves, as each ghost tetrahedron also has a finite face.
        if (behind == _COVERED) | (a == GHOST) | (b == GHOST) | (c == GHOST):
            continue
        if count == len(editor.created):
            return abandon(editor, Status.NEEDS_SCRATCH)
        apex = _apex(editor, vertex, a, b, c)
        if apex == GHOST and behind >= 0 and is_ghost(mesh, behind >> 2):
            return abandon(editor, Status.WOULD_FLATTEN)
        plan_tet(editor, count, (apex, a, b, c))
        count += 1
    status = build_plan(editor, count)
    if status == Status.DONE:
        mesh.tet_of[vertex] = NO_TET
    return status
