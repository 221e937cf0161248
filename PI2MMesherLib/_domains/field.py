"""The label at any point in space, interpolated between voxel centres.

Points are in the *field's frame*: millimetres along the image's axes, from the first voxel of the field.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.interpolation import MIDDLE, SETTLEMENT_SIZE, radial_vote, vote
from PI2MMesherLib._domains.shells import Shells, solid_at
from PI2MMesherLib._geometry.nearest import Tree
from PI2MMesherLib._geometry.searching import NOT_FOUND, place_among
from PI2MMesherLib._geometry.vectors import Point, Vector, between, length, moved
from PI2MMesherLib._jit import Bytes, Floats, FloatTriples, Int32s, Int64s, Struct, UInt16s, compiled, inlined
from PI2MMesherLib._jit.intrinsics import part_of, prefetch
from PI2MMesherLib._jit.octets import Octet, corners_equal, integer_at, octet_at
from PI2MMesherLib._jit.pages import untouched_zeros

BACKGROUND = 0
_STRETCH_BITS = 7  # the ambiguous cells are indexed by stretches of cells


class Features(Struct):
    """What is known exactly, each as triangles: a corner's has one point three times, and a segment's has two."""

    corners: Tree
    segments: Tree
    curves: Int64s  # by a segment's place in its tree
    sags: Floats  # by curve: how far from it the middle of an edge may be
    is_acute: Bytes  # by curve
    flats: Tree
    normals: FloatTriples  # of its flat, by a triangle's place in its tree
    tips: Tree  # the acute corners
    tip_radii: Floats  # by place in the tree: within these, nothing is known exactly
    slack: float  # a point that is this near one of them is on it


class LabelField(Struct):
    """The object's bounding box, with one more voxel on each side and labels renumbered from 1."""

    labels: UInt16s
    small_labels: Bytes  # in place of `labels`, if all fit a byte; the other is empty
    margins: Bytes  # how strongly a voxel holds its label against its neighbours; at least 1 at interfaces
    ambiguous_cells: Int64s  # ascending; a cell has the number of its lowest voxel
    first_ambiguous: Int32s  # by stretch, and one more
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
    has_overlay: bool  # then the shells' solids lie over the voxels, which give the labels elsewhere
    shells: Shells
    solid_labels: UInt16s  # of an overlay, by solid; a cutter's is that of what is around the object
    has_features: bool
    has_acute_curves: bool
    is_filled: bool  # all the edges of its box have labels
    features: Features
    troubles: FloatTriples  # places where they are given up, as they spoilt the topology

    @property
    def voxel_labels(self) -> NDArray[Any]:
        return self.small_labels if len(self.small_labels) else self.labels

    def take_settlements(self, cells: Int64s, settlements: Int32s) -> None:
        self.ambiguous_cells, self.settlements = cells, settlements
        counts = np.bincount((cells >> _STRETCH_BITS) + 1, minlength=(len(self.margins) >> _STRETCH_BITS) + 2)
        self.first_ambiguous = np.cumsum(counts, dtype=np.int32)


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
def settlement_row(field: LabelField, cell: int) -> int:
    """Or NOT_FOUND."""
    first, stop = field.first_ambiguous[cell >> _STRETCH_BITS], field.first_ambiguous[(cell >> _STRETCH_BITS) + 1]
    place = place_among(part_of(field.ambiguous_cells, first, stop - first), cell)
    return NOT_FOUND if place == NOT_FOUND else first + place


@inlined
def cell_labels(field: LabelField, cell: int) -> Octet:
    small, row, sheet = field.small_labels, field.width, field.width * field.height
    return octet_at(small, cell, row, sheet) if len(small) else octet_at(field.labels, cell, row, sheet)


@inlined
def _cell_margins(field: LabelField, cell: int) -> Octet:
    return octet_at(field.margins, cell, field.width, field.width * field.height)


@inlined
def _integers(octet: Octet) -> tuple[int, ...]:
    low = integer_at(octet, 0), integer_at(octet, 1), integer_at(octet, 2), integer_at(octet, 3)
    return (*low, integer_at(octet, 4), integer_at(octet, 5), integer_at(octet, 6), integer_at(octet, 7))


