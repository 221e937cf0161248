"""The result of meshing. Its methods import numba only when called, so a stored mesh opens without it."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from PI2MMesherLib._api.signatures import taking
from PI2MMesherLib._io.case_file import Case
from PI2MMesherLib._io.overwriting import refuse_overwriting
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.mesh import Mesh, MeshArrays
from PI2MMesherLib._records.progress import Progress, ProgressCallback
from PI2MMesherLib._records.quality import Quality
from PI2MMesherLib._records.save_options import SaveOptions
from PI2MMesherLib._records.scans import cropped
from PI2MMesherLib._records.surface import Surface

# The first has no number, and holds the input as records of private classes. The third adds `fields`, `_scan`,
# `_grid` and `_selections`. The fourth adds patches, to the mesh and to its surfaces.
PICKLE_FORMAT_VERSION = 4
_PRIVATE = ("image", "surfaces", "scan", "grid", "selections", "patches")  # of a `Mesh`


@dataclasses.dataclass(eq=False, repr=False)
class TetMesh(MeshArrays):
    """A conforming tetrahedral mesh with a label on each element."""

    _image: LabelImage | None = None
    _surfaces: Sequence[Surface] = ()
    _scan: LabelImage | None = None
    _grid: dict[str, Any] | None = None
    _selections: dict[str, Any] = dataclasses.field(default_factory=dict)
    _patches: dict[str, Any] = dataclasses.field(default_factory=dict)
    _inputs: Sequence[str] = ()  # absolute paths, which mean nothing in a pickle

    def __repr__(self) -> str:
        return f"<TetMesh: {len(self.tets)} elements, {len(self.points)} nodes, {len(np.unique(self.labels))} labels>"

    def __getstate__(self) -> dict[str, Any]:
        """Plain values, which outlive any change to the private classes. A copy of the voxels needs no owner."""
        image, scan = (each and _fields_of(each) | {"owner": None} for each in (self._image, self._scan))
        plain = {"_image": image, "_scan": scan, "_surfaces": [*map(_fields_of, self._surfaces)]}
        return {name: value for name, value in (vars(self) | plain).items() if name != "_inputs"} | {
            "_format_version": PICKLE_FORMAT_VERSION
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = state.get("_format_version", 1)
        if version > PICKLE_FORMAT_VERSION:
            raise InputError("cannot open the pickled mesh: a later version of PI2MMesher wrote it")
        self.fields, self._selections, self._patches = {}, {}, {}
        vars(self).update({name: state[name] for name in state if name not in ("_format_version", "_project")})
        if version > 1:
            self._image = state["_image"] and LabelImage(**state["_image"])
            self._surfaces = [Surface(**fields) for fields in state["_surfaces"]]
        if version > 2:
            self._scan = state["_scan"] and LabelImage(**state["_scan"])

    def __copy__(self) -> TetMesh:
        """It shares the voxels, so it must keep their owner."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def quality(self, *, fidelity: bool = False, progress: ProgressCallback | None = None) -> Quality:
        """Measure the elements. Print the result for a summary.

        With `fidelity`, also compare the mesh with the image or the surfaces that it was made from: Dice and volume
        for each label, and the two-sided distance between their surfaces.
        """
        from PI2MMesherLib._measure.quality import measure

        return measure(record_of(self), fidelity, Progress(progress))

    @taking(SaveOptions)
    def save(
        self,
        path: str | os.PathLike[str],
        *,
        case: Case | str | os.PathLike[str] | None = None,
        progress: ProgressCallback | None = None,
        **options: Any,
    ) -> None:
        """Write the mesh, whole or not at all, in the format that the extension names.

        The formats are .vtu, .vtk, .inp (Abaqus, CalculiX), .feb (FEBio), .msh (Gmsh), .mesh (MEDIT),
        .bdf (Nastran), .cdb (ANSYS), .xdmf (FEniCSx), .elem (openCARP) and, for the boundary, .stl and .vtp.
        What a format cannot hold is added to `warnings`.

        Args:
            path: The file. One that is there already is replaced, unless the mesh was made from it.
            case: Materials, selections, supports, loads and contacts, or their TOML file. With supports, an .inp or
                a .feb is a job that the solver runs as it is.
            progress: Called as `progress(phase, fraction)`. Returning False cancels.
        """
        from PI2MMesherLib._io.writing import write_meshes

        refuse_overwriting([path], [*self._inputs, case])
        write_meshes(record_of(self), [path], SaveOptions.from_keywords(options), Progress(progress), case)

    def save_report(self, path: str | os.PathLike[str], quality: Quality | None = None) -> None:
        """Write parameters, timings, quality and warnings as .json, or as one self-contained .html page.

        Pass a result of `quality()` to save measuring again.
        """
        from PI2MMesherLib._io.report import write_report

        refuse_overwriting([path], self._inputs)
        write_report(record_of(self), path, quality)


def _fields_of(record: Any, kind: Any = None) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in dataclasses.fields(kind or record)}


def published(mesh: Mesh) -> TetMesh:
    mesh = dataclasses.replace(mesh, scan=mesh.scan and cropped(mesh.scan, mesh.points))  # a whole CT is large
    private = {f"_{name}": getattr(mesh, name) for name in _PRIVATE}
    return TetMesh(**_fields_of(mesh, MeshArrays), **private, _inputs=_inputs_of(mesh.statistics))


def _inputs_of(statistics: dict[str, Any]) -> list[str]:
    given = [*statistics.get("input", {}).values(), statistics.get("parameters", {}).get("size_image")]
    paths = [path for entry in given for path in (entry if isinstance(entry, list) else [entry])]
    return [os.path.abspath(os.path.expanduser(path)) for path in paths if isinstance(path, str)]


def record_of(mesh: TetMesh) -> Mesh:
    return Mesh(**_fields_of(mesh, MeshArrays), **{name: getattr(mesh, f"_{name}") for name in _PRIVATE})
