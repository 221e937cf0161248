"""The list in which segments are chosen, and the table that gives each a size."""

from __future__ import annotations

from typing import Any

import qt

from PI2MMesherLib._checks import positive
from PI2MMesherLib._mesh.naming import one_line
from PI2MMesherSlicer._panel.controls import Controls
from PI2MMesherSlicer._panel.fields import typed_number
from PI2MMesherSlicer._source import Tissue


def _swatch(tissue: Tissue) -> Any:
    pixmap = qt.QPixmap(14, 14)
    pixmap.fill(qt.QColor.fromRgbF(*tissue.colour))
    return qt.QIcon(pixmap)


class SegmentChoice:
    """What is stored is who is left out, so a segment that is added later is meshed too."""

    def __init__(self, ui: Any, controls: Controls) -> None:
        self._list, self._controls = ui.segmentList, controls
        self._tissues: list[Tissue] = []
        self.size_table = qt.QTableWidget(0, 2)
        self.size_table.objectName = "label_sizes"
        self.size_table.setHorizontalHeaderLabels(["Segment", "Size (mm)"])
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
        left_out = self._controls.settings.get("left_out", [])
        sizes = self._controls.settings.get("label_sizes", {})
        with self._controls.loading():
            self._list.clear()
            self.size_table.rowCount = len(tissues)
            for row, tissue in enumerate(tissues):
                entry = qt.QListWidgetItem(_swatch(tissue), one_line(tissue.name))
                entry.setCheckState(qt.Qt.Unchecked if tissue.key in left_out else qt.Qt.Checked)
                self._list.addItem(entry)
                name = qt.QTableWidgetItem(_swatch(tissue), one_line(tissue.name))
                name.setFlags(qt.Qt.ItemIsEnabled)
                self.size_table.setItem(row, 0, name)
                self.size_table.setItem(row, 1, qt.QTableWidgetItem(sizes.get(tissue.key, "")))

    def forget(self) -> None:
        """The choices for one input mean nothing for the next."""
        self._controls.settings.set("left_out", [])
        self._controls.settings.set("label_sizes", {})

    def chosen(self) -> list[str]:
        left_out = self._controls.settings.get("left_out", [])
        return [tissue.key for tissue in self._tissues if tissue.key not in left_out]

    def sizes(self) -> dict[str, float] | None:
        typed, chosen = self._controls.settings.get("label_sizes", {}), self.chosen()
        titles = {each.key: f'the size of "{each.name}"' for each in self._tissues if each.key in chosen}
        sizes = {key: positive(title, typed_number(title, typed[key])) for key, title in titles.items() if key in typed}
        return sizes or None

    def _store_choice(self) -> None:
        states = (self._list.item(row).checkState() for row in range(len(self._tissues)))
        left_out = [tissue.key for tissue, state in zip(self._tissues, states, strict=True) if state != qt.Qt.Checked]
        self._controls.settings.set("left_out", left_out)

    def _store_sizes(self) -> None:
        texts = {tissue.key: self.size_table.item(row, 1).text().strip() for row, tissue in enumerate(self._tissues)}
        self._controls.settings.set("label_sizes", {key: text for key, text in texts.items() if text})

    def _check_all(self, state: Any) -> None:
        with self._controls.loading():
            for row in range(len(self._tissues)):
                self._list.item(row).setCheckState(state)
        self._store_choice()
