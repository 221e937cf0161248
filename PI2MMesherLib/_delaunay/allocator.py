"""One thread's supply of rows in the shared arrays.

Where a chunk lies depends on the threads' timing, but its *serial number* does not: it names the task that took the
chunk and counts that task's chunks. If tasks are repeatable, then so is the order of rows by that number.
"""

from PI2MMesherLib._delaunay.triangulation import NO_TET, TET_CHUNK, TETS, VERTEX_CHUNK, VERTICES, Triangulation
from PI2MMesherLib._jit import Struct, compiled, inlined
from PI2MMesherLib._jit.intrinsics import fetch_and_add

SERIALS_PER_TASK = 2**26


class Allocator(Struct):
    free_tet: int  # the head of a list that runs through `neighbours[tet, 0]`
    free_tets: int
    next_vertex: int
    free_vertices: int
    serial: int


@inlined
def begin_task(allocator: Allocator, task: int) -> None:
    """Python may call it too. The few rows that the last task left stay empty, as they would on any other thread."""
    allocator.free_tets = allocator.free_vertices = 0
    allocator.serial = task * SERIALS_PER_TASK


@inlined
def _shelve(allocator: Allocator, mesh: Triangulation, tet: int) -> None:
    mesh.neighbours[tet, 0] = allocator.free_tet
    allocator.free_tet = tet
    allocator.free_tets += 1


@compiled
def _take_chunks(allocator: Allocator, mesh: Triangulation, tets: int, vertices: int) -> bool:
    while allocator.free_tets < tets:
        chunk = fetch_and_add(mesh.chunks_taken, TETS, 1)
        if chunk >= len(mesh.tet_chunk_serials):
            return False
        mesh.tet_chunk_serials[chunk] = allocator.serial
        allocator.serial += 1
        for offset in range(TET_CHUNK):
            _shelve(allocator, mesh, (chunk + 1) * TET_CHUNK - 1 - offset)
    if allocator.free_vertices < vertices:
        chunk = fetch_and_add(mesh.chunks_taken, VERTICES, 1)
        if chunk >= len(mesh.vertex_chunk_serials):
            return False
        mesh.vertex_chunk_serials[chunk] = allocator.serial
        allocator.serial += 1
        allocator.next_vertex, allocator.free_vertices = chunk * VERTEX_CHUNK, VERTEX_CHUNK
        for offset in range(VERTEX_CHUNK):
            mesh.tet_of[allocator.next_vertex + offset] = NO_TET
    return True


@inlined
def stock_up(allocator: Allocator, mesh: Triangulation, tets: int, vertices: int) -> bool:
    """Make sure of this many rows, with at most one vertex, before anything is changed."""
    return (allocator.free_tets >= tets and allocator.free_vertices >= vertices) or _take_chunks(
        allocator, mesh, tets, vertices
    )


@inlined
def take_tet(allocator: Allocator, mesh: Triangulation) -> int:
    tet = allocator.free_tet
    allocator.free_tet = mesh.neighbours[tet, 0]
    allocator.free_tets -= 1
    return tet


@inlined
def return_tet(allocator: Allocator, mesh: Triangulation, tet: int) -> None:
    mesh.stamps[tet] += 2  # tells a death from the brief one in a cavity that may yet be rolled back
    _shelve(allocator, mesh, tet)


@inlined
def take_vertex(allocator: Allocator) -> int:
    allocator.next_vertex += 1
    allocator.free_vertices -= 1
    return allocator.next_vertex - 1
