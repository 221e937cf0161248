"""The panel as a whole: the input, the estimate, Apply, and keeping up with the scene."""

from __future__ import annotations

import dataclasses
from typing import Any

import qt
import slicer
import vtk

from PI2MMesherLib import InputError, MeshingError
from PI2MMesherLib._parameters import IMAGE, LABEL_SIZES, LABELS, SWITCH, Parameters, _parameter
from PI2MMesherLib._planning import PRESETS
from PI2MMesherSlicer._demo import add_phantom
from PI2MMesherSlicer._meshing import start_meshing
from PI2MMesherSlicer._panel.controls import Controls, say, sentence
from PI2MMesherSlicer._panel.exporting import ExportSection
from PI2MMesherSlicer._panel.fields import Getter, add_field
from PI2MMesherSlicer._panel.results import ResultSection
from PI2MMesherSlicer._panel.runner import Runner
from PI2MMesherSlicer._panel.segments import SegmentChoice
from PI2MMesherSlicer._settings import Settings
from PI2MMesherSlicer._source import Source, tissues_of

_EDIT_EVENTS = (
    slicer.vtkMRMLTransformableNode.TransformModifiedEvent,
    slicer.vtkMRMLVolumeNode.ImageDataModifiedEvent,
    slicer.vtkSegmentation.SourceRepresentationModified,
    slicer.vtkSegmentation.SegmentAdded,
    slicer.vtkSegmentation.SegmentRemoved,
    slicer.vtkSegmentation.SegmentModified,
)
_REGION_EVENTS = ("ModifiedEvent", slicer.vtkMRMLMarkupsNode.PointModifiedEvent)


@dataclasses.dataclass
class _Extras:
    """The keywords of `mesh_node` that add to a mesh without shaping it, described like the library's."""

    intensity: Any = _parameter(
        None, IMAGE, "Intensity image", "An image, such as the CT, to average over each element. It gives materials."
    )
    fidelity: bool = _parameter(
        False, SWITCH, "Fidelity report", "Also measure Dice overlap, and the distance between mesh and image."
    )


