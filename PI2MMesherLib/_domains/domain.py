"""What refinement and improvement ask of the thing that they mesh."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.field import LabelField
from PI2MMesherLib._domains.frame import Frame

LabelledPoints = tuple[NDArray[np.float64], NDArray[np.uint16]]


class Domain(Protocol):
    field: LabelField
    frame: Frame
    values: NDArray[Any]  # the user's value for each label of the field
    volumes: NDArray[np.float64]  # what each label of the field should have

    def seeds(self) -> LabelledPoints:
        """A point in each piece that must be in the mesh."""

    def landmarks(self, tolerance: float) -> LabelledPoints:
        """Points that must be within the tolerance of an element of their label, beyond the field's thin voxels."""
