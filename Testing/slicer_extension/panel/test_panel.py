import dataclasses
import json
import os
import re
import signal
import sys

import numpy as np
import pytest
import slicer
from PySide6 import QtWidgets

from PI2MMesherLib._io.formats import MESH_FORMATS, REPORT_FORMATS
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.save_options import SaveOptions
from slicer_extension.nodes import (
    add_segmentation,
    add_volume,
    assert_balls_at,
    ball_voxels,
    cells,
    elements,
    node_ids,
    save_and_reopen,
)
from slicer_extension.processes import HANG, is_hanging, processes_naming, wait_until
from slicer_extension.standin import widgets
from slicer_extension.user import reason


def estimate(user):
    user.settle()
    return int(re.search(r"[\d,]+", user.ui.estimateLabel.text)[0].replace(",", ""))


def tick(user, row, ticked):
    flags = sys.modules["qt"].Qt
    user.ui.segmentList.item(row).setCheckState(flags.Checked if ticked else flags.Unchecked)


def test_the_demo_is_meshed_near_the_estimate_and_a_second_apply_reuses_the_nodes(user, scene, application):
    user.press(user.ui.demoButton)
    counts = {}
    for preset in ("Fine", "Medium", "Coarse"):
        user.pick(user.ui.presetBox, preset)
        counts[preset] = estimate(user)
    assert counts["Fine"] > counts["Medium"] > counts["Coarse"]

    user.press(user.ui.applyButton)
    assert not user.ui.inputSelector.enabled and user.ui.cancelButton.visible
    user.wait_for(lambda: user.ui.progressBar.format != "Starting")
    user.finish()

    model = user.ui.outputSelector.currentNode()
    assert 0.5 < len(cells(model)) / counts["Coarse"] < 2
    assert f"{len(cells(model)):,} four-node" in user.ui.figuresLabel.text
    assert model.GetDisplayNode().GetColorNode().GetColorName(6) == "femur"
    before, first_count = node_ids(scene), len(cells(model))
    user.ui.noneButton.click()
    tick(user, 5, True)
    assert user.apply() is model
    assert node_ids(scene) == before and set(cells(model)) == {6} and len(cells(model)) != first_count
    assert application.layoutManager().resets == 1


def test_every_parameter_option_and_format_is_offered(user):
    for field in (*dataclasses.fields(Parameters), *dataclasses.fields(SaveOptions)):
        if field.name not in ("labels", "cutters"):  # the list of segments, and the table of implants
            widget = getattr(user.ui, field.name)
            assert re.sub("label|tissue", "segment", field.metadata["meaning"]) in widget.toolTip
            assert not hasattr(widget, "suffix") or widget.suffix.strip() == field.metadata["kind"].unit
    assert Parameters(**user.widget._panel._parameters.keywords()) == Parameters()
    offered = [user.ui.formatBox.itemText(index) for index in range(user.ui.formatBox.count)]
    assert [re.search(r"\((\.\w+)\)$", text)[1] for text in offered] == [*MESH_FORMATS, *REPORT_FORMATS]


def test_apply_says_why_it_is_disabled(user, scene):
    ui = user.ui
    assert "Choose a segmentation, a label map or a model" in reason(user)
    user.choose(add_volume(scene, 0 * ball_voxels(), name="<i>Zeros</i>"))
    assert reason(user) == '"<i>Zeros</i>" is empty.'
    user.choose(add_segmentation(scene))
    assert reason(user) == ""
    ui.noneButton.click()
    assert reason(user) == "No segment is chosen."
    ui.allButton.click()
    ui.size.value = 0.001
    assert "would give about" in reason(user)
    ui.target_tets.value = 1000
    assert "not both" in reason(user)
    ui.defaultsButton.click()
    ui.label_sizes.item(1, 1).setText("tiny")
    assert reason(user) == 'The size of "small ball" must be a number, not "tiny".'
    ui.label_sizes.item(1, 1).setText("0,5")
    assert reason(user) == ""
    ui.region.setCurrentNode(scene.AddNewNodeByClass("vtkMRMLMarkupsROINode", "R"))
    assert "has not been drawn" in reason(user)
    user.widget.logic.getParameterNode().SetParameter("FormatVersion", "2")
    user.widget.enter()
    assert "newer PI2MMesher" in reason(user)
    ui.defaultsButton.click()
    assert reason(user) == ""


def test_no_label_with_changing_text_reads_markup(user):
    labels = [each for each in user.window.findChildren(QtWidgets.QLabel) if each.objectName().endswith("Label")]
    assert len(labels) >= 6
    assert {label.textFormat().name for label in labels} == {"PlainText"}


