"""What `TetMesh.quality` returns, and how it is gathered."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._errors import InputError
from PI2MMesherLib._mesh.naming import colour_of, name_of
from PI2MMesherLib._mesh.tetmesh import TetMesh
from PI2MMesherLib._progress import Progress

if TYPE_CHECKING:
    from PI2MMesherLib._mesh.boundary import Boundary

SOUND_DIHEDRALS = (15, 160)  # degrees


@dataclass(frozen=True)
class Histogram:
    title: str
    unit: str
    edges: list[float]  # one more than `counts`; the last bin also holds all larger values
    counts: list[int]


@dataclass(frozen=True)
class LabelFigures:
    label: int
    name: str
    colour: tuple[float, float, float]
    tets: int
    volume: float  # mm³
    dihedral_min: float
    image_volume: float | None = None  # this and `dice` come with the fidelity report
    dice: float | None = None


@dataclass(frozen=True)
class Fidelity:
    """Distances are in mm, between the mesh's boundary triangles and the voxel faces that separate labels."""

    dice_mean: float
    dice_min: float
    hausdorff: float
    image_to_mesh_mean: float
    image_to_mesh_max: float
    mesh_to_image_mean: float
    mesh_to_image_max: float
    labels_not_meshed: list[int]  # they count as background
    reference: str = "image"  # or "surface", which then stands for the image in all the figures


@dataclass(frozen=True, eq=False)
class Quality:
    """Angles are in degrees and lengths in mm. An element's size is its circumradius."""

    tets: int
    points: int
    triangles: int
    order: int
    volume: float
    inverted: int
    radius_edge_max: float
    dihedral_min: float
    dihedral_max: float
    slivers: int  # elements with a dihedral angle outside `SOUND_DIHEDRALS`
    boundary_angle_min: float
    jacobian_min: float  # a lower bound, relative to the straight element; 1 for four nodes
    fidelity: Fidelity | None
    labels: list[LabelFigures] = field(repr=False)
    histograms: dict[str, Histogram] = field(repr=False)  # dihedral, radius_edge, boundary_angle, size
    elements: dict[str, NDArray[np.float64]] = field(repr=False)  # volume, size, radius_edge, dihedral_min and _max

    def as_dict(self) -> dict[str, Any]:
        """All but the per-element arrays, as plain values."""
        plain = dataclasses.asdict(dataclasses.replace(self, elements={}))
        del plain["elements"]
        return plain

    def __str__(self) -> str:
        from PI2MMesherLib._mesh.summary import aligned, headline_figures

        return aligned(headline_figures(self))


def measure(mesh: TetMesh, with_fidelity: bool, progress: Progress, boundary: Boundary | None = None) -> Quality:
    # Imported here so that the records above can be used without numba.
    from PI2MMesherLib._mesh.boundary import boundary_of
    from PI2MMesherLib._mesh.compiling import compile_kernels
    from PI2MMesherLib._mesh.shapes import element_shapes, triangle_angles

    if with_fidelity and mesh._image is None and not mesh._surfaces:
        raise InputError("the fidelity report needs the image, and this mesh was not made from one")
    order = 1 if mesh.tets.shape[1] == 4 else 2
    compile_kernels(progress, "adjacency", "shapes", *["jacobians"] * (order == 2))
    with progress.phase("Measuring quality"):
        elements, dihedral_counts = element_shapes(mesh, progress)
        boundary = boundary or boundary_of(mesh)
        progress.report()
        angles = triangle_angles(mesh.points, boundary.triangles)
        inverted, jacobian_min = elements["volume"] <= 0, 1.0
        if order == 2:
            from PI2MMesherLib._mesh.jacobians import curved_measures

            elements["volume"], jacobians = curved_measures(mesh, mesh.tets, progress)
            jacobian_min = float(jacobians.min())
        labels = _label_figures(mesh, elements)
    fidelity = None
    if with_fidelity and mesh._surfaces:
        from PI2MMesherLib._surfaces.fidelity import compare_with_surfaces

        fidelity, labels = compare_with_surfaces(mesh, boundary, labels, progress)
    elif with_fidelity:
        from PI2MMesherLib._mesh.fidelity import compare_with_image

        fidelity, labels = compare_with_image(mesh, boundary, labels, progress)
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
    )


def _label_figures(mesh: TetMesh, elements: dict[str, NDArray[np.float64]]) -> list[LabelFigures]:
    values, counts = np.unique(mesh.labels, return_counts=True)
    rows = np.searchsorted(values, mesh.labels)
    volumes = np.bincount(rows, elements["volume"])
    smallest = np.full(len(values), 180.0)
    np.minimum.at(smallest, rows, elements["dihedral_min"])
    columns = (column.tolist() for column in (values, counts, volumes, smallest))
    return [
        LabelFigures(label, name_of(mesh.names, label), colour_of(mesh.colours, label), *figures)
        for label, *figures in zip(*columns, strict=True)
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
