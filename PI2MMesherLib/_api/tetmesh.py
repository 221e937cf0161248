"""The result of meshing. Its methods import numba only when called, so a stored mesh opens without it."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.mesh import Mesh, MeshArrays
from PI2MMesherLib._records.progress import Progress, ProgressCallback
from PI2MMesherLib._records.quality import Quality
from PI2MMesherLib._records.save_options import SaveOptions
from PI2MMesherLib._records.surface import Surface


@dataclasses.dataclass(eq=False, repr=False)
class TetMesh(MeshArrays):
    """A conforming tetrahedral mesh with a label on each element."""

    _image: LabelImage | None = None
    _surfaces: Sequence[Surface] = ()

    def __repr__(self) -> str:
        return f"<TetMesh: {len(self.tets)} elements, {len(self.points)} nodes, {len(np.unique(self.labels))} labels>"

    def quality(self, *, fidelity: bool = False, progress: ProgressCallback | None = None) -> Quality:
        """Measure the elements. Print the result for a summary.

        With `fidelity`, also compare the mesh with the image or the surfaces that it was made from: Dice and volume
        for each label, and the two-sided distance between their surfaces.
        """
        from PI2MMesherLib._measure.quality import measure

        return measure(record_of(self), fidelity, Progress(progress))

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
        from PI2MMesherLib._io.writing import write_mesh

        write_mesh(record_of(self), path, SaveOptions(**options), Progress(progress))

    def save_report(self, path: str | os.PathLike[str], quality: Quality | None = None) -> None:
        """Write parameters, timings, quality and warnings as .json, or as one self-contained .html page.

        Pass a result of `quality()` to save measuring again.
        """
        from PI2MMesherLib._io.report import write_report

        write_report(record_of(self), path, quality)


def _arrays_of(mesh: MeshArrays) -> dict[str, Any]:
    return {field.name: getattr(mesh, field.name) for field in dataclasses.fields(MeshArrays)}


def published(mesh: Mesh) -> TetMesh:
    return TetMesh(**_arrays_of(mesh), _image=mesh.image, _surfaces=mesh.surfaces)


def record_of(mesh: TetMesh) -> Mesh:
    return Mesh(**_arrays_of(mesh), image=mesh._image, surfaces=mesh._surfaces)
