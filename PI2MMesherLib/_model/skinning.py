"""Finds a mesh's skin."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._geometry.matching import NO_MATCH, match_rows
from PI2MMesherLib._measure.adjacency import face_neighbours
from PI2MMesherLib._measure.boundary import NO_CAP, boundary_of, cap_sides
from PI2MMesherLib._measure.patches import patch_rows
from PI2MMesherLib._model.skin import Group, Skin
from PI2MMesherLib._records.mesh import Mesh
from PI2MMesherLib._records.naming import name_of
from PI2MMesherLib._records.nodes import FACES, corners_of


def skin_of(mesh: Mesh, is_two_sided: bool) -> Skin:
    borders = mesh.borders
    boundary, sides = boundary_of(dataclasses.replace(mesh, image=borders)), cap_sides(borders) if borders else []
    elements, faces, twins = [boundary.elements], [boundary.faces], [np.full(len(boundary.faces), -1)]
    neighbours = face_neighbours(corners_of(mesh.tets), len(mesh.points)) if is_two_sided else None
    patches, backs, caps, count = [], [], dict[str, list[NDArray[np.intp]]](), len(boundary.faces)
    for patch in boundary.patches:
        rows = np.arange(patch.rows.start, patch.rows.stop)
        if patch.outside is None:
            ending = "outer" if patch.cap == NO_CAP else f"cap_{sides[patch.cap]}"
            patches.append(Group((patch.inside, ending), rows))
            caps.setdefault(ending, []).append(rows)
            continue
        patches.append(Group((patch.inside, "to", patch.outside), rows))
        if neighbours is not None:
            backs.append(Group((patch.outside, "to", patch.inside), count + np.arange(len(rows))))
            elements.append(neighbours[boundary.elements[rows], boundary.faces[rows]].astype(np.intp))
            faces.append((neighbours[elements[-1]] == boundary.elements[rows, None]).argmax(axis=1))
            twins[0][rows], count = backs[-1].rows, count + len(rows)
            twins.append(rows)
    behind, face = np.concatenate(elements), np.concatenate(faces)
    unions = [Group((ending,), np.concatenate(rows)) for ending, rows in caps.items() if ending != "outer"]
    unions += [Group(("outside",), np.flatnonzero(twins[0] < 0))] * is_two_sided
    other_sides = np.concatenate(twins)
    present = {word for group in patches for word in group.words if isinstance(word, int)}
    return Skin(
        mesh.points,
        triangles_of(mesh, behind, face),
        behind,
        face,
        mesh.labels[behind],
        other_sides,
        {label: name_of(mesh.names, label) for label in sorted(present)},
        patches,
        unions,
        backs,
        _named(mesh, behind, face, other_sides) if mesh.patches else [],
    )


def _named(mesh: Mesh, elements: NDArray[np.intp], faces: NDArray[np.intp], twins: NDArray[np.intp]) -> list[Group]:
    """Faces that edits have taken from the mesh are left out. An interface has its right side if the skin has both."""
    known, wanted = patch_rows(mesh, elements, faces), np.concatenate(list(mesh.patches.values()))
    rows = match_rows(*(np.sort(each[:, :3], axis=1).astype(np.int64) for each in (known, wanted))).astype(np.intp)
    rows = np.where((rows != NO_MATCH) & (twins[rows] >= 0) & (known[rows, 3] != wanted[:, 3]), twins[rows], rows)
    members = np.split(rows, np.cumsum([len(each) for each in mesh.patches.values()])[:-1])
    groups = [Group((name,), np.sort(own[own != NO_MATCH])) for name, own in zip(mesh.patches, members, strict=True)]
    return [group for group in groups if len(group.rows)]


def triangles_of(mesh: Mesh, elements: NDArray[np.intp], faces: NDArray[np.intp]) -> NDArray[np.int32]:
    return mesh.tets[elements[:, None], FACES[faces, : 3 if mesh.tets.shape[1] == 4 else 6]]
