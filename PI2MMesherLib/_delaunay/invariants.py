"""States what must hold of a triangulation between operations, for tests and debugging."""

import numpy as np
from numpy.typing import ArrayLike

from PI2MMesherLib._delaunay.insert import conflicts
from PI2MMesherLib._delaunay.triangulation import (
    GHOST,
    NO_TET,
    Triangulation,
    apex_of,
    corner_points,
    is_alive,
    is_ghost,
)
from PI2MMesherLib._geometry.predicates import orientation
from PI2MMesherLib._geometry.vectors import point_at
from PI2MMesherLib._jit import kernel


def _require(holds: ArrayLike, what: str) -> None:
    if not np.all(holds):
        raise AssertionError(what)


@kernel
def _count_misshapen(mesh: Triangulation, is_delaunay: bool) -> tuple[int, int]:
    """The tetrahedra that are not positive, and the spheres that hold the vertex beyond a face."""
    inverted = crowded = 0
    for tet in range(len(mesh.stamps)):
        if is_alive(mesh, tet) and not is_ghost(mesh, tet):
            a, b, c, d = corner_points(mesh, tet)
            inverted += orientation(a, b, c, d) <= 0
        for face in range(4 if is_delaunay and is_alive(mesh, tet) else 0):
            beyond = apex_of(mesh, mesh.neighbours[tet, face])
            crowded += beyond != GHOST and conflicts(mesh, tet, point_at(mesh.points, beyond))
    return inverted, crowded


def check(mesh: Triangulation, is_delaunay: bool = True) -> None:
    """Raises an AssertionError that names the first broken invariant. The mesh must not be shared among ranks."""
    tets = np.flatnonzero(mesh.stamps & 1)
    sides, twins = (4 * tets[:, None] + np.arange(4)).ravel(), mesh.neighbours[tets].ravel()
    _require(np.isin(twins, sides), "a neighbour is dead")
    _require(mesh.neighbours.ravel()[twins] == sides, "neighbours are not mutual")
    faces, backs = (mesh.corners.ravel()[ends[:, None] ^ (1, 2, 3)] for ends in (sides, twins))
    is_reversed = [(np.roll(backs[:, ::-1], turn, axis=1) == faces).all(axis=1) for turn in range(3)]
    _require(np.any(is_reversed, axis=0), "neighbours do not share a face")
    vertices = np.flatnonzero(mesh.tet_of[: mesh.vertex_rows] != NO_TET)
    _require(np.isin(mesh.corners[tets], [GHOST, *vertices]), "a corner has no tet_of")
    homes = mesh.tet_of[vertices[vertices != GHOST]]
    is_at_home = (mesh.corners[homes] == vertices[vertices != GHOST, None]).any(axis=1)
    _require(is_at_home & np.isin(homes, tets), "a tet_of is stale")
    _require(mesh.holders == 0, "a vertex is held")
    inverted, crowded = _count_misshapen(mesh, is_delaunay)
    _require(inverted == 0, "a tetrahedron is not positive")
    _require(crowded == 0, "a circumsphere is not empty")
