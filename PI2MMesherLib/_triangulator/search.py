"""Before a walk to a new vertex, and after it."""

import math

from PI2MMesherLib._delaunay.claims import is_ours
from PI2MMesherLib._delaunay.editor import Editor
from PI2MMesherLib._delaunay.triangulation import GHOST, NO_TET, Triangulation
from PI2MMesherLib._geometry.vectors import point_at, squared_distance
from PI2MMesherLib._jit import compiled, inlined

_NEARBY_ROWS = 24


@inlined
def _can_start_from(editor: Editor, vertex: int) -> bool:
    mesh, claims = editor.mesh, editor.claims
    tet = mesh.tet_of[vertex] if is_ours(claims, mesh, vertex) else NO_TET
    if tet == NO_TET:
        return False
    a, b, c, d = mesh.corners[tet]
    return is_ours(claims, mesh, a) & is_ours(claims, mesh, b) & is_ours(claims, mesh, c) & is_ours(claims, mesh, d)


@compiled
def jump(editor: Editor, vertex: int, count: int) -> int:
    """Of jump-and-walk: the nearest of the rows nearby, which are near on the curve, or of a sample. Else the ghost."""
    points, start, nearest = editor.mesh.points, GHOST, math.inf
    samples = int(4 * math.sqrt(math.sqrt(count)))
    for attempt in range(2 * _NEARBY_ROWS + samples + (count if editor.claims.arc_length == 0 else 0)):
        other = vertex + attempt - _NEARBY_ROWS
        if attempt >= 2 * _NEARBY_ROWS:
            sample = attempt - 2 * _NEARBY_ROWS
            if start != GHOST and (sample == 0 or sample >= samples):
                break
            other = 1 + (sample * count // samples if sample < samples else sample - samples)
        if 0 < other <= count:
            gap = squared_distance(point_at(points, vertex), point_at(points, other))
            if gap < nearest and _can_start_from(editor, other):
                start, nearest = other, gap
    return start


@inlined
def equal_corner(mesh: Triangulation, tet: int, vertex: int) -> int:
    """The corner that is in the vertex's place, or else the vertex."""
    point = point_at(mesh.points, vertex)
    for corner in range(4):
        other = point_at(mesh.points, mesh.corners[tet, corner])
        if (other.x == point.x) & (other.y == point.y) & (other.z == point.z):
            return mesh.corners[tet, corner]
    return vertex
