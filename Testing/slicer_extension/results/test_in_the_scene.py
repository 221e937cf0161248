"""A result among the user's other nodes and views. A stored scene spares these tests the meshing."""

import numpy as np
import pytest
import slicer
import vtk
from vtk.util.numpy_support import vtk_to_numpy

from PI2MMesherSlicer._results.faults import mark_faults
from PI2MMesherSlicer._results.grid import make_grid
from slicer_extension.nodes import REPOSITORY, affine, cells, node_ids, save_and_reopen
from slicer_extension.rendering import ThreeDView


@pytest.fixture
def model(user, scene):
    assert scene.ReadFromMRB(str(REPOSITORY / "Testing/slicer_extension/second_format.mrb"), True)
    user.settle()
    return user.ui.outputSelector.currentNode()


def triangles_in_slices(model):
    displays = map(model.GetNthDisplayNode, range(model.GetNumberOfDisplayNodes()))
    (lines,) = [each for each in displays if each and each.GetVisibility2D() and not each.GetVisibility3D()]
    lines.GetOutputMeshConnection().GetProducer().Update()
    return lines.GetOutputMesh()


def test_our_markups_never_become_the_active_one(user, scene, model):
    scene.RemoveNode(model.GetNodeReference("PI2MMesher.CutBox"))
    own = scene.AddNewNodeByClass("vtkMRMLMarkupsLineNode")
    user.pick(user.ui.cutBox, "superior")
    mark_faults(scene, [(0, 0, 0)])
    selection = slicer.app.applicationLogic().GetSelectionNode()
    assert model.GetNodeReference("PI2MMesher.CutBox")
    assert selection.GetActivePlaceNodeID() == own.GetID()
    assert selection.GetActivePlaceNodeClassName() == own.GetClassName()


def test_deleting_a_mesh_deletes_what_belongs_to_it_and_no_more(user, scene, model):
    name, other = model.GetName(), scene.GetFirstNodeByName("Ball mesh")
    colours, before = model.GetNodeReference("PI2MMesher.Colours"), node_ids(scene)
    scene.GetFirstNodeByName("Ball").GetDisplayNode().SetAndObserveColorNodeID(colours.GetID())
    user.widget.exit()

    scene.RemoveNode(model)

    left = [node for node in scene.GetNodes() if not node.IsA("vtkMRMLDisplayNode")]  # those are Slicer's to remove
    assert [node for node in left if (node.GetName() or "").startswith(name)] == [colours]
    assert len(before - node_ids(scene)) > 14 and other.GetNodeReference("PI2MMesher.Chart.dihedral")


@pytest.mark.parametrize("first", [None, "PI2MMesher.Colours"], ids=["alone", "as the Data tree does"])
def test_deleting_a_mesh_in_view_logs_no_error(user, core, scene, model, capfd, first):
    user.pick(user.ui.colourBox, "Segment")
    view = ThreeDView(core)
    view.drawn(model)
    capfd.readouterr()
    if first:
        scene.RemoveNode(model.GetNodeReference(first))
    scene.RemoveNode(model)
    view.close()
    assert "vtk" not in capfd.readouterr().err


def test_the_cut_follows_a_slice_view(user, core, scene, model, tmp_path):
    red = slicer.vtkMRMLSliceNode()
    red.SetLayoutName("Red")
    scene.AddNode(red)
    view, (*_, low, high) = ThreeDView(core), model.GetMesh().GetBounds()
    user.pick(user.ui.cutBox, "red slice")
    assert user.ui.flipCheckBox.visible and not user.ui.cutSlider.visible
    counts = []
    for height in (high + 1, high - 0.1, low - 1):
        red.SetSliceOffset(height)
        counts.append(view.drawn(model).GetNumberOfCells())
    assert counts[0] == len(cells(model)) > counts[1] > counts[2] == 0

    user.ui.flipCheckBox.checked = True
    view.close()
    save_and_reopen(scene, tmp_path)

    view = ThreeDView(core)
    assert "red" in user.ui.cutBox.currentText and user.ui.flipCheckBox.checked
    assert view.drawn(user.ui.outputSelector.currentNode()).GetNumberOfCells() == counts[0]
    view.close()


def test_slice_views_get_edges_or_outlines_that_follow_the_mesh(user, scene, model, tmp_path):
    skin = vtk.vtkGeometryFilter(input_data=model.GetMesh()).update().output.GetNumberOfCells()
    assert triangles_in_slices(model).GetNumberOfPolys() == (4 * len(cells(model)) + skin) // 2
    user.ui.edgesCheckBox.checked = False
    save_and_reopen(scene, tmp_path)
    model = user.ui.outputSelector.currentNode()
    assert triangles_in_slices(model).GetNumberOfPolys() == skin

    model.ApplyTransformMatrix(slicer.util.vtkMatrixFromArray(affine(shift=(50, 0, 0))))
    assert triangles_in_slices(model).GetBounds() == model.GetMesh().GetBounds()

    points, tets = np.r_[np.eye(4, 3), [[1, 1, 1]]], np.array([(0, 1, 2, 3), (0, 2, 1, 4)])
    for labels, faces in (([1, 1], 6), ([1, -2], 8)):
        model.SetAndObserveMesh(make_grid(points, tets, {"labels": np.array(labels)}, {}))
        assert len(vtk_to_numpy(triangles_in_slices(model).GetPolys().GetOffsetsArray())) - 1 == faces

    user.ui.slicesCheckBox.checked = False
    assert model.GetNumberOfDisplayNodes() and not model.GetNodeReference("PI2MMesher.SliceLines")
