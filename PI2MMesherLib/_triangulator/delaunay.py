"""The public class."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from PI2MMesherLib._delaunay.triangulation import NO_TET, Triangulation, lengthened
from PI2MMesherLib._jit import FloatTriples, Int32s
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._parallel.ordering import rounds_of
from PI2MMesherLib._parallel.thread_pool import ThreadPool, usable_cores
from PI2MMesherLib._parallel.workers import Workers
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.memory import require_memory
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._triangulator.batches import Batch
from PI2MMesherLib._triangulator.curve import Curve
from PI2MMesherLib._triangulator.loop import copy_finite_tets, find_first_tet

# Within these magnitudes, no product in the exact predicates overflows or underflows.
_SMALLEST, _LARGEST = 1e-40, 1e50
_TETS_PER_POINT = 7.5
_BYTES_PER_POINT = 350
_ROWS_IN_CACHE = 8192
_REMOVED = -1


class Delaunay:
    """The Delaunay triangulation of points in three dimensions, which can be added to and removed from.

    A point's id is its row in `points`. The result is exact, and depends only on the set of points that are present,
    even when five or more lie on one sphere. Of equal points, the lowest id stands for all. While all points lie in
    one plane there are no tetrahedra.
    """

    _workers: Workers | None = None  # None while there are no tetrahedra, or an interrupted edit left some unsound

    def __init__(self, points: ArrayLike, *, threads: int | None = None) -> None:
        # More arcs than cores would only mean more borders between them.
        self._threads = min(Parameters(threads=threads).threads or usable_cores(), usable_cores())
        self._points = np.zeros((0, 3))
        self._vertex_of = np.zeros(0, np.int32)  # by id
        self._tets: NDArray[np.int32] | None = None
        self.insert(points)

    @property
    def points(self) -> NDArray[np.float64]:
        """(n, 3): every point that was ever given, removed ones too. Read-only."""
        return self._points

    @property
    def tets(self) -> NDArray[np.int32]:
        """(m, 4): the ids of each tetrahedron's corners, positively oriented. Read-only."""
        if self._tets is None:
            with self._editing() as pool:
                if self._workers is None:
                    self._rebuild(pool)
                tets = self._collect(pool)
            tets.flags.writeable = False
            self._tets = tets
        return self._tets

    def insert(self, points: ArrayLike) -> NDArray[np.int64]:
        """Add points, an (n, 3) array or a single one, and return their ids."""
        new = _checked_points(points)
        with self._editing() as pool:
            ids = self._append(new)
            if self._workers is None:
                self._rebuild(pool)
            elif len(new):
                self._insert(self._workers, self._store(self._workers.mesh, ids, new, pool))
        return ids

    def remove(self, ids: ArrayLike) -> None:
        """Remove the points with these ids. The others keep theirs."""
        chosen = self._checked_ids(ids)
        with self._editing() as pool:
            vertices = self._strike(chosen)
            if self._workers is not None:
                vertices = vertices[np.argsort(self._curve.keys[vertices], kind="stable")]
                if not Batch(self._workers, self._same_as, True, self._curve).run(vertices):
                    self._rebuild(pool)

    def update(self, *, insert: ArrayLike | None = None, remove: ArrayLike | None = None) -> NDArray[np.int64]:
        """Add points and remove others at the same time, and return the new ids.

        The result is that of `remove` followed by `insert`. If either argument is refused, nothing changes.
        """
        new = _checked_points(() if insert is None else insert)
        chosen = self._checked_ids(() if remove is None else remove)
        from PI2MMesherLib._triangulator.updates import update  # so that its kernels compile only for those who call it

        ensure_compiled(Progress(), update)
        with self._editing() as pool:
            doomed, ids = self._strike(chosen), self._append(new)
            if self._workers is None:
                self._rebuild(pool)
                return ids
            vertices = self._store(self._workers.mesh, ids, new, pool) if len(new) else doomed[:0]
            self._losses = update(self._workers, self._curve.keys, self._same_as, vertices, doomed)
            if self._losses is None:
                self._rebuild(pool)
                return ids
            # A new point may have found an equal one, which has gone since.
            orphans = vertices[self._workers.mesh.tet_of[self._same_as[vertices]] == NO_TET]
            self._same_as[orphans] = orphans
            self._insert(self._workers, orphans)
            self._follow_equals(self._workers.mesh, vertices)
        return ids

    def _append(self, new: FloatTriples) -> NDArray[np.int64]:
        first, self._points = len(self._points), np.concatenate([self._points, new])
        self._points.flags.writeable = False
        self._vertex_of = lengthened(self._vertex_of, len(self._points))
        return np.arange(first, len(self._points))

    def _strike(self, ids: NDArray[np.int64]) -> Int32s:
        """Returns the vertices that no point needs any more."""
        is_doomed = np.zeros(self._vertex_of.max(initial=0) + 1, bool)
        is_doomed[self._vertex_of[ids]] = True
        self._vertex_of[ids] = _REMOVED
        is_doomed[self._vertex_of[self._vertex_of != _REMOVED]] = False  # an equal point takes over
        return np.flatnonzero(is_doomed).astype(np.int32)

    @contextmanager
    def _editing(self) -> Iterator[ThreadPool]:
        ensure_compiled(Progress(), Delaunay)
        self._tets = None
        try:
            with ThreadPool(self._threads) as pool:
                if self._workers is not None:
                    self._workers.pool = pool
                yield pool
        except BaseException:
            self._workers = None
            raise

    def _rebuild(self, pool: ThreadPool) -> None:
        self._workers, ids = None, np.flatnonzero(self._vertex_of != _REMOVED)
        if len(ids) < 4:
            return
        mesh = Triangulation(len(ids) + 1, int(_TETS_PER_POINT * len(ids)) + 1024)
        self._curve, self._same_as = Curve(), np.zeros(1, np.int32)
        vertices = self._store(mesh, ids, self._points if len(ids) == len(self._points) else self._points[ids], pool)
        first = np.zeros(4, np.int32)
        if find_first_tet(mesh, vertices, first):
            mesh.begin(tuple(first.tolist()))
            self._workers = Workers(mesh, pool)
            self._insert(self._workers, np.delete(vertices, first - 1))

    def _store(self, mesh: Triangulation, ids: NDArray[np.int64], points: FloatTriples, pool: ThreadPool) -> Int32s:
        """Make vertices of the points, in the curve's order so that neighbours share cache lines."""
        first, rows = len(self._same_as), self._curve.extend(mesh.points, points, pool)
        vertices = mesh.add_vertices(first, len(points))
        stored = mesh.points[first:]
        pool.split(lambda start, stop: points.take(rows[start:stop], 0, stored[start:stop], "clip"), len(rows), 4)
        self._vertex_of[ids[rows]] = vertices
        self._same_as = np.concatenate([self._same_as, vertices])
        return vertices

    def _insert(self, workers: Workers, vertices: Int32s) -> None:
        batch = Batch(workers, self._same_as, False, self._curve)
        for members in rounds_of(vertices):
            batch.run(members)
        self._attempts = batch.attempts
        self._follow_equals(workers.mesh, vertices)

    def _follow_equals(self, mesh: Triangulation, vertices: Int32s) -> None:
        """A point whose vertex found an equal one in its place goes to that."""
        if (mesh.tet_of[vertices] == NO_TET).any():
            is_present = self._vertex_of != _REMOVED
            self._vertex_of[is_present] = self._same_as[self._vertex_of[is_present]]

    def _collect(self, pool: ThreadPool) -> NDArray[np.int32]:
        nothing = np.zeros((0, 4), np.int32)
        if self._workers is None:
            return nothing
        present = np.flatnonzero(self._vertex_of != _REMOVED).astype(np.int32)
        ids = np.full(len(self._same_as), len(self._points), np.int32)
        np.minimum.at(ids, self._vertex_of[present], present)
        copy = functools.partial(copy_finite_tets, self._workers.mesh, ids)
        parts = pool.ranges(self._workers.mesh.tet_rows)
        starts = np.cumsum([0, *pool.map(lambda part: copy(nothing, *part), parts)])
        tets = np.empty((starts[-1], 4), np.int32)
        pool.map(lambda index: copy(tets[starts[index] : starts[index + 1]], *parts[index]), range(len(parts)))
        return tets

    def _checked_ids(self, ids: ArrayLike) -> NDArray[Any]:
        chosen = np.asarray(ids).reshape(-1)
        if chosen.size and chosen.dtype.kind not in "iu":
            raise InputError(f"ids must be whole numbers, not {chosen.dtype}")
        if (unknown := chosen[(chosen < 0) | (chosen >= len(self._points))]).size:
            raise InputError(f"there is no point with id {unknown[0]}")
        chosen = chosen.astype(np.int64)
        if (gone := chosen[self._vertex_of[chosen] == _REMOVED]).size:
            raise InputError(f"point {gone[0]} has been removed already")
        return chosen


def _checked_points(points: ArrayLike) -> FloatTriples:
    try:
        array = np.ascontiguousarray(points, np.float64)
    except (TypeError, ValueError):
        raise InputError("points must be an (n, 3) array of numbers") from None
    array = array.reshape(-1, 3) if array.shape in ((3,), (0,)) else array
    if array.ndim != 2 or array.shape[1] != 3:
        raise InputError(f"points must be an (n, 3) array, not one of shape {array.shape}")
    for first in range(0, len(array), _ROWS_IN_CACHE):
        magnitudes = np.abs(array[first : first + _ROWS_IN_CACHE])
        is_usable = ((magnitudes >= _SMALLEST) & (magnitudes <= _LARGEST)) | (magnitudes == 0)
        if not is_usable.all():
            row = first + np.argmin(is_usable.all(axis=1))
            raise InputError(
                f"point {row} is {array[row].tolist()}, but coordinates must be finite, "
                f"and either 0 or between {_SMALLEST:g} and {_LARGEST:g} in magnitude"
            )
    require_memory(_BYTES_PER_POINT * len(array), f"{len(array):,} points")
    return array
