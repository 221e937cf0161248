"""Refinement of a carved triangulation: for size in stages from coarse to fine, and then for shape."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.triangulation import VERTEX_CHUNK, Triangulation
from PI2MMesherLib._geometry.bounds import bounds_of
from PI2MMesherLib._geometry.vectors import Point
from PI2MMesherLib._meshers.conform.loop import mark_poor, measure_gaps, split_for_a_turn
from PI2MMesherLib._meshers.conform.splitter import Demands, Splitter
from PI2MMesherLib._parallel.scheduler import Scheduler
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._parallel.work_queue import Pending
from PI2MMesherLib._parallel.workers import Workers
from PI2MMesherLib._parallel.worklist import shelved_tets
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import ElementLimit

MOST_RATIO = 2 * (1 - 1e-6)  # under 2, however it is measured
# A guard's radius, as a share of the distance from its vertex to the nearest other.
_SHARP_GUARD = 0.4
_BLADE_GUARD = 0.25  # of the size
_BLUNT_GUARD = 1e-3  # a segment may lean over a facet, though it is square to all of that facet's edges


class Splitting:
    def __init__(
        self, mesh: Triangulation, demands: Demands, parameters: Parameters, limit: ElementLimit, pool: ThreadPool
    ) -> None:
        self.mesh, self.demands, self.pool = mesh, demands, pool
        self._limit = limit
        features = demands.features
        low, high = map(Point._make, bounds_of(mesh.points[features.corners]))
        self._extent = math.dist(low, high)
        features.reserve(len(mesh.points))
        features.ball_radii[~features.is_sharp_corner] = 0.0
        self.scheduler = self._new_scheduler(Workers(mesh, pool, self._prepare_to_grow), low, high, parameters)
        self._splitters = [Splitter(demands, queue) for queue in self.scheduler.queues]

    def _new_scheduler(self, workers: Workers, low: Point, high: Point, parameters: Parameters) -> Scheduler:
        return Scheduler(workers, low, high, parameters)

    def counts(self) -> dict[str, Any]:
        insertions = self.scheduler.total(sum(splitter.insertions for splitter in self._splitters))
        return {"insertions": insertions, "removals": 0, **self.scheduler.counts()}

    def drop_copies(self) -> None:
        """Where processes share the mesh, only one keeps each element's label. No work can follow."""

    def run(self, finest_size: float) -> NDArray[np.int64]:
        """Returns what stays poor. Stages halve the size, so that no thread works beside a far coarser mesh."""
        for halvings in range(max(0, int(math.log2(self._extent / finest_size)) - 2), -1, -1):
            self._run_stage(2.0**halvings, math.inf)
        self._post_guards()
        self.demands.blade_guard = _BLADE_GUARD * min(finest_size, self._extent / 10)
        self._run_stage(1.0, MOST_RATIO)
        # What was shelved may have been freed since, by a change next door.
        self.mesh.pending[shelved_tets(self.mesh)] = Pending.URGENT
        self.scheduler.run(self._turn)
        self._limit.check(self.mesh.element_count())
        return shelved_tets(self.mesh)

    def _run_stage(self, scale: float, most_ratio: float) -> None:
        self.demands.scale, self.demands.most_ratio = scale, most_ratio
        self.pool.split(functools.partial(mark_poor, self.demands, self.mesh), self.mesh.tet_rows, 32)
        self.scheduler.run(self._turn)

    def _post_guards(self) -> None:
        features = self.demands.features
        shares = _SHARP_GUARD * features.is_sharp[features.segments[: self.mesh.vertex_rows]]
        shares[features.corners] = np.where(features.is_sharp_corner[features.corners], _SHARP_GUARD, _BLUNT_GUARD)
        squared_gaps = np.where(shares > 0, self._extent**2, 0.0)
        measure_gaps(self.mesh, self.mesh.tet_rows, squared_gaps)
        features.guards[: len(shares)] = shares * np.sqrt(squared_gaps)

    def _prepare_to_grow(self) -> None:
        self._limit.check(self.mesh.element_count())
        self.demands.features.reserve(2 * len(self.mesh.points) + VERTEX_CHUNK)

    def _turn(self, thread: int) -> int:
        self._splitters[thread].keep_up_with_editor()
        return split_for_a_turn(self._splitters[thread])


NewSplitting = Callable[[Triangulation, Demands, Parameters, ElementLimit, ThreadPool], Splitting]
