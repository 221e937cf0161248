"""Refinement from an empty box to the finished mesh, in stages from coarse to fine."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.triangulation import NO_TET, Mark, Triangulation
from PI2MMesherLib._domains.distance_transform import distance_transform
from PI2MMesherLib._domains.domain import Domain, Landmarks
from PI2MMesherLib._domains.sizing import Sizing
from PI2MMesherLib._parallel.scheduler import Scheduler
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._parallel.work_queue import Pending
from PI2MMesherLib._parallel.workers import Workers
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import ElementLimit, Plan
from PI2MMesherLib._refine.extract import Extract, extract
from PI2MMesherLib._refine.facets import find_nonmanifold
from PI2MMesherLib._refine.loop import refine_for_a_turn
from PI2MMesherLib._refine.probes import Probes, missed
from PI2MMesherLib._refine.refiner import Criteria, Refiner
from PI2MMesherLib._refine.walls import mark_breaches

_ROWS_PER_TET = 1.6  # the background has tetrahedra too
_TETS_PER_VERTEX = 5
_CELL_IN_DELTAS = 1.5
_SHARE_OF_TOLERANCE = 0.92  # the rest leaves the improver room to move
# In tolerances. Smaller facets may cut across an acute feature curve, and are made manifold by relabelling.
_FEATURE_FLOOR = 2.5
_MANIFOLD_FLOOR = 1.25


class Refinement:
    def __init__(self, domain: Domain, parameters: Parameters, plan: Plan, pool: ThreadPool) -> None:
        self.domain, self.parameters, self.plan, self.pool = domain, parameters, plan, pool
        self._limit = ElementLimit(parameters, f"try size {2 * plan.size:g} mm and tolerance {4 * plan.tolerance:g} mm")
        field = domain.field
        self._extent = math.dist(field.low, field.high)
        self._delta = min(plan.delta, self._extent)
        field.precision = min(plan.tolerance, self._delta, *field.spacing) / 64
        clearance = distance_transform(field, _CELL_IN_DELTAS * self._delta, pool)
        sizes = [(parameters.label_sizes or {}).get(int(value), plan.size) for value in domain.values[1:]]
        self.criteria = Criteria(field=field, clearance=clearance, sizing=Sizing(sizes, parameters, domain.frame))
        self.criteria.sizing.grade_from_interfaces(clearance, plan.delta)
        self.criteria.manifold_floor, self.criteria.wall_floor = math.inf, min(field.spacing) / 3
        self.criteria.floor = min(plan.tolerance, self._delta, *field.spacing) / 4

        rows = int(min(2 * plan.expected_tets, self._limit.tets) * _ROWS_PER_TET) + 10_000
        self.mesh = Triangulation(rows // _TETS_PER_VERTEX, rows)
        self.mesh.begin_with_scaffold(np.add(field.high, self._extent / 3), self._extent)  # its centre is background
        workers = Workers(self.mesh, pool, self.check_count)
        self.scheduler = self._new_scheduler(workers)
        self.scheduler.fraction = lambda: 1 - 0.1 ** (self.mesh.tet_rows / _ROWS_PER_TET / plan.expected_tets)
        self.refiners = [Refiner(self.criteria, queue) for queue in self.scheduler.queues]

    def _new_scheduler(self, workers: Workers) -> Scheduler:
        return Scheduler(workers, self.domain.field.low, self.domain.field.high, self.parameters)

    def run(self) -> None:
        """The lengths shrink by stages, so that no thread works beside a far coarser mesh."""
        coarsest = max(0, int(math.log2(self._extent / self._delta)) - 2)
        # Coarse meshes have few blocks to share, so they take half steps.
        for halvings in (*np.arange(coarsest, 0.75, -0.5), 0):
            self._run_stage(2.0**halvings)
        self.scheduler.block_in_reaches *= 2  # the lengths halve no more
        landmarks = self.domain.landmarks(self.plan.tolerance, self.pool)
        if len(landmarks.wall_cells):
            self._close_walls(landmarks.wall_cells)
        if self.parameters.improve:
            self._refine_nonmanifold()
        self._refine_at_all_probes(landmarks)
        self.check_count()

    def _close_walls(self, wall_cells: NDArray[np.uint8]) -> None:
        self.criteria.closes_walls, self.criteria.wall_cells = True, wall_cells
        mark_breaches(self.criteria, self.mesh, self.pool)
        self.scheduler.run(self._turn)

    def _refine_nonmanifold(self) -> None:
        mesh, vertices = self.mesh, find_nonmanifold(self.mesh, self.pool)
        mesh.marks[vertices], mesh.pending[mesh.tet_of[vertices]] = Mark.DUE, Pending.PATIENT
        self.criteria.manifold_floor = self.plan.tolerance * _MANIFOLD_FLOOR
        self.scheduler.run(self._turn)

    def nonmanifold_vertices(self) -> NDArray[np.int64]:
        rows = self.mesh.vertex_rows
        return np.flatnonzero((self.mesh.marks[:rows] != Mark.NONE) & (self.mesh.tet_of[:rows] != NO_TET))

    def _run_stage(self, scale: float) -> None:
        criteria = self.criteria
        criteria.scale, criteria.is_last_stage = scale, scale == 1
        criteria.delta, criteria.tolerance = scale * self._delta, scale**2 * _SHARE_OF_TOLERANCE * self.plan.tolerance
        criteria.feature_floor = min(_FEATURE_FLOOR * criteria.tolerance, criteria.delta / 3)
        self.mesh.pending[: self.mesh.tet_rows] = Pending.URGENT
        self.scheduler.run(self._turn)

    def _turn(self, thread: int) -> int:
        return refine_for_a_turn(self.refiners[thread])

    def _refine_at_all_probes(self, landmarks: Landmarks) -> None:
        """Serving one probe may uncover another, so the seeds, which must hold, come last and until all is still."""
        for (points, labels), reach in landmarks.groups:
            self._refine_at(Probes(points=points, labels=labels, reach=reach))
        points, labels = self.domain.seeds()
        while self._refine_at(Probes(points=points, labels=labels)):
            pass

    def _refine_at(self, probes: Probes) -> bool:
        """Returns whether the mesh changed."""
        refiner = self.refiners[0]
        insertions = refiner.insertions
        refiner.probes = probes.only(self.missed(probes))
        refiner.next_probe, refiner.walk_start = 0, 1
        if len(refiner.probes.labels):
            self.scheduler.run_alone(self._turn)
        return refiner.insertions > insertions

    def missed(self, probes: Probes) -> NDArray[np.bool_]:
        return missed(self.mesh, probes, self.pool)

    def extract(self) -> Extract:
        return extract(self.mesh, self.domain.frame.axes, self.domain.frame.origin, self.pool)

    def element_count(self) -> int:
        return self.mesh.element_count()

    def check_count(self) -> None:
        if self.mesh.tet_rows > self._limit.tets:
            self._limit.check(self.element_count())

    def counts(self) -> dict[str, Any]:
        return {
            "insertions": sum(refiner.insertions for refiner in self.refiners),
            "removals": sum(refiner.removals for refiner in self.refiners),
        } | self.scheduler.counts()
