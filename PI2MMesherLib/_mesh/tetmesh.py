"""The result of meshing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._image import LabelImage

# Takes points and unit directions, both (n, 3) in LPS, and a reach in mm for each. Returns the points moved
# along their lines to the nearest interface within reach, or unmoved where there is none.
InterfaceProjection = Callable[[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]], NDArray[np.float64]]


@dataclass(eq=False)
class TetMesh:
    """A conforming tetrahedral mesh with a label on each element."""

    points: NDArray[np.float64]  # (n, 3), mm in LPS
    tets: NDArray[np.int32]  # (m, 4), positively oriented
    labels: NDArray[np.integer[Any]]  # (m,), the image's own values
    names: dict[int, str] = field(default_factory=dict)
    colours: dict[int, tuple[float, float, float]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    statistics: dict[str, Any] = field(default_factory=dict)
    _image: LabelImage | None = field(default=None, repr=False)
    _project: InterfaceProjection | None = field(default=None, repr=False)
