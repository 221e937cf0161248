"""Asks the field about many points at once: for their labels, or for the interfaces beside them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.field import LabelField, interface_between, label_at
from PI2MMesherLib._domains.frame import Frame
from PI2MMesherLib._geometry.vectors import moved, point_at
from PI2MMesherLib._jit import Floats, FloatTriples, Int64s, Struct, UInt16s, kernel, rare_kernel

_LEAST_STEPS = 4
_LONGEST_STEP = 0.4  # voxels, so that no wall or gap is stepped over


class _Lines(Struct):
    points: FloatTriples
    directions: FloatTriples
    reaches: Floats
    insides: Int64s  # the user's label that each must leave


@rare_kernel
def _project(field: LabelField, values: Int64s, lines: _Lines) -> None:
    longest = _LONGEST_STEP * min(field.spacing.x, field.spacing.y, field.spacing.z)
    for index in range(len(lines.points)):
        point, direction = point_at(lines.points, index), point_at(lines.directions, index)
        steps = max(_LEAST_STEPS, int(lines.reaches[index] / longest) + 1)
        step, inside = lines.reaches[index] / steps, lines.insides[index]
        for attempt in range(2 * steps):
            first = -1 - attempt // 2 if attempt & 1 else attempt // 2
            start, end = moved(point, direction, first * step), moved(point, direction, (first + 1) * step)
            label = label_at(field, start)
            if values[label] == inside and values[label_at(field, end)] != inside:
                lines.points[index] = interface_between(field, start, label, end)
                break


class Projection:
    """An `InterfaceProjection`. `values` are the user's for the labels of the field."""

    def __init__(self, field: LabelField, frame: Frame, values: NDArray[Any]) -> None:
        self._field, self._frame, self._values = field, frame, values.astype(np.int64)

    def __call__(
        self, points: FloatTriples, directions: FloatTriples, reaches: Floats, insides: NDArray[Any]
    ) -> FloatTriples:
        frame, before = self._frame, self._frame.from_world(points)
        lines = _Lines(points=before.copy(), directions=np.ascontiguousarray(directions @ frame.axes))
        lines.reaches, lines.insides = np.ascontiguousarray(reaches, float), insides.astype(np.int64)
        _project(self._field, self._values, lines)
        return points + (lines.points - before) @ frame.axes.T


@kernel
def _look_up(field: LabelField, points: FloatTriples, labels: UInt16s) -> None:
    for index in range(len(points)):
        labels[index] = label_at(field, point_at(points, index))


def labels_at(field: LabelField, points: FloatTriples) -> UInt16s:
    labels = np.empty(len(points), np.uint16)
    _look_up(field, points, labels)
    return labels
