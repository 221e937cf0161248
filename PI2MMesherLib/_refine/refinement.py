"""Refinement from an empty box to the finished mesh, in stages from coarse to fine."""

from __future__ import annotations

import math

import numpy as np

from PI2MMesherLib._delaunay.triangulation import Triangulation
from PI2MMesherLib._domains.clearance import distance_transform
from PI2MMesherLib._domains.image_domain import ImageDomain
from PI2MMesherLib._domains.pieces import Fate
from PI2MMesherLib._domains.sizing import Sizing
from PI2MMesherLib._errors import InputError
from PI2MMesherLib._jit import FloatTriples, UInt16s
from PI2MMesherLib._parallel.agenda import Pending
from PI2MMesherLib._parallel.crew import Crew
from PI2MMesherLib._parallel.scheduler import Scheduler
from PI2MMesherLib._parallel.team import Team
from PI2MMesherLib._parameters import Parameters
from PI2MMesherLib._planning import Plan, most_tets
from PI2MMesherLib._refine.loop import refine_for_a_turn
from PI2MMesherLib._refine.refiner import Criteria, Refiner
from PI2MMesherLib._refine.witnesses import tets_at

_ROWS_PER_TET = 1.6  # the background has tetrahedra too
_TETS_PER_VERTEX = 5


class Refinement:
    def __init__(self, domain: ImageDomain, parameters: Parameters, plan: Plan, team: Team) -> None:
        self.domain, self.plan, self.team = domain, plan, team
        self._limit, self._limit_name = most_tets(parameters)
        field = domain.field
        self._extent = math.dist(field.low, field.high)
        self._delta = min(plan.delta, self._extent)
        field.precision = min(plan.tolerance, self._delta, *field.spacing) / 64
        clearance = distance_transform(field, self._delta, team)
        self.criteria = Criteria(field=field, clearance=clearance, sizing=Sizing(domain, clearance, parameters, plan))
        self.criteria.floor = min(plan.tolerance, self._delta, *field.spacing) / 4

        rows = int(min(2 * plan.expected_tets, self._limit) * _ROWS_PER_TET) + 10_000
        self.mesh = Triangulation(rows // _TETS_PER_VERTEX, rows)
        # The scaffold is one tetrahedron, too far away for any rule to insert outside it.
        corners = np.array([(1, 1, 1), (1, -1, -1), (-1, -1, 1), (-1, 1, -1)]) * 16.0 * self._extent
        self.mesh.begin(corners + np.add(field.low, field.high) / 2, (1, 2, 3, 4))
        crew = Crew(self.mesh, team, self.check_count)
        self.scheduler = Scheduler(crew, field.low, field.high, parameters.deterministic)
        self.scheduler.fraction = lambda: 1 - 0.1 ** (self.mesh.tet_rows / _ROWS_PER_TET / plan.expected_tets)
        self.refiners = [Refiner(self.criteria, agenda) for agenda in self.scheduler.agendas]

    def run(self) -> None:
        """Each stage halves the lengths, so that no thread works beside a far coarser mesh."""
        for halvings in range(max(0, int(math.log2(self._extent / self._delta)) - 2), -1, -1):
            self._run_stage(2.0**halvings)
        is_kept = (self.domain.piece_fates == Fate.KEPT) & ~np.isnan(self.domain.piece_seeds[:, 0])
        self.honour(self.domain.piece_seeds[is_kept], self.domain.piece_labels[is_kept])

    def _run_stage(self, scale: float) -> None:
        criteria = self.criteria
        criteria.scale, criteria.is_last_stage = scale, scale == 1
        criteria.delta, criteria.tolerance = scale * self._delta, scale**2 * self.plan.tolerance
        self.mesh.pending[: self.mesh.tet_rows] = Pending.URGENT
        self.scheduler.run(self._turn)

    def _turn(self, thread: int) -> int:
        return refine_for_a_turn(self.refiners[thread])

    def honour(self, witnesses: FloatTriples, labels: UInt16s) -> None:
        """Refine until each witness lies in an element of its label."""
        refiner, insertions = self.refiners[0], -1
        while refiner.insertions > insertions:
            insertions = refiner.insertions
            is_wronged = self.mesh.labels[tets_at(self.mesh, witnesses, self.team)] != labels
            refiner.witnesses, refiner.witness_labels = witnesses[is_wronged], labels[is_wronged]
            refiner.next_witness, refiner.walk_start = 0, 1
            if is_wronged.any():
                self.scheduler.run_alone(self._turn)

    def check_count(self) -> None:
        """The estimate is rough, so the limit is also watched as the mesh grows."""
        rows = self.mesh.tet_rows
        count = np.count_nonzero(self.mesh.labels[:rows] * (self.mesh.stamps[:rows] & 1).astype(np.uint16))
        if count > self._limit:
            raise InputError(
                f"the mesh has passed {count:,} elements, more than {self._limit_name}; "
                f"try size {2 * self.plan.size:g} mm and tolerance {4 * self.plan.tolerance:g} mm"
            )

    def counts(self) -> dict[str, int]:
        return {
            "insertions": sum(refiner.insertions for refiner in self.refiners),
            "removals": sum(refiner.removals for refiner in self.refiners),
            "rollbacks": sum(self.scheduler.rollbacks),
        }
