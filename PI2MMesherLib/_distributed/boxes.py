"""Shares space out among the ranks, by recursive bisection."""

import numpy as np

from PI2MMesherLib._geometry.vectors import point_at
from PI2MMesherLib._jit import Floats, FloatTriples, Int32s, Struct, kernel


class Boxes(Struct):
    """Each rank's box holds an equal share of a sample.

    The axes of the cuts depend on the extent alone, so that boxes move only a little from one sample to the next.
    """

    axes: Int32s  # this and the next are by the first rank above a cut
    cuts: Floats
    shift: float  # half of space is shifted each way, so that two neighbours share the work at their border
    middle: float  # the sum of coordinates that parts the halves; along a diagonal, no side of a box is level

    def __init__(self, sample: FloatTriples, extent: Floats, ranks: int) -> None:
        super().__init__(axes=np.zeros(ranks, np.int32), cuts=np.full(ranks, np.inf))
        self.middle = float(np.median(sample.sum(axis=1))) if len(sample) else 0.0
        self._bisect(sample, extent, 0, ranks)

    def _bisect(self, sample: FloatTriples, extent: Floats, first: int, count: int) -> None:
        if count == 1 or not len(sample):
            return
        axis, lower = int(np.argmax(extent)), count // 2
        cut = np.quantile(sample[:, axis], lower / count)
        self.axes[first + lower], self.cuts[first + lower] = axis, cut
        for is_upper, start, share in ((False, first, lower), (True, first + lower, count - lower)):
            narrower = extent * np.where(np.arange(3) == axis, share / count, 1)
            self._bisect(sample[(sample[:, axis] >= cut) == is_upper], narrower, start, share)


@kernel
def _find_owners(boxes: Boxes, points: FloatTriples, vertices: Int32s, owners: Int32s) -> None:
    for index in range(len(vertices)):
        point, first, stop = point_at(points, vertices[index]), 0, len(boxes.cuts)
        shift = boxes.shift if point.x + point.y + point.z > boxes.middle else -boxes.shift
        while stop - first > 1:
            upper = (first + stop) // 2
            first, stop = (upper, stop) if point[boxes.axes[upper]] + shift >= boxes.cuts[upper] else (first, upper)
        owners[index] = first


def owners_of(boxes: Boxes, points: FloatTriples, vertices: Int32s) -> Int32s:
    owners = np.empty_like(vertices)
    _find_owners(boxes, points, vertices, owners)
    return owners
