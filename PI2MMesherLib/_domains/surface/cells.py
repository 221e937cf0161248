"""Builds the grid behind the inside test."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.shells import Shells, corners_at, grid_point, winding_gain
from PI2MMesherLib._geometry.bounds import bounds_of
from PI2MMesherLib._geometry.vectors import Point, between, dot, normal_of, scaled
from PI2MMesherLib._jit import Int32s, Int64s, compiled, inlined, kernel
from PI2MMesherLib._records.memory import require_memory
from PI2MMesherLib._records.surface import Surface

_TRIANGLES_IN_A_CELL = 4  # by area
_FEWEST_TRIANGLES = 16_000  # fewer still get a fine grid, so that most points fall in empty cells
_MOST_CELLS = 2**23
_SLACK = 1e-3  # cells
# Cells before the lowest corner. Being irrational, they keep the cells' centres off the planes and edges of parts.
_MARGINS = np.sqrt([2.0, 3.0, 1.7])


@inlined
def _turned(point: Point, axis: int) -> Point:
    """With that axis last."""
    return Point(point[(axis + 1) % 3], point[(axis + 2) % 3], point[axis])


@inlined
def _reach_in_row(a: Point, b: Point, c: Point, row: int) -> tuple[float, float]:
    """The least and the most x of a triangle, where its y is in the row."""
    least, most = math.inf, -math.inf
    for _ in range(3):
        low, high = max(min(a.y, b.y), row - _SLACK), min(max(a.y, b.y), row + 1 + _SLACK)
        if low <= high and a.y != b.y:
            one, other = a.x + (low - a.y) / (b.y - a.y) * (b.x - a.x), a.x + (high - a.y) / (b.y - a.y) * (b.x - a.x)
            least, most = min(least, one, other), max(most, one, other)
        elif low <= high:
            least, most = min(least, a.x, b.x), max(most, a.x, b.x)
        a, b, c = b, c, a
    return least, most


@compiled
def cells_met(shells: Shells, triangle: int, cells: Int32s, count: int) -> int:
    """Append the cells that a triangle may meet, as far as there is room. Returns the count as if there were."""
    a, b, c = corners_at(shells, triangle)
    normal = normal_of(a, b, c)
    x, y, z = abs(normal.x), abs(normal.y), abs(normal.z)
    axis = 0 if x > max(y, z) else 1 if y > z else 2
    has_plane = max(x, y, z) > 1e-9 * (dot(between(a, b), between(a, b)) + dot(between(a, c), between(a, c)))
    slope = scaled(_turned(normal, axis), -1 / normal[axis]) if has_plane else Point(0.0, 0.0, 0.0)
    rise = (abs(slope.x) + abs(slope.y)) / 2 if has_plane else math.inf
    a = _turned(scaled(between(shells.origin, a), shells.per_mm), axis)
    b = _turned(scaled(between(shells.origin, b), shells.per_mm), axis)
    c = _turned(scaled(between(shells.origin, c), shells.per_mm), axis)
    strides = _turned(Point(1.0, float(shells.width), float(shells.width * shells.height)), axis)
    for j in range(int(min(a.y, b.y, c.y) - _SLACK), int(max(a.y, b.y, c.y) + _SLACK) + 1):
        least, most = _reach_in_row(a, b, c, j)
        for i in range(int(least - _SLACK), int(most + _SLACK) + 1) if least <= most else range(0):
            middle = a.z + slope.x * (i + 0.5 - a.x) + slope.y * (j + 0.5 - a.y)
            low, high = max(middle - rise, min(a.z, b.z, c.z)), min(middle + rise, max(a.z, b.z, c.z))
            for k in range(int(low - _SLACK), int(high + _SLACK) + 1):
                if count < len(cells):
                    cells[count] = int(i * strides.x + j * strides.y + k * strides.z)
                count += 1
    return count


@kernel
def _list_cells(shells: Shells, cells: Int32s, stops: Int64s) -> int:
    count = 0
    for triangle in range(len(stops)):
        count = cells_met(shells, triangle, cells, count)
        stops[triangle] = count
    return count


@kernel
def _sort_by_cell(shells: Shells, cells: Int32s, stops: Int64s) -> None:
    first = shells.first
    for index in range(len(cells)):
        first[cells[index]] += 1
    for cell in range(1, len(first)):
        first[cell] += first[cell - 1]
    for triangle in range(len(stops) - 1, -1, -1):
        for index in range(stops[triangle - 1] if triangle else 0, stops[triangle]):
            first[cells[index]] -= 1
            shells.entries[first[cells[index]]] = triangle


@inlined
def _highest_holder(windings: Int32s, met: Int32s, count: int, seen_in: Int32s, cell: int) -> int:
    holder = 0
    for index in range(count):
        if windings[met[index]] > 0 and seen_in[met[index]] != cell:
            holder = max(holder, met[index])
    return holder


@kernel
def _wind(shells: Shells, windings: Int32s, met: Int32s, seen_in: Int32s) -> None:
    """Walks each row from centre to centre. It starts and ends outside, where all winding numbers are zero."""
    for row in range(shells.height * shells.depth):
        y, z, start = row % shells.height + 0.5, row // shells.height + 0.5, row * shells.width
        count, holder = 0, 0
        for cell in range(start, start + shells.width):
            shells.holders[cell] = holder
            first, stop = shells.first[cell], shells.first[cell + 1]
            if first == stop:
                continue
            x = float(cell - start)
            centre = grid_point(shells, x + 0.5, y, z)
            for entry in range(first, stop):
                solid = shells.solids[shells.entries[entry]]
                if seen_in[solid] < start:
                    met[count], windings[solid] = solid, 0
                    count += 1
                seen_in[solid] = cell
                windings[solid] -= winding_gain(shells, shells.entries[entry], centre, grid_point(shells, x, y, z))
            for entry in range(first, stop):
                shells.windings[entry] = windings[shells.solids[shells.entries[entry]]]
            for entry in range(first, stop):
                gain = winding_gain(shells, shells.entries[entry], centre, grid_point(shells, x + 1, y, z))
                windings[shells.solids[shells.entries[entry]]] += gain
            shells.holders[cell] = _highest_holder(windings, met, count, seen_in, cell)
            holder = _highest_holder(windings, met, count, seen_in, -1)


def index_triangles(
    points: NDArray[np.float64], triangles: NDArray[np.int32], solids: NDArray[Any], area: float
) -> Shells:
    """The triangles come in the order of their solids, each of which is closed."""
    low, high = bounds_of(points)
    extent = high - low
    side = math.sqrt(_TRIANGLES_IN_A_CELL * area / max(len(triangles), _FEWEST_TRIANGLES))
    while math.prod(extent / side + 4) > _MOST_CELLS:
        side *= 1.1
    width, height, depth = (int(count) for count in extent / side + 4)
    shells = Shells(points=points, triangles=np.ascontiguousarray(triangles), solids=solids.astype(np.uint16))
    shells.origin, shells.side, shells.per_mm = Point(*low - side * _MARGINS), side, 1 / side
    shells.width, shells.height, shells.depth = width, height, depth

    cells, stops = np.empty(8 * max(len(triangles), _FEWEST_TRIANGLES), np.int32), np.empty(len(triangles), np.int64)
    if (count := _list_cells(shells, cells, stops)) > len(cells):
        require_memory(10 * count if count < 2**31 else math.inf, "the surface's triangles")
        cells = np.empty(count, np.int32)
        _list_cells(shells, cells, stops)
    shells.first, shells.entries = np.zeros(width * height * depth + 1, np.int32), np.empty(count, np.int32)
    _sort_by_cell(shells, cells[:count], stops)
    shells.holders, shells.windings = np.empty(width * height * depth, np.uint16), np.empty(count, np.int16)
    _wind(shells, *np.full((3, int(solids[-1]) + 1), -1, np.int32))
    return shells


def index_surfaces(surfaces: Sequence[Surface], origin: Any = 0.0) -> Shells:
    """Surface n is solid n + 1."""
    offsets = np.cumsum([0, *(len(surface.points) for surface in surfaces)]).tolist()
    shells = index_triangles(
        np.concatenate([surface.points for surface in surfaces]) - origin,
        np.concatenate([surface.triangles + offset for surface, offset in zip(surfaces, offsets, strict=False)]),
        np.repeat(np.arange(1, len(surfaces) + 1), [len(surface.triangles) for surface in surfaces]),
        sum(surface.area() for surface in surfaces),
    )
    shells.patches = np.concatenate([surface.patch_numbers() for surface in surfaces]).astype(np.int32)
    return shells
