"""The panel as a whole: the input, the estimate, Apply, and keeping up with the scene."""

from __future__ import annotations

from typing import Any

import qt
import slicer
import vtk

from PI2MMesherLib import InputError, MeshingError
from PI2MMesherLib._extension import PRESETS
from PI2MMesherSlicer._api.meshing import check_output, start_meshing
from PI2MMesherSlicer._inputs.models import is_model, models_laid_over
from PI2MMesherSlicer._panel.case import CaseSection
from PI2MMesherSlicer._panel.controls import Controls, say, sentence
from PI2MMesherSlicer._panel.demo import add_phantom
from PI2MMesherSlicer._panel.exporting import ExportSection
from PI2MMesherSlicer._panel.inputs import InputSection
from PI2MMesherSlicer._panel.parameters import ParameterRows
from PI2MMesherSlicer._panel.results import ResultSection, summary_of
from PI2MMesherSlicer._panel.runner import Runner
from PI2MMesherSlicer._panel.settings import Settings
from PI2MMesherSlicer._panel.warm_up import WarmUp
from PI2MMesherSlicer._results.faults import clear_faults

_REGION_EVENTS = ("ModifiedEvent", slicer.vtkMRMLMarkupsNode.PointModifiedEvent)


class Panel:
    def __init__(self, ui: Any, settings: Settings) -> None:
        self._ui, self._settings = ui, settings
        self._scene_watch = slicer.util.VTKObservationMixin()
        self._region_watch = slicer.util.VTKObservationMixin()
        self._is_showing = False
        # Reading a large image takes a moment, so a burst of changes is answered once.
        self._pause = qt.QTimer()
        self._pause.setSingleShot(True)
        self._pause.interval = 250
        self._pause.connect("timeout()", self._estimate)

        self._controls = controls = Controls(settings, self._refresh)
        self._runner = Runner(ui, self._refresh)
        self._warm_up = WarmUp()
        self._input = InputSection(ui, controls, self._estimate_soon)
        self._results = ResultSection(ui, controls)
        self._case = CaseSection(ui, controls)
        self._export = ExportSection(ui, controls, self._runner, self._case.case)
        controls.bind_node(ui.inputSelector, "input", self._leave_input)
        controls.bind_node(ui.outputSelector, "output")
        self._preset = controls.bind_choice(ui.presetBox, {name: name for name in PRESETS}, "preset", "Medium")
        self._parameters = ParameterRows(ui, controls, self._input.segments)
        ui.applyButton.connect("clicked()", self._apply)
        ui.demoButton.connect("clicked()", self._load_demo)
        ui.defaultsButton.connect("clicked()", self._restore_defaults)

        scene = slicer.mrmlScene
        self._scene_watch.addObserver(scene, scene.StartCloseEvent, self._on_closing)
        self._scene_watch.addObserver(scene, scene.StartBatchProcessEvent, self._on_scene_changing, priority=100)
        self._scene_watch.addObserver(scene, scene.EndBatchProcessEvent, self._on_scene_changed)
        self._scene_watch.addObserver(scene, scene.NodeAboutToBeRemovedEvent, self._on_removing, priority=100)
        self._scene_watch.addObserver(scene, scene.NodeAddedEvent, self._on_added_or_removed)
        self._scene_watch.addObserver(scene, scene.NodeRemovedEvent, self._on_added_or_removed)
        self._load()

    def enter(self) -> None:
        self._is_showing = True
        self._load()
        self._input.choose_any()

    def exit(self) -> None:
        """A run goes on, but edits in other modules are not slowed by estimates."""
        self._is_showing = False
        self._pause.stop()
        self._region_watch.removeObservers()
        self._input.forget()

    def cleanup(self) -> None:
        self.exit()
        self._warm_up.stop()
        self._case.stop()
        self._runner.stop()
        self._scene_watch.removeObservers()

    def _on_closing(self, *_: Any) -> None:
        self._case.stop()
        self._runner.stop()
        self._pause.stop()

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _on_removing(self, _scene: Any, _event: str, node: Any) -> None:
        self._controls.release(node)

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _on_added_or_removed(self, scene: Any, _event: str, node: Any) -> None:
        if is_model(node) and not scene.IsBatchProcessing():
            (self._input.on_edited if is_model(self._input.node) else self._estimate_soon)()

    def _on_scene_changing(self, *_: Any) -> None:
        self._controls.is_scene_changing = True

    def _on_scene_changed(self, *_: Any) -> None:
        self._controls.is_scene_changing = False
        self._load()

    def _estimate_soon(self, *_: Any) -> None:
        if self._is_showing:
            self._pause.start()

    def _load(self) -> None:
        self._controls.load()
        self._case.load()
        self._input.forget()
        self._refresh()

    def _leave_input(self) -> None:
        self._input.segments.forget()
        self._runner.say("")
        if self._results.has_result and self._ui.inputSelector.currentNode():
            # The mesh of the last input is not to be overwritten unasked.
            self._ui.outputSelector.setCurrentNode(None)

    def _refresh(self) -> None:
        ui, is_busy = self._ui, self._runner.is_busy()
        ui.inputSection.enabled = ui.advancedSection.enabled = not is_busy
        ui.applyButton.visible = not is_busy
        ui.presetBox.visible = self._preset_applies()
        self._parameters.refresh()
        self._results.refresh()
        self._case.refresh(self._settings.node("output") if self._results.has_result else None)
        self._export.refresh(self._results.has_result)
        if not self._is_showing:
            return
        if not is_busy:
            self._warm_up.start(self._parameters.treatment())
        self._region_watch.removeObservers()
        for event in _REGION_EVENTS if self._settings.node("region") else ():
            self._region_watch.addObserver(self._settings.node("region"), event, self._estimate_soon)
        if self._input.is_listed:
            self._pause.start()
        else:
            self._estimate()

    def _preset_applies(self) -> bool:
        return self._parameters.treatment() != "keep"

    def _estimate(self) -> None:
        self._pause.stop()
        self._input.update()
        self._parameters.implants.refresh()
        try:
            estimate, reason = self._expected_mesh(), ""
        except MeshingError as error:
            estimate, reason = "", sentence(error)
        except MemoryError:
            estimate, reason = "", "There is not enough memory to read the input."
        self._ui.estimateLabel.text = estimate
        self._ui.applyButton.enabled = not reason
        say(self._ui.reasonLabel, reason)

    def _expected_mesh(self) -> str:
        if not self._settings.is_readable():
            raise InputError('a newer PI2MMesher saved these settings; press "Restore defaults" under Advanced')
        source, keywords = self._input.source(), self._parameters.keywords()
        check_output(self._settings.node("output"), source, keywords)
        size, count = keywords.get("size"), keywords.get("target_tets")
        if size and count:
            raise InputError("set the element size or the target element count, not both")
        parameters = source.parameters(self._preset() if self._preset_applies() else None, keywords)
        if not self._preset_applies():
            if size:
                source.plan(parameters)  # which refuses one that is too small
            return "Elements are as large as the triangles" + (f", up to {size:.3g} mm" if size else "")
        plan = source.plan(parameters)
        text = f"About {count or int(float(f'{plan.expected_tets:.2g}')):,} elements, of up to {plan.size:.3g} mm"
        text += " (set under Advanced)" if size or count else ""
        return text + ", and more for what is added" * (
            not count and (parameters.adds_parts or bool(parameters.across))
        )

    def _apply(self) -> None:
        self._estimate()
        if not self._ui.applyButton.enabled:
            return
        clear_faults(slicer.mrmlScene)
        (given, segments), nodes = self._input.choice(), self._input.source().nodes
        choices = {"output": self._settings.node("output"), "segments": segments}
        choices["preset"] = self._preset() if self._preset_applies() else None
        choices |= self._parameters.keywords() | self._parameters.extras()
        self._runner.run(
            lambda: start_meshing(given, **choices),
            lambda made: self._present([*nodes, *models_laid_over(choices)], made),
            after=self._warm_up.hand_over(),
        )
        self._runner.note(f"Input: {', '.join(node.GetName() for node in nodes)}")

    def _present(self, nodes: list[Any], model: Any) -> None:
        is_first = model != self._settings.node("output")
        self._settings.set_node("output", model)
        self._controls.load()
        self._ui.resultSection.collapsed = False
        self._runner.note(summary_of(model))
        for node in nodes:  # their surfaces would cover the mesh
            if is_model(node):
                node.SetDisplayVisibility(False)
            elif node.IsA("vtkMRMLSegmentationNode") and node.GetDisplayNode():
                node.GetDisplayNode().SetVisibility3D(False)
        if is_first and slicer.app.layoutManager():
            slicer.util.resetThreeDViews()

    def _load_demo(self) -> None:
        node = add_phantom(slicer.mrmlScene)
        self._ui.inputSelector.setCurrentNode(node)
        slicer.util.setSliceViewerLayers(label=node)
        slicer.app.applicationLogic().FitSliceToAll()

    def _restore_defaults(self) -> None:
        self._settings.reset(kept_roles=("input", "output"))
        self._load()
