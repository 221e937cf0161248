"""Works out how to shift interface vertices so that each label has the volume of its voxels.

Flat facets cut inside convex interfaces. Each facet first asks for its own mean gap to the interface. What is
still missing is made up by a *pressure* for each label, whose differences push whole interfaces.
"""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.triangulation import Triangulation, face_vertices
from PI2MMesherLib._domains.field import cap_of, label_at, prefetch_cell
from PI2MMesherLib._geometry.vectors import Point, between, cross, dot, length, moved, point_at, scaled
from PI2MMesherLib._improve.improver import Goals
from PI2MMesherLib._jit import Floats, FloatTriples, Int32Pairs, Int32s, Int32Triples, Struct, inlined, kernel
from PI2MMesherLib._parallel.scheduler import Scheduler
from PI2MMesherLib._parallel.team import Team

_MEAN_GAP = 0.75  # of a triangle under a paraboloid, relative to the gap at its centroid
_MOST_PRESSURE = 0.3  # of the tolerance
_BISECTIONS = 6
_RELAXATIONS = 6
_BATCH = 8
_REACH_OF_PRESSURE = 0.85  # a vertex averages normals that differ, and so moves less than its facets wish


class Facets(Struct):
    vertices: Int32Triples
    labels: Int32Pairs  # behind and in front; the first is the larger
    normals: FloatTriples  # as long as the facet's area; zero on caps, which stay where they are
    gaps: Floats  # from the facet's centroid forward to the interface
    moments: Floats  # the volume of the cone from the origin, times the share
    shares: Floats  # of its corners, that this process owns


@inlined
def _centroid(mesh: Triangulation, facets: Facets, facet: int) -> Point:
    u, v, w = facets.vertices[facet]
    return scaled(
        moved(moved(point_at(mesh.points, u), point_at(mesh.points, v), 1.0), point_at(mesh.points, w), 1.0), 1 / 3
    )


@kernel
def _find_gaps(goals: Goals, mesh: Triangulation, facets: Facets, start: int, stop: int) -> None:
    """Several facets take their steps in turn, since each step must wait for the one before."""
    for first in range(start, stop, _BATCH):
        for facet in range(first + _BATCH, min(first + 2 * _BATCH, stop)):
            prefetch_cell(goals.field, _centroid(mesh, facets, facet))
        stride = 0.5 * goals.tolerance
        for _ in range(_BISECTIONS):
            for facet in range(first, min(first + _BATCH, stop)):
                normal, (behind, in_front) = point_at(facets.normals, facet), facets.labels[facet]
                probe = moved(_centroid(mesh, facets, facet), normal, facets.gaps[facet] / (length(normal) + 1e-300))
                label = label_at(goals.field, probe)
                facets.gaps[facet] += stride * ((label == behind) - (label == in_front)) * (dot(normal, normal) > 0)
            stride *= 0.5


@kernel
def _measure(goals: Goals, mesh: Triangulation, sides: Int32s, facets: Facets, start: int, stop: int) -> None:
    holders = mesh.holders
    for facet in range(start, stop):
        tet, face = sides[facet] >> 2, sides[facet] & 3
        u, v, w = face_vertices(mesh, tet, face)
        a, b, c = point_at(mesh.points, u), point_at(mesh.points, v), point_at(mesh.points, w)
        normal = scaled(cross(between(a, b), between(a, c)), 0.5)
        facets.vertices[facet] = u, v, w
        facets.labels[facet] = mesh.labels[tet], mesh.labels[mesh.neighbours[tet, face] >> 2]
        facets.shares[facet] = (int(holders[u] >= 0) + int(holders[v] >= 0) + int(holders[w] >= 0)) / 3
        facets.moments[facet] = facets.shares[facet] * dot(a, normal) / 3
        facets.normals[facet] = scaled(normal, 0.0 if cap_of(goals.field, a, b, c) else 1.0)


def measure_facets(goals: Goals, mesh: Triangulation, sides: Int32s, finds_gaps: bool, team: Team) -> Facets:
    count = len(sides)
    facets = Facets(vertices=np.empty((count, 3), np.int32), labels=np.empty((count, 2), np.int32))
    facets.normals, facets.gaps = np.empty((count, 3)), np.zeros(count)
    facets.moments, facets.shares = np.empty((2, count))
    team.split(functools.partial(_measure, goals, mesh, sides, facets), count, 16)
    if finds_gaps:
        team.split(functools.partial(_find_gaps, goals, mesh, facets), count, 64)
    return facets


@kernel
def _push(facets: Facets, pressures: Floats, holders: Int32s, weights: Floats, shifts: FloatTriples) -> None:
    """Each vertex's shift is the area-weighted mean of its facets' wishes."""
    for facet in range(len(facets.gaps)):
        behind, in_front = facets.labels[facet]
        normal = point_at(facets.normals, facet)
        wish, area = _MEAN_GAP * facets.gaps[facet] + pressures[behind] - pressures[in_front], length(normal)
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
