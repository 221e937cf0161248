"""The mean of an image over each element."""

import math

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._geometry.vectors import Point, between, length, moved, point_at
from PI2MMesherLib._jit import Float32s, Floats, FloatTriples, Int32Quads, Struct, inlined, rare_kernel
from PI2MMesherLib._measure.rows import on_threads
from PI2MMesherLib._records.grid import to_index, voxel_counts
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.progress import Progress

_LEAST_CUTS, _MOST_CUTS = 2, 32
# The centroids of the six simplices of a unit cube.
_CENTROIDS = (
    (0.75, 0.5, 0.25),
    (0.75, 0.25, 0.5),
    (0.5, 0.75, 0.25),
    (0.5, 0.25, 0.75),
    (0.25, 0.75, 0.5),
    (0.25, 0.5, 0.75),
)


class _Scan(Struct):
    values: Float32s
    columns: int
    rows: int
    slices: int


@inlined
def _cell(position: float, count: int) -> tuple[int, float]:
    """The lower of the two voxels around a position, and the weight of the upper. The border's value goes on."""
    inside = min(max(position, 0.0), count - 1.0)
    lower = min(int(inside), count - 2)
    return lower, inside - lower


@inlined
def _interpolated(scan: _Scan, point: Point) -> float:
    i, u = _cell(point.x, scan.columns)
    j, v = _cell(point.y, scan.rows)
    k, w = _cell(point.z, scan.slices)
    value = 0.0
    for corner in range(4):
        above, behind = corner >> 1, corner & 1
        first = ((k + above) * scan.rows + j + behind) * scan.columns + i
        weight = (w if above else 1 - w) * (v if behind else 1 - v)
        value += weight * ((1 - u) * scan.values[first] + u * scan.values[first + 1])
    return value


@rare_kernel
def _average(scan: _Scan, points: FloatTriples, tets: Int32Quads, means: Floats) -> None:
    """Cuts each element into cuts³ simplices of equal volume, about a voxel long, and samples their centroids.

    The element is 1 > x > y > z > 0 along the path through its corners, so those are simplices of a cubic grid.
    """
    for tet in range(len(tets)):
        a, b = point_at(points, tets[tet, 0]), point_at(points, tets[tet, 1])
        c, d = point_at(points, tets[tet, 2]), point_at(points, tets[tet, 3])
        ab, bc, cd = between(a, b), between(b, c), between(c, d)
        longest = 0.0
        for edge in (ab, bc, cd, between(a, c), between(a, d), between(b, d)):
            longest = max(longest, length(edge))
        cuts = max(_LEAST_CUTS, int(math.ceil(min(longest, _MOST_CUTS))))
        total = 0.0
        for i in range(cuts):
            for j in range(i + 1):
                for k in range(j + 1):
                    for offset in _CENTROIDS:
                        x, y, z = (i + offset[0]) / cuts, (j + offset[1]) / cuts, (k + offset[2]) / cuts
                        if x > y > z:
                            total += _interpolated(scan, moved(moved(moved(a, ab, x), bc, y), cd, z))
        means[tet] = total / (cuts * cuts * cuts)


def element_means(mesh: Mesh, corners: NDArray[np.int32], image: LabelImage, progress: Progress) -> NDArray[np.float64]:
    """`image` holds float32 values, on any grid. `corners` are those of some of the mesh's elements."""
    points, counts, means = to_index(image, mesh.points), voxel_counts(image), np.empty(len(corners))
    scan = _Scan(values=image.voxels.reshape(-1), columns=counts[0], rows=counts[1], slices=counts[2])
    on_threads(lambda rows: _average(scan, points, corners[rows], means[rows]), len(means), 512, mesh, progress)
    return means
