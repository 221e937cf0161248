"""Smooths the voxel staircase by choosing how strongly each voxel holds its label.

Seen from a voxel, its own label's margins count as positive and all others as negative. So one separable filter
serves any number of labels. Margins end up positive, which keeps the label of every voxel centre.

The loops run along rows in 16-bit arithmetic, which LLVM turns into vector instructions.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from PI2MMesherLib._domains.field import LabelField
from PI2MMesherLib._jit import Int8s, Int16s, inlined, kernel
from PI2MMesherLib._jit.intrinsics import eight_bytes_at, part_of
from PI2MMesherLib._parallel.team import Team

_FULL = 90  # the margin far from any interface; the filter's overshoot must fit in a byte
_LEAST = 3
_RADIUS = 5
_WIDTH = 1.8
# A Gaussian shrinks convex parts. Lobes that cancel its second moment do not, and this much more makes up for
# the shrinking by trilinear interpolation.
_SHARPENING = 1.24
_WEIGHT_BITS = 7
_THICK_SLICES = 2.5  # from this ratio of spacings on, each slice's contours are interpolated instead
_LONGEST_RAMP = 5.0  # voxels
_THIN_CHORD = 3


@inlined
def _overlap(field: LabelField, row: int, axis: int, steps: int) -> tuple[int, int, int]:
    """The part of a row that has voxels `steps` further along the axis: its start, its length and their offset."""
    if axis == 0:
        return max(0, -steps), max(0, field.width - abs(steps)), steps
    place, count = (row % field.height, field.height) if axis == 1 else (row // field.height, field.depth)
    stride = field.width if axis == 1 else field.width * field.height
    return 0, field.width, (min(max(place + steps, 0), count - 1) - place) * stride


@kernel
def _filter(
    field: LabelField, source: Int8s, target: Int8s, axis: int, weights: Int16s, sums: Int16s, start: int, stop: int
) -> None:
    for row in range(start, stop):
        first = row * field.width
        for i in range(field.width):
            sums[i] = (source[first + i] << _WEIGHT_BITS) + (1 << _WEIGHT_BITS - 1)
        for steps in range(-_RADIUS, _RADIUS + 1):
            begin, count, offset = _overlap(field, row, axis, steps)
            weight, here = weights[abs(steps)], first + begin
            for i in range(count if offset else 0):
                other = source[here + offset + i]
                signed = other if field.labels[here + offset + i] == field.labels[here + i] else -other
                sums[begin + i] += weight * (signed - source[here + i])
        for i in range(field.width):
            target[first + i] = sums[i] >> _WEIGHT_BITS


@kernel
def _nearest_other(
    field: LabelField, source: Int8s, target: Int8s, axis: int, reach: int, start: int, stop: int
) -> None:
    """One axis of the squared distance, in half voxels, to the nearest face of another label."""
    for row in range(start, stop):
        first = row * field.width
        for i in range(field.width):
            target[first + i] = source[first + i]
        for steps in range(-reach, reach + 1):
            begin, count, offset = _overlap(field, row, axis, steps)
            to_face, to_centre, here = (2 * abs(steps) - 1) ** 2, 4 * steps * steps, first + begin
            for i in range(count if offset else 0):
                onward = source[here + offset + i] + to_centre
                square = onward if field.labels[here + offset + i] == field.labels[here + i] else to_face
                target[here + i] = min(np.uint8(target[here + i]), np.uint8(square))


@kernel
def _take_roots(squares: Int8s, scale: float, start: int, stop: int) -> None:
    for voxel in range(start, stop):
        squares[voxel] = np.int32(np.sqrt(np.float32(np.int8(squares[voxel]))) * np.float32(scale))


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
            begin, count, offset = _overlap(field, row, axis, direction * steps)
            here = row * width + begin
            for i in range(count):
                unbroken[begin + i] &= labels[here + offset + i] == labels[here + i]
            for i in range(width):
                shortfall[i] -= unbroken[i]
    for i in range(width):
        thinness[i] += shortfall[i] + _THIN_CHORD - longest if shortfall[i] > 0 else 0


@inlined
def _margin_of_thin(field: LabelField, source: Int8s, row: int, i: int, thinness: int) -> int:
    """The ratios to the neighbours' margins are those that give a lone wall, rod and voxel their own volume."""
    voxel, rivals, total = row * field.width + i, 0, 0
    for side in range(6):
        begin, count, offset = _overlap(field, row, side >> 1, 2 * (side & 1) - 1)
        if begin <= i < begin + count and field.labels[voxel + offset] != field.labels[voxel]:
            rivals += 1
            total += max(source[voxel + offset], _LEAST)
    axes = thinness / _THIN_CHORD
    return min(int(min(axes, 0.3 + 0.7 * axes) * total / max(rivals, 1)), 255)


