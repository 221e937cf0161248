"""The distance transform: for any point, the way to the nearest interface.

Refinement asks only about spheres larger than the sample spacing, so the transform is taken on cells of about
that size. Each cell that an interface crosses has one *site*, a face between two voxels of different labels.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from PI2MMesherLib._domains.field import BACKGROUND, LabelField, clamped, interface_between, voxel_label
from PI2MMesherLib._geometry.vectors import Point, Vector, moved
from PI2MMesherLib._jit import Float32s, Floats, Int32s, Int64s, Struct, compiled, inlined, kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool

NO_SITE = -1
_FAR = 1e30


class Clearance(Struct):
    field: LabelField
    voxels_per_cell: Int64s
    shape: Int64s
    cells_per_mm: Vector
    sites: Int64s  # the nearest site of each cell, as `3 * voxel + axis`: the face after that voxel


@inlined
def _closed_label(field: LabelField, i: int, j: int, k: int) -> int:
    """The outermost voxels lie outside the image or are background anyway."""
    is_inner = (0 < i < field.width - 1) & (0 < j < field.height - 1) & (0 < k < field.depth - 1)
    return voxel_label(field, i + field.width * (j + field.height * k)) if is_inner else BACKGROUND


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
                label = _closed_label(field, p, q, r)
                for _ in range(steps[axis] if site == NO_SITE else 0):
                    if _closed_label(field, p + x, q + y, r + z) != label:
                        site = 3 * (p + field.width * (q + field.height * r)) + axis
                        break
                    p, q, r = p + x, q + y, r + z
            clearance.sites[row * shape[0] + column] = site
            squares[row * shape[0] + column] = _FAR if site == NO_SITE else 0.0


@kernel
def _spread(
    sites: Int64s,
    squares: Float32s,
    stride: int,
    step: float,
    apexes: Int32s,
    heights: Floats,
    bounds: Floats,
    sources: Int64s,
    start: int,
    stop: int,
) -> None:
    """One axis of Felzenszwalb and Huttenlocher's transform: the lower envelope of parabolas along each line."""
    count, weight = len(apexes), step * step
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
        count = shape[axis]
        scratch = np.empty(count, np.int32), np.empty(count), np.empty(count), np.empty(count, np.int64)
        _spread(clearance.sites, squares, math.prod(shape[:axis]), sides[axis], *scratch, start, stop)

    for axis in range(3):
        pool.split(functools.partial(spread, axis), cells // shape[axis], shape[axis])
    return clearance


@inlined
def nearest_site(clearance: Clearance, point: Point) -> int:
    """NO_SITE only if no cell has one, as for an object that is smaller than a cell."""
    point, scale, shape = (
        clamped(point, clearance.field.low, clearance.field.high),
        clearance.cells_per_mm,
        clearance.shape,
    )
    i, j = min(int(point.x * scale.x), shape[0] - 1), min(int(point.y * scale.y), shape[1] - 1)
    return clearance.sites[i + shape[0] * (j + shape[1] * min(int(point.z * scale.z), shape[2] - 1))]


@inlined
def _site_ends(field: LabelField, site: int) -> tuple[int, int, int, Vector]:
    voxel, axis = divmod(site, 3)
    row, i = divmod(voxel, field.width)
    k, j = divmod(row, field.height)
    return i, j, k, Vector(field.spacing.x * (axis == 0), field.spacing.y * (axis == 1), field.spacing.z * (axis == 2))


@compiled
def site_centre(field: LabelField, site: int) -> Point:
    i, j, k, step = _site_ends(field, site)
    return moved(Point(i * field.spacing.x, j * field.spacing.y, k * field.spacing.z), step, 0.5)


@compiled
def interface_at_site(field: LabelField, site: int) -> Point:
    i, j, k, step = _site_ends(field, site)
    start = Point(i * field.spacing.x, j * field.spacing.y, k * field.spacing.z)
    return interface_between(field, start, _closed_label(field, i, j, k), moved(start, step, 1.0))
