import json
import re
import sys

import meshio
import numpy as np
import pytest
import slicer
import vtk
from vessels import pipe

from PI2MMesherLib import InputError
from PI2MMesherSlicer import export_node, mesh_node
from PI2MMesherSlicer._inputs.source import source_of
from slicer_extension.nodes import (
    add_box,
    add_model,
    add_segmentation,
    add_sphere,
    affine,
    cells,
    elements,
    enclosed_volume,
    node_ids,
    put_under,
    save_and_reopen,
    table_columns,
)


def centre_and_volume(model, label):
    centres, volumes = (each[cells(model) == label] for each in elements(model))
    assert volumes.min() > 0
    return np.average(centres, axis=0, weights=volumes), volumes.sum()


def add_bowl(scene):
    """Half a sphere, which is open at z = 30."""
    return add_model(scene, vtk.vtkSphereSource(radius=8, center=(20, -40, 30), end_phi=90).update().output, "Bowl")


def listed(user):
    user.settle()
    items = map(user.ui.segmentList.item, range(user.ui.segmentList.count))
    return {item.text(): item.checkState() == sys.modules["qt"].Qt.Checked for item in items}


def test_nested_models_keep_their_names_colours_and_places_in_a_reopened_scene(scene, tmp_path):
    bone = add_sphere(scene, 'Fémur, "left"', (10, 20, 30), 9, colour=(1, 0.8, 0.4))
    implant = add_sphere(scene, "Implant", (3, 0, 0), 2, colour=(0.2, 0.4, 1))
    put_under(implant, affine((-2, 2, 2), shift=(18, 20, 30)))
    inner = 8 * enclosed_volume(implant)
    outer = enclosed_volume(bone) - inner

    name = mesh_node({7: bone, 2: implant}, size=3, tolerance=0.05, label_sizes={implant: 1}, fidelity=True).GetName()
    save_and_reopen(scene, tmp_path)

    model = scene.GetFirstNodeByName(name)
    centre, volume = centre_and_volume(model, 2)
    np.testing.assert_allclose(centre, (12, 20, 30), atol=0.05)
    np.testing.assert_allclose([volume, centre_and_volume(model, 7)[1]], [inner, outer], rtol=0.01)
    assert cells(model, "size")[cells(model) == 2].max() < 1.2
    colours, rgba = model.GetDisplayNode().GetColorNode(), [0.0] * 4
    assert [colours.GetColorName(label) for label in (2, 7)] == ["Implant", "Fémur, ”left”"]
    assert colours.GetColor(2, rgba) and rgba == pytest.approx([0.2, 0.4, 1, 1], abs=0.01)
    table = table_columns(model.GetNodeReference("PI2MMesher.Labels"))
    np.testing.assert_allclose(table["Model volume (mm3)"], [inner, outer], rtol=0.01)
    assert min(table["Dice"]) > 0.95 and "Dropped voxels" not in table

    export_node(model, tmp_path / "hip.vtu")
    export_node(model, tmp_path / "hip.json")
    np.testing.assert_allclose(meshio.read(tmp_path / "hip.vtu").points.max(axis=0), (-1, -11, 39), atol=0.4)  # LPS
    assert json.loads((tmp_path / "hip.json").read_text(encoding="utf-8"))["quality"]["tets"] == len(cells(model))


@pytest.mark.parametrize("surface", ["conform", "keep"])
def test_a_mirrored_part_of_quadrilaterals_keeps_its_exact_volume(scene, surface):
    part = add_box(scene, (4, 6, 10))
    put_under(part, affine((1, -1, 1), turn=30, shift=(5, 6, 7)))
    centre, volume = centre_and_volume(mesh_node(part, surface=surface, preset="Coarse"), 1)
    np.testing.assert_allclose([*centre, volume], [5, 6, 7, 240], rtol=1e-6)


def test_a_model_that_slicer_loads_reaches_the_library_as_its_file_would(core, tmp_path):
    sphere = vtk.vtkSphereSource(radius=5, center=(10, 20, 30)).update().output
    for name in ("ball.stl", "ball.vtp"):
        writer = (vtk.vtkSTLWriter if name.endswith("stl") else vtk.vtkXMLPolyDataWriter)(file_name=tmp_path / name)
        writer.SetInputData(sphere)
        writer.Write()
        (surface,) = source_of(core.logics["Models"].AddModel(str(tmp_path / name))).content
        np.testing.assert_allclose(surface.points.mean(axis=0), (10, 20, 30), atol=1e-4)


