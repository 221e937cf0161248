"""The voxels that a surface covers. They serve the volumes and the topology; the mesh follows the triangles."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.surface.cells import index_surfaces
from PI2MMesherLib._domains.surface.inside import paint_solids
from PI2MMesherLib._geometry.vectors import Point, between, length, moved, points_at
from PI2MMesherLib._jit import Bytes, FloatTriples, Int32Triples, Int64s, inlined, kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.grid import reframed, to_index, to_space, voxel_counts
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.overlay import Overlay
from PI2MMesherLib._records.surface import Surface

_STEP = 0.5  # voxels
_OFF_PLANES = 1e-7 * np.sqrt([2.0, 3.0, 5.0])  # so that no voxel's centre lies in a face
_FLUSH = 1e-3  # voxels
_ROOM = 8  # voxels, beyond an implant that sticks out of the image
_BEYOND = 6  # voxels: further than smoothing reaches
_BOX_SIDES = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]], np.int32)
_BOX = _BOX_SIDES[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


class Footprint(NamedTuple):
    box: tuple[slice, ...]  # of the image's array
    is_inside: NDArray[np.bool_]  # the voxel's centre
    is_beside: NDArray[np.bool_]  # the voxel is a corner of a cell that the surface meets

    @property
    def is_covered(self) -> NDArray[np.bool_]:
        return self.is_inside | self.is_beside


@inlined
def _mark_cell(marks: Bytes, shape: Int64s, point: Point) -> None:
    for corner in range(8):
        i, j = math.floor(point.x) + (corner & 1), math.floor(point.y) + (corner >> 1 & 1)
        k = math.floor(point.z) + (corner >> 2)
        if (0 <= i < shape[0]) & (0 <= j < shape[1]) & (0 <= k < shape[2]):
            marks[i + shape[0] * (j + shape[1] * k)] = 1


@kernel
def _mark_cells(points: FloatTriples, triangles: Int32Triples, shape: Int64s, marks: Bytes) -> None:
    most = 4.0 * (shape[0] + shape[1] + shape[2]) / _STEP  # a cutter may be far larger than the image
    for triangle in range(len(triangles)):
        a, b, c = points_at(points, *triangles[triangle])
        rows = int(min(max(length(between(a, b)), length(between(a, c))) / _STEP, most)) + 1
        for row in range(rows + 1):
            start, end = moved(a, between(a, b), row / rows), moved(a, between(a, c), row / rows)
            steps = int(min(length(between(start, end)) / _STEP, most)) + 1
            for step in range(steps + 1):
                _mark_cell(marks, shape, moved(start, between(start, end), step / steps))


def carried(surface: Surface, points: NDArray[np.float64], axes: NDArray[np.float64]) -> Surface:
    """With its points in a frame that has these axes. It still faces outwards if they are mirrored."""
    triangles = np.ascontiguousarray(surface.triangles[:, :: 1 if np.linalg.det(axes) > 0 else -1])
    return dataclasses.replace(surface, points=np.ascontiguousarray(points), triangles=triangles)


def footprint_of(surface: Surface, image: LabelImage, pool: ThreadPool) -> Footprint:
    indices, counts = to_index(image, surface.points) + _OFF_PLANES, voxel_counts(image)
    low = np.floor(indices.min(axis=0)).clip(0, counts).astype(np.int64)
    shape = (np.ceil(indices.max(axis=0)) + 1).clip(0, counts).astype(np.int64) - low
    inside, beside = np.zeros(math.prod(shape), np.uint16), np.zeros(math.prod(shape), np.uint8)
    if len(inside):
        local = carried(surface, indices - low, image.direction)
        paint_solids(index_surfaces([local]), inside, shape[0], shape[1], 1.0, pool)
        _mark_cells(local.points, local.triangles, shape, beside)
    box = tuple(map(slice, low[::-1], (low + shape)[::-1]))
    return Footprint(box, inside.reshape(shape[::-1]) > 0, beside.reshape(shape[::-1]).view(bool))


def index_bounds(surfaces: Sequence[Surface], image: LabelImage) -> NDArray[np.float64]:
    """The lowest and the highest continuous (i, j, k) of their points."""
    indices = to_index(image, np.concatenate([surface.points for surface in surfaces]))
    return np.array([indices.min(axis=0), indices.max(axis=0)])


def holding(image: LabelImage, overlay: Overlay) -> tuple[LabelImage, Overlay]:
    """The image grows on the sides where an implant sticks out of it.

    Labels that its border cut there go on for a few voxels, and a cutter takes those off again, so caps stay flat.
    """
    if not overlay.implants:
        return image, overlay
    (least, most), last = index_bounds(overlay.implants, image), voxel_counts(image) - 1
    low = np.where(least < _FLUSH - 0.5, np.floor(least) - _ROOM, 0)
    high = np.where(most > last + 0.5 - _FLUSH, np.ceil(most) + _ROOM, last)
    image = reframed(image, low, high, "an image that holds the implants; check their place and that they are in mm")
    cutters = []
    for axis, way in itertools.product(range(3), (-1, 1)):
        sheets, border = np.moveaxis(image.voxels, 2 - axis, 0), int((last[axis] if way > 0 else 0) - low[axis])
        if 0 <= border + way < len(sheets) and sheets[border].any():
            sheets[border + way * np.arange(1, _BEYOND + 1)] = sheets[border]
            ends = np.array([np.full(3, -2.0), voxel_counts(image) + 1])
            ends[:, axis] = sorted([border + way / 2, border + way * _ROOM])
            corners = to_space(image, np.array(list(itertools.product(*ends.T))))
            cutters.append(carried(Surface(corners, _BOX, label=0), corners, image.direction))
    return image, overlay._replace(cutters=[*cutters, *overlay.cutters])


def painted(image: LabelImage, overlay: Overlay, pool: ThreadPool) -> LabelImage:
    """Each voxel gets the label at its centre."""
    image, overlay = holding(image, overlay)
    voxels = image.voxels.copy()
    for surface in overlay.surfaces:
        footprint = footprint_of(surface, image, pool)
        voxels[footprint.box][footprint.is_inside] = surface.label
    return dataclasses.replace(image, voxels=voxels, owner=None)
