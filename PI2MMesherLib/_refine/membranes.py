"""Finds the places where the mesh joins what the field keeps apart: holes in walls, and bridges across gaps.

A path through the mesh follows Voronoi edges, and the facet rules see only their ends. A face whose Voronoi edge passes
through a third label is *pierced*. Most such edges only graze a bump. But where the pierced faces span a whole
cross-section, of a label or of all that is not that label, they are a *membrane*: every path through there is false.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.triangulation import (
    Triangulation,
    centre_of,
    corner_index,
    face_points,
    face_vertices,
    is_alive,
    is_ghost,
)
from PI2MMesherLib._domains.field import interface_between, label_at
from PI2MMesherLib._domains.interfaces import Interfaces
from PI2MMesherLib._geometry.spheres import triangle_circumcentre
from PI2MMesherLib._geometry.vectors import Point, Vector, between, dot, length, moved, normal_of, unit
from PI2MMesherLib._jit import (
    Bytes,
    Floats,
    FloatTriples,
    Int32Pairs,
    Int32s,
    Struct,
    compiled,
    inlined,
    kernel,
)
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._refine.refiner import Criteria

_FARTHEST = 3.0  # deltas from the face; a sphere that met an interface further off would have had a sample there
# By effort: the step along a Voronoi edge, in voxels, and how many of its face's corners must be on the surface.
_SEARCHES = ((0.4, 3), (0.1, 1))
_GRAZING = 0.2  # voxels; an edge beside a junction is pierced however fine the mesh
_SMALL = 2.0  # voxels; a larger false feature would show at the voxel centres
_MOST_STEPS = 1000
_ROOM = 2**14


class _Walk(Struct):
    criteria: Criteria
    mesh: Triangulation
    step: float  # in voxels
    is_suspect: Bytes  # by vertex
    least_suspects: int  # among a face's corners
    found: Int32Pairs  # a side, and the label that pierces it
    points: FloatTriples  # where that label begins
    radii: Floats
    count: int


class Search(NamedTuple):
    effort: int
    detail: float  # the input's smallest. The voxels of surfaces are coarser, so lengths in voxels shrink to suit.

    def shrinkage(self, criteria: Criteria) -> float:
        return self.detail / min(criteria.field.spacing)


class Piercings(NamedTuple):
    sides: NDArray[np.int32]
    labels: NDArray[np.int32]
    points: NDArray[np.float64]
    radii: NDArray[np.float64]  # to the nearest vertex

    def only(self, chosen: NDArray[np.bool_] | NDArray[np.intp]) -> Piercings:
        return Piercings(*(column[chosen] for column in self))  # type: ignore[arg-type]


@compiled
def _walk_voronoi_edge(walk: _Walk, tet: int, face: int, centre: Point) -> None:
    """From the lower end, so that the result does not depend on the rows' numbers."""
    mesh, field, side = walk.mesh, walk.criteria.field, walk.mesh.neighbours[tet, face]
    end = centre_of(mesh, side >> 2)
    if (end.z, end.y, end.x) < (centre.z, centre.y, centre.x):
        tet, face, side, centre, end = side >> 2, side & 3, 4 * tet + face, end, centre
    a, b, c = face_points(mesh, tet, face)
    middle, way, farthest = triangle_circumcentre(a, b, c), unit(normal_of(a, b, c)), _FARTHEST * walk.criteria.delta
    first, last = max(dot(between(middle, centre), way), -farthest), min(dot(between(middle, end), way), farthest)
    voxels = (last - first) * length(Vector(way.x * field.per_mm.x, way.y * field.per_mm.y, way.z * field.per_mm.z))
    steps, before, label = int(min(max(voxels / walk.step, 0.0), _MOST_STEPS)) + 1, centre, mesh.labels[tet]
    for step in range(1, steps):
        point = moved(middle, way, first + (last - first) * step / steps)
        found = label_at(field, point)
        if (found != label) & (found != mesh.labels[tet]) & (found != mesh.labels[side >> 2]) & (walk.count < _ROOM):
            sample = interface_between(field, point, found, before)
            walk.found[walk.count], walk.points[walk.count] = (4 * tet + face, found), sample
            walk.radii[walk.count] = length(between(sample, a))
            walk.count += 1
        before, label = point, found


