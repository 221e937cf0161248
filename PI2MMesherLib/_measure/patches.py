"""Finds the faces of a mesh that lie on its surfaces' patches, and names them."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._geometry.nearest import Nearest, spatial_order
from PI2MMesherLib._measure.adjacency import face_neighbours
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.naming import name_of
from PI2MMesherLib._records.nodes import FACES, corners_of
from PI2MMesherLib._records.surface import Surface

_SAME = 1e-9  # of the largest coordinate
_MOSTLY = 0.9  # of an opening's area; with less, other surfaces cover it


def patch_rows(mesh: Mesh, elements: NDArray[np.intp], faces: NDArray[np.intp]) -> NDArray[np.int32]:
    """These faces, as `Mesh.patches` holds them."""
    return mesh.tets[elements[:, None], np.column_stack([FACES[faces, :3], faces])]


class Naming(NamedTuple):
    patches: dict[str, NDArray[np.int32]]
    openings: list[dict[str, Any]]  # their figures
    lost: list[str]  # the patches that have no face


def patches_of(mesh: Mesh, surfaces: Sequence[Surface]) -> Naming:
    """The winners of overlaps come last. A name that is not a patch's alone gains its surface's."""
    found = _faces_by_patch(mesh, surfaces)
    ends = [
        (_figures_of(mesh, rows, surface, patch), rows)
        for (surface, patch), rows in found.items()
        if patch in surface.openings
    ]
    ends.sort(key=lambda end: end[0].pop("rank"))
    openings = [{"name": f"opening_{place}", **figures} for place, (figures, _) in enumerate(ends, start=1)]
    patches = {opening["name"]: rows for opening, (_, rows) in zip(openings, ends, strict=True)}
    named = [(surface, name, rows) for (surface, patch), rows in found.items() if (name := surface.patch_names[patch])]
    uses = Counter([*patches, *mesh.names.values(), *(name for _, name, _ in named)])
    for surface, name, rows in named:
        name = name if uses[name] == 1 else f"{name_of(mesh.names, surface.label)}_{name}"
        patches[name + f"_{surface.label}" * (name in patches)] = rows
    lost = [
        surface.patch_names[patch] or f"an opening of {name_of(mesh.names, surface.label)}"
        for surface in surfaces
        for patch in np.unique(surface.patch_numbers()).tolist()
        if (surface, patch) not in found and (surface.patch_names[patch] or patch in surface.openings)
    ]
    return Naming(patches, openings, lost)


def _faces_by_patch(mesh: Mesh, surfaces: Sequence[Surface]) -> dict[tuple[Surface, int], NDArray[np.int32]]:
    """A face between two labels lies on the winner's surface, and on the other's too if that is as near."""
    neighbours = face_neighbours(corners_of(mesh.tets), len(mesh.points))
    elements, faces = np.nonzero((neighbours < 0) | (mesh.labels[neighbours] != mesh.labels[:, None]))
    rows, across = patch_rows(mesh, elements, faces), neighbours[elements, faces]
    centres = mesh.points[rows[:, :3]].mean(axis=1)
    order, slack = spatial_order(centres), _SAME * np.abs(mesh.points).max()
    rows, across, centres, labels = rows[order], across[order], centres[order], mesh.labels[elements[order]]
    beyond, won = np.where(across < 0, 0, mesh.labels[across]), np.full(len(rows), np.inf)
    found = {}
    for surface in reversed(surfaces):
        near = np.flatnonzero((labels == surface.label) | (beyond == surface.label))
        gaps, nearest = Nearest(surface.points[surface.triangles]).to(centres[near])
        is_own = (labels[near] == surface.label) & (gaps <= won[near] + slack)
        won[near], patches = gaps, surface.patch_numbers()[nearest[is_own]]
        found[surface] = {patch: rows[near[is_own][patches == patch]] for patch in np.unique(patches).tolist()}
    by_label = sorted(surfaces, key=lambda surface: surface.label)
    return {(surface, patch): own for surface in by_label for patch, own in found[surface].items()}


def _figures_of(mesh: Mesh, rows: NDArray[np.int32], surface: Surface, patch: int) -> dict[str, Any]:
    """The rank comes from the input where it can, so that ends keep their names at any size."""
    made, given = (
        Surface(mesh.points, rows[:, :3]),
        Surface(surface.points, surface.triangles[surface.patches == patch]),
    )
    centre, place = (each.areas @ each.points[each.triangles].mean(axis=1) / each.area() for each in (made, given))
    normal, area = made.normals().sum(axis=0), given.area() if made.area() > _MOSTLY * given.area() else made.area()
    return {
        "label": surface.label,
        "area": made.area(),
        "input_area": given.area(),
        "centre": centre.tolist(),
        "normal": (normal / np.linalg.norm(normal)).tolist(),
        "rank": (-float(f"{area:.4g}"), *place.round(3).tolist()),
    }
