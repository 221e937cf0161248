"""The Delaunay triangulation that recovery starts from, inside a scaffold that keeps it away from the hull."""

import numpy as np

from PI2MMesherLib._delaunay.triangulation import Triangulation
from PI2MMesherLib._jit import FloatTriples, Int32s
from PI2MMesherLib._parallel.ordering import MOST_LEVELS, moore_order, rounds_of
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._parallel.workers import Workers
from PI2MMesherLib._triangulator.batches import Batch

_LEVELS = MOST_LEVELS // 2


class Start:
    def __init__(self, points: FloatTriples, box: FloatTriples, alone: ThreadPool) -> None:
        """The pool is of one thread, so that the rows come out in the same order on every run."""
        self.mesh = mesh = Triangulation(2 * len(points) + 64, 12 * len(points) + 4096)
        self._workers = Workers(mesh, alone)
        low, high = box
        cube = np.append(low, (high - low).max())
        mesh.begin_with_scaffold((low + high) / 2, cube[3])
        self.next_vertex = 5 + len(points)
        rows = moore_order(points, cube, _LEVELS, alone)[1]
        vertices = mesh.add_vertices(5, len(points))
        mesh.points[vertices] = points[rows]
        self.vertex_of = np.empty_like(vertices)  # by row of `points`
        self.vertex_of[rows] = self._insert(vertices)

    def add(self, points: FloatTriples) -> Int32s:
        """Returns their vertices. The row after each is left empty."""
        vertices = self.mesh.add_vertices(self.next_vertex, 2 * len(points))[::2].copy()
        self.next_vertex += 2 * len(points)
        self.mesh.points[vertices] = points
        return self._insert(vertices)

    def _insert(self, vertices: Int32s) -> Int32s:
        same_as = np.arange(self.next_vertex, dtype=np.int32)
        batch = Batch(self._workers, same_as, is_removing=False)
        for members in rounds_of(vertices):
            batch.run(members)
        return same_as[vertices]

    def copy(self) -> Triangulation:
        mesh, tets, vertices = self.mesh, self.mesh.tet_rows, self.mesh.vertex_rows
        copy = Triangulation(len(mesh.points), len(mesh.corners))
        copy.chunks_taken[:] = mesh.chunks_taken
        copy.points[:vertices], copy.tet_of[:vertices] = mesh.points[:vertices], mesh.tet_of[:vertices]
        copy.corners[:tets], copy.neighbours[:tets] = mesh.corners[:tets], mesh.neighbours[:tets]
        copy.stamps[:tets] = mesh.stamps[:tets]
        return copy
