"""The steps of the walk that run inside Slicer. walk.py starts it once for each visit."""

import json
import os
import shutil
import signal
import subprocess
import sys
import traceback
from pathlib import Path

import ctk
import numpy as np
import qt
import slicer
import vtk
from hands import (
    FOLDER,
    ORDERS,
    Panel,
    answer_next_dialogs,
    idle,
    logged_errors,
    photograph,
    pixels,
    press_ok,
    start,
    wait_for,
)

HERE = Path(__file__).resolve().parent
REPOSITORY = HERE.parents[2]
scene, layouts = slicer.mrmlScene, slicer.app.layoutManager()


def workers():
    """The interpreters that run a task for this Slicer, by process id. Linux only."""
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        try:
            words = (folder / "cmdline").read_text().split("\0")
        except OSError:
            continue
        if len(words) > 4 and words[1].endswith("main.py") and words[3] == str(os.getpid()):
            found[int(folder.name)] = words
    return found


def names_in(model):
    colours = model.GetDisplayNode().GetColorNode()
    return {
        colours.GetColorName(int(label)) for label in np.unique(slicer.util.arrayFromModelCellData(model, "labels"))
    }


def names_starting(text):
    return [node.GetName() for node in scene.GetNodes() if (node.GetName() or "").startswith(text)]


def add_ball(name, radius, centre=(0, 0, 0), colour=(0.95, 0.84, 0.57)):
    ball = vtk.vtkSphereSource(center=centre, radius=radius, theta_resolution=32, phi_resolution=24)
    model = slicer.modules.models.logic().AddModel(ball.update().output)
    model.SetName(name)
    model.GetDisplayNode().SetColor(colour)
    return model


def look_from(direction):
    view = layouts.threeDWidget(0).threeDView()
    camera = view.cameraNode().GetCamera()
    camera.SetPosition(np.add(camera.GetFocalPoint(), np.multiply(direction, 400)))
    camera.SetViewUp(0, 0, 1)
    view.mrmlViewNode().SetBoxVisible(False)
    view.mrmlViewNode().SetAxisLabelsVisible(False)
    view.renderWindow().GetRenderers().GetFirstRenderer().ResetCameraClippingRange()
    return view


def drop_the_folder():
    data = qt.QMimeData()
    data.setUrls([qt.QUrl.fromLocalFile(str(REPOSITORY))])

    def choose_modules(dialog):
        dialog.setTextValue("Add Python scripted modules to the application")
        dialog.accept()

    answer_next_dialogs(choose_modules, lambda confirmation: confirmation.accept())
    for event, place in ((qt.QDragEnterEvent, qt.QPoint(9, 9)), (qt.QDropEvent, qt.QPointF(9, 9))):
        slicer.app.sendEvent(slicer.util.mainWindow(), event(place, qt.Qt.CopyAction, data, qt.Qt.LeftButton, 0))
    wait_for(lambda: hasattr(slicer.modules, "pi2mmesher"))
    assert slicer.modules.pi2mmesher.categories == ("Segmentation",)
    assert "Choose a segmentation" in Panel().ui.reasonLabel.text


def install_numba_and_mesh_the_demo():
    from PI2MMesherSlicer._worker.installer import has_numba

    panel = Panel()
    panel.press(panel.ui.demoButton)
    if not has_numba():
        answer_next_dialogs(press_ok)
    model = panel.apply()
    print(panel.ui.logText.plainText)
    assert "femur" in names_in(model) and "numba" not in sys.modules
    assert panel.ui.verdictLabel.text == "Fit to solve"
    panel.ui.logSection.collapsed = False
    panel.press(panel.ui.copyLogButton)
    panel.ui.logSection.collapsed = True
    assert "Refining" in qt.QApplication.clipboard().text()
    (FOLDER / "scans").mkdir(exist_ok=True)
    assert slicer.util.exportNode(panel.ui.inputSelector.currentNode(), str(FOLDER / "scans/demo.nrrd"))


def cancel_and_run_out_of_memory():
    panel = Panel()
    ui, before = panel.ui, panel.state()
    ui.size.value = 0.8
    panel.press(ui.applyButton)
    wait_for(lambda: ui.progressBar.format.startswith("Refining"))
    panel.press(ui.cancelButton)
    assert "Cancelled" in ui.statusLabel.text
    wait_for(lambda: not workers())
    if sys.platform == "linux":
        panel.press(ui.applyButton)
        wait_for(lambda: ui.progressBar.format != "Starting")
        (interpreter,) = (pid for pid, words in workers().items() if not words[0].endswith("PythonSlicer"))
        os.kill(interpreter, signal.SIGKILL)
        panel.finish()
        assert "lack of memory" in ui.statusLabel.text and len(logged_errors()) == 1
    ui.size.value = 0
    assert panel.state() == before
    panel.apply()


