"""VTK's XML polygons: every outer surface, cap and interface, each triangle once."""

from typing import BinaryIO

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

from PI2MMesherLib._io.export import Export
from PI2MMesherLib._io.names import Namer
from PI2MMesherLib._io.writers.vtk_xml import add_strings, cell_array, fill, write_dataset
from PI2MMesherLib._records.naming import one_line
from PI2MMesherLib._records.nodes import straight_pieces


def write(stream: BinaryIO, export: Export) -> None:
    boundary, namer = export.boundary, Namer(one_line, 1024)
    triangles = straight_pieces(boundary.triangles)
    patch = np.repeat(boundary.patch_numbers(), len(triangles) // len(boundary.triangles))
    sides = np.array([(patch.inside, patch.outside or 0) for patch in boundary.patches], export.labels.dtype)
    used, renumbered = np.unique(triangles, return_inverse=True)
    polygons = vtkPolyData()
    cell_data = {"labels": sides[patch, 0], "labels_outside": sides[patch, 1], "surface": patch.astype(np.int32) + 1}
    fill(polygons, export.points[used], cell_data)
    polygons.SetPolys(cell_array(renumbered.reshape(-1, 3)))
    add_strings(polygons, "SPACE", [export.options.coordinates])
    add_strings(
        polygons, "surface_names", [surface.name for surface in export.surfaces(namer, export.named_parts(namer))]
    )
    write_dataset(stream, vtkXMLPolyDataWriter(), polygons, export)
