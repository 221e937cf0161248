"""Inserts points into a triangulation that flips have taken far from Delaunay."""

from PI2MMesherLib._delaunay.claims import release
from PI2MMesherLib._delaunay.editor import Editor, stock_filling
from PI2MMesherLib._delaunay.insert import fill_cavity
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._geometry.vectors import point_at
from PI2MMesherLib._jit import inlined, kernel
from PI2MMesherLib._meshers.keep.filter import dig_filtered, walk
from PI2MMesherLib._meshers.keep.trimming import trim


@inlined
def _insert(editor: Editor, vertex: int, neighbour: int) -> Status:
    mesh, point = editor.mesh, point_at(editor.mesh.points, vertex)
    status, holder = walk(editor, mesh.tet_of[neighbour], point)
    if status != Status.DONE:
        return status
    release(editor.claims, mesh)  # `trim` counts the cavity's vertices by the claims
    status = dig_filtered(editor, holder, point, 0.0)
    if status != Status.DONE:
        return status
    trim(editor, point, 0.0)
    if editor.cavity_size == 0:
        return Status.WITHDRAWN
    status = stock_filling(editor, editor.boundary.count, 0)
    if status == Status.DONE:
        fill_cavity(editor, vertex)
    return status


@kernel
def insert_midpoint(editor: Editor, vertex: int, neighbour: int) -> int:
    """WITHDRAWN if the walk is lost or the point sees no cavity whole. Triangles in the cavity go missing again."""
    status = _insert(editor, vertex, neighbour)
    release(editor.claims, editor.mesh)
    return status.value
