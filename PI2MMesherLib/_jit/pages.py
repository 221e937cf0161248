"""Large arrays that cost memory and time only where they are touched."""

import math
import mmap
import sys
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_LARGE = 2**22  # bytes


def untouched_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """On Linux, numpy asks for huge pages. They do not speed our kernels, and a virtual machine is slow to get them."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if sys.platform != "linux" or size < _LARGE:
        return np.zeros(shape, dtype)
    try:
        return np.frombuffer(mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE), dtype).reshape(shape)
    except OSError as error:
        raise MemoryError from error
