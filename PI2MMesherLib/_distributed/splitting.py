"""`conform` on many ranks. Each recovers the facets by itself, and then they share the refinement."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.triangulation import GHOST, Triangulation
from PI2MMesherLib._distributed.ranks import Ranks
from PI2MMesherLib._distributed.scheduler import LEAST_VERTICES_OF_A_RANK, DistributedScheduler
from PI2MMesherLib._domains.surface.connectivity import groups
from PI2MMesherLib._domains.surface.faults import fault
from PI2MMesherLib._geometry.vectors import Point
from PI2MMesherLib._meshers.conform.splitter import Demands
from PI2MMesherLib._meshers.conform.splitting import Splitting
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._parallel.workers import Workers
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.places import place_in_words
from PI2MMesherLib._records.plan import ElementLimit


class DistributedSplitting(Splitting):
    scheduler: DistributedScheduler

    def __init__(
        self,
        ranks: Ranks,
        mesh: Triangulation,
        demands: Demands,
        parameters: Parameters,
        limit: ElementLimit,
        pool: ThreadPool,
    ) -> None:
        self.ranks, self._max_tets = ranks, parameters.max_tets
        if ranks.size > 1:
            _refuse_pinches(mesh)
        super().__init__(mesh, demands, parameters, limit, pool)
        # Segments name their corners by row, so those keep their rows on every rank.
        self.scheduler.part.fixed_rows, self.scheduler.part.luggage = demands.features.corner_end, self._luggage

    def _new_scheduler(self, workers: Workers, low: Point, high: Point, parameters: Parameters) -> DistributedScheduler:
        return DistributedScheduler(workers, low, high, parameters, self.ranks)

    def _luggage(self) -> list[NDArray[Any]]:
        features = self.demands.features
        features.reserve(len(self.mesh.points))
        return [features.segments, features.guards, features.is_on_blade]

    def _run_stage(self, scale: float, most_ratio: float) -> None:
        self.scheduler.rebalance(LEAST_VERTICES_OF_A_RANK)
        super()._run_stage(scale, most_ratio)

    def drop_copies(self) -> None:
        self.mesh.labels[self.scheduler.part.others_copies()] = 0
        self.scheduler.refuse_over(self._max_tets, self.mesh.element_count())

    def counts(self) -> dict[str, Any]:
        return super().counts() | self.scheduler.traffic()


def _refuse_pinches(mesh: Triangulation) -> None:
    """A vertex travels with the tetrahedra that a walk round it finds, so its ghosts must make one fan."""
    ghosts = np.flatnonzero((mesh.corners[: mesh.tet_rows, 0] == GHOST) & (mesh.stamps[: mesh.tet_rows] & 1 == 1))
    vertices = mesh.corners[ghosts, 1:]
    beside = mesh.neighbours[ghosts][:, (2, 3, 1)] >> 2  # by corner, across one of its two edges
    places = 3 * np.searchsorted(ghosts, beside) + (mesh.corners[beside, 1:] == vertices[..., None]).argmax(axis=2)
    fans = groups(vertices.size, np.arange(vertices.size), places.ravel())[0]
    counts = np.bincount(vertices.ravel()[np.unique(fans, return_index=True)[1]])
    if len(pinches := mesh.points[np.flatnonzero(counts > 1)]):
        problem = f"solids touch in a single point at {place_in_words(pinches[0])}"
        raise fault(f"{problem}, which ranks cannot share with surface=conform; mesh without --distributed", pinches)
