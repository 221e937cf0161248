"""Copies the labelled tetrahedra out of a triangulation, in an order that does not depend on thread timing."""

import functools

import numpy as np

from PI2MMesherLib._delaunay.triangulation import TET_CHUNK, VERTEX_CHUNK, Triangulation, is_alive
from PI2MMesherLib._geometry.vectors import dot, point_at
from PI2MMesherLib._jit import FloatTriples, Int32Quads, Int32s, Int64s, Struct, UInt16s, kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool


class Extract(Struct):
    points: FloatTriples
    tets: Int32Quads
    labels: UInt16s
    tet_chunks: Int64s
    tet_starts: Int64s
    numbers: Int32s  # by vertex: first whether it is used, then its row in `points`
    mirrored: bool


@kernel
def _count(mesh: Triangulation, out: Extract, start: int, stop: int) -> None:
    for position in range(start, stop):
        first, count = out.tet_chunks[position] * TET_CHUNK, 0
        for tet in range(first, first + TET_CHUNK):
            if is_alive(mesh, tet) & (mesh.labels[tet] != 0):
                count += 1
                a, b, c, d = mesh.corners[tet]
                out.numbers[a] = out.numbers[b] = out.numbers[c] = out.numbers[d] = 1
        out.tet_starts[position + 1] = count


@kernel
def _copy_points(mesh: Triangulation, out: Extract, chunks: Int64s, transform: FloatTriples) -> None:
    count = 0
    for position in range(len(chunks)):
        for vertex in range(chunks[position] * VERTEX_CHUNK, (chunks[position] + 1) * VERTEX_CHUNK):
            if out.numbers[vertex]:
                out.numbers[vertex] = count
                for axis in range(3):
                    out.points[count, axis] = (
                        dot(point_at(transform, axis), point_at(mesh.points, vertex)) + transform[3, axis]
                    )
                count += 1


@kernel
def _copy_tets(mesh: Triangulation, out: Extract, start: int, stop: int) -> None:
    row, numbers = out.tet_starts[start], out.numbers
    for position in range(start, stop):
        first = out.tet_chunks[position] * TET_CHUNK
        for tet in range(first, first + TET_CHUNK):
            if is_alive(mesh, tet) & (mesh.labels[tet] != 0):
                a, b, c, d = mesh.corners[tet]
                if out.mirrored:
                    c, d = d, c
                out.tets[row], out.labels[row] = (numbers[a], numbers[b], numbers[c], numbers[d]), mesh.labels[tet]
                row += 1


def extract(mesh: Triangulation, axes: FloatTriples, origin: np.ndarray, pool: ThreadPool) -> Extract:
    """Points are mapped to `axes @ point + origin`, and tetrahedra stay positive."""
    chunks = mesh.tet_chunks_in_order()
    out = Extract(tet_chunks=chunks, tet_starts=np.zeros(len(chunks) + 1, np.int64), mirrored=np.linalg.det(axes) < 0)
    out.numbers = np.zeros(mesh.vertex_rows, np.int32)
    pool.split(functools.partial(_count, mesh, out), len(chunks), TET_CHUNK)
    count = np.cumsum(out.tet_starts, out=out.tet_starts)[-1]
    out.points = np.empty((np.count_nonzero(out.numbers), 3))
    out.tets, out.labels = np.empty((count, 4), np.int32), np.empty(count, np.uint16)
    _copy_points(mesh, out, mesh.vertex_chunks_in_order(), np.vstack([axes, origin]))
    pool.split(functools.partial(_copy_tets, mesh, out), len(chunks), TET_CHUNK)
    return out
