"""VTK's polygons: in memory, and as .vtp."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData
from vtkmodules.vtkFiltersCore import vtkTriangleFilter
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

from PI2MMesherLib._io.readers.checks import CUT_SHORT, check_xml_counts, plainly_named
from PI2MMesherLib._io.readers.polygons import FACE_IDS, Cells, Polygons
from PI2MMesherLib._records.errors import InputError


def read(path: Path) -> Polygons:
    check_xml_counts(path)
    reader = vtkXMLPolyDataReader()
    with plainly_named(path) as readable:
        reader.SetFileName(str(readable))
        updated(reader, reader.Update, "polygonal data")
    with path.open("rb") as stream:
        stream.readline(256)
        title = stream.readline(80).decode("latin-1")  # our own files have their unit in a comment here
    return polygons_of(reader.GetOutput(), f"{title} SPACE={space_of(reader.GetOutput())}")


def updated(reader: Any, update: Callable[[], object], content: str) -> None:
    """VTK's readers do not raise."""
    faults = []
    reader.AddObserver("ErrorEvent", lambda *_: faults.append(True))
    update()
    if faults:
        raise InputError(f"it is not VTK's {content}, or {CUT_SHORT}")


def space_of(dataset: Any) -> str:
    """Slicer's tag."""
    space = dataset.GetFieldData().GetAbstractArray("SPACE")
    return str(space.GetVariantValue(0).ToString()) if space is not None and space.GetNumberOfValues() else ""


def polygons_of(polydata: Any, header: str = "") -> Polygons:
    """Lines and vertices are left out."""
    points = vtk_to_numpy(polydata.GetPoints().GetData()) if polydata.GetNumberOfPoints() else np.zeros((0, 3))
    strips, arrays = _cells(polydata.GetStrips()), polydata.GetCellData()
    polygons = Polygons.with_strips(points, _cells(polydata.GetPolys()), strips, header)
    if (names := polydata.GetFieldData().GetAbstractArray("surface_names")) and arrays.GetArray("surface"):  # ours
        titles = [names.GetVariantValue(place).ToString() for place in range(names.GetNumberOfValues())]
        return polygons.with_ids(vtk_to_numpy(arrays.GetArray("surface")), strips, [*map(str, titles)])
    for array in map(arrays.GetArray, range(arrays.GetNumberOfArrays())):
        if array and isinstance(name := array.GetName(), str) and FACE_IDS.fullmatch(name):
            return polygons.with_ids(vtk_to_numpy(array), strips)
    return polygons


def _cells(cells: Any) -> Cells:
    return vtk_to_numpy(cells.GetConnectivityArray()), np.diff(vtk_to_numpy(cells.GetOffsetsArray()))


def triangulated(
    points: NDArray[np.float64], corners: NDArray[Any], sizes: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The triangles, and the polygon that each is from. The polygons need not be convex."""
    nodes, cells, polydata, cutter = vtkPoints(), vtkCellArray(), vtkPolyData(), vtkTriangleFilter()
    nodes.SetData(numpy_to_vtk(points))
    cells.SetData(*(numpy_to_vtk(part.astype(np.int64), deep=True) for part in (np.append(0, sizes.cumsum()), corners)))
    polydata.SetPoints(nodes)
    polydata.SetPolys(cells)
    polydata.GetCellData().SetScalars(numpy_to_vtk(np.arange(len(sizes)), deep=True))
    cutter.SetInputData(polydata)
    cutter.Update()
    if not len(triangles := _cells(cutter.GetOutput().GetPolys())[0].reshape(-1, 3).astype(np.int32)):
        raise InputError("none of its polygons has an area")
    return triangles, vtk_to_numpy(cutter.GetOutput().GetCellData().GetScalars()).copy()
