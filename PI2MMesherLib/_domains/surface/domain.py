"""From repaired surfaces to all that refinement asks of them."""

import math

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.domain import LabelledPoints
from PI2MMesherLib._domains.field import empty_field
from PI2MMesherLib._domains.frame import Frame
from PI2MMesherLib._domains.surface.inside import paint_solids
from PI2MMesherLib._domains.surface.reference import reference_of
from PI2MMesherLib._domains.surface.solids import Solids, spread_over
from PI2MMesherLib._geometry.bounds import bounds_of
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.plan import Plan
from PI2MMesherLib._records.surface import Surface

_MOST_VOXELS = 2**23
_LEAST_VOXELS_ACROSS = 16
_MARGINS = np.sqrt([2.3, 2.5, 2.7])  # in voxels; irrational, so that no voxel's centre lies in a part's face
_TRIES_FOR_A_SEED = 32
_DEPTHS = 2.0 ** np.arange(-11, 1)  # that are tried for a seed, in element sizes
_PROBE_SPACING = 0.7  # of delta


class SurfaceDomain:
    """`shells` numbers the closed parts of each surface, by triangle."""

    def __init__(
        self, shells: dict[Surface, NDArray[np.intp]], plan: Plan, keep_topology: bool, pool: ThreadPool
    ) -> None:
        low, high = bounds_of(*(surface.points for surface in shells))
        self._delta = min(plan.delta, float((high - low).max()))
        spacing = min(self._delta / 2, float((high - low).max()) / _LEAST_VOXELS_ACROSS)
        while math.prod((high - low) / spacing + 5) > _MOST_VOXELS:
            spacing *= 1.1
        self.frame = Frame(low - spacing * _MARGINS, np.eye(3))
        self._solids = solids = Solids(list(shells), self.frame.origin, pool)
        self.values = solids.values.astype(np.int32 if np.abs(solids.values).max() < 2**31 else np.int64)
        self.volumes = solids.volumes()
        self.dropped: list[dict[str, int]] = []
        self.reference, self.why_unknown = reference_of(solids, self.frame)
        self.keeps_topology = keep_topology and self.reference is not None

        self.field = empty_field(((high - low) / spacing + 5).astype(np.int64), np.full(3, spacing), False, False)
        self.field.has_shells, self.field.shells = True, solids.shells
        paint_solids(solids.shells, self.field.labels, self.field.width, self.field.height, spacing, pool)

        numbers = [shells[surface] for surface in solids.surfaces]
        offsets = np.cumsum([0, *(part.max() + 1 for part in numbers[:-1])])
        self._choose_seeds(np.concatenate([*map(np.add, numbers, offsets)]), plan.tolerance)

    def _choose_seeds(self, shells: NDArray[np.intp], tolerance: float) -> None:
        """One on either side of each shell, where it has most room. A label's roomiest stays, however thin."""
        solids, counts = self._solids, np.bincount(shells)
        picks = (np.cumsum(counts) - counts)[:, None] + np.outer(counts, range(_TRIES_FOR_A_SEED)) // _TRIES_FOR_A_SEED
        samples = solids.sample(np.argsort(shells, kind="stable")[picks.ravel()])
        is_visible = np.tile(solids.is_interface(samples), 2)
        starts, ways = np.tile(samples.points, (2, 1)), np.concatenate([-samples.normals, samples.normals])
        labels = np.concatenate([samples.behind, samples.in_front])
        rooms, going = np.zeros(len(labels)), np.flatnonzero(is_visible)
        for depth in _DEPTHS * max(self._delta, tolerance):
            going = going[solids.at(starts[going] + depth * ways[going]) == labels[going]]
            rooms[going] = depth
        best = np.where(is_visible, rooms, -1).reshape(-1, _TRIES_FOR_A_SEED).argmax(axis=1)
        best += np.arange(0, len(rooms), _TRIES_FOR_A_SEED)
        best = best[is_visible[best]]
        is_kept = rooms[best] >= tolerance / 2
        by_room = np.argsort(-rooms[best], kind="stable")
        is_kept[by_room[np.unique(labels[best[by_room]], return_index=True)[1]]] = True
        is_kept &= rooms[best] > 0
        kept = best[is_kept]
        self.seeds = starts[kept] + rooms[kept, None] / 2 * ways[kept], labels[kept]
        # With a reference, the check names those that are really lost.
        self.specks = self.frame.to_world(starts[best[~is_kept & (self.reference is None)]])

    def thin_parts(self, tolerance: float) -> tuple[LabelledPoints, float]:
        """Points just on either side of the surfaces, where that side is as thick as the tolerance or must be kept."""
        solids, spacing = self._solids, max(_PROBE_SPACING * self._delta, tolerance)
        samples = solids.sample(spread_over(solids.areas, 1 + int(solids.areas.sum() / spacing**2)))
        starts, ways = np.tile(samples.points, (2, 1)), np.concatenate([-samples.normals, samples.normals])
        points, labels = starts + tolerance / 2 * ways, np.concatenate([samples.behind, samples.in_front])
        is_thick = (solids.at(points) == labels) & (solids.at(starts + tolerance * ways) == labels)
        points, labels = points[is_thick], labels[is_thick]
        if self.reference and self.keeps_topology:
            middles = self.reference.thin_middles(2 * tolerance)
            points, labels = np.vstack([points, middles]), np.append(labels, solids.at(middles))
        return (points, labels), tolerance
