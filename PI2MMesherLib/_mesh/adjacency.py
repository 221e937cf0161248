"""Which elements share a face."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._jit import Int32Quads, Int32s, Int64s, kernel


@kernel
def _match_faces(tets: Int32Quads, first_open: Int32s, next_open: Int32s, keys: Int64s, neighbours: Int32s) -> None:
    """Each node lists the unmatched faces whose lowest node it is. A match leaves the list, so lists stay short."""
    for face in range(len(neighbours)):
        tet = face >> 2
        a, b, c = tets[tet, (face + 1) & 3], tets[tet, (face + 2) & 3], tets[tet, (face + 3) & 3]
        low, high = min(a, min(b, c)), max(a, max(b, c))
        key = (high << 32) | (a + b + c - low - high)
        before, other = -1, first_open[low]
        while other >= 0 and keys[other] != key:
            before, other = other, next_open[other]
        if other < 0:
            keys[face], next_open[face] = key, first_open[low]
            first_open[low] = face
            continue
        neighbours[face], neighbours[other] = other >> 2, tet
        if before < 0:
            first_open[low] = next_open[other]
        else:
            next_open[before] = next_open[other]


def face_neighbours(corners: NDArray[np.int32], point_count: int) -> NDArray[np.int32]:
    """For each element and corner, the element across the opposite face, or -1."""
    neighbours = np.full(corners.size, -1, np.int32)
    first_open = np.full(point_count, -1, np.int32)
    _match_faces(corners, first_open, np.empty_like(neighbours), np.empty(corners.size, np.int64), neighbours)
    return neighbours.reshape(-1, 4)
