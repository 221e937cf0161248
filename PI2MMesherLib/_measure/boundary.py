"""The triangles that bound each label, grouped into interfaces, outer surfaces and border caps."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._measure.adjacency import face_neighbours
from PI2MMesherLib._records.grid import to_index, voxel_counts
from PI2MMesherLib._records.image import LabelImage
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.nodes import FACES, corners_of

NO_CAP = -1  # cap 2 * axis is on an index axis's low border, and 2 * axis + 1 on its high one
_ON_BORDER = 1e-3  # voxels
_SIDES_IN_LPS = (("right", "left"), ("anterior", "posterior"), ("inferior", "superior"))


class Patch(NamedTuple):
    """Triangles whose normals point out of the label `inside`, into the label `outside` or out of the mesh."""

    inside: int
    outside: int | None
    cap: int
    rows: slice


@dataclass(frozen=True)
class Boundary:
    """Each triangle once, sorted by patch. An interface belongs to the lower of its two labels."""

    triangles: NDArray[np.int32]  # (t, 3) or (t, 6)
    elements: NDArray[np.intp]  # the element behind each triangle
    faces: NDArray[np.intp]  # which of that element's faces it is
    patches: list[Patch]

    def nodes(self, rows: NDArray[np.intp]) -> NDArray[np.int32]:
        nodes = np.sort(self.triangles[rows], axis=None)  # several times faster than np.unique's hashing
        return nodes[np.diff(nodes, prepend=-1) > 0]

    def patch_numbers(self) -> NDArray[np.intp]:
        return np.repeat(np.arange(len(self.patches)), [patch.rows.stop - patch.rows.start for patch in self.patches])


def boundary_of(mesh: Mesh) -> Boundary:
    neighbours = face_neighbours(corners_of(mesh.tets), len(mesh.points))
    elements, faces = np.nonzero((neighbours < 0) | (mesh.labels[neighbours] > mesh.labels[:, None]))
    triangles = mesh.tets[elements[:, None], FACES[faces, : 3 if mesh.tets.shape[1] == 4 else 6]]
    across = neighbours[elements, faces]
    is_interface = across >= 0
    caps = np.where(is_interface, NO_CAP, _caps(mesh.image, mesh.points, triangles))
    keys = np.stack([mesh.labels[elements], is_interface, np.where(is_interface, mesh.labels[across], 0), caps])
    order = np.lexsort(keys[::-1])
    keys = keys[:, order]
    starts = [0, *(np.flatnonzero(np.diff(keys).any(axis=0)) + 1).tolist(), len(order)] if len(order) else []
    patches = []
    for start, stop in itertools.pairwise(starts):
        inside, has_outside, outside, cap = keys[:, start].tolist()
        patches.append(Patch(inside, outside if has_outside else None, cap, slice(start, stop)))
    return Boundary(triangles[order], elements[order], faces[order], patches)


def _caps(image: LabelImage | None, points: NDArray[np.float64], triangles: NDArray[np.int32]) -> NDArray[np.int64]:
    caps = np.full(len(triangles), NO_CAP)
    if image is not None:
        for cap, is_on in enumerate(on_borders(image, points)):
            caps[is_on[triangles[:, 0]] & is_on[triangles[:, 1]] & is_on[triangles[:, 2]]] = cap
    return caps


def on_borders(image: LabelImage, points: NDArray[np.float64]) -> NDArray[np.bool_]:
    """For each of the six caps, which points lie in its plane."""
    index, counts = to_index(image, points), voxel_counts(image)
    planes = [(axis, border) for axis in range(3) for border in (-0.5, counts[axis] - 0.5)]
    return np.stack([np.abs(index[:, axis] - border) < _ON_BORDER for axis, border in planes])


def cap_sides(image: LabelImage) -> list[str]:
    """For each of the six caps, the side of the patient that it faces most."""
    nearest = max(itertools.permutations(range(3)), key=lambda axes: np.abs(image.direction[axes, range(3)]).sum())
    sides: list[str] = []
    for axis, in_space in enumerate(nearest):
        sides += _SIDES_IN_LPS[in_space][:: 1 if image.direction[in_space, axis] > 0 else -1]
    return sides
