"""A mesh's arrays, and what it was made from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.overlay import Overlay
from PI2MMesherLib._records.surface import Surface
from PI2MMesherLib._records.topology import Topology

FIELDS = ("density", "modulus", "poisson")


def patches_from(counts: Mapping[str, int], faces: NDArray[Any] | None) -> dict[str, NDArray[np.int32]]:
    """From their stored form: the nodes of one after another. A patch whose nodes are lost is empty."""
    rows = np.zeros((0, 4)) if faces is None else faces[: faces.size // 4 * 4].reshape(-1, 4)
    return dict(
        zip(counts, np.split(rows.astype(np.int32), np.cumsum([*map(int, counts.values())], dtype=int)), strict=False)
    )


@dataclass(eq=False, repr=False)
class MeshArrays:
    """The part of a mesh that users see."""

    points: NDArray[np.float64]  # (n, 3), mm in LPS
    tets: NDArray[np.int32]  # (m, 4), positively oriented; (m, 10) in VTK's node order with `order=2`
    labels: NDArray[np.integer[Any]]  # (m,), the image's own values
    names: dict[int, str] = field(default_factory=dict)
    colours: dict[int, tuple[float, float, float]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    statistics: dict[str, Any] = field(default_factory=dict)
    intensity: NDArray[np.float64] | None = None  # (m,), the mean of the intensity image over each element
    # (m,) each, as a mesh file gave them: "modulus" in MPa, "density" in g/cm³ and "poisson"
    fields: dict[str, NDArray[np.float64]] = field(default_factory=dict)


@dataclass(eq=False, repr=False)
class Mesh(MeshArrays):
    image: LabelImage | None = None  # its grid locates the border caps; only comparisons read its voxels
    surfaces: Sequence[Surface] = ()  # as repaired; with an image, its cutters and implants
    topology: Topology | None = None  # as the run that made the mesh found it
    scan: LabelImage | None = None  # the intensity image
    grid: dict[str, Any] | None = None  # for want of `image`, its shape, spacing, origin and direction
    selections: dict[str, Any] = field(default_factory=dict)  # of the case that its file was written with
    # Named surfaces. A row is a triangle's three corners, and then the fourth of the element that it faces out of.
    patches: dict[str, NDArray[np.int32]] = field(default_factory=dict)

    @property
    def has_input(self) -> bool:
        return self.image is not None or bool(self.surfaces)

    @property
    def overlay(self) -> Overlay:
        surfaces = self.surfaces if self.image is not None else ()
        cutters = len(surfaces) - len(self.statistics.get("implants", ()))
        return Overlay(surfaces[:cutters], surfaces[cutters:])

    @property
    def borders(self) -> LabelImage | None:
        """The image, or a blank one on its grid. Caps lie on its border planes."""
        if self.image is not None or self.grid is None:
            return self.image
        place: Any = {key: np.array(self.grid[key], np.float64) for key in ("spacing", "origin", "direction")}
        return LabelImage(np.broadcast_to(np.uint8(0), self.grid["shape"]), **place)

    def checked(self) -> Mesh:
        """This mesh with arrays that kernels can index blindly. Users may have put any arrays in their place."""
        points, tets, labels = np.asarray(self.points), np.asarray(self.tets), np.asarray(self.labels)
        if points.shape[1:] != (3,) or not np.isfinite(points).all():
            raise InputError("the mesh's points must be rows of three finite numbers")
        if tets.shape[1:] not in ((4,), (10,)) or tets.dtype.kind not in "iu" or not len(tets):
            raise InputError("the mesh must have elements, each a row of 4 or 10 node numbers")
        if tets.min() < 0 or tets.max() >= len(points):
            raise InputError(f"the mesh's elements name nodes that are not among its {len(points)} points")
        if labels.shape != (len(tets),) or labels.dtype.kind not in "iub":
            raise InputError("the mesh must have one whole label for each element")
        for name, values in {"intensity": self.intensity, **self.fields}.items():
            if values is not None and np.shape(values) != (len(tets),):
                raise InputError(f"the mesh must have one {name} for each element, or none")
        if unknown := self.fields.keys() - FIELDS:
            raise InputError(f"the mesh's fields may be {', '.join(FIELDS)}, not {unknown.pop()!r}")
        arrays: dict[str, Any] = {
            "points": np.ascontiguousarray(points, np.float64),
            "tets": np.ascontiguousarray(tets, np.int32),
            "labels": labels.astype(np.int64, copy=False),
        }
        return replace(self, **arrays)
