"""Walks from tetrahedra to their vertices and to the border. Each list's order is independent of row numbers."""

import numpy as np

from PI2MMesherLib._delaunay.stars import AHEAD, add_if_new, prefetch_listed
from PI2MMesherLib._delaunay.triangulation import GHOST, Triangulation
from PI2MMesherLib._jit import Bytes, Int32s, kernel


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
            count = add_if_new(mesh, tets[index], tets, count)
    for index in range(count):
        mesh.stamps[tets[index]] -= 1
    return count


def border_among(mesh: Triangulation, lists: list[Int32s]) -> Int32s:
    """The living tetrahedra that have another rank's vertex, each once."""
    tets = np.concatenate(lists)
    return tets[: _keep_border(mesh, tets)].copy()
