"""What refinement and improvement ask of the thing that they mesh."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.field import LabelField
from PI2MMesherLib._domains.frame import Frame
from PI2MMesherLib._parallel.thread_pool import ThreadPool

LabelledPoints = tuple[NDArray[np.float64], NDArray[np.uint16]]

# Takes points and unit directions, both (n, 3) in LPS, and a reach in mm for each. Returns the points moved
# along their lines to the nearest interface within reach, or unmoved where there is none.
InterfaceProjection = Callable[[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]], NDArray[np.float64]]


class Landmarks(NamedTuple):
    """What refinement might pass by."""

    groups: list[tuple[LabelledPoints, float]]  # points that must be within that distance of an element of their label
    wall_cells: NDArray[np.uint8] = np.zeros(0, np.uint8)  # see `walls_and_vessels`


class Domain(Protocol):
    field: LabelField
    frame: Frame
    values: NDArray[Any]  # the user's value for each label of the field
    volumes: NDArray[np.float64]  # what each label of the field should have

    def seeds(self) -> LabelledPoints:
        """A point in each piece that must be in the mesh."""

    def dropped(self, missed: Callable[[LabelledPoints], NDArray[np.bool_]]) -> list[dict[str, int]]:
        """By label, the pieces that are not in the mesh. Those of label 0 are voids that were filled."""

    def landmarks(self, tolerance: float, pool: ThreadPool) -> Landmarks: ...