def test_the_panel_follows_edits_to_the_input(user, scene):
    node = add_segmentation(scene)
    user.widget.exit()
    user.widget.enter()
    assert user.ui.inputSelector.currentNode() is node
    both = estimate(user)
    node.GetSegmentation().GetSegment("id300").SetName("renamed")
    node.GetSegmentation().RemoveSegment("id3")
    assert estimate(user) < both
    assert user.ui.segmentList.count == 1 and user.ui.segmentList.item(0).text() == "renamed"
    add_volume(scene)
    scene.RemoveNode(node)
    assert "Choose a segmentation" in reason(user)


def test_sizing_controls_reach_the_mesh_and_survive_reopening(user, scene, tmp_path):
    ui = user.ui
    user.choose(add_segmentation(scene))
    ui.size.value = 3
    plain = estimate(user)
    ui.newRegionButton.click()
    ui.region.currentNode().SetCenter(6, 10, 9)
    ui.region.currentNode().SetSize(6, 20, 20)
    ui.region_size.value = 0.8
    assert estimate(user) > plain
    limits = np.zeros(ball_voxels().shape, np.float32)
    limits[12:, :, 18:] = 0.7
    ui.size_image.setCurrentNode(add_volume(scene, limits, name="Limits", kind="vtkMRMLScalarVolumeNode"))
    ui.label_sizes.item(1, 1).setText("1.5")
    ui.fidelity.checked = True

    model = user.apply()

    (x, _, z), sizes, is_small_ball = elements(model)[0].T, cells(model, "size"), cells(model) == 300
    assert np.median(sizes[x < 8]) < 0.9 < 1.2 < np.median(sizes[(x > 13) & ~is_small_ball])
    assert np.median(sizes[is_small_ball & (z > 13)]) < 0.8 < np.median(sizes[is_small_ball & (z < 9)]) < 1.6
    assert "Dice" in ui.figureNamesLabel.text
    tick(user, 0, False)
    user.pick(ui.presetBox, "Fine")
    user.pick(ui.cutBox, "left")
    expected, figures = estimate(user), ui.figuresLabel.text

    scene.WriteToMRB(str(tmp_path / "first.mrb"))
    scene.Clear()
    assert (ui.size.value, ui.segmentList.count, ui.viewControls.visible) == (0, 0, False)
    assert scene.ReadFromMRB(str(tmp_path / "first.mrb"), True)
    save_and_reopen(scene, tmp_path)

    assert (estimate(user), ui.figuresLabel.text) == (expected, figures)
    assert (ui.size.value, ui.region_size.value, ui.presetBox.currentText) == (3, 0.8, "Fine")
    assert ui.label_sizes.item(1, 1).text() == "1.5" and not ui.segmentList.item(0).checkState()
    assert ui.size_image.currentNode().GetName() == "Limits" and "left" in ui.cutBox.currentText
    before = node_ids(scene)
    assert set(cells(user.apply())) == {300}
    assert node_ids(scene) == before


def test_a_contention_manager_or_a_group_size_takes_the_place_of_repeatable(user, scene):
    ui = user.ui
    ui.advancedSection.collapsed = False
    user.choose(add_volume(scene))
    assert ui.deterministic.visible and ui.contention.currentText == "Automatic"
    ui.threads.value = 3
    user.pick(ui.contention, "random")
    assert not ui.deterministic.visible
    assert json.loads(user.apply().GetAttribute("PI2MMesher.Result"))["statistics"]["contention"] == "random"
    assert "livelock" in ui.warningsText.plainText
    user.pick(ui.contention, "Automatic")
    assert ui.deterministic.visible
    ui.threads_per_block.value = 2
    assert not ui.deterministic.visible
    assert json.loads(user.apply().GetAttribute("PI2MMesher.Result"))["statistics"]["groups"] == 2


