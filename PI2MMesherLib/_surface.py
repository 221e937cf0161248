"""A triangulated surface in memory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Surface:
    """The boundary of one labelled solid, which may have several pieces and voids."""

    points: NDArray[np.float64]  # (n, 3), mm in LPS
    triangles: NDArray[np.int32]  # (m, 3)
    label: int = 1
    name: str = ""
    colour: tuple[float, float, float] | None = None  # red, green and blue, from 0 to 1

    def normals(self) -> NDArray[np.float64]:
        """By the right-hand rule, each twice as long as its triangle's area."""
        a, b, c = (self.points[corners] for corners in self.triangles.T)
        return np.cross(b - a, c - a)

    def area(self) -> float:
        return float(np.linalg.norm(self.normals(), axis=1).sum() / 2)

    def volume(self) -> float:
        """Of the solid, if the triangles face out of it."""
        return float(np.sum((self.points[self.triangles[:, 0]] - self.points[0]) * self.normals()) / 6)
