"""The label at any point in space, interpolated between voxel centres.

Points are in the *field's frame*: millimetres along the image's axes, from the first voxel of the field.
"""

from __future__ import annotations

from PI2MMesherLib._domains.shells import Shells, solid_at
from PI2MMesherLib._geometry.vectors import Point, Vector, between, length, moved
from PI2MMesherLib._jit import Bytes, Struct, UInt16s, compiled, inlined
from PI2MMesherLib._jit.intrinsics import stack_floats

BACKGROUND = 0
_COARSE_MARGINS = 192  # bytes above this count four each


class LabelField(Struct):
    """The object's bounding box, with one more voxel on each side and labels renumbered from 1."""

    labels: UInt16s
    margins: Bytes  # how strongly a voxel holds its label against its neighbours; at least 1 at interfaces
    thin: Bytes  # a bit for each voxel of a thin part; each row starts a new byte
    wall_cells: Bytes  # a bit for each voxel that is the low corner of a cell with a wall; may be empty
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
def _vote(field: LabelField, voxel: int, x: float, y: float, z: float) -> int:
    """The label whose trilinearly weighted margins are largest. So each voxel centre keeps its label."""
    labels, weights = stack_floats(8), stack_floats(8)
    undecided = 0.0
    for corner in range(8):
        index = voxel + (corner & 1) + field.width * ((corner >> 1 & 1) + field.height * (corner >> 2))
        share = (x if corner & 1 else 1 - x) * (y if corner & 2 else 1 - y) * (z if corner & 4 else 1 - z)
        labels[corner], weights[corner] = field.labels[index], share * _decoded_margin(field.margins[index])
        undecided += weights[corner]
    winner, best, candidate = labels[0], 0.0, labels[0]
    while candidate >= 0:
        support, rival = 0.0, -1.0
        for corner in range(8):
            backs = labels[corner] == candidate
            support += weights[corner] if backs else 0.0
            labels[corner] = -1.0 if backs else labels[corner]
            rival = max(rival, labels[corner])
        if support > best:
            winner, best = candidate, support
        undecided -= support
        candidate = rival if undecided > best else -1.0
    return int(winner)


@compiled
def label_at(field: LabelField, point: Point) -> int:
    if field.has_shells:
        return solid_at(field.shells, point)
    if not is_in_field(field, point):
        return BACKGROUND
    x, y, z = point.x * field.per_mm.x, point.y * field.per_mm.y, point.z * field.per_mm.z
    i, j, k = int(x), int(y), int(z)
    labels, row, slab = field.labels, field.width, field.width * field.height
    near = i + row * j + slab * k
    far = near + slab
    label = labels[near]
    differences = (label ^ labels[near + 1]) | (label ^ labels[near + row]) | (label ^ labels[near + row + 1])
    differences |= (label ^ labels[far]) | (label ^ labels[far + 1])
    differences |= (label ^ labels[far + row]) | (label ^ labels[far + row + 1])
    return label if differences == 0 else _vote(field, near, x - i, y - j, z - k)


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
