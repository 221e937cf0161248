"""Gathers the figures of `TetMesh.quality`."""

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._jit.warmup import ensure_compiled
from PI2MMesherLib._measure.boundary import Boundary, boundary_of
from PI2MMesherLib._measure.crossings import crossings_by_label
from PI2MMesherLib._measure.fidelity import compare_with_image
from PI2MMesherLib._measure.jacobians import curved_measures
from PI2MMesherLib._measure.recheck import topology_of
from PI2MMesherLib._measure.shapes import element_shapes, triangle_angles
from PI2MMesherLib._measure.spreads import spreads_of
from PI2MMesherLib._measure.surface_fidelity import compare_with_surfaces
from PI2MMesherLib._records.errors import InputError
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.naming import colour_of, name_of
from PI2MMesherLib._records.progress import Progress
from PI2MMesherLib._records.quality import SOUND_DIHEDRALS, Histogram, LabelFigures, Quality
from PI2MMesherLib._records.topology_words import with_names


def measure(mesh: Mesh, with_fidelity: bool, progress: Progress, boundary: Boundary | None = None) -> Quality:
    mesh = mesh.checked()
    if with_fidelity and not mesh.has_input:
        raise InputError("the fidelity report needs the image, and this mesh was not made from one")
    order = 1 if mesh.tets.shape[1] == 4 else 2
    ensure_compiled(progress, crossings_by_label, element_shapes, *[curved_measures] * (order == 2))
    with progress.phase("Measuring quality"):
        elements, dihedral_counts = element_shapes(mesh, progress)
        boundary = boundary or boundary_of(mesh)
        progress.report()
        angles = triangle_angles(mesh.points, boundary.triangles)
        inverted, jacobian_min = elements["volume"] <= 0, 1.0
        if order == 2:
            elements["volume"], jacobians = curved_measures(mesh, mesh.tets, progress)
            jacobian_min = float(jacobians.min())
        labels, spreads = _label_figures(mesh, elements, boundary), spreads_of(mesh, elements)
    fidelity = None
    if with_fidelity and mesh.image is None:
        fidelity, labels = compare_with_surfaces(mesh, boundary, labels, progress)
    elif with_fidelity:
        fidelity, labels = compare_with_image(mesh, boundary, labels, progress)
    topology = mesh.topology or topology_of(mesh, boundary, progress)
    low, high = SOUND_DIHEDRALS
    return Quality(
        tets=len(mesh.tets),
        points=len(mesh.points),
        triangles=len(boundary.triangles),
        order=order,
        volume=float(elements["volume"].sum()),
        inverted=int(inverted.sum()),
        radius_edge_max=float(elements["radius_edge"].max()),
        dihedral_min=float(elements["dihedral_min"].min()),
        dihedral_max=float(elements["dihedral_max"].max()),
        slivers=int(((elements["dihedral_min"] < low) | (elements["dihedral_max"] > high)).sum()),
        boundary_angle_min=float(angles.min(initial=60)),
        jacobian_min=jacobian_min,
        fidelity=fidelity,
        labels=labels,
        histograms=_histograms(elements, dihedral_counts, angles),
        elements=elements,
        topology=with_names(topology, mesh.names),
        spreads=spreads,
    )


def _label_figures(mesh: Mesh, elements: dict[str, NDArray[np.float64]], boundary: Boundary) -> list[LabelFigures]:
    values, counts = np.unique(mesh.labels, return_counts=True)
    rows = np.searchsorted(values, mesh.labels)
    volumes = np.bincount(rows, elements["volume"])
    smallest = np.full(len(values), 180.0)
    np.minimum.at(smallest, rows, elements["dihedral_min"])
    crossings = crossings_by_label(mesh, boundary)
    columns = (column.tolist() for column in (values, counts, volumes, smallest))
    return [
        LabelFigures(
            label,
            name_of(mesh.names, label),
            colour_of(mesh.colours, label),
            tets,
            volume,
            angle,
            across=crossings[label].fewest,
        )
        for label, tets, volume, angle in zip(*columns, strict=True)
    ]


def _histograms(
    elements: dict[str, NDArray[np.float64]], dihedral_counts: NDArray[np.int64], angles: NDArray[np.float64]
) -> dict[str, Histogram]:
    def histogram(title: str, unit: str, values: NDArray[np.float64], low: float, high: float, bins: int) -> Histogram:
        counts, edges = np.histogram(np.clip(values, low, high), bins, (low, high))
        return Histogram(title, unit, edges.tolist(), counts.tolist())

    sizes = elements["size"]
    largest = float(sizes.max(where=np.isfinite(sizes), initial=0)) or 1.0
    dihedral_edges = np.linspace(0, 180, len(dihedral_counts) + 1)
    return {
        "dihedral": Histogram("Dihedral angle", "degrees", dihedral_edges.tolist(), dihedral_counts.tolist()),
        "radius_edge": histogram("Radius-edge ratio", "", elements["radius_edge"], 0.5, 2.5, 40),
        "boundary_angle": histogram("Boundary angle", "degrees", angles, 0, 180, 36),
        "size": histogram("Element size", "mm", sizes, 0, largest, 40),
    }
