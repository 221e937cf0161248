"""A finished mesh, put into the scene."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from PI2MMesherLib import InputError
from PI2MMesherSlicer._results.charts import update_charts, update_label_table
from PI2MMesherSlicer._results.colours import TISSUE_INDEX, colour_indices, update_tissue_colours
from PI2MMesherSlicer._results.grid import make_grid
from PI2MMesherSlicer._results.marks import update_marks
from PI2MMesherSlicer._results.record import RESULT, write_record
from PI2MMesherSlicer._results.view import TISSUE, View, show, style_new, view_of


def publish(result: dict[str, Any], scene: Any, model: Any, name: str) -> Any:
    """Fills `model`, or a new node called `name`, with the result of the worker's `mesh` task."""
    record, arrays = result["record"], result["cell_arrays"]
    if (indices := colour_indices(arrays[TISSUE])) is not None:
        arrays[TISSUE_INDEX] = indices
    grid = make_grid(result["points"], result["tets"], arrays, result["fields"])

    if model is None or not scene.IsNodePresent(model):
        model = scene.AddNewNodeByClass("vtkMRMLModelNode", scene.GetUniqueNameByString(name))
    is_new = not model.GetAttribute(RESULT)
    model.SetAndObserveTransformNodeID(None)  # the mesh is in world coordinates
    model.SetAndObserveMesh(grid)
    _forget_surface_file(model)
    write_record(model, RESULT, record)
    update_tissue_colours(model, record["quality"]["labels"])
    update_label_table(model, record)
    update_charts(model, record)
    update_marks(model, record)
    model.CreateDefaultDisplayNodes()
    if is_new:
        style_new(model.GetDisplayNode())
    model.SetDisplayVisibility(True)
    show(model, _earlier_view(model))
    return model


def _earlier_view(model: Any) -> View:
    try:
        return view_of(model)
    except InputError:
        return View()


def _forget_surface_file(model: Any) -> None:
    """A node that was loaded from a surface file could not be saved under that name again."""
    storage = model.GetStorageNode()
    if storage and Path(storage.GetFileName() or "").suffix.lower() not in (".vtk", ".vtu"):
        storage.SetFileName(None)
