"""A triangulated surface in memory."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

MOST_SURFACES = 65_535


@dataclass(frozen=True, eq=False)
class Surface:
    """The boundary of one labelled solid, which may have several pieces and voids."""

    points: NDArray[np.float64]  # (n, 3), mm in LPS
    triangles: NDArray[np.int32]  # (m, 3)
    label: int = 1
    name: str = ""
    colour: tuple[float, float, float] | None = None  # red, green and blue, from 0 to 1
    patches: NDArray[np.int32] | None = None  # (m,), places in `patch_names`. The mesh follows the borders of patches.
    patch_names: tuple[str, ...] = ("",)  # a patch without a name makes no named surface
    openings: tuple[int, ...] = ()  # the patches that cap open ends

    def patch_numbers(self) -> NDArray[np.int32]:
        return np.zeros(len(self.triangles), np.int32) if self.patches is None else self.patches

    def normals(self) -> NDArray[np.float64]:
        """By the right-hand rule, each twice as long as its triangle's area."""
        a, b, c = (self.points.take(corners, axis=0) for corners in self.triangles.T)
        return np.cross(b - a, c - a)

    @functools.cached_property
    def _measures(self) -> tuple[NDArray[np.float64], float]:
        normals, offsets = self.normals(), self.points.take(self.triangles[:, 0], axis=0) - self.points[0]
        return np.sqrt(np.einsum("ij,ij->i", normals, normals)) / 2, float(np.einsum("ij,ij->", offsets, normals)) / 6

    @property
    def areas(self) -> NDArray[np.float64]:
        return self._measures[0]

    def area(self) -> float:
        return float(self.areas.sum())

    def volume(self) -> float:
        """Of the solid, if the triangles face out of it."""
        return self._measures[1]
