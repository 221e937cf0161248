"""Walks from vertices to the tetrahedra around them, and back. Each list's order is independent of row numbers."""

import numpy as np

from PI2MMesherLib._delaunay.triangulation import GHOST, Triangulation, is_alive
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
def _add_if_new(mesh: Triangulation, tet: int, tets: Int32s, count: int) -> int:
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
        count = _add_if_new(mesh, mesh.tet_of[vertices[index]], tets, count)
        while visited < count:
            prefetch_listed(mesh, tets, min(visited + 2 * AHEAD, count - 1))
            prefetch_stamps_beside(mesh, tets[min(visited + AHEAD, count - 1)])
            tet, visited = tets[visited], visited + 1
            a, b, c, d = mesh.corners[tet]
            chosen = is_chosen[a] + is_chosen[b] + is_chosen[c] + is_chosen[d]
            for face in range(4):
                if chosen > is_chosen[mesh.corners[tet, face]]:
                    count = _add_if_new(mesh, mesh.neighbours[tet, face] >> 2, tets, count)
    for index in range(count):
        mesh.stamps[tets[index]] -= 1
    return count


def stars_of(mesh: Triangulation, vertices: Int32s) -> Int32s:
    """The tetrahedra that touch these vertices, which this rank must own."""
    tets = untouched_zeros((mesh.tet_rows + 1,), np.int32)
    return tets[: _flood(mesh, vertices, np.zeros(mesh.vertex_rows, np.uint8), tets)].copy()


@kernel
def _list_corners(mesh: Triangulation, tets: Int32s, is_listed: Bytes, vertices: Int32s) -> int:
    count = 0
    for index in range(len(tets)):
        for corner in range(4):
            vertex = vertices[count] = mesh.corners[tets[index], corner]
            count += 1 - is_listed[vertex]
            is_listed[vertex] = 1
    return count


def corners_of(mesh: Triangulation, tets: Int32s, is_listed: Bytes | None = None) -> Int32s:
    """Each once, without the ghost and those that are listed already. They are then listed too."""
    is_listed = np.zeros(mesh.vertex_rows, np.uint8) if is_listed is None else is_listed
    is_listed[GHOST] = 1
    vertices = np.empty(min(4 * len(tets), mesh.vertex_rows) + 1, np.int32)
    return vertices[: _list_corners(mesh, tets, is_listed, vertices)]


@kernel
def _keep_border(mesh: Triangulation, tets: Int32s) -> int:
    count = 0
    for index in range(len(tets)):
        prefetch_listed(mesh, tets, index + 2 * AHEAD)
        a, b, c, d = mesh.corners[tets[index]]
        if min(mesh.holders[a], mesh.holders[b], mesh.holders[c], mesh.holders[d]) < 0:
            count = _add_if_new(mesh, tets[index], tets, count)
    for index in range(count):
        mesh.stamps[tets[index]] -= 1
    return count


def border_among(mesh: Triangulation, lists: list[Int32s]) -> Int32s:
    """The living tetrahedra that have another rank's vertex, each once."""
    tets = np.concatenate(lists)
    return tets[: _keep_border(mesh, tets)].copy()
