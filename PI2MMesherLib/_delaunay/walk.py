"""Point location."""

from __future__ import annotations

from PI2MMesherLib._delaunay.claims import Claims, asks_for_corners, is_ours
from PI2MMesherLib._delaunay.triangulation import (
    GHOST,
    NO_TET,
    Triangulation,
    corner_index,
    face_points,
    is_ghost,
)
from PI2MMesherLib._geometry.predicates import orientation
from PI2MMesherLib._geometry.vectors import Point
from PI2MMesherLib._jit import compiled


@compiled
def locate(mesh: Triangulation, claims: Claims, tet: int, point: Point) -> int:
    """Walk from `tet` to the tetrahedron that holds the point, or to a ghost whose hull face it lies beyond.

    Returns NO_TET if the way leaves the territory, where other threads are at work.
    """
    if tet == NO_TET or asks_for_corners(mesh, tet):
        return NO_TET
    entrance = -1
    if is_ghost(mesh, tet):
        side = mesh.neighbours[tet, corner_index(mesh, tet, GHOST)]
        tet = side >> 2
        if not is_ours(claims, mesh, mesh.corners[tet, side & 3]):
            return NO_TET
    # A varying first face breaks the cycles that a mesh which is not Delaunay can hold.
    noise = 1
    while True:
        noise = (noise * 1103515245 + 12345) & 0x7FFFFFFF
        side = -1
        for turn in range(4):
            face = (turn + (noise >> 16)) & 3
            if face != entrance:
                a, b, c = face_points(mesh, tet, face)
                if orientation(a, b, c, point) > 0:
                    side = mesh.neighbours[tet, face]
                    break
        if side < 0:
            return tet
        tet, entrance = side >> 2, side & 3
        beyond = mesh.corners[tet, entrance]
        if beyond == GHOST:
            return tet
        if not is_ours(claims, mesh, beyond):
            return NO_TET
