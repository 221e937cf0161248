"""The size function: the largest circumradius that an element may have, by place and by label."""

import math
from collections.abc import Sequence

import numpy as np

from PI2MMesherLib._domains.clearance import NO_SITE, Clearance, nearest_site, site_centre
from PI2MMesherLib._domains.frame import WORLD, Frame
from PI2MMesherLib._geometry.vectors import Point, Vector, between, dot, length, point_at
from PI2MMesherLib._jit import Float32s, Floats, FloatTriples, Int32Quads, Struct, compiled, inlined, rare_kernel
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.regions import Ball

MOST_RADIUS_EDGE = 2.0
# A region is a box with rounded edges, in these rows: centre, three axes, half sides, and (radius, size, unused).
_REGION_ROWS = 6
# A size image's small values spread at this rate, so that no element can straddle a fine spot unnoticed.
_SIZE_IMAGE_GRADING = 0.5


class Sizing(Struct):
    by_label: Floats
    varies_by_place: bool
    delta: float  # the size at interfaces, or 0 if they do not grade it
    grading: float  # infinite if sizes may jump
    clearance: Clearance
    regions: FloatTriples
    grid_sizes: Float32s  # the size images, one after another
    grids: Int32Quads  # of each: the shape, and where its sizes start
    grid_grading: float
    to_grid: FloatTriples  # of each: three rows of a matrix, and an offset

    def __init__(self, by_label: Sequence[float], parameters: Parameters, frame: Frame = WORLD) -> None:
        """The sizes are for the labels from 1 on."""
        super().__init__(by_label=np.array([math.inf, *by_label]), grading=parameters.grading or math.inf)
        self.varies_by_place = bool(parameters.regions or parameters.size_images)
        rows = []
        for region in parameters.regions or ():
            if isinstance(region, Ball):
                axes, half_sides, radius = np.eye(3), np.zeros(3), region.radius
            else:
                axes, half_sides, radius = np.array(region.axes) @ frame.axes, np.divide(region.sides, 2), 0.0
            rows += [frame.from_world(np.array(region.centre)), *axes, half_sides, (radius, region.size, 0.0)]
        self.regions = np.array(rows, float).reshape(-1, 3)
        self.grid_grading = parameters.grading or _SIZE_IMAGE_GRADING
        for name in ("grid_sizes", "grids", "to_grid"):
            self.clear(name)
        for image in parameters.size_images:
            self._add_size_image(frame, image)

    def grade_from_interfaces(self, clearance: Clearance, delta: float) -> None:
        if self.grading < math.inf:
            self.clearance, self.delta, self.varies_by_place = clearance, delta, True

    def smallest(self) -> float:
        """Of all labels, regions and size images."""
        sizes = self.by_label, self.regions[_REGION_ROWS - 1 :: _REGION_ROWS, 1], self.grid_sizes
        return min(float(each.min(initial=math.inf)) for each in sizes)

    def _add_size_image(self, frame: Frame, image: LabelImage) -> None:
        sizes = np.where(image.voxels > 0, image.voxels, np.inf).astype(np.float32).reshape(-1)
        shape, to_index = image.voxels.shape[::-1], np.linalg.inv(image.direction * image.spacing)
        for axis in range(3):
            rise = self.grid_grading * image.spacing[axis] / math.sqrt(3)
            _limit_slope(sizes, math.prod(shape[:axis]), shape[axis], rise)
        self.grids = np.vstack([self.grids, [*shape, len(self.grid_sizes)]]).astype(np.int32)
        self.grid_sizes = np.append(self.grid_sizes, sizes)
        self.to_grid = np.vstack([self.to_grid, to_index @ frame.axes, to_index @ (frame.origin - image.origin) + 0.5])


@rare_kernel
def _limit_slope(grid: Float32s, stride: int, count: int, rise: float) -> None:
    for first in range(0, len(grid), stride * count):
        for cell in range(first + stride, first + stride * count):
            grid[cell] = min(grid[cell], grid[cell - stride] + rise)
        for cell in range(first + stride * (count - 1) - 1, first - 1, -1):
            grid[cell] = min(grid[cell], grid[cell + stride] + rise)


@inlined
def _distance_to_region(regions: FloatTriples, row: int, point: Point) -> float:
    offset, half = between(point_at(regions, row), point), point_at(regions, row + 4)
    x = max(abs(dot(offset, point_at(regions, row + 1))) - half.x, 0.0)
    y = max(abs(dot(offset, point_at(regions, row + 2))) - half.y, 0.0)
    z = max(abs(dot(offset, point_at(regions, row + 3))) - half.z, 0.0)
    return length(Vector(x, y, z)) - regions[row + 5, 0]


@inlined
def _size_in_grid(sizing: Sizing, grid: int, point: Point) -> float:
    """Sizes spread beyond the grid as they do within it, or a large element could straddle a small grid."""
    cell, squared_gap = 0, 0.0
    for axis in range(2, -1, -1):
        per_mm = point_at(sizing.to_grid, 4 * grid + axis)
        index = dot(per_mm, point) + sizing.to_grid[4 * grid + 3, axis]
        inside = min(max(index, 0.0), sizing.grids[grid, axis] - 1e-6)
        cell = cell * sizing.grids[grid, axis] + int(inside)
        squared_gap += (index - inside) ** 2 / dot(per_mm, per_mm)
    return sizing.grid_sizes[sizing.grids[grid, 3] + cell] + sizing.grid_grading * math.sqrt(squared_gap)


@compiled
def _size_by_place(sizing: Sizing, centre: Point, radius: float) -> float:
    size = math.inf
    for grid in range(len(sizing.grids)):
        size = min(size, _size_in_grid(sizing, grid, centre))
    for row in range(0, len(sizing.regions), _REGION_ROWS):
        gap = _distance_to_region(sizing.regions, row, centre) - radius
        size = min(size, sizing.regions[row + 5, 1] + (sizing.grading * gap if gap > 0 else 0.0))
    site = nearest_site(sizing.clearance, centre) if sizing.delta > 0 else NO_SITE
    if site != NO_SITE:
        depth = length(between(centre, site_centre(sizing.clearance.field, site)))
        size = min(size, sizing.delta + sizing.grading * max(depth - radius, 0.0))
    return size


@inlined
def size_for(sizing: Sizing, label: int, centre: Point, radius: float) -> float:
    """The largest radius allowed to a sphere of that label, which is now at `centre` with `radius`."""
    size = sizing.by_label[label]
    return min(size, _size_by_place(sizing, centre, radius)) if sizing.varies_by_place else size
