"""VTK's polygons: in memory, as .vtp, and as .vtk, in which Slicer saves its models."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData
from vtkmodules.vtkFiltersCore import vtkTriangleFilter
from vtkmodules.vtkIOLegacy import vtkPolyDataReader
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

from PI2MMesherLib._errors import InputError
from PI2MMesherLib._io.readers.checks import CUT_SHORT
from PI2MMesherLib._io.readers.polygons import Polygons


def read(path: Path) -> Polygons:
    is_xml = path.suffix.lower() == ".vtp"
    reader: Any = vtkXMLPolyDataReader() if is_xml else vtkPolyDataReader()
    faults = []
    reader.AddObserver("ErrorEvent", lambda *_: faults.append(True))
    reader.SetFileName(str(path))
    reader.Update()
    if faults:
        raise InputError(f"it is not VTK's polygonal data, or {CUT_SHORT}")
    with path.open("rb") as stream:
        stream.readline(256)
        title = stream.readline(80 if is_xml else 256).decode("latin-1")
    space = reader.GetOutput().GetFieldData().GetAbstractArray("SPACE")
    if is_xml and space is not None and space.GetNumberOfValues():
        title += f" SPACE={space.GetVariantValue(0).ToString()}"
    return polygons_of(reader.GetOutput())._replace(header=title)


def polygons_of(polydata: Any) -> Polygons:
    """Strips become triangles. Lines and vertices are left out."""
    points = vtk_to_numpy(polydata.GetPoints().GetData()) if polydata.GetNumberOfPoints() else np.zeros((0, 3))
    (corners, sizes), (strips, lengths) = _cells(polydata.GetPolys()), _cells(polydata.GetStrips())
    steps = np.arange(len(strips)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    last = np.flatnonzero(steps >= 2)
    is_odd = steps[last] % 2
    triangles = strips[np.column_stack([last - 2 + is_odd, last - 1 - is_odd, last])]
    return Polygons(points, np.append(corners, triangles), np.append(sizes, np.full(len(last), 3)))


def _cells(cells: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    corners, sizes = vtk_to_numpy(cells.GetConnectivityArray()), np.diff(vtk_to_numpy(cells.GetOffsetsArray()))
    if (sizes < 0).any() or sizes.sum() != len(corners):
        raise InputError(CUT_SHORT)
    return corners, sizes


def triangulated(points: NDArray[np.float64], corners: NDArray[Any], sizes: NDArray[Any]) -> NDArray[Any]:
    """The polygons need not be convex."""
    nodes, cells, polydata, cutter = vtkPoints(), vtkCellArray(), vtkPolyData(), vtkTriangleFilter()
    nodes.SetData(numpy_to_vtk(points))
    cells.SetData(*(numpy_to_vtk(part.astype(np.int64), deep=True) for part in (np.append(0, sizes.cumsum()), corners)))
    polydata.SetPoints(nodes)
    polydata.SetPolys(cells)
    cutter.SetInputData(polydata)
    cutter.Update()
    return _cells(cutter.GetOutput().GetPolys())[0].reshape(-1, 3).copy()
