"""The Result section: the verdict, figures and warnings of the output model, and the controls of its display."""

from __future__ import annotations

import dataclasses
from typing import Any

import slicer

from PI2MMesherLib import InputError
from PI2MMesherLib._extension import (
    headline_figures,
    one_line,
    opening_rows,
    quality_from_dict,
    spread_figures,
    topology_lines,
)
from PI2MMesherSlicer._panel.controls import Controls, as_segments, in_panel_terms, say, sentence
from PI2MMesherSlicer._panel.verdict import verdict_of
from PI2MMesherSlicer._results.charts import update_charts, update_label_table
from PI2MMesherSlicer._results.grid import cell_array
from PI2MMesherSlicer._results.marks import notes_on_marks
from PI2MMesherSlicer._results.record import RESULT, read_record, result_of
from PI2MMesherSlicer._results.view import CUTS, MEASURES, SLICE_CUTS, TISSUE, View, show, view_of

_MOST_DIFFERENCES = 5
_CUTS = {
    "": "No",
    **{name: f"At the {name.lower()} slice" for name in SLICE_CUTS},
    **{side: f"From the {side} side" for side in CUTS},
}


def summary_of(model: Any) -> str:
    """For the log."""
    record = result_of(model)
    used = [f"{name}={value}" for name, value in record["statistics"]["parameters"].items() if value is not None]
    verdict = verdict_of(record)
    lines = [f"Parameters: {', '.join(used)}", f"{verdict.headline}.", *verdict.advice]
    return "\n".join([*lines, str(quality_from_dict(record["quality"])), *record["warnings"]])


