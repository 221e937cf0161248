"""The label at any point in space, interpolated between voxel centres.

Points are in the *field's frame*: millimetres along the image's axes, from the first voxel of the field.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.shells import Shells, solid_at
from PI2MMesherLib._geometry.vectors import Point, Vector, between, length, moved
from PI2MMesherLib._jit import Bytes, Floats, Struct, UInt16s, compiled, inlined
from PI2MMesherLib._jit.intrinsics import prefetch, stack_floats
from PI2MMesherLib._jit.pages import untouched_zeros

BACKGROUND = 0
_COARSE_MARGINS = 192  # bytes above this count four each


class LabelField(Struct):
    """The object's bounding box, with one more voxel on each side and labels renumbered from 1."""

    labels: UInt16s
    small_labels: Bytes  # in place of `labels`, if all fit a byte; the other is empty
    margins: Bytes  # how strongly a voxel holds its label against its neighbours; at least 1 at interfaces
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
def encoded_margin(margin: int) -> int:
    return min(margin, _COARSE_MARGINS + (margin - _COARSE_MARGINS) // 4, 255)


@inlined
def _decoded_margin(byte: int) -> int:
    return byte + 3 * max(byte - _COARSE_MARGINS, 0)


@inlined
def _at_corners(field: LabelField, values: NDArray[Any], near: int) -> tuple[int, ...]:
    """The eight values of the cell whose low corner is `near`."""
    row, far = field.width, near + field.width * field.height
    low = values[near], values[near + 1], values[near + row], values[near + row + 1]
    return (*low, values[far], values[far + 1], values[far + row], values[far + row + 1])


@inlined
def _support(labels: tuple[int, ...], weights: Floats, label: int) -> float:
    near = far = 0.0
    for corner in range(4):
        near += weights[corner] * (labels[corner] == label)
        far += weights[corner + 4] * (labels[corner + 4] == label)
    return near + far


@inlined
def _vote(labels: tuple[int, ...], differences: int, margins: tuple[int, ...], x: float, y: float, z: float) -> int:
    """The label whose trilinearly weighted margins are largest. So each voxel centre keeps its label."""
    weights = stack_floats(8)
    winner, rival, has_two = labels[0], labels[0] ^ differences, True
    for corner in range(8):
        share = (x if corner & 1 else 1 - x) * (y if corner & 2 else 1 - y) * (z if corner & 4 else 1 - z)
        weights[corner] = share * _decoded_margin(margins[corner])
        has_two &= (labels[corner] == winner) | (labels[corner] == rival)
    best = _support(labels, weights, winner)
    if has_two:
        return winner ^ (differences & -int(_support(labels, weights, rival) > best))
    for corner in range(1, 8):
        support = _support(labels, weights, labels[corner])
        winner, best = labels[corner] if support > best else winner, max(support, best)
    return winner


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
    return _vote(labels, differences, _at_corners(field, field.margins, near), x - i, y - j, z - k)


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
    field.margins = untouched_zeros((voxels,), np.uint8)
    field.spacing, field.per_mm = Vector(*spacing), Vector(*1 / spacing)
    field.low = Point(*np.where(cut_low, 0.5, 0.0) * spacing)
    # Where no label is cut, the box stops just short of the last voxel, so that every point has a whole cell.
    field.high = Point(*(shape - np.where(cut_high, 1.5, 1.001)) * spacing)
    return field
