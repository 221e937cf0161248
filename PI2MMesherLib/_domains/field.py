"""The label at any point in space, interpolated between voxel centres.

Points are in the *field's frame*: millimetres along the image's axes, from the first voxel of the field.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.interpolation import MIDDLE, SETTLEMENT_SIZE, are_ambiguous, corners_with, radial_vote, vote
from PI2MMesherLib._domains.shells import Shells, solid_at
from PI2MMesherLib._geometry.searching import NOT_FOUND, place_among
from PI2MMesherLib._geometry.vectors import Point, Vector, between, length, moved
from PI2MMesherLib._jit import Bytes, Int32s, Int64s, Struct, UInt16s, compiled, inlined
from PI2MMesherLib._jit.intrinsics import part_of, prefetch
from PI2MMesherLib._jit.pages import untouched_zeros

BACKGROUND = 0


class LabelField(Struct):
    """The object's bounding box, with one more voxel on each side and labels renumbered from 1."""

    labels: UInt16s
    small_labels: Bytes  # in place of `labels`, if all fit a byte; the other is empty
    margins: Bytes  # how strongly a voxel holds its label against its neighbours; at least 1 at interfaces
    ambiguous_cells: Int64s  # ascending; a cell has the number of its lowest voxel
    settlements: Int32s
    has_radial_junctions: bool  # they are then rougher, but have the voxels' topology whatever the margins
    width: int
    height: int
    depth: int
    spacing: Vector
    per_mm: Vector
    low: Point  # all is background outside this closed box, which caps the labels that the image border cuts
    high: Point
    precision: float  # of interface points
    has_shells: bool  # then surfaces give the labels, and the voxels serve only the distance transform
    shells: Shells

    @property
    def voxel_labels(self) -> NDArray[Any]:
        return self.small_labels if len(self.small_labels) else self.labels


@inlined
def voxel_label(field: LabelField, voxel: int) -> int:
    return field.small_labels[voxel] if len(field.small_labels) else field.labels[voxel]


@inlined
def are_alike(field: LabelField, voxel: int, other: int) -> bool:
    small, large = field.small_labels, field.labels
    return small[voxel] == small[other] if len(small) else large[voxel] == large[other]


@inlined
def is_in_field(field: LabelField, point: Point) -> bool:
    above = (point.x >= field.low.x) & (point.y >= field.low.y) & (point.z >= field.low.z)
    return above & (point.x <= field.high.x) & (point.y <= field.high.y) & (point.z <= field.high.z)


@inlined
def clamped(point: Point, low: Point, high: Point) -> Point:
    return Point(min(max(point.x, low.x), high.x), min(max(point.y, low.y), high.y), min(max(point.z, low.z), high.z))


@inlined
def closed_label(field: LabelField, i: int, j: int, k: int) -> int:
    """The outermost voxels lie outside the image or are background anyway."""
    is_inner = (0 < i < field.width - 1) & (0 < j < field.height - 1) & (0 < k < field.depth - 1)
    return voxel_label(field, i + field.width * (j + field.height * k)) if is_inner else BACKGROUND


@inlined
def settlement_of(field: LabelField, row: int) -> Int32s:
    return part_of(field.settlements, SETTLEMENT_SIZE * row, SETTLEMENT_SIZE)


@inlined
def _at_corners(field: LabelField, values: NDArray[Any], near: int) -> tuple[int, ...]:
    """The eight values of the cell whose low corner is `near`."""
    row, far = field.width, near + field.width * field.height
    low = values[near], values[near + 1], values[near + row], values[near + row + 1]
    return (*low, values[far], values[far + 1], values[far + row], values[far + row + 1])


@compiled
def label_at(field: LabelField, point: Point) -> int:
    if field.has_shells:
        return solid_at(field.shells, point)
    if not is_in_field(field, point):
        return BACKGROUND
    x, y, z = point.x * field.per_mm.x, point.y * field.per_mm.y, point.z * field.per_mm.z
    i, j, k = int(x), int(y), int(z)
    near, small = i + field.width * (j + field.height * k), field.small_labels
    labels = _at_corners(field, small, near) if len(small) else _at_corners(field, field.labels, near)
    differences = 0
    for corner in range(1, 8):
        differences |= labels[corner] ^ labels[0]
    if differences == 0:
        return labels[0]
    margins, place = _at_corners(field, field.margins, near), (x - i, y - j, z - k)
    label, has_two = vote(labels, differences, margins, place)
    if has_two and not are_ambiguous(corners_with(labels, label)):
        return label
    row = place_among(field.ambiguous_cells, near)
    if row != NOT_FOUND:
        return radial_vote(labels, margins, settlement_of(field, row)[MIDDLE], settlement_of(field, row), place)
    if field.has_radial_junctions and not has_two:
        return radial_vote(
            labels, margins, vote(labels, differences, margins, (0.5, 0.5, 0.5))[0], field.settlements, place
        )
    return label


