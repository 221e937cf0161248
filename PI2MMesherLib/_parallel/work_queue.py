"""What one thread does next. Refinement and improvement both run on it, under either scheduler."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from PI2MMesherLib._delaunay.allocator import begin_task
from PI2MMesherLib._delaunay.claims import asks_for_corners, claim_corners, is_in_box, release
from PI2MMesherLib._delaunay.editor import Editor
from PI2MMesherLib._delaunay.status import Status
from PI2MMesherLib._delaunay.triangulation import NO_TET, Triangulation, corner_points
from PI2MMesherLib._jit import Int32s, Struct, compiled, inlined
from PI2MMesherLib._jit.intrinsics import load_acquire, prefetch
from PI2MMesherLib._parallel.lattice import (
    NO_BLOCK,
    Lattice,
    block_of,
    is_taken,
    mark_territory,
    notify_later_neighbours,
    try_to_take,
)
from PI2MMesherLib._parallel.worklist import Pending, Worklist, entry_for, first_entry, push, push_if, room, tet_in

STREAK_BEFORE_WAKING = 10  # the paper's s+
_AHEAD = 6  # entries

Worker = TypeVar("Worker")


class WorkQueue(Struct):
    editor: Editor
    urgent: Worklist
    patient: Worklist
    lattice: Lattice
    block: int
    next_entry: int  # of the block, in `lattice.entries`
    first_untaken: int  # in `lattice.order`
    tet: int  # the one in hand
    recall: Int32s  # another thread sets it to get this one back to Python soon
    streak: int  # steps completed in this turn
    finished_blocks: int
    wanted_after_block: bool  # a thread sleeps until some block is finished

    def __init__(self, editor: Editor) -> None:
        super().__init__(editor=editor, urgent=Worklist(), patient=Worklist(), recall=np.zeros(16, np.int32))

    def begin_round(self, lattice: Lattice) -> None:
        self.lattice, self.block, self.first_untaken, self.tet = lattice, NO_BLOCK, 0, NO_TET
        self.recall[0] = 0

    def give_half(self, other: WorkQueue) -> None:
        other.urgent.extend(self.urgent.take_last(self.urgent.length // 2))
        other.patient.extend(self.patient.take_last(self.patient.length // 2))

    def make_room(self) -> None:
        for worklist in (self.urgent, self.patient):
            worklist.make_room(len(worklist.entries) // 2 + 2 * len(self.editor.cavity))


@inlined
def schedule(queue: WorkQueue, tet: int, pending: Pending) -> None:
    """There is room for as many of these as a cavity can hold."""
    mesh = queue.editor.mesh
    mesh.pending[tet] = pending
    push(queue.urgent if pending == Pending.URGENT else queue.patient, entry_for(mesh, tet))


@inlined
def schedule_as_marked(queue: WorkQueue, tet: int) -> None:
    mesh = queue.editor.mesh
    push_if(queue.urgent, entry_for(mesh, tet), mesh.pending[tet] == Pending.URGENT)
    push_if(queue.patient, entry_for(mesh, tet), mesh.pending[tet] == Pending.PATIENT)


@inlined
def has_room(queue: WorkQueue) -> bool:
    return min(room(queue.urgent), room(queue.patient)) > len(queue.editor.cavity)


@compiled
def _move_to_next_block(queue: WorkQueue) -> Status:
    """WAITING if none is ready yet, FINISHED if all are taken."""
    lattice = queue.lattice
    if queue.editor.claims.locking:  # a group moves on together
        return Status.FINISHED
    if queue.block != NO_BLOCK:
        notify_later_neighbours(lattice, queue.block, -1)
        queue.block = NO_BLOCK
        queue.finished_blocks += 1
        if queue.wanted_after_block:
            queue.wanted_after_block = False
            return Status.PAUSED
    while queue.first_untaken < len(lattice.order) and is_taken(lattice, queue.first_untaken):
        queue.first_untaken += 1
    for position in range(queue.first_untaken, len(lattice.order)):
        block = lattice.order[position]
        if try_to_take(lattice, block):
            queue.block, queue.next_entry = block, lattice.starts[block]
            mark_territory(lattice, block, queue.editor.claims.territory)
            begin_task(queue.editor.allocator, lattice.first_task + position)
            return Status.DONE
    return Status.FINISHED if queue.first_untaken == len(lattice.order) else Status.WAITING


@compiled
def _load_block(queue: WorkQueue) -> Status:
    lattice, mesh = queue.lattice, queue.editor.mesh
    while queue.next_entry < lattice.starts[queue.block + 1]:
        if not has_room(queue):
            return Status.NEEDS_WORKLIST
        entry = lattice.entries[queue.next_entry]
        queue.next_entry += 1
        if mesh.stamps[tet_in(entry)] == entry >> 32:
            push(queue.patient if mesh.pending[tet_in(entry)] == Pending.PATIENT else queue.urgent, entry)
    queue.next_entry = -1
    return Status.DONE


@inlined
def _current_list(queue: WorkQueue) -> Worklist:
    return queue.urgent if queue.urgent.tail > queue.urgent.head else queue.patient


@inlined
def _is_within_reach(queue: WorkQueue, tet: int) -> bool:
    """What is not stays pending, for another block or a later round."""
    a, b, c, d = corner_points(queue.editor.mesh, tet)
    box = queue.editor.claims.territory
    is_ours = queue.block == NO_BLOCK or block_of(queue.lattice, a) == queue.block
    is_ours &= is_in_box(box, b) & is_in_box(box, c) & is_in_box(box, d)
    return is_ours and not asks_for_corners(queue.editor.mesh, tet)


@inlined
def _look_ahead(mesh: Triangulation, worklist: Worklist) -> None:
    """Past the list's end it reads stale entries, which a prefetch does not mind."""
    tet = tet_in(worklist.entries[worklist.head + _AHEAD & len(worklist.entries) - 1])
    prefetch(mesh.stamps, tet)
    prefetch(mesh.pending, tet)
    prefetch(mesh.corners, 4 * tet)
    prefetch(mesh.neighbours, 4 * tet)


