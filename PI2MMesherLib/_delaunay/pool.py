"""One thread's supply of rows in the shared arrays.

Where a chunk lies depends on the threads' timing, but its *rank* does not: it names the task that took the chunk
and counts that task's chunks. If tasks are repeatable, then so is the order of rows by rank.
"""

from __future__ import annotations

from PI2MMesherLib._delaunay.triangulation import (
    NO_TET,
    TET_CHUNK,
    TETS,
    VERTEX_CHUNK,
    VERTICES,
    Triangulation,
)
from PI2MMesherLib._jit import Struct, compiled, inlined
from PI2MMesherLib._jit.intrinsics import fetch_and_add

RANKS_PER_TASK = 2**26


class Pool(Struct):
    free_tet: int  # the head of a list that runs through `neighbours[tet, 0]`
    free_tets: int
    next_vertex: int
    free_vertices: int
    rank: int


@inlined
def begin_task(pool: Pool, task: int) -> None:
    """Start afresh. The few rows that the last task left stay empty, as they would on any other thread."""
    pool.free_tets = pool.free_vertices = 0
    pool.rank = task * RANKS_PER_TASK


@inlined
def _shelve(pool: Pool, mesh: Triangulation, tet: int) -> None:
    mesh.neighbours[tet, 0] = pool.free_tet
    pool.free_tet = tet
    pool.free_tets += 1


@compiled
def _take_chunks(pool: Pool, mesh: Triangulation, tets: int, vertices: int) -> bool:
    while pool.free_tets < tets:
        chunk = fetch_and_add(mesh.chunks_taken, TETS, 1)
        if chunk >= len(mesh.tet_chunk_ranks):
            return False
        mesh.tet_chunk_ranks[chunk] = pool.rank
        pool.rank += 1
        for offset in range(TET_CHUNK):
            _shelve(pool, mesh, (chunk + 1) * TET_CHUNK - 1 - offset)
    if pool.free_vertices < vertices:
        chunk = fetch_and_add(mesh.chunks_taken, VERTICES, 1)
        if chunk >= len(mesh.vertex_chunk_ranks):
            return False
        mesh.vertex_chunk_ranks[chunk] = pool.rank
        pool.rank += 1
        pool.next_vertex, pool.free_vertices = chunk * VERTEX_CHUNK, VERTEX_CHUNK
        for offset in range(VERTEX_CHUNK):
            mesh.tet_of[pool.next_vertex + offset] = NO_TET
    return True


@inlined
def stock_up(pool: Pool, mesh: Triangulation, tets: int, vertices: int) -> bool:
    """Make sure of this many rows, with at most one vertex, before anything is changed."""
    return (pool.free_tets >= tets and pool.free_vertices >= vertices) or _take_chunks(pool, mesh, tets, vertices)


@inlined
def take_tet(pool: Pool, mesh: Triangulation) -> int:
    tet = pool.free_tet
    pool.free_tet = mesh.neighbours[tet, 0]
    pool.free_tets -= 1
    return tet


@inlined
def return_tet(pool: Pool, mesh: Triangulation, tet: int) -> None:
    mesh.stamps[tet] += 2  # tells a death from the brief one in a cavity that may yet be rolled back
    _shelve(pool, mesh, tet)


@inlined
def take_vertex(pool: Pool) -> int:
    pool.next_vertex += 1
    pool.free_vertices -= 1
    return pool.next_vertex - 1
