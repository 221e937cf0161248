"""Smooths the voxel staircase by choosing how strongly each voxel holds its label.

Seen from a voxel, its own label's margins count as positive and all others as negative. So one separable filter
serves any number of labels. Margins end up positive, which keeps the label of every voxel centre.

The loops run along rows in 16-bit arithmetic, which LLVM turns into vector instructions.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from PI2MMesherLib._domains.details import protect_rows, row_overlap
from PI2MMesherLib._domains.field import LabelField
from PI2MMesherLib._jit import Int8s, Int16s, kernel
from PI2MMesherLib._parallel.team import Team

_FULL = 90  # the margin far from any interface; the filter's overshoot must fit in a byte
_RADIUS = 5
_WIDTH = 1.8
# A Gaussian shrinks convex parts. Lobes that cancel its second moment do not, and this much more makes up for
# the shrinking by trilinear interpolation.
_SHARPENING = 1.24
_WEIGHT_BITS = 7
_THICK_SLICES = 2.5  # from this ratio of spacings on, each slice's contours are interpolated instead
_LONGEST_RAMP = 5.0  # voxels


@kernel
def _filter(
    field: LabelField, source: Int8s, target: Int8s, axis: int, weights: Int16s, sums: Int16s, start: int, stop: int
) -> None:
    for row in range(start, stop):
        first = row * field.width
        for i in range(field.width):
            sums[i] = (source[first + i] << _WEIGHT_BITS) + (1 << _WEIGHT_BITS - 1)
        for steps in range(-_RADIUS, _RADIUS + 1):
            begin, count, offset = row_overlap(field, row, axis, steps)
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
            begin, count, offset = row_overlap(field, row, axis, steps)
            to_face, to_centre, here = (2 * abs(steps) - 1) ** 2, 4 * steps * steps, first + begin
            for i in range(count if offset else 0):
                onward = source[here + offset + i] + to_centre
                square = onward if field.labels[here + offset + i] == field.labels[here + i] else to_face
                target[here + i] = min(np.uint8(target[here + i]), np.uint8(square))


@kernel
def _take_roots(squares: Int8s, scale: float, start: int, stop: int) -> None:
    for voxel in range(start, stop):
        squares[voxel] = np.int32(np.sqrt(np.float32(np.int8(squares[voxel]))) * np.float32(scale))


def _weights(smoothing: float) -> Int16s:
    """By distance from the middle, whose own weight is whatever makes the sum one."""
    squares = np.arange(-_RADIUS, _RADIUS + 1.0) ** 2
    bell = np.exp(-squares / (2 * _WIDTH**2))
    weights = bell * (1 - _SHARPENING * squares * (bell @ squares) / (bell @ squares**2))
    return np.rint(smoothing * weights[_RADIUS:] / weights.sum() * 2**_WEIGHT_BITS).astype(np.int16)


def _filter_rows(field: LabelField, source: Int8s, target: Int8s, axis: int, weights: Int16s, *rows: int) -> None:
    _filter(field, source, target, axis, weights, np.empty(field.width, np.int16), *rows)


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
    team.split(functools.partial(protect_rows, field, source, thick_axis), rows, width)
