"""A model node written in one of the library's formats, by the worker."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from PI2MMesherLib import InputError
from PI2MMesherLib._extension import (
    MESH_FORMATS,
    PATCH_FACES,
    REPORT_FORMATS,
    ProgressCallback,
    SaveOptions,
    as_case,
    check_writable,
    extension_among,
    patches_from,
)
from PI2MMesherSlicer._inputs.world import FLIP, image_from, linear_to_world
from PI2MMesherSlicer._results.grid import cell_array, field_array, mesh_in_world
from PI2MMesherSlicer._results.record import result_of
from PI2MMesherSlicer._worker.installer import require_numba
from PI2MMesherSlicer._worker.job import Job

FORMAT_TITLES = {extension: each.title for extension, each in MESH_FORMATS.items()} | REPORT_FORMATS


def export_node(
    model: Any, path: str | os.PathLike[str], *, progress: ProgressCallback | None = None, **options: Any
) -> list[str]:
    """Write a result of `mesh_node`, whole or not at all, in the format that the extension names.

    Takes the formats and keywords of `TetMesh.save`. The extensions .json and .html give the report.
    `intensity`, a volume node, is sampled anew, as a case needs for `peel` or to average the modulus.
    Returns warnings, such as of what the format cannot hold.
    """
    return start_export(model, path, options).wait(progress)


def start_export(model: Any, path: str | os.PathLike[str], options: dict[str, Any]) -> Job:
    request, options = stored_mesh(model), dict(options)
    extension = extension_among(path, FORMAT_TITLES)
    case, intensity = options.pop("case", None), image_from("intensity", options.pop("intensity", None))
    SaveOptions.from_keywords(options)
    options["case"] = None if case is None else as_case(case)
    check_writable(path)
    require_numba()
    target = Path(os.path.realpath(os.path.expanduser(path)))
    request |= {"intensity": intensity, "options": options, "name": target.stem + extension, "target": target}
    return Job("export", request, staging_in=target.parent)


def stored_mesh(model: Any) -> dict[str, Any]:
    """What a worker rebuilds the mesh from."""
    record = result_of(model)
    points, tets = mesh_in_world(model)
    labels = cell_array(model, "labels")
    if labels is None:
        raise InputError(f'"{model.GetName()}" has lost its array of labels')
    arrays: dict[str, Any] = {
        "points": points,
        "tets": tets,
        "labels": labels,
        "intensity": cell_array(model, "intensity"),
    }
    arrays["patches"] = patches_from(record.get("patches", {}), field_array(model, PATCH_FACES))
    return {"arrays": arrays, "record": record, "grid": _image_grid(model, record)}


def _image_grid(model: Any, record: dict[str, Any]) -> dict[str, Any] | None:
    """Where the image's border planes are now. The writers name the caps that lie on them."""
    to_world, grid = linear_to_world(model), record["grid"]
    if to_world is None or grid is None:
        return None
    linear = FLIP[:, None] * to_world[:3, :3] * FLIP
    steps = linear @ (np.array(grid["direction"]) * grid["spacing"])
    spacing = np.linalg.norm(steps, axis=0)
    origin = linear @ grid["origin"] + FLIP * to_world[:3, 3]
    return {"shape": grid["shape"], "spacing": spacing, "origin": origin, "direction": steps / spacing}
