"""Shifts at once all the vertices that can go together without harm, which spares most a visit to their star.

A tetrahedron that would be harmed vetoes the largest shift among its corners. That changes its neighbours' trial
shapes, so they are tried again, until no veto is new.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._delaunay.triangulation import Triangulation, face_vertices, is_alive, label_beyond
from PI2MMesherLib._geometry.vectors import Point, point_at, squared_distance
from PI2MMesherLib._improve.fidelity import has_seed_near, is_faithful, is_near_interface, shifted
from PI2MMesherLib._improve.improver import Goals
from PI2MMesherLib._improve.penalty import facet_penalty, shape_penalty
from PI2MMesherLib._jit import Bytes, FloatTriples, Int64s, Struct, compiled, inlined, kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool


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


@compiled
def _harms_facet(goals: Goals, a: Point, b: Point, c: Point) -> bool:
    reach = math.sqrt(max(squared_distance(a, b), squared_distance(a, c))) + 2 * goals.tolerance
    return facet_penalty(a, b, c) > 0 or has_seed_near(goals, a, reach) or not is_faithful(goals, a, b, c)


@inlined
def _is_harmed(goals: Goals, mesh: Triangulation, trial: _Trial, tet: int) -> bool:
    """The rest of another process's vertex's star is out of sight, so nothing beside it may go."""
    (u, v, w, x), label, points = mesh.corners[tet], mesh.labels[tet], trial.points
    if min(mesh.holders[u], mesh.holders[v], mesh.holders[w], mesh.holders[x]) < 0:
        return True
    if shape_penalty(goals, point_at(points, u), point_at(points, v), point_at(points, w), point_at(points, x), label):
        return True
    for face in range(4 if label else 0):
        if label_beyond(mesh, tet, face) < label:
            u, v, w = face_vertices(mesh, tet, face)
            if _harms_facet(goals, point_at(points, u), point_at(points, v), point_at(points, w)):
                return True
    return False


@kernel
def _veto(goals: Goals, mesh: Triangulation, trial: _Trial, start: int, stop: int) -> None:
    changed = trial.changed
    for tet in range(start, stop):
        u, v, w, x = mesh.corners[tet]
        is_due = (changed[u] | changed[v] | changed[w] | changed[x] != 0) & is_alive(mesh, tet)
        if is_due and _is_harmed(goals, mesh, trial, tet):
            largest, culprit = 0.0, -1
            for corner in range(4):
                vertex = mesh.corners[tet, corner]
                square = squared_distance(point_at(mesh.points, vertex), point_at(trial.points, vertex))
                if square > largest:
                    largest, culprit = square, vertex
            if culprit >= 0:
                trial.vetoed[culprit] = True


def shift_together(
    goals: Goals, mesh: Triangulation, vertices: NDArray[np.int64], pool: ThreadPool
) -> NDArray[np.int64]:
    """Returns the vertices that have stayed."""
    points = mesh.points[: mesh.vertex_rows]
    trial = _Trial(points=points.copy(), changed=np.zeros(len(points), np.uint8))
    pool.split(functools.partial(_propose, goals, mesh, vertices, trial), len(vertices), 16)
    has_moved = trial.changed.astype(bool)
    while trial.changed.any():
        trial.vetoed = np.zeros(len(points), np.uint8)
        pool.split(functools.partial(_veto, goals, mesh, trial), mesh.tet_rows, 8)
        vetoed = np.flatnonzero(trial.vetoed)
        trial.points[vetoed], has_moved[vetoed], trial.changed = points[vetoed], False, trial.vetoed
    points[:] = trial.points
    return vertices[~has_moved[vertices]]
