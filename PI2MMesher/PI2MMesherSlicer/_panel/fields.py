"""A row of a form for each of the library's parameters and options, made from the library's own description."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import qt
import slicer

from PI2MMesherLib import InputError
from PI2MMesherSlicer._panel.controls import Controls, as_segments

Getter = Callable[[], Any]
_Field = dataclasses.Field[Any]
_AUTOMATIC = "Automatic"
_UNSET = {"surround": "None", "across": "Any"}  # where nothing is chosen automatically
_LARGEST_INT = 2**31 - 1
# By parameter, the choices that need more than their name.
_CHOICE_TITLES: dict[str, dict[Any, str]] = {
    "order": {1: "1 (four nodes)", 2: "2 (ten nodes)"},
    "surface": {
        "resample": "resample (anatomy and scans)",
        "conform": "conform (parts with sharp edges)",
        "keep": "keep (the triangles as they are)",
    },
    "contention": {"random": "random (can livelock)", "aggressive": "aggressive (can livelock)"},
}


class Row(NamedTuple):
    caption: Any
    widget: Any
    value: Getter  # gives the keyword's value


def typed_number(what: str, text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f'{what} must be a number, not "{text}"') from None


def add_field(form: Any, field: _Field, controls: Controls, position: int = -1) -> Row:
    """The widget and the setting are named after the field."""
    widget, getter = _MAKERS[field.metadata["kind"].name](field, controls)
    widget.objectName = field.name
    return add_row(form, field.metadata["title"], field.metadata["meaning"], widget, getter, position)


def add_row(form: Any, title: str, meaning: str, widget: Any, getter: Getter, position: int = -1) -> Row:
    caption = qt.QLabel(as_segments(title) + ":")
    caption.toolTip = widget.toolTip = as_segments(meaning)
    form.insertRow(position, caption, widget)
    return Row(caption, widget, getter)


def side_by_side(*widgets: Any) -> Any:
    row = qt.QWidget()
    layout = qt.QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return row


def named_table(name: str, headings: list[str], height: int) -> Any:
    """With a first column for names."""
    table = qt.QTableWidget(0, 1 + len(headings))
    table.objectName = name
    table.setHorizontalHeaderLabels(["Name", *headings])
    table.horizontalHeader().defaultSectionSize = 68
    table.horizontalHeader().setSectionResizeMode(0, qt.QHeaderView.Stretch)
    table.verticalHeader().visible = False
    table.verticalHeader().defaultSectionSize = 22
    table.setFixedHeight(height)
    return table


def _decimal_box(key: str, controls: Controls, default: Any, unit: str, limits: tuple[float, float]) -> Any:
    box = qt.QDoubleSpinBox()
    box.decimals = 3
    box.singleStep = 0.1
    box.setRange(*limits)
    box.suffix = f" {unit}" if unit else ""
    box.specialValueText = _UNSET.get(key, _AUTOMATIC) if default is None else ""
    controls.bind(box, "value", "valueChanged(double)", key, float(default or 0))
    return box


def _decimal(field: _Field, controls: Controls) -> tuple[Any, Getter]:
    kind = field.metadata["kind"]
    if kind.name == "number" and field.default is None:
        return _optional_number(field, controls)
    limits = {"fraction": (0, 1), "angle": (1, 180), "number": (-1e6, 1e6)}.get(kind.name, (0, 1e4))
    box = _decimal_box(field.name, controls, field.default, kind.unit, limits)
    return box, lambda: None if field.default is None and not box.value else box.value


def _optional_number(field: _Field, controls: Controls) -> tuple[Any, Getter]:
    """A box has no value to spare for "not given", as zero is a number like any other here."""
    edit, title = qt.QLineEdit(), f"the {field.metadata['title'].lower()}"
    controls.bind(edit, "text", "textChanged(QString)", field.name, "")
    return edit, lambda: typed_number(title, edit.text) if edit.text.strip() else None


def _count(field: _Field, controls: Controls) -> tuple[Any, Getter]:
    box = qt.QSpinBox()
    box.setRange(0 if field.default is None else 1, _LARGEST_INT)
    box.specialValueText = _UNSET.get(field.name, _AUTOMATIC) if field.default is None else ""
    box.showGroupSeparator = True
    controls.bind(box, "value", "valueChanged(int)", field.name, field.default or 0)
    return box, lambda: box.value or None


def _switch(field: _Field, controls: Controls) -> tuple[Any, Getter]:
    box = qt.QCheckBox()
    controls.bind(box, "checked", "toggled(bool)", field.name, field.default)
    return box, lambda: box.checked


def _choice(field: _Field, controls: Controls) -> tuple[Any, Getter]:
    titles = _CHOICE_TITLES.get(field.name, {})
    choices = {None: _AUTOMATIC} if field.default is None else {}
    choices |= {choice: titles.get(choice, choice) for choice in field.metadata.get("choices", titles)}
    box = qt.QComboBox()
    return box, controls.bind_choice(box, choices, field.name, field.default)


def _pair(field: _Field, controls: Controls) -> tuple[Any, Getter]:
    edits = {part: qt.QLineEdit() for part in field.metadata["parts"]}
    for part, edit in edits.items():
        edit.objectName = f"{field.name}_{part}"
        edit.placeholderText = part
        controls.bind(edit, "text", "textChanged(QString)", edit.objectName, "")

    def numbers() -> list[float] | None:
        if not any(edit.text.strip() for edit in edits.values()):
            return None
        title = field.metadata["title"].lower()
        return [typed_number(f"the {part} of the {title}", edit.text) for part, edit in edits.items()]

    return side_by_side(*edits.values()), numbers


def _selector(node_type: str, role: str, controls: Controls) -> Any:
    selector = slicer.qMRMLNodeComboBox()
    selector.nodeTypes = [node_type]
    selector.showChildNodeTypes = False
    selector.noneEnabled = True
    selector.addEnabled = selector.removeEnabled = False
    controls.bind_node(selector, role)
    return selector


def _volume(field: _Field, controls: Controls) -> tuple[Any, Getter]:
    selector = _selector("vtkMRMLScalarVolumeNode", field.name, controls)
    return selector, selector.currentNode


def _region(field: _Field, controls: Controls) -> tuple[Any, Getter]:
    selector = _selector("vtkMRMLMarkupsROINode", "region", controls)
    size = _decimal_box("region_size", controls, 2.0, "mm", (0.001, 1e4))
    button = qt.QPushButton("New")
    selector.objectName, size.objectName, button.objectName = "region", "region_size", "newRegionButton"
    size.toolTip = "The element size inside the box."
    button.toolTip = "Put a box in the middle of the input. Drag its handles in any view."
    button.connect("clicked()", lambda: selector.setCurrentNode(_new_region(controls.settings.node("input"))))
    row = side_by_side(selector, button, size)
    row.layout().setStretch(0, 1)
    return row, lambda: {selector.currentNode(): size.value} if selector.currentNode() else None


def _new_region(around: Any) -> Any:
    bounds = np.zeros(6)
    if around:
        around.GetRASBounds(bounds)
    low, high = bounds[::2], bounds[1::2]
    if not (low < high).all():
        low, high = np.full(3, -75.0), np.full(3, 75.0)
    scene = slicer.mrmlScene
    region = scene.AddNewNodeByClass("vtkMRMLMarkupsROINode", scene.GetUniqueNameByString("Finer region"))
    region.CreateDefaultDisplayNodes()
    region.SetCenter((low + high) / 2)
    region.SetSize((high - low) / 3)
    return region


_MAKERS = {
    **dict.fromkeys(("length", "rate", "fraction", "number", "angle"), _decimal),
    **dict.fromkeys(("choice", "order"), _choice),
    **dict.fromkeys(("count", "label counts"), _count),
    "switch": _switch,
    "pair": _pair,
    "image": _volume,
    "regions": _region,
}
