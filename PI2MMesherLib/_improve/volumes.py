"""Measures the facets: the volumes that they enclose, and their gaps to the interfaces."""

import functools

import numpy as np

from PI2MMesherLib._delaunay.triangulation import Triangulation
from PI2MMesherLib._domains.field import label_at, prefetch_cell
from PI2MMesherLib._domains.seats import lies_flat
from PI2MMesherLib._geometry.vectors import (
    Point,
    Vector,
    dot,
    length,
    moved,
    normal_of,
    point_at,
    points_at,
    scaled,
    unit,
)
from PI2MMesherLib._improve.improver import Goals
from PI2MMesherLib._jit import Bytes, Floats, FloatTriples, Int32Pairs, Int32s, Int32Triples, Struct, inlined, kernel
from PI2MMesherLib._jit.intrinsics import stack_floats
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._refine.facets import NO_STAMPS, facet_sides, facets_on

_BISECTIONS = 5
_BATCH = 8
_BOTH_WAYS = 0b101  # a bit for each step that the search has taken: back, none and forward


class Facets(Struct):
    vertices: Int32Triples
    labels: Int32Pairs  # behind and in front; the first is the larger
    normals: FloatTriples  # as long as the facet's area; zero on flats, which stay where they are
    gaps: Floats  # from the facet's centroid forward to the interface
    is_bracketed: Bytes  # a change of label was seen there
    moments: Floats  # the volume of the cone from the origin, times the share
    areas: Floats  # of the normal, times the share
    shares: Floats  # of its corners, that this process owns
    bare_stamps: Int32s  # by row of a shared mesh, for those that gave no facet; else a dead one


@inlined
def _centroid(mesh: Triangulation, facets: Facets, facet: int) -> Point:
    a, b, c = points_at(mesh.points, *facets.vertices[facet])
    return scaled(moved(moved(a, b, 1.0), c, 1.0), 1 / 3)


@kernel
def _find_gaps(goals: Goals, mesh: Triangulation, facets: Facets, start: int, stop: int) -> None:
    """Several facets take their steps in turn, since each step must wait for the one before."""
    lines = stack_floats(48)
    for first in range(start, stop, _BATCH):
        for facet in range(first, min(first + _BATCH, stop)):
            row, centroid = 6 * (facet - first), _centroid(mesh, facets, facet)
            prefetch_cell(goals.field, centroid)
            lines[row], lines[row + 1], lines[row + 2] = centroid
            lines[row + 3], lines[row + 4], lines[row + 5] = unit(point_at(facets.normals, facet))
        stride = 0.5 * goals.tolerance
        for _ in range(_BISECTIONS):
            for facet in range(first, min(first + _BATCH, stop)):
                row, (behind, in_front) = 6 * (facet - first), facets.labels[facet]
                way = Vector(lines[row + 3], lines[row + 4], lines[row + 5])
                trial = moved(Point(lines[row], lines[row + 1], lines[row + 2]), way, facets.gaps[facet])
                label = label_at(goals.field, trial)
                step = ((label == behind) - (label == in_front)) * (dot(way, way) > 0)
                facets.gaps[facet] += stride * step
                facets.is_bracketed[facet] |= 1 << 1 + step
            stride *= 0.5
        for facet in range(first, min(first + _BATCH, stop)):
            facets.is_bracketed[facet] = facets.is_bracketed[facet] == _BOTH_WAYS


def list_facets(mesh: Triangulation, pool: ThreadPool, earlier: Facets | None = None) -> Facets:
    """Since the `earlier` list, tetrahedra may have moved between processes, but no label has changed."""
    sides = facet_sides(mesh, pool, NO_STAMPS if earlier is None else earlier.bare_stamps)
    count, interfaces = len(sides), facets_on(mesh, sides, pool).interfaces
    facets = Facets(vertices=interfaces.triangles, labels=interfaces.labels)
    facets.normals, facets.shares = np.empty((count, 3)), np.ones(count)
    facets.gaps, facets.moments, facets.areas = np.empty((3, count))
    facets.is_bracketed = np.zeros(count, np.uint8)
    if mesh.is_shared:
        facets.shares = (mesh.holders[facets.vertices] >= 0).sum(axis=1) / 3
        facets.bare_stamps = mesh.stamps[: mesh.tet_rows].copy()
        facets.bare_stamps[sides >> 2] = 0
    return facets


@kernel
def _measure(goals: Goals, mesh: Triangulation, facets: Facets, start: int, stop: int) -> None:
    for facet in range(start, stop):
        a, b, c = points_at(mesh.points, *facets.vertices[facet])
        normal = scaled(normal_of(a, b, c), 0.5)
        facets.moments[facet], facets.gaps[facet] = facets.shares[facet] * dot(a, normal) / 3, 0.0
        normal = facets.normals[facet] = scaled(normal, 0.0 if lies_flat(goals.field, a, b, c) else 1.0)
        facets.areas[facet] = facets.shares[facet] * length(normal)


def measure_facets(goals: Goals, mesh: Triangulation, facets: Facets, finds_gaps: bool, pool: ThreadPool) -> None:
    pool.split(functools.partial(_measure, goals, mesh, facets), len(facets.gaps), 8)
    if finds_gaps:
        pool.split(functools.partial(_find_gaps, goals, mesh, facets), len(facets.gaps), 64)


@kernel
def _add_moments(facets: Facets, volumes: Floats) -> None:
    for facet in range(len(facets.moments)):
        volumes[facets.labels[facet, 0]] += facets.moments[facet]
        volumes[facets.labels[facet, 1]] -= facets.moments[facet]


def volumes_of(facets: Facets, labels: int) -> Floats:
    volumes = np.zeros(labels)
    _add_moments(facets, volumes)
    return volumes
