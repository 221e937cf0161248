"""VTK's XML unstructured grid."""

from typing import BinaryIO

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import VTK_QUADRATIC_TETRA, VTK_TETRA, vtkUnstructuredGrid
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from PI2MMesherLib._io.export import Export
from PI2MMesherLib._io.formats import PATCH_FACES
from PI2MMesherLib._io.names import Namer, identifier
from PI2MMesherLib._io.writers.vtk_xml import add_strings, cell_array, fill, write_dataset


def write(stream: BinaryIO, export: Export) -> None:
    grid, namer = vtkUnstructuredGrid(), Namer(identifier, 127)
    fill(grid, export.points, {"labels": export.labels, **export.fields})
    grid.SetCells(VTK_QUADRATIC_TETRA if export.is_quadratic else VTK_TETRA, cell_array(export.tets))
    for group in export.model.sets:
        is_in = np.zeros(len(export.points), np.uint8)
        is_in[export.model.skin.nodes_of(group)] = 1
        array = numpy_to_vtk(is_in, deep=True)
        array.SetName(namer.new(identifier(export.model.skin.title(group)) or "selection"))
        grid.GetPointData().AddArray(array)
    if export.mesh.patches:
        faces = numpy_to_vtk(export.patch_faces(), deep=True)
        faces.SetName(PATCH_FACES)
        grid.GetFieldData().AddArray(faces)
    # Slicer takes a file without this array for LPS. meshio cannot read a file with it.
    if export.options.coordinates != "LPS":
        add_strings(grid, "SPACE", [export.options.coordinates])
    write_dataset(stream, vtkXMLUnstructuredGridWriter(), grid, export)
