"""Measures the facets: the volumes that they enclose, and their gaps to the interfaces."""

import functools

import numpy as np

from PI2MMesherLib._delaunay.triangulation import Triangulation
from PI2MMesherLib._domains.field import cap_of, label_at, prefetch_cell
from PI2MMesherLib._geometry.vectors import Point, dot, length, moved, normal_of, point_at, points_at, scaled
from PI2MMesherLib._improve.improver import Goals
from PI2MMesherLib._jit import Floats, FloatTriples, Int32Pairs, Int32s, Int32Triples, Struct, inlined, kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._refine.facets import NO_STAMPS, facet_sides, interfaces_on

_BISECTIONS = 6
_BATCH = 8


class Facets(Struct):
    vertices: Int32Triples
    labels: Int32Pairs  # behind and in front; the first is the larger
    normals: FloatTriples  # as long as the facet's area; zero on caps, which stay where they are
    gaps: Floats  # from the facet's centroid forward to the interface
    moments: Floats  # the volume of the cone from the origin, times the share
    shares: Floats  # of its corners, that this process owns
    bare_stamps: Int32s  # by row of a shared mesh, for those that gave no facet; else a dead one


@inlined
def _centroid(mesh: Triangulation, facets: Facets, facet: int) -> Point:
    a, b, c = points_at(mesh.points, *facets.vertices[facet])
    return scaled(moved(moved(a, b, 1.0), c, 1.0), 1 / 3)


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
                trial = moved(_centroid(mesh, facets, facet), normal, facets.gaps[facet] / (length(normal) + 1e-300))
                label = label_at(goals.field, trial)
                facets.gaps[facet] += stride * ((label == behind) - (label == in_front)) * (dot(normal, normal) > 0)
            stride *= 0.5


def list_facets(mesh: Triangulation, pool: ThreadPool, earlier: Facets | None = None) -> Facets:
    """Since the `earlier` list, tetrahedra may have moved between processes, but no label has changed."""
    sides = facet_sides(mesh, pool, NO_STAMPS if earlier is None else earlier.bare_stamps)
    count, interfaces = len(sides), interfaces_on(mesh, sides, pool)
    facets = Facets(vertices=interfaces.triangles, labels=interfaces.labels)
    facets.normals, (facets.gaps, facets.moments, facets.shares) = np.empty((count, 3)), np.ones((3, count))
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
        facets.normals[facet] = scaled(normal, 0.0 if cap_of(goals.field, a, b, c) else 1.0)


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