def look_at_the_slices():
    panel, view = Panel(), layouts.sliceWidget("Yellow").sliceView()

    def dark_pixels():
        return int((pixels(view).max(axis=1) < 0.6 * plain).sum())

    panel.ui.slicesCheckBox.checked = False
    plain = pixels(view).max(axis=1)
    panel.ui.slicesCheckBox.checked = True
    with_edges = dark_pixels()
    panel.ui.edgesCheckBox.checked = False
    assert with_edges > dark_pixels() > 200
    photograph("outlines")
    panel.ui.edgesCheckBox.checked = True
    panel.model.SetDisplayVisibility(False)
    assert dark_pixels() == 0
    panel.model.SetDisplayVisibility(True)


def cut():
    panel, view = Panel(), look_from((-0.8, 0.36, 0.48))
    points = scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode", "Landmarks")
    pictures = [pixels(view)]
    panel.pick(panel.ui.cutBox, "left")
    pictures.append(pixels(view))
    assert slicer.modules.markups.logic().GetActiveListID() == points.GetID()
    panel.pick(panel.ui.cutBox, "red slice")
    pictures.append(pixels(view))
    layouts.sliceWidget("Red").sliceLogic().SetSliceOffset(-25)
    pictures.append(pixels(view))
    panel.ui.flipCheckBox.checked = True
    pictures.append(pixels(view))
    assert all((one != other).mean() > 0.01 for one, other in zip(pictures, pictures[1:], strict=False))
    panel.ui.flipCheckBox.checked = False
    panel.pick(panel.ui.cutBox, "yellow slice")
    panel.pick(panel.ui.formatBox, ".inp")
    photograph("window")


def look_at_the_charts_and_the_worst():
    panel = Panel()
    for index in range(panel.ui.histogramBox.count):
        panel.ui.histogramBox.currentIndex = index
        panel.press(panel.ui.histogramButton)
        idle()
        plot = layouts.plotWidget(0).plotView()
        assert plot.visible and plot.chart().GetNumberOfPlots() == 1
        assert plot.chart().GetTitle() == panel.ui.histogramBox.currentText
    panel.ui.histogramBox.currentIndex = 0
    panel.press(panel.ui.histogramButton)
    panel.pick(panel.ui.colourBox, "Smallest")
    photograph("histogram")
    panel.ui.worstCheckBox.checked = True
    panel.press(panel.ui.tableButton)
    idle()
    table = layouts.tableWidget(0).tableView()
    assert table.visible and table.model().rowCount() == len(
        set(slicer.util.arrayFromModelCellData(panel.model, "labels"))
    )
    panel.ui.shapesSection.collapsed = False
    photograph("table")
    panel.ui.shapesSection.collapsed = True
    panel.pick(panel.ui.colourBox, "Segment")
    layouts.setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView)


def export():
    panel = Panel()
    assert "femur" in panel.export("demo.inp") and "femur" in panel.export("demo.html")


def keep_the_settings_and_save():
    panel = Panel()
    ui, demo = panel.ui, panel.ui.inputSelector.currentNode()
    segmentation = scene.AddNewNodeByClass("vtkMRMLSegmentationNode", "Knee")
    slicer.modules.segmentations.logic().ImportLabelmapToSegmentationNode(demo, segmentation)
    ui.inputSelector.setCurrentNode(segmentation)
    panel.pick(ui.presetBox, "Coarse")
    ui.segmentList.item(0).setCheckState(qt.Qt.Unchecked)
    ui.label_sizes.item(5, 1).setText("4")
    panel.apply()
    panel.pick(ui.cutBox, "green slice")
    state = panel.state()
    segmentation.SetName("Left knee")
    assert panel.state() == state
    scene.RemoveNode(demo)
    assert panel.state() == state
    (FOLDER / "state.json").write_text(json.dumps(state))
    assert slicer.util.saveScene(str(FOLDER / "scene.mrb"))


