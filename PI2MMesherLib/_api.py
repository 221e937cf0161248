"""From what the user has to a finished mesh."""

from __future__ import annotations

import dataclasses
import difflib
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from PI2MMesherLib._errors import InputError
from PI2MMesherLib._image import LabelImage
from PI2MMesherLib._io.files import PathLike
from PI2MMesherLib._io.reading import read_labels, read_values
from PI2MMesherLib._mesh.grid import overlap
from PI2MMesherLib._mesh.naming import listed
from PI2MMesherLib._mesh.tetmesh import TetMesh
from PI2MMesherLib._parameters import Parameters
from PI2MMesherLib._progress import Progress, ProgressCallback


def mesh_image(
    image: Any,
    *,
    spacing: float | Iterable[float] | None = None,
    colour_table: PathLike | None = None,
    intensity: Any = None,
    progress: ProgressCallback | None = None,
    **parameters: Any,
) -> TetMesh:
    """Fill the labels of a segmented image with tetrahedra. Label 0 is the background.

    >>> mesh = mesh_image("knee.nrrd", size=4, tolerance=0.3)
    >>> print(mesh.quality())
    >>> mesh.save("knee.vtu")

    Input:
        image: a file, a folder with one mask per structure, a SimpleITK image, or an array indexed [z, y, x].
        spacing: the voxel size in mm, as (x, y, z) or one number. It replaces the image's own.
        colour_table: a Slicer, ITK-SNAP or FreeSurfer file of the labels' names and colours.
        intensity: a CT or other image, on any grid. Each element gets its mean, in `TetMesh.intensity`.
        progress: called as `progress(phase, fraction)`. Returning False cancels.

    Parameters, all optional, with lengths in mm:
        size: the largest circumradius of an element. Edges come out about this long.
        tolerance: the largest distance from a boundary triangle to the interface.
        delta: the spacing of the samples on interfaces.
        labels, label_sizes: the labels to mesh, and a size for each as {label: size}; by value or by name.
        regions, size_image, grading: a list of `Ball` and `Box`, an image of sizes, and how fast sizes grow.
        target_tets: the number of elements wanted, in place of `size`.
        min_piece: pieces of fewer voxels may be dropped, and are reported. 30 by default.
        smoothing: how much of the voxel staircase to remove, from 0 to 1.
        improve: whether to remove slivers and repair pinched surfaces. True by default.
        order: 1 for four-node elements, 2 for ten-node ones.
        threads, deterministic, max_tets: the cores to use, the same mesh on every run, and a limit on its size.

    Raises:
        InputError: a file, an image or a parameter cannot be used. The message says why.
        Cancelled: `progress` returned False.
    """
    # An iterator would be spent by the first check.
    parameters = {key: list(value) if isinstance(value, Iterator) else value for key, value in parameters.items()}
    checked_parameters(parameters)  # before a slow read
    tracker = Progress(progress)
    with tracker.phase("Reading"):
        labels = read_labels(image, spacing, colour_table, tracker)
        checked = checked_parameters(parameters, labels.names)
        sizes = None if checked.size_image is None else read_values(checked.size_image, "size_image", labels, tracker)
        scan = None if intensity is None else read_values(intensity, "intensity", labels, tracker)
        if scan is not None and not overlap(scan, labels):
            raise InputError("the intensity image does not overlap the label map; check the origin of each")
    mesh = _mesh(labels, dataclasses.replace(checked, size_image=sizes), scan, tracker)
    if colour_table is not None and (unnamed := sorted(set(np.unique(mesh.labels).tolist()) - labels.names.keys())):
        mesh.warnings.append(f"Labels that the colour table does not name: {listed(unnamed)}.")
    mesh.statistics["parameters"] = {
        field.name: _recorded(getattr(checked, field.name)) for field in dataclasses.fields(checked)
    }
    mesh.statistics["input"] = {
        "image": _recorded(image),
        "voxels": list(labels.voxels.shape[::-1]),
        "spacing": labels.spacing.tolist(),
        "colour_table": _recorded(colour_table),
        "intensity": _recorded(intensity),
    }
    return mesh


def checked_parameters(keywords: dict[str, Any], names: dict[int, str] | None = None) -> Parameters:
    """Until the image's `names` are known, any name of a label passes."""
    by_value = {key: _by_value(key, keywords.get(key), names) for key in ("labels", "label_sizes")}
    return Parameters.from_keywords(keywords | by_value)


def _mesh(labels: LabelImage, parameters: Parameters, scan: LabelImage | None, progress: Progress) -> TetMesh:
    # numba is slow to import, so bad input is refused without it.
    from PI2MMesherLib._mesher import mesh_labels

    mesh = mesh_labels(labels, parameters, progress)
    if scan is not None:
        from PI2MMesherLib._mesh.intensity import add_intensity

        add_intensity(mesh, scan, progress)
    if parameters.order == 2:
        from PI2MMesherLib._mesh.second_order import add_mid_edge_nodes

        add_mid_edge_nodes(mesh, progress)
    mesh._project = None  # it keeps the mesher's image-sized arrays alive
    return mesh


def _by_value(keyword: str, given: Any, names: dict[int, str] | None) -> Any:
    """`labels` or `label_sizes` with each name replaced by the labels that bear it."""

    def values(label: Any) -> list[Any]:
        if not isinstance(label, str):
            return [label]
        if names is None:
            return [1]
        if found := [value for value, name in names.items() if name == label]:
            return found
        close = difflib.get_close_matches(label, list(names.values()), n=1)
        hint = f"; did you mean {close[0]!r}?" if close else "" if names else ", as it has no names at all"
        raise InputError(f"{keyword}: the image has no label named {label!r}{hint}")

    if isinstance(given, Mapping):
        return {value: size for label, size in given.items() for value in values(label)}
    if isinstance(given, str):
        return values(given)
    return [value for label in given for value in values(label)] if isinstance(given, Iterable) else given


def _recorded(value: Any) -> Any:
    """An argument as a report can store it."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, LabelImage | np.ndarray) or hasattr(value, "GetSpacing"):
        return "(in memory)"
    if isinstance(value, tuple):
        return [_recorded(item) for item in value]
    if dataclasses.is_dataclass(value):
        return {"shape": type(value).__name__.lower(), **vars(value)}
    return value
