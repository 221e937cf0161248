"""The formats that meshes and reports are written in."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from PI2MMesherLib._records.errors import InputError

MESH_FORMAT_VERSION = 1  # of the names, numbers and arrays that we put into each format


class Format(NamedTuple):
    title: str
    writer: str  # a module of `_io.writers`
    holds_intensity: bool = False
    holds_materials: bool = False


MESH_FORMATS = {
    ".vtu": Format("VTK unstructured grid", "vtu", holds_intensity=True, holds_materials=True),
    ".vtk": Format("VTK legacy", "vtk_legacy", holds_intensity=True, holds_materials=True),
    ".inp": Format("Abaqus or CalculiX", "abaqus", holds_materials=True),
    ".feb": Format("FEBio 4", "febio", holds_materials=True),
    ".msh": Format("Gmsh 2.2", "gmsh"),
    ".mesh": Format("MEDIT", "medit"),
    ".bdf": Format("Nastran or COMSOL", "nastran"),
    ".stl": Format("Outer boundary, STL", "stl"),
    ".vtp": Format("Boundary and interfaces, VTK", "vtp"),
}
PIECES = ".pvtu"  # an index of one .vtu file for each rank
NODE_IDS = "global_node_ids"
REPORT_FORMATS = {".json": "JSON report", ".html": "HTML report"}


def extension_among(path: str | os.PathLike[str], known: Iterable[str]) -> str:
    """The path's extension in lower case, if it is a known one."""
    extension = Path(path).suffix.lower()
    if extension == PIECES and ".vtu" in known:
        raise InputError(f"cannot write {path}: pieces need `--distributed -o NAME.pvtu`; otherwise use .vtu")
    if extension not in known:
        fault = f"{extension} is not a known format" if extension else "it has no extension"
        raise InputError(f"cannot write {path}: {fault}; use one of {' '.join(known)}")
    return extension
