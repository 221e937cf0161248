"""Checks the mesh against the voxels, at points whose label is known."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.triangulation import Triangulation
from PI2MMesherLib._delaunay.walk import locate
from PI2MMesherLib._geometry.vectors import point_at
from PI2MMesherLib._jit import Floats, FloatTriples, Int32s, kernel
from PI2MMesherLib._parallel.team import Team

_STEPS_OF_A_WALK = 500


@kernel
def _locate_all(mesh: Triangulation, space: Floats, points: FloatTriples, tets: Int32s, start: int, stop: int) -> None:
    tet = mesh.tet_of[1]
    for index in range(start, stop):
        tet = tets[index] = locate(mesh, space, tet, point_at(points, index))


def tets_at(mesh: Triangulation, points: FloatTriples, team: Team) -> NDArray[np.int32]:
    tets = np.empty(len(points), np.int32)
    everywhere = np.repeat([-np.inf, np.inf], 3)
    team.split(functools.partial(_locate_all, mesh, everywhere, points, tets), len(points), _STEPS_OF_A_WALK)
    return tets
