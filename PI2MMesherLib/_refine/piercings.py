"""A face is *pierced* if its Voronoi edge passes through a third label. The facet rules see only that edge's ends."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.triangulation import (
    Triangulation,
    face_points,
    is_alive,
    is_ghost,
    lengthened,
)
from PI2MMesherLib._domains.field import (
    LabelField,
    cell_labels,
    cell_near,
    interface_between,
    is_in_field,
    is_voted,
    label_at,
)
from PI2MMesherLib._geometry.spheres import triangle_circumcentre
from PI2MMesherLib._geometry.vectors import Point, Vector, between, dot, length, moved, normal_of, scaled, unit
from PI2MMesherLib._jit import (
    Bytes,
    Floats,
    FloatTriples,
    Int32Pairs,
    Struct,
    compiled,
    inlined,
    rare_kernel,
)
from PI2MMesherLib._jit.octets import corners_equal
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._refine.anchors import anchor_of
from PI2MMesherLib._refine.changes import Changes
from PI2MMesherLib._refine.refiner import Criteria

_FARTHEST = 3.0  # deltas from the face; a sphere that met an interface further off would have had a sample there
_MOST_STEPS = 1000
_ROOM = 2**14
_NEW = 8


class _Walk(Struct):
    criteria: Criteria
    mesh: Triangulation
    step: float  # in voxels
    is_suspect: Bytes  # by vertex
    is_fresh: Bytes  # by tetrahedron: its faces have yet to be searched
    least_suspects: int  # among a face's corners
    found: Int32Pairs  # a side, and the label that pierces it
    points: FloatTriples  # where that label begins
    radii: Floats
    count: int


class Piercings(NamedTuple):
    sides: NDArray[np.int32]
    labels: NDArray[np.int32]
    points: NDArray[np.float64]
    radii: NDArray[np.float64]  # to the nearest vertex

    def only(self, chosen: NDArray[np.bool_] | NDArray[np.intp]) -> Piercings:
        return Piercings(*(column[chosen] for column in self))  # type: ignore[arg-type]


@inlined
def _steps_among(field: LabelField, point: Point, stride: Vector, labels: tuple[int, int]) -> int:
    """The steps that stay in the point's cell, its own included, if that has no other labels than these; else 0."""
    if not (is_voted(field) and is_in_field(field, point)):
        return 0
    corners = cell_labels(field, cell_near(field, point))
    if corners_equal(corners, labels[0]) | corners_equal(corners, labels[1]) != 255:
        return 0
    steps = float(_MOST_STEPS)
    for axis in range(3):
        place, speed = point[axis] * field.per_mm[axis], stride[axis] * field.per_mm[axis]
        low, high = field.low[axis] * field.per_mm[axis], field.high[axis] * field.per_mm[axis]
        wall = min(max(math.floor(place) + (speed > 0), low), high)
        steps = min(steps, abs(wall - place) / (abs(speed) + 1e-300))
    return 1 + int(steps)


@compiled
def _walk_voronoi_edge(walk: _Walk, tet: int, face: int, centre: Point) -> None:
    """From the lower end, so that the result does not depend on the rows' numbers."""
    mesh, field, side = walk.mesh, walk.criteria.field, walk.mesh.neighbours[tet, face]
    end = anchor_of(field, mesh, side >> 2)
    if (end.z, end.y, end.x) < (centre.z, centre.y, centre.x):
        tet, face, side, centre, end = side >> 2, side & 3, 4 * tet + face, end, centre
    a, b, c = face_points(mesh, tet, face)
    middle, way, farthest = triangle_circumcentre(a, b, c), unit(normal_of(a, b, c)), _FARTHEST * walk.criteria.delta
    first, last = max(dot(between(middle, centre), way), -farthest), min(dot(between(middle, end), way), farthest)
    voxels = (last - first) * length(Vector(way.x * field.per_mm.x, way.y * field.per_mm.y, way.z * field.per_mm.z))
    steps, ends = int(min(max(voxels / walk.step, 0.0), _MOST_STEPS)) + 1, (mesh.labels[tet], mesh.labels[side >> 2])
    start, stride, step, label = moved(middle, way, first), scaled(way, (last - first) / steps), 1, ends[0]
    while step < steps:
        point = moved(start, stride, step)
        skipped = _steps_among(field, point, stride, ends)
        found = ends[0] if skipped else label_at(field, point)
        if (found != label) & (found != ends[0]) & (found != ends[1]) & (walk.count < _ROOM):
            sample = interface_between(field, point, found, moved(start, stride, step - 1) if step > 1 else centre)
            walk.found[walk.count], walk.points[walk.count] = (4 * tet + face, found), sample
            walk.radii[walk.count] = length(between(sample, a))
            walk.count += 1
        step, label = step + max(skipped, 1), found


