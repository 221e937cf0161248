"""A label map in memory, with its place in space."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class LabelImage:
    """`voxels[k, j, i]` has its centre at `origin + direction @ (spacing * (i, j, k))`, in mm in LPS.

    The voxels may be of any integer, boolean or floating type; 0 is the background.
    """

    voxels: NDArray[Any]
    spacing: NDArray[np.float64]
    origin: NDArray[np.float64] = field(default_factory=lambda: np.zeros(3))
    direction: NDArray[np.float64] = field(default_factory=lambda: np.eye(3))
    names: dict[int, str] = field(default_factory=dict)
    colours: dict[int, tuple[float, float, float]] = field(default_factory=dict)  # red, green and blue, from 0 to 1
    warnings: tuple[str, ...] = ()
    owner: object = None  # what must stay alive because `voxels` is a view of its memory