def test_a_warping_transform_moves_the_vertices(scene):
    corners = np.indices((2, 2, 2)).reshape(3, -1).T * 40.0 - 20
    landmarks = [vtk.vtkPoints(), vtk.vtkPoints()]
    for corner in corners:
        landmarks[0].InsertNextPoint(corner)
        landmarks[1].InsertNextPoint(corner + (5, 0, 0) + (corner[0] * corner[1] > 0))
    warp = vtk.vtkThinPlateSplineTransform(source_landmarks=landmarks[0], target_landmarks=landmarks[1])
    warp.SetBasisToR()
    model = add_sphere(scene, "Ball", (9, 9, 0), 5)
    put_under(model, warp)
    expected = [warp.TransformPoint(point) for point in slicer.util.arrayFromModelPoints(model)]
    np.testing.assert_allclose(source_of(model).content[0].points * (-1, -1, 1), expected, atol=1e-4)


def test_bad_models_are_named_and_change_nothing(scene):
    ball, twin = add_sphere(scene, "Ball"), add_sphere(scene, "Ball")
    line = add_model(scene, vtk.vtkLineSource().update().output, "Line")
    solid = add_model(scene, vtk.vtkUnstructuredGrid(), "Solid")
    segmentation, before = add_segmentation(scene), node_ids(scene)
    for given, keywords, message in [
        (line, {}, '"Line" has no triangles'),
        ([ball, solid], {}, '"Solid" is a volume mesh'),
        ([], {}, "no model is chosen"),
        ([ball, ball], {}, '"Ball" is given twice'),
        ([ball, segmentation], {}, "must all be model nodes"),
        ({0: ball}, {}, "label 0"),
        ([ball, twin], {"label_sizes": {"Ball": 1}}, 'several of the models are named "Ball"'),
        (ball, {"label_sizes": {"Cup": 1}}, 'none of the models is named "Cup"'),
        (ball, {"output": ball}, "both an input and the output"),
        (ball, {"smoothing": 0}, "smoothing"),
        (segmentation, {"surface": "keep"}, "surface"),
    ]:
        with pytest.raises(InputError, match=message):
            mesh_node(given, **keywords)
    assert node_ids(scene) == before


def test_the_panel_meshes_the_ticked_models_and_remembers_them_under_new_ids(user, scene, tmp_path):
    ui = user.ui
    first, _, third = (add_sphere(scene, name, (20 * place, 0, 0)) for place, name in enumerate("ABC"))
    add_sphere(scene, "Slice plane").SetHideFromEditors(True)
    user.widget.enter()
    assert listed(user) == {"A": True, "B": False, "C": False} and ui.segmentsCaption.text == "Models:"
    ui.segmentList.item(2).setCheckState(sys.modules["qt"].Qt.Checked)
    ui.label_sizes.item(2, 1).setText("0.8")
    ui.size.value = 2

    model = user.apply()

    assert model.GetName() == "A and 1 more mesh" and not (first.GetDisplayVisibility() or third.GetDisplayVisibility())
    np.testing.assert_allclose([centre_and_volume(model, label)[0][0] for label in (1, 2)], [0, 40], atol=0.1)
    assert cells(model, "size")[cells(model) == 2].max() < 1 < cells(model, "size").max()
    assert scene.WriteToMRB(str(tmp_path / "scene.mrb"))
    scene.Clear()
    add_sphere(scene, "Earlier")  # which takes the ID that A had
    assert scene.ReadFromMRB(str(tmp_path / "scene.mrb"), False)
    assert listed(user) == {"Earlier": False, "A": True, "B": False, "C": True}
    assert ui.label_sizes.item(3, 1).text() == "0.8"


def test_the_panel_follows_the_models_of_the_scene(user, scene):
    ui, ball = user.ui, add_sphere(scene, "Ball")
    user.choose(ball)
    ui.size.value = 1
    user.settle()
    small = ui.estimateLabel.text
    put_under(ball, affine((2, 2, 2)))
    cup = add_sphere(scene, "Cup")
    ball.SetName("Head")
    assert listed(user) == {"Head": True, "Cup": False} and ui.estimateLabel.text != small
    ui.allButton.click()
    ui.outputSelector.setCurrentNode(cup)
    user.settle()
    assert "both an input and the output" in ui.reasonLabel.text and not ui.applyButton.enabled
    scene.RemoveNode(cup)
    assert listed(user) == {"Head": True} and ui.applyButton.enabled
    user.choose(add_model(scene, vtk.vtkUnstructuredGrid(), "Solid"))
    assert listed(user) == {} and '"Solid" is a volume mesh' in ui.reasonLabel.text


