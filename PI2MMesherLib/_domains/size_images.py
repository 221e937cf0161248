"""Size images that the meshers make for themselves."""

import math

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._jit import Float32s, Floats, FloatTriples, Int64s, kernel
from PI2MMesherLib._records.image import LabelImage

_MOST_CELLS = 2**22


@kernel
def _lower_in_balls(grid: Float32s, shape: Int64s, centres: FloatTriples, radii: Floats, sizes: Floats) -> None:
    for ball in range(len(radii)):
        (x, y, z), radius = centres[ball], radii[ball]
        for k in range(max(math.ceil(z - radius), 0), min(int(z + radius) + 1, shape[2])):
            for j in range(max(math.ceil(y - radius), 0), min(int(y + radius) + 1, shape[1])):
                half = math.sqrt(max(radius**2 - (z - k) ** 2 - (y - j) ** 2, 0.0))
                for i in range(max(math.ceil(x - half), 0), min(math.floor(x + half) + 1, shape[0])):
                    cell = i + shape[0] * (j + shape[1] * k)
                    grid[cell] = min(grid[cell], sizes[ball])


def size_image_of(centres: FloatTriples, radii: Floats, sizes: Floats, bounds: NDArray[np.float64]) -> LabelImage:
    """No larger than each ball's size inside it. `bounds` are the lowest and the highest corner of what it spans."""
    (low, high), cell = bounds, float(sizes.min())
    while math.prod((high - low) / cell + 2) > _MOST_CELLS:
        cell *= 1.1
    shape = ((high - low) / cell + 2).astype(np.int64)
    grid = np.full(math.prod(shape), np.inf, np.float32)
    _lower_in_balls(grid, shape, np.ascontiguousarray((centres - low) / cell), radii / cell + math.sqrt(0.75), sizes)
    grid[np.isinf(grid)] = 0
    return LabelImage(grid.reshape(shape[::-1]), np.full(3, cell), low)
