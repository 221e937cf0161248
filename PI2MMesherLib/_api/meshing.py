"""From what the user has to a finished mesh."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from PI2MMesherLib._api.additions import Additions
from PI2MMesherLib._api.request import Request, files_among
from PI2MMesherLib._api.signatures import taking
from PI2MMesherLib._api.tetmesh import TetMesh, published
from PI2MMesherLib._io.files import PathLike
from PI2MMesherLib._io.readers.colour_table import ColourTable, read_colour_table
from PI2MMesherLib._io.reading import read_labels
from PI2MMesherLib._io.surface_reading import read_surfaces, with_table_entry
from PI2MMesherLib._meshers.misses import misses_in_words
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.naming import listed
from PI2MMesherLib._records.parameters import Parameters, unused_by
from PI2MMesherLib._records.progress import Progress, ProgressCallback
from PI2MMesherLib._records.surface import Surface

ImageMesher = Callable[[LabelImage, Parameters, LabelImage | None, Progress], Mesh]
SurfaceMesher = Callable[[list[Surface], Parameters, LabelImage | None, Progress], Mesh]


@taking(Parameters, without=unused_by("image"))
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

    Labels go by value or by name. A keyword that is None takes its default, or a value that suits the input.

    Raises:
        InputError: A file, an image or a parameter cannot be used. The message says why.
        Cancelled: `progress` returned False.

    Args:
        image: A file, a folder with one mask per structure, a SimpleITK image, or an array indexed [z, y, x].
        spacing: The voxel size in mm, as (x, y, z) or one number. It replaces the image's own.
        colour_table: A Slicer, ITK-SNAP or FreeSurfer file of the labels' names and colours.
        intensity: A CT or other image, on any grid. Each element gets its mean, in `TetMesh.intensity`.
        progress: Called as `progress(phase, fraction)`. Returning False cancels.
    """
    inputs = {"spacing": spacing, "colour_table": colour_table, "intensity": intensity}
    return published(image_to_mesh(image, progress=progress, **inputs, **parameters))


@taking(Parameters, without=[name for name in unused_by("resample") if name in unused_by("keep")])
def mesh_surface(
    surfaces: Any,
    *,
    colour_table: PathLike | None = None,
    intensity: Any = None,
    progress: ProgressCallback | None = None,
    **parameters: Any,
) -> TetMesh:
    """Fill closed surfaces with tetrahedra, with a label for each surface. Where they overlap, the smaller wins.

    Open ends are capped, and named `opening_1` and so on; `statistics["openings"]` has their figures.

    >>> mesh = mesh_surface("patella.stl", size=2)
    >>> mesh = mesh_surface({"bone": "femur.stl", "stem": "implant.stl"}, size=3, tolerance=0.1)
    >>> mesh = mesh_surface((points, triangles), surface="conform")

    Labels go by value or by name. A keyword that the chosen `surface` treatment cannot honour is refused.

    Raises:
        InputError: A file, a surface or a parameter cannot be used. For a fault in a surface, the message gives
            the place, and the error's `places` lists more.
        Cancelled: `progress` returned False.

    Args:
        surfaces: A surface file, such as .stl or .ply, a folder of them, a vtkPolyData, or (points, triangles).
            Or a list of these, labelled from 1, or a dictionary of them by label or by name. Lengths are in mm,
            and positions in LPS unless a file is tagged RAS.
        colour_table: A Slicer, ITK-SNAP or FreeSurfer file of the labels' names and colours.
        intensity: A CT or other image around the surfaces. Each element gets its mean, in `TetMesh.intensity`.
        progress: Called as `progress(phase, fraction)`. Returning False cancels.
    """
    inputs = {"colour_table": colour_table, "intensity": intensity}
    return published(surfaces_to_mesh(surfaces, progress=progress, **inputs, **parameters))


def image_to_mesh(image: Any, mesher: ImageMesher | None = None, /, *, spacing: Any = None, **keywords: Any) -> Mesh:
    """`mesh_image`, with any function in the place of the mesher."""
    request = Request(keywords)
    request.parameters.refuse_unused("image")
    with request.progress.phase("Reading"):
        labels = read_labels(image, spacing, request.colour_table, request.progress, request.parameters.threshold)
        additions = Additions(labels, request) if request.parameters.adds_parts else None
    if additions:
        additions.add(request.parameters, request.progress)
    whole = additions.image if additions else labels
    with request.progress.phase("Reading"):
        request.name_labels(whole.names)
        parameters, scan = request.read_images(labels)
    parameters = additions.resolved(parameters) if additions else parameters
    mesh = (mesher or _mesh)(whole, parameters, scan, request.progress)
    if request.colour_table and (unnamed := sorted(set(np.unique(mesh.labels).tolist()) - whole.names.keys())):
        mesh.warnings.append(f"Labels that the colour table does not name: {listed(unnamed)}.")
    request.record(mesh, image=image, voxels=labels.voxels.shape[::-1], spacing=labels.spacing.tolist())
    return mesh


