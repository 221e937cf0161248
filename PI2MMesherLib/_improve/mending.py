"""Sliver removal: rounds of rising effort, each on what the one before could not mend."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.triangulation import Triangulation
from PI2MMesherLib._domains.frame import Frame
from PI2MMesherLib._improve.improver import Goals, Improver
from PI2MMesherLib._improve.loop import improve_for_a_turn, mark_poor
from PI2MMesherLib._improve.screening import AT_A_TIME
from PI2MMesherLib._measure.shapes import shapes_of
from PI2MMesherLib._parallel.scheduler import Scheduler
from PI2MMesherLib._parallel.work_queue import Pending
from PI2MMesherLib._parallel.worklist import shelved_tets

_PATIENCE = 12  # rounds without a gain

# Which of the poor tetrahedra are worth a round of that effort.
Retries = Callable[[int, NDArray[np.int64]], NDArray[np.int64]]


def _all(_effort: int, tets: NDArray[np.int64]) -> NDArray[np.int64]:
    return tets


def _mark_poor(scheduler: Scheduler, goals: Goals) -> None:
    mesh = scheduler.mesh
    scheduler.pool.split(lambda *rows: mark_poor(goals, mesh, np.empty(AT_A_TIME, np.int32), *rows), mesh.tet_rows, 8)


def poor_elements(scheduler: Scheduler, goals: Goals) -> NDArray[np.int64]:
    mesh = scheduler.mesh
    _mark_poor(scheduler, goals)
    poor = np.flatnonzero(mesh.pending[: mesh.tet_rows])
    mesh.pending[poor] = Pending.SHELVED
    return poor


def mend(scheduler: Scheduler, improvers: list[Improver], rounds: int, retries: Retries = _all) -> NDArray[np.int64]:
    """Returns the tetrahedra that are still poor."""
    mesh, goals = scheduler.mesh, improvers[0].goals
    _mark_poor(scheduler, goals)
    unmended, fewest, last_gain = np.zeros(0, np.int64), math.inf, 0
    for effort in range(rounds):
        goals.effort = effort
        mesh.pending[retries(effort, unmended)] = Pending.URGENT
        scheduler.run(lambda thread: improve_for_a_turn(improvers[thread]))
        unmended = shelved_tets(mesh)
        if not goals.keeps_facets and scheduler.total(len(unmended)) == 0:
            # An element that joins the background bares facets of its neighbours, which no operation has listed.
            unmended = poor_elements(scheduler, goals)
        if (left := scheduler.total(len(unmended))) < 0.95 * fewest:
            fewest, last_gain = left, effort
        if fewest == 0 or effort - last_gain > _PATIENCE:
            break
    return unmended


def unmended_elements(
    mesh: Triangulation, frame: Frame, values: NDArray[Any], tets: NDArray[np.int64]
) -> list[dict[str, Any]]:
    """The place, label and smallest dihedral angle of each, worst first."""
    corners = mesh.corners[tets]
    places, labels = frame.to_world(mesh.points[corners].mean(axis=1)), values[mesh.labels[tets]]
    angles = shapes_of(mesh.points, corners)["dihedral_min"]
    found = sorted(zip(angles.tolist(), places.tolist(), labels.tolist(), strict=True))
    return [{"position": place, "label": label, "dihedral": angle} for angle, place, label in found]
