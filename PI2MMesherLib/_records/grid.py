"""Between positions in space and an image's voxel grid."""

import itertools

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._records.image import LabelImage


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


def overlap(first: LabelImage, second: LabelImage) -> bool:
    """False if a border plane of either image separates them."""

    def reaches(image: LabelImage, other: LabelImage) -> bool:
        corners = to_index(image, outer_corners(other))
        return bool((corners.max(axis=0) > -0.5).all() and (corners.min(axis=0) < voxel_counts(image) - 0.5).all())

    return reaches(first, second) and reaches(second, first)
