"""Refinement from an empty box to the finished mesh, in stages from coarse to fine."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.triangulation import NO_TET, Kind, Mark, Triangulation
from PI2MMesherLib._domains.curves import FeatureCurves
from PI2MMesherLib._domains.distance_transform import distance_transform
from PI2MMesherLib._domains.domain import Domain, LabelledPoints
from PI2MMesherLib._domains.interfaces import Interfaces, faults_by_vertex
from PI2MMesherLib._domains.seats import LEEWAY
from PI2MMesherLib._domains.sizing import Sizing
from PI2MMesherLib._domains.touching import UNLIMITED, Reach, misplaced_among
from PI2MMesherLib._geometry.matching import distinct
from PI2MMesherLib._jit import Int64s
from PI2MMesherLib._jit.pages import untouched_zeros
from PI2MMesherLib._parallel.scheduler import Scheduler
from PI2MMesherLib._parallel.thread_pool import Result, ThreadPool
from PI2MMesherLib._parallel.work_queue import Pending
from PI2MMesherLib._parallel.workers import Workers
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.plan import ElementLimit, Plan
from PI2MMesherLib._refine.chains import gaps_in_chains
from PI2MMesherLib._refine.extract import Extract, extract
from PI2MMesherLib._refine.facets import FacetTracker, all_facets
from PI2MMesherLib._refine.loop import refine_for_a_turn
from PI2MMesherLib._refine.membranes import Samples, crossings_of, facets_beside
from PI2MMesherLib._refine.probes import Probes, missed, walking_order
from PI2MMesherLib._refine.refiner import Criteria, Refiner

_ROWS_PER_TET = 1.6  # the background has tetrahedra too
_TETS_PER_VERTEX = 5
_CELL_IN_DELTAS = 1.5
_SHARE_OF_TOLERANCE = 0.92  # the rest leaves the improver room to move
_RIM_FLOOR = 2.5  # tolerances; smaller facets may cut across a rim, which may be acute
_CONTACT_REACH = 1.4  # tolerances; the check allows two, which leaves the improver room


class Refinement:
    def __init__(self, domain: Domain, parameters: Parameters, plan: Plan, pool: ThreadPool) -> None:
        self.domain, self.parameters, self.plan, self.pool = domain, parameters, plan, pool
        self._limit = ElementLimit(parameters, f"try size {2 * plan.size:g} mm and tolerance {4 * plan.tolerance:g} mm")
        field, self.floor, self.seam_floor = domain.field, math.inf, math.inf
        self._extent = math.dist(field.low, field.high)
        self._delta = min(plan.delta, self._extent)
        self.detail = min(*field.spacing, domain.reference.spacing if domain.reference else math.inf)
        field.precision = min(plan.tolerance, self._delta, self.detail) / 64
        self.curves = FeatureCurves(field, parameters.feature_angle, plan.tolerance, self.detail)
        clearance = distance_transform(field, _CELL_IN_DELTAS * self._delta, pool)
        sizes = [(parameters.label_sizes or {}).get(int(value), plan.size) for value in domain.values[1:]]
        self.criteria = Criteria(field=field, clearance=clearance, sizing=Sizing(sizes, parameters, domain.frame))
        self.criteria.sizing.grade_from_interfaces(clearance, plan.delta)
        self.criteria.fault_floor, self.criteria.contact_reach = math.inf, UNLIMITED
        self.criteria.floor = min(plan.tolerance, self._delta, self.detail) / 4
        self.criteria.longest_dent = 3 * self.criteria.floor * parameters.improve
        self.criteria.curve_floor = self.criteria.floor / 3

        rows = int(min(2 * plan.expected_tets, self._limit.tets) * _ROWS_PER_TET) + 10_000
        self.mesh = Triangulation(rows // _TETS_PER_VERTEX, rows)
        self.mesh.begin_with_scaffold(np.add(field.high, self._extent / 3), self._extent)  # its centre is background
        self.mesh.spheres = untouched_zeros((4 * len(self.mesh.corners),), np.float32)
        self._seeds = Probes(*domain.seeds)
        self._facets: FacetTracker | None = FacetTracker(self.mesh, pool)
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
        self.follow_curves()
        (points, labels), reach = self.domain.thin_parts(self.plan.tolerance)
        self.refine_at(Probes(points, labels, reach).only(walking_order(points, self.pool)))
        self.cover(self._seeds)
        self.follow_curves()
        self.check_count()

    def cover(self, probes: Probes) -> bool:
        """Covering one may uncover another, so it goes on until all is still. Returns whether the mesh changed."""
        has_changed = False
        while self.refine_at(probes):
            has_changed = True
        return has_changed

    def watch_faults(self, floor: float, seam_floor: float, contacts: Int64s) -> None:
        """From now on faulty vertices are noted, and `refine_faults` refines their facets down to these radii."""
        mesh, criteria, own = self.mesh, self.criteria, self.own_interfaces()
        self.floor, self.seam_floor, mesh.contacts = floor, seam_floor, contacts
        radii = [self._delta]
        while radii[-1] > floor:
            radii.append(max(radii[-1] / (math.sqrt(2) if radii[-1] > 8 * floor else 2), floor))
        criteria.fault_floor, criteria.seam_floor = floor, max(floor, seam_floor)
        criteria.fault_radii, criteria.fault_step = np.array(radii[1:]), -1
        vertices = np.flatnonzero(faults_by_vertex(own, contacts, self.pool))
        mesh.marks[vertices[mesh.holders[vertices] >= 0]] = Mark.FAULTY  # another process's vertex has more facets

    def refine_misplaced(self) -> None:
        """From now on, a facet of an image must lie near where its two labels touch."""
        own, criteria = self.own_interfaces(), self.criteria
        criteria.contact_reach = Reach(_CONTACT_REACH * self.plan.tolerance, _CONTACT_REACH)
        misplaced = misplaced_among(criteria.field, own, criteria.contact_reach, self.pool)
        self.mesh.pending[self._sides[misplaced] >> 2] = Pending.URGENT
        self.scheduler.run(self._turn)

    def refine_faults(self) -> None:
        """Large facets go first, all over the mesh: a fault that is chased to its end makes new ones beside it."""
        mesh, criteria = self.mesh, self.criteria
        while True:
            vertices = self.faulty_vertices()
            steps, last = mesh.marks[vertices] - Mark.FAULTY, len(criteria.fault_radii)
            if (step := min(self.scheduler.from_all(int(steps.min(initial=last))))) == last:
                break
            criteria.fault_step, vertices = step, vertices[steps == step]
            mesh.marks[vertices], mesh.pending[mesh.tet_of[vertices]] = Mark.DUE, Pending.PATIENT
            self.scheduler.run(self._turn)
        criteria.fault_step = -1

    def settle(self) -> None:
        """Refining a fault may uncover a seed, and covering that may make a fault."""
        self.refine_faults()
        while self.follow_curves() | self.cover(self._seeds):
            self.refine_faults()

    def blunted(self, interfaces: Interfaces) -> NDArray[np.float64]:
        """Places where the whole mesh lacks a sharp edge or a corner. Those of a box count if it is filled."""
        field = self.domain.field
        gaps = self._gaps(interfaces, LEEWAY)[0] if field.has_features else np.zeros((0, 3))
        is_on_box = ((gaps == field.low) | (gaps == field.high)).any(axis=1)
        return np.vstack([self.curves.blunted, gaps[~is_on_box | field.is_filled]])

    def troubles(self) -> NDArray[np.float64]:
        """Faulty vertices of any process that are beside a feature curve, about a tolerance apart."""
        points = np.unique(np.concatenate(self.scheduler.from_all(self.mesh.points[self.faulty_vertices()])), axis=0)
        points = points[self.curves.are_within(points, self.plan.tolerance)]
        return points[distinct(points // self.plan.tolerance)[0]]

    def _gaps(self, interfaces: Interfaces, share_of_sag: float) -> Samples:
        """Of the whole mesh, for a field that has features."""
        mesh, rows = self.mesh, slice(self.mesh.vertex_rows)
        points = mesh.points[rows][(mesh.tet_of[rows] != NO_TET) & (mesh.kinds[rows] == Kind.INTERFACE)]
        vertices = np.concatenate(self.scheduler.from_all(points[self.curves.stations_of(points)[0]]))
        return gaps_in_chains(self.curves, np.unique(vertices, axis=0), interfaces, share_of_sag)

    def follow_curves(self) -> bool:
        """Splits each broken link of a feature curve, down to the floor. Returns whether the mesh changed."""
        has_changed = False
        while self.domain.field.has_features:
            points, radii = self._gaps(self.whole(self.own_interfaces()), _SHARE_OF_TOLERANCE)
            samples = Probes(points, np.zeros(len(points)), floor=self.criteria.curve_floor / 2, radii=radii)
            if not self.refine_at(samples):
                break
            has_changed = True
        return has_changed

    def faulty_vertices(self) -> NDArray[np.int64]:
        vertices = np.flatnonzero(self.mesh.marks[: self.mesh.vertex_rows] != Mark.NONE.value)
        return vertices[self.mesh.tet_of[vertices] != NO_TET]

    def crossings_beside(self, own: Interfaces, vertices: LabelledPoints) -> Samples:
        return crossings_of(self.criteria, self.mesh, self._sides[facets_beside(own, vertices)])

    def insert_samples(self, found: list[Samples]) -> None:
        """Those of all processes."""
        points, radii = map(np.concatenate, zip(*itertools.chain(*self.scheduler.from_all(found)), strict=True))
        order = np.lexsort(points.T)  # they come in the order of the rows, which depends on the threads' timing
        order = order[walking_order(points[order], self.pool)]
        self.refine_at(Probes(points[order], np.zeros(len(order)), floor=self.floor, radii=radii[order]))

    def whole(self, own: Interfaces) -> Interfaces:
        """The interfaces of all processes that share the mesh."""
        return own

    def shared_out(self, task: Callable[[int], Result], items: list[int]) -> list[Result]:
        """For work that any process could do. Each gets all the results."""
        return self.pool.map(task, items)

    def own_interfaces(self) -> Interfaces:
        facets = self._facets.now() if self._facets else all_facets(self.mesh, self.pool)
        self._sides = facets.sides
        return facets.interfaces

    def _run_stage(self, scale: float) -> None:
        criteria = self.criteria
        criteria.scale, criteria.is_last_stage = scale, scale == 1
        criteria.delta, criteria.tolerance = scale * self._delta, scale**2 * _SHARE_OF_TOLERANCE * self.plan.tolerance
        criteria.rim_floor = min(_RIM_FLOOR * criteria.tolerance, criteria.delta / 3)
        self.mesh.pending[: self.mesh.tet_rows] = Pending.URGENT
        self.scheduler.run(self._turn)

    def _turn(self, thread: int) -> int:
        return refine_for_a_turn(self.refiners[thread])

    def refine_at(self, probes: Probes) -> bool:
        """Returns whether the mesh changed."""
        refiner = self.refiners[0]
        insertions = refiner.insertions
        refiner.probes = probes if len(probes.radii) else probes.only(self.missed(probes))
        refiner.next_probe, refiner.walk_start = 0, 1
        if len(refiner.probes.labels):
            self.scheduler.run_alone(self._turn)
        if has_changed := refiner.insertions > insertions:
            self.scheduler.run(self._turn)
        return has_changed

    def missed(self, probes: Probes) -> NDArray[np.bool_]:
        return missed(self.mesh, probes, self.pool)

    def finish(self) -> None:
        """Drops what holds only while the rules alone change the mesh. They cannot run afterwards."""
        self.mesh.clear("spheres")
        self._facets = None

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
