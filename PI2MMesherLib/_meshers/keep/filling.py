"""Refinement of the empty mesh, in stages from coarse to fine."""

import functools

import numpy as np

from PI2MMesherLib._delaunay.triangulation import lengthened
from PI2MMesherLib._domains.sizing import Sizing
from PI2MMesherLib._geometry.vectors import Point
from PI2MMesherLib._jit import Floats
from PI2MMesherLib._meshers.keep.batches import BatchScheduler
from PI2MMesherLib._meshers.keep.filler import Filler
from PI2MMesherLib._meshers.keep.loop import choose_batch, fill_for_a_turn, mark_flat
from PI2MMesherLib._meshers.keep.recovery import Recovery
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._parallel.work_queue import Pending
from PI2MMesherLib._parallel.workers import Workers
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import ElementLimit

_FIRST_FLOOR = 1 / 12  # of the extent
_LAST_FLOOR = 3.0  # in typical spacings
_PIONEERS = 100
_LAST_GROWTH = 0.02  # of the vertices; a smaller batch is not worth a pass over the mesh
_MOST_INFLATIONS = 8
_ADVICE = 'use a larger size, a surface with fewer triangles, or surface="resample"'


class Filling:
    def __init__(self, recovery: Recovery, sizing: Sizing, parameters: Parameters, pool: ThreadPool) -> None:
        mesh, spacings, (low, high) = recovery.mesh, recovery.spacings, recovery.box
        self.mesh, self._extent = mesh, float((high - low).max())
        self._limit, self._has_batches = ElementLimit(parameters, _ADVICE), parameters.sorted_batches
        self._typical_spacing = min(float(np.median(spacings[spacings > 0])), sizing.by_label.min())
        self.scheduler = BatchScheduler(
            Workers(mesh, pool, self._before_growing), Point(*low), Point(*high), parameters
        )
        spacings = lengthened(spacings, len(mesh.points))
        self._fillers = [
            Filler(queue=queue, mesh=mesh, sizing=sizing, spacings=spacings) for queue in self.scheduler.queues
        ]

    @property
    def insertions(self) -> int:
        return sum(filler.insertions for filler in self._fillers)

    def run(self) -> None:
        """Each stage halves the radii, so that the lattice's blocks can shrink with them."""
        mesh, floors = self.mesh, [0.0]
        while (floor := _LAST_FLOOR * self._typical_spacing * 2 ** (len(floors) - 1)) < _FIRST_FLOOR * self._extent:
            floors.append(floor)
        is_solid = (mesh.labels[: mesh.tet_rows] != 0) & (mesh.stamps[: mesh.tet_rows] & 1 == 1)
        solid = np.flatnonzero(is_solid)
        mesh.pending[solid] = Pending.SHELVED
        # The first cavities span the solid. A few are dug before all else, and clear most of the others away.
        mesh.pending[solid[:: len(solid) // _PIONEERS + 1]] = Pending.URGENT
        self._run_stage(floors[-1])
        if self._has_batches:
            self._run_batches()
        for floor in floors[:1] if self._has_batches else reversed(floors):
            pending = mesh.pending[: mesh.tet_rows]
            pending[:] = np.uint8(Pending.URGENT) * (pending == Pending.SHELVED)
            self._run_stage(floor)
        self._limit.check(self.mesh.element_count())

    def _run_batches(self) -> None:
        """Each has the circumcentres of all that is too large when it begins."""
        self._set_batches(True)
        before = -1
        while self.insertions > (1 + _LAST_GROWTH) * before:
            before = self.insertions
            self.scheduler.pool.split(functools.partial(choose_batch, self._fillers[0]), self.mesh.tet_rows, 16)
            self._run_stage(0.0)
        self._set_batches(False)

    def _set_batches(self, is_on: bool) -> None:
        self.scheduler.sorts = is_on
        for filler in self._fillers:
            filler.is_in_batch = is_on

    def inflate(self) -> bool:
        """Try the flat tetrahedra again. Returns whether all of the solid's are positive."""
        unsound = self.count_unsound()
        for _ in range(_MOST_INFLATIONS):
            before = self.insertions
            self._run_stage(0.0)
            if self.insertions == before:
                break
            unsound = self.count_unsound()
        return unsound == 0

    def count_unsound(self) -> int:
        return sum(self.scheduler.pool.split(functools.partial(mark_flat, self.mesh), self.mesh.tet_rows, 16))

    def flat_place(self) -> Floats:
        """Of one of the tetrahedra that `count_unsound` found flat."""
        return self.mesh.points[self.mesh.corners[self.mesh.pending.argmax()]].mean(axis=0)

    def _run_stage(self, floor: float) -> None:
        for filler in self._fillers:
            filler.floor = floor
        self.scheduler.run(lambda thread: fill_for_a_turn(self._fillers[thread]))
        self.scheduler.pool.progress.report(0.5 / (1 + floor / self._typical_spacing))

    def _before_growing(self) -> None:
        self._limit.check(self.mesh.element_count())
        if self.mesh.vertex_rows == len(self.mesh.points):
            spacings = lengthened(self._fillers[0].spacings, 2 * len(self.mesh.points))
            for filler in self._fillers:
                filler.spacings = spacings
