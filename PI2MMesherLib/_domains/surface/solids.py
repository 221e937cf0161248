"""Several closed surfaces as one partition of space, and what samples on them tell of it."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.shells import Shells, corners_at, solid_at
from PI2MMesherLib._domains.surface.cells import index_surfaces
from PI2MMesherLib._domains.surface.inside import NUDGE, solids_at, split_or_run
from PI2MMesherLib._geometry.vectors import between, moved, normal_of, unit
from PI2MMesherLib._jit import FloatTriples, Int32s, Struct, UInt16s, kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.surface import Surface

_SAMPLES_AT_A_GLANCE = 4_000  # that see whether anything crosses a surface
_SAMPLES_FOR_VOLUME = 20_000  # of a surface, or one for each triangle
_EVEN_STEPS = (0.7548776662466927, 0.5698402909980532)  # their multiples cover the unit square evenly


class Samples(Struct):
    triangles: Int32s
    points: FloatTriples
    normals: FloatTriples  # of unit length
    behind: UInt16s  # the solid on either side
    in_front: UInt16s


@kernel
def _sample(shells: Shells, samples: Samples, start: int, stop: int) -> None:
    for index in range(start, stop):
        a, b, c = corners_at(shells, samples.triangles[index])
        u, v = (index + 1) * _EVEN_STEPS[0] % 1, (index + 1) * _EVEN_STEPS[1] % 1
        u, v = (1 - u, 1 - v) if u + v > 1 else (u, v)
        point = moved(moved(a, between(a, b), 0.01 + 0.97 * u), between(a, c), 0.01 + 0.97 * v)
        normal = unit(normal_of(a, b, c))
        samples.points[index], samples.normals[index] = point, normal
        samples.behind[index] = solid_at(shells, moved(point, normal, -NUDGE * shells.side))
        samples.in_front[index] = solid_at(shells, moved(point, normal, NUDGE * shells.side))


def samples_on(shells: Shells, triangles: NDArray[Any], pool: ThreadPool | None) -> Samples:
    count, samples = len(triangles), Samples(triangles=triangles.astype(np.int32))
    samples.points, samples.normals = np.empty((2, count, 3))
    samples.behind, samples.in_front = np.empty((2, count), np.uint16)
    split_or_run(pool, functools.partial(_sample, shells, samples), count, 32)
    return samples


class Solids:
    """Solid n is `surfaces[n - 1]`, less the smaller ones. Points are measured from `origin`."""

    def __init__(self, surfaces: Sequence[Surface], origin: Any, pool: ThreadPool) -> None:
        self.pool = pool
        self.surfaces = by_precedence(surfaces)
        self.values = np.array([0, *(surface.label for surface in self.surfaces)])
        self.shells = index_surfaces(self.surfaces, origin)
        self._middles = np.array([origin + np.zeros(3), *(part.points.mean(axis=0) for part in self.surfaces)]) - origin
        self.areas = np.concatenate([surface.areas for surface in self.surfaces])

    def at(self, points: NDArray[np.float64]) -> NDArray[np.uint16]:
        return solids_at(self.shells, points.reshape(-1, 3), self.pool).reshape(points.shape[:-1])

    def sample(self, triangles: NDArray[Any]) -> Samples:
        return samples_on(self.shells, triangles, self.pool)

    def is_interface(self, samples: Samples) -> NDArray[np.bool_]:
        """Where two surfaces coincide, only the higher solid's counts."""
        return (samples.behind == self.shells.solids[samples.triangles]) & (samples.in_front < samples.behind)

    def volumes(self) -> NDArray[np.float64]:
        """By solid. Each surface gives its own solid what it takes from those in front of it."""
        volumes = np.zeros(len(self.values))
        firsts = np.searchsorted(self.shells.solids, np.arange(len(volumes)))
        for solid, surface in enumerate(self.surfaces, start=1):
            glance = self.sample(firsts[solid] + spread_over(surface.areas, _SAMPLES_AT_A_GLANCE))
            if self.is_interface(glance).all() and not np.ptp(glance.in_front):
                volumes[[solid, glance.in_front[0]]] += surface.volume(), -surface.volume()
                continue
            # The divergence theorem, on the parts that bound the solid. A sample near a crossing may stand for
            # some area on its other side, which does less harm if the apex of its cone is near.
            counts = 1 + (surface.areas * _SAMPLES_FOR_VOLUME / surface.area()).astype(np.intp)
            samples = self.sample(firsts[solid] + np.repeat(np.arange(len(counts)), counts))
            weights = np.repeat(surface.areas / counts / 3, counts) * self.is_interface(samples)
            moments = np.einsum("ij,ij->i", samples.points, samples.normals)
            for side, sign in ((samples.behind, 1), (samples.in_front, -1)):
                heights = moments - np.einsum("ij,ij->i", self._middles.take(side, axis=0), samples.normals)
                volumes += sign * np.bincount(side, weights * heights, len(volumes))
        return np.maximum(volumes, 0.0)


def by_precedence(surfaces: Sequence[Surface]) -> list[Surface]:
    """The winner of an overlap comes last: the smaller, as with segments, or else the earlier."""
    return sorted(surfaces, key=lambda surface: float(f"{surface.volume():.9g}"))[::-1]


def spread_over(areas: NDArray[np.float64], count: int) -> NDArray[np.int32]:
    """The triangles of so many samples, each of which stands for the same area."""
    totals = np.cumsum(areas)
    return np.searchsorted(totals, (np.arange(count) + 0.5) * totals[-1] / count).astype(np.int32)


def volumes_by_label(labels: NDArray[Any], volumes: NDArray[np.float64]) -> dict[int, float]:
    return dict(sorted(zip(labels[1:].tolist(), volumes[1:].tolist(), strict=True)))
