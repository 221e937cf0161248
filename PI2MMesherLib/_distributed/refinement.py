"""Refinement on many ranks. The stages and the rules are those of one process; the improver needs no class here."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._distributed.probes import Verdict, judge, visit_all
from PI2MMesherLib._distributed.ranks import Ranks
from PI2MMesherLib._distributed.scheduler import LEAST_VERTICES_OF_A_RANK, DistributedScheduler
from PI2MMesherLib._domains.domain import Domain
from PI2MMesherLib._domains.interfaces import Interfaces
from PI2MMesherLib._geometry.matching import match_rows
from PI2MMesherLib._jit import Bytes, Int32s
from PI2MMesherLib._parallel.thread_pool import Result, ThreadPool
from PI2MMesherLib._parallel.workers import Workers
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import Plan
from PI2MMesherLib._refine.extract import Extract
from PI2MMesherLib._refine.probes import Probes
from PI2MMesherLib._refine.refinement import Refinement

_FIRST_STEPS = (64, 32, 16, 8, 4, 2, 1)


class DistributedRefinement(Refinement):
    scheduler: DistributedScheduler

    def __init__(self, ranks: Ranks, domain: Domain, parameters: Parameters, plan: Plan, pool: ThreadPool) -> None:
        self.ranks, self._is_at_start = ranks, True
        # With sparser samples the stages could miss the object, and all work would fall to the rank of its seed.
        delta = min(plan.delta, math.dist(domain.field.low, domain.field.high) / 4)
        own_plan = plan._replace(delta=delta, expected_tets=plan.expected_tets // ranks.size + 1)
        super().__init__(domain, parameters, own_plan, pool)

    def _new_scheduler(self, workers: Workers) -> DistributedScheduler:
        return DistributedScheduler(workers, self.domain.field.low, self.domain.field.high, self.parameters, self.ranks)

    def run(self) -> None:
        super().run()
        self.scheduler.refuse_over(self.parameters.max_tets, self.element_count())

    def _run_stage(self, scale: float) -> None:
        """A fine tolerance or region can make the first stage the largest. So it is cut into steps of one delta."""
        delta = self._delta
        for step in _FIRST_STEPS if self._is_at_start else (1,):
            self.scheduler.rebalance(LEAST_VERTICES_OF_A_RANK)
            self._delta = delta / step
            super()._run_stage(scale * step)
        self._is_at_start = False

    def missed(self, probes: Probes) -> NDArray[np.bool_]:
        return visit_all(self.scheduler, probes, functools.partial(judge, self.mesh, self.pool)) == Verdict.MISSED

    def refine_at(self, probes: Probes) -> bool:
        insertions = self.refiners[0].insertions
        finish = functools.partial(self.scheduler.run, self._turn)
        visit_all(
            self.scheduler, probes if len(probes.radii) else probes.only(self.missed(probes)), self._serve, finish
        )
        return bool(self.scheduler.total(self.refiners[0].insertions - insertions))

    def _serve(self, probes: Probes, starts: Int32s) -> Bytes:
        """The refiner gets them one at a time, each with a start that is in this rank's part."""
        refiner, verdicts = self.refiners[0], list[Verdict]()

        def present_next() -> Status:
            refiner.probes = probes.only(slice(len(verdicts), len(verdicts) + 1))
            if len(verdicts) == len(starts):
                return Status.FINISHED
            refiner.next_probe, refiner.walk_start = 0, starts[len(verdicts)]
            return Status.PAUSED

        def turn(thread: int) -> int:
            status = self._turn(thread)
            if status not in (Status.FINISHED, Status.WAITING):
                return status
            verdicts.append(Verdict.UNKNOWN if status == Status.WAITING else Verdict.COVERED)
            return present_next()

        if present_next() != Status.FINISHED:
            self.scheduler.run_alone(turn)
        return np.array(verdicts, np.uint8)

    def own_interfaces(self) -> Interfaces:
        """A face without a corner of this rank's may only seem a facet, as the part ends there."""
        own = super().own_interfaces()
        known = np.flatnonzero(self._own_corners(own))
        self._sides = self._sides.take(known)
        return Interfaces(points=own.points, triangles=own.triangles.take(known, 0), labels=own.labels.take(known, 0))

    def _own_corners(self, own: Interfaces) -> Bytes:
        """How many each triangle has."""
        u, v, w = (self.mesh.holders[: len(own.points)] >= 0).view(np.uint8).take(own.triangles).T
        return u + v + w

    def whole(self, own: Interfaces) -> Interfaces:
        """A triangle on a border belongs to the owner of its lowest corner. Points are equal or far apart."""
        is_ours, (is_used, is_shared) = self._own_corners(own) == 3, np.zeros((2, len(own.points)), bool)
        border = own.triangles[~is_ours]
        lowest = np.lexsort(own.points[border].transpose(2, 0, 1), axis=1)[:, 0]
        is_ours[~is_ours] = self.mesh.holders[border[np.arange(len(border)), lowest]] >= 0
        triangles, labels = own.triangles.compress(is_ours, 0), own.labels.compress(is_ours, 0)
        is_used[triangles] = is_shared[border] = True
        triangles = (np.cumsum(is_used, dtype=np.int32) - 1).take(triangles)
        parts = self.scheduler.from_all((own.points.compress(is_used, 0), is_shared[is_used], labels, triangles))
        points, is_shared, labels = (np.concatenate([part[column] for part in parts]) for column in range(3))
        numbers, shared = np.arange(len(points), dtype=np.int32), np.flatnonzero(is_shared)
        numbers[shared] = shared[match_rows(points[shared], points[shared])]
        firsts = np.cumsum([0, *(len(part[0]) for part in parts)])
        triangles = np.concatenate([numbers[first:].take(part[3]) for part, first in zip(parts, firsts, strict=False)])
        return Interfaces(points=points, triangles=triangles, labels=labels)

    def shared_out(self, task: Callable[[int], Result], items: list[int]) -> list[Result]:
        size = self.ranks.size
        by_rank = self.scheduler.from_all(super().shared_out(task, items[self.ranks.rank :: size]))
        return [by_rank[index % size][index // size] for index in range(len(items))]

    def element_count(self) -> int:
        return super().element_count() - int(np.count_nonzero(self.mesh.labels[self.scheduler.part.others_copies()]))

    def extract(self) -> Extract:
        """This rank's piece. The triangulation is of no use afterwards."""
        if not self.scheduler.is_level():
            self.scheduler.rebalance()
        self.mesh.labels[self.scheduler.part.others_copies()] = 0
        return super().extract()

    def counts(self) -> dict[str, Any]:
        counts = super().counts()
        totals = {name: self.scheduler.total(counts[name]) for name in ("insertions", "removals")}
        return counts | totals | self.scheduler.traffic()
