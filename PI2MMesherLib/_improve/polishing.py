"""Improves every element: sweeps of flips take turns with sweeps that collapse or move vertices."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.triangulation import NO_TET, Kind, Mark
from PI2MMesherLib._geometry.nearest import NO_SHAPE, Nearest
from PI2MMesherLib._improve.improver import Improver
from PI2MMesherLib._improve.survey import Tally, mark_rough
from PI2MMesherLib._improve.sweeps import sweep_for_a_turn
from PI2MMesherLib._parallel.scheduler import Scheduler
from PI2MMesherLib._parallel.work_queue import Pending

_LEAST_ALTITUDE = 0.4  # of the tolerance or of the input's detail, whichever is less
_LOOSENINGS = 3
_SHARE_OF_SIZE = 0.75  # or of this; else no small element could be high enough, and each would be tried in vain


class _Course(NamedTuple):
    rounds: tuple[tuple[float, float], ...]  # the energies from which an element is flipped, and its corners are moved
    mean_angle: float  # rounds end early at these two, which leave a little for the later steps to take
    share_under_30: float
    straightenings: int  # sweeps of kinks and folds alone


_COURSES = {
    "standard": _Course(((6, 2), (3, 3), (3, 3), (3, 3), (3, 3)), 44.5, 0.044, 5),
    "thorough": _Course(((4, 1), *[(2, 1)] * 6), math.inf, 0.0, 10),
}


class _Sweeps:
    def __init__(self, scheduler: Scheduler, improvers: list[Improver]) -> None:
        self._scheduler, self._improvers, self._mesh, self._goals = (
            scheduler,
            improvers,
            scheduler.mesh,
            improvers[0].goals,
        )

    def mark(self, rough_energy: float, marks_corners: bool) -> tuple[float, float]:
        """Returns the mean of the elements' smallest angles, and the share under 30 degrees."""
        mesh, self._goals.rough_energy = self._mesh, rough_energy

        def mark_some(start: int, stop: int) -> list[int]:
            mark_rough(self._goals, mesh, marks_corners, tally := Tally(), start, stop)
            return [tally.elements, tally.millidegrees, tally.under_30]

        parts = self._scheduler.pool.split(mark_some, mesh.tet_rows, 8)
        elements, millidegrees, under_30 = self._scheduler.total(np.sum(parts, axis=0))
        return millidegrees / 1000 / max(elements, 1), under_30 / max(elements, 1)

    def flip(self) -> None:
        self._scheduler.run(lambda thread: sweep_for_a_turn(self._improvers[thread]))

    def relax(self) -> None:
        """The marked vertices. One at a kink or a fold stays marked."""
        mesh = self._mesh
        vertices = np.flatnonzero(mesh.marks[: mesh.vertex_rows] != Mark.NONE.value)
        is_own = (mesh.holders[vertices] >= 0) & (mesh.tet_of[vertices] != NO_TET)
        mesh.marks[vertices], mesh.pending[mesh.tet_of[vertices[is_own]]] = is_own * Mark.DUE, Pending.PATIENT
        self.flip()


def polish(scheduler: Scheduler, improvers: list[Improver], effort: str, detail: float) -> None:
    mesh, goals, course, sweeps = scheduler.mesh, improvers[0].goals, _COURSES[effort], _Sweeps(scheduler, improvers)
    goals.is_sweeping, goals.effort = True, 0
    goals.least_altitude = _LEAST_ALTITUDE * min(goals.tolerance, detail, _SHARE_OF_SIZE * goals.sizing.smallest())
    mesh.marks[: mesh.vertex_rows], mesh.pending[: mesh.tet_rows] = Mark.NONE, Pending.NO
    straightenings = course.straightenings
    for number, (flipped, moved) in enumerate(course.rounds):
        mean_angle, share_under_30 = sweeps.mark(flipped, False)
        if number > 0 and mean_angle >= course.mean_angle and share_under_30 <= course.share_under_30:
            mesh.pending[: mesh.tet_rows] = Pending.NO
            break
        sweeps.flip()
        sweeps.mark(moved, True)
        sweeps.relax()
        sweeps.relax()
        straightenings -= 1
    for _ in range(straightenings - 1):
        sweeps.relax()
    sweeps.mark(math.inf, False)  # the spikes, which are split once no flip will join them again
    sweeps.flip()
    sweeps.relax()
    mesh.marks[: mesh.vertex_rows], goals.is_sweeping = Mark.NONE, False


def loosen(scheduler: Scheduler, improvers: list[Improver], vertices: NDArray[np.int32], boost: float) -> None:
    """Where mending is stuck on a low element, sweeps that aim so many times higher make room for it."""
    mesh, goals, sweeps = scheduler.mesh, improvers[0].goals, _Sweeps(scheduler, improvers)
    places, aim = np.concatenate(scheduler.from_all(mesh.points[vertices.ravel()])), goals.least_altitude
    stuck = Nearest(places[:, None].repeat(2, axis=1))
    goals.is_sweeping, goals.effort, goals.least_altitude = True, 0, boost * aim
    mesh.pending[: mesh.tet_rows] = Pending.NO
    for _ in range(_LOOSENINGS):
        rows = slice(mesh.vertex_rows)
        is_near = (stuck.to(mesh.points[rows], 2 * aim)[1] != NO_SHAPE) & (mesh.kinds[rows] > Kind.SCAFFOLD.value)
        mesh.marks[rows] = is_near * Mark.DUE
        sweeps.relax()
    mesh.marks[: mesh.vertex_rows], goals.is_sweeping, goals.least_altitude = Mark.NONE, False, aim
