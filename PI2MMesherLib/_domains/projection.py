"""Asks the field about many points at once: for their labels, or for the interfaces beside them."""

import numpy as np

from PI2MMesherLib._domains.field import LabelField, interface_between, label_at
from PI2MMesherLib._domains.frame import Frame
from PI2MMesherLib._geometry.vectors import moved, point_at
from PI2MMesherLib._jit import Floats, FloatTriples, UInt16s, kernel

_STEPS = 4


@kernel
def _project(field: LabelField, points: FloatTriples, directions: FloatTriples, reaches: Floats) -> None:
    for index in range(len(points)):
        point, direction = point_at(points, index), point_at(directions, index)
        label = label_at(field, point)
        for attempt in range(2 * _STEPS):
            distance = (1 - 2 * (attempt & 1)) * (attempt // 2 + 1) * reaches[index] / _STEPS
            end = moved(point, direction, distance)
            if label_at(field, end) != label:
                points[index] = interface_between(field, point, label, end)
                break


def project(
    field: LabelField, frame: Frame, points: FloatTriples, directions: FloatTriples, reaches: Floats
) -> FloatTriples:
    """An `InterfaceProjection`, once the field and its frame are bound."""
    local = np.ascontiguousarray(frame.from_world(points))
    before = local.copy()
    _project(field, local, np.ascontiguousarray(directions @ frame.axes), np.ascontiguousarray(reaches, float))
    return points + (local - before) @ frame.axes.T


@kernel
def _look_up(field: LabelField, points: FloatTriples, labels: UInt16s) -> None:
    for index in range(len(points)):
        labels[index] = label_at(field, point_at(points, index))


def labels_at(field: LabelField, points: FloatTriples) -> UInt16s:
    labels = np.empty(len(points), np.uint16)
    _look_up(field, points, labels)
    return labels
