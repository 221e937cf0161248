"""Probes in the parts that are so thin that refinement might pass them by."""

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.domain import LabelledPoints
from PI2MMesherLib._domains.field import BACKGROUND, LabelField, closed_label, voxel_label
from PI2MMesherLib._domains.image.details import THIN_CHORD
from PI2MMesherLib._jit import Int64s, kernel
from PI2MMesherLib._jit.hashing import MIXER


@kernel
def _keep_one_in_each_cell(field: LabelField, voxels: Int64s, cell_size: float, table: Int64s) -> None:
    for index in range(len(voxels)):
        row, i = divmod(voxels[index], field.width)
        k, j = divmod(row, field.height)
        key = int(i * field.spacing.x / cell_size) + 4099 * int(j * field.spacing.y / cell_size)
        key += 4099**2 * int(k * field.spacing.z / cell_size) + 4099**3 * voxel_label(field, voxels[index])
        place = (key * MIXER >> 24) & (len(table) - 1)
        if table[place] == key + 1:
            voxels[index] = -1
        table[place] = key + 1


def spaced_out(field: LabelField, voxels: NDArray[np.int64], cell_size: float) -> NDArray[np.int64]:
    """About one voxel of each label in each cell."""
    voxels = voxels.copy()
    _keep_one_in_each_cell(field, voxels, cell_size, np.zeros(2**16, np.int64))
    return voxels[voxels >= 0]


def labelled_centres(field: LabelField, voxels: NDArray[np.int64]) -> LabelledPoints:
    k, j, i = np.unravel_index(voxels, (field.depth, field.height, field.width))
    return np.column_stack([i, j, k]) * np.array(field.spacing), field.voxel_labels[voxels].astype(np.uint16)


@kernel
def _strike_seams(field: LabelField, voxels: Int64s) -> None:
    for index in range(len(voxels)):
        row, i = divmod(voxels[index], field.width)
        k, j = divmod(row, field.height)
        first = BACKGROUND
        for side in range(6 if voxel_label(field, voxels[index]) == BACKGROUND else 0):
            x, y, z, label = side >> 1 == 0, side >> 1 == 1, side >> 1 == 2, BACKGROUND
            for step in range(1, THIN_CHORD + 1):
                step *= 1 - 2 * (side & 1)
                label = label or closed_label(field, i + step * x, j + step * y, k + step * z)
            first = first or label
            if (label != BACKGROUND) & (label != first):
                voxels[index] = -1


def without_seams(field: LabelField, voxels: NDArray[np.int64]) -> NDArray[np.int64]:
    """A *seam* is thin background between two different labels. It stays wherever they do not touch, unprobed."""
    voxels = voxels.copy()
    _strike_seams(field, voxels)
    return voxels[voxels >= 0]
