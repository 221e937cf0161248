"""Closes walls of one voxel.

A wall has no hole if every Voronoi edge that passes through it ends in it: a way through the mesh from one side to
the other follows Voronoi edges. The facet rules see only the edges whose ends differ, so this rule walks the rest.
"""

import functools
import math

import numpy as np

from PI2MMesherLib._delaunay.triangulation import Triangulation, centre_of, is_alive, is_ghost
from PI2MMesherLib._domains.field import BACKGROUND, label_at
from PI2MMesherLib._domains.image.thin_parts import is_beside_wall
from PI2MMesherLib._geometry.vectors import Point, between, length, moved, point_at
from PI2MMesherLib._jit import FloatTriples, compiled, kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._parallel.worklist import Pending
from PI2MMesherLib._refine.refiner import Criteria

_STEP = 0.35  # voxels
_MOST_STEPS = 1000


@compiled
def wall_between(criteria: Criteria, start: Point, label: int, end: Point, end_label: int) -> tuple[Point, int]:
    """A point of the segment in a wall of a third label, and that label; BACKGROUND if there is none."""
    field = criteria.field
    way, scale = between(start, end), field.per_mm
    voxels = length(Point(way.x * scale.x, way.y * scale.y, way.z * scale.z))
    steps = int(min(voxels / _STEP, _MOST_STEPS)) + 1
    for step in range(1, steps):
        point = moved(start, way, step / steps)
        if is_beside_wall(field, criteria.wall_cells, point):
            found = label_at(field, point)
            if (found != label) & (found != end_label) & (found != BACKGROUND):
                return point, found
    return start, BACKGROUND


@kernel
def _find_centres(mesh: Triangulation, centres: FloatTriples, start: int, stop: int) -> None:
    for tet in range(start, stop):
        is_finite = is_alive(mesh, tet) and not is_ghost(mesh, tet)
        centres[tet] = centre_of(mesh, tet) if is_finite else Point(math.nan, math.nan, math.nan)


@kernel
def _mark_breaches(criteria: Criteria, mesh: Triangulation, centres: FloatTriples, start: int, stop: int) -> None:
    """Of the two tetrahedra on a Voronoi edge, the one with the lower centre walks it."""
    for tet in range(start, stop):
        centre = point_at(centres, tet)
        for face in range(0 if math.isnan(centre.x) else 4):
            other = mesh.neighbours[tet, face] >> 2
            end = point_at(centres, other)
            if centre.z < end.z or (centre.z == end.z and centre.y + centre.x < end.y + end.x):
                if wall_between(criteria, centre, mesh.labels[tet], end, mesh.labels[other])[1] != BACKGROUND:
                    mesh.pending[tet] = Pending.URGENT


def mark_breaches(criteria: Criteria, mesh: Triangulation, pool: ThreadPool) -> None:
    centres = np.empty((mesh.tet_rows, 3))
    pool.split(functools.partial(_find_centres, mesh, centres), len(centres), 16)
    pool.split(functools.partial(_mark_breaches, criteria, mesh, centres), len(centres), 64)
