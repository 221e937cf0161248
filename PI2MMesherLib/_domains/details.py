"""Gives back to thin parts and junctions the margins that smoothing takes from them."""

from __future__ import annotations

import numpy as np

from PI2MMesherLib._domains.field import BACKGROUND, LabelField, encoded_margin
from PI2MMesherLib._jit import Int8s, UInt16s, compiled, inlined, kernel
from PI2MMesherLib._jit.intrinsics import eight_bytes_at, part_of

_LEAST = 3
_THIN_CHORD = 3
_JUNCTION = 16  # a flag above any thinness
_ACROSS_A_CORNER = 4.5  # two corners of a cell must outvote the other six in its middle


@inlined
def row_overlap(field: LabelField, row: int, axis: int, steps: int) -> tuple[int, int, int]:
    """The part of a row that has voxels `steps` further along the axis: its start, its length and their offset."""
    if axis == 0:
        return max(0, -steps), max(0, field.width - abs(steps)), steps
    place, count = (row % field.height, field.height) if axis == 1 else (row // field.height, field.depth)
    stride = field.width if axis == 1 else field.width * field.height
    return 0, field.width, (min(max(place + steps, 0), count - 1) - place) * stride


@inlined
def _add_thinness(field: LabelField, row: int, axis: int, longest: int, scratch: Int8s) -> None:
    """Add 3, 2 or 1 to the voxels whose label's chord along the axis is 1, 2 or 3 voxels, up to `longest`."""
    width, labels = field.width, field.labels
    thinness, shortfall, unbroken = scratch, part_of(scratch, width + 8, width), part_of(scratch, 2 * width + 8, width)
    for i in range(width):
        shortfall[i] = longest
    for direction in range(-1, 2, 2):
        for i in range(width):
            unbroken[i] = 1
        for steps in range(1, longest + 1):
            begin, count, offset = row_overlap(field, row, axis, direction * steps)
            here = row * width + begin
            for i in range(count):
                unbroken[begin + i] &= labels[here + offset + i] == labels[here + i]
            for i in range(width):
                shortfall[i] -= unbroken[i]
    for i in range(width):
        thinness[i] += shortfall[i] + _THIN_CHORD - longest if shortfall[i] > 0 else 0


@inlined
def _flag_junctions(field: LabelField, row: int, lowest: UInt16s, highest: UInt16s, flags: Int8s) -> None:
    """Flag the voxels that have faces on two other labels."""
    for i in range(field.width):
        lowest[i], highest[i] = 0xFFFF, 0
    for side in range(6):
        begin, count, offset = row_overlap(field, row, side >> 1, 2 * (side & 1) - 1)
        here = row * field.width + begin
        for i in range(count):
            other = field.labels[here + offset + i]
            is_same = other == field.labels[here + i]
            lowest[begin + i] = min(np.uint16(lowest[begin + i]), np.uint16(0xFFFF if is_same else other))
            highest[begin + i] = max(np.uint16(highest[begin + i]), np.uint16(0 if is_same else other))
    for i in range(field.width):
        flags[i] = _JUNCTION if lowest[i] < highest[i] else 0


@compiled
def _hangs_by_a_corner(field: LabelField, row: int, i: int) -> bool:
    j, k, voxel = row % field.height, row // field.height, row * field.width + i
    if not (0 < i < field.width - 1 and 0 < j < field.height - 1 and 0 < k < field.depth - 1):
        return False
    for octant in range(8 if field.labels[voxel] != BACKGROUND else 0):
        x, y, z = (
            1 - 2 * (octant & 1),
            (1 - (octant & 2)) * field.width,
            (1 - (octant >> 1 & 2)) * field.width * field.height,
        )
        same = 0
        for corner in range(1, 8):
            other = voxel + x * (corner & 1) + y * (corner >> 1 & 1) + z * (corner >> 2)
            same |= int(field.labels[other] == field.labels[voxel]) << corner
        if same == 1 << 7:
            return True
    return False


@inlined
def _protected_margin(field: LabelField, source: Int8s, row: int, i: int, flags: int) -> int:
    """The ratios to the neighbours' margins are those that give a lone wall, rod and voxel their own volume."""
    voxel, rivals, total, strongest = row * field.width + i, 0, 0, 0
    for side in range(6):
        begin, count, offset = row_overlap(field, row, side >> 1, 2 * (side & 1) - 1)
        if begin <= i < begin + count and field.labels[voxel + offset] != field.labels[voxel]:
            rivals += 1
            total += max(source[voxel + offset], _LEAST)
            strongest = max(strongest, source[voxel + offset])
    axes = flags % _JUNCTION / _THIN_CHORD
    ratio = _ACROSS_A_CORNER if axes >= 2 and _hangs_by_a_corner(field, row, i) else min(axes, 0.3 + 0.7 * axes)
    return encoded_margin(max(int(ratio * total / max(rivals, 1)), strongest if flags >= _JUNCTION else 0))


@kernel
def _protect(
    field: LabelField,
    source: Int8s,
    thick_axis: int,
    scratch: Int8s,
    lowest: UInt16s,
    highest: UInt16s,
    start: int,
    stop: int,
) -> None:
    """Write the field's margins. The filter wears away thin parts, and digs a groove where three labels meet."""
    for row in range(start, stop):
        first = row * field.width
        for i in range(field.width):
            field.margins[first + i] = max(np.int8(source[first + i]), np.int8(_LEAST))
        _flag_junctions(field, row, lowest, highest, scratch)
        for axis in range(3):
            _add_thinness(field, row, axis, 1 if axis == thick_axis else _THIN_CHORD, scratch)
        for eight in range(0, field.width, 8):
            for i in range(eight, eight + 8 * (eight_bytes_at(scratch, eight) != 0)):
                if scratch[i]:
                    field.thin[row * ((field.width + 7) // 8) + eight // 8] |= int(scratch[i] != _JUNCTION) << (i & 7)
                    margin = _protected_margin(field, source, row, i, scratch[i])
                    field.margins[first + i] = max(field.margins[first + i], margin)


def protect_rows(field: LabelField, source: Int8s, thick_axis: int, *rows: int) -> None:
    lowest, highest = np.empty((2, field.width), np.uint16)
    _protect(field, source, thick_axis, np.zeros(3 * field.width + 8, np.int8), lowest, highest, *rows)
