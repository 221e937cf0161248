"""Parts of space that get smaller elements. Positions and lengths are in mm, in LPS."""

from dataclasses import dataclass

import numpy as np

from PI2MMesherLib._records import checks
from PI2MMesherLib._records.errors import InputError

_Triple = tuple[float, float, float]


@dataclass(frozen=True)
class Ball:
    """Elements whose circumcentre is within `radius` of `centre` get a circumradius of at most `size`."""

    centre: _Triple
    radius: float
    size: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", checks.triple("a ball's centre", self.centre))
        object.__setattr__(self, "radius", checks.positive("a ball's radius", self.radius))
        object.__setattr__(self, "size", checks.positive("a ball's size", self.size))


@dataclass(frozen=True)
class Box:
    """Like `Ball`, for a box whose `sides` run along the three unit vectors in `axes`."""

    centre: _Triple
    sides: _Triple
    size: float
    axes: tuple[_Triple, _Triple, _Triple] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))

    def __post_init__(self) -> None:
        sides = tuple(checks.positive("a box's side", side) for side in checks.triple("a box's sides", self.sides))
        axes = tuple(checks.triple("a box's axis", axis) for axis in self.axes)
        if len(axes) != 3 or not np.allclose(np.inner(axes, axes), np.eye(3), atol=1e-4):
            raise InputError("a box's axes must be three unit vectors at right angles")
        object.__setattr__(self, "centre", checks.triple("a box's centre", self.centre))
        object.__setattr__(self, "sides", sides)
        object.__setattr__(self, "size", checks.positive("a box's size", self.size))
        object.__setattr__(self, "axes", axes)