class Panel:
    def __init__(self, ui: Any, settings: Settings) -> None:
        self._ui, self._settings = ui, settings
        self._scene_watch = slicer.util.VTKObservationMixin()
        self._node_watch = slicer.util.VTKObservationMixin()
        self._is_showing = False
        self._listed: Any = None  # the input whose segments are in the list
        self._input_fault = ""
        self._source: tuple[list[str], Source] | None = None
        # Reading a large image takes a moment, so a burst of changes is answered once.
        self._pause = qt.QTimer()
        self._pause.setSingleShot(True)
        self._pause.interval = 250
        self._pause.connect("timeout()", self._estimate)

        self._controls = controls = Controls(settings, self._refresh)
        self._runner = Runner(ui, self._refresh)
        self._segments = SegmentChoice(ui, controls)
        self._results = ResultSection(ui, controls)
        self._export = ExportSection(ui, controls, self._runner)
        controls.on(ui.inputSelector, "currentNodeIDChanged(QString)", self._leave_input)
        controls.bind_node(ui.inputSelector, "input")
        controls.bind_node(ui.outputSelector, "output")
        self._preset = controls.bind_choice(ui.presetBox, {name: name for name in PRESETS}, "preset", "Medium")
        self._getters = self._add_advanced_fields()
        form = ui.advancedForm.layout()
        self._extras = {field.name: add_field(form, field, controls) for field in dataclasses.fields(_Extras)}
        ui.applyButton.connect("clicked()", self._apply)
        ui.demoButton.connect("clicked()", self._load_demo)
        ui.defaultsButton.connect("clicked()", self._restore_defaults)

        scene = slicer.mrmlScene
        self._scene_watch.addObserver(scene, scene.StartCloseEvent, self._on_closing)
        self._scene_watch.addObserver(scene, scene.EndBatchProcessEvent, self._on_scene_changed)
        self._scene_watch.addObserver(scene, scene.NodeAboutToBeRemovedEvent, self._on_removing, priority=100)
        self._load()

    def _add_advanced_fields(self) -> dict[str, Getter]:
        form, getters = self._ui.advancedForm.layout(), {}
        for field in dataclasses.fields(Parameters):
            if field.metadata["kind"] is LABEL_SIZES:
                self._segments.size_table.toolTip = f"{field.metadata['meaning']} Double-click a cell to type one."
                form.addRow("Size per segment:", self._segments.size_table)
                getters[field.name] = self._segments.sizes
            elif field.metadata["kind"] is not LABELS:  # which the list of segments stands for
                getters[field.name] = add_field(form, field, self._controls)
        return getters

    def enter(self) -> None:
        self._is_showing = True
        selector = self._ui.inputSelector
        self._load()
        if not selector.currentNode() and selector.nodeCount():
            selector.setCurrentNode(selector.nodeFromIndex(0))

    def exit(self) -> None:
        """A run goes on, but edits in other modules are not slowed by estimates."""
        self._is_showing = False
        self._pause.stop()
        self._node_watch.removeObservers()
        self._source = None

    def cleanup(self) -> None:
        self.exit()
        self._runner.stop()
        self._scene_watch.removeObservers()

    def _on_closing(self, *_: Any) -> None:
        self._runner.stop()
        self._pause.stop()

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _on_removing(self, _scene: Any, _event: str, node: Any) -> None:
        self._controls.release(node)

    def _on_scene_changed(self, *_: Any) -> None:
        self._load()

    def _on_input_edited(self, *_: Any) -> None:
        self._listed = None
        self._pause.start()

    def _on_region_moved(self, *_: Any) -> None:
        self._pause.start()

    def _load(self) -> None:
        self._controls.load()
        self._listed = None
        self._refresh()

    def _leave_input(self) -> None:
        self._segments.forget()
        self._runner.say("")
        if self._results.has_result and self._ui.inputSelector.currentNode():
            # The mesh of the last input is not to be overwritten unasked.
            self._ui.outputSelector.setCurrentNode(None)

    def _refresh(self) -> None:
        ui, is_busy = self._ui, self._runner.is_busy()
        ui.inputSection.enabled = ui.advancedSection.enabled = not is_busy
        ui.applyButton.visible = not is_busy
        self._results.refresh()
        self._export.refresh(self._results.has_result)
        if not self._is_showing:
            return
        self._watch_nodes()
        if self._settings.node("input") and self._listed == self._settings.node("input"):
            self._pause.start()
        else:
            self._estimate()

    def _watch_nodes(self) -> None:
        self._node_watch.removeObservers()
        for role, events, method in (
            ("input", _EDIT_EVENTS, self._on_input_edited),
            ("region", _REGION_EVENTS, self._on_region_moved),
        ):
            for event in events if self._settings.node(role) else ():
                self._node_watch.addObserver(self._settings.node(role), event, method)

    def _list_segments(self) -> None:
        node = self._settings.node("input")
        if node is None or node != self._listed:
            self._listed, self._source, self._input_fault = node, None, ""
            try:
                self._segments.show(tissues_of(node) if node else [])
            except InputError as error:
                self._segments.show([])
                self._input_fault = str(error)

    def _estimate(self) -> None:
        self._pause.stop()
        self._list_segments()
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
        node, chosen = self._settings.node("input"), self._segments.chosen()
        if not self._settings.is_readable():
            raise InputError('a newer PI2MMesher saved these settings; press "Restore defaults" under Advanced')
        if node is None:
            raise InputError("choose a segmentation or a label map as the input, or load the demo")
        if self._input_fault:
            raise InputError(self._input_fault)
        if self._source is None or self._source[0] != chosen:
            self._source = chosen, Source(node, chosen)
        source, keywords = self._source[1], self._keywords()
        if keywords["size"] and keywords["target_tets"]:
            raise InputError("set the element size or the target element count, not both")
        plan = source.plan(source.parameters(self._preset(), keywords))
        count = keywords["target_tets"] or int(float(f"{plan.expected_tets:.2g}"))
        text = f"About {count:,} elements, of up to {plan.size:.3g} mm"
        return text + (" (set under Advanced)" if keywords["size"] or keywords["target_tets"] else "")

    def _keywords(self) -> dict[str, Any]:
        return {name: getter() for name, getter in self._getters.items()}

    def _apply(self) -> None:
        self._estimate()
        if not self._ui.applyButton.enabled:
            return
        node = self._settings.node("input")
        choices = {"segments": self._segments.chosen(), "preset": self._preset(), **self._keywords()}
        choices |= {name: getter() for name, getter in self._extras.items()}
        output = self._settings.node("output")
        self._runner.run(lambda: start_meshing(node, output=output, **choices), lambda made: self._present(node, made))

    def _present(self, node: Any, model: Any) -> None:
        is_first = model != self._settings.node("output")
        self._settings.set_node("output", model)
        self._controls.load()
        self._ui.resultSection.collapsed = False
        if node.IsA("vtkMRMLSegmentationNode") and node.GetDisplayNode():
            node.GetDisplayNode().SetVisibility3D(False)  # its surfaces would cover the mesh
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
