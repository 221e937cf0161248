"""Reads tetrahedra back from VTK's formats, in mm and LPS."""

import dataclasses
import json
import os
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkVersion
from vtkmodules.vtkCommonDataModel import VTK_QUADRATIC_TETRA, VTK_TETRA, vtkDataSetAttributes

from PI2MMesherLib._io.case_file import Case
from PI2MMesherLib._io.files import PathLike
from PI2MMesherLib._io.formats import KEEPSAKES, MESH_FORMAT_VERSION, PATCH_FACES, PIECES, UNITS
from PI2MMesherLib._io.joining import joined
from PI2MMesherLib._io.readers.checks import CUT_SHORT, RAS_TO_LPS, check_xml_counts, naming_faults, plainly_named
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.grid import to_index
from PI2MMesherLib._records.mesh import FIELDS, Mesh, patches_from
from PI2MMesherLib._records.naming import counted

_LONGEST_LINE = 1 << 24
_OTHER_SOLIDS = (*range(11, 17), 25, 26, 27, 29, 32, 33, 42, *range(71, 75), *range(78, 82))  # VTK's cell types
_VTK_VERSION = vtkVersion.GetVTKMajorVersion(), vtkVersion.GetVTKMinorVersion()


def read_mesh(path: PathLike) -> Mesh:
    with naming_faults(path):
        path = Path(path).expanduser()
        if path.suffix.lower() not in (".vtu", PIECES, ".vtk"):
            raise InputError(f"only .vtu, {PIECES} and .vtk meshes can be read")
        if path.suffix.lower() == PIECES:
            return _read_pieces(path).checked()
        title, is_ours = _title_of(path)
        return _as_mesh(_read_grid(path, is_ours), title).checked()


def _title_of(path: Path) -> tuple[str, bool]:
    """The second line, and whether it is one of ours."""
    with path.open("rb") as stream:
        stream.readline(256)
        title = stream.readline(_LONGEST_LINE).decode(errors="replace")
    version = re.search(r"PI2MMesher \S+ format=(\d{1,9})", title)
    if version and int(version[1]) > MESH_FORMAT_VERSION:
        raise InputError("a later version of PI2MMesher wrote it")
    return title, bool(version)


def pieces_of(index: Path) -> list[Path]:
    try:
        sources = [piece.attrib["Source"] for piece in ElementTree.parse(index).iterfind("PUnstructuredGrid/Piece")]
    except (ElementTree.ParseError, LookupError, ValueError):
        raise InputError(f"it is not a list of pieces, or {CUT_SHORT}") from None
    return [index.resolve().parent / source for source in sources]


def _read_pieces(index: Path) -> Mesh:
    """Nodes are joined by their global ids or, where another program gave them none, by their coordinates."""
    pieces, ids = [], []
    for path in pieces_of(index):
        source = os.path.relpath(path, index.resolve().parent)
        if not path.is_file():
            raise InputError(f"its piece {source} is missing")
        try:
            title, is_ours = _title_of(path)
            grid = _read_grid(path, is_ours, may_be_empty=True)
            if grid.GetNumberOfCells():
                pieces.append(_as_mesh(grid, title).checked())
                ids.append(grid.GetPointData().GetGlobalIds())
        except InputError as error:
            raise InputError(f"in its piece {source}, {error}") from None
    if not pieces:
        raise InputError("it holds no tetrahedra")
    if len({piece.tets.shape[1] for piece in pieces}) > 1:
        raise InputError("its pieces mix four-node and ten-node elements")
    has_ids = all(array is not None for array in ids)
    keys = [vtk_to_numpy(array) for array in ids] if has_ids else [piece.points for piece in pieces]
    rows = np.unique(np.concatenate(keys), axis=None if has_ids else 0, return_inverse=True)[1].reshape(-1)
    ends = np.cumsum([len(piece.points) for piece in pieces])
    return joined(pieces[0], list(zip(pieces, np.split(rows, ends[:-1]), strict=True)))


def _read_grid(path: Path, is_ours: bool, may_be_empty: bool = False) -> Any:
    if path.suffix.lower() == ".vtu":
        from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

        check_xml_counts(path)
        reader: Any = vtkXMLUnstructuredGridReader()
    else:
        from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader

        reader = vtkUnstructuredGridReader()
        reader.ReadAllScalarsOn()
    faults = []
    reader.AddObserver("ErrorEvent", lambda *_: faults.append(True))
    with plainly_named(path) as readable:
        reader.SetFileName(str(readable))
        reader.Update()
    grid = reader.GetOutput()
    if may_be_empty and not faults and not grid.GetNumberOfCells():
        return grid
    lacks_labels = is_ours and not grid.GetCellData().HasArray("labels")
    if faults or lacks_labels or not grid.GetNumberOfCells() or not grid.GetNumberOfPoints():
        raise InputError(f"it is not an unstructured grid, or {CUT_SHORT}")
    return grid


