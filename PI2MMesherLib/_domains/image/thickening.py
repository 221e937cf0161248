"""Thickens walls of a voxel or two, where the tolerance allows it.

Delaunay refinement sees a wall only with samples about as close as it is thick, while good elements can be three times
as wide. So a coarse mesh is made of a thicker wall, and restoring the volumes then presses it thin again.
"""

import math

import numpy as np

from PI2MMesherLib._domains.field import BACKGROUND, LabelField, are_alike, closed_label, voxel_label
from PI2MMesherLib._domains.interpolation import encoded_margin
from PI2MMesherLib._jit import Bytes, Floats, Int64s, inlined, rare_kernel

_MOSTLY = 0.75
_MOST_RATIO = 4.0  # to the margins beside it: a wall of one voxel becomes 1.6 thick


@inlined
def _is_in_wall(field: LabelField, voxel: int, axes: int) -> bool:
    """Whether its label's chord is one or two voxels along one of the axes in this mask."""
    row, i = divmod(voxel, field.width)
    k, j = divmod(row, field.height)
    label, is_short = voxel_label(field, voxel), False
    for axis in range(3):
        x, y, z, chord = int(axis == 0), int(axis == 1), int(axis == 2), 1
        for sign in (-1, 1):
            is_on = closed_label(field, i + sign * x, j + sign * y, k + sign * z) == label
            chord += is_on + (
                is_on & (closed_label(field, i + 2 * sign * x, j + 2 * sign * y, k + 2 * sign * z) == label)
            )
        is_short |= (chord <= 2) & (axes >> axis & 1 == 1)
    return is_short


@rare_kernel
def _choose(field: LabelField, thin: Int64s, axes: int, ratio: float, margins: Bytes) -> None:
    """No wall grows at the cost of another."""
    strides = 1, field.width, field.width * field.height
    for index in range(len(thin)):
        voxel, total, rivals = thin[index], 0, 0
        is_free = voxel_label(field, voxel) != BACKGROUND and _is_in_wall(field, voxel, axes)
        for side in range(6 if is_free else 0):
            beside = voxel + strides[side >> 1] * (1 - 2 * (side & 1))
            if not are_alike(field, voxel, beside):
                is_free &= not _is_in_wall(field, beside, axes)
                total, rivals = total + field.margins[beside], rivals + 1
        wanted = encoded_margin(int(ratio * total / max(rivals, 1))) if is_free else 0
        margins[index] = max(field.margins[voxel], wanted)


def thicken_walls(field: LabelField, thin: Int64s, volumes: Floats, tolerance: float) -> None:
    """Only labels that are mostly thin: a stray wall saves little, and narrows the tunnels beside it."""
    voxel, labels = math.prod(field.spacing) ** (1 / 3), field.voxel_labels[thin]
    if (ratio := _MOST_RATIO * min(tolerance / voxel, 1.0) ** 4) > 1:
        axes = sum(1 << axis for axis, side in enumerate(field.spacing) if side <= 2 * tolerance)
        thin = thin[(np.bincount(labels, minlength=len(volumes)) * voxel**3 > _MOSTLY * volumes)[labels]]
        margins = np.empty(len(thin), np.uint8)
        _choose(field, thin, axes, ratio, margins)
        field.margins[thin] = margins