@inlined
def _count_in(marks: Bytes, mesh: Triangulation, tet: int) -> int:
    a, b, c, d = mesh.corners[tet]
    return marks[a] + marks[b] + marks[c] + marks[d]


@rare_kernel
def _walk_from(walk: _Walk, start: int, stop: int) -> int:
    """Returns the row at which the lists became half full."""
    mesh, walk.count = walk.mesh, 0
    for tet in range(start, stop):
        if walk.count > _ROOM // 2:
            return tet
        if not walk.is_fresh[tet] or is_ghost(mesh, tet):
            continue
        centre, suspects = anchor_of(walk.criteria.field, mesh, tet), _count_in(walk.is_suspect, mesh, tet)
        for face in range(4):
            other = mesh.neighbours[tet, face] >> 2
            is_due = suspects - walk.is_suspect[mesh.corners[tet, face]] >= walk.least_suspects
            if is_due & ((other > tet) | (walk.is_fresh[other] == 0)) and not is_ghost(mesh, other):
                _walk_voronoi_edge(walk, tet, face, centre)
    return stop


@rare_kernel
def _mark_fresh(walk: _Walk, is_changed: Bytes, news: Bytes, start: int, stop: int) -> None:
    """`news` is by vertex: 1 for a suspect, and `_NEW` more if it was none in the last search."""
    for tet in range(start, stop):
        total = _count_in(news, walk.mesh, tet)
        is_suspect = total % _NEW >= walk.least_suspects
        walk.is_fresh[tet] = ((total >= _NEW) | (is_changed[tet] != 0)) & is_suspect & is_alive(walk.mesh, tet)


class PiercedFaces:
    """Those among suspect vertices. A round changes little, so each search takes over what still holds of the last."""

    def __init__(self, criteria: Criteria, mesh: Triangulation, step: float, least_suspects: int) -> None:
        self._mesh, self._terms = mesh, {"criteria": criteria, "step": step, "least_suspects": least_suspects}
        self._changes, self._was_suspect = Changes(mesh), np.zeros(0, np.uint8)
        self._found = Piercings(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros((0, 3)), np.zeros(0))

    def among(self, is_suspect: Bytes, pool: ThreadPool) -> Piercings:
        mesh, rows = self._mesh, self._mesh.tet_rows
        is_changed, is_fresh = self._changes.since_last(), np.empty(rows, np.uint8)
        is_new = is_suspect & ~lengthened(self._was_suspect, len(is_suspect))[: len(is_suspect)]
        new_walk = functools.partial(_Walk, mesh=mesh, is_suspect=is_suspect, is_fresh=is_fresh, **self._terms)
        news = is_suspect + _NEW * is_new
        pool.split(functools.partial(_mark_fresh, new_walk(), is_changed.view(np.uint8), news), rows, 4)

        def walk_some(start: int, stop: int) -> list[Piercings]:
            walk, lists = new_walk(), []
            walk.found, walk.points, walk.radii = np.empty((_ROOM, 2), np.int32), np.empty((_ROOM, 3)), np.empty(_ROOM)
            while start < stop:
                start = _walk_from(walk, start, stop)
                found = Piercings(walk.found[:, 0], walk.found[:, 1], walk.points, walk.radii)
                lists.append(found.only(np.arange(walk.count)))
            return lists

        tets = np.array([self._found.sides, mesh.neighbours.take(self._found.sides)]) >> 2
        found = [self._found.only(~(is_changed[tets] | is_fresh.view(bool)[tets]).any(axis=0))]
        found += [each for lists in pool.split(walk_some, rows, 8) for each in lists]
        self._found = Piercings(*map(np.concatenate, zip(*found, strict=True)))
        self._was_suspect = is_suspect
        return self._found