class ResultSection:
    def __init__(self, ui: Any, controls: Controls) -> None:
        self._ui, self._controls = ui, controls
        self._colourings: list[str] = []
        self._shown: tuple[Any, ...] | None = None
        self.has_result = False
        ui.cutBox.addItems(list(_CUTS.values()))
        for widget, signal in (
            (ui.colourBox, "currentIndexChanged(int)"),
            (ui.cutBox, "currentIndexChanged(int)"),
            (ui.cutSlider, "valueChanged(int)"),
            (ui.flipCheckBox, "toggled(bool)"),
            (ui.worstCheckBox, "toggled(bool)"),
            (ui.worstCountBox, "valueChanged(int)"),
            (ui.edgesCheckBox, "toggled(bool)"),
            (ui.slicesCheckBox, "toggled(bool)"),
        ):
            controls.on(widget, signal, self._change_view)
        ui.histogramButton.connect("clicked()", self._show_histogram)
        ui.histogramBox.connect("activated(int)", self._show_histogram)
        ui.tableButton.connect("clicked()", self._show_table)

    def _model(self) -> Any:
        return self._controls.settings.node("output")

    def refresh(self) -> None:
        ui, model = self._ui, self._model()
        try:
            record, view, note = read_record(model, RESULT), view_of(model), "No mesh yet."
        except InputError as error:
            record, view, note = None, View(), sentence(error)
        self.has_result = bool(record and model.GetMesh())
        ui.viewControls.visible = self.has_result
        with self._controls.loading():
            if self._shown != (record, note):  # refilling would close an open list and lose the place in the text
                self._shown = record, note
                self._show_record(record if self.has_result else None, note)
            if self.has_result:
                self._show_view(view)

    def _show_record(self, record: dict[str, Any] | None, note: str) -> None:
        ui = self._ui
        names = [one_line(each["name"]) for each in record["quality"]["labels"]] if record else []
        warnings = (
            [as_segments(text, names) for text in record["warnings"]] + notes_on_marks(self._model()) if record else []
        )
        ui.warningsText.plainText = "\n\n".join(f"Warning: {sentence(warning)}" for warning in warnings)
        ui.warningsText.maximumHeight = 44 if len(ui.warningsText.plainText) < 130 else 100  # it scrolls beyond that
        ui.warningsText.visible = bool(warnings)
        ui.shapesSection.visible = bool(record and record["quality"].get("spreads"))
        if record is None:
            ui.figureNamesLabel.text, ui.figuresLabel.text = note, ""
            for label in (ui.verdictLabel, ui.adviceLabel, ui.topologyLabel):
                say(label, "")
            return
        verdict = verdict_of(record)
        say(ui.verdictLabel, verdict.headline)
        ui.verdictLabel.styleSheet = f"background: {verdict.colour}; color: white; font-weight: bold; padding: 5px"
        say(ui.adviceLabel, "\n".join(verdict.advice))
        figures = record["quality"]
        quality = quality_from_dict(figures)
        rows = headline_figures(quality) + opening_rows(record["statistics"], is_brief=True)
        topology = "\n".join(map(in_panel_terms, topology_lines(quality.topology, _MOST_DIFFERENCES)))
        say(ui.topologyLabel, as_segments(topology, names))
        ui.figureNamesLabel.text = "\n".join(f"{as_segments(name)}:" for name, _ in rows)
        ui.figuresLabel.text = "\n".join(as_segments(value) for _, value in rows)
        shapes = spread_figures(quality.spreads)
        ui.shapeNamesLabel.text = "\n".join(f"{name}:" for name, _ in shapes)
        ui.shapesLabel.text = "\n".join(in_panel_terms(value) for _, value in shapes)
        self._colourings = [TISSUE, *(name for name in MEASURES if cell_array(self._model(), name) is not None)]
        ui.colourBox.clear()
        ui.colourBox.addItems(["Segment", *(MEASURES[name].title for name in self._colourings[1:])])
        ui.histogramBox.clear()
        ui.histogramBox.addItems([histogram["title"] for histogram in figures["histograms"].values()])

    def _show_view(self, view: View) -> None:
        ui = self._ui
        ui.colourBox.currentIndex = self._colourings.index(view.colour_by) if view.colour_by in self._colourings else 0
        ui.cutBox.currentIndex = list(_CUTS).index(view.cut)
        ui.cutSlider.value, ui.cutSlider.enabled = view.cut_depth, bool(view.cut)
        ui.flipCheckBox.checked = view.cut_flipped
        ui.flipCheckBox.visible, ui.cutSlider.visible = view.cut in SLICE_CUTS, view.cut not in SLICE_CUTS
        ui.worstCheckBox.checked = ui.worstCountBox.enabled = view.worst_only
        ui.worstCountBox.value = view.worst_count
        ui.edgesCheckBox.checked, ui.slicesCheckBox.checked = view.edges, view.in_slices

    def _change_view(self) -> None:
        ui, model = self._ui, self._model()
        if not self.has_result:
            return
        view = View(
            colour_by=self._colourings[ui.colourBox.currentIndex],
            cut=list(_CUTS)[ui.cutBox.currentIndex],
            cut_depth=ui.cutSlider.value,
            cut_flipped=ui.flipCheckBox.checked,
            worst_only=ui.worstCheckBox.checked,
            worst_count=ui.worstCountBox.value,
            edges=ui.edgesCheckBox.checked,
            in_slices=ui.slicesCheckBox.checked,
        )
        if view.colour_by == TISSUE and view_of(model).worst_only:  # the user has just asked for segments again
            view = dataclasses.replace(view, worst_only=False)
        show(model, view)

    def _show_histogram(self) -> None:
        charts = update_charts(self._model(), result_of(self._model()))  # which brings back any that was deleted
        slicer.modules.plots.logic().ShowChartInLayout(charts[self._ui.histogramBox.currentIndex])

    def _show_table(self) -> None:
        table = update_label_table(self._model(), result_of(self._model()))
        if layouts := slicer.app.layoutManager():
            layouts.setLayout(slicer.modules.tables.logic().GetLayoutWithTable(layouts.layout))
        application = slicer.app.applicationLogic()
        application.GetSelectionNode().SetActiveTableID(table.GetID())
        application.PropagateTableSelection()
