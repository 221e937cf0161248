"""From what the user has to a finished mesh."""

from __future__ import annotations

import dataclasses
import difflib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from PI2MMesherLib._api.tetmesh import TetMesh, published
from PI2MMesherLib._io.files import PathLike
from PI2MMesherLib._io.readers.colour_table import read_colour_table
from PI2MMesherLib._io.reading import read_labels, read_values
from PI2MMesherLib._io.surface_reading import read_surfaces
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.grid import overlap
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.naming import listed
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.progress import Progress, ProgressCallback
from PI2MMesherLib._records.surface import Surface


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
        improve: whether to remove slivers and repair non-manifold surfaces. True by default.
        order: 1 for four-node elements, 2 for ten-node ones.
        threads, deterministic, max_tets: the cores to use, the same mesh on every run, and a limit on its size.

    Raises:
        InputError: a file, an image or a parameter cannot be used. The message says why.
        Cancelled: `progress` returned False.
    """
    inputs = {"spacing": spacing, "colour_table": colour_table, "intensity": intensity}
    return published(image_to_mesh(image, progress=progress, **inputs, **parameters))


def mesh_surface(
    surfaces: Any,
    *,
    colour_table: PathLike | None = None,
    intensity: Any = None,
    progress: ProgressCallback | None = None,
    **parameters: Any,
) -> TetMesh:
    """Fill closed surfaces with tetrahedra, with a label for each surface. Where they overlap, the smaller wins.

    >>> mesh = mesh_surface("patella.stl", size=2)
    >>> mesh = mesh_surface({"bone": "femur.stl", "stem": "implant.stl"}, size=3, tolerance=0.1)
    >>> mesh = mesh_surface((points, triangles), surface="conform")

    Input:
        surfaces: an .stl, .obj, .ply, .vtp or .vtk file, a folder of them, a vtkPolyData, or (points, triangles).
            Or a list of these, labelled from 1, or a dictionary of them by label or by name. Lengths are in mm, and
            positions in LPS unless a file is tagged RAS.
        colour_table, intensity, progress: as for `mesh_image`.

    Parameters:
        surface: "resample", the default, follows the surface within `tolerance`, and copes with intersections.
            "conform" keeps its corners, sharp edges and flat facets exactly. "keep" keeps its triangles.
        The others are those of `mesh_image`, but for `min_piece` and `smoothing`. One that the mode cannot honour
        is refused.

    Raises:
        InputError: a file, a surface or a parameter cannot be used. For a fault in a surface, the message gives
            the place, and the error's `places` lists more.
        Cancelled: `progress` returned False.
    """
    inputs = {"colour_table": colour_table, "intensity": intensity}
    return published(surfaces_to_mesh(surfaces, progress=progress, **inputs, **parameters))


def surfaces_to_mesh(
    surfaces: Any,
    *,
    colour_table: PathLike | None = None,
    intensity: Any = None,
    progress: ProgressCallback | None = None,
    **parameters: Any,
) -> Mesh:
    parameters = _reusable(parameters)
    checked = checked_parameters(parameters)
    checked.refuse_unused(checked.surface)
    tracker = Progress(progress)
    with tracker.phase("Reading"):
        table = None if colour_table is None else read_colour_table(colour_table)
        read = read_surfaces(list(surfaces) if isinstance(surfaces, Iterator) else surfaces, table, tracker)
        checked = checked_parameters(parameters, {part.label: part.name for part in read if part.name})
        chosen = _chosen(read, checked)
        sizes = None if checked.size_image is None else read_values(checked.size_image, "size_image", None, tracker)
        scan = None if intensity is None else read_values(intensity, "intensity", None, tracker)
    from PI2MMesherLib._meshers.surfaces import mesh_surfaces

    mesh = _finished(
        *mesh_surfaces(chosen, dataclasses.replace(checked, size_image=sizes), tracker), checked, scan, tracker
    )
    mesh.warnings += table.warnings if table else ()
    sources = (
        surfaces.values()
        if isinstance(surfaces, Mapping)
        else surfaces
        if isinstance(surfaces, list | tuple)
        else [surfaces]
    )
    files = [os.fspath(source) for source in sources if isinstance(source, str | os.PathLike)]
    described = {"surfaces": files or ["(in memory)"], "triangles": sum(len(part.triangles) for part in chosen)}
    _record(mesh, checked, described, colour_table, intensity)
    return mesh


def image_to_mesh(
    image: Any,
    *,
    mesher: Callable[[LabelImage, Parameters, LabelImage | None, Progress], Mesh] | None = None,
    spacing: float | Iterable[float] | None = None,
    colour_table: PathLike | None = None,
    intensity: Any = None,
    progress: ProgressCallback | None = None,
    **parameters: Any,
) -> Mesh:
    """`mesh_image`, with any function in the place of the mesher."""
    parameters = _reusable(parameters)
    checked_parameters(parameters).refuse_unused("image")  # before a slow read
    tracker = Progress(progress)
    with tracker.phase("Reading"):
        labels = read_labels(image, spacing, colour_table, tracker)
        checked = checked_parameters(parameters, labels.names)
        sizes = None if checked.size_image is None else read_values(checked.size_image, "size_image", labels, tracker)
        scan = None if intensity is None else read_values(intensity, "intensity", labels, tracker)
        if scan is not None and not overlap(scan, labels):
            raise InputError("the intensity image does not overlap the label map; check the origin of each")
    mesh = (mesher or _mesh)(labels, dataclasses.replace(checked, size_image=sizes), scan, tracker)
    if colour_table is not None and (unnamed := sorted(set(np.unique(mesh.labels).tolist()) - labels.names.keys())):
        mesh.warnings.append(f"Labels that the colour table does not name: {listed(unnamed)}.")
    described = {
        "image": _recorded(image),
        "voxels": list(labels.voxels.shape[::-1]),
        "spacing": labels.spacing.tolist(),
    }
    _record(mesh, checked, described, colour_table, intensity)
    return mesh


def _reusable(keywords: dict[str, Any]) -> dict[str, Any]:
    """An iterator would be spent by the first check."""
    return {key: list(value) if isinstance(value, Iterator) else value for key, value in keywords.items()}


def _chosen(surfaces: list[Surface], parameters: Parameters) -> list[Surface]:
    chosen = [surface for surface in surfaces if parameters.labels is None or surface.label in parameters.labels]
    for keyword, among in (("labels", surfaces), ("label_sizes", chosen)):
        known = [surface.label for surface in among]
        if unknown := sorted(set(getattr(parameters, keyword) or ()) - set(known)):
            raise InputError(f"{keyword} names label {unknown[0]}, which is not among those to mesh ({listed(known)})")
    return chosen


def checked_parameters(keywords: dict[str, Any], names: dict[int, str] | None = None) -> Parameters:
    """Until the input's `names` are known, any name of a label passes."""
    by_value = {key: _by_value(key, keywords.get(key), names) for key in ("labels", "label_sizes")}
    return Parameters.from_keywords(keywords | by_value)


