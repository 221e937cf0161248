"""Model nodes as the library's surfaces."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import slicer
import vtk

from PI2MMesherLib import InputError
from PI2MMesherLib._extension import Surface, from_polydata, read_surfaces, whole
from PI2MMesherSlicer._inputs.world import FLIP, points_in_world


def is_model(node: Any) -> bool:
    return isinstance(node, slicer.vtkMRMLModelNode)


def is_surface(model: Any) -> bool:
    mesh = model.GetMesh()
    return isinstance(mesh, vtk.vtkPolyData) and mesh.GetNumberOfPolys() + mesh.GetNumberOfStrips() > 0


def visible_models(scene: Any) -> list[Any]:
    """Those that the Data module lists. The planes of the slice views are models too."""
    return [node for node in scene.GetNodes() if is_model(node) and not node.GetHideFromEditors()]


def models_by_label(given: Any) -> dict[int, Any]:
    """From a model, a list of them, which are numbered from 1, or a mapping from labels."""
    if not isinstance(given, Mapping):
        given = dict(enumerate([given] if is_model(given) else given, start=1))
    models = {whole("the label of each model", label): model for label, model in given.items()}
    if not models:
        raise InputError("no model is chosen")
    if 0 in models:
        raise InputError("no model can have the label 0, which is the background")
    for model in models.values():
        if not is_model(model):
            raise InputError(f"several inputs must all be model nodes, and one is {type(model).__name__}")
        if list(models.values()).count(model) > 1:
            raise InputError(f'"{model.GetName()}" is given twice')
    return models


def surface_in_world(model: Any) -> Surface:
    """The triangles where Slicer shows them, under any transform."""
    if not is_surface(model):
        kind = "is a volume mesh" if isinstance(model.GetMesh(), vtk.vtkUnstructuredGrid) else "has no triangles"
        raise InputError(f'"{model.GetName()}" {kind}, and the input must be a surface')
    try:
        surface = from_polydata(model.GetMesh())
    except InputError as error:
        raise InputError(f'cannot use "{model.GetName()}": {error}') from None
    surface = _with_names_from_file(surface, model)
    return dataclasses.replace(surface, points=points_in_world(model, surface.points) * FLIP)


def _with_names_from_file(surface: Surface, model: Any) -> Surface:
    """Slicer drops the names of an STL's solids and an OBJ's groups. They hold while the triangles are the file's."""
    storage = model.GetStorageNode()
    path = Path((storage and storage.GetFileName()) or "")
    if path.suffix.lower() not in (".stl", ".obj") or not path.is_file():
        return surface
    stored = _read_if_named(path, path.stat().st_mtime_ns)
    if stored is None:
        return surface
    # Slicer leaves out the triangles that have two equal corners.
    is_ours, is_theirs = surface.areas > 0, stored.areas > 0
    if is_ours.sum() != is_theirs.sum() or not np.allclose(
        surface.areas[is_ours], stored.areas[is_theirs], rtol=0.01, atol=0.01 * stored.areas.mean()
    ):
        return surface
    patches = np.zeros(len(is_ours), np.int32)
    patches[is_ours] = stored.patch_numbers()[is_theirs]
    return dataclasses.replace(surface, patches=patches, patch_names=stored.patch_names)


@functools.lru_cache(maxsize=64)
def _read_if_named(path: Path, _time: int) -> Surface | None:
    with suppress(InputError):
        surface = read_surfaces(path)[0]
        return None if surface.patches is None else surface
    return None


def overlay_models(keyword: str, given: Any) -> list[Any]:
    """The implants or the cutters: a model, or several."""
    models = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    for model in models:
        if not is_model(model):
            raise InputError(f"{keyword} must be model nodes, and one is {type(model).__name__}")
    return models


def models_laid_over(keywords: Mapping[str, Any]) -> list[Any]:
    return [model for keyword in ("implants", "cutters") for model in overlay_models(keyword, keywords.get(keyword))]
