"""Passes over all facets at once, which cost far less than a visit to each vertex's star."""

import functools
from collections.abc import Callable

import numpy as np

from PI2MMesherLib._delaunay.triangulation import (
    TET_CHUNK,
    Triangulation,
    face_vertices,
    is_alive,
    label_beyond,
    twin_of,
)
from PI2MMesherLib._domains.field import BACKGROUND
from PI2MMesherLib._domains.interfaces import Interfaces
from PI2MMesherLib._jit import Bytes, Int32s, Int64s, Struct, kernel
from PI2MMesherLib._jit.intrinsics import eight_bytes_at
from PI2MMesherLib._parallel.thread_pool import ThreadPool
from PI2MMesherLib._refine.changes import Changes

_CHUNKS_AT_A_TIME = 512
NO_STAMPS = np.zeros(0, np.int32)


@kernel
def _find_sides(mesh: Triangulation, chunks: Int64s, bare_stamps: Int32s, sides: Int32s) -> int:
    count = 0
    for position in range(len(chunks)):
        for tet in range(chunks[position] * TET_CHUNK, (chunks[position] + 1) * TET_CHUNK):
            label, is_bare = mesh.labels[tet], tet < len(bare_stamps) and bare_stamps[tet] == mesh.stamps[tet]
            label *= is_alive(mesh, tet) & (not is_bare)
            for face in range(4):  # without a branch, which would often be guessed wrong
                sides[count] = 4 * tet + face
                count += mesh.labels[(mesh.neighbours[tet, face] >> 2) * (label != BACKGROUND)] < label
    return count


@kernel
def _find_new_sides(mesh: Triangulation, chunks: Int64s, is_changed: Bytes, sides: Int32s) -> int:
    count = 0
    for position in range(len(chunks)):
        for eight in range(chunks[position] * TET_CHUNK, (chunks[position] + 1) * TET_CHUNK, 8):
            for tet in range(eight, eight + 8 * (eight_bytes_at(is_changed, eight) != 0)):
                for face in range(4 * (is_changed[tet] & is_alive(mesh, tet))):
                    twin = mesh.neighbours[tet, face]
                    rise = mesh.labels[twin >> 2] - mesh.labels[tet]
                    sides[count] = 4 * tet + face if rise < 0 else twin
                    count += (rise < 0) | ((rise > 0) & (is_changed[twin >> 2] == 0))
    return count


def _sides_found(mesh: Triangulation, find_in: Callable[[Int64s, Int32s], int], pool: ThreadPool) -> Int32s:
    """The order does not depend on thread timing."""
    chunks = mesh.tet_chunks_in_order()

    def find(start: int, stop: int) -> Int32s:
        sides = np.empty(4 * TET_CHUNK * _CHUNKS_AT_A_TIME + 1, np.int32)
        batches = np.split(chunks[start:stop], range(_CHUNKS_AT_A_TIME, stop - start, _CHUNKS_AT_A_TIME))
        return np.concatenate([sides[: find_in(batch, sides)].copy() for batch in batches])

    return np.concatenate(pool.split(find, len(chunks), 4 * TET_CHUNK))


def facet_sides(mesh: Triangulation, pool: ThreadPool, bare_stamps: Int32s = NO_STAMPS) -> Int32s:
    """Each facet, as a side of the tetrahedron with the higher label.

    A tetrahedron that still has its entry in `bare_stamps` as its stamp is known to have no such side.
    """
    return _sides_found(mesh, lambda chunks, sides: _find_sides(mesh, chunks, bare_stamps, sides), pool)


class FacetList(Struct):
    sides: Int32s
    twins: Int32s
    interfaces: Interfaces  # they share the triangulation's points

    def __init__(self, mesh: Triangulation, count: int) -> None:
        interfaces = Interfaces(points=mesh.points[: mesh.vertex_rows])
        interfaces.triangles, interfaces.labels = np.empty((count, 3), np.int32), np.empty((count, 2), np.int32)
        super().__init__(sides=np.empty(count, np.int32), twins=np.empty(count, np.int32), interfaces=interfaces)


@kernel
def _describe(mesh: Triangulation, sides: Int32s, facets: FacetList, first: int, start: int, stop: int) -> None:
    for index in range(start, stop):
        side, facet = sides[index], first + index
        facets.sides[facet], facets.twins[facet] = side, twin_of(mesh, side)
        facets.interfaces.triangles[facet] = face_vertices(mesh, side >> 2, side & 3)
        facets.interfaces.labels[facet] = mesh.labels[side >> 2], label_beyond(mesh, side >> 2, side & 3)


def facets_on(mesh: Triangulation, sides: Int32s, pool: ThreadPool, first: int = 0) -> FacetList:
    """The rows before `first` are left for the caller to fill."""
    facets = FacetList(mesh, first + len(sides))
    pool.split(functools.partial(_describe, mesh, sides, facets, first), len(sides), 8)
    return facets


def all_facets(mesh: Triangulation, pool: ThreadPool) -> FacetList:
    return facets_on(mesh, facet_sides(mesh, pool), pool)


@kernel
def _list_untouched(facets: FacetList, is_changed: Bytes, rows: Int32s, start: int, stop: int) -> int:
    count = 0
    for facet in range(start, stop):
        rows[count] = facet
        count += is_changed[facets.sides[facet] >> 2] | is_changed[facets.twins[facet] >> 2] == 0
    return count


@kernel
def _copy(old: FacetList, rows: Int32s, new: FacetList, start: int, stop: int) -> None:
    for facet in range(start, stop):
        row = rows[facet]
        new.sides[facet], new.twins[facet] = old.sides[row], old.twins[row]
        new.interfaces.triangles[facet] = old.interfaces.triangles[row]
        new.interfaces.labels[facet] = old.interfaces.labels[row]


class FacetTracker:
    """For a mesh that is being refined. Each list is made from the last."""

    def __init__(self, mesh: Triangulation, pool: ThreadPool) -> None:
        self._mesh, self._pool, self._changes, self._facets = mesh, pool, Changes(mesh), FacetList(mesh, 0)

    def now(self) -> FacetList:
        is_changed = self._changes.since_last()
        if not len(self._facets.sides):
            self._facets = all_facets(self._mesh, self._pool)
        elif is_changed.any():
            self._facets = self._updated(self._facets, is_changed.view(np.uint8))
        return self._facets

    def _updated(self, old: FacetList, is_changed: Bytes) -> FacetList:
        mesh, pool, rows = self._mesh, self._pool, np.empty(len(old.sides), np.int32)
        parts = pool.split(lambda i, j: rows[i : i + _list_untouched(old, is_changed, rows[i:], i, j)], len(rows))
        sides = _sides_found(mesh, lambda chunks, found: _find_new_sides(mesh, chunks, is_changed, found), pool)
        kept = np.concatenate(parts)
        new = facets_on(mesh, sides, pool, len(kept))
        pool.split(functools.partial(_copy, old, kept, new), len(kept))
        return new
