"""Several surfaces with one list of points, in which the triangles that they share are found."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._geometry.matching import distinct
from PI2MMesherLib._records.surface import Surface


class Welded:
    """A shared triangle is listed once for each of its surfaces."""

    def __init__(self, surfaces: Sequence[Surface]) -> None:
        points = np.concatenate([surface.points for surface in surfaces])
        starts = np.cumsum([0, *(len(surface.points) for surface in surfaces)]).tolist()
        self.unwelded = np.concatenate([each.triangles + start for each, start in zip(surfaces, starts, strict=False)])
        self.owners = np.repeat(np.arange(len(surfaces)), [len(surface.triangles) for surface in surfaces])
        self.patches = np.concatenate([surface.patch_numbers() for surface in surfaces])
        firsts, self.places = distinct(points)  # by unwelded point
        self.points, self.triangles = points[firsts], self.places[self.unwelded]
        self.firsts = self.kinds = np.arange(len(self.owners), dtype=np.int32)  # as `distinct` gives them
        if len(firsts) < len(points):
            self.firsts, self.kinds = distinct(np.sort(self.triangles, axis=1))

    def joint_patches(self) -> NDArray[np.int32]:
        """By triangle. A border between them is one in any of the surfaces, or the edge of a shared face."""
        own = distinct(np.column_stack([self.owners, self.patches]))[1] + 1.0
        sums = np.column_stack([np.bincount(self.kinds, own**power) for power in range(3)])
        return distinct(sums)[1][self.kinds]