@inlined
def take_up(queue: WorkQueue) -> Status:
    """Put the next pending tetrahedron in `queue.tet`, safe to examine. It stays first until it is settled."""
    mesh, claims = queue.editor.mesh, queue.editor.claims
    while True:
        if queue.block != NO_BLOCK and queue.next_entry >= 0 and _load_block(queue) != Status.DONE:
            return Status.NEEDS_WORKLIST
        worklist = _current_list(queue)
        if worklist.head == worklist.tail:
            status = _move_to_next_block(queue)
            if status != Status.DONE:
                return status
            continue
        _look_ahead(mesh, worklist)
        entry = first_entry(worklist)
        tet, stamp = tet_in(entry), entry >> 32
        # One more than the entry's stamp means a cavity, which its digger may yet abandon.
        if claims.locking and load_acquire(mesh.stamps, tet) <= stamp + 1:
            status = claim_corners(claims, mesh, tet)
            if status == Status.ROLLED_BACK:
                return status
            stamp = stamp if status == Status.DONE else -1  # it reaches beyond the group's territory
        wanted = Pending.URGENT if queue.urgent.tail > queue.urgent.head else Pending.PATIENT
        if mesh.stamps[tet] == stamp and mesh.pending[tet] == wanted and _is_within_reach(queue, tet):
            queue.tet = tet
            return Status.DONE
        release(claims, mesh)
        worklist.head += 1


@inlined
def put_down(queue: WorkQueue, status: Status) -> Status:
    """End an operation. Returns DONE if the thread can go on without Python."""
    release(queue.editor.claims, queue.editor.mesh)
    if status == Status.OUT_OF_TERRITORY:
        if queue.tet != NO_TET:
            _current_list(queue).head += 1
        status = Status.DONE
    queue.tet = NO_TET
    queue.streak += status == Status.DONE
    is_recalled = (load_acquire(queue.recall, 0) != 0) & (queue.streak > STREAK_BEFORE_WAKING)
    return Status.PAUSED if is_recalled & (status == Status.DONE) else status


@inlined
def work_for_a_turn(queue: WorkQueue, worker: Worker, settle: Callable[[Worker, int], Status], steps: int) -> int:
    """`settle` returns DONE once it has replaced the tetrahedron, or changed how it is pending."""
    for _ in range(steps):
        status = take_up(queue) if has_room(queue) else Status.NEEDS_WORKLIST
        status = put_down(queue, settle(worker, queue.tet) if status == Status.DONE else status)
        if status != Status.DONE:
            return status.value
    return Status.PAUSED.value
