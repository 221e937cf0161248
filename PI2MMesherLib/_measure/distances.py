"""Exact distances from points to the nearest of many triangles or boxes."""

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._geometry.nearest import Nearest, spatial_order
from PI2MMesherLib._measure.rows import on_threads
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.progress import Progress


def distances_to(
    shapes: NDArray[np.float64], points: NDArray[np.float64], mesh: Mesh, progress: Progress
) -> NDArray[np.float64]:
    """`shapes` is (n, 3, 3) for triangles, or (n, 2, 3) for boxes along the axes."""
    nearest = Nearest(shapes)
    progress.report()
    order = spatial_order(points)
    ordered, distances = points[order], np.empty(len(points))

    def search(rows: slice) -> None:
        distances[order[rows]] = nearest.to(ordered[rows])[0]

    on_threads(search, len(points), 1 << 13, mesh, progress)
    return distances