def surfaces_to_mesh(surfaces: Any, mesher: SurfaceMesher | None = None, /, **keywords: Any) -> Mesh:
    """`mesh_surface`, with any function in the place of the mesher."""
    request = Request(keywords)
    request.parameters.refuse_unused(request.parameters.surface)
    with request.progress.phase("Reading"):
        table = None if request.colour_table is None else read_colour_table(request.colour_table)
        read = read_surfaces(list(surfaces) if isinstance(surfaces, Iterator) else surfaces, table, request.progress)
        if request.parameters.split_shells:
            read = _split(read, table, request.progress)
        request.name_labels({part.label: part.name for part in read if part.name})
        chosen = _chosen(read, request.parameters)
        parameters, scan = request.read_images(None)
    mesh = (mesher or _mesh_surfaces)(chosen, parameters, scan, request.progress)
    mesh.warnings += table.warnings if table else ()
    triangles = sum(len(part.triangles) for part in chosen)
    request.record(mesh, surfaces=files_among(surfaces), triangles=triangles)
    return mesh


def _split(surfaces: list[Surface], table: ColourTable | None, progress: Progress) -> list[Surface]:
    from PI2MMesherLib._domains.surface.splitting import split_shells
    from PI2MMesherLib._jit.warmup import ensure_compiled

    ensure_compiled(progress, split_shells)
    return [with_table_entry(shell, shell.label, table) if table else shell for shell in split_shells(surfaces)]


def _chosen(surfaces: list[Surface], parameters: Parameters) -> list[Surface]:
    chosen = [surface for surface in surfaces if parameters.labels is None or surface.label in parameters.labels]
    for keyword, among in (("labels", surfaces), ("label_sizes", chosen)):
        known = [surface.label for surface in among]
        if unknown := sorted(set(getattr(parameters, keyword) or ()) - set(known)):
            raise InputError(f"{keyword} names label {unknown[0]}, which is not among those to mesh ({listed(known)})")
    return chosen


def _mesh(labels: LabelImage, parameters: Parameters, scan: LabelImage | None, progress: Progress) -> Mesh:
    # numba is slow to import, so bad input is refused without it.
    from PI2MMesherLib._meshers.image import mesh_labels

    surround = int(labels.voxels[0, 0, 0]) if parameters.surround else 0
    made = _with_layers(lambda each: mesh_labels(labels, each, progress), parameters, progress, surround)
    if parameters.implants:
        from PI2MMesherLib._meshers.patches import name_patches

        name_patches(made[0], progress)
    return _finished(*made, parameters, scan, progress)


def _mesh_surfaces(given: list[Surface], parameters: Parameters, scan: LabelImage | None, progress: Progress) -> Mesh:
    from PI2MMesherLib._meshers.surfaces import mesh_surfaces

    made = _with_layers(lambda each: mesh_surfaces(given, each, progress), parameters, progress)
    return _finished(*made, parameters, scan, progress)


def _with_layers(
    mesher: Callable[[Parameters], tuple[Mesh, Any]], parameters: Parameters, progress: Progress, surround: int = 0
) -> tuple[Mesh, Any]:
    if not parameters.across:
        return mesher(parameters)
    from PI2MMesherLib._meshers.across import mesh_with_layers

    return mesh_with_layers(mesher, parameters, progress, surround)


def _finished(mesh: Mesh, project: Any, parameters: Parameters, scan: LabelImage | None, progress: Progress) -> Mesh:
    from PI2MMesherLib._jit.warmup import ensure_compiled
    from PI2MMesherLib._measure.bodies import bodies_of
    from PI2MMesherLib._meshers.findings import note_bodies

    ensure_compiled(progress, bodies_of)
    note_bodies(mesh, bodies_of(mesh))
    mesh.warnings += misses_in_words(parameters.regions or (), mesh.points)
    if scan is not None:
        from PI2MMesherLib._meshers.intensity import add_intensity

        add_intensity(mesh, scan, progress)
    if parameters.order == 2:
        from PI2MMesherLib._meshers.second_order import add_mid_edge_nodes

        add_mid_edge_nodes(mesh, project, progress)
    return mesh
