"""Points go in along the Moore curve, as in Algorithm 2 of "One machine, one minute, three billion tetrahedra"."""

import functools
import math

import numpy as np

from PI2MMesherLib._delaunay.triangulation import Triangulation, corner_points
from PI2MMesherLib._geometry.spheres import circumcentre
from PI2MMesherLib._jit import FloatTriples, Int64s, rare_kernel
from PI2MMesherLib._parallel.ordering import moore_order
from PI2MMesherLib._parallel.scheduler import Scheduler
from PI2MMesherLib._parallel.worklist import tet_in

_LEVELS = 7


@rare_kernel
def _find_centres(mesh: Triangulation, entries: Int64s, centres: FloatTriples, start: int, stop: int) -> None:
    for index in range(start, stop):
        a, b, c, d = corner_points(mesh, tet_in(entries[index]))
        x, y, z = circumcentre(a, b, c, d)
        centres[index] = (x, y, z) if math.isfinite(x + y + z) else (a.x, a.y, a.z)  # a flat one has none


class BatchScheduler(Scheduler):
    """While it `sorts`, each block takes its tetrahedra in the order of their circumcentres."""

    sorts = False

    def pending(self) -> Int64s:
        if len(entries := super().pending()) <= self.few_for_a_lattice or not self.sorts:
            return entries
        centres, cube = np.empty((len(entries), 3)), np.append(self._low, max(np.subtract(self._high, self._low)))
        self.pool.split(functools.partial(_find_centres, self.mesh, entries, centres), len(entries), 8)
        return entries[moore_order(centres.clip(self._low, self._high, out=centres), cube, _LEVELS, self.pool)[1]]