def build_the_guides_job():
    scene.Clear()
    panel = Panel()
    ui = panel.ui

    def add(kind):
        wait_for(lambda: ui.caseAddButton.enabled)
        next(action for action in ui.caseAddButton.menu().actions() if kind in action.text).trigger()

    panel.press(ui.demoButton)
    panel.pick(ui.presetBox, "Coarse")
    for item in map(ui.segmentList.item, range(ui.segmentList.count)):
        if item.text() not in ("femur", "cartilage", "tibia"):
            item.setCheckState(qt.Qt.Unchecked)
    panel.apply()
    ui.inputSection.collapsed, ui.resultSection.collapsed, ui.caseSection.collapsed = True, True, False
    add("Material")
    ui.case_modulus.value = 10000
    add("Material")
    panel.pick(ui.case_segment, "cartilage")
    ui.case_modulus.value = 10
    add("Fixed")
    panel.pick(ui.case_on, "new plane")
    add("Force")
    panel.pick(ui.formatBox, ".inp")
    look_from((-0.5, 0.8, 0.35))
    photograph("case")
    assert "*STEP" in panel.export("job.inp")
    if shutil.which("ccx"):
        subprocess.run(
            ["ccx", "job"], cwd=FOLDER, env=slicer.util.startupEnvironment(), capture_output=True, check=True
        )
        reaction = (FOLDER / "job.dat").read_text().partition("total force")[2].splitlines()[2]
        assert abs(float(reaction.split()[2]) - 100) < 0.01

    panel.answer_with_file(ui.caseLoadButton, REPOSITORY / "Testing/stored/case_format_1/every_key.toml", press_ok)
    for row in range(ui.caseList.count):
        ui.caseList.currentRow = row
    panel.press(ui.caseRemoveButton)
    assert ui.caseList.count == 14
    name = panel.model.GetName()
    scene.RemoveNode(panel.model)
    assert names_starting(name) == []
    ui.inputSection.collapsed, ui.resultSection.collapsed, ui.caseSection.collapsed = False, False, True


def mesh_models():
    scene.Clear()
    panel, head = Panel(), add_ball("Femoral head", 22)
    add_ball("Lesion", 7, (6, 0, 4), (0.75, 0.3, 0.3))
    add_ball("Marker", 2, (60, 0, 0), (0.3, 0.5, 0.8))
    panel.ui.inputSelector.setCurrentNode(head)
    panel.settle()
    panel.ui.segmentList.item(1).setCheckState(qt.Qt.Checked)
    panel.settle()
    photograph("models", panel.ui.applyButton.parent(), panel.ui.applyButton.geometry.bottom() + 8)
    assert names_in(panel.apply()) == {"Femoral head", "Lesion"}


def put_an_implant_in_the_demo():
    scene.Clear()
    panel = Panel()
    panel.press(panel.ui.demoButton)
    panel.pick(panel.ui.presetBox, "Coarse")
    transform, shift = scene.AddNewNodeByClass("vtkMRMLTransformNode"), np.eye(4)
    shift[2, 3] = 40
    slicer.util.updateTransformMatrixFromArray(transform, shift)
    add_ball("Marker", 5).SetAndObserveTransformNodeID(transform.GetID())
    panel.ui.advancedSection.collapsed = False
    panel.settle()
    panel.ui.implants.item(0, 1).setCheckState(qt.Qt.Checked)
    panel.ui.implants.item(0, 3).setText("2")
    photograph("implants", panel.ui.advancedSection)
    assert "Marker" in names_in(panel.apply()) and "misses" not in panel.ui.warningsText.plainText
    panel.ui.advancedSection.collapsed = True


def mesh_the_users_labels():
    scene.Clear()
    colours = {"colorNodeID": slicer.util.loadColorTable(ORDERS["colours"]).GetID()} if ORDERS["colours"] else {}
    node = slicer.util.loadLabelVolume(ORDERS["labels"], colours)
    panel = Panel()
    panel.ui.inputSelector.setCurrentNode(node)
    panel.pick(panel.ui.presetBox, "Coarse")
    model = panel.apply()
    print(panel.ui.logText.plainText)
    meshed = np.unique(slicer.util.arrayFromModelCellData(model, "labels"))
    assert set(meshed) == set(np.unique(slicer.util.arrayFromVolume(node))) - {0}
    panel.pick(panel.ui.cutBox, "red slice")
    photograph("own")
    assert "*ELEMENT" in panel.export("own.inp").upper()


def reopen_over_another_input():
    panel = Panel()
    panel.press(panel.ui.demoButton)
    slicer.util.loadScene(str(FOLDER / "scene.mrb"))
    assert panel.state() == json.loads((FOLDER / "state.json").read_text())
    assert panel.model.GetNodeReference("PI2MMesher.SliceLines").GetOutputMesh().GetNumberOfPolys()
    assert "femur" in panel.export("reopened.inp")
    photograph("reopened")


