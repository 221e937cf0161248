"""Point location."""

from PI2MMesherLib._delaunay.claims import Claims, asks_for_corners, is_ours
from PI2MMesherLib._delaunay.triangulation import (
    GHOST,
    NO_TET,
    Triangulation,
    corner_index,
    corner_points,
    face_points,
    is_ghost,
)
from PI2MMesherLib._geometry.fourfold import beyond_faces
from PI2MMesherLib._geometry.predicates import orientation
from PI2MMesherLib._geometry.vectors import Point
from PI2MMesherLib._jit import compiled, inlined
from PI2MMesherLib._jit.intrinsics import prefetch, trailing_zeros


@inlined
def _faces_towards(mesh: Triangulation, tet: int, point: Point) -> int:
    """A bit for each face that the point lies beyond."""
    faces, is_sure = beyond_faces(corner_points(mesh, tet), point)
    for face in range(4 if is_sure != 15 else 0):
        if not is_sure >> face & 1:
            a, b, c = face_points(mesh, tet, face)
            faces |= int(orientation(a, b, c, point) > 0) << face
    return faces


@compiled
def locate(mesh: Triangulation, claims: Claims, tet: int, point: Point) -> int:
    """Walk from `tet` to the tetrahedron that holds the point, or to a ghost whose hull face it lies beyond.

    Returns NO_TET if the way leaves the territory, where other threads are at work.
    """
    if tet == NO_TET or asks_for_corners(mesh, tet):
        return NO_TET
    if is_ghost(mesh, tet):
        side = mesh.neighbours[tet, corner_index(mesh, tet, GHOST)]
        tet = side >> 2
        if not is_ours(claims, mesh, mesh.corners[tet, side & 3]):
            return NO_TET
    # A varying first face breaks the cycles that a mesh which is not Delaunay can hold.
    noise = 1
    while True:
        for face in range(4):
            prefetch(mesh.corners, mesh.neighbours[tet, face] & ~3)
            prefetch(mesh.neighbours, mesh.neighbours[tet, face] & ~3)
        faces = _faces_towards(mesh, tet, point)
        if not faces:
            return tet
        noise = (noise * 1103515245 + 12345) & 0x7FFFFFFF
        first = noise >> 16 & 3
        side = mesh.neighbours[tet, (first + trailing_zeros((faces << 4 | faces) >> first)) & 3]
        tet = side >> 2
        beyond = mesh.corners[tet, side & 3]
        if beyond == GHOST:
            return tet
        if not is_ours(claims, mesh, beyond):
            return NO_TET