@inlined
def prefetch_cell(field: LabelField, point: Point) -> None:
    """For a `label_at` that is soon to come."""
    point = clamped(point, field.low, field.high)
    i, j, k = int(point.x * field.per_mm.x), int(point.y * field.per_mm.y), int(point.z * field.per_mm.z)
    for row in range(4 if len(field.small_labels) else 0):
        voxel = i + field.width * (j + (row & 1) + field.height * (k + (row >> 1)))
        prefetch(field.small_labels, voxel)
        prefetch(field.margins, voxel)


@compiled
def _last_in_field(field: LabelField, inside: Point, outside: Point) -> Point:
    """Where the segment leaves the field's box, exactly on the plane that it crosses."""
    step, limit = between(inside, outside), clamped(outside, field.low, field.high)
    x = (limit.x - inside.x) / step.x if limit.x != outside.x else 1.0
    y = (limit.y - inside.y) / step.y if limit.y != outside.y else 1.0
    z = (limit.z - inside.z) / step.z if limit.z != outside.z else 1.0
    first = min(x, y, z)
    last = clamped(moved(inside, step, first), field.low, field.high)
    return Point(
        limit.x if x == first else last.x, limit.y if y == first else last.y, limit.z if z == first else last.z
    )


@compiled
def interface_between(field: LabelField, start: Point, label: int, end: Point) -> Point:
    """A point where the segment leaves `label`, which is the label at `start` but not at `end`."""
    if not is_in_field(field, start):
        start, end = end, start
        label = label_at(field, start)
    if not is_in_field(field, end):
        end = _last_in_field(field, start, end)
        if label_at(field, end) == label:
            return end
    step = between(start, end)
    along, stride, reach = 0.5, 0.25, 0.5 * length(step)
    while reach > field.precision:
        along += stride if label_at(field, moved(start, step, along)) == label else -stride
        stride *= 0.5
        reach *= 0.5
    return moved(start, step, along)


@inlined
def border_planes(field: LabelField, point: Point) -> int:
    """A bit for each plane of the field's box that the point lies on: low and high x, then y, then z."""
    x = (point.x == field.low.x) + 2 * (point.x == field.high.x)
    y = (point.y == field.low.y) + 2 * (point.y == field.high.y)
    return x + 4 * y + 16 * ((point.z == field.low.z) + 2 * (point.z == field.high.z))


@inlined
def held_to_planes(way: Vector, planes: int) -> Vector:
    return Vector(0.0 if planes & 3 else way.x, 0.0 if planes & 12 else way.y, 0.0 if planes & 48 else way.z)


@compiled
def cap_of(field: LabelField, a: Point, b: Point, c: Point) -> int:
    """The bit of the border plane that a triangle lies in, or 0."""
    return border_planes(field, a) & border_planes(field, b) & border_planes(field, c)


def empty_field(
    shape: NDArray[np.int64], spacing: NDArray[np.float64], cut_low: Any, cut_high: Any, has_small_labels: bool = False
) -> LabelField:
    field = LabelField(width=shape[0], height=shape[1], depth=shape[2])
    voxels = math.prod(shape)
    field.small_labels = untouched_zeros((voxels if has_small_labels else 0,), np.uint8)
    field.labels = untouched_zeros((0 if has_small_labels else voxels,), np.uint16)
    field.clear("ambiguous_cells")
    field.clear("settlements")
    field.margins = untouched_zeros((voxels,), np.uint8)
    field.spacing, field.per_mm = Vector(*spacing), Vector(*1 / spacing)
    field.low = Point(*np.where(cut_low, 0.5, 0.0) * spacing)
    # Where no label is cut, the box stops just short of the last voxel, so that every point has a whole cell.
    field.high = Point(*(shape - np.where(cut_high, 1.5, 1.001)) * spacing)
    return field
