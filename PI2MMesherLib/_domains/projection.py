"""Moves points onto the interfaces, for the mid-edge nodes of second-order elements."""

import numpy as np

from PI2MMesherLib._domains.field import LabelField, interface_between, label_at
from PI2MMesherLib._domains.frame import Frame
from PI2MMesherLib._geometry.vectors import moved, point_at
from PI2MMesherLib._jit import Floats, FloatTriples, kernel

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
