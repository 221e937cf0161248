"""Lists the tetrahedra around many vertices, in an order that is independent of row numbers."""

import numpy as np

from PI2MMesherLib._delaunay.triangulation import Triangulation, is_alive
from PI2MMesherLib._jit import Bytes, Int32s, inlined, kernel
from PI2MMesherLib._jit.intrinsics import prefetch
from PI2MMesherLib._jit.pages import untouched_zeros

AHEAD = 8  # places in a list; listed tetrahedra lie all over memory


@inlined
def prefetch_listed(mesh: Triangulation, tets: Int32s, index: int) -> None:
    tet = tets[min(index, len(tets) - 1)]
    prefetch(mesh.corners, 4 * tet)
    prefetch(mesh.neighbours, 4 * tet)
    prefetch(mesh.stamps, tet)


@inlined
def prefetch_stamps_beside(mesh: Triangulation, tet: int) -> None:
    for face in range(4):
        prefetch(mesh.stamps, mesh.neighbours[tet, face] >> 2)


@inlined
def add_if_new(mesh: Triangulation, tet: int, tets: Int32s, count: int) -> int:
    """A listed tetrahedron plays dead, as in a cavity."""
    is_new = int(is_alive(mesh, tet))
    mesh.stamps[tet] += is_new
    tets[count] = tet
    return count + is_new


@kernel
def _flood(mesh: Triangulation, vertices: Int32s, is_chosen: Bytes, tets: Int32s) -> int:
    count = visited = 0
    for index in range(len(vertices)):
        is_chosen[vertices[index]] = 1
    for index in range(len(vertices)):
        count = add_if_new(mesh, mesh.tet_of[vertices[index]], tets, count)
        while visited < count:
            prefetch_listed(mesh, tets, min(visited + 2 * AHEAD, count - 1))
            prefetch_stamps_beside(mesh, tets[min(visited + AHEAD, count - 1)])
            tet, visited = tets[visited], visited + 1
            a, b, c, d = mesh.corners[tet]
            chosen = is_chosen[a] + is_chosen[b] + is_chosen[c] + is_chosen[d]
            for face in range(4):
                if chosen > is_chosen[mesh.corners[tet, face]]:
                    count = add_if_new(mesh, mesh.neighbours[tet, face] >> 2, tets, count)
    for index in range(count):
        mesh.stamps[tets[index]] -= 1
    return count


def stars_of(mesh: Triangulation, vertices: Int32s) -> Int32s:
    """The tetrahedra that touch these vertices, which this process must own."""
    tets = untouched_zeros((mesh.tet_rows + 1,), np.int32)
    return tets[: _flood(mesh, vertices, np.zeros(mesh.vertex_rows, np.uint8), tets)].copy()
