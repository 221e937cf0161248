"""A round of refinement changes little, so a search over the mesh can take over most of what the last one found."""

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.triangulation import Triangulation, lengthened


class Changes:
    """It sees births and deaths, which is all that refinement does. The improver also moves and relabels."""

    def __init__(self, mesh: Triangulation) -> None:
        self._mesh, self._stamps = mesh, np.zeros(0, np.int32)

    def since_last(self) -> NDArray[np.bool_]:
        """By row. The first time, all that were ever used have changed."""
        self._stamps = lengthened(self._stamps, len(self._mesh.stamps))
        known, stamps = self._stamps[: self._mesh.tet_rows], self._mesh.stamps[: self._mesh.tet_rows]
        is_changed = known != stamps
        known[:] = stamps
        return is_changed
