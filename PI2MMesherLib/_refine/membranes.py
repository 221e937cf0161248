"""Finds the places where the mesh joins what the field keeps apart: holes in walls, and bridges across gaps.

A path through the mesh follows Voronoi edges. Most pierced faces only graze a bump. But where they span a whole
cross-section, of a label or of all that is not that label, they are a *membrane*: every path through there is false.
"""

import math

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.triangulation import (
    Triangulation,
    corner_index,
    face_points,
    face_vertices,
)
from PI2MMesherLib._domains.domain import LabelledPoints
from PI2MMesherLib._domains.interfaces import Interfaces
from PI2MMesherLib._geometry.matching import match_rows
from PI2MMesherLib._geometry.vectors import between, length
from PI2MMesherLib._jit import (
    Bytes,
    Floats,
    FloatTriples,
    Int32Pairs,
    Int32s,
    UInt16s,
    inlined,
    kernel,
    rare_kernel,
)
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._refine.anchors import crossing_of
from PI2MMesherLib._refine.piercings import PiercedFaces, Piercings
from PI2MMesherLib._refine.refiner import Criteria

# By effort: the step along a Voronoi edge, in voxels, and how many of its face's corners must be on the surface.
_SEARCHES = ((0.4, 3), (0.1, 1))
_GRAZING = 0.2  # voxels; an edge beside a junction is pierced however fine the mesh
_SMALL = 2.0  # voxels; a larger false feature would show at the voxel centres
_NEAR = 1.5  # voxels
_AROUND = np.indices((3, 3, 3)).reshape(3, -1).T - 1
_CELL_KEY = np.array([1, 2**17, 2**34])

Samples = tuple[FloatTriples, Floats]  # points of interfaces, and how far each is from any vertex


@inlined
def _is_inner_edge(mesh: Triangulation, tet: int, edge: tuple[int, int, int], label: int, is_within: bool) -> bool:
    """Whether all tetrahedra around the edge have the label, or all lack it. The third vertex is of the first one."""
    top, bottom, first = edge
    behind = first
    while (mesh.labels[tet] == label) == is_within:
        a, b, c, d = mesh.corners[tet]
        side = mesh.neighbours[tet, corner_index(mesh, tet, behind)]
        behind, tet = a + b + c + d - top - bottom - behind, side >> 2
        if behind == first:
            return True
    return False


@rare_kernel
def _name_inner_edges(mesh: Triangulation, sides: Int32s, labels: Int32s, is_within: Bytes, edges: Int32Pairs) -> None:
    """Three rows for each side: the edge's two vertices, or zeros if it lies on the surface."""
    for index in range(len(sides)):
        tet = sides[index] >> 2
        vertices = face_vertices(mesh, tet, sides[index] & 3)
        for turn in range(3):
            u, v, w = vertices[turn], vertices[(turn + 1) % 3], vertices[(turn + 2) % 3]
            is_whole = max(mesh.holders[u], mesh.holders[v]) >= 0  # else another process has the rest of its ring
            if is_whole and _is_inner_edge(mesh, tet, (u, v, w), labels[index], is_within[index] != 0):
                edges[3 * index + turn] = min(u, v), max(u, v)


@rare_kernel
def _mark_vertices(interfaces: Interfaces, is_chosen: Bytes, marks: Bytes) -> None:
    for facet in range(len(interfaces.labels)):
        if is_chosen[interfaces.labels[facet, 0]] | is_chosen[interfaces.labels[facet, 1]]:
            u, v, w = interfaces.triangles[facet]
            marks[u] = marks[v] = marks[w] = 1


