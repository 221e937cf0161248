"""Which labels an image holds, how many voxels of each, and where: one pass, with numpy only."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Extent(NamedTuple):
    voxels: int
    box: tuple[slice, ...]


def label_extents(voxels: NDArray[Any]) -> dict[Any, Extent]:
    """Works on runs of equal voxels along each row, of which a label map has few."""
    changes = np.ones(voxels.shape, bool)
    np.not_equal(voxels[..., 1:], voxels[..., :-1], out=changes[..., 1:])
    starts = np.flatnonzero(changes)
    lengths = np.diff(starts, append=voxels.size)
    k, j, i = np.unravel_index(starts, voxels.shape)
    values = voxels[k, j, i]
    order = np.argsort(values, kind="stable")
    labels, groups = np.unique(values[order], return_index=True)
    counts = np.add.reduceat(lengths[order], groups).tolist()
    lows = np.minimum.reduceat(np.column_stack([k, j, i])[order], groups).tolist()
    highs = np.maximum.reduceat(np.column_stack([k + 1, j + 1, i + lengths])[order], groups).tolist()
    return {
        label: Extent(count, tuple(map(slice, low, high)))
        for label, count, low, high in zip(labels.tolist(), counts, lows, highs, strict=True)
        if label != 0
    }