def test_only_the_parameters_that_apply_are_shown_and_passed(user, scene):
    ui = user.ui
    ui.advancedSection.collapsed = False
    user.choose(add_segmentation(scene))
    assert ui.smoothing.visible and not ui.surface.visible
    ui.smoothing.value, ui.tolerance.value = 0.5, 0.2
    user.choose(add_box(scene, (4, 6, 10)))
    assert ui.surface.visible and ui.tolerance.visible and not ui.smoothing.visible
    user.pick(ui.surface, "keep")
    assert not ui.tolerance.visible and not ui.presetBox.visible
    assert centre_and_volume(user.apply(), 1)[1] == pytest.approx(240)
    user.choose(add_segmentation(scene))
    assert ui.smoothing.value == 0.5 and set(cells(user.apply())) == {3, 300}


def test_a_fault_is_marked_where_slicer_shows_it_until_the_next_run(user, scene):
    bowl = add_bowl(scene)
    with pytest.raises(InputError) as caught:
        mesh_node(bowl, surface="keep")
    np.testing.assert_allclose(np.linalg.norm(np.subtract(caught.value.places, (-20, 40, 30)), axis=1), 4, atol=4.01)

    user.choose(bowl)
    user.press(user.ui.applyButton)
    user.finish()
    assert "Bowl" in user.ui.statusLabel.text and '"Faults in the input"' in user.ui.statusLabel.text
    marks = slicer.util.arrayFromMarkupsControlPoints(scene.GetFirstNodeByName("Faults in the input"))
    assert len(marks) and np.linalg.norm(marks - (20, -40, 30), axis=1).max() < 8.01

    spheres = (vtk.vtkSphereSource(radius=5, center=(x, 50, 0)).update().output for x in (27, 33))
    user.choose(add_model(scene, vtk.vtkAppendPolyData()(list(spheres)), "Twins"))
    user.pick(user.ui.surface, "conform")
    user.press(user.ui.applyButton)
    user.finish()
    place = re.search(r"\((.*?), (.*?), (.*?)\) mm RAS", user.ui.statusLabel.text).groups()
    np.testing.assert_allclose(list(map(float, place)), (30, 50, 0), atol=4.5)
    assert 'set "Surface treatment" to resample.' in user.ui.statusLabel.text
    assert scene.GetNumberOfNodesByClass("vtkMRMLMarkupsFiducialNode") == 1

    user.pick(user.ui.surface, "resample")
    user.pick(user.ui.presetBox, "Coarse")
    user.apply()
    assert not scene.GetFirstNodeByName("Faults in the input")


def test_openings_and_the_names_of_a_files_groups_reach_the_panel_and_a_reopened_scene(user, scene, tmp_path):
    points, triangles = pipe(3, 10, 12, 4)
    halves = {"stent": triangles[:12], "wall": triangles[12:]}
    lines = [f"v {x} {y} {z}" for x, y, z in points]
    for name, own in halves.items():
        lines += [f"g {name}", *(f"f {a} {b} {c}" for a, b, c in own + 1)]
    (tmp_path / "a.obj").write_text("\n".join(lines) + "\n")
    model = scene.AddNewNodeByClass("vtkMRMLModelNode", "Aorta")
    model.AddDefaultStorageNode()
    model.GetStorageNode().SetFileName(str(tmp_path / "a.obj"))
    assert model.GetStorageNode().ReadData(model)
    user.choose(model)
    user.pick(user.ui.surface, "keep")
    name = user.apply().GetName()
    assert "opening_2" in user.ui.figureNamesLabel.text and "27 mm²" in user.ui.figuresLabel.text
    save_and_reopen(scene, tmp_path)
    put_under(result := scene.GetFirstNodeByName(name), affine((-1, 1, 1)))
    assert not export_node(result, tmp_path / "a.inp")
    assert {*halves, "opening_1", "opening_2"} < {*re.findall(r"NAME=(\w+),", (tmp_path / "a.inp").read_text())}
