"""The list in which segments or models are chosen, and the table that gives each a size."""

from __future__ import annotations

from typing import Any

import qt

from PI2MMesherLib._extension import one_line, positive
from PI2MMesherSlicer._inputs.models import is_model
from PI2MMesherSlicer._inputs.tissues import Tissue
from PI2MMesherSlicer._panel.controls import Controls
from PI2MMesherSlicer._panel.fields import typed_number


def _swatch(tissue: Tissue) -> Any:
    pixmap = qt.QPixmap(14, 14)
    pixmap.fill(qt.QColor.fromRgbF(*tissue.colour))
    return qt.QIcon(pixmap)


class SegmentChoice:
    """A segment that is added later is meshed too. A model is not, as it may have nothing to do with the input."""

    def __init__(self, ui: Any, controls: Controls) -> None:
        self._list, self._controls, self._settings = ui.segmentList, controls, controls.settings
        self._tissues: list[Tissue] = []
        self.size_table = qt.QTableWidget(0, 2)
        self.size_table.objectName = "label_sizes"
        self.size_table.setHorizontalHeaderLabels(["Name", "Size (mm)"])
        self.size_table.horizontalHeader().setSectionResizeMode(0, qt.QHeaderView.Stretch)
        self.size_table.verticalHeader().visible = False
        self.size_table.verticalHeader().defaultSectionSize = 22
        self.size_table.setFixedHeight(140)
        controls.on(self._list, "itemChanged(QListWidgetItem*)", self._store_choice)
        controls.on(self.size_table, "itemChanged(QTableWidgetItem*)", self._store_sizes)
        controls.on(ui.allButton, "clicked()", lambda: self._check_all(qt.Qt.Checked))
        controls.on(ui.noneButton, "clicked()", lambda: self._check_all(qt.Qt.Unchecked))

    def show(self, tissues: list[Tissue]) -> None:
        self._tissues = tissues
        chosen, sizes = self.chosen(), self._typed_sizes()
        with self._controls.loading():
            self._list.clear()
            self.size_table.rowCount = len(tissues)
            for row, tissue in enumerate(tissues):
                entry = qt.QListWidgetItem(_swatch(tissue), one_line(tissue.name))
                entry.setCheckState(qt.Qt.Checked if tissue.key in chosen else qt.Qt.Unchecked)
                self._list.addItem(entry)
                name = qt.QTableWidgetItem(_swatch(tissue), one_line(tissue.name))
                name.setFlags(qt.Qt.ItemIsEnabled)
                self.size_table.setItem(row, 0, name)
                self.size_table.setItem(row, 1, qt.QTableWidgetItem(sizes.get(tissue.key, "")))

    def forget(self) -> None:
        """The choices for one input mean nothing for the next."""
        self._settings.set("left_out", [])
        self._settings.set("label_sizes", {})
        self._settings.set_by_node("models", {})
        self._settings.set_by_node("model_sizes", {})

    def chosen(self) -> list[str]:
        keys = [tissue.key for tissue in self._tissues]
        if self._lists_models():
            ticks = {self._settings.node("input").GetID(): True} | self._settings.get_by_node("models")
            return [key for key in keys if ticks.get(key)]
        left_out = self._settings.get("left_out", [])
        return [key for key in keys if key not in left_out]

    def sizes(self) -> dict[str, float] | None:
        typed, chosen = self._typed_sizes(), self.chosen()
        titles = {each.key: f'the size of "{each.name}"' for each in self._tissues if each.key in chosen}
        sizes = {key: positive(title, typed_number(title, typed[key])) for key, title in titles.items() if key in typed}
        return sizes or None

    def _lists_models(self) -> bool:
        return is_model(self._settings.node("input"))

    def _typed_sizes(self) -> dict[str, str]:
        if self._lists_models():
            return self._settings.get_by_node("model_sizes")
        return self._settings.get("label_sizes", {})

    def _store_choice(self) -> None:
        ticks = {each.key: self._list.item(row).checkState() == qt.Qt.Checked for row, each in enumerate(self._tissues)}
        if self._lists_models():
            self._settings.set_by_node("models", ticks)
        else:
            self._settings.set("left_out", [key for key, is_ticked in ticks.items() if not is_ticked])

    def _store_sizes(self) -> None:
        texts = {tissue.key: self.size_table.item(row, 1).text().strip() for row, tissue in enumerate(self._tissues)}
        typed = {key: text for key, text in texts.items() if text}
        if self._lists_models():
            self._settings.set_by_node("model_sizes", typed)
        else:
            self._settings.set("label_sizes", typed)

    def _check_all(self, state: Any) -> None:
        with self._controls.loading():
            for row in range(len(self._tissues)):
                self._list.item(row).setCheckState(state)
        self._store_choice()
