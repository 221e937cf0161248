"""Smooths the voxel staircase by choosing how strongly each voxel holds its label.

Seen from a voxel, its own label's margins count as positive and all others as negative. So one separable filter
serves any number of labels. Margins end up positive, which keeps the label of every voxel centre.

The loops run along rows in 16-bit arithmetic, which LLVM turns into vector instructions.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.field import LabelField, are_alike
from PI2MMesherLib._domains.image.details import protect_details, row_overlap
from PI2MMesherLib._jit import Int8s, Int16s, Struct, inlined, kernel, rare_kernel
from PI2MMesherLib._jit.intrinsics import part_of
from PI2MMesherLib._parallel.thread_pool import ThreadPool

_FULL = 90  # the margin far from any interface; the filter's overshoot must fit in a byte
_RADIUS = 5
_WIDTH = 1.8
# A Gaussian shrinks convex parts. Lobes that cancel its second moment do not, and this much more makes up for
# the shrinking by trilinear interpolation.
_SHARPENING = 1.24
_WEIGHT_BITS = 7
_THICK_SLICES = 2.5  # from this ratio of spacings on, each slice's contours are interpolated instead
_LONGEST_RAMP = 5.0  # voxels


@inlined
def _rows_of(field: LabelField, axis: int, sheet: int) -> tuple[int, int, int]:
    """The first row, the step and the count. Along z a sheet has one row of each slice; otherwise it is a slice."""
    return (sheet, field.height, field.depth) if axis == 2 else (sheet * field.height, 1, field.height)


@inlined
def _write_back(field: LabelField, margins: Int8s, axis: int, sheet: int, result: Int8s) -> None:
    first_row, step, rows = _rows_of(field, axis, sheet)
    for place in range(rows):
        for i in range(field.width):
            margins[(first_row + place * step) * field.width + i] = result[place * field.width + i]


class _Filter(Struct):
    weights: Int16s
    sums: Int16s  # for one row


@kernel
def _filter(field: LabelField, margins: Int8s, axis: int, taps: _Filter, sheet: int, result: Int8s) -> None:
    weights, sums = taps.weights, taps.sums
    first_row, step, rows = _rows_of(field, axis, sheet)
    for place in range(rows):
        row = first_row + place * step
        first = row * field.width
        for i in range(field.width):
            sums[i] = (margins[first + i] << _WEIGHT_BITS) + (1 << _WEIGHT_BITS - 1)
        for steps in range(-_RADIUS, _RADIUS + 1):
            begin, count, offset = row_overlap(field, row, axis, steps)
            weight, here = weights[abs(steps)], first + begin
            for i in range(count if offset else 0):
                other = margins[here + offset + i]
                signed = other if are_alike(field, here + i, here + offset + i) else -other
                sums[begin + i] += weight * (signed - margins[here + i])
        for i in range(field.width):
            result[place * field.width + i] = sums[i] >> _WEIGHT_BITS
    _write_back(field, margins, axis, sheet, result)


@rare_kernel
def _nearest_other(field: LabelField, squares: Int8s, axis: int, reach: int, sheet: int, result: Int8s) -> None:
    """One axis of the squared distance, in half voxels, to the nearest face of another label."""
    first_row, step, rows = _rows_of(field, axis, sheet)
    for place in range(rows):
        row, nearest = first_row + place * step, part_of(result, place * field.width, field.width)
        first = row * field.width
        for i in range(field.width):
            nearest[i] = squares[first + i]
        for steps in range(-reach, reach + 1):
            begin, count, offset = row_overlap(field, row, axis, steps)
            to_face, to_centre, here = (2 * abs(steps) - 1) ** 2, 4 * steps * steps, first + begin
            for i in range(count if offset else 0):
                onward = squares[here + offset + i] + to_centre
                square = onward if are_alike(field, here + i, here + offset + i) else to_face
                nearest[begin + i] = min(np.uint8(nearest[begin + i]), np.uint8(square))
    _write_back(field, squares, axis, sheet, result)


@rare_kernel
def _take_roots(squares: Int8s, scale: float) -> None:
    for voxel in range(len(squares)):
        squares[voxel] = np.int32(np.sqrt(np.float32(np.int8(squares[voxel]))) * np.float32(scale))


def _weights(smoothing: float) -> Int16s:
    """By distance from the middle, whose own weight is whatever makes the sum one."""
    squares = np.arange(-_RADIUS, _RADIUS + 1.0) ** 2
    bell = np.exp(-squares / (2 * _WIDTH**2))
    weights = bell * (1 - _SHARPENING * squares * (bell @ squares) / (bell @ squares**2))
    return np.rint(smoothing * weights[_RADIUS:] / weights.sum() * 2**_WEIGHT_BITS).astype(np.int16)


class _Pass(NamedTuple):
    axis: int
    run: Callable[[int, Int8s], object]  # on a sheet, with scratch space of that size


def _passes(field: LabelField, smoothing: float, thick_axis: int) -> list[_Pass]:
    margins, weights = field.margins.view(np.int8), _weights(smoothing)
    slices, axes = margins.reshape(field.depth, -1), [axis for axis in range(3) if axis != thick_axis and smoothing]

    def smooth(axis: int, sheet: int, scratch: Int8s) -> None:
        _filter(field, margins, axis, _Filter(weights=weights, sums=np.empty(field.width, np.int16)), sheet, scratch)

    passes = [_Pass(0, lambda sheet, _: slices[sheet].fill(_FULL))]
    if smoothing and thick_axis >= 0:
        # Margins that ramp up with the distance from a contour make the interface slope from slice to slice.
        ramp = max(1, round(2 * smoothing * min(_slice_thickness(field), _LONGEST_RAMP)))
        passes = [
            _Pass(0, lambda sheet, _: slices[sheet].fill(ramp**2)),
            *(_Pass(axis, functools.partial(_nearest_other, field, margins, axis, (ramp + 1) // 2)) for axis in axes),
            _Pass(0, lambda sheet, _: _take_roots(slices[sheet], _FULL / ramp)),
        ]
    return passes + [_Pass(axis, functools.partial(smooth, axis)) for axis in axes]


def _slice_thickness(field: LabelField) -> float:
    _, middle, largest = sorted(field.spacing)
    return largest / middle


def _sweep(passes: list[_Pass], sheet_size: int, start: int, stop: int) -> None:
    scratch = np.empty(sheet_size, np.int8)
    for sheet in range(start, stop):
        for each in passes:
            each.run(sheet, scratch)


def set_margins(field: LabelField, smoothing: float, pool: ThreadPool) -> NDArray[np.int64]:
    """Returns the thin voxels. Passes work in place, and all that can follow each other on one sheet do."""
    thick_axis = int(np.argmax(field.spacing)) if _slice_thickness(field) >= _THICK_SLICES else -1
    for is_along_z, passes in itertools.groupby(_passes(field, smoothing, thick_axis), lambda each: each.axis == 2):
        sheets = field.height if is_along_z else field.depth
        sheet_size = len(field.margins) // sheets
        pool.split(functools.partial(_sweep, list(passes), sheet_size), sheets, sheet_size)
    return protect_details(field, thick_axis, pool)
