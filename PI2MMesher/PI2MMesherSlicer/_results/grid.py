"""Between the library's arrays, in LPS, and the mesh of a model node, in RAS."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import vtk
from numpy.typing import NDArray
from vtk.util import numpy_support

from PI2MMesherLib import InputError
from PI2MMesherSlicer._inputs.world import FLIP, points_in_world

_CELL_TYPES = {4: vtk.VTK_TETRA, 10: vtk.VTK_QUADRATIC_TETRA}
_MIRRORED_NODES = [0, 2, 1, 3, 6, 5, 4, 7, 9, 8]
_Arrays = Mapping[str, NDArray[Any]]


def make_grid(points: NDArray[np.float64], tets: NDArray[Any], cell_arrays: _Arrays, fields: _Arrays) -> Any:
    grid, positions, cells = vtk.vtkUnstructuredGrid(), vtk.vtkPoints(), vtk.vtkCellArray()
    positions.SetData(numpy_support.numpy_to_vtk(points * FLIP, deep=True))
    offsets = np.arange(0, tets.size + 1, tets.shape[1])
    cells.SetData(*(numpy_support.numpy_to_vtk(ids, True, vtk.VTK_ID_TYPE) for ids in (offsets, tets.reshape(-1))))
    grid.SetPoints(positions)
    grid.SetCells(_CELL_TYPES[tets.shape[1]], cells)
    for home, arrays in ((grid.GetCellData(), cell_arrays), (grid.GetFieldData(), fields)):
        for name, values in arrays.items():
            array = numpy_support.numpy_to_vtk(values, deep=True)
            array.SetName(name)
            home.AddArray(array)
    return grid


def cell_array(model: Any, name: str) -> NDArray[Any] | None:
    array = model.GetMesh().GetCellData().GetArray(name) if model.GetMesh() else None
    return None if array is None else numpy_support.vtk_to_numpy(array)


def field_array(model: Any, name: str) -> NDArray[Any] | None:
    array = model.GetMesh().GetFieldData().GetArray(name)
    return None if array is None else numpy_support.vtk_to_numpy(array)


def tets_of(model: Any) -> NDArray[Any] | None:
    """A row of nodes for each element, or None if the model holds anything else."""
    grid = model.GetMesh()
    is_grid = isinstance(grid, vtk.vtkUnstructuredGrid) and grid.GetNumberOfCells()
    if not is_grid or not grid.IsHomogeneous() or grid.GetCellType(0) not in _CELL_TYPES.values():
        return None
    return numpy_support.vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(grid.GetNumberOfCells(), -1)


def mesh_in_world(model: Any) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    """Points and positively oriented elements where Slicer shows them, even if a transform has mirrored them."""
    grid, tets = model.GetMesh(), tets_of(model)
    if tets is None:
        raise InputError(f'"{model.GetName()}" is not a mesh of tetrahedra')
    points = points_in_world(model, numpy_support.vtk_to_numpy(grid.GetPoints().GetData()).astype(np.float64)) * FLIP
    sample = points[tets[:: len(tets) // 1000 + 1, :4]]
    if np.linalg.det(sample[:, 1:] - sample[:, :1]).sum() < 0:
        tets = tets[:, _MIRRORED_NODES[: tets.shape[1]]]
    return points, np.ascontiguousarray(tets, np.int32)
