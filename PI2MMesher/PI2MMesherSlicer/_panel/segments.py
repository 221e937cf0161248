"""The list in which segments or models are chosen, and the table that gives each a size and a count across."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import qt

from PI2MMesherLib._extension import count, one_line, positive
from PI2MMesherSlicer._inputs.models import is_model
from PI2MMesherSlicer._inputs.tissues import Tissue
from PI2MMesherSlicer._panel.controls import Controls
from PI2MMesherSlicer._panel.fields import named_table, typed_number

# By the table's column: the settings for segments and for models, and what a cell holds.
_COLUMNS = {1: ("label_sizes", "model_sizes", "size of"), 2: ("label_across", "model_across", "count across")}


def _swatch(tissue: Tissue) -> Any:
    pixmap = qt.QPixmap(14, 14)
    pixmap.fill(qt.QColor.fromRgbF(*tissue.colour))
    return qt.QIcon(pixmap)


class SegmentChoice:
    """A segment that is added later is meshed too. A model is not, as it may have nothing to do with the input."""

    def __init__(self, ui: Any, controls: Controls) -> None:
        self._list, self._controls, self._settings = ui.segmentList, controls, controls.settings
        self._tissues: list[Tissue] = []
        self.size_table = named_table("label_sizes", ["Size (mm)", "Across"], 140)
        controls.on(self._list, "itemChanged(QListWidgetItem*)", self._store_choice)
        controls.on(self.size_table, "itemChanged(QTableWidgetItem*)", self._store_sizes)
        controls.on(ui.allButton, "clicked()", lambda: self._check_all(qt.Qt.Checked))
        controls.on(ui.noneButton, "clicked()", lambda: self._check_all(qt.Qt.Unchecked))

    def show(self, tissues: list[Tissue]) -> None:
        self._tissues = tissues
        chosen, typed = self.chosen(), {column: self._typed(column) for column in _COLUMNS}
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
                for column, texts in typed.items():
                    self.size_table.setItem(row, column, qt.QTableWidgetItem(texts.get(tissue.key, "")))

    def forget(self) -> None:
        """The choices for one input mean nothing for the next."""
        self._settings.set("left_out", [])
        self._settings.set_by_node("models", {})
        for for_segments, for_models, _ in _COLUMNS.values():
            self._settings.set(for_segments, {})
            self._settings.set_by_node(for_models, {})

    def chosen(self) -> list[str]:
        keys = [tissue.key for tissue in self._tissues]
        if self._lists_models():
            ticks = {self._settings.node("input").GetID(): True} | self._settings.get_by_node("models")
            return [key for key in keys if ticks.get(key)]
        left_out = self._settings.get("left_out", [])
        return [key for key in keys if key not in left_out]

    def sizes(self) -> dict[str, float]:
        return self._numbers(1, positive)

    def counts_across(self) -> dict[str, int]:
        return self._numbers(2, count)

    def _numbers(self, column: int, check: Callable[[str, Any], Any]) -> dict[str, Any]:
        typed, chosen, what = self._typed(column), self.chosen(), _COLUMNS[column][2]
        titles = {each.key: f'the {what} "{each.name}"' for each in self._tissues if each.key in chosen}
        return {key: check(title, typed_number(title, typed[key])) for key, title in titles.items() if key in typed}

    def _lists_models(self) -> bool:
        return is_model(self._settings.node("input"))

    def _typed(self, column: int) -> dict[str, str]:
        for_segments, for_models, _ = _COLUMNS[column]
        return self._settings.get_by_node(for_models) if self._lists_models() else self._settings.get(for_segments, {})

    def _store_choice(self) -> None:
        ticks = {each.key: self._list.item(row).checkState() == qt.Qt.Checked for row, each in enumerate(self._tissues)}
        if self._lists_models():
            self._settings.set_by_node("models", ticks)
        else:
            self._settings.set("left_out", [key for key, is_ticked in ticks.items() if not is_ticked])

    def _store_sizes(self) -> None:
        for column, (for_segments, for_models, _) in _COLUMNS.items():
            texts = [self.size_table.item(row, column).text().strip() for row in range(len(self._tissues))]
            typed = {tissue.key: text for tissue, text in zip(self._tissues, texts, strict=True) if text}
            if self._lists_models():
                self._settings.set_by_node(for_models, typed)
            else:
                self._settings.set(for_segments, typed)

    def _check_all(self, state: Any) -> None:
        with self._controls.loading():
            for row in range(len(self._tissues)):
                self._list.item(row).setCheckState(state)
        self._store_choice()
