"""Where an image was cut at a threshold, its own values say where between two voxels the interface lies."""

import math

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.field import LabelField
from PI2MMesherLib._domains.image.details import protect_details
from PI2MMesherLib._parallel.thread_pool import ThreadPool


def take_margins(
    field: LabelField, margins: NDArray[np.uint8], low: NDArray[np.int64], pool: ThreadPool
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """In place of smoothing. Returns the thin voxels, and by label how much more it has than its voxels do."""
    shape = field.depth, field.height, field.width
    rows = (
        np.arange(first, first + count).clip(0, limit - 1)
        for first, count, limit in zip(low[::-1], shape, margins.shape, strict=True)
    )
    field.margins[:] = margins[np.ix_(*rows)].ravel()
    gain = _volume_gained(field)
    return protect_details(field, -1, pool), gain


def _volume_gained(field: LabelField) -> NDArray[np.float64]:
    """Each axis tells how far the cut lies beyond the voxels' faces, and counts as much as the cut faces along it."""
    is_inside = field.voxel_labels.reshape(field.depth, field.height, field.width) == 1
    signed = np.where(is_inside.ravel(), field.margins.view(np.int8), -field.margins.view(np.int8))
    strides, gain = np.array([field.width * field.height, field.width, 1]), np.zeros(int(field.voxel_labels.max()) + 1)
    for axis, stride in enumerate(strides):
        pairs = strides @ np.nonzero(np.diff(is_inside, axis=axis)) + [[0], [stride]]
        rise = np.abs(signed[pairs].astype(float)).sum(axis=0).clip(min=1)
        beside = [
            signed.take(pairs + way * other, mode="clip").mean(axis=0)
            for other in np.delete(strides, axis)
            for way in (1, -1)
        ]
        facing = rise**2 / (rise**2 + ((beside[0] - beside[1]) ** 2 + (beside[2] - beside[3]) ** 2) / 4)
        shifts, labels = facing * signed[pairs].mean(axis=0) / rise, field.voxel_labels[pairs]
        gain += np.bincount(labels.ravel(), np.where(labels == 1, shifts, -shifts).ravel(), len(gain))
    return gain * math.prod(field.spacing)
