"""Points on the elements that were not mended, so that users can find them in the slice views."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import slicer
from numpy.typing import NDArray

from PI2MMesherLib._mesh.quality import SOUND_DIHEDRALS
from PI2MMesherSlicer._companions import companion, find_companion
from PI2MMesherSlicer._world import FLIP

_ROLE = "Slivers"
_MOST_MARKED = 50


def mark_slivers(model: Any, points: NDArray[np.float64], tets: NDArray[Any], arrays: Mapping[str, Any]) -> None:
    """The worst comes first. A mesh without slivers gets no point list."""
    low, high = SOUND_DIHEDRALS
    excess = np.maximum(low - arrays["dihedral_min"], arrays["dihedral_max"] - high)
    slivers = np.flatnonzero(excess > 0)
    worst = slivers[np.argsort(-excess[slivers])[:_MOST_MARKED]]
    if len(worst) == 0:
        if marks := find_companion(model, _ROLE):
            model.GetScene().RemoveNode(marks)
        return
    marks = companion(model, _ROLE, "vtkMRMLMarkupsFiducialNode", "slivers")
    marks.CreateDefaultDisplayNodes()
    marks.GetDisplayNode().SetPointLabelsVisibility(False)
    with slicer.util.NodeModify(marks):
        marks.RemoveAllControlPoints()
        for tet in worst:
            angles = f"{arrays['dihedral_min'][tet]:.1f} to {arrays['dihedral_max'][tet]:.1f} degrees"
            marks.AddControlPoint(points[tets[tet, :4]].mean(axis=0) * FLIP, angles)
        marks.SetLocked(True)


def sliver_notes(model: Any, count: int) -> list[str]:
    marks = find_companion(model, _ROLE)
    if not marks or not count:
        return []
    marked = marks.GetNumberOfControlPoints()
    which = f"the worst {marked} of {count:,} slivers" if marked < count else f"{count} sliver{'s' * (count > 1)}"
    return [f'The point list "{marks.GetName()}" marks {which}.']
