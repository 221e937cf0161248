"""The Moore curve through a triangulation's vertices, which grows and is refined as points arrive."""

import numpy as np

from PI2MMesherLib._geometry.bounds import bounds_of
from PI2MMesherLib._geometry.vectors import Point
from PI2MMesherLib._jit import FloatTriples, Int32s, Int64s
from PI2MMesherLib._parallel.ordering import MOST_LEVELS, moore_keys, moore_order
from PI2MMesherLib._parallel.thread_pool import ThreadPool

_LEAST_SIDE = 1e-40
_THRESHOLDS = (0.3, 0.7)  # of the cube's side


class Curve:
    def __init__(self, vertices: int = 1) -> None:
        self.keys: Int64s = np.zeros(vertices, np.int64)  # by vertex, from the ghost on
        self._cube, self._levels = np.zeros(4), MOST_LEVELS // 2

    def extend(self, stored: FloatTriples, points: FloatTriples, pool: ThreadPool) -> Int32s:
        """Takes in new points, and returns the order in which they must be stored after the others."""
        old, (low, high), cube = stored[1 : len(self.keys)], bounds_of(points), self._cube
        if not len(old) or (low < cube[:3]).any() or (high > cube[:3] + cube[3]).any():
            if len(old):
                low, high = np.minimum(low, cube[:3]), np.maximum(high, cube[:3] + cube[3])
            self._cube = np.append(low, max((high - low).max() * (1 + 1e-9), _LEAST_SIDE))
            self.keys[1:] = moore_keys(old, self._cube, self._levels, pool)
        keys, rows = moore_order(points, self._cube, self._levels, pool)
        if self._levels < MOST_LEVELS and np.count_nonzero(keys[1:] == keys[:-1]) > len(keys) / 2:
            self._levels = MOST_LEVELS  # the points are clustered
            self.keys[1:] = moore_keys(old, self._cube, self._levels, pool)
            keys, rows = moore_order(points, self._cube, self._levels, pool)
        self.keys = np.concatenate([self.keys, keys])
        return rows

    def warped_keys(self, stored: FloatTriples, dice: np.random.Generator, pool: ThreadPool) -> Int64s:
        """On another curve, whose cells' borders lie elsewhere: each axis is halved at a random threshold."""
        keys, middle = np.zeros_like(self.keys), Point(*dice.uniform(*_THRESHOLDS, 3))
        keys[1:] = moore_keys(stored[1 : len(keys)], self._cube, self._levels, pool, middle)
        return keys
