"""From a node to a model node, by way of the worker."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Iterable, Mapping
from typing import Any

from PI2MMesherLib import InputError
from PI2MMesherLib._extension import ProgressCallback
from PI2MMesherSlicer._inputs.models import is_model, models_laid_over
from PI2MMesherSlicer._inputs.source import Source, source_of
from PI2MMesherSlicer._inputs.world import image_from
from PI2MMesherSlicer._results.publishing import publish
from PI2MMesherSlicer._results.record import result_of
from PI2MMesherSlicer._worker.installer import require_numba
from PI2MMesherSlicer._worker.job import Job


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
    """Mesh a label map, a segmentation or models, and return a model node in the same scene, with tables and charts.

    Several models are a list, which is labelled from 1, or a mapping from labels.

    Takes the keywords of `PI2MMesherLib.mesh_image` or `mesh_surface`. Here `size_image` and `intensity` may be volume
    nodes, `implants` and `cutters` are model nodes, `labels`, `label_sizes` and `across` may name segments or models,
    and `regions` may map markups ROI nodes to sizes.

    Keywords:
        output: a model node to fill, whose tables and charts are reused.
        segments: the names or IDs of the segments to mesh. All unless given.
        preset: "Coarse", "Medium" or "Fine", for the lengths that are not given.
        fidelity: also measure Dice and the distance between the mesh and the input.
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
    source = source_of(node, segments)
    first, *others = source.nodes
    scene, name = first.GetScene(), first.GetName() + (f" and {len(others)} more" if others else "") + " mesh"
    for each in source.nodes:
        if each.GetScene() is None:
            raise InputError(f'"{each.GetName()}" is in no scene')
    check_output(output, source, keywords)
    files = {"intensity": image_from("intensity", keywords.pop("intensity", None))}
    if "colour_table" in keywords:
        files["colour_table"] = keywords.pop("colour_table")
    parameters = source.parameters(preset, keywords)
    given = {field.name: getattr(parameters, field.name) for field in dataclasses.fields(parameters)}
    require_numba()
    request = {"content": source.content, "keywords": given | files, "fidelity": fidelity}
    return Job("mesh", request, lambda result: publish(result, scene, output, name))


def check_output(output: Any, source: Source, keywords: Mapping[str, Any]) -> None:
    if output is not None and not (is_model(output) and source.nodes[0].GetScene().IsNodePresent(output)):
        raise InputError("output must be a model node in the scene of the input")
    if output in (*source.nodes, *models_laid_over(keywords)):
        raise InputError(f'"{output.GetName()}" is both an input and the output; choose another output')
