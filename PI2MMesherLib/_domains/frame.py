"""The rigid map between the field's frame and the world."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage

_RIGHT_ANGLE_ERROR = 1e-4  # headers store directions with as few as five digits


class Frame(NamedTuple):
    origin: NDArray[np.float64]
    axes: NDArray[np.float64]  # orthonormal columns, perhaps mirrored

    def to_world(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        return points @ self.axes.T + self.origin

    def from_world(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        return (points - self.origin) @ self.axes


WORLD = Frame(np.zeros(3), np.eye(3))


def is_sheared(image: LabelImage) -> bool:
    return bool(np.abs(image.direction.T @ image.direction - np.eye(3)).max() > _RIGHT_ANGLE_ERROR)


def frame_at(image: LabelImage, voxel: NDArray[np.int64]) -> Frame:
    """Exactly rigid, so that angles measured in the frame hold in the world."""
    axes = image.direction
    if not np.array_equal(axes.T @ axes, np.eye(3)):
        left, _, right = np.linalg.svd(axes)
        axes = left @ right
    return Frame(image.origin + image.direction @ (image.spacing * voxel), np.ascontiguousarray(axes, float))


def straightened(image: LabelImage) -> LabelImage:
    """Resample an image whose axes are not at right angles, as from a tilted CT gantry, by nearest neighbour."""
    steps = image.direction * image.spacing
    if abs(np.linalg.det(image.direction)) < 0.1:
        raise InputError("the image's axes lie nearly in one plane: its direction matrix is damaged")
    axes, sheared = np.linalg.qr(steps)
    axes, sheared = axes * np.sign(np.diag(sheared)), sheared * np.sign(np.diag(sheared))[:, None]
    spacing = np.diag(sheared)
    shear = sheared / spacing[:, None]  # upper triangular, from old indices to new ones
    depth, height, width = image.voxels.shape
    j, k = np.meshgrid(np.arange(height), np.arange(depth))
    new_j = j + np.rint(shear[1, 2] * k).astype(int)
    new_i = np.rint(shear[0, 1] * j + shear[0, 2] * k).astype(int)
    low = np.array([new_i.min(), new_j.min(), 0])
    voxels = np.zeros((depth, np.ptp(new_j) + 1, np.ptp(new_i) + width), image.voxels.dtype)
    for plane in range(depth):
        columns = new_i[plane, :, None] - low[0] + np.arange(width)
        voxels[plane, new_j[plane, :, None] - low[1], columns] = image.voxels[plane]
    warning = "The image's axes are not at right angles, so its rows were moved by up to half a voxel to a square grid."
    origin = image.origin + axes @ (spacing * low)
    return LabelImage(voxels, spacing, origin, axes, image.names, image.colours, (*image.warnings, warning))
