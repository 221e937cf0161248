"""From a node to a model node, by way of the worker."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Iterable
from typing import Any

import slicer

from PI2MMesherLib import InputError
from PI2MMesherLib._progress import ProgressCallback
from PI2MMesherSlicer._installer import require_numba
from PI2MMesherSlicer._job import Job
from PI2MMesherSlicer._record import result_of
from PI2MMesherSlicer._result import publish
from PI2MMesherSlicer._source import Source
from PI2MMesherSlicer._world import image_from


def mesh_node(
    node: Any,
    *,
    output: Any = None,
    segments: Iterable[str] | None = None,
    preset: str | None = None,
    fidelity: bool = False,
    progress: ProgressCallback | None = None,
    **keywords: Any,
) -> Any:
    """Mesh a label map or segmentation node, and return a model node in the same scene, with its tables and charts.

    Takes the keywords of `PI2MMesherLib.mesh_image`. Here `size_image` and `intensity` may be volume nodes,
    `labels` and `label_sizes` may name segments, and `regions` may map markups ROI nodes to sizes.

    Keywords:
        output: a model node to fill, whose tables and charts are reused.
        segments: the names or IDs of the segments to mesh. All unless given.
        preset: "Coarse", "Medium" or "Fine", for the lengths that are not given.
        fidelity: also measure Dice and the distance between the mesh and the image.
    """
    job = start_meshing(node, output=output, segments=segments, preset=preset, fidelity=fidelity, **keywords)
    model = job.wait(progress)
    for warning in result_of(model)["warnings"]:
        logging.getLogger("PI2MMesher").warning("%s", warning)
    return model


def start_meshing(
    node: Any, *, output: Any, segments: Iterable[str] | None, preset: str | None, fidelity: bool, **keywords: Any
) -> Job:
    """The job's result is the model node. Until that is asked for, the scene is not touched."""
    source = Source(node, segments)
    scene, name = node.GetScene(), f"{node.GetName()} mesh"
    if scene is None:
        raise InputError(f'"{node.GetName()}" is in no scene')
    if output is not None and not (isinstance(output, slicer.vtkMRMLModelNode) and scene.IsNodePresent(output)):
        raise InputError("output must be a model node in the scene of the input")
    intensity = image_from("intensity", keywords.pop("intensity", None))
    files = {"intensity": intensity, "colour_table": keywords.pop("colour_table", None)}
    parameters = source.parameters(preset, keywords)
    given = {field.name: getattr(parameters, field.name) for field in dataclasses.fields(parameters)}
    require_numba()
    request = {"image": source.image, "keywords": given | files, "fidelity": fidelity}
    return Job("mesh", request, lambda result: publish(result, scene, output, name))
