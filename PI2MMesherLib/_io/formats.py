"""The formats that meshes and reports are written in."""

import importlib.util
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from PI2MMesherLib._records.errors import InputError

MESH_FORMAT_VERSION = 3  # of the names, numbers and arrays that we put into each format


class Units(NamedTuple):
    """A unit of length in mm, then g/cm³ and MPa in the units that go with it and with newtons."""

    millimetres: float
    density: float
    stress: float

    def of(self, field: str) -> float:
        return {"density": self.density, "modulus": self.stress}.get(field, 1.0)


class Format(NamedTuple):
    title: str
    writer: str  # a module of `_io.writers`
    holds_intensity: bool = False
    holds_materials: bool = False
    holds_job: bool = False
    side_file: str = ""  # the extension of a second file that it always has


UNITS = {"mm": Units(1.0, 1e-9, 1.0), "m": Units(1e3, 1e3, 1e6)}
MESH_FORMATS = {
    ".vtu": Format("VTK unstructured grid", "vtu", holds_intensity=True, holds_materials=True),
    ".vtk": Format("VTK legacy", "vtk_legacy", holds_intensity=True, holds_materials=True),
    ".inp": Format("Abaqus or CalculiX", "abaqus", holds_materials=True, holds_job=True),
    ".feb": Format("FEBio 4", "febio", holds_materials=True, holds_job=True),
    ".msh": Format("Gmsh 2.2", "gmsh", holds_materials=True),
    ".mesh": Format("MEDIT", "medit"),
    ".bdf": Format("Nastran or COMSOL", "nastran", holds_materials=True),
    ".cdb": Format("ANSYS", "ansys", holds_materials=True),
    ".xdmf": Format("XDMF for FEniCSx", "xdmf", holds_intensity=True, holds_materials=True, side_file=".h5"),
    ".elem": Format("openCARP", "opencarp", side_file=".pts"),
    ".stl": Format("Outer boundary, STL", "stl"),
    ".vtp": Format("Boundary and interfaces, VTK", "vtp"),
}
PIECES = ".pvtu"  # an index of one .vtu file for each rank
NODE_IDS = "global_node_ids"
PATCH_FACES = "patch_faces"  # a field array
KEEPSAKES = "PI2MMesher"  # a field array of .vtk, with the letters of what .vtu has in a comment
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


def side_files(path: Path) -> list[Path]:
    chosen = MESH_FORMATS.get(path.suffix.lower())
    return [path.with_suffix(chosen.side_file)] if chosen and chosen.side_file else []


def format_for(path: str | os.PathLike[str], is_quadratic: bool = False) -> Format:
    """It refuses all that it can without a mesh."""
    extension = extension_among(path, MESH_FORMATS)
    if extension == ".elem" and is_quadratic:
        raise InputError(f"cannot write {path}: openCARP has no ten-node elements; mesh with order 1")
    if extension == ".xdmf" and ":" in Path(path).name:
        raise InputError(f"cannot write {path}: XDMF cannot refer to a file with a colon in its name")
    if extension == ".xdmf" and not importlib.util.find_spec("h5py"):
        raise InputError(f"cannot write {path}: XDMF needs the package h5py; install it with pip install h5py")
    return MESH_FORMATS[extension]
