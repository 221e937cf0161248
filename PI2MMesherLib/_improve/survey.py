"""Marks the rough elements for a sweep, and tallies the smallest angles of all."""

import math

from PI2MMesherLib._delaunay.triangulation import Mark, Triangulation, corner_points, is_alive
from PI2MMesherLib._domains.field import BACKGROUND
from PI2MMesherLib._domains.sizing import size_for
from PI2MMesherLib._geometry.columns import ROOM, ROWS, corners_in, padded, put_corners, put_sphere, sphere_in
from PI2MMesherLib._geometry.vectors import Point, between, length, scaled
from PI2MMesherLib._improve.energy import Limits, energy_and_cosecant
from PI2MMesherLib._improve.improver import Goals
from PI2MMesherLib._improve.penalty import is_spike
from PI2MMesherLib._jit import Floats, Struct, inlined, kernel
from PI2MMesherLib._jit.intrinsics import stack_floats
from PI2MMesherLib._parallel.work_queue import Pending


class Tally(Struct):
    """In whole numbers, whose sums do not depend on the order."""

    elements: int
    millidegrees: int
    under_30: int


@inlined
def _measure(goals: Goals, columns: Floats, count: int) -> None:
    """Each row's size gives way to its energy, beside its squared sine."""
    per_mm = goals.field.per_mm.x
    for row in range(padded(count)):
        a, b, c, d = corners_in(columns, row)
        edges = scaled(between(a, b), per_mm), scaled(between(a, c), per_mm), scaled(between(a, d), per_mm)
        limits = Limits((sphere_in(columns, row)[1] * per_mm) ** 2, (goals.least_altitude * per_mm) ** 2)
        energy, cosecant = energy_and_cosecant(edges, limits)
        put_sphere(columns, row, Point(1 / cosecant, 0.0, 0.0), energy, False)


@inlined
def _degrees(squared_sine: float) -> float:
    """The arcsine, to a tenth of a degree up to 60."""
    x = squared_sine
    return 57.296 * math.sqrt(x) * (1 + x * (0.1667 + x * (0.05 + x * 0.115)))


@kernel
def mark_rough(goals: Goals, mesh: Triangulation, marks_corners: bool, tally: Tally, start: int, stop: int) -> None:
    """Their corners, or else themselves and the spikes."""
    columns, tets = stack_floats(ROOM), stack_floats(ROWS)
    while start < stop:
        count = 0
        while (start < stop) & (count < ROWS):
            tets[count], start, count = (
                start,
                start + 1,
                count + (is_alive(mesh, start) & (mesh.labels[start] != BACKGROUND)),
            )
        for row in range(padded(count)):
            tet = int(tets[min(row, count - 1)])
            a, b, c, d = corner_points(mesh, tet)
            put_corners(columns, row, (a, b, c, d))
            put_sphere(columns, row, a, size_for(goals.sizing, mesh.labels[tet], a, length(between(a, b))), False)
        _measure(goals, columns, count)
        for row in range(count):
            tet, (sines, energy, _) = int(tets[row]), sphere_in(columns, row)
            if not mesh.is_shared or mesh.holders[mesh.corners[tet, 0]] >= 0:
                tally.elements, tally.under_30 = tally.elements + 1, tally.under_30 + (sines.x < 0.25)
                tally.millidegrees += int(1000 * _degrees(sines.x))
            if energy > goals.rough_energy or (not marks_corners and is_spike(mesh, tet)):
                u, v, w, x = mesh.corners[tet]
                if marks_corners:
                    mesh.marks[u] = mesh.marks[v] = mesh.marks[w] = mesh.marks[x] = Mark.DUE
                else:
                    mesh.pending[tet] = Pending.URGENT