@compiled
def _radial_label(field: LabelField, cell: int, place: tuple[float, float, float]) -> int:
    labels, margins, row = cell_labels(field, cell), _cell_margins(field, cell), settlement_row(field, cell)
    if row != NOT_FOUND:
        middle, settlement = settlement_of(field, row)[MIDDLE], settlement_of(field, row)
    else:
        (middle, count, _), settlement = vote(labels, margins, (0.5, 0.5, 0.5)), field.settlements
        if not field.has_radial_junctions or count == 2:
            return vote(labels, margins, place)[0]
    return radial_vote(_integers(labels), _integers(margins), middle, settlement, place)


@compiled
def label_at(field: LabelField, point: Point) -> int:
    if field.has_shells | field.has_overlay:
        solid = solid_at(field.shells, point)
        if field.has_shells:
            return solid
        if (solid != 0) & is_in_field(field, point):
            return field.solid_labels[solid]
    if not is_in_field(field, point):
        return BACKGROUND
    x, y, z = point.x * field.per_mm.x, point.y * field.per_mm.y, point.z * field.per_mm.z
    i, j, k = int(x), int(y), int(z)
    cell, place = i + field.width * (j + field.height * k), (x - i, y - j, z - k)
    labels, first = cell_labels(field, cell), voxel_label(field, cell)
    if corners_equal(labels, first) == 255:
        return first
    label, count, is_ambiguous = vote(labels, _cell_margins(field, cell), place)
    return _radial_label(field, cell, place) if is_ambiguous | (field.has_radial_junctions & (count > 2)) else label


@inlined
def label_at_voxel(field: LabelField, i: int, j: int, k: int) -> int:
    """`label_at` its centre."""
    if field.has_overlay:
        return label_at(field, Point(i * field.spacing.x, j * field.spacing.y, k * field.spacing.z))
    return closed_label(field, i, j, k)


@inlined
def is_overlaid(field: LabelField, pair: tuple[int, int]) -> bool:
    """Whether the overlay may bring these labels together where the voxels do not."""
    for solid in range(1, len(field.solid_labels) if field.has_overlay else 0):
        if (field.solid_labels[solid] == pair[0]) | (field.solid_labels[solid] == pair[1]):
            return True
    return False


@inlined
def is_voted(field: LabelField) -> bool:
    """Whether each point in the box has the label of some corner of its cell."""
    return not (field.has_shells | field.has_overlay)


@inlined
def cell_near(field: LabelField, point: Point) -> int:
    point = clamped(point, field.low, field.high)
    i, j, k = int(point.x * field.per_mm.x), int(point.y * field.per_mm.y), int(point.z * field.per_mm.z)
    return i + field.width * (j + field.height * k)


@inlined
def prefetch_corners(field: LabelField, voxels: Bytes, cell: int) -> None:
    for row in range(4 if len(voxels) else 0):
        prefetch(voxels, cell + field.width * ((row & 1) + field.height * (row >> 1)))


@inlined
def prefetch_cell(field: LabelField, point: Point) -> None:
    """For a `label_at` that is soon to come."""
    prefetch_corners(field, field.small_labels, cell_near(field, point))
    prefetch_corners(field, field.margins, cell_near(field, point))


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


def empty_field(
    shape: NDArray[np.int64], spacing: NDArray[np.float64], cut_low: Any, cut_high: Any, has_small_labels: bool = False
) -> LabelField:
    field = LabelField(width=shape[0], height=shape[1], depth=shape[2])
    voxels = math.prod(shape)
    field.small_labels = untouched_zeros((voxels if has_small_labels else 0,), np.uint8)
    field.labels = untouched_zeros((0 if has_small_labels else voxels,), np.uint16)
    field.margins = untouched_zeros((voxels,), np.uint8)
    field.clear("troubles")
    field.take_settlements(np.zeros(0, np.int64), np.zeros(0, np.int32))
    field.spacing, field.per_mm = Vector(*spacing), Vector(*1 / spacing)
    field.low = Point(*np.where(cut_low, 0.5, 0.0) * spacing)
    # Where no label is cut, the box stops just short of the last voxel, so that every point has a whole cell.
    field.high = Point(*(shape - np.where(cut_high, 1.5, 1.001)) * spacing)
    return field
