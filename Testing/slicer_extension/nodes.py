"""Inputs with known answers, and measures of a result that use none of the extension's code."""

from pathlib import Path

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import vtk_to_numpy

REPOSITORY = Path(__file__).resolve().parents[2]
BALLS = {3: ((10, 10, 9), 7), 300: ((24, 15, 11), 5)}  # by label: the centre (i, j, k) and the radius, in voxels


def ball_voxels(labels=tuple(BALLS)):
    k, j, i = np.indices((20, 24, 32))
    voxels = np.zeros(k.shape, np.int32)
    for label, ((ci, cj, ck), radius) in zip(labels, BALLS.values(), strict=True):
        voxels[(i - ci) ** 2 + (j - cj) ** 2 + (k - ck) ** 2 <= radius**2] = label
    return voxels


def affine(scale=(1, 1, 1), turn=0, shift=(0, 0, 0)):
    transform = vtk.vtkTransform()
    transform.Translate(shift)
    transform.RotateWXYZ(turn, 1, 2, 3)
    transform.Scale(scale)
    return slicer.util.arrayFromVTKMatrix(transform.GetMatrix())


def add_volume(scene, voxels=None, matrix=None, name="Balls", kind="vtkMRMLLabelMapVolumeNode"):
    node = scene.AddNewNodeByClass(kind, name)
    slicer.util.updateVolumeFromArray(node, ball_voxels() if voxels is None else voxels)
    node.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(np.eye(4) if matrix is None else matrix))
    return node


def add_segmentation(scene, names=("large ball", "small ball")):
    volume = add_volume(scene)
    node = scene.AddNewNodeByClass("vtkMRMLSegmentationNode", "Segments")
    node.CreateDefaultDisplayNodes()
    node.SetReferenceImageGeometryParameterFromVolumeNode(volume)
    labelmap = slicer.vtkOrientedImageData()
    labelmap.DeepCopy(volume.GetImageData())
    scene.RemoveNode(volume)
    for label, name, colour in zip(BALLS, names, [(1, 0.2, 0), (0, 0.4, 1)], strict=True):
        segment = slicer.vtkSegment()
        segment.SetName(name)
        segment.SetColor(colour)
        segment.SetLabelValue(label)
        segment.AddRepresentation("Binary labelmap", labelmap)
        node.GetSegmentation().AddSegment(segment, f"id{label}")
    return node


def add_model(scene, mesh, name, colour=(0.5, 0.5, 0.5)):
    model = scene.AddNewNodeByClass("vtkMRMLModelNode", name)
    model.SetAndObserveMesh(mesh)
    model.CreateDefaultDisplayNodes()
    model.GetDisplayNode().SetColor(colour)
    return model


def add_sphere(scene, name, centre=(0, 0, 0), radius=5, **looks):
    sphere = vtk.vtkSphereSource(center=centre, radius=radius, theta_resolution=32, phi_resolution=24)
    return add_model(scene, sphere.update().output, name, **looks)


def add_box(scene, sides):
    """Six quadrilaterals that share no points, around the origin."""
    box = vtk.vtkCubeSource(x_length=sides[0], y_length=sides[1], z_length=sides[2])
    return add_model(scene, box.update().output, "Box")


def enclosed_volume(model):
    return vtk.vtkMassProperties(input_data=model.GetMesh()).GetVolume()


def put_under(node, transform):
    parent = node.GetScene().AddNewNodeByClass("vtkMRMLTransformNode")
    if isinstance(transform, np.ndarray):
        parent.SetMatrixTransformToParent(slicer.util.vtkMatrixFromArray(transform))
    else:
        parent.SetAndObserveTransformToParent(transform)
    node.SetAndObserveTransformNodeID(parent.GetID())
    return parent


def cells(model, name="labels"):
    return vtk_to_numpy(model.GetMesh().GetCellData().GetArray(name))


def elements(model):
    """The centre in RAS and the signed volume of each element."""
    grid = model.GetMesh()
    tets = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(grid.GetNumberOfCells(), -1)
    corners = vtk_to_numpy(grid.GetPoints().GetData())[tets[:, :4]]
    return corners.mean(axis=1), np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6


def assert_balls_at(model, ijk_to_world, labels=tuple(BALLS)):
    centres, volumes = elements(model)
    assert volumes.min() > 0
    assert set(cells(model)) == set(labels)
    for label, (centre, _) in zip(labels, BALLS.values(), strict=True):
        own = cells(model) == label
        found = np.linalg.solve(ijk_to_world, [*np.average(centres[own], axis=0, weights=volumes[own]), 1])
        np.testing.assert_allclose(found[:3], centre, atol=0.2)  # in voxels, so half a voxel's shift would show
        expected = (ball_voxels(labels) == label).sum() * abs(np.linalg.det(ijk_to_world))
        np.testing.assert_allclose(volumes[own].sum(), expected, rtol=0.1)


def table_columns(node):
    table = node.GetTable()
    columns = map(table.GetColumn, range(table.GetNumberOfColumns()))
    return {each.GetName(): [each.GetValue(row) for row in range(table.GetNumberOfRows())] for each in columns}


def node_ids(scene):
    return {node.GetID() for node in scene.GetNodes()}


def save_and_reopen(scene, folder):
    path = str(folder / "scene.mrb")
    assert scene.WriteToMRB(path)
    scene.Clear()
    assert not scene.GetFirstNodeByClass("vtkMRMLModelNode")
    assert scene.ReadFromMRB(path, True)
