"""Finds the nearest site of each cell of a `Clearance`."""

import functools
import math

import numpy as np

from PI2MMesherLib._domains.clearance import NO_SITE, Clearance
from PI2MMesherLib._domains.field import LabelField, label_at_voxel
from PI2MMesherLib._geometry.vectors import Vector
from PI2MMesherLib._jit import Float32s, Floats, Int32s, Int64s, Struct, kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool

_FAR = 1e30


class _Envelope(Struct):
    """The parabolas that are lowest somewhere along one line of cells."""

    apexes: Int32s
    heights: Floats
    bounds: Floats
    sources: Int64s


@kernel
def _find_sites(clearance: Clearance, squares: Float32s, start: int, stop: int) -> None:
    """Look along the three lines through each cell's middle."""
    field, steps, shape = clearance.field, clearance.voxels_per_cell, clearance.shape
    for row in range(start, stop):
        j = min(row % shape[1] * steps[1] + steps[1] // 2, field.height - 2)
        k = min(row // shape[1] * steps[2] + steps[2] // 2, field.depth - 2)
        for column in range(shape[0]):
            i = min(column * steps[0] + steps[0] // 2, field.width - 2)
            site = NO_SITE
            for axis in range(3):
                x, y, z = int(axis == 0), int(axis == 1), int(axis == 2)
                back = (x * i + y * j + z * k) % steps[axis]
                p, q, r = i - x * back, j - y * back, k - z * back
                label = label_at_voxel(field, p, q, r)
                for _ in range(steps[axis] if site == NO_SITE else 0):
                    if label_at_voxel(field, p + x, q + y, r + z) != label:
                        site = 3 * (p + field.width * (q + field.height * r)) + axis
                        break
                    p, q, r = p + x, q + y, r + z
            clearance.sites[row * shape[0] + column] = site
            squares[row * shape[0] + column] = _FAR if site == NO_SITE else 0.0


@kernel
def _spread(clearance: Clearance, squares: Float32s, axis: int, envelope: _Envelope, start: int, stop: int) -> None:
    """One axis of Felzenszwalb and Huttenlocher's transform: the lower envelope of parabolas along each line."""
    apexes, heights, bounds, sources = envelope.apexes, envelope.heights, envelope.bounds, envelope.sources
    sites, shape, step = (
        clearance.sites,
        clearance.shape,
        clearance.voxels_per_cell[axis] * clearance.field.spacing[axis],
    )
    count, stride, weight = shape[axis], (1, shape[0], shape[0] * shape[1])[axis], step * step
    for line in range(start, stop):
        first = line // stride * stride * count + line % stride
        top = -1
        for place in range(count):
            cell = first + place * stride
            if sites[cell] == NO_SITE:
                continue
            height, bound = squares[cell] / weight + place * place, -_FAR
            while top >= 0:
                bound = (height - heights[top]) / (2 * (place - apexes[top]))
                if bound > bounds[top]:
                    break
                top -= 1
            top += 1
            apexes[top], heights[top], bounds[top], sources[top] = place, height, bound, sites[cell]
        for place in range(count - 1 if top >= 0 else -1, -1, -1):
            while bounds[top] > place:
                top -= 1
            sites[first + place * stride] = sources[top]
            squares[first + place * stride] = weight * (heights[top] + place * (place - 2 * apexes[top]))


def distance_transform(field: LabelField, cell_size: float, pool: ThreadPool) -> Clearance:
    voxels = np.array([field.width, field.height, field.depth])
    steps = np.clip(np.round(cell_size * np.array(field.per_mm)), 1, voxels).astype(np.int64)
    shape = -(-(voxels - 1) // steps)
    sides = steps * np.array(field.spacing)
    cells = math.prod(shape)
    clearance = Clearance(field=field, voxels_per_cell=steps, shape=shape, cells_per_mm=Vector(*1 / sides))
    clearance.sites, squares = np.empty(cells, np.int64), np.empty(cells, np.float32)
    pool.split(functools.partial(_find_sites, clearance, squares), cells // shape[0], shape[0] * steps.sum())

    def spread(axis: int, start: int, stop: int) -> None:
        envelope = _Envelope(apexes=np.empty(shape[axis], np.int32), sources=np.empty(shape[axis], np.int64))
        envelope.heights, envelope.bounds = np.empty((2, shape[axis]))
        _spread(clearance, squares, axis, envelope, start, stop)

    for axis in range(3):
        pool.split(functools.partial(spread, axis), cells // shape[axis], shape[axis])
    return clearance
