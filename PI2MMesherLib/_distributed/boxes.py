"""Shares space out among the ranks, by recursive bisection."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._jit import FloatTriples


def owners_of(points: FloatTriples, sample: FloatTriples, extent: NDArray[np.float64], ranks: int) -> NDArray[np.int32]:
    """The rank whose box holds each point, where each box holds an equal share of the sample.

    The axes of the cuts depend on `extent` alone, so that boxes move only a little from one sample to the next.
    """
    owners = np.zeros(len(points), np.int32)
    if ranks == 1 or not len(sample) or not len(points):
        return owners
    axis, lower_ranks = int(np.argmax(extent)), ranks // 2
    cut = np.quantile(sample[:, axis], lower_ranks / ranks)
    for is_upper, first, count in ((False, 0, lower_ranks), (True, lower_ranks, ranks - lower_ranks)):
        is_inside = (points[:, axis] >= cut) == is_upper
        owners[is_inside] = first
        if count > 1:
            narrower = extent * np.where(np.arange(3) == axis, count / ranks, 1)
            its_sample = sample[(sample[:, axis] >= cut) == is_upper]
            owners[is_inside] += owners_of(points[is_inside], its_sample, narrower, count)
    return owners