@kernel
def _walk_from(walk: _Walk, start: int, stop: int) -> int:
    """Returns the row at which the lists became half full."""
    mesh, walk.count = walk.mesh, 0
    for tet in range(start, stop):
        if walk.count > _ROOM // 2:
            return tet
        suspects = 0
        for corner in range(4):
            suspects += walk.is_suspect[mesh.corners[tet, corner]]
        if suspects < walk.least_suspects or not is_alive(mesh, tet) or is_ghost(mesh, tet):
            continue
        centre = centre_of(mesh, tet)
        for face in range(4):
            other = mesh.neighbours[tet, face] >> 2
            if suspects - walk.is_suspect[mesh.corners[tet, face]] >= walk.least_suspects:
                if other > tet and not is_ghost(mesh, other):
                    _walk_voronoi_edge(walk, tet, face, centre)
    return stop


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


@kernel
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


def _pierced_faces(
    criteria: Criteria, mesh: Triangulation, vertices: Int32s, search: Search, pool: ThreadPool
) -> Piercings:
    is_suspect, (step, least) = np.zeros(mesh.vertex_rows, np.uint8), _SEARCHES[min(search.effort, len(_SEARCHES) - 1)]
    is_suspect[vertices], step = 1, step * search.shrinkage(criteria)

    def walk_some(start: int, stop: int) -> list[Piercings]:
        walk, lists = _Walk(criteria=criteria, mesh=mesh, step=step, is_suspect=is_suspect, least_suspects=least), []
        walk.found, walk.points, walk.radii = np.empty((_ROOM, 2), np.int32), np.empty((_ROOM, 3)), np.empty(_ROOM)
        while start < stop:
            start = _walk_from(walk, start, stop)
            lists.append(
                Piercings(walk.found[:, 0], walk.found[:, 1], walk.points, walk.radii).only(np.arange(walk.count))
            )
        return lists

    found = [each for lists in pool.split(walk_some, mesh.tet_rows, 32) for each in lists]
    return Piercings(*map(np.concatenate, zip(*found, strict=True)))


def membranes(
    criteria: Criteria,
    mesh: Triangulation,
    own: Interfaces,
    suspects: NDArray[np.bool_],
    search: Search,
    pool: ThreadPool,
) -> Piercings:
    """Across these labels, or across all that is not one of them. Past the last search, any small pierced face
    counts, and then any at all.
    """
    found = _pierced_faces(
        criteria, mesh, own.triangles[suspects[own.labels[:, 0]] | suspects[own.labels[:, 1]]], search, pool
    )
    label, other = mesh.labels[found.sides >> 2], mesh.labels[mesh.neighbours.reshape(-1)[found.sides] >> 2]
    without = np.flatnonzero(suspects[found.labels])
    within = np.flatnonzero((label == other) & suspects[label])
    within = within[np.unique(found.sides[within], return_index=True)[1]]
    rows, is_within = np.concatenate([without, within]), np.repeat([False, True], [len(without), len(within)])
    if search.effort < len(_SEARCHES):
        labels = np.where(is_within, label[rows], found.labels[rows]).astype(np.int32)
        edges = np.zeros((3 * len(rows), 2), np.int32)
        _name_inner_edges(mesh, found.sides[rows], labels, is_within.view(np.uint8), edges)
        rows = rows[_without_free_edges(edges, 2 * labels + is_within)]
    else:
        spacing = np.multiply(criteria.field.spacing, search.shrinkage(criteria))
        largest = _SMALL * math.prod(spacing) ** (1 / 3) if search.effort == len(_SEARCHES) else math.inf
        rows = rows[(found.radii[rows] < largest) & (found.radii[rows] > _GRAZING * min(spacing))]
    return found.only(np.unique(rows))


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
        end = centre_of(mesh, mesh.neighbours[tet, face] >> 2)
        point = points[index] = interface_between(criteria.field, centre_of(mesh, tet), mesh.labels[tet], end)
        radii[index] = length(between(point, face_points(mesh, tet, face)[0]))


def crossings_of(criteria: Criteria, mesh: Triangulation, sides: Int32s) -> tuple[FloatTriples, Floats]:
    """Where the Voronoi edges of these facets meet their interfaces, and how far that is from any vertex."""
    points, radii = np.empty((len(sides), 3)), np.empty(len(sides))
    _find_crossings(criteria, mesh, sides, points, radii)
    return points, radii
