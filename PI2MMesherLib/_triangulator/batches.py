"""Batches of insertions or removals on lock-free threads, after "One machine, one minute, three billion tetrahedra".

Each thread owns the vertices on one arc of the Moore curve. What needs vertices of two arcs is tried again with the
curve warped and the arcs shifted, and with fewer threads as it grows scarce or stubborn. One thread owns everything, so
all gets done.
"""

import math
from typing import NamedTuple

import numpy as np

from PI2MMesherLib._delaunay.claims import KEY_BITS
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import NO_TET
from PI2MMesherLib._jit import Int32s, Int64s
from PI2MMesherLib._parallel.workers import Workers
from PI2MMesherLib._triangulator.curve import Curve
from PI2MMesherLib._triangulator.loop import Share, edit_for_a_turn

_LEAST_FOR_A_THREAD = 1024
_SHIFT_EACH_ATTEMPT = (math.sqrt(5) - 1) / 2  # of an arc
_KEYS_IN_AN_EDIT = 50  # a warp costs a key for every vertex, which must be less work than what is left


class Attempt(NamedTuple):
    threads: int
    vertices: int
    is_warped: bool


class Batch:
    def __init__(self, workers: Workers, same_as: Int32s, is_removing: bool, curve: Curve | None = None) -> None:
        """One thread needs no curve."""
        self._workers, self._curve, self._dice = workers, curve or Curve(len(same_as)), np.random.default_rng(0)
        shared = {"is_removing": is_removing, "same_as": same_as, "slots": np.empty(len(same_as), np.uint8)}
        self._shares = [Share(editor=editor, **shared) for editor in workers.editors]
        self.attempts: list[Attempt] = []

    def run(self, vertices: Int32s) -> bool:
        """The vertices are in the curve's order. Returns False, and stops, if a removal would leave all flat."""
        threads, keys, is_first = len(self._shares), self._curve.keys, True
        while len(vertices):
            threads = max(1, min(threads, len(vertices) // _LEAST_FOR_A_THREAD))
            is_warped = not is_first and threads > 1 and len(vertices) * _KEYS_IN_AN_EDIT > len(keys)
            if is_warped:
                keys = self._curve.warped_keys(self._workers.mesh.points, self._dice, self._workers.pool)
                vertices = vertices[np.argsort(keys[vertices], kind="stable")]
            shift = 0 if is_first else int(_SHIFT_EACH_ATTEMPT * len(vertices) / threads)
            self.attempts.append(Attempt(threads, len(vertices), is_warped))
            left = self._attempt(np.array_split(np.roll(vertices, -shift), threads), keys)
            if left is None:
                return False
            if len(left) > 0.7 * len(vertices):
                threads //= 2
            vertices, is_first = left, False
        return True

    def _attempt(self, parts: list[Int32s], keys: Int64s) -> Int32s | None:
        """Returns the vertices that are left."""
        starts, shares = [int(keys[part[0]]) for part in parts], self._shares[: len(parts)]
        if len(set(starts)) < len(parts):  # so many points in one cell of the curve that an arc would be empty
            return np.concatenate(parts)
        for share, part, start, end in zip(shares, parts, starts, [*starts[1:], starts[0]], strict=True):
            share.vertices, share.done, share.postponed, share.last_tet = part, 0, 0, NO_TET
            claims = share.editor.claims
            claims.locking, claims.keys, claims.arc_start = False, keys, start
            claims.arc_length = (end - start) % 2**KEY_BITS
        if Status.WOULD_FLATTEN in self._workers.pool.map(self._work, range(len(parts))):
            return None
        return np.concatenate([share.vertices[: share.postponed] for share in shares])

    def _work(self, thread: int) -> Status:
        status = Status.PAUSED
        while status == Status.PAUSED and not self._workers.pool.stopping.is_set():
            status = self._workers.take_turn(lambda _: edit_for_a_turn(self._shares[thread]), thread)
        return status
