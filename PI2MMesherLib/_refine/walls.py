"""Closes walls of one voxel.

A wall has no hole if every Voronoi edge that passes through it ends in it: a way through the mesh from one side to
the other follows Voronoi edges. The facet rules see only the edges whose ends differ, so this rule walks the rest.
"""

from __future__ import annotations

from PI2MMesherLib._delaunay.triangulation import Triangulation, corner_points, is_alive, is_ghost
from PI2MMesherLib._domains.field import BACKGROUND, LabelField, label_at
from PI2MMesherLib._domains.thin_parts import is_beside_wall
from PI2MMesherLib._geometry.spheres import circumcentre
from PI2MMesherLib._geometry.vectors import Point, between, length, moved
from PI2MMesherLib._jit import compiled, inlined, kernel
from PI2MMesherLib._parallel.worklist import Pending

_STEP = 0.35  # voxels
_MOST_STEPS = 1000


@compiled
def wall_between(field: LabelField, start: Point, label: int, end: Point, end_label: int) -> tuple[Point, int]:
    """A point of the segment in a wall of a third label, and that label; BACKGROUND if there is none."""
    way, scale = between(start, end), field.per_mm
    voxels = length(Point(way.x * scale.x, way.y * scale.y, way.z * scale.z))
    steps = int(min(voxels / _STEP, _MOST_STEPS)) + 1
    for step in range(1, steps):
        point = moved(start, way, step / steps)
        if is_beside_wall(field, point):
            found = label_at(field, point)
            if (found != label) & (found != end_label) & (found != BACKGROUND):
                return point, found
    return start, BACKGROUND


@inlined
def _centre(mesh: Triangulation, tet: int) -> Point:
    a, b, c, d = corner_points(mesh, tet)
    return circumcentre(a, b, c, d)


@kernel
def mark_breaches(field: LabelField, mesh: Triangulation, start: int, stop: int) -> None:
    """Of the two tetrahedra on a Voronoi edge, the one with the lower centre walks it."""
    for tet in range(start, stop):
        if not is_alive(mesh, tet) or is_ghost(mesh, tet):
            continue
        centre = _centre(mesh, tet)
        for face in range(4):
            other = mesh.neighbours[tet, face] >> 2
            end = _centre(mesh, other)
            if centre.z < end.z or (centre.z == end.z and centre.y + centre.x < end.y + end.x):
                if wall_between(field, centre, mesh.labels[tet], end, mesh.labels[other])[1] != BACKGROUND:
                    mesh.pending[tet] = Pending.URGENT
