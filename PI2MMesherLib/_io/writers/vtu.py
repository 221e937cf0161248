"""VTK's XML unstructured grid."""

from typing import BinaryIO

from vtkmodules.vtkCommonDataModel import VTK_QUADRATIC_TETRA, VTK_TETRA, vtkUnstructuredGrid
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from PI2MMesherLib._io.export import Export
from PI2MMesherLib._io.writers.vtk_xml import add_strings, cell_array, fill, write_dataset


def write(stream: BinaryIO, export: Export) -> None:
    grid = vtkUnstructuredGrid()
    fill(grid, export.points, {"labels": export.labels, **export.fields})
    grid.SetCells(VTK_QUADRATIC_TETRA if export.is_quadratic else VTK_TETRA, cell_array(export.tets))
    # Slicer takes a file without this array for LPS. meshio cannot read a file with it.
    if export.options.coordinates != "LPS":
        add_strings(grid, "SPACE", [export.options.coordinates])
    write_dataset(stream, vtkXMLUnstructuredGridWriter(), grid, export)
