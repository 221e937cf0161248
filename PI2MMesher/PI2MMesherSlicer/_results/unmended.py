"""Points on the elements that could not be mended, so that users can find them in the slice views."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import slicer

from PI2MMesherSlicer._inputs.world import FLIP
from PI2MMesherSlicer._results.companions import companion, find_companion

_ROLE = "Unmended"
_MOST_MARKED = 50


def mark_unmended(model: Any, unmended: Sequence[Mapping[str, Any]]) -> None:
    """Takes the library's list, which has the worst first. A sound mesh gets no point list."""
    if not unmended:
        if marks := find_companion(model, _ROLE):
            model.GetScene().RemoveNode(marks)
        return
    marks = companion(model, _ROLE, "vtkMRMLMarkupsFiducialNode", "unmended elements")
    marks.CreateDefaultDisplayNodes()
    marks.GetDisplayNode().SetPointLabelsVisibility(False)
    with slicer.util.NodeModify(marks):
        marks.RemoveAllControlPoints()
        for each in unmended[:_MOST_MARKED]:
            marks.AddControlPoint(FLIP * each["position"], f"{each['dihedral']:.1f} degrees in label {each['label']}")
        marks.SetLocked(True)


def unmended_notes(model: Any) -> list[str]:
    marks = find_companion(model, _ROLE)
    return [f'The point list "{marks.GetName()}" marks up to {_MOST_MARKED} poor elements.'] if marks else []