@kernel
def _protect_thin_parts(
    field: LabelField, source: Int8s, thick_axis: int, scratch: Int8s, start: int, stop: int
) -> None:
    """Write the field's margins. No filter keeps a part that is thinner than itself, so those get theirs back."""
    for row in range(start, stop):
        first = row * field.width
        for i in range(field.width):
            field.margins[first + i] = max(np.int8(source[first + i]), np.int8(_LEAST))
            scratch[i] = 0
        for axis in range(3):
            _add_thinness(field, row, axis, 1 if axis == thick_axis else _THIN_CHORD, scratch)
        for eight in range(0, field.width, 8):
            for i in range(eight, eight + 8 * (eight_bytes_at(scratch, eight) != 0)):
                if scratch[i]:
                    field.thin[row * ((field.width + 7) // 8) + eight // 8] |= 1 << (i & 7)
                    margin = _margin_of_thin(field, source, row, i, scratch[i])
                    field.margins[first + i] = max(field.margins[first + i], margin)


def _weights(smoothing: float) -> Int16s:
    """By distance from the middle, whose own weight is whatever makes the sum one."""
    squares = np.arange(-_RADIUS, _RADIUS + 1.0) ** 2
    bell = np.exp(-squares / (2 * _WIDTH**2))
    weights = bell * (1 - _SHARPENING * squares * (bell @ squares) / (bell @ squares**2))
    return np.rint(smoothing * weights[_RADIUS:] / weights.sum() * 2**_WEIGHT_BITS).astype(np.int16)


def _filter_rows(field: LabelField, source: Int8s, target: Int8s, axis: int, weights: Int16s, *rows: int) -> None:
    _filter(field, source, target, axis, weights, np.empty(field.width, np.int16), *rows)


def _protect_rows(field: LabelField, source: Int8s, thick_axis: int, *rows: int) -> None:
    _protect_thin_parts(field, source, thick_axis, np.zeros(3 * field.width + 8, np.int8), *rows)


def set_margins(field: LabelField, smoothing: float, team: Team) -> None:
    rows, width = field.height * field.depth, field.width
    field.thin = np.zeros(rows * ((width + 7) // 8), np.uint8)
    axes = sorted(range(3), key=field.spacing.__getitem__)
    slice_thickness = field.spacing[axes[2]] / field.spacing[axes[1]]
    thick_axis = axes.pop() if slice_thickness >= _THICK_SLICES else -1
    # The field's own array is one of the two that the passes go back and forth between. The last reads the other.
    source, target = np.empty(len(field.margins), np.int8), field.margins.view(np.int8)
    if smoothing and thick_axis < 0:
        source, target = target, source
    if smoothing and thick_axis >= 0:
        # Margins that ramp up with the distance from a contour make the interface slope from slice to slice.
        ramp = max(1, round(2 * smoothing * min(slice_thickness, _LONGEST_RAMP)))
        team.split(lambda start, stop: source[start:stop].fill(ramp**2), len(source))
        for axis in axes:
            team.split(functools.partial(_nearest_other, field, source, target, axis, math.ceil(ramp / 2)), rows, width)
            source, target = target, source
        team.split(functools.partial(_take_roots, source, _FULL / ramp), len(source))
    else:
        team.split(lambda start, stop: source[start:stop].fill(_FULL), len(source))
    for axis in axes if smoothing else ():
        team.split(functools.partial(_filter_rows, field, source, target, axis, _weights(smoothing)), rows, width)
        source, target = target, source
    team.split(functools.partial(_protect_rows, field, source, thick_axis), rows, width)
