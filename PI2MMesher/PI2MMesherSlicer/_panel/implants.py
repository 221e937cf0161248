"""The table in which the scene's models are made implants or cutters."""

from __future__ import annotations

from typing import Any

import qt
import slicer

from PI2MMesherLib._extension import one_line, positive
from PI2MMesherSlicer._inputs.models import is_surface, visible_models
from PI2MMesherSlicer._panel.controls import Controls
from PI2MMesherSlicer._panel.fields import named_table, typed_number

_TICKS = {1: "implants", 2: "cutters"}  # by column
_SIZE = 3


class ImplantChoice:
    """A model may be both: it then cuts nothing that it does not fill."""

    def __init__(self, controls: Controls) -> None:
        self._controls, self._settings = controls, controls.settings
        self._listed: list[str] = []
        self._shown: Any = None
        self.table = named_table("implants", ["Implant", "Cutter", "Size (mm)"], 100)
        controls.on(self.table, "itemChanged(QTableWidgetItem*)", self._store)

    def refresh(self) -> None:
        names = {model.GetID(): model.GetName() for model in visible_models(slicer.mrmlScene) if is_surface(model)}
        stored = self._stored()
        if self._shown == (names, stored):  # refilling would end an edit
            return
        self._listed, self._shown = list(names), (names, stored)
        with self._controls.loading():
            self.table.rowCount = len(names)
            for row, (key, name) in enumerate(names.items()):
                cells = [qt.QTableWidgetItem(text) for text in (one_line(name), "", "", stored[_SIZE].get(key, ""))]
                cells[0].setFlags(qt.Qt.ItemIsEnabled)
                for column in _TICKS:
                    cells[column].setFlags(qt.Qt.ItemIsEnabled | qt.Qt.ItemIsUserCheckable)
                    cells[column].setCheckState(qt.Qt.Checked if key in stored[column] else qt.Qt.Unchecked)
                for column, cell in enumerate(cells):
                    self.table.setItem(row, column, cell)

    def models(self, role: str) -> list[Any]:
        return [slicer.mrmlScene.GetNodeByID(key) for key in self._settings.get_by_node(role)]

    def sizes(self) -> dict[Any, float]:
        typed = self._stored()[_SIZE]
        titles = {each: f'the size of "{each.GetName()}"' for each in self.models("implants") if each.GetID() in typed}
        return {model: positive(title, typed_number(title, typed[model.GetID()])) for model, title in titles.items()}

    def _stored(self) -> dict[int, dict[str, Any]]:
        return {column: self._settings.get_by_node(key) for column, key in (_TICKS | {_SIZE: "implant_sizes"}).items()}

    def _store(self) -> None:
        rows = list(enumerate(self._listed))
        for column, role in _TICKS.items():
            ticked = [key for row, key in rows if self.table.item(row, column).checkState() == qt.Qt.Checked]
            self._settings.set_by_node(role, dict.fromkeys(ticked, True))
        texts = {key: self.table.item(row, _SIZE).text().strip() for row, key in rows}
        self._settings.set_by_node("implant_sizes", {key: text for key, text in texts.items() if text})
        self._shown = self._shown[0], self._stored()
