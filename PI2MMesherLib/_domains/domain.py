"""What refinement and improvement ask of the thing that they mesh."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.field import LabelField
from PI2MMesherLib._domains.frame import Frame
from PI2MMesherLib._domains.reference import Reference

LabelledPoints = tuple[NDArray[np.float64], NDArray[np.uint16]]
# Takes points and unit directions, both (n, 3) in LPS, and for each a reach in mm and a user's label. Returns the
# points moved along their lines to the nearest place where the direction leaves that label, if one is within reach.
InterfaceProjection = Callable[
    [NDArray[np.float64], NDArray[np.float64], NDArray[np.float64], NDArray[Any]], NDArray[np.float64]
]


class Domain(Protocol):
    field: LabelField
    frame: Frame
    values: NDArray[Any]  # the user's value for each label of the field
    volumes: NDArray[np.float64]  # what each label of the field should have
    seeds: LabelledPoints  # a point in each piece that must be in the mesh
    dropped: list[dict[str, int]]  # by label, the pieces that are left out; those of label 0 are voids that are filled

    @property
    def reference(self) -> Reference | None:
        """None if the input's topology is not known."""

    def thin_parts(self, tolerance: float) -> tuple[LabelledPoints, float]:
        """Points that refinement might pass by, and how near each an element of its label must come."""