def _mesh(labels: LabelImage, parameters: Parameters, scan: LabelImage | None, progress: Progress) -> Mesh:
    # numba is slow to import, so bad input is refused without it.
    from PI2MMesherLib._meshers.image import mesh_labels

    return _finished(*mesh_labels(labels, parameters, progress), parameters, scan, progress)


def _finished(mesh: Mesh, project: Any, parameters: Parameters, scan: LabelImage | None, progress: Progress) -> Mesh:
    if scan is not None:
        from PI2MMesherLib._meshers.intensity import add_intensity

        add_intensity(mesh, scan, progress)
    if parameters.order == 2:
        from PI2MMesherLib._meshers.second_order import add_mid_edge_nodes

        add_mid_edge_nodes(mesh, project, progress)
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
        raise InputError(f"{keyword}: the input has no label named {label!r}{hint}")

    if isinstance(given, Mapping):
        return {value: size for label, size in given.items() for value in values(label)}
    if isinstance(given, str):
        return values(given)
    return [value for label in given for value in values(label)] if isinstance(given, Iterable) else given


def _record(mesh: Mesh, parameters: Parameters, source: dict[str, Any], colour_table: Any, intensity: Any) -> None:
    mesh.statistics["parameters"] = {name: _recorded(value) for name, value in vars(parameters).items()}
    mesh.statistics["input"] = source | {"colour_table": _recorded(colour_table), "intensity": _recorded(intensity)}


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
