"""Sliver removal under a surface that must stay as it is, and may force any number of elements to be poor."""

import math

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.field import LabelField
from PI2MMesherLib._domains.sizing import Sizing
from PI2MMesherLib._geometry.vectors import Point, Vector
from PI2MMesherLib._improve.improver import Goals, Improver
from PI2MMesherLib._improve.mending import mend
from PI2MMesherLib._measure.shapes import shapes_of
from PI2MMesherLib._parallel.scheduler import Scheduler

# Each later round retries the elements with a dihedral angle under so many degrees, up to this share of the mesh.
_RETRIES = ((180.0, 0.02), (12.0, 0.005), (8.0, 5e-4), (8.0, 2e-4), (8.0, 1e-4), (8.0, 0.0))
_LEAST_RETRIES = 20
_ROUNDS = 10
_FEW = 50  # so many are all retried, in every round


def mend_interior(
    scheduler: Scheduler, sizing: Sizing, holds_bounds: bool = False, is_crowded: bool = False
) -> NDArray[np.int64]:
    """Returns what is still poor. Faces between labels stay, and their vertices must be of the kind INTERFACE."""
    mesh = scheduler.mesh
    count = mesh.element_count()
    everywhere = LabelField(low=Point(*[-math.inf] * 3), high=Point(*[math.inf] * 3), per_mm=Vector(1.0, 1.0, 1.0))
    goals = Goals(everywhere, sizing)
    goals.keeps_facets, goals.holds_bounds, goals.is_crowded = True, holds_bounds, is_crowded

    def worst(effort: int, tets: NDArray[np.int64]) -> NDArray[np.int64]:
        """A cut by angle, as the rows' order depends on the threads' timing."""
        if len(tets) <= _FEW:
            return tets
        if effort > len(_RETRIES):
            return tets[:0]
        (bound, share), angles = _RETRIES[effort - 1], shapes_of(mesh.points, mesh.corners[tets])["dihedral_min"]
        return tets[angles < np.sort(angles)[_LEAST_RETRIES + int(share * count) :].min(initial=bound)]

    scheduler.few_for_a_lattice = 16  # each is costly
    improvers = [Improver(goals, queue) for queue in scheduler.queues]
    return mend(scheduler, improvers, _ROUNDS, worst)
