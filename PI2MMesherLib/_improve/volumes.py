"""Works out how to shift interface vertices so that each label has the volume of its voxels.

Flat facets cut inside convex interfaces. Each facet first asks for its own mean gap to the interface. What is
still missing is made up by a *pressure* for each label, whose differences push whole interfaces.
"""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.triangulation import TET_CHUNK, Triangulation, face_vertices, is_alive
from PI2MMesherLib._domains.field import BACKGROUND, cap_of, label_at
from PI2MMesherLib._geometry.vectors import Point, between, cross, dot, length, moved, point_at, scaled
from PI2MMesherLib._improve.improver import Goals
from PI2MMesherLib._jit import Floats, FloatTriples, Int32Pairs, Int32s, Int32Triples, Int64s, Struct, inlined, kernel
from PI2MMesherLib._parallel.scheduler import Scheduler
from PI2MMesherLib._parallel.team import Team

_MEAN_GAP = 0.75  # of a triangle under a paraboloid, relative to the gap at its centroid
_MOST_PRESSURE = 0.3  # of the tolerance
_BISECTIONS = 6
_RELAXATIONS = 6
_REACH_OF_PRESSURE = 0.85  # a vertex averages normals that differ, and so moves less than its facets wish


class Facets(Struct):
    vertices: Int32Triples
    labels: Int32Pairs  # behind and in front; the first is the larger
    normals: FloatTriples  # as long as the facet's area; zero on caps, which stay where they are
    gaps: Floats  # from the facet forward to the interface
    moments: Floats  # the volume of the cone from the origin, times the share
    shares: Floats  # of its corners, that this process owns


@inlined
def _gap(goals: Goals, centroid: Point, unit: Point, behind: int, in_front: int) -> float:
    gap, stride = 0.0, 0.5 * goals.tolerance
    for _ in range(_BISECTIONS):
        label = label_at(goals.field, moved(centroid, unit, gap))
        gap += stride * ((label == behind) - (label == in_front))
        stride *= 0.5
    return _MEAN_GAP * gap


@kernel
def _list_facets(
    goals: Goals, mesh: Triangulation, chunks: Int64s, facets: Facets, finds_gaps: bool, start: int, stop: int, row: int
) -> int:
    """Fill the rows from `row` on, or only count if there are none."""
    holders = mesh.holders
    for rank in range(start, stop):
        for tet in range(chunks[rank] * TET_CHUNK, (chunks[rank] + 1) * TET_CHUNK):
            label = mesh.labels[tet]
            for face in range(4 if is_alive(mesh, tet) & (label != BACKGROUND) else 0):
                other = mesh.labels[mesh.neighbours[tet, face] >> 2]
                if other < label and len(facets.gaps):
                    u, v, w = face_vertices(mesh, tet, face)
                    a, b, c = point_at(mesh.points, u), point_at(mesh.points, v), point_at(mesh.points, w)
                    normal = scaled(cross(between(a, b), between(a, c)), 0.5)
                    centroid = moved(moved(a, between(a, b), 1 / 3), between(a, c), 1 / 3)
                    facets.vertices[row], facets.labels[row] = (u, v, w), (label, other)
                    facets.shares[row] = (int(holders[u] >= 0) + int(holders[v] >= 0) + int(holders[w] >= 0)) / 3
                    facets.moments[row] = facets.shares[row] * dot(a, normal) / 3
                    if not cap_of(goals.field, a, b, c):
                        facets.normals[row] = normal
                        if finds_gaps:
                            facets.gaps[row] = _gap(goals, centroid, scaled(normal, 1 / length(normal)), label, other)
                row += other < label
    return row


