"""The result of meshing."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._errors import InputError
from PI2MMesherLib._image import LabelImage
from PI2MMesherLib._progress import Progress, ProgressCallback
from PI2MMesherLib._surface import Surface

if TYPE_CHECKING:
    from PI2MMesherLib._mesh.quality import Quality

# Takes points and unit directions, both (n, 3) in LPS, and a reach in mm for each. Returns the points moved
# along their lines to the nearest interface within reach, or unmoved where there is none.
InterfaceProjection = Callable[[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]], NDArray[np.float64]]


@dataclass(eq=False, repr=False)
class TetMesh:
    """A conforming tetrahedral mesh with a label on each element."""

    points: NDArray[np.float64]  # (n, 3), mm in LPS
    tets: NDArray[np.int32]  # (m, 4), positively oriented; (m, 10) in VTK's node order with `order=2`
    labels: NDArray[np.integer[Any]]  # (m,), the image's own values
    names: dict[int, str] = field(default_factory=dict)
    colours: dict[int, tuple[float, float, float]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    statistics: dict[str, Any] = field(default_factory=dict)
    intensity: NDArray[np.float64] | None = None  # (m,), the mean of the intensity image over each element
    _image: LabelImage | None = None  # its grid locates the border caps; only the fidelity report reads its voxels
    _project: InterfaceProjection | None = None
    _surfaces: Sequence[Surface] = ()  # as repaired, for the fidelity report

    def __repr__(self) -> str:
        return f"<TetMesh: {len(self.tets)} elements, {len(self.points)} nodes, {len(np.unique(self.labels))} labels>"

    def __getstate__(self) -> dict[str, Any]:
        # The projection holds the addresses of this process's arrays.
        return vars(self) | {"_project": None}

    def quality(self, *, fidelity: bool = False, progress: ProgressCallback | None = None) -> Quality:
        """Measure the elements. Print the result for a summary.

        With `fidelity`, also compare the mesh with the image or the surfaces that it was made from: Dice and volume
        for each label, and the two-sided distance between their surfaces.
        """
        from PI2MMesherLib._mesh.quality import measure

        return measure(self._checked(), fidelity, Progress(progress))

    def save(self, path: str | os.PathLike[str], *, progress: ProgressCallback | None = None, **options: Any) -> None:
        """Write the mesh, whole or not at all, in the format that the extension names.

        The formats are .vtu, .vtk, .inp (Abaqus, CalculiX), .feb (FEBio), .msh (Gmsh), .mesh (MEDIT),
        .bdf (Nastran) and, for the boundary, .stl and .vtp.

        Keywords:
            coordinates: "LPS" (the default) or "RAS".
            units: "mm" (the default) or "m".
            density: (intercept, slope), from `intensity` to g/cm^3.
            modulus: (factor, exponent), from density to Young's modulus in MPa.
            min_modulus, poisson, material_bins: the floor in MPa, Poisson's ratio, and the most materials.
        """
        from PI2MMesherLib._io.options import SaveOptions
        from PI2MMesherLib._io.writing import write_mesh

        write_mesh(self._checked(), path, SaveOptions(**options), Progress(progress))

    def save_report(self, path: str | os.PathLike[str], quality: Quality | None = None) -> None:
        """Write parameters, timings, quality and warnings as .json, or as one self-contained .html page.

        Pass a result of `quality()` to save measuring again.
        """
        from PI2MMesherLib._io.report import write_report

        write_report(self, path, quality)

    def _checked(self) -> TetMesh:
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
        if self.intensity is not None and np.shape(self.intensity) != (len(tets),):
            raise InputError("the mesh must have one intensity for each element, or none")
        arrays: dict[str, Any] = {
            "points": np.ascontiguousarray(points, np.float64),
            "tets": np.ascontiguousarray(tets, np.int32),
            "labels": labels.astype(np.int64, copy=False),
        }
        return TetMesh(**vars(self) | arrays)
