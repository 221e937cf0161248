"""The rows for the library's parameters. Those that do not apply to the input are hidden, and not passed."""

from __future__ import annotations

import dataclasses
from typing import Any

from PI2MMesherLib._extension import IMAGE, SWITCH, Parameters, keyword, unused_by
from PI2MMesherSlicer._inputs.models import is_model
from PI2MMesherSlicer._inputs.tissues import needs_threshold
from PI2MMesherSlicer._panel.controls import Controls
from PI2MMesherSlicer._panel.fields import Row, add_field, add_row
from PI2MMesherSlicer._panel.implants import ImplantChoice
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
        self._segments, self.implants = segments, ImplantChoice(controls)
        for field in dataclasses.fields(Parameters):
            if field.name in (
                "surface",
                "threshold",
            ):  # each shows only for the inputs that need it, and then in plain view
                self._rows[field.name] = add_field(ui.inputSection.layout(), field, controls, position=2)
            elif field.name == "label_sizes":
                meaning = f"{field.metadata['meaning']} Double-click a cell to type one, or a count of elements across."
                self._rows[field.name] = add_row(
                    form, field.metadata["title"], meaning, segments.size_table, segments.sizes
                )
            elif field.name == "implants":
                meaning = f"{field.metadata['meaning']} A cutter only removes it. Tick models; their transforms count."
                self._rows[field.name] = add_row(
                    form, "Implants, cutters", meaning, self.implants.table, lambda: self.implants.models("implants")
                )
            elif field.name not in ("labels", "cutters"):  # which the list of segments and that table stand for
                self._rows[field.name] = add_field(form, field, controls)
        self._extras = {field.name: add_field(form, field, controls) for field in dataclasses.fields(_Extras)}

    def treatment(self) -> str:
        """A key of `unused_by`."""
        return self._rows["surface"].value() if is_model(self._settings.node("input")) else "image"

    def refresh(self) -> None:
        unused = self._unused()
        self.implants.refresh()
        for name, row in self._rows.items():
            row.caption.visible = row.widget.visible = name not in unused

    def keywords(self) -> dict[str, Any]:
        unused = self._unused()
        given = {name: row.value() for name, row in self._rows.items() if name not in unused}
        if "implants" in given:
            given["cutters"] = self.implants.models("cutters")
            given["label_sizes"] |= self.implants.sizes()
        if "across" in given and (own := self._segments.counts_across()):
            everything = [*self._segments.chosen(), *given.get("implants", ())] if given["across"] else []
            given["across"] = dict.fromkeys(everything, given["across"]) | own
        return given | {"label_sizes": given["label_sizes"] or None}

    def extras(self) -> dict[str, Any]:
        return {name: row.value() for name, row in self._extras.items()}

    def _unused(self) -> set[str]:
        unused = set(unused_by(self.treatment()))
        if not needs_threshold(self._settings.node("input")):
            unused.add("threshold")
        if self._rows["contention"].value() or self._rows["threads_per_block"].value():
            unused.add("deterministic")
        return unused
