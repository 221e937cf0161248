"""Passes over all facets at once, which cost far less than a visit to each vertex's star."""

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.manifolds import count_faults
from PI2MMesherLib._delaunay.triangulation import NO_TET, TET_CHUNK, Triangulation, face_vertices, far_edge, is_alive
from PI2MMesherLib._domains.field import BACKGROUND
from PI2MMesherLib._jit import Bytes, Int32Quads, Int32s, Int64s, Struct, kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool

_MOST_ARCS = 256  # a vertex with more is suspect
_CHUNKS_AT_A_TIME = 512
NO_STAMPS = np.zeros(0, np.int32)


@kernel
def _find_sides(mesh: Triangulation, chunks: Int64s, bare_stamps: Int32s, sides: Int32s) -> int:
    count = 0
    for position in range(len(chunks)):
        for tet in range(chunks[position] * TET_CHUNK, (chunks[position] + 1) * TET_CHUNK):
            label, is_bare = mesh.labels[tet], tet < len(bare_stamps) and bare_stamps[tet] == mesh.stamps[tet]
            if is_alive(mesh, tet) & (label != BACKGROUND) & (not is_bare):
                for face in range(4):
                    if mesh.labels[mesh.neighbours[tet, face] >> 2] < label:
                        sides[count], count = 4 * tet + face, count + 1
    return count


def facet_sides(mesh: Triangulation, pool: ThreadPool, bare_stamps: Int32s = NO_STAMPS) -> Int32s:
    """Each facet, as a side of the tetrahedron with the higher label. The order does not depend on thread timing.

    A tetrahedron that still has its entry in `bare_stamps` as its stamp is known to have no such side.
    """
    chunks = mesh.tet_chunks_in_order()

    def find(start: int, stop: int) -> Int32s:
        sides = np.empty(4 * TET_CHUNK * _CHUNKS_AT_A_TIME, np.int32)
        batches = np.split(chunks[start:stop], range(_CHUNKS_AT_A_TIME, stop - start, _CHUNKS_AT_A_TIME))
        return np.concatenate([sides[: _find_sides(mesh, batch, bare_stamps, sides)].copy() for batch in batches])

    return np.concatenate(pool.split(find, len(chunks), 4 * TET_CHUNK))


class _Fans(Struct):
    """For each vertex, a linked list of its places on facets. A place is `3 * facet + corner`."""

    sides: Int32s
    first: Int32s  # by vertex; -1 ends a list
    onward: Int32s


@kernel
def _link(mesh: Triangulation, fans: _Fans) -> None:
    for facet in range(len(fans.sides)):
        vertices = face_vertices(mesh, fans.sides[facet] >> 2, fans.sides[facet] & 3)
        for corner in range(3):
            vertex, place = vertices[corner], 3 * facet + corner
            fans.onward[place], fans.first[vertex] = fans.first[vertex], place


@kernel
def _check(mesh: Triangulation, fans: _Fans, arcs: Int32Quads, own: Int32Quads, faults: Bytes, start: int) -> None:
    for vertex in range(start, start + len(faults)):
        place, count = fans.first[vertex], 0
        while (place >= 0) & (count < _MOST_ARCS):
            tet, face, corner = fans.sides[place // 3] >> 2, fans.sides[place // 3] & 3, place % 3
            tail, head = far_edge(mesh, tet, face, corner + 1)
            arcs[count] = mesh.labels[tet], mesh.labels[mesh.neighbours[tet, face] >> 2], tail, head
            place, count = fans.onward[place], count + 1
        faults[vertex - start] = mesh.tet_of[vertex] != NO_TET and (place >= 0 or count_faults(arcs, count, own) > 0)


def find_nonmanifold(mesh: Triangulation, pool: ThreadPool) -> NDArray[np.int64]:
    """The vertices where some label's surface is not a manifold."""
    fans = _Fans(sides=facet_sides(mesh, pool), first=np.full(mesh.vertex_rows, -1, np.int32))
    fans.onward, faults = np.empty(3 * len(fans.sides), np.int32), np.empty(mesh.vertex_rows, np.uint8)
    _link(mesh, fans)

    def check(start: int, stop: int) -> None:
        arcs, own = np.empty((2, _MOST_ARCS + 1, 4), np.int32)
        _check(mesh, fans, arcs, own, faults[start:stop], start)

    pool.split(check, len(faults), 64)
    return np.flatnonzero(faults)
