"""Insertions and removals at the same time, after "Dynamic Parallel 3D Delaunay Triangulation".

The master deals one queue of operations to the threads by region. A thread locks the vertices that it needs, and where
another holds one, it rolls back and goes on to its next operation.
"""

from typing import Any

import numpy as np

from PI2MMesherLib._delaunay.claims import Claims, claim, release
from PI2MMesherLib._delaunay.insert import dig_conflicts, fill_cavity
from PI2MMesherLib._delaunay.remove import remove_vertex
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import (
    GHOST,
    NO_TET,
    Triangulation,
    apex_of,
    corner_index,
    face_points,
    is_ghost,
)
from PI2MMesherLib._geometry.predicates import orientation
from PI2MMesherLib._geometry.vectors import Point, point_at
from PI2MMesherLib._jit import Int32s, Int64s, Struct, compiled, inlined, kernel
from PI2MMesherLib._jit.intrinsics import store_release
from PI2MMesherLib._parallel.ordering import rounds_of
from PI2MMesherLib._parallel.speculation import Speculation
from PI2MMesherLib._parallel.work_queue import WorkQueue, put_down
from PI2MMesherLib._parallel.workers import Workers
from PI2MMesherLib._parallel.worklist import first_entry
from PI2MMesherLib._triangulator.search import equal_corner, jump

_STEPS_IN_A_TURN = 4_000


class Updater(Struct):
    """An entry of the queue is a vertex to insert, or the negative of one to remove."""

    queue: WorkQueue
    same_as: Int32s
    last_vertex: int  # near the last operation, or the ghost
    would_flatten: bool


def update(workers: Workers, keys: Int64s, same_as: Int32s, new: Int32s, doomed: Int32s) -> dict[str, Any] | None:
    """Returns what the threads lost to each other, or None if some removal would have left all flat."""
    entries = np.concatenate([new, -doomed])
    entries = entries[np.argsort(keys[np.abs(entries)], kind="stable")]
    updaters = [Updater(queue=WorkQueue(editor), same_as=same_as) for editor in workers.editors]
    for updater, region in zip(updaters, np.array_split(entries, len(updaters)), strict=True):
        updater.queue.urgent.extend(np.concatenate(rounds_of(region), dtype=np.int64))
        updater.queue.editor.claims.locking, updater.queue.editor.claims.arc_length = True, 0
    speculation = Speculation(workers, [updater.queue for updater in updaters], "progress")
    speculation.run(lambda thread: workers.take_turn(lambda _: _update_for_a_turn(updaters[thread]), thread), float)
    return None if any(updater.would_flatten for updater in updaters) else speculation.counts()


@inlined
def _hand_over(claims: Claims, mesh: Triangulation, vertex: int) -> Status:
    """Hold this vertex in place of the only one that is held."""
    status = claim(claims, mesh, vertex)
    if status == Status.DONE:
        store_release(mesh.holders, vertex, mesh.holders[claims.held[0]])
        store_release(mesh.holders, claims.held[0], 0)
        claims.held[0], claims.count = vertex, 1
    return status


@compiled
def _walk(claims: Claims, mesh: Triangulation, point: Point) -> int:
    """From the held vertex to the point's tetrahedron, of which it then holds a corner. NO_TET on a rollback.

    One lock is enough: nobody can change the tetrahedra around a held vertex, nor the faces between them.
    """
    tet, face = mesh.tet_of[claims.held[0]], 0
    if is_ghost(mesh, tet):
        tet = mesh.neighbours[tet, corner_index(mesh, tet, GHOST)] >> 2
    while face < 4:
        a, b, c = face_points(mesh, tet, face)
        if orientation(a, b, c, point) <= 0:
            face += 1
            continue
        is_leaving = mesh.corners[tet, face] == claims.held[0]
        if is_leaving and _hand_over(claims, mesh, mesh.corners[tet, face ^ 1]) != Status.DONE:
            return NO_TET
        side = mesh.neighbours[tet, face]
        tet, face = side >> 2, 4 * (apex_of(mesh, side) == GHOST)
    return tet


@inlined
def _hold_a_start(updater: Updater, vertex: int) -> Status:
    editor, start = updater.queue.editor, updater.last_vertex
    while True:
        status = claim(editor.claims, editor.mesh, start)
        if status != Status.DONE or (start != GHOST and editor.mesh.tet_of[start] != NO_TET):
            return status
        release(editor.claims, editor.mesh)
        start = jump(editor, vertex, len(updater.same_as) - 1)


@inlined
def _insert(updater: Updater, vertex: int) -> Status:
    editor = updater.queue.editor
    mesh, point = editor.mesh, point_at(editor.mesh.points, vertex)
    tet = _walk(editor.claims, mesh, point) if _hold_a_start(updater, vertex) == Status.DONE else NO_TET
    if tet == NO_TET:
        return Status.ROLLED_BACK
    updater.same_as[vertex] = equal_corner(mesh, tet, vertex)
    if updater.same_as[vertex] != vertex:
        return Status.DONE
    status = claim(editor.claims, mesh, vertex)  # another thread might jump to it before its star is whole
    if status == Status.DONE:
        status = dig_conflicts(editor, point, tet, 0)
    if status == Status.DONE:
        fill_cavity(editor, vertex)
    return status


@inlined
def _remove(updater: Updater, vertex: int) -> Status:
    editor = updater.queue.editor
    status = claim(editor.claims, editor.mesh, vertex)
    if status == Status.DONE:
        status = remove_vertex(editor, vertex)
    updater.would_flatten |= status == Status.WOULD_FLATTEN
    return Status.DONE if status == Status.WOULD_FLATTEN else status


@kernel
def _update_for_a_turn(updater: Updater) -> int:
    queue, claims = updater.queue, updater.queue.editor.claims
    for _ in range(_STEPS_IN_A_TURN):
        if queue.urgent.head == queue.urgent.tail:
            return Status.FINISHED.value
        entry = first_entry(queue.urgent)
        status = _insert(updater, entry) if entry > 0 else _remove(updater, -entry)
        updater.last_vertex = claims.held[min(claims.count - 1, 1)] if status == Status.DONE else GHOST
        queue.urgent.head += status == Status.DONE
        status = put_down(queue, status)
        if status != Status.DONE:
            return status.value
    return Status.PAUSED.value
