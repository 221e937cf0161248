"""Between positions in space and an image's voxel grid."""

import dataclasses
import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.memory import require_memory

_FIELD_BYTES = 2  # for each voxel


def voxel_counts(image: LabelImage) -> NDArray[np.int64]:
    """The number of voxels along i, j and k."""
    return np.array(image.voxels.shape[::-1])


def to_index(image: LabelImage, points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Continuous (i, j, k), whole at voxel centres."""
    # A matrix product would wake BLAS's threads, which then spin against other ranks' work.
    return np.einsum("ij,pj->pi", np.linalg.inv(image.direction * image.spacing), points - image.origin, order="C")


def to_space(image: LabelImage, indices: NDArray[np.float64]) -> NDArray[np.float64]:
    return image.origin + indices @ (image.direction * image.spacing).T


def outer_corners(image: LabelImage) -> NDArray[np.float64]:
    """The eight corners in space of the box that the voxels fill."""
    return to_space(image, np.array(list(itertools.product((0, 1), repeat=3))) * voxel_counts(image) - 0.5)


def reframed(image: LabelImage, low: NDArray[Any], high: NDArray[Any], purpose: str, fill: int = 0) -> LabelImage:
    """Cropped or padded, to run from one voxel's (i, j, k) to another's."""
    counts = voxel_counts(image)
    if not low.any() and np.array_equal(high, counts - 1):
        return image
    require_memory((2 * image.voxels.itemsize + _FIELD_BYTES) * np.prod(high - low + 1.0), purpose)
    first, stop = low.astype(np.int64)[::-1], high.astype(np.int64)[::-1] + 1
    kept = tuple(map(slice, first.clip(min=0), stop))
    widths = np.column_stack([-first, stop - counts[::-1]]).clip(min=0)
    return dataclasses.replace(
        image,
        voxels=np.pad(image.voxels[kept], widths, constant_values=image.voxels.dtype.type(fill)),
        margins=None if image.margins is None else np.pad(image.margins[kept], widths, "edge"),
        origin=to_space(image, low),
        owner=None,
    )


def overlap(first: LabelImage, second: LabelImage) -> bool:
    """False if a border plane of either image separates them."""

    def reaches(image: LabelImage, other: LabelImage) -> bool:
        corners = to_index(image, outer_corners(other))
        return bool((corners.max(axis=0) > -0.5).all() and (corners.min(axis=0) < voxel_counts(image) - 0.5).all())

    return reaches(first, second) and reaches(second, first)
