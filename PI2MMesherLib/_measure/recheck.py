"""The topology of any mesh, from its arrays and its input alone."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.field import BACKGROUND
from PI2MMesherLib._domains.frame import WORLD, Frame, is_sheared, straightened
from PI2MMesherLib._domains.image.reference import ImageReference
from PI2MMesherLib._domains.image.runs import encode
from PI2MMesherLib._domains.image.segmentation import Segmentation
from PI2MMesherLib._domains.interfaces import Interfaces
from PI2MMesherLib._domains.reference import Reference
from PI2MMesherLib._domains.surface.reference import reference_of
from PI2MMesherLib._domains.surface.solids import Solids
from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._measure.bodies import bodies_of
from PI2MMesherLib._measure.boundary import Boundary
from PI2MMesherLib._measure.comparison import keeps_seams
from PI2MMesherLib._measure.topology import compared, described
from PI2MMesherLib._parallel.thread_pool import ThreadPool, usable_cores
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.parameters import Parameters
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.topology import Difference, Topology


def topology_of(mesh: Mesh, boundary: Boundary, progress: Progress) -> Topology:
    """The mesh has been `checked`."""
    ensure_compiled(progress, described, bodies_of, *[ImageReference] * (mesh.image is not None))
    threads = mesh.statistics.get("threads") or usable_cores()
    with progress.phase("Checking the topology"), ThreadPool(threads, progress) as pool:
        values = np.insert(np.unique(mesh.labels), 0, 0)
        own = described(_interfaces_of(mesh, boundary, values, WORLD), values, pool)
        own = dataclasses.replace(own, bodies=bodies_of(mesh))
        parameters = Parameters.from_keywords({"min_piece": mesh.statistics.get("parameters", {}).get("min_piece")})
        if mesh.image is not None:
            reference = _image_reference(mesh, mesh.image, parameters, pool)
        else:
            reference = _surface_reference(mesh, pool)
        if reference is None:
            return own
        interfaces = _interfaces_of(mesh, boundary, reference.values, reference.frame)
        tolerance = mesh.statistics.get("tolerance", 0.0)
        found = compared(interfaces, reference, tolerance, keeps_seams(reference, parameters), pool)
        differences = _strangers(mesh, own, reference) + found.differences
        return dataclasses.replace(own, reference=found.reference, differences=differences)


def _image_reference(mesh: Mesh, image: LabelImage, parameters: Parameters, pool: ThreadPool) -> Reference | None:
    """Of the labels that the run was asked for; or, if no run is known, of those that the mesh has."""
    image = straightened(image) if is_sheared(image) else image
    if mesh.overlay.surfaces:
        from PI2MMesherLib._domains.implants.domain import implanted_reference

        ensure_compiled(pool.progress, implanted_reference)
        return implanted_reference(image, mesh.overlay, parameters, pool)
    voxels = image.voxels.astype(image.voxels.dtype.newbyteorder("="), copy=False)
    present = {int(value) for value in np.unique(encode(voxels, pool).values(voxels.dtype))} - {0}
    run = mesh.statistics.get("parameters", {})
    wanted = (run["labels"] or present) if "labels" in run else np.unique(mesh.labels).tolist()
    wanted = present if "input_volumes" in mesh.statistics else wanted  # then the image has just what was asked for
    if not (labels := tuple(sorted(present.intersection(wanted)))):
        return None
    return ImageReference(Segmentation(image, dataclasses.replace(parameters, labels=labels), pool), pool)


def _surface_reference(mesh: Mesh, pool: ThreadPool) -> Reference | None:
    if not mesh.surfaces:
        return None
    ensure_compiled(pool.progress, reference_of)
    frame = WORLD._replace(origin=mesh.surfaces[0].points[0])
    return reference_of(Solids(mesh.surfaces, frame.origin, pool), frame)[0]


def _interfaces_of(mesh: Mesh, boundary: Boundary, values: NDArray[Any], frame: Frame) -> Interfaces:
    """A label that is not among `values`, after the background's, counts as background."""
    index_of: dict[int | None, int] = {value: index for index, value in enumerate(values.tolist()) if index}
    sides = [[index_of.get(label, BACKGROUND) for label in (patch.inside, patch.outside)] for patch in boundary.patches]
    labels = np.array(sides, np.int32).reshape(-1, 2)[boundary.patch_numbers()]
    triangles = boundary.triangles[:, :3].copy()
    a, b, c = mesh.points[triangles.T]
    apexes = mesh.points[mesh.tets[boundary.elements, boundary.faces]]
    is_inverted = np.einsum("ij,ij->i", np.cross(b - a, c - a), apexes - a) > 0
    is_reversed = is_inverted ^ (labels[:, 0] < labels[:, 1]) ^ (np.linalg.det(frame.axes) < 0)
    triangles[is_reversed] = triangles[is_reversed, ::-1]
    is_between = labels[:, 0] != labels[:, 1]
    return Interfaces(
        points=np.ascontiguousarray(frame.from_world(mesh.points)),
        triangles=triangles[is_between],
        labels=np.ascontiguousarray(np.sort(labels[is_between])[:, ::-1]),
    )


def _strangers(mesh: Mesh, own: Topology, reference: Reference) -> list[Difference]:
    """All of a label that the input lacks is extra."""
    known = set(reference.values.tolist())
    return [
        Difference(
            "extra piece",
            [part.label],
            tuple(mesh.points[mesh.tets[np.argmax(mesh.labels == part.label)]].mean(axis=0).tolist()),
            max(part.pieces, 1),
        )
        for part in own.labels
        if part.label not in known
    ]
