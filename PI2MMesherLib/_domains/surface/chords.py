"""Measures how thick the solids and the gaps are. A *chord* runs from a surface, along its normal, to the next."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.shells import Shells, corners_at, winding_gain
from PI2MMesherLib._domains.surface.inside import split_or_run
from PI2MMesherLib._domains.surface.solids import samples_on
from PI2MMesherLib._geometry.vectors import Point, Vector, between, dot, moved, normal_of, point_at, scaled, unit
from PI2MMesherLib._jit import Floats, FloatTriples, Int32s, Struct, compiled, inlined, kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool


class Chords(Struct):
    triangles: Int32s  # that each starts on
    starts: FloatTriples
    ways: FloatTriples  # of unit length
    lengths: Floats
    cosines: Floats  # with the normal at the far end; 0 if the chord was cut short, or spans the edge of a wedge

    def at(self, share: float) -> NDArray[np.float64]:
        return self.starts + share * self.lengths[:, None] * self.ways


@inlined
def _to_next_plane(place: float, way: float, cell: int) -> float:
    return (cell + (way > 0) - place) / way if way != 0 else math.inf


@inlined
def _are_joined(shells: Shells, one: int, other: int) -> bool:
    are_joined = False
    for pair in range(9):
        are_joined |= shells.triangles[one, pair // 3] == shells.triangles[other, pair % 3]
    return are_joined


@compiled
def _cast(shells: Shells, own: int, start: Point, way: Vector, longest: float) -> tuple[float, float]:
    """Walks the grid from cell to cell."""
    place, end = scaled(between(shells.origin, start), shells.per_mm), moved(start, way, longest)
    i, j, k, nearest, cosine = int(place.x), int(place.y), int(place.z), longest, 0.0
    while (0 <= i < shells.width) & (0 <= j < shells.height) & (0 <= k < shells.depth):
        cell = i + shells.width * (j + shells.height * k)
        for entry in range(shells.first[cell], shells.first[cell + 1]):
            triangle = shells.entries[entry]
            if triangle != own and winding_gain(shells, triangle, start, end) != 0:
                a, b, c = corners_at(shells, triangle)
                normal = unit(normal_of(a, b, c))
                distance = dot(normal, between(start, a)) / dot(normal, way)
                if distance < nearest:
                    nearest, cosine = distance, 0.0 if _are_joined(shells, own, triangle) else abs(dot(normal, way))
        x, y, z = (
            _to_next_plane(place.x, way.x, i),
            _to_next_plane(place.y, way.y, j),
            _to_next_plane(place.z, way.z, k),
        )
        if min(x, y, z) * shells.side >= nearest:
            break
        if x <= min(y, z):
            i += 1 if way.x > 0 else -1
        elif y <= z:
            j += 1 if way.y > 0 else -1
        else:
            k += 1 if way.z > 0 else -1
    return nearest, cosine


@kernel
def _measure(shells: Shells, chords: Chords, longest: float, start: int, stop: int) -> None:
    for chord in range(start, stop):
        point, way = point_at(chords.starts, chord), point_at(chords.ways, chord)
        chords.lengths[chord], chords.cosines[chord] = _cast(shells, chords.triangles[chord], point, way, longest)


def chords_from(shells: Shells, triangles: NDArray[Any], longest: float, pool: ThreadPool | None = None) -> Chords:
    """From a point of each triangle: first all that run inwards, then all that run outwards."""
    samples = samples_on(shells, triangles, pool)
    chords = Chords(triangles=np.tile(samples.triangles, 2), starts=np.tile(samples.points, (2, 1)))
    chords.ways = np.concatenate([-samples.normals, samples.normals])
    chords.lengths, chords.cosines = np.empty((2, 2 * len(triangles)))
    split_or_run(pool, functools.partial(_measure, shells, chords, longest), len(chords.lengths), 64)
    return chords
