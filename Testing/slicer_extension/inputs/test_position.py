import numpy as np
import pytest
import vtk

from PI2MMesherLib import InputError
from PI2MMesherSlicer import mesh_node
from PI2MMesherSlicer._inputs.extents import label_extents
from PI2MMesherSlicer._inputs.source import source_of
from PI2MMesherSlicer._inputs.world import box_in_world
from slicer_extension.nodes import BALLS, add_segmentation, add_volume, affine, assert_balls_at, put_under

MIRRORED = affine((-1.0, 1.2, 1.5), shift=(40, -7, 100))
OBLIQUE = affine((0.8, 1.0, 1.3), turn=35, shift=(-20, 55, 3))
SHEARED = np.array([[1, 0.4, 0, 5], [0, 1, 0, -9], [0, 0.2, 1, 2], [0, 0, 0, 1]])


def centres_in_ras(image):
    indices = {label: np.argwhere(image.voxels == label).mean(axis=0)[::-1] for label in BALLS}
    return [(image.origin + image.direction @ (image.spacing * index)) * (-1, -1, 1) for index in indices.values()]


def expected_centres(matrix):
    return [(matrix @ (*centre, 1))[:3] for centre, _ in BALLS.values()]


@pytest.mark.parametrize("matrix", [MIRRORED, OBLIQUE, SHEARED], ids=["mirrored", "oblique", "sheared"])
def test_mesh_lies_on_the_image(scene, matrix):
    assert_balls_at(mesh_node(add_volume(scene, matrix=matrix), size=2), matrix)


def test_mesh_lies_on_a_segmentation_under_a_mirroring_chain_of_transforms(scene):
    node = add_segmentation(scene)
    put_under(put_under(node, OBLIQUE), affine((-1, 1, 1), shift=(3, 4, 5)))
    output = scene.AddNewNodeByClass("vtkMRMLModelNode")
    put_under(output, MIRRORED)

    assert mesh_node(node, output=output, size=2) is output
    assert output.GetParentTransformNode() is None
    assert_balls_at(output, affine((-1, 1, 1), shift=(3, 4, 5)) @ OBLIQUE)


@pytest.mark.parametrize("add", [add_volume, add_segmentation])
def test_a_linear_transform_keeps_every_voxel(scene, add):
    node = add(scene)
    put_under(node, MIRRORED)
    image = source_of(node).content
    np.testing.assert_allclose(centres_in_ras(image), expected_centres(MIRRORED), atol=1e-9)
    assert image.voxels.shape == (20, 24, 32) and not image.warnings


def test_a_warped_segmentation_is_resampled_in_place(scene):
    given, moved, warp = vtk.vtkPoints(), vtk.vtkPoints(), vtk.vtkThinPlateSplineTransform()
    for corner in np.ndindex(3, 3, 3):
        given.InsertNextPoint(np.multiply(corner, 30) - 15)
        moved.InsertNextPoint(np.multiply(corner, 30) + (25, -15, -15 + 4 * (corner[0] == 1)))
    warp.SetBasisToR()
    warp.SetSourceLandmarks(given)
    warp.SetTargetLandmarks(moved)
    node = add_segmentation(scene)
    put_under(node, warp)
    expected = [warp.TransformPoint(centre) for centre, _ in BALLS.values()]
    np.testing.assert_allclose(centres_in_ras(source_of(node).content), expected, atol=0.3)


def test_a_flattening_transform_is_refused(scene):
    node = add_volume(scene)
    put_under(node, affine((1, 1, 0)))
    with pytest.raises(InputError, match="flattens"):
        source_of(node)


def test_segments_that_are_only_surfaces_are_converted_in_a_copy(scene):
    sphere = vtk.vtkSphereSource(center=(30, -20, 10), radius=8, theta_resolution=40, phi_resolution=40)
    sphere.Update()
    node = scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    node.SetSourceRepresentationToClosedSurface()
    node.AddSegmentFromClosedSurfaceRepresentation(sphere.GetOutput(), "sphere")
    image = source_of(node).content
    index = np.argwhere(image.voxels).mean(axis=0)[::-1]
    np.testing.assert_allclose(image.origin + image.direction @ (image.spacing * index), (-30, 20, 10), atol=0.1)
    assert not node.GetSegmentation().ContainsRepresentation("Binary labelmap")


def test_a_region_follows_its_transform(scene):
    roi = scene.AddNewNodeByClass("vtkMRMLMarkupsROINode", "Box")
    with pytest.raises(InputError, match='"Box" has not been drawn'):
        box_in_world(roi, 1)
    roi.SetCenter(1, 2, 3)
    roi.SetSize(4, 6, 8)
    put_under(roi, OBLIQUE)
    box = box_in_world(roi, 1)
    corner = box.centre + np.multiply(box.sides, 0.5) @ box.axes
    np.testing.assert_allclose(corner * (-1, -1, 1), (OBLIQUE @ (3, 5, 7, 1))[:3], atol=1e-6)


def test_label_extents_match_a_plain_count():
    voxels = np.random.default_rng(1).choice([0, 0, 0, 0, -4, 7, 900], (6, 7, 8)).astype(np.int16)
    voxels[0], voxels[..., -1] = 0, 7
    extents = label_extents(voxels)
    assert list(extents) == [-4, 7, 900]
    for label, (count, box) in extents.items():
        places = np.argwhere(voxels == label)
        assert count == len(places)
        assert box == tuple(map(slice, places.min(axis=0), places.max(axis=0) + 1))
