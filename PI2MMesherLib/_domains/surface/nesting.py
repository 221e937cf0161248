"""Tells the shells of voids from those of pieces."""

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.shells import Shells
from PI2MMesherLib._domains.surface.cells import index_triangles
from PI2MMesherLib._domains.surface.inside import just_in_front, solids_at
from PI2MMesherLib._records.surface import Surface

MOST_SOLIDS = 65_535  # any more shells count as one, as the smallest hold no others
_SAMPLES = np.array([[1 / 3, 1 / 3, 1 / 3], [0.98, 0.01, 0.01], [0.01, 0.98, 0.01], [0.01, 0.01, 0.98]])


def index_by_size(
    surface: Surface, shells: NDArray[np.intp], volumes: NDArray[np.float64]
) -> tuple[Shells, NDArray[np.intp]]:
    """Each shell, turned outwards, as a solid; and the shells from the largest, which is solid 1, to the smallest."""
    by_size = np.argsort(-np.abs(volumes), kind="stable")
    solids = np.argsort(by_size)[shells] + 1
    order = np.argsort(solids, kind="stable")
    outward = np.where((volumes < 0)[shells, None], surface.triangles[:, ::-1], surface.triangles)[order]
    return index_triangles(surface.points, outward, np.minimum(solids[order], MOST_SOLIDS), surface.area()), by_size


def find_voids(surface: Surface, shells: NDArray[np.intp], volumes: NDArray[np.float64]) -> NDArray[np.bool_]:
    """A shell that lies wholly in a piece is a void, and one in a void is a piece. Shells that cross are united.

    A shell that the file has facing inwards was meant as a void, so it is enough that most of it lies in a piece.
    """
    is_void = np.zeros(len(volumes), bool)
    if len(volumes) == 1:
        return is_void
    index, by_size = index_by_size(surface, shells, volumes)
    solids = np.repeat(np.arange(1, len(volumes) + 1), np.bincount(shells)[by_size])
    inner = Surface(surface.points, index.triangles[solids > 1])
    samples = just_in_front(index, _SAMPLES @ inner.points[inner.triangles], inner.normals()[:, None])
    holders = solids_at(index, samples.reshape(-1, 3)).reshape(-1, len(_SAMPLES))
    for solid, around in enumerate(np.split(holders, np.flatnonzero(np.diff(solids[solids > 1])) + 1), start=2):
        shell, larger = by_size[solid - 1], np.sort(around[around < solid])
        faces_inwards = (volumes[shell] < 0) != (volumes[by_size[0]] < 0)
        if len(larger) and (parent := larger[len(larger) // 2 if faces_inwards else 0]):
            is_void[shell] = not is_void[by_size[parent - 1]]
    return is_void
