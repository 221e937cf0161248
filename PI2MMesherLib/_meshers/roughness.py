"""How far an image's interfaces are from flat, at the scale of its voxels. It needs no numba.

Around a point of a flat interface, any two opposite points have its two labels. Each measure counts a way to fail that.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_FACES = 800
_PAIRS = 24  # around each face
_RADIUS = 1.5  # voxels
_JUNCTION_RADIUS = 2.5  # voxels; it also finds the interfaces that run side by side


class Roughness(NamedTuple):
    """Means over the area, from 0 to 1."""

    bends: float  # the squared share of pairs that are on one side
    junctions: float  # the share of points that have a third label
    walls: float  # the squared share of pairs that have the face's label between two others


class Faces(NamedTuple):
    """Of voxels, between two labels."""

    centres: NDArray[np.float64]  # as rows of k, j and i
    labels: NDArray[Any]  # as two rows, of which the first has no background
    areas: NDArray[np.float64]


def _labels_around(voxels: NDArray[Any], centres: NDArray[np.float64], offsets: NDArray[np.float64]) -> NDArray[Any]:
    """A row for each centre. Outside the image, all is background."""
    indices, is_inside = [], np.ones((centres.shape[1], offsets.shape[1]), bool)
    for starts, steps, length in zip(centres.astype(np.float32), offsets.astype(np.float32), voxels.shape, strict=True):
        along = np.rint(starts[:, None] + steps)
        is_inside &= (along >= 0) & (along < length)
        indices.append(along.clip(0, length - 1).astype(np.intp))
    return voxels[tuple(indices)] * is_inside


def roughness_at(faces: Faces, voxels: NDArray[Any], spacing: NDArray[np.float64]) -> Roughness:
    if not faces.areas.size:
        return Roughness(0.0, 0.0, 0.0)
    steps = (np.arange(_FACES) + 0.5) / _FACES
    chosen = np.searchsorted(np.cumsum(faces.areas), steps * faces.areas.sum())
    heights, turns = (np.arange(_PAIRS) + 0.5) / _PAIRS, np.pi * (3 - 5**0.5) * np.arange(_PAIRS)
    hemisphere = np.vstack([heights, np.sqrt(1 - heights**2) * [np.cos(turns), np.sin(turns)]])
    units = np.prod(spacing) ** (1 / 3) * hemisphere / spacing[::-1, None]
    centres, (own, other) = faces.centres[:, chosen], faces.labels[:, chosen, None]
    ahead, behind, around = (
        _labels_around(voxels, centres, radius * units)
        for radius in (_RADIUS, -_RADIUS, np.resize([_JUNCTION_RADIUS, -_JUNCTION_RADIUS], _PAIRS))
    )
    bends = ((ahead == own) == (behind == own)).mean(axis=1)
    junctions = np.mean((around != own) & (around != other))
    walls = ((ahead != own) & (behind != own) & (ahead != behind)).mean(axis=1)
    return Roughness(float(np.mean(bends**2)), float(junctions), float(np.mean(walls**2)))