def _as_mesh(grid: Any, title: str) -> Mesh:
    # VTK 9.6 gave this array a new name.
    kinds = vtk_to_numpy(grid.GetCellTypesArray() if _VTK_VERSION < (9, 6) else grid.GetCellTypes())
    kind, width = (VTK_QUADRATIC_TETRA, 10) if VTK_QUADRATIC_TETRA in kinds else (VTK_TETRA, 4)
    if kind not in kinds:
        raise InputError("it holds no tetrahedra")
    is_wanted, ghosts = kinds == kind, grid.GetCellGhostArray()
    if ghosts is not None:
        is_wanted &= vtk_to_numpy(ghosts) & vtkDataSetAttributes.DUPLICATECELL == 0  # a copy of another piece's
    rows, cells = np.flatnonzero(is_wanted), grid.GetCells()
    offsets, nodes = vtk_to_numpy(cells.GetOffsetsArray()), vtk_to_numpy(cells.GetConnectivityArray())
    array = grid.GetCellData().GetArray("labels")
    labels = np.ones(len(kinds)) if array is None else vtk_to_numpy(array)
    sizes_agree = len(offsets) - 1 == len(kinds) == labels.size and 0 <= offsets.min() <= offsets.max() <= len(nodes)
    if not sizes_agree or (np.diff(offsets)[rows] != width).any():
        raise InputError(CUT_SHORT)
    units = UNITS["m" if re.search(r"units=m\b", title[:80]) else "mm"]
    points = vtk_to_numpy(grid.GetPoints().GetData()) * np.float64(units.millimetres)
    space = grid.GetFieldData().GetAbstractArray("SPACE")
    if "SPACE=RAS" in title[:256] or (space is not None and space.GetVariantValue(0).ToString() == "RAS"):
        points = points * RAS_TO_LPS
    tets = nodes[offsets[rows, None] + np.arange(width)]
    fields = {}
    for name in ("intensity", *FIELDS * ("PI2MMesher" in title[:80])):  # another program's moduli have unknown units
        if (array := grid.GetCellData().GetArray(name)) is not None:
            if (values := vtk_to_numpy(array)).shape != kinds.shape or not np.isfinite(values).all():
                raise InputError(f"its array {name} must have one finite number for each element")
            fields[name] = values[rows].astype(np.float64) / units.of(name)
    mesh = Mesh(points, tets, labels[rows].astype(np.int64), intensity=fields.pop("intensity", None), fields=fields)
    if solids := np.isin(kinds, _OTHER_SOLIDS).sum() + (kinds == VTK_TETRA).sum() * (width == 10):
        mesh.warnings.append(f"The file has {counted(int(solids), 'solid cell')} of other kinds, which are left out.")
    try:
        return _with_keepsakes(mesh.checked(), grid, title)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError):
        raise InputError("its list of label names and surfaces is damaged") from None


def _with_keepsakes(mesh: Mesh, grid: Any, title: str) -> Mesh:
    arrays = (grid.GetFieldData().GetArray(place) for place in range(grid.GetFieldData().GetNumberOfArrays()))
    named = {array.GetName() or "": vtk_to_numpy(array) for array in arrays if array is not None}
    mesh.names = {int(named[name][0]): name.removeprefix("label:") for name in named if name.startswith("label:")}
    text = bytes(named[KEEPSAKES].tolist()).decode() if KEEPSAKES in named else title
    if not (found := re.search(r"(?:kept=(\{[^=]*\}) )?\blabels=(\[.*\])(?: -->| *$)", text)):
        return mesh
    for entry in json.loads(found[2]):
        label, (red, green, blue) = int(entry["label"]), map(float, entry["colour"])
        mesh.names[label], mesh.colours[label] = str(entry["name"]), (red, green, blue)
    kept = json.loads(found[1] or "{}")
    mesh.grid, mesh.selections = kept.get("grid"), dict(Case(selections=kept.get("selections", {})).selections)
    mesh.patches = patches_from(dict(kept.get("patches", {})), named.get(PATCH_FACES))
    if image := mesh.borders:
        to_index(image, mesh.points[:1])  # it raises if the grid is damaged
    return _welded(mesh, int(kept["welded_nodes"])) if "welded_nodes" in kept else mesh


def _welded(mesh: Mesh, count: int) -> Mesh:
    """Without the copies of nodes that a case's contacts added, as the next case may have other contacts."""
    _, firsts, groups = np.unique(mesh.points, axis=0, return_index=True, return_inverse=True)
    rows = np.concatenate([np.arange(len(mesh.points))[:count], firsts[groups.reshape(-1)[count:]]])
    if rows.max() >= count:  # another program has moved them
        return mesh
    return dataclasses.replace(mesh, points=mesh.points[:count], tets=rows.astype(np.int32)[mesh.tets])
