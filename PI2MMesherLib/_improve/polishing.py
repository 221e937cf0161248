"""Improves every element: sweeps of flips take turns with sweeps that collapse or move vertices."""

import functools
import math
from typing import NamedTuple

import numpy as np

from PI2MMesherLib._delaunay.triangulation import Mark
from PI2MMesherLib._improve.improver import Improver
from PI2MMesherLib._improve.sweeps import mark_rough, sweep_for_a_turn
from PI2MMesherLib._parallel.scheduler import Scheduler
from PI2MMesherLib._parallel.work_queue import Pending

_LEAST_ALTITUDE = 0.4  # of the tolerance or of the input's detail, whichever is less
_SHARE_OF_SIZE = 0.75  # or of this; else no small element could be high enough, and each would be tried in vain


class _Round(NamedTuple):
    """The energies from which an element is flipped and its corners are moved, and the sweeps of kinks alone."""

    flipped: float
    smoothed: float
    straightenings: int


_ROUNDS = {
    "standard": (_Round(6, 2, 2), _Round(3, 3, 1), _Round(3, 3, 1), _Round(4, 5, 0)),
    "thorough": (_Round(4, 1, 3), *[_Round(2, 1, 2)] * 3, *[_Round(2, 1, 0)] * 3),
}
_TENSIONS = {"standard": 400.0, "thorough": 800.0}


def polish(scheduler: Scheduler, improvers: list[Improver], effort: str, detail: float) -> None:
    mesh, goals = scheduler.mesh, improvers[0].goals
    goals.is_sweeping, goals.effort, goals.tension = True, 0, _TENSIONS[effort]
    goals.least_altitude = _LEAST_ALTITUDE * min(goals.tolerance, detail, _SHARE_OF_SIZE * goals.sizing.smallest())
    mesh.marks[: mesh.vertex_rows], mesh.pending[: mesh.tet_rows] = Mark.NONE, Pending.NO

    def sweep(rough_energy: float, moves_vertices: bool) -> None:
        goals.rough_energy = rough_energy
        if rough_energy < math.inf:
            scheduler.pool.split(functools.partial(mark_rough, goals, mesh, moves_vertices), mesh.tet_rows, 16)
        if moves_vertices:
            vertices = np.flatnonzero(mesh.marks[: mesh.vertex_rows] != Mark.NONE.value)
            is_own = mesh.holders[vertices] >= 0
            mesh.marks[vertices], mesh.pending[mesh.tet_of[vertices[is_own]]] = is_own * Mark.DUE, Pending.PATIENT
        scheduler.run(lambda thread: sweep_for_a_turn(improvers[thread]))

    for each in _ROUNDS[effort]:
        sweep(each.flipped, False)
        sweep(each.smoothed, True)
        for _ in range(each.straightenings):
            sweep(math.inf, True)
    mesh.marks[: mesh.vertex_rows], goals.is_sweeping = Mark.NONE, False
