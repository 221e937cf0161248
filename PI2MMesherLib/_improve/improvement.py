"""Improvement from start to end: non-manifold vertices, then all elements, then the poor ones, then volumes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.triangulation import Mark
from PI2MMesherLib._domains.interfaces import sum_by_pair
from PI2MMesherLib._domains.touching import Reach
from PI2MMesherLib._improve.improver import Goals, Improver
from PI2MMesherLib._improve.loop import improve_for_a_turn
from PI2MMesherLib._improve.mending import mend, poor_elements, unmended_elements
from PI2MMesherLib._improve.polishing import loosen, polish
from PI2MMesherLib._improve.pressures import shifts_for
from PI2MMesherLib._improve.relabel import MANIFOLD_AT_ANY_COST
from PI2MMesherLib._improve.shifting import shift_together
from PI2MMesherLib._improve.volumes import list_facets, measure_facets, volumes_of
from PI2MMesherLib._measure.shapes import shapes_of
from PI2MMesherLib._parallel.work_queue import Pending
from PI2MMesherLib._records.efforts import DIHEDRALS
from PI2MMesherLib._records.places import Place
from PI2MMesherLib._refine.refinement import Refinement

_MANIFOLD_EFFORTS = (0, 2, MANIFOLD_AT_ANY_COST, MANIFOLD_AT_ANY_COST)
_MENDING_ROUNDS = {15: 60, 20: 16, 25: 4}  # by the least angle
_ROUNDS_FOR_ALTITUDES, _ROUNDS_FOR_MANY = 16, 5
_LEAST_LOW, _MOST_LOW = 50, 0.001  # a number and a share of the elements
_FEW_LOW = 12
_BOOSTS = (1.5, 2.0, 1.25, 3.0)
_FEW_FACETS = 8
_ROOM_FOR_CONTACTS = 1.2  # times refinement's reach
_VOLUME_ERRORS = (0.0, 0.002, 0.01, 0.02, 0.02)  # each round shifts the labels whose volumes are further out than this


class Improvement:
    def __init__(self, refinement: Refinement) -> None:
        self.mesh, self.scheduler, self.pool = refinement.mesh, refinement.scheduler, refinement.pool
        self.domain, criteria = refinement.domain, refinement.criteria
        self.goals = Goals(criteria.field, criteria.sizing, refinement.plan.tolerance)
        self.effort, self.goals.delta = refinement.parameters.effort, criteria.delta
        self.goals.collapses_facets = self.effort != "quick"
        self.goals.volumes = np.append(np.inf, self.domain.volumes[1:])
        seeds, labels = self.domain.seeds
        by_height = np.argsort(seeds[:, 2], kind="stable")
        self.goals.seeds, self.goals.seed_labels = seeds[by_height], labels[by_height]
        if len(self.mesh.contacts):
            self.goals.keeps_seams = refinement.seam_floor == refinement.floor
            self.goals.contact_reach = Reach(*(_ROOM_FOR_CONTACTS * limit for limit in criteria.contact_reach))
            keys, facets = sum_by_pair(refinement.whole(refinement.own_interfaces()).labels)
            self.goals.frail_contacts = keys[facets < _FEW_FACETS]
        refinement.finish()
        self.improvers = [Improver(self.goals, queue) for queue in self.scheduler.queues]
        self.scheduler.fraction = float
        self.nonmanifold = refinement.faulty_vertices()
        self.unmended: list[dict[str, Any]] = []  # outside the bounds of the least effort
        self.short_of_aim: list[dict[str, Any]] = []  # outside those of this one
        self.beyond_tolerance: list[Place] = []  # the vertices that nothing within it made manifold

    def run(self) -> None:
        self._make_manifold()
        self.pool.progress.report(0.05)
        if self.effort != "quick":
            field, reference = self.domain.field, self.domain.reference
            detail = reference.spacing if field.has_shells and reference else math.prod(field.spacing) ** (1 / 3)
            polish(self.scheduler, self.improvers, self.effort, detail)
            self._raise_altitudes()
            self.pool.progress.report(0.5)
        self._mend()
        self.pool.progress.report(0.7)
        self._restore_volumes()

    def list_misshapen(self) -> None:
        """In place of `run`: the elements that refinement has had to leave at acute corners."""
        self.goals.bound_dihedrals(0, 180)
        self.goals.keeps_facets = True
        self.unmended = self._described(poor_elements(self.scheduler, self.goals))
        self.nonmanifold = self.nonmanifold[:0]

    def _raise_altitudes(self) -> None:
        """The anatomy may be too thin for the aim. So of the low elements, only the lowest are tried again."""
        mesh, goals = self.mesh, self.goals
        most = _LEAST_LOW + int(_MOST_LOW * mesh.element_count())

        def pressing(effort: int, tets: NDArray[np.int64]) -> NDArray[np.int64]:
            if effort >= _ROUNDS_FOR_MANY and self.scheduler.total(len(tets)) > _FEW_LOW:
                return tets[:0]
            altitudes = shapes_of(mesh.points, mesh.corners[tets])["altitude"]
            is_lowest = altitudes < np.sort(altitudes)[most:].min(initial=np.inf)
            return tets[is_lowest | (altitudes > goals.least_altitude)]

        goals.bound_dihedrals(*DIHEDRALS["standard"])
        if goals.field.has_overlay:  # an implant's details may be far finer than the voxels, which set the aim
            altitudes = shapes_of(mesh.points, mesh.corners[poor_elements(self.scheduler, goals)])["altitude"]
            lowest = np.sort(np.concatenate(self.scheduler.from_all(altitudes)))
            goals.least_altitude = float(lowest[self.scheduler.total(most) :].min(initial=goals.least_altitude))
        for boost in (*_BOOSTS, None):
            stuck = mend(self.scheduler, self.improvers, _ROUNDS_FOR_ALTITUDES, pressing)
            if boost is None or not 0 < self.scheduler.total(len(stuck)) <= _FEW_LOW:
                return
            loosen(self.scheduler, self.improvers, mesh.corners[stuck], boost)

    def _mend(self) -> None:
        """Where an aim is missed, the next lower one still holds. Altitudes give way to the angles."""
        aim = DIHEDRALS[self.effort]
        least_altitude, self.goals.least_altitude = self.goals.least_altitude, 0.0
        for bounds in sorted((each for each in DIHEDRALS.values() if each <= aim), reverse=True):
            self.goals.bound_dihedrals(*bounds)
            self.unmended = self._described(mend(self.scheduler, self.improvers, _MENDING_ROUNDS[bounds[0]]))
            if not self.unmended:
                break
        self.goals.bound_dihedrals(*aim)
        if bounds != aim:
            self.short_of_aim = self._described(poor_elements(self.scheduler, self.goals))
        self.goals.least_altitude = least_altitude

    def _described(self, tets: NDArray[np.int64]) -> list[dict[str, Any]]:
        found = self.scheduler.from_all(unmended_elements(self.mesh, self.domain.frame, self.domain.values, tets))
        by_place = {tuple(element["position"]): element for elements in found for element in elements}
        return sorted(by_place.values(), key=lambda element: element["dihedral"])

    def _turn(self, thread: int) -> int:
        return improve_for_a_turn(self.improvers[thread])

    def _visit(self, vertices: NDArray[np.int64]) -> None:
        self.mesh.marks[: self.mesh.vertex_rows] = Mark.NONE
        self.mesh.marks[vertices] = Mark.DUE
        self.mesh.pending[self.mesh.tet_of[vertices]] = Pending.PATIENT
        self.scheduler.run(self._turn)

    def _make_manifold(self) -> None:
        stubborn: set[Place] = set()
        for effort in _MANIFOLD_EFFORTS:
            if self.scheduler.total(len(self.nonmanifold)):
                stubborn |= self._nonmanifold_places() if effort >= MANIFOLD_AT_ANY_COST else set()
                self.goals.effort = effort
                self._visit(self.nonmanifold)
                self.nonmanifold = np.flatnonzero(self.mesh.marks[: self.mesh.vertex_rows])
        self.beyond_tolerance = sorted(stubborn - self._nonmanifold_places())

    def _nonmanifold_places(self) -> set[Place]:
        """Those of all processes."""
        points = np.concatenate(self.scheduler.from_all(self.mesh.points[self.nonmanifold]))
        return {tuple(self.domain.frame.to_world(point).tolist()) for point in points}

    def _restore_volumes(self) -> None:
        wanted, self.goals.effort = self.domain.volumes, 0
        facets = list_facets(self.mesh, self.pool)
        for attempt, close_enough in enumerate(_VOLUME_ERRORS):
            if attempt > 0 and self.mesh.is_shared:  # rows change only by moving between processes
                facets = list_facets(self.mesh, self.pool, facets)
            measure_facets(self.goals, self.mesh, facets, attempt == 0, self.pool)
            missing = wanted - self.scheduler.total(volumes_of(facets, len(wanted)))
            is_off = np.abs(missing) > close_enough * wanted
            if attempt > 0 and not is_off[1:].any():
                return
            self.mesh.shifts = shifts_for(facets, missing, is_off, self.scheduler, self.goals.tolerance)
            vertices = np.flatnonzero(np.einsum("ij->i", np.abs(self.mesh.shifts)) > self.goals.tolerance / 100)
            if attempt == 0:
                vertices = shift_together(self.goals, self.mesh, facets, vertices, self.pool)
            self._visit(vertices)
