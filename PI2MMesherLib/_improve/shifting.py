"""Shifts at once all the vertices that can go together without harm, which spares most a visit to their star.

A tetrahedron or facet that would be harmed vetoes the largest shift among its corners. That changes the trial shapes
of its neighbours, so they are tried again, until no veto is new.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.stars import stars_of
from PI2MMesherLib._delaunay.triangulation import Triangulation, is_alive
from PI2MMesherLib._geometry.vectors import between, length, moved, point_at, points_at, scaled, squared_distance, unit
from PI2MMesherLib._improve.fidelity import has_seed_near, is_faithful, is_near_interface, shifted
from PI2MMesherLib._improve.improver import Goals
from PI2MMesherLib._improve.penalty import facet_penalty, shape_penalty
from PI2MMesherLib._improve.screening import keep_doubtful
from PI2MMesherLib._improve.volumes import Facets
from PI2MMesherLib._jit import Bytes, FloatTriples, Int32s, Int64s, Struct, inlined, kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool

_AT_A_TIME = 2**16  # rows
_FEW = 0.005  # of the vertices; a walk through their stars then costs less than a pass over all rows
_SURELY_NEAR = 0.85  # tolerances; the rest is for the error of a gap


class _Trial(Struct):
    points: FloatTriples
    changed: Bytes  # by vertex, since the last pass
    vetoed: Bytes  # in this pass


@kernel
def _propose(goals: Goals, mesh: Triangulation, vertices: Int64s, trial: _Trial, start: int, stop: int) -> None:
    for index in range(start, stop):
        vertex = vertices[index]
        point = shifted(goals, mesh, vertex, 1.0)
        if is_near_interface(goals, point, point_at(mesh.shifts, vertex), False):
            trial.points[vertex], trial.changed[vertex] = point, True


@inlined
def _veto_largest(mesh: Triangulation, trial: _Trial, vertices: tuple[int, ...]) -> None:
    largest, culprit = 0.0, -1
    for vertex in vertices:
        square = squared_distance(point_at(mesh.points, vertex), point_at(trial.points, vertex))
        if square > largest:
            largest, culprit = square, vertex
    if culprit >= 0:
        trial.vetoed[culprit] = True


@inlined
def _harms_facet(goals: Goals, mesh: Triangulation, trial: _Trial, facets: Facets, facet: int) -> bool:
    """A gap that was found well within the tolerance, and stays there, spares a look at the field."""
    (a, b, c), (p, q, r) = (
        points_at(trial.points, *facets.vertices[facet]),
        points_at(mesh.points, *facets.vertices[facet]),
    )
    reach = math.sqrt(max(squared_distance(a, b), squared_distance(a, c))) + 2 * goals.tolerance
    if facet_penalty(a, b, c) > 0 or has_seed_near(goals, a, reach):
        return True
    shift = scaled(moved(moved(between(p, a), between(q, b), 1.0), between(r, c), 1.0), 1 / 3)
    gap = between(shift, scaled(unit(point_at(facets.normals, facet)), facets.gaps[facet]))
    is_known = facets.is_bracketed[facet] != 0 and length(gap) < _SURELY_NEAR * goals.tolerance
    return not (is_known or is_faithful(goals, a, b, c))


@kernel
def _veto_by_facets(goals: Goals, mesh: Triangulation, trial: _Trial, facets: Facets, start: int, stop: int) -> None:
    changed = trial.changed
    for facet in range(start, stop):
        u, v, w = facets.vertices[facet]
        if changed[u] | changed[v] | changed[w] and _harms_facet(goals, mesh, trial, facets, facet):
            _veto_largest(mesh, trial, (u, v, w))


@kernel
def _list_changed(mesh: Triangulation, changed: Bytes, tets: Int32s, start: int, stop: int) -> int:
    count = 0
    for tet in range(start, stop):
        (u, v, w, x), tets[count] = mesh.corners[tet], tet
        count += (changed[u] | changed[v] | changed[w] | changed[x] != 0) & is_alive(mesh, tet)
    return count


@kernel
def _veto_by_tets(goals: Goals, mesh: Triangulation, trial: _Trial, tets: Int32s) -> None:
    """The rest of another process's vertex's star is out of sight, so nothing beside it may go."""
    for index in range(len(tets) if mesh.is_shared else 0):
        u, v, w, x = mesh.corners[tets[index]]
        if min(mesh.holders[u], mesh.holders[v], mesh.holders[w], mesh.holders[x]) < 0:
            _veto_largest(mesh, trial, (u, v, w, x))
    for index in range(keep_doubtful(goals, mesh, trial.points, tets)):
        u, v, w, x = mesh.corners[tets[index]]
        a, b, c = points_at(trial.points, u, v, w)
        if shape_penalty(goals, a, b, c, point_at(trial.points, x), mesh.labels[tets[index]]):
            _veto_largest(mesh, trial, (u, v, w, x))


def _try_tets(goals: Goals, mesh: Triangulation, trial: _Trial, pool: ThreadPool) -> None:
    def try_rows(start: int, stop: int) -> None:
        tets = np.empty(_AT_A_TIME, np.int32)
        for first in range(start, stop, _AT_A_TIME):
            count = _list_changed(mesh, trial.changed, tets, first, min(first + _AT_A_TIME, stop))
            _veto_by_tets(goals, mesh, trial, tets[:count])

    if np.count_nonzero(trial.changed) < _FEW * len(trial.changed):
        _veto_by_tets(goals, mesh, trial, stars_of(mesh, np.flatnonzero(trial.changed).astype(np.int32)))
    else:
        pool.split(try_rows, mesh.tet_rows, 8)


def shift_together(
    goals: Goals, mesh: Triangulation, facets: Facets, vertices: NDArray[np.int64], pool: ThreadPool
) -> NDArray[np.int64]:
    """Returns the vertices that have stayed."""
    points = mesh.points[: mesh.vertex_rows]
    trial = _Trial(points=points.copy(), changed=np.zeros(len(points), np.uint8))
    pool.split(functools.partial(_propose, goals, mesh, vertices, trial), len(vertices), 16)
    has_moved = trial.changed.astype(bool)
    while trial.changed.any():
        trial.vetoed = np.zeros(len(points), np.uint8)
        _try_tets(goals, mesh, trial, pool)
        pool.split(functools.partial(_veto_by_facets, goals, mesh, trial, facets), len(facets.gaps), 8)
        vetoed = np.flatnonzero(trial.vetoed)
        trial.points[vetoed], has_moved[vetoed], trial.changed = points[vetoed], False, trial.vetoed
    points[:] = trial.points
    return vertices[~has_moved[vertices]]
