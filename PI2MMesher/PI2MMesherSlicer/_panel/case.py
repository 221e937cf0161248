"""The Simulation section: the list of a case's entries, the form for the chosen one, and their drawing."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any

import qt
import slicer

from PI2MMesherLib import Case, InputError, MeshingError
from PI2MMesherLib._extension import Skin, labels_named, listed, one_line, replacing
from PI2MMesherSlicer._inputs.case import SECTIONS, Entry, add_markup, case_of, entries_from
from PI2MMesherSlicer._panel.case_editor import Context, EntryEditor, is_support
from PI2MMesherSlicer._panel.case_skin import SkinFinder
from PI2MMesherSlicer._panel.case_store import store_entries, stored_entries
from PI2MMesherSlicer._panel.case_titles import KINDS, new_entry, new_selection, summary_of, titles_of
from PI2MMesherSlicer._panel.controls import Controls, as_segments, say, sentence
from PI2MMesherSlicer._results.case_drawing import COLOURS, Drawing, remove_drawing
from PI2MMesherSlicer._results.companions import active_markup_kept
from PI2MMesherSlicer._results.grid import cell_array

_MARKUP_EVENTS = (
    "ModifiedEvent",
    slicer.vtkMRMLMarkupsNode.PointModifiedEvent,
    slicer.vtkMRMLTransformableNode.TransformModifiedEvent,
)
_OWN_MARKUP = "PI2MMesher.Selection"  # an attribute: the panel made it, and may delete it
_FILES = "Case files (*.toml)"


class CaseSection:
    def __init__(self, ui: Any, controls: Controls) -> None:
        self._ui, self._controls = ui, controls
        self._entries: list[Entry] = []
        self._names: dict[Entry, str] = {}  # as last stored
        self._model: Any = None
        self._fault = ""  # of the stored case, which is then left as it is
        self._finder, self._markup_watch = SkinFinder(self._update), slicer.util.VTKObservationMixin()
        self._editor = EntryEditor(ui.caseForm.layout(), self._on_edited, self._place_on)
        self._pause = qt.QTimer()  # a drag is answered a few times a second
        self._pause.setSingleShot(True)
        self._pause.interval = 100
        self._pause.connect("timeout()", self._on_edited)
        self._menu = qt.QMenu(ui.caseAddButton)
        for kind in KINDS:
            self._offer(kind)
        ui.caseAddButton.setMenu(self._menu)
        ui.caseList.connect("currentRowChanged(int)", self._show_entry)
        ui.caseRemoveButton.connect("clicked()", self._remove)
        ui.caseLoadButton.connect("clicked()", self._load_file)
        ui.caseSaveButton.connect("clicked()", self._save_file)
        ui.caseSection.connect("contentsCollapsed(bool)", lambda: self.refresh(self._model))
        controls.bind(ui.caseUseCheckBox, "checked", "toggled(bool)", "use_case", True)

    def case(self) -> Case | None:
        """For export."""
        if not self._ui.caseUseCheckBox.checked or not (self._entries or self._fault):
            return None
        if self._fault:
            raise InputError(self._fault)
        return case_of(self._entries)

    def load(self) -> None:
        """From the scene."""
        try:
            self._entries, self._fault = stored_entries(), ""
        except InputError as error:
            self._entries, self._fault = [], str(error)
        self._names = {entry: entry.name for entry in self._entries}

    def refresh(self, model: Any) -> None:
        self._model = model
        self._finder.follow(model if self._entries or not self._ui.caseSection.collapsed else None)
        self._update()

    def stop(self) -> None:
        self._pause.stop()
        self._finder.follow(None)
        self._markup_watch.removeObservers()

    def _current(self) -> Entry | None:
        row = self._ui.caseList.currentRow
        return self._entries[row] if 0 <= row < len(self._entries) else None

    def _context(self) -> Context:
        skin, selections = self._finder.skin, [(each.name, each.name) for each in self._entries_of("selections")]
        if skin is None:
            return Context([], [], selections, False)
        uses = Counter([*skin.names.values(), "others"])
        # A name outlasts a change of the segments' order, but only a value tells namesakes apart.
        segments = [
            (name if uses[name] == 1 and not name.isdigit() else str(label), name) for label, name in skin.names.items()
        ]
        titles = [skin.title(group) for group in (*skin.named, *skin.unions, *skin.patches, *skin.backs)]
        surfaces = [(title, title) for title in titles]
        return Context(segments, surfaces, selections, cell_array(self._model, "intensity") is not None)

    def _entries_of(self, *sections: str) -> list[Entry]:
        return [entry for section in sections for entry in self._entries if entry.section == section]

    def _update(self) -> None:
        ui, skin = self._ui, self._finder.skin
        ui.caseAddButton.enabled = skin is not None and not self._fault
        ui.caseLoadButton.enabled, ui.caseSaveButton.enabled = not self._fault, bool(self._entries)
        ui.caseList.visible = ui.caseUseCheckBox.visible = bool(self._entries or self._fault)
        self._markup_watch.removeObservers()
        for markup in {entry.markup for entry in self._entries} - {None}:
            for event in _MARKUP_EVENTS:
                self._markup_watch.addObserver(markup, event, self._on_dragged)
        notes, fault = self._draw(skin) if skin else ({}, "")
        self._show_list(notes)
        self._show_entry()
        try:
            case_of(self._entries)
        except InputError as error:
            fault = str(error)
        fault = self._fault or self._finder.fault or fault
        names = [*(skin.names.values() if skin else ()), *(entry.name for entry in self._entries)]
        say(ui.caseStatusLabel, as_segments(sentence(fault or self._advice(skin)), names), is_error=bool(fault))

    def _draw(self, skin: Skin) -> tuple[dict[Entry, str], str]:
        """A note on each entry's extent, and the first fault."""
        drawing, notes, faults = Drawing(skin), {}, []
        titles = dict(zip(self._entries, titles_of(self._entries), strict=True))
        for entry in self._entries_of("materials", "contacts", "selections", "fixed", "loads"):
            try:
                if entry.section == "materials" and entry.name != "others":
                    labels_named(entry.name, skin.names)
                elif (group := drawing.add(entry)) and entry.section != "contacts":
                    area = skin.areas_and_normals(group.rows)[0].sum()
                    notes[entry] = f"{area:,.0f} mm²" if area >= 10 else f"{len(skin.nodes_of(group))} nodes"
            except InputError as error:
                notes[entry] = "at fault"
                faults.append(str(error) if str(error).startswith("in ") else f"in {titles[entry]}, {error}")
        (drawing.show if self._ui.caseUseCheckBox.checked else remove_drawing)(self._model)
        return notes, next(iter(faults), "")

    def _advice(self, skin: Skin | None) -> str:
        if skin is None:
            return "Finding the mesh's surfaces..." if self._model else "Make a mesh first"
        given = {entry.name for entry in self._entries_of("materials")}
        if not given:
            return "Add a material, a support and a load, to export a job that CalculiX or FEBio runs as it is"
        known = (
            set(skin.names)
            if "others" in given
            else {label for name in given for label in labels_named(name, skin.names)}
        )
        if bare := [name for label, name in skin.names.items() if label not in known]:
            return f"Add a material for {listed(bare)}"
        if not any(map(is_support, self._entries)):
            return "Add a fixed support, so that the body cannot drift"
        return "Export as .inp for CalculiX, or as .feb for FEBio" if self._entries_of("loads") else "Add a load"

    def _show_list(self, notes: dict[Entry, str]) -> None:
        rows = self._ui.caseList
        was_blocked = rows.blockSignals(True)
        while rows.count > len(self._entries):
            rows.takeItem(rows.count - 1)
        for row, (entry, title) in enumerate(zip(self._entries, titles_of(self._entries), strict=True)):
            if row == rows.count:
                rows.addItem("")
            swatch = qt.QPixmap(14, 14)
            swatch.fill(qt.QColor(*COLOURS.get(entry.section, (170, 170, 170))))
            details = ", ".join(filter(None, (summary_of(entry), notes.get(entry))))
            rows.item(row).setText(f"{title}: {details}" if details else title)
            rows.item(row).setIcon(qt.QIcon(swatch))
        rows.blockSignals(was_blocked)

    def _show_entry(self) -> None:
        self._ui.caseRemoveButton.enabled = self._current() is not None
        self._editor.show(self._current(), self._context())

    def _on_dragged(self, *_: Any) -> None:
        if not self._pause.active:
            self._pause.start()

    def _on_edited(self) -> None:
        if self._controls.is_scene_changing or self._fault:
            return
        for selection in self._entries_of("selections"):
            self._follow_name(selection)
        self._names = {entry: entry.name for entry in self._entries}
        store_entries(self._entries)
        self.refresh(self._model)

    def _follow_name(self, selection: Entry) -> None:
        if (former := self._names.get(selection, selection.name)) != selection.name:
            for entry in self._entries:
                if entry.table.get("on") == former:
                    entry.table["on"] = selection.name
            if selection.markup and selection.markup.GetAttribute(_OWN_MARKUP):
                selection.markup.SetName(selection.name)

    def _insert(self, entry: Entry) -> None:
        if entry.section == "selections" and entry.shape:
            with active_markup_kept(slicer.mrmlScene):
                entry.markup = add_markup(slicer.mrmlScene, entry)
            entry.markup.SetAttribute(_OWN_MARKUP, "1")
        self._entries = sorted([*self._entries, entry], key=lambda each: SECTIONS.index(each.section))

    def _choose(self, entry: Entry) -> None:
        self._on_edited()
        self._ui.caseList.currentRow = self._entries.index(entry)

    def _offer(self, kind: str) -> None:
        self._menu.addAction(kind).connect("triggered()", lambda: self._add(kind))

    def _add(self, kind: str) -> None:
        if not (skin := self._finder.skin):
            return
        entry = new_entry(kind, self._context(), self._entries, skin)
        if entry.section == "step" and self._entries_of("step"):
            entry = self._entries[-1]
        else:
            self._insert(entry)
        if entry.table.get("on", "") is None:  # the mesh has no caps
            self._place_on(entry, ("box",))
        self._choose(entry)

    def _place_on(self, entry: Entry, place: Any) -> None:
        """A tuple names the shape of a new selection."""
        if isinstance(place, tuple) and (skin := self._finder.skin):
            self._insert(selection := new_selection(place[0], self._entries, skin, entry.section != "fixed"))
            entry.table["on"] = selection.name
            self._choose(entry)
        elif not isinstance(place, tuple):
            entry.table["on"] = place

    def _drop(self, entries: list[Entry]) -> None:
        self._entries = [entry for entry in self._entries if entry not in entries]
        for markup in {entry.markup for entry in entries} - {None, *(entry.markup for entry in self._entries)}:
            if markup.GetAttribute(_OWN_MARKUP) and markup.GetScene():
                slicer.mrmlScene.RemoveNode(markup)

    def _remove(self) -> None:
        if entry := self._current():
            self._drop([entry])
            self._on_edited()
        if not self._entries and self._model:
            remove_drawing(self._model)

    def _load_file(self) -> None:
        folder = slicer.app.defaultScenePath
        if not (path := qt.QFileDialog.getOpenFileName(slicer.util.mainWindow(), "Load a case", folder, _FILES)):
            return
        try:
            entries = entries_from(Case.load(path))
        except InputError as error:
            say(self._ui.caseStatusLabel, one_line(sentence(error)), is_error=True)
            return
        if not self._entries or slicer.util.confirmOkCancelDisplay("Replace the entries of this scene's case?"):
            self._drop(self._entries)
            for entry in entries:
                self._insert(entry)
            self._on_edited()

    def _save_file(self) -> None:
        suggestion = str(Path(slicer.app.defaultScenePath, "case.toml"))
        if not (path := qt.QFileDialog.getSaveFileName(slicer.util.mainWindow(), "Save the case", suggestion, _FILES)):
            return
        try:
            text = case_of(self._entries).to_toml()
            with replacing(path) as stream:
                stream.write(text.encode())
        except MeshingError as error:
            say(self._ui.caseStatusLabel, sentence(error), is_error=True)
        else:
            say(self._ui.caseStatusLabel, f"Wrote {path}")
