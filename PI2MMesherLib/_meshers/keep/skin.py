"""The triangles that the mesh must have as faces, and where the triangulation has them."""

import functools

import numpy as np

from PI2MMesherLib._delaunay.triangulation import Triangulation, face_vertices, is_alive
from PI2MMesherLib._jit import Int32s, Int32Triples, Struct, compiled, inlined, kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool

MISSING = -1


class Skin(Struct):
    triangles: Int32Triples  # of the triangulation's vertices
    fans: Int32s  # the triangles at each vertex, which begin at its entry in `starts`
    starts: Int32s

    def __init__(self, triangles: Int32Triples, vertex_rows: int) -> None:
        super().__init__(triangles=triangles, fans=np.empty(triangles.size, np.int32))
        self.starts = np.cumsum(np.bincount(triangles.ravel(), minlength=vertex_rows + 1), dtype=np.int32)
        _gather_fans(self)

    def sides_in(self, mesh: Triangulation, pool: ThreadPool) -> Int32s:
        """By triangle: one of the two sides that it is, or MISSING."""
        sides = np.full(len(self.triangles), MISSING, np.int32)
        pool.split(functools.partial(_find_sides, self, mesh, sides), mesh.tet_rows, 4)
        return sides


@kernel
def _gather_fans(skin: Skin) -> None:
    """Counts each entry of `starts` down from the end of its fan."""
    for triangle in range(len(skin.triangles)):
        for vertex in skin.triangles[triangle]:
            skin.starts[vertex] -= 1
            skin.fans[skin.starts[vertex]] = triangle


@inlined
def _fan_size(skin: Skin, vertex: int) -> int:
    return skin.starts[vertex + 1] - skin.starts[vertex]


@compiled
def triangle_on(skin: Skin, a: int, b: int, c: int) -> int:
    """A triangle that has all of these vertices, or MISSING. Name one twice to ask for an edge."""
    if _fan_size(skin, b) < _fan_size(skin, a):
        a, b = b, a
    for index in range(skin.starts[a], skin.starts[a + 1]):
        p, q, r = skin.triangles[skin.fans[index]]
        if ((p == b) | (q == b) | (r == b)) & ((p == c) | (q == c) | (r == c)):
            return skin.fans[index]
    return MISSING


@kernel
def _find_sides(skin: Skin, mesh: Triangulation, sides: Int32s, start: int, stop: int) -> None:
    for tet in range(start, stop):
        for face in range(4 if is_alive(mesh, tet) else 0):
            if mesh.neighbours[tet, face] > 4 * tet:
                a, b, c = face_vertices(mesh, tet, face)
                triangle = triangle_on(skin, a, b, c)
                if triangle != MISSING:
                    sides[triangle] = 4 * tet + face
