"""Batches of insertions and removals on lock-free threads, after "One machine, one minute, three billion tetrahedra".

Each thread owns the vertices on one arc of the Moore curve. What needs vertices of two arcs is tried again with
the arcs shifted, and with fewer threads as it grows scarce or stubborn. One thread owns everything, so all gets done.
"""

import math

import numpy as np

from PI2MMesherLib._delaunay.claims import KEY_BITS
from PI2MMesherLib._delaunay.editor import Editor
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import NO_TET
from PI2MMesherLib._jit import Int32s, Int64s
from PI2MMesherLib._parallel.workers import Workers
from PI2MMesherLib._triangulator.loop import Share, edit_for_a_turn

_LEAST_FOR_A_THREAD = 1024
_SHIFT_EACH_ATTEMPT = (math.sqrt(5) - 1) / 2  # of an arc


class Batch:
    def __init__(self, workers: Workers, keys: Int64s, same_as: Int32s, vertex_count: int, is_removing: bool) -> None:
        self._workers, self._keys = workers, keys
        self._shares = [
            Share(editor=editor, is_removing=is_removing, same_as=same_as, vertex_count=vertex_count)
            for editor in workers.editors
        ]

    def run(self, vertices: Int32s) -> bool:
        """The vertices are in the curve's order. Returns False, and stops, if a removal would leave all flat."""
        threads, shift = len(self._shares), 0
        while len(vertices):
            threads = max(1, min(threads, len(vertices) // _LEAST_FOR_A_THREAD))
            parts = np.array_split(np.roll(vertices, -shift), threads)
            starts = [int(self._keys[part[0]]) for part in parts]
            if len(set(starts)) < threads:  # so many points in one cell of the curve that an arc would be empty
                threads //= 2
                continue
            for thread, part in enumerate(parts):
                share = self._shares[thread]
                share.vertices, share.done, share.postponed, share.last_tet = part, 0, 0, NO_TET
                self._give_arc(share.editor, starts[thread], starts[(thread + 1) % threads])
            if Status.WOULD_FLATTEN in self._workers.pool.map(self._work, range(threads)):
                return False
            left = np.concatenate([share.vertices[: share.postponed] for share in self._shares[:threads]])
            if len(left) > 0.7 * len(vertices):
                threads //= 2
            vertices, shift = left, int(_SHIFT_EACH_ATTEMPT * len(left) / max(threads, 1))
        return True

    def _give_arc(self, editor: Editor, start: int, end: int) -> None:
        editor.claims.keys, editor.claims.arc_start = self._keys, start
        editor.claims.arc_length = (end - start) % 2**KEY_BITS

    def _work(self, thread: int) -> Status:
        status = Status.PAUSED
        while status == Status.PAUSED and not self._workers.pool.stopping.is_set():
            status = self._workers.take_turn(lambda _: edit_for_a_turn(self._shares[thread]), thread)
        return status
