"""Sliver removal that spends little on the elements which the kept triangles force to be poor."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.sizing import MOST_RADIUS_EDGE, Sizing
from PI2MMesherLib._improve.interior import mend_interior
from PI2MMesherLib._parallel.scheduler import Scheduler
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.surface import Surface

_MOSTLY_THIN = 0.25  # of the triangles
_SAMPLES = 2_000
_FEW_ELEMENTS = 5_000


def _thin_share(surfaces: Sequence[Surface]) -> float:
    """Of the triangles that break the radius-edge bound by themselves."""
    step = 1 + sum(len(surface.triangles) for surface in surfaces) // _SAMPLES
    corners = np.concatenate([surface.points[surface.triangles[::step]] for surface in surfaces])
    sides = corners - np.roll(corners, 1, axis=1)
    _, middle, longest = np.sort(np.linalg.norm(sides, axis=2), axis=1).T
    twice_areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)
    return float(np.mean(middle * longest > 2 * MOST_RADIUS_EDGE * twice_areas))


def mend_around(
    surfaces: Sequence[Surface], scheduler: Scheduler, sizing: Sizing, is_outgrown: bool
) -> NDArray[np.int64]:
    """Returns the tetrahedra that are still poor. `is_outgrown` says that the triangles rule the sizes out."""
    is_large = scheduler.mesh.element_count() > _FEW_ELEMENTS
    is_crowded = is_large and (is_outgrown or _thin_share(surfaces) > _MOSTLY_THIN)
    attainable = Sizing([math.inf] * (len(sizing.by_label) - 1), Parameters()) if is_outgrown else sizing
    return mend_interior(scheduler, attainable, is_crowded=is_crowded)
