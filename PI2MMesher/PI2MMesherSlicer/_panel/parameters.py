"""The rows for the library's parameters. Those that do not apply to the input are hidden, and not passed."""

from __future__ import annotations

import dataclasses
from typing import Any

from PI2MMesherLib._extension import IMAGE, SWITCH, Parameters, keyword, unused_by
from PI2MMesherSlicer._inputs.models import is_model
from PI2MMesherSlicer._inputs.tissues import needs_threshold
from PI2MMesherSlicer._panel.controls import Controls
from PI2MMesherSlicer._panel.fields import Row, add_field, add_row
from PI2MMesherSlicer._panel.segments import SegmentChoice


@dataclasses.dataclass
class _Extras:
    """The keywords of `mesh_node` that add to a mesh without shaping it, described like the library's."""

    intensity: Any = keyword(
        None, IMAGE, "Intensity image", "An image, such as the CT, to average over each element. It gives materials."
    )
    fidelity: bool = keyword(
        False, SWITCH, "Fidelity report", "Also measure Dice overlap, and the distance between mesh and input."
    )


class ParameterRows:
    def __init__(self, ui: Any, controls: Controls, segments: SegmentChoice) -> None:
        self._settings, form = controls.settings, ui.advancedForm.layout()
        self._rows: dict[str, Row] = {}
        for field in dataclasses.fields(Parameters):
            if field.name in (
                "surface",
                "threshold",
            ):  # each shows only for the inputs that need it, and then in plain view
                self._rows[field.name] = add_field(ui.inputSection.layout(), field, controls, position=2)
            elif field.name == "label_sizes":
                meaning = f"{field.metadata['meaning']} Double-click a cell to type one."
                self._rows[field.name] = add_row(
                    form, field.metadata["title"], meaning, segments.size_table, segments.sizes
                )
            elif field.name != "labels":  # which the list of segments stands for
                self._rows[field.name] = add_field(form, field, controls)
        self._extras = {field.name: add_field(form, field, controls) for field in dataclasses.fields(_Extras)}

    def treatment(self) -> str:
        """A key of `unused_by`."""
        return self._rows["surface"].value() if is_model(self._settings.node("input")) else "image"

    def refresh(self) -> None:
        unused = self._unused()
        for name, row in self._rows.items():
            row.caption.visible = row.widget.visible = name not in unused

    def keywords(self) -> dict[str, Any]:
        unused = self._unused()
        return {name: row.value() for name, row in self._rows.items() if name not in unused}

    def extras(self) -> dict[str, Any]:
        return {name: row.value() for name, row in self._extras.items()}

    def _unused(self) -> set[str]:
        unused = set(unused_by(self.treatment()))
        if not needs_threshold(self._settings.node("input")):
            unused.add("threshold")
        if self._rows["contention"].value() or self._rows["threads_per_block"].value():
            unused.add("deterministic")
        return unused
