"""Slicer's own storage node puts the library's files where the mesh is."""

import numpy as np
import pytest
import slicer
from samples import stacked_blocks
from vtkmodules.util.numpy_support import vtk_to_numpy


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("coordinates", ["LPS", "RAS"])
@pytest.mark.parametrize("extension", ["vtu", "vtk", "vtp", "stl"])
def test_the_storage_node_reads_it_in_place(scene, tmp_path, extension, coordinates, order):
    mesh, path = stacked_blocks(('a "b" <c>', "骨 -->"), order=order), tmp_path / f"a.{extension}"
    mesh.save(path, coordinates=coordinates)
    model, storage = scene.AddNewNodeByClass("vtkMRMLModelNode"), slicer.vtkMRMLModelStorageNode()
    scene.AddNode(storage).SetFileName(str(path))

    assert storage.ReadData(model)

    in_ras, read = mesh.points * (-1, -1, 1), model.GetMesh()
    assert read.GetBounds() == pytest.approx(np.stack([in_ras.min(axis=0), in_ras.max(axis=0)]).T.ravel(), abs=1e-4)
    if extension in ("vtu", "vtk"):
        assert vtk_to_numpy(read.GetPoints().GetData()) == pytest.approx(in_ras)
        assert np.array_equal(vtk_to_numpy(read.GetCellData().GetArray("labels")), mesh.labels)