def test_export_with_materials_and_its_refusals(user, scene, tmp_path, false_numba, scratch):
    ui, folder = user.ui, tmp_path / "out"
    folder.mkdir()
    assert not ui.exportButton.enabled and "no mesh" in ui.exportReasonLabel.text
    user.choose(add_volume(scene))
    ct = np.full(ball_voxels().shape, 200, np.int16)
    ct[..., 18:] = 800
    ui.intensity.setCurrentNode(add_volume(scene, ct, name="CT", kind="vtkMRMLScalarVolumeNode"))
    model = user.apply()
    assert np.median(cells(model, "intensity")[cells(model) == 300]) == pytest.approx(800)

    user.pick(ui.formatBox, ".inp")
    ui.modulus_factor.text, ui.modulus_exponent.text = "5000", "1"
    assert not ui.exportButton.enabled and "needs density" in ui.exportReasonLabel.text
    ui.density_intercept.text, ui.density_slope.text = "0", "0.001"
    user.export(folder / "balls")
    assert ui.statusLabel.text == f"Wrote {folder / 'balls.inp'}"
    written = (folder / "balls.inp").read_text()
    moduli = [float(text) for text in re.findall(r"\*ELASTIC.*\n([^,]+),", written, re.IGNORECASE)]
    assert (min(moduli), max(moduli)) == pytest.approx((1000, 4000), rel=0.05)

    user.export(folder / "missing" / "balls.inp")
    assert "does not exist" in ui.statusLabel.text
    slicer.app.answers.append(False)
    user.export(folder / "balls")
    assert "Replace" in slicer.app.questions[-1]
    false_numba(HANG)
    widgets.QFileDialog.answers.append(str(folder / "balls.inp"))
    user.press(ui.exportButton)
    user.wait_for(lambda: is_hanging(scratch))
    user.press(ui.cancelButton)
    assert os.listdir(folder) == ["balls.inp"] and (folder / "balls.inp").read_text() == written


def test_failures_and_cancel_leave_the_earlier_result(user, scene, scratch, false_numba):
    ui = user.ui
    user.choose(add_volume(scene))
    model = user.apply()
    before, mesh = node_ids(scene), model.GetMesh()

    def start_hanging():
        false_numba(HANG)
        user.press(ui.applyButton)
        user.wait_for(lambda: is_hanging(scratch))
        # The launcher, the worker and its child, whose arguments show only once its program is loaded.
        wait_until(lambda: len(processes_naming(scratch)) == 3)

    def assert_ends_with(message):
        user.finish()
        assert message in ui.statusLabel.text and "Traceback" not in ui.statusLabel.text
        assert node_ids(scene) == before and model.GetMesh() is mesh and ui.applyButton.enabled
        assert not os.listdir(scratch)
        wait_until(lambda: not processes_naming(scratch))

    start_hanging()
    user.press(ui.cancelButton)
    assert not ui.progressRow.visible  # at once, although the worker never answers
    assert_ends_with("Cancelled")

    start_hanging()
    lines = processes_naming(scratch)
    os.kill(next(pid for pid, line in lines.items() if line[0] == sys.executable and "mesh" in line), signal.SIGKILL)
    assert_ends_with("killed, most likely for lack of memory")

    for code, message in [
        ("import ctypes; ctypes.string_at(0)", "crashed: Segmentation fault"),
        ("raise MemoryError", "not enough memory"),
        ("raise RuntimeError('<b>broken</b>')", "RuntimeError: <b>broken</b>"),
        ("raise ImportError('wrong numpy')", "install_numba()"),
    ]:
        false_numba(code)
        user.press(ui.applyButton)
        assert_ends_with(message)
        assert message in ui.logText.plainText
    assert_balls_at(model, np.eye(4))


@pytest.mark.parametrize("closing", ["scene", "slicer"])
def test_closing_ends_the_run(user, scene, scratch, false_numba, closing):
    false_numba(HANG)
    user.choose(add_volume(scene))
    user.press(user.ui.applyButton)
    user.wait_for(lambda: is_hanging(scratch))
    scene.Clear() if closing == "scene" else user.widget.cleanup()
    assert not os.listdir(scratch) and not user.ui.progressRow.visible
    wait_until(lambda: not processes_naming(scratch))


def test_the_compile_begins_before_apply_which_waits_for_it(user, scene, scratch, tmp_path, monkeypatch):
    monkeypatch.setenv("PI2M_CACHE_DIR", str(tmp_path / "empty cache"))
    user.widget._panel._warm_up.tried.clear()
    user.choose(add_volume(scene))
    (folder,) = scratch.iterdir()
    user.wait_for(lambda: "Compiling" in (folder / "progress").read_text())
    assert not user.ui.progressRow.visible

    user.press(user.ui.applyButton)

    assert list(scratch.iterdir()) == [folder] and user.ui.progressBar.format.startswith("Compiling")
    assert "happens once" in user.ui.statusLabel.text
    user.press(user.ui.cancelButton)
    assert not list(scratch.iterdir())


def test_deleting_the_output_does_not_select_another_model(user, scene):
    output, _other = (scene.AddNewNodeByClass("vtkMRMLModelNode") for _ in range(2))
    user.ui.outputSelector.setCurrentNode(output)
    scene.RemoveNode(output)
    assert user.ui.outputSelector.currentNode() is None