def list_facets(goals: Goals, mesh: Triangulation, finds_gaps: bool, team: Team) -> Facets:
    chunks, facets = mesh.tet_chunks_in_order(), Facets()
    facets.clear("gaps")
    scan = functools.partial(_list_facets, goals, mesh, chunks, facets, finds_gaps)
    parts = team.ranges(len(chunks), 16 * TET_CHUNK)
    *rows, count = np.cumsum([0, *team.map(lambda part: scan(*part, 0), parts)])
    facets.vertices, facets.labels = np.empty((count, 3), np.int32), np.empty((count, 2), np.int32)
    facets.normals, facets.gaps, facets.moments = np.zeros((count, 3)), np.zeros(count), np.empty(count)
    facets.shares = np.empty(count)
    team.map(lambda index: scan(*parts[index], rows[index]), range(len(parts)))
    return facets


@kernel
def _push(facets: Facets, pressures: Floats, holders: Int32s, weights: Floats, shifts: FloatTriples) -> None:
    """Each vertex's shift is the area-weighted mean of its facets' wishes."""
    for facet in range(len(facets.gaps)):
        behind, in_front = facets.labels[facet]
        normal = point_at(facets.normals, facet)
        wish, area = facets.gaps[facet] + pressures[behind] - pressures[in_front], length(normal)
        for corner in range(3):
            vertex = facets.vertices[facet, corner]
            shifts[vertex] = moved(point_at(shifts, vertex), normal, wish)
            weights[vertex] += area
    for vertex in range(len(weights)):
        shifts[vertex] = scaled(point_at(shifts, vertex), (holders[vertex] >= 0) / (weights[vertex] + 1e-300))


@kernel
def _add_gains(facets: Facets, shifts: FloatTriples, gains: Floats, areas: Floats) -> None:
    for facet in range(len(facets.gaps)):
        (u, v, w), (behind, in_front) = facets.vertices[facet], facets.labels[facet]
        total = moved(moved(point_at(shifts, u), point_at(shifts, v), 1.0), point_at(shifts, w), 1.0)
        normal = point_at(facets.normals, facet)
        gains[behind] += dot(total, normal) / 3
        gains[in_front] -= dot(total, normal) / 3
        areas[facet] = facets.shares[facet] * length(normal)


@kernel
def _add_flows(facets: Facets, areas: Floats, pressures: Floats, gains: Floats, label_areas: Floats) -> None:
    for facet in range(len(areas)):
        behind, in_front = facets.labels[facet]
        flow = _REACH_OF_PRESSURE * areas[facet] * (pressures[behind] - pressures[in_front])
        gains[behind] += flow
        gains[in_front] -= flow
        label_areas[behind] += areas[facet]
        label_areas[in_front] += areas[facet]


def volumes_of(facets: Facets, labels: int) -> Floats:
    behind, in_front = (np.bincount(side, facets.moments, labels) for side in facets.labels.T)
    return (behind - in_front).astype(np.float64)


def shifts_for(
    facets: Facets, missing: Floats, pushes: NDArray[np.bool_], scheduler: Scheduler, tolerance: float
) -> FloatTriples:
    """`missing` is the volume that each label lacks. Only those that `pushes` marks get a pressure."""
    vertices, holders = scheduler.mesh.vertex_rows, scheduler.mesh.holders
    pressures, most = np.zeros(len(missing)), _MOST_PRESSURE * tolerance
    shifts, from_gaps, areas = np.zeros((vertices, 3)), np.zeros(len(missing)), np.empty(len(facets.gaps))
    if facets.gaps.any():
        _push(facets, pressures, holders, np.zeros(vertices), shifts)
    _add_gains(facets, shifts, from_gaps, areas)
    for _ in range(_RELAXATIONS):
        gains, label_areas = from_gaps.copy(), np.zeros(len(missing))
        _add_flows(facets, areas, pressures, gains, label_areas)
        gains, label_areas = scheduler.total(np.array([gains, label_areas]))
        pressures[1:] = np.clip(pressures + (missing - gains) / (label_areas + 1e-300) * pushes, -most, most)[1:]
    shifts.fill(0)
    _push(facets, pressures, holders, np.zeros(vertices), shifts)
    return shifts
