"""The box around points. numpy is slow across such short rows."""

import numpy as np

from PI2MMesherLib._geometry.vectors import Point, point_at
from PI2MMesherLib._jit import FloatTriples, kernel


@kernel
def _widen(points: FloatTriples, corners: FloatTriples) -> None:
    low, high = point_at(corners, 0), point_at(corners, 1)
    for row in range(len(points)):
        x, y, z = points[row]
        low = Point(min(low.x, x), min(low.y, y), min(low.z, z))
        high = Point(max(high.x, x), max(high.y, y), max(high.z, z))
    corners[0], corners[1] = low, high


def bounds_of(*point_sets: FloatTriples) -> FloatTriples:
    """The low and the high corner."""
    corners = np.repeat([[np.inf], [-np.inf]], 3, axis=1)
    for points in point_sets:
        _widen(np.ascontiguousarray(points, np.float64), corners)
    return corners
