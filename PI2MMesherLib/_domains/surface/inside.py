"""Asks the inside test about many points at once."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from PI2MMesherLib._domains.shells import Shells, solid_at
from PI2MMesherLib._domains.surface.cells import index_surfaces
from PI2MMesherLib._geometry.bounds import bounds_of
from PI2MMesherLib._geometry.vectors import Point, point_at
from PI2MMesherLib._jit import FloatTriples, UInt16s, kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._records.surface import Surface

NUDGE = 1e-5  # cells; this far from a triangle is clearly on one side of it
_TRIES = 100_000


@kernel
def _find_solids(shells: Shells, points: FloatTriples, solids: UInt16s, start: int, stop: int) -> None:
    for index in range(start, stop):
        solids[index] = solid_at(shells, point_at(points, index))


@kernel
def _paint(shells: Shells, voxels: UInt16s, width: int, height: int, spacing: float, first_row: int) -> None:
    for row in range(len(voxels) // width):
        k, j = divmod(first_row + row, height)
        for i in range(width):
            voxels[row * width + i] = solid_at(shells, Point(i * spacing, j * spacing, k * spacing))


def paint_solids(shells: Shells, voxels: UInt16s, width: int, height: int, spacing: float, pool: ThreadPool) -> None:
    """The first voxel's centre is at zero."""
    rows = voxels.reshape(-1, width)
    pool.split(lambda start, stop: _paint(shells, rows[start:stop].ravel(), width, height, spacing, start), *rows.shape)


def split_or_run(pool: ThreadPool | None, work: Callable[[int, int], None], count: int, cost: int) -> None:
    """Work that is on one of a pool's threads already must not wait for that pool."""
    if pool:
        pool.split(work, count, cost)
    else:
        work(0, count)


def solids_at(shells: Shells, points: NDArray[np.float64], pool: ThreadPool | None = None) -> NDArray[np.uint16]:
    solids = np.empty(len(points), np.uint16)
    split_or_run(pool, functools.partial(_find_solids, shells, np.ascontiguousarray(points), solids), len(points), 8)
    return solids


def just_in_front(shells: Shells, points: NDArray[np.float64], normals: NDArray[np.float64]) -> NDArray[np.float64]:
    lengths = np.sqrt(np.einsum("...i,...i->...", normals, normals))[..., None]
    return points + normals * (NUDGE * shells.side / (lengths + 1e-300))


def points_inside(surfaces: Sequence[Surface]) -> NDArray[np.float64]:
    """An even sample of the solids. If they are too thin to be hit, their corners."""
    low, high = bounds_of(*(surface.points for surface in surfaces))
    points = np.random.default_rng(0).uniform(low, high, (_TRIES, 3))
    inside = points[solids_at(index_surfaces(surfaces), points) > 0]
    return inside if len(inside) > 100 else np.concatenate([surface.points for surface in surfaces])