def reload():
    state = Panel().state()
    slicer.util.getModuleWidget("PI2MMesher").onReload()
    assert Panel().state() == state


def delete_the_mesh_in_the_data_module():
    model, hierarchy = Panel().model, scene.GetSubjectHierarchyNode()
    name = model.GetName()
    slicer.util.selectModule("Data")
    tree = slicer.util.findChild(slicer.modules.data.widgetRepresentation(), "SubjectHierarchyTreeView")
    tree.setCurrentItem(hierarchy.GetItemByDataNode(model))
    tree.deleteSelectedItems()
    assert names_starting(name) == []


def open_earlier_scenes():
    for name in ("first_format", "second_format"):
        scene.Clear()
        panel = Panel()
        slicer.util.loadScene(str(HERE.parent / f"{name}.mrb"))
        assert panel.state()["ticks"] == [0, 2] and panel.ui.size.value == 6 and "left" in panel.ui.cutBox.currentText
        assert "small_ball" in panel.export(f"{name}.inp")
        model = panel.model
        assert panel.apply() is model


def run_the_cli_module():
    scene.Clear()
    panel = Panel()
    panel.press(panel.ui.demoButton)
    demo, segmentation = panel.ui.inputSelector.currentNode(), scene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    slicer.modules.segmentations.logic().ImportLabelmapToSegmentationNode(demo, segmentation)
    region, turn = scene.AddNewNodeByClass("vtkMRMLMarkupsROINode"), vtk.vtkTransform()
    turn.RotateZ(45)
    region.SetSize(40, 6, 40)
    region.SetAndObserveObjectToNodeMatrix(turn.GetMatrix())
    module, output = slicer.modules.pi2mmeshlabelmap, scene.AddNewNodeByClass("vtkMRMLModelNode")

    def run(**parameters):
        node = slicer.cli.runSync(module, None, {"output": output, "size": 8, **parameters})
        assert node.GetStatusString() == "Completed", node.GetErrorText()
        return names_in(output)

    assert "femur" in run(input=demo) and "femur" in run(input=segmentation)
    assert run(model=add_ball("Head", 30), region=region, region_size=1.5) == {"Head"}
    x, y, _ = slicer.util.arrayFromModelPoints(output).T
    assert (abs(x - y) < 4).sum() > 2 * (abs(x + y) < 4).sum()

    slicer.util.selectModule(module.name)
    form = module.widgetRepresentation()
    form.currentCommandLineModuleNode().SetParameterAsNode("input", demo)
    form.currentCommandLineModuleNode().SetParameterAsNode("output", output)
    form.currentCommandLineModuleNode().SetParameterAsDouble("size", 8)
    assert [slider.maximum for slider in slicer.util.findChildren(form, className="ctkSliderWidget")] == [1]
    form.apply()
    wait_for(lambda: not form.currentCommandLineModuleNode().IsBusy())
    assert "femur" in names_in(output), form.currentCommandLineModuleNode().GetErrorText()
    photograph("cli")


def run_the_self_test():
    Panel()
    slicer.selfTests["PI2MMesher"](msec=100)
    assert scene.GetFirstNodeByName("Knee phantom mesh")


VISITS = {
    "first": [
        drop_the_folder,
        install_numba_and_mesh_the_demo,
        look_at_the_slices,
        cut,
        look_at_the_charts_and_the_worst,
        export,
        cancel_and_run_out_of_memory,
        keep_the_settings_and_save,
        build_the_guides_job,
        mesh_models,
        put_an_implant_in_the_demo,
        *[mesh_the_users_labels] * bool(ORDERS["labels"]),
    ],
    "second": [
        reopen_over_another_input,
        reload,
        delete_the_mesh_in_the_data_module,
        open_earlier_scenes,
        run_the_cli_module,
        run_the_self_test,
    ],
    "packaged": [run_the_self_test, run_the_cli_module],
}


def visit(name):
    """A step that fails does not stop those after it. An error in Slicer's log fails it too."""
    start()
    failed = False
    for step in VISITS[name]:
        try:
            step()
            errors = logged_errors()
            assert not errors, errors
        except Exception:
            traceback.print_exc()
            ctk.ctkWidgetsUtils.grabWidget(slicer.util.mainWindow()).save(str(FOLDER / f"failed-{step.__name__}.png"))
            logged_errors()
            failed = True
        else:
            print(f"Passed: {step.__name__.replace('_', ' ')}", flush=True)
    scene.Clear()
    print(f"The {name} visit is over.", flush=True)
    slicer.util.exit(int(failed))