class MembraneSearch:
    """`detail` is the input's smallest. The voxels of surfaces are coarser, so lengths in voxels shrink to suit."""

    def __init__(self, criteria: Criteria, mesh: Triangulation, detail: float, pool: ThreadPool) -> None:
        shrinkage = detail / min(criteria.field.spacing)
        self._mesh, self._pool, self._spacing = mesh, pool, np.multiply(criteria.field.spacing, shrinkage)
        *self._pierced, self._pierced_nearby = (
            PiercedFaces(criteria, mesh, step * shrinkage, least) for step, least in (*_SEARCHES, _SEARCHES[-1])
        )

    def near(self, own: Interfaces, places: LabelledPoints) -> Samples:
        """Any face near the places that is pierced by one of their labels, or within one."""
        suspects, side = np.bincount(places[1], minlength=2**16) > 0, _NEAR * self._spacing
        cells = (np.floor(places[0] / side)[:, None] + _AROUND) @ _CELL_KEY

        def are_near(points: FloatTriples) -> NDArray[np.bool_]:
            return np.isin(np.floor(points / side) @ _CELL_KEY, cells)

        is_suspect = self._on_surfaces(own, suspects)
        vertices = np.flatnonzero(is_suspect)
        is_suspect[vertices] = are_near(self._mesh.points[vertices])
        found = self._pierced_nearby.among(is_suspect, self._pool)
        label, other = self._labels_beside(found)
        is_own = suspects[found.labels] | ((label == other) & suspects[label])
        return found.only(is_own & are_near(found.points) & (found.radii > _GRAZING * min(self._spacing)))[2:]

    def _on_surfaces(self, own: Interfaces, labels: NDArray[np.bool_]) -> Bytes:
        is_on = np.zeros(self._mesh.vertex_rows, np.uint8)
        _mark_vertices(own, labels.view(np.uint8), is_on)
        return is_on

    def _labels_beside(self, found: Piercings) -> tuple[UInt16s, UInt16s]:
        mesh = self._mesh
        return mesh.labels[found.sides >> 2], mesh.labels[mesh.neighbours.reshape(-1)[found.sides] >> 2]

    def find(self, own: Interfaces, suspects: NDArray[np.bool_], effort: int) -> Samples:
        """Across these labels, or across all that is not one of them. Past the last search, any small pierced face
        counts, and then any at all.
        """
        found = self._pierced[min(effort, len(_SEARCHES) - 1)].among(self._on_surfaces(own, suspects), self._pool)
        label, other = self._labels_beside(found)
        without = np.flatnonzero(suspects[found.labels])
        within = np.flatnonzero((label == other) & suspects[label])
        within = within[np.unique(found.sides[within], return_index=True)[1]]
        rows, is_within = np.concatenate([without, within]), np.repeat([False, True], [len(without), len(within)])
        if effort < len(_SEARCHES):
            labels = np.where(is_within, label[rows], found.labels[rows]).astype(np.int32)
            edges = np.zeros((3 * len(rows), 2), np.int32)
            _name_inner_edges(self._mesh, found.sides[rows], labels, is_within.view(np.uint8), edges)
            rows = rows[_without_free_edges(edges, 2 * labels + is_within)]
        else:
            largest = _SMALL * math.prod(self._spacing) ** (1 / 3) if effort == len(_SEARCHES) else math.inf
            rows = rows[(found.radii[rows] < largest) & (found.radii[rows] > _GRAZING * min(self._spacing))]
        return found.only(np.unique(rows))[2:]


def _without_free_edges(edges: Int32Pairs, groups: NDArray[np.int32]) -> NDArray[np.bool_]:
    """Which faces stay, if each that has an inner edge to itself is taken away, until none has."""
    inner = np.flatnonzero(edges[:, 1])
    pairs = np.unique(edges[inner].view(np.int64), return_inverse=True)[1].reshape(-1)
    faces, numbers = inner // 3, np.unique(pairs << 20 | groups[inner // 3], return_inverse=True)[1]
    stays = np.ones(len(groups), bool)
    while (is_free := np.bincount(numbers)[numbers] == 1).any():
        stays[faces[is_free]] = False
        faces, numbers = faces[stays[faces]], numbers[stays[faces]]
    return stays


@kernel
def _find_crossings(
    criteria: Criteria, mesh: Triangulation, sides: Int32s, points: FloatTriples, radii: Floats
) -> None:
    for index in range(len(sides)):
        tet, face = sides[index] >> 2, sides[index] & 3
        point = points[index] = crossing_of(criteria.field, mesh, tet, face)
        radii[index] = length(between(point, face_points(mesh, tet, face)[0]))


def crossings_of(criteria: Criteria, mesh: Triangulation, sides: Int32s) -> Samples:
    """Where the Voronoi edges of these facets meet their interfaces."""
    points, radii = np.empty((len(sides), 3)), np.empty(len(sides))
    _find_crossings(criteria, mesh, sides, points, radii)
    return points, radii


@rare_kernel
def _mark_beside(interfaces: Interfaces, labels: Int32s, marks: Bytes) -> None:
    for facet in range(len(marks)):
        (u, v, w), (higher, lower) = interfaces.triangles[facet], interfaces.labels[facet]
        for label in (labels[u], labels[v], labels[w]):
            marks[facet] |= (label == higher) | (label == lower)


def facets_beside(own: Interfaces, vertices: LabelledPoints) -> NDArray[np.bool_]:
    """Those of a label at each of these vertices."""
    marks = np.zeros(len(own.labels), np.uint8)
    if len(vertices[1]):
        _mark_beside(own, np.append(vertices[1], -1).astype(np.int32)[match_rows(vertices[0], own.points)], marks)
    return marks.view(bool)
